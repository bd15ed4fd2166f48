"""The likelihood of a parametric margin, for exact, censored and truncated times.

Every such margin transforms time to a variable z of a standard law: ``S(t) = G(z(t))``. The
covariates move the first parameter of that transformation. An observation contributes

- ``log g(z) + log z'`` at an exact time,
- ``log(S(left) - S(right))`` otherwise,
- and ``-log S(entry)`` under delayed entry.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import Floats
from vinecens._margins.design import Design
from vinecens._margins.laws import Law
from vinecens._margins.model import Probabilities
from vinecens._margins.sample import Sample, Selection

_FARTHEST = 300.0  # a z beyond which survival is 0 under any law, and at which exp is finite


class Expansion(NamedTuple):
    """A value per time, with its derivatives by a baseline's k parameters.

    `first` has shape (k, m). `second` gives shape (k, k, m), and is None if that is all 0.
    """

    value: Floats
    first: Floats
    second: Callable[[], Floats] | None = None


class Baseline(ABC):
    """A family's transformation of time, in parameters that are standardised for one sample.

    Attributes
    ----------
    law : Law
    start : ndarray of shape (k,)
        Valid parameters. The first is the intercept.
    offset, matrix : ndarray of shapes (k,) and (k, k)
        The parameters of the curve are ``offset + matrix @ standardised``. The standardised
        intercept moves only the curve's intercept.
    """

    law: Law
    start: Floats
    offset: Floats
    matrix: Floats

    @abstractmethod
    def features(self, time: Floats) -> Floats:
        """Prepare positive times, which stay on the last axis."""

    @abstractmethod
    def transform(self, intercept: Floats | float, rest: Floats, features: Floats) -> Expansion:
        """Give z."""

    @abstractmethod
    def log_slope(self, rest: Floats, features: Floats) -> Expansion:
        """Give the logarithm of z's derivative by time."""

    @abstractmethod
    def curve(self, parameters: Floats, effects: Floats, design: Design) -> Any:
        """Give the fitted curve."""

    @staticmethod
    def typical_times(sample: Sample) -> Floats:
        """Give a positive time for each observation: the middle, if it is an interval."""
        return np.where(sample.event, sample.left / 2 + sample.right / 2, sample.left)


class Stratum:
    """The observations under one baseline.

    Their times are held in one list of *ends*: each row's left end, then the right ends of the
    intervals, then each row's entry. Its parameters are the baseline's, then the effects.
    """

    def __init__(self, baseline: Baseline, sample: Sample, rows: Selection, x: Floats) -> None:
        self.baseline = baseline
        self.rows = rows
        left = sample.left[rows]
        self.size = size = len(left)
        self.point = sample.exact[rows]
        self.exact = np.flatnonzero(self.point)
        self.intervals = np.flatnonzero(sample.event[rows] & ~self.point)
        self.rights = slice(size, size + len(self.intervals))
        self.entries = None if sample.entry is None else slice(self.rights.stop, None)
        ends = [left, sample.right[rows][self.intervals]]
        owners = [np.arange(size), self.intervals]
        if sample.entry is not None:
            ends.append(sample.entry[rows])
            owners.append(np.arange(size))
        time = np.concatenate(ends)
        self.origins = np.flatnonzero(time == 0)
        time[self.origins] = time.max()  # any positive time; survival there is set to 1
        self.features = baseline.features(time)
        self.exact_features = self.features[..., self.exact]
        self.x = np.ascontiguousarray(x[rows][np.concatenate(owners)].T)


