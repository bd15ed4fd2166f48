import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles.stage_one import Fitted
from statsmodels.duration.survfunc import SurvfuncRight
from vinecens.margins import Beran, KaplanMeier


def test_beran_is_a_weighted_kaplan_meier(small):
    curve = Fitted(small, Beran("x", bandwidth=1.2)).fitted[0]
    weights = 1 - ((small.covariates["x"][:, 0] - 0.3) / 1.2) ** 2
    near = weights > 0
    peer = SurvfuncRight(small.time[near, 0], small.event[near, 0], freq_weights=weights[near])
    assert_allclose(curve.sf(peer.surv_times, {"x": 0.3}), peer.surv_prob, atol=1e-12)
    assert_allclose(curve.isf(peer.surv_prob + 1e-9, {"x": 0.3}), peer.surv_times)
    with pytest.raises(vc.DataError, match=r"no observation has 'x' within 1.2 of 9"):
        curve.sf(1, {"x": 9})


def test_cross_validation_narrows_the_kernel_where_the_covariate_matters():
    rng = np.random.default_rng(0)
    x = rng.random(300)
    time = rng.exponential(size=(300, 2)) * np.c_[np.exp(2 * np.sin(9 * x)), np.ones(300)]
    stage = Fitted(vc.ClusteredData(time, time > 0, covariates={"x": x}), Beran("x"))
    assert stage.fitted[0].bandwidth < 0.15 < 0.4 < stage.fitted[1].bandwidth
    resampled = stage.stage.refit(stage.times.take(np.arange(50)))[0]
    assert resampled.fitted[0].bandwidth == stage.fitted[0].bandwidth


@pytest.mark.parametrize(
    ("design", "name", "message"), [("intervals", "x", "Spline"), ("censored", "group", "strata")]
)
def test_beran_names_what_to_use_instead(designs, design, name, message):
    with pytest.raises(vc.ModelError, match=message):
        Fitted(designs[design], Beran(name))


def test_gap_weights_are_the_drops_of_the_totals_survival():
    # The totals are 3, 3, 4 (censored) and 7.
    gaps = vc.ClusteredData(
        [[1, 2], [2, 1], [3, 1], [4, 3]], [[1, 1]] * 2 + [[1, 0], [1, 1]], gaps=True
    )
    tied = (1 - np.exp(-2 / 4)) / 2
    last = np.exp(-2 / 4) - np.exp(-2 / 4 - 1)
    stage = Fitted(gaps, "km")
    assert_allclose(1 - stage.u[:, 0], [tied, 2 * tied, 2 * tied, 2 * tied + last])
    assert_allclose(1 - stage.u[:, 1], [2 * tied, tied, tied, 2 * tied + last])
    assert len(stage.cautions) == 1
    assert f"only {2 * tied + last:.3f}" in stage.cautions[0]


def test_a_gap_before_the_first_jump_enters_as_that_jump():
    gaps = vc.ClusteredData([[1, 9], [2, 1], [3, 4]], [[1, 0], [1, 1], [1, 1]], gaps=True)
    stage = Fitted(gaps, "km")
    assert (stage.u[0, 0], stage.lower[0, 0], stage.event[0, 0]) == (1, stage.u[1, 0], False)


def test_strata_of_gap_times_equal_separate_estimates(designs):
    data = designs["gaps"]
    chosen = data.covariates["group"][:, 0] == "a"
    stage = Fitted(data, KaplanMeier(strata="group"))
    assert_allclose(stage.u[chosen], Fitted(data.subset(clusters=chosen), "km").u)


def test_gaps_that_all_end_censored_name_the_remedies():
    with pytest.raises(vc.DataError, match=r"no weights.*subset.*joint"):
        Fitted(vc.ClusteredData([[1, 2, 3]] * 3, [[1, 1, 0]] * 3, gaps=True), "km")


def test_other_margins_on_gap_times_warn_unless_the_fit_is_joint(designs):
    vine = vc.Vine.dvine(["A", "B", "C"], "frank")
    with pytest.warns(vc.DataWarning, match='less follow-up.*method="joint"'):
        vc.fit(designs["gaps"], vine, margins="weibull")
    joint = vc.fit(designs["gaps"], vine, margins="weibull", method="joint")
    assert not any("follow-up for the next" in note for note in joint.notes)
