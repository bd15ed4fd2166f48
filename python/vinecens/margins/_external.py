"""Margins that users bring: known distributions, and models of their own."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import DataError, ModelError
from vinecens.margins._base import Columns, Curve, Floats, Model, Sample, Solution


@dataclass(frozen=True, eq=False, repr=False)
class Known(Curve, kind="known-curve"):
    """The survival function of an object with ``sf``, or with scipy's newer ``ccdf``."""

    distribution: Any
    names: tuple[str, ...] = ()

    @property
    def follow_up(self) -> float:
        """The distribution's own ``follow_up``, else infinity."""
        return float(getattr(self.distribution, "follow_up", math.inf))

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates that are passed on to the distribution."""
        return self.names

    def _call(self, method: Callable[..., Any], values: Floats, covariates: Columns) -> Floats:
        if _takes_covariates(method):
            result = np.asarray(method(values, covariates=covariates), dtype=float)
        else:
            result = np.asarray(method(values), dtype=float)
        if result.shape != values.shape:
            raise ModelError(
                f"the margin {self!r} returned shape {result.shape} for {len(values)} values. "
                "It must return one number per value."
            )
        return result

    def _sf(self, time: Floats, covariates: Columns) -> Floats:
        return self._call(survival_method(self.distribution), time, covariates)

    def _isf(self, u: Floats, covariates: Columns) -> Floats:
        for name in ("isf", "iccdf"):
            if hasattr(self.distribution, name):
                return self._call(getattr(self.distribution, name), u, covariates)
        # Positive floats are ordered like their bits, so this is exact in any unit of time.
        end = np.array(1e150).view(np.int64)
        low, high = np.full(len(u), -1), np.full(len(u), end + 1)
        with np.errstate(all="ignore"):
            for _ in range(63):
                middle = high - (high - low) // 2
                reached = ~(self._sf(middle.view(float), covariates) > u)
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(high > end, np.inf, high.view(float))

    def __repr__(self) -> str:
        name = getattr(getattr(self.distribution, "dist", None), "name", None)
        return f"<{name or type(self.distribution).__name__} margin>"


def survival_method(distribution: Any) -> Any:
    """Return the object's survival function, or None."""
    return getattr(distribution, "sf", None) or getattr(distribution, "ccdf", None)


def _takes_covariates(method: Callable[..., Any]) -> bool:
    function = getattr(method, "__func__", None)
    return _declares_covariates(method) if function is None else _method_declares(function)


def _declares_covariates(function: Callable[..., Any]) -> bool:
    try:
        return "covariates" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled functions have no signature
        return False


_method_declares = functools.lru_cache(maxsize=32)(_declares_covariates)


def _solve(sample: Sample, distribution: Any) -> Solution:
    if isinstance(distribution, Curve):
        curve = distribution
    else:
        wanted = _takes_covariates(survival_method(distribution))
        curve = Known(distribution, tuple(sample.data.covariates) if wanted else ())
    u = curve._sf(sample.time, sample.covariates(curve.covariate_names))
    if not (u.min(initial=1) > 0 and u.max(initial=1) <= 1):
        index = ((u > 0) & (u <= 1)).argmin()
        raise DataError(
            f"the margin gives {sample.place(index)} a probability of {u[index]:g} of outliving "
            f"its time {sample.time[index]:g}; it must be above 0 and at most 1. Check the "
            "margin's parameters and its unit of time."
        )
    return Solution([curve], u)


@dataclass(frozen=True, eq=False)
class KnownModel(Model, kind="known"):
    """A margin with nothing to estimate."""

    distribution: Any

    @property
    def _needs_events(self) -> bool:
        return False

    @property
    def _title(self) -> str:
        return "known"

    def _fit(self, sample: Sample) -> Solution:
        return _solve(sample, self.distribution)

    def _influence(self, sample: Sample, curves: Sequence[Curve], weights: Floats) -> Floats:
        return np.zeros_like(weights)


@dataclass(frozen=True, eq=False)
class UserModel(Model, kind="user-margin"):
    """An object that follows the `Margin` protocol."""

    margin: Any

    @property
    def _title(self) -> str:
        return type(self.margin).__name__

    def _fit(self, sample: Sample) -> Solution:
        covariates = sample.covariates(tuple(sample.data.covariates))
        fitted = self.margin.fit(sample.time, sample.event, covariates)
        if fitted is self.margin or survival_method(fitted) is None:
            raise ModelError(
                f"{self._title}.fit must return a new object with an sf method, one per call, but "
                f"it returned {'itself' if fitted is self.margin else repr(fitted)}. "
                "See vinecens.margins.Margin."
            )
        return _solve(sample, fitted)

    def _influence(self, sample: Sample, curves: Sequence[Curve], weights: Floats) -> Floats:
        method = getattr(getattr(curves[0], "distribution", None), "influence", None)
        if method is None:
            raise ModelError(
                f"the {self._title} margin of {sample.title} has no influence method, so its "
                "uncertainty is unknown. Use fit.bootstrap(), or see vinecens.margins.FittedMargin."
            )
        influence = np.asarray(method(weights), dtype=float)
        if influence.shape != weights.shape:
            raise ModelError(
                f"the influence method of the {self._title} margin returned shape "
                f"{influence.shape}. It must return the shape of its argument, {weights.shape}."
            )
        return influence
