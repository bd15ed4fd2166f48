"""Examinations, between which events are seen as intervals."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

import numpy as np

from vinecens._base import Floats, ModelError, Roster, brief, floats
from vinecens._margins import Curve, survival_method
from vinecens._study import laws

_MOST_VISITS = 100_000


class Schedule(Protocol):
    """When a cluster is examined. All its members are examined together."""

    def around(
        self, roster: Roster, entry: Floats, times: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Give each row's last visit before its time, or else its entry, and the next visit."""


@dataclass(frozen=True)
class _Fixed:
    visits: Floats

    def around(
        self, roster: Roster, entry: Floats, times: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        edges = np.concatenate([[0.0], self.visits, [np.inf]])
        following = np.searchsorted(self.visits, times) + 1
        return np.maximum(edges[following - 1], entry), edges[following]


@dataclass(frozen=True)
class _Renewal:
    gaps: Curve

    def around(
        self, roster: Roster, entry: Floats, times: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        before = entry.copy()
        after = np.full(len(times), np.inf)
        elapsed = np.zeros(len(roster))
        waiting = np.flatnonzero(np.isfinite(times))
        for _ in range(_MOST_VISITS):
            if not waiting.size:
                return before, after
            elapsed += self.gaps.inverse(1 - rng.random(len(roster)), {})
            visit = entry[waiting] + elapsed[roster.cluster[waiting]]
            reached = visit >= times[waiting]
            after[waiting[reached]] = visit[reached]
            waiting = waiting[~reached]
            before[waiting] = visit[~reached]
        raise ModelError(
            f"A member is still followed after {_MOST_VISITS:,} visits. Give longer gaps between "
            "visits, or end follow-up with censoring=."
        )


def check_visits(visits: Any) -> Any:
    """Give ``visits=`` as it is stored: None, a distribution, a number, or a tuple of times."""
    if visits is None or survival_method(visits) is not None:
        return visits
    times = floats(visits, "visits", ModelError)
    later = times[1:] if times.ndim == 1 and times.size and times[0] == 0 else times.ravel()
    rising = (np.diff(later, prepend=0) > 0).all() and np.isfinite(later).all()
    if times.ndim > 1 or not later.size or not rising:
        raise ModelError(
            f"visits is {brief(visits)}. Give positive times in rising order, or the gap between "
            "visits as a number or a distribution."
        )
    return tuple(times.tolist()) if times.ndim else float(times)


def schedule(visits: Any) -> Schedule | None:
    """Make the schedule that a checked ``visits=`` describes."""
    if visits is None:
        return None
    if isinstance(visits, tuple):
        return _Fixed(np.array([time for time in visits if time > 0]))
    gaps = laws.censoring_curve(visits, (), "visits")
    if not isinstance(visits, Real) and not 0 <= gaps.inverse(np.array([1 - 1e-9]), {}) < math.inf:
        raise ModelError("visits gives a negative gap. Use a distribution of positive times.")
    return _Renewal(gaps)
