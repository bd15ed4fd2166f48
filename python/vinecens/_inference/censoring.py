"""Censoring mechanisms estimated from the data, for the parametric bootstrap.

Each estimates the law of the censoring times by Kaplan-Meier, with the roles of events and
censoring swapped. Mass that is left over goes to the largest time.
"""

from typing import NamedTuple

import numpy as np

from vinecens._base import Flags, Floats, Indices, Roster
from vinecens._margins import kaplan_meier


class Censored(NamedTuple):
    """Simulated observations: a time and a status for each of the roster's rows."""

    roster: Roster
    time: Floats
    event: Flags


class _Law:
    """The distribution of one kind of censoring time."""

    def __init__(self, time: Floats, censored: Flags) -> None:
        if not len(time):
            time = np.zeros(1)
            censored = np.zeros(1, dtype=bool)
        self.curve = kaplan_meier(time, censored)
        self.end = float(time.max())
        # Without a censored time there is nothing to say that follow-up ever ends.
        self._limit = self.end if censored.any() else np.inf

    def inverse(self, levels: Floats) -> Floats:
        return np.minimum(self.curve.inverse(levels, {}), self._limit)


class Censoring:
    """The censoring of members that are followed side by side.

    Censoring is common if in every cluster the censored members share the cluster's last time.
    Then each cluster gets one fresh censoring time, as in the paper's appendix B. Otherwise a
    censored member keeps its censoring time, and one with an event draws it from that member's
    distribution beyond the event. This is the conditional bootstrap, which does not pretend that
    a cluster's censoring times are independent. With `pooled`, all members share a distribution.
    """

    def __init__(self, roster: Roster, time: Floats, event: Flags, *, pooled: bool = False) -> None:
        self.roster = roster
        self._time = time
        self._censored = ~event
        self._pooled = pooled
        last = np.zeros(len(roster))
        np.maximum.at(last, roster.cluster, time)
        self.common = bool(np.all((time == last[roster.cluster])[~event]))
        self._groups: list[Indices] = [np.arange(roster.rows)]
        if self.common:
            ended = np.bincount(roster.cluster, ~event, len(roster)) > 0
            self._laws = [_Law(last, ended)]
        else:
            if not pooled:
                self._groups = [np.flatnonzero(roster.member == j) for j in range(roster.width)]
            self._laws = [_Law(time[rows], ~event[rows]) for rows in self._groups]
        self._end = np.empty(roster.rows)
        self._beyond = np.empty(roster.rows)  # strictly beyond, as Kaplan-Meier reads a tie
        for law, rows in zip(self._laws, self._groups, strict=True):
            self._end[rows] = law.end
            self._beyond[rows] = law.curve.survival(time[rows], {})

    @property
    def description(self) -> str:
        """The mechanism, for a summary."""
        if not self._censored.any():
            return "no censoring"
        return "common censoring" if self.common else "per-member censoring"

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw a censoring time for each row."""
        roster = self.roster
        if self.common:
            return self._laws[0].inverse(1 - rng.random(len(roster)))[roster.cluster]
        if self._pooled:
            uniforms = rng.random(roster.rows)
        else:
            uniforms = roster.from_grid(rng.random((len(roster), roster.width)))
        levels = self._beyond * (1 - uniforms)
        times = np.empty(roster.rows)
        for law, rows in zip(self._laws, self._groups, strict=True):
            times[rows] = law.inverse(levels[rows])
        return np.where(self._censored, self._time, times)

    def apply(self, times: Floats, rng: np.random.Generator) -> Censored:
        """Censor an event time for each row, of which inf is beyond follow-up."""
        limit = self.draw(rng)
        limit = np.where(np.isinf(limit) & np.isinf(times), self._end, limit)
        return Censored(self.roster, np.minimum(times, limit), times <= limit)


class TotalCensoring:
    """The censoring of successive gap times: follow-up ends when their total reaches its limit.

    Attributes
    ----------
    roster : Roster
        Every subject with as many gaps as the longest has, since any might now get so far.
    """

    description = "censoring of the total time"

    def __init__(self, roster: Roster, time: Floats, event: Flags) -> None:
        self.roster = Roster.from_mask(np.ones((len(roster), roster.width), dtype=bool))
        ended = np.bincount(roster.cluster, ~event, len(roster)) > 0
        self._law = _Law(roster.sum_by_cluster(time), ended)

    def apply(self, times: Floats, rng: np.random.Generator) -> Censored:
        """Keep the gaps that begin within follow-up, and censor the one that outlasts it."""
        gaps = self.roster.to_grid(times, np.nan)
        totals = gaps.cumsum(axis=1)
        limit = self._law.inverse(1 - rng.random(len(gaps)))[:, None]
        limit = np.where(np.isinf(limit) & np.isinf(totals[:, -1:]), self._law.end, limit)
        begins = np.hstack([np.zeros((len(gaps), 1)), totals[:, :-1]])
        present = begins < limit
        present[:, 0] = True
        event = totals <= limit
        with np.errstate(invalid="ignore"):  # of gaps that never begin
            observed = np.where(event, gaps, limit - begins)
        return Censored(Roster.from_mask(present), observed[present], event[present])
