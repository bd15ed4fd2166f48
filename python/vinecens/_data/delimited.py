"""Reading CSV and its relatives."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Any

from vinecens._base import DataError
from vinecens._data import encodings, limits
from vinecens._data.grid import BATCH, Batch, collect, header_score, is_comment
from vinecens._data.regular import read_regular
from vinecens._data.table import Table, count_matches, is_blank

_SEPARATORS = ",;\t| "
_HEAD_BYTES = 1 << 16
_MAX_LINE = 4  # MiB


def read_delimited(
    stream: IO[bytes], wanted: Sequence[Any], source: str, encoding: str | None
) -> Table:
    """Return the wanted columns of a text file, finding its separator and header."""
    head = stream.read(_HEAD_BYTES)
    codec = encodings.detect(head, wanted, encoding)
    _check_text(head.decode(codec, "replace"), source)
    _check_length(stream, source)
    text = io.TextIOWrapper(stream, codec, errors="surrogateescape", newline=None)
    field_limit = csv.field_size_limit(max(_MAX_LINE << 20, csv.field_size_limit()))
    try:
        top = list(itertools.islice(text, limits.HEADER_SEARCH))
        separator, header, used = _find_header(top, wanted, source)
        if separator == "\t" and _spaces_separate_too(top[used - 1 :], len(header)):
            separator = " "
        table = None
        if codec == "utf-8-sig" and separator != " ":
            position = stream.tell()
            table = read_regular(stream, header, used, separator, wanted, source)
            stream.seek(position)
        if table is None:
            lines = itertools.chain(top[used:], text)
            tabs = separator == " " and "\t" in "".join(top)
            batches = _batches(map(_spaced, lines) if tabs else lines, separator, used, len(header))
            sample = list(itertools.islice(batches, 1))
            if _has_row_names(sample, len(header)):
                header = ["", *header]
            # Between two tabs a cell may be empty, and the cells after it would then shift.
            table = collect(header, itertools.chain(sample, batches), wanted, source, exact=tabs)
    except UnicodeError as error:
        raise DataError(
            f"{source} is not valid {codec} ({error}). It may be cut short; otherwise pass "
            "encoding= with its encoding."
        ) from None
    finally:
        csv.field_size_limit(field_limit)
        text.detach()
    guess = encoding is None and codec == "utf-8-sig"
    columns = {name: encodings.repair(x, guess=guess) for name, x in table.columns.items()}
    return replace(table, columns=columns, semicolons=separator == ";")


def _spaces_separate_too(lines: Sequence[str], width: int) -> bool:
    """Tell whether the header and rows are complete only if spaces count like tabs."""
    filled = [line for line in lines if line.strip()]
    some_lack_tabs = any(line.count("\t") < width - 1 for line in filled)
    return some_lack_tabs and all(len(line.split()) == width for line in filled)


def _spaced(line: str) -> str:
    return line.replace("\t", " ")


def _check_text(head: str, source: str) -> None:
    controls = sum(head.count(chr(code)) for code in (*range(1, 9), *range(14, 26)))
    if controls > len(head) / 100 or head.count("\0") > len(head) * 0.9:
        raise DataError(
            f"{source} is not a table that vinecens reads. Save it as CSV, TSV, xlsx, Parquet, "
            "R, Stata, SAS or SPSS."
        )


def _check_length(stream: IO[bytes], source: str) -> None:
    """Count line ends first, which refuses an overlong file in a fraction of the time."""
    stream.seek(0)
    feeds = returns = unbroken = 0
    while block := stream.read(1 << 20):
        feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
        limits.check_rows(max(feeds, returns) - limits.HEADER_SEARCH, source)
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + 1
        if unbroken == _MAX_LINE:
            raise DataError(
                f"{source} has a line past the limit of {_MAX_LINE} MiB. Check that it is a "
                "table with one row per line."
            )
    stream.seek(0)


def _find_header(top: list[str], wanted: Sequence[Any], source: str) -> tuple[str, list[str], int]:
    """Return the separator, the column names, and the number of lines up to their end."""
    best: tuple[tuple[int, int], str, list[str], int] | None = None
    commented = None  # a comment may list the columns, and is the header only if no row is
    # Spaces come last, since a title can mention every column.
    for separators in (_SEPARATORS[:-1], _SEPARATORS[-1]):
        lines = list(map(_spaced, top)) if separators == " " else top
        for start, separator in itertools.product(range(len(top)), separators):
            reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
            try:
                cells = [encodings.western(cell) for cell in next(reader)]
            except csv.Error:
                continue
            if is_blank(cells):
                continue
            end = start + reader.line_num
            score = header_score(cells, wanted)
            if is_comment(cells):
                names = cells if score[0] == len(wanted) else [cells[0].lstrip("#%/ "), *cells[1:]]
                if separator == " " and top[start].startswith("# ") and "#" not in wanted:
                    names = cells[1:]
                if commented is None and count_matches(names, wanted) == len(wanted):
                    commented = (separator, names, end)
            elif score[0] == len(wanted):
                return separator, cells, end
            if separator == " ":
                score = (score[0] - 1, 0)
            if best is None or score > best[0]:
                best = (score, separator, cells, end)
    if commented is not None:
        return commented
    if best is None:
        raise DataError(f"{source} is empty, or has no header row. Export it again.")
    return best[1:]


def _batches(lines: Iterable[str], separator: str, offset: int, width: int) -> Iterator[Batch]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    while True:
        first = offset + reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(itertools.islice(reader, BATCH))
        except csv.Error as error:
            raise _open_quote(_line_numbers(rows, first, separator, width)[-1], error) from None
        if not rows:
            return
        if offset + reader.line_num + 1 == first + len(rows):
            yield range(first, first + len(rows)), rows
        else:
            yield _line_numbers(rows, first, separator, width)[:-1], rows


def _line_numbers(rows: list[list[str]], first: int, separator: str, width: int) -> list[int]:
    """Return the line on which each row starts, and the next, where cells hold line breaks."""
    numbers = [first]
    for cells in rows:
        further = [line for cell in cells for line in cell.split("\n")[1:]]
        if separator != " " and any(line.count(separator) >= width - 1 for line in further):
            raise _open_quote(numbers[-1], "it runs on through the next rows")
        numbers.append(numbers[-1] + 1 + len(further))
    return numbers


def _open_quote(number: int, sign: object) -> DataError:
    return DataError(
        f"row {number} seems to open a quotation mark that is not closed ({sign}). "
        "Close or remove it."
    )


def _has_row_names(sample: Sequence[Batch], width: int) -> bool:
    """Recognise R's write.table, which gives its column of row names no heading."""
    rows = [cells for _, batch in sample for cells in batch if not is_blank(cells)]
    return (
        all(len(cells) == width + 1 for cells in rows)
        and not is_blank(cells[-1] for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
    )
