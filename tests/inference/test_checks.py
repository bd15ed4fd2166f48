import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from scipy import stats
from vinecens._data import data_of, times_of
from vinecens._fit import fitted_of
from vinecens._inference.checks import information_ratio, loglik_influence


def model(family):
    return vc.Vine.dvine([0, 1, 2], [family, "frank"])


@pytest.fixture(scope="module")
def data():
    vine = model("clayton").with_params([3, 3, 2])
    return vc.Scenario(vine, stats.expon(), n=150, censoring=stats.expon(scale=3)).simulate(rng=4)


@pytest.mark.parametrize("correction", [None, "aic", "bic"])
def test_vuong_with_known_margins_is_the_classical_statistic(data, correction):
    first = vc.fit(data, model("clayton"), margins=stats.expon())
    second = vc.fit(data, vc.Vine.dvine([0, 1, 2], ["frank"]), margins=stats.expon())
    gains = first.vine.loglik_terms(first.u, first.event)
    gains -= second.vine.loglik_terms(first.u, first.event)
    total = {
        None: gains.sum(),
        "aic": (second.aic - first.aic) / 2,
        "bic": (second.bic - first.bic) / 2,
    }
    expected = total[correction] / (np.sqrt(150) * gains.std())
    result = first.vuong_test(second, correction=correction)
    assert result.statistic == pytest.approx(expected, rel=1e-5)
    assert result.pvalue == pytest.approx(2 * stats.norm.sf(expected), rel=1e-3)
    assert "first fit" in repr(result)
    assert second.vuong_test(first, correction=correction).statistic == -result.statistic


@pytest.mark.parametrize("method", ["global", "sequential"])
@pytest.mark.parametrize("margins", ["km", "weibull"])
def test_vuong_variance_follows_the_log_likelihood_through_both_stages(data, margins, method):
    def fit(rows):
        return vc.fit(
            data_of(times_of(data).take(rows)),
            model("gumbel"),
            margins=margins,
            method=method,
            ties="point",
        )

    copies, rows = 8, np.arange(150)
    moves = loglik_influence(fitted_of(fit(rows)), None)
    rows = np.tile(rows, copies)
    expected = [
        (fit(np.append(rows, i)).loglik - fit(np.delete(rows, i)).loglik) / 2 for i in (1, 2)
    ]
    assert_allclose(moves[1:3], expected, atol=5e-3)


def test_vuong_needs_two_models_of_the_same_observations(data):
    fit = vc.fit(data, model("clayton"))
    with pytest.raises(vc.ModelError, match="same margins"):
        fit.vuong_test(vc.fit(data, model("gumbel"), margins="weibull"))
    with pytest.raises(vc.ModelError, match="same likelihood"):
        fit.vuong_test(fit)


def test_information_ratio_equals_differences_of_the_log_terms(data):
    fit = vc.fit(data, model("gumbel"), fixed={1: 2.0, 2: 1.0})
    below, at, above = (
        fit.vine.with_params(fit.params + np.array([h, 0, 0])).loglik_terms(
            fit.u, fit.event, rtol=1e-11
        )
        for h in (-1e-3, 0, 1e-3)
    )
    expected = (((above - below) / 2) ** 2).sum() / (2 * at - above - below).sum()
    assert information_ratio(fitted_of(fit), None) == pytest.approx(expected, rel=1e-3)


def test_goodness_of_fit_repeats_on_any_threads_and_from_a_checkpoint(data, tmp_path):
    fit = vc.fit(data, model("clayton"))
    result = fit.goodness_of_fit(39, rng=1, threads=1)
    ratios = []
    fit.bootstrap_interval(
        lambda f: ratios.append(information_ratio(fitted_of(f))) or 0, 39, rng=1, threads=1
    )
    observed, *simulated = ratios
    rank = np.count_nonzero(np.array(simulated) < observed)
    assert result.statistic == pytest.approx(observed)
    assert result.pvalue == pytest.approx(min(rank + 1, 40 - rank) / 20)
    for _ in range(2):
        assert fit.goodness_of_fit(39, rng=1, threads=2, checkpoint=tmp_path / "ratios") == result


def test_goodness_of_fit_warns_if_it_cannot_reject(data):
    with pytest.warns(vc.AccuracyWarning, match="cannot fall below 0.1"):
        vc.fit(data, model("clayton")).goodness_of_fit(19, rng=1)


@pytest.mark.filterwarnings("ignore::vinecens.ConvergenceWarning")
@pytest.mark.parametrize(
    "smaller",
    [
        vc.Vine.dvine([0, 1, 2], ["clayton", "frank"]),
        vc.Vine.dvine([2, 1, 0], ["gumbel"]),
        vc.Vine.dvine([1, 0, 2], "independence"),
    ],
)
def test_vuong_warns_of_a_special_case(data, smaller):
    large = vc.fit(data, vc.Vine.dvine([0, 1, 2], ["bb1", "bb8"]))
    with pytest.warns(vc.AccuracyWarning, match="special case"):
        vc.fit(data, smaller).vuong_test(large)


def test_goodness_of_fit_needs_a_free_parameter(data):
    with pytest.raises(vc.ModelError, match="needs a parameter"):
        vc.fit(data, vc.Vine.dvine([0, 1, 2], "independence")).goodness_of_fit()
