import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import vines
from scipy import stats
from vinecens._models import transposed
from vinecens._selection import jobs


def pair(name, tau):
    return vc.PairCopula.from_tau(name, tau)


def simulate(vine, n, *, censored=0.3, absent=0.0):
    u, event = vines.sample(vine, n, np.random.default_rng(1), censored=censored, absent=absent)
    return vc.ClusteredData(np.where(u < 1, -np.log(u), np.nan), event, members=vine.members)


def dependent(vine):
    """The edges that are not independent, each written with its smaller member first."""
    return {
        (*sorted(e[:2]), *sorted(e.given)): (e.pair if e.a < e.b else transposed(e.pair)).name
        for e in vine.edges
        if e.pair.params
    }


def models(ranking):
    return [(fit.vine, fit.loglik) for fit in ranking]


@pytest.fixture(scope="module")
def data():
    return simulate(vc.Vine.dvine([1, 0, 2], [pair("gumbel", 0.5), pair("frank", 0.3)]), 200)


def test_mastitis_gets_a_model_no_worse_than_the_papers_best(mastitis):
    ranking = vc.select(mastitis)
    assert ranking.best.aic <= 2 * 124.661 + 12
    assert not ranking.failures
    assert [fit.aic for fit in ranking] == sorted(fit.aic for fit in ranking)
    assert vc.fit(mastitis, ranking.best.vine.unfitted()).aic == pytest.approx(
        ranking.best.aic, abs=1e-3
    )


@pytest.mark.parametrize("name", ["clayton", "clayton90", "clayton270", "gumbel180", "frank"])
def test_the_family_and_rotation_of_a_pair_are_found(name):
    truth = vc.Vine.dvine([0, 1], pair(name, -0.5 if name[-2:] in ("90", "70", "nk") else 0.5))
    ranking = vc.select(simulate(truth, 1000), families=["clayton", "gumbel", "frank", "gaussian"])
    assert dependent(ranking.best.vine) == dependent(truth)
    assert len(ranking) > 1


@pytest.mark.parametrize(
    "truth", [("student", (0.0, 2.5)), ("tawn90", (0.4, 0.9, 5)), ("bb1", (1.0, 2.0))]
)
def test_all_families_are_searched_on_request(truth):
    vine = vc.Vine.dvine([0, 1], vc.PairCopula(*truth))
    best = vc.select(simulate(vine, 1500), families="all", criterion="bic").best
    assert best.vine.edges[0].pair.family == vine.edges[0].pair.family
    assert best.loglik >= vine.loglik(best.u, best.event)


@pytest.mark.parametrize("shape", ["dvine", "cvine"])
def test_a_vine_with_rotated_edges_is_recovered(shape):
    first = [pair("clayton90", -0.6), pair("clayton180", 0.6), pair("frank", 0.55)]
    second = [pair("clayton270", -0.35), "independence"]
    truth = getattr(vc.Vine, shape)([2, 0, 3, 1], [first, second])
    data, families = simulate(truth, 1000, censored=0.15), ["independence", "clayton", "frank"]
    best = vc.select(data, families=families, criterion="bic").best
    assert dependent(best.vine) == dependent(truth)


def test_the_search_finds_what_fitting_every_candidate_does(data):
    names = ["gumbel", "frank", "gaussian"]
    every = [
        v for h in names for v in vc.dvines(range(3), first_tree=names, higher_trees=h, mixed=True)
    ]
    found = vc.select(data, families=[vc.PairCopula(name) for name in names])
    assert found.best.aic == pytest.approx(vc.compare(data, every).best.aic, abs=1e-4)


@pytest.mark.parametrize(
    ("d", "truncation", "censored"), [(6, None, 0.5), (10, None, 0.5), (32, 1, 0.1)]
)
def test_a_markov_tree_is_recovered_from_large_incomplete_clusters(d, truncation, censored):
    edges = vines.random_edges(d, np.random.default_rng(d), families=["frank"])
    truth = vines.build(edges, 1)
    data = simulate(truth, 250, censored=censored, absent=0.05)
    options = {"families": ["independence", "frank"], "criterion": "bic", "truncation": truncation}
    best = vc.select(data, **options).best
    assert len(best.vine.edges) == d - 1
    assert dependent(best.vine).keys() == dependent(truth).keys()


def test_dependence_in_the_last_tree_of_five_members_is_found():
    pairs = [pair("frank", 0.6), pair("frank", 0.25), pair("frank", -0.25), pair("frank", 0.25)]
    truth = vc.Vine.dvine(range(5), pairs)
    ranking = vc.select(simulate(truth, 200, censored=0.4), families="frank", structure="dvine")
    best = ranking.best
    assert best.integration_error <= 1e-3
    for fit in ranking[1:]:
        assert fit.loglik == pytest.approx(fit.vine.loglik(fit.u, fit.event), abs=0.1)
    assert best.vine.unfitted() == truth.unfitted()
    assert_allclose(best.taus, truth.taus, atol=0.15)


@pytest.mark.parametrize("d", [4, 9])
@pytest.mark.parametrize(("structure", "other"), [("dvine", "cvine"), ("cvine", "dvine")])
def test_structure_families_and_truncation_bind_the_search(structure, other, d):
    truth = getattr(vc.Vine, other)(range(d), [pair("frank", 0.5), pair("frank", 0.3)])
    data = simulate(truth, 150, censored=0)
    ranking = vc.select(data, families="gaussian", structure=structure, truncation=2)
    for fit in ranking:
        degrees = Counter(member for edge in fit.vine.edges[: d - 1] for member in edge[:2])
        assert max(degrees.values()) == (2 if structure == "dvine" else d - 1)
        assert {edge.pair.name for edge in fit.vine.edges} == {"gaussian"}
    assert ranking.best.vine.edges[-1].tree == 2
    assert ranking.summary().structure.str.startswith(structure[0].upper() + "-vine").all()


