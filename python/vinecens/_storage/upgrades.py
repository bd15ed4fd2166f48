"""How an object in an older file becomes one of the current version.

An upgrade sees only what the file holds, never a class. Objects are upgraded before those that
contain them, so the parts in a state are `Stored` objects of the newer version already.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Stored:
    """An object as a file holds it."""

    kind: str
    state: dict[str, Any]


# By version and kind: the fields that it added, each with the value that means "as before".
ADDED: dict[int, dict[str, dict[str, Any]]] = {
    2: {
        # Data
        "data": {
            "left": None,
            "entry": None,
            "gaps": False,
            "labelled": True,
            "levels": None,
            "roster": None,
        },
        #
        # Margins
        "ecdf": {"pooled": False},
        "weibull": {"pooled": False},
        "lognormal": {"pooled": False},
        "loglogistic": {"pooled": False},
        "cox": {"pooled": False},
        "stage-one": {"ties": "point", "renamed": None},
        #
        # Fits
        "estimate": {
            "regression": None,
            "n_margin_params": 0,
            "log_density": None,
            "coefficients": None,
        },
        #
        # Inference
        "bootstrap": {"regression": None, "coefficients": None},
        #
        # Selection
        "ranking": {"ln_rivals": None},
        #
        # Studies
        "scenario": {
            "visits": None,
            "entry": None,
            "gaps": False,
            "terminal": None,
            "size": None,
            "dependence": None,
        },
        "study": {"details": None},
    },
}


def _without_observations(stage: Stored) -> Stored:
    """Drop the copy of `u` and `event` that version 1 kept beside the estimate's."""
    return Stored(stage.kind, {k: v for k, v in stage.state.items() if k not in ("u", "event")})


def _by_rows(estimate: Stored) -> Stored:
    """Turn the (n, d) arrays of version 1 into a row for each member that is present."""
    state = dict(estimate.state)
    u = state.pop("u")
    event = state.pop("event")
    present = event | (u != 1)
    state["model"] = state.pop("vine")
    state["observations"] = {
        "starts": np.append(0, present.sum(axis=1).cumsum()),
        "member": np.nonzero(present)[1],
        "width": u.shape[1],
        "u": u[present],
        "event": event[present],
        "lower": None,
        "entry": None,
    }
    return Stored(estimate.kind, state)


# By version and kind: any other change, as a function of the object of the version before.
# It runs ahead of `ADDED`, and may return an object of another kind.
RESHAPED: dict[int, dict[str, Callable[[Stored], Stored]]] = {
    2: {
        "stage-one": _without_observations,
        "estimate": _by_rows,
    },
}


def upgrade(stored: Stored, version: int) -> Stored:
    """Bring an object from the previous version to `version`."""
    reshape = RESHAPED[version].get(stored.kind)
    if reshape is not None:
        stored = reshape(stored)
    return Stored(stored.kind, ADDED[version].get(stored.kind, {}) | stored.state)


def added_fields(kind: str) -> dict[str, Any]:
    """Give the fields that a kind has gained since the first version, with their old meaning."""
    return {name: value for kinds in ADDED.values() for name, value in kinds.get(kind, {}).items()}
