"""Each way of observing, against the probabilities that it implies."""

import pickle

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from vinecens._storage import dumps, loads

P = vc.PairCopula
CLAYTON = vc.Vine.dvine(["a", "b"], P("clayton", 2))
N = 20_000
NOISE = 4 * 0.5 / np.sqrt(N)  # four standard errors of a share


def clayton(s, t):
    """The joint survival function under unit exponential margins."""
    return (np.exp(2 * s) + np.exp(2 * t) - 1) ** -0.5


def sample(model=CLAYTON, margins=stats.expon(), n=N, **options):  # noqa: B008
    return vc.Scenario(model, margins, n=n, **options).simulate(rng=1)


def test_fixed_visits_bracket_the_times_that_would_have_been_seen():
    exact = sample().time
    data = sample(visits=[0.5, 1, 2, 3], censoring=2)
    seen = exact <= 2
    assert_array_equal(data.event, seen)
    assert ((data.left < exact) & (exact <= data.right)).all()
    intervals = set(zip(data.left.ravel(), data.right.ravel(), strict=True))
    assert intervals == {(0, 0.5), (0.5, 1), (1, 2), (2, np.inf)}
    assert_array_equal(sample(visits=0.5, censoring=1).right, sample(visits=[0, 0.5, 1]).right)


def test_random_visits_are_the_clusters_own():
    data = sample(visits=stats.expon(scale=0.5))
    assert data.event.all()
    # Visits at the rate 2 come before an event at the rate 1 with the chance 2/3.
    assert_allclose((data.left > 0).mean(axis=0), 2 / 3, atol=NOISE)
    overlap = data.left.max(axis=1) < data.right.min(axis=1)
    assert_array_equal(overlap, data.right[:, 0] == data.right[:, 1])


def test_truncation_conditions_on_all_members():
    data = sample(entry=[0.2, 0.7])
    assert len(data) == N
    assert_array_equal(data.entry[0], [0.2, 0.7])
    expected = clayton(1, 0.7) / clayton(0.2, 0.7)
    assert (data.time[:, 0] > 1).mean() == pytest.approx(expected, abs=NOISE)


def test_late_entry_is_sampled_less_often():
    entry = sample(entry=stats.bernoulli(0.5)).entry
    assert_array_equal(entry[:, 0], entry[:, 1])
    assert entry.mean() == pytest.approx(clayton(1, 1) / (1 + clayton(1, 1)), abs=NOISE)


def test_the_total_of_gaps_is_censored():
    data = sample(vc.Vine.dvine(range(3), P("frank", 0)), gaps=True, censoring=2)
    assert data.gaps
    expected = stats.poisson(2).pmf([0, 1, 2])
    assert_allclose(np.bincount(data.event.sum(axis=1))[:3] / N, expected, atol=NOISE)
    assert_allclose(np.nansum(data.time, axis=1)[~data.event[:, 2]], 2)


def test_a_terminal_event_censors_the_others():
    exact = sample().time
    data = sample(terminal="b")
    assert_array_equal(data.time, np.column_stack([exact.min(axis=1), exact[:, 1]]))
    assert_array_equal(data.event[:, 0], exact[:, 0] < exact[:, 1])


def test_sizes_follow_their_distribution_and_are_never_zero():
    options = {"covariates": {"herd": stats.norm(), "cow": [stats.norm()]}}
    data = sample(vc.Exchangeable("clayton", 2), size=stats.poisson(2), **options)
    sizes = (~np.isnan(data.time)).sum(axis=1)
    expected = stats.poisson(2).pmf([1, 2, 3]) / (1 - np.exp(-2))
    assert_allclose(np.bincount(sizes)[:4] / N, [0, *expected], atol=NOISE)
    pairs = sizes > 1
    assert stats.kendalltau(*data.time[pairs, :2].T)[0] == pytest.approx(0.5, abs=0.015)
    alike = {name: np.equal(*x[pairs, :2].T).mean() for name, x in data.covariates.items()}
    assert alike == {"herd": 1, "cow": 0}


