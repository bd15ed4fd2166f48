"""The general optimiser and sandwich: formulas, truncation and joint fits, against scipy."""

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from scipy import optimize, stats
from vinecens._data import data_of, times_of
from vinecens._fit import fitted_of
from vinecens._inference.sandwich import influence
from vinecens._models import DependenceModel
from vinecens.margins import Weibull

VINE = vc.Vine.dvine(range(3), [["clayton", "gumbel"], "frank"])


def sample(n=150, seed=1, *, entry=False, visits=False, shift=0.0, scale=1.0):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 3, n).astype(float)
    models = [VINE.with_params([np.exp(0.3 + 0.4 * k), 1.8, 1.5]) for k in range(3)]
    u = np.stack([model.simulate(n, rng=rng) for model in models])[x.astype(int), np.arange(n)]
    time = (-np.log(u)) ** (1 / 1.5)
    start = rng.uniform(0, 0.3, (n, 1)) * np.ones(3) * entry
    end = start + rng.uniform(1, 2.5, (n, 1))
    left = np.minimum(time, end)
    right = np.where(time <= end, time, np.inf)
    if visits:
        offset = rng.uniform(0, 0.3, (n, 1))
        left = np.maximum(np.floor((left - offset) / 0.3) * 0.3 + offset, 0)
        right = np.ceil((right - offset) / 0.3) * 0.3 + offset
    kept = (time > start).all(axis=1)
    return vc.ClusteredData.from_intervals(
        left[kept],
        right[kept],
        covariates={"x": shift + scale * x[kept]},
        entry=start[kept] if entry else None,
    )


def slow_loglik(data, coefficients, margins, varying):
    """The full log-likelihood, from scipy's Weibull and the vine's terms alone."""
    law = stats.weibull_min(np.exp(margins[:3]), scale=np.exp(margins[3:]))
    params = np.tile(coefficients[-3:], (len(data), 1))
    if varying:
        params[:, 0] = np.exp(coefficients[0] + coefficients[1] * data.covariates["x"][:, 0])
    exact = data.left == data.right
    total = law.logpdf(np.where(exact, data.left, 1.0))[exact].sum()
    total += VINE.loglik(law.sf(data.left), exact, lower=law.sf(data.right), params=params)
    if data.entry is not None:
        total -= VINE.loglik(law.sf(data.entry), np.zeros_like(exact), params=params)
    return total


def weibull_params(fit):
    return np.log([[m.shape for m in fit.margins], [m.scale for m in fit.margins]]).ravel()


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("design", [{}, {"entry": True}, {"visits": True}])
def test_a_joint_fit_is_the_maximum_of_the_full_likelihood(design, varying):
    data = sample(**design)
    dependence = {"0,1": "x"} if varying else None
    fit = vc.fit(data, VINE, margins="weibull", method="joint", dependence=dependence)
    point = np.concatenate([fit.params, weibull_params(fit)])

    def loglik(at):
        return slow_loglik(data, at[:-6], at[-6:], varying)

    assert fit.full_loglik == pytest.approx(loglik(point), abs=1e-4)
    slopes = [(loglik(point + h) - loglik(point - h)) / 2e-3 for h in 1e-3 * np.eye(len(point))]
    assert np.abs(slopes).max() < 0.01
    assert fit.aic == pytest.approx(-2 * fit.full_loglik + 2 * len(point))


def test_a_formula_in_two_stages_finds_what_scipy_finds():
    data = sample()
    fit = vc.fit(data, VINE, margins="weibull", dependence={"1, 0": "x"})
    assert fit.param_names == ("0,1:intercept", "0,1:x", "1,2:theta", "0,2|1:theta")
    found = optimize.minimize(
        lambda at: -slow_loglik(data, at, weibull_params(fit), True),
        [0, 0, 1.5, 1],
        bounds=[(-3, 3), (-1, 1), (1, 9), (-9, 9)],
        options={"eps": 1e-5},
    )
    assert_allclose(fit.params, found.x, atol=5e-3)
    assert -found.fun - 1e-5 <= fit.full_loglik <= -found.fun + 1e-3
    theta = np.exp(fit.params[0] + 2 * fit.params[1])
    assert fit.model_at({"x": 2}).params[0] == pytest.approx(theta)


@pytest.mark.filterwarnings("ignore:Under left truncation")
@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({}, {"dependence": "x"}),
        ({}, {"dependence": "x", "method": "sequential", "margins": "weibull"}),
        ({"entry": True}, {"margins": "weibull"}),
        ({"entry": True}, {"method": "sequential"}),
        ({"visits": True}, {"margins": "weibull"}),
        ({"visits": True}, {"margins": "weibull", "dependence": "x"}),
        ({}, {"ties": "range"}),
        ({"entry": True}, {"margins": Weibull("x"), "method": "joint", "dependence": "x"}),
        ({"visits": True}, {"margins": "weibull", "method": "joint"}),
    ],
)
def test_the_influence_of_a_cluster_is_what_refitting_shows(design, options):
    times = times_of(sample(**design))
    copies = 6
    rows = np.tile(np.arange(len(times.roster)), copies)

    def fit(clusters):
        return vc.fit(data_of(times.take(clusters)), VINE, **{"ties": "point"} | options)

    moves = influence(fitted_of(fit(rows[: len(times.roster)])), None)
    change = (fit(np.append(rows, 3)).params - fit(np.delete(rows, 3)).params) / 2 * copies
    typical = moves[:, : len(change)].std(axis=0)
    assert_allclose(moves[3, : len(change)] / typical, change / typical, atol=0.03)


