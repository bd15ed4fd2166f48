"""Paragraphs and tables, as text for a terminal and as HTML for a notebook."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

_WIDTH = 88


class Table(NamedTuple):
    """Cells of text. The first `labels` columns are aligned left."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int


Block = Table | list[str]


def table_of(frame: Any, decimals: int = 3) -> Table:
    """Write out a pandas frame. The columns before its first one of floats are labels."""
    numeric = [dtype.kind == "f" for dtype in frame.dtypes]
    rows = [
        [f"{cell:z.{decimals}f}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in frame.itertuples(index=False)
    ]
    return Table(list(map(str, frame.columns)), rows, [*numeric, True].index(True))


def as_text(blocks: Iterable[Block]) -> str:
    """Align the tables and wrap the paragraphs."""
    return "\n\n".join(
        _aligned(block) if isinstance(block, Table) else "\n".join(map(_wrapped, block))
        for block in blocks
    )


def as_html(blocks: Iterable[Block]) -> str:
    """Mark the blocks up, with all their text escaped."""
    parts = (
        _tabulated(block)
        if isinstance(block, Table)
        else f"<p>{'<br>'.join(map(html.escape, block))}</p>"
        for block in blocks
    )
    return f"<div>{''.join(parts)}</div>"


def _aligned(table: Table) -> str:
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if j < table.labels else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def _wrapped(line: str) -> str:
    return textwrap.fill(
        line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )


def _tabulated(table: Table) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = "".join(line(row, "td") for row in table.rows)
    return f"<table><thead>{line(table.header, 'th')}</thead><tbody>{body}</tbody></table>"
