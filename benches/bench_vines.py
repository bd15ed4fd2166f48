"""Rows that time vines of every family and size, and their standard errors, on one thread."""

import statistics
import time
import warnings
from functools import partial

import vinecens as vc
import workloads
from contenders import scipy_seconds
from harness import Row, costs, median, show


def _fit_and_errors(fit):
    """Median seconds of a fit and of its standard errors. It must converge, on accurate terms."""
    fitting = []
    errors = []

    def both():
        start = time.perf_counter()
        found = fit(threads=1)
        middle = time.perf_counter()
        found.standard_errors()
        errors.append(time.perf_counter() - middle)
        fitting.append(middle - start)
        assert found.converged

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vc.ConvergenceWarning)  # an estimate may lie at a bound
        warnings.simplefilter("error", vc.AccuracyWarning)
        median(both)
    return statistics.median(fitting), statistics.median(errors)


def _rows(work, fit, times_s):
    seconds, errors = _fit_and_errors(fit)
    yield costs(work, seconds, "S", scipy_seconds(), times_s)
    yield costs("Its standard errors", errors, "the fit", seconds, 1)


def catalogue():
    seconds = {}
    baseline = {}
    for family in workloads.FAMILIES:
        fit = partial(vc.fit, workloads.mastitis(), vc.Vine.dvine(workloads.ORDER, family))
        seconds[family], errors = _fit_and_errors(fit)
        baseline[family] = scipy_seconds()
        yield costs(f"Mastitis fit, {family} on all edges", seconds[family], "S", baseline[family])
        yield costs("Its standard errors", errors, "the fit", seconds[family], 1)
    mean, s = (statistics.geometric_mean(times.values()) for times in (seconds, baseline))
    yield costs("Mastitis fit, geometric mean of the families", mean, "S", s, 0.2)
    slowest = max(seconds, key=seconds.get)
    work = f"Mastitis fit, the slowest family ({slowest})"
    yield costs(work, seconds[slowest], "S", baseline[slowest], 1.5)


def _half_censored(d, trees=None):
    vine = workloads.fading_dvine(d, trees)
    return vine, *workloads.censored_sample(vine, 500, 0.5)


def members():
    for d, trees, times_s in (5, None, 0.4), (6, None, 2), (10, 2, 3):
        vine, u, event = _half_censored(d, trees)
        work = f"Fit, n = 500, 50% censored, d = {d}, {trees or d - 1} trees"
        fit = partial(vc.fit_copula, u, event, workloads.without_params(vine))
        yield from _rows(work, fit, times_s)


def tight():
    vine, u, event = _half_censored(5)
    with warnings.catch_warnings(action="error"):
        seconds = median(lambda: vine.loglik(u, event, rtol=1e-6, threads=1))
    work = "Log-likelihood, n = 500, 50% censored, d = 5, `rtol=1e-6` met"
    yield costs(work, seconds, "S", scipy_seconds(), 1)


def _two_trees_seconds(d):
    vine, u, event = _half_censored(d, 2)
    return median(lambda: vine.loglik(u, event, threads=1))


def truncated():
    base = _two_trees_seconds(8)
    for d in (16, 32):
        seconds = _two_trees_seconds(d)
        ratio = seconds / (2 * d - 3) / (base / 13)  # two trees have 2 d - 3 edges
        work = f"Log-likelihood, two trees, n = 500, 50% censored, d = {d}"
        yield Row(work, show(seconds), f"d = 8: {show(base)}", ratio, "x per edge", ("<=", 1.5))


def incisors():
    fit = partial(vc.fit, workloads.teeth("incisors"), vc.Vine.dvine([7, 8, 9, 10], "frank"))
    yield from _rows("Frank D-vine on 3,247 patients' incisors, tolerance met", fit, 20)


GROUPS = (catalogue, members, tight, truncated, incisors)
