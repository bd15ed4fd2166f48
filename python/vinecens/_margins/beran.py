"""Beran's (1981) margin: a Kaplan-Meier estimate from the neighbours in one covariate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vinecens._base import DataError, Flags, Floats, Indices, ModelError, number
from vinecens._margins.curve import Curve, Extent
from vinecens._margins.design import Design
from vinecens._margins.model import Model, Probabilities, Slopes, Solution
from vinecens._margins.risk import RiskSets
from vinecens._margins.sample import Columns, Sample
from vinecens._margins.steps import LEVEL_ROUNDING
from vinecens._margins.ties import Steps

_CELLS = 1_000_000  # kernel weights that are held at once
_CANDIDATES = np.geomspace(0.05, 2, 12)  # half-widths, as shares of the covariate's range
_HELD_OUT = 300  # observations; more hardly move the choice, and each costs a whole curve


@dataclass(frozen=True, init=False)
class Beran(Model, kind="beran"):
    """Kaplan-Meier with Epanechnikov weights in one numeric covariate.

    It assumes nothing about the covariate's effect but that it is smooth. Its time grows with
    the square of the number of observations.

    Parameters
    ----------
    covariate : str
        A numeric covariate of the data.
    bandwidth : float, optional
        The kernel's half-width, in the covariate's unit. By default it is chosen by leave-one-out
        cross-validation, and is then ``fit.margins[member].bandwidth``.
    pooled : bool, default False
        Estimate one margin from all members.

    Examples
    --------
    >>> Beran("age", bandwidth=17)
    Beran(covariate='age', bandwidth=17.0, pooled=False)
    """

    covariate: str
    bandwidth: float | None
    pooled: bool

    def __init__(
        self, covariate: str, *, bandwidth: float | None = None, pooled: bool = False
    ) -> None:
        if not isinstance(covariate, str):
            raise ModelError("Beran takes the name of one covariate of the data, such as 'age'")
        if bandwidth is not None and not (bandwidth := number(bandwidth, "bandwidth")) > 0:
            raise ModelError(f"bandwidth is {bandwidth}. Give a positive half-width, or None.")
        object.__setattr__(self, "covariate", covariate)
        object.__setattr__(self, "bandwidth", bandwidth)
        object.__setattr__(self, "pooled", bool(pooled))

    @property
    def _title(self) -> str:
        return f"{'pooled ' if self.pooled else ''}Beran ~ {self.covariate}"

    def _fit(
        self, sample: Sample, ranges: bool, original: Sequence["BeranCurve"] | None
    ) -> Solution:
        if sample.has_intervals:
            raise ModelError(
                f"a Beran margin needs the order of the events, but {sample.title} has events in "
                f"intervals. Use Spline('cr({self.covariate}, df=4)'), or strata."
            )
        x = sample.covariates([self.covariate])[self.covariate]
        if x.dtype.kind == "U" or np.ptp(x) == 0:
            raise ModelError(
                f"a Beran margin needs a numeric covariate that varies, but {self.covariate!r} is "
                f"text or constant for {sample.title}. Use KaplanMeier(strata={self.covariate!r})."
            )
        bandwidth = original[0].bandwidth if original else self.bandwidth
        if bandwidth is None:
            bandwidth = _cross_validate(sample, x)
        curve = BeranCurve(self.covariate, bandwidth, x, sample.left, sample.event, sample.entry)
        steps, levels = _read(curve, ranges)
        before, after, entered = levels
        u = np.where(steps.upper == curve._sets.steps, after, before)
        if not u.all():
            raise DataError(
                f"the Beran estimate reaches 0 before {sample.place(u.argmin())} enters, because "
                "all its neighbours at risk had their event. Widen the bandwidth, or use "
                f"Spline({self.covariate!r})."
            )
        lower = None if steps.lower is None else after * (steps.lower > 0)
        probabilities = Probabilities(
            u, steps.event, lower, None if steps.entry is None else entered
        )
        notes = []
        if self.bandwidth is None:
            notes.append(f"Cross-validation gave {sample.title} the half-width {bandwidth:.4g}.")
        return Solution([curve], probabilities, (before - after)[steps.event], notes)

    def _influence(
        self, sample: Sample, curves: Sequence["BeranCurve"], ranges: bool, slopes: Slopes
    ) -> Floats:
        """Differentiate each observation's own weighted product, at a fixed bandwidth."""
        curve = curves[0]
        sets = curve._sets
        uses = _read(curve, ranges)[0].uses(slopes)
        knots = np.arange(len(sets.knots))[:, None]
        influence = np.zeros(slopes.by_u.shape)
        for rows, column, local in curve._neighbourhoods(curve.x):
            weights = local.weights[:, column]
            hazard = local.hazard[:, column]
            survivors = (local.at_risk * (1 - local.hazard))[:, column]
            survivors[survivors <= 0] = np.inf  # nothing depends on a knot without survivors
            for steps, values in uses:
                affected = (knots < steps[rows]) * local.levels[steps[rows], column] / survivors
                moves = sets.while_at_risk(affected * hazard) - sets.at_event(affected)
                influence += (weights * moves) @ values[rows]
        return sample.by_cluster(influence)