def test_independent_members_get_independence():
    best = vc.select(simulate(vc.Vine.dvine(range(3), []), 300), criterion="bic").best
    assert best.params.size == 0
    assert best.loglik == pytest.approx(np.log(best.u[~best.event]).sum())


def test_members_that_never_meet_are_not_joined_directly():
    data = simulate(vc.Vine.dvine(range(3), pair("clayton", 0.5)), 200)
    time = data.time.copy()
    time[:100, 0] = time[100:, 2] = np.nan
    ranking = vc.select(vc.ClusteredData(time, data.event & ~np.isnan(time)))
    assert dependent(ranking.best.vine).keys() == {(0, 1), (1, 2)}
    assert not ranking.failures


def test_method_and_fixed_reach_the_final_fits(data):
    options = {"method": "sequential", "fixed": {"nu": 5}, "margins": "weibull"}
    best = vc.select(data, families="student", **options).best
    assert_allclose(best.params, vc.fit(data, best.vine.unfitted(), **options).params, atol=1e-3)
    assert best.aic == pytest.approx(-2 * best.loglik + 2 * len(best.vine.edges))


def test_an_edge_that_cannot_be_fitted_is_listed(data):
    time, event = data.time.copy(), data.event.copy()
    time[0, 0], event[0, 0] = 0, True
    with pytest.warns(vc.ConvergenceWarning, match="could not be fitted"):
        ranking = vc.select(vc.ClusteredData(time, event), margins=stats.expon())
    assert "edge 0,1 with gumbel" in [failure.model for failure in ranking.failures]
    assert dependent(ranking.best.vine)[0, 1] == "frank"


def test_threads_executors_and_checkpoints_give_identical_searches(data, tmp_path, monkeypatch):
    expected = models(vc.select(data, threads=1))
    with ThreadPoolExecutor(3) as executor:
        for options in ({"threads": 2}, {"executor": executor}, {"checkpoint": tmp_path}):
            assert models(vc.select(data, **options)) == expected
    max(tmp_path.iterdir()).unlink()
    assert models(vc.select(data, checkpoint=tmp_path)) == expected
    monkeypatch.setattr(jobs._Task, "__call__", None)
    assert models(vc.select(data, checkpoint=tmp_path)) == expected
    with pytest.raises(vc.DataError, match="different run"):
        vc.select(data, checkpoint=tmp_path, criterion="bic")


@pytest.mark.parametrize(
    ("name", "cluster", "member", "time", "event"),
    [
        ("molars", "patient", "tooth", "time", "event"),
        ("udca", "id", "endpoint", "futime", "status"),
        ("rats", "litter", None, "time", "status"),
        ("diabetic", "id", "eye", "time", "status"),
    ],
)
def test_real_data_get_a_model_and_its_troubles_are_told(
    data_dir, name, cluster, member, time, event
):
    data = vc.read(data_dir / f"{name}.csv", cluster=cluster, member=member, time=time, event=event)
    # The default searches of the molars and of the eight endpoints take too long for this suite.
    quick = {"families": ["independence", "frank"], "truncation": 2, "rtol": 1e-3}
    options = {"molars": quick, "udca": {"truncation": 1}}.get(name, {})
    with warnings.catch_warnings(record=True, action="always") as caught:
        ranking = vc.select(data, **options)
    best = ranking.best
    design = [str(warning.message) for warning in caught if warning.category is vc.DataWarning]
    assert len(design) == (name in ("udca", "rats"))  # death censors; the rats have no labels
    assert {warning.category for warning in caught} <= {vc.ConvergenceWarning, vc.DataWarning}
    assert (len(caught) > len(design)) == bool(ranking.summary().status[0])
    assert best.converged
    assert not ranking.failures
    assert best.loglik == pytest.approx(
        best.vine.loglik(best.u, best.event, lower=best.lower), abs=0.02
    )
    assert best.aic <= ranking.independence


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": "xvine"}, "xvine"),
        ({"criterion": None}, "criterion"),
        ({"families": ["frank", "normal"]}, "normal"),
        ({"families": []}, "empty"),
        ({"truncation": 0}, "truncation"),
        ({"fixed": {0: 1.0}}, "fixed"),
        ({"families": "student", "fixed": {"nu": -1}}, "-1"),
        ({"method": "fast"}, "fast"),
        ({"rtol": 0}, "rtol"),
        ({"checkpoint": 3}, "checkpoint"),
    ],
)
def test_a_wrong_option_is_refused_by_name(data, options, message):
    with pytest.raises(vc.ModelError, match=message):
        vc.select(data, **options)


def test_a_search_that_is_too_large_is_refused_with_the_truncation_that_fits():
    data = vc.ClusteredData(np.random.default_rng(1).random((10, 32)), np.ones((10, 32)))
    with pytest.raises(vc.ModelError, match=r"496 edges.*100.*at most 3"):
        vc.select(data)


def test_the_fits_of_a_ranking_are_maxima_of_the_unscreened_likelihood():
    data = vc.datasets.simulate_mastitis(rng=2)
    for fit in vc.select(data, families=["clayton", "gumbel", "frank"]):
        assert fit.loglik == pytest.approx(vc.fit(data, fit.vine).loglik, abs=2e-3)
