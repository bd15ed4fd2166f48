"""The baselines' times, each taken only while it agrees with us."""

import json
from pathlib import Path

import numpy as np
import workloads
from harness import check_agreement, in_new_process, keep_to_one_core, median

STORE = Path(__file__).parent.parent / "target" / "baseline-times.json"
known = {}


def stored():
    return json.loads(STORE.read_text()) if STORE.exists() else {}


def _once(name, measure, *arguments):
    if name not in known:
        known[name] = in_new_process(measure, *arguments)
        STORE.parent.mkdir(exist_ok=True)
        STORE.write_text(json.dumps(stored() | known))
    return known[name]


def scipy_seconds(first_tree="frank"):
    """S, or the same baseline with another family in tree 1.

    A shared machine's speed drifts within a run, so S is timed anew beside each row.
    """
    if first_tree == "frank":
        return _time_scipy(first_tree)
    return _once(f"scipy {first_tree}", _time_scipy, first_tree)


def jax_seconds():
    """J's value and gradient, and the nodes per axis that it needed."""
    return _once("jax", _time_jax)


def _time_scipy(first_tree):
    import baselines

    vine, u, event = workloads.mastitis_at_maximum(first_tree)
    families, ours = [first_tree] * 3 + ["frank"] * 3, vine.loglik_terms(u, event)
    # Comparing 407 numbers takes microseconds, and spares a second pass of up to a minute.
    return median(
        lambda: check_agreement(ours, baselines.scipy_terms(families, vine.params, u, event)), 1
    )


def _time_jax():
    keep_to_one_core()
    import baselines

    vine, u, event = workloads.mastitis_at_maximum("frank")
    params = np.array(vine.params)
    exact = vine.loglik_terms(u, event, rtol=1e-10)
    grid, size = baselines.smallest_grid(params, u, event, exact)
    check_agreement(vine.loglik_terms(u, event), grid.terms(params))
    function = baselines.jax_value_and_grad(grid)
    value, gradient = function(params)
    check_agreement(value, grid.terms(params).sum(), 1e-9)
    check_agreement(gradient, vine.scores(u, event).sum(axis=0), 1e-4)
    return median(lambda: function(params), 8), size
