"""Fitting given candidates, and ranking them."""

import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from vinecens._base import DataError, Flags, Floats, ModelError, tolerance
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import FittedModel, check_options, hold, pools_margins, positions
from vinecens._fit import Fit, fitted_of
from vinecens._inference import require_comparable
from vinecens._models import (
    DependenceModel,
    Layout,
    OneFactor,
    PairCopula,
    Vine,
    layout_of,
    require_model,
    vine_from,
    with_params,
)
from vinecens._selection.candidates import MAX_CANDIDATES
from vinecens._selection.description import FailedModel, failure
from vinecens._selection.jobs import Run
from vinecens._selection.problem import Job, Problem, check_problem
from vinecens._selection.ranking import Ranking, rank


def compare(
    data: ClusteredData,
    vines: Iterable[DependenceModel | Fit],
    *,
    criterion: str = "aic",
    margins: Any = "km",
    method: str = "global",
    ties: str = "auto",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Ranking:
    """Fit each of several models, and rank them.

    The margins are fitted once, and so is each pair that occurs in a vine's first tree.

    Parameters
    ----------
    data : ClusteredData
    vines : iterable of Vine, Exchangeable, Nested, OneFactor or Fit
        At most 25,000, for example from `dvines` and `cvines`. A `Fit` of these data is ranked as
        it is: so joint fits with different margins can be compared, or fits with and without
        ``dependence=``. Two-stage fits must share their margins, and cannot meet joint ones.
    criterion : {"aic", "bic"}, default "aic"
    margins, method, ties, rtol, threads
        As for `fit`. If one candidate has pooled margins, on unlabelled data, all have.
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
    candidates = dict(enumerate(_listed(vines)))
    check_fit_options(method, rtol)
    given = {k: _given(k, fit, data) for k, fit in candidates.items() if isinstance(fit, Fit)}
    models = {k: model for k, model in candidates.items() if not isinstance(model, Fit)}
    fits: dict[int, FittedModel] = {}
    failures: list[FailedModel] = []
    if models:
        pool = any(pools_margins(times_of(data), model) for model in models.values())
        problem = Problem.of(data, margins, method, ties, pool=pool)
        run = Run(threads, progress, executor, checkpoint)
        fits, failures = fit_each(problem, models, method, fixed, tolerance(rtol), run)
    for index, fitted in given.items():
        first, reference = next(iter((fits or given).items()))
        try:
            require_comparable(reference, fitted)
        except ModelError as error:
            raise ModelError(f"candidates {first} and {index} cannot be ranked: {error}") from None
    fits |= given
    return rank([fits[index] for index in sorted(fits)], criterion, failures)


def check_fit_options(method: Any, rtol: Any) -> None:
    """Raise a mistake in the options now, and not as a failure of every candidate."""
    check_options(OneFactor("frank"), method=method, fixed=None, rtol=rtol)


def fit_each(
    problem: Problem,
    models: Mapping[int, DependenceModel],
    method: str,
    fixed: Mapping[Any, float] | None,
    rtol: float | None,
    run: Run,
) -> tuple[dict[int, FittedModel], list[FailedModel]]:
    """Fit numbered models. Give the fits by number, and the failures."""
    matched = {}
    failures = []
    for index, model in models.items():
        try:
            matched[index] = model.matched(problem.times.members)
        except ModelError as error:
            failures.append(failure(index, model, str(error)))
    _check_fixed(list(matched.values()), fixed)
    first_trees = _FirstTrees(problem, run.threads)
    jobs = {}
    for index, model in matched.items():
        try:
            held, free = hold(model, positions(model, fixed, strict=False))
        except ModelError as error:
            failures.append(failure(index, model, str(error)))
        else:
            jobs[index] = first_trees.seed(Job(held, free, 0, method, rtol))
    fits = {}
    results = run(problem, [*jobs.values()], "Models")
    for (index, job), result in zip(jobs.items(), results, strict=True):
        if isinstance(result, str):
            failures.append(failure(index, job.model, result))
        else:
            fits[index] = problem.fitted(job, result)
    return fits, sorted(failures)


class _FirstTrees:
    """The bivariate fits of vines' first trees, each made when the first candidate needs it."""

    def __init__(self, problem: Problem, threads: int | None) -> None:
        self._problem = problem
        self._threads = threads
        self._fits: dict[Any, Floats | None] = {}

    def seed(self, job: Job) -> Job:
        """Give the job with its first tree fitted; or as it is, to meet the trouble itself."""
        if not isinstance(job.model, Vine):
            return job
        layout = layout_of(job.model)
        count = len(layout.members) - 1
        params = job.start.copy()
        for e, (a, b, _) in enumerate(layout.slots[:count]):
            pair = layout.pairs[e]
            span = layout.spans[e]
            free = job.free[span]
            if not free.any():
                continue
            key = a, b, pair.name, free.tobytes(), params[span][~free].tobytes()
            if key not in self._fits:
                self._fits[key] = self._fit(a, b, with_params(pair, params[span]), free)
            if self._fits[key] is None:
                return job
            params[span] = self._fits[key]
        return job._replace(model=job.model.with_params(params), seeded=count)

    def _fit(self, a: int, b: int, pair: PairCopula, free: Flags) -> Floats | None:
        members = self._problem.times.members
        vine = vine_from(Layout((members[a], members[b]), ((0, 1, ()),), (pair,)))
        try:
            found = self._problem.solve(Job(vine, free, 0, "sequential", None), self._threads)
        except (DataError, ModelError):
            return None
        # The engine does not examine what it is seeded with, so it is given only regular fits.
        return found.params if found.converged and not found.unidentified.any() else None


def _listed(candidates: Any) -> list[DependenceModel | Fit]:
    if not isinstance(candidates, Iterable):
        candidates = [candidates]
    first = itertools.islice(candidates, MAX_CANDIDATES + 1)
    listed = [each if isinstance(each, Fit) else require_model(each) for each in first]
    if not listed:
        raise ModelError("vines is empty. List candidates, for example with vinecens.dvines.")
    if len(listed) > MAX_CANDIDATES:
        raise ModelError(
            f"vines has more candidates than the limit of {MAX_CANDIDATES:,}. Compare them in "
            "parts, or let vinecens.select search edge by edge."
        )
    return listed


def _given(index: int, fit: Fit, data: ClusteredData) -> FittedModel:
    if fit.data is not data and (fit.data is None or not _alike(fit.data, data)):
        raise ModelError(
            f"candidate {index} is a fit of other data. Give fits from vinecens.fit of the data "
            "that are compared, or the model alone, as fit.model."
        )
    return fitted_of(fit)


def _alike(first: ClusteredData, second: ClusteredData) -> bool:
    """Tell whether two data sets have the same members and times. Covariates may differ."""
    parts = [
        (t.roster.starts, t.roster.member, t.left, t.right) for t in map(times_of, (first, second))
    ]
    return first.members == second.members and all(map(np.array_equal, *parts))


def _check_fixed(models: list[DependenceModel], fixed: Any) -> None:
    """Refuse an entry that no candidate has a parameter for."""
    if models and fixed is not None:
        positions(models[0], fixed, strict=False)
        for key, value in fixed.items():
            if not any(positions(model, {key: value}, strict=False) for model in models):
                positions(models[0], {key: value})
