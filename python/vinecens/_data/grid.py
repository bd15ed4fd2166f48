"""What text files and spreadsheets share: a header somewhere near the top, then rows."""

import re
from array import array
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from vinecens._base import DataError
from vinecens._data import limits, strays
from vinecens._data.numerals import to_number
from vinecens._data.table import ColumnBuilder, Table, all_filled, count_matches, is_blank, locate

Batch = tuple[Sequence[int], Sequence[Sequence[Any]]]
"""The numbers of some rows, as an editor or a spreadsheet shows them, and their cells."""

BATCH = 256  # rows; more would outlive the cache and keep the garbage collector busy


def header_score(cells: Sequence[Any], wanted: Sequence[Any]) -> tuple[int, int]:
    """Rate a row as the header: by the wanted columns it names, then by its count of words."""
    matches = count_matches(cells, wanted)
    if matches == len(wanted):
        return matches, 0
    return matches, sum(isinstance(cell, str) and cell.strip()[:1].isalpha() for cell in cells)


def collect(
    header: Sequence[Any],
    batches: Iterable[Batch],
    wanted: Sequence[Any],
    source: str,
    *,
    exact: bool = False,
) -> Table:
    """Gather the wanted columns from the rows below a header, leaving out empty rows and comments.

    Unless `exact`, a row may lack fields after the last one that is wanted.
    """
    _check_is_header(header, wanted, source)
    positions = locate(header, wanted, source)
    builders = {i: ColumnBuilder(str(header[i]).strip()) for i in (*positions, 0)}
    needed = len(header) if exact else max(positions) + 1
    kept = array("q")
    notes: list[int] = []
    for numbers, rows in batches:
        even = set(map(len, rows)) == {len(header)}
        if not (even and all_filled(map(itemgetter(positions[0]), rows))):
            numbers, rows = _filled(numbers, rows, len(header), needed, notes)
        kept.fromlist(list(numbers))
        limits.check_rows(len(kept), source)
        for i, builder in builders.items():
            builder.extend(map(itemgetter(i), rows))
    if not kept:
        raise DataError(f"{source} has column names but no rows of data. Export it again.")
    columns = {i: x.finish(lambda i: f"row {kept[i]}", typed=False) for i, x in builders.items()}
    asked = {name: columns[i] for name, i in zip(wanted, positions, strict=True)}
    comments = strays.comments(columns[0], asked=0 in positions)
    skipped = sorted([*notes, *np.asarray(kept)[comments].tolist()])
    strays.report([f"row {number}" for number in skipped], strays.COMMENT)
    return Table(asked, leading=lambda: columns[0]).take(~comments)


def _check_is_header(header: Sequence[Any], wanted: Sequence[Any], source: str) -> None:
    cells = re.split(r"[,;|\s]+", " ".join(map(str, header)).strip())
    numbers = sum(to_number(cell) is not None for cell in cells)
    if numbers >= len(cells) / 4 and not count_matches(header, wanted):
        raise DataError(
            f"{source} seems to have no header row: its rows hold data, such as "
            f"{' '.join(cells)[:60]}. Add a first row with the columns' names."
        )


def is_comment(cells: Sequence[Any]) -> bool:
    """Tell whether a row begins as a comment does."""
    return bool(cells) and isinstance(cells[0], str) and cells[0].lstrip().startswith(strays.SIGNS)


def _filled(
    numbers: Sequence[int], rows: Sequence[Sequence[Any]], width: int, needed: int, notes: list[int]
) -> Batch:
    """Leave out the empty rows, and refuse those that do not fit under the header.

    Comments that do not fit are left out too, and their numbers go to `notes`.
    """
    filled = []
    for number, cells in zip(numbers, rows, strict=True):
        if is_comment(cells) and (not needed <= len(cells) <= width or is_blank(cells[1:])):
            notes.append(number)
        elif not is_blank(cells):
            filled.append((number, cells))
    for number, cells in filled:
        if len(cells) < needed:
            raise DataError(
                f"row {number} has {len(cells)} of the header's {width} fields: "
                f"{str(list(cells))[:80]}. Complete the row, or remove it if it is a note."
            )
        if len(cells) > width and not is_blank(cells[width:]):
            raise DataError(
                f"row {number} has {len(cells)} fields, and the header only {width}: "
                f"{str(list(cells))[:80]}. Put quotes around a value that holds the separator, "
                "such as a number with a decimal comma."
            )
    return [number for number, _ in filled], [cells for _, cells in filled]
