"""Validating arrays that already have a row per cluster and a column per member."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, Flags, Floats, floats
from vinecens._data import limits
from vinecens._data.alignment import Alignment
from vinecens._data.covariates import covariate, levels
from vinecens._data.durations import Clock, bad_time
from vinecens._data.frames import frame_table, position, to_column
from vinecens._data.labels import Label
from vinecens._data.names import checked_members, names
from vinecens._data.numerals import decimal_mark
from vinecens._data.rows import LARGEST_CLUSTER, Rows, interval_ends
from vinecens._data.status import no_status, statuses
from vinecens._data.table import Column


class Arrays:
    """Reads the arguments of `ClusteredData` or of `ClusteredData.from_intervals`."""

    def __init__(self, grids: Mapping[str, Any], members: Any, gaps: bool = False) -> None:
        if members is not None and not isinstance(members, set | frozenset):
            members = names(members)
        self._alignment = Alignment(members)
        self._gaps = gaps
        self._first, self._second = (self._array(grid, name) for name, grid in grids.items())
        shape = self._first.shape
        if len(shape) != 2 or shape != self._second.shape:
            first_name, second_name = grids
            raise DataError(
                f"{first_name} has shape {shape} and {second_name} {self._second.shape}; both "
                "must be (clusters, members). For one row per member, use ClusteredData.from_long."
            )
        self._unlabelled = members is None and shape[1] > limits.MAX_MEMBERS
        if not (self._unlabelled or gaps) or self._looks_transposed():
            limits.check_shape(*shape)
        if shape[1] > LARGEST_CLUSTER or self._first.size > limits.MAX_CELLS:
            raise DataError(
                f"the arrays have the shape {shape}, and the limits are {LARGEST_CLUSTER:,} "
                f"members and {limits.MAX_CELLS:,} cells. Rows must be clusters and columns "
                "members. Clusters of very different sizes fit in ClusteredData.from_long."
            )
        width = shape[1]
        self._labels = tuple(range(width)) if members is None else checked_members(members, width)

    def right_censored(self, covariates: Any, entry: Any) -> Rows:
        """Take the two arrays as times and statuses."""
        time = _times(self._first, self._labels)
        event = _events(self._second, time, self._labels)
        right = np.where(event | np.isnan(time), time, np.inf)
        return self._rows(time.ravel(), right.ravel(), covariates, entry)

    def intervals(self, covariates: Any, entry: Any) -> Rows:
        """Take the two arrays as the ends of intervals."""
        left = _numbers(self._first, "left").ravel()
        right = _numbers(self._second, "right").ravel()
        return self._rows(*interval_ends(left, right, None, self._place), covariates, entry)

    def _looks_transposed(self) -> bool:
        """Tell whether there are a few rows without padding, as when members are in the rows."""
        if self._gaps or len(self._first) > limits.MAX_MEMBERS:
            return False
        padded = self._first.dtype.kind == "f" and np.isnan(self._first).any()
        return not padded

    def _array(self, values: Any, name: str) -> NDArray[Any]:
        return _as_array(self._alignment.grid(values, name), name)

    def _place(self, cell: int) -> str:
        row, column = divmod(cell, len(self._labels))
        return f"{position(row)}, column {self._labels[column]!r}"

    def _rows(self, left: Floats, right: Floats, covariates: Any, entry: Any) -> Rows:
        clusters, width = self._first.shape
        present = ~np.isnan(left).reshape(clusters, width)
        columns = self._covariate_columns(covariates)
        orders = {name: levels(parts) for name, parts in columns.items()}
        return Rows(
            cluster=np.repeat(np.arange(clusters), width),
            member=None if self._unlabelled else np.tile(np.arange(width), clusters),
            left=left,
            right=right,
            clusters=clusters,
            members=self._labels,
            place=self._place,
            covariates={name: _covariate(name, parts, present) for name, parts in columns.items()},
            levels={name: order for name, order in orders.items() if order is not None},
            entry=None if entry is None else self._entry(entry),
            gaps=self._gaps,
        )

    def _entry(self, given: Any) -> Floats:
        shape = self._first.shape
        entry = _numbers(self._array(given, "entry"), "entry")
        if entry.shape not in ((), shape[:1], shape):
            raise DataError(
                f"entry has shape {entry.shape}. Give {shape[:1]} for a time per cluster, or "
                f"{shape} for a time per member."
            )
        return np.broadcast_to(entry[:, None] if entry.ndim == 1 else entry, shape).ravel()

    def _covariate_columns(self, given: Any) -> dict[str, list[Column]]:
        if given is None or (isinstance(given, tuple | list) and not given):
            return {}
        if isinstance(given, Mapping):
            return {str(name): self._split(str(name), values) for name, values in given.items()}
        if hasattr(given, "columns"):
            table = frame_table(self._alignment.rows(given, "covariates"), None)
            return {str(name): [column] for name, column in table.columns.items()}
        raise DataError(
            f"covariates must be a frame or map names to arrays, not a {type(given).__name__}"
        )

    def _split(self, name: str, values: Any) -> list[Column]:
        """Return one column for a covariate of the cluster, or one per member."""
        by_member = self._alignment.by_member(values)
        if by_member is not None:
            return [to_column(name, [value] * len(self._first)) for value in by_member]
        title = f"covariate {name!r}"
        values = self._alignment.grid(values, title)
        array = _as_array(values, title)
        if array.ndim == 1:
            return [to_column(name, values)]  # the original may know that it is categorical
        if array.shape != self._first.shape:
            return []
        if hasattr(values, "iloc"):
            return [to_column(name, values.iloc[:, j]) for j in range(array.shape[1])]
        return [to_column(name, column) for column in array.T]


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


def _numbers(array: NDArray[Any], name: str) -> Floats:
    """Give an array as floats, with NaN for every library's missing value."""
    if array.dtype.kind != "O":
        return floats(array, name)
    column = to_column(name, array.ravel())
    return floats(np.array(column.values, dtype=object), name)[column.codes].reshape(array.shape)


def _columns(array: NDArray[Any], labels: tuple[Label, ...]) -> list[Column]:
    return [to_column(str(label), array[:, j]) for j, label in enumerate(labels)]


def _times(time: NDArray[Any], labels: tuple[Label, ...]) -> Floats:
    if time.dtype.kind not in "fiu":
        columns = _columns(time, labels)
        decimal = decimal_mark(columns, None, semicolons=False)
        return np.column_stack([Clock(decimal).times(column) for column in columns])
    result = np.array(time, dtype=np.float64, order="C")
    wrong = (result < 0) | np.isinf(result)
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise bad_time(f"{position(i)}, column {labels[j]!r}", str(time[i, j]), result[i, j])
    return np.abs(result, out=result)  # turns -0.0 into 0.0


def _events(event: NDArray[Any], time: Floats, labels: tuple[Label, ...]) -> Flags:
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


def _covariate(name: str, columns: list[Column], present: Flags) -> NDArray[Any]:
    """Give a covariate's value in each cell, cluster by cluster."""
    n, d = present.shape
    if len(columns) not in (1, d) or len(columns[0].codes) != n:
        raise DataError(
            f"covariate {name!r} must have shape ({n},) for a value per cluster, or "
            f"({n}, {d}) for a value per member"
        )
    needed = [np.asarray(present.any(axis=1))] if len(columns) == 1 else list(present.T)
    values = np.column_stack(covariate(columns, needed, "."))
    return np.repeat(values, d // len(columns), axis=1).ravel()
