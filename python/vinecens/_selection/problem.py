"""The data that all candidates share, and one candidate's fit to them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from vinecens._base import DataError, Flags, Floats, ModelError, Observations, Roster, Times
from vinecens._data import ClusteredData, data_of, times_of
from vinecens._estimation import Estimate, FittedModel, Regression, climb_jointly, maximise
from vinecens._margins import StageOne, fit_margins
from vinecens._models import DependenceModel

# The number of clusters for which the rough tolerances of a search are meant.
_ORDINARY_SAMPLE = 1000


class Job(NamedTuple):
    """The arguments of `maximise`, for a model of all the members or of some.

    With `needs`, only the clusters count in which both these columns of the model are present.
    """

    model: DependenceModel
    free: Flags
    seeded: int
    method: str
    rtol: float | None
    needs: tuple[int, int] | None = None
    screens: bool = False

    @property
    def start(self) -> Floats:
        """Parameters that have the values of those which are held."""
        return self.model.starts()[0] if self.model.params is None else self.model.params

    def inputs(self) -> list[Any]:
        """Describe the job without its starting values, which were computed."""
        held = self.start[~self.free]
        inputs = [self.model.unfitted(), self.free, held, self.method, self.rtol, self.needs]
        return [*inputs, "screens"] if self.screens else inputs


class Result(NamedTuple):
    """An `Estimate` without its model and data, which would make it large to send and to keep.

    `shift` is how far a joint fit moved the margins' parameters; it is empty otherwise.
    """

    loglik: float
    converged: bool
    evaluations: int
    error: float
    tolerance_met: bool
    params: Floats
    at_bound: Flags
    unidentified: Flags
    shift: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """The times, with the margins of stage one and the observations that they give."""

    times: Times
    stage: StageOne
    observations: Observations

    @classmethod
    def of(cls, data: ClusteredData, margins: Any, method: str, ties: str, *, pool: bool) -> Self:
        """Fit the margins, once for all candidates."""
        times = times_of(data)
        problem = cls(times, *fit_margins(times, margins, ties=ties, pool=pool))
        if method == "joint":
            problem.stage.likelihood(times)  # a margin without one is refused now
        return problem

    def inputs(self) -> list[Any]:
        """List what stage one was given: part of a checkpoint's identity."""
        return [data_of(self.times), self.stage.models, self.stage.ties]

    def rough(self, rtol: float) -> float:
        """Tighten a tolerance for many clusters, whose errors tend to have one sign and add up."""
        return rtol * min(1.0, _ORDINARY_SAMPLE / len(self.times.roster))

    def solve(self, job: Job, threads: int | None) -> Result:
        """Do one job."""
        observations = self._observations_of(job)
        method = "global" if job.method == "joint" else job.method
        found = maximise(
            observations, job.model, job.free, method, job.rtol, threads, job.seeded, job.screens
        )
        shift = np.empty(0)
        if job.method == "joint":
            margins = self.stage.likelihood(self.times)
            shift, found = climb_jointly(margins, Regression.constant(job.model), found, threads)
        return Result(**{name: getattr(found, name) for name in Result._fields[:-1]}, shift=shift)

    def fitted(self, job: Job, result: Result) -> FittedModel:
        """Complete the result of a job on all the members."""
        found = result._asdict()
        shift = found.pop("shift")
        model = job.model.with_params(found.pop("params"))
        stage = self.stage
        observations = self.observations
        if job.method == "joint":
            margins = stage.likelihood(self.times)
            reached = margins.at(shift)
            assert reached is not None  # the job ended there
            stage = margins.stage(shift)
            observations = reached.observations
            found["n_margin_params"] = margins.size
            found["log_density"] = float(reached.log_density.sum())
        estimate = Estimate(model, observations, job.method, job.rtol, free=job.free, **found)
        return FittedModel(self.times, stage, estimate)

    def _observations_of(self, job: Job) -> Observations:
        """Give the columns that the job's model has, in the clusters that it needs."""
        whole = self.observations
        members = job.model.members
        if members is None or (members == self.times.members and job.needs is None):
            return whole
        rows = self._row_numbers[:, [self.times.members.index(member) for member in members]]
        if job.needs is not None:
            counts = (rows[:, job.needs] >= 0).all(axis=1)
            counts[0] |= not counts.any()  # with no cluster at all there would be no fit
            rows = rows[counts]
        taken = rows[rows >= 0]
        lower = None if whole.lower is None else whole.lower[taken]
        entry = None if whole.entry is None else whole.entry[taken]
        roster = Roster.from_mask(rows >= 0)
        return Observations(roster, whole.u[taken], whole.event[taken], lower, entry)

    @cached_property
    def _row_numbers(self) -> Any:
        """Each member's row, of shape (n, d); -1 where it is absent or says nothing."""
        seen = self.observations
        return seen.roster.to_grid(np.where(seen.informative, np.arange(len(seen.u)), -1), -1)


def check_problem(data: object, criterion: object) -> None:
    """Refuse what is no data, or no criterion."""
    if not isinstance(data, ClusteredData):
        raise DataError(
            f"the data must be ClusteredData, not {type(data).__name__}. Use vinecens.read for a "
            "file, or ClusteredData.from_long or .from_wide for a frame."
        )
    if not (isinstance(criterion, str) and criterion in ("aic", "bic")):
        raise ModelError(f'criterion is {criterion!r}. Use "aic" or "bic".')
