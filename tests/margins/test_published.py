"""Other software's estimates on real data."""

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles.stage_one import Fitted
from vinecens.margins import Beran, Cox, Spline, Weibull


@pytest.fixture(scope="module")
def cows(data_dir):
    columns = {"cluster": "cow", "member": "quarter", "left": "left", "right": "right"}
    file = data_dir / "mastitis_all_cows.csv"
    return vc.read(file, **columns, event="event", covariates=["multiparous"])


def test_turnbull_equals_icenreg(cows):
    stage = Fitted(cows, "km")
    assert stage.range_loglik()[0] == pytest.approx(-1625.420098, abs=1e-6)
    assert_allclose(stage.margins["LF"].sf([100, 200]), [0.810991, 0.662871], atol=1e-6)


def test_weibull_on_intervals_equals_survreg(cows):
    stage = Fitted(cows, Weibull("multiparous"))
    curve = stage.margins["LF"]
    found = [curve.intercept, *curve.effects, 1 / curve.shape]
    assert_allclose(found, [6.178648, -0.305308, 0.764638], atol=1e-6)
    assert stage.range_loglik()[0] == pytest.approx(-1712.04048, abs=1e-5)


def test_spline_on_intervals_equals_flexsurv(cows):
    stage = Fitted(cows, Spline("multiparous", knots=[20, 80, 200, 430]))
    effect = stage.table().iloc[0]
    assert effect.estimate == pytest.approx(0.389075, abs=1e-5)
    assert effect.se == pytest.approx(0.0993, rel=0.03)  # flexsurv's is not the robust one
    assert stage.range_loglik()[0] == pytest.approx(-1674.604294, abs=1e-6)


@pytest.mark.parametrize(
    ("margins", "theta", "loglik"),
    [("km", 3.344415, -5379.492973), ("weibull", 3.101362, -5742.579969)],
)
def test_exchangeable_clayton_on_intervals(cows, margins, theta, loglik):
    fit = vc.fit(cows, vc.Exchangeable("clayton"), margins=margins)
    assert fit.params[0] == pytest.approx(theta, abs=1e-3)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)


@pytest.mark.parametrize("row", range(4))
def test_vines_on_the_heifers_intervals(cows, row, request):
    expected = pd.read_csv(request.config.rootpath / "tests/reference/mastitis_intervals.csv").iloc[
        row
    ]
    heifers = cows.subset(clusters=cows.covariates["multiparous"][:, 0] == 0)
    margins = expected.margins.replace("turnbull", "km")
    vine = vc.Vine.dvine(["LF", "LR", "RR", "RF"], [expected.first_tree, "frank", "frank"])
    fit = vc.fit(heifers, vine, margins=margins)
    assert Fitted(heifers, margins).range_loglik().sum() == pytest.approx(
        expected.margins_loglik, abs=1e-3
    )
    assert fit.loglik == pytest.approx(expected.loglik, abs=3e-3)
    assert_allclose(fit.params, expected.iloc[2:8].astype(float), atol=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_pooled_cox_equals_lifelines_in_any_order_of_rows(data_dir, seed):
    frame = pd.read_csv(data_dir / "retinopathy.csv").sample(frac=1, random_state=seed)
    eyes = vc.ClusteredData.from_long(
        frame, cluster="id", time="futime", event="status", covariates=["trt"]
    )
    breslow, efron = (
        Fitted(eyes, Cox("trt", pooled=True, ties=ties)).table().iloc[0]
        for ties in ("breslow", "efron")
    )
    assert_allclose([breslow.estimate, efron.estimate], [-0.776184, -0.776636], atol=2e-6)
    assert efron.se == pytest.approx(0.147411, rel=2e-3)  # lifelines' residuals ignore the ties


def test_gompertz_with_delayed_entry_equals_flexsurv(data_dir):
    columns = {"cluster": "couple", "member": "sex", "time": "time", "event": "event"}
    margins = Fitted(
        vc.read(data_dir / "couples.csv", **columns, entry="entry"), "gompertz"
    ).margins
    for sex, expected in {"M": (86.36928, 9.830707), "F": (92.16279, 8.112017)}.items():
        curve = margins[sex]
        mode = np.log(curve.shape / curve.rate) / curve.shape
        assert_allclose([mode, 1 / curve.shape], expected, atol=2e-5)


def test_weighted_gap_times_equal_the_authors_likelihood(data_dir):
    columns = {"cluster": "id", "member": "gap", "time": "time", "event": "event"}
    children = vc.read(data_dir / "asthma.csv", **columns, gaps=True).subset(members=[1, 2, 3, 4])
    vine = vc.Vine.dvine([1, 2, 3, 4], [["frank", "gumbel", "gumbel"], "frank", "frank"])
    with pytest.warns(vc.DataWarning, match="add up to only 0.386"):
        fit = vc.fit(children, vine)
    assert fit.loglik == pytest.approx(67.422562, abs=1e-4)
    assert_allclose(fit.params, [4.85973, 1.58372, 1.67268, 1.10648, 4.53514, -0.61349], atol=5e-3)


def test_beran_margins_with_dependence_on_age(data_dir):
    columns = {"cluster": "id", "member": "eye", "time": "time", "event": "event"}
    eyes = vc.read(data_dir / "diaret.csv", **columns, covariates=["age"])
    pair = vc.Vine.dvine(eyes.members, "clayton")
    fit = vc.fit(eyes, pair, margins=Beran("age", bandwidth=17), dependence="age")
    assert_allclose(fit.params, [-0.570993, 0.032410], atol=1e-4)
    assert fit.loglik == pytest.approx(-102.314596, abs=1e-5)
