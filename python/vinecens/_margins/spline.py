"""Royston and Parmar's (2002) margins: the log cumulative hazard is a spline in log time.

With y the log time and k the log knots, the natural cubic spline has the basis 1, y and, for each
interior knot, ``(y - k)+^3 - w (y - k_min)+^3 - (1 - w) (y - k_max)+^3``, where
``w = (k_max - k) / (k_max - k_min)``. It is linear beyond the boundary knots.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from vinecens._base import DataError, Floats, ModelError, brief, floats
from vinecens._margins.design import Design
from vinecens._margins.laws import LAWS, Law
from vinecens._margins.likelihood import Baseline, Expansion
from vinecens._margins.parametric import Parametric
from vinecens._margins.sample import Sample
from vinecens._margins.smooth import Reported, SmoothCurve

_MOST_KNOTS = 20
_DEFAULT_KNOTS = 2  # Royston and Parmar found more than two or three to gain little
_EVENTS_PER_KNOT = 20
_GRID = 512  # points between the boundary knots, on which the spline is inverted and checked


@dataclass(frozen=True, init=False, repr=False)
class Spline(Parametric, kind="spline"):
    """Flexible proportional hazards with a likelihood; ``margins="spline"`` is ``Spline()``.

    The log cumulative hazard is a natural cubic spline in log time plus ``x @ beta``, as in
    Royston and Parmar (2002). A coefficient is a log hazard ratio.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    knots : int or sequence of float, optional
        The number of interior knots, which go at quantiles of the event times; 0 is the Weibull
        distribution. Or the knots themselves as times, including both boundaries. By default one
        interior knot per 20 events, up to two.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own spline, on common knots.
    pooled : bool, default False
        Estimate one spline and ``beta`` from all members.

    Examples
    --------
    >>> Spline("age", knots=[20, 80, 200, 430])
    Spline(formula='age', shared=False, knots=(20.0, 80.0, 200.0, 430.0))
    """

    knots: int | tuple[float, ...] | None
    _name = "spline"
    _ratio = "hazard"
    _simpler = "fewer terms, or fewer knots as in Spline(knots=1)"

    def __init__(
        self,
        formula: str | None = None,
        *,
        knots: int | Sequence[float] | None = None,
        shared: bool = False,
        pooled: bool = False,
    ) -> None:
        super().__init__(formula, shared=shared, pooled=pooled)
        object.__setattr__(self, "knots", _checked_knots(knots))

    def _baseline(self, sample: Sample, original: SmoothCurve | None) -> Baseline:
        if isinstance(original, SplineCurve):
            return _NaturalSpline(sample, original.knots)
        if isinstance(self.knots, tuple):
            return _NaturalSpline(sample, np.array(self.knots))
        return _NaturalSpline(sample, _place_knots(sample, self.knots))

    def _curve_cautions(self, sample: Sample, curves: Sequence[Any]) -> list[str]:
        ends = [sample.left, sample.right[sample.event]]
        seen = np.concatenate(ends if sample.entry is None else [*ends, sample.entry])
        grid = np.geomspace(seen[seen > 0].min(), seen.max(), _GRID)
        cautions = []
        for owner, curve in zip(sample.owners, curves, strict=True):
            falling = grid[curve._slope(np.log(grid)) < 0]
            if len(falling):
                whose = "pooled spline" if sample.pooled else f"spline of member {owner!r}"
                cautions.append(
                    f"The {whose} has a negative hazard between the times {falling[0]:.3g} and "
                    f"{falling[-1]:.3g}, so its survival function rises there. Use fewer knots, "
                    "as in Spline(knots=1), or move them."
                )
        return cautions


@dataclass(frozen=True, eq=False, repr=False)
class SplineCurve(SmoothCurve, kind="spline-curve"):
    """``log H(t) = basis(log t) @ gammas + x @ effects``, with `knots` as times."""

    knots: Floats
    gammas: Floats
    effects: Floats
    design: Design

    @property
    def _law(self) -> Law:
        return LAWS["weibull"]

    @property
    def _name(self) -> str:
        return "spline"

    @property
    def _parameters(self) -> Floats:
        return self.gammas

    def _spline(self, log_time: Floats) -> Floats:
        """Give the baseline, continued linearly: far out, the cubes would cancel."""
        log_knots = np.log(self.knots)
        inside = log_time.clip(log_knots[0], log_knots[-1])
        values, slopes = self.gammas @ _basis(log_knots, inside)
        return np.asarray(values + slopes * (log_time - inside))

    def _slope(self, log_time: Floats) -> Floats:
        return np.asarray(self.gammas @ _basis(np.log(self.knots), log_time)[1])

    def _z(self, time: Floats, score: Floats | float) -> Floats:
        return self._spline(np.log(time)) + score

    def _log_slope(self, time: Floats) -> Floats:
        return np.log(self._slope(np.log(time)) / time)

    def _time(self, z: Floats, score: Floats | float) -> Floats:
        target = z - score
        grid = np.linspace(np.log(self.knots[0]), np.log(self.knots[-1]), _GRID)
        heights = np.maximum.accumulate(self._spline(grid))
        cell = heights.searchsorted(target)
        edges = np.concatenate([[-np.inf], grid, [np.inf]])
        log_time = np.interp(target, heights, grid)
        for _ in range(3):  # Newton's steps; beyond the knots the first is exact
            step = (target - self._spline(log_time)) / self._slope(log_time)
            moved = (log_time + step).clip(edges[cell], edges[cell + 1])
            log_time = np.where(np.isnan(moved), log_time, moved)
        never = (cell == _GRID) & (self._slope(grid[-1:]) <= 0)
        return np.where(never, np.inf, np.exp(log_time))

    def _reported(self) -> list[Reported]:
        return [Reported(f"gamma{j}", gamma) for j, gamma in enumerate(self.gammas.tolist())]


class _NaturalSpline(Baseline):
    """The spline in a basis that is orthonormal between the boundary knots."""

    law = LAWS["weibull"]

    def __init__(self, sample: Sample, knots: Floats) -> None:
        self._knots = knots
        self._log_knots = np.log(knots)
        count = len(knots)
        places = np.linspace(0, count - 1, 4 * count)
        basis = _basis(self._log_knots, np.interp(places, np.arange(count), self._log_knots))[0]
        triangle = np.asarray(np.linalg.qr(basis.T / np.sqrt(len(places)), mode="r"))
        triangle *= np.sign(triangle.diagonal())[:, None]
        self.matrix = np.linalg.inv(triangle).astype(float)
        self.offset = np.zeros(count)
        # The start is a Weibull distribution that expects as many events as there are.
        log_time = np.log(self.typical_times(sample))
        origin = log_time.mean()
        shape = 1 / (log_time.std() or 1.0)
        expected = np.exp(shape * (log_time - origin)).sum()
        intercept = np.log(np.count_nonzero(sample.event) / expected) - shape * origin
        self.start = triangle[:, :2] @ np.array([intercept, shape])

    def features(self, time: Floats) -> Floats:
        """Give the basis and its derivative by time."""
        features = np.asarray(self.matrix.T @ _basis(self._log_knots, np.log(time)))
        features[1] /= time
        return features

    def transform(self, intercept: Floats | float, rest: Floats, features: Floats) -> Expansion:
        return Expansion(intercept + rest @ features[0, 1:], features[0])

    def log_slope(self, rest: Floats, features: Floats) -> Expansion:
        slope = rest @ features[1, 1:]
        first = features[1] / slope
        return Expansion(np.log(slope), first, lambda: -first[:, None] * first)

    def curve(self, parameters: Floats, effects: Floats, design: Design) -> SplineCurve:
        return SplineCurve(self._knots, parameters, effects, design)


def _basis(knots: Floats, y: Floats) -> Floats:
    """Give the basis and its derivative, of shape (2, knots, m)."""
    inside = y.clip(knots[0], knots[-1])
    past = np.maximum(inside - knots[:-1, None], 0)
    weights = ((knots[-1] - knots[1:-1]) / (knots[-1] - knots[0]))[:, None]
    squares = past * past
    cubes = squares * past
    result = np.zeros((2, len(knots), len(y)))
    result[0, 0] = 1.0
    result[0, 1] = y
    result[1, 1] = 1.0
    result[1, 2:] = 3 * (squares[1:] - weights * squares[0])
    result[0, 2:] = cubes[1:] - weights * cubes[0] + result[1, 2:] * (y - inside)
    return result


def _place_knots(sample: Sample, count: int | None) -> Floats:
    """Put knots at the extremes and at equally spaced quantiles of the events' ends."""
    ends = np.concatenate([sample.left[sample.event & ~sample.exact], sample.right[sample.event]])
    ends = ends[ends > 0]
    distinct = np.unique(ends)
    if len(distinct) < 2:  # no interior knot fits, and the boundaries of a straight line are idle
        distinct = ends = np.array([ends[0], 2 * ends[0]])
    if count is None:
        events = min(int(sample.event[rows].sum()) for rows in sample.baselines)
        count = min(_DEFAULT_KNOTS, events // _EVENTS_PER_KNOT, len(distinct) - 2)
    if count > len(distinct) - 2:
        raise DataError(
            f"the events of {sample.title} have too few distinct times for {count} interior "
            f"knots. Use Spline(knots={len(distinct) - 2}) or fewer."
        )
    shares = np.linspace(0, 1, count + 2)
    log_knots = np.quantile(np.log(ends), shares)
    if not (np.diff(log_knots) > 0).all():  # heavy ties
        log_knots = np.quantile(np.log(distinct), shares)
    return np.asarray(np.exp(log_knots))


def _checked_knots(knots: Any) -> int | tuple[float, ...] | None:
    if knots is None:
        return None
    if isinstance(knots, Integral) and not isinstance(knots, bool):
        if 0 <= int(knots) <= _MOST_KNOTS:
            return int(knots)
    else:
        times = floats(knots, "knots", ModelError)
        listed = times.ndim == 1 and 2 <= len(times) <= _MOST_KNOTS + 2
        if listed and np.isfinite(times).all() and (np.diff(times, prepend=0) > 0).all():
            return tuple(times.tolist())
    raise ModelError(
        f"knots is {brief(knots)}. Give the number of interior knots, from 0 to {_MOST_KNOTS}, or "
        "positive times in increasing order that include both boundaries."
    )
