"""Members that are only known to lie in a range."""

import itertools

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import closed_forms, pairs, vines


@pytest.mark.parametrize("family", pairs.PARAMS)
def test_a_narrow_range_tends_to_the_density_times_its_width(family):
    rng = np.random.default_rng(len(family))
    vine = vines.build(vines.random_edges(4, rng, families=[family]))
    u = np.clip(vine.simulate(15, rng=rng), 0.02, 0.98)
    narrow = vines.patterns(4)[1:]
    event = ~narrow & (rng.random(u.shape) < 0.6)
    density = vine.loglik_terms(u, event | narrow)
    for width in (1e-4, 1e-6, 1e-9, 1e-13):
        lower = np.where(narrow, u - width / 2, 0)
        upper = np.where(narrow, u + width / 2, u)
        log_volume = np.log(upper - lower).sum(axis=1, where=narrow)
        found = vine.loglik_terms(upper, event, lower=lower) - log_volume
        # The midpoint rule's own error is of second order; each side may be off by 1e-6.
        assert_allclose(found, density, rtol=0, atol=2e-6 + 1e4 * width**2)


@pytest.mark.parametrize(("d", "allowed"), [(2, 1e-6), (3, 1e-6), (4, 1e-6), (6, 3e-3)])
def test_a_box_is_the_alternating_sum_over_its_corners(d, allowed):
    rng = np.random.default_rng(d)
    vine = closed_forms.clayton_vine(vines.rvine(d, rng), 1.5)
    u = rng.uniform(0.4, 1, (6, d))
    event = rng.random(u.shape) < 0.25
    lower = np.where(event, 0, u * rng.uniform(0.2, 0.7, u.shape))
    exact = []
    for row in range(len(u)):
        ends = [[False] if observed else [False, True] for observed in event[row]]
        at_lower = np.array(list(itertools.product(*ends)))
        corners = np.where(at_lower, lower[row], u[row])
        terms = closed_forms.clayton_terms(1.5, corners, np.tile(event[row], (len(corners), 1)))
        exact.append(np.log((-1.0) ** at_lower.sum(axis=1) @ np.exp(terms)))
    assert_allclose(vine.loglik_terms(u, event, lower=lower), exact, rtol=0, atol=allowed)


@pytest.mark.parametrize("seed", range(4))
def test_the_parts_of_a_range_add_up_to_the_whole(seed):
    rng = np.random.default_rng(seed)
    vine = vines.build(vines.random_edges(4, rng, tau=0.8))
    u, event = vines.sample(vine, 12, rng, censored=0.7, absent=0.2)
    split = np.eye(4, dtype=bool)[np.arange(12) % 4]
    event &= ~split
    cut = u * rng.random(u.shape)
    below = vine.loglik_terms(np.where(split, cut, u), event)
    above = vine.loglik_terms(u, event, lower=np.where(split, cut, 0))
    assert_allclose(np.logaddexp(below, above), vine.loglik_terms(u, event), rtol=0, atol=2e-6)


def test_an_empty_range_has_no_probability_and_a_reversed_one_is_refused():
    vine = closed_forms.clayton_vine(vines.dvine(3), 2)
    u = [[0.3, 0.5, 0.7]]
    assert vine.loglik(u, [[1, 0, 1]], lower=[[0, 0.5, 0]]) == -np.inf
    with pytest.raises(vc.DataError, match=r"0\.6"):
        vine.loglik(u, [[1, 0, 1]], lower=[[0, 0.6, 0]])
