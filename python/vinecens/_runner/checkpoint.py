"""The checkpoint file: a header line, then one checksummed line per finished task.

Lines are only ever appended. One that a crash cut short fails its checksum, and its task
simply runs again. docs/studies.md describes the format.
"""

import base64
import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vinecens._base import DataError
from vinecens._runner.outcomes import Failure, is_numeric
from vinecens._storage import dumps, loads

VERSION = 1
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


class Checkpoint:
    """An open checkpoint of one run.

    ``seed`` is the run's seed. If that was only ``drawn`` for want of one from the user,
    an existing file's seed replaces it, so that an unseeded run resumes too.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, inputs: str, count: int, seed: int, drawn: bool
    ) -> None:
        self._path = Path(path).expanduser()
        self.seed = seed
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        except OSError as error:
            raise DataError(
                f"The checkpoint {self._path} cannot be written: {error.strerror}. "
                "Give the path of a file in a folder that you may write to."
            ) from error
        self._synced = time.monotonic()
        try:
            self._begin(inputs, count, drawn)
        except BaseException:
            self._file.close()
            raise

    def _begin(self, inputs: str, count: int, drawn: bool) -> None:
        self._file.seek(0)
        line = self._file.readline(_LONGEST_HEADER)
        if not _MAGIC.startswith(line[: len(_MAGIC)]):
            raise DataError(f"{self._path} is not a vinecens checkpoint. {_REMEDY}")
        if line.endswith(b"\n") or len(line) == _LONGEST_HEADER:
            self._check(line, inputs, count, drawn)
            self._file.seek(-1, os.SEEK_END)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")
        else:  # new, or killed while writing the header: there is no result to lose
            header = {"version": VERSION, "inputs": inputs, "count": count, "seed": str(self.seed)}
            self._file.truncate(0)
            self._file.write(_MAGIC + json.dumps(header).encode()[1:] + b"\n")
        self._file.flush()

    def _check(self, line: bytes, inputs: str, count: int, drawn: bool) -> None:
        try:
            header = json.loads(line)
            version = header["version"]
            if version == VERSION:
                theirs = header["inputs"], header["count"], int(header["seed"])
        except (ValueError, KeyError, TypeError) as error:
            raise DataError(
                f"The checkpoint {self._path} has a damaged header. {_REMEDY}"
            ) from error
        if version != VERSION:
            raise DataError(
                f"The checkpoint {self._path} has format version {version}, and this vinecens "
                f"reads version {VERSION}. Upgrade vinecens to resume it. {_REMEDY}"
            )
        if theirs[0] != inputs:
            difference = "other data, another model or other options"
        elif theirs[1] != count:
            difference = f"{theirs[1]} tasks, not {count}"
        elif theirs[2] != self.seed and not drawn:
            difference = "another seed (rng=)"
        else:
            self.seed = theirs[2]
            return
        raise DataError(
            f"The checkpoint {self._path} comes from a different run, with {difference}. {_REMEDY}"
        )

    def read(self) -> Iterator[tuple[int, Any]]:
        """Yield index and result of every intact record."""
        self._file.seek(0)
        self._file.readline()
        yield from filter(None, map(_decode, self._file))

    def write(self, results: Iterable[tuple[int, Any]]) -> None:
        """Append results. They survive the process at once, and the machine within seconds."""
        self._file.write(b"".join(_encode(index, result) for index, result in results))
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        """Close the file."""
        self._file.close()
