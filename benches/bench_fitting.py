"""Rows that time fits, long runs and start-up."""

import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import patch

import numpy as np
import vinecens as vc
import workloads
from contenders import scipy_seconds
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
from vinecens import _core


def _mastitis_fit():
    return vc.fit(workloads.mastitis(), workloads.mastitis_vine(), threads=2)


def _mastitis_memory():
    _mastitis_fit()
    return peak_megabytes()


def fit():
    check_agreement(_mastitis_fit().loglik, -124.661, 1e-3)
    yield faster("Whole mastitis fit, two threads", median(_mastitis_fit), "S", scipy_seconds(), 15)
    peak = in_new_process(_mastitis_memory)
    yield Row("Peak memory, reading and fitting mastitis", "", "", peak, "MB", ("<=", 200))


def stages():
    fit = partial(vc.fit, workloads.mastitis(), workloads.mastitis_vine(), threads=1)
    start, whole = medians(partial(fit, method="sequential"), fit)
    yield costs("Mastitis fit, one thread, sequential", start, "global", whole)
    vine, u, event = workloads.mastitis_at_maximum("frank")
    whole, once = medians(fit, partial(vine.scores, u, event, threads=1))
    yield costs("Mastitis fit, one thread, global", whole, "one evaluation with scores", once)


def errors():
    for margins in ("km", "weibull"):

        def plain(margins=margins):
            return vc.fit(workloads.mastitis(), workloads.mastitis_vine(), margins=margins)

        alone, both = medians(plain, lambda plain=plain: plain().standard_errors())
        yield costs(f"Standard errors, mastitis, {margins}", both - alone, "the fit", alone, 1)


def models():
    vines, data = workloads.paper_models(), workloads.mastitis()

    def both_methods():
        for method in ("sequential", "global"):
            assert len(vc.compare(data, vines, method=method, threads=2, progress=False)) == 60

    yield costs(
        "The paper's 60 models, both methods", median(both_methods), "S", scipy_seconds(), 15
    )


def bootstrap():
    best = _mastitis_fit()
    ours = median(lambda: best.bootstrap(1000, rng=1, threads=2, progress=False))
    yield costs("1,000 bootstrap replications", ours, "S", scipy_seconds(), 50)


def study():
    ours = median(workloads.paper_study)
    yield costs("The paper's simulation study, 14,400 fits", ours, "S", scipy_seconds(), 200)


def _sequential_row(name, families):
    import pyvinecopulib as pv

    vine = workloads.mixed_dvine(4, families=families)
    u, blank = vine.simulate(10_000, rng=1), workloads.without_params(vine)
    event, columns, peer = np.ones(u.shape, bool), np.asfortranarray(u), vine.to_pyvinecopulib()
    controls = pv.FitControlsBicop(parametric_method="mle", num_threads=1)

    def ours():
        return vc.fit_copula(u, event, blank, method="sequential", threads=1)

    def theirs():
        return peer.fit(columns, controls)

    # Only tree 1 is the same estimator: we fit the higher trees jointly, which can only gain.
    check_agreement(ours().vine.to_pyvinecopulib().taus[0], theirs().taus[0], 1e-4)
    assert ours().loglik >= peer.loglik(columns) - 1e-2
    own, other = medians(ours, theirs)
    work = f"Complete data, n = 10,000, d = 4, {name}, sequential fit, one thread"
    return faster(work, own, "pyvinecopulib", other, 5)


def sequential():
    yield _sequential_row("Frank", ["frank"])
    yield _sequential_row("four families", workloads.ONE_PARAMETER)


def _fitter(vine, n, share, threads):
    u, event = workloads.censored_sample(vine, n, share)
    blank = workloads.without_params(vine)

    def run():
        assert vc.fit_copula(u, event, blank, threads=threads).converged

    return run