@pytest.mark.parametrize("method", ["global", "joint"])
def test_no_result_depends_on_the_location_or_scale_of_a_covariate(method):
    options = {"margins": Weibull("x", shared=True), "method": method, "dependence": "x"}
    plain = vc.fit(sample(), VINE, **options)
    moved = vc.fit(sample(shift=1e8, scale=4.0), VINE, **options)
    assert moved.loglik == pytest.approx(plain.loglik, abs=1e-4)
    assert_allclose(4 * moved.params[1::2], plain.params[1::2], atol=1e-4)
    assert_allclose(4 * moved.standard_errors()[1::2], plain.standard_errors()[1::2], rtol=1e-3)
    columns = ["tau", "se", "lower", "upper"]
    assert_allclose(
        moved.tau_at({"x": 1e8 + 8})[columns], plain.tau_at({"x": 2})[columns], atol=1e-4
    )


def test_a_slope_held_at_zero_gives_the_constant_fit():
    constant = vc.fit(sample(), VINE)
    held = vc.fit(sample(), VINE, dependence="x", fixed={"x": 0})
    assert held.aic == pytest.approx(constant.aic, abs=1e-4)
    assert_allclose(held.taus, constant.taus, atol=1e-4)
    assert_allclose(held.standard_errors(of="tau"), constant.standard_errors(of="tau"), rtol=2e-3)


def test_a_formula_on_an_edge_without_dependence_is_reported():
    vine = vc.Vine.dvine(range(3), [["clayton90", "gumbel"]])
    with pytest.warns(vc.ConvergenceWarning, match="at a bound|Not identified"):
        fit = vc.fit(sample(), vine, dependence="x")
    assert fit.converged
    assert abs(fit.taus[0]) < 0.01


@pytest.mark.parametrize(
    ("covariates", "dependence", "error", "message"),
    [
        ({"x": np.arange(450.0).reshape(150, 3)}, "x", vc.DataError, "differs within cluster 0"),
        ({"x": np.ones(150)}, "x", vc.DataError, "constant"),
        ({}, "x", vc.DataError, "covariates="),
        ({"x": np.arange(150)}, {"0,2": "x"}, vc.ModelError, "names the edge '0,2'"),
        ({"x": np.arange(150)}, ["x"], vc.ModelError, "Give a formula"),
    ],
)
def test_an_unusable_formula_is_refused(covariates, dependence, error, message):
    data = vc.ClusteredData(sample().time, sample().event, covariates=covariates)
    with pytest.raises(error, match=message):
        vc.fit(data, VINE, dependence=dependence)


def test_a_joint_fit_needs_margins_with_a_likelihood():
    with pytest.raises(vc.ModelError, match="spline"):
        vc.fit(sample(), VINE, method="joint")
    with pytest.raises(vc.ModelError, match=r"vinecens\.fit"):
        vc.fit_copula([[0.5] * 3], [[1] * 3], VINE, method="joint")


def test_no_result_depends_on_the_order_of_unlabelled_rows():
    rng = np.random.default_rng(1)
    time = -np.log(vc.Exchangeable("clayton", [1]).simulate(60, 5, rng=rng)).ravel()
    limit = rng.exponential(2, 300)
    columns = {"id": np.repeat(np.arange(60), 5), "t": np.minimum(time, limit), "d": time < limit}

    def results(rows):
        frame = {name: values[rows] for name, values in columns.items()}
        data = vc.ClusteredData.from_long(frame, cluster="id", time="t", event="d")
        fit = vc.fit(data, vc.Exchangeable("clayton"))
        return [fit.params, fit.standard_errors(), *fit.bootstrap(3, rng=1).params]

    assert_allclose(results(np.arange(280)), results(rng.permutation(280)), rtol=1e-6)


def test_a_group_that_is_weaker_than_its_cluster_stops_at_the_outer_parameter():
    u = vc.Nested("clayton", [[0, 2], [1, 3]], [1, 4, 4]).simulate(200, rng=1)
    event = np.ones(u.shape)
    with pytest.warns(vc.ConvergenceWarning, match="no more dependent than the cluster"):
        nested = vc.fit_copula(u, event, vc.Nested("clayton", [[0, 1], [2, 3]]))
    flat = vc.fit_copula(u, event, vc.Exchangeable("clayton"))
    assert_allclose(nested.params, flat.params[0], rtol=1e-4)


@pytest.mark.parametrize("method", ["global", "joint"])
def test_a_fit_whose_integrals_are_far_off_is_not_converged(monkeypatch, method):
    evaluate = vc.Exchangeable.evaluate

    def far_off(*arguments, **options):
        terms = evaluate(*arguments, **options)
        return terms._replace(errors=np.full(len(terms.values), 0.5), met=False)

    monkeypatch.setattr(vc.Exchangeable, "evaluate", far_off)
    monkeypatch.setattr(vc.Exchangeable, "evaluator", DependenceModel.evaluator)
    with pytest.warns((vc.ConvergenceWarning, vc.AccuracyWarning)):
        fit = vc.fit(sample(), vc.Exchangeable("clayton"), margins="weibull", method=method)
    assert not fit.converged
    assert "integrals are far off" in fit.notes[0]
    assert "fewer trees" in fit.notes[1]
    assert "larger rtol" not in fit.notes[1]
