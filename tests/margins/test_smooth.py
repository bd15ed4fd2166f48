"""What holds for every margin with a likelihood, and what is special to splines."""

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles.stage_one import Fitted
from scipy import stats
from vinecens._margins import NAMED
from vinecens._margins.gompertz import GompertzCurve
from vinecens._margins.parametric import Parametric
from vinecens.margins import Cox, Gompertz, Spline, Weibull

KINDS = [type(model) for model in NAMED.values() if isinstance(model, Parametric)]
DESIGNS = ["censored", "intervals", "entry", "intervals and entry"]


def loglik_from_curves(stage, times):
    """The margins' own log-likelihood from `sf` alone."""
    total = 0.0
    for column, curve in enumerate(stage.fitted):
        rows = times.roster.member == column
        x = {"x": times.covariates["x"][rows]}
        exact = times.exact[rows]
        start = times.left[rows] * np.where(exact, 1 - 1e-5, 1)
        end = times.right[rows] * np.where(exact, 1 + 1e-5, 1)
        chance = curve.sf(start, x) - np.where(np.isinf(end), 0, curve.sf(end, x))
        total += np.log(chance / np.where(exact, end - start, 1)).sum()
        if times.entry is not None:
            total -= np.log(curve.sf(times.entry[rows], x)).sum()
    return total


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_estimate_is_a_maximum_with_unit_information(designs, kind, design):
    fitted = Fitted(designs[design], kind("x", shared=True))
    margins = fitted.stage.likelihood(fitted.times)
    top = loglik_from_curves(fitted.stage, fitted.times)
    for direction in np.random.default_rng(0).normal(size=(3, margins.size)):
        step = 0.02 * direction / np.linalg.norm(direction)
        up, down = (loglik_from_curves(margins.stage(s), fitted.times) for s in (step, -step))
        assert up - down == pytest.approx(0, abs=1e-5)
        assert (2 * top - up - down) / 0.02**2 == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", KINDS)
def test_joint_derivatives_equal_finite_differences(designs, kind, design):
    shared = kind("x + group", shared=True)
    fitted = Fitted(designs[design], [shared, stats.expon(scale=9), shared])
    times = fitted.times
    margins = fitted.stage.likelihood(times)
    rng = np.random.default_rng(1)
    theta = 0.2 * rng.normal(size=margins.size)
    weights = rng.normal(size=(3, times.roster.rows))

    def terms(theta):
        point = margins.at(theta)
        found = point.observations
        parts = zip((found.u, found.lower, found.entry), weights, strict=True)
        by_row = sum(values * slopes for values, slopes in parts if values is not None)
        return point.log_density + times.roster.sum_by_cluster(by_row)

    steps = 1e-5 * np.eye(margins.size)
    expected = np.transpose([terms(theta + step) - terms(theta - step) for step in steps]) / 2e-5
    point = margins.at(theta)
    assert_allclose(point.scores(*weights), expected, atol=1e-7)
    assert_allclose(point.gradient(*weights), expected.sum(axis=0), atol=1e-6)
    parts = zip([np.ones(times.roster.rows), *weights], point.jacobians(), strict=True)
    gradient = sum(slopes @ jacobian for slopes, jacobian in parts if jacobian is not None)
    assert_allclose(gradient, expected.sum(axis=0), atol=1e-6)
    moved = margins.stage(theta)
    assert moved.log_density(times) == pytest.approx(point.log_density.sum())
    again = moved.likelihood(times).at(0 * theta)
    assert_allclose(again.observations.u, point.observations.u)


@pytest.mark.parametrize("unit", [1e-7, 1e9])
@pytest.mark.parametrize("kind", KINDS)
def test_the_unit_of_time_does_not_matter(designs, kind, unit):
    data = designs["intervals and entry"]
    scaled = vc.ClusteredData.from_intervals(
        unit * data.left, unit * data.right, entry=unit * data.entry, covariates=data.covariates
    )
    expected, actual = (Fitted(d, kind("x", pooled=True)) for d in (data, scaled))
    assert_allclose(actual.u, expected.u, rtol=1e-8)
    assert actual.table().se[0] == pytest.approx(expected.table().se[0], rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_narrow_intervals_tend_to_exact_times(small, kind):
    options = {"covariates": small.covariates}
    narrow = vc.ClusteredData.from_intervals(small.left, small.right * (1 + 1e-9), **options)
    model = kind("x") if kind is not Spline else Spline("x", knots=[1, 5, 12])
    assert_allclose(Fitted(narrow, model).u, Fitted(small, model).u, rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_the_inverse_holds_in_both_tails(small, kind):
    curve = Fitted(small.subset(clusters=range(1, 30)), kind("x", pooled=True)).fitted[0]
    u = np.array([1e-100, 1e-6, 0.1, 0.5, 0.9, 1 - 1e-9])
    assert_allclose(curve.sf(curve.isf(u, {"x": 1}), {"x": 1}), u, rtol=1e-9)
    assert_allclose(curve.isf([0, 1], {"x": 1}), [np.inf, 0])
    assert_allclose(curve.sf([-1, 0, np.inf], {"x": 1}), [1, 1, 0])


def test_gompertz_equals_scipy_and_may_leave_some_without_an_event(small):
    curve = Fitted(small, Gompertz(pooled=True)).fitted[0]
    peer = stats.gompertz(curve.rate / curve.shape, scale=1 / curve.shape)
    assert_allclose(curve.sf([1, 9, 30]), peer.sf([1, 9, 30]))
    falling = GompertzCurve(0.0, -1.0, curve.effects, curve.design)
    assert falling.sf(np.inf) == pytest.approx(np.exp(-1))
    assert_allclose(falling.isf([0.3, np.exp(-0.5)]), [np.inf, np.log(2)])


def test_a_spline_without_interior_knots_is_weibull(designs):
    data = designs["intervals and entry"]
    assert_allclose(Fitted(data, Spline("x", knots=0)).u, Fitted(data, Weibull("x")).u, rtol=1e-8)


def test_a_spline_whose_hazard_turns_negative_is_reported():
    rng = np.random.default_rng(0)
    time = np.exp(rng.normal(np.arange(200) % 2 * 6, 0.2))[:, None].repeat(2, axis=1)
    stage = Fitted(vc.ClusteredData(time, np.ones((200, 2))), Spline(knots=3))
    assert "member 0 has a negative hazard" in stage.cautions[0]
    assert np.diff(stage.fitted[0].sf(np.geomspace(1, 400))).max() > 0


@pytest.mark.parametrize("knots", [-1, 2.5, True, [5], [0, 3], [3, 2], [1, np.inf], "two"])
def test_impossible_knots_are_refused(knots):
    with pytest.raises(vc.ModelError, match="knots is"):
        Spline(knots=knots)


@pytest.mark.parametrize("margins", ["km", Cox("x")])
def test_a_margin_without_a_likelihood_names_the_spline(small, margins):
    fitted = Fitted(small, margins)
    assert fitted.stage.log_density(fitted.times) is None
    with pytest.raises(vc.ModelError, match='"spline"'):
        fitted.stage.likelihood(fitted.times)
