"""Stage two finds the maximum, and says when there is no regular one."""

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles import pairs, vines
from scipy.optimize import minimize_scalar
from vinecens._estimation import estimate


def remaining_gain(vine, u, event, free=slice(None)):
    """What a Newton step could still add to the log-likelihood."""
    scores = vine.scores(u, event)[:, free]
    return scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0)) / 2


@pytest.fixture(scope="module")
def problem():
    truth = vc.Vine.cvine(range(4), [["clayton", "gumbel90", "gaussian"], "frank", "frank"])
    truth = truth.with_params([2, 1.8, 0.6, 3, -2, 1.5])
    return *vines.sample(truth, 200, np.random.default_rng(1), absent=0.1), vines.without_params(
        truth
    )


@pytest.mark.parametrize(("family", "rotation"), pairs.ROTATED)
def test_every_family_is_fitted_to_censored_pairs(family, rotation):
    truth = vc.Vine.dvine([0, 1], vc.PairCopula(family, pairs.PARAMS[family][1], rotation=rotation))
    u, event = vines.sample(truth, 1000, np.random.default_rng(rotation), censored=0.3)
    found = estimate(u, event, vines.without_params(truth))
    assert found.converged
    assert found.loglik == pytest.approx(found.model.loglik(u, event), abs=1e-8)
    assert found.loglik >= truth.loglik(u, event)
    assert remaining_gain(found.model, u, event, ~found.at_bound) < 1e-4
    assert found.model.taus[0] == pytest.approx(truth.taus[0], abs=0.06)


def test_the_sequential_estimate_fits_tree_1_pair_by_pair_and_the_rest_jointly(problem):
    u, event, _ = problem
    fit = vc.fit_copula(*problem, method="sequential")
    for edge, bounds in zip(fit.model.edges, [(0.1, 9), (1.01, 9), (0, 0.99)], strict=False):
        columns, pair = [edge.a, edge.b], vc.Vine.dvine([0, 1], edge.pair)
        best = minimize_scalar(
            lambda x, p=pair, c=columns: -p.with_params([x]).loglik(u[:, c], event[:, c]),
            bounds=bounds,
        )
        assert edge.pair.params[0] == pytest.approx(best.x, abs=2e-4)
    assert remaining_gain(fit.model, u, event, slice(3, None)) < 1e-5


@pytest.mark.parametrize("family", ["frank", "clayton", "gumbel180", "bb1"])
def test_clusters_that_share_rough_integrals_count_singly_in_the_end(family):
    truth = vc.Vine.dvine(range(4), [vc.PairCopula("clayton", 3), vc.PairCopula("frank", 2)])
    rng = np.random.default_rng(1)
    u = truth.simulate(300, rng=rng)
    limit = rng.uniform(0.3, 0.95, (300, 1))  # a common censoring time
    u, event = np.maximum(u, limit), u > limit
    found = estimate(u, event, vc.Vine.dvine(range(4), [family, "frank", "frank"]))
    assert found.loglik == pytest.approx(found.model.loglik(u, event, rtol=1e-8), abs=2e-5)
    assert remaining_gain(found.model, u, event, ~found.at_bound) < 1e-6


def test_the_global_estimate_is_the_maximum_wherever_it_starts(problem):
    u, event, blank = problem
    fit = vc.fit_copula(*problem)
    assert fit.converged
    assert fit.loglik > vc.fit_copula(*problem, method="sequential").loglik
    assert fit.loglik == pytest.approx(fit.model.loglik(u, event, rtol=1e-9), abs=2e-5)
    assert remaining_gain(fit.model, u, event) < 1e-5
    assert_allclose([fit.aic, fit.bic], -2 * fit.loglik + 6 * np.array([2, np.log(200)]))
    far = vc.fit_copula(u, event, blank.with_params([25, 1, -0.99, -30, 30, 0]))
    assert_allclose(far.params, fit.params, atol=5e-3)


