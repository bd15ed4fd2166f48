"""Reading dates that are written as text or as digits."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vinecens._base import DataError
from vinecens._data.table import Column, quote

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_EPOCH = datetime.datetime(1970, 1, 1)
_DAY = datetime.timedelta(days=1)
_CENTURY_TURN = 69  # a year of two digits lies from 1969 to 2068, as in POSIX
_EARLIEST = 1800_00_00  # and latest, of the numbers that may be YYYYMMDD
_LATEST = 2200_00_00
_ENOUGH_DATES = 5  # so many numbers do not all read as dates by chance
_CLOCK = (
    r"(?:(?:[T:]|,? +)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[AP]M)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAME = r"(?P<m>[a-z]{3,9})\.?"
_SPELLINGS = [
    re.compile(pattern + _CLOCK, re.IGNORECASE)
    for pattern in (
        r"(?P<y>\d{4})(?P<mark>[-/.])(?P<m>\d{1,2}|[a-z]{3,9})(?P=mark)(?P<d>\d{1,2})",
        r"(?P<y>\d{4})\u5e74(?P<m>\d{1,2})\u6708(?P<d>\d{1,2})\u65e5",
        rf"{_WEEKDAY}(?P<d>\d{{1,2}})(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/ ,]*(?P<y>\d{{4}}|\d\d)",
        rf"{_WEEKDAY}{_NAME}[-/ ](?P<d>\d{{1,2}})(?:st|nd|rd|th)?[-/ ,]+(?P<y>\d{{4}}|\d\d)",
        r"(?P<a>\d{1,2})(?P<mark>[-/.]) ?(?P<b>\d{1,2})(?P=mark) ?(?P<c>\d{4}|\d\d)",
    )
]
_UNORDERED = _SPELLINGS[-1]
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def is_date(value: Any) -> bool:
    """Tell whether a value is a date, or text with the form of one."""
    if not isinstance(value, str):
        return isinstance(value, datetime.date)
    return bool(_ISO.match(value)) or any(form.fullmatch(value) for form in _SPELLINGS)


def days(value: Any, order: str | None) -> float | None:
    """Count the days from 1970 to a date. None if there is no such day."""
    try:
        if isinstance(value, datetime.date) or _ISO.match(value):
            moment = datetime.datetime.fromisoformat(str(value))
            return (moment - _EPOCH.replace(tzinfo=moment.tzinfo and datetime.UTC)) / _DAY
    except ValueError:
        pass
    for form in _SPELLINGS:
        if match := form.fullmatch(value):
            parts = match.groupdict()
            if form is _UNORDERED:
                parts |= zip(order or "dmy", match.group("a", "b", "c"), strict=True)
            return _from_parts(parts)
    return None


def _from_parts(parts: dict[str, Any]) -> float | None:
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 1900 if year >= _CENTURY_TURN else 2000
    month = parts["m"].lower()
    named = [k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
    try:
        number = named[0] if named else int(month)
        moment = datetime.datetime(year, number, int(parts["d"]), hour, int(parts["minute"] or 0))
    except ValueError:
        return None
    return (moment - _EPOCH) / _DAY + float(parts["second"] or 0) / 86400 if year > 999 else None


def settle_order(columns: Iterable[Column], given: str | None) -> str | None:
    """Find the one order of day, month and year that suits all of a table's dates."""
    if given is not None:
        if given not in ORDERS:
            raise DataError(f'date_order must be "dmy", "mdy" or "ymd", not {given!r}')
        return given
    open_dates = [
        (column, code)
        for column in columns
        if column.numbers is None and str in column.kinds
        for code, value in enumerate(column.values)
        if isinstance(value, str) and _UNORDERED.fullmatch(value)
    ]
    texts = [column.values[code] for column, code in open_dates]
    readings = {order: [days(text, order) for text in texts] for order in ORDERS}
    fewest = min(found.count(None) for found in readings.values())
    best, *rivals = (order for order in ORDERS if readings[order].count(None) == fewest)
    for rival in rivals if fewest == 0 else ():  # an impossible date is reported when it is read
        for (column, code), a, b in zip(open_dates, readings[best], readings[rival], strict=True):
            if a != b:
                raise column.error(
                    code,
                    f"could be {_iso(a)} or {_iso(b)}, and no other date settles it. Pass "
                    f'date_order="{best}" or date_order="{rival}", or write dates as YYYY-MM-DD.',
                )
    return best


def _iso(day: Any) -> str:
    return str((_EPOCH + day * _DAY).date())


def with_separators(columns: Mapping[Any, Column]) -> dict[Any, Column]:
    """Rewrite a table's times and origins as dates, if all read as DDMMYYYY, YYMMDD or the like."""
    listed = [x.numbers[~np.isnan(x.numbers)] for x in columns.values() if x.numbers is not None]
    numbers = np.unique(np.concatenate([[], *listed]))
    if len(listed) < len(columns) or len(numbers) < _ENOUGH_DATES or not np.isfinite(numbers).all():
        return {}
    if numbers[0] <= 0 or (numbers % 1).any():
        return {}
    width = len(f"{numbers[-1]:.0f}")
    width += width % 2  # a number loses its leading nought
    recent = np.abs(numbers % 10000 - 2000) <= 100
    # Five digits are more likely a spreadsheet's count of days, unless a nought leads them.
    six_digits = width == 6 and any(
        len(str(x).removesuffix(".0")) == 6 for c in columns.values() for x in c.values
    )
    if not (six_digits or (width == 8 and recent.all())):
        return {}

    def spelled(number: float) -> str:
        digits = f"{number:0{width}.0f}"
        return f"{digits[:2]}/{digits[2:4]}/{digits[4:]}"

    if not any(all(days(spelled(x), order) is not None for x in numbers) for order in ORDERS):
        return {}
    return {
        name: replace(column, values=[x and spelled(float(x)) for x in column.values])
        for name, column in columns.items()
    }


def compact_days(column: Column, numbers: Any) -> Any:
    """Read numbers as YYYYMMDD, with or without HHMM or HHMMSS, if most are such dates."""
    known = np.isfinite(numbers)
    if not (numbers > _EARLIEST).any():
        return None
    for scale in (1, 10**4, 10**6):
        with np.errstate(invalid="ignore"):
            date, clock = np.divmod(numbers, scale)
            likely = (date > _EARLIEST) & (date < _LATEST) & (numbers % 1 == 0)
        if likely.sum() <= known.sum() / 2:
            continue
        year, month, day = (np.where(likely, x, 1).astype(int) for x in _fields(date))
        start = np.array((year - 1970) * 12 + month - 1, dtype="M8[M]")
        moment = start.astype("M8[D]") + (day - 1)
        valid = likely & (month >= 1) & (month <= 12) & (moment.astype("M8[M]") == start)
        if valid.sum() <= known.sum() / 2:
            continue
        if (known & ~valid).any():
            code = int(np.argmax(known & ~valid))
            example = quote(column.values[int(valid.argmax())])
            raise column.error(code, f"is no date, among dates such as {example}. Correct it.")
        hour, minute, second = _fields(np.where(valid, clock, 0) * (10**6 // scale))
        return np.where(
            valid, moment.astype(float) + hour / 24 + minute / 1440 + second / 86400, numbers
        )
    return None


def _fields(number: Any) -> tuple[Any, Any, Any]:
    """Split off the last two pairs of digits."""
    number = np.where(np.isfinite(number), number, 0)
    return number // 10000, number // 100 % 100, number % 100
