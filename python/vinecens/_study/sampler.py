"""Drawing censored clusters from a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vinecens._base import Floats, ModelError, Roster, Times
from vinecens._margins import Curve
from vinecens._study.covariates import Tables, draw_covariates, draw_rows, draw_sizes
from vinecens._study.dependence import TrueDependence
from vinecens._study.visits import Schedule

# A cluster that is not sampled is drawn again, up to so many times. That is enough for a
# thousand clusters of which one in two hundred is sampled.
_MOST_ROUNDS = 3000


def quantiles(curves: Sequence[Curve], u: Floats, covariates: Tables) -> Floats:
    """Turn each column of survival probabilities into times."""
    times = np.empty(u.shape)
    for j, curve in enumerate(curves):
        times[:, j] = curve.inverse(u[:, j], {name: x[:, j] for name, x in covariates.items()})
    return times


@dataclass(frozen=True)
class _Latent:
    """A sample before it is observed. The arrays have a value per row."""

    roster: Roster
    times: Floats
    limit: Floats
    entry: Floats
    covariates: Tables


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """A scenario reduced to what a worker needs.

    Attributes
    ----------
    members : tuple or None
        None if the clusters' sizes differ. There is then one margin, for all.
    censoring, entry : tuple of Curve
        None, one, or one per member. A lone one gives a time per cluster if that is `common`.
    terminal : int or None
        The column of the member whose event censors the others.
    """

    dependence: TrueDependence
    n: int
    members: tuple[str | int, ...] | None
    labelled: bool
    size: Any
    margins: tuple[Curve, ...]
    covariates: dict[str, Any]
    censoring: tuple[Curve, ...] = ()
    common: bool = True
    entry: tuple[Curve, ...] = ()
    visits: Schedule | None = None
    gaps: bool = False
    terminal: int | None = None

    def __call__(self, rng: np.random.Generator) -> Times:
        """Draw one sample."""
        latent = self._sampled(rng) if self.entry else self._latent(rng)
        if self.gaps:
            latent = _as_gaps(latent, self._follow_up(latent.roster))
        roster = latent.roster
        members = self.members or tuple(range(roster.width))
        left = np.minimum(latent.times, latent.limit)
        right = np.where(latent.times <= latent.limit, left, np.inf)
        if self.visits is not None:
            left, right = self._examined(self.visits, latent, rng)
        if not (left.min() >= 0 and left.max() < np.inf):
            row = int(np.argmax(~(np.isfinite(left) & (left >= 0))))
            raise ModelError(
                f"Member {members[roster.member[row]]!r} drew the time {left[row]}. Its margin and "
                "the censoring must give finite, non-negative times."
            )
        entry = latent.entry if self.entry else None
        labelled = self.labelled or self.gaps
        return Times(roster, left, right, members, latent.covariates, entry, self.gaps, labelled)

    def _latent(self, rng: np.random.Generator) -> _Latent:
        if self.members is None:
            roster = Roster.from_sizes(draw_sizes(self.size, self.n, rng))
        else:
            roster = Roster.from_sizes(np.full(self.n, len(self.members)))
        model = self.dependence.model
        if self.dependence.coefficients:
            covariates = self._covariates(roster, rng)
            firsts = {name: values[roster.starts[:-1]] for name, values in covariates.items()}
            u = model.draw(roster, self.dependence.params(firsts), rng)
        else:  # in this order since the first release, whose seeds still give its samples
            u = model.draw(roster, model.known_params(), rng)
            covariates = self._covariates(roster, rng)
        times = _by_member(self.margins, u, covariates)
        limit = _drawn(self.censoring, self.common, roster, covariates, rng, np.inf)
        if not self.gaps:
            limit = np.minimum(limit, self._follow_up(roster))
        if self.terminal is not None:
            end = np.minimum(times, limit)[roster.member == self.terminal]
            others = roster.member != self.terminal
            limit[others] = np.minimum(limit, end[roster.cluster])[others]
        entry = _drawn(self.entry, len(self.entry) == 1, roster, covariates, rng, 0.0)
        return _Latent(roster, times, limit, entry, covariates)

    def _covariates(self, roster: Roster, rng: np.random.Generator) -> Tables:
        if self.members is None:
            return draw_rows(self.covariates, roster, rng)
        grids = draw_covariates(self.covariates, self.n, len(self.members), rng)
        return {name: grid.ravel() for name, grid in grids.items()}

    def _follow_up(self, roster: Roster) -> Floats:
        """Give the time beyond which each row's margin says nothing."""
        return np.resize([margin.follow_up for margin in self.margins], roster.rows)

    def _sampled(self, rng: np.random.Generator) -> _Latent:
        """Draw each cluster until all its members are event-free, and followed, at their entry."""
        pending = np.ones(self.n, dtype=bool)
        kept: list[list[Any]] = []
        for _ in range(_MOST_ROUNDS):
            latent = self._latent(rng)
            roster = latent.roster
            late = np.minimum(latent.times, latent.limit) <= latent.entry
            sampled = pending & (np.bincount(roster.cluster[late], minlength=self.n) == 0)
            rows = sampled[roster.cluster]
            drawn = [roster.cluster, latent.times, latent.limit, latent.entry]
            kept.append([column[rows] for column in (*drawn, *latent.covariates.values())])
            pending &= ~sampled
            if not pending.any():
                break
        else:
            raise ModelError(
                f"After {_MOST_ROUNDS:,} draws, {pending.sum():,} clusters have never reached "
                "their entry event-free and uncensored. Let them enter earlier: entry, events "
                "and censoring are all counted from the same origin."
            )
        cluster, *columns = map(np.concatenate, zip(*kept, strict=True))
        order = np.argsort(cluster, kind="stable")
        times, limit, entry, *values = (column[order] for column in columns)
        covariates = dict(zip(latent.covariates, values, strict=True))
        return _Latent(Roster.from_sizes(np.bincount(cluster)), times, limit, entry, covariates)

    @staticmethod
    def _examined(
        visits: Schedule, latent: _Latent, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Give the intervals. An event after the last visit within follow-up is not seen."""
        # The step past the limit lets a visit at the very end of follow-up take place.
        horizon = np.minimum(latent.times, np.nextafter(latent.limit, np.inf))
        before, after = visits.around(latent.roster, latent.entry, horizon, rng)
        return before, np.where(after <= latent.limit, after, np.inf)


def _by_member(curves: Sequence[Curve], u: Floats, covariates: Tables) -> Floats:
    """Turn rows of survival probabilities into times, with one curve or with one per member."""
    width = len(curves)
    grids = {name: values.reshape(-1, width) for name, values in covariates.items()}
    return quantiles(curves, u.reshape(-1, width), grids).ravel()


def _drawn(
    curves: Sequence[Curve],
    common: bool,
    roster: Roster,
    covariates: Tables,
    rng: np.random.Generator,
    default: float,
) -> Floats:
    """Draw a time for each row, or one that is `common` to a cluster's rows."""
    if not curves:
        return np.full(roster.rows, default)
    if not common:
        return _by_member(curves, 1 - rng.random(roster.rows), covariates)
    firsts = {name: values[roster.starts[:-1]] for name, values in covariates.items()}
    return curves[0].inverse(1 - rng.random(len(roster)), firsts)[roster.cluster]


def _as_gaps(latent: _Latent, follow_up: Floats) -> _Latent:
    """Let the times follow each other until their total is censored."""
    roster = latent.roster
    grid = roster.to_grid(latent.times, 0.0)
    start = np.zeros(grid.shape)
    start[:, 1:] = grid[:, :-1].cumsum(axis=1)
    with np.errstate(invalid="ignore"):  # a gap after an endless one never begins
        limit = np.minimum(latent.limit - roster.from_grid(start), follow_up)
    ended = roster.to_grid(latent.times <= limit, False)
    begun = np.ones(grid.shape, dtype=bool)
    begun[:, 1:] = np.logical_and.accumulate(ended[:, :-1], axis=1)
    begun &= roster.to_grid(np.ones(roster.rows, dtype=bool), False)
    rows = roster.from_grid(begun)
    return replace(
        latent,
        roster=Roster.from_mask(begun),
        times=latent.times[rows],
        limit=limit[rows],
        covariates={name: values[rows] for name, values in latent.covariates.items()},
    )
