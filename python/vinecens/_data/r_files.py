"""R's files: one object (.rds), or several by name (.RData and .rda)."""

import datetime
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from vinecens._base import DataError, require
from vinecens._data.frames import numbered, to_column
from vinecens._data.labelled import converted, since
from vinecens._data.table import Column, Table, chosen, count_matches, listing, locate

_1970 = datetime.datetime(1970, 1, 1)
_UNITS = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}

Columns = dict[str, Callable[[], Column]]


class _Classed(NamedTuple):
    """An R object that has a class, as it is stored."""

    value: Any
    attributes: Mapping[str, Any]

    def is_a(self, name: str) -> bool:
        return name in list(self.attributes["class"])

    def text(self, attribute: str) -> str:
        return str(np.ravel(self.attributes.get(attribute, ""))[0])


class _EveryClass(dict[str, Any]):
    """Has rdata leave each class to us. It knows neither dates nor Surv."""

    def get(self, key: str, default: Any = None) -> Any:
        return _Classed


def read_r(
    stream: IO[bytes], wanted: Sequence[Any], source: str, sheet: Any, encoding: str | None
) -> Table:
    """Return the wanted columns of the given data frame, or of the only one that has them."""
    rdata = require("rdata", extra="files", purpose="Reading an R file")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning, module="rdata")  # on file names
        content = rdata.conversion.convert(
            rdata.parser.parse_data(stream.read()),
            constructor_dict=_EveryClass(),
            default_encoding=encoding,
            force_default_encoding=encoding is not None,
        )
    objects = content if isinstance(content, Mapping) else {"": content}
    frames = {
        str(name): _columns(x.value)
        for name, x in objects.items()
        if isinstance(x, _Classed) and x.is_a("data.frame") and isinstance(x.value, Mapping)
    }
    if not frames:
        raise DataError(f"{source} holds no data frame. In R, save as.data.frame() of the table.")
    matches = {x: count_matches(frames[x], wanted) for x in chosen(list(frames), sheet, source)}
    complete = [name for name, count in matches.items() if count == len(wanted)]
    if len(complete) > 1:
        raise DataError(
            f"the data frames {listing(complete)} of {source} all have these columns. Pass "
            "sheet= with the one to read."
        )
    frame = frames[max(matches, key=matches.__getitem__)]
    columns = list(frame.values())
    positions = locate(list(frame), wanted, source)
    return Table({name: columns[i]() for name, i in zip(wanted, positions, strict=True)})


def _columns(frame: Mapping[str, Any]) -> Columns:
    """List a frame's columns. Each is converted only if it is wanted."""
    columns: Columns = {}
    for name, vector in frame.items():
        if isinstance(vector, _Classed) and vector.is_a("Surv"):
            columns |= _survival(str(name), vector)
        else:
            columns[str(name)] = partial(_column, str(name), vector)
    return columns


def _column(name: str, vector: Any) -> Column:
    if not isinstance(vector, _Classed):
        return to_column(name, vector, numbered)
    values = vector.value
    if vector.is_a("integer64"):  # whole numbers in the bits of doubles; the least is NA
        values = np.ma.masked_equal(np.asarray(values, "=f8").view(np.int64), -(2**63))
    column = replace(to_column(name, values, numbered), title=vector.text("label"))
    if vector.is_a("factor"):
        levels = tuple(np.asarray(vector.attributes["levels"]).tolist())
        named = to_column(name, [x and levels[x - 1] for x in column.values])
        named = replace(named, codes=named.codes[column.codes], row=numbered)
        return replace(named, categorical=True, categories=levels)
    if vector.is_a("Date"):
        return converted(column, since(_1970, days=1))
    if vector.is_a("POSIXct"):
        return converted(column, since(_1970, seconds=1))
    if vector.is_a("difftime"):
        unit = datetime.timedelta(**{_UNITS[vector.text("units")]: 1})
        return converted(column, lambda count: count * unit)
    labels: Any = vector.attributes.get("labels")  # haven keeps the value labels of other programs
    if hasattr(labels, "coords"):
        names = next(iter(labels.coords.values())).values.tolist()
        return replace(column, labels=dict(zip(labels.values.tolist(), names, strict=True)))
    return column


def _survival(name: str, surv: _Classed) -> Columns:
    """Give a Surv matrix as columns named ``y.time``, ``y.status`` and so on.

    With right-censoring ``y`` itself is a column too, of times that carry their status.
    """
    *times, status = np.asarray(surv.value, dtype=float).T
    kind = surv.text("type")
    if kind == "interval":  # the status is 0 on the right, 1 exact, 2 on the left, 3 within
        left = np.where(status == 2, 0.0, times[0])
        right = np.select([status == 0, status == 3], [np.inf, times[1]], times[0])
        parts = {"left": left, "right": right}
    elif kind == "left":
        parts = {"left": np.where(status == 0, 0.0, times[0]), "right": times[0]}
    else:
        names = ["time"] if len(times) == 1 else ["start", "stop"]
        parts = dict(zip(names, times, strict=True)) | {"status": status}
    columns: Columns = {}
    for part, values in parts.items():
        known = np.where(np.isnan(status), np.nan, values)
        columns[f"{name}.{part}"] = partial(to_column, f"{name}.{part}", known, numbered)
    if kind == "right":
        cells = np.where(np.isnan(times[0] + status), np.array(None), times[0]).tolist()
        codes = np.arange(len(cells))
        columns[name] = partial(Column, name, cells, codes, numbered, censored=status == 0)
    return columns
