"""The empirical margin of complete data."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vinecens._base import DataError, Floats
from vinecens._margins.curve import Curve
from vinecens._margins.model import Model, Probabilities, Slopes, Solution
from vinecens._margins.product_limit import ProductLimit
from vinecens._margins.risk import RiskSets
from vinecens._margins.sample import Columns, Sample
from vinecens._margins.steps import LEVEL_ROUNDING, StepCurve, first_time


@dataclass(frozen=True, repr=False)
class ECDF(Model, kind="ecdf"):
    """The empirical distribution of complete data; ``margins="ecdf"`` is ``ECDF()``.

    As a point, an observation enters the copula at ``1 - rank / (n + 1)``, and ties share their
    mean rank. As a range it is its jump of ``1 - rank / n``.

    Parameters
    ----------
    pooled : bool, default False
        Rank the times of all members together.
    """

    pooled: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        return "ECDF(pooled=True)" if self.pooled else "ECDF()"

    @property
    def _title(self) -> str:
        return "pooled empirical" if self.pooled else "empirical"

    def _fit(self, sample: Sample, ranges: bool, original: Sequence[Curve] | None) -> Solution:
        if not sample.exact.all():
            raise DataError(
                f"margins='ecdf' needs complete data, but {sample.place(sample.exact.argmin())} "
                "is censored. Use margins='km'."
            )
        if sample.entry is not None:
            raise DataError("margins='ecdf' does not allow for delayed entry. Use margins='km'.")
        if ranges:
            estimate = ProductLimit(sample, ranges)
            return Solution([estimate.curve], estimate.steps.read(estimate.curve.levels))
        sets = RiskSets(sample.left, sample.event)
        scale = len(sample) + 1
        levels = np.concatenate([sets.at_risk + 1, (1,)]) / scale
        u = (sets.at_risk - (sets.deaths - 1) / 2)[sets.steps - 1] / scale
        curve = EmpiricalCurve(sets.knots, levels, sets.follow_up)
        jumps = sets.deaths[sets.steps - 1] / scale
        return Solution([curve], Probabilities(u, sample.event), jumps)

    def _influence(
        self, sample: Sample, curves: Sequence[Curve], ranges: bool, slopes: Slopes
    ) -> Floats:
        if ranges:
            return ProductLimit(sample, ranges).influence(slopes)
        # Observation k raises the u of earlier times fully, and of times tied with it by half.
        sets = RiskSets(sample.left, sample.event)
        later = np.concatenate([sets.total(slopes.by_u), np.zeros((1, slopes.by_u.shape[1]))])
        raised = -(later[sets.steps - 1] + later[sets.steps]) / 2
        return sample.by_cluster((raised - raised.mean(axis=0)) / (len(sample) + 1))


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalCurve(StepCurve, kind="empirical-curve"):
    """A step function whose inverse gives the observed times equal mass, and is never infinite."""

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        floor = self.levels[-1]
        return first_time(self.knots, floor - self.levels[1:], -u * (1 - floor) * LEVEL_ROUNDING)
