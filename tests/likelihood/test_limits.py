"""The likelihood at the ends of its domain, and on input outside it."""

import itertools
import warnings

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal
from oracles import closed_forms, pairs, vines


@pytest.fixture(scope="module")
def vine():
    return closed_forms.clayton_vine(vines.dvine(3), 2)


def at_bounds(family, rotation, d):
    """The family on every edge, at each corner of the box that a fit searches."""
    box = vc.Vine.dvine([0, 1], vc.PairCopula(family, rotation=rotation)).bounds
    for params in itertools.product(*box):
        yield vc.Vine.dvine(range(d), vc.PairCopula(family, params, rotation=rotation))


@pytest.mark.parametrize(("family", "rotation"), pairs.ROTATED)
def test_every_corner_and_pattern_at_the_bounds_gives_the_limit_or_an_error(family, rotation):
    corners = itertools.product(vines.patterns(3).astype(float), vines.patterns(3))
    for vine, (u, event) in itertools.product(at_bounds(family, rotation, 3), list(corners)):
        try:
            term = vine.loglik([u], [event])
        except vc.DataError:
            assert event.any()
            continue
        if (u[~event] == 0).any():
            assert term == -np.inf
        elif event.sum() <= 1:
            assert term == pytest.approx(0, abs=1e-6)
        else:
            assert np.isfinite(term)


@pytest.mark.parametrize(("family", "rotation"), pairs.ROTATED)
def test_near_the_corners_at_the_bounds_a_pair_has_finite_terms_and_scores(family, rotation):
    u = np.repeat(list(itertools.product([1e-12, 0.5, 1 - 1e-12], repeat=2)), 4, axis=0)
    event = np.tile(vines.patterns(2), (9, 1))
    for vine in at_bounds(family, rotation, 2):
        assert np.isfinite(vine.loglik_terms(u, event)).all(), vine
        assert np.isfinite(vine.scores(u, event)).all(), vine


def test_one_member_alone_has_its_uniform_margin():
    vine = vines.build(vines.random_edges(6, np.random.default_rng(1)))
    u = 1 - 0.7 * np.eye(6)
    assert_allclose(vine.loglik_terms(u, np.zeros((6, 6))), np.log(0.3), rtol=1e-12)
    assert_allclose(vine.loglik_terms(u, np.eye(6)), 0, atol=1e-12)


def test_a_cluster_without_its_middle_member_has_the_copula_of_the_ends(vine):
    ends, event = np.tile([0.3, 0.6], (4, 1)), vines.patterns(2)
    found = vine.loglik_terms(np.insert(ends, 1, 1, axis=1), np.insert(event, 1, False, axis=1))
    assert_allclose(found, closed_forms.clayton_terms(2, ends, event), rtol=0, atol=1e-6)


def test_repeated_and_reordered_clusters_keep_their_terms(vine):
    rng = np.random.default_rng(2)
    (u, event), rows = vines.sample(vine, 40, rng), rng.integers(40, size=300)
    terms = vine.loglik_terms(u, event)
    assert_allclose(vine.loglik_terms(u[rows], event[rows]), terms[rows], rtol=0, atol=1e-12)
    assert vine.loglik(u[rows], event[rows]) == pytest.approx(terms[rows].sum(), rel=1e-12)
    assert_allclose(vine.scores(u[rows], event[rows]), vine.scores(u, event)[rows], atol=1e-12)


def test_no_clusters_have_no_terms(vine):
    nothing = np.empty((0, 3))
    assert vine.loglik(nothing, nothing) == 0
    assert vine.scores(nothing, nothing).shape == (0, 3)
    assert_array_equal(vine.simulate(0, rng=1), nothing)


def test_a_tolerance_out_of_reach_is_reported():
    wide = closed_forms.clayton_vine(vines.dvine(6), 2)
    u, event = np.full((1, 6), 0.6), np.zeros((1, 6), bool)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = wide.loglik(u, event, rtol=1e-12)
    assert [warning.category for warning in caught] == [vc.AccuracyWarning]
    assert found == pytest.approx(closed_forms.clayton_terms(2, u, event)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("u", "event", "message"),
    [
        ([[0.5, 1.5, 0.5]], [[1, 1, 1]], "1.5"),
        ([[0.5, np.nan, 0.5]], [[1, 0, 1]], "(?i)nan"),
        ([[0.5, 0.5, 0.5]], [[1, 2, 1]], "2"),
        ([[0.5, 0.5, 0.5]], [[1, 0.5, 1]], "0.5"),
        ([[0.5, 0.5]], [[1, 1]], "3"),
        ([[0.5, 0.5, 0.5]], [[1, 1, 1], [0, 0, 0]], "shape"),
    ],
)
def test_invalid_data_are_refused_with_their_value(vine, u, event, message):
    with pytest.raises(vc.DataError, match=message):
        vine.loglik(u, event)


@pytest.mark.parametrize(
    ("option", "value"),
    [("rtol", 0), ("rtol", -1), ("rtol", np.nan), ("threads", 0), ("threads", 1.5)],
)
def test_invalid_options_are_refused_by_name(vine, option, value):
    with pytest.raises(vc.ModelError, match=option):
        vine.loglik([[0.5] * 3], [[0] * 3], **{option: value})
