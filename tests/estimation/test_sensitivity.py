"""The derivatives behind the sandwich, against finite differences."""

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from oracles import twin, vines
from vinecens._estimation import equations as equations_of
from vinecens._estimation import estimate

MODELS = {
    "three members": lambda: vc.Vine.dvine(range(3), [["bb1", "gumbel90"], "gaussian"]).with_params(
        [0.8, 1.5, 1.8, 0.3]
    ),
    "four members": lambda: vc.Vine.cvine(
        [2, 0, 3, 1], [["clayton", "frank", "joe180"], "frank"]
    ).with_params([1.5, 4, 1.8, 2, -2]),
    "markov tree": lambda: vc.Vine.dvine(range(5), [vc.PairCopula("frank", 4)]),
}


def equations(vine, u, event, method):
    """Each cluster's estimating functions, from the public scores."""
    scores = vine.scores(u, event, rtol=1e-9)
    if method == "sequential":
        first = [
            vc.Vine.dvine([0, 1], e.pair).scores(u[:, [e.a, e.b]], event[:, [e.a, e.b]])
            for e in vine.edges
            if not e.given
        ]
        return np.hstack([*first, scores[:, sum(part.shape[1] for part in first) :]])
    return scores


@pytest.mark.parametrize("method", ["global", "sequential"])
@pytest.mark.parametrize("model", MODELS)
def test_scores_and_their_derivatives_by_parameters_and_by_u(model, method):
    truth = MODELS[model]()
    u, event = vines.sample(truth, 50, np.random.default_rng(1), censored=0.4, absent=0.1)
    fitted = estimate(u, event, vines.without_params(truth), method=method)
    assert not fitted.at_bound.any()
    vine = fitted.model
    found = equations_of(fitted, None, None, None)
    cross = fitted.observations.roster.to_grid(found.by_data[0], 0.0)
    assert_allclose(found.scores, equations(vine, u, event, method), rtol=1e-4, atol=1e-4)

    def total(params):
        return equations(vine.with_params(params), u, event, method).sum(axis=0)

    assert_allclose(found.jacobian, twin.derivative(total, vine.params), rtol=1e-3, atol=2e-3)
    # Compared on the logit scale, on which the margins' errors are of one size.
    scale = u * (1 - u)
    for j, step in enumerate(1e-4 * np.eye(u.shape[1])):
        high, low = (equations(vine, u + s * step * scale, event, method) for s in (1, -1))
        assert_allclose(cross[:, j] * scale[:, [j]], (high - low) / 2e-4, 1e-3, 1e-3)
    assert not cross[u == 1].any()