@pytest.mark.parametrize(
    ("model", "dependence"),
    [
        (CLAYTON, {"x": np.log(3)}),
        (CLAYTON, {"a,b": {"x": np.log(3)}}),
        (vc.Vine.dvine(["a", "b"], "clayton"), {"intercept": np.log(2), "x": [np.log(3)]}),
        (vc.Exchangeable("gumbel", 2), {"x": np.log(3)}),
    ],
)
def test_the_dependence_follows_its_covariate(model, dependence):
    data = sample(model, size=2, covariates={"x": stats.bernoulli(0.5)}, dependence=dependence)
    x = data.covariates["x"][:, 0]
    taus = [stats.kendalltau(*data.time[x == level].T)[0] for level in (0, 1)]
    assert_allclose(taus, [0.5, 0.75], atol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"visits": [2, 1]}, "rising order"),
        ({"visits": 1, "gaps": True}, "do not combine"),
        ({"entry": -1}, "fixed entry time"),
        ({"entry": 3, "censoring": 2}, "enter earlier"),
        ({"terminal": "c"}, "no member 'c'"),
        ({"size": 3}, "Exchangeable and OneFactor"),
        ({"model": vc.Exchangeable("frank", 2)}, "Pass size="),
        ({"model": vc.Exchangeable("frank", 2), "size": stats.expon()}, "whole numbers"),
        ({"dependence": {"x": 1}}, "no numeric covariate"),
        ({"dependence": {"x": 1}, "covariates": {"x": [0, 1]}}, "differs within a cluster"),
        ({"dependence": "x"}, "coefficients by covariate"),
    ],
)
def test_a_design_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(vc.ModelError, match=message):
        sample(n=3, **options)


def test_the_pooled_margins_of_a_fit_serve_any_size():
    model = vc.Exchangeable("frank", 3)
    fit = vc.fit(sample(model, n=2000, size=3), model, margins="weibull")
    data = sample(fit.model, fit.margins, n=2000, size=stats.randint(1, 9))
    assert np.nanmean(data.time) == pytest.approx(1, abs=0.08)


TWO = {"left": stats.expon(), "right": stats.expon(scale=2)}
DESIGNS = {
    "visits": (CLAYTON, TWO.values(), {"visits": stats.uniform(0.1, 0.5), "entry": 0.1}),
    "gaps": (vc.OneFactor(P("gumbel", 2)), stats.expon(), {"gaps": True, "size": 3}),
    "sizes": (
        vc.Exchangeable("joe", 2),
        stats.expon(),
        {"size": stats.randint(1, 9), "entry": 0.1},
    ),
    "listed sizes": (vc.Exchangeable("frank", 4), stats.expon(), {"size": [2, 3, 40] * 20}),
    "labelled": (vc.Exchangeable("clayton", 2), TWO, {"terminal": "right"}),
    "repeated": (vc.Exchangeable("clayton", 2), [stats.expon()] * 3, {}),
    "nested": (vc.Nested("clayton", [[0, 1], 2], [1, 3]), stats.expon(), {}),
    "slope": (
        CLAYTON,
        stats.expon(),
        {"covariates": {"x": stats.uniform()}, "dependence": {"x": 0.2}},
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_design_is_saved_pickled_and_studied(name):
    model, margins, options = DESIGNS[name]
    scenario = vc.Scenario(model, margins, n=60, censoring=3, **options)
    for copy in (loads(dumps(scenario)), pickle.loads(pickle.dumps(scenario))):
        assert repr(copy) == repr(scenario)
        assert_array_equal(copy.simulate(rng=1).right, scenario.simulate(rng=1).right)
    study = vc.run_study(scenario, 2, method="joint", intervals=True, rng=1, threads=1)
    table = study.summary()
    assert (table["fits"] == 2).all()
    assert (table["tau_bias"].abs() < 0.2).all()
    assert loads(dumps(study)).summary().equals(table)
