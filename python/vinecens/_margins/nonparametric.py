"""The nonparametric margin: whichever of three estimates the data call for, in each stratum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import Flags, Floats, Indices, ModelError
from vinecens._margins.curve import Curve
from vinecens._margins.gaps import WeightedGaps
from vinecens._margins.model import Model, Slopes, Solution, gather
from vinecens._margins.product_limit import ProductLimit
from vinecens._margins.sample import Sample, Selection
from vinecens._margins.steps import StratifiedCurve, describe_stratum
from vinecens._margins.turnbull import Turnbull

# A curve from fewer observations tells little more than their order.
_SMALL_STRATUM = 10
_MANY = 0.25  # a share of the observations
# Below this sum of weights, the two-stage estimate from gap times is noticeably too strong.
_ENOUGH_WEIGHT = 0.8


class _Stratum(NamedTuple):
    key: tuple[Any, ...]
    rows: Selection
    estimate: ProductLimit | Turnbull | WeightedGaps


@dataclass(frozen=True, init=False)
class KaplanMeier(Model, kind="kaplan-meier"):
    """The nonparametric estimate that the data call for; ``margins="km"`` is ``KaplanMeier()``.

    That is Kaplan-Meier's for right-censored times, with delayed entry if there is any,
    Turnbull's for intervals, and the weighted estimate for gap times.

    Under ``ties="point"`` an event enters the copula at the right-continuous estimate at its
    time. At a tie, events come before censorings. Where the estimate is 0, because the largest
    time is an event, the observation enters as censored at the estimate's left limit, which is
    the exact probability of the last jump.

    Parameters
    ----------
    strata : str or sequence of str, optional
        Covariates. Each combination of their values gets its own curve.
    pooled : bool, default False
        Estimate one curve (per stratum) from all members, when they are exchangeable.

    Examples
    --------
    >>> KaplanMeier(strata="trt", pooled=True)
    KaplanMeier(strata=('trt',), pooled=True)
    """

    strata: tuple[str, ...]
    pooled: bool
    _allows_for_gaps = True

    def __init__(self, *, strata: str | Sequence[str] | None = None, pooled: bool = False) -> None:
        names = (strata,) if isinstance(strata, str) else tuple(() if strata is None else strata)
        if not all(isinstance(name, str) for name in names):
            raise ModelError("strata= takes the names of covariates of the data, not their values")
        object.__setattr__(self, "strata", names)
        object.__setattr__(self, "pooled", bool(pooled))

    @property
    def _title(self) -> str:
        strata = f" by {', '.join(self.strata)}" if self.strata else ""
        return f"{'pooled ' if self.pooled else ''}Kaplan-Meier{strata}"

    def _title_on(self, sample: Sample) -> str:
        if sample.times.gaps:
            return self._title.replace("Kaplan-Meier", "weighted gap-time", 1)
        if sample.has_intervals:
            return self._title.replace("Kaplan-Meier", "Turnbull", 1)
        return self._title

    def _fit(self, sample: Sample, ranges: bool, original: Sequence[Curve] | None) -> Solution:
        strata = list(self._strata(sample, ranges))
        parts = []
        jumps = []
        for _, rows, estimate in strata:
            levels = estimate.curve.levels
            steps = estimate.steps
            parts.append((rows, steps.read(levels)))
            jumps.append((levels[:-1] - levels[1:])[steps.upper[steps.event] - 1])
        curve: Curve = strata[0].estimate.curve
        probabilities = parts[0][1]
        if self.strata:
            keys = tuple(stratum.key for stratum in strata)
            curves = tuple(stratum.estimate.curve for stratum in strata)
            curve = StratifiedCurve(self.strata, keys, curves)
            probabilities = gather(len(sample), parts)
        notes = [] if ranges else self._notes(sample, probabilities.event)
        cautions = [*self._strata_cautions(sample, strata), *_weight_cautions(strata)]
        if sample.entry is not None:
            cautions += _entry_cautions(sample, strata)
        return Solution([curve], probabilities, np.concatenate(jumps), notes, cautions)

    def _influence(
        self, sample: Sample, curves: Sequence[Curve], ranges: bool, slopes: Slopes
    ) -> Floats:
        strata = self._strata(sample, ranges)
        return np.asarray(
            sum(estimate.influence(slopes.take(rows)) for _, rows, estimate in strata)
        )

    def _strata(self, sample: Sample, ranges: bool) -> Iterator[_Stratum]:
        for key, rows in self._split(sample):
            part = sample if isinstance(rows, slice) else sample.take(rows)
            if sample.times.gaps:
                yield _Stratum(key, rows, WeightedGaps(part, ranges, self._subjects(sample, key)))
            elif part.has_intervals:
                yield _Stratum(key, rows, Turnbull(part, ranges))
            else:
                yield _Stratum(key, rows, ProductLimit(part, ranges))

    def _split(self, sample: Sample) -> Iterator[tuple[tuple[Any, ...], Selection]]:
        if not self.strata:
            yield (), slice(None)
            return
        columns = list(sample.covariates(self.strata).values())
        codes: Indices = np.zeros(len(sample), dtype=np.intp)
        for column in columns:
            levels, inner = np.unique(column, return_inverse=True)
            codes = np.unique(codes * len(levels) + inner, return_inverse=True)[1]
        sizes = np.bincount(codes)
        if len(sizes) > max(len(codes) / 2, 1):
            raise ModelError(
                f"strata={self.strata} splits the {len(codes)} observations of {sample.title} "
                f"into {len(sizes)} strata. Group the values, or use a regression margin."
            )
        for rows in np.split(codes.argsort(kind="stable"), sizes.cumsum()[:-1]):
            yield tuple(column[rows[0]].item() for column in columns), rows

    def _subjects(self, sample: Sample, key: tuple[Any, ...]) -> Flags:
        """Tell which subjects are in a stratum, whether they have this gap or not."""
        roster = sample.times.roster
        subjects = roster.sizes > 0
        for name, value in zip(self.strata, key, strict=True):
            matches = np.bincount(
                roster.cluster, sample.times.covariates[name] == value, len(roster)
            )
            if ((matches > 0) & (matches < roster.sizes)).any():
                raise ModelError(
                    f"the stratum {name!r} changes between a subject's gaps, but the weights "
                    f'belong to whole subjects. Use method="joint" with margins=Spline({name!r}).'
                )
            subjects &= matches > 0
        return subjects

    def _notes(self, sample: Sample, point: Flags) -> list[str]:
        moved = np.count_nonzero(sample.exact) - np.count_nonzero(point)
        if not moved:
            return []
        subject = "1 event enters" if moved == 1 else f"{moved} events enter"
        if sample.times.gaps:
            return [
                f"Before the first jump of the weighted estimate of {sample.title}, {subject} as "
                "the range of that jump."
            ]
        name = "Turnbull" if sample.has_intervals else "Kaplan-Meier"
        return [
            f"The {name} estimate of {sample.title} ends at 0, so {subject} as censored at the "
            "estimate's left limit."
        ]

    def _strata_cautions(self, sample: Sample, strata: Sequence[_Stratum]) -> list[str]:
        if not self.strata:
            return []
        sizes = np.array([len(stratum.estimate.steps.upper) for stratum in strata])
        share = sizes[sizes < _SMALL_STRATUM].sum() / len(sample)
        if share > _MANY:
            return [
                f"Many observations are in small strata of {', '.join(self.strata)}, with fewer "
                f"than {_SMALL_STRATUM} each. Such curves are rough, and weaken the estimated "
                "dependence. Merge strata, or use a regression margin."
            ]
        return [
            f"The stratum {describe_stratum(self.strata, key)} of {sample.title} has no events, "
            "so it says nothing about dependence."
            for key, _, estimate in strata
            if not len(estimate.curve.knots)
        ]


def _entry_cautions(sample: Sample, strata: Sequence[_Stratum]) -> list[str]:
    estimates = [s.estimate for s in strata if isinstance(s.estimate, ProductLimit)]
    times = np.concatenate([estimate.interruptions for estimate in estimates])
    if not len(times):
        return []
    return [
        f"At time {times.min():g}, all of {sample.title} who were at risk had their event, and "
        "others entered later. The Kaplan-Meier estimate falls by the factor 1/e there instead of "
        'to 0, and is unreliable from then on. Use a smooth margin such as "spline" or "gompertz".'
    ]


def _weight_cautions(strata: Sequence[_Stratum]) -> list[str]:
    weighted = [s.estimate for s in strata if isinstance(s.estimate, WeightedGaps)]
    coverage = min((estimate.coverage for estimate in weighted), default=1.0)
    if coverage >= _ENOUGH_WEIGHT:
        return []
    return [
        f"The weights of the gap-time margins add up to only {coverage:.3f}, because few subjects "
        "complete their gaps within follow-up. The margins then miss much of their mass, and the "
        'dependence comes out too strong. Use method="joint" with margins="weibull" or "spline".'
    ]
