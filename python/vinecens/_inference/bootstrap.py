"""The bootstrap: refit both stages to samples like the data."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import check_count
from vinecens._data import ClusteredData
from vinecens._estimation import Estimate
from vinecens._inference.bootstrap_result import Bootstrap
from vinecens._inference.replicates import record, warn_of_failures, warn_of_inaccuracy
from vinecens._inference.resampling import Resampler, inputs_of, resampler
from vinecens._margins import StageOne
from vinecens._runner import run_tasks

__all__ = ["Bootstrap", "bootstrap"]


@dataclass(frozen=True)
class _Replicate:
    estimate: Estimate
    draw: Resampler

    def __call__(self, index: int, rng: np.random.Generator) -> NDArray[np.float64]:
        sample = self.draw(rng)
        return record(self.estimate.refit(sample.u, sample.event, threads=1))


def bootstrap(
    estimate: Estimate,
    data: ClusteredData | None,
    stage: StageOne | None,
    replications: int,
    *,
    kind: str = "parametric",
    rng: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Bootstrap a fit, given as its parts. `Fit.bootstrap` describes the options."""
    replications = check_count(replications, "replications", least=2)
    draw = resampler(estimate, data, stage, kind)
    outcomes = run_tasks(
        _Replicate(estimate, draw),
        replications,
        rng=rng,
        executor=executor,
        checkpoint=checkpoint,
        identity=lambda: ["bootstrap", kind, *inputs_of(estimate, data, stage)],
        threads=threads,
        progress=progress,
        description="Bootstrap",
    )
    records = outcomes.array(len(estimate.free) + 1)
    warn_of_failures(outcomes.failures, replications, "bootstrap replications")
    warn_of_inaccuracy(records[:, -1], "bootstrap replications")
    description = f"{draw.description}; {estimate.method} estimation"
    return Bootstrap(estimate.vine, description, records, outcomes.failures)
