"""Choosing a file's reader by its content."""

import re
from collections.abc import Sequence
from typing import IO, Any

from vinecens._base import DataError, require
from vinecens._data import limits
from vinecens._data.delimited import read_delimited
from vinecens._data.frames import frame_table, numbered
from vinecens._data.labelled import read_labelled, read_stata
from vinecens._data.opening import opened, reporting_damage
from vinecens._data.r_files import read_r
from vinecens._data.table import Table, present
from vinecens._data.workbook import read_workbook

_SIGNATURES = {
    "a workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00|FEA1\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb"(?s).{400,}SPSSPORT",
    "R": rb"RD[XAB][23]\r?\n|X\n\0{3}[\2\3]|B\n[\2\3]\0{3}|A\r?\n[23]\r?\n\d{6}\r?\n",
}


def file_table(
    path: Any, wanted: Sequence[Any], *, encoding: str | None, sheet: str | int | None
) -> Table:
    """Return the wanted columns of a file, an open stream, or standard input for "-"."""
    with opened(path) as (stream, source, decoded):
        start = stream.read(512)
        stream.seek(0)
        kind = next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), None)
        if sheet is not None and kind not in ("a workbook", "R"):
            raise DataError(f"{source} is no workbook, so it has no sheets. Leave sheet= out.")
        if kind is None:
            return read_delimited(stream, wanted, source, None if decoded else encoding)
        with reporting_damage(source, kind):
            if kind == "a workbook":
                return read_workbook(stream, wanted, source, sheet)
            if kind == "R":
                return read_r(stream, wanted, source, sheet, encoding)
            if kind == "Stata":
                return read_stata(stream, wanted, source, encoding)
            if kind in ("Parquet", "Feather"):
                read = _parquet if kind == "Parquet" else _feather
                return frame_table(read(stream, wanted, source), wanted, source, numbered)
            return read_labelled(stream, kind, wanted, source, encoding)


def _parquet(stream: IO[bytes], wanted: Sequence[Any], source: str) -> Any:
    parquet = require("pyarrow.parquet", extra="files", purpose="Reading a Parquet file")
    file = parquet.ParquetFile(stream)
    limits.check_rows(file.metadata.num_rows, source)
    return file.read(present(file.schema_arrow.names, wanted, source), use_threads=False)


def _feather(stream: IO[bytes], wanted: Sequence[Any], source: str) -> Any:
    arrow = require("pyarrow", extra="files", purpose="Reading a Feather file")
    content = arrow.py_buffer(stream.read())
    if content[:4].to_pybytes() == b"FEA1":  # the first version, which is never compressed
        feather = require("pyarrow.feather", extra="files", purpose="Reading a Feather file")
        return feather.read_table(content)
    header = arrow.ipc.open_file(content).schema.names
    fields = sorted(header.index(name) for name in present(header, wanted, source))
    options = arrow.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
    file = arrow.ipc.open_file(content, options=options)
    batches = []
    rows = 0
    for index in range(file.num_record_batches):
        batches.append(file.get_batch(index))
        rows += batches[-1].num_rows
        limits.check_rows(rows, source)
    return arrow.Table.from_batches(batches, file.schema)
