"""Taking columns from pandas, polars and Arrow frames."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError
from vinecens._data import limits
from vinecens._data.table import Column, ColumnBuilder, Table, locate, plain

_MANY_ROWS = 2000  # below this, importing pandas would cost more than it saves


def position(index: int) -> str:
    """Name a row of a frame or an array."""
    return f"row {index} (counting from 0)"


def numbered(index: int) -> str:
    """Name a row of a file that has no lines, as its own program numbers it."""
    return f"row {index + 1}"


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
    return Table(columns, leading=lambda: _leading(str(header[0]), fetch(0), columns, row))


def _leading(
    name: str, cells: Any, columns: Mapping[Any, Column], row: Callable[[int], str]
) -> Column | None:
    """Convert the first column, which nobody asked for and which may thus hold anything."""
    try:
        column = to_column(name, cells, row)
    except DataError:
        return None
    return column if all(len(x.codes) == len(column.codes) for x in columns.values()) else None


def to_column(name: str, cells: Any, row: Callable[[int], str] = position) -> Column:
    """Convert a series, an array or a list."""
    if not hasattr(cells, "__len__") or isinstance(cells, str) or getattr(cells, "ndim", 1) != 1:
        raise DataError(f"column {name!r} must be a sequence with one value per row")
    limits.check_rows(len(cells), f"column {name!r}")
    categorical = str(getattr(cells, "dtype", "")).lower().startswith(("categor", "enum", "dict"))
    categories = _categories(cells) if categorical else None
    if len(cells) >= _MANY_ROWS and (found := _factorised(cells)) is not None:
        return Column(name, *found, row, categorical=categorical, categories=categories)
    column = ColumnBuilder(name).extend(_listed(cells)).finish(row, categorical=categorical)
    return replace(column, categories=categories)


def _listed(cells: Any) -> Any:
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "mM":
        cells = cells.astype(f"{cells.dtype.kind}8[us]")  # nanoseconds would become integers
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(cells, method):
            return getattr(cells, method)()
    return cells


def _factorised(cells: Any) -> tuple[list[Any], NDArray[np.intp]] | None:
    """Find the distinct values and the codes without making a Python object of every cell."""
    import pandas as pd

    if hasattr(cells, "to_native") and str(cells.dtype).startswith(("Int", "UInt", "Float")):
        whole = not str(cells.dtype).startswith("Float")
        if whole and cells.null_count():  # NumPy would make floats of them
            return None
        cells = cells.to_numpy()
    if not isinstance(cells, np.ndarray | pd.Series | pd.Index) or np.ma.isMaskedArray(cells):
        return None
    if cells.dtype.kind not in "biufO":
        return None
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):
        return None
    values = distinct.tolist()
    if cells.dtype.kind == "O":
        values = list(map(plain, values))
    if codes.min() < 0:
        codes[codes < 0] = len(values)
        values.append(None)
    return values, codes


def _categories(cells: Any) -> tuple[Any, ...] | None:
    """Give the order of a pandas categorical, a polars enum or an ordered Arrow dictionary."""
    native = cells.to_native() if hasattr(cells, "to_native") else cells
    if hasattr(native, "combine_chunks"):
        categories = native.combine_chunks().dictionary if native.type.ordered else None
    elif str(native.dtype).startswith("Categorical"):
        return None  # in polars the order is that in which the process first met each text
    else:
        categories = getattr(native.dtype, "categories", None)
    return None if categories is None else tuple(_listed(categories))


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
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow is not None and isinstance(frame, pyarrow.RecordBatch):
        frame = pyarrow.Table.from_batches([frame])
    elif pyarrow is not None and isinstance(frame, pyarrow.RecordBatchReader):
        frame = frame.read_all()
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
