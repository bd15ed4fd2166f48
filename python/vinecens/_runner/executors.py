"""Where batches run: this machine, the user's executor, or a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from vinecens._base import ModelError
from vinecens._runner.batch import Task
from vinecens._runner.cluster import ClusterPool, explaining_loss
from vinecens._runner.local import LocalPool

# Assumed of an executor that does not tell its size, and at least of a Dask cluster, which
# may grow during the run. Too high costs a few queued batches; too low, idle workers.
_MANY_WORKERS = 32


class Pool(NamedTuple):
    """What takes batches, how many at a time, and a check to make while waiting for them."""

    executor: Any
    workers: int
    watch: Callable[[], None] = lambda: None


@contextmanager
def open_pool(executor: Any, threads: int, task: Task, count: int) -> Iterator[Pool]:
    """Prepare to run `count` calls of a task. The user's own executor is left running."""
    if executor is None:
        with closing(LocalPool(threads, count)) as local:
            yield Pool(local, threads)
    elif hasattr(executor, "get_executor"):
        with explaining_loss(executor):
            workers = sum(executor.nthreads().values())
            cluster = ClusterPool(executor, task)
            yield Pool(cluster, max(workers, _MANY_WORKERS), cluster.watch)
    else:
        yield Pool(executor, getattr(executor, "_max_workers", None) or _MANY_WORKERS)


def check_executor(executor: Any) -> None:
    """Refuse what can run no batch."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ModelError(
            f"executor={executor!r} cannot run tasks. Pass a concurrent.futures.Executor or a "
            "dask.distributed.Client; to limit the cores used here, pass threads= instead."
        )
