"""The equations that an estimate solves, with the derivatives that the sandwich needs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vinecens._base import Flags, Floats, Times
from vinecens._estimation.ascent import Objective
from vinecens._estimation.coordinates import Coordinates
from vinecens._estimation.estimate import Estimate
from vinecens._estimation.maximum import coordinates_of, impossible_data, steps_of
from vinecens._estimation.objective import (
    Conditional,
    CopulaObjective,
    Evaluation,
    JointObjective,
    only_columns,
)
from vinecens._margins import StageOne
from vinecens._models import Derivatives, Sensitivity, Terms

# Central differences of the analytic gradient reach this many standard errors each way. Their
# own error is then below 1e-4, and that of the integrals is magnified only a hundredfold.
_STEP = 0.01
# And at most this share of the coordinate's size, where a standard error is huge.
_LONGEST_STEP = 0.005


class Equations(NamedTuple):
    """The estimating equations of the regular parameters, in m unknowns.

    Attributes
    ----------
    scores : ndarray of shape (n, m)
    jacobian : ndarray of shape (m, m)
        The derivatives of the scores' sums, by equation and unknown.
    basis : ndarray of shape (params + q, m)
        The derivatives by the unknowns of the estimate's parameters, followed in a joint fit by
        the margins' q coordinates.
    by_data : tuple
        The scores' derivatives by `u`, `lower` and `entry`, each (rows, m) or None. Empty for a
        joint fit, whose margins are among the unknowns.
    """

    scores: Floats
    jacobian: Floats
    basis: Floats
    by_data: tuple[Floats | None, ...] = ()


def equations(
    estimate: Estimate, times: Times | None, stage: StageOne | None, threads: int | None
) -> Equations:
    """Differentiate the equations that an estimate solves."""
    if estimate.method == "joint" and times is not None and stage is not None:
        return _joint_equations(estimate, times, stage, threads)
    regular = estimate.regular
    if estimate.regression is None and estimate.observations.entry is None:
        own = estimate.model.sensitivity(
            estimate.observations,
            estimate.params,
            estimate.free,
            sequential=estimate.method == "sequential",
            rtol=estimate.rtol,
            threads=threads,
        )
        if own is not None:
            return _restricted(own, np.eye(len(regular)), regular)
    coordinates = coordinates_of(estimate.mapping, estimate.fixed)
    active = regular[estimate.free]
    return _restricted(_differenced(estimate, coordinates, threads), coordinates.basis, active)


def observed_terms(estimate: Estimate, threads: int | None) -> Evaluation:
    """Give the copula's terms at the estimate with all derivatives, the gradient by `params`."""
    mapping = estimate.mapping
    params = estimate.cluster_params
    evaluate = Conditional(mapping.model, estimate.observations, estimate.rtol, threads, once=True)
    terms, by_entry = evaluate(params, Derivatives.ALL)
    if estimate.observations.lower is None:
        terms = terms._replace(by_lower=None)
    coordinates = coordinates_of(mapping, estimate.fixed)
    scores = np.zeros((estimate.clusters, len(estimate.free)))
    by_coordinates = coordinates.scores(params, np.asarray(terms.by_params))
    scores[:, estimate.free] = by_coordinates @ np.linalg.inv(coordinates.basis[estimate.free])
    return Evaluation(estimate.loglik, scores.sum(axis=0), lambda: scores, terms, by_entry)


def _restricted(found: Sensitivity, basis: Floats, active: Flags) -> Equations:
    parts = found.by_u, found.by_lower, found.by_entry
    if not active.all():
        parts = tuple(x if x is None else x[:, active] for x in parts)  # type: ignore[assignment]
    jacobian = found.jacobian[np.ix_(active, active)]
    return Equations(found.scores[:, active], jacobian, basis[:, active], parts)


def _differenced(estimate: Estimate, coordinates: Coordinates, threads: int | None) -> Sensitivity:
    """Differentiate each step's gradient. Mixed derivatives commute, so that also gives by_u."""
    observations = estimate.observations
    point = coordinates.point(estimate.params)
    regular = estimate.regular[estimate.free]
    size = coordinates.size
    scores = np.zeros((estimate.clusters, size))
    jacobian = np.zeros((size, size))
    parts = observations.u, observations.lower, observations.entry
    by_data = [None if part is None else np.zeros((len(part), size)) for part in parts]
    for step, moving in steps_of(coordinates, estimate.method):
        seen = only_columns(observations, step.columns)
        objective = CopulaObjective(coordinates, seen, estimate.rtol, threads, Derivatives.ALL)
        own = _at(objective, point).scores()
        scores[:, moving] = own[:, moving]
        axes = regular if step.columns is None else regular & moving
        box = coordinates.lower, coordinates.upper
        for axis, below, above, width in _neighbours(objective, point, own, axes, box):
            jacobian[moving, axis] = (above.gradient - below.gradient)[moving] / width
            for table, low, high in zip(by_data, _by_data(below), _by_data(above), strict=True):
                if moving[axis] and table is not None and low is not None and high is not None:
                    table[:, axis] = (high - low) / width
    return Sensitivity(scores, jacobian, np.asarray(by_data[0]), by_data[1], by_data[2])


def _by_data(found: Evaluation) -> tuple[Floats | None, ...]:
    terms: Terms = found.terms
    return terms.by_u, terms.by_lower, found.by_entry


def _joint_equations(
    estimate: Estimate, times: Times, stage: StageOne, threads: int | None
) -> Equations:
    margins = stage.likelihood(times)
    coordinates = coordinates_of(estimate.mapping, estimate.fixed)
    objective = JointObjective(coordinates, margins, estimate.rtol, threads)
    point = np.concatenate([coordinates.point(estimate.params), np.zeros(margins.size)])
    active = np.concatenate([estimate.regular[estimate.free], np.ones(margins.size, dtype=bool)])
    scores = _at(objective, point).scores()
    jacobian = np.full((len(point), len(point)), np.nan)
    box = objective.lower, objective.upper
    for axis, below, above, width in _neighbours(objective, point, scores, active, box):
        jacobian[:, axis] = (above.gradient - below.gradient) / width
    jacobian = jacobian[np.ix_(active, active)]
    count = len(estimate.free)
    basis = np.zeros((count + margins.size, len(point)))
    basis[:count, : coordinates.size] = coordinates.basis
    basis[count:, coordinates.size :] = np.eye(margins.size)
    return Equations(scores[:, active], (jacobian + jacobian.T) / 2, basis[:, active])


def _at(objective: Objective, point: Floats) -> Evaluation:
    found = objective(point)
    if found is None:
        raise impossible_data()
    return found


def _neighbours(
    objective: Objective, point: Floats, scores: Floats, axes: Flags, box: tuple[Floats, Floats]
) -> Iterator[tuple[int, Evaluation, Evaluation, float]]:
    """Yield each axis, the objective on either side of the point, and the distance between."""
    spreads = np.maximum(np.linalg.norm(scores, axis=0), 1e-12)
    steps = np.minimum(_STEP / spreads, _LONGEST_STEP * (1 + np.abs(point)))
    for axis in np.flatnonzero(axes).tolist():
        sides = []
        width = 0.0
        for sign in (-1, 1):
            moved = point.copy()
            moved[axis] = np.clip(point[axis] + sign * steps[axis], box[0][axis], box[1][axis])
            found = objective(moved)
            if found is not None:  # else the difference is one-sided
                width += abs(moved[axis] - point[axis])
            sides.append(found or _at(objective, point))
        yield axis, sides[0], sides[1], width or np.nan
