"""Weibull, log-normal and log-logistic margins, as accelerated failure time models."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from vinecens._base import Floats
from vinecens._margins.design import NO_COVARIATES, Design
from vinecens._margins.laws import LAWS, Law
from vinecens._margins.likelihood import Baseline, Expansion
from vinecens._margins.model import Probabilities
from vinecens._margins.parametric import Parametric
from vinecens._margins.sample import Sample
from vinecens._margins.smooth import Reported, SmoothCurve

_NO_EFFECTS = np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class ParametricCurve(SmoothCurve, kind="parametric-curve"):
    """The law of ``log T = intercept + x @ effects + sigma * z``."""

    family: str
    intercept: float
    sigma: float
    effects: Floats
    design: Design

    @property
    def scale(self) -> float:
        """``exp(intercept)``: scipy's ``scale`` when all covariates are 0."""
        return float(np.exp(self.intercept))

    @property
    def shape(self) -> float:
        """The shape as scipy has it: `sigma` if log-normal, else ``1 / sigma``."""
        return self.sigma if self.family == "lognormal" else 1 / self.sigma

    @property
    def _law(self) -> Law:
        return LAWS[self.family]

    @property
    def _parameters(self) -> Floats:
        return np.array([self.intercept, math.log(self.sigma)])

    def _z(self, time: Floats, score: Floats | float) -> Floats:
        return (np.log(time) - (self.intercept + score)) / self.sigma

    def _log_slope(self, time: Floats) -> Floats:
        return -np.log(self.sigma * time)

    def _time(self, z: Floats, score: Floats | float) -> Floats:
        return np.exp(self.intercept + score + self.sigma * z)

    def _reported(self) -> list[Reported]:
        sign = 1 if self.family == "lognormal" else -1
        shape = Reported("shape", self.shape, sign * self.shape, positive=True)
        if self.design.names:
            return [Reported("intercept", self.intercept), shape]
        return [Reported("scale", self.scale, self.scale, positive=True), shape]


class _LocationScale(Baseline):
    """``z = (y - location) / exp(log_sigma)``, where y is the standardised log time."""

    def __init__(self, family: str, sample: Sample) -> None:
        self._family = family
        self.law = LAWS[family]
        log_time = np.log(self.typical_times(sample))
        self._origin = float(log_time.mean())
        self._unit = float(log_time.std()) or 1.0
        # Censoring puts the location above the mean of the observed times.
        self.start = np.array([1 - sample.event.mean(), 0.0])
        self.offset = np.array([self._origin, math.log(self._unit)])
        self.matrix = np.diag([self._unit, 1.0])

    def features(self, time: Floats) -> Floats:
        return (np.log(time) - self._origin) / self._unit

    def transform(self, intercept: Floats | float, rest: Floats, features: Floats) -> Expansion:
        precision = np.exp(-rest[0])
        z = (features - intercept) * precision
        precisions = np.full(len(z), precision)

        def second() -> Floats:
            return np.array([[np.zeros(len(z)), precisions], [precisions, z]])

        return Expansion(z, -np.array([precisions, z]), second)

    def log_slope(self, rest: Floats, features: Floats) -> Expansion:
        log_time = self._origin + self._unit * features
        first = np.zeros((2, len(features)))
        first[1] = -1
        return Expansion(-rest[0] - math.log(self._unit) - log_time, first)

    def curve(self, parameters: Floats, effects: Floats, design: Design) -> ParametricCurve:
        intercept, log_sigma = parameters.tolist()
        return ParametricCurve(self._family, intercept, math.exp(log_sigma), effects, design)


class _Accelerated(Parametric):
    _family: ClassVar[str]
    _ratio = "time"

    def _baseline(self, sample: Sample, original: SmoothCurve | None) -> Baseline:
        return _LocationScale(self._family, sample)


class Weibull(_Accelerated, kind="weibull"):
    """Weibull margins by maximum likelihood; ``margins="weibull"`` is ``Weibull()``.

    ``S(t | x) = exp(-(t / scale) ** shape)`` with ``log(scale) = intercept + x @ beta``. A
    coefficient is thus a log time ratio, and ``-shape * beta`` is the log hazard ratio.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, such as ``"age + trt"``. Text is categorical. Anything beyond a
        sum of names, such as ``"C(stage) + age * trt"``, needs the ``regression`` extra.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own intercept and shape.
    pooled : bool, default False
        Estimate one intercept, shape and ``beta`` from all members.

    Examples
    --------
    >>> Weibull("age + trt", shared=True)
    Weibull(formula='age + trt', shared=True)
    """

    _family = "weibull"
    _name = LAWS[_family].title

    def _shortcut(self, sample: Sample) -> tuple[SmoothCurve, Probabilities]:
        # Studies run this in every replicate. The scale has a closed form given the shape, and
        # the shape's equation is monotone: a bracketed Newton search with two numpy calls a step.
        log_time = np.log(sample.left)
        top = float(log_time.max())
        powers = np.ones((3, len(log_time)))
        x = np.subtract(log_time, top, out=powers[1])
        np.multiply(x, x, out=powers[2])
        events, first, second = (powers @ sample.event).tolist()
        gap = -first / events
        low = 1 / gap
        high = math.inf
        shape = max(low, 1 / math.sqrt(max(second / events - gap * gap, gap * gap / 100)))
        while True:
            hazards = np.exp(shape * x)
            total, first, second = (powers @ hazards).tolist()
            mean = first / total
            excess = 1 / shape - gap - mean
            step = excess / (1 / (shape * shape) + second / total - mean * mean)
            if min(abs(step), high - low) <= 1e-11 * shape:
                break
            if excess > 0:
                low = shape
            else:
                high = shape
            shape = shape + step if low < shape + step < high else (low + high) / 2
        intercept = top + math.log(total / events) / shape
        curve = ParametricCurve("weibull", intercept, 1 / shape, _NO_EFFECTS, NO_COVARIATES)
        return curve, Probabilities(np.exp(hazards * (-events / total)), sample.event)


class LogNormal(_Accelerated, kind="lognormal"):
    """Log-normal margins by maximum likelihood; ``margins="lognormal"`` is ``LogNormal()``.

    ``log T`` is normal with mean ``intercept + x @ beta`` and standard deviation ``shape``.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own intercept and shape.
    pooled : bool, default False
        Estimate one intercept, shape and ``beta`` from all members.
    """

    _family = "lognormal"
    _name = LAWS[_family].title


class LogLogistic(_Accelerated, kind="loglogistic"):
    """Log-logistic margins by maximum likelihood; ``margins="loglogistic"`` is ``LogLogistic()``.

    ``S(t | x) = 1 / (1 + (t / scale) ** shape)`` with ``log(scale) = intercept + x @ beta``.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own intercept and shape.
    pooled : bool, default False
        Estimate one intercept, shape and ``beta`` from all members.
    """

    _family = "loglogistic"
    _name = LAWS[_family].title
