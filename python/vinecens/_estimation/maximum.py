"""Stage two: the maximum of the copula's likelihood, for any dependence model.

A model may find its constant parameters itself, as a vine does in the engine. Formulas,
truncation and all other models go to the general optimiser.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import DataError, Flags, Floats, ModelError, Observations, frozen, tolerance
from vinecens._estimation.ascent import Ascent, Summit, irregular
from vinecens._estimation.coordinates import Coordinates
from vinecens._estimation.estimate import Estimate
from vinecens._estimation.objective import Conditional, CopulaObjective, only_columns
from vinecens._estimation.options import check_method, hold, ordered, positions
from vinecens._estimation.regression import Regression
from vinecens._models import FAR_OFF, DependenceModel, Derivatives, Step, grids

# A family with several parameters may have several peaks, so this many starts are climbed.
_CLIMBS = 3
_ROUGH = 1e-2  # the tolerance of a fit that only serves as a start
_SCREENING_GAIN = 1e-2  # leaves an estimate within a seventh of a standard error of the maximum


def estimate(
    u: ArrayLike,
    event: ArrayLike,
    model: DependenceModel,
    *,
    lower: ArrayLike | None = None,
    method: str = "global",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> Estimate:
    """Fit a model to (n, d) arrays on the copula's scale, with the options of `fit_copula`."""
    check_method(method)
    if method == "joint":
        raise ModelError(
            'method="joint" estimates margins too, and observations on the copula\'s scale have '
            'none. Use "global", or pass the times to vinecens.fit.'
        )
    held, free = hold(model, positions(model, fixed))
    arrays = [x if x is None else frozen(x) for x in grids(u, event, lower, model.members)]
    observations = Observations.from_grids(*arrays)  # type: ignore[arg-type]
    return maximise(observations, held, free, method, tolerance(rtol), threads)


def maximise(
    observations: Observations,
    model: DependenceModel,
    free: Flags,
    method: str,
    rtol: float | None,
    threads: int | None,
    seeded: int = 0,
    screens: bool = False,
) -> Estimate:
    """Estimate constant parameters from checked arguments. Never warns.

    `model` holds the parameters that are not `free`, and on its first `seeded` components their
    own estimates, which are then not computed again. With `screens` the result only serves as a
    start or to choose between models, and may be rough.
    """
    if not len(observations.roster):
        raise DataError("u has no rows. Give at least one cluster.")
    held = model.starts()[0] if model.params is None else model.params
    sequential = method == "sequential"
    found = model.maximise(
        observations,
        held,
        free,
        sequential=sequential,
        rtol=rtol,
        threads=threads,
        seeded=seeded,
        screens=screens,
    )
    if found is not None and observations.entry is None:
        converged = found.converged and (found.tolerance_met or found.error <= FAR_OFF)
        outcome = found._replace(converged=converged)._asdict()
        fitted = model.with_params(outcome.pop("params"))
        return Estimate(fitted, observations, method, rtol, free=free, **outcome)
    coordinates = Coordinates(Regression.constant(model), held, free)
    if found is None:
        starts = _screened(observations, model, held, free, rtol, threads)
    else:
        starts = [found.params]
    points = [coordinates.start(params) for params in starts]
    return _climb(observations, coordinates, points, method, rtol, threads, screens)


def regress(
    observations: Observations,
    regression: Regression,
    fixed: Mapping[int, float],
    method: str,
    rtol: float | None,
    threads: int | None,
    screens: bool = False,
) -> Estimate:
    """Estimate the coefficients of formulas, or without any the parameters. Never warns."""
    constants = {
        int(regression.parents[j]): value
        for j, value in fixed.items()
        if regression.parents[j] not in regression.designs
    }
    model, free = hold(regression.model, constants)
    if not regression.designs:
        return maximise(observations, model, free, method, rtol, threads, screens=screens)
    coordinates = coordinates_of(regression, fixed)
    if _may_have_peaks(model, free):  # then the climb must start on the constant fit's own peak
        constant = maximise(observations, model, free, method, rtol, threads)
    else:
        constant = maximise(observations, model, free, "global", _ROUGH, threads, screens=True)
    starts = [coordinates.start(constant.params, clear=clear) for clear in (True, False)]
    distinct = starts[:1] if np.array_equal(starts[0], starts[1]) else starts
    return _climb(observations, coordinates, distinct, method, rtol, threads, screens)


def _may_have_peaks(model: DependenceModel, free: Flags) -> bool:
    """Tell whether some component has several parameters to estimate."""
    return bool(np.bincount(model.owners[free]).max(initial=0) > 1)


