"""Finding the encoding of a text file."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from vinecens._base import DataError
from vinecens._data.table import Column

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "gbk", "cp932", "cp949", "cp950"]
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western words have a few accented letters among plain ones. Another script read as cp1252
# comes out as runs of them, or as stray symbols.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{3}|^[\xc0-\xff]{2}$"
    r"|[^\x00-\x7f\xa0\xc0-\xffŒœŠšŽžŸ€°µºª²§\u2013\u2014\u2018\u2019]"
)


def detect(head: bytes, wanted: Sequence[Any], given: str | None) -> str:
    """Return the encoding that is given, is marked, or makes the wanted names appear.

    Failing those it is UTF-8, and `repair` deals with the cells for which that is wrong.
    """
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, TypeError, ValueError):
            raise DataError(
                f'{given!r} is no known text encoding. Pass a name such as encoding="cp1252".'
            ) from None
        return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    telling = [str(name).casefold() for name in wanted if not str(name).isascii()]
    for name in ["utf-8-sig", *_CODE_PAGES]:
        text = head.decode(name, "replace").casefold()
        if all(word in text for word in telling):
            return name
    return "utf-8-sig"


def western(text: str) -> str:
    """Read text that was not valid UTF-8 in the Windows code page of western Europe."""
    if not _UNDECODED.search(text):
        return text
    return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def repair(column: Column, *, guess: bool) -> Column:
    """Decode the cells that the file's encoding did not, where the result is credible."""
    if "".join(filter(None, column.values)).isascii():
        return column
    values = list(column.values)
    for code, value in enumerate(values):
        if value is not None and not value.isascii() and _UNDECODED.search(value):
            text = western(value)
            if not guess or _NOT_WESTERN.search(text):
                shown = value.encode("utf-8", "surrogateescape")[:30]
                raise DataError(
                    f"{column.place(column.first(code))}: the bytes {shown!r} are in another "
                    'encoding than expected. Name the code page, such as encoding="cp1251" or '
                    'encoding="gbk", or save the file as UTF-8.'
                )
            values[code] = text.strip() or None
    return replace(column, values=values)
