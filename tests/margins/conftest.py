import numpy as np
import pandas as pd
import pytest
import vinecens as vc


def _latent(rng):
    x = rng.normal(size=(30, 3))
    group = np.array(["a", "b"])[np.arange(30) % 2]
    return 8 * rng.weibull(1.5, (30, 3)) * np.exp(0.3 * x), {"x": x, "group": group}


@pytest.fixture(scope="session")
def small():
    """Thirty clusters with ties, absent members, and covariates of both levels and kinds."""
    rng = np.random.default_rng(5)
    latent, covariates = _latent(rng)
    latent = np.ceil(latent)
    limit = rng.integers(4, 16, (30, 1))
    time = np.minimum(latent, limit)
    event = latent <= limit
    time[0, 0] = 40  # Kaplan-Meier reaches 0
    event[0, 0] = True
    time[[3, 7], [1, 2]] = np.nan
    return vc.ClusteredData(time, event, members=["A", "B", "C"], covariates=covariates)


@pytest.fixture(scope="session")
def designs(small):
    """`small`, and the like of it under each other way of observing."""
    rng = np.random.default_rng(9)
    latent, covariates = _latent(rng)
    options = {"members": small.members, "covariates": covariates}

    visits = rng.uniform(1, 5, (30, 1, 4)).cumsum(axis=2)
    left = np.where(visits < latent[..., None], visits, 0).max(axis=2)
    right = np.where(visits >= latent[..., None], visits, np.inf).min(axis=2)
    exact = rng.random((30, 3)) < 0.2
    left[exact] = right[exact] = latent[exact]
    left[3, 1] = right[3, 1] = np.nan

    totals = np.ceil(latent).cumsum(axis=1)
    end = rng.uniform(10, 50, (30, 1))
    starts = totals - np.ceil(latent)
    gaps = np.where(starts < end, np.minimum(totals, end) - starts, np.nan)

    late = rng.random((30, 3)) * (np.arange(30) % 3 == 1)[:, None]
    return {
        "censored": small,
        "intervals": vc.ClusteredData.from_intervals(left, right, **options),
        "entry": vc.ClusteredData(small.time, small.event, entry=late * small.time, **options),
        "intervals and entry": vc.ClusteredData.from_intervals(
            left, right, entry=late * left, **options
        ),
        "gaps": vc.ClusteredData(gaps, totals <= end, gaps=True, **options),
    }


@pytest.fixture(scope="module", params=["diabetic", "cows"])
def study(request, data_dir):
    """A real data set as a long frame and as ClusteredData, with a formula for it."""
    if request.param == "diabetic":
        frame = pd.read_csv(data_dir / "diabetic.csv")
        frame = frame.rename(columns={"id": "cluster", "eye": "member", "status": "event"})
        names = ["trt", "age", "laser"]
    else:
        frame = pd.read_csv(data_dir / "mastitis_all_cows.csv")
        frame = frame.rename(columns={"cow": "cluster", "quarter": "member"})
        names = ["multiparous"]
    columns = {key: key for key in ("cluster", "member", "time", "event")}
    data = vc.ClusteredData.from_long(frame, **columns, covariates=names)
    return frame.sort_values("cluster", kind="stable"), data, " + ".join(names)
