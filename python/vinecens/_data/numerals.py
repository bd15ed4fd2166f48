"""Reading cells as numbers, under either decimal mark."""

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError
from vinecens._data.table import Column, quote

_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,' \u00a0\u2019\u202f])\d{3}(?:\1\d{3})*(?:\.\d*)?")
_SWAP_MARKS = str.maketrans(",.", ".,")
# A typeset minus, and the wide digits and marks of East Asian keyboards.
_TO_ASCII = {0x2212: "-"} | {code + 0xFEE0: code for code in b"+,-.0123456789"}
_SHAPE = str.maketrans("23456789", "11111111")
_MANY_VALUES = 1000
_SETTLE = 'Pass decimal="," if the comma is the decimal mark, or decimal="." if the point is.'


def to_number(value: Any, decimal: str = ".") -> float | None:
    """Return a cell as a number, or None if it is not one."""
    if isinstance(value, str):
        text = value if value.isascii() else value.translate(_TO_ASCII)
        text = text.translate(_SWAP_MARKS) if decimal == "," else text
        if _PLAIN.fullmatch(text):
            return float(text)
        grouped = _GROUPED.fullmatch(text)
        return float(text.replace(grouped[1], "")) if grouped else None
    if isinstance(value, float | int | numbers.Real | Decimal) and not isinstance(
        value, np.timedelta64
    ):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    return None


def decimal_mark(columns: Iterable[Column], given: str | None, *, semicolons: bool) -> str:
    """Settle the decimal mark of a table from its cells, or say why they leave it open.

    A lone mark before three digits, as in 1,234, is never taken to group thousands unasked.
    """
    if given is not None:
        if given not in (".", ","):
            raise DataError(f'decimal must be "." or ",", not {given!r}')
        return given
    texts = [(column, code, shape) for column in columns for shape, code in _shapes(column)]
    proof: dict[str, tuple[Column, int]] = {}
    doubt: dict[str, tuple[Column, int]] = {}
    whole_numbers = False
    for column, code, value in texts:
        point, comma = to_number(value, "."), to_number(value, ",")
        if point == comma:
            whole_numbers |= point is not None
        elif point is None or comma is None:
            proof.setdefault("," if point is None else ".", (column, code))
        else:
            doubt.setdefault("," if "," in value else ".", (column, code))
    if len(proof) == 2:
        (column, code), (other, other_code) = proof[","], proof["."]
        raise column.error(
            code,
            f"has a decimal comma, but {quote(other.values[other_code])} in "
            f"{other.place(other.first(other_code))} has a decimal point. Use one mark "
            "throughout; decimal= says which.",
        )
    mark = next(iter(proof), ".")
    # Where semicolons separate, 1.234 among whole numbers is as likely to be one of them.
    unsettled = ".," if semicolons and whole_numbers and not proof else ",.".replace(mark, "")
    for sign in unsettled:
        if sign in doubt:
            column, code = doubt[sign]
            text = column.values[code].translate(_TO_ASCII)
            readings = f"{text.replace(sign, '')} or {text.replace(sign, '.')}"
            raise column.error(code, f"is ambiguous: it could be {readings}. {_SETTLE}")
    return mark


def _shapes(column: Column) -> list[tuple[str, int]]:
    """List each pattern of digits and marks once, with the first text that has it."""
    if str not in column.kinds:
        return []
    if len(column.values) > _MANY_VALUES and column.numbers is not None:
        # These are plain numbers. Once one proves the decimal point, the rest add nothing.
        first_shapes = _shapes(replace(column, values=column.values[:_MANY_VALUES]))
        if any(shape and to_number(shape, ",") is None for shape, _ in first_shapes):
            return first_shapes
    texts = [value if type(value) is str else "" for value in column.values]
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", "?") for text in texts)
    shapes = joined.translate(_TO_ASCII | _SHAPE)
    if len(texts) > _MANY_VALUES:  # noughts matter only at the start, as in 0.125
        shapes = _inner_noughts_replaced(shapes)
    listed = shapes.split("\0")
    first = dict(zip(reversed(listed), range(len(listed) - 1, -1, -1), strict=True))
    return sorted(first.items(), key=lambda item: item[1])


def _inner_noughts_replaced(shapes: str) -> str:
    """Turn each 0 that follows a digit into 1, which leaves few patterns among many numbers."""
    text = np.frombuffer(shapes.encode("utf-8", "surrogatepass"), np.uint8).copy()
    digit = text | 1 == ord("1")
    text[1:] |= digit[1:] & digit[:-1]
    return text.tobytes().decode("utf-8", "surrogatepass")


def plain_numbers(column: Column, decimal: str) -> NDArray[np.float64] | None:
    """Convert all distinct values at once, unless any needs the closer look of `to_number`."""
    if column.numbers is not None and (decimal == "." or str not in column.kinds):
        return column.numbers
    if column.kinds != {str}:
        return None
    pairs = zip(column.values, column.gaps.tolist(), strict=True)
    texts = [None if gap else value for value, gap in pairs]
    if decimal == ",":
        texts = [text and text.translate(_SWAP_MARKS) for text in texts]
    return replace(column, values=texts).numbers
