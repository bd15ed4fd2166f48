"""Check by simulation that the estimates, intervals and tests do what they promise.

    python examples/calibration.py [--replications R] [--checkpoint DIR] [TABLE ...]

Prints the tables of docs/calibration.md. With --checkpoint a rerun resumes, and one with more
replications extends the last; delete the folder after changing the code.
"""

import argparse
import itertools
import os
import warnings
import zlib
from pathlib import Path

import numpy as np
import vinecens as vc
from scipy import stats

from_tau = vc.PairCopula.from_tau

# The paper's design: three Weibull margins under one Weibull censoring time.
MARGINS = [stats.weibull_min(a, scale=b) for a, b in [(3.39, 3.32), (4.20, 2.21), (3.53, 2.68)]]
CENSORING = {25: stats.weibull_min(6.72, scale=3.11), 65: stats.weibull_min(6.72, scale=2.17)}
RIVAL = {"clayton": "gumbel", "gumbel": "clayton"}

# The other designs: one Weibull margin, of which 84% has had its event by END.
WEIBULL = stats.weibull_min(1.5)
END = 1.5
FAMILIES = ["frank", "clayton", "gumbel"]
CANDIDATES = [*FAMILIES, "gaussian"]


def chain(family, tau, size=3):
    """Give a D-vine with this family in tree 1, and weaker Frank pairs above."""
    above = [from_tau("frank", min(tau, 0.3)), from_tau("frank", 0.1)]
    return vc.Vine.dvine(range(size), [from_tau(family, tau), *above][: size - 1])


def study(scenario, settings, run, **options):
    """Run one row, whose seed follows from its settings alone."""
    name = "-".join(map(str, settings)).replace(" ", "-")
    run = dict(run)
    if folder := run.pop("checkpoint", None):
        run["checkpoint"] = Path(folder, name)
    with warnings.catch_warnings(action="ignore", category=vc.ConvergenceWarning):
        return vc.run_study(scenario, rng=zlib.crc32(name.encode()), **options, **run)


def performance(result):
    """Give per parameter tau's bias, the coverage, and the mean standard error over the spread."""
    table = result.summary()
    first = result.estimates.head(result.replications)
    return {
        "bias of tau": table.drop_duplicates("edge")["tau_bias"],
        "covered, %": 100 * table["theta_coverage"],
        "SE / spread": table["theta_se_mean"] / np.sqrt(table["theta_var"]),
        "at a bound": first["at_bound"].sum(),
        "failed": len(result.failures),
    }


def percent(flags):
    return 100 * np.mean(flags)


def coverage(family, tau, censoring, margins, method="global", **run):
    """Right-censored times in the paper's design."""
    treated = {"covariates": {"trt": stats.bernoulli(0.5)}, "log_hazard_ratios": {"trt": 0.5}}
    options = treated if margins == "cox" else {}
    truth = vc.Scenario(
        chain(family, tau), MARGINS, n=500, censoring=CENSORING[censoring], **options
    )
    chosen = vc.margins.Cox("trt", shared=True) if margins == "cox" else margins
    settings = family, tau, censoring, margins, method
    return performance(study(truth, settings, run, margins=chosen, method=method, intervals=True))


def intervals(family, seen, margins, **run):
    """Events that are seen at visits, or whose times are rounded up to the next one."""
    count = 12 if "12" in seen else 5
    grid = END * np.arange(1, count + 1) / count
    if seen.startswith("rounded"):
        masses = -np.diff([1, *WEIBULL.sf(grid), 0])
        rounded = stats.rv_discrete(values=(np.arange(1, count + 2), masses))
        truth = vc.Scenario(chain(family, 0.5), rounded(), n=400, censoring=count)
    else:
        visits = stats.uniform(0.1, 0.4) if seen == "own visits" else grid
        truth = vc.Scenario(chain(family, 0.5), WEIBULL, n=400, censoring=END, visits=visits)
    return performance(study(truth, (family, seen, margins), run, margins=margins, intervals=True))


def slope_test(fit):
    return {"p": fit.summary()["p_value"].dropna().iloc[0]}


def slope(value):
    return {"covariates": {"x": stats.uniform(-1, 2)}, "dependence": {"x": [value, value, 0]}}


DESIGNS = {
    "right censoring": (chain("gumbel", 0.5, 4), {}),
    "slope 0.5": (chain("clayton", 0.5), slope(0.5)),
    "slope 0": (chain("clayton", 0.5), slope(0.0)),
    "truncation": (chain("frank", 0.5), {"entry": stats.uniform(0, 1)}),
    "gap times": (chain("clayton", 0.5), {"gaps": True, "censoring": stats.uniform(1, 4)}),
    "death censors": (chain("clayton", 0.5), {"terminal": 2}),
}


