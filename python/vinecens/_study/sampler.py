"""Drawing censored clusters from a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import Floats, ModelError
from vinecens._data import ClusteredData
from vinecens._margins import Curve
from vinecens._models import Vine
from vinecens._study.covariates import Tables, draw_covariates


def quantiles(curves: Sequence[Curve], u: Floats, covariates: Tables) -> Floats:
    """Turn each column of survival probabilities into times."""
    times = np.empty(u.shape)
    for j, curve in enumerate(curves):
        times[:, j] = curve.inverse(u[:, j], {name: x[:, j] for name, x in covariates.items()})
    return times


@dataclass(frozen=True)
class Sampler:
    """A scenario reduced to what a worker needs."""

    vine: Vine
    n: int
    margins: tuple[Curve, ...]
    censoring: tuple[Curve, ...]  # none, one for the whole cluster, or one per member
    covariates: dict[str, Any]

    def __call__(self, rng: np.random.Generator) -> ClusteredData:
        """Draw one sample."""
        u = self.vine.simulate(self.n, rng=rng, threads=1)
        covariates = draw_covariates(self.covariates, self.n, len(self.margins), rng)
        times = quantiles(self.margins, u, covariates)
        limit = np.array([margin.follow_up for margin in self.margins])
        if self.censoring:
            levels = 1 - rng.random((self.n, len(self.censoring)))
            limit = np.minimum(limit, quantiles(self.censoring, levels, covariates))
        observed = np.minimum(times, limit)
        if not (observed.min() >= 0 and observed.max() < np.inf):
            i, j = np.argwhere(~(np.isfinite(observed) & (observed >= 0)))[0]
            raise ModelError(
                f"Member {self.vine.members[j]!r} drew the time {observed[i, j]}. Its margin and "
                "the censoring must give finite, non-negative times."
            )
        return ClusteredData._trusted(observed, times <= limit, self.vine.members, covariates)
