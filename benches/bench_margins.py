"""Rows that time Turnbull's estimate, alone and in a fit."""

import math
import os
from functools import partial
from pathlib import Path

import numpy as np
import vinecens as vc
import workloads
from contenders import scipy_seconds
from harness import Row, check_agreement, faster, median, medians, show
from vinecens._margins import marginal_curve


def intervals():
    path = Path(os.environ["VINECENS_DATA_DIR"], "mastitis_all_cows.csv")
    columns = {"cluster": "cow", "member": "quarter", "left": "left", "right": "right"}
    cows = vc.read(path, **columns, event="event", covariates=["lactation"])
    heifers = cows.subset(clusters=cows.covariates["lactation"][:, 0] == 1)
    fit = partial(vc.fit, heifers, workloads.mastitis_vine(), threads=1)
    check_agreement(fit().loglik, -1676.2396, 3e-3)
    work = "Mastitis as intervals, Turnbull margins, Frank, one thread"
    yield faster(work, median(fit), "S", scipy_seconds(), 10)


def _visited(n, exact):
    """Weibull times seen at five visits of their own; the share `exact` is seen as it happens."""
    rng = np.random.default_rng(1)
    time = rng.weibull(1.5, n)
    visits = rng.exponential(0.4, (n, 5)).cumsum(axis=1)
    left = np.where(visits < time[:, None], visits, 0).max(axis=1)
    right = np.where(visits >= time[:, None], visits, np.inf).min(axis=1)
    seen = rng.random(n) < exact
    return np.where(seen, time, left), np.where(seen, time, right)


def turnbull():
    sizes = (10_000, 100_000)
    for exact in (0, 0.3):
        seconds = medians(*(partial(marginal_curve, *_visited(n, exact)) for n in sizes))
        small, large = (time / (n * math.log(n)) for time, n in zip(seconds, sizes, strict=True))
        work = f"Turnbull, 100,000 observations, {exact:.0%} exact"
        against = f"10,000: {show(seconds[0])}"
        yield Row(work, show(seconds[1]), against, large / small, "x per n log n", ("<=", 1.5))


GROUPS = (intervals, turnbull)
