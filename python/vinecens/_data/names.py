"""The options that name columns and members."""

import operator
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vinecens._base import DataError
from vinecens._data.labels import Label
from vinecens._data.table import listing


def is_list(value: Any) -> bool:
    """Tell several names from one."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def names(value: Any) -> list[Any]:
    """Return none, one or several names as a list."""
    return list(value) if is_list(value) else [] if value is None else [value]


def checked_members(members: Any, count: int) -> tuple[Label, ...]:
    """Return a user's member labels as distinct strings and integers."""
    if isinstance(members, set | frozenset):
        raise DataError("members is a set, which has no order. Give a list, in column order.")
    labels: list[Label] = []
    for label in names(members):
        try:
            labels.append(str(label) if isinstance(label, str) else operator.index(label))
        except TypeError:
            raise DataError(
                f"the member label {label!r} is neither text nor an integer. Use one of those."
            ) from None
    if len(labels) != count:
        raise DataError(
            f"members has {len(labels)} labels ({listing(labels)}) for {count} columns of times. "
            "Give one label per column."
        )
    for label, uses in Counter(map(str, labels)).items():
        if uses > 1:
            raise DataError(f"the member {label!r} is named twice. Give each its own label.")
    return tuple(labels)


def distinct_names(wanted: Sequence[Any]) -> list[Any]:
    """List each column to read once."""
    for name in wanted:
        if not isinstance(name, str | int | np.integer):
            raise DataError(
                f"a column is given by its name, not by a {type(name).__name__}. Only a table "
                "with one row per cluster takes lists, for time= and event=."
            )
    return list(dict.fromkeys(wanted))
