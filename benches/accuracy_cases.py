"""Seeded vines and clusters for the accuracy study. The clusters ignore the vines' dependence."""

import itertools
from typing import NamedTuple

import mpmath as mp
import numpy as np
import vinecens as vc
from scipy.special import expit, log_ndtr, logsumexp, ndtri

# The ranges that a fit searches, for the families whose tau does not settle their parameters.
RANGES = {
    "bb1": [(0, 7), (1, 7)],
    "bb6": [(1, 6), (1, 8)],
    "bb7": [(1, 6), (0, 25)],
    "bb8": [(1, 8), (0.05, 1)],
    "tawn": [(0.02, 1), (0.02, 1), (1, 50)],
}
FAMILIES = ["gaussian", "student", "clayton", "gumbel", "frank", "joe", *RANGES]
SIGNED = ("gaussian", "student", "frank")
# The logit of 1 - 1e-6.
EXTREME = 13.8


class Case(NamedTuple):
    vine: vc.Vine
    lower: np.ndarray
    u: np.ndarray
    event: np.ndarray
    inner: list  # the members that need numerical integration


def random_pair(rng, family, ceiling):
    """A pair of any rotation, with a tau of at most `ceiling` in size."""
    rotation = 0 if family in SIGNED else int(rng.choice([0, 90, 180, 270]))
    if family not in RANGES:
        sign = rng.choice([1, -1]) if family in SIGNED else 1
        params = list(vc.PairCopula.from_tau(family, sign * rng.uniform(0.01, ceiling)).params)
        if family == "student":
            params[1] = 2 * 25 ** rng.uniform()
        return vc.PairCopula(family, params, rotation=rotation)
    while True:
        params = [
            low + (high - low) * rng.uniform() ** (1 if high == 1 else 3)
            for low, high in RANGES[family]
        ]
        pair = vc.PairCopula(family, params, rotation=rotation)
        if abs(pair.tau) <= ceiling:
            return pair


def structure(kind, d):
    if kind == "D":
        return [(i, i + k, tuple(range(i + 1, i + k))) for k in range(1, d) for i in range(d - k)]
    return [(k, j, tuple(range(k))) for k in range(d - 1) for j in range(k + 1, d)]


def reflected(vine, member):
    """The vine of the same variables, but with one of them subtracted from 1."""
    # For the first and the second argument: each rotation, and what reflecting that one makes it.
    turns = [{0: 90, 90: 0, 180: 270, 270: 180}, {0: 270, 90: 180, 180: 90, 270: 0}]
    edges = []
    for a, b, given, pair in vine.edges:
        if member in (a, b):
            params = list(pair.params)
            if pair.family == "tawn":  # a quarter turn also transposes
                params[:2] = params[1::-1]
            pair = vc.PairCopula(pair.family, params, rotation=turns[member == b][pair.rotation])
        edges.append((a, b, given, pair))
    return vc.Vine.from_edges(edges, members=vine.members)


def random_u(rng, shape):
    """Uniform values, values out to 1e-6 from either end, and clusters that huddle together."""
    spread = np.where(
        rng.random(shape) < rng.choice([0, 0.3, 1], (shape[0], 1)),
        rng.uniform(-EXTREME, EXTREME, shape),
        rng.logistic(size=shape),
    )
    huddled = spread[:, :1] + rng.normal(size=shape) * rng.choice([0, 0.1, 1], (shape[0], 1))
    logits = np.where(rng.random((shape[0], 1)) < 0.3, huddled, spread)
    return expit(np.clip(logits, -EXTREME, EXTREME))


