import sys

import lifelines
import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles.stage_one import Fitted
from scipy import optimize
from statsmodels.duration.hazard_regression import PHReg
from vinecens._margins.partial import PartialLikelihood
from vinecens._margins.risk import RiskSets
from vinecens.margins import Cox


def test_shared_efron_fit_and_survival_equal_lifelines(study):
    frame, data, formula = study
    peer = lifelines.CoxPHFitter().fit(
        frame, "time", "event", formula=formula, strata="member", fit_options={"precision": 1e-12}
    )
    stage = Fitted(data, Cox(formula, shared=True, ties="efron"))
    coefficients = stage.fitted[1].coefficients
    assert_allclose(list(coefficients.values()), peer.params_[list(coefficients)], atol=1e-5)
    rows = frame[frame.member == data.members[1]][:20]
    curves = peer.predict_survival_function(rows)
    expected = [curves.loc[time, label] for label, time in rows.time.items()]
    assert_allclose(stage.u[:20, 1], expected, atol=1e-5)


def test_coefficients_per_member_equal_statsmodels(study):
    frame, data, formula = study
    rows = frame[frame.member == data.members[0]]
    peer = PHReg.from_formula(f"time ~ {formula}", rows, status=rows.event.to_numpy()).fit()
    expected = dict(zip(peer.model.exog_names, peer.params, strict=True))
    assert Fitted(data, Cox(formula)).fitted[0].coefficients == pytest.approx(expected)


def test_cluster_robust_errors_equal_lifelines_without_ties(data_dir):
    frame = pd.read_csv(data_dir / "diabetic_untied.csv")
    data = vc.ClusteredData.from_long(
        frame, cluster="id", time="time", event="status", covariates=["treat", "adult"]
    )
    frame["position"] = frame.groupby("id").cumcount()
    peer = lifelines.CoxPHFitter().fit(
        frame, "time", "status", formula="adult", strata="position", cluster_col="id"
    )
    table = Fitted(data, Cox("adult", shared=True)).margins.summary()
    assert list(table.member) == ["shared"]
    assert_allclose(table.se, peer.standard_errors_, rtol=1e-4)
    assert_allclose(table[["lower", "upper"]], peer.confidence_intervals_, atol=1e-4)
    assert_allclose(table.p_value, peer.summary.p, rtol=1e-3)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_residuals_and_information_equal_statsmodels_derivatives(small, ties):
    time, event, x = small.time[:, 0], small.event[:, 0], small.covariates["x"][:, :2]
    x, effects = np.nan_to_num(x), np.array([0.3, -0.2])
    peer = PHReg(time, x, event, ties=ties)
    stratum = PartialLikelihood(RiskSets(time, event), x, effects, ties)
    residuals, information = stratum.scores()
    assert stratum.value() == pytest.approx(peer.loglike(effects))
    assert_allclose(residuals.sum(axis=0), peer.score(effects))
    assert_allclose(information, -peer.hessian(effects))


def test_without_covariates_it_is_the_nelson_aalen_estimate():
    data = vc.ClusteredData(np.c_[1:4, 1:4], np.ones((3, 2)))
    assert_allclose(Fitted(data, Cox()).u[:, 0], np.exp(-np.cumsum([1 / 3, 1 / 2, 1])))


def test_inverse_returns_the_event_times(small):
    stage = Fitted(small, Cox("x + group", shared=True))
    times = stage.times
    drawn = stage.stage.event_times(stage.observations.u, times)
    assert_array_equal(drawn[times.event], times.left[times.event])
    assert np.isinf(stage.fitted[0].isf(1e-300, {"x": 0, "group": "a"}))


def test_statsmodels_is_not_needed(small, monkeypatch):
    expected = Fitted(small, Cox("x")).u
    monkeypatch.setitem(sys.modules, "statsmodels.duration.hazard_regression", None)
    assert_array_equal(Fitted(small, Cox("x")).u, expected)


def test_delayed_entry_equals_statsmodels(designs):
    data = designs["entry"]
    x = data.covariates["x"][:, :1]
    peer = PHReg(data.time[:, 0], x, data.event[:, 0], entry=data.entry[:, 0]).fit()
    assert_allclose(Fitted(data, Cox("x")).fitted[0].effects, peer.params, rtol=1e-6)


def test_ranges_without_covariates_are_those_of_kaplan_meier(small):
    cox = Fitted(small, Cox(), "range")
    expected = Fitted(small, "km", "range")
    assert_allclose(cox.u, expected.u, atol=1e-12)
    assert_allclose(cox.lower, expected.lower, atol=1e-12)


def test_ranges_take_the_baseline_that_maximises_the_grouped_likelihood(small):
    stage = Fitted(small, Cox("x"), "range")
    curve = stage.fitted[1]
    present = ~np.isnan(small.time[:, 1])
    time = small.time[present, 1]
    risk = np.exp((small.covariates["x"][present, 1] - curve.centres) * curve.effects)
    dying = (time == curve.knots[1]) & small.event[present, 1]
    surviving = (time >= curve.knots[1]) & ~dying
    best = optimize.minimize_scalar(
        lambda jump: jump * risk[surviving].sum() - np.log(-np.expm1(-jump * risk[dying])).sum(),
        bounds=(1e-3, 5),
        options={"xatol": 1e-9},
    )
    assert curve.hazards[1] - curve.hazards[0] == pytest.approx(best.x, rel=1e-6)


def test_intervals_are_refused_naming_a_margin_that_works(designs):
    with pytest.raises(vc.ModelError, match=r"intervals. Use Spline\('x'\)"):
        Fitted(designs["intervals"], Cox("x"))


@pytest.mark.parametrize("outlier", [999, 1e9])
def test_an_outlier_that_is_censored_before_any_event_changes_nothing(small, outlier):
    time = small.time.copy()
    event = small.event.copy()
    x = small.covariates["x"].copy()
    time[5] = 0.5
    event[5] = False
    expected = Fitted(vc.ClusteredData(time, event, covariates={"x": x}), Cox("x"))
    x[5] = [outlier, -outlier, outlier]
    actual = Fitted(vc.ClusteredData(time, event, covariates={"x": x}), Cox("x"))
    assert_allclose(actual.u, expected.u, rtol=1e-9)
    assert_allclose(actual.table().se, expected.table().se, rtol=1e-9)
