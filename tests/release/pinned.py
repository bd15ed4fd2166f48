"""What release 0.1.0 (commit b577eb3) offered and computed.

Run with that release installed, this file wrote the folder `0.1.0`. Never write it with another.
"""

import argparse
import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import vinecens as vc
from scipy import stats
from vinecens._cli.parser import build_parser

FOLDER = Path(__file__).with_name("0.1.0")
MEMBERS = ["a", "b", "c"]
P = vc.PairCopula
PAIRS = [
    P("independence"),
    P("gaussian", 0.5),
    P("student", [0.4, 5]),
    P("clayton", 2),
    P("clayton", 1, rotation=90),
    P("gumbel", 1.8),
    P("gumbel", 1.5, rotation=180),
    P("frank", 4),
    P("frank", -3),
    P("joe", 2),
    P("joe", 1.4, rotation=270),
    P("bb1", [0.6, 1.4]),
    P("bb6", [1.3, 1.4]),
    P("bb7", [1.5, 0.9]),
    P("bb8", [3, 0.7]),
    P("tawn", [0.8, 0.5, 2.5]),
]


def public_objects():
    """Yield the dotted name and the object of everything public."""
    for prefix, module in [
        ("", vc),
        *((f"{x}.", getattr(vc, x)) for x in ("margins", "plot", "datasets")),
    ]:
        for name in module.__all__:
            value = getattr(module, name)
            yield prefix + name, value
            if inspect.isclass(value) and not issubclass(value, BaseException):
                special = {"__len__", "__iter__", "__getitem__", "__call__"}
                for member in dir(value):
                    if member in special or not member.startswith("_"):
                        yield f"{prefix}{name}.{member}", getattr(value, member)


def parameters(value):
    """List name, kind and default of each parameter; None for what is not called."""
    if not callable(value):
        return None
    try:
        signature = inspect.signature(value)
    except ValueError:
        return None
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in signature.parameters.values()
    ]


def flags():
    """Describe each flag of each command."""
    actions = build_parser()._actions
    (commands,) = (x for x in actions if isinstance(x, argparse._SubParsersAction))
    found = {}
    for command, parser in [("", build_parser()), *commands.choices.items()]:
        for action in parser._actions:
            for flag in action.option_strings:
                found[f"{command} {flag}".strip()] = {
                    "nargs": action.nargs,
                    "required": action.required,
                    "choices": action.choices,
                }
    return found


def data():
    rows = np.loadtxt(FOLDER / "clusters.txt")
    time, event, age = rows[:, :3], rows[:, 3:6], rows[:, 6]
    return vc.ClusteredData(time, event, members=MEMBERS, covariates={"age": age})


def blank():
    return vc.Vine.dvine(MEMBERS, [["clayton", "gumbel"], "frank"])


def terms(pair):
    """Give terms and scores of all 16 patterns of a vine of four members."""
    event = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(bool)
    u = np.array([0.35, 0.6, 0.45, 0.7]) + np.linspace(-0.2, 0.2, 16)[:, None]
    vine = vc.Vine.dvine(range(4), [pair, P("frank", 1.5), P("clayton", 0.4)])
    return {"terms": vine.loglik_terms(u, event), "scores": vine.scores(u, event)}


FITS = {
    "km": {},
    "sequential": {"method": "sequential"},
    "fixed": {"fixed": {"a,c|b:theta": 1}},
    "weibull": {"margins": vc.margins.Weibull("age")},
    "lognormal": {"margins": vc.margins.LogNormal("age", shared=True)},
    "loglogistic": {"margins": "loglogistic"},
    "cox": {"margins": vc.margins.Cox("age")},
    "pooled": {"margins": vc.margins.KaplanMeier(pooled=True)},
    "known": {"margins": stats.expon()},
}


def fitted(name):
    with warnings.catch_warnings(action="ignore", category=vc.DataWarning):
        fit = vc.fit(data(), blank(), **FITS[name])
    survival = fit.survival({"a": [0.3, 0.9]}, events={"b": 0.4}, **history(name))
    return {
        "u": fit.u[:5],
        "params": fit.params,
        "loglik": fit.loglik,
        "standard_errors": fit.standard_errors(),
        "survival": survival,
    }


def history(name):
    return {"covariates": {"age": 5}} if name in ("weibull", "lognormal", "cox") else {}


def _fit(clusters, **options):
    return vc.fit(clusters, blank(), **options)


def _copula_fit(clusters):
    return vc.fit_copula(np.exp(-clusters.time), clusters.event, blank())


def _study(clusters, **options):
    truth = blank().with_params([2, 1.8, 2])
    scenarios = {
        name: vc.Scenario(truth, stats.expon(), n=len(clusters), censoring=censoring)
        for name, censoring in {"light": stats.uniform(1, 3), "fixed": 1.5}.items()
    }
    return vc.run_study(scenarios, 4, margins=["known", "weibull", "km"], rng=1, **options)


def _candidates():
    orders = ["abc", "bac", "acb"]
    return [vc.Vine.dvine(list(order), x) for x in ("frank", "clayton") for order in orders]


# Each takes the data and the options of a long run, and gives numbers.
RUNS = {
    "bootstrap": lambda x, **run: _fit(x).bootstrap(8, rng=1, **run).params,
    "bootstrap-cluster": lambda x, **run: (
        _fit(x, margins="weibull").bootstrap(8, kind="cluster", rng=1, **run).params
    ),
    "bootstrap-copula": lambda x, **run: _copula_fit(x).bootstrap(8, rng=1, **run).params,
    "goodness-of-fit": lambda x, **run: _fit(x).goodness_of_fit(8, rng=1, **run).pvalue,
    "compare": lambda x, **run: [fit.loglik for fit in vc.compare(x, _candidates(), **run)],
    "select": lambda x, **run: vc.select(x, families=["clayton", "frank"], **run).best.loglik,
    "study": lambda x, **run: _study(x, **run).estimates["theta"].to_numpy(),
}


def _write(name, entries):
    lines = [
        f" {json.dumps(key)}: {json.dumps(value, default=lambda x: x.tolist())}"
        for key, value in entries.items()
    ]
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    FOLDER.mkdir()
    rng = np.random.default_rng(1)
    times = -np.log(blank().with_params([2, 1.8, 2]).simulate(150, rng=rng))
    limit = rng.uniform(1, 4, (150, 1))
    columns = [np.minimum(times, limit), times <= limit, rng.integers(2, 9, (150, 1))]
    np.savetxt(FOLDER / "clusters.txt", np.hstack(columns), fmt="%.6g")
    _write("signatures", {name: parameters(value) for name, value in public_objects()})
    _write("flags", flags())
    _write("terms", {f"{k} {pair.name}": terms(pair) for k, pair in enumerate(PAIRS)})
    _write("fits", {name: fitted(name) for name in FITS})
    _write("runs", {x: RUNS[x](data(), checkpoint=FOLDER / x, threads=1) for x in RUNS})
