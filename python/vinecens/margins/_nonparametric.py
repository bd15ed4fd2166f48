"""Kaplan-Meier and empirical margins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import DataError, ModelError
from vinecens.margins._base import (
    Columns,
    Curve,
    Extent,
    Flags,
    Floats,
    Indices,
    Model,
    Sample,
    Solution,
)
from vinecens.margins._design import level_codes
from vinecens.margins._steps import RiskSets, StepCurve, first_time


@dataclass(frozen=True, init=False)
class KaplanMeier(Model, kind="kaplan-meier"):
    """The Kaplan-Meier estimate; ``margins="km"`` is ``KaplanMeier()``.

    Each observation enters the copula at the right-continuous estimate at its time. At a tie,
    events come before censorings. Where the estimate is 0, because the largest time is an
    event, the observation enters as censored at the estimate's left limit, which is the
    exact probability of the last jump.

    Parameters
    ----------
    strata : str or sequence of str, optional
        Covariates. Each combination of their values gets its own curve.
    pooled : bool, default False
        Estimate one curve (per stratum) from all members, when they are exchangeable.

    Examples
    --------
    >>> KaplanMeier(strata="trt", pooled=True)
    KaplanMeier(strata=('trt',), pooled=True)
    """

    strata: tuple[str, ...]
    pooled: bool

    def __init__(self, *, strata: str | Sequence[str] | None = None, pooled: bool = False) -> None:
        names = (strata,) if isinstance(strata, str) else tuple(() if strata is None else strata)
        if not all(isinstance(name, str) for name in names):
            raise ModelError("strata= takes the names of covariates of the data, not their values")
        object.__setattr__(self, "strata", names)
        object.__setattr__(self, "pooled", bool(pooled))

    @property
    def _joint(self) -> bool:
        return self.pooled

    @property
    def _needs_events(self) -> bool:
        return not self.pooled

    @property
    def _title(self) -> str:
        strata = f" by {', '.join(self.strata)}" if self.strata else ""
        return f"{'pooled ' if self.pooled else ''}Kaplan-Meier{strata}"

    def _fit(self, sample: Sample) -> Solution:
        curve: Curve
        notes, cautions = [], []
        if self.strata:
            u, event = np.empty(len(sample.time)), sample.event.copy()
            keys, curves = [], []
            for key, rows in self._split(sample):
                curve, u[rows], event[rows] = _enter(sample.time[rows], sample.event[rows])
                keys.append(key)
                curves.append(curve)
                if not len(curve.knots):
                    cautions.append(
                        f"The stratum {_describe(self.strata, key)} of {sample.title} has no "
                        "events, so it says nothing about dependence."
                    )
            curve = StratifiedCurve(self.strata, tuple(keys), tuple(curves))
        else:
            curve, u, event = _enter(sample.time, sample.event)
        moved = 0 if event is sample.event else np.count_nonzero(event != sample.event)
        if moved:
            subject = "1 event enters" if moved == 1 else f"{moved} events enter"
            notes.append(
                f"The Kaplan-Meier estimate of {sample.title} ends at 0, so {subject} as "
                "censored at the estimate's left limit."
            )
        shared = [curve] * len(sample.columns)
        return Solution(shared, u, event if moved else None, notes, cautions)

    def _influence(self, sample: Sample, curves: Sequence[Any], weights: Floats) -> Floats:
        if not self.strata:
            return _product_limit_influence(sample.time, sample.event, weights)
        influence = np.empty_like(weights)
        for _, rows in self._split(sample):
            time, event = sample.time[rows], sample.event[rows]
            influence[rows] = _product_limit_influence(time, event, weights[rows])
        return influence

    def _split(self, sample: Sample) -> Iterator[tuple[tuple[Any, ...], Indices]]:
        columns = list(sample.covariates(self.strata).values())
        codes = np.zeros(len(sample.time), dtype=np.intp)
        for column in columns:
            levels, inner = np.unique(column, return_inverse=True)
            codes = np.unique(codes * len(levels) + inner, return_inverse=True)[1]
        sizes = np.bincount(codes)
        if len(sizes) > max(len(codes) / 2, 1):
            raise ModelError(
                f"strata={self.strata} splits the {len(codes)} observations of {sample.title} "
                f"into {len(sizes)} strata. Group the values, or use a regression margin."
            )
        for rows in np.split(codes.argsort(kind="stable"), sizes.cumsum()[:-1]):
            yield tuple(column[rows[0]].item() for column in columns), rows


def _enter(time: Floats, event: Flags) -> tuple[StepCurve, Floats, Flags]:
    risk = RiskSets(time, event)
    curve = risk.product_limit()
    u = curve.levels[risk.steps]
    if curve.levels[-1] == 0:
        last = u == 0
        u[last] = curve.levels[-2]
        event = event & ~last
    return curve, u, event


def _product_limit_influence(time: Floats, event: Flags, weights: Floats) -> Floats:
    """Differentiate the product limit exactly, ties and the rule for its zero included."""
    risk = RiskSets(time, event)
    levels = risk.product_limit().levels
    steps = risk.steps - (levels[risk.steps] == 0)
    affected = risk.total(levels[steps, None] * weights, steps)
    # Nothing depends on a knot without survivors, so its divisor is arbitrary.
    affected /= np.maximum(risk.at_risk - risk.deaths, 1)[:, None]
    hazard = risk.deaths / risk.at_risk
    return risk.accumulate(affected * hazard[:, None]) - risk.at_event(affected)


def _describe(names: Sequence[str], key: Sequence[Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in zip(names, key, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class StratifiedCurve(Curve, kind="stratified-curve"):
    """A step function for each observed combination of the covariates."""

    names: tuple[str, ...]
    keys: tuple[tuple[Any, ...], ...]
    curves: tuple[StepCurve, ...]

    @property
    def follow_up(self) -> float:
        """The largest observed time in any stratum."""
        return max(curve.end for curve in self.curves)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates that define the strata."""
        return self.names

    def _select(self, covariates: Columns) -> Iterator[tuple[StepCurve, Flags]]:
        known, given = [], []
        for name, values in zip(self.names, zip(*self.keys, strict=True), strict=True):
            levels, codes = np.unique(values, return_inverse=True)
            known.append(codes)
            given.append(level_codes(name, covariates[name], levels))
        wanted = np.stack(given, axis=1)
        unmatched = np.ones(len(wanted), dtype=bool)
        for curve, key in zip(self.curves, np.stack(known, axis=1), strict=True):
            rows = (wanted == key).all(axis=1)
            unmatched &= ~rows
            yield curve, rows
        if unmatched.any():
            values = tuple(covariates[name][unmatched.argmax()].item() for name in self.names)
            raise DataError(
                f"the data have no stratum {_describe(self.names, values)}. Use one of: "
                + "; ".join(_describe(self.names, key) for key in self.keys)
            )

    def _sf(self, time: Floats, covariates: Columns) -> Floats:
        u = np.empty_like(time)
        for curve, rows in self._select(covariates):
            u[rows] = curve._sf(time[rows], {})
        return u

    def _isf(self, u: Floats, covariates: Columns) -> Floats:
        time = np.empty_like(u)
        for curve, rows in self._select(covariates):
            time[rows] = curve._isf(u[rows], {})
        return time

    def _extent(self, covariates: Columns) -> Extent:
        first, last = np.empty((2, len(covariates[self.names[0]])))
        for curve, rows in self._select(covariates):
            first[rows], last[rows] = curve._extent({})
        return Extent(first, last)

    def __repr__(self) -> str:
        return f"<step functions for {len(self.keys)} strata of {', '.join(self.names)}>"