def wide():
    for d, trees, name, limit in (6, None, "global fit", 20), (10, 1, "tree 1 only", 10):
        ours = median(_fitter(workloads.mixed_dvine(d, trees), 500, 0.5, threads=2))
        yield costs(f"d = {d}, n = 500, 50% censored, {name}", ours, "S", scipy_seconds(), limit)


def _study(scenario, replications, **options):
    return vc.run_study({"one": scenario}, replications, rng=1, progress=False, **options)


def _fit_on_threads(name, families):
    vine = workloads.mixed_dvine(4, families=families)
    single, double = (_fitter(vine, 4000, 0.65, count) for count in (1, 2))

    def side_by_side():
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(single)
            single()
            other.result()

    one, two, both = medians(single, double, side_by_side, budget=25)
    yield faster(f"A fit at n = 4,000, {name}, two threads", two, "one thread", one, 1.8)
    work = "What the machine allows: two such fits side by side, per fit"
    yield faster(work, both / 2, "one thread", one, 1)._replace(target=None)


def threads():
    yield from _fit_on_threads("Frank", ["frank"])
    yield from _fit_on_threads("four families", workloads.ONE_PARAMETER)
    scenario = workloads.paper_scenario("clayton", 0.6, 500, 65)
    one, two = medians(
        lambda: _study(scenario, 100, threads=1),
        lambda: _study(scenario, 100, threads=2),
        budget=40,
    )
    yield faster("A study of 300 fits, two threads", two, "one thread", one, 1.7)


def _study_memory(replications):
    warnings.simplefilter("ignore", vc.ConvergenceWarning)  # tiny samples may reach a bound
    _study(workloads.paper_scenario("clayton", 0.3, 30, 0), replications, margins=["known"])
    return peak_megabytes()


def memory():
    few, many = (in_new_process(_study_memory, count) for count in (10_000, 100_000))
    # A fit leaves 3 parameters, 3 taus and a log-likelihood: 56 bytes, held a few times over.
    growth = (many - few) * 1e6 / 90_000
    work = "Peak memory of a study of 100,000 small fits"
    yield Row(work, f"{many:.0f} MB", f"10,000 fits: {few:.0f} MB", growth, "B a fit", ("<=", 256))


def _python_share(name, data, vine):
    engine, python, estimate = [], [], _core.Vine.estimate

    def timed(*arguments, **options):
        start = time.perf_counter()
        result = estimate(*arguments, **options)
        engine.append(time.perf_counter() - start)
        return result

    # Both parts come from the same call, since Python's is smaller than the noise between calls.
    with patch.object(_core.Vine, "estimate", timed):
        for _ in range(50):
            start = time.perf_counter()
            vc.fit(data, vine, threads=1)
            python.append(time.perf_counter() - start - engine[-1])
    assert len(engine) == len(python)
    outside, inside = np.median(python), np.median(engine)
    cells = f"Python's share of a fit, {name}, one thread", show(outside), f"engine: {show(inside)}"
    return Row(*cells, 100 * outside / (outside + inside), "%")


def python():
    scenario = workloads.paper_scenario("clayton", 0.6, 200, 65)
    small = workloads.without_params(scenario.vine)
    yield _python_share("d = 3, n = 200", scenario.simulate(rng=1), small)
    yield _python_share("mastitis", workloads.mastitis(), workloads.mastitis_vine())


def startup():
    def interpreter(code):
        return lambda: subprocess.run([sys.executable, "-c", code], check=True)

    light = "import sys, vinecens; assert not {'pandas', 'matplotlib'} & set(sys.modules)"
    ours, theirs = medians(
        interpreter(light), interpreter("import numpy, scipy.optimize"), budget=8
    )
    work = "`import vinecens`, without pandas or matplotlib"
    yield costs(work, ours, "numpy and scipy.optimize", theirs, 1.3)


GROUPS = (
    fit,
    stages,
    errors,
    models,
    bootstrap,
    study,
    sequential,
    threads,
    wide,
    memory,
    python,
    startup,
)
