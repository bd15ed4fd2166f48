"""The Kaplan-Meier estimate of one stratum, with delayed entry."""

import numpy as np

from vinecens._base import DataError, Flags, Floats
from vinecens._margins.model import Slopes
from vinecens._margins.risk import RiskSets, beyond
from vinecens._margins.sample import Sample
from vinecens._margins.steps import StepCurve
from vinecens._margins.ties import Steps


def kaplan_meier(time: Floats, event: Flags, entry: Floats | None = None) -> StepCurve:
    """Return the Kaplan-Meier estimate from one-dimensional arrays without NaN."""
    return _curve(RiskSets(time, event, entry))


def _curve(sets: RiskSets) -> StepCurve:
    levels = np.empty(len(sets.knots) + 1)
    levels[0] = 1.0
    np.multiply.accumulate(1.0 - sets.deaths / sets.at_risk, out=levels[1:])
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
        if sample.entry is not None:
            check_alive(sample, levels[self.steps.upper], "Kaplan-Meier")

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


def check_alive(sample: Sample, u: Floats, name: str) -> None:
    """Refuse an estimate that reached 0 before some observation entered."""
    if not u.all():
        raise DataError(
            f"the {name} estimate reaches 0 before {sample.place(u.argmin())} enters, because "
            "all who were at risk until then had their event. Leave out the earliest entries, or "
            'use a smooth margin such as "spline" or "gompertz".'
        )