@dataclass(frozen=True)
class ECDF(Model, kind="ecdf"):
    """The empirical distribution of complete data; ``margins="ecdf"`` is ``ECDF()``.

    An observation enters the copula at ``1 - rank / (n + 1)``. Ties share their mean rank.
    """

    @property
    def _title(self) -> str:
        return "empirical"

    def _fit(self, sample: Sample) -> Solution:
        if not sample.event.all():
            raise DataError(
                f"margins='ecdf' needs complete data, but {sample.place(sample.event.argmin())} "
                "is censored. Use margins='km'."
            )
        risk = RiskSets(sample.time, sample.event)
        scale = len(sample.time) + 1
        levels = np.concatenate([risk.at_risk + 1, (1,)]) / scale
        u = (risk.at_risk - (risk.deaths - 1) / 2)[risk.steps - 1] / scale
        return Solution([EmpiricalCurve(risk.knots, levels, risk.follow_up)], u)

    def _influence(self, sample: Sample, curves: Sequence[Any], weights: Floats) -> Floats:
        # Observation k raises the u of earlier times fully, and of times tied with it by half.
        risk = RiskSets(sample.time, sample.event)
        later = np.concatenate([risk.total(weights), np.zeros((1, weights.shape[1]))])
        raised = -(later[risk.steps - 1] + later[risk.steps]) / 2
        influence: Floats = (raised - raised.mean(axis=0)) / (len(sample.time) + 1)
        return influence


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalCurve(StepCurve, kind="empirical-curve"):
    """A step function whose inverse gives the observed times equal mass, and is never infinite."""

    def _isf(self, u: Floats, covariates: Columns) -> Floats:
        floor = self.levels[-1]
        return first_time(self.knots, floor - self.levels[1:], -u * (1 - floor))
