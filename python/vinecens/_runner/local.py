"""The local cores: threads, which hand over to processes when the GIL holds them up.

Threads start at once, and the engine runs without the GIL. But a small replicate spends
part of its time in Python, which only one thread can run. So once waiting is set to cost more
than starting an interpreter, each thread starts one and passes its batches on.

A worker is a plain subprocess on two pipes. It never imports the user's script, which
therefore needs no ``__main__`` guard, and it ends when its parent does, however that dies.
Whatever goes wrong with it, its thread takes the work back.
"""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from queue import SimpleQueue
from types import FunctionType
from typing import Any

from vinecens._base import available_cores
from vinecens._runner.batch import Batch, Finished, run_batch

_START_SECONDS = 0.8  # to start an interpreter and import the package
_TRIAL_SECONDS = 0.2  # of threads alone, before they are judged
_OUR_MODULES = {"vinecens", "numpy", "scipy", "builtins", "copyreg"}
_WORKER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from vinecens._runner.local import serve; serve()"
)


def serve() -> None:
    """Be a worker: read a batch, then further indices for its task, until the pipe closes."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed gets between the replies
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    batch = requests.get()
    try:
        while True:
            pickle.dump(run_batch(replace(batch, indices=requests.get())), replies)
            replies.flush()
    finally:
        os._exit(1)  # an orderly exit would wait for the listener


def _listen(requests: SimpleQueue[Any]) -> None:
    """Pass requests on. When the parent has gone, end the worker, in the middle of a task too."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


class _OurCodeOnly(pickle.Pickler):
    """Refuses the user's code, whose import in a worker could do anything."""

    def reducer_override(self, value: Any) -> Any:
        module = value.__module__ if isinstance(value, type | FunctionType) else "builtins"
        if module.partition(".")[0] not in _OUR_MODULES:
            raise pickle.PicklingError(f"{value!r} stays in this process")
        return NotImplemented


def _greeting(batch: Batch) -> bytes | None:
    """Give what a new worker reads first, or None if the task cannot go to one."""
    if "python" not in os.path.basename(sys.executable or "").lower() or hasattr(sys, "frozen"):
        return None  # Python is embedded in another program
    buffer = io.BytesIO()
    pickle.dump(sys.path, buffer)
    try:
        _OurCodeOnly(buffer).dump(batch)
    except Exception:
        return None
    return buffer.getvalue()


class _Worker:
    def __init__(self, greeting: bytes) -> None:
        self._unsent = greeting
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the parent to handle
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def run(self, batch: Batch) -> Finished:
        self.process.stdin.write(self._unsent + pickle.dumps(batch.indices))
        self.process.stdin.flush()
        self._unsent = b""
        finished: Finished = pickle.load(self.process.stdout)
        return finished

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()


class LocalPool:
    """Runs the batches of one run, of `count` tasks, on so many `threads`."""

    def __init__(self, threads: int, count: int) -> None:
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="vinecens")
        self._threads, self._count = threads, count
        self._lock = threading.Lock()
        self._workers: dict[int, _Worker | None] = {}  # by thread; None if it works itself
        self._greeting: bytes | None = None
        self._decided = self._closed = False
        self._ended, self._seconds, self._waited = 0, 0.0, 0.0

    def submit(self, function: Any, batch: Batch, /) -> Future[Finished]:
        """Queue a batch, as an executor would that is given `run_batch`."""
        return self._pool.submit(self._run, batch)

    def close(self) -> None:
        """End the workers, and let the threads go."""
        with self._lock:
            self._closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)
        for worker in filter(None, list(self._workers.values())):
            worker.close()

    def _run(self, batch: Batch) -> Finished:
        worker = self._worker()
        if worker is not None:
            try:
                return worker.run(batch)
            except Exception:
                worker.close()
                self._workers[threading.get_ident()] = None
        if self._closed:
            return Finished([], 0.0)
        start = time.thread_time()
        finished = run_batch(batch)
        self._judge(batch, finished, time.thread_time() - start)
        return finished

    def _worker(self) -> _Worker | None:
        thread = threading.get_ident()
        with self._lock:
            if self._greeting is not None and thread not in self._workers and not self._closed:
                # One thread keeps to this process, as do those for which no core is left.
                stays = not 0 < len(self._workers) < available_cores()
                self._workers[thread] = None
                with contextlib.suppress(OSError):
                    self._workers[thread] = None if stays else _Worker(self._greeting)
            return self._workers.get(thread)

    def _judge(self, batch: Batch, finished: Finished, worked: float) -> None:
        """Decide for workers if each thread would otherwise wait longer than one takes to start."""
        with self._lock:
            self._ended += len(finished.results)
            self._seconds += finished.seconds
            self._waited += finished.seconds - worked
            if self._decided or self._seconds < _TRIAL_SECONDS * self._threads:
                return
            ahead = self._waited * (self._count - self._ended) / max(self._ended, 1)
            if ahead > _START_SECONDS * (self._threads - 1):
                self._decided, self._greeting = True, _greeting(batch)
