import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from vinecens._selection import jobs, problem

TRUTH = vc.Vine.dvine(["<b>", "m", "z"], ["clayton", "frank"]).with_params([2, 3, 2])
FAMILIES = ["clayton", "gumbel", "frank"]
VINES = vc.dvines(TRUTH.members, first_tree=FAMILIES)


@pytest.fixture(scope="module")
def data():
    return vc.Scenario(TRUTH, stats.expon(), n=300, censoring=stats.expon(scale=3)).simulate(rng=1)


@pytest.fixture(scope="module")
def ranking(data):
    return vc.compare(data, VINES)


def models(ranking):
    return [(fit.vine, fit.loglik) for fit in ranking]


@pytest.mark.parametrize("method", ["global", "sequential"])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_the_ranking_holds_the_separate_fits_in_order(data, method, criterion):
    vines = [*VINES, vc.Vine.dvine([0, 1, 2], ["clayton"]), vc.Vine.cvine([1, 0, 2], "gaussian")]
    options = {"method": method, "margins": "weibull"}
    ranking = vc.compare(data, iter(vines), criterion=criterion, **options)
    alone = sorted((vc.fit(data, v, **options) for v in vines), key=lambda f: getattr(f, criterion))
    assert ranking.best is ranking[0]
    for fit, expected in zip(ranking, alone, strict=True):
        assert fit.vine.unfitted() == expected.vine.unfitted()
        assert fit.loglik == pytest.approx(expected.loglik, abs=1e-5)
        assert_allclose(fit.params, expected.params, atol=1e-3)
    assert ranking.best.vine.unfitted() == TRUTH.unfitted()
    assert_allclose(ranking.best.standard_errors(), alone[0].standard_errors(), rtol=1e-3)


def test_margins_and_first_tree_pairs_are_fitted_once(data, monkeypatch):
    calls, maximise = [], problem.maximise

    def spy(rows, vine, free, method, rtol, threads, seeded, screens):
        calls.append((len(vine.members), seeded))
        return maximise(rows, vine, free, method, rtol, threads, seeded, screens)

    monkeypatch.setattr(problem, "maximise", spy)
    mixed = vc.dvines(data.members, first_tree=FAMILIES, order=data.members, mixed=True)
    ranking = vc.compare(data, mixed, threads=1)
    assert calls == [(2, 0)] * 6 + [(3, 2)] * 9
    assert all(np.shares_memory(fit.u, ranking.best.u) for fit in ranking)


def test_a_candidate_that_fails_is_listed_and_the_rest_are_ranked(data):
    # An event at time 0 has u = 1 under a known margin, which Frank alone can take.
    time, event = data.time.copy(), data.event.copy()
    time[0, 0], event[0, 0] = 0, True
    vines = [vc.Vine.dvine(o, f) for o, f in [("abc", "frank"), ([0, 1, 2], "gumbel")]]
    vines.append(vc.Vine.dvine([0, 1, 2], "frank"))
    with pytest.warns(vc.ConvergenceWarning, match="2 of the candidates"):
        ranking = vc.compare(vc.ClusteredData(time, event), vines, margins=stats.expon())
    assert [failure.index for failure in ranking.failures] == [0, 1]
    assert "'a'" in ranking.failures[0].message
    assert ranking.failures[1].model == "D-vine 0,1,2 with gumbel,gumbel / gumbel"
    assert len(ranking) == 1
    assert "Failed" in str(ranking)
    with pytest.raises(vc.ModelError, match="no candidate"):
        vc.compare(data, vines[:1])


def test_only_the_best_models_bound_is_warned_of_and_every_one_is_tabulated(data):
    wrong = vc.Vine.dvine(data.members, ["clayton90"])
    assert list(vc.compare(data, [wrong, TRUTH]).summary().status) == ["", "at bound"]
    with pytest.warns(vc.ConvergenceWarning, match="best model.*bound"):
        vc.compare(data, [wrong])


