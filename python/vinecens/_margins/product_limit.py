"""The Kaplan-Meier estimate of one stratum, with delayed entry."""

import math

import numpy as np

from vinecens._base import Flags, Floats
from vinecens._margins.model import Slopes
from vinecens._margins.risk import RiskSets, beyond
from vinecens._margins.sample import Sample
from vinecens._margins.steps import StepCurve
from vinecens._margins.ties import Steps

# Where the product would end before others enter, it falls as exp(-Nelson-Aalen) does.
INTERRUPTED = math.exp(-1)


def kaplan_meier(time: Floats, event: Flags, entry: Floats | None = None) -> StepCurve:
    """Return the Kaplan-Meier estimate from one-dimensional arrays without NaN."""
    return _curve(RiskSets(time, event, entry))


def _curve(sets: RiskSets) -> StepCurve:
    levels = np.empty(len(sets.knots) + 1)
    levels[0] = 1.0
    factors = 1.0 - sets.deaths / sets.at_risk
    if sets.entry_steps is not None:
        factors[sets.interruptions] = INTERRUPTED
    np.multiply.accumulate(factors, out=levels[1:])
    return StepCurve(sets.knots, levels, sets.follow_up)


class ProductLimit:
    """The estimate, the steps at which its sample enters the copula, and their influence."""

    def __init__(self, sample: Sample, ranges: bool) -> None:
        self._sample = sample
        self._sets = sets = RiskSets(sample.left, sample.event, sample.entry)
        self.curve = _curve(sets)
        levels = self.curve.levels
        if not ranges and levels[-1] > 0:
            self.steps = Steps(sets.steps, sample.event, None, sets.entry_steps)
            return
        # Most copula densities are 0 or infinite at u = 0, so the last jump is always a range.
        point = sample.event & (levels[sets.steps] > 0) & (not ranges)
        self.steps = Steps.around(sets.steps - sample.event, sets.steps, point, sets.entry_steps)

    @property
    def interruptions(self) -> Floats:
        """The times at which nobody was left at risk, though others entered later."""
        return self._sets.knots[self._sets.interruptions]

    def influence(self, slopes: Slopes) -> Floats:
        """Differentiate the product exactly, by each cluster's case weight."""
        sets = self._sets
        levels = self.curve.levels
        affected = beyond(levels[:, None] * self.steps.by_levels(slopes, len(levels)))
        # Nothing depends on a knot without survivors, so its divisor is arbitrary.
        affected /= np.maximum(sets.at_risk - sets.deaths, 1)[:, None]
        hazard = sets.deaths / sets.at_risk
        moves = sets.while_at_risk(affected * hazard[:, None]) - sets.at_event(affected)
        return self._sample.by_cluster(moves)
