"""Where batches run: this machine, the user's executor, or a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from vinecens._base import ModelError, require
from vinecens._runner.local import LocalPool

# Assumed of an executor that does not tell its size, and at least of a Dask cluster, which
# may grow during the run. Too high costs a few queued batches; too low, idle workers.
_MANY_WORKERS = 32


@contextmanager
def open_executor(executor: Any, threads: int, count: int) -> Iterator[tuple[Any, int]]:
    """Yield an executor and its number of workers. The user's own is left running."""
    if executor is None:
        with closing(LocalPool(threads, count)) as pool:
            yield pool, threads
    elif hasattr(executor, "get_executor"):
        workers = sum(executor.nthreads().values())
        yield executor.get_executor(pure=False), max(workers, _MANY_WORKERS)
    else:
        yield executor, getattr(executor, "_max_workers", None) or _MANY_WORKERS


def check_executor(executor: Any) -> None:
    """Refuse what can run no batch."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ModelError(
            f"executor={executor!r} cannot run tasks. Pass a concurrent.futures.Executor or a "
            "dask.distributed.Client; to limit the cores used here, pass threads= instead."
        )


def connect(address: str, *, timeout: float = 10.0) -> Any:
    """Open a Dask client, to be used as a context manager."""
    distributed = require("distributed", extra="dask", purpose="Running on a Dask scheduler")
    try:
        return distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error