def designs(design, method, margins, **run):
    """One-stage estimation, and the designs that need it."""
    model, options = DESIGNS[design]
    truth = vc.Scenario(model, WEIBULL, n=400, **{"censoring": stats.uniform(1, 2)} | options)
    statistic = slope_test if truth.dependence else None
    options = {"margins": margins, "method": method, "intervals": True, "statistic": statistic}
    result = study(truth, (design, method, margins), run, **options)
    p = result.estimates.head(result.replications).get("p")
    return performance(result) | {"slope found, %": [] if p is None else percent(p <= 0.05)}


UNLABELLED = {
    **{f"exchangeable {x}": vc.Exchangeable(x, from_tau(x, 0.3).params) for x in FAMILIES},
    "one-factor gaussian": vc.OneFactor(vc.PairCopula("gaussian", 0.67)),
}


def unlabelled(model, method, margins, **run):
    """Clusters of 1 to 50 interchangeable members."""
    options = {"n": 150, "size": stats.randint(1, 51), "censoring": stats.uniform(0, 3)}
    truth = vc.Scenario(UNLABELLED[model], WEIBULL, common=False, **options)
    settings = model, method, margins
    return performance(study(truth, settings, run, margins=margins, method=method, intervals=True))


def censored_pairs(family, percentage, n):
    """Give pairs with tau 0.5, of whose times a fixed end of follow-up censors a percentage."""
    end = float(WEIBULL.isf(percentage / 100))
    return vc.Scenario(chain(family, 0.5, 2), WEIBULL, n=n, censoring=end)


def ranking(fit):
    return vc.compare(fit.data, [vc.Vine.dvine([0, 1], x) for x in CANDIDATES], threads=1)


def implied(family, *, simulated=2_000_000, **run):
    """The tau of the model that AIC chooses, in full and within follow-up, at 90% censoring."""
    truth = censored_pairs(family, 90, 1000)
    end = truth.censoring
    times = WEIBULL.isf(truth.model.simulate(simulated, rng=1))
    true_cut = stats.kendalltau(*np.minimum(times, end).T).statistic

    def statistic(fit):
        best = ranking(fit).best
        return {"full": best.taus[0], "cut": best.implied_taus(until=end).iloc[0, 1]}

    found = study(truth, ("implied", family), run, margins="km", statistic=statistic).estimates
    return {
        "bias of tau": found["full"].mean() - 0.5,
        "spread of tau": found["full"].std(),
        "true tau until the end": true_cut,
        "its bias": found["cut"].mean() - true_cut,
        "its spread": found["cut"].std(),
    }


def selection(family, percentage, *, bootstraps=99, **run):
    """Intervals for tau after AIC has chosen the family."""

    def statistic(fit):
        ranked = ranking(fit)
        plain = ranked.best.confint(of="tau")[0]
        resampled = ranked.bootstrap(bootstraps, rng=zlib.crc32(fit.u.tobytes()), threads=1)
        allowing = resampled.confint()[0]
        return {
            "plain": plain[0] <= 0.5 <= plain[1],
            "allowing": allowing[0] <= 0.5 <= allowing[1],
            "plain width": plain[1] - plain[0],
            "allowing width": allowing[1] - allowing[0],
        }

    truth = censored_pairs(family, percentage, 400)
    settings = "selection", family, percentage
    found = study(truth, settings, run, margins="km", statistic=statistic).estimates
    return {
        "best model's covers, %": percent(found["plain"]),
        "its width": found["plain width"].mean(),
        "ranking's covers, %": percent(found["allowing"]),
        "its width ": found["allowing width"].mean(),
    }


def rejections(family, censoring, *, n=200, bootstraps=39, **run):
    """How often each test rejects at the 5% level."""

    def statistic(right):
        wrong = vc.fit(right.data, vc.Vine.dvine(range(3), [RIVAL[family], "frank"]), threads=1)
        options = {"rng": zlib.crc32(right.data.time.tobytes()), "threads": 1}
        vuong = right.vuong_test(wrong, threads=1)
        return {
            "size": right.goodness_of_fit(bootstraps, **options).pvalue <= 0.05,
            "power": wrong.goodness_of_fit(bootstraps, **options).pvalue <= 0.05,
            "pick": np.sign(vuong.statistic) * (vuong.pvalue <= 0.05),
        }

    truth = vc.Scenario(chain(family, 0.6), MARGINS, n=n, censoring=CENSORING[censoring])
    found = study(truth, (family, censoring, n), run, margins="km", statistic=statistic).estimates
    return {
        "IR rejects true, %": percent(found["size"]),
        "IR rejects other, %": percent(found["power"]),
        "Vuong picks true, %": percent(found["pick"] == 1),
        "Vuong picks other, %": percent(found["pick"] == -1),
    }


