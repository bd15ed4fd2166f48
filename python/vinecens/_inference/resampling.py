"""Bootstrap samples: from the fitted model, or by resampling clusters."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from vinecens._base import Floats, Indices, ModelError, Observations, Roster, Times
from vinecens._estimation import FittedModel, censoring_member, share_one_margin
from vinecens._inference.censoring import Censoring, TotalCensoring
from vinecens._margins import StageOne

# Gap times are simulated up to the longest subject's number. That may cost this many times the
# data's rows; beyond it, clusters are resampled.
_MOST_PADDING = 50


class Resample(NamedTuple):
    """One bootstrap sample, with its margins refitted. Copula data have observations alone."""

    times: Times | None
    stage: StageOne | None
    observations: Observations


class Resampler(Protocol):
    """A picklable source of bootstrap samples."""

    kind: ClassVar[str]

    @property
    def description(self) -> str:
        """How the samples are drawn, for a summary."""

    def __call__(self, rng: np.random.Generator) -> Resample:
        """Draw one sample."""


def resampler(fitted: FittedModel, kind: str | None) -> Resampler:
    """Prepare to draw samples. Without a `kind` they are simulated wherever that is valid."""
    if kind is not None and not (isinstance(kind, str) and kind in ("parametric", "cluster")):
        raise ModelError(
            f'kind={kind!r} is unknown. Use "parametric" to simulate from the fitted model, '
            'or "cluster" to resample clusters.'
        )
    if kind == "cluster":
        return _Clusters(fitted)
    obstacle = _obstacle(fitted)
    if kind is None:
        dependent = fitted.times is not None and censoring_member(fitted.times) is not None
        if obstacle or dependent:
            return _Clusters(fitted)
    if obstacle:
        raise ModelError(
            f"the parametric bootstrap cannot simulate these data, because {obstacle}. Use "
            'kind="cluster".'
        )
    return _parametric(fitted)


def _obstacle(fitted: FittedModel) -> str | None:
    """Say why the way of observing cannot be simulated from the data, if it cannot."""
    times = fitted.times
    if times is None:
        ranges = fitted.estimate.observations.lower is not None
        return "they do not show how their ranges came about" if ranges else None
    if times.has_intervals:
        return "an interval does not show when its member's other examinations were"
    if times.entry is not None and times.entry.any():
        return "they do not show the clusters that truncation kept out"
    if times.gaps:
        roster = times.roster
        if len(roster) * roster.width > _MOST_PADDING * roster.rows:
            return "a few subjects have far more gaps than the rest"
        first_rows = roster.starts[roster.cluster]
        for name in _margin_covariates(fitted):
            if (times.covariates[name] != times.covariates[name][first_rows]).any():
                return f"{name!r} changes between gaps, and is unknown for those that were not seen"
    return None


def _margin_covariates(fitted: FittedModel) -> set[str]:
    curves = () if fitted.stage is None else fitted.stage.fitted
    return {name for curve in curves for name in curve.covariate_names}


def _parametric(fitted: FittedModel) -> Resampler:
    times = fitted.times
    estimate = fitted.estimate
    unlabelled = estimate.model.members is None and (times is None or not times.labelled)
    censoring: Censoring | TotalCensoring
    if times is None:  # copula data are event times 1 - u with known, uniform margins
        seen = estimate.observations
        censoring = Censoring(seen.roster, 1 - seen.u, seen.event, pooled=unlabelled)
    elif times.gaps:
        censoring = TotalCensoring(times.roster, times.time, times.event)
        times = _on_roster(times, censoring.roster)
    else:
        if unlabelled and fitted.stage is not None and share_one_margin(fitted.stage):
            times = _sorted_within_clusters(times)
        censoring = Censoring(times.roster, times.time, times.event, pooled=unlabelled)
    return _Parametric(fitted, estimate.cluster_params, times, censoring)


def _sorted_within_clusters(times: Times) -> Times:
    """Put interchangeable members in one order, so that a seed's draws do not depend on theirs."""
    keys = [times.covariates[name] for name in sorted(times.covariates)]
    rows = np.lexsort([*keys, times.right, times.left, times.roster.cluster])
    covariates = {name: values[rows] for name, values in times.covariates.items()}
    return replace(times, left=times.left[rows], right=times.right[rows], covariates=covariates)


def _on_roster(times: Times, roster: Roster) -> Times:
    """Give subjects other numbers of gaps. A new gap has the covariates of the last one seen."""
    own = times.roster
    last = np.maximum(own.sizes - 1, 0)[roster.cluster]
    rows: Indices = np.minimum(
        own.starts[roster.cluster] + np.minimum(roster.member, last), own.rows - 1
    )
    covariates = {name: values[rows] for name, values in times.covariates.items()}
    return replace(
        times, roster=roster, left=times.left[rows], right=times.right[rows], covariates=covariates
    )


@dataclass(frozen=True)
class _Parametric:
    fitted: FittedModel
    params: Floats
    template: Times | None  # the rows to simulate, with their covariates
    censoring: Censoring | TotalCensoring
    kind: ClassVar[str] = "parametric"

    @property
    def description(self) -> str:
        return f"parametric, {self.censoring.description}"

    def __call__(self, rng: np.random.Generator) -> Resample:
        stage = self.fitted.stage
        template = self.template
        draws = self.fitted.estimate.model.draw(self.censoring.roster, self.params, rng)
        if template is None or stage is None:
            roster, time, event = self.censoring.apply(1 - draws, rng)
            return Resample(
                None, None, Observations(roster, np.where(event, draws, 1 - time), event)
            )
        roster, time, event = self.censoring.apply(stage.event_times(draws, template), rng)
        if roster is not self.censoring.roster:
            template = _on_roster(template, roster)
        right = np.where(event, time, np.inf)
        times = replace(template, left=time, right=right, entry=None, ids=None)
        return Resample(times, *stage.refit(times))


@dataclass(frozen=True)
class _Clusters:
    fitted: FittedModel
    kind: ClassVar[str] = "cluster"
    description = "resampled clusters"

    def __call__(self, rng: np.random.Generator) -> Resample:
        fitted = self.fitted
        count = fitted.estimate.clusters
        clusters = rng.integers(count, size=count)
        if fitted.times is None or fitted.stage is None:
            return Resample(None, None, fitted.estimate.observations.take(clusters))
        times = fitted.times.take(clusters)
        return Resample(times, *fitted.stage.refit(times))
