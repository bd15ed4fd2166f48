"""Rows that time the search for a model, and the models for clusters of any size."""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import vinecens as vc
import workloads
from contenders import scipy_seconds
from harness import costs, median, medians

# A search may end this far above the best AIC known, which is that of the first release.
SLACK = 0.5


def _search(work, data, best_aic, times_s, **options):
    rankings = []

    def search():
        with warnings.catch_warnings(action="ignore"):
            rankings.append(vc.select(data, threads=1, progress=False, **options))

    seconds = median(search)
    np.testing.assert_array_less(rankings[0].best.aic, best_aic + SLACK)
    return costs(f"{work}, one thread", seconds, "S", scipy_seconds(), times_s)


def search():
    folder = Path(os.environ["VINECENS_DATA_DIR"])
    yield _search("`select` on mastitis", workloads.mastitis(), 248.705, 1)
    simulated = vc.datasets.simulate_mastitis(rng=1)
    yield _search(
        "`select` of all families, simulated cows", simulated, 304.981, 12, families="all"
    )
    cows = vc.datasets.fetch_mastitis(intervals=True, path=folder / "udderquarterinfection.RData")
    # The release took no intervals, so this AIC is that of the default families.
    yield _search("`select` of all families, cows as intervals", cows, 3354.518, 20, families="all")
    columns = {"cluster": "patient", "member": "tooth", "time": "time", "event": "event"}
    yield _search(
        "`select` on 4,539 patients' molars", vc.read(folder / "molars.csv", **columns), 841.566, 10
    )


def _herds(rows):
    """Clusters of very unequal size: most have a few members, and one has 1,000."""
    rng = np.random.default_rng(1)
    sizes = np.minimum(np.ceil(rng.lognormal(2, 1.3, rows)), 1000).astype(int)
    sizes[0] = 1000
    herd = np.repeat(np.arange(rows), sizes)[:rows]
    time = rng.exponential(size=rows) / rng.gamma(2, 0.5, rows)[herd]
    frame = pd.DataFrame({"herd": herd, "time": time.clip(max=3), "event": time < 3})
    return vc.ClusteredData.from_long(frame, cluster="herd", time="time", event="event")


def rows():
    small = _herds(10_000)
    large = _herds(1_000_000)
    for model in (vc.Exchangeable("clayton"), vc.OneFactor("gaussian")):
        fit = partial(vc.fit, vine=model, margins="weibull", threads=1)
        few, many = medians(partial(fit, small), partial(fit, large))
        work = f"{model!r}: a fit's time per row, at 1,000,000 rows"
        yield costs(work, many / 1e6, "at 10,000 rows", few / 1e4, 1.5)


GROUPS = (search, rows)
