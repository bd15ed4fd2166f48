"""The masses of Turnbull's estimate.

Observation i has the probability ``levels[start[i]] - levels[stop[i]]``, where the levels of the
survival function fall from 1 to 0. The log-likelihood is concave in them. Each round takes three
steps, of which none lowers it:

1. EM, which sets the scale of the masses;
2. the iterative convex minorant of Jongbloed (1998), which finds where the mass lies;
3. Newton's step on that support, which gives the last digits.

The rounds end at the conditions of Gentleman and Geyer (1994): no mass gains by growing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from vinecens._base import Floats, Indices

TOLERANCE = 1e-9  # of the optimality conditions, relative to the number of observations
_ROUNDS = 500  # ten or twenty are usual
_HALVINGS = 20
_PRUNINGS = 8
_DENSE = 300  # levels, up to which a Cholesky factor is faster than conjugate gradients


@dataclass(frozen=True)
class Spans:
    """Distinct observations by the levels between which they lie, with their counts."""

    start: Indices
    stop: Indices
    count: Floats
    size: int  # the number of levels

    @classmethod
    def tally(cls, start: Indices, stop: Indices, size: int) -> "Spans":
        """Count equal observations."""
        keys, count = np.unique(start * size + stop, return_counts=True)
        return cls(keys // size, keys % size, count.astype(float), size)

    def probabilities(self, levels: Floats) -> Floats:
        """Give each observation's probability."""
        return levels[self.start] - levels[self.stop]

    def loglik(self, levels: Floats) -> float:
        """Give the log-likelihood."""
        probabilities = self.probabilities(levels)
        return float(self.count @ np.log(probabilities)) if probabilities.min() > 0 else -np.inf

    def net(self, values: Floats) -> Floats:
        """Add a value per observation to its first level, and take it from its second."""
        return self._sums(self.start, values) - self._sums(self.stop, values)

    def gross(self, values: Floats) -> Floats:
        """Add a value per observation to both of its levels."""
        return self._sums(self.start, values) + self._sums(self.stop, values)

    def _sums(self, levels: Indices, values: Floats) -> Floats:
        return np.bincount(levels, values, self.size).astype(float, copy=False)

    def gains(self, levels: Floats) -> Floats:
        """Give the derivative by each mass. At the maximum it is 1, or less where the mass is 0."""
        slopes = self.net(self.count / self.probabilities(levels))
        return np.asarray(slopes.cumsum()[:-1] / self.count.sum())

    def solve(self, curvature: Floats, right: Floats) -> Floats:
        """Solve ``information @ x = right``, of shape (size, p), with x = 0 at both ends.

        The information is the sum of ``curvature * outer(e, e)``, where e is 1 at an
        observation's first level and -1 at its second.
        """
        solution = np.zeros(right.shape)
        if self.size > _DENSE:
            for j in range(right.shape[1]):
                solution[1:-1, j] = self._conjugate_gradients(curvature, right[1:-1, j])
        elif self.size > 2:
            pairs = np.bincount(self.start * self.size + self.stop, curvature, self.size**2)
            pairs = pairs.reshape(self.size, self.size)
            information = np.diag(self.gross(curvature)) - pairs - pairs.T
            solution[1:-1] = np.linalg.solve(information[1:-1, 1:-1], right[1:-1])
        return solution

    def _conjugate_gradients(self, curvature: Floats, right: Floats) -> Floats:
        """Iterate, preconditioned by the three diagonals, where exact times put their weight."""
        from scipy.sparse.linalg import LinearOperator, cg

        neighbours = np.bincount(self.stop, curvature * (self.stop == self.start + 1), self.size)
        bands = np.stack([-neighbours[1:-1], self.gross(curvature)[1:-1]])
        factor = (linalg.cholesky_banded(bands), False)

        def multiply(inner: Floats) -> Floats:
            return self.net(curvature * self.probabilities(np.pad(inner, 1)))[1:-1]

        def precondition(inner: Floats) -> Floats:
            return np.asarray(linalg.cho_solve_banded(factor, inner, check_finite=False))

        shape = (len(right), len(right))
        information = LinearOperator(shape, multiply, dtype=float)
        inverse = LinearOperator(shape, precondition, dtype=float)
        return np.asarray(cg(information, right, M=inverse, rtol=1e-10)[0])


def maximise(spans: Spans) -> tuple[Floats, float]:
    """Give the levels, and the amount by which they miss the optimality conditions."""
    levels = np.linspace(1.0, 0.0, spans.size)
    for _ in range(_ROUNDS):
        masses = -np.diff(levels)
        gains = spans.gains(levels)
        miss = float(np.where(masses > 0, np.abs(gains - 1), gains - 1).max())
        if miss <= TOLERANCE:
            break
        levels = _from_masses(masses * gains)
        levels = _towards(spans, levels, _convex_minorant(spans, levels))
        levels = _towards(spans, levels, _newton(spans, levels))
    return levels, miss


def _from_masses(masses: Floats) -> Floats:
    tails = np.append(masses[::-1].cumsum()[::-1], 0.0)
    return np.asarray(tails / tails[0])


def _convex_minorant(spans: Spans, levels: Floats) -> Floats:
    """Maximise the quadratic model with a diagonal information, over falling levels."""
    from scipy.optimize import isotonic_regression

    probabilities = spans.probabilities(levels)
    slopes = spans.net(spans.count / probabilities)[1:-1]
    weights = spans.gross(spans.count / probabilities**2)[1:-1]
    inner = isotonic_regression(levels[1:-1] + slopes / weights, weights=weights, increasing=False)
    return np.concatenate([[1.0], inner.x.clip(0.0, 1.0), [0.0]])


def _newton(spans: Spans, levels: Floats) -> Floats:
    """Maximise the full quadratic model on the support, less the masses that it turns negative."""
    probabilities = spans.probabilities(levels)
    curvature = spans.count / probabilities**2
    support = np.diff(levels) < 0
    for _ in range(_PRUNINGS):
        # Levels with no mass between them are one unknown.
        unknown = np.concatenate([[0], support.cumsum()])
        merged = Spans(unknown[spans.start], unknown[spans.stop], spans.count, unknown[-1] + 1)
        base = np.concatenate([[1.0], levels[1:][support][:-1], [0.0]])
        slopes = merged.net(curvature * (2 * probabilities - merged.probabilities(base)))
        apart = merged.start < merged.stop
        target = base + merged.solve(curvature * apart, slopes[:, None])[:, 0]
        masses = -np.diff(target)
        if masses.min() >= 0:
            return np.asarray(target[unknown])
        support[support] = masses > 0
    return levels


def _towards(spans: Spans, levels: Floats, target: Floats) -> Floats:
    """Go all the way to `target`, or as far by halves as does not lower the likelihood."""
    current = spans.loglik(levels)
    rounding = 1e-13 * abs(current)
    for _ in range(_HALVINGS):
        if spans.loglik(target) >= current - rounding:
            return target
        target = (levels + target) / 2
    return levels
