"""From a formula and covariates to a design matrix."""

import ast
import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, ModelError, require
from vinecens.margins._base import Columns, Floats, Indices, Record

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_PLAIN = re.compile(rf"\s*{_NAME}(?:\s*\+\s*{_NAME})*\s*")
_NUMPY = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
_FUNCTIONS = (
    *("C", "I", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"),
    *("Treatment", "Sum", "contr.treatment", "contr.sum", "log", "log2", "log10", "exp", "sqrt"),
    *(f"np.{name}" for name in _NUMPY),
)
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple),
    *(ast.keyword, ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)


def formula_names(formula: str | None) -> tuple[str, ...]:
    """Return the covariates that a formula uses, refusing anything but arithmetic on them.

    formulaic evaluates terms as Python, and a formula can come from a saved file.
    """
    formula = right_side(formula)
    if formula is None:
        return ()
    if is_plain(formula):
        return tuple(dict.fromkeys(name.strip("`") for name in re.findall(_NAME, formula)))
    formulaic = require("formulaic", extra="regression", purpose=f"The formula {formula!r}")
    names: list[str] = []
    try:
        terms = formulaic.Formula(formula)
        if not isinstance(terms, formulaic.SimpleFormula):
            raise ModelError("give its right-hand side only, such as 'age + trt'")
        for factor in (factor for term in terms for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
            elif factor.eval_method.value == "python":
                names += _expression_names(factor.expr)
    except (formulaic.errors.FormulaicError, SyntaxError, ModelError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise ModelError(f"cannot use the formula {formula!r}: {reason}.") from None
    return tuple(dict.fromkeys(names))


def _expression_names(expression: str) -> list[str]:
    if "`" in expression:
        raise ModelError("a name in backquotes cannot be transformed; rename the covariate")
    names, nodes = [], list[ast.AST]([ast.parse(expression, mode="eval")])
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Name):
            names.append(node.id)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in _FUNCTIONS:
            nodes += [*node.args, *node.keywords]
        elif isinstance(node, _SYNTAX):
            nodes += ast.iter_child_nodes(node)
        else:
            raise ModelError(
                f"{ast.unparse(node)} is not supported. Add it to the data as a covariate, or "
                f"use arithmetic, comparisons and {', '.join(_FUNCTIONS)}"
            )
    return names[::-1]


def is_plain(formula: str) -> bool:
    """Tell whether a formula is a sum of names, which needs no formulaic."""
    return _PLAIN.fullmatch(formula) is not None


def right_side(formula: str | None) -> str | None:
    """Strip a formula of its tilde; None stands for no covariates."""
    if formula is not None and not isinstance(formula, str):
        raise ModelError(f"a formula is text such as 'age + trt', not {formula!r}")
    text = (formula or "").strip().removeprefix("~").strip()
    return None if text in ("", "1") else text


def level_codes(name: str, values: NDArray[Any], levels: NDArray[Any]) -> Indices:
    """Return the position of each value among the sorted `levels`, which must hold it."""
    values = values.astype(str) if levels.dtype.kind == "U" else _numbers(name, values)
    codes = levels.searchsorted(values).clip(max=len(levels) - 1)
    unknown = levels[codes] != values
    if unknown.any():
        raise DataError(
            f"the margin was fitted without the value {values[unknown.argmax()].item()!r} of "
            f"{name!r}. Use one of {levels.tolist()}."
        )
    return codes


def _numbers(name: str, values: NDArray[Any]) -> Floats:
    try:
        numbers = values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"the covariate {name!r} takes numbers: {error}") from None
    if not np.isfinite(numbers).all():
        raise DataError(f"the covariate {name!r} has a missing or infinite value; give a number")
    return numbers


@dataclass(frozen=True, eq=False, repr=False)
class Design(Record, kind="design"):
    """A sum of covariates. Text is coded against its first level in sorted order."""

    names: tuple[str, ...]
    levels: dict[str, NDArray[Any]]

    @property
    def terms(self) -> list[str]:
        """The names of the matrix's columns."""
        terms = []
        for name in self.names:
            categorical = name in self.levels
            terms += [f"{name}[T.{v}]" for v in self.levels[name][1:]] if categorical else [name]
        return terms

    def matrix(self, covariates: Columns, size: int) -> Floats:
        """Return the design matrix, without an intercept."""
        blocks: list[NDArray[Any]] = [np.empty((size, 0))]
        for name in self.names:
            if name in self.levels:
                codes = level_codes(name, covariates[name], self.levels[name])
                blocks.append(codes[:, None] == np.arange(1, len(self.levels[name])))
            else:
                blocks.append(_numbers(name, covariates[name])[:, None])
        return np.concatenate(blocks, axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class FormulaDesign(Design, kind="formula-design"):
    """Any other formula. The training values fix its centres, knots and levels."""

    formula: str
    training: dict[str, NDArray[Any]]

    @functools.cached_property
    def _spec(self) -> Any:
        formula_names(self.formula)
        formulaic = require("formulaic", extra="regression", purpose="A formula")
        return self._evaluate(formulaic.ModelSpec.from_spec(self.formula), self.training).model_spec

    def _evaluate(self, spec: Any, covariates: Columns) -> Any:
        import pandas as pd
        from formulaic.errors import FormulaicError

        frame = pd.DataFrame(
            {
                name: pd.Categorical.from_codes(
                    level_codes(name, covariates[name], self.levels[name]),
                    pd.Index(self.levels[name]),
                )
                if name in self.levels
                else _numbers(name, covariates[name])
                for name in self.names
            }
        )
        try:
            with np.errstate(all="ignore"):
                context = {"sqrt": np.sqrt}
                return spec.get_model_matrix(frame, context, output="numpy", na_action="ignore")
        except (FormulaicError, ValueError, TypeError) as error:
            raise ModelError(f"cannot evaluate the formula {self.formula!r}: {error}") from None

    @property
    def terms(self) -> list[str]:
        """The names of the matrix's columns."""
        return [name for name in self._spec.column_names if name != "Intercept"]

    def matrix(self, covariates: Columns, size: int) -> Floats:
        """Return the design matrix, without an intercept."""
        for factor, (kind, _) in self._spec.encoder_state.items():
            name = re.match(rf"C\(({_NAME})[,)]", factor)
            if name and kind.value == "categorical":  # formulaic would only warn of a new level
                level_codes(name[1], covariates[name[1]], np.unique(self.training[name[1]]))
        full = np.asarray(self._evaluate(self._spec, covariates), dtype=float)
        matrix: Floats = full[:, [name != "Intercept" for name in self._spec.column_names]]
        if not np.isfinite(matrix).all():
            row, column = np.argwhere(~np.isfinite(matrix))[0]
            values = {name: covariates[name][row].item() for name in self.names}
            raise DataError(
                f"the term {self.terms[column]} is not finite at {values}. Change the formula."
            )
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        return self._state()


NO_COVARIATES = Design((), {})
