"""Reading cells as times: numbers, durations, or dates that are counted from an origin."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vinecens._base import DataError, Flags, Floats
from vinecens._data import dates
from vinecens._data.numerals import plain_numbers, to_number
from vinecens._data.table import Column, is_no_number, quote

_DAY = datetime.timedelta(days=1)
_SPREADSHEET_ZERO = datetime.datetime(1899, 12, 31)
# A value label that makes its number a code, and no time.
_NOT_KNOWN = re.compile(
    r"unknown|missing|refused|\b(not|no|never|n/?a)\b|n't|\bdk\b|^\.$", re.IGNORECASE
)


def split_marks(column: Column) -> Column:
    """Take the marks of censoring, as in ``30+`` or ``>30``, off a column of times."""
    if column.numbers is not None or str not in column.kinds:
        return column
    marked = [
        isinstance(value, str) and len(value) > 1 and (value[-1] == "+" or value[0] == ">")
        for value in column.values
    ]
    if not any(marked):
        return column
    pairs = zip(column.values, marked, strict=True)
    values = [x.removesuffix("+").removeprefix(">").strip() if mark else x for x, mark in pairs]
    return replace(column, values=values, censored=np.array(marked))


@dataclass(frozen=True)
class Clock:
    """How a table writes its times."""

    decimal: str
    date_order: str | None = None

    def times(self, column: Column, origin: Column | None = None, *, ends: bool = False) -> Floats:
        """Return a column of times, NaN where missing, counted from `origin` if given.

        The `ends` of intervals may be infinite.
        """
        result, dated = self.points(column)
        if origin is None and dated.any():
            raise DataError(
                f"{column.place(int(dated.argmax()))}: {column.cell(int(dated.argmax()))} is a "
                "date, where a duration belongs. Pass origin= with the column of start dates to "
                "count the days from them, or supply durations."
            )
        if origin is not None:
            start, start_dated = self.points(origin)
            given = np.isfinite(result)
            wrong = given & (~np.isfinite(start) | (dated != start_dated))
            if wrong.any():
                i = int(np.argmax(wrong))
                raise DataError(
                    f"{origin.place(i)}: {origin.cell(i)} cannot be the origin of "
                    f"{column.cell(i)} in column {column.name!r}. Give two dates or two numbers."
                )
            result[given] -= start[given]
        wrong = (result < 0) & np.isfinite(result) if ends else (result < 0) | np.isinf(result)
        if wrong.any():
            i = int(np.argmax(wrong))
            cause = "before its origin" if origin is not None and result[i] < 0 else ""
            raise bad_time(column.place(i), column.cell(i), result[i], cause)
        return result + 0.0  # turns -0.0 into 0.0

    def points(self, column: Column) -> tuple[Floats, Flags]:
        """Return the cells as numbers, with dates and durations in days, and which were dates."""
        _check_labels(column)
        dated = np.zeros(len(column.values), dtype=bool)
        points = plain_numbers(column, self.decimal)
        if points is None:
            points = np.full(len(column.values), np.nan)
            for code in range(len(points)):
                points[code], dated[code] = self._point(column, code)
        if not dated.any() and (days := dates.compact_days(column, points)) is not None:
            points = days
            dated = np.isfinite(days)
        return points[column.codes], dated[column.codes]

    def _point(self, column: Column, code: int) -> tuple[float, bool]:
        value = column.values[code]
        number = None if isinstance(value, bool) else to_number(value, self.decimal)
        if number is None:
            number = _duration(value, among_clock_times=datetime.time in column.kinds)
        if number is not None:
            return number, False
        if is_no_number(value):
            return np.nan, False
        if not dates.is_date(value):
            raise column.error(
                code,
                f"is not a number with the decimal mark {self.decimal!r}. Correct it, or leave "
                "it empty if the member is absent.",
            )
        days = dates.days(value, self.date_order)
        if days is None:
            raise column.error(
                code,
                "is a date that does not exist, or is written in another order than the others. "
                "Write it as YYYY-MM-DD.",
            )
        return days, True


def _duration(value: Any, *, among_clock_times: bool) -> float | None:
    """Give a duration in days. A spreadsheet shows one as a time of day, or a day of 1900."""
    if isinstance(value, datetime.timedelta):
        return value / _DAY
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_SPREADSHEET_ZERO, value.replace(tzinfo=None))
    elif not (among_clock_times and isinstance(value, datetime.date) and value.year == 1900):
        return None
    elapsed = (datetime.datetime.fromisoformat(str(value)) - _SPREADSHEET_ZERO) / _DAY
    return elapsed + 1 if elapsed >= 60 else elapsed  # spreadsheets count 29 February 1900


def _check_labels(column: Column) -> None:
    for value, label in (column.labels or {}).items():
        if value != 0 and _NOT_KNOWN.search(label) and value in column.values:
            raise DataError(
                f"{column.place(column.first(column.values.index(value)))}: {quote(label)} labels "
                f"the time {value}, so it is a code and no time. Declare it missing, or empty it."
            )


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
