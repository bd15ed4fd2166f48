import pickle
from pathlib import Path

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles.stage_one import Fitted, reweighted
from scipy import stats
from vinecens._storage import dumps, loads
from vinecens.margins import (
    ECDF,
    Beran,
    Cox,
    Gompertz,
    KaplanMeier,
    LogLogistic,
    LogNormal,
    Spline,
    Weibull,
)

MARGINS = [
    "km",
    KaplanMeier(pooled=True),
    KaplanMeier(strata="group"),
    KaplanMeier(strata="group", pooled=True),
    "weibull",
    LogNormal("x + group"),
    LogLogistic("x", shared=True),
    Weibull("x + group", shared=True),
    Cox("x + group"),
    Cox("x + group", shared=True),
    Cox("x", pooled=True),
    Weibull("x", pooled=True),
    Gompertz("x", shared=True),
    Spline("x", knots=1, shared=True),
    Beran("x", bandwidth=2.5, pooled=True),
    [Weibull("x", shared=True), stats.expon(scale=9), Weibull("x", shared=True)],
]

SMOOTH = [LogNormal("x"), LogLogistic(), Gompertz("x"), Spline("x", knots=1, pooled=True)]
STEPS = ["km", KaplanMeier(strata="group", pooled=True)]
SEMIPARAMETRIC = [Cox("x", shared=True), Beran("x", bandwidth=4)]
CASES = [
    *(("censored", margins, "point") for margins in MARGINS),
    *(("censored", margins, "range") for margins in STEPS + SEMIPARAMETRIC),
    *(("entry", m, ties) for m in STEPS + SEMIPARAMETRIC for ties in ("point", "range")),
    *((d, m, ties) for d in ("intervals", "gaps") for m in STEPS for ties in ("point", "range")),
    *((d, m, "point") for d in ("intervals", "entry", "intervals and entry") for m in SMOOTH),
]


class Exponential:
    """A margin of one's own, with the whole protocol but isf."""

    def fit(self, time, event, covariates):
        return FittedExponential(time, event)


class FittedExponential:
    def __init__(self, time, event):
        self.time, self.event, self.rate = time, event, event.sum() / time.sum()

    def sf(self, time):
        return np.exp(-self.rate * time)

    def influence(self, weights):
        on_rate = (self.event - self.rate * self.time) / self.time.sum()
        return np.outer(on_rate, -(self.time * self.sf(self.time)) @ weights)


def assert_influence(stage, copies, scale=1.0):
    times = stage.times
    rows = times.roster.rows
    weights = np.random.default_rng(1).normal(size=(3, rows, 2))

    def quantity(other):
        found = stage.stage.refit(other)[1]
        parts = zip((found.u, found.lower, found.entry), weights, strict=True)
        return sum(values[:rows] @ slopes for values, slopes in parts if values is not None)

    influence = scale * stage.stage.influence(times, *weights)
    for cluster in (0, 3, 13):
        expected = reweighted(times, cluster, quantity, copies)
        assert_allclose(influence[cluster], expected, atol=1e-3 * np.abs(influence).max())


@pytest.mark.parametrize(
    ("design", "margins", "ties"), [*CASES, ("censored", Exponential(), "point")]
)
def test_influence_is_the_derivative_by_a_clusters_weight(designs, design, margins, ties):
    assert_influence(Fitted(designs[design], margins, ties), copies=60)


@pytest.mark.parametrize(("ties", "scale"), [("point", 31 / 30), ("range", 1)])
def test_influence_of_the_ecdf_is_the_derivative_by_a_clusters_weight(small, ties, scale):
    data = vc.ClusteredData(np.nan_to_num(small.time), np.ones((30, 3)))
    assert_influence(Fitted(data, ECDF(), ties), copies=500, scale=scale)


@pytest.mark.parametrize("margins", ["weibull", "gompertz", Cox("x", pooled=True), *SMOOTH])
def test_cluster_robust_errors_are_the_infinitesimal_jackknife(small, margins):
    stage = Fitted(small, margins)

    def estimates(times):
        return np.array([row.estimate for row in stage.stage.refit(times)[0].coefficients(times)])

    moves = [reweighted(stage.times, i, estimates, 20) for i in range(30)]
    assert_allclose(stage.table().se, np.linalg.norm(moves, axis=0), rtol=3e-3)


@pytest.mark.parametrize(("design", "margins", "ties"), CASES)
def test_saved_and_pickled_margins_are_the_same(designs, design, margins, ties):
    fitted = Fitted(designs[design], margins, ties)
    stage = fitted.stage
    times = fitted.times
    draws = np.random.default_rng(2).random(times.roster.rows)
    for copy in (loads(dumps(stage)), pickle.loads(pickle.dumps(stage))):
        assert_array_equal(copy.event_times(draws, times), stage.event_times(draws, times))
        assert_array_equal(copy.refit(times)[1].u, fitted.observations.u)
        assert copy.titles == stage.titles


