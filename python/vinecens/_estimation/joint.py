"""One-stage estimation: the margins and the copula together, from the two-stage fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vinecens._base import Floats, Observations, Times
from vinecens._estimation.ascent import Ascent, irregular
from vinecens._estimation.estimate import Estimate
from vinecens._estimation.maximum import conclude, coordinates_of, impossible_data, regress
from vinecens._estimation.objective import JointObjective
from vinecens._estimation.regression import Regression
from vinecens._margins import JointMargins, StageOne


def maximise_jointly(
    times: Times,
    stage: StageOne,
    observations: Observations,
    regression: Regression,
    fixed: Mapping[int, float],
    rtol: float | None,
    threads: int | None,
) -> tuple[StageOne, Estimate]:
    """Give the margins and the dependence that maximise the full likelihood. Never warns."""
    margins = stage.likelihood(times)
    two_stage = regress(observations, regression, fixed, "global", rtol, threads, screens=True)
    theta, estimate = climb_jointly(margins, regression, two_stage, threads)
    return margins.stage(theta), estimate


def climb_jointly(
    margins: JointMargins[StageOne],
    regression: Regression,
    two_stage: Estimate,
    threads: int | None,
) -> tuple[Floats, Estimate]:
    """Climb on from a two-stage estimate. Give the margins' parameters, and the new estimate."""
    rtol = two_stage.rtol
    coordinates = coordinates_of(regression, two_stage.fixed)
    objective = JointObjective(coordinates, margins, rtol, threads)
    start = np.concatenate([coordinates.point(two_stage.params), np.zeros(margins.size)])
    summit = Ascent(objective, objective.lower, objective.upper).climb(start)
    if summit is None:
        raise impossible_data()
    theta = summit.point[coordinates.size :]
    reached = margins.at(theta)
    assert reached is not None  # the objective had a value there
    flags = irregular(summit, objective.lower, objective.upper)
    estimate = replace(
        conclude(summit, coordinates, flags, reached.observations, "joint", rtol),
        n_margin_params=margins.size,
        log_density=float(reached.log_density.sum()),
    )
    return theta, estimate
