import lifelines
import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles.stage_one import Fitted
from scipy import stats
from vinecens._margins import kaplan_meier
from vinecens.margins import KaplanMeier


def twice(time, event, **options):
    return vc.ClusteredData(np.c_[time, time], np.c_[event, event], **options)


def scipy_curve(time, event):
    return stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf


@pytest.mark.parametrize("seed", range(10))
def test_kaplan_meier_equals_scipy_with_ties_and_zero_times(seed):
    rng = np.random.default_rng(seed)
    time, event = rng.integers(0, 12, 40).astype(float), rng.random(40) < 0.6
    grid = np.arange(-1, 14, 0.5)
    assert_allclose(kaplan_meier(time, event).sf(grid), scipy_curve(time, event).evaluate(grid))


def test_last_event_enters_censored_at_the_left_limit():
    stage = Fitted(twice([1, 2, 3, 4], [0, 1, 0, 1]), "km")
    assert_allclose(stage.fitted[0].sf([1, 2, 3, 4]), [1, 2 / 3, 2 / 3, 0])
    assert_allclose(stage.u[:, 0], [1, 2 / 3, 2 / 3, 2 / 3])
    assert_array_equal(stage.event[:, 0], [0, 1, 0, 0])
    assert "1 event enters as censored" in stage.notes[0]


def test_a_censoring_tied_with_the_last_event_keeps_it_an_event():
    stage = Fitted(twice([1, 2, 2], [1, 1, 0]), "km")
    assert_allclose(stage.u[:, 0], [2 / 3, 1 / 3, 1 / 3])
    assert_array_equal(stage.event[:, 0], [1, 1, 0])
    assert not stage.notes


def test_one_mastitis_quarter_meets_the_zero_rule(mastitis):
    stage = Fitted(mastitis, "km")
    assert np.count_nonzero(stage.event != mastitis.event) == 1


def test_inverse_gives_event_times_and_infinity_beyond_follow_up():
    curve = kaplan_meier(np.array([1.0, 2, 3, 4]), np.array([True, True, False, False]))
    assert_array_equal(curve.isf([0.9, 0.75, 0.7, 0.5, 0.4]), [1, 1, 2, 2, np.inf])
    assert curve.follow_up == 4
    assert np.isnan(curve.sf(np.nan))


@pytest.mark.parametrize("pooled", [False, True])
def test_strata_equal_separate_estimates(small, pooled):
    stage = Fitted(small, KaplanMeier(strata="group", pooled=pooled))
    grid = np.arange(0, 20.0)
    for level in "ab":
        used = (small.covariates["group"] == level) & ~np.isnan(small.time)
        used &= pooled | (np.arange(3) == 1)
        expected = scipy_curve(small.time[used], small.event[used])
        assert_allclose(stage.fitted[1].sf(grid, {"group": level}), expected.evaluate(grid))
        used &= stage.event == small.event
        assert_allclose(stage.u[used], expected.evaluate(small.time[used]))


def test_unknown_stratum_lists_the_known_ones(small):
    curve = Fitted(small, KaplanMeier(strata="group")).fitted[0]
    with pytest.raises(vc.DataError, match=r"'c' of 'group'.*\['a', 'b'\]"):
        curve.sf(1, {"group": "c"})


def test_continuous_strata_are_refused(small):
    with pytest.raises(vc.ModelError, match="30 strata"):
        Fitted(small, KaplanMeier(strata="x"))


def test_pooling_serves_a_member_without_events():
    data = vc.ClusteredData([[1, 3], [2, 4]], [[1, 0], [1, 0]])
    assert_allclose(Fitted(data, KaplanMeier(pooled=True)).u, [[0.75, 0.5], [0.5, 0.5]])


def test_ecdf_is_ranks_over_n_plus_one():
    time = np.array([3.0, 1, 4, 1, 5, 9, 2])
    stage = Fitted(twice(time, np.ones(7)), "ecdf")
    assert_allclose(stage.u[:, 0], 1 - stats.rankdata(time) / 8)
    draws = stage.fitted[0].isf((np.arange(7) + 0.5) / 7)
    assert_array_equal(draws, np.sort(time)[::-1])
    assert stage.fitted[0].isf(0) == 9


def test_ecdf_refuses_censored_data():
    with pytest.raises(vc.DataError, match=r"member 0 of cluster 1 .* censored.*'km'"):
        Fitted(twice([1, 2, 3], [1, 0, 1]), "ecdf")


@pytest.mark.parametrize("margins", ["km", "ecdf"])
def test_the_median_is_not_moved_by_rounding(margins):
    assert Fitted(twice(np.arange(1, 25), np.ones(24)), margins).fitted[0].isf(0.5) == 12


def test_delayed_entry_equals_lifelines(designs):
    data = designs["entry"]
    stage = Fitted(data, "km")
    entry = data.entry[:, 0]
    peer = lifelines.KaplanMeierFitter().fit(data.time[:, 0], data.event[:, 0], entry=entry)
    assert_allclose(stage.fitted[0].sf(np.arange(20)), peer.predict(np.arange(20)))
    entered = stage.times.roster.to_grid(stage.observations.entry, 1.0)
    assert_allclose(entered[:, 0], stage.fitted[0].sf(entry))


def test_an_estimate_that_would_end_before_others_enter_goes_on_and_is_reported():
    stage = Fitted(twice([1, 3, 4], [1, 1, 0], entry=[0, 2, 2]), "km")
    assert_allclose(stage.u[:, 0], np.exp(-1) * np.array([1, 0.5, 0.5]))
    assert "At time 1, all of member 0" in stage.cautions[0]
