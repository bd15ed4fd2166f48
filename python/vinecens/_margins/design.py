"""From a formula and covariates to a design matrix."""

import ast
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, Floats, Indices, ModelError, require
from vinecens._margins import formula as formulas
from vinecens._margins.sample import Columns
from vinecens._storage import Storable


def build_design(
    formula: str | None, columns: Columns, levels: Mapping[str, Sequence[str]] | None = None
) -> tuple["Design", Floats]:
    """Give the design of a formula and its matrix, without an intercept.

    `columns` holds at least the formula's covariates, and `levels` the order of the categories
    of those that have one of their own.
    """
    formula = formulas.right_side(formula)
    names = formulas.formula_names(formula)
    size = max(map(len, columns.values()), default=0)
    training = {name: columns[name] for name in names}
    found = {
        name: _levels(name, values, (levels or {}).get(name))
        for name, values in training.items()
        if values.dtype.kind == "U"
    }
    design = Design(names, found)
    if formula is not None and not formulas.is_plain(formula):
        design = FormulaDesign(names, found, formula, training)
    return design, design.matrix(training, size)


def _levels(name: str, values: NDArray[Any], order: Sequence[str] | None) -> NDArray[Any]:
    levels = np.unique(values)
    if len(levels) > formulas.MAX_COLUMNS:
        raise ModelError(
            f"the categorical covariate {name!r} has {len(levels)} levels, and the limit is "
            f"{formulas.MAX_COLUMNS}. Group them, or store the covariate as numbers."
        )
    if order is None:
        return levels
    places = {level: place for place, level in enumerate(order)}
    return np.array(sorted(levels.tolist(), key=lambda level: places.get(level, len(places))))


def level_codes(name: str, values: NDArray[Any], levels: NDArray[Any]) -> Indices:
    """Return the position of each value among the `levels`, which must hold it."""
    values = _texts(values, levels) if levels.dtype.kind == "U" else _numbers(name, values)
    order = levels.argsort()
    codes: Indices = order[levels.searchsorted(values, sorter=order).clip(max=len(levels) - 1)]
    unknown = levels[codes] != values
    if unknown.any():
        raise DataError(
            f"the margin was fitted without the value {values[unknown.argmax()].item()!r} of "
            f"{name!r}. Use one of {levels.tolist()}."
        )
    return codes


def _texts(values: NDArray[Any], levels: NDArray[Any]) -> NDArray[Any]:
    """Spell values as the data's categories are spelled, where the number 2.0 is "2"."""
    if values.dtype.kind == "U":
        return values
    texts = values.astype(str)
    whole = np.strings.endswith(texts, ".0") & ~np.isin(texts, levels)
    texts[whole] = [text.removesuffix(".0") for text in texts[whole].tolist()]
    return texts


def _numbers(name: str, values: NDArray[Any]) -> Floats:
    try:
        numbers = values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"the covariate {name!r} takes numbers: {error}") from None
    if not np.isfinite(numbers).all():
        raise DataError(f"the covariate {name!r} has a missing or infinite value; give a number")
    return numbers


@dataclass(frozen=True, eq=False, repr=False)
class Design(Storable, kind="design"):
    """A sum of covariates. Text is coded against its first level."""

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
    def _compiled(self) -> "_Compiled":
        return _Compiled(self)

    @property
    def terms(self) -> list[str]:
        """The names of the matrix's columns."""
        return list(self._compiled.terms)

    def matrix(self, covariates: Columns, size: int) -> Floats:
        """Return the design matrix, without an intercept."""
        matrix = self._compiled.matrix(covariates)
        if not np.isfinite(matrix).all():
            row, column = np.argwhere(~np.isfinite(matrix))[0]
            values = {name: covariates[name][row].item() for name in self.names}
            raise DataError(
                f"the term {self.terms[column]} is not finite at {values}. Change the formula."
            )
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        return self._state()