class _Local:
    """Weighted Kaplan-Meier estimates, one for each column of `weights`."""

    def __init__(self, sets: RiskSets, weights: Floats) -> None:
        self.weights = weights
        self.at_risk = sets.total(weights)
        deaths = sets.dying(weights)
        self.hazard = np.divide(deaths, self.at_risk, out=np.zeros(deaths.shape), where=deaths > 0)
        self.hazard[self.hazard > 1 - 1e-12] = 1.0  # the two sums round differently
        self.levels = np.vstack([np.ones(weights.shape[1]), (1 - self.hazard).cumprod(axis=0)])


@dataclass(frozen=True, eq=False, repr=False)
class BeranCurve(Curve, kind="beran-curve"):
    """The observations, from which a step function is computed at any value of the covariate."""

    covariate: str
    bandwidth: float
    x: Floats
    time: Floats
    event: Flags
    entry: Floats | None

    @property
    def follow_up(self) -> float:
        """The largest observed time."""
        return float(self.time.max())

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The one covariate."""
        return (self.covariate,)

    @cached_property
    def _sets(self) -> RiskSets:
        return RiskSets(self.time, self.event, self.entry)

    def _neighbourhoods(self, at: Floats) -> Iterator[tuple[Indices, Indices, _Local]]:
        """Yield some positions in `at`, the column of each, and the estimates of those columns."""
        order = at.argsort()
        for rows in np.array_split(order, math.ceil(len(at) * len(self.x) / _CELLS) or 1):
            values, column = np.unique(at[rows], return_inverse=True)
            weights = _epanechnikov(self.x, values, self.bandwidth)
            alone = ~weights.any(axis=0)
            if alone.any():
                raise DataError(
                    f"no observation has {self.covariate!r} within {self.bandwidth:g} of "
                    f"{values[alone.argmax()]:g}. Stay near the data, from {self.x.min():g} to "
                    f"{self.x.max():g}, or widen the bandwidth."
                )
            yield rows, column, _Local(self._sets, weights)

    def _at(self, covariates: Columns) -> Floats:
        size = len(covariates[self.covariate])
        return Design(self.covariate_names, {}).matrix(covariates, size)[:, 0]

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        steps = self._sets.knots.searchsorted(time, "right")
        u = np.empty(len(time))
        for rows, column, local in self._neighbourhoods(self._at(covariates)):
            u[rows] = local.levels[steps[rows], column]
        return u

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        knots = np.append(self._sets.knots, np.inf)
        time = np.empty(len(u))
        for rows, column, local in self._neighbourhoods(self._at(covariates)):
            time[rows] = knots[(local.levels[1:, column] > u[rows] * LEVEL_ROUNDING).sum(axis=0)]
        return time

    def extent(self, covariates: Columns) -> Extent:
        at = self._at(covariates)
        knots = np.append(self._sets.knots, np.inf)
        first = np.empty(len(at))
        last = np.empty(len(at))
        for rows, column, local in self._neighbourhoods(at):
            first[rows] = knots[(local.levels[1:] == 1).sum(axis=0)][column]
            last[rows] = np.where(local.weights > 0, self.time[:, None], 0).max(axis=0)[column]
        return Extent(first, last)

    def __repr__(self) -> str:
        return f"<Beran margin: {self.covariate}, half-width {self.bandwidth:.4g}>"


def _epanechnikov(x: Floats, at: Floats, bandwidth: float) -> Floats:
    return np.maximum(1 - (np.subtract.outer(x, at) / bandwidth) ** 2, 0.0)


def _read(curve: BeranCurve, ranges: bool) -> tuple[Steps, Floats]:
    """Give the observations' steps, and their own curves before and after them and at entry."""
    sets = curve._sets
    before = sets.steps - sets.event
    entered = before if sets.entry_steps is None else sets.entry_steps
    steps = np.array([before, sets.steps, entered])
    levels = np.empty(steps.shape)
    for rows, column, local in curve._neighbourhoods(curve.x):
        levels[:, rows] = local.levels[steps[:, rows], column]
    point = sets.event & (levels[1] > 0) & (not ranges)
    return Steps.around(before, sets.steps, point, sets.entry_steps), levels


def _cross_validate(sample: Sample, x: Floats) -> float:
    """Choose the half-width that best predicts who outlives each event time.

    The criterion is the squared error over the pairs of an observation and an event time whose
    order censoring does not hide, as in Geerdens, Acar and Janssen (2018). An observation is
    predicted without its cluster.
    """
    sets = RiskSets(sample.left, sample.event, sample.entry)
    order = np.lexsort((sample.event, sample.left, x))
    count = min(_HELD_OUT, len(x), max(10 * _CELLS // len(x), 1))
    held = order[np.linspace(0, len(x) - 1, count).round().astype(int)]
    others = sample.cluster[:, None] != sample.cluster[held]
    knots = np.arange(len(sets.knots))[:, None]
    alive = knots < (sets.steps - sets.event)[held]
    entered = np.zeros(count, dtype=int) if sets.entry_steps is None else sets.entry_steps[held]
    counted = (alive | sets.event[held]) * (knots >= entered) * sets.deaths[:, None]
    candidates = _CANDIDATES * np.ptp(x)
    errors = []
    for bandwidth in candidates:
        levels = _Local(sets, _epanechnikov(x, x[held], bandwidth) * others).levels
        predicted = levels[1:] / np.maximum(levels[entered, np.arange(count)], 1e-300)
        errors.append((counted * (alive - predicted.clip(max=1)) ** 2).sum())
    return float(candidates[np.argmin(errors)])
