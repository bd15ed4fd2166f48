"""Validating arrays that already have a row per cluster and a column per member."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError
from vinecens._data import limits
from vinecens._data.covariates import covariate, fill_absent
from vinecens._data.frames import frame_table, position, to_column
from vinecens._data.labels import Label
from vinecens._data.layouts import Arranged, checked_members
from vinecens._data.numerals import bad_time, decimal_mark, times
from vinecens._data.status import no_status, statuses
from vinecens._data.table import Column


def arrange_arrays(time: Any, event: Any, members: Any, covariates: Any) -> Arranged:
    """Validate and copy the arguments of `ClusteredData`."""
    time, event = _as_array(time, "time"), _as_array(event, "event")
    if time.ndim != 2 or time.shape != event.shape:
        raise DataError(
            f"time has shape {time.shape} and event {event.shape}; both must be (clusters, "
            "members). For one row per member, use ClusteredData.from_long."
        )
    limits.check_shape(*time.shape)
    d = time.shape[1]
    labels = tuple(range(d)) if members is None else checked_members(members, d)
    time = _times(time, labels)
    present = ~np.isnan(time)
    event = _events(event, time, labels)
    return Arranged(time, event & present, labels, _covariates(covariates, present), None)


def _as_array(values: Any, name: str) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    try:
        array = np.asarray(values)
        # NumPy would turn the numbers of a list that also holds text into text.
        return np.asarray(values, dtype=object) if array.dtype.kind in "SU" else array
    except (TypeError, ValueError):
        raise DataError(
            f"the rows of {name} differ in length. Pad them with NaN for absent members."
        ) from None


def _columns(array: NDArray[Any], labels: tuple[Label, ...]) -> list[Column]:
    return [to_column(str(label), array[:, j]) for j, label in enumerate(labels)]


def _times(time: NDArray[Any], labels: tuple[Label, ...]) -> NDArray[np.float64]:
    if time.dtype.kind not in "fiu":
        columns = _columns(time, labels)
        decimal = decimal_mark(columns, None, semicolons=False)
        return np.column_stack([times(column, decimal) for column in columns])
    result = np.array(time, dtype=np.float64, order="C")
    wrong = (result < 0) | np.isinf(result)
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise bad_time(f"{position(i)}, column {labels[j]!r}", str(time[i, j]), result[i, j])
    return np.abs(result, out=result)  # turns -0.0 into 0.0


def _events(
    event: NDArray[Any], time: NDArray[np.float64], labels: tuple[Label, ...]
) -> NDArray[np.bool_]:
    absent = np.isnan(time)
    if event.dtype.kind not in "bfiu" or not ((event == 0) | (event == 1) | absent).all():
        try:
            cells = np.where(absent, np.array(None), event.astype(object))
            event = np.column_stack(statuses(_columns(cells, labels), None))
        except DataError as error:
            raise DataError(
                f"{error} That option belongs to read, from_long and from_wide; with arrays, "
                "pass a comparison such as status == 2."
            ) from None
        lacking = np.isnan(event) & ~absent
        if lacking.any():
            i, j = np.argwhere(lacking)[0]
            raise no_status(f"{position(i)}, column {labels[j]!r}", str(time[i, j]))
    return np.ascontiguousarray(event == 1)


def _covariates(given: Any, present: NDArray[np.bool_]) -> dict[str, NDArray[Any]]:
    if given is None or (isinstance(given, tuple | list) and not given):
        return {}
    if isinstance(given, Mapping):
        parts = {str(name): _split(str(name), values) for name, values in given.items()}
    elif hasattr(given, "columns"):
        parts = {str(name): [column] for name, column in frame_table(given, None).columns.items()}
    else:
        raise DataError(
            f"covariates must be a frame or map names to arrays, not a {type(given).__name__}"
        )
    n, d = present.shape
    result = {}
    for name, columns in parts.items():
        if len(columns) not in (1, d) or len(columns[0].codes) != n:
            raise DataError(
                f"covariate {name!r} must have shape ({n},) for a value per cluster, or "
                f"({n}, {d}) for a value per member"
            )
        needed = [np.asarray(present.any(axis=1))] if len(columns) == 1 else list(present.T)
        values = np.column_stack(covariate(columns, needed, "."))
        result[name] = fill_absent(np.repeat(values, d // len(columns), axis=1))
    return result


def _split(name: str, values: Any) -> list[Column]:
    """Return one column for a covariate of the cluster, or one per member."""
    array = _as_array(values, f"covariate {name!r}")
    if array.ndim == 1:
        return [to_column(name, values)]  # the original may know that it is categorical
    if array.ndim != 2 or array.shape[1] > limits.MAX_MEMBERS:
        return []
    return [to_column(name, column) for column in array.T]
