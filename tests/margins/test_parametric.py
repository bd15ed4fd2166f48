import warnings

import lifelines
import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles.stage_one import Fitted
from scipy import optimize, stats
from vinecens.margins import LogLogistic, LogNormal, Weibull

FAMILIES = [(Weibull, stats.weibull_min), (LogNormal, stats.lognorm), (LogLogistic, stats.fisk)]
PEERS = [
    (Weibull, lifelines.WeibullAFTFitter, "lambda_"),
    (LogNormal, lifelines.LogNormalAFTFitter, "mu_"),
    (LogLogistic, lifelines.LogLogisticAFTFitter, "alpha_"),
]


@pytest.mark.parametrize(("model", "family"), FAMILIES)
@pytest.mark.parametrize(("shape", "scale"), [(0.3, 1e-6), (1.5, 1.0), (8.0, 1e9)])
def test_estimates_maximise_scipys_likelihood_in_any_unit(model, family, shape, scale):
    latent = family(shape, scale=scale).rvs((80, 2), random_state=1)
    limit = np.quantile(latent, 0.6)
    time, event = np.minimum(latent, limit), latent <= limit
    stage = Fitted(vc.ClusteredData(time, event), model())
    curve, time, event = stage.fitted[0], time[:, 0], event[:, 0]

    def loss(x):
        args = (time, np.exp(x[0]), 0, np.exp(x[1]))
        return -np.where(event, family.logpdf(*args), family.logsf(*args)).sum()

    best = optimize.minimize(loss, np.log([shape, scale]), method="Nelder-Mead", tol=1e-8)
    assert_allclose([curve.shape, curve.scale], np.exp(best.x), rtol=1e-5)
    assert_allclose(stage.u[:, 0], family.sf(time, curve.shape, scale=curve.scale), rtol=1e-10)
    assert_allclose(curve.isf(curve.sf(time)), time, rtol=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_fast_weibull_equals_the_general_regression(seed):
    rng = np.random.default_rng(seed)
    time = np.exp(rng.normal(size=(rng.integers(3, 40), 2)) * 10 ** rng.uniform(-3, 1))
    event = (rng.random(time.shape) < rng.random()) | (time == time.min(axis=0))
    data = vc.ClusteredData(time, event)

    class General(Weibull):
        _shortcut = LogNormal._shortcut

    assert_allclose(Fitted(data, Weibull()).u, Fitted(data, General()).u, atol=1e-9)


def peer_fit(fitter, frame, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fitter().fit(frame, "time", "event", fit_options={"ftol": 1e-14}, **options)


def test_coefficients_per_member_and_survival_equal_lifelines(study):
    model, fitter, location = PEERS[0]
    frame, data, formula = study
    rows = frame[frame.member == data.members[1]]
    peer = peer_fit(fitter, rows, formula=formula)
    stage = Fitted(data, model(formula))
    table = stage.margins.summary().query("member == @data.members[1]")
    table = table.set_index("term").drop("shape").rename({"intercept": "Intercept"})
    assert_allclose(table.estimate, peer.params_[location][table.index], atol=2e-4)
    expected = peer.predict_survival_function(rows[:5], times=[30]).to_numpy()[0]
    assert_allclose(stage.fitted[1].sf(30, rows[:5]), expected, atol=1e-4)


def test_robust_errors_equal_lifelines(small):
    columns = {"time": small.time, "event": small.event, "x": small.covariates["x"]}
    frame = pd.DataFrame({name: values[:, 0] for name, values in columns.items()})
    peer = peer_fit(lifelines.WeibullAFTFitter, frame, robust=True).standard_errors_["lambda_"]
    table = Fitted(small, Weibull("x")).margins.summary()
    assert_allclose(table.se[:2], peer[["x", "Intercept"]], rtol=1e-3)


@pytest.mark.parametrize(("model", "fitter", "location"), PEERS)
def test_shared_coefficients_equal_lifelines_with_a_baseline_per_member(
    study, model, fitter, location
):
    frame, data, formula = study
    peer = peer_fit(fitter, frame, formula=f"member + {formula}", ancillary="member")
    for curve in Fitted(data, model(formula, shared=True)).fitted:
        expected = peer.params_[location][list(curve.coefficients)]
        assert_allclose(list(curve.coefficients.values()), expected, atol=2e-4)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic"])
def test_only_event_at_the_largest_time_names_the_member(name):
    data = vc.ClusteredData(np.c_[1:5, 1:5], [[1, 0], [1, 0], [0, 0], [0, 1]], members=["a", "b"])
    with pytest.raises(vc.DataError, match="member 'b' has no maximum"):
        Fitted(data, name)


def test_time_zero_is_refused_as_an_event_and_ignored_when_censored(small):
    time, event = small.time.copy(), small.event.copy()
    time[3, 1], event[3, 1] = 0, False
    with_zero = Fitted(vc.ClusteredData(time, event), "weibull")
    assert_allclose(with_zero.u, Fitted(small, "weibull").u)
    event[3, 1] = True
    with pytest.raises(vc.DataError, match=r"member 1 of cluster 3 .* event at time 0"):
        Fitted(vc.ClusteredData(time, event), "weibull")


def test_an_event_whose_survival_rounds_to_one_stays_inside_and_is_reported():
    time = np.random.default_rng(0).lognormal(0, 0.1, (400, 2))
    time[7, 0] = 1e-3
    stage = Fitted(vc.ClusteredData(time, np.ones_like(time)), "lognormal")
    assert stage.u[7, 0] == np.nextafter(1, 0)
    assert "member 0 of cluster 7" in stage.cautions[0]
