"""Tables in the formats of spreadsheets, browsers and papers. A label is always plain text."""

import csv
import html
import io
import math
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",  # after the end of a row, these two would be its options
    "*": "{*}",
}
_OFFICE = "http://schemas.openxmlformats.org"
_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"


class Captioned(NamedTuple):
    """A table for readers, with its title. Its notes are in ``frame.attrs``."""

    title: str
    frame: Any


def plain(value: Any) -> Any:
    """Reduce a value to strict JSON, which has no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def flat(table: Any) -> Any:
    """Make a named index part of the columns."""
    named = all(name is not None and name not in table.columns for name in table.index.names)
    return table.reset_index(drop=not named)


def _rows(table: Any) -> list[list[Any]]:
    table = flat(table)
    return [plain(list(row)) for row in (table.columns, *table.itertuples(index=False))]


def _delimited(table: Any, separator: str) -> bytes:
    def inert(cell: Any) -> Any:
        # A spreadsheet would run such a label as a formula, in quotes or not.
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    writer.writerows(map(inert, row) for row in _rows(table))
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _workbook(table: Any) -> bytes:
    """Write the five parts that make the smallest xlsx file."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            text = html.escape(_NOT_XML.sub("\ufffd", value))
            return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        kind = "b" if isinstance(value, bool) else "n"
        return "<c/>" if value is None else f'<c t="{kind}"><v>{value + 0!r}</v></c>'

    def link(kind: str, target: str) -> str:
        return (
            f'<Relationships xmlns="{_OFFICE}/package/2006/relationships"><Relationship Id="r1" '
            f'Type="{_OFFICE}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
            "</Relationships>"
        )

    main = f'xmlns="{_OFFICE}/spreadsheetml/2006/main"'
    rows = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in _rows(table))
    parts = {
        "[Content_Types].xml": (
            f'<Types xmlns="{_OFFICE}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Override PartName="/xl/workbook.xml" ContentType="{_SHEET_TYPE}.sheet.main+xml"/>'
            '<Override PartName="/xl/worksheets/sheet1.xml" '
            f'ContentType="{_SHEET_TYPE}.worksheet+xml"/></Types>'
        ),
        "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
        "xl/workbook.xml": (
            f'<workbook {main} xmlns:r="{_OFFICE}/officeDocument/2006/relationships"><sheets>'
            '<sheet name="Sheet" sheetId="1" r:id="r1"/></sheets></workbook>'
        ),
        "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
        "xl/worksheets/sheet1.xml": f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>",
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, '<?xml version="1.0" encoding="UTF-8"?>\n' + part)
    return buffer.getvalue()


def _page(table: Any) -> bytes:
    head = '<!DOCTYPE html>\n<meta charset="utf-8">\n<title>vinecens</title>\n'
    return f"{head}{flat(table).to_html(index=False, escape=True, na_rep='')}\n".encode()


def _rounded(value: Any, column: str) -> str:
    """Show a number as a paper would: three decimals, or three digits if it is small."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if column == "p_value":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    return f"{value:#.3g}" if 0 < abs(value) < 0.01 else f"{value:z.3f}"


def _cells(table: Any, escape: Callable[[str], str]) -> tuple[list[list[str]], list[bool]]:
    """Give the header and the rows as text, and which columns hold numbers."""
    header, *rows = _rows(table)
    texts = [[_rounded(x, str(name)) for x, name in zip(row, header, strict=True)] for row in rows]
    numeric = [dtype.kind in "iuf" for dtype in flat(table).dtypes]
    return [[escape(" ".join(str(x).split())) for x in row] for row in (header, *texts)], numeric


def _latex(tables: Sequence[Captioned]) -> bytes:
    def escape(text: str) -> str:
        if re.fullmatch(r"-[\d.]+(e[-+]\d+)?", text):
            return f"$-${text[1:]}"
        return "".join(_LATEX.get(sign, sign) for sign in text)

    lines = [r"% Needs \usepackage{booktabs}."]
    for title, table in tables:
        (header, *rows), numeric = _cells(table, escape)
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{escape(title)}}}"]
        lines += [rf"\begin{{tabular}}{{{''.join('r' if x else 'l' for x in numeric)}}}"]
        lines += [r"\toprule", " & ".join(header) + r" \\", r"\midrule"]
        lines += [" & ".join(row) + r" \\" for row in rows]
        lines += [r"\bottomrule", r"\end{tabular}"]
        lines += [rf"\par{{\footnotesize {escape(x)}}}" for x in table.attrs.get("notes", ())]
        lines += [r"\end{table}", ""]
    return "\n".join(lines).encode()


def _markdown(tables: Sequence[Captioned]) -> bytes:
    def escape(text: str) -> str:
        text = re.sub(r"[\\`*|\[\]$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
        return html.escape(text, quote=False)

    lines = []
    for title, table in tables:
        (header, *rows), numeric = _cells(table, escape)
        rule = ["--:" if x else ":--" for x in numeric]
        lines += [f"**{escape(title)}**", ""]
        lines += [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        lines += [line for x in table.attrs.get("notes", ()) for line in ("", escape(x))]
        lines += [""]
    return "\n".join(lines).encode()


# By ending: one table with all its digits, and several tables rounded for readers.
TABLES: dict[str, Callable[[Any], bytes]] = {
    ".csv": lambda table: _delimited(table, ","),
    ".tsv": lambda table: _delimited(table, "\t"),
    ".xlsx": _workbook,
    ".html": _page,
    ".htm": _page,
}
DOCUMENTS: dict[str, Callable[[Sequence[Captioned]], bytes]] = {
    ".tex": _latex,
    ".latex": _latex,
    ".md": _markdown,
    ".markdown": _markdown,
}
