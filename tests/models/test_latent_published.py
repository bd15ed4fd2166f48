"""Fits of clusters without labels, against other software's estimates on real data."""

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from vinecens.margins import LogNormal, Weibull


def herds_of(frame):
    return vc.ClusteredData.from_long(
        frame, cluster="herd", time="time", event="event", covariates=["heifer"]
    )


@pytest.fixture(scope="module")
def cows(data_dir):
    return pd.read_csv(data_dir / "insem.csv")


@pytest.mark.parametrize(
    ("family", "theta", "loglik"),
    [("clayton", 0.323863, -133.598261), ("gumbel", 1.304681, -190.431426)],
)
def test_two_stages_agree_with_sunclarco(cows, family, theta, loglik):
    fit = vc.fit(herds_of(cows), vc.Exchangeable(family), margins=Weibull("heifer", pooled=True))
    assert fit.params == pytest.approx([theta], abs=1e-4)
    assert fit.loglik == pytest.approx(loglik, abs=2e-3)


def test_a_joint_fit_agrees_with_sunclarco_in_any_order_of_rows(cows):
    for frame in (cows, cows.sort_values("time")):
        margins = Weibull("heifer", pooled=True)
        fit = vc.fit(herds_of(frame), vc.Exchangeable("clayton"), margins=margins, method="joint")
        assert fit.params == pytest.approx([0.212543], abs=1e-4)
        assert fit.full_loglik == pytest.approx(-54929.687881, abs=2e-3)


def test_a_gaussian_factor_agrees_with_glmmadaptive(cows):
    margins = LogNormal("heifer", pooled=True)
    fit = vc.fit(herds_of(cows), vc.OneFactor("gaussian"), margins=margins, method="joint")
    assert fit.params**2 == pytest.approx([0.253931], abs=1e-4)
    assert fit.full_loglik == pytest.approx(-55690.706493, abs=2e-3)


def test_a_nested_copula_agrees_with_prenen_duchateau_and_braekers(data_dir):
    """The margins are their estimates: a Weibull baseline per quarter, and an effect of parity."""
    frame = pd.read_csv(data_dir / "mastitis_all_cows.csv")
    frame["time"] *= 4 / 365.25
    columns = {"cluster": "cow", "member": "quarter", "time": "time", "event": "event"}
    data = vc.ClusteredData.from_long(frame, covariates=["multiparous"], **columns)
    rates = {"LF": 0.11065835, "RF": 0.11715109, "LR": 0.09548527, "RR": 0.10343006}
    shapes = {"LF": 1.32062661, "RF": 1.26976209, "LR": 1.32456636, "RR": 1.27967022}
    rate, shape = (np.array([own[m] for m in data.members]) for own in (rates, shapes))
    hazard = rate * data.time**shape * np.exp(0.41840498 * data.covariates["multiparous"])
    model = vc.Nested("clayton", [["LF", "RF"], ["LR", "RR"]], members=data.members)
    fit = vc.fit_copula(np.exp(-hazard), data.event, model)
    log_density = (np.log(shape * hazard / data.time) - hazard)[data.event].sum()
    assert_allclose(fit.params, [2.82129, 3.36289, 3.23058], atol=1e-3)
    assert fit.loglik + log_density == pytest.approx(-3965.73294, abs=2e-3)


def test_the_exchangeable_clayton_copula_of_the_cows_intervals(data_dir):
    ends = {"left": "left", "right": "right", "event": "event"}
    data = vc.read(data_dir / "mastitis_all_cows.csv", cluster="cow", member="quarter", **ends)
    for margins, theta, loglik in [
        ("km", 3.344415, -5379.492973),
        ("weibull", 3.101362, -5742.579969),
    ]:
        fit = vc.fit(data, vc.Exchangeable("clayton"), margins=margins)
        assert fit.params == pytest.approx([theta], abs=1e-3)
        assert fit.loglik == pytest.approx(loglik, abs=2e-3)
