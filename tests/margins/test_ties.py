import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles.stage_one import Fitted
from vinecens._margins import merge_rounding
from vinecens.margins import Beran, Cox, KaplanMeier


def pair(family, tau):
    return vc.Vine.dvine([0, 1], [[vc.PairCopula.from_tau(family, tau)]])


def test_a_range_is_the_whole_jump():
    time = np.array([1, 1, 2, 2, 3])
    stage = Fitted(
        vc.ClusteredData(np.c_[time, time], np.c_[[1, 1, 1, 0, 1], time > 0]), "km", "range"
    )
    assert_allclose(stage.u[:, 0], [1, 1, 0.6, 0.4, 0.4])
    assert_allclose(stage.lower[:, 0], [0.6, 0.6, 0.4, 0, 0])
    assert not stage.event.any()


def test_the_papers_data_enter_as_points(mastitis):
    assert Fitted(mastitis, "km", "auto").stage.ties == "point"


@pytest.mark.parametrize("n", [8, 20, 50])
def test_a_small_sample_without_ties_keeps_its_points(n):
    rng = np.random.default_rng(n)
    data = vc.ClusteredData(rng.random((n, 3)), rng.random((n, 3)) < 0.7)
    assert Fitted(data, "km", "auto").stage.ties == "point"


@pytest.mark.parametrize("margins", ["km", "ecdf", Cox("x"), Beran("x", bandwidth=2)])
def test_coarse_times_give_no_bias(margins):
    rng = np.random.default_rng(1)
    time = np.ceil(4 * (1 - pair("gumbel", 0.5).simulate(1500, rng=rng)))
    data = vc.ClusteredData(time, time > 0, covariates={"x": rng.integers(0, 5, 1500)})
    model = vc.Vine.dvine([0, 1], "gumbel")
    fit = vc.fit(data, model, margins=margins)
    assert fit.taus[0] == pytest.approx(0.5, abs=0.03)
    assert 'ties="range"' in str(fit)
    assert not fit.event.any()
    assert vc.fit(data, model, margins=margins, ties="point").event.any()


def test_one_coarse_member_among_many_fine_ones_calls_for_ranges():
    time = np.random.default_rng(0).random((400, 16))
    assert Fitted(vc.ClusteredData(time, time > 0), "km", "auto").stage.ties == "point"
    time[:, 0] = np.ceil(10 * time[:, 0])
    stage = Fitted(vc.ClusteredData(time, time > 0), "km", "auto")
    assert stage.stage.ties == "range"
    assert stage.stage.refit(stage.times)[1].lower is not None


def test_years_crossed_with_themselves_are_independent():
    years = np.repeat([1, 2, 3, 4, 4], [10, 7, 5, 4, 14])
    seen = np.arange(40) < 26
    both = np.indices((40, 40)).reshape(2, -1).T
    best = vc.select(vc.ClusteredData(years[both], seen[both]), threads=1).best
    assert_allclose(best.taus, 0, atol=1e-9)


def test_whole_years_keep_the_dependence_of_the_retinopathy_study(data_dir):
    eyes = vc.read(
        data_dir / "diabetic.csv", cluster="id", member="eye", time="time", event="status"
    )
    years = vc.ClusteredData(np.ceil(eyes.time / 12), eyes.event)
    assert vc.fit(years, vc.Vine.dvine([0, 1], "gaussian")).taus[0] == pytest.approx(
        0.185, abs=1e-3
    )


def test_strata_of_three_create_no_dependence_and_are_reported():
    time = np.random.default_rng(2).random((300, 2))
    data = vc.ClusteredData(time, time > 0, covariates={"centre": np.arange(300) // 3})
    with pytest.warns(vc.DataWarning, match="small strata"):
        fit = vc.fit(data, vc.Vine.dvine([0, 1], "frank"), margins=KaplanMeier(strata="centre"))
    assert abs(fit.taus[0]) < 0.08


@pytest.mark.parametrize("margins", ["km", Cox()])
@pytest.mark.parametrize("origin", [60, 2030])
def test_times_that_differ_by_rounding_error_are_tied(margins, origin):
    rng = np.random.default_rng(3)
    time = rng.integers(1, 30, (200, 2)) / 10
    event = rng.random((200, 2)) < 0.7
    start = origin + rng.integers(0, 300, (200, 2)) / 10
    noisy = (start + time) - start
    assert len(np.unique(noisy)) > len(np.unique(time))
    expected, actual = (Fitted(vc.ClusteredData(t, event), margins, "auto") for t in (time, noisy))
    assert_array_equal(actual.u, expected.u)


@pytest.mark.parametrize("times", [1.7e12 + np.arange(5.0), np.geomspace(1e-30, 1e9, 9)])
def test_times_that_do_differ_stay_apart(times):
    assert_array_equal(merge_rounding(times), times)


def test_a_rule_of_the_partial_likelihood_is_pointed_to_cox(small):
    with pytest.raises(vc.ModelError, match=r"Cox\(ties='efron'\)"):
        Fitted(small, "km", "efron")
