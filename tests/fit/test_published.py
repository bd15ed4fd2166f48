"""Estimates that other software gives on real data. Each test names its source."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from vinecens._estimation import equations
from vinecens._fit import fitted_of
from vinecens.margins import Beran, LogNormal, Weibull

QUARTERS = ["LF", "LR", "RR", "RF"]
ENDS = {"left": "left", "right": "right", "event": "event"}


def near(value, tolerance=0.002):
    return pytest.approx(value, abs=tolerance)


def pair(data, family):
    return vc.Vine.dvine(data.members, family)


def information_error(fit):
    """The first parameter's standard error from the inverse Hessian, as the peers report it."""
    fitted = fitted_of(fit)
    found = equations(fitted.estimate, fitted.times, fitted.stage, None)
    return np.sqrt(found.basis[0] @ np.linalg.solve(-found.jacobian, found.basis[0]))


@pytest.fixture(scope="module")
def table(data_dir):
    return lambda name: pd.read_csv(data_dir / f"{name}.csv")


@pytest.fixture(scope="module")
def areds(table):
    names = ["age", "snp", "severity"]
    return vc.ClusteredData.from_long(
        table("areds"), cluster="id", member="eye", covariates=names, **ENDS
    )


@pytest.fixture(scope="module")
def couples(table):
    return vc.ClusteredData.from_long(
        table("couples"), cluster="couple", member="sex", time="time", event="event", entry="entry"
    )


@pytest.fixture(scope="module")
def diaret(table):
    return vc.ClusteredData.from_long(
        table("diaret"), cluster="id", member="eye", time="time", event="event", covariates=["age"]
    )


def asthma(table, unit=1.0):
    rows = table("asthma").query("gap <= 4").assign(time=lambda rows: rows.time / unit)
    return vc.ClusteredData.from_long(
        rows, cluster="id", member="gap", time="time", event="event", gaps=True
    )


def gap_vine(first_tree=("frank", "gumbel", "gumbel")):
    return vc.Vine.dvine([1, 2, 3, 4], [list(first_tree), "frank", "frank"])


@pytest.mark.parametrize("row", range(4))
def test_the_cows_as_intervals(table, reference_dir, row):
    expected = pd.read_csv(reference_dir / "mastitis_intervals.csv").iloc[row]
    rows = table("mastitis_all_cows").query("lactation == 1")
    cows = vc.ClusteredData.from_long(rows, cluster="cow", member="quarter", **ENDS)
    vine = vc.Vine.dvine(QUARTERS, [expected.first_tree, "frank", "frank"])
    fit = vc.fit(cows, vine, margins={"turnbull": "km", "weibull": "weibull"}[expected.margins])
    assert fit.loglik == near(expected.loglik, 0.003)
    assert_allclose(fit.params, expected.iloc[2:8].astype(float), atol=0.03)
    assert np.isfinite(fit.standard_errors()).all()


@pytest.mark.parametrize(
    ("margins", "theta", "loglik"),
    [("km", 3.344415, -5379.492973), ("weibull", 3.101362, -5742.579969)],
)
def test_all_cows_as_intervals_under_the_exchangeable_clayton_vine(table, margins, theta, loglik):
    rows = table("mastitis_all_cows")
    cows = vc.ClusteredData.from_long(rows, cluster="cow", member="quarter", **ENDS)
    params = theta / (1 + theta * np.array([0, 0, 0, 1, 1, 2]))
    vine = vc.Vine.dvine(QUARTERS, "clayton")
    assert vc.fit(cows, vine, margins=margins, fixed=dict(enumerate(params))).loglik == near(loglik)


@pytest.mark.parametrize(
    ("family", "theta", "error", "full"),
    [("clayton", 1.28089, 0.1795, -2124.894513), ("frank", 3.63462, 0.3543, -2119.572675)],
)
def test_areds_with_pooled_margins_as_copulacenr(areds, family, theta, error, full):
    margins = Weibull("age + snp + severity", pooled=True)
    fit = vc.fit(areds, pair(areds, family), margins=margins, method="joint")
    assert fit.params[0] == near(theta)
    assert fit.full_loglik == near(full)
    assert fit.aic == near(-2 * full + 2 * 6, 0.004)
    assert information_error(fit) == pytest.approx(error, rel=0.03)
    if family == "clayton":
        margin = fit.margins[0]
        assert margin.shape == near(1.36326, 1e-3)
        ratios = [-margin.shape * margin.coefficients[x] for x in ("age", "snp", "severity")]
        assert_allclose(ratios, [0.028396, 0.292339, 0.462252], atol=5e-4)


def test_areds_with_a_margin_per_eye_as_surpyval(areds):
    joint = vc.fit(areds, pair(areds, "clayton"), margins="weibull", method="joint")
    assert (joint.params[0], joint.full_loglik) == near((2.254038, -2230.897325))
    assert information_error(joint) == pytest.approx(0.2334, rel=0.03)
    staged = vc.fit(areds, pair(areds, "clayton"), margins="weibull")
    assert (staged.params[0], staged.full_loglik) == near((2.251187, -2230.939286))


def test_couples_under_left_truncation(couples):
    fit = vc.fit(couples, pair(couples, "frank"), margins="gompertz", method="joint")
    assert (fit.params[0], fit.full_loglik) == near((3.367675, -9975.501391))
    assert information_error(fit) == pytest.approx(0.3368, rel=0.03)
    for sex, mode, spread in [("M", 85.8105, 9.9796), ("F", 89.3864, 8.1153)]:
        expected = np.exp(np.exp(-mode / spread) * (1 - np.exp(80 / spread)))
        assert fit.margins[sex].sf(80) == near(expected, 1e-4)
    with pytest.warns(vc.DataWarning, match='method="joint"'):
        staged = vc.fit(couples, pair(couples, "frank"), margins="gompertz")
    assert staged.params[0] == near(2.0561)


