"""The sandwich, and the delta method on top of it.

Giving one cluster more weight moves the estimating equations directly, through its score, and in
two stages also indirectly, through the margins and so through every cluster's observations. The
covariance is the sum of squares of the resulting moves of the estimate: the infinitesimal
jackknife of the whole analysis.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from vinecens._base import Flags, Floats, ModelError
from vinecens._estimation import Estimate, FittedModel, equations
from vinecens._inference.intervals import check_level
from vinecens._models import DependenceModel

MEASURES = ("tau", "lower_tail", "upper_tail")

# A scaled information matrix with a smaller eigenvalue describes a ridge, not a maximum.
_SINGULAR = 1e-8

Row = Mapping[int, Floats] | None  # of the terms of ``dependence=``; None for their average


def solve_information(jacobian: Floats, right: Floats) -> Floats:
    """Solve ``-jacobian @ x = right``, or give NaN where the estimate is no isolated maximum."""
    curvatures = -jacobian.diagonal()
    if np.isfinite(jacobian).all() and (curvatures > 0).all():
        scale = np.sqrt(curvatures)[:, None]
        scaled = -jacobian / scale / scale.T
        if np.linalg.eigvals(scaled).real.min(initial=1) > _SINGULAR:
            return np.asarray(np.linalg.solve(scaled, right / scale) / scale)
    return np.full(right.shape, np.nan)


def influence(fitted: FittedModel, threads: int | None) -> Floats:
    """Differentiate the estimate by each cluster's weight.

    The result has a column per parameter, 0 where that is not regular, and after a joint fit a
    further one for each coordinate of the margins.
    """
    estimate = fitted.estimate
    if not (estimate.regular.any() or estimate.n_margin_params):
        return np.zeros((estimate.clusters, len(estimate.free)))
    scores, jacobian, basis, by_data = equations(estimate, fitted.times, fitted.stage, threads)
    if by_data and fitted.times is not None and fitted.stage is not None:
        by_u, by_lower, by_entry = by_data
        scores = scores + fitted.stage.influence(fitted.times, np.asarray(by_u), by_lower, by_entry)
    return np.asarray(solve_information(jacobian, scores.T).T @ basis.T)


def measure_column(of: str) -> int:
    """Give the position of a measure among `MEASURES`."""
    if of not in MEASURES:
        raise ModelError(f"of={of!r} is unknown. Use 'params', {', '.join(map(repr, MEASURES))}.")
    return MEASURES.index(of)


class _Predictors(NamedTuple):
    """The predictors of the model's p parameters, with a root of their covariance."""

    values: Floats
    root: Floats
    unknown: Flags