def against_bootstrap(family, margins, method, *, replications, **_):
    """Give per edge the analytic standard error over that of the cluster bootstrap."""
    path = Path(os.environ["VINECENS_DATA_DIR"]) / "mastitis.csv"
    data = vc.read(path, cluster="cow", member="quarter", time="time", event="event")
    vine = vc.Vine.dvine(["LF", "LR", "RR", "RF"], [family, "frank", "frank"])
    fit = vc.fit(data, vine, margins=margins, method=method, threads=1)
    bootstrap = fit.bootstrap(replications, kind="cluster", rng=1, threads=1)
    return {"analytic SE / bootstrap SE": fit.standard_errors() / bootstrap.standard_errors()}


SEEN = ["5 visits", "12 visits", "own visits"]

# By name: the function of a row, the replications, the names of the settings, and the rows.
TABLES = {
    "coverage": (
        coverage,
        500,
        ["tree 1", "tau", "censoring", "margins", "method"],
        [
            *itertools.product(RIVAL, [0.6, 0.1], CENSORING, ["weibull", "km"], ["global"]),
            ("gumbel", 0.6, 65, "known", "global"),
            ("gumbel", 0.6, 65, "km", "sequential"),
            ("clayton", 0.6, 65, "cox", "global"),
        ],
    ),
    "intervals": (
        intervals,
        500,
        ["tree 1", "seen as", "margins"],
        [
            *itertools.product(FAMILIES, SEEN, ["km", "weibull"]),
            *itertools.product(FAMILIES, ["rounded to 5", "rounded to 12"], ["km"]),
        ],
    ),
    "designs": (
        designs,
        500,
        ["design", "method", "margins"],
        [
            *itertools.product(DESIGNS, ["joint"], ["weibull"]),
            ("slope 0", "global", "km"),
            ("gap times", "global", "km"),
            *itertools.product(
                ["truncation", "gap times", "death censors"], ["global"], ["weibull"]
            ),
        ],
    ),
    "unlabelled": (
        unlabelled,
        500,
        ["model", "method", "margins"],
        [
            *itertools.product(UNLABELLED, ["joint"], ["weibull"]),
            ("exchangeable clayton", "global", "km"),
            ("exchangeable gumbel", "global", "weibull"),
        ],
    ),
    "implied": (implied, 500, ["true family"], [(family,) for family in CANDIDATES]),
    "selection": (selection, 500, ["true family", "censoring"], [("frank", 65), ("frank", 90)]),
    "tests": (
        rejections,
        200,
        ["true tree 1", "censoring"],
        [*itertools.product(RIVAL, CENSORING)],
    ),
    "mastitis": (
        against_bootstrap,
        500,
        ["tree 1", "margins", "method"],
        [("frank", "km", "global"), ("frank", "km", "sequential"), ("frank", "weibull", "global")],
    ),
}


def cell(name, values):
    digits = (
        1 if "%" in name else 2 if "/" in name else 0 if name in ("at a bound", "failed") else 3
    )
    return " ".join(f"{value:z.{digits}f}" for value in np.atleast_1d(values))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument("--replications", type=int, help="samples per row, for a quick look")
    parser.add_argument("--checkpoint", type=Path, metavar="DIR")
    parser.add_argument("--workers", type=int, help="cores to use; by default all")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}; choose from {', '.join(TABLES)}")
    for table in args.tables or TABLES:
        if table == "mastitis" and "VINECENS_DATA_DIR" not in os.environ:
            print("Set VINECENS_DATA_DIR to the folder of mastitis.csv for the last table.")
            continue
        function, replications, names, rows = TABLES[table]
        run = {"replications": args.replications or replications, "threads": args.workers}
        for number, settings in enumerate(rows):
            result = function(*settings, checkpoint=args.checkpoint, **run)
            if number == 0:
                header = [*names, *map(str.strip, result)]
                print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
            cells = [*map(str, settings), *itertools.starmap(cell, result.items())]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
