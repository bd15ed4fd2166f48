"""The derivatives that the sandwich and the model checks need."""

from typing import NamedTuple

from vinecens._base import Floats, control
from vinecens._estimation.maximum import Estimate


class Sensitivity(NamedTuple):
    """The estimating functions (n, p), their sum's Jacobian (p, p), and theirs by u (n, d, p).

    After sequential estimation, those of tree 1 are the scores of its bivariate likelihoods.
    Entries of fixed parameters are 0, as are the derivatives by a u of 1.
    """

    scores: Floats
    jacobian: Floats
    cross: Floats


def sensitivity(estimate: Estimate, *, threads: int | None = None) -> Sensitivity:
    """Differentiate the equations that an estimate solves."""
    sequential, free = estimate.method == "sequential", estimate.free.tolist()
    found = estimate.vine._engine.sensitivity(
        estimate.u, estimate.event, sequential, free, estimate.rtol, control(threads)
    )
    return Sensitivity(*found)
