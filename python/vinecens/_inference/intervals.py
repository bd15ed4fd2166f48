"""Bootstrap intervals for any function of both stages."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import ModelError, check_count
from vinecens._data import ClusteredData
from vinecens._estimation import Estimate
from vinecens._inference.replicates import record, warn_of_failures, warn_of_inaccuracy
from vinecens._inference.resampling import Resampler, resampler
from vinecens._inference.sandwich import Floats, check_level
from vinecens._margins import StageOne
from vinecens._runner import Failure, run_tasks

Statistic = Callable[[Estimate, ClusteredData | None, StageOne | None], ArrayLike]


@dataclass(frozen=True)
class _Replicate:
    statistic: Statistic
    shape: tuple[int, ...]
    estimate: Estimate
    draw: Resampler

    def __call__(self, index: int, rng: np.random.Generator) -> Floats:
        data, stage, u, event = self.draw(rng)
        refitted = self.estimate.refit(u, event, threads=1)
        flags = record(refitted)[-1]
        values = np.asarray(self.statistic(refitted, data, stage), dtype=float)
        if values.shape != self.shape:
            raise ModelError(f"The statistic has shape {values.shape}, not {self.shape}.")
        return np.append(values, flags)


def replicate(
    statistic: Statistic,
    shape: tuple[int, ...],
    estimate: Estimate,
    data: ClusteredData | None,
    stage: StageOne | None,
    replications: int,
    *,
    kind: str,
    **options: Any,
) -> tuple[Floats, tuple[Failure, ...]]:
    """Return the statistic of each successful refit, and the failures. Options go to the runner."""
    replications = check_count(replications, "replications", least=2)
    task = _Replicate(statistic, shape, estimate, resampler(estimate, data, stage, kind))
    outcomes = run_tasks(task, replications, **options)
    failures = outcomes.failures
    if len(failures) > replications - 2:
        raise ModelError(
            f"{len(failures)} of {replications} replicates failed. For example: "
            f"{failures[0].message}"
        )
    warn_of_failures(failures, replications, "bootstrap replications")
    records = np.delete(outcomes.array(math.prod(shape) + 1), [i for i, _ in failures], axis=0)
    warn_of_inaccuracy(records[:, -1], "bootstrap replications")
    return records[:, :-1].reshape(len(records), *shape), failures


def percentile_interval(values: Floats, level: float) -> Floats:
    """Return the central range of the replicates, along a new last axis."""
    tail = (1 - check_level(level)) / 2
    # Order statistics, because an infinite replicate cannot be interpolated.
    lower = np.quantile(values, tail, axis=0, method="lower")
    return np.stack([lower, np.quantile(values, 1 - tail, axis=0, method="higher")], axis=-1)
