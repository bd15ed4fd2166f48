"""What calamine does not tell about a sheet, taken from the workbook's XML.

It gives a cell with an error as empty, knows no merged cells in ods, and lays a sheet out as a
full rectangle before its size can be asked.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

Cell = tuple[int, int]
Span = tuple[Cell, Cell]

UNSAVED = "a formula without its result"

_FILLED = re.compile(rb'\br="([A-Z]{1,3})(\d+)"[^>/]*><(?:\w+:)?(?:v|is|f)\b')
_PAST_Z = re.compile(rb' r="[A-Z][A-Z]')
_SUSPECT = re.compile(rb"""t=["']e["']|f>(?!<(?:\w+:)?v>[^<])(?=<)""")


class Markup:
    """A workbook that is no XML, and so has nothing to add."""

    hides_errors = True

    def extent(self, title: str) -> int:
        """Count the cells of the rectangle around a sheet's content; 0 if it cannot be large."""
        return 0

    def errors(self, title: str) -> dict[Cell, str]:
        """Give the error of each cell that has one."""
        return {}

    def merged(self, title: str) -> list[Span]:
        """List the first and last cell of each merged range that calamine does not."""
        return []


class _Excel(Markup):
    hides_errors = False

    def __init__(self, archive: zipfile.ZipFile) -> None:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self._archive = archive
        self._paths = {
            sheet.get("name"): posixpath.join("/xl", targets[_attribute(sheet, "id")]).lstrip("/")
            for sheet in book.iterfind(".//{*}sheet")
        }

    def extent(self, title: str) -> int:
        content = self._archive.read(self._paths[title])
        if not _PAST_Z.search(content):
            return 0
        rows = 0
        columns = set()
        for match in _FILLED.finditer(content):
            columns.add(match[1])
            rows = max(rows, int(match[2]))
        return rows * max((_column_number(x.decode()) + 1 for x in columns), default=0)

    def errors(self, title: str) -> dict[Cell, str]:
        content = self._archive.read(self._paths[title])
        marks = (b't="e"', b"t='e'", b"f>")
        if not any(mark in content for mark in marks) or not _SUSPECT.search(content):
            return {}
        found = {}
        i = -1
        for row in _elements(content, "row"):
            i = int(row.get("r", i + 2)) - 1
            j = -1
            for cell in row:
                j = _column_number(cell.get("r", "")) if cell.get("r") else j + 1
                value = cell.findtext("{*}v")
                if cell.get("t") == "e":
                    found[i, j] = value or "#VALUE!"
                elif not value and cell.get("t", "n") == "n" and cell.find("{*}f") is not None:
                    found[i, j] = UNSAVED
        return found


class _OpenDocument(Markup):
    hides_errors = False

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._content = archive.read("content.xml")

    def errors(self, title: str) -> dict[Cell, str]:
        cells = self._cells(title) if b'value-type="error"' in self._content else ()
        return {at: "".join(x.itertext()) for at, x in cells if "error" in x.attrib.values()}

    def merged(self, title: str) -> list[Span]:
        spans = []
        for (i, j), cell in self._cells(title) if b"-spanned=" in self._content else ():
            rows, columns = (_count(cell, f"number-{x}-spanned") for x in ("rows", "columns"))
            if rows * columns > 1:
                spans.append(((i, j), (i + rows - 1, j + columns - 1)))
        return spans

    def _cells(self, title: str) -> Iterator[tuple[Cell, ElementTree.Element]]:
        for table in _elements(self._content, "table"):
            i = 0
            for row in (
                table.iterfind(".//{*}table-row") if _attribute(table, "name") == title else ()
            ):
                j = 0
                for cell in row:
                    yield (i, j), cell
                    j += _count(cell, "number-columns-repeated")
                i += _count(row, "number-rows-repeated")


def markup_of(stream: IO[bytes]) -> Markup:
    """Open the XML of a workbook, if it has any."""
    if stream.read(2) != b"PK":
        return Markup()
    archive = zipfile.ZipFile(stream)
    if "content.xml" in archive.namelist():
        return _OpenDocument(archive)
    return _Excel(archive) if "xl/workbook.xml" in archive.namelist() else Markup()


def _elements(content: bytes, name: str) -> Iterator[ElementTree.Element]:
    """Yield the elements of a name, and forget each once it has been seen."""
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.rpartition("}")[2] == name:
            yield element
            element.clear()


def _attribute(element: ElementTree.Element, name: str) -> str | None:
    """Give an attribute, whatever its namespace."""
    return next((x for key, x in element.attrib.items() if key.endswith("}" + name)), None)


def _count(element: ElementTree.Element, name: str) -> int:
    return int(_attribute(element, name) or 1)


def _column_number(reference: str) -> int:
    """Turn the letters of a reference such as AB12 into a position from 0."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1
