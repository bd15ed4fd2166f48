"""Reading cells as event indicators."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, DataWarning, warn
from vinecens._data.numerals import to_number
from vinecens._data.table import Column, fold, is_missing, listing

_WORDS = dict.fromkeys(["true", "t", "yes", "y", "event"], 1.0)
_WORDS |= dict.fromkeys(["false", "f", "no", "n", "censored"], 0.0)
_LEANINGS = {"dead": 1.0, "died": 1.0, "death": 1.0, "failed": 1.0, "alive": 0.0, "survived": 0.0}


def statuses(columns: Sequence[Column], event_value: Any) -> list[NDArray[np.float64]]:
    """Return each column as 1 for an event, 0 for censoring and NaN where missing."""
    columns = [_unlabelled(column, event_value) for column in columns]
    meanings = [[_meaning(value) for value in column.values] for column in columns]
    spelling: dict[Any, Any] = {}
    for column, keys in zip(columns, meanings, strict=True):
        for key, value in zip(keys, column.values, strict=True):
            if key is not None:
                spelling.setdefault(key, value)
    if event_value is None:
        events: set[Any] = {1.0}
        for column, keys in zip(columns, meanings, strict=True):
            for code, key in enumerate(keys):
                if key not in (None, 0.0, 1.0):
                    raise column.error(code, _unknown_coding(spelling))
    else:
        events = _event_keys(event_value, spelling, columns[0].name)
    return [
        np.array([np.nan if key is None else key in events for key in keys], float)[column.codes]
        for column, keys in zip(columns, meanings, strict=True)
    ]


def _unlabelled(column: Column, event_value: Any) -> Column:
    """Go back from value labels to their numbers, if those are asked for or are plainly 0/1."""
    if column.stored is None:
        return column
    if event_value is None:
        by_number = all(
            number in (0, 1) and _LEANINGS.get(fold(label), _meaning(label)) != 1 - number
            for label, number in column.stored.items()
        )
    else:
        by_number = all(to_number(value) is not None for value in _listed(event_value))
    numbers = [column.stored.get(value, value) for value in column.values]
    return replace(column, values=numbers) if by_number else column


def _listed(event_value: Any) -> list[Any]:
    several = isinstance(event_value, list | tuple | set | frozenset | range)
    return list(event_value) if several else np.ravel(np.array(event_value, object)).tolist()


def _meaning(value: Any) -> float | str | None:
    """Return one key for all spellings of a status: 1, "1.0", True and "yes" agree."""
    if is_missing(value):
        return None
    number = to_number(value.replace(",", ".") if isinstance(value, str) else value)
    return _WORDS.get(fold(value), fold(value)) if number is None else number


def _unknown_coding(spelling: dict[Any, Any]) -> str:
    example = ": event_value=2 for R's coding of 1 and 2" if set(spelling) <= {1.0, 2.0} else ""
    return (
        f"is not a status of 0/1, TRUE/FALSE or yes/no; the values are "
        f"{listing(list(spelling.values()))}. Pass event_value= with the one that means an "
        f"event{example}."
    )


def _event_keys(event_value: Any, spelling: dict[Any, Any], name: str) -> set[Any]:
    events = {_meaning(value) for value in _listed(event_value)}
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
    return events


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
