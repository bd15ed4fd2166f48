"""Many fits to the same observations, as one long run."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vinecens._base import DataError, Floats, ModelError, resolve_threads
from vinecens._runner import AnotherRunError, run_tasks
from vinecens._selection.problem import Job, Problem, Result

# A record has these first fields of a result, then three rows by parameter, then any shift.
_HEAD = 5
_SAME_LOGLIK = 0.01  # far less than another model changes it, and more than rounding


@dataclass(frozen=True)
class Run:
    """Where and how jobs run. `identity` is what else a checkpoint must agree on."""

    threads: int | None
    progress: bool | None
    executor: Any
    checkpoint: str | os.PathLike[str] | None
    identity: Any = None

    def __call__(
        self, problem: Problem, jobs: Sequence[Job], description: str, *, heavy: bool = False
    ) -> list[Result | str]:
        """Give each job's result, or the message of its failure.

        `heavy` jobs are few and uneven, and so take turns on all threads.
        """
        if not jobs:
            return []
        threads = resolve_threads(self.threads)
        in_turn = self.executor is None and (heavy or len(jobs) < threads)
        width = max(len(job.free) for job in jobs)
        task = _Task(problem, tuple(jobs), width, threads if in_turn else 1)
        outcomes = run_tasks(
            task,
            len(jobs),
            rng=0,
            executor=self.executor,
            checkpoint=self.checkpoint,
            identity=lambda: [self.identity, *problem.inputs(), *map(Job.inputs, jobs)],
            confirm=task.confirm,
            threads=1 if in_turn else threads,
            progress=self.progress,
            description=description,
        )
        failed = dict(outcomes.failures)
        return [
            failed[index] if index in failed else task.unpack(index, outcomes[index])
            for index in range(len(jobs))
        ]


class Steps:
    """Runs one step of a search after another, each with a checkpoint of its own."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem = problem
        self._run = run
        self._numbers = itertools.count(1)

    def __call__(
        self, jobs: Sequence[Job], description: str, *, heavy: bool = False
    ) -> list[Result | str]:
        """Do the next step, as `Run` does."""

        def run(checkpoint: Path | None) -> list[Result | str]:
            own = replace(self._run, checkpoint=checkpoint)
            return own(self.problem, jobs, description, heavy=heavy)

        if self._run.checkpoint is None:
            return run(None)
        number = next(self._numbers)
        path = Path(self._run.checkpoint, f"step-{number:02}")
        try:
            return run(path)
        except AnotherRunError:
            if number == 1:
                raise
        # The first step was this search's, but the first release went on differently.
        return run(path.with_suffix(".again"))


@dataclass(frozen=True)
class _Task:
    problem: Problem
    jobs: tuple[Job, ...]
    width: int
    threads: int

    def __call__(self, index: int, _: np.random.Generator) -> Floats:
        found = self.problem.solve(self.jobs[index], self.threads)
        body = np.zeros((3, self.width))
        body[:, : len(found.params)] = found.params, found.at_bound, found.unidentified
        return np.concatenate([np.array(found[:_HEAD], dtype=float), body.ravel(), found.shift])

    def unpack(self, index: int, record: Floats) -> Result:
        """Turn a job's record back into its result."""
        head, body, shift = np.split(record, [_HEAD, _HEAD + 3 * self.width])
        loglik, converged, evaluations, error, met = head.tolist()
        params, at_bound, unidentified = body.reshape(3, -1)[:, : len(self.jobs[index].free)]
        return Result(
            loglik,
            bool(converged),
            int(evaluations),
            error,
            bool(met),
            params,
            at_bound != 0,
            unidentified != 0,
            shift,
        )

    def confirm(self, index: int, record: Floats) -> bool:
        """Tell whether a stored result is this job's: its parameters give its log-likelihood."""
        job = self.jobs[index]
        if len(record) != _HEAD + 3 * self.width:
            return False
        stored = self.unpack(index, record)
        try:
            if index > 0:  # the first is fitted afresh, which also shows the method
                held = np.zeros_like(job.free)
                job = job._replace(model=job.model.with_params(stored.params), free=held, seeded=0)
            loglik = self.problem.solve(job, self.threads).loglik
        except (DataError, ModelError):
            return False
        return abs(loglik - stored.loglik) <= _SAME_LOGLIK + stored.error
