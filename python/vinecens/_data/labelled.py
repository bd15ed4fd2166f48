"""The files of Stata, SAS and SPSS, whose numbers come with labels and formats."""

import datetime
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from vinecens._base import DataError, require
from vinecens._data import encodings, limits
from vinecens._data.frames import frame_table, numbered
from vinecens._data.table import Column, Table, present

Convert = Callable[[float], Any]

_READERS = {
    "sas7bdat": "read_sas7bdat",
    "SAS transport": "read_xport",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
}
_1960 = datetime.datetime(1960, 1, 1)
_FIRST_UNICODE_STATA = b"<stata_dta><header><release>118"


def since(epoch: datetime.datetime, **unit: float) -> Convert:
    """Make the conversion from a count of units, such as ``days=1``, to a date."""
    return lambda count: epoch + count * datetime.timedelta(**unit)


def _months(length: int) -> Convert:
    def start(count: float) -> datetime.datetime:
        years, month = divmod(int(count) * length, 12)
        return datetime.datetime(1960 + years, month + 1, 1)

    return start


def _stata_week(count: float) -> datetime.datetime:
    years, week = divmod(int(count), 52)
    return datetime.datetime(1960 + years, 1, 1) + datetime.timedelta(weeks=week)


def _seconds(count: float) -> datetime.timedelta:
    return datetime.timedelta(seconds=count)


# By program: the formats that make a number a date or a duration. The first match holds.
_STATA: dict[str, Convert] = {
    r"%-?t[cC].*": since(_1960, milliseconds=1),
    r"%-?t?d.*": since(_1960, days=1),
    r"%-?tw.*": _stata_week,
    r"%-?tm.*": _months(1),
    r"%-?tq.*": _months(3),
    r"%-?th.*": _months(6),
    r"%-?ty.*": lambda year: datetime.datetime(int(year), 1, 1),
}
_SPSS: dict[str, Convert] = {
    r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*": since(
        datetime.datetime(1582, 10, 14), seconds=1
    ),
    r"[DM]?TIME[\d.]*": _seconds,
}
_SAS: dict[str, Convert] = {
    r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|[A-Z]{3}DFDT|([BE]|IS)8601(D[NTXZ]|LX))"
    r"[\d.]*": since(_1960, seconds=1),
    r"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM[A-Z]*|([BE]|IS)8601(T[MXZ]|LZ))[\d.]*": _seconds,
    r"(DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MINGUO|NENGO|H(EB)?DATE|MONNAME|MONTH|MONYY|QTRR?"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|YEAR|(YY)?WEEK[UVW]|WEEKDAT[EX]"
    r"|WEEKDAY|WORDDAT[EX]|NLDATE[A-Z]*|[A-Z]{3}DF[A-Z]{2,3}|([BE]|IS)8601DA)[\d.]*": since(
        _1960, days=1
    ),
}


def converted(column: Column, convert: Convert) -> Column:
    """Give a column's numbers as the dates or durations that they stand for."""
    values = list(column.values)
    for code, value in enumerate(values):
        if isinstance(value, int | float):
            try:
                values[code] = convert(value)
            except (OverflowError, ValueError):
                raise column.error(code, "is no date, though its format says so.") from None
    return replace(column, values=values)


def _described(
    column: Column, formats: Mapping[str, Convert], form: Any, title: Any, labels: Any
) -> Column:
    for pattern, convert in formats.items():
        if re.fullmatch(pattern, form or ""):
            return replace(converted(column, convert), title=title or "")
    return replace(column, title=title or "", labels=labels or None)


def read_stata(
    stream: IO[bytes], wanted: Sequence[Any], source: str, encoding: str | None
) -> Table:
    """Return the wanted columns of a Stata file."""
    import pandas as pd

    start = stream.read(len(_FIRST_UNICODE_STATA))
    stream.seek(0)
    unicode = start.startswith(b"<") and start >= _FIRST_UNICODE_STATA
    codec = None if unicode or encoding is None else encodings.detect(b"", (), encoding)

    def text(value: Any) -> Any:
        """Undo pandas's reading of an old file's text as Latin-1."""
        if codec is None or not isinstance(value, str):
            return value
        try:
            return value.encode("latin-1").decode(codec)
        except UnicodeError:
            raise DataError(f"{source}: {value!r} is not {encoding}. Check encoding=.") from None

    raw = {"convert_categoricals": False, "convert_dates": False}
    with pd.read_stata(stream, iterator=True, **raw) as reader:
        titles = reader.variable_labels()
        # pandas offers no public way to a variable's format, or to the name of its labels.
        forms = dict(zip(titles, reader._fmtlist, strict=True))
        label_names = dict(zip(titles, reader._lbllist, strict=True))
        limits.check_rows(reader._nobs, source)
        stored = {text(name): name for name in titles}
        frame = reader.read(columns=[stored[x] for x in present(list(stored), wanted, source)])
        label_sets = reader.value_labels()
    if codec is not None:
        frame = {text(name): list(map(text, cells.tolist())) for name, cells in frame.items()}
    columns = frame_table(frame, wanted, source, numbered).columns
    for key, column in columns.items():
        name = stored[column.name]
        labels = {int(x): text(y) for x, y in label_sets.get(label_names[name], {}).items()}
        columns[key] = _described(column, _STATA, forms[name], text(titles[name]), labels)
    return Table(columns)


def read_labelled(
    stream: IO[bytes], kind: str, wanted: Sequence[Any], source: str, encoding: str | None
) -> Table:
    """Return the wanted columns of a SAS or SPSS file."""
    # pandas reads SAS too, but not version 8 transport files, and it turns their 0 into 5e-79.
    readstat = require("pyreadstat", extra="files", purpose=f"Reading a {kind} file")
    reader = getattr(readstat, _READERS[kind])
    options: dict[str, Any] = {"disable_datetime_conversion": True}
    if kind != "SPSS portable":
        options["encoding"] = encoding
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")  # a path is all that every version accepts
        with open(copy, "wb") as target:
            shutil.copyfileobj(stream, target)
        _, about = reader(str(copy), metadataonly=True, **options)
        limits.check_rows(about.number_rows or 0, source)
        frame, about = reader(
            str(copy), usecols=present(about.column_names, wanted, source), **options
        )
    formats = _SPSS if kind.startswith("SPSS") else _SAS
    columns = frame_table(frame, wanted, source, numbered).columns
    for key, column in columns.items():
        form = (about.original_variable_types.get(column.name) or "").upper()
        title = about.column_names_to_labels.get(column.name)
        labels = about.variable_value_labels.get(column.name)
        columns[key] = _described(column, formats, form, title, labels)
    return Table(columns)
