"""Running on a Dask cluster."""

import importlib
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from vinecens._base import ConvergenceWarning, ModelError, require, warn
from vinecens._runner.batch import Batch, Finished, Task

# Workers that were started with the run have registered by then.
_PATIENCE_SECONDS = 5.0


class ClusterPool:
    """Runs the batches of one task. The task, which holds the data, is sent once."""

    def __init__(self, client: Any, task: Task) -> None:
        dumps = importlib.import_module("distributed.protocol.pickle").dumps
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._version = importlib.import_module("vinecens").__version__
        self._next_look = time.monotonic() + _PATIENCE_SECONDS
        with warnings.catch_warnings():
            # Dask would rather have large data scattered, but those are lost with their worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._task = client.submit(bytes, dumps(task), pure=False)

    def submit(self, function: Any, batch: Batch, /) -> Future[Finished]:
        """Queue a batch, as an executor would that is given `run_batch`."""
        arguments = (self._task, batch.seed, batch.indices, batch.run)
        future: Future[Finished] = self._executor.submit(_remote(self._version), *arguments)
        return future

    def watch(self) -> None:
        """Say so, once, if the cluster has no workers. They may yet come, from a job queue."""
        if self._client.status != "running":
            raise CancelledError
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _PATIENCE_SECONDS
        if not self._client.nthreads():
            self._next_look = float("inf")
            warn(
                "The Dask cluster has no workers, and the run waits for one. Start some with "
                f"`dask worker {self._client.scheduler.address}`, or stop with Ctrl-C.",
                ConvergenceWarning,
            )


def _remote(version: str) -> Callable[..., Any]:
    """Make what a worker runs. An inner function travels as code, so it needs no vinecens."""

    def run(task: bytes, seed: int, indices: list[int], key: str) -> Any:
        import importlib
        import pickle

        try:
            theirs = "vinecens " + importlib.import_module("vinecens").__version__
        except ImportError:
            theirs = "no vinecens"
        if theirs != f"vinecens {version}":
            return f"A Dask worker has {theirs}, and this process has version {version}."
        batch = importlib.import_module("vinecens._runner.batch")
        return batch.run_batch(batch.Batch(pickle.loads(task), seed, indices, key))

    return run


def received(reply: Finished | str) -> Finished:
    """Give the result of a batch, or raise a worker's objection."""
    if isinstance(reply, str):
        raise ModelError(f"{reply} Install the same version on every worker, and restart them.")
    return reply


@contextmanager
def explaining_loss(client: Any) -> Iterator[None]:
    """Turn the many ways in which a scheduler's end shows into one message."""
    from distributed.comm.core import CommClosedError

    try:
        yield
    except Exception as error:
        cut = isinstance(error, CancelledError | CommClosedError)
        if isinstance(error, ModelError) or not (cut or client.status != "running"):
            raise
        raise ModelError(
            "The connection to the Dask scheduler was lost, or it cancelled the work. Restart "
            "it and repeat the call; with checkpoint= the finished work is kept."
        ) from error


@contextmanager
def connect(address: str, *, timeout: float = 10.0) -> Iterator[Any]:
    """Open a Dask client for the command line, which reports trouble itself."""
    distributed = require("distributed", extra="dask", purpose="Running on a Dask scheduler")
    try:
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with client:
            yield client
    finally:
        logger.setLevel(level)
