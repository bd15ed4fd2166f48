"""Reading cells as numbers, under either decimal mark."""

import contextlib
import datetime
import itertools
import math
import numbers
import re
from collections.abc import Iterable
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
_NUMERALS = re.compile(r"[0-9.e+\-\0]*", re.IGNORECASE)
_DATE = re.compile(
    r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}|\d{1,2} ?[A-Za-z]{3,9}\.? ?\d{2,4}$"
    r"|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
)
_EPOCH = datetime.datetime(1970, 1, 1)
_DAY = datetime.timedelta(days=1)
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
    texts = [value.replace("\0", "?") if isinstance(value, str) else "" for value in column.values]
    shapes = "\0".join(texts).translate(_TO_ASCII | _SHAPE).split("\0")
    first = dict(zip(reversed(shapes), range(len(shapes) - 1, -1, -1), strict=True))
    return sorted(first.items(), key=lambda item: item[1])


def times(column: Column, decimal: str, origin: Column | None = None) -> NDArray[np.float64]:
    """Return a column of event times, NaN where missing, counted from `origin` if given."""
    result, dated = _points(column, decimal, dates=origin is not None)
    if origin is not None:
        start, start_dated = _points(origin, decimal, dates=True)
        given = ~np.isnan(result)
        wrong = given & (~np.isfinite(start) | (dated != start_dated))
        if wrong.any():
            i = int(np.argmax(wrong))
            raise DataError(
                f"{origin.place(i)}: {origin.cell(i)} cannot be the origin of {column.cell(i)} "
                f"in column {column.name!r}. Give two dates or two numbers."
            )
        result[given] -= start[given]
    wrong = (result < 0) | np.isinf(result)
    if wrong.any():
        i = int(np.argmax(wrong))
        cause = "before its origin" if origin is not None and result[i] < 0 else ""
        raise bad_time(column.place(i), column.cell(i), result[i], cause)
    return result + 0.0  # turns -0.0 into 0.0


def bad_time(place: str, shown: str, time: float, cause: str = "") -> DataError:
    """Return the error for a negative or infinite time."""
    if time < 0:
        return DataError(
            f"{place}: the time {shown} is {cause or 'negative'}. Correct it, or leave it "
            "empty (NaN) if the member is absent."
        )
    return DataError(
        f"{place}: the time {shown} is infinite. For a member without an event, give the "
        "time at which it was last seen, with status 0."
    )


def _points(
    column: Column, decimal: str, *, dates: bool
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the cells as numbers, with dates and durations in days, and which were dates."""
    points = np.full(len(column.values), np.nan)
    dated = np.zeros(len(column.values), dtype=bool)
    plain = _plain_numbers(list(itertools.compress(column.values, ~column.gaps)), decimal)
    if plain is not None:
        points[~column.gaps] = plain
        return points[column.codes], dated[column.codes]
    for code, value in enumerate(column.values):
        number = None if isinstance(value, bool) else to_number(value, decimal)
        if number is not None:
            points[code] = number
        elif isinstance(value, datetime.timedelta):
            points[code] = value / _DAY
        elif isinstance(value, datetime.date) or (isinstance(value, str) and _DATE.match(value)):
            if not dates:
                raise column.error(
                    code,
                    "is a date, where a duration belongs. Pass origin= with the column of "
                    "start dates to count the days from them, or supply durations.",
                )
            points[code], dated[code] = _days(column, code), True
        elif not column.gaps[code]:
            raise column.error(
                code,
                f"is not a number with the decimal mark {decimal!r}. Correct it, or leave it "
                "empty if the member is absent.",
            )
    return points[column.codes], dated[column.codes]


def _plain_numbers(values: list[Any], decimal: str) -> list[float] | None:
    """Convert all values at once, unless any needs the closer look of `to_number`."""
    kinds = set(map(type, values))
    if kinds == {str}:
        text = "\0".join(values)
        text = text.translate(_SWAP_MARKS) if decimal == "," else text
        if not _NUMERALS.fullmatch(text) or text.count("\0") >= len(values):
            return None
        values = text.split("\0")
    elif not kinds <= {int, float}:
        return None
    with contextlib.suppress(ValueError, OverflowError):
        return list(map(float, values))
    return None


def _days(column: Column, code: int) -> float:
    value = column.values[code]
    try:
        moment = datetime.datetime.fromisoformat(str(value))
    except ValueError:
        raise column.error(
            code, "is a date whose day and month could be misread. Write it as YYYY-MM-DD."
        ) from None
    return (moment - _EPOCH.replace(tzinfo=moment.tzinfo and datetime.UTC)) / _DAY
