"""The text of a formula: which covariates it uses, and whether it is mere arithmetic on them.

formulaic evaluates terms as Python, and a formula can come from a saved file.
"""

import ast
import functools
import operator
import re
from typing import Any, NamedTuple

from vinecens._base import ModelError, require

MAX_COLUMNS = 500  # of one term: levels, degrees of freedom or a degree

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_PLAIN = re.compile(rf"\s*{_NAME}(?:\s*\+\s*{_NAME})*\s*")
_TOKEN = re.compile(rf"""'[^']*'|"[^"]*"|\d[\w.]*|(?P<name>{_NAME})(?P<call>\s*\()?""")
_NUMPY = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
_CONTRASTS = ("Treatment", "Sum", "contr.treatment", "contr.sum")
_EXPANSIONS = ("poly", "bs", "cr", "cs", "cc")
_STATEFUL = ("center", "scale", "standardize", *_EXPANSIONS)
_FUNCTIONS = (
    *("C", "I", *_STATEFUL, *_CONTRASTS, "log", "log2", "log10", "exp", "sqrt"),
    *(f"np.{name}" for name in _NUMPY),
)
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: min,  # of truth values
    ast.BitOr: max,
    ast.BitXor: max,
}
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple),
    *(ast.keyword, ast.unaryop, ast.cmpop, ast.Load, *_ARITHMETIC),
)
_HIGHEST_INTERACTION = 10
_RESERVED = ("Intercept", "class", "lambda", "global", "yield")  # by formulaic or by Python


class Spelling(NamedTuple):
    """A formula as formulaic can take it, with the alias of each name that Python cannot."""

    text: str
    aliases: dict[str, str]

    def restore(self, text: str) -> str:
        """Put the covariates' own names back."""
        for name, alias in self.aliases.items():
            text = text.replace(alias, name)
        return text


def right_side(formula: str | None) -> str | None:
    """Strip a formula of its tilde; None stands for no covariates."""
    if formula is not None and not isinstance(formula, str):
        raise ModelError(f"a formula is text such as 'age + trt', not {formula!r}")
    text = (formula or "").strip().removeprefix("~").strip()
    return None if text in ("", "1") else text


def is_plain(formula: str) -> bool:
    """Tell whether a formula is a sum of names, which needs no formulaic."""
    return _PLAIN.fullmatch(formula) is not None


def is_stateful(formula: str) -> bool:
    """Tell whether a formula learns centres or knots from the data."""
    calls = (token["name"] for token in _TOKEN.finditer(formula) if token["call"])
    return any(name in _STATEFUL for name in calls)


def spell(formula: str) -> Spelling:
    """Rename covariates such as ``wt.loss``, ``Intercept`` and those in backquotes."""
    aliases: dict[str, str] = {}

    def replace(token: re.Match[str]) -> str:
        name = token["name"]
        if name is None or token["call"] or name in _CONTRASTS or "._" in name:
            return token[0]
        if name.isidentifier() and name not in _RESERVED:
            return name
        return aliases.setdefault(name.strip("`"), f"covariate_{len(aliases)}_")

    return Spelling(_TOKEN.sub(replace, formula), aliases)


def formula_names(formula: str | None) -> tuple[str, ...]:
    """Return the covariates that a formula uses, refusing anything but arithmetic on them."""
    formula = right_side(formula)
    if formula is None:
        return ()
    if is_plain(formula):
        return tuple(dict.fromkeys(name.strip("`") for name in re.findall(_NAME, formula)))
    return _parsed_names(formula)


