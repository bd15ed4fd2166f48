"""The unit of work that a thread, a process or a Dask worker receives."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import cancellable
from vinecens._runner.outcomes import Failure, describe_error

Task = Callable[[int, np.random.Generator], Any]

# These say something about the machine, not the replicate. As failures they would make
# results depend on the worker, and a checkpoint would keep them for good.
FATAL = (MemoryError, ImportError, OSError)

# The stop signals of the runs in this process. An Event cannot be pickled, so a batch
# carries only the key, which finds nothing in another process.
stop_signals: dict[str, threading.Event] = {}


class Finished(NamedTuple):
    """Index and result of each task of a batch that ended, and the time they took."""

    results: list[tuple[int, Any]]
    seconds: float


def stream(seed: int, index: int) -> np.random.Generator:
    """Make the random stream of one task, from nothing but the seed and its index."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index,))))


def attempt(task: Task, seed: int, index: int) -> Any:
    """Run one task, and return its result or its `Failure`."""
    try:
        return task(index, stream(seed, index))
    except FATAL:
        raise
    except Exception as error:
        return Failure(index, describe_error(error))


@dataclass(frozen=True)
class Batch:
    """Some tasks of one run."""

    task: Task
    seed: int
    indices: Sequence[int]
    run: str


def run_batch(batch: Batch) -> Finished:
    """Run the tasks of a batch. When the run is stopped, return those that ended."""
    stop = stop_signals.get(batch.run) or threading.Event()
    start = time.perf_counter()
    results = []
    try:
        with cancellable(stop):
            for index in batch.indices:
                if stop.is_set():
                    break
                results.append((index, attempt(batch.task, batch.seed, index)))
    except KeyboardInterrupt:
        if not stop.is_set():
            raise
    return Finished(results, time.perf_counter() - start)
