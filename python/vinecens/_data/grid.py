"""What text files and spreadsheets share: a header somewhere near the top, then rows."""

from array import array
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

from vinecens._base import DataError
from vinecens._data import limits
from vinecens._data.table import Column, ColumnBuilder, all_filled, count_matches, is_blank, locate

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
    header: Sequence[Any], batches: Iterable[Batch], wanted: Sequence[Any], source: str
) -> dict[Any, Column]:
    """Gather the wanted columns from the rows below a header, leaving out empty rows."""
    positions = locate(header, wanted, source)
    builders = [ColumnBuilder(str(header[i]).strip()) for i in positions]
    kept = array("q")
    for numbers, rows in batches:
        even = set(map(len, rows)) == {len(header)}
        if not (even and all_filled(map(itemgetter(positions[0]), rows))):
            numbers, rows = _filled(numbers, rows, len(header), max(positions) + 1)
        kept.fromlist(list(numbers))
        limits.check_rows(len(kept), source)
        for builder, i in zip(builders, positions, strict=True):
            builder.extend(map(itemgetter(i), rows))
    if not kept:
        raise DataError(f"{source} has column names but no rows of data. Export it again.")
    return {
        name: builder.finish(lambda i: f"row {kept[i]}", typed=False)
        for name, builder in zip(wanted, builders, strict=True)
    }


def _filled(
    numbers: Sequence[int], rows: Sequence[Sequence[Any]], width: int, needed: int
) -> Batch:
    """Leave out the empty rows, and refuse those that do not fit under the header."""
    filled = [row for row in zip(numbers, rows, strict=True) if not is_blank(row[1])]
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
