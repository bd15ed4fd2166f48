"""The bivariate margins of a fitted vine."""

import numpy as np
from numpy.typing import NDArray

from vinecens._models import Vine

_RTOL = 1e-3  # finer than a line is wide


def pair_margin(
    vine: Vine, pair: tuple[int, int], u: NDArray[np.float64], v: NDArray[np.float64], density: bool
) -> NDArray[np.float64]:
    """Evaluate the density or the cdf of two members, with all others integrated out."""
    points = np.ones((u.size, len(vine.members)))
    points[:, pair[0]], points[:, pair[1]] = u.ravel(), v.ravel()
    event = np.zeros(points.shape, dtype=bool)
    event[:, pair] = density
    terms, _, _ = vine._terms(points, event, rtol=_RTOL, threads=None)
    return np.asarray(np.exp(terms).reshape(u.shape), dtype=float)