@pytest.mark.parametrize("margins", MARGINS)
def test_fitted_margins_reproduce_u_and_absent_members_enter_censored_at_one(small, margins):
    stage = Fitted(small, margins)
    absent = np.isnan(small.time)
    assert (stage.u[absent] == 1).all()
    assert not stage.event[absent].any()
    for j, curve in enumerate(stage.fitted):
        rows = ~absent[:, j] & (stage.event == small.event)[:, j]
        covariates = {name: values[rows, j] for name, values in small.covariates.items()}
        assert_allclose(curve.sf(small.time[rows, j], covariates), stage.u[rows, j])


@pytest.mark.parametrize("margins", ["km", "weibull", Cox("x", shared=True), Exponential()])
def test_a_member_without_events_is_named(small, margins):
    event = small.event & [True, False, True]
    data = vc.ClusteredData(small.time, event, members=small.members, covariates=small.covariates)
    with pytest.raises(vc.DataError, match="member 'B' has no events"):
        Fitted(data, margins)


def test_margins_by_list_name_or_position_agree(small):
    known = stats.expon(scale=9)
    expected = Fitted(small, ["km", known, "weibull"]).u
    assert_allclose(expected[:3, 1], known.sf(small.time[:3, 1]))
    assert_array_equal(Fitted(small, {"C": "weibull", "A": "KM", "B": known}).u, expected)
    assert_array_equal(Fitted(small, {2: "weibull", 0: "km", 1: known}).u, expected)


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ("gamma", "unknown margin 'gamma'.*'loglogistic'"),
        (None, "unknown margin None"),
        (["km", "km"], "2 entries.*3 members"),
        ({"A": "km", "B": "km"}, "no entry for member 'C'"),
        ({"A": "km", "B": "km", "Z": "km"}, r"no member 'Z'.*\['A', 'B', 'C'\]"),
        (Weibull, r"write Weibull\(...\)"),
        (stats.weibull_min, "no parameters yet"),
    ],
)
def test_bad_choices_of_margin_are_explained(small, margins, message):
    with pytest.raises(vc.ModelError, match=message):
        Fitted(small, margins)


def test_known_margin_that_rules_out_an_observation_names_it(small):
    with pytest.raises(vc.DataError, match=r"member 'A' of cluster 0 .* time 40"):
        Fitted(small, stats.uniform(0, 30))


def test_fitted_margins_serve_as_known_margins(small):
    stage = Fitted(small, Weibull("x + group"))
    again = Fitted(small, stage.margins)
    assert_allclose(again.u, stage.u)
    assert not again.stage.influence(again.times, np.ones((88, 1))).any()


def test_a_margin_without_an_inverse_is_inverted_numerically(small):
    curve = Fitted(small, Exponential()).fitted[0]
    u = np.array([1e-200, 0.01, 0.5, 0.999, 1])
    assert_allclose(curve.isf(u), -np.log(u) / curve.distribution.rate, rtol=1e-11)


def test_known_margin_receives_covariates_if_it_asks(small):
    class Accelerated:
        def sf(self, time, covariates):
            return np.exp(-time / 9 * np.exp(covariates["x"]))

    expected = np.nan_to_num(Accelerated().sf(small.time, small.covariates), nan=1)
    assert_allclose(Fitted(small, Accelerated()).u, expected)


def test_a_users_margin_must_not_overwrite_itself(small):
    class InPlace:
        def fit(self, time, event, covariates):
            return self

    with pytest.raises(vc.ModelError, match="new object"):
        Fitted(small, InPlace())


def test_margins_are_found_by_name_and_position(small):
    margins = Fitted(small, "weibull").margins
    assert margins["B"] is margins[1] is list(margins)[1]
    assert repr(margins).startswith("A: <Weibull margin: scale=")


def test_a_position_is_refused_where_it_could_be_mistaken_for_a_name(small):
    data = vc.ClusteredData(small.time, small.event, members=[1, 2, 3])
    stage = Fitted(data, {0: "km", 1: "weibull", 2: "km"})  # a full set is unambiguous
    margins = stage.margins
    assert margins[2] is margins["2"] is stage.fitted[1]
    assert "Weibull" in repr(margins[2])
    with pytest.raises(vc.ModelError, match=r"no member 0.*\[1, 2, 3\]"):
        margins[0]


def test_known_margins_give_ranges_and_entry_and_a_users_model_says_that_it_cannot(designs):
    data = designs["intervals and entry"]
    known = stats.expon(scale=9)
    stage = Fitted(data, known)
    times = stage.times
    assert_allclose(stage.observations.u, known.sf(times.left))
    assert_allclose(stage.observations.lower, known.sf(times.right) * ~times.exact)
    assert_allclose(stage.observations.entry, known.sf(times.entry))
    with pytest.raises(vc.ModelError, match="takes right-censored times"):
        Fitted(data, Exponential())


def test_data_and_margins_that_the_first_release_pickled_still_work():
    old = pickle.loads(Path(__file__).with_name("version-0.1.pickle").read_bytes())
    assert old["models"][2] == Weibull("x", shared=True)
    for model, margins, sf, se in zip(
        *(old[k] for k in ("models", "fitted", "sf", "se")), strict=True
    ):
        for either in (margins, Fitted(old["data"], model).margins):
            assert either["b"].sf(0.8, {"x": 3, "g": "q"}) == pytest.approx(sf, rel=1e-9)
            assert either.summary().se.tolist() == pytest.approx(se, rel=1e-8)
