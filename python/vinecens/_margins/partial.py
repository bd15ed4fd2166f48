"""Cox's partial likelihood and baseline hazard, for the observations under one baseline."""

import numpy as np

from vinecens._base import Floats, Indices
from vinecens._margins.model import Probabilities, Slopes
from vinecens._margins.risk import RiskSets, beyond
from vinecens._margins.sample import sum_by
from vinecens._margins.ties import Steps

FARTHEST = 300.0  # a log risk beyond which survival is 0 or 1 in any case; its square is finite
_CERTAIN = 800.0  # a cumulative hazard at which survival underflows to 0


class PartialLikelihood:
    """At given effects.

    Attributes
    ----------
    risk : ndarray of shape (m, 1)
    totals : ndarray of shape (knots, 1 + p)
        The sums of the risk and of the risk times x, over each risk set.
    """

    def __init__(self, sets: RiskSets, x: Floats, effects: Floats, ties: str) -> None:
        self.sets = sets
        self.x = x
        self.risk = np.exp((x @ effects).clip(-FARTHEST, FARTHEST))[:, None]
        weighted = np.concatenate([self.risk, self.risk * x], axis=1)
        self.totals = sets.total(weighted)
        knot = np.repeat(np.arange(len(sets.knots)), sets.deaths)
        self._first = sets.deaths.cumsum() - sets.deaths  # each knot's first event
        self._per_event = self.totals[knot]
        self._share = None
        if ties == "efron":  # Efron's rule removes a growing share of the tied events' risk
            self._share = ((np.arange(len(knot)) - self._first[knot]) / sets.deaths[knot])[:, None]
            self._per_event -= self._share * sets.dying(weighted)[knot]

    def value(self) -> float:
        """Return the log partial likelihood."""
        return float(np.log(self.risk[self.sets.event]).sum() - np.log(self._per_event[:, 0]).sum())

    def scores(self) -> tuple[Floats, Floats]:
        """Return the score residuals and the information matrix."""
        sets = self.sets
        x = self.x
        means = self._per_event / self._per_event[:, :1]
        increments = means / self._per_event[:, :1]
        means = means[:, 1:]
        exposure = sets.while_at_risk(np.add.reduceat(increments, self._first))
        if self._share is not None:
            exposure -= sets.at_event(np.add.reduceat(self._share * increments, self._first))
        exposure *= self.risk
        observed = x * sets.event[:, None]
        observed -= sets.at_event(np.add.reduceat(means, self._first) / sets.deaths[:, None])
        residuals = observed - x * exposure[:, :1] + exposure[:, 1:]
        return residuals, (x * exposure[:, :1]).T @ x - means.T @ means


class BaselineHazard:
    """The jumps of the cumulative hazard, and the observations on the copula's scale.

    At each knot, the sum of ``gain(jump, risk)`` over its events equals the total risk. For points
    the gain is ``1 / jump``, which is Breslow's estimate. Its survival function is too high where
    jumps are large. So for ranges the gain is ``risk / (1 - exp(-jump * risk))``, which is
    Kalbfleisch and Prentice's, and without covariates Kaplan-Meier's.
    """

    def __init__(self, partial: PartialLikelihood, ranges: bool) -> None:
        self._partial = partial
        self._ranges = ranges
        sets = partial.sets
        self._knot = sets.steps[sets.event] - 1
        self._event_risk = partial.risk[sets.event, 0]
        self._jumps = sets.deaths / partial.totals[:, 0]
        if ranges:
            self._solve_for_ranges()
        self.hazards = np.concatenate([[0.0], self._jumps.cumsum()])
        point = sets.event & (not ranges)
        self._steps = Steps.around(sets.steps - sets.event, sets.steps, point, sets.entry_steps)

    def _survival(self, steps: Indices) -> Floats:
        return np.asarray(np.exp(-self.hazards[steps] * self._partial.risk[:, 0]))

    def probabilities(self) -> Probabilities:
        """Give the observations on the copula's scale."""
        upper, event, lower, entry = self._steps
        return Probabilities(
            self._survival(upper),
            event,
            None if lower is None else self._survival(lower) * (lower > 0),
            None if entry is None else self._survival(entry),
        )

    def survival_jumps(self) -> Floats:
        """Give the fall of each event's own survival function at its time."""
        before = self.hazards[self._knot] * self._event_risk
        return np.asarray(np.exp(-before) * -np.expm1(-self._jumps[self._knot] * self._event_risk))

    def influence(self, slopes: Slopes) -> tuple[Floats, Floats]:
        """Carry `slopes` to the case weights at fixed effects, and to the effects."""
        partial = self._partial
        sets = partial.sets
        by_hazards = np.zeros((len(self.hazards), slopes.by_u.shape[1]))
        by_effects = np.zeros((partial.x.shape[1], slopes.by_u.shape[1]))
        for steps, values in self._steps.uses(slopes):
            pull = -self._survival(steps)[:, None] * partial.risk * values
            by_hazards += sum_by(steps, pull, len(self.hazards))
            by_effects += partial.x.T @ (self.hazards[steps, None] * pull)
        gain, decline, by_log_risk = self._gains()
        declines = np.bincount(self._knot, decline)
        by_equation = beyond(by_hazards) / np.where(declines > 0, declines, np.inf)[:, None]
        direct = -partial.risk * sets.while_at_risk(by_equation)
        direct[sets.event] += gain[:, None] * by_equation[self._knot]
        of_events = sum_by(self._knot, by_log_risk[:, None] * partial.x[sets.event], len(declines))
        return direct, by_effects + (of_events - partial.totals[:, 1:]).T @ by_equation

    def _gains(self) -> tuple[Floats, Floats, Floats]:
        """Give each event's gain, its decline with the jump and its derivative by the log risk."""
        jump = self._jumps[self._knot]
        if not self._ranges:
            return 1 / jump, 1 / jump**2, np.zeros(len(jump))
        risk = self._event_risk
        gain = -risk / np.expm1(-jump * risk)
        decline = gain**2 * np.exp(-jump * risk)
        return gain, decline, gain - jump * decline

    def _solve_for_ranges(self) -> None:
        """Run Newton's method from Breslow's jumps; it rises to the root of a convex function."""
        sets = self._partial.sets
        solvable = sets.at_risk > sets.deaths
        for _ in range(100):
            gain, decline, _ = self._gains()
            excess = np.bincount(self._knot, gain) - self._partial.totals[:, 0]
            step = solvable * excess / np.maximum(np.bincount(self._knot, decline), 1e-300)
            self._jumps += step
            if (np.abs(step) <= 1e-12 * self._jumps).all():
                break
        # Where all who are at risk have their event, survival ends, unless others enter later.
        for knot in np.flatnonzero(~solvable & ~sets.interruptions):
            self._jumps[knot] = _CERTAIN / self._event_risk[self._knot == knot].min()
