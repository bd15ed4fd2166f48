"""Margins that users bring: known distributions, and models of their own."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import DataError, Floats, ModelError
from vinecens._margins.curve import Curve
from vinecens._margins.joint import Block, FixedBlock
from vinecens._margins.model import Model, Probabilities, Slopes, Solution, exact_log_density
from vinecens._margins.sample import Columns, Sample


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
        if takes_covariates(method):
            result = np.asarray(method(values, covariates=covariates), dtype=float)
        else:
            result = np.asarray(method(values), dtype=float)
        if result.shape != values.shape:
            raise ModelError(
                f"the margin {self!r} returned shape {result.shape} for {len(values)} values. "
                "It must return one number per value."
            )
        return result

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        return self._call(survival_method(self.distribution), time, covariates)

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        for name in ("isf", "iccdf"):
            if hasattr(self.distribution, name):
                return self._call(getattr(self.distribution, name), u, covariates)
        # Positive floats are ordered like their bits, so this is exact in any unit of time.
        end = np.array(1e150).view(np.int64)
        low, high = np.full(len(u), -1), np.full(len(u), end + 1)
        with np.errstate(all="ignore"):
            for _ in range(63):
                middle = high - (high - low) // 2
                reached = ~(self.survival(middle.view(float), covariates) > u)
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(high > end, np.inf, high.view(float))

    def log_density(self, time: Floats, covariates: Columns) -> Floats | None:
        if not hasattr(self.distribution, "logpdf"):
            return None
        return self._call(self.distribution.logpdf, time, covariates)

    def __repr__(self) -> str:
        name = getattr(getattr(self.distribution, "dist", None), "name", None)
        return f"<{name or type(self.distribution).__name__} margin>"


def survival_method(distribution: Any) -> Any:
    """Return the object's survival function, or None."""
    return getattr(distribution, "sf", None) or getattr(distribution, "ccdf", None)


def takes_covariates(method: Callable[..., Any]) -> bool:
    """Tell whether a method of a user's distribution has a parameter ``covariates``."""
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
        wanted = takes_covariates(survival_method(distribution))
        curve = Known(distribution, tuple(sample.times.covariates) if wanted else ())
    covariates = sample.covariates(curve.covariate_names)
    u = curve.survival(sample.left, covariates)
    valid = (u > 0) & (u <= 1)
    if not valid.all():
        index = valid.argmin()
        raise DataError(
            f"the margin gives {sample.place(index)} a probability of {u[index]:g} of outliving "
            f"its time {sample.left[index]:g}; it must be above 0 and at most 1. Check the "
            "margin's parameters and its unit of time."
        )
    lower = _lower_ends(sample, curve, u) if sample.has_intervals else None
    entry = None if sample.entry is None else curve.survival(sample.entry, covariates)
    return Solution([curve], Probabilities(u, sample.exact, lower, entry))


def _lower_ends(sample: Sample, curve: Curve, u: Floats) -> Floats:
    inexact = sample.event & ~sample.exact
    intervals = sample.take(inexact)
    lower = np.zeros(len(sample))
    lower[inexact] = curve.survival(intervals.right, intervals.covariates(curve.covariate_names))
    possible = (lower >= 0) & (lower < u)
    if not possible.all():
        index = possible.argmin()
        raise DataError(
            f"the margin gives {sample.place(index)} no chance of an event between "
            f"{sample.left[index]:g} and {sample.right[index]:g}. Check the margin's parameters "
            "and its unit of time."
        )
    return lower


@dataclass(frozen=True, eq=False)
class KnownModel(Model, kind="known"):
    """A margin with nothing to estimate."""

    distribution: Any
    pooled = True  # one curve serves all members that have it
    _allows_for_gaps = True

    @property
    def _needs_events(self) -> bool:
        return False

    @property
    def _title(self) -> str:
        return "known"

    def _fit(self, sample: Sample, ranges: bool, original: Sequence[Curve] | None) -> Solution:
        return _solve(sample, self.distribution)

    def _influence(
        self, sample: Sample, curves: Sequence[Curve], ranges: bool, slopes: Slopes
    ) -> Floats:
        return np.zeros((len(sample.times.roster), slopes.by_u.shape[1]))

    def _block(self, sample: Sample, curves: Sequence[Curve]) -> Block:
        log_density = exact_log_density(sample, curves)
        if log_density is None:
            raise ModelError(
                f"the known margin of {sample.title} has no logpdf, so it gives no likelihood for "
                'a joint fit. Use a distribution that has one, or margins="spline".'
            )
        return FixedBlock(curves, _solve(sample, curves[0]).probabilities, log_density)


@dataclass(frozen=True, eq=False)
class UserModel(Model, kind="user-margin"):
    """An object that follows the `Margin` protocol."""

    margin: Any

    @property
    def _title(self) -> str:
        return type(self.margin).__name__

    def _fit(self, sample: Sample, ranges: bool, original: Sequence[Curve] | None) -> Solution:
        if sample.has_intervals or sample.entry is not None:
            raise ModelError(
                f"{self._title}.fit takes right-censored times, but {sample.title} has intervals "
                'or entry times. Pass its fitted curve as a known margin, or use "spline".'
            )
        covariates = sample.covariates(tuple(sample.times.covariates))
        fitted = self.margin.fit(sample.left.copy(), sample.event.copy(), covariates)
        if fitted is self.margin or survival_method(fitted) is None:
            raise ModelError(
                f"{self._title}.fit must return a new object with an sf method, one per call, but "
                f"it returned {'itself' if fitted is self.margin else repr(fitted)}. "
                "See vinecens.margins.Margin."
            )
        return _solve(sample, fitted)

    def _influence(
        self, sample: Sample, curves: Sequence[Curve], ranges: bool, slopes: Slopes
    ) -> Floats:
        weights = slopes.by_u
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
        return sample.by_cluster(influence)