@dataclass(frozen=True)
class Sandwich:
    """The uncertainty of an estimate.

    Attributes
    ----------
    root : ndarray of shape (r, params)
        The covariance is ``root.T @ root``. A contrast of its columns loses half as many digits
        as one of the covariance, which matters for a covariate far from 0.
    unknown : ndarray of shape (params,)
        The parameters to which standard errors do not apply.
    margin_moves : ndarray of shape (n, q), optional
        After a joint fit, each cluster's influence on the margins' coordinates.
    """

    estimate: Estimate
    root: Floats
    unknown: Flags
    caveats: tuple[str, ...]
    margin_moves: Floats | None = None

    @classmethod
    def unavailable(cls, estimate: Estimate, reason: str) -> Self:
        """Give no standard error at all, and say why."""
        count = len(estimate.free)
        return cls(estimate, np.zeros((1, count)), np.ones(count, dtype=bool), (reason,))

    @property
    def covariance(self) -> Floats:
        """The covariance: 0 for a fixed parameter, NaN where it does not apply."""
        covariance = self.root.T @ self.root
        free = self.estimate.free
        covariance[np.ix_(self.unknown, free)] = np.nan
        covariance[np.ix_(free, self.unknown)] = np.nan
        return covariance

    def standard_errors(self, of: str, row: Row = None) -> Floats:
        """Return the standard errors of the parameters, or of one measure per component."""
        if of == "params":
            return np.where(self.unknown, np.nan, np.linalg.norm(self.root, axis=0))
        column = measure_column(of)
        model = self.estimate.model
        predictors = self._predictors(row)
        membership = model.owners[:, None] == np.arange(len(model.components))
        moves = (predictors.root * self._slopes(predictors)[:, column]) @ membership
        return np.where(predictors.unknown @ membership, np.nan, np.linalg.norm(moves, axis=0))

    def confint(self, level: float, of: str, row: Row = None) -> Floats:
        """Return Wald intervals, cut at the range of the quantity."""
        quantile = special.ndtri((1 + check_level(level)) / 2)
        margin = quantile * self.standard_errors(of, row)
        mapping = self.estimate.mapping
        if of == "params":
            return _cut(self.estimate.params, margin, mapping.bounds).T
        column = measure_column(of)
        model = self.estimate.model
        predictors = self._predictors(row)
        measure = model.measures(mapping.from_predictors(predictors.values))[:, column]
        ends = np.clip([measure - margin, measure + margin], -1.0 if of == "tau" else 0.0, 1.0)
        # A measure is monotone in a lone parameter. The image of that parameter's interval stays
        # within the family's range, and covers better near independence.
        reach = quantile * np.linalg.norm(predictors.root, axis=0)
        images = _measures(model, self._moved(predictors.values, reach))[..., column]
        lone = np.bincount(model.owners, minlength=len(measure)) == 1
        return np.where(lone & ~np.isnan(margin), np.sort(images, axis=0), ends).T

    def _predictors(self, row: Row) -> _Predictors:
        contrast = self.estimate.mapping.contrast(row)
        values = contrast @ self.estimate.params
        return _Predictors(values, self.root @ contrast.T, (contrast != 0) @ self.unknown)

    def _moved(self, predictors: Floats, reach: Floats) -> Floats:
        """Give the (2, p) parameters whose predictors lie `reach` below and above these."""
        mapping = self.estimate.mapping
        bounds = mapping.model.bounds
        ends = _cut(predictors, reach, bounds)
        for k in mapping.designs:
            with np.errstate(over="ignore"):
                moved = mapping.link(k).invert(predictors[k] + reach[k] * np.array([-1.0, 1.0]))
            ends[:, k] = np.clip(moved, *bounds[k])
        return ends

    def _slopes(self, predictors: _Predictors) -> Floats:
        """Differentiate the three measures of each parameter's own component by its predictor."""
        mapping = self.estimate.mapping
        model = self.estimate.model
        owners = model.owners
        params = mapping.from_predictors(predictors.values)
        slopes = np.zeros((len(params), 3))
        varies = predictors.root.any(axis=0)
        place = np.arange(len(params)) - np.searchsorted(owners, owners)  # within its component
        for turn in np.unique(place[varies]):  # components are separate, so they all move at once
            moved = varies & (place == turn)
            ends = _cut(params, 1e-5 * np.maximum(np.abs(params), 1) * moved, model.bounds)
            below, above = _measures(model, ends)
            slopes[moved] = (above - below)[owners[moved]] / (ends[1] - ends[0])[moved, None]
        for k in mapping.designs:
            slopes[k] *= mapping.link(k).slope(params[k : k + 1])
        return slopes


def _cut(centre: Floats, reach: Floats, bounds: Floats) -> Floats:
    """Give both ends of ``centre +- reach`` within the bounds; a fixed value may lie beyond."""
    low = np.minimum(bounds[:, 0], centre)
    high = np.maximum(bounds[:, 1], centre)
    return np.asarray(np.clip([centre - reach, centre + reach], low, high))


def _measures(model: DependenceModel, params: Floats) -> Floats:
    """Give each component's measures at its own parameters, even if those are below a floor."""
    floors = [(k, p.floor) for k, p in enumerate(model.parameters) if p.floor is not None]
    if not floors:
        return model.measures(params)
    levels = [model.measures(np.repeat(x[:, None], params.shape[1], axis=1)) for x in params.T]
    return np.stack([level[:, k] for k, level in enumerate(levels)], axis=1)


def sandwich(fitted: FittedModel, *, threads: int | None = None) -> Sandwich:
    """Estimate the covariance. Without a stage one, the margins count as known."""
    estimate = fitted.estimate
    regular = estimate.regular
    moves = influence(fitted, threads)
    unknown = estimate.free & ~regular
    caveats = []
    if not np.isfinite(moves).all():
        caveats.append(
            "Standard errors do not apply, because the likelihood has no isolated maximum at "
            "the estimate. Simplify the model, or use the bootstrap."
        )
    elif len(moves) <= regular.sum() + estimate.n_margin_params:
        moves[:] = np.nan
        caveats.append("Standard errors do not apply: they need more clusters than parameters.")
    elif not estimate.converged:
        caveats.append("The standard errors are doubtful, because the fit did not converge.")
    if unknown.any():
        names = "; ".join(np.array(estimate.param_names)[unknown])
        others = " The others treat such a parameter as fixed." if regular.any() else ""
        caveats.append(
            "Standard errors do not apply to a parameter that is at a boundary or not "
            f"identified: {names}.{others}"
        )
    own = moves[:, : len(regular)]
    if not np.isfinite(moves).all():
        unknown = estimate.free
    own = np.where(estimate.free & ~unknown, own, 0.0)
    root = np.asarray(np.linalg.qr(own, mode="r")) if own.size else own
    margin_moves = moves[:, len(regular) :] if estimate.method == "joint" else None
    return Sandwich(estimate, root, unknown, tuple(caveats), margin_moves)
