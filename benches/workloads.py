"""The data and models that are timed."""

import functools
import itertools
import os
from pathlib import Path

import numpy as np
import vinecens as vc

ORDER = ["LF", "LR", "RR", "RF"]
ONE_PARAMETER = ["clayton", "gumbel", "frank", "gaussian"]
# Each family at a moderate dependence.
FAMILIES = {
    "gaussian": 0.7,
    "student": (0.7, 4.5),
    "clayton": 2.0,
    "gumbel": 2.0,
    "frank": 6.0,
    "joe": 2.5,
    "bb1": (0.8, 1.5),
    "bb6": (1.5, 1.5),
    "bb7": (1.8, 1.2),
    "bb8": (4.0, 0.8),
    "tawn": (0.6, 0.9, 3.0),
}


@functools.cache
def mastitis():
    path = Path(os.environ["VINECENS_DATA_DIR"], "mastitis.csv")
    return vc.read(path, cluster="cow", member="quarter", time="time", event="event")


def teeth(name):
    path = Path(os.environ["VINECENS_DATA_DIR"], f"{name}.csv")
    return vc.read(path, cluster="patient", member="tooth", time="time", event="event")


def mastitis_vine(first_tree="frank"):
    return vc.Vine.dvine(ORDER, [first_tree, "frank", "frank"])


@functools.cache
def mastitis_at_maximum(first_tree):
    """The fitted vine, and u and event with their columns in its order."""
    fit = vc.fit(mastitis(), mastitis_vine(first_tree))
    columns = [fit.vine.members.index(member) for member in ORDER]
    u, event = (np.ascontiguousarray(array[:, columns]) for array in (fit.u, fit.event))
    return mastitis_vine(first_tree).with_params(fit.params), u, event


def paper_models():
    """Twelve orders with one family in tree 1, and the 24 mixtures for the best order."""
    families = ["clayton", "gumbel", "frank"]
    mixtures = [list(mix) for mix in itertools.product(families, repeat=3) if len(set(mix)) > 1]
    return [*vc.dvines(ORDER, first_tree=families), *map(mastitis_vine, mixtures)]


def mixed_dvine(d, trees=None, families=ONE_PARAMETER):
    """A D-vine whose edges take the families in turn, with tau 0.5 / k in tree k."""
    family = itertools.cycle(families)
    pairs = [
        [vc.PairCopula.from_tau(next(family), 0.5 / k) for _ in range(d - k)]
        for k in range(1, (trees or d - 1) + 1)
    ]
    return vc.Vine.dvine(range(d), pairs)


def fading_dvine(d, trees=None):
    """A D-vine with Clayton pairs at tau 0.5, then Gaussian at 0.25, and Frank at 0.1 above."""
    taus = [("clayton", 0.5), ("gaussian", 0.25), *[("frank", 0.1)] * (d - 3)]
    return vc.Vine.dvine(range(d), [vc.PairCopula.from_tau(*tree) for tree in taus[:trees]])


def without_params(vine):
    return vc.Vine.from_edges([(e.a, e.b, e.given, e.pair.name) for e in vine.edges])


def censored_sample(vine, n, share):
    """u and event, with `share` of the members censored, each at a time of its own."""
    rng = np.random.default_rng(1)
    u = vine.simulate(n, rng=rng)
    limit = rng.uniform(size=u.shape) ** (1 / share - 1)  # its mean is `share`
    return np.maximum(u, limit), u > limit


def paper_scenario(family, tau, n, censored):
    from scipy.stats import weibull_min

    second = vc.PairCopula.from_tau("frank", min(tau, 0.3))
    vine = vc.Vine.dvine(range(3), [vc.PairCopula.from_tau(family, tau), second])
    margins = [weibull_min(a, scale=b) for a, b in ((3.39, 3.32), (4.20, 2.21), (3.53, 2.68))]
    censoring = weibull_min(6.72, scale={25: 3.11, 65: 2.17}[censored]) if censored else None
    return vc.Scenario(vine, margins, n=n, censoring=censoring)


def paper_study(replications=200):
    """The paper's 24 scenarios, each under three kinds of margin."""
    for sizes, last in ([(200, 65), (500, 65), (500, 25)], "km"), ([(500, 0)], "ecdf"):
        settings = itertools.product(["clayton", "gumbel"], [0.6, 0.3, 0.1], sizes)
        scenarios = {
            f"{f} {tau} {size}": paper_scenario(f, tau, *size) for f, tau, size in settings
        }
        margins = ("known", "weibull", last)
        study = vc.run_study(
            scenarios, replications, margins=margins, rng=1, threads=2, progress=False
        )
        assert not study.failures, study.failures
