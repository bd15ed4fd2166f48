import numpy as np
import pytest
import vinecens as vc
from scipy import stats
from vinecens._base import Roster
from vinecens._data import data_of
from vinecens._fit import fitted_of
from vinecens._inference import resampler
from vinecens._inference.censoring import Censoring, TotalCensoring

NAN, INF = np.nan, np.inf
VINE = vc.Vine.dvine(["a", "b", "c"], [vc.PairCopula("clayton", 2), vc.PairCopula("frank", 2)])


def censoring(time, event):
    time = np.array(time, dtype=float)
    present = ~np.isnan(time)
    return Censoring(Roster.from_mask(present), time[present], np.array(event, dtype=bool)[present])


def frequencies(values):
    levels, counts = np.unique(values, return_counts=True)
    return dict(zip(levels.tolist(), (counts / counts.sum()).tolist(), strict=True))


def draws(mechanism, count=4000):
    rng = np.random.default_rng(1)
    return np.array([mechanism.roster.to_grid(mechanism.draw(rng), NAN) for _ in range(count)])


def sampler(fit, kind="parametric"):
    return resampler(fitted_of(fit), kind)


@pytest.mark.parametrize(
    ("time", "event", "common"),
    [
        ([[1, 3], [2, 2]], [[1, 0], [0, 0]], True),
        ([[3, 3], [NAN, 2]], [[1, 0], [0, 0]], True),
        ([[1, 3], [2, 2.5]], [[1, 0], [0, 0]], False),
        ([[4, 3], [2, 2]], [[1, 0], [0, 0]], False),
    ],
)
def test_common_censoring_is_detected(time, event, common):
    assert censoring(time, event).common == common


def test_common_censoring_times_follow_the_reverse_kaplan_meier_estimate():
    # Follow-up ends at 1 and 3, and outlasts 2 and 4. By hand: 1/4 at 1, 3/8 at 3, the rest at 4.
    mechanism = censoring([[1, 1], [1, 2], [3, 2], [4, 1]], [[0, 0], [1, 1], [0, 1], [1, 1]])
    assert frequencies(draws(mechanism)) == pytest.approx({1: 1 / 4, 3: 3 / 8, 4: 3 / 8}, abs=0.015)


def test_per_member_censoring_keeps_seen_times_and_draws_the_others_beyond_the_event():
    times = draws(censoring([[1, 9], [2, 9], [3, 8], [4, 7]], [[0, 0], [1, 0], [0, 0], [0, 0]]))
    assert (times[:, [0, 2, 3], 0] == [1, 3, 4]).all()
    assert (times[:, :, 1] == [9, 9, 8, 7]).all()
    assert frequencies(times[:, 1, 0]) == pytest.approx({3: 1 / 2, 4: 1 / 2}, abs=0.03)


def test_a_draw_beyond_follow_up_is_censored_and_a_tie_is_an_event():
    mechanism = censoring([[5, 5], [5, NAN]], [[0, 0], [0, 0]])
    _, time, event = mechanism.apply(np.array([INF, 5, 2]), np.random.default_rng(1))
    np.testing.assert_array_equal(time, [5, 5, 2])
    assert event.tolist() == [False, True, True]


def test_complete_data_are_censored_only_beyond_follow_up():
    mechanism = censoring([[1, 2], [3, 4]], np.ones((2, 2)))
    _, time, event = mechanism.apply(np.array([100, 2, INF, 1]), np.random.default_rng(1))
    assert time.tolist() == [100, 2, 4, 1]
    assert event.tolist() == [True, True, False, True]


@pytest.mark.parametrize("margins", ["km", "weibull"])
@pytest.mark.parametrize("common", [True, False])
def test_samples_are_censored_like_the_data(margins, common):
    limits = stats.expon(scale=2) if common else [stats.expon(scale=0.7), stats.uniform(0, 3), None]
    data = vc.Scenario(VINE, stats.expon(), n=600, censoring=limits, common=common).simulate(rng=1)
    draw, rng = sampler(vc.fit(data, VINE, margins=margins)), np.random.default_rng(2)
    samples = [data_of(draw(rng).times) for _ in range(30)]
    rates = np.mean([sample.event.mean(axis=0) for sample in samples], axis=0)
    np.testing.assert_allclose(rates, data.event.mean(axis=0), atol=0.03)
    assert {censoring(sample.time, sample.event).common for sample in samples} == {common}


