"""Many fits to the same observations, as one long run."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import (
    DataError,
    DataWarning,
    Flags,
    Floats,
    ModelError,
    resolve_threads,
    warn,
)
from vinecens._base import Observations as Rows
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import Estimate, maximise
from vinecens._margins import StageOne, fit_margins
from vinecens._models import Vine
from vinecens._models.structure import Label
from vinecens._runner import AnotherRunError, run_tasks

_HEAD = 5  # loglik, converged, evaluations, error, tolerance_met
_SAME_LOGLIK = 0.01  # far less than another model changes it, and more than rounding


class Job(NamedTuple):
    """The arguments of `maximise`, for a vine on all the members or on some.

    With `needs`, only the clusters count in which both these columns of the vine are present.
    """

    vine: Vine
    free: Flags
    seeded: int
    method: str
    rtol: float | None
    needs: tuple[int, int] | None = None


class Result(NamedTuple):
    """An `Estimate` without its model and data, which would make it large to send and to keep."""

    loglik: float
    converged: bool
    evaluations: int
    error: float
    tolerance_met: bool
    params: Floats
    at_bound: Flags
    unidentified: Flags


@dataclass(frozen=True)
class Observations:
    """What stage one gave."""

    members: tuple[Label, ...]
    rows: Rows

    def fit(self, job: Job, threads: int | None) -> Estimate:
        """Do one job."""
        rows = self.rows
        if job.vine.members != self.members:
            columns = [self.members.index(member) for member in job.vine.members]
            rows = rows.of_members(columns)
        if job.needs is not None:
            informative = rows.roster.to_grid(rows.informative, False)
            kept = informative[:, list(job.needs)].all(axis=1)
            kept[0] |= not kept.any()  # with no cluster at all there would be no fit
            rows = rows.take(np.flatnonzero(kept))
        return maximise(rows, job.vine, job.free, job.method, job.rtol, threads, job.seeded)

    def arrays(self) -> list[Any]:
        """List the observations, for a checkpoint's identity."""
        return [x for x in (*self.rows.grids(), self.rows.entry) if x is not None]

    def estimate(self, job: Job, result: Result) -> Estimate:
        """Complete the result of a job on all the members."""
        found = result._asdict()
        vine = job.vine.with_params(found.pop("params"))
        return Estimate(vine, self.rows, job.method, job.rtol, free=job.free, **found)


@dataclass(frozen=True)
class Run:
    """Where and how jobs run. `identity` is what else a checkpoint must agree on."""

    threads: int | None
    progress: bool | None
    executor: Any
    checkpoint: str | os.PathLike[str] | None
    identity: Any = None

    def __call__(
        self, data: Observations, jobs: Sequence[Job], description: str, *, heavy: bool = False
    ) -> list[Result | str]:
        """Give each job's result, or the message of its failure.

        `heavy` jobs are few and uneven, and so take turns on all threads.
        """
        if not jobs:
            return []
        threads = resolve_threads(self.threads)
        in_turn = self.executor is None and (heavy or len(jobs) < threads)
        width = max(len(job.free) for job in jobs)
        task = _Task(data, tuple(jobs), width, threads if in_turn else 1)
        outcomes = run_tasks(
            task,
            len(jobs),
            rng=0,
            executor=self.executor,
            checkpoint=self.checkpoint,
            identity=lambda: [self.identity, data.members, *data.arrays(), *map(_inputs, jobs)],
            confirm=task.confirm,
            threads=1 if in_turn else threads,
            progress=self.progress,
            description=description,
        )
        failed = dict(outcomes.failures)
        return [
            failed[index] if index in failed else _unpack(outcomes[index], len(job.free))
            for index, job in enumerate(jobs)
        ]


class Steps:
    """Runs one step of a search after another, each with a checkpoint of its own."""

    def __init__(self, data: Observations, run: Run) -> None:
        self.data, self._run, self._numbers = data, run, itertools.count(1)

    def __call__(
        self, jobs: Sequence[Job], description: str, *, heavy: bool = False
    ) -> list[Result | str]:
        """Do the next step, as `Run` does."""
        if self._run.checkpoint is None:
            return self._run(self.data, jobs, description, heavy=heavy)
        number = next(self._numbers)
        path = Path(self._run.checkpoint, f"step-{number:02}")
        try:
            return replace(self._run, checkpoint=path)(self.data, jobs, description, heavy=heavy)
        except AnotherRunError:
            if number == 1:
                raise
        # The first step was this search's, but the first release went on differently.
        run = replace(self._run, checkpoint=path.with_suffix(".again"))
        return run(self.data, jobs, description, heavy=heavy)


def _inputs(job: Job) -> list[Any]:
    """Describe a job without its starting values, which were computed."""
    held = np.asarray(job.vine.starts()[0].copy() if job.vine.params is None else job.vine.params)
    return [job.vine.unfitted(), job.free, held[~job.free], job.method, job.rtol, job.needs]


@dataclass(frozen=True)
class _Task:
    data: Observations
    jobs: tuple[Job, ...]
    width: int
    threads: int

    def __call__(self, index: int, _: np.random.Generator) -> Floats:
        found = self.data.fit(self.jobs[index], self.threads)
        body = np.zeros((3, self.width))
        body[:, : len(found.free)] = found.params, found.at_bound, found.unidentified
        return np.append([getattr(found, name) for name in Result._fields[:_HEAD]], body)

    def confirm(self, index: int, record: Floats) -> bool:
        """Tell whether a stored result is this job's: its parameters give its log-likelihood."""
        job = self.jobs[index]
        if len(record) != _HEAD + 3 * self.width:
            return False
        stored = _unpack(record, len(job.free))
        try:
            if index > 0:  # the first is fitted afresh, which also shows the method
                held = np.zeros_like(job.free)
                job = job._replace(vine=job.vine.with_params(stored.params), free=held, seeded=0)
            loglik = self.data.fit(job, self.threads).loglik
        except (DataError, ModelError):
            return False
        return abs(loglik - stored.loglik) <= _SAME_LOGLIK + stored.error


def _unpack(record: Floats, count: int) -> Result:
    loglik, converged, evaluations, error, met = record[:_HEAD].tolist()
    params, at_bound, unidentified = record[_HEAD:].reshape(3, -1)[:, :count]
    head = loglik, bool(converged), int(evaluations), error, bool(met)
    return Result(*head, params, at_bound != 0, unidentified != 0)


def check_problem(data: object, criterion: object) -> None:
    """Refuse what is no data, or no criterion."""
    if not isinstance(data, ClusteredData):
        raise DataError(
            f"the data must be ClusteredData, not {type(data).__name__}. Use vinecens.read for a "
            "file, or ClusteredData.from_long or .from_wide for a frame."
        )
    if not (isinstance(criterion, str) and criterion in ("aic", "bic")):
        raise ModelError(f'criterion is {criterion!r}. Use "aic" or "bic".')


def stage_one(data: ClusteredData, margins: Any) -> tuple[StageOne, Observations]:
    """Fit the margins, once for all candidates."""
    stage, rows = fit_margins(times_of(data), margins)
    for caution in stage.cautions:
        warn(caution, DataWarning)
    return stage, Observations(data.members, rows)
