"""The bootstrap: repeat the whole analysis on samples like the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import Floats, ModelError, check_count
from vinecens._estimation import FittedModel
from vinecens._inference.bootstrap_result import Bootstrap
from vinecens._inference.replicates import record, warn_of_failures, warn_of_inaccuracy
from vinecens._inference.resampling import Resampler, resampler
from vinecens._runner import Failure, run_tasks

Statistic = Callable[[FittedModel], ArrayLike]

_WHAT = "bootstrap replications"


@dataclass(frozen=True)
class _Replicate:
    """Gives a refit's parameters, or a statistic of this shape, followed by its flags."""

    fitted: FittedModel
    draw: Resampler
    statistic: Statistic | None = None
    shape: tuple[int, ...] = ()

    def __call__(self, index: int, rng: np.random.Generator) -> Floats:
        refitted = self.fitted.refit_to(*self.draw(rng))
        found = record(refitted.estimate)
        if self.statistic is None:
            return found
        values = np.asarray(self.statistic(refitted), dtype=float)
        if values.shape != self.shape:
            raise ModelError(f"The statistic has shape {values.shape}, not {self.shape}.")
        return np.append(values, found[-1])


def bootstrap(
    fitted: FittedModel, replications: int, *, kind: str | None = None, **options: Any
) -> Bootstrap:
    """Bootstrap the parameters. Options go to the runner; `Fit.bootstrap` describes them."""
    replications = check_count(replications, "replications", least=2)
    estimate = fitted.estimate
    draw = resampler(fitted, kind)
    outcomes = run_tasks(
        _Replicate(fitted, draw),
        replications,
        identity=lambda: ["bootstrap", draw.kind, *fitted.inputs()],
        description="Bootstrap",
        **options,
    )
    records = outcomes.array(len(estimate.free) + 1)
    warn_of_failures(outcomes.failures, replications, _WHAT)
    warn_of_inaccuracy(records[:, -1], _WHAT)
    return Bootstrap(
        estimate.model,
        f"{draw.description}; {estimate.method} estimation",
        records,
        outcomes.failures,
        estimate.regression,
        estimate.coefficients,
    )


def replicate(
    statistic: Statistic,
    shape: tuple[int, ...],
    fitted: FittedModel,
    draw: Resampler,
    replications: int,
    **options: Any,
) -> tuple[Floats, tuple[Failure, ...]]:
    """Return the statistic of each successful refit, and the failures. Options go to the runner."""
    replications = check_count(replications, "replications", least=2)
    outcomes = run_tasks(_Replicate(fitted, draw, statistic, shape), replications, **options)
    failures = outcomes.failures
    if len(failures) > replications - 2:
        raise ModelError(
            f"{len(failures)} of {replications} replicates failed. For example: "
            f"{failures[0].message}"
        )
    warn_of_failures(failures, replications, _WHAT)
    records = np.delete(outcomes.array(math.prod(shape) + 1), [i for i, _ in failures], axis=0)
    warn_of_inaccuracy(records[:, -1], _WHAT)
    return records[:, :-1].reshape(len(records), *shape), failures
