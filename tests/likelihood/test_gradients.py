"""Derivatives by the parameters and by the data, and parameters that differ by cluster."""

import itertools

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import closed_forms, pairs, vines
from scipy.special import expit

KINDS = ("event", "right-censored", "left-censored", "interval", "narrow", "absent")
STEP = 1e-4


def observed_as(kinds, point):
    """The arguments u, event and lower of members of these kinds, seen near these points."""
    kinds = np.asarray(kinds)
    point = np.clip(point, 0.03, 0.97)
    width = np.select([kinds == "interval", kinds == "narrow"], [1.0, 0.01], 0.3)
    logit = np.log(point / (1 - point))
    u = np.where(np.isin(kinds, ["left-censored", "absent"]), 1, expit(logit + width))
    lower = np.where(np.isin(kinds, KINDS[2:5]), expit(logit - width), 0)
    return u, kinds == "event", lower


def check(vine, u, event, lower, rng, *, rtol=1e-9, allowed=1e-4, step=STEP, params=None):
    """Hold each of the three derivatives against central differences, along a random direction."""
    at = {"u": u, "lower": lower, "params": np.tile(vine.params, (len(u), 1))}
    if params is not None:
        at["params"] = params
    found = vine.gradients(u, event, lower=lower, params=params)
    # An end that is 0 or 1 stays there, and the two ends of a range stay apart.
    room = np.minimum(u - lower, 0.5)
    scales = {"u": room * (1 - u), "lower": room * lower, "params": at["params"]}

    def terms(name, shift):
        moved = at | {name: at[name] + shift}
        return vine.loglik_terms(moved.pop("u"), event, **moved, rtol=rtol)

    for name, scale in scales.items():
        direction = scale * rng.uniform(0.5, 1, scale.shape) * rng.choice([-1, 1], scale.shape)
        slope = (terms(name, step * direction) - terms(name, -step * direction)) / (2 * step)
        along = (getattr(found, name) * direction).sum(axis=1)
        assert_allclose(along, slope, rtol=allowed, atol=allowed, err_msg=f"by {name}")
    assert_allclose(found.terms, terms("u", 0), rtol=0, atol=allowed)
    scores = vine.scores(u, event, lower=lower, params=params)
    assert_allclose(scores, found.params, rtol=allowed, atol=allowed)


@pytest.mark.parametrize(("family", "rotation"), pairs.ROTATED)
def test_a_pair_with_every_kind_of_member(family, rotation):
    rng = np.random.default_rng(rotation)
    pair = vc.PairCopula(family, pairs.PARAMS[family][1], rotation=rotation)
    vine = vc.Vine.dvine([0, 1], pair)
    kinds = list(itertools.product(KINDS, repeat=2))
    check(vine, *observed_as(kinds, rng.random((len(kinds), 2))), rng, allowed=1e-5)


@pytest.mark.parametrize(("family", "rotation"), pairs.ROTATED)
def test_both_trees_with_every_kind_of_member(family, rotation):
    rng = np.random.default_rng(rotation)
    pair = vc.PairCopula(family, pairs.PARAMS[family][1], rotation=rotation)
    vine = vc.Vine.dvine(range(3), pair)
    # A Latin square: any two members are seen in every combination of kinds.
    kinds = [(KINDS[i], KINDS[j], KINDS[(i + j) % 6]) for i in range(6) for j in range(6)]
    check(vine, *observed_as(kinds, vine.simulate(36, rng=rng)), rng)


def test_double_integrals_with_parameters_of_their_own():
    rng = np.random.default_rng(1)
    vine = vines.build(vines.random_edges(4, rng, tau=0.5, families=vines.ONE_PARAMETER))
    data = observed_as(rng.choice(KINDS, (24, 4)), vine.simulate(24, rng=rng))
    check(vine, *data, rng, params=vine.params * rng.uniform(1, 1.1, (24, 6)))


@pytest.mark.parametrize("d", [3, 4])
def test_unlikely_clusters_under_strong_dependence(d):
    """No tensor rule resolves these, so they are integrated on adaptive panels."""
    rng = np.random.default_rng(d)
    vine = closed_forms.clayton_vine(vines.dvine(d), 14)
    kinds = rng.choice(KINDS[1:4], (6, d))
    kinds[:, [0, -1]] = "event"
    check(vine, *observed_as(kinds, rng.random((6, d))), rng)


@pytest.mark.parametrize(
    ("d", "trees", "rtol"),
    [(5, 4, 1e-6), (8, 1, 1e-6), (7, 2, 1e-5)],
    ids=["triple integrals", "a Markov tree", "two trees"],
)
def test_larger_vines(d, trees, rtol):
    rng = np.random.default_rng(d)
    edges = [
        (*edge, vines.random_pair(rng, 0.4 / (1 + len(edge[2])), vines.ONE_PARAMETER))
        for edge in vines.dvine(d)
    ]
    vine = vines.build(edges, trees)
    kinds = rng.choice(KINDS[1:4], (2, d))
    kinds[:, 0] = "event"
    data = observed_as(kinds, vine.simulate(2, rng=rng))
    params = vine.params * rng.uniform(1, 1.05, (2, len(vine.params)))
    check(vine, *data, rng, rtol=rtol, allowed=5e-3, step=5e-3, params=params)


def test_sampled_integrals_have_the_derivatives_of_the_closed_form():
    rng = np.random.default_rng(1)
    vine = closed_forms.clayton_vine(vines.dvine(8), 1.5)
    u = rng.uniform(0.3, 0.9, (3, 8))
    event = np.eye(3, 8, dtype=bool)
    found = vine.gradients(u, event)
    for member, shift in enumerate(STEP * np.eye(8)):
        high, low = (closed_forms.clayton_terms(1.5, u + s, event) for s in (shift, -shift))
        assert_allclose(found.u[:, member], (high - low) / (2 * STEP), rtol=0.02, atol=0.02)


@pytest.mark.parametrize(("d", "allowed"), [(2, 1e-9), (3, 1e-6), (4, 1e-6), (6, 3e-3)])
def test_equal_clusters_with_different_parameters_get_their_own_terms(d, allowed):
    thetas = [0.3, 2, 0.3, 7, 1]
    models = [closed_forms.clayton_vine(vines.dvine(d), theta) for theta in thetas]
    params = np.array([model.params for model in models])
    u = np.tile(np.linspace(0.5, 0.8, d), (5, 1))
    event = np.tile(np.arange(d) == 0, (5, 1))
    exact = [closed_forms.clayton_terms(theta, u[:1], event[:1])[0] for theta in thetas]
    assert_allclose(models[0].loglik_terms(u, event, params=params), exact, rtol=0, atol=allowed)
    found = models[0].gradients(u, event, params=params)
    assert_allclose(found.terms, exact, rtol=0, atol=allowed)
    alone = [model.scores(u[:1], event[:1])[0] for model in models]
    assert_allclose(found.params, alone, rtol=0, atol=10 * allowed)
