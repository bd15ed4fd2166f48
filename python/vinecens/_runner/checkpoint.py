"""The checkpoint file: a header line, then one checksummed line per finished task.

Lines are only ever appended. One that a crash cut short fails its checksum, and its task
simply runs again. docs/studies.md describes the format.
"""

import base64
import contextlib
import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import DataError
from vinecens._runner.locking import locked
from vinecens._runner.outcomes import Failure, is_numeric
from vinecens._storage import dumps, loads

VERSION = 2
_MAGIC = b'{"format": "vinecens checkpoint", '
_LONGEST_HEADER = 4096
_SYNC_SECONDS = 5.0
_REMEDY = "It was left as it is. Choose another path, or delete the file to start afresh."


def _encode(index: int, result: Any) -> bytes:
    if isinstance(result, Failure):
        entry: dict[str, Any] = {"failure": result.message}
    elif is_numeric(result):
        entry = {"numbers": np.asarray(result).tolist()}
    else:
        entry = {"object": base64.b64encode(dumps(result)).decode()}
    body = json.dumps({"index": index, **entry}).encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _decode(line: bytes) -> tuple[int, Any] | None:
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    if not body or checksum != b"%08x" % zlib.crc32(body):
        return None
    entry = json.loads(body)
    index = entry["index"]
    if "failure" in entry:
        return index, Failure(index, entry["failure"])
    if "numbers" in entry:
        return index, np.array(entry["numbers"], dtype=float)
    return index, loads(base64.b64decode(entry["object"]))


class Header(NamedTuple):
    """The first line of a checkpoint: which run it belongs to."""

    version: int
    inputs: str
    count: int  # type: ignore[assignment]  # shadows tuple.count
    seed: int


class AnotherRunError(DataError):
    """A checkpoint of version 1 holds results that this run does not give."""


class Checkpoint:
    """An open checkpoint file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path).expanduser()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        except OSError as error:
            raise DataError(
                f"The checkpoint {self._path} cannot be written: {error.strerror}. "
                "Give the path of a file in a folder that you may write to."
            ) from error
        self._synced = time.monotonic()
        self._version = VERSION
        self._line_is_open = False

    def begin(self, inputs: str, count: int, seed: int) -> Header:
        """Return the file's header, after writing this one if it has none."""
        with locked(self._file):  # of two runs that start together, one finds the other's
            self._file.seek(0)
            line = self._file.readline(_LONGEST_HEADER)
            if not _MAGIC.startswith(line[: len(_MAGIC)]):
                raise DataError(f"{self._path} is not a vinecens checkpoint. {_REMEDY}")
            if line.endswith(b"\n") or len(line) == _LONGEST_HEADER:
                self._file.seek(-1, os.SEEK_END)
                self._line_is_open = self._file.read(1) != b"\n"
                return self._parse(line)
            # New, or killed while writing the header: there is no result to lose.
            fields = {"version": VERSION, "inputs": inputs, "count": count, "seed": str(seed)}
            self._file.truncate(0)
            self._append(_MAGIC + json.dumps(fields).encode()[1:] + b"\n")
        return Header(VERSION, inputs, count, seed)

    def _parse(self, line: bytes) -> Header:
        try:
            fields = json.loads(line)
            self._version = fields["version"]
            if self._version in range(1, VERSION + 1):
                return Header(self._version, fields["inputs"], fields["count"], int(fields["seed"]))
        except (ValueError, KeyError, TypeError) as error:
            raise DataError(
                f"The checkpoint {self._path} has a damaged header. {_REMEDY}"
            ) from error
        raise DataError(
            f"The checkpoint {self._path} has format version {self._version}, and this vinecens "
            f"reads versions up to {VERSION}. Upgrade vinecens to resume it. {_REMEDY}"
        )

    def refusal(self, difference: str) -> DataError:
        """Make the error for a file that belongs to a run with this difference."""
        kind = AnotherRunError if self._version == 1 else DataError
        return kind(
            f"The checkpoint {self._path} comes from a different run, with {difference}. {_REMEDY}"
        )

    def read(self) -> Iterator[tuple[int, Any]]:
        """Yield index and result of every intact record."""
        self._file.seek(0)
        self._file.readline()
        yield from filter(None, map(_decode, self._file))

    def write(self, results: Iterable[tuple[int, Any]]) -> None:
        """Append results. They survive the process at once, and the machine within seconds."""
        lines = b"".join(_encode(index, result) for index, result in results)
        self._append(b"\n" + lines if self._line_is_open else lines)
        self._line_is_open = False

    def _append(self, content: bytes) -> None:
        try:
            self._file.write(content)
            self._file.flush()
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:  # a full disk does not say which file it stopped
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def close(self) -> None:
        """Close the file. A write that failed has been reported already."""
        with contextlib.suppress(OSError):
            self._file.close()
