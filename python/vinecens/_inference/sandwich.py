"""The two-stage sandwich, and the delta method on top of it.

Giving one cluster more weight moves the estimating equations directly, through its score, and
indirectly, through the margins and so through every cluster's ``u``. The covariance is the sum
of squares of the resulting moves of the estimate: the infinitesimal jackknife of both stages.
"""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vinecens._base import ModelError
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import Estimate, sensitivity
from vinecens._margins import StageOne
from vinecens._models import Vine

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_MEASURES = ("tau", "lower_tail", "upper_tail")


def regular(estimate: Estimate) -> Flags:
    """Tell which parameters solve their estimating equation."""
    return np.asarray(estimate.free & ~estimate.at_bound & ~estimate.unidentified)


def solve_information(jacobian: Floats, right: Floats) -> Floats:
    """Solve ``-jacobian @ x = right``, or give NaN where the estimate is no isolated maximum."""
    curvatures = -jacobian.diagonal()
    if np.isfinite(jacobian).all() and (curvatures > 0).all():
        scale = np.sqrt(curvatures)[:, None]
        scaled = -jacobian / scale / scale.T
        if np.linalg.eigvals(scaled).real.min(initial=1) > 1e-8:
            return np.asarray(np.linalg.solve(scaled, right / scale) / scale)
    return np.full(right.shape, np.nan)


def influence(
    estimate: Estimate, data: ClusteredData | None, stage: StageOne | None, threads: int | None
) -> Floats:
    """Differentiate the parameters by each cluster's weight; (n, p), 0 where not `regular`."""
    active = regular(estimate)
    moves = np.zeros((len(estimate.u), len(active)))
    if active.any():
        scores, jacobian, cross = sensitivity(estimate, threads=threads)
        scores = scores[:, active]
        if data is not None and stage is not None:
            times = times_of(data)
            scores = scores + stage.influence(times, times.roster.from_grid(cross)[:, active])
        moves[:, active] = solve_information(jacobian[np.ix_(active, active)], scores.T).T
    return moves


def check_level(level: float) -> float:
    """Return a confidence level."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ModelError(f"level is {level!r}; give a number between 0 and 1, such as 0.95.")
    return float(level)


@dataclass(frozen=True)
class Sandwich:
    """The covariance of an estimate: 0 for a fixed parameter, NaN where it does not apply."""

    vine: Vine
    covariance: Floats
    caveats: tuple[str, ...]

    def standard_errors(self, of: str) -> Floats:
        """Return the standard errors of the parameters, or of one measure per edge."""
        if of == "params":
            return np.sqrt(self.covariance.diagonal())
        slopes, edges = self._slopes()[:, _measure(of)], self.vine.owners
        terms = np.where(edges[:, None] == edges, self.covariance * np.outer(slopes, slopes), 0)
        return np.sqrt(np.maximum(np.bincount(edges, terms.sum(axis=1), len(self.vine.edges)), 0))

    def confint(self, level: float, of: str) -> Floats:
        """Return Wald intervals, cut at the range of the quantity."""
        margin = special.ndtri((1 + check_level(level)) / 2) * self.standard_errors(of)
        centre = np.asarray(self.vine.params)
        if of == "params":
            low, high = self.vine.bounds.T
            low, high = np.minimum(low, centre), np.maximum(high, centre)  # if fixed beyond them
            return np.asarray(np.clip([centre - margin, centre + margin], low, high).T)
        measure = self.vine.measures(centre)[:, _measure(of)]
        ends = np.clip([measure - margin, measure + margin], -1.0 if of == "tau" else 0.0, 1.0)
        # A measure is monotone in a lone parameter. The image of that parameter's interval stays
        # within the family's range, and covers better near independence.
        limits = self.confint(level, "params").T
        images = self.vine.measures(np.where(np.isnan(limits), centre, limits))[..., _measure(of)]
        lone = np.bincount(self.vine.owners, minlength=len(measure)) == 1
        return np.where(lone & ~np.isnan(margin), np.sort(images, axis=0), ends).T

    def _slopes(self) -> Floats:
        """Differentiate the three measures of each parameter's own edge by that parameter."""
        params, edges = np.asarray(self.vine.params), self.vine.owners
        slopes = np.zeros((len(params), 3))
        varies = self.covariance.diagonal() > 0
        place = np.arange(len(params)) - np.searchsorted(edges, edges)  # within its edge
        for turn in np.unique(place[varies]):  # edges are separate, so they all move at once
            moved = varies & (place == turn)
            step = 1e-5 * np.maximum(np.abs(params), 1)
            ends = np.where(
                moved, np.clip([params - step, params + step], *self.vine.bounds.T), params
            )
            below, above = self.vine.measures(ends)
            slopes[moved] = (above - below)[edges[moved]] / (ends[1] - ends[0])[moved, None]
        return slopes


def _measure(of: str) -> int:
    if of not in _MEASURES:
        raise ModelError(f"of={of!r} is unknown. Use 'params', {', '.join(map(repr, _MEASURES))}.")
    return _MEASURES.index(of)


def sandwich(
    estimate: Estimate,
    data: ClusteredData | None,
    stage: StageOne | None,
    *,
    threads: int | None = None,
) -> Sandwich:
    """Estimate the covariance. Without a stage one, the margins count as known."""
    moves = influence(estimate, data, stage, threads)
    covariance = moves.T @ moves
    caveats = []
    if not np.isfinite(covariance).all():
        caveats.append(
            "Standard errors do not apply, because the likelihood has no isolated maximum at "
            "the estimate. Simplify the model, or use the bootstrap."
        )
    elif len(moves) <= regular(estimate).sum():
        covariance[:] = np.nan
        caveats.append("Standard errors do not apply: they need more clusters than parameters.")
    elif not estimate.converged:
        caveats.append("The standard errors are doubtful, because the fit did not converge.")
    irregular = estimate.free & ~regular(estimate)
    if irregular.any():
        covariance[irregular] = covariance[:, irregular] = np.nan
        names = "; ".join(np.array(estimate.vine.param_names)[irregular])
        others = " The others treat such a parameter as fixed." if regular(estimate).any() else ""
        caveats.append(
            "Standard errors do not apply to a parameter that is at a boundary or not "
            f"identified: {names}.{others}"
        )
    covariance[~estimate.free] = covariance[:, ~estimate.free] = 0
    return Sandwich(estimate.vine, covariance, tuple(caveats))
