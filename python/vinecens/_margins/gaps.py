"""The weighted estimate for gap times, of Barthel, Geerdens, Czado and Janssen (2019).

A long first gap leaves less follow-up for the second, so Kaplan-Meier's censoring is not
independent. That of a subject's total time is. Each subject weighs the drop of
``exp(-Nelson-Aalen)`` of the totals at its own, shared among ties, and 0 if it is censored. A
gap's distribution function adds the weights of those whose gap is no longer than the argument.
"""

import numpy as np

from vinecens._base import DataError, Flags, Floats
from vinecens._margins.model import Slopes
from vinecens._margins.risk import RiskSets, beyond, merge_rounding, padded
from vinecens._margins.sample import Sample
from vinecens._margins.steps import StepCurve
from vinecens._margins.ties import Steps


class WeightedGaps:
    """The estimate, the steps at which its sample enters the copula, and their influence.

    Attributes
    ----------
    coverage : float
        The sum of the weights: the share of subjects whose gaps can all end within follow-up.
    """

    def __init__(self, sample: Sample, ranges: bool, subjects: Flags) -> None:
        times = sample.times
        roster = times.roster
        self._sample = sample
        self._subjects = subjects
        last = roster.starts[1:][subjects] - 1
        totals = roster.sum_by_cluster(times.left)[subjects]
        self._sets = sets = RiskSets(totals, times.event[last])
        self._hazard = (sets.deaths / sets.at_risk)[:, None]
        self._survival = np.exp(-self._hazard.cumsum(axis=0))
        self._drops = self._survival * np.expm1(self._hazard)
        self.coverage = float(self._drops.sum())
        weights = np.zeros(len(roster))
        weights[subjects] = sets.at_event(self._drops / sets.deaths[:, None])[:, 0]

        # Under pooling, a subject's gaps share its weight.
        self._share = 1 / np.bincount(sample.cluster)[sample.cluster]
        masses = weights[sample.cluster] * self._share
        if not masses.any():
            raise DataError(
                f"no subject with {sample.title} has an event in its last gap, so the weighted "
                "margin has no weights. Keep the first few gaps with data.subset(members=...), or "
                'use method="joint" with margins="weibull" or "spline".'
            )
        gap = merge_rounding(sample.left)
        knots, self._knot = np.unique(gap[masses > 0], return_inverse=True)
        self._weighted = masses > 0
        heights = np.bincount(self._knot, masses[self._weighted])
        levels = np.concatenate([[1.0], 1 - heights.cumsum()])
        self.curve = StepCurve(knots, levels, float(gap.max()))

        after = knots.searchsorted(gap, "right")
        before = np.where(sample.event, knots.searchsorted(gap, "left"), after)
        # A gap of a censored subject has no jump of its own, and so stays a point.
        point = sample.event & (before == after) if ranges else sample.event
        # Before the first jump, the point would be 1, where most densities are 0 or infinite.
        early = point & (after == 0)
        self.steps = Steps.around(before, after + early, point & ~early)

    def influence(self, slopes: Slopes) -> Floats:
        """Differentiate the weights exactly, by each subject's case weight."""
        sets = self._sets
        by_heights = -beyond(self.steps.by_levels(slopes, len(self.curve.levels)))
        by_masses = np.zeros(slopes.by_u.shape)
        by_masses[self._weighted] = by_heights[self._knot]
        by_weights = self._sample.by_cluster(by_masses * self._share[:, None])[self._subjects]

        deaths = sets.deaths[:, None]
        by_drops = sets.dying(by_weights) / deaths
        among_ties = sets.at_event(self._drops / deaths) * (by_weights - sets.at_event(by_drops))
        from_here = beyond(padded(self._drops * by_drops))
        by_hazard = (self._survival + self._drops) * by_drops - from_here
        by_hazard /= sets.at_risk[:, None]
        through_hazard = sets.at_event(by_hazard) - sets.while_at_risk(by_hazard * self._hazard)

        influence = np.zeros((len(self._subjects), by_weights.shape[1]))
        influence[self._subjects] = among_ties + through_hazard
        return influence
