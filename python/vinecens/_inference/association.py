"""What a fitted model implies for every two members."""

import itertools

import numpy as np

from vinecens._base import Floats, Roster
from vinecens._models import DependenceModel, Vine

_SOBOL_POWER = 16
# Pseudo-random draws are less even than Sobol's, so there are more: this many values in all.
_DRAWN_VALUES = 1 << 21
_FEWEST_DRAWS = 1 << 10


def fixed_sample(model: DependenceModel, width: int) -> Floats:
    """Return the same large sample of clusters with `width` members on every call."""
    if isinstance(model, Vine):
        from scipy.stats import qmc

        points = qmc.Sobol(width, seed=0).random_base2(_SOBOL_POWER)
        return np.asarray(model.inverse_rosenblatt(points + 2.0**-31))  # cell centres avoid 0
    clusters = max(_DRAWN_VALUES // max(width, 8), _FEWEST_DRAWS)
    roster = Roster.from_sizes(np.full(clusters, width))
    return model.draw(roster, model.known_params(), np.random.default_rng(0)).reshape(-1, width)


def implied_taus(model: DependenceModel, width: int, cuts: Floats | None = None) -> Floats:
    """Return Kendall's tau of every pair: exact where a component has it, else from a sample.

    With `cuts`, each member's survival probability at the end of follow-up, it is the tau-b of
    the times cut there, which are all tied beyond it.
    """
    from scipy.stats import kendalltau

    taus = np.eye(width)
    own = model.taus
    sample = None
    known: dict[tuple[int, int, float, float], float] = {}
    floors = np.zeros(width) if cuts is None else cuts
    for a, b in itertools.combinations(range(width), 2):
        component = model.joining(a, b)
        if component is not None and cuts is None:
            taus[a, b] = taus[b, a] = own[component]
            continue
        if sample is None:
            sample = fixed_sample(model, 2 if model.members is None else width)
        j, k = (0, 1) if model.members is None else (a, b)
        key = j, k, floors[a], floors[b]
        if key not in known:
            first = np.maximum(sample[:, j], floors[a])
            second = np.maximum(sample[:, k], floors[b])
            known[key] = kendalltau(first, second).statistic
        taus[a, b] = taus[b, a] = known[key]
    return taus
