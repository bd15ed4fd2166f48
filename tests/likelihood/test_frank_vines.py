"""Vines of Frank pairs alone, whose analytic density is integrated without a substitution."""

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import twin, vines


def frank_edges(d, rng, sizes):
    def pair():
        theta = rng.choice(sizes) * rng.uniform(0.8, 1.2) * rng.choice([-1, 1, 1])
        return vc.PairCopula("frank", theta, rotation=int(rng.choice([0, 0, 90, 180, 270])))

    return [(*edge, pair()) for edge in vines.rvine(d, rng)]


CASES = pytest.mark.parametrize(
    ("d", "sizes"),
    [(3, [5]), (4, [0.07, 2, 7]), (4, [4, 8]), (4, [3, 20]), (4, [0.04, 3]), (3, [30, 5])],
)


@CASES
def test_every_pattern_equals_the_twin(d, sizes):
    rng = np.random.default_rng(len(sizes) + d)
    edges, event = frank_edges(d, rng, sizes), np.tile(vines.patterns(d), (2, 1))
    u = rng.uniform(0.02, 0.98, event.shape)
    u[~event & (rng.random(u.shape) < 0.15)] = 1
    u[rng.random(u.shape) < 0.06] = 1e-11
    u[rng.random(u.shape) < 0.04] = 1e-40
    found, exact = vines.build(edges).loglik_terms(u, event), twin.terms(edges, u, event, 3e-8)
    assert_allclose(found, exact, rtol=0, atol=1e-6)


@CASES
def test_scores_and_held_gradients_equal_finite_differences(d, sizes):
    rng = np.random.default_rng(d)
    vine = vines.build(frank_edges(d, rng, sizes))
    u, event = vines.sample(vine, 80, rng, censored=0.7, absent=0.1)
    exact = twin.derivative(
        lambda x: vine.with_params(x).loglik_terms(u, event, rtol=1e-11), vine.params, 1e-4
    )
    assert_allclose(vine.scores(u, event), exact, rtol=1e-5, atol=1e-5)
    likelihood = vc.Likelihood(vine, u, event)
    likelihood.value(0.9 * vine.params)
    assert_allclose(likelihood.value_and_grad(vine.params)[1], exact.sum(axis=0), atol=1e-4)


def test_a_term_does_not_depend_on_the_other_clusters():
    rng = np.random.default_rng(1)
    vine = vines.build(frank_edges(4, rng, [4, 9]))
    u, event = vines.sample(vine, 50, rng, censored=0.8)
    alone = [vine.loglik(u[[i]], event[[i]]) for i in range(50)]
    assert_allclose(vine.loglik_terms(u, event), alone, rtol=1e-14, atol=1e-14)
