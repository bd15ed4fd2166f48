"""Opening a file, and choosing its reader by its content."""

import contextlib
import gzip
import io
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from vinecens._base import DataError, require
from vinecens._data import limits
from vinecens._data.delimited import read_delimited
from vinecens._data.frames import frame_table
from vinecens._data.table import Column, Table, locate
from vinecens._data.workbook import read_workbook

_SIGNATURES = {
    "xlsx": rb"PK\x03\x04",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]",
    "xls": rb"\xd0\xcf\x11\xe0",
}
_READSTAT = {"sas7bdat": "read_sas7bdat", "SAS transport": "read_xport", "SPSS": "read_sav"}

_Labelled = tuple[Any, Mapping[str, Mapping[Any, str]]]
"""A frame of stored values, and each column's value labels."""


def file_table(
    path: Any, wanted: Sequence[Any], *, encoding: str | None, sheet: str | int | None
) -> Table:
    """Return the wanted columns of a file, an open stream, or standard input for "-"."""
    with _opened(path) as (stream, source, decoded):
        start = stream.read(64)
        stream.seek(0)
        kind = next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), None)
        if kind == "xls":
            raise DataError(
                f"{source} is an old or password-protected Excel file. Save it as xlsx or CSV."
            )
        if sheet is not None and kind != "xlsx":
            raise DataError(f"{source} is no xlsx workbook, so it has no sheets. Leave sheet= out.")
        if kind is None:
            return read_delimited(stream, wanted, source, None if decoded else encoding)
        labels: Mapping[str, Mapping[Any, str]] = {}
        with _reporting_damage(source, kind):
            if kind == "xlsx":
                return read_workbook(stream, wanted, source, sheet)
            if kind == "Parquet":
                frame = _parquet(stream, wanted, source)
            elif kind == "Stata":
                frame, labels = _stata(stream, wanted, source)
            else:
                frame, labels = _readstat(stream, kind, wanted, source, encoding)
        columns = frame_table(frame, wanted, source, lambda i: f"row {i + 1}").columns
        return Table({key: _labelled(c, labels.get(c.name, {})) for key, c in columns.items()})


def _labelled(column: Column, labels: Mapping[Any, str]) -> Column:
    """Show a column by its value labels, unless they would make two of its values one."""
    shown = {value: labels.get(value, "").strip() or value for value in column.values}
    stored = {label: value for value, label in shown.items() if label is not value}
    if not stored or len(set(shown.values())) < len(shown):
        return column
    values = [shown[value] for value in column.values]
    complete = all(value is None or value in stored for value in values)
    return replace(column, values=values, categorical=complete, stored=stored)


@contextlib.contextmanager
def _opened(path: Any) -> Iterator[tuple[IO[bytes], str, bool]]:
    """Yield a seekable stream, its name, and whether its text arrived already decoded."""
    with contextlib.ExitStack() as stack:

        def spooled(origin: Any) -> IO[bytes]:
            copy = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 26))
            while block := origin.read(1 << 20):
                text = isinstance(block, str)
                copy.write(block.encode("utf-8", "surrogateescape") if text else block)
                limits.check_bytes(copy.tell(), source)
            copy.seek(0)
            return copy

        if isinstance(path, str) and path == "-":
            source, path = "standard input", getattr(sys.stdin, "buffer", sys.stdin)
        else:
            source = str(getattr(path, "name", "the stream") if hasattr(path, "read") else path)
        if hasattr(path, "read"):
            stream = spooled(path)
        elif isinstance(path, str | os.PathLike):
            stream = stack.enter_context(open(os.path.expanduser(path), "rb"))
            status = os.fstat(stream.fileno())
            limits.check_bytes(status.st_size, source)
            if not stat.S_ISREG(status.st_mode):
                stream = spooled(stream)
        else:
            raise DataError(
                f"read takes a path or an open file, not a {type(path).__name__}. For a frame "
                "use ClusteredData.from_long or from_wide."
            )
        packed = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        if packed:
            with _reporting_damage(source, "gzip"), gzip.open(stream) as unpacked:
                stream = spooled(unpacked)
        yield stream, source, isinstance(path, io.TextIOBase)


@contextlib.contextmanager
def _reporting_damage(source: str, kind: str) -> Iterator[None]:
    # The readers underneath each have errors of their own, and some leak their parsers'.
    try:
        yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        raise DataError(
            f"{source} could not be read as {kind} ({error or type(error).__name__}). It may be "
            "damaged or cut short: export it again."
        ) from error


def _present(header: Sequence[str], wanted: Sequence[Any], source: str) -> list[str]:
    return list(dict.fromkeys(header[i] for i in locate(header, wanted, source)))


def _parquet(stream: IO[bytes], wanted: Sequence[Any], source: str) -> Any:
    parquet = require("pyarrow.parquet", extra="files", purpose="Reading a Parquet file")
    file = parquet.ParquetFile(stream)
    limits.check_rows(file.metadata.num_rows, source)
    return file.read(_present(file.schema_arrow.names, wanted, source), use_threads=False)


def _stata(stream: IO[bytes], wanted: Sequence[Any], source: str) -> _Labelled:
    import pandas as pd

    with pd.read_stata(stream, iterator=True, convert_categoricals=False) as reader:
        frame = reader.read(columns=_present(list(reader.variable_labels()), wanted, source))
        candidates = frame.select_dtypes("number") if reader.value_labels() else ()
    labels = {}
    for name in candidates:  # only by applying them does pandas tell whose the labels are
        stream.seek(0)
        with contextlib.suppress(ValueError):  # two values have one label
            pairs = zip(frame[name], pd.read_stata(stream, columns=[name])[name], strict=True)
            labels[name] = {value: label for value, label in pairs if isinstance(label, str)}
    return frame, labels


def _readstat(
    stream: IO[bytes], kind: str, wanted: Sequence[Any], source: str, encoding: str | None
) -> _Labelled:
    # pandas reads SAS too, but not version 8 transport files, and it turns their 0 into 5e-79.
    readstat = require("pyreadstat", extra="files", purpose=f"Reading a {kind} file")
    reader = getattr(readstat, _READSTAT[kind])
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")  # a path is all that every version accepts
        with open(copy, "wb") as target:
            shutil.copyfileobj(stream, target)
        _, about = reader(str(copy), metadataonly=True, encoding=encoding)
        limits.check_rows(about.number_rows or 0, source)
        columns = _present(about.column_names, wanted, source)
        frame, about = reader(str(copy), usecols=columns, encoding=encoding)
    return frame, about.variable_value_labels
