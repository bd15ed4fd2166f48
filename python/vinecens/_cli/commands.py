"""What each command does."""

import contextlib
import os
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

from vinecens import _fit, _selection, datasets, plot
from vinecens._base import ModelError
from vinecens._cli import inputs, vines
from vinecens._cli.output import Report, check_targets, deliver, records, say
from vinecens._fit import record_of
from vinecens._models import Vine
from vinecens._runner import connect
from vinecens._study import read_study

_MOST_PAIRED = 8  # members; they fill 28 panels


def demo(args: Namespace) -> None:
    """Fit the paper's best model to cows simulated from it."""
    check_targets(args)
    data = datasets.simulate_mastitis(rng=args.seed)
    result = _fit.fit(data, Vine.dvine(datasets._ORDER, "frank"), threads=args.threads)
    truth = [theta for tree in datasets._THETAS for theta in tree]

    def text() -> str:
        alone = 1 - result.survival({"RF": 200}, survived={"RF": 60})
        after = 1 - result.survival({"RF": 200}, survived={"RF": 60}, events={"LF": 60})
        return (
            f"These {len(data)} cows are simulated, not real. Their four udder quarters follow "
            "the best model\nof Barthel et al. (arXiv 1603.01476) for the time to mastitis.\n\n"
            f"{result}\n\n"
            f"True parameters, in the same order: {', '.join(map(str, truth))}\n"
            f"Risk that quarter RF, healthy on day 60, is infected by day 200: {alone:.0%};\n"
            f"if quarter LF was infected on day 60: {after:.0%}.\n\n"
            "For your own data, see vinecens fit --help."
        )

    def record() -> dict[str, Any]:
        return record_of(result) | {"simulated": True, "true_params": truth}

    deliver(Report(result, text, record, _figures(result)), args)


def fit(args: Namespace) -> None:
    """Fit one vine."""
    _check_bootstrap(args, "bootstrap_kind", "checkpoint", "scheduler")
    check_targets(args)
    data = inputs.read_data(args)
    options = inputs.fit_options(args, data)
    heading = ""
    if args.order is None:
        order, reason = vines.choose_order(args, data, options)
        heading = f"No --order given: chose the order {','.join(map(str, order))}, as {reason}."
        if args.json:
            say(heading)
    else:
        order = vines.given_order(args, data)
    result = _fit.fit(data, vines.build(order, args), **options)
    with _long_run(args) as running:
        bootstrap = _bootstrap(result, args, running)

    def record() -> dict[str, Any]:
        choice = {"order": order, "order_chosen": args.order is None}
        return record_of(result) | choice | _bootstrap_record(bootstrap)

    text = _paragraphs(heading, result, bootstrap)
    deliver(Report(result, text, record, _figures(result), bootstrap), args)


def select(args: Namespace) -> None:
    """Search for a vine."""
    _check_bootstrap(args, "bootstrap_kind")
    check_targets(args)
    data = inputs.read_data(args)
    options = inputs.fit_options(args, data)
    if args.families is not None:
        options["families"] = args.families
    with _long_run(args) as running:
        ranking = _selection.select(
            data,
            structure=args.structure,
            criterion=args.criterion,
            truncation=args.truncation,
            **options | running,
        )
        if args.checkpoint is not None:
            running["checkpoint"] = os.path.join(args.checkpoint, "bootstrap.checkpoint")
        best = ranking.best
        bootstrap = _bootstrap(best, args, running)

    def record() -> dict[str, Any]:
        search = {"ranking": records(ranking.summary()), "failures": _failures(ranking)}
        return record_of(best) | search | _bootstrap_record(bootstrap)

    text = _paragraphs(ranking, "The best model:", best, bootstrap)
    deliver(Report(ranking, text, record, _figures(best), bootstrap), args)


def study(args: Namespace) -> None:
    """Run a simulation study."""
    check_targets(args)
    plan = read_study(args.file)
    settings = {"replications": args.replications, "margins": args.margins, "method": args.method}
    with _long_run(args) as running:
        result = plan.run(rng=args.seed, **settings, **running)

    def record() -> dict[str, Any]:
        return {"summary": records(result.summary()), "failures": _failures(result)}

    figures = {"study": lambda: plot.study(result)}
    deliver(Report(result, _paragraphs(result), record, figures), args)


@contextlib.contextmanager
def _long_run(args: Namespace) -> Iterator[dict[str, Any]]:
    """Yield the options that bootstraps, searches and studies share."""
    with connect(args.scheduler) if args.scheduler else contextlib.nullcontext() as executor:
        yield {
            "executor": executor,
            "checkpoint": args.checkpoint,
            "threads": args.threads,
            "progress": args.progress,
        }


def _check_bootstrap(args: Namespace, *names: str) -> None:
    for name in names:
        if args.bootstrap is None and getattr(args, name) is not None:
            flag = name.replace("_", "-")
            raise ModelError(f"--{flag} applies to the bootstrap. Add --bootstrap B, or remove it.")


def _bootstrap(result: _fit.Fit, args: Namespace, running: dict[str, Any]) -> Any:
    if args.bootstrap is None:
        return None
    kind = args.bootstrap_kind or "parametric"
    return result.bootstrap(args.bootstrap, kind=kind, rng=args.seed, **running)


def _bootstrap_record(bootstrap: Any) -> dict[str, Any]:
    if bootstrap is None:
        return {}
    return {
        "bootstrap": {
            "replications": len(bootstrap.params),
            "standard_errors": bootstrap.standard_errors(),
            "confint": bootstrap.confint(),
            "summary": records(bootstrap.summary()),
            "failures": _failures(bootstrap),
        }
    }


def _failures(result: Any) -> list[Any]:
    return [failure._asdict() for failure in result.failures]


def _paragraphs(*parts: Any) -> Callable[[], str]:
    return lambda: "\n\n".join(filter(None, (str(part) for part in parts if part is not None)))


def _figures(result: _fit.Fit) -> dict[str, Callable[[], Any]]:
    shown = result.vine.members[:_MOST_PAIRED]

    def pairs() -> Any:
        if shown != result.vine.members:
            say(f"the figures of pairs show the first {_MOST_PAIRED} members")
        return plot.pairs(result, members=list(shown), contours=True)

    return {
        "kaplan_meier": lambda: plot.kaplan_meier(result),
        "pairs": pairs,
        "trees": lambda: plot.trees(result),
        "joint_survival": lambda: plot.joint_survival(result, members=list(shown)),
    }
