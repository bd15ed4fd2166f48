"""How many threads the engine takes, and what stops it."""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path

from vinecens._base.errors import ModelError

Poll = Callable[[], None]

_MOST_THREADS = 1024
_VARIABLE = "VINECENS_NUM_THREADS"
_poll: ContextVar[Poll | None] = ContextVar("poll", default=None)


def resolve_threads(threads: object) -> int:
    """Turn a ``threads=`` option into a number."""
    name = "threads"
    if threads is None:
        text = os.environ.get(_VARIABLE, "").strip()
        if not text:
            return available_cores()
        name, threads = _VARIABLE, int(text) if text.isdecimal() and len(text) < 9 else text
    whole = isinstance(threads, int | Integral) and not isinstance(threads, bool)
    if whole and 1 <= (count := int(threads)) <= _MOST_THREADS:  # type: ignore[call-overload]
        return int(count)
    raise ModelError(
        f"{name} is {threads!r}. Give a whole number from 1 to {_MOST_THREADS}, or leave it out "
        "to use all cores."
    )


def available_cores() -> int:
    """Count the cores that this process may use."""
    return min(_cores(), _quota())


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@functools.cache
def _quota() -> int:
    """Give the cores' worth of time that a container allows, which the affinity does not show."""
    try:
        allowed, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return _MOST_THREADS
    return min(-(-allowed // period), _MOST_THREADS)


def control(threads: object) -> tuple[int, Poll | None]:
    """Give the last argument of the engine's long calls."""
    return resolve_threads(threads), _poll.get()


@contextmanager
def cancellable(stop: threading.Event) -> Iterator[None]:
    """Let `stop` end this thread's engine calls, as Ctrl-C ends those of the main thread."""

    def poll() -> None:
        if stop.is_set():
            raise KeyboardInterrupt

    token = _poll.set(poll)
    try:
        yield
    finally:
        _poll.reset(token)
