"""Weibull, log-normal and log-logistic margins, as accelerated failure time models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from vinecens._base import DataError
from vinecens.margins._base import Coefficient, Columns, Curve, Floats, Sample, Solution
from vinecens.margins._design import NO_COVARIATES, Design
from vinecens.margins._laws import LAWS, Law
from vinecens.margins._newton import NoMaximum, maximize
from vinecens.margins._regression import Regression

_NO_EFFECTS = np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class ParametricCurve(Curve, kind="parametric-curve"):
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
    def coefficients(self) -> dict[str, float]:
        """The effect of each term on log time."""
        return dict(zip(self.design.terms, self.effects.tolist(), strict=True))

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates of the formula."""
        return self.design.names

    def _location(self, covariates: Columns, size: int) -> float | Floats:
        if not self.design.names:
            return self.intercept
        return self.intercept + self.design.matrix(covariates, size) @ self.effects

    def _sf(self, time: Floats, covariates: Columns) -> Floats:
        location = self._location(covariates, len(time))
        with np.errstate(divide="ignore", over="ignore"):
            u: Floats = LAWS[self.family].sf((np.log(np.maximum(time, 0)) - location) / self.sigma)
        return u

    def _isf(self, u: Floats, covariates: Columns) -> Floats:
        location = self._location(covariates, len(u))
        with np.errstate(divide="ignore", over="ignore"):
            time: Floats = np.exp(location + self.sigma * LAWS[self.family].isf(u))
        return time

    def __repr__(self) -> str:
        first = {"intercept": self.intercept} if self.design.names else {"scale": self.scale}
        values = [*first.items(), ("shape", self.shape), *self.coefficients.items()]
        listed = ", ".join(f"{name}={value:.4g}" for name, value in values)
        return f"<{LAWS[self.family].title} margin: {listed}>"


class _LogLikelihood:
    """Of the parameters (intercepts, effects, log sigmas), with one of each end per member."""

    def __init__(self, law: Law, sample: Sample, log_time: Floats, matrix: Floats) -> None:
        self.law, self.log_time, self.event = law, log_time, sample.event
        self.members = (sample.owners[:, None] == np.arange(len(sample.columns))).astype(float)
        self.matrix = np.concatenate([self.members, matrix], axis=1)
        self._point: Floats | None = None

    def move(self, point: Floats) -> None:
        """Evaluate what the value and the derivatives share."""
        if self._point is None or (point != self._point).any():
            split = self.matrix.shape[1]
            self._point, self.log_sigma = point, self.members @ point[split:]
            self.precision = np.exp(-self.log_sigma)
            self.z = (self.log_time - self.matrix @ point[:split]) * self.precision
            self.terms, self.slope, self.bend = self.law.terms(self.z, self.event)

    def value(self, point: Floats) -> float:
        self.move(point)
        return float(self.terms.sum() - self.log_sigma @ self.event)

    def _falls(self) -> Floats:
        """Return minus the derivatives of ``z`` by the parameters."""
        blocks = [self.matrix * self.precision[:, None], self.members * self.z[:, None]]
        return np.concatenate(blocks, axis=1)

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        self.move(point)
        falls, split = self._falls(), self.matrix.shape[1]
        gradient = -self.slope @ falls
        gradient[split:] -= self.event @ self.members
        information = -(falls.T * self.bend) @ falls
        mixed = (falls.T * self.slope) @ self.members  # z is not linear in log sigma
        information[:, split:] -= mixed
        information[split:, :split] -= mixed[:split].T
        return gradient, information

    def influence(self, point: Floats) -> Floats:
        """Return the derivative of the maximum by each observation's case weight."""
        information = self.derivatives(point)[1]
        scores = -self.slope[:, None] * self._falls()
        scores[:, self.matrix.shape[1] :] -= self.members * self.event[:, None]
        return scores @ np.linalg.inv(information)

    def survival_gradient(self) -> Floats:
        """Return the derivatives of each observation's ``u`` by the parameters."""
        density = np.exp(self.law.terms(self.z, np.ones_like(self.event))[0])
        return density[:, None] * self._falls()


