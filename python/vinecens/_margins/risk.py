"""Risk sets, on which the Kaplan-Meier, Beran and Cox margins rest."""

import numpy as np

from vinecens._base import Flags, Floats, Indices
from vinecens._margins.sample import sum_by

# A difference of two ages or calendar years has a relative error of up to about 1e-11, and no
# study records ten digits of a time.
_ROUNDING = 1e-10
_LAST_DIGITS = 1e-13


def merge_rounding(times: Floats) -> Floats:
    """Give times that are equal up to rounding error the smallest of their values."""
    order = times.argsort()
    finite = order[: np.count_nonzero(np.isfinite(times))]
    merged = times.copy()
    merged[finite] = _merge_sorted(times[finite])
    return merged


def _merge_sorted(ordered: Floats) -> Floats:
    later = ordered[1:]
    gaps = later - ordered[:-1]
    if np.count_nonzero(gaps > _ROUNDING * later) == np.count_nonzero(gaps):
        return ordered
    # Times far from their origin, such as time stamps, do differ in their tenth digit.
    spread = ordered[-1] - ordered[0]
    apart = gaps > np.maximum(_ROUNDING * np.minimum(later, spread), _LAST_DIGITS * later)
    first = np.concatenate([[True], apart])
    return np.asarray(ordered[first][first.cumsum() - 1])


class RiskSets:
    """Who is at risk at each distinct event time.

    At a tie, events come before censorings and entries.

    Attributes
    ----------
    knots, deaths, at_risk : ndarray
        The distinct event times, and the numbers of events and of observations at risk there.
    steps, entry_steps : ndarray
        For each observation, the number of knots up to its time and up to its entry. The second
        is None without delayed entry.
    """

    def __init__(self, time: Floats, event: Flags, entry: Floats | None = None) -> None:
        # This runs in every replicate beside a copula fit of a millisecond: few numpy calls.
        if entry is not None:
            time, entry = merge_rounding(np.concatenate([time, entry])).reshape(2, -1)
        order = time.argsort()
        ordered = _merge_sorted(time[order])
        events = ordered[event[order]]
        edge = np.empty(len(events) + 1, dtype=bool)
        edge[0] = edge[-1] = True
        np.not_equal(events[1:], events[:-1], out=edge[1:-1])
        edges = edge.nonzero()[0]
        self.event = event
        self.knots: Floats = events[edges[:-1]]
        self.deaths: Indices = edges[1:] - edges[:-1]
        gone = ordered.searchsorted(self.knots)
        self.at_risk: Indices = len(time) - gone
        self.steps: Indices = np.empty(len(time), dtype=np.intp)
        self.steps[order] = np.bincount(gone, minlength=len(time)).cumsum()
        self.follow_up = float(ordered[-1])
        self.entry_steps: Indices | None = None
        if entry is not None:
            # An event at the moment of entry is at risk of itself.
            passed = self.knots.searchsorted(entry, "right")
            self.entry_steps = np.minimum(passed, self.steps - event)
            entries = np.bincount(self.entry_steps, minlength=len(self.knots) + 1)
            self.at_risk -= len(time) - entries.cumsum()[:-1]

    @property
    def interruptions(self) -> Flags:
        """The knots at which all who are at risk have their event, and others enter later.

        A product limit would end there, and give those others no chance of having entered.
        """
        last_entry = 0 if self.entry_steps is None else self.entry_steps.max()
        return np.asarray((self.deaths == self.at_risk) & (np.arange(len(self.knots)) < last_entry))

    def total(self, values: Floats) -> Floats:
        """Sum values of shape (m, p) over those at risk at each knot."""
        size = len(self.knots) + 1
        sums = sum_by(self.steps, values, size)
        if self.entry_steps is not None:
            sums -= sum_by(self.entry_steps, values, size)
        return beyond(sums)

    def dying(self, values: Floats) -> Floats:
        """Sum values of shape (m, p) over the events at each knot."""
        return sum_by(self.steps[self.event] - 1, values[self.event], len(self.knots))

    def while_at_risk(self, increments: Floats) -> Floats:
        """Sum increments of shape (knots, p) over the knots where each observation is at risk."""
        sums = padded(increments.cumsum(axis=0))
        if self.entry_steps is None:
            return sums.take(self.steps, axis=0)
        return sums.take(self.steps, axis=0) - sums.take(self.entry_steps, axis=0)

    def at_event(self, values: Floats) -> Floats:
        """Give each event the value at its knot, and each censored observation 0."""
        return padded(values).take(self.steps * self.event, axis=0)


def padded(values: Floats) -> Floats:
    """Put a row of zeros first."""
    return np.concatenate([np.zeros((1, values.shape[1])), values])


def beyond(values: Floats) -> Floats:
    """Sum values of shape (knots + 1, p), one per step, over the steps after each knot."""
    return values[:0:-1].cumsum(axis=0)[::-1]
