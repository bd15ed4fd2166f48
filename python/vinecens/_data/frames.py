"""Taking columns from pandas, polars and Arrow frames."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from vinecens._base import DataError
from vinecens._data import limits
from vinecens._data.table import Column, ColumnBuilder, Table, locate


def position(index: int) -> str:
    """Name a row of a frame or an array."""
    return f"row {index} (counting from 0)"


def frame_table(
    frame: Any,
    wanted: Sequence[Any] | None,
    source: str = "the frame",
    row: Callable[[int], str] = position,
) -> Table:
    """Return the wanted columns of a frame, or all of them."""
    header, fetch = _open(frame, source)
    wanted = header if wanted is None else wanted
    positions = locate(header, wanted, source)
    columns = {
        name: to_column(str(header[i]), fetch(i), row)
        for name, i in zip(wanted, positions, strict=True)
    }
    if len({len(column.codes) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{c.name!r} has {len(c.codes)}" for c in columns.values())
        raise DataError(f"the columns of {source} must be equally long, but {lengths}")
    return Table(columns)


def to_column(name: str, cells: Any, row: Callable[[int], str] = position) -> Column:
    """Convert a series, an array or a list."""
    if not hasattr(cells, "__len__") or isinstance(cells, str) or getattr(cells, "ndim", 1) != 1:
        raise DataError(f"column {name!r} must be a sequence with one value per row")
    limits.check_rows(len(cells), f"column {name!r}")
    categorical = str(getattr(cells, "dtype", "")).lower().startswith(("categor", "enum", "dict"))
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "mM":
        cells = cells.astype(f"{cells.dtype.kind}8[us]")  # nanoseconds would become integers
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(cells, method):
            cells = getattr(cells, method)()
            break
    return ColumnBuilder(name).extend(cells).finish(row, categorical=categorical)


def _open(frame: Any, source: str) -> tuple[list[Any], Callable[[int], Any]]:
    """Return a frame's column names, and a function from a position to that column."""
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        frame = {name: frame[name] for name in frame.dtype.names}
    if isinstance(frame, Mapping):
        return list(frame), list(frame.values()).__getitem__
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(frame, pandas.DataFrame):
        # Unlike other frames, these may repeat a name, or keep a column in their index.
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        width = frame.shape[1]
        return (
            [*frame.columns, *levels],
            lambda i: (
                frame.iloc[:, i] if i < width else frame.index.get_level_values(levels[i - width])
            ),
        )
    import narwhals.stable.v1 as narwhals

    try:
        wrapped = narwhals.from_native(frame)
    except TypeError:
        raise DataError(
            f"expected a pandas, polars or Arrow frame, not a {type(frame).__name__}. For a "
            "file use vinecens.read, and for arrays ClusteredData(time, event)."
        ) from None
    except narwhals.exceptions.DuplicateError as error:
        raise DataError(f"{source} repeats a column name; rename one. {error}") from None
    eager = wrapped.collect() if isinstance(wrapped, narwhals.LazyFrame) else wrapped
    return list(eager.columns), lambda i: eager.get_column(eager.columns[i])