@pytest.mark.parametrize("first", ["gumbel", "gumbel90"])
@pytest.mark.parametrize("method", ["sequential", "global"])
def test_many_clusters_start_from_a_few_and_reach_the_same_estimate(method, first):
    """The rotated pair ends at its bound, so that its start is not taken over."""
    truth = vc.Vine.dvine(range(3), [["gumbel", "bb1"], "frank"]).with_params([2, 1, 1.5, 3])
    u, event = vines.sample(truth, 1500, np.random.default_rng(1), censored=0.1)
    blank = vc.Vine.dvine(range(3), [[first, "bb1"], "frank"])
    once, repeated = (
        estimate(np.tile(u, (k, 1)), np.tile(event, (k, 1)), blank, method=method) for k in (1, 6)
    )
    assert repeated.converged
    assert_allclose(repeated.model.params, once.model.params, atol=1e-4)
    assert repeated.loglik == pytest.approx(6 * once.loglik, abs=1e-2)


def test_a_fixed_parameter_stays_and_the_others_adapt(problem):
    u, event, _ = problem
    found = estimate(*problem, fixed={0: 1.25, 4: 0.0})
    assert_array_equal(found.model.params[[0, 4]], [1.25, 0])
    assert found.n_free == 4
    assert remaining_gain(found.model, u, event, [1, 2, 3, 5]) < 1e-5


@pytest.mark.parametrize("family", ["clayton", "gumbel", "joe"])
def test_opposite_ranks_give_a_flagged_boundary_estimate_and_a_hint(family):
    u = np.c_[np.arange(1, 21), np.arange(20, 0, -1)] / 21
    with pytest.warns(vc.ConvergenceWarning, match="(?s)bound.*rotat"):
        fit = vc.fit_copula(u, np.ones((20, 2)), vc.Vine.dvine([0, 1], family))
    assert vc.PairCopula(family, fit.params).tau == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("family", pairs.PARAMS)
def test_equal_ranks_give_a_boundary_estimate_that_the_constructor_accepts(family):
    u = np.tile(np.arange(1, 21)[:, None] / 21, 2)
    found = estimate(u, np.ones((20, 2), bool), vc.Vine.dvine([0, 1], family))
    assert found.at_bound.any()
    assert vc.PairCopula(family, found.model.params).tau > 0.75


def test_an_edge_whose_members_never_meet_is_not_identified():
    truth = vc.Vine.dvine(range(3), vc.PairCopula("frank", 4))
    u, event = vines.sample(truth, 100, np.random.default_rng(2))
    u[:50, 0] = u[50:, 2] = 1
    found = estimate(u, event & (u < 1), vines.without_params(truth))
    assert_array_equal(found.unidentified, [False, False, True])
    assert any("identif" in sentence for _, sentence in found.notes())


def test_a_vine_without_parameters_fits_to_the_margins_alone(problem):
    u, event, _ = problem
    fit = vc.fit_copula(u, event, vc.Vine.dvine(range(4), "independence"))
    assert fit.converged
    assert fit.loglik == pytest.approx(np.log(u[~event]).sum())


@pytest.mark.parametrize(("d", "trees", "n"), [(6, 5, 200), (8, 2, 200), (10, 1, 300)])
def test_parameters_are_recovered_from_large_incomplete_clusters(d, trees, n):
    rng = np.random.default_rng(d)
    edges = vines.random_edges(d, rng, families=["clayton", "frank", "gumbel"])
    truth = vines.build(edges, trees)
    u, event = vines.sample(truth, n, rng, censored=0.5, absent=0.05)
    found = estimate(u, event, vines.without_params(truth))
    assert found.converged
    assert found.tolerance_met
    # Twice the gain over the truth is chi-squared: far below this, and never negative.
    assert -0.05 < found.loglik - truth.loglik(u, event) < 5 + len(truth.params)
    assert np.sqrt(np.mean((found.model.taus - truth.taus) ** 2)) < 0.09
    assert_allclose(found.model.taus[: d - 1], truth.taus[: d - 1], atol=0.15)