def test_asthma_jointly_in_any_unit_of_time(table):
    expected = [1.107301, 1.346907, 1.499336, -0.452714, 2.836928, -0.815885]
    days = vc.fit(asthma(table), gap_vine(), margins="weibull", method="joint")
    years = vc.fit(asthma(table, 365.25), gap_vine(), margins="weibull", method="joint")
    assert_allclose(days.params, expected, atol=2e-3)
    assert_allclose(years.params, days.params, rtol=1e-6)
    assert_allclose(years.standard_errors(), days.standard_errors(), rtol=1e-5)
    assert (days.full_loglik, years.full_loglik, years.aic) == near(
        (-3330.471156, -91.05161, 210.103)
    )


def test_the_asthma_vine_has_the_best_first_tree(table):
    data = asthma(table)
    trees = list(itertools.product(["clayton", "frank", "gumbel"], repeat=3))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vc.ConvergenceWarning)  # some Clayton pairs are idle
        fits = [vc.fit(data, gap_vine(t), margins="weibull", method="joint") for t in trees]
    assert all(fit.converged for fit in fits)
    assert trees[np.argmin([fit.aic for fit in fits])] == ("frank", "gumbel", "gumbel")


def test_asthma_with_weighted_margins_as_its_authors(table):
    with pytest.warns(vc.DataWarning, match="weights"):
        fit = vc.fit(asthma(table), gap_vine())
    assert fit.loglik == near(67.422562)
    assert_allclose(fit.params, [4.85973, 1.58372, 1.67268, 1.10648, 4.53514, -0.61349], atol=5e-3)


@pytest.mark.parametrize(
    ("margins", "family", "coefficients", "loglik"),
    [
        (Weibull("age"), "clayton", [-0.616684, 0.033443], -103.253422),
        (Weibull("age"), "frank", [1.142807, 0.076723], -103.078583),
        (Beran("age", bandwidth=17), "clayton", [-0.570993, 0.032410], -102.314596),
    ],
)
def test_dependence_on_age_as_condicopsurv(diaret, margins, family, coefficients, loglik):
    fit = vc.fit(diaret, pair(diaret, family), margins=margins, dependence="age")
    assert fit.loglik == near(loglik)
    assert_allclose(fit.params, coefficients, rtol=2e-3)


@pytest.fixture(scope="module")
def insem(table):
    return vc.ClusteredData.from_long(
        table("insem"), cluster="herd", time="time", event="event", covariates=["heifer"]
    )


@pytest.mark.parametrize(
    ("family", "theta", "loglik"),
    [("clayton", 0.323863, -133.598261), ("gumbel", 1.304681, -190.431426)],
)
def test_herds_in_two_stages_as_sunclarco(insem, family, theta, loglik):
    fit = vc.fit(insem, vc.Exchangeable(family), margins=Weibull("heifer", pooled=True))
    assert (fit.params[0], fit.loglik) == near((theta, loglik))
    if family == "clayton":
        assert information_error(fit) == pytest.approx(0.0137, rel=0.03)
        # Theirs adds the margins' robust variance to that. Ours is robust throughout.
        assert fit.standard_errors()[0] == pytest.approx(0.0499, rel=0.05)


def test_herds_jointly_as_sunclarco(insem):
    margins = Weibull("heifer", pooled=True)
    fit = vc.fit(insem, vc.Exchangeable("clayton"), margins=margins, method="joint")
    assert fit.params[0] == near(0.212543, 1e-4)
    assert fit.full_loglik == near(-54929.687881)
    assert information_error(fit) == pytest.approx(0.0150, rel=0.03)


def test_herds_with_one_gaussian_factor_as_glmmadaptive(insem):
    margins = LogNormal("heifer", pooled=True)
    fit = vc.fit(insem, vc.OneFactor("gaussian"), margins=margins, method="joint")
    (loading,) = fit.params
    assert loading**2 == near(0.253931, 1e-4)
    assert fit.full_loglik == near(-55690.706493)
    assert 2 * loading * information_error(fit) == pytest.approx(0.0217, rel=0.03)


def test_front_and_rear_quarters_nested_as_prenen_duchateau_and_braekers(table):
    rows = table("mastitis_all_cows").assign(time=lambda rows: rows.time * 4 / 365.25)
    cows = vc.ClusteredData.from_long(
        rows,
        cluster="cow",
        member="quarter",
        time="time",
        event="event",
        covariates=["multiparous"],
    )
    # Their margins share one hazard ratio, which no accelerated-time margin does: they are given.
    rates = {"LF": 0.11065835, "RF": 0.11715109, "LR": 0.09548527, "RR": 0.10343006}
    shapes = {"LF": 1.32062661, "RF": 1.26976209, "LR": 1.32456636, "RR": 1.27967022}
    rate, shape = (np.array([values[m] for m in cows.members]) for values in (rates, shapes))
    hazard = rate * cows.time**shape * np.exp(0.41840498 * cows.covariates["multiparous"])
    log_density = (np.log(hazard * shape / cows.time) - hazard)[cows.event].sum()
    model = vc.Nested("clayton", [["LF", "RF"], ["LR", "RR"]]).matched(cows.members)
    fit = vc.fit_copula(np.exp(-hazard), cows.event, model)
    assert_allclose(fit.params, [2.82129, 3.36289, 3.23058], atol=2e-3)
    assert fit.loglik + log_density == near(-3965.73294)