class Evaluation:
    """A stratum at given parameters. Floating-point warnings must be off."""

    def __init__(self, stratum: Stratum, parameters: Floats) -> None:
        self._stratum = stratum
        baseline = stratum.baseline
        count = len(baseline.start)
        rest = parameters[1:count]
        intercept = parameters[0]
        if len(stratum.x):
            intercept = intercept + parameters[count:] @ stratum.x
        self._z = baseline.transform(intercept, rest, stratum.features)
        z = np.minimum(self._z.value, _FARTHEST)
        self._log_sf, self._sf_slope, self._sf_bend = terms = baseline.law.terms(z, False)
        if len(stratum.origins):
            for values in terms:
                values[stratum.origins] = 0.0
        self._log_pdf, self._pdf_slope, self._pdf_bend = baseline.law.terms(z[stratum.exact], True)
        self._log_slope = baseline.log_slope(rest, stratum.exact_features)
        self._cumulative = self._log_sf[stratum.intervals] - self._log_sf[stratum.rights]

    @property
    def is_valid(self) -> bool:
        """Whether the hazard is positive at each exact event and over each interval."""
        total = self._log_pdf.sum() + self._log_slope.value.sum() + self._log_sf.sum()
        return bool(np.isfinite(total) and (self._cumulative > 0).all())

    # The margin's own likelihood.

    def loglik(self) -> float:
        """Give the log-likelihood of the observations as if they were independent."""
        stratum = self._stratum
        total = self._log_sf[: stratum.size] @ ~stratum.point
        total += self._log_pdf.sum() + self._log_slope.value.sum()
        if len(stratum.intervals):
            total += np.log(-np.expm1(-self._cumulative)).sum()
        if stratum.entries is not None:
            total -= self._log_sf[stratum.entries].sum()
        return float(total)

    def derivatives(self) -> tuple[Floats, Floats]:
        """Give the gradient of `loglik` and the observed information."""
        stratum = self._stratum
        weights, odds = self._weights()
        by_z = self._by_z(weights)
        bends = weights * self._sf_bend
        bends[stratum.exact] = self._pdf_bend
        first = self._first()
        count = len(self._z.first)
        gradient = first @ by_z
        gradient[:count] += self._log_slope.first.sum(axis=1)
        hessian = (first * bends) @ first.T
        if self._z.second is not None:
            second = self._z.second() * by_z
            mixed = second[0] @ stratum.x.T  # the effects act through the intercept
            hessian[:count, :count] += second.sum(axis=2)
            hessian[:count, count:] += mixed
            hessian[count:, :count] += mixed.T
            hessian[count:, count:] += (stratum.x * second[0, 0]) @ stratum.x.T
        if self._log_slope.second is not None:
            hessian[:count, :count] += self._log_slope.second().sum(axis=2)
        if len(odds):
            by_log_sf = first * self._sf_slope
            apart = by_log_sf[:, stratum.intervals] - by_log_sf[:, stratum.rights]
            apart *= np.sqrt(odds * (1 + odds))
            hessian -= apart @ apart.T
        return gradient, -hessian

    def scores(self) -> Floats:
        """Give each observation's part of the gradient, of shape (parameters, m)."""
        stratum = self._stratum
        by_end = self._first() * self._by_z(self._weights()[0])
        scores = by_end[:, : stratum.size]
        scores[:, stratum.intervals] += by_end[:, stratum.rights]
        if stratum.entries is not None:
            scores += by_end[:, stratum.entries]
        scores[: len(self._z.first), stratum.exact] += self._log_slope.first
        return scores

    def _weights(self) -> tuple[Floats, Floats]:
        """Differentiate `loglik` by the log survival at each end.

        Also gives the odds of outliving each interval, given its start.
        """
        stratum = self._stratum
        odds = 1 / np.expm1(self._cumulative)
        weights = np.full(len(self._log_sf), -1.0)
        weights[: stratum.size] = ~stratum.point
        weights[stratum.intervals] += odds
        weights[stratum.rights] = -odds
        return weights, odds

    def _by_z(self, weights: Floats) -> Floats:
        by_z = weights * self._sf_slope
        by_z[self._stratum.exact] += self._pdf_slope
        return by_z

    def _first(self) -> Floats:
        """Differentiate z at each end by all of the stratum's parameters."""
        first = self._z.first
        return (
            np.concatenate([first, first[0] * self._stratum.x]) if len(self._stratum.x) else first
        )

    # What the copula takes.

    def probabilities(self) -> Probabilities:
        """Give the observations on the copula's scale."""
        stratum = self._stratum
        survival = np.exp(self._log_sf)
        lower = self._at_intervals(survival[stratum.rights])
        entry = None if stratum.entries is None else survival[stratum.entries]
        return Probabilities(survival[: stratum.size], stratum.point, lower, entry)

    def log_density(self) -> Floats:
        """Give the log density at each exact event, and 0 elsewhere."""
        result = np.zeros(self._stratum.size)
        result[self._stratum.exact] = self._log_pdf + self._log_slope.value
        return result

    def jacobians(self) -> tuple[Floats | None, ...]:
        """Differentiate `log_density` and the three `probabilities`; of shape (parameters, m)."""
        stratum = self._stratum
        first = self._first()
        density = np.zeros((len(first), stratum.size))
        density[:, stratum.exact] = first[:, stratum.exact] * self._pdf_slope
        density[: len(self._z.first), stratum.exact] += self._log_slope.first
        survival = first * (np.exp(self._log_sf) * self._sf_slope)
        lower = self._at_intervals(survival[:, stratum.rights])
        entry = None if stratum.entries is None else survival[:, stratum.entries]
        return density, survival[:, : stratum.size], lower, entry

    def pull(self, by_u: Floats, by_lower: Floats | None, by_entry: Floats | None) -> Floats:
        """Give the gradient of the log densities plus a function with these derivatives."""
        stratum = self._stratum
        weights = np.zeros(len(self._log_sf))
        weights[: stratum.size] = by_u
        if by_lower is not None:
            weights[stratum.rights] = by_lower[stratum.intervals]
        if by_entry is not None and stratum.entries is not None:
            weights[stratum.entries] = by_entry
        weights[stratum.origins] = 0.0
        by_z = self._by_z(weights * np.exp(self._log_sf))
        by_baseline = self._z.first @ by_z + self._log_slope.first.sum(axis=1)
        return np.concatenate([by_baseline, stratum.x @ (self._z.first[0] * by_z)])

    def _at_intervals(self, values: Floats) -> Floats | None:
        """Spread values, one per interval on the last axis, over the rows."""
        stratum = self._stratum
        if not len(stratum.intervals):
            return None
        result = np.zeros((*values.shape[:-1], stratum.size))
        result[..., stratum.intervals] = values
        return result