def test_margins_are_fitted_again_to_each_sample():
    data = vc.Scenario(VINE, stats.expon(), n=80, censoring=2).simulate(rng=1)
    sample = sampler(vc.fit(data, VINE, ties="point"))(np.random.default_rng(2))
    time, event = data_of(sample.times).time[:, 1], data_of(sample.times).event[:, 1]
    curve = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
    np.testing.assert_allclose(sample.observations.grids()[0][:, 1], curve.evaluate(time))


def test_copula_data_keep_their_censoring_and_absent_members():
    u = VINE.simulate(500, rng=1)
    event = u > [0.5, 0.2, 0]
    u = np.where(event, u, [0.5, 0.2, 0])
    u[:50, 1], event[:50, 1] = 1, False
    sample = sampler(vc.fit_copula(u, event, VINE))(np.random.default_rng(2))
    u, event, _ = sample.observations.grids()
    assert (u[:50, 1] == 1).all()
    assert not event[:50, 1].any()
    for j, limit in enumerate([0.5, 0.2]):
        np.testing.assert_allclose(u[50:, j][~event[50:, j]], limit)
        assert event[50:, j].mean() == pytest.approx(1 - limit, abs=0.07)
    assert event[:, 2].all()


def test_covariates_keep_their_effect_and_absent_members_stay_absent():
    full = vc.Scenario(
        VINE, stats.expon(), n=1500, censoring=3, covariates={"x": stats.norm()},
        log_hazard_ratios={"x": 0.7},
    ).simulate(rng=1)  # fmt: skip
    time, event = full.time.copy(), full.event.copy()
    time[::5, 1], event[::5, 1] = NAN, False
    data = vc.ClusteredData(time, event, members=full.members, covariates=full.covariates)
    fit = vc.fit(data, VINE, margins=vc.margins.Cox("x", shared=True))
    sample = sampler(fit)(np.random.default_rng(2))
    np.testing.assert_array_equal(np.isnan(data_of(sample.times).time), np.isnan(time))
    assert sample.stage.fitted[0].coefficients["x"] == pytest.approx(0.7, abs=0.1)


def test_gap_times_are_censored_on_their_total():
    # Every subject is followed for 10, whatever its number of gaps.
    time = np.array([10.0, 4, 6, 1, 2, 7])
    event = np.array([0, 1, 0, 1, 1, 0], dtype=bool)
    mechanism = TotalCensoring(Roster.from_sizes(np.array([1, 2, 3])), time, event)
    gaps = np.array([1, 2, 3, 8, 5, 1, INF, 1, 1])
    roster, time, event = mechanism.apply(gaps, np.random.default_rng(1))
    assert roster.sizes.tolist() == [3, 2, 1]
    assert time.tolist() == [1, 2, 3, 8, 2, 10]
    assert event.tolist() == [True, True, True, True, False, False]


def test_intervals_are_resampled_because_their_visits_are_unknown():
    time = -np.log(VINE.simulate(100, rng=1))
    data = vc.ClusteredData.from_intervals(
        np.floor(3 * time), np.ceil(3 * time), members=VINE.members
    )
    fit = vc.fit(data, VINE)
    assert sampler(fit, None).kind == "cluster"
    with pytest.raises(vc.ModelError, match='kind="cluster"'):
        fit.bootstrap(5, kind="parametric")


def test_clusters_are_resampled_whole():
    data = vc.Scenario(VINE, stats.expon(), n=300).simulate(rng=1)
    sample = sampler(vc.fit(data, VINE), "cluster")(np.random.default_rng(2))
    rows = set(map(tuple, data_of(sample.times).time))
    assert len(data_of(sample.times)) == 300
    assert rows < set(map(tuple, data.time))
    assert len(rows) / 300 == pytest.approx(1 - 1 / np.e, abs=0.06)
