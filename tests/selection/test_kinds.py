"""Rankings of other models than vines, of other observations than points, and of joint fits."""

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose

NESTED = vc.Nested("clayton", [[0, 1], [2, 3]], [1, 4, 4])
CANDIDATES = [
    vc.Vine.dvine(range(4), ["frank"]),
    vc.Exchangeable("clayton"),
    vc.Nested("clayton", [[0, 1], [2, 3]]),
    vc.OneFactor("gaussian"),
]


@pytest.fixture(scope="module")
def times():
    return -np.log(NESTED.simulate(120, rng=1))


@pytest.fixture(scope="module")
def exact(times):
    return vc.ClusteredData(np.minimum(times, 2), times < 2)


@pytest.fixture(scope="module")
def intervals(times):
    left = np.minimum(np.floor(times * 3) / 3, 2)
    return vc.ClusteredData.from_intervals(left, np.where(times < 2, left + 1 / 3, np.inf))


@pytest.fixture(scope="module")
def rounded(intervals):
    return vc.ClusteredData(intervals.time, intervals.event)


@pytest.fixture(scope="module")
def litters():
    rng = np.random.default_rng(2)
    time = -np.log(vc.Exchangeable("gumbel", 2).simulate(80, 40, rng=rng))
    litter, rank = np.nonzero(np.arange(40) < rng.integers(1, 41, (80, 1)))
    frame = pd.DataFrame({"litter": litter, "time": time[litter, rank].clip(max=2)})
    return frame.assign(event=frame["time"] < 2)


def unlabelled(frame):
    return vc.ClusteredData.from_long(frame, cluster="litter", time="time", event="event")


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("exact", {}),
        ("intervals", {}),
        ("rounded", {"ties": "range"}),
        ("exact", {"method": "joint", "margins": "weibull"}),
        ("intervals", {"method": "joint", "margins": "weibull", "criterion": "bic"}),
    ],
)
def test_a_ranking_holds_the_separate_fits(request, kind, options):
    data = request.getfixturevalue(kind)
    ranking = vc.compare(data, CANDIDATES, **options)
    criterion = options.get("criterion", "aic")
    options = {key: value for key, value in options.items() if key != "criterion"}
    assert ranking.summary().structure[0] == "Nested (0,1)(2,3)"
    for fit in ranking:
        alone = vc.fit(data, fit.model, **options)
        assert fit.aic == pytest.approx(alone.aic, abs=1e-4)
        assert_allclose(fit.u, alone.u, atol=1e-4)
    independent = vc.fit(data, vc.Vine.dvine(range(4), []), **options)
    assert ranking.independence == pytest.approx(getattr(independent, criterion), abs=1e-5)
    assert f"{ranking.independence:.3f}" in str(ranking)


@pytest.mark.parametrize("options", [{}, {"method": "joint", "margins": "weibull"}])
def test_the_search_takes_intervals(intervals, options):
    three = intervals.subset(members=[0, 1, 2])
    best = vc.select(three, families=["clayton", "gumbel"], truncation=1, **options).best
    assert {edge.pair.name for edge in best.vine.edges} <= {"clayton", "gumbel180"}
    assert best.aic == pytest.approx(vc.fit(three, best.vine, **options).aic, abs=1e-4)


def test_coarse_independent_times_get_independence():
    years = np.repeat([1, 2, 3, 4, 4], [10, 7, 5, 4, 14])
    first, second = np.indices((40, 40)).reshape(2, -1)
    rows = np.column_stack([first, second])
    assert vc.select(vc.ClusteredData(years[rows], rows < 26)).best.params.size == 0


def test_joint_fits_rank_margins_and_are_not_set_against_two_stages(exact):
    model = vc.Exchangeable("clayton")
    joint = [vc.fit(exact, model, margins=m, method="joint") for m in ("lognormal", "weibull")]
    ranking = vc.compare(exact, joint)
    assert [fit.aic for fit in ranking] == [joint[1].aic, joint[0].aic]
    assert list(ranking.summary().loglik) == [joint[1].full_loglik, joint[0].full_loglik]
    assert "Weibull" in ranking.summary().margins[0]
    with pytest.raises(vc.ModelError, match=r"candidates 1 and 0.*joint"):
        vc.compare(exact, [joint[0], model], margins="weibull")
    with pytest.raises(vc.ModelError, match="same margins"):
        vc.compare(exact, [vc.fit(exact, model, margins=m) for m in ("km", "weibull")])
    with pytest.raises(vc.ModelError, match="other data"):
        vc.compare(exact.subset(clusters=np.arange(120) > 0), joint)
    with pytest.raises(vc.ModelError, match="spline"):
        vc.compare(exact, [model], method="joint")


def test_the_exchangeable_search_does_not_depend_on_the_order_of_rows(litters, tmp_path):
    options = {
        "structure": "exchangeable",
        "margins": "weibull",
        "families": ["gumbel", "gaussian"],
    }
    ranking = vc.select(unlabelled(litters), checkpoint=tmp_path, **options)
    table = ranking.summary()
    assert list(table.iloc[0, 1:3]) == ["Exchangeable", "gumbel"]
    assert sorted(table.families[1:]) == ["gaussian", "gumbel", "gumbel180"]
    by_time = vc.select(unlabelled(litters.sort_values("time")), **options)
    assert_allclose(by_time.summary().aic, table.aic, atol=1e-5)


def test_a_vine_search_of_large_clusters_names_the_exchangeable_one(litters):
    with pytest.raises(vc.ModelError, match='structure="exchangeable"'):
        vc.select(unlabelled(litters))
    with pytest.raises(vc.ModelError, match="no trees"):
        vc.select(unlabelled(litters), structure="exchangeable", truncation=1)


@pytest.mark.filterwarnings("ignore:In the best model. Estimated at a bound")
@pytest.mark.parametrize("d", [5, 8])
def test_dependence_in_the_tails_alone_is_found(d):
    truth = vc.Vine.dvine(range(d), [vc.PairCopula("student", (0, 2.2))])
    data = vc.ClusteredData(-np.log(truth.simulate(500, rng=3)), np.ones((500, d)))
    best = vc.select(data, families=["independence", "frank", "student"], truncation=1).best
    assert {frozenset(edge[:2]) for edge in best.vine.edges} == {
        frozenset(edge[:2]) for edge in truth.edges
    }
