"""Opening a path or a stream, and unpacking it."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import stat
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from vinecens._base import DataError
from vinecens._data import limits
from vinecens._data.table import listing

_PACKINGS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_DEEPEST = 3  # packings within each other, as of an R file in a ZIP archive
_IN_MEMORY = 1 << 26  # bytes; a larger copy goes to disk
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@contextlib.contextmanager
def opened(path: Any) -> Iterator[tuple[IO[bytes], str, bool]]:
    """Yield a seekable stream, its name, and whether its text arrived already decoded."""
    with contextlib.ExitStack() as stack:

        def spooled(origin: Any) -> IO[bytes]:
            copy = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))
            while block := origin.read(1 << 20):
                text = isinstance(block, str)
                copy.write(block.encode("utf-8", "surrogateescape") if text else block)
                limits.check_bytes(copy.tell(), source)
            copy.seek(0)
            return copy

        if isinstance(path, str) and path == "-":
            source = "standard input"
            path = getattr(sys.stdin, "buffer", sys.stdin)
        else:
            source = str(getattr(path, "name", "the stream") if hasattr(path, "read") else path)
        if hasattr(path, "read"):
            stream = spooled(path)
        elif isinstance(path, str | os.PathLike):
            stream = stack.enter_context(open(os.path.expanduser(path), "rb"))
            status = os.fstat(stream.fileno())
            limits.check_bytes(status.st_size, source)
            if not stat.S_ISREG(status.st_mode):
                stream = spooled(stream)
        else:
            raise DataError(
                f"read takes a path or an open file, not a {type(path).__name__}. For a frame "
                "use ClusteredData.from_long or from_wide."
            )
        for _ in range(_DEEPEST):
            with _unpacked(stream, source) as content:
                if content is None:
                    break
                stream = spooled(content)
        stream.seek(0)
        yield stream, source, isinstance(path, io.TextIOBase)


@contextlib.contextmanager
def _unpacked(stream: IO[bytes], source: str) -> Iterator[Any]:
    """Yield the content of a compressed file or of an archive of one file, or else None."""
    start = stream.read(16)
    stream.seek(0)
    for kind, (mark, unpack) in _PACKINGS.items():
        if re.match(mark, start):
            with reporting_damage(source, kind), unpack(stream) as content:
                yield content
            return
    if not start.startswith(b"PK\x03\x04"):
        yield None
        return
    with reporting_damage(source, "a workbook or ZIP archive"), zipfile.ZipFile(stream) as archive:
        limits.check_bytes(sum(entry.file_size for entry in archive.infolist()), source)
        if _WORKBOOK_PARTS & set(archive.namelist()):
            yield None
            return
        with archive.open(_only_file(archive, source)) as content:
            yield content


def _only_file(archive: zipfile.ZipFile, source: str) -> str:
    if "manifest.json" in archive.namelist():
        raise DataError(f"{source} is no table. For a saved result, use vinecens.load.")
    hidden = re.compile(r"(^|/)(__MACOSX/|\.[^./])|/$")
    files = [name for name in archive.namelist() if not hidden.search(name)]
    if len(files) != 1:
        raise DataError(
            f"{source} is a ZIP archive of {len(files)} files ({listing(files)}). Unpack it, "
            "and give the one with the table."
        )
    return files[0]


@contextlib.contextmanager
def reporting_damage(source: str, kind: str) -> Iterator[None]:
    """Turn the errors of the readers underneath, and of their parsers, into one."""
    try:
        yield
    except (DataError, ImportError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except Warning:  # one that the user's filters made an error
        raise
    except BaseException as error:  # a reader written in Rust may panic
        raise DataError(
            f"{source} could not be read as {kind} ({error or type(error).__name__}). It may be "
            "damaged, cut short or protected by a password: export it again."
        ) from error
