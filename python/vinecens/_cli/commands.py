"""What each command does."""

import contextlib
import os
import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from vinecens import _fit, _inference, _selection, datasets, plot
from vinecens._base import ModelError
from vinecens._cli import inputs, models
from vinecens._cli.formats import Captioned
from vinecens._cli.output import Report, check_targets, deliver, records, say
from vinecens._data import MASTITIS_ORDER, MASTITIS_THETAS
from vinecens._fit import Fit, record_of
from vinecens._inference import Bootstrap
from vinecens._models import Vine
from vinecens._runner import connect
from vinecens._study import read_study

NO_RESULT = 1

_MOST_PAIRED = 8  # members; they fill 28 panels


def demo(args: Namespace) -> None:
    """Fit the paper's best model to cows simulated from it."""
    check_targets(args)
    data = datasets.simulate_mastitis(rng=args.seed)
    result = _fit.fit(data, Vine.dvine(MASTITIS_ORDER, "frank"), threads=args.threads)
    truth = [theta for tree in MASTITIS_THETAS for theta in tree]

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

    deliver(Report(result, text, record, _figures(result, args)), args)


def concordance(args: Namespace) -> None:
    """Measure the dependence of every two members without a model."""
    check_targets(args)
    table = Captioned(
        "Kendall's tau without a model", _inference.concordance(inputs.read_data(args))
    )
    deliver(Report(table, _paragraphs(table), lambda: {"concordance": records(table.frame)}), args)


def fit(args: Namespace) -> None:
    """Fit one model."""
    _check_bootstrap(args, "bootstrap_kind", "checkpoint", "scheduler")
    if args.bootstrap_kind == "selection":
        raise ModelError("--bootstrap-kind selection repeats a search. Use vinecens select.")
    _check_at(args)
    check_targets(args)
    data = inputs.read_data(args)
    models.settle_structure(args, data, "dvine")
    options = inputs.fit_options(args, data, pool=models.pools_margins(args, data))
    model, heading, choice = models.chosen(args, data, options)
    if heading and args.json:
        say(heading)
    result = _fit.fit(data, model, dependence=inputs.dependence(args), **options)
    extras = _extras(result, args)
    with _long_run(args) as running:
        bootstrap = _bootstrap(result, args, running)

    def record() -> dict[str, Any]:
        return record_of(result) | choice | _further_records(extras, bootstrap)

    text = _paragraphs(heading, result, *extras.values(), bootstrap)
    deliver(
        Report(result, text, record, _figures(result, args), bootstrap, (*extras.values(),)), args
    )


def select(args: Namespace) -> None:
    """Search for a model."""
    _check_bootstrap(args, "bootstrap_kind")
    _check_at(args)
    check_targets(args)
    data = inputs.read_data(args)
    models.settle_structure(args, data, "rvine")
    options = inputs.fit_options(args, data, pool=models.pools_margins(args, data))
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
        extras = _extras(best, args)
        if args.bootstrap_kind == "selection":
            bootstrap = ranking.bootstrap(
                args.bootstrap, until=args.until, rng=args.seed, **running
            )
        else:
            bootstrap = _bootstrap(best, args, running)

    def record() -> dict[str, Any]:
        search: dict[str, Any] = {
            "ranking": records(ranking.summary()),
            "failures": _failures(ranking),
        }
        search |= {"independence": ranking.independence, "ranking_notes": ranking.notes}
        return record_of(best) | search | _further_records(extras, bootstrap)

    text = _paragraphs(ranking, "The best model:", best, *extras.values(), bootstrap)
    deliver(
        Report(ranking, text, record, _figures(best, args), bootstrap, (*extras.values(),)), args
    )


def study(args: Namespace) -> int:
    """Run a simulation study."""
    check_targets(args)
    plan = read_study(args.file)
    names = ("replications", "margins", "method", "ties", "intervals")
    with _long_run(args) as running:
        result = plan.run(rng=args.seed, **{x: getattr(args, x) for x in names}, **running)

    def record() -> dict[str, Any]:
        return {"summary": records(result.summary()), "failures": _failures(result)}

    succeeded = bool(result.summary()["fits"].any())
    figures = {"study": lambda: plot.study(result)} if succeeded else {}
    deliver(Report(result, _paragraphs(result), record, figures), args)
    if succeeded:
        return 0
    say(f"error: every fit of the study failed. For example: {result.failures[0].message}")
    return NO_RESULT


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


def _check_at(args: Namespace) -> None:
    if args.at and not getattr(args, "dependence", None) and args.until is None:
        raise ModelError("--at gives covariates to --dependence or --until. Add one, or remove it.")


def _extras(result: Fit, args: Namespace) -> dict[str, Captioned]:
    """Compute the further tables that were asked for, by their keys in the JSON object."""
    extras = {}
    at = dict(args.at) or None
    if at and getattr(args, "dependence", None):
        extras["tau_at"] = Captioned("Kendall's tau at the given covariates", result.tau_at(at))
    if args.until is not None:
        table = result.implied_taus(until=args.until, covariates=at)
        table = table.rename(columns=str).rename_axis("member").reset_index()
        extras["implied_taus"] = Captioned(
            f"Kendall's tau of the times cut at {args.until:g}", table
        )
    return extras


def _bootstrap(result: Fit, args: Namespace, running: dict[str, Any]) -> Any:
    if args.bootstrap is None:
        return None
    return result.bootstrap(args.bootstrap, kind=args.bootstrap_kind, rng=args.seed, **running)


def _further_records(extras: dict[str, Captioned], bootstrap: Any) -> dict[str, Any]:
    further: dict[str, Any] = {key: records(table.frame) for key, table in extras.items()}
    if bootstrap is not None:
        further["bootstrap"] = {
            "replications": len(
                bootstrap.params if isinstance(bootstrap, Bootstrap) else bootstrap.values
            ),
            "standard_errors": bootstrap.standard_errors(),
            "confint": bootstrap.confint(),
            "summary": records(bootstrap.summary()),
            "failures": _failures(bootstrap),
        }
    return further


def _failures(result: Any) -> list[Any]:
    return [failure._asdict() for failure in result.failures]


def _paragraphs(*parts: Any) -> Callable[[], str]:
    def shown(part: Any) -> str:
        if not isinstance(part, Captioned):
            return "" if part is None else str(part)
        return f"{part.title}\n{part.frame.to_string(index=False, float_format='{:z.4f}'.format)}"

    return lambda: "\n\n".join(filter(None, map(shown, parts)))


def _figures(result: Fit, args: Namespace) -> dict[str, Callable[[], Any]]:
    """List the figures that suit a fit."""
    assert result.data is not None
    members = result.data.members
    shown = list(members[:_MOST_PAIRED])

    def pairs() -> Any:
        if len(shown) < len(members):
            say(f"the figures of pairs show the first {_MOST_PAIRED} members")
        return plot.pairs(result, members=shown, contours=True)

    figures = {
        "kaplan_meier": lambda: plot.kaplan_meier(result),
        "pairs": pairs,
        "trees": lambda: plot.trees(result),
        "joint_survival": lambda: plot.joint_survival(result, members=shown),
    }
    if not isinstance(result.model, Vine):
        del figures["trees"]
    at = dict(getattr(args, "at", ()))
    for name in inputs.dependence_covariates(args):
        others = {other: value for other, value in at.items() if other != name} or None
        safe = re.sub(r"\W", "_", name)
        figures[f"tau_{safe}"] = partial(plot.tau_curve, result, name, covariates=others)
    return figures
