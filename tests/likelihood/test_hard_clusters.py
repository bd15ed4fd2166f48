"""Clusters that a strong dependence makes very unlikely, or squeezes into a corner."""

import warnings

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import closed_forms, twin, vines
from scipy.special import expit, logsumexp
from scipy.stats import expon

P = vc.PairCopula


def logit_grid(upper, size, reach):
    """Equal steps in the logit of the share of (0, upper), with their weights."""
    z, step = np.linspace(-reach, reach, size, retstep=True)
    return upper * expit(z), upper * expit(z) * expit(-z) * step


def test_both_modes_between_two_discordant_events_are_found():
    vine = vc.Vine.dvine(range(3), [[P("clayton", 10), P("gaussian", 0.94)], P("gaussian", 0.34)])
    middle, weights = logit_grid(0.997, 4001, 30)
    points = np.column_stack([np.full(4001, 0.004), middle, np.full(4001, 0.99)])
    exact = logsumexp(vine.loglik_terms(points, np.ones(points.shape, bool)), b=weights)
    assert exact == pytest.approx(-60.34, abs=0.005)
    assert vine.loglik([[0.004, 0.997, 0.99]], [[1, 0, 1]]) == pytest.approx(exact, abs=1e-6)


def at_known_parameters(vine):
    """A fit that only carries the vine and unit exponential margins, to predict from."""
    time = -np.log(vine.simulate(5, rng=1))
    data = vc.ClusteredData(time, np.ones(time.shape, bool), members=vine.members)
    return vc.fit(data, vine, margins=expon(), fixed=dict(enumerate(vine.params)))


def test_survival_between_two_discordant_events_is_one():
    first = [P.from_tau("clayton", 0.9), P.from_tau("joe", 0.9)]
    fit = at_known_parameters(vc.Vine.dvine(range(3), [first, P.from_tau("clayton", 0.3)]))
    found = fit.survival({1: [0.02, 0.05, 0.08]}, events={0: 4, 2: 0.1})
    assert_allclose(found, 1, atol=1e-3)
    assert (np.diff(found) <= 2e-6).all()


@pytest.mark.parametrize("seed", range(6))
def test_conditional_survival_never_rises(seed):
    rng = np.random.default_rng(seed)
    d = 3 + seed % 2
    edges = [(*e, vines.random_pair(rng, 0.9 / (1 + len(e[2])))) for e in vines.dvine(d)]
    fit = at_known_parameters(vines.build(edges))
    times = np.geomspace(1e-4, 12, 25)
    for early, late in (0.1, 4), (0.003, 9), (7, 0.02):
        curve = fit.survival({1: times}, events={0: early, d - 1: late})
        # Each point is a ratio of integrals, and two points share the divisor.
        assert (curve[1:] <= curve[:-1] * (1 + 2e-6)).all()
        assert ((curve >= 0) & (curve <= 1)).all()


def test_a_gumbel_chain_censored_near_one():
    vine = vc.Vine.dvine(range(4), [P.from_tau("gumbel", 0.9)])
    found = vine.loglik([[0.999] * 4], [[0] * 4])
    assert found == pytest.approx(-0.0011730, abs=1e-6)


@pytest.mark.parametrize("theta", [35, 80, 150, "largest"])
@pytest.mark.parametrize("u", [0.999, 0.4])
def test_a_frank_chain_over_the_whole_range_that_a_fit_searches(theta, u):
    if theta == "largest":
        theta = vc.Vine.dvine([0, 1], "frank").bounds[0][1]
    pair = P("frank", theta)
    # Frank's density is analytic, with a ridge of width 1 / theta: plain Gauss nodes resolve it.
    nodes, weights = np.polynomial.legendre.leggauss(300)
    nodes = u * (nodes + 1) / 2
    density = pair.pdf(np.repeat(nodes, 300), np.tile(nodes, 300)).reshape(300, 300)
    end = pair.hfunc1(nodes, np.full(300, u)) * weights * u / 2
    found = vc.Vine.dvine(range(4), [pair]).loglik([[u] * 4], [[0] * 4])
    assert found == pytest.approx(np.log(end @ density @ end), abs=1e-6)


def unrelated_points(rng, n, d):
    """Values from 1e-6 to 1 - 1e-6 that ignore the model."""
    ordinary = rng.random((n, d))
    extreme = expit(rng.uniform(-13.8, 13.8, (n, d)))
    return np.where(rng.random((n, d)) < 0.3, extreme, ordinary)


