"""Rows that time joint fits, formulas in the dependence, and clusters without labels."""

import importlib.util
import math
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import vinecens as vc
import workloads
from contenders import scipy_seconds
from harness import Row, check_agreement, costs, faster, median, medians
from vinecens.margins import LogNormal, Weibull

TIMES = {"time": "time", "event": "event"}


def _table(name):
    return pd.read_csv(Path(os.environ["VINECENS_DATA_DIR"], f"{name}.csv"))


def _couples():
    return vc.ClusteredData.from_long(
        _table("couples"), cluster="couple", member="sex", entry="entry", **TIMES
    )


def _joint(work, data, model, margins, full_loglik, share_of_s):
    fit = partial(vc.fit, data, model, margins=margins, method="joint", threads=1)
    check_agreement(fit().full_loglik, full_loglik, 2e-3)
    return costs(f"{work}, joint, one thread", median(fit), "S", scipy_seconds(), share_of_s)


def joint():
    eyes = vc.ClusteredData.from_long(
        _table("areds"),
        cluster="id",
        member="eye",
        left="left",
        right="right",
        event="event",
        covariates=["age", "snp", "severity"],
    )
    margins = Weibull("age + snp + severity", pooled=True)
    clayton = vc.Vine.dvine(eyes.members, "clayton")
    yield _joint("AREDS, intervals", eyes, clayton, margins, -2124.894513, 1 / 20)
    frank = vc.Vine.dvine(["M", "F"], "frank")
    yield _joint("14,889 couples, left-truncated", _couples(), frank, "gompertz", -9975.501391, 0.4)
    gaps = vc.ClusteredData.from_long(
        _table("asthma").query("gap <= 4"), cluster="id", member="gap", gaps=True, **TIMES
    )
    vine = vc.Vine.dvine([1, 2, 3, 4], [["frank", "gumbel", "gumbel"], "frank", "frank"])
    yield _joint("Asthma, four gap times", gaps, vine, "weibull", -3330.471156, 1 / 10)


def surpyval():
    """SurPyval is no dependency, and needs some twenty seconds: this row runs if it is there."""
    if importlib.util.find_spec("surpyval") is None:
        yield Row("The couples beside SurPyval", "", "not installed", math.nan, "")
        return
    from surpyval import Gumbel  # a Gompertz law, once it is truncated at entry
    from surpyval.multivariate import Frank

    data = _couples()
    ours = partial(
        vc.fit, data, vc.Vine.dvine([0, 1], "frank"), margins="gompertz", method="joint", threads=1
    )
    limits = np.stack([data.entry, np.full(data.entry.shape, np.inf)], axis=-1)
    start = time.perf_counter()
    theirs = Frank.fit(data.time, c=1 - data.event, t=limits, margins=[Gumbel, Gumbel], how="MLE")
    seconds = time.perf_counter() - start
    check_agreement(ours().params, theirs.params, 0.01)
    yield faster("14,889 couples, left-truncated, joint", median(ours), "SurPyval", seconds, 1)


def herds():
    cows = vc.ClusteredData.from_long(
        _table("insem"), cluster="herd", covariates=["heifer"], **TIMES
    )
    margins = Weibull("heifer", pooled=True)
    model = vc.Exchangeable("clayton")
    yield _joint("181 herds, exchangeable Clayton", cows, model, margins, -54929.687881, 0.15)
    margins = LogNormal("heifer", pooled=True)
    model = vc.OneFactor("gaussian")
    yield _joint("181 herds, one Gaussian factor", cows, model, margins, -55690.706493, 1)


def slopes():
    cows = workloads.mastitis()
    x = np.random.default_rng(1).normal(size=len(cows))  # no two cows share their parameters
    cows = vc.ClusteredData(cows.time, cows.event, members=cows.members, covariates={"x": x})
    fit = partial(vc.fit, cows, workloads.mastitis_vine(), threads=1)
    constant, varying = medians(fit, partial(fit, dependence="x"))
    yield costs("Mastitis, a slope on every edge", varying, "the constant fit", constant, 4)


GROUPS = (joint, surpyval, herds, slopes)
