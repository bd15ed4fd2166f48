"""Fitting given candidates, and ranking them."""

import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any

from vinecens._base import DataError, ModelError, tolerance
from vinecens._data import ClusteredData
from vinecens._estimation import check_options, hold, positions
from vinecens._models import PairCopula, Vine, require_vine, with_params
from vinecens._models.structure import Layout
from vinecens._selection.candidates import MAX_CANDIDATES
from vinecens._selection.jobs import Job, Observations, Run, check_problem, stage_one
from vinecens._selection.ranking import Ranking, failure, rank


def compare(
    data: ClusteredData,
    vines: Iterable[Vine],
    *,
    criterion: str = "aic",
    margins: Any = "km",
    method: str = "global",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Ranking:
    """Fit each of several vines, and rank them.

    The margins are fitted once, and so is each pair that occurs in a first tree.

    Parameters
    ----------
    data : ClusteredData
    vines : iterable of Vine
        At most 25,000, for example from `dvines` and `cvines`.
    criterion : {"aic", "bic"}, default "aic"
    margins, method, rtol, threads
        As for `fit`.
    fixed : mapping, optional
        As for `fit`. Each entry holds in the candidates that have such a parameter.
    progress, executor, checkpoint
        As for `Fit.bootstrap`.

    Returns
    -------
    Ranking
        Tied candidates keep their order. One that fails is listed in ``failures``, and does not
        stop the rest; if all fail, that is a `ModelError`.

    Warns
    -----
    ConvergenceWarning
        If a candidate failed or did not converge, or the best has a parameter that is at a bound
        or not identified.
    AccuracyWarning
        If an integral missed `rtol`.
    """
    check_problem(data, criterion)
    candidates = _listed(vines)
    check_options(Vine.dvine(range(2), "frank"), method=method, fixed=None, rtol=rtol)
    matched, failures = {}, []
    for index, vine in enumerate(candidates):
        try:
            matched[index] = vine.matched(data.members)
        except ModelError as error:
            failures.append(failure(index, vine, str(error)))
    _check_fixed(list(matched.values()), fixed)
    stage, observed = stage_one(data, margins)
    first_trees, jobs = _FirstTrees(observed, threads), {}
    for index, vine in matched.items():
        try:
            held, free = hold(vine, positions(vine, fixed, strict=False))
        except ModelError as error:
            failures.append(failure(index, vine, str(error)))
        else:
            jobs[index] = first_trees.seed(Job(held, free, 0, method, tolerance(rtol)))
    results = Run(threads, progress, executor, checkpoint)(observed, [*jobs.values()], "Models")
    estimates = []
    for (index, job), result in zip(jobs.items(), results, strict=True):
        if isinstance(result, str):
            failures.append(failure(index, job.vine, result))
        else:
            estimates.append(observed.estimate(job, result))
    return rank(data, stage, estimates, criterion, sorted(failures))


class _FirstTrees:
    """The bivariate fits, each made when the first candidate needs it."""

    def __init__(self, data: Observations, threads: int | None) -> None:
        self._data, self._threads = data, threads
        self._fits: dict[Any, Any] = {}

    def seed(self, job: Job) -> Job:
        """Give the job with its first tree fitted; or as it is, to meet the trouble itself."""
        layout, count = job.vine._layout, len(job.vine.members) - 1
        params = job.vine.starts()[0].copy() if job.vine.params is None else job.vine.params.copy()
        for e, (a, b, _) in enumerate(layout.slots[:count]):
            pair, span = layout.pairs[e], layout.spans[e]
            free, values = job.free[span], params[span]
            if free.any():
                key = a, b, pair.name, free.tobytes(), values[~free].tobytes()
                if key not in self._fits:
                    self._fits[key] = self._fit(a, b, with_params(pair, values), free)
                if self._fits[key] is None:
                    return job
                params[span] = self._fits[key]
        return job._replace(vine=job.vine.with_params(params), seeded=count)

    def _fit(self, a: int, b: int, pair: PairCopula, free: Any) -> Any:
        members = self._data.members[a], self._data.members[b]
        vine = Vine._from_layout(Layout(members, ((0, 1, ()),), (pair,)))
        try:
            found = self._data.fit(Job(vine, free, 0, "sequential", None), self._threads)
        except (DataError, ModelError):
            return None
        # The engine does not examine what it is seeded with, so it is given only regular fits.
        return found.params if found.converged and not found.unidentified.any() else None


def _listed(vines: Any) -> list[Vine]:
    if not isinstance(vines, Iterable):
        vines = [vines]
    listed = [require_vine(vine) for vine in itertools.islice(vines, MAX_CANDIDATES + 1)]
    if not listed:
        raise ModelError("vines is empty. List candidates, for example with vinecens.dvines.")
    if len(listed) > MAX_CANDIDATES:
        raise ModelError(
            f"vines has more candidates than the limit of {MAX_CANDIDATES:,}. Compare them in "
            "parts, or let vinecens.select search edge by edge."
        )
    return listed


def _check_fixed(vines: list[Vine], fixed: Any) -> None:
    """Refuse an entry that no candidate has a parameter for."""
    if vines and fixed is not None:
        positions(vines[0], fixed, strict=False)
        for key, value in fixed.items():
            if not any(positions(vine, {key: value}, strict=False) for vine in vines):
                positions(vines[0], {key: value})
