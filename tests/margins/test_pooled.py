import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles.stage_one import Fitted
from vinecens._data import times_of
from vinecens._margins import NAMED, fit_margins
from vinecens.margins import Cox, Gompertz, LogLogistic, LogNormal, Spline, Weibull


def treated_pairs(rng, swapped):
    """200 dependent pairs, in which the treatment has no effect."""
    time = rng.exponential(size=(200, 2)) / rng.gamma(1.0, size=(200, 1))
    limit = rng.exponential(4, (200, 1))
    trt = np.where(np.arange(200)[:, None] < swapped, [0, 1], [1, 0])
    return vc.ClusteredData(np.minimum(time, limit), time <= limit, covariates={"trt": trt})


@pytest.mark.parametrize("kind", [Weibull, LogNormal, LogLogistic, Gompertz, Spline, Cox])
def test_pooling_is_one_margin_for_the_stacked_members(small, kind):
    def stacked(grid):
        return grid.reshape(-1, 1).repeat(2, axis=1)

    covariates = {"x": stacked(small.covariates["x"])}
    alone = vc.ClusteredData(stacked(small.time), stacked(small.event), covariates=covariates)
    pooled = Fitted(small, kind("x", pooled=True))
    assert_allclose(pooled.u.ravel(), Fitted(alone, kind("x")).u[:, 0])
    assert set(pooled.table().member) == {"pooled"}


@pytest.mark.parametrize("name", NAMED)
def test_every_named_margin_can_be_pooled(name):
    time = np.random.default_rng(0).random((40, 50))
    stage, _ = fit_margins(times_of(vc.ClusteredData(time, time > 0)), name, pool=True)
    assert stage.fitted == (stage.fitted[0],) * 50
    assert stage.fitted[0].isf(0.5) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize(
    "margins", [Cox("trt", shared=True), Weibull("trt", shared=True), Weibull("trt")]
)
def test_a_term_that_few_clusters_identify_is_reported(margins):
    rng = np.random.default_rng(4)
    (caution,) = Fitted(treated_pairs(rng, swapped=2), margins).cautions
    assert "few clusters identify" in caution
    assert "pooled=True" in caution
    assert not Fitted(treated_pairs(rng, swapped=80), margins).cautions


@pytest.mark.parametrize("kind", [Cox, Weibull])
def test_the_pooled_test_of_no_effect_has_its_size(kind):
    rng = np.random.default_rng(6)
    rejected = 0
    for _ in range(500):
        stage = Fitted(treated_pairs(rng, swapped=1), kind("trt", pooled=True))
        effect = stage.stage.coefficients(stage.times)[0]
        rejected += abs(effect.estimate) > 1.959964 * np.linalg.norm(effect.influence)
    assert 0.03 <= rejected / 500 <= 0.08