def test_a_first_tree_edge_without_information_is_flagged(data):
    time = data.time.copy()
    time[:150, 0] = time[150:, 1] = np.nan
    apart = vc.ClusteredData(time, data.event & ~np.isnan(time))
    with pytest.warns(vc.ConvergenceWarning, match="Not identified by the data: 0,1:theta"):
        vc.compare(apart, [vc.Vine.dvine(range(3), ["frank"])], method="sequential")


def test_tied_candidates_keep_their_order(data):
    orders = [[0, 1, 2], [1, 0, 2], [0, 2, 1]]
    vines = [vc.Vine.dvine(order, "independence").matched(data.members) for order in orders]
    for listed in (vines, vines[::-1]):
        assert [fit.vine for fit in vc.compare(data, listed, threads=2)] == listed


def test_a_fixed_parameter_holds_in_the_candidates_that_have_it(data):
    vines = [vc.Vine.dvine(data.members, [family]) for family in ("student", "frank")]
    ranking = vc.compare(data, vines, fixed={"nu": 4})
    assert list(ranking.summary().parameters) == [2, 2]
    student = next(fit for fit in ranking if len(fit.params) == 4)
    assert_array_equal(student.params[1::2], 4)
    assert student.loglik == pytest.approx(vc.fit(data, vines[0], fixed={"nu": 4}).loglik, abs=1e-5)


def test_threads_executors_and_checkpoints_give_identical_rankings(
    data, ranking, tmp_path, monkeypatch
):
    path = tmp_path / "models"
    with ThreadPoolExecutor(3) as executor:
        for options in ({"threads": 1}, {"executor": executor}, {"checkpoint": path}):
            assert models(vc.compare(data, VINES, **options)) == models(ranking)
    monkeypatch.setattr(jobs._Task, "__call__", None)
    assert models(vc.compare(data, VINES, checkpoint=path)) == models(ranking)
    with pytest.raises(vc.DataError, match="different run"):
        vc.compare(data, VINES, checkpoint=path, method="sequential")


def test_the_summary_describes_each_fit(ranking):
    table = ranking.summary()
    assert list(table.iloc[0, :4]) == [1, "D-vine <b>,m,z", "clayton,clayton / frank", 3]
    assert_allclose(table.aic, [fit.aic for fit in ranking])
    assert_allclose(table.delta, table.aic - table.aic[0])
    assert f"{ranking.best.aic:.3f}" in str(ranking)
    assert "&lt;b&gt;" in ranking._repr_html_()
    assert "<b>" not in ranking._repr_html_()
    assert list(ranking[:2]) == [ranking[0], ranking[-8]]


def test_copies_of_a_ranking_are_identical(ranking, tmp_path):
    ranking.save(tmp_path / "ranking")
    twins = (
        vc.load(tmp_path / "ranking"),
        pickle.loads(pickle.dumps(ranking)),
        copy.deepcopy(ranking),
    )
    for twin in twins:
        assert models(twin) == models(ranking)
        assert str(twin.best) == str(ranking.best)
    with pytest.raises(AttributeError):
        ranking.criterion = "bic"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "hqc"}, "hqc"),
        ({"method": "fast"}, "fast"),
        ({"rtol": -1}, "rtol"),
        ({"threads": 0}, "threads"),
        ({"fixed": {"nu": 4}}, "nu"),
        ({"vines": []}, "empty"),
        ({"vines": ["frank"]}, "Vine"),
        ({"vines": iter(lambda: TRUTH, None)}, "25,000"),
    ],
)
def test_a_mistake_in_the_options_is_an_error_and_not_a_failure(data, options, message):
    with pytest.raises(vc.ModelError, match=message) as caught:
        vc.compare(data, **{"vines": VINES} | options)
    assert "no candidate" not in str(caught.value)


def test_arrays_are_not_taken_for_data():
    with pytest.raises(vc.DataError, match="ClusteredData"):
        vc.compare(np.ones((5, 3)), VINES)
