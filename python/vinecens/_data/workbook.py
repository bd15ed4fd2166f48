"""Reading workbooks: xlsx, xlsm, xlsb, xls and ods."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any, NamedTuple

from vinecens._base import DataError, require
from vinecens._data import limits
from vinecens._data.grid import BATCH, collect, header_score, is_comment
from vinecens._data.sheet_xml import UNSAVED, Span, markup_of
from vinecens._data.table import Table, chosen, is_blank, listing, locate


class _Candidate(NamedTuple):
    """The row of a sheet that looks most like the header."""

    score: tuple[int, int, bool]
    row: int
    sheet: Any


def read_workbook(
    stream: IO[bytes], wanted: Sequence[Any], source: str, sheet: str | int | None
) -> Table:
    """Return the wanted columns from the given sheet, or from the only one that has them."""
    calamine = require("python_calamine", extra="files", purpose="Reading a workbook")
    markup = markup_of(stream)
    stream.seek(0)
    book = calamine.CalamineWorkbook.from_filelike(stream)
    worksheet = calamine.SheetTypeEnum.WorkSheet
    titles = chosen([x.name for x in book.sheets_metadata if x.typ == worksheet], sheet, source)
    candidates = []
    for title in titles:
        limits.check_cells(markup.extent(title), f"sheet {title!r} of {source}")
        candidates += _best_header(book.get_sheet_by_name(title), wanted)
    _, top, page = _only_table(candidates, wanted, source)
    source = f"sheet {page.name!r} of {source}"
    rows = page.to_python(skip_empty_area=False)
    for (i, j), error in markup.errors(page.name).items():
        if i > top and j in locate(rows[top], wanted, source):
            _restore(rows, i, j, error, page.name)
    for span in page.merged_cell_ranges or markup.merged(page.name):
        _spread(rows, span, top)
    batches = (
        (range(start + 1, start + len(batch) + 1), batch)
        for start in range(top + 1, len(rows), BATCH)
        for batch in [rows[start : start + BATCH]]
    )
    table = collect(rows[top], batches, wanted, source)
    return replace(table, hides_errors=markup.hides_errors)


def _best_header(sheet: Any, wanted: Sequence[Any]) -> list[_Candidate]:
    top = sheet.to_python(skip_empty_area=False, nrows=limits.HEADER_SEARCH) if sheet.end else []
    rated = [
        _Candidate((*header_score(cells, wanted), not is_comment(cells)), row, sheet)
        for row, cells in enumerate(top)
        if not is_blank(cells)
    ]
    return [max(rated, key=lambda x: x.score)] if rated else []


def _only_table(candidates: list[_Candidate], wanted: Sequence[Any], source: str) -> _Candidate:
    if not candidates:
        raise DataError(f"{source} is empty. Export it again.")
    complete = [x.sheet.name for x in candidates if x.score[0] == len(wanted)]
    if len(complete) > 1:
        raise DataError(
            f"the sheets {listing(complete)} of {source} all have these columns. Pass sheet= "
            "with the one to read."
        )
    return max(candidates, key=lambda x: x.score)


def _restore(rows: list[list[Any]], i: int, j: int, error: str, title: str) -> None:
    """Put back an error such as #DIV/0!, which would otherwise pass for an absent member."""
    if error == UNSAVED:
        letters = (chr(ord("A") + j // 26 - 1) if j >= 26 else "") + chr(ord("A") + j % 26)
        raise DataError(
            f"cell {letters}{i + 1} of sheet {title!r} holds a formula without its result. Open "
            "the workbook in a spreadsheet program and save it."
        )
    rows += [[""] * len(rows[0]) for _ in range(len(rows), i + 1)]
    rows[i][j] = error


def _spread(rows: list[list[Any]], span: Span, header: int) -> None:
    """Give all the merged cells below the header the value that they show."""
    (top, left), (bottom, right) = span
    if top <= header or top >= len(rows) or left >= len(rows[top]):
        return
    columns = range(left, min(right + 1, len(rows[top])))
    for i, j in itertools.product(range(top, min(bottom + 1, len(rows))), columns):
        rows[i][j] = rows[top][left]