@pytest.mark.parametrize("seed", range(8))
def test_probabilities_obey_the_frechet_bounds(seed):
    rng = np.random.default_rng(seed)
    d = 3 + seed % 2
    vine = vines.build(vines.random_edges(d, rng, tau=0.93))
    u = np.vstack([unrelated_points(rng, 12, d), 1 - 10 ** rng.uniform(-6, -1, (8, d))])
    terms = vine.loglik_terms(u, np.zeros(u.shape, bool))
    assert (terms <= np.log(u.min(axis=1)) + 1e-6).all()
    assert (np.exp(terms + 1e-6) >= 1 - (1 - u).sum(axis=1)).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_reversed_dvine_has_the_same_terms(seed):
    rng = np.random.default_rng(seed)
    edges = [(*e, vines.random_pair(rng, 0.9 / (1 + len(e[2])))) for e in vines.dvine(4)]
    # Mirrored labels, and each tree from its other end, so that integrals nest the other way.
    mirrored = [(3 - a, 3 - b, [3 - j for j in given], pair) for a, b, given, pair in edges]
    mirrored.sort(key=lambda edge: (len(edge[2]), edge[1]))
    forward = vines.build(edges)
    backward = vines.build(mirrored)
    u = unrelated_points(rng, 16, 4)
    event = vines.patterns(4)
    lower = np.where(event | (rng.random(u.shape) < 0.6), 0, u * rng.random(u.shape))
    columns = [3 - member for member in backward.members]
    order = list(forward.members)
    assert_allclose(
        backward.loglik_terms(u[:, columns], event[:, columns], lower=lower[:, columns]),
        forward.loglik_terms(u[:, order], event[:, order], lower=lower[:, order]),
        rtol=0,
        atol=2e-6,
    )


def full_vine(d, rng):
    vine = closed_forms.clayton_vine(vines.dvine(d), 2)
    u = rng.uniform(0.2, 0.95, (2, d))
    event = np.zeros(u.shape, bool)
    event[0, 0] = True
    return vine, u, event, closed_forms.clayton_terms(2, u, event)


def markov_tree(d, rng):
    edges = [(*e, vines.random_pair(rng, 0.7)) for e in vines.rvine(d, rng)[: d - 1]]
    vine = vines.build(edges)
    u, event = vines.sample(vine, 2, rng, censored=0.95)
    exact = [twin.markov_term(edges, *cluster, size=500) for cluster in zip(u, event, strict=True)]
    return vine, u, event, np.array(exact)


def two_trees(d, rng):
    """A Gaussian autoregression of order two, of which only the two ends are present."""
    rho, partial = 0.7, 0.4
    vine = vc.Vine.dvine(range(d), [P("gaussian", rho), P("gaussian", partial)])
    correlations = [1, rho]
    while len(correlations) < d:  # the Yule-Walker recursion
        correlations.append(rho * (1 - partial) * correlations[-1] + partial * correlations[-2])
    u = np.ones((2, d))
    u[:, [0, -1]] = rng.uniform(0.1, 0.9, (2, 2))
    event = np.zeros(u.shape, bool)
    event[0, [0, -1]] = True
    ends = vc.Vine.dvine([0, 1], P("gaussian", correlations[-1]))
    return vine, u, event, ends.loglik_terms(u[:, [0, -1]], event[:, [0, -1]])


@pytest.mark.parametrize(
    ("problem", "d", "reachable"),
    [
        (full_vine, 3, 1e-9),
        (full_vine, 4, 1e-9),
        (full_vine, 5, 1e-6),
        (full_vine, 7, 1e-3),
        (markov_tree, 8, 1e-6),
        (two_trees, 7, 1e-4),
    ],
)
def test_every_method_meets_an_explicit_tolerance_or_warns(problem, d, reachable):
    vine, u, event, exact = problem(d, np.random.default_rng(d))
    for rtol in (1e-2, 1e-3, 1e-4, 1e-6, 1e-9):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = vine.loglik_terms(u, event, rtol=rtol)
        if caught:
            assert [warning.category for warning in caught] == [vc.AccuracyWarning]
            assert rtol < reachable
            break
        assert_allclose(found, exact, rtol=0, atol=rtol)