def coordinates_of(regression: Regression, fixed: Mapping[int, float]) -> Coordinates:
    """Give the coordinates of the coefficients that are not fixed."""
    held = np.zeros(len(regression.parents))
    free = np.ones(len(held), dtype=bool)
    for j, value in fixed.items():
        if not np.isfinite(value):
            raise ModelError(f"fixed holds {regression.param_names[j]} at {value}. Give a number.")
        held[j] = value
        free[j] = False
    return Coordinates(regression, held, free)


def steps_of(coordinates: Coordinates, method: str) -> list[tuple[Step, Flags]]:
    """List the steps of a method that estimate something, each with the coordinates it moves."""
    regression = coordinates.regression
    model = regression.model
    whole = Step(tuple(range(len(model.components))))
    owners = regression.owners[coordinates.free]
    steps = model.steps() if method == "sequential" else (whole,)
    moves = [(step, np.isin(owners, step.components)) for step in steps]
    return [(step, moving) for step, moving in moves if moving.any()]


def _screened(
    observations: Observations,
    model: DependenceModel,
    held: Floats,
    free: Flags,
    rtol: float | None,
    threads: int | None,
) -> list[Floats]:
    """Give the most likely of the model's starts."""
    starts = np.unique(
        [ordered(model, np.where(free, x, held), free) for x in model.starts()], axis=0
    )
    if len(starts) == 1:
        return list(starts)
    terms = Conditional(model, observations, rtol, threads)
    values = np.array([terms(params, Derivatives.NONE)[0].values.sum() for params in starts])
    several = _may_have_peaks(model, free)
    return list(starts[np.argsort(-values, kind="stable")][: _CLIMBS if several else 1])


def _climb(
    observations: Observations,
    coordinates: Coordinates,
    starts: list[Floats],
    method: str,
    rtol: float | None,
    threads: int | None,
    screens: bool,
) -> Estimate:
    whole = CopulaObjective(coordinates, observations, rtol, threads)

    def climb(point: Floats) -> Summit | None:
        summit = None
        converged = True
        evaluations = 0
        objective = None
        for step, moving in steps_of(coordinates, method):
            objective = whole
            if step.columns is not None:
                part = only_columns(observations, step.columns)
                objective = CopulaObjective(coordinates, part, rtol, threads)
            ascent = Ascent(objective, coordinates.lower, coordinates.upper, moving)
            summit = ascent.climb(point, _SCREENING_GAIN) if screens else ascent.climb(point)
            if summit is None:
                return None
            point = summit.point
            converged &= summit.converged
            evaluations += summit.evaluations
        found = summit.found if summit is not None and objective is whole else whole(point)
        return None if found is None else Summit(point, found, converged, evaluations)

    summits = [summit for summit in map(climb, starts) if summit is not None]
    if not summits:
        raise impossible_data()
    best = max(summits, key=lambda summit: summit.found.value)
    best = replace(best, evaluations=sum(summit.evaluations for summit in summits))
    flags = irregular(best, coordinates.lower, coordinates.upper)
    return conclude(best, coordinates, flags, observations, method, rtol)


def impossible_data() -> DataError:
    """Explain that a climb could not start."""
    return DataError(
        "some cluster has the probability 0 under the starting values, so the likelihood cannot "
        "be maximised. Look for a time that its margin rules out, an interval of no width, or a "
        "value in fixed= that is too extreme."
    )


def conclude(
    summit: Summit,
    coordinates: Coordinates,
    flags: tuple[Flags, Flags],
    observations: Observations,
    method: str,
    rtol: float | None,
) -> Estimate:
    """Turn the end of a climb into an estimate. The copula's coordinates come first."""
    regression = coordinates.regression
    free = coordinates.free
    coefficients = frozen(coordinates.coefficients(summit.point[: coordinates.size]))
    at_bound, unidentified = np.zeros((2, len(free)), dtype=bool)
    at_bound[free] = flags[0][: coordinates.size]
    unidentified[free] = flags[1][: coordinates.size]
    at_bound |= free & (coefficients >= regression.bounds[:, 1])
    terms = summit.found.terms
    error = float(terms.errors.max(initial=0))
    return Estimate(
        regression.model.with_params(regression.average_params(coefficients)),
        observations,
        method,
        rtol,
        loglik=float(terms.values.sum()),
        converged=bool(summit.converged and (terms.met or error <= FAR_OFF)),
        evaluations=summit.evaluations,
        error=error,
        tolerance_met=bool(terms.met),
        free=free,
        at_bound=at_bound,
        unidentified=unidentified,
        regression=regression if regression.designs else None,
        coefficients=coefficients if regression.designs else None,
    )
