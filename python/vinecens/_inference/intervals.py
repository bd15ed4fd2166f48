"""Confidence levels, and percentile intervals."""

from numbers import Real

import numpy as np

from vinecens._base import Floats, ModelError


def check_level(level: float) -> float:
    """Return a confidence level."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ModelError(f"level is {level!r}; give a number between 0 and 1, such as 0.95.")
    return float(level)


def percentile_interval(values: Floats, level: float) -> Floats:
    """Return the central range of the replicates, along a new last axis."""
    tail = (1 - check_level(level)) / 2
    # Order statistics, because an infinite replicate cannot be interpolated.
    lower = np.quantile(values, tail, axis=0, method="lower")
    upper = np.quantile(values, 1 - tail, axis=0, method="higher")
    return np.stack([lower, upper], axis=-1)
