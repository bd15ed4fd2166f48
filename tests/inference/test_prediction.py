import itertools
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles import closed_forms, vines
from scipy import stats

THETA, LOADINGS = 2.0, np.array([0.9, 0.7, -0.6, 0.8, 0.5, 0.7])
TIMES = np.array([0.3, 1.4, 0.8, 0.5, 0.6, 0.9])


def held(vine):
    """A fit with unit exponential margins whose parameters are those of the vine."""
    time = -np.log(vine.simulate(30, rng=0))
    data = vc.ClusteredData(time, np.ones(time.shape))
    return vc.fit(data, vine, margins=stats.expon(), fixed=dict(enumerate(vine.params)))


def closed_form(family, structure):
    size = max(max(a, b) for a, b, _ in structure) + 1
    if family == "clayton":
        vine, terms = closed_forms.clayton_vine(structure, THETA), closed_forms.clayton_terms
        return held(vine), partial(terms, THETA)
    vine = closed_forms.gaussian_vine(structure, LOADINGS[:size])
    return held(vine), partial(closed_forms.gaussian_terms, LOADINGS[:size])


def clayton_counts(size, time, theta=THETA, events=0):
    """Given a gamma frailty the members are independent. Events are at time 0."""
    logs, step = np.linspace(-60, 5, 1301, retstep=True)
    frailty = np.exp(logs)
    weights = stats.gamma(1 / theta + events).pdf(frailty) * frailty * step
    risks = -np.expm1(-frailty * np.expm1(theta * time))
    return stats.binom.pmf(np.arange(size + 1)[:, None], size, risks) @ weights


@pytest.fixture(scope="module")
def clayton():
    return closed_form("clayton", vines.dvine(4))[0]


@pytest.fixture(scope="module")
def treated():
    rng = np.random.default_rng(3)
    trt, age = rng.integers(2, size=(120, 2)), rng.normal(50, 5, 120)
    time = -np.log(vc.PairCopula("clayton", 2).simulate(120, rng=rng)) * np.exp(0.5 * trt)
    covariates = {"trt": trt, "age": age}
    data = vc.ClusteredData(
        np.minimum(time, 2), time <= 2, members=["l", "r"], covariates=covariates
    )
    return partial(vc.fit, data, vc.Vine.dvine(["l", "r"], "clayton"))


@pytest.mark.parametrize("family", ["clayton", "gaussian"])
def test_every_split_of_four_members_equals_the_closed_form(family):
    (dvine, terms), (cvine, _) = (closed_form(family, s(4)) for s in (vines.dvine, vines.cvine))

    @cache
    def term(split):
        roles = np.array(list(split))
        return terms(np.where([roles != "u"], np.exp(-TIMES[:4]), 1), np.array([roles == "e"]))[0]

    for split in map("".join, itertools.product("aesu", repeat=4)):
        asked, events, survived = ({j: TIMES[j] for j in range(4) if split[j] == r} for r in "aes")
        expected = np.exp(term(split.replace("a", "s")) - term(split.replace("a", "u")))
        for fit in (dvine, cvine):
            actual = fit.survival(asked, events=events, survived=survived)
            assert actual == pytest.approx(expected, abs=1e-6), split


def test_values_broadcast(clayton):
    times, events = np.array([0, 0.5, 1, np.inf]), np.array([[0.2], [0.9]])
    table = clayton.survival({0: times}, events={2: events})
    assert table.shape == (2, 4)
    assert_allclose(table[:, [0, 3]], [[1, 0], [1, 0]])
    single = clayton.survival({0: 0.5}, events={2: 0.9})
    assert isinstance(single, float)
    assert table[1, 1] == pytest.approx(single)
    assert clayton.survival({0: []}).shape == (0,)


def test_a_member_can_be_asked_about_beyond_its_own_survival(clayton):
    assert_allclose(
        clayton.survival({1: [0.2, 1.5]}, survived={1: 0.5}), [1, np.exp(-1)], rtol=1e-6
    )


def test_quantiles_invert_the_conditional_survival(clayton):
    given, q = {"events": {0: 0.4}, "survived": {2: 0.3, 3: 1.0}}, np.array([0.01, 0.5, 0.99])
    assert_allclose(
        clayton.survival({2: clayton.quantile(2, q, **given)}, **given), 1 - q, atol=1e-7
    )
    assert_allclose(clayton.quantile(1, q), -np.log1p(-q), rtol=1e-6)


def test_event_counts_equal_the_frailty_mixture(clayton):
    assert_allclose(
        clayton.event_counts([0, 0.7]), [[1, 0, 0, 0, 0], clayton_counts(4, 0.7)], atol=1e-6
    )
    after_one = clayton.event_counts(0.7, events={1: 1e-9})
    assert_allclose(after_one, [0, *clayton_counts(3, 0.7, events=1)], atol=1e-6)


def test_event_counts_respect_what_is_known(clayton):
    counts = clayton.event_counts([0.1, 0.6], events={0: 0.5, 1: 0.55}, survived={2: 0.7})
    last = clayton.survival({3: [0.1, 0.6]}, events={0: 0.5, 1: 0.55}, survived={2: 0.7})
    assert_allclose(
        counts, [[last[0], 1 - last[0], 0, 0, 0], [0, 0, last[1], 1 - last[1], 0]], atol=1e-7
    )


def test_event_counts_of_six_members():
    fit, _ = closed_form("clayton", vines.dvine(6))
    assert_allclose(fit.event_counts(0.7), clayton_counts(6, 0.7), atol=2e-3)
    assert fit.event_counts(0.7, survived={2: 0.7})[-1] == 0
    after_one = fit.event_counts(0.7, events={1: 1e-9}, rtol=1e-4)
    assert_allclose(after_one, [0, *clayton_counts(5, 0.7, events=1)], atol=5e-3)


