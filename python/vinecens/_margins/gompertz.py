"""Gompertz margins: the hazard ``exp(intercept + shape * t + x @ effects)``.

The log cumulative hazard is ``intercept + x @ effects + log(t) + psi(shape * t)``, where
``psi(y) = log((exp(y) - 1) / y)``.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from vinecens._base import Floats
from vinecens._margins.design import Design
from vinecens._margins.laws import LAWS, Law
from vinecens._margins.likelihood import Baseline, Expansion
from vinecens._margins.parametric import Parametric
from vinecens._margins.sample import Sample
from vinecens._margins.smooth import Reported, SmoothCurve

_SERIES = 1e-2  # below it the derivatives of psi cancel, and their series give them to rounding
_TINY = 1e-100  # stands in for a shape of 0, the exponential distribution


class Gompertz(Parametric, kind="gompertz"):
    """Proportional hazards on a Gompertz baseline; ``margins="gompertz"`` is ``Gompertz()``.

    The hazard is ``rate * exp(shape * t + x @ beta)``, the usual law of adult mortality. A
    coefficient is a log hazard ratio. With a negative shape, some never have the event.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own rate and shape.
    pooled : bool, default False
        Estimate one rate, shape and ``beta`` from all members.

    Examples
    --------
    >>> Gompertz("smoker", shared=True)
    Gompertz(formula='smoker', shared=True)
    """

    _name = "Gompertz"
    _ratio = "hazard"

    def _baseline(self, sample: Sample, original: SmoothCurve | None) -> Baseline:
        return _Exponential(sample)


@dataclass(frozen=True, eq=False, repr=False)
class GompertzCurve(SmoothCurve, kind="gompertz-curve"):
    """The law with the hazard ``exp(intercept + shape * t + x @ effects)``."""

    intercept: float
    shape: float
    effects: Floats
    design: Design

    @property
    def rate(self) -> float:
        """``exp(intercept)``: the hazard at time 0 when all covariates are 0."""
        return float(np.exp(self.intercept))

    @property
    def _law(self) -> Law:
        return LAWS["weibull"]

    @property
    def _name(self) -> str:
        return "Gompertz"

    @property
    def _parameters(self) -> Floats:
        return np.array([self.intercept, self.shape])

    def _log_integral(self, time: Floats) -> Floats:
        """Give the logarithm of the integral of ``exp(shape * t)``."""
        size = abs(self.shape) or _TINY
        growth = self.shape * time if self.shape > 0 else 0.0
        return growth + np.log(-np.expm1(-size * time) / size)

    def _z(self, time: Floats, score: Floats | float) -> Floats:
        return self.intercept + score + self._log_integral(time)

    def _log_slope(self, time: Floats) -> Floats:
        return self.shape * time - self._log_integral(time)

    def _time(self, z: Floats, score: Floats | float) -> Floats:
        shape = self.shape or _TINY
        log_growth = z - self.intercept - score + math.log(abs(shape))
        if shape > 0:
            return np.asarray(-special.log_expit(-log_growth) / shape)
        return np.where(log_growth < 0, np.log1p(-np.exp(log_growth)) / shape, np.inf)

    def _reported(self) -> list[Reported]:
        shape = Reported("shape", self.shape)
        if self.design.names:
            return [Reported("intercept", self.intercept), shape]
        return [Reported("rate", self.rate, self.rate, positive=True), shape]


class _Exponential(Baseline):
    """The log hazard ``level + growth * (s - centre)``, where s is time in standard deviations."""

    law = LAWS["weibull"]

    def __init__(self, sample: Sample) -> None:
        time = self.typical_times(sample)
        self._unit = float(time.std()) or float(time.mean())
        self._centre = float(time.mean()) / self._unit
        exposure = time.sum() if sample.entry is None else (time - sample.entry).sum()
        rate = np.count_nonzero(sample.event) / (exposure or time.sum())
        self.start = np.array([math.log(rate * self._unit), 0.0])
        self.offset = np.array([-math.log(self._unit), 0.0])
        self.matrix = np.array([[1.0, -self._centre], [0.0, 1 / self._unit]])

    def features(self, time: Floats) -> Floats:
        return time / self._unit

    def transform(self, intercept: Floats | float, rest: Floats, features: Floats) -> Expansion:
        integral = _log_integral(rest[0], features)
        first = integral.first
        first[0] = 1.0
        first[1] -= self._centre
        z = integral.value + (intercept - rest[0] * self._centre)
        return Expansion(z, first, integral.second)

    def log_slope(self, rest: Floats, features: Floats) -> Expansion:
        value, first, second = _log_integral(rest[0], features)
        first[1] = features - first[1]
        assert second is not None
        log_slope = rest[0] * features - value - math.log(self._unit)
        return Expansion(log_slope, first, lambda: -second())

    def curve(self, parameters: Floats, effects: Floats, design: Design) -> GompertzCurve:
        intercept, shape = parameters.tolist()
        return GompertzCurve(intercept, shape, effects, design)


def _log_integral(growth: float, s: Floats) -> Expansion:
    """Expand ``log(s) + psi(growth * s)``, which does not depend on the level."""
    size = abs(growth) or _TINY
    y = size * s
    share = -np.expm1(-y)
    value = np.log(share / size)
    if growth > 0:
        value += y
    small = np.flatnonzero(y < _SERIES)
    near = y[small]
    odd_part = 1 / share - 1 / y - 0.5  # psi' is 1/2 plus an odd function
    odd_part[small] = near / 12 - near**3 / 720
    first = np.zeros((2, len(s)))
    first[1] = s * (0.5 + odd_part if growth > 0 else 0.5 - odd_part)

    def second() -> Floats:
        bend = 1 / (y * y) - (1 - share) / (share * share)
        bend[small] = 1 / 12 - near**2 / 240
        result = np.zeros((2, 2, len(s)))
        result[1, 1] = s * s * bend
        return result

    return Expansion(value, first, second)
