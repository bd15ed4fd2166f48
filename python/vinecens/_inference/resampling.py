"""Bootstrap samples: from the fitted model, or by resampling clusters."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from vinecens._base import ModelError
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import Estimate
from vinecens._margins import StageOne, kaplan_meier
from vinecens._models import Vine

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Resample(NamedTuple):
    """One bootstrap sample, with its margins refitted. Copula data have only u and event."""

    data: ClusteredData | None
    stage: StageOne | None
    u: Floats
    event: Flags


class Resampler(Protocol):
    """A picklable source of bootstrap samples."""

    @property
    def description(self) -> str:
        """How the samples are drawn, for a summary."""

    def __call__(self, rng: np.random.Generator) -> Resample:
        """Draw one sample."""


def resampler(
    estimate: Estimate, data: ClusteredData | None, stage: StageOne | None, kind: str
) -> Resampler:
    """Prepare to draw bootstrap samples of a fit. After `fit_copula` data and stage are None."""
    original = Resample(data, stage, estimate.u, estimate.event)
    if kind == "cluster":
        return _Clusters(original)
    if kind != "parametric":
        raise ModelError(
            f'kind={kind!r} is unknown. Use "parametric" to simulate from the fitted model, '
            'or "cluster" to resample clusters.'
        )
    if data is not None:
        return _Parametric(original, estimate.vine, Censoring(data.time, data.event))
    # Copula data are event times 1 - u with known, uniform margins.
    absent = (estimate.u == 1) & ~estimate.event
    censoring = Censoring(np.where(absent, np.nan, 1 - estimate.u), estimate.event)
    return _Parametric(original, estimate.vine, censoring)


def inputs_of(estimate: Estimate, data: ClusteredData | None, stage: StageOne | None) -> list[Any]:
    """List what a fit was given, and nothing that it computed: a checkpoint's identity."""
    model = [estimate.vine.unfitted(), estimate.method, estimate.fixed, estimate.rtol]
    if stage is None:
        return [*model, estimate.u, estimate.event]
    return [*model, data, stage.models]


class Censoring:
    """The censoring mechanism, estimated by Kaplan-Meier with the roles of 0 and 1 swapped.

    Censoring is common if in every cluster the censored members share the cluster's
    last time. Then each cluster gets one fresh censoring time, as in the paper's
    appendix B. Otherwise a censored member keeps its censoring time, and one with an event
    draws it from that member's distribution beyond the event. This is the conditional
    bootstrap, which does not pretend that a cluster's censoring times are independent.
    """

    def __init__(self, time: Floats, event: Flags) -> None:
        self._time, self._present = time, ~np.isnan(time)
        self._censored = self._present & ~event
        last = np.fmax.reduce(time, axis=1, keepdims=True)
        self.complete = not self._censored.any()
        self.common = bool(np.all((time == last)[self._censored]))
        if self.common:
            seen, censored = last, self._censored.sum(axis=1, keepdims=True) > 0
        else:
            seen, censored = time, self._censored
        self._end = np.fmax.reduce(seen, axis=0)
        seen = np.nan_to_num(seen)  # an absent member says no more than an event at time 0
        self._curves = [kaplan_meier(*column) for column in zip(seen.T, censored.T, strict=True)]
        self._beyond = np.ones(seen.shape)
        if not self.common:  # strictly beyond the event, which is how Kaplan-Meier reads a tie
            self._beyond = np.column_stack([g.sf(seen[:, j]) for j, g in enumerate(self._curves)])
        # Without a censored time there is nothing to say that follow-up ever ends.
        self._limit = np.where(censored.any(axis=0), self._end, np.inf)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw censoring times, of shape (n, 1) if common and (n, d) if not."""
        levels = self._beyond * (1 - rng.random(self._beyond.shape))
        times = np.column_stack(
            [g.inverse(w, {}) for g, w in zip(self._curves, levels.T, strict=True)]
        )
        times = np.minimum(times, self._limit)  # mass left over goes to the largest time
        return times if self.common else np.where(self._censored, self._time, times)

    def apply(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Flags]:
        """Censor event times, of which inf is beyond follow-up. Absent members stay absent."""
        limit = self.draw(rng)
        limit = np.where(np.isinf(limit) & np.isinf(times), self._end, limit)
        observed = np.where(self._present, np.minimum(times, limit), np.nan)
        return observed, self._present & (times <= limit)


def _with_margins(data: ClusteredData, stage: StageOne) -> Resample:
    refitted, observed = stage.refit(times_of(data))
    return Resample(data, refitted, *observed.grids()[:2])


@dataclass(frozen=True)
class _Parametric:
    original: Resample
    vine: Vine
    censoring: Censoring

    @property
    def description(self) -> str:
        if self.censoring.complete:
            return "parametric, no censoring"
        return f"parametric, {'common' if self.censoring.common else 'per-member'} censoring"

    def __call__(self, rng: np.random.Generator) -> Resample:
        data, stage, u, _ = self.original
        draws = self.vine.simulate(len(u), rng=rng, threads=1)
        if data is None or stage is None:
            time, event = self.censoring.apply(1 - draws, rng)
            return Resample(None, None, np.where(event, draws, 1 - np.nan_to_num(time)), event)
        roster = times_of(data).roster
        latent = stage.event_times(roster.from_grid(draws), times_of(data))
        time, event = self.censoring.apply(roster.to_grid(latent, np.nan), rng)
        sample = ClusteredData._trusted(time, event, data.members, data.covariates)
        return _with_margins(sample, stage)


@dataclass(frozen=True)
class _Clusters:
    original: Resample
    description = "resampled clusters"

    def __call__(self, rng: np.random.Generator) -> Resample:
        data, stage, u, event = self.original
        rows = rng.integers(len(u), size=len(u))
        if data is None or stage is None:
            return Resample(None, None, u[rows], event[rows])
        return _with_margins(data._take(rows), stage)
