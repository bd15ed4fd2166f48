"""From what users pass to the arrays that a dependence model takes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import DataError, Flags, Floats, floats


class Grids(NamedTuple):
    """Observations as (n, d) arrays. `lower` is None if it is 0 throughout."""

    u: Floats
    event: Flags
    lower: Floats | None


def points(value: Any, members: Sequence[Any], name: str) -> Floats:
    """Give an array of shape (..., d). A frame that has the members' names is read by them."""
    array = floats(value, name)
    if array.shape[-1:] != (len(members),):
        raise DataError(
            f"{name} has the shape {array.shape}, but the model has {len(members)} members. Give "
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


def grids(u: Any, event: Any, lower: Any, members: Sequence[Any] | None) -> Grids:
    """Give what users pass as (n, d) arrays. Without `members`, any number of columns will do."""
    if members is None:
        members = _own_members(u)
    values, flags = _u_and_event(u, event, members)
    if lower is None:
        return Grids(values, flags, None)
    ends = np.atleast_2d(points(lower, members, "lower"))
    _require_same_order({"u": u, "lower": lower}, members)
    if ends.shape != values.shape:
        raise DataError(
            f"u has the shape {values.shape} and lower the shape {ends.shape}. Give both as "
            f"(clusters, {len(members)})."
        )
    ends = np.where(flags, 0.0, ends)  # a point has no range
    wrong = ~((ends >= 0) & (ends <= values)) & ~np.isnan(values) & (values >= 0)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise DataError(
            f"lower is {ends[row, column]:g} in row {row}, member {members[column]!r}, where u is "
            f"{values[row, column]:g}. Give a value from 0 to u: u is the survival function at "
            "the start of the interval, and lower at its end."
        )
    return Grids(values, flags, ends if ends.any() else None)


def _own_members(u: Any) -> Sequence[Any]:
    """Give the names of a frame's columns, or the positions of an array's."""
    names = list(getattr(u, "column_names", getattr(u, "columns", ())))
    if names and all(isinstance(x, str) for x in names) and len(set(names)) == len(names):
        return names
    shape = floats(u, "u").shape
    return range(shape[-1] if shape else 1)


def _require_same_order(arrays: dict[str, Any], members: Sequence[Any]) -> None:
    named = [names for value in arrays.values() if (names := _names(value, members))]
    if len(named) == 1 and named[0] != list(members):
        raise DataError(
            f"one of {' and '.join(arrays)} has the columns {named[0]}, and the other does not "
            f"name the members. Name the columns of both, or put both in the order {list(members)}."
        )


def _u_and_event(u: Any, event: Any, members: Sequence[Any]) -> tuple[Floats, Flags]:
    """Give `u` and `event` as (n, d) arrays."""
    values = points(u, members, "u")
    _require_same_order({"u": u, "event": event}, members)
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
        values = values[None]
        status = status[None]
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
