"""Predictions and reports given intervals, covariates in the dependence and unlabelled members."""

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from scipy import stats
from vinecens.margins import Cox, Weibull

VINE = vc.Vine.dvine(range(3), [["clayton", "gumbel"], "frank"]).with_params([2, 2, 1.5])


def known(model, members=3):
    """A fit that has exactly this model, and unit exponential margins."""
    time = np.random.default_rng(1).exponential(size=(20, members))
    data = vc.ClusteredData(time, np.ones(time.shape))
    return vc.fit(data, model, margins=stats.expon(), fixed=dict(enumerate(model.params)))


@pytest.fixture(scope="module")
def draws():
    return -np.log(VINE.simulate(400_000, rng=1))


def test_an_event_in_an_interval_is_a_difference_of_survival_probabilities(draws):
    fit = known(VINE)
    joint = fit.survival({0: [0.2, 0.9], 2: 0.7})
    expected = (joint[0] - joint[1]) / (np.exp(-0.2) - np.exp(-0.9))
    given = {0: (0.2, 0.9)}
    assert fit.survival({2: 0.7}, events=given) == pytest.approx(expected, rel=1e-6)
    kept = draws[(draws[:, 0] > 0.2) & (draws[:, 0] <= 0.9)]
    for time in (0.1, 0.5, 1.2):
        counts = np.bincount((kept <= time).sum(axis=1), minlength=4) / len(kept)
        assert_allclose(fit.event_counts(time, events=given), counts, atol=0.004)
    assert fit.quantile(1, 0.5, events=given) == pytest.approx(np.median(kept[:, 1]), abs=0.01)


def test_the_limits_of_an_interval_are_a_point_and_a_survival():
    fit = known(VINE)
    point = fit.survival({2: 0.7}, events={1: 0.4})
    assert_allclose(fit.survival({2: 0.7}, events={1: (0.4, [0.4, 0.4 + 1e-7])}), point, rtol=1e-5)
    open_ended = fit.survival({2: 0.7}, events={1: (0.4, np.inf)})
    assert open_ended == pytest.approx(fit.survival({2: 0.7}, survived={1: 0.4}))
    with pytest.raises(vc.DataError, match="earlier time first"):
        fit.survival({2: 0.7}, events={1: (0.5, 0.4)})


def test_conditional_survival_never_rises_between_discordant_events():
    first_tree = [vc.PairCopula.from_tau(family, 0.9) for family in ("clayton", "joe")]
    fit = known(vc.Vine.dvine(range(3), [first_tree, vc.PairCopula.from_tau("clayton", 0.3)]))
    given = {0: 4, 2: 0.1}
    assert_allclose(fit.survival({1: [0.02, 0.05, 0.08]}, events=given), 1, atol=1e-6)
    grid = np.geomspace(0.01, 8, 60)
    curve = fit.survival({1: grid}, events=given)
    assert (np.diff(curve) <= 0).all()
    assert_allclose([fit.survival({1: t}, events=given) for t in grid[::6]], curve[::6], atol=1e-6)
    assert curve[-1] < 1e-3


def test_a_member_of_a_large_cluster_follows_claytons_closed_form():
    fit = known(vc.Exchangeable("clayton", [0.5]), members=30)
    events = {1: 0.3, 2: 0.8, 3: 1.1}
    survived = dict.fromkeys(range(4, 30), 0.6)
    load = 1 + np.expm1(0.5 * np.array([*events.values(), *survived.values()])).sum()
    expected = (1 + np.expm1(0.5 * 0.9) / load) ** -(2 + 3)
    assert fit.survival({0: 0.9}, events=events, survived=survived) == pytest.approx(expected)
    counts = fit.event_counts(1.0)
    assert counts @ np.arange(31) == pytest.approx(30 * (1 - np.exp(-1)), abs=0.1)


def test_taus_until_a_time_are_those_of_the_cut_times(draws):
    fit = known(VINE)
    cut = np.minimum(draws, 0.15)
    expected = [stats.kendalltau(cut[:, 0], cut[:, j]).statistic for j in (1, 2)]
    assert_allclose(fit.implied_taus(until=0.15).iloc[0, 1:], expected, atol=0.006)
    assert_allclose(fit.implied_taus(until=50), fit.implied_taus(), atol=0.002)


@pytest.fixture(scope="module")
def varying():
    rng = np.random.default_rng(2)
    x = rng.integers(0, 2, 300)
    weak, strong = (vc.PairCopula("clayton", theta).simulate(300, rng=rng) for theta in (1, 4))
    trt = rng.integers(0, 2, (300, 2))
    time = -np.log(np.where(x[:, None], strong, weak)) * np.exp(0.5 * trt)
    return vc.ClusteredData(
        np.minimum(time, 3), time <= 3, members=["l", "r"], covariates={"x": x, "trt": trt}
    )


def test_predictions_and_taus_follow_the_covariates_of_the_dependence(varying):
    fit = vc.fit(varying, vc.Vine.dvine(["l", "r"], "clayton"), margins="weibull", dependence="x")
    u = [fit.margins[member].sf(1.0) for member in "lr"]
    expected = [fit.model_at({"x": x}).cdf(u) for x in (0, 1)]
    assert_allclose(fit.survival({"l": 1, "r": 1}, covariates={"x": [0, 1]}), expected)
    with pytest.raises(vc.DataError, match="dependence varies with 'x'"):
        fit.survival({"l": 1, "r": 1})
    band = fit.tau_at({"x": [0, 1]})
    error = np.sqrt(fit.covariance().sum())
    theta = np.exp(fit.params.sum() + stats.norm.ppf([0.5, 0.025, 0.975]) * error)
    assert_allclose(band.loc[1, ["tau", "lower", "upper"]].astype(float), theta / (theta + 2))
    wald = 2 * stats.norm.sf(fit.params[1] / fit.standard_errors()[1])
    assert fit.summary().p_value[1] == pytest.approx(wald)
    replicates = fit.bootstrap(100, rng=1)
    assert_allclose(replicates.standard_errors(), fit.standard_errors(), rtol=0.25)
    assert_allclose(replicates.params.mean(axis=0), fit.params, atol=0.08)


@pytest.mark.parametrize(("margin", "measure"), [(Cox, "hazard ratio"), (Weibull, "time ratio")])
def test_the_table_has_effects_as_ratios_and_the_dependence(varying, margin, measure):
    fit = vc.fit(varying, vc.Vine.dvine(["l", "r"], "clayton"), margins=margin("trt", pooled=True))
    table = fit.table()
    assert table.measure.tolist() == [measure, "parameter", "Kendall's tau"]
    numbers = table[["estimate", "lower", "upper"]].to_numpy()
    effect = fit.margins.summary().query("term == 'trt'")[["estimate", "lower", "upper"]]
    assert_allclose(numbers[0], np.exp(effect.to_numpy()[0]))
    assert_allclose(numbers[2], [fit.taus[0], *fit.confint(of="tau")[0]])


def test_a_series_of_covariates_is_read_by_its_labels(varying):
    fit = vc.fit(varying, vc.Vine.dvine(["l", "r"], "clayton"), margins=Weibull("trt", pooled=True))
    expected = fit.survival({"l": 1}, covariates={"trt": {"l": 0, "r": 1}})
    assert fit.survival({"l": 1}, covariates={"trt": pd.Series({"r": 1, "l": 0})}) == expected
