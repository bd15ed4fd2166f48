import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles.stage_one import Fitted
from scipy import optimize
from vinecens._margins import kaplan_meier, marginal_curve, npmle
from vinecens._margins.turnbull import _estimate
from vinecens.margins import KaplanMeier


def visited(n, exact, seed, decimals=12):
    rng = np.random.default_rng(seed)
    time = rng.weibull(1.5, n).round(decimals) + 0.1
    visits = rng.exponential(rng.uniform(0.05, 1), (n, 4)).cumsum(axis=1).round(decimals)
    left = np.where(visits < time[:, None], visits, 0).max(axis=1)
    right = np.where(visits >= time[:, None], visits, np.inf).min(axis=1)
    seen = rng.random(n) < exact
    return np.where(seen, time, left).round(decimals), np.where(seen, time, right).round(decimals)


def probabilities(curve, left, right):
    before = np.where(left == right, np.nextafter(left, 0), left)
    return curve.sf(before) - np.where(np.isinf(right), 0, curve.sf(right))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("decimals", [1, 6])
@pytest.mark.parametrize(("n", "exact"), [(2, 0), (7, 0.3), (60, 0), (400, 0.1), (1200, 0.5)])
def test_no_point_mass_anywhere_would_raise_the_likelihood(n, exact, decimals, seed):
    left, right = visited(n, exact, seed, decimals)
    each = probabilities(marginal_curve(left, right), left, right)
    places = np.unique(right)[:, None]
    holds = (places <= right) & ((places > left) | ((places == left) & (left == right)))
    assert (holds / each).mean(axis=1).max() == pytest.approx(1, abs=1e-8)


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(0)
    visit = np.sort(rng.uniform(0, 2, 3000))
    happened = rng.exponential(size=3000) < visit
    curve = marginal_curve(np.where(happened, 0, visit), np.where(happened, visit, np.inf))
    assert_allclose(1 - curve.sf(visit), optimize.isotonic_regression(happened).x, atol=1e-9)


def test_right_censored_data_give_kaplan_meier():
    rng = np.random.default_rng(1)
    time = rng.integers(0, 900, 2000).astype(float)
    event = rng.random(2000) < 0.6
    curve = _estimate(time, np.where(event, time, np.inf))[0]
    assert_allclose(curve.sf(time), kaplan_meier(time, event).sf(time), atol=1e-9)


def test_conjugate_gradients_equal_the_dense_solution(monkeypatch):
    left, right = visited(300, 0.3, 2)
    data = vc.ClusteredData.from_intervals(np.c_[left, left], np.c_[right, right])
    weights = np.random.default_rng(3).normal(size=(2, 600, 2))
    stage = Fitted(data, "km")
    dense = stage.stage.influence(stage.times, *weights)
    monkeypatch.setattr(npmle, "_DENSE", 2)
    assert_allclose(stage.stage.influence(stage.times, *weights), dense, atol=1e-8)


def test_an_estimate_that_misses_its_conditions_is_refused(monkeypatch):
    monkeypatch.setattr(npmle, "_ROUNDS", 1)
    with pytest.raises(vc.DataError, match="misses the conditions"):
        marginal_curve(*visited(100, 0, 0))


@pytest.mark.parametrize("pooled", [False, True])
def test_strata_equal_separate_estimates(designs, pooled):
    data = designs["intervals"]
    stage = Fitted(data, KaplanMeier(strata="group", pooled=pooled))
    assert stage.stage.titles[0] == "pooled " * pooled + "Turnbull by group"
    used = (data.covariates["group"] == "b") & ~np.isnan(data.time)
    used &= pooled | (np.arange(3) == 1)
    expected = marginal_curve(data.left[used], data.right[used])
    ranged = used & (data.left < data.right)
    assert_allclose(stage.u[ranged], expected.sf(data.left[ranged]))
    widths = probabilities(expected, data.left[ranged], data.right[ranged])
    assert_allclose((stage.u - stage.lower)[ranged], widths)


def test_delayed_entry_is_refused_naming_a_margin_that_works(designs):
    with pytest.raises(vc.ModelError, match="spline"):
        Fitted(designs["intervals and entry"], "km")
