"""From what users pass to the arrays that a dependence model takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vinecens._base import DataError, Flags, Floats, floats


def points(value: Any, members: Sequence[Any], name: str) -> Floats:
    """Give an array of shape (..., d). A frame that has the members' names is read by them."""
    array = floats(value, name)
    if array.shape[-1:] != (len(members),):
        raise DataError(
            f"{name} has the shape {array.shape}, but the vine has {len(members)} members. Give "
            f"a row per cluster, and a column for each of {list(members)}."
        )
    names = _names(value, members)
    if names is None:
        return array
    return np.ascontiguousarray(array[:, [names.index(member) for member in members]])


def _names(value: Any, members: Sequence[Any]) -> list[str] | None:
    """Give a frame's column names, if they are the members'."""
    names = list(getattr(value, "column_names", getattr(value, "columns", ())))
    named = names and all(isinstance(x, str) for x in names) and set(names) == set(members)
    return names if named else None


def observations(u: Any, event: Any, members: Sequence[Any]) -> tuple[Floats, Flags]:
    """Give `u` and `event` as (n, d) arrays."""
    values = points(u, members, "u")
    named = [names for value in (u, event) if (names := _names(value, members))]
    if len(named) == 1 and named[0] != list(members):
        raise DataError(
            f"one of u and event has the columns {named[0]}, and the other does not name the "
            f"members. Name the columns of both, or put both in the order {list(members)}."
        )
    if type(event) is np.ndarray and event.dtype == np.bool_:
        status = np.ascontiguousarray(event)
    else:
        status = points(event, members, "event")
    if status.shape != values.shape or values.ndim > 2:
        raise DataError(
            f"u has the shape {values.shape} and event the shape {status.shape}. Give both as "
            f"(clusters, {len(members)})."
        )
    if values.ndim == 1:
        values, status = values[None], status[None]
    if status.dtype == np.bool_:
        return values, status
    flags = status == 1
    wrong = np.argwhere(~flags & (status != 0))
    if len(wrong):
        row, column = wrong[0]
        raise DataError(
            f"event is {status[row, column]:g} in row {row}, member {members[column]!r}. Write 1 "
            "for an event and 0 for right-censoring; an absent member is censored with u = 1."
        )
    return values, flags


def inside(u: Floats) -> Floats:
    """Move draws that rounded to 0 or 1 to the nearest normal double inside, in place."""
    np.maximum(u, 2.0**-1022, out=u)
    np.minimum(u, 1 - 2.0**-53, out=u)
    return u