class _Parametric(Regression):
    _family: ClassVar[str]
    _positive = True
    _ratio = "time"

    def _fit(self, sample: Sample) -> Solution:
        if sample.time.min() == 0:
            raise DataError(
                f"{sample.place(sample.time.argmin())} has an event at time 0, which a "
                f"{self._title} margin does not allow. Correct the time, or use margins='km'."
            )
        log_time = np.log(sample.time)
        if self.formula is None:
            if log_time[sample.event].min() == log_time.max():
                raise DataError(
                    f"the {self._title} margin of {sample.title} has no maximum: its only "
                    f"event time, {sample.time.max():g}, is also its largest time. Leave the "
                    "member out, or give it a known margin."
                )
            curves, u = self._fit_plain(sample, log_time)
        else:
            curves, u = self._regress(sample, log_time, *self._design(sample))
        return Solution(curves, u, cautions=self._keep_inside(sample, u))

    def _fit_plain(self, sample: Sample, log_time: Floats) -> tuple[list[Curve], Floats]:
        return self._regress(sample, log_time, NO_COVARIATES, np.empty((len(log_time), 0)))

    def _regress(
        self, sample: Sample, log_time: Floats, design: Design, matrix: Floats
    ) -> tuple[list[Curve], Floats]:
        law, size = LAWS[self._family], len(sample.columns)
        origin, unit = log_time.mean(), log_time.std() or 1.0
        centres, spreads = matrix.mean(axis=0), matrix.std(axis=0)
        likelihood = _LogLikelihood(
            law, sample, (log_time - origin) / unit, (matrix - centres) / spreads
        )
        with np.errstate(all="ignore"):  # trial points may overflow; they are then rejected
            try:
                start = np.zeros(2 * size + matrix.shape[1])
                point = maximize(likelihood.value, likelihood.derivatives, start)
            except NoMaximum as error:
                moves = np.abs(error.direction)
                culprit = moves[size:-size].max(initial=0) > moves[-size:].max()
                term = design.terms[moves[size:-size].argmax()] if culprit else None
                raise self._no_maximum(sample, term) from None
            likelihood.move(point)
        effects = point[size:-size] * unit / spreads
        intercepts = origin + unit * point[:size] - centres @ effects
        sigmas = unit * np.exp(point[-size:])
        curves: list[Curve] = [
            ParametricCurve(self._family, intercept, sigma, effects, design)
            for intercept, sigma in zip(intercepts.tolist(), sigmas.tolist(), strict=True)
        ]
        return curves, law.sf(likelihood.z)

    def _at_maximum(
        self, sample: Sample, curves: Sequence[ParametricCurve]
    ) -> tuple[_LogLikelihood, Floats]:
        design = curves[0].design
        matrix = design.matrix(sample.covariates(design.names), len(sample.time))
        likelihood = _LogLikelihood(LAWS[self._family], sample, np.log(sample.time), matrix)
        intercepts, sigmas = zip(*((c.intercept, c.sigma) for c in curves), strict=True)
        point = np.concatenate([intercepts, curves[0].effects, np.log(sigmas)])
        return likelihood, likelihood.influence(point)

    def _influence(
        self, sample: Sample, curves: Sequence[ParametricCurve], weights: Floats
    ) -> Floats:
        likelihood, influence = self._at_maximum(sample, curves)
        return influence @ (likelihood.survival_gradient().T @ weights)

    def _coefficients(self, sample: Sample, curves: Sequence[ParametricCurve]) -> list[Coefficient]:
        influence, size = self._at_maximum(sample, curves)[1].T, len(curves)
        rows = self._effects(sample, curves[0].coefficients, influence[size:-size])
        sign = 1 if self._family == "lognormal" else -1
        for member, curve, location, spread in zip(
            sample.members, curves, influence[:size], influence[-size:], strict=True
        ):
            if curve.design.names:
                rows.append(Coefficient(member, "intercept", curve.intercept, location, False))
            else:
                rows.append(
                    Coefficient(member, "scale", curve.scale, curve.scale * location, False)
                )
            rows.append(
                Coefficient(member, "shape", curve.shape, sign * curve.shape * spread, False)
            )
        return rows


class Weibull(_Parametric, kind="weibull"):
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

    Examples
    --------
    >>> Weibull("age + trt", shared=True)
    Weibull(formula='age + trt', shared=True)
    """

    _family = "weibull"
    _name = LAWS[_family].title

    def _fit_plain(self, sample: Sample, log_time: Floats) -> tuple[list[Curve], Floats]:
        # Studies run this in every replicate. The scale has a closed form given the shape, and
        # the shape's equation is monotone: a bracketed Newton search with two numpy calls a step.
        top = float(log_time.max())
        powers = np.ones((3, len(log_time)))
        x = np.subtract(log_time, top, out=powers[1])
        np.multiply(x, x, out=powers[2])
        events, first, second = (powers @ sample.event).tolist()
        gap = -first / events
        low, high = 1 / gap, math.inf
        shape = max(low, 1 / math.sqrt(max(second / events - gap * gap, gap * gap / 100)))
        while True:
            hazards = np.exp(shape * x)
            total, first, second = (powers @ hazards).tolist()
            mean = first / total
            excess = 1 / shape - gap - mean
            step = excess / (1 / (shape * shape) + second / total - mean * mean)
            if min(abs(step), high - low) <= 1e-11 * shape:
                break
            low, high = (shape, high) if excess > 0 else (low, shape)
            shape = shape + step if low < shape + step < high else (low + high) / 2
        intercept = top + math.log(total / events) / shape
        curve = ParametricCurve("weibull", intercept, 1 / shape, _NO_EFFECTS, NO_COVARIATES)
        return [curve], np.exp(hazards * (-events / total))


class LogNormal(_Parametric, kind="lognormal"):
    """Log-normal margins by maximum likelihood; ``margins="lognormal"`` is ``LogNormal()``.

    ``log T`` is normal with mean ``intercept + x @ beta`` and standard deviation ``shape``.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own intercept and shape.
    """

    _family = "lognormal"
    _name = LAWS[_family].title


class LogLogistic(_Parametric, kind="loglogistic"):
    """Log-logistic margins by maximum likelihood; ``margins="loglogistic"`` is ``LogLogistic()``.

    ``S(t | x) = 1 / (1 + (t / scale) ** shape)`` with ``log(scale) = intercept + x @ beta``.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own intercept and shape.
    """

    _family = "loglogistic"
    _name = LAWS[_family].title
