"""Reading xlsx workbooks."""

import contextlib
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import IO, Any

from vinecens._base import DataError, require
from vinecens._data import limits
from vinecens._data.grid import BATCH, Batch, collect, header_score
from vinecens._data.table import Table, fold, is_blank, listing, locate

_NO_RESULT = re.compile(rb"</f>(?!<v>[^<])")


def read_workbook(
    stream: IO[bytes], wanted: Sequence[Any], source: str, sheet: str | int | None
) -> Table:
    """Return the wanted columns from the given sheet, or from the only one that has them."""
    with zipfile.ZipFile(stream) as archive:
        limits.check_bytes(sum(entry.file_size for entry in archive.infolist()), source)
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise DataError(
                f"{source} is a ZIP archive but no xlsx workbook. Unpack it or save it as xlsx; "
                "for a result saved by vinecens, use vinecens.load."
            )
    with warnings.catch_warnings():
        # Its remarks concern styles and extensions that a later save would lose.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        with contextlib.closing(_open(stream, results=True)) as book:
            page, (number, header) = _find_table(_sheets(book, sheet, source), wanted, source)
            batches = _batches(page, number + 1, len(header))
            columns = collect(header, batches, wanted, f"sheet {page.title!r} of {source}")
            if any(None in column.values for column in columns.values()):
                _check_formulas(stream, page, number + 1, locate(header, wanted, source))
            return Table(columns)


def _open(stream: IO[bytes], *, results: bool) -> Any:
    openpyxl = require("openpyxl", extra="files", purpose="Reading an xlsx file")
    return openpyxl.load_workbook(stream, read_only=True, data_only=results, keep_links=False)


def _sheets(book: Any, sheet: str | int | None, source: str) -> list[Any]:
    pages = list(book.worksheets)
    if sheet is None:
        return pages
    if isinstance(sheet, int):
        chosen = pages[sheet : sheet + 1]
    else:
        chosen = [page for page in pages if fold(page.title) == fold(sheet)]
    if not chosen:
        titles = listing([page.title for page in pages], 30)
        raise DataError(f"{source} has no sheet {sheet!r}. Pass sheet= with one of {titles}.")
    return chosen


def _find_table(
    pages: Sequence[Any], wanted: Sequence[Any], source: str
) -> tuple[Any, tuple[int, Sequence[Any]]]:
    """Return the sheet with the table, and the number and cells of its header row."""
    found = []
    for page in pages:
        page.reset_dimensions()  # some programs declare a smaller range than they fill
        top = enumerate(itertools.islice(page.values, limits.HEADER_SEARCH), 1)
        rated = [(header_score(row[1], wanted), row) for row in top if not is_blank(row[1])]
        if rated:
            found.append((*max(rated, key=lambda entry: entry[0]), page))
    if not found:
        raise DataError(f"{source} is empty. Export it again.")
    complete = [page.title for score, _, page in found if score[0] == len(wanted)]
    if len(complete) > 1:
        raise DataError(
            f"the sheets {listing(complete)} of {source} all have these columns. Pass sheet= "
            "with the one to read."
        )
    _, row, page = max(found, key=lambda entry: entry[0])
    return page, row


def _batches(page: Any, first: int, width: int) -> Iterator[Batch]:
    remaining = page.iter_rows(min_row=first, max_col=width, values_only=True)
    while rows := list(itertools.islice(remaining, BATCH)):
        yield range(first, first + len(rows)), rows
        first += len(rows)


def _check_formulas(stream: IO[bytes], page: Any, first: int, positions: Sequence[int]) -> None:
    """Refuse a formula that was saved without its result, since it reads as an empty cell."""
    with zipfile.ZipFile(stream) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(_NO_RESULT.search(archive.read(name)) for name in sheets):
            return
    with contextlib.closing(_open(stream, results=False)) as book:
        written = book[page.title]
        written.reset_dimensions()
        span = {"min_row": first, "max_col": max(positions) + 1}
        for cells, results in zip(written.iter_rows(**span), page.iter_rows(**span), strict=True):
            for cell, result in ((cells[i], results[i]) for i in positions):
                if cell.data_type == "f" and result.value is None and result.data_type == "n":
                    raise DataError(
                        f"cell {cell.coordinate} of sheet {page.title!r} holds a formula without "
                        "its result. Open the workbook in a spreadsheet program and save it."
                    )
