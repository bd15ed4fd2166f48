"""Reading cells as event indicators."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, DataWarning, warn
from vinecens._data.direction import check_direction, leaning
from vinecens._data.numerals import to_number
from vinecens._data.table import Column, fold, is_missing, is_no_number, listing

Meaning = Callable[[Any], Any]

_WORDS = dict.fromkeys(["true", "t", "yes", "y", "event"], 1.0)
_WORDS |= dict.fromkeys(["false", "f", "no", "n", "censored"], 0.0)


def statuses(columns: Sequence[Column], event_value: Any) -> list[NDArray[np.float64]]:
    """Return each column as 1 for an event, 0 for censoring and NaN where missing."""
    if event_value is None:
        return _by_convention(columns)
    by_number = all(to_number(value) is not None for value in _listed(event_value))
    columns = [column if by_number else column.shown() for column in columns]
    meaning = _vocabulary(columns, _listed(event_value))
    events = {meaning(value) for value in _listed(event_value)}
    _check_events(event_value, events, _spellings(columns, meaning), columns[0].name)
    return [_indicators(column, meaning, events) for column in columns]


def _by_convention(given: Sequence[Column]) -> list[NDArray[np.float64]]:
    """Read 1, TRUE and yes as events, unless the column says that it means otherwise."""

    def meaning(value: Any) -> Any:
        return None if is_no_number(value) else _meaning(value)

    columns = [_settled_by_labels(column) for column in given]
    spellings = _spellings(columns, meaning)
    for column in columns:
        check_direction(column)
        for code, value in enumerate(column.values):
            if meaning(value) not in (None, 0.0, 1.0):
                raise column.error(code, _unknown_coding(column, code, spellings))
    words = {fold(x) for column in columns for x in column.values}
    if set(spellings) == {0.0} and {"f", "censored"} <= words:
        raise DataError(
            f"column {columns[0].name!r} holds 'F' and 'censored'. If F marks a failure, pass "
            'event_value="F".'
        )
    return [_indicators(column, meaning, {1.0}) for column in columns]


def _settled_by_labels(column: Column) -> Column:
    """Keep to the numbers of a labelled column if they are 0 and 1 and the labels agree."""
    used = (
        {x: column.labels[x] for x in column.values if x in column.labels} if column.labels else {}
    )
    if all(x in (0, 1) and leaning(label) != 1 - x for x, label in used.items()):
        return column
    shown = column.shown()
    if shown.categorical and {_meaning(label) for label in used.values()} <= {0.0, 1.0}:
        return shown  # yes and no, or event and censored, speak for themselves
    numbers = ", ".join(str(x).removesuffix(".0") for x in used)
    raise DataError(
        f"column {column.name!r} has the value labels {listing(list(used.values()))} for "
        f"{numbers}, which do not agree with 1 for an event and 0 for censoring. Pass "
        "event_value= with the label or the number that means an event."
    )


def _spellings(columns: Sequence[Column], meaning: Meaning) -> dict[Any, Any]:
    """Give the first spelling of each status that occurs."""
    spellings: dict[Any, Any] = {}
    for column in columns:
        for value in column.values:
            spellings.setdefault(meaning(value), value)
    spellings.pop(None, None)
    return spellings


def _indicators(column: Column, meaning: Meaning, events: set[Any]) -> NDArray[np.float64]:
    keys = map(meaning, column.values)
    return np.array([np.nan if key is None else key in events for key in keys], float)[column.codes]


def _vocabulary(columns: Sequence[Column], named: list[Any]) -> Meaning:
    """Choose how to compare statuses. The F that a user names is a failure, and not FALSE."""
    present = {fold(value) for column in columns for value in column.values}
    words = {fold(value) for value in named if isinstance(value, str)} & present & set(_WORDS)
    if not any(_WORDS[word] == 0 for word in words) and len(_spellings(columns, _meaning)) > 1:
        return _meaning

    def literal(value: Any) -> Any:
        # F and FALSE stay one status, as do N and no: they share their initial.
        return fold(value)[0] + "." if fold(value) in _WORDS else _meaning(value)

    return literal if words else _meaning


def _listed(event_value: Any) -> list[Any]:
    several = isinstance(event_value, list | tuple | set | frozenset | range)
    return list(event_value) if several else np.ravel(np.array(event_value, object)).tolist()


def _meaning(value: Any) -> float | str | None:
    """Return one key for all spellings of a status: 1, "1.0", True and "yes" agree."""
    if is_missing(value):
        return None
    number = to_number(value.replace(",", ".") if isinstance(value, str) else value)
    return _WORDS.get(fold(value), fold(value)) if number is None else number


def _unknown_coding(column: Column, code: int, spelling: dict[Any, Any]) -> str:
    example = ": event_value=2 for R's coding of 1 and 2" if set(spelling) <= {1.0, 2.0} else ""
    last = column.first(code) == len(column.codes) - 1 and len(column.codes) > 2
    return (
        f"is not a status of 0/1, TRUE/FALSE or yes/no; the values are "
        f"{listing(list(spelling.values()))}. "
        + ("If this last row is a total, remove it. Otherwise pass" if last else "Pass")
        + f" event_value= with the one that means an event{example}."
    )


def _check_events(event_value: Any, events: set[Any], spelling: dict[Any, Any], name: str) -> None:
    if spelling and not events & set(spelling):
        raise DataError(
            f"column {name!r} never holds the status {event_value!r}; the values are "
            f"{listing(list(spelling.values()))}. Pass event_value= with one of them."
        )
    others = [value for key, value in spelling.items() if key not in events]
    if len(others) > 1:
        warn(
            f"column {name!r}: the statuses {listing(others)} all count as censored, because "
            f"only {event_value!r} is an event. If another is one too, list it in event_value=.",
            DataWarning,
        )


def check_pairs(
    time: NDArray[np.float64], status: NDArray[np.float64], times: Column, events: Column
) -> None:
    """Refuse a time without a status, and report an event without a time."""
    absent = np.isnan(time)
    lacking = ~absent & np.isnan(status)
    if lacking.any():
        i = int(np.argmax(lacking))
        raise no_status(events.place(i), times.cell(i))
    untimed = np.flatnonzero(absent & (status == 1))
    if untimed.size:
        more = f" (as in {untimed.size - 1:,} more rows)" if untimed.size > 1 else ""
        warn(
            f"{times.place(untimed[0])}: an event has no time{more}, so that member counts as "
            "absent. Fill in the time, or empty the status too.",
            DataWarning,
        )


def no_status(place: str, time: str) -> DataError:
    """Return the error for a time without a status."""
    return DataError(
        f"{place}: the time {time} has no status. Give 1 for an event or 0 for censoring, or "
        "leave the time empty (NaN) too if the member is absent."
    )
