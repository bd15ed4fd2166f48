"""A quick way through large text files in which every line has the header's number of fields.

It finds the cells with NumPy and makes Python objects only of the distinct ones. At anything
irregular it gives up, and the general reader takes the file and names the fault. The two give
the same columns.
"""

import os
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import Indices
from vinecens._data import limits
from vinecens._data.table import Column, Table, count_matches, locate, plain

Bytes = NDArray[np.uint8]

_LARGE_FILE = 1 << 17  # bytes; below this, importing pandas would cost more than it saves
_BLOCK = 1 << 20  # bytes; the work on a block stays in the cache
_WIDEST_CELL = 64  # bytes; all cells of a column take the room of its widest
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that a product with it loses no bits
_FEED, _RETURN, _QUOTE = b'\n\r"'


def read_regular(
    stream: IO[bytes],
    header: Sequence[str],
    skipped: int,
    separator: str,
    wanted: Sequence[Any],
    source: str,
) -> Table | None:
    """Read the lines after the first `skipped` of a UTF-8 file, if they are many and regular."""
    size = stream.seek(0, os.SEEK_END)
    if size < _LARGE_FILE or count_matches(header, wanted) < len(wanted):
        return None
    stream.seek(0)
    if any(b"\r" in stream.readline().rstrip(b"\r\n") for _ in range(skipped)):
        return None
    positions = locate(header, wanted, source)
    pieces: dict[int, list[Any]] = {i: [] for i in (*positions, 0)}
    while block := stream.read(_BLOCK):
        block += stream.readline()
        if stream.tell() == size:  # a file may end in no line end, or in several
            block = block.rstrip(b"\r\n") + b"\n"
            if block == b"\n":
                break
        text = np.frombuffer(block + bytes(_WIDEST_CELL), np.uint8)
        bounds = None if b"\0" in block else _cells(text, ord(separator), len(header))
        if bounds is None:
            return None
        starts, widths = bounds
        if widths[:, positions].max() > _WIDEST_CELL:
            return None
        for i, own in pieces.items():
            own.append(_gathered(text, starts[:, i], np.minimum(widths[:, i], _WIDEST_CELL)))
    if not pieces[0]:
        return None
    limits.check_rows(sum(map(len, pieces[0])), source)

    def column(i: int) -> Column:
        values, codes = _distinct(np.concatenate(pieces[i]))
        return Column(header[i].strip(), values, codes, lambda k: f"row {skipped + k + 1}", False)

    columns = {name: column(i) for name, i in zip(wanted, positions, strict=True)}
    if all(None in x.values for x in columns.values()):
        empty = [
            np.equal(np.array(x.values, object), np.array(None))[x.codes] for x in columns.values()
        ]
        if np.all(empty, axis=0).any():
            return None
    return Table(columns, leading=lambda: column(0))


def _cells(text: Bytes, separator: int, width: int) -> tuple[Indices, Indices] | None:
    """Give the start and the width of each cell, as (lines, width), without its quotes."""
    ends: Indices = np.flatnonzero((text == separator) | (text == _FEED))
    feeds = np.count_nonzero(text[ends] == _FEED)
    quotes = np.flatnonzero(text == _QUOTE)
    if quotes.size:
        # Quotes must enclose whole cells. A block starts a line, and its padding precedes it.
        before = np.isin(text[quotes[0::2] - 1], (separator, _FEED, 0))
        after = np.isin(text[quotes[1::2] + 1], (separator, _FEED, _RETURN))
        if quotes.size % 2 or not (before.all() and after.all()):
            return None
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    if not feeds or len(ends) != feeds * width or (text[ends[width - 1 :: width]] != _FEED).any():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1]).reshape(-1, width)
    ends = ends.reshape(-1, width)
    returns = text[ends[:, -1] - 1] == _RETURN
    if np.count_nonzero(text == _RETURN) != np.count_nonzero(returns):
        return None
    ends[:, -1] -= returns
    if quotes.size:
        quoted = text[starts] == _QUOTE
        starts += quoted
        ends -= quoted
    if np.isin(text[starts[:, 0]], list(b"#%/ ")).any():  # perhaps a comment
        return None
    return starts, ends - starts


def _gathered(text: Bytes, starts: Indices, widths: Indices) -> NDArray[np.bytes_]:
    """Copy cells into an array of byte strings, whose width is a whole number of words."""
    size = max(8, -(-int(widths.max()) // 8) * 8)
    cells = np.lib.stride_tricks.sliding_window_view(text, size)[starts]
    cells *= np.arange(size, dtype=np.uint8) < widths.astype(np.uint8)[:, None]
    return cells.view(f"S{size}").ravel()


def _distinct(cells: NDArray[np.bytes_]) -> tuple[list[Any], Indices]:
    """Give the distinct texts, in order of first appearance, and each cell's code."""
    import pandas as pd

    words = cells.view(np.uint64).reshape(len(cells), -1)
    keys = words[:, 0]
    for word in words.T[1:]:
        keys = (keys ^ keys >> np.uint64(29)) * _MIXER + word
    codes, found = pd.factorize(keys)
    if len(found) == len(cells):
        return _decoded(cells), codes
    example = np.empty(len(found), dtype=np.intp)
    example[codes] = np.arange(len(cells))
    if words.shape[1] > 1 and (words[example[codes]] != words).any():  # two texts share a key
        codes, found = pd.factorize(cells)
        return _decoded(found), codes
    return _decoded(cells[example]), codes


def _decoded(cells: NDArray[np.bytes_]) -> list[Any]:
    lines = np.full((len(cells), cells.itemsize + 1), _FEED, dtype=np.uint8)
    lines[:, :-1] = cells.view(np.uint8).reshape(len(cells), -1)
    content = lines.tobytes().translate(None, b"\0")
    texts = content.decode("utf-8", "surrogateescape").split("\n")[:-1]
    bare = content.isascii() and not any(sign in content for sign in b" \t\x1a")
    if bare and lines[:, 0].all():
        return list(texts)
    return [text or None for text in texts] if bare else list(map(plain, texts))