@functools.lru_cache(maxsize=64)
def _parsed_names(formula: str) -> tuple[str, ...]:
    formulaic = require("formulaic", extra="regression", purpose=f"The formula {formula!r}")
    spelling = spell(formula)
    names: list[str] = []
    try:
        for power in re.findall(r"(?:\*\*|\^)[\s(]*(\d+)", _outline(formula)[0]):
            if len(power) > 2 or int(power) > _HIGHEST_INTERACTION:
                raise ModelError(f"outside I(), the power {power} asks for too many interactions")
        terms = formulaic.Formula(spelling.text)
        if not isinstance(terms, formulaic.SimpleFormula):
            raise ModelError("give its right-hand side only, such as 'age + trt'")
        for factor in (factor for term in terms for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
            elif factor.eval_method.value == "python":
                names += _expression_names(factor.expr)
    except (formulaic.errors.FormulaicError, SyntaxError, ModelError, RecursionError) as error:
        reason = spelling.restore(str(error)).partition("\n")[0].rstrip(".")
        raise ModelError(f"cannot use the formula {formula!r}: {reason}.") from None
    return tuple(dict.fromkeys(map(spelling.restore, names)))


def _expression_names(expression: str) -> list[str]:
    names = []
    nodes = list[ast.AST]([ast.parse(expression, mode="eval")])
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Name | ast.Attribute) and ast.unparse(node) in _CONTRASTS:
            continue
        if isinstance(node, ast.Name):
            names.append(node.id)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in _FUNCTIONS:
            _check_columns(node)
            nodes += [*node.args, *node.keywords]
        elif isinstance(node, _SYNTAX):
            if isinstance(node, ast.BinOp):
                _constant(node)
            nodes += ast.iter_child_nodes(node)
        else:
            raise ModelError(
                f"{ast.unparse(node) or type(node).__name__} is not supported. Add it to the data "
                f"as a covariate, or use arithmetic, comparisons and {', '.join(_FUNCTIONS)}"
            )
    return names[::-1]


def _constant(node: ast.AST) -> float | None:
    """Compute an expression without covariates in floating point, where nothing takes long."""
    if isinstance(node, ast.List | ast.Tuple) or isinstance(getattr(node, "value", 0), str | bytes):
        raise ModelError(f"arithmetic takes numbers, not {ast.unparse(node)}")
    try:
        if isinstance(node, ast.Constant):
            return float(node.value)  # type: ignore[arg-type]
        if isinstance(node, ast.UnaryOp):
            value = _constant(node.operand)
            return -value if value is not None and isinstance(node.op, ast.USub) else value
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            operands = [_constant(node.left), _constant(node.right)]
            function: Any = _ARITHMETIC[type(node.op)]
            return None if None in operands else float(function(*operands))
    except (ArithmeticError, TypeError):
        raise ModelError(f"{ast.unparse(node)} is not a finite number") from None
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("I", "C") and node.args:
        return _constant(node.args[0])  # these hand Python's unbounded integers on
    if isinstance(node, ast.Compare) and not any(isinstance(n, ast.Name) for n in ast.walk(node)):
        return 1.0
    return None


def _check_columns(call: ast.Call) -> None:
    if ast.unparse(call.func) in _EXPANSIONS:
        counts = [word.value for word in call.keywords if word.arg in ("df", "degree")]
        for count in (*call.args[1:2], *counts):
            if ast.unparse(count) != "None" and (_constant(count) or 0) > MAX_COLUMNS:
                raise ModelError(f"{ast.unparse(call)} has more than {MAX_COLUMNS} columns")


def _outline(formula: str) -> tuple[str, dict[str, str]]:
    """Replace each call by one word, so that only the formula's own operators are left."""
    calls: dict[str, str] = {}
    text = re.sub(r"\{([^{}]*)\}", r"I(\1)", formula)
    while call := next((token for token in _TOKEN.finditer(text) if token["call"]), None):
        end = call.end()
        depth = 1
        while depth and end < len(text):
            depth += {"(": 1, ")": -1}.get(text[end], 0)
            end += 1
        word = calls.setdefault(text[call.start() : end], f"call_{len(calls)}_")
        text = text[: call.start()] + word + text[end:]
    return text, {word: source for source, word in calls.items()}


@functools.lru_cache(maxsize=64)
def formula_cautions(formula: str | None) -> tuple[str, ...]:
    """Point out a power that the formula's own operators read as an interaction with itself."""
    if formula is None or is_plain(formula):
        return ()
    outline, calls = _outline(formula)
    lone = rf"(?<![\w.])(?:\(\s*(?P<inner>{_NAME})\s*\)|(?P<name>{_NAME}))"
    power = r"\s*(?:(?:\*\*|\^)\s*(?P<power>\d+)|[*:]\s*(?P=name)(?![\w.]))"
    cautions = []
    for found in re.finditer(lone + power, outline):
        name = found["name"] or found["inner"]
        name = calls.get(name, name)
        cautions.append(
            f"In the formula {formula!r}, a power of {name} is its interaction with itself, which "
            f"is just {name}. For the power write I({name}**{found['power'] or 2})."
        )
    return tuple(cautions)
