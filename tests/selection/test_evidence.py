"""What a ranking says that it cannot show, and the bootstrap that repeats its choice."""

import warnings

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal

PAIRS = [vc.Vine.dvine([0, 1], name) for name in ("clayton", "frank", "gumbel")]


def sample(model, n, seed, end=2.0):
    times = -np.log(model.simulate(n, rng=seed))
    return vc.ClusteredData(np.minimum(times, end), times < end)


def test_a_gain_by_chance_is_called_so():
    rankings = [vc.select(sample(vc.Vine.dvine(range(3), []), 100, seed)) for seed in range(20)]
    misled = [ranking for ranking in rankings if ranking.best.params.size]
    assert len(misled) > 10
    assert sum("chance" not in str(ranking) for ranking in misled) <= 2


def test_weak_but_real_dependence_gets_no_note(tmp_path):
    vine = vc.Vine.dvine(range(3), [vc.PairCopula.from_tau("frank", 0.15)])
    ranking = vc.select(sample(vine, 300, 1), truncation=1)
    assert ranking.notes == ()
    ranking.save(tmp_path / "ranking")
    assert str(vc.load(tmp_path / "ranking")) == str(ranking)


def test_the_molars_close_models_disagree_on_a_tau(data_dir):
    molars = vc.read(
        data_dir / "molars.csv", cluster="patient", member="tooth", time="time", event="event"
    )
    spread, extrapolation = vc.select(molars, truncation=1).notes
    assert "0.25 to 0.65 for 19,30" in spread.replace("30,19", "19,30")
    assert "94%" in extrapolation


@pytest.fixture(scope="module")
def ranking():
    return vc.compare(sample(PAIRS[1].with_params([5]), 300, 2, end=0.25), PAIRS)


def test_each_replication_is_a_comparison_of_resampled_clusters(ranking):
    def again(fit):
        with warnings.catch_warnings(action="ignore"):
            return fit.aic - vc.compare(fit.data, PAIRS, ties="point").best.aic

    assert_allclose(ranking.bootstrap(5, statistic=again, rng=1).values, 0, atol=1e-6)


def test_the_interval_widens_by_the_choice(ranking):
    result = ranking.bootstrap(60, rng=1)
    assert result.names == ("0,1",)
    assert result.estimates == ranking.best.taus
    assert (result.shares > 0).sum() > 1
    assert np.ptp(result.confint()) > 1.5 * np.ptp(ranking.best.confint(of="tau"))
    alone = vc.compare(ranking.best.data, [ranking.best]).bootstrap(10, rng=1)
    assert_allclose(alone.values, ranking.best.bootstrap(10, kind="cluster", rng=1).taus)
    # Within follow-up the families agree.
    assert np.ptp(ranking.bootstrap(20, until=0.25, rng=1).confint()) < np.ptp(result.confint())


def test_the_bootstrap_resumes_and_is_saved(ranking, tmp_path):
    ranking.bootstrap(4, rng=1, checkpoint=tmp_path / "run")
    result = ranking.bootstrap(8, rng=1, checkpoint=tmp_path / "run", threads=2)
    assert_array_equal(result.values, ranking.bootstrap(8, rng=1, threads=1).values)
    result.save(tmp_path / "result")
    assert str(vc.load(tmp_path / "result")) == str(result)
    assert "chose model 1: D-vine 0,1" in str(result)
    with pytest.raises(vc.DataError, match="different run"):
        ranking.bootstrap(8, rng=1, until=0.2, checkpoint=tmp_path / "run")
    with pytest.raises(vc.ModelError, match="either until"):
        ranking.bootstrap(8, until=0.2, statistic=len)
