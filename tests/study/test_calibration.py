"""Small seeded runs of examples/calibration.py. Bounds allow for their Monte Carlo error."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import vinecens as vc
from scipy import stats

script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "calibration.py"))


def row(table, *settings, **options):
    return script[table](*settings, threads=1, **options)


@pytest.mark.parametrize(
    ("table", "settings", "count"),
    [
        ("coverage", ("clayton", 0.6, 65, "known"), 60),
        ("coverage", ("gumbel", 0.6, 65, "km", "sequential"), 40),
        ("intervals", ("frank", "own visits", "km"), 60),
        ("intervals", ("clayton", "5 visits", "weibull"), 60),
        ("intervals", ("gumbel", "rounded to 5", "km"), 60),
        ("designs", ("slope 0.5", "global", "weibull"), 40),
        ("designs", ("truncation", "joint", "weibull"), 40),
        ("designs", ("gap times", "joint", "weibull"), 40),
        ("designs", ("death censors", "joint", "weibull"), 40),
        ("unlabelled", ("exchangeable clayton", "joint", "weibull"), 40),
        ("unlabelled", ("exchangeable gumbel", "global", "weibull"), 60),
    ],
    ids=str,
)
def test_estimates_are_unbiased_and_their_intervals_cover(table, settings, count):
    result = row(table, *settings, replications=count)
    assert result["failed"] == result["at a bound"] == 0
    assert np.abs(result["bias of tau"]).max() < 0.02
    assert min(result["covered, %"]) >= 100 * stats.binom.ppf(0.001, count, 0.95) / count
    assert np.abs(np.log(result["SE / spread"])).max() < 3.5 / np.sqrt(2 * count)


@pytest.mark.parametrize("design", ["gap times", "death censors"])
def test_two_stages_are_biased_where_the_joint_fit_is_not(design):
    result = row("designs", design, "global", "weibull", replications=15)
    assert np.abs(result["bias of tau"]).max() > 0.03


def test_tau_within_follow_up_is_unbiased_whichever_family_is_chosen():
    result = row("implied", "frank", replications=25, simulated=300_000)
    assert abs(result["its bias"]) < 0.02
    assert result["its spread"] < result["spread of tau"]


def test_the_information_ratio_test_keeps_its_size():
    """A true size of 20% would pass with a chance of 3%."""
    scenario = vc.Scenario(
        vc.Vine.dvine([0, 1], vc.PairCopula("frank", 5)), stats.expon(), n=60, censoring=2
    )

    def p_value(fit):
        return fit.goodness_of_fit(39, rng=int(1e9 * fit.u[0, 0]), threads=1).pvalue

    study = vc.run_study(scenario, 80, margins="known", statistic=p_value, rng=1, threads=1)
    assert (study.estimates["statistic"] <= 0.05).sum() <= stats.binom.ppf(0.99, 80, 0.05)
    assert 0.4 < study.estimates["statistic"].mean() < 0.65


def test_the_tests_find_the_wrong_family():
    result = row("rejections", "gumbel", 25, replications=4, n=400)
    assert result["IR rejects other, %"] >= 75
    assert result["Vuong picks true, %"] == 100


@pytest.mark.usefixtures("data_dir")
def test_mastitis_errors_are_within_a_fifth_of_the_cluster_bootstrap():
    (ratios,) = row("against_bootstrap", "frank", "km", "global", replications=200).values()
    assert np.abs(ratios - 1).max() < 0.2