class _Compiled:
    """What formulaic learns from the training values of a `FormulaDesign`."""

    def __init__(self, design: FormulaDesign) -> None:
        formulas.formula_names(design.formula)  # refuses code
        self._formulaic = require("formulaic", extra="regression", purpose="A formula")
        self._design = design
        self._spelling = formulas.spell(design.formula)
        frame = self._frame(design.training)
        self._categories = [self._category(text, frame) for text in self._numbers_in_c()]
        trained = self._evaluate(self._spelling.text, frame)
        self._spec = trained.model_spec
        full = np.asarray(trained, dtype=float)
        self._kept = np.ones(full.shape[1], dtype=bool)
        for term, columns in self._spec.term_indices.items():
            # Each baseline has an intercept, which a basis such as that of cr() spans too.
            if columns and (len(columns) > 1 or str(term) == "1"):
                spans_intercept = np.abs(full[:, columns].sum(axis=1) - 1).max() < 1e-9
                self._kept[columns[0]] = not spans_intercept
        names = np.array(self._spec.column_names, dtype=str)[self._kept]
        self.terms = [self._spelling.restore(name) for name in names.tolist()]
        if formulas.is_stateful(design.formula):
            self._check_memory(frame, full)

    def matrix(self, covariates: Columns) -> Floats:
        """Evaluate the terms at any values."""
        frame = self._frame(covariates)
        for title, spec, levels in self._categories:  # formulaic would only warn of a new level
            level_codes(title, np.asarray(self._evaluate(spec, frame))[:, -1], levels)
        return np.asarray(self._evaluate(self._spec, frame), dtype=float)[:, self._kept]

    def _numbers_in_c(self) -> list[str]:
        """List the numeric expressions that ``C()`` turns into categories."""
        texts = {self._spelling.aliases.get(name, name) for name in self._design.levels}
        found = []
        for term in self._formulaic.Formula(self._spelling.text):
            for factor in term.factors:
                if factor.eval_method.value == "python":
                    call = ast.parse(factor.expr, mode="eval").body
                    if isinstance(call, ast.Call) and ast.unparse(call.func) == "C" and call.args:
                        found.append(ast.unparse(call.args[0]))
        return [text for text in dict.fromkeys(found) if text not in texts]

    def _category(self, expression: str, frame: Any) -> tuple[str, Any, Floats]:
        values = self._evaluate(f"0 + I(({expression}) * 1.0)", frame)
        levels = np.unique(np.asarray(values, dtype=float))
        title = self._spelling.restore(expression)
        if not 1 < len(levels) <= formulas.MAX_COLUMNS:
            raise ModelError(
                f"the categorical covariate {title!r} has {len(levels)} levels, and the limit is "
                f"{formulas.MAX_COLUMNS}. Group them, or store the covariate as numbers."
                if len(levels) > 1
                else f"the covariate {title!r} is constant, so its effect cannot be estimated. "
                "Leave it out of the formula, or use pooled=True if it differs between members."
            )
        return title, values.model_spec, levels

    def _check_memory(self, frame: Any, full: Floats) -> None:
        """Refuse a formula whose value in one row depends on the rows predicted beside it."""
        rows = np.unique([0, *full.argmax(axis=0)])[-2:]
        for row in rows:
            alone = np.asarray(self._evaluate(self._spec, frame.iloc[[row]]), dtype=float)[0]
            finite = np.isfinite(full[row])
            if not np.allclose(alone[finite], full[row, finite], rtol=1e-6, atol=1e-9):
                raise ModelError(
                    f"cannot use the formula {self._design.formula!r}: it would not keep its "
                    "centres for predictions. Call each transformation once in a term, as in "
                    "I(center(x)**2), or add the term to the data as a covariate."
                )

    def _frame(self, covariates: Columns) -> Any:
        import pandas as pd

        columns = {}
        for name in self._design.names:
            levels = self._design.levels.get(name)
            if levels is None:
                values = _numbers(name, covariates[name])
            else:
                codes = level_codes(name, covariates[name], levels)
                values = pd.Categorical.from_codes(codes, pd.Index(levels))
            columns[self._spelling.aliases.get(name, name)] = values
        return pd.DataFrame(columns)

    def _evaluate(self, spec: Any, frame: Any) -> Any:
        spec = self._formulaic.ModelSpec.from_spec(spec)
        try:
            with np.errstate(all="ignore"):
                context = {"sqrt": np.sqrt}
                return spec.get_model_matrix(frame, context, output="numpy", na_action="ignore")
        except (self._formulaic.errors.FormulaicError, ValueError, TypeError) as error:
            formula = self._design.formula
            hint = " Inside I(), a power is written **, as in I(age**2)." if "^" in formula else ""
            reason = self._spelling.restore(str(error))
            raise ModelError(f"cannot evaluate the formula {formula!r}: {reason}{hint}") from None


NO_COVARIATES = Design((), {})