def small_case(rng, dimensions, rows):
    """A vine of three or four members, and clusters that need `dimensions` integrals."""
    d = 4 if dimensions == 2 else int(rng.choice([3, 4]))
    kind = str(rng.choice(["D", "C"]))
    ceiling = rng.choice([0.4, 0.7, 0.95, 0.95])
    fading = rng.choice([1, 0.5])
    common = rng.choice(FAMILIES) if rng.random() < 0.3 else None
    vine = vc.Vine.from_edges(
        [
            (*edge, random_pair(rng, str(common or rng.choice(FAMILIES)), ceiling * fading**tree))
            for edge in structure(kind, d)
            for tree in [len(edge[2])]
        ]
    )
    middle = list(range(1, d - 1) if kind == "D" else range(d - 2))
    inner = sorted(rng.choice(middle, dimensions, replace=False).tolist())
    event = rng.random((rows, d)) < 0.5
    event[:, middle] = True
    event[:, inner] = False
    u = random_u(rng, (rows, d))
    lower = np.zeros_like(u)
    # Right-censored members are the commonest; then come intervals, left censoring and absence.
    draw = np.where(event, 0, rng.random(u.shape) * (rng.random((rows, 1)) < 0.5))
    between = (draw > 0.3) & (draw < 0.7)
    width = 10 ** rng.uniform(-2, 1, u.shape)
    lower[between] = expit(np.log(u / (1 - u)) - width)[between]
    above = (draw >= 0.7) & (draw < 0.85)
    lower[above] = u[above]
    u[draw >= 0.7] = 1
    return Case(vine, lower, u, event, inner)


def large_case(rng, rows):
    """A vine of five to eight members that equals a known copula, and the clusters' log terms."""
    d = int(rng.integers(5, 9))
    u = random_u(rng, (rows, d))
    event = rng.random((rows, d)) < rng.choice([0, 0.2, 0.4], (rows, 1))
    tau = rng.uniform(0.05, rng.choice([0.5, 0.9]))
    kind = str(rng.choice(["clayton", "gaussian", "chain"]))
    edges = structure("D" if kind == "chain" else str(rng.choice(["D", "C"])), d)
    if kind == "clayton":
        theta = 2 * tau / (1 - tau)
        pairs = [vc.PairCopula("clayton", theta / (1 + len(e[2]) * theta)) for e in edges]
        terms = [clayton_term(theta, *row) for row in zip(u, event, strict=True)]
    elif kind == "gaussian":
        loadings = np.sqrt(np.sin(tau * np.pi / 2)) * rng.uniform(0.8, 1, d)
        pairs = [vc.PairCopula("gaussian", partial(loadings, *edge)) for edge in edges]
        terms = [factor_term(loadings, *row) for row in zip(u, event, strict=True)]
    else:
        # A Gaussian chain with absent inner members leaves a pair with a known correlation.
        rho = np.sin(tau * np.pi / 2)
        edges = edges[: d - 1]
        pairs = [vc.PairCopula("gaussian", rho)] * (d - 1)
        u[:, 1:-1] = 1
        event[:, 1:-1] = False
        ends = vc.Vine.dvine([0, 1], vc.PairCopula("gaussian", rho ** (d - 1)))
        terms = ends.loglik_terms(u[:, [0, -1]], event[:, [0, -1]])
    vine = vc.Vine.from_edges([(*edge, pair) for edge, pair in zip(edges, pairs, strict=True)])
    return Case(vine, np.zeros_like(u), u, event, []), np.array(terms)


def clayton_term(theta, u, event):
    with mp.workdps(40):
        total = 1 + sum(mp.mpf(x) ** -theta - 1 for x in u)
        term = -(1 / mp.mpf(theta) + int(event.sum())) * mp.log(total)
        for i, x in zip(itertools.count(), u[event]):
            term += mp.log(1 + i * theta) - (1 + theta) * mp.log(x)
        return float(term)


def partial(loadings, a, b, given):
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    precision = np.linalg.inv(correlation[np.ix_([a, b, *given], [a, b, *given])])
    return -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])


def factor_term(loadings, u, event):
    """Given their common factor the members are independent, which leaves one smooth integral."""
    factor, step = np.linspace(-14, 14, 5601, retstep=True)
    z = ndtri(u)
    spread = np.sqrt(1 - loadings**2)
    residual = (z - np.outer(factor, loadings)) / spread
    events = (z[event] ** 2 - residual[:, event] ** 2) / 2 - np.log(spread[event])
    given_factor = events.sum(axis=1) + log_ndtr(residual[:, ~event]).sum(axis=1)
    return logsumexp(given_factor - factor**2 / 2) + np.log(step / np.sqrt(2 * np.pi))
