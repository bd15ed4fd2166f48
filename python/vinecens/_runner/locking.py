"""A short, exclusive hold on an open file."""

import contextlib
import sys
from collections.abc import Iterator
from typing import BinaryIO

if sys.platform == "win32":
    import msvcrt

    def _set(file: BinaryIO, held: bool) -> None:
        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_LOCK if held else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set(file: BinaryIO, held: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX if held else fcntl.LOCK_UN)


@contextlib.contextmanager
def locked(file: BinaryIO) -> Iterator[None]:
    """Wait for others to leave this block. Some network drives have no locks, and go without."""
    with contextlib.suppress(OSError):
        _set(file, True)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            _set(file, False)