def test_implied_taus_equal_those_of_the_normal_copula():
    fit, _ = closed_form("gaussian", vines.dvine(4))
    correlation = np.outer(LOADINGS[:4], LOADINGS[:4])
    np.fill_diagonal(correlation, 1)
    taus = fit.implied_taus()
    assert_allclose(taus, 2 / np.pi * np.arcsin(correlation), atol=1e-3)
    assert taus.loc[1, 2] == fit.taus[1]


def test_covariates_by_cluster_and_by_member(treated):
    fit = treated(margins=vc.margins.Weibull("trt + age", shared=True))
    u, v = (fit.margins[m].sf(1, {"trt": t, "age": [45, 55]}) for m, t in (("l", 0), ("r", 1)))
    expected = fit.vine.edges[0].pair.hfunc1(u, v)
    for covariates in (
        {"trt": {"l": 0, "r": 1}, "age": [45, 55]},
        {"trt": [0, 1], "age": [45, 55]},
        {"l": {"trt": 0}, "r": {"trt": 1}, "age": [45, 55]},
    ):
        assert_allclose(fit.survival({"r": 1}, events={"l": 1}, covariates=covariates), expected)
    ask = partial(fit.survival, {"r": 1}, events={"l": 1})
    rows = pd.DataFrame({"trt": [0, 1], "age": 45})
    assert ask(covariates=rows) == pytest.approx(expected[0])
    assert ask(covariates=rows.iloc[1]) == ask(covariates={"trt": 1, "age": 45})
    with pytest.raises(vc.DataError, match=r"'trt' needs a value for each of the 2 members"):
        ask(covariates={"trt": [0, 1, 1], "age": 45})
    with pytest.raises(vc.DataError, match="member 'r' depends on 'age'"):
        fit.survival({"r": 1}, covariates={"trt": 1})
    with pytest.raises(vc.DataError, match="no covariate 'sex'"):
        fit.survival({"r": 1}, covariates={"sex": 1})
    with pytest.warns(vc.DataWarning, match="no effect"):
        treated().survival({"r": 1}, covariates={"trt": 1})


@pytest.mark.parametrize(
    "margins", [vc.margins.KaplanMeier(strata="trt"), vc.margins.Cox("trt", shared=True)]
)
def test_the_ends_of_a_step_margin_warn(treated, margins):
    fit, given = treated(margins=margins), {"covariates": {"trt": 1}}
    with pytest.warns(vc.DataWarning, match="time 5 is past the end.*'r' at 2"):
        assert fit.survival({"r": 5}, **given) == fit.survival({"r": 2}, **given)
    with pytest.warns(vc.DataWarning, match="quantile.*past the end"):
        assert_array_equal(np.isinf(fit.quantile("r", [0.2, 0.99], **given)), [False, True])
    with pytest.warns(vc.DataWarning, match="precedes the first step"):
        assert (
            0 < fit.survival({"r": 1}, events={"l": 0}, **given) < fit.survival({"r": 1}, **given)
        )


def test_an_event_where_kaplan_meier_is_zero_enters_as_in_the_fit():
    time = -np.log(vc.PairCopula("clayton", 2).simulate(50, rng=1))
    fit = vc.fit(vc.ClusteredData(time, np.ones((50, 2))), vc.Vine.dvine([0, 1], "clayton"))
    before, last = np.sort(time[:, 0])[-2:]
    assert fit.survival({1: 1}, events={0: last}) == fit.survival({1: 1}, survived={0: before})
    with pytest.raises(vc.DataError, match="no chance of surviving"):
        fit.survival({1: 1}, survived={0: last})


@pytest.mark.parametrize(
    ("times", "given", "message"),
    [
        ({"x": 1}, {}, r"no member 'x'.*\[0, 1, 2, 3\]"),
        ({0: -1}, {}, r"times\[0\] holds -1"),
        ({0: 1}, {"events": {1: np.nan}}, r"events\[1\] holds nan"),
        ({0: 1}, {"events": {0: 2}}, "both events and times"),
        ({0: 1}, {"events": {1: 2}, "survived": {1: 1}}, "both events and survived"),
        ({0: 1}, {"events": {1: 0}}, "no chance of an event at 0"),
        ({0: [1, 2], 1: [1, 2, 3]}, {}, "do not broadcast"),
        ([1, 2], {}, "maps members to times"),
        (None, {}, "maps members to times"),
        ({0: np.timedelta64(2, "W")}, {}, "give a plain number"),
    ],
)
def test_bad_questions_are_explained(clayton, times, given, message):
    with pytest.raises(ValueError, match=message):
        clayton.survival(times, **given)


def test_a_copula_alone_cannot_predict_times(clayton):
    with pytest.raises(vc.ModelError, match="no margins"):
        vc.fit_copula(clayton.u, clayton.event, clayton.vine).survival({0: 1})


def test_bootstrap_interval_of_a_marginal_probability_is_binomial(treated):
    fit = treated()
    times = np.array([0.5, 1.0])
    p = fit.survival({"l": times})
    interval = fit.bootstrap_interval(lambda f: f.survival({"l": times}), 300, level=0.8, rng=1)
    assert_allclose(interval.T, stats.norm.interval(0.8, p, np.sqrt(p * (1 - p) / 120)), atol=0.02)


def test_bootstrap_interval_repeats_on_any_threads_and_allows_infinite_quantiles(treated):
    fit = treated()
    q = 1 - fit.survival({"l": 2}) - 0.01
    one, two = (
        fit.bootstrap_interval(lambda f: f.quantile("l", q), 30, rng=1, threads=t) for t in (1, 2)
    )
    assert_array_equal(one, two)
    assert one[0] < 2 < one[1] == np.inf
