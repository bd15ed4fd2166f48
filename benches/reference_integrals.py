"""Single and double integrals of a vine's density, by a method that is not the engine's.

The members to integrate are handed to the engine as events, so that it only evaluates closed forms.
Their ranges are cut into boxes on the logit scale, each with a Gauss-Legendre rule. A box is halved
along every axis until its children agree with it and the integrand's logarithm is tame inside it.
"""

import itertools

import numpy as np
from scipy.special import expit, log_expit, logsumexp

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)
NODES = (NODES + 1) / 2
# A double cannot lie nearer to a range's upper end than this logit, nor nearer to 0 than that one.
HIGHEST = 34.0
LOWEST = -680.0
# A box whose logarithms span more than this may hide a peak.
TAME = 14.0


def log_integral(log_density, lower, upper, *, boxes, tolerance, budget):
    """Integrate ``exp(log_density(points))`` between two corners; NaN if that does not settle."""
    dimensions = len(lower)
    cuts = 2.5 * np.sinh(np.linspace(np.arcsinh(-40 / 2.5), np.arcsinh(HIGHEST / 2.5), boxes + 1))
    # A spike can lie anywhere in the far tail, so a finer search looks there too.
    far = np.geomspace(LOWEST, -40, max(5, 2 * (boxes - 8)))
    cuts = np.concatenate([far[:-1], cuts])
    index = np.array(list(itertools.product(range(len(cuts) - 1), repeat=dimensions)))
    corner = cuts[index]
    size = np.diff(cuts)[index]
    offsets = np.array(list(itertools.product(NODES, repeat=dimensions)))
    log_weights = np.log(list(itertools.product(WEIGHTS / 2, repeat=dimensions))).sum(axis=1)
    halves = np.array(list(itertools.product([0, 0.5], repeat=dimensions)))

    def evaluate(corner, size):
        z = corner[:, None] + size[:, None] * offsets
        points = np.clip(lower + (upper - lower) * expit(z), 1e-305, 1 - 2e-16)
        values = log_density(points.reshape(-1, dimensions)).reshape(z.shape[:2])
        values = values + (log_expit(z) + log_expit(-z)).sum(axis=2)
        top = values.max(axis=1)
        sums = top + np.log(np.exp(values + log_weights - top[:, None]).sum(axis=1))
        return sums + np.log(size).sum(axis=1), top - values.min(axis=1)

    value, spread = evaluate(corner, size)
    error = value.copy()
    spent = 0
    while True:
        total = logsumexp(value)
        # The logarithm can rise between the nodes by a part of what it spans over them.
        hidden = np.where(spread > TAME, value + spread / 3, -np.inf)
        doubt = np.maximum(error, hidden) - total
        split = np.flatnonzero(doubt > np.log(tolerance))
        if not split.size:
            at_end = ((corner == LOWEST) | (corner + size >= HIGHEST - 1e-9)).any(axis=1)
            if logsumexp(value[at_end]) - total > np.log(1e-8):
                return np.nan
            return total + np.log(upper - lower).sum()
        # The largest boxes first, since they raise the total and so settle the others.
        split = split[np.argsort(-np.maximum(error, hidden)[split])[: max(64, split.size // 2)]]
        spent += split.size * len(halves) * len(offsets)
        if spent > budget:
            return np.nan
        new_corner = (corner[split, None] + size[split, None] * halves).reshape(-1, dimensions)
        new_size = np.repeat(size[split] / 2, len(halves), axis=0)
        new_value, new_spread = evaluate(new_corner, new_size)
        joined = logsumexp(new_value.reshape(split.size, -1), axis=1)
        change = -np.expm1(-np.abs(joined - value[split])) + 1e-300
        # Halving gains a factor of 2^12 once the rule has taken hold; 2^5 is claimed.
        gain = np.where(change < 1e-3, 2.0**-5, 1.0)
        new_error = np.repeat(np.maximum(joined, value[split]) + np.log(change * gain), len(halves))
        kept = np.ones(len(value), dtype=bool)
        kept[split] = False
        corner = np.concatenate([corner[kept], new_corner])
        size = np.concatenate([size[kept], new_size])
        value = np.concatenate([value[kept], new_value])
        spread = np.concatenate([spread[kept], new_spread])
        error = np.concatenate([error[kept], new_error])
