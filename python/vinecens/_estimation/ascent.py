"""A quasi-Newton ascent within a box, for any log-likelihood that is a sum over clusters.

The first curvature is the scores' sum of squares, which is near the truth if the model is, and
BFGS updates correct it. A likelihood evaluation may cost thousands of integrals, and a library's
optimiser, which can be given no curvature to start from, needs several times as many.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vinecens._base import Flags, Floats
from vinecens._estimation.objective import Evaluation

Objective = Callable[[Floats], Evaluation | None]

_MOST_STEPS = 300
_MOST_HALVINGS = 25
# The climb ends when a Newton step would gain less than this. A gain of 1e-10 is a move of 1e-5
# standard errors. Numerical integrals allow a thousandth of their estimated error, which is
# cautious and mostly the same at nearby points.
_LEAST_GAIN = 1e-10
_SHARE_OF_NOISE = 1e-3
# Where no step helps any more, a promised gain below this still counts as a maximum.
_HARMLESS_GAIN = 1e-4
_ARMIJO = 1e-4
# Powell's damping: one step may lower the curvature along it to this share, and no further.
_DAMPING = 0.2
# Added to the information, relative to its diagonal, for parameters that the data cannot separate.
_RIDGE = 1e-9


@dataclass(frozen=True)
class Summit:
    """Where an ascent ended."""

    point: Floats
    found: Evaluation
    converged: bool
    evaluations: int


class Ascent:
    """One climb. Coordinates that are not `moving` keep their starting values."""

    def __init__(
        self, objective: Objective, lower: Floats, upper: Floats, moving: Flags | None = None
    ) -> None:
        self._objective = objective
        self._lower = lower
        self._upper = upper
        self._moving = np.ones(len(lower), dtype=bool) if moving is None else moving
        self._evaluations = 0

    def climb(self, point: Floats, least_gain: float = _LEAST_GAIN) -> Summit | None:
        """Climb from a point; None if the objective has no value there."""
        here = self._evaluate(point)
        if here is None:
            return None
        curvature = self._information(here)
        fresh = True
        for _ in range(_MOST_STEPS):
            direction = self._direction(point, here.gradient, curvature)
            gain = float(direction @ here.gradient) / 2
            if gain <= max(least_gain, min(_SHARE_OF_NOISE * here.noise, _HARMLESS_GAIN)):
                return Summit(point, here, True, self._evaluations)
            reached = self._search(point, here, direction)
            if reached is not None:
                ahead, there = reached
                curvature = _update(curvature, ahead - point, here.gradient - there.gradient)
                point = ahead
                here = there
                fresh = False
            elif fresh:
                return Summit(point, here, gain <= _HARMLESS_GAIN + here.noise, self._evaluations)
            else:
                curvature = self._information(here)
                fresh = True
        return Summit(point, here, False, self._evaluations)

    def _evaluate(self, point: Floats) -> Evaluation | None:
        self._evaluations += 1
        return self._objective(point)

    def _information(self, here: Evaluation) -> Floats:
        """Give the scores' sum of squares, raised so that no variance far exceeds the box."""
        scores = here.scores()
        information = scores.T @ scores
        widths = np.clip(self._upper - self._lower, 1, 1e3)
        return np.asarray(information + np.diag(_RIDGE * information.diagonal() + 1e-2 / widths**2))

    def _direction(self, point: Floats, gradient: Floats, curvature: Floats) -> Floats:
        """Give the Newton step of the coordinates that no bound holds back."""
        at_lower = point <= self._lower
        at_upper = point >= self._upper
        active = self._moving & ~(at_lower & (gradient <= 0)) & ~(at_upper & (gradient >= 0))
        while True:
            direction = np.zeros(len(point))
            direction[active] = np.linalg.solve(curvature[active][:, active], gradient[active])
            outward = (at_lower & (direction < 0)) | (at_upper & (direction > 0))
            if not outward.any():
                return direction
            active &= ~outward

    def _search(
        self, point: Floats, here: Evaluation, direction: Floats
    ) -> tuple[Floats, Evaluation] | None:
        """Shorten the step until it gains. It starts no further than the first bound in its way."""
        bounds = np.where(direction > 0, self._upper, self._lower)
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(direction == 0, np.inf, (bounds - point) / direction)
        # A copula's likelihood is far from quadratic over more than a doubling of its parameter.
        reach = np.where(np.isfinite(bounds), 1 + np.abs(point), np.inf)
        length = min(1.0, room.min(), 1 / max(np.abs(direction / reach).max(), 1.0))
        slope = float(direction @ here.gradient)
        for _ in range(_MOST_HALVINGS):
            ahead = np.where(room <= length, bounds, point + length * direction)
            there = self._evaluate(ahead)
            if there is None:
                length /= 4
                continue
            rise = there.value - here.value
            if rise >= _ARMIJO * length * slope:
                return ahead, there
            # Within the noise of the values, the slopes tell whether the step came closer.
            flatter = abs(direction @ there.gradient) < slope
            if rise >= -min(here.noise, 1.0) and (flatter or room.min() <= length):
                return ahead, there
            vertex = slope * length / (2 * (slope * length - rise))  # of the parabola
            length *= min(max(vertex, 0.1), 0.5)
        return None


def _update(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """Apply the damped BFGS update, given how far the gradient fell along a step."""
    expected = curvature @ step
    assumed = float(step @ expected)
    seen = float(step @ fall)
    if not assumed > 0:
        return curvature
    if seen < _DAMPING * assumed:
        share = (1 - _DAMPING) * assumed / (assumed - seen)
        fall = share * fall + (1 - share) * expected
        seen = _DAMPING * assumed
    return curvature + np.outer(fall, fall) / seen - np.outer(expected, expected) / assumed


def irregular(summit: Summit, lower: Floats, upper: Floats) -> tuple[Flags, Flags]:
    """Tell which coordinates are at a bound, and which the data do not identify.

    The second kind would have a standard error beyond its whole range. One at a bound counts as
    known to the others, and as unidentified only if the data ignore it.
    """
    at_bound = (summit.point <= lower) | (summit.point >= upper)
    scores = summit.found.scores()
    information = scores.T @ scores
    diagonal = information.diagonal()
    variances = 1e-6 / np.maximum(diagonal, 1e-300)
    inside = ~at_bound
    block = information[inside][:, inside] + np.diag(1e-9 + 1e-12 * diagonal[inside])
    variances[inside] = np.linalg.inv(block).diagonal()
    return at_bound, variances > (upper - lower) ** 2
