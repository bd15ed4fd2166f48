"""Hand out batches of tasks, and collect what comes back."""

import os
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import ModelError, generator, resolve_threads
from vinecens._runner.batch import Batch, Finished, Task, attempt, run_batch, stop_signals
from vinecens._runner.checkpoint import Checkpoint
from vinecens._runner.cluster import received
from vinecens._runner.executors import Pool, check_executor, open_pool
from vinecens._runner.outcomes import Outcomes
from vinecens._runner.progress import Progress
from vinecens._runner.resuming import Claim, Confirm

# A batch should outlast the cost of sending it, yet be small to lose or to wait for.
_BATCH_SECONDS = 0.1
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.3

Keep = Callable[[list[tuple[int, Any]]], None]


def run_tasks(
    task: Task,
    count: int,
    *,
    rng: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    identity: Any = None,
    cycle: int = 1,
    confirm: Confirm | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    description: str,
) -> Outcomes:
    """Call ``task(index, rng)`` for every index below ``count``.

    Parameters
    ----------
    task : callable
        Picklable, and single-threaded: it calls the engine with ``threads=1``. An error
        that it raises becomes a `Failure`, and the run goes on.
    count : int
        The number of tasks.
    rng : seed or numpy.random.Generator, optional
        Gives the run's seed. A task's stream follows from that and its index alone.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default on ``threads`` cores of this machine.
    checkpoint : path, optional
        A file that takes results as they finish, and from which a rerun resumes.
    identity : state, or callable that returns one
        The inputs that the results depend on, besides the seed, and nothing computed from
        them. A checkpoint with another identity is refused. One with another count is not, so
        that a run can be extended. It is looked at only if there is a checkpoint.
    cycle : int
        Tasks this far apart are replicates of the same procedure. A checkpoint of version 1 is
        recognised by repeating one of each.
    confirm : callable, optional
        For tasks that are no replicates: ``confirm(index, result)`` tells whether a result in a
        checkpoint of version 1 is that task's.
    threads, progress
        As everywhere in the package.
    description : str
        The label of the progress bar.
    """
    check_executor(executor)
    threads = resolve_threads(threads)
    seed = int.from_bytes(generator(rng).bytes(16), "little")
    outcomes = Outcomes(count)
    with ExitStack() as stack:
        log = None
        if checkpoint is not None:
            if not isinstance(checkpoint, str | os.PathLike):
                raise ModelError(f"checkpoint={checkpoint!r} is no path; give a file's name.")
            inputs = identity() if callable(identity) else identity
            log = stack.enter_context(closing(Checkpoint(checkpoint)))
            seed = Claim(task, count, seed, rng is None, inputs, cycle, confirm).settle(log)
            for index, result in log.read():
                if index < count:
                    outcomes.add(index, result)
        todo = np.flatnonzero(~outcomes.done)
        bar = stack.enter_context(Progress(count, count - len(todo), description, progress))

        def keep(results: list[tuple[int, Any]]) -> None:
            if log is not None and results:
                log.write(results)
            for index, result in results:
                outcomes.add(index, result)
            bar.advance(len(results))

        if executor is None and min(threads, len(todo)) <= 1:
            for index in map(int, todo):
                keep([(index, attempt(task, seed, index))])
        else:
            pool = stack.enter_context(open_pool(executor, threads, task, len(todo)))
            _distribute(task, seed, todo, pool, keep)
    return outcomes


def _distribute(task: Task, seed: int, todo: NDArray[np.intp], pool: Pool, keep: Keep) -> None:
    """Keep every worker supplied, with few batches in flight and each of a steady duration."""
    run = uuid.uuid4().hex
    stop = stop_signals[run] = threading.Event()
    flying: set[Future[Finished]] = set()
    workers = pool.workers
    sent = 0
    ended = 0
    seconds = 0.0
    try:
        while flying or sent < len(todo):
            while len(flying) < 2 * workers and sent < len(todo):
                steady = int(_BATCH_SECONDS * ended / (seconds + 1e-9))
                fair = (len(todo) - sent) // (2 * workers)  # so that workers end together
                indices = todo[sent : sent + max(1, min(steady, fair, ended))].tolist()
                flying.add(pool.executor.submit(run_batch, Batch(task, seed, indices, run)))
                sent += len(indices)
            ready, _ = wait(flying, _POLL_SECONDS, FIRST_COMPLETED)
            keep([])
            pool.watch()
            for future in ready:
                finished = received(future.result())
                keep(finished.results)
                flying.remove(future)
                ended += len(finished.results)
                seconds += finished.seconds
    except BaseException:
        stop.set()
        running = [future for future in flying if not future.cancel()]
        for future in wait(running, _GRACE_SECONDS).done:
            if (
                not future.cancelled()
                and not future.exception()
                and isinstance(future.result(), Finished)
            ):
                keep(future.result().results)
        raise
    finally:
        del stop_signals[run]
