"""Rows that time densities and likelihoods, on one thread."""

import os
from unittest.mock import patch

import numpy as np
import vinecens as vc
import workloads
from contenders import jax_seconds, scipy_seconds
from harness import (
    Row,
    check_agreement,
    costs,
    faster,
    in_new_process,
    median,
    medians,
    peak_megabytes,
    show,
)
from vinecens._core import kernel_times


def _mastitis_loglik(first_tree):
    vine, u, event = workloads.mastitis_at_maximum(first_tree)
    return median(lambda: vine.loglik(u, event, threads=1), 6)


def loglik():
    ours = _mastitis_loglik("frank")
    yield faster("`vine.loglik`, mastitis, Frank", ours, "S", scipy_seconds(), 550)


def clayton():
    ours, theirs = _mastitis_loglik("clayton"), scipy_seconds("clayton")
    yield faster("`vine.loglik`, mastitis, Clayton in tree 1", ours, "scipy", theirs, 3000)


def gradient():
    vine, u, event = workloads.mastitis_at_maximum("frank")
    likelihood = vc.Likelihood(vine, u, event, threads=1)
    rng = np.random.default_rng(1)

    def nearby():  # a new point each time, as under an optimiser
        return vine.params * (1 + 1e-3 * rng.standard_normal(6))

    value, both = medians(
        lambda: likelihood.value(nearby()), lambda: likelihood.value_and_grad(nearby()), budget=8
    )
    theirs, size = jax_seconds()
    yield faster("`Likelihood.value_and_grad`", both, f"J, {size} x {size} nodes", theirs, 4)
    yield costs("`Likelihood.value_and_grad`", both, "our value", value, 3)


def _integrals(vine, u, event, dimension):
    """The count, nodes and seconds of the distinct integrals over so many inner members."""
    rows = np.unique(np.hstack([u, event])[(~event[:, 1:3]).sum(axis=1) == dimension], axis=0)
    data = np.ascontiguousarray(rows[:, :4]), rows[:, 4:] == 1
    evaluated = vine._evaluate(*data, None, False, 1)[-1]
    return len(rows), evaluated, median(lambda: vine.loglik(*data, threads=1), 1)


def nodes():
    for family in ("frank", "clayton", "gumbel"):
        problem = workloads.mastitis_at_maximum(family)
        for dimension, name in (1, "single"), (2, "double"):
            count, evaluated, seconds = _integrals(*problem, dimension)
            work = f"Mastitis, {family} in tree 1, {count} distinct {name} integrals"
            each = f"{show(seconds / evaluated)} a node"
            yield Row(work, show(seconds), each, evaluated / count, "nodes an integral")


def _complete_row(d, name, families):
    vine = workloads.mixed_dvine(d, families=families)
    peer, u = vine.to_pyvinecopulib(), vine.simulate(100_000, rng=1)
    event, columns = np.ones(u.shape, bool), np.asfortranarray(u)
    check_agreement(vine.loglik_terms(u, event), np.log(peer.pdf(columns)))
    ours, theirs = medians(lambda: vine.loglik(u, event, threads=1), lambda: peer.loglik(columns))
    work = f"Complete data, n = 100,000, d = {d}, {name}, log-likelihood"
    return faster(work, ours, "pyvinecopulib", theirs, 8)


def complete():
    for d in (4, 10):
        yield _complete_row(d, "Frank", ["frank"])
        yield _complete_row(d, "four families", workloads.ONE_PARAMETER)


def _family_row(family, params):
    import pyvinecopulib as pv

    pair = vc.PairCopula(family, params)
    peer = pv.Bicop(getattr(pv.BicopFamily, family), 0, np.array([pair.params]).T)
    columns = np.asfortranarray(pair.simulate(100_000, rng=1))
    names = ["pdf", "hfunc1", "hfunc2"]

    def ours():
        return [getattr(pair, name)(*columns.T) for name in names]

    def theirs():
        return [getattr(peer, name)(columns) for name in names]

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-6, atol=1e-6)
    with patch.dict(os.environ, VINECENS_NUM_THREADS="1"):
        own, other = medians(ours, theirs, budget=3)
    work = f"Density and both h-functions, {family}, per point"
    return faster(work, own / len(columns), "pyvinecopulib", other / len(columns), 3)


def families():
    return (_family_row(*pair) for pair in workloads.FAMILIES.items())


def _kernel_seconds():
    runs = [kernel_times() for _ in range(7)]
    return {level: np.median([run[level] for run in runs]) * 1e-9 for level in runs[0]}


def simd():
    seconds = _kernel_seconds()
    scalar = seconds.pop("scalar")
    for level, ours in seconds.items():
        row = faster(f"Frank kernel, {level}", ours, "scalar `std`", scalar, 4)
        yield row if level.startswith("avx") else row._replace(target=None)


def _per_cluster(n):
    vine = workloads.mixed_dvine(4, families=["frank"])
    u, event = workloads.censored_sample(vine, n, 0.65)
    return median(lambda: vine.loglik(u, event, threads=1)) / n


def _fit_memory(n):
    vine = workloads.mixed_dvine(4)
    vc.fit_copula(*workloads.censored_sample(vine, n, 0.65), workloads.without_params(vine))
    return peak_megabytes()


def size():
    small = _per_cluster(1_000)
    for n in (10_000, 100_000):
        work = f"d = 4, 65% censored, distinct rows, n = {n:,}, per cluster"
        yield costs(work, _per_cluster(n), "n = 1,000", small, 1.5)
    peak = in_new_process(_fit_memory, 100_000)
    yield Row("Peak memory of a fit to 100,000 such clusters", "", "", peak, "MB", ("<=", 1000))


def _markov_seconds(d):
    vine = workloads.mixed_dvine(d, trees=1)
    u, event = workloads.censored_sample(vine, 500, 0.5)
    return median(lambda: vine.loglik(u, event, threads=1))


def markov():
    base = _markov_seconds(8)
    for d in (16, 32):
        seconds = _markov_seconds(d)
        # Linear cost gives 1, or somewhat more, since the two end members need no integral.
        ratio = seconds / (d - 1) / (base / 7)
        work = f"Markov chain, n = 500, 50% censored, d = {d}"
        yield Row(work, show(seconds), f"d = 8: {show(base)}", ratio, "x per edge", ("<=", 1.5))


GROUPS = (loglik, clayton, gradient, nodes, complete, families, simd, size, markov)
