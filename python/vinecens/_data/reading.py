"""Reading clustered event times from a file."""

import os
from collections.abc import Mapping, Sequence
from typing import IO, Any, Literal

from vinecens._base import DataError
from vinecens._data.clustered import ClusteredData
from vinecens._data.files import file_table
from vinecens._data.long import Long
from vinecens._data.names import is_list
from vinecens._data.wide import Wide


def read(
    path: str | os.PathLike[str] | IO[Any],
    *,
    time: str | Sequence[str] | None = None,
    event: str | Sequence[str] | None = None,
    left: str | Sequence[str] | None = None,
    right: str | Sequence[str] | None = None,
    entry: str | Sequence[str] | None = None,
    gaps: bool = False,
    cluster: str | None = None,
    member: str | None = None,
    members: Sequence[str | int] | None = None,
    covariates: Sequence[str] | Mapping[str, str | Sequence[str]] = (),
    missing: Literal["error", "drop"] = "error",
    event_value: Any = None,
    origin: str | Sequence[str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    similar_members: Literal["merge", "distinct"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> ClusteredData:
    """Read clustered event times from a text file, a workbook, or a file of R, Stata, SAS or SPSS.

    Parquet and Feather are read too. The format, encoding, separator, decimal mark and header
    row are found from the content. Where that is ambiguous, the error names the option that
    settles it.

    Parameters
    ----------
    path : str, path-like or open file
        The file, which may be compressed, or ``"-"`` for standard input.
    time, event : str or sequence of str
        One column each if the file has a row per member (long), or a list of columns each if
        it has a row per cluster (wide).
    left, right : str or sequence of str, optional
        In place of `time`, for events that lie in ``(left, right]``.
    cluster : str, optional
        The column of cluster ids. A long file needs it.
    member, similar_members : optional
        For a long file; see `ClusteredData.from_long`.
    members : sequence of str or int, optional
        For a wide file; see `ClusteredData.from_wide`.
    entry, gaps, covariates, missing, event_value, origin, date_order, decimal : optional
        As in those two methods.
    encoding : str, optional
        The encoding of a text file, if it is neither Unicode nor western European.
    sheet : str or int, optional
        A workbook's sheet or an R file's data frame, by name or position from 0, if several
        have the columns.

    Returns
    -------
    ClusteredData

    Raises
    ------
    DataError
        If the content cannot be used. Rows are numbered as an editor or spreadsheet shows them.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO('''id;eye;months;blind
    ... 1;left;46,2;no
    ... 1;right;31,3;yes''')
    >>> read(file, cluster="id", member="eye", time="months", event="blind").time
    array([[46.2, 31.3]])
    """
    shared: dict[str, Any] = {
        "time": time,
        "event": event,
        "left": left,
        "right": right,
        "entry": entry,
        "gaps": gaps,
        "cluster": cluster,
        "covariates": covariates,
        "missing": missing,
        "event_value": event_value,
        "origin": origin,
        "decimal": decimal,
        "date_order": date_order,
    }
    layout: Long | Wide
    if is_list(left if time is None else time):
        if member is not None or similar_members is not None:
            raise DataError(
                "member= and similar_members= are for a file with one row per member. With "
                "several time columns, label them with members=."
            )
        layout = Wide(members=members, **shared)
    else:
        if members is not None:
            raise DataError(
                "members= labels the time columns of a file with one row per cluster. With one "
                "time column, pass member= with the column of labels."
            )
        layout = Long(member=member, similar_members=similar_members, **shared)
    table = file_table(path, layout.wanted(), encoding=encoding, sheet=sheet)
    return ClusteredData._assembled(layout.arrange(table))
