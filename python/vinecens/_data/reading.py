"""Reading clustered event times from a file."""

import os
from collections.abc import Mapping, Sequence
from typing import IO, Any, Literal

from vinecens._base import DataError
from vinecens._data.clustered import ClusteredData
from vinecens._data.files import file_table
from vinecens._data.layouts import Long, Wide, is_list


def read(
    path: str | os.PathLike[str] | IO[Any],
    *,
    time: str | Sequence[str],
    event: str | Sequence[str],
    cluster: str | None = None,
    member: str | None = None,
    members: Sequence[str | int] | None = None,
    covariates: Sequence[str] | Mapping[str, str | Sequence[str]] = (),
    event_value: Any = None,
    origin: str | None = None,
    decimal: Literal[".", ","] | None = None,
    similar_members: Literal["merge", "distinct"] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> ClusteredData:
    """Read clustered event times from a CSV, TSV, xlsx, Parquet, Stata, SAS or SPSS file.

    The format, encoding, separator, decimal mark and header row are found from the content.
    Where that is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : str, path-like or open file
        The file, which may be gzipped, or ``"-"`` for standard input.
    time, event : str or sequence of str
        One column each if the file has a row per member (long), or a list of columns each if
        it has a row per cluster (wide).
    cluster : str, optional
        The column of cluster ids. A long file needs it.
    member, similar_members : optional
        For a long file; see `ClusteredData.from_long`.
    members : sequence of str or int, optional
        For a wide file; see `ClusteredData.from_wide`.
    covariates, event_value, origin, decimal : optional
        As in those two methods.
    encoding : str, optional
        The encoding of a text file, if it is neither Unicode nor western European.
    sheet : str or int, optional
        A workbook's sheet, by name or position from 0, if several have the columns.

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
    shared: dict[str, Any] = {"time": time, "event": event, "cluster": cluster, "origin": origin}
    shared |= {"covariates": covariates, "event_value": event_value, "decimal": decimal}
    layout: Long | Wide
    if is_list(time):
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
    return ClusteredData._trusted(*layout.arrange(table))
