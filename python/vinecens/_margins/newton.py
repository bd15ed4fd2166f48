"""Newton's method for the regression margins, which also detects a missing maximum."""

from collections.abc import Callable

import numpy as np

from vinecens._base import Floats

_FLAT = 1e-8  # information per standardised coefficient; one event contributes about 1
_LONGEST_STEP = 3.0  # at first; the limit doubles whenever it binds and the step succeeds
_CONVERGED = 1e-6  # Newton's step after one of this length is at rounding error
_NOISY = 1e-4  # very narrow intervals can hide the gain of a shorter step in rounding error
_ITERATIONS = 200
_HALVINGS = 40


class NoMaximum(Exception):
    """The likelihood keeps rising along `direction`."""

    def __init__(self, direction: Floats) -> None:
        self.direction = direction


def maximize(
    value: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
) -> Floats:
    """Maximise over standardised parameters, given the gradient and the information matrix."""
    point = start
    best = value(start)
    longest = _LONGEST_STEP
    for _ in range(_ITERATIONS):
        gradient, information = derivatives(point)
        if not np.isfinite(information).all():
            break
        curvatures, axes = np.linalg.eigh(information)
        # Absolute curvatures keep the step uphill where the likelihood is not concave.
        sizes = np.abs(curvatures)
        if sizes.min() < _FLAT:
            raise NoMaximum(axes[:, sizes.argmin()])
        step: Floats = axes @ (gradient @ axes / sizes)
        length = np.abs(step).max()
        concave = curvatures[0] > 0
        if length < _CONVERGED and concave:
            return point + step
        if length > longest:
            step *= longest / length
            longest *= 2
        for _ in range(_HALVINGS):
            reached = value(point + step)
            if reached >= best - 1e-12 * (1 + abs(best)):
                break
            if length < _NOISY and concave and np.isfinite(reached):
                return point + step
            step /= 2
            longest = _LONGEST_STEP
        else:
            break
        point = point + step
        best = reached
    raise NoMaximum(point - start)
