"""Survival functions that fall in steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import DataError, Flags, Floats
from vinecens._margins.curve import Curve, Extent
from vinecens._margins.design import level_codes
from vinecens._margins.sample import Columns

# A level is a product of many rounded factors: 12 of 24 events leave 0.5000000000000001.
LEVEL_ROUNDING = 1 + 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class StepCurve(Curve, kind="step-curve"):
    """A right-continuous step function: ``levels[k]`` holds from ``knots[k - 1]`` on."""

    knots: Floats
    levels: Floats
    end: float

    @property
    def follow_up(self) -> float:
        """The largest observed time."""
        return self.end

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        return self.levels[self.knots.searchsorted(time, "right")]

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        return first_time(self.knots, -self.levels[1:], -u * LEVEL_ROUNDING)

    def extent(self, covariates: Columns) -> Extent:
        return Extent(self.knots[0] if len(self.knots) else np.inf, self.end)

    def __repr__(self) -> str:
        return f"<step function: {len(self.knots)} steps, {self.levels[-1]:.3g} at {self.end:g}>"


def first_time(knots: Floats, heights: Floats, target: Floats) -> Floats:
    """Return the first knot at which the increasing `heights` reach `target`, else infinity."""
    return np.concatenate([knots, (np.inf,)])[heights.searchsorted(target)]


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
                f"the data have no stratum {describe_stratum(self.names, values)}. Use one of: "
                + "; ".join(describe_stratum(self.names, key) for key in self.keys)
            )

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        u = np.empty_like(time)
        for curve, rows in self._select(covariates):
            u[rows] = curve.survival(time[rows], {})
        return u

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        time = np.empty_like(u)
        for curve, rows in self._select(covariates):
            time[rows] = curve.inverse(u[rows], {})
        return time

    def extent(self, covariates: Columns) -> Extent:
        first, last = np.empty((2, len(covariates[self.names[0]])))
        for curve, rows in self._select(covariates):
            first[rows], last[rows] = curve.extent({})
        return Extent(first, last)

    def __repr__(self) -> str:
        return f"<step functions for {len(self.keys)} strata of {', '.join(self.names)}>"


def describe_stratum(names: Sequence[str], key: Sequence[Any]) -> str:
    """Name a stratum in a message."""
    return ", ".join(f"{name}={value!r}" for name, value in zip(names, key, strict=True))
