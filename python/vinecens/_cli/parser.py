"""The commands' options and help."""

import argparse
import csv
import math
import os
from collections.abc import Callable
from typing import Any, NoReturn

import vinecens
from vinecens._models import simd_level

_COLUMNS = "--cluster cow --member quarter --time time --event event"
_FILE = "FILE [--cluster COLUMN] [--member COLUMN] --time COLUMN --event COLUMN "
_OPERANDS = {"demo": "", "fit": _FILE, "select": _FILE, "study": "STUDY.toml "}
_EXAMPLES = {
    "demo": ["vinecens demo", "vinecens demo --plot figures"],
    "fit": [
        f"vinecens fit cows.csv {_COLUMNS} \\",
        "    --order LF,LR,RR,RF --family frank",
        f"vinecens fit cows.xlsx {_COLUMNS} \\",
        "    --order LF,LR,RR,RF --family clayton,frank,frank/frank/frank \\",
        "    --bootstrap 1000 --seed 1 --output fit.vinecens --plot figures",
        "vinecens fit eyes.dta --time t1,t2 --event d1,d2 --members left,right \\",
        '    --family clayton --margins weibull --formula "age + laser" --shared --json',
    ],
    "select": [
        f"vinecens select cows.csv {_COLUMNS}",
        f"vinecens select cows.csv {_COLUMNS} \\",
        "    --families clayton,gumbel,frank --structure dvine --output ranking.csv",
    ],
    "study": [
        "vinecens study study.toml --output table.csv",
        "vinecens study study.toml --checkpoint run.checkpoint --scheduler tcp://HOST:8786",
    ],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"vinecens: error: {message}. See {self.prog} --help.\n")


class _Version(argparse.Action):
    """Asks the engine only when the version is wanted."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"vinecens {vinecens.__version__} (SIMD level: {simd_level()})")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    tour = [_EXAMPLES["demo"][0], *_EXAMPLES["fit"][:2], _EXAMPLES["select"][0]]
    parser = _Parser(
        prog="vinecens",
        description="Vine copulas for clustered, right-censored event times.",
        **_style([*tour, _EXAMPLES["study"][0], "vinecens fit --help"]),
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version and the SIMD level in use"
    )
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, purpose, groups in (
        ("demo", "fit simulated cows; needs no file and no network", [_demo]),
        ("fit", "fit one vine to a file", [_data, _vine, _estimation, _bootstrap]),
        ("select", "search structures and families", [_data, _search, _estimation, _bootstrap]),
        ("study", "run the simulation study that a TOML file describes", [_study]),
    ):
        command = commands.add_parser(
            name,
            help=purpose,
            usage=f"%(prog)s {_OPERANDS[name]}[options]",
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            **_style(_EXAMPLES[name]),
        )
        for group in (*groups, _results):
            group(command)
    return parser


def _style(examples: list[str]) -> dict[str, Any]:
    return {
        "epilog": "\n  ".join(["examples:", *examples]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # an abbreviation would break when an option is added
    }


def _text(argument: str) -> str:
    """Recover UTF-8 that an ASCII locale left undecoded."""
    try:
        return os.fsencode(argument).decode() if not argument.isprintable() else argument
    except UnicodeError:
        return argument


def split(argument: str) -> list[str]:
    """Split at commas; an item that holds one goes in double quotes."""
    lines = _text(argument).splitlines()
    return [item.strip() for row in csv.reader(lines, skipinitialspace=True) for item in row]


def _whole(least: int) -> Callable[[str], int]:
    def parse(argument: str) -> int:
        if not argument.strip().isdecimal() or int(argument) < least:
            raise argparse.ArgumentTypeError(f"{argument!r} is not a whole number from {least}")
        return int(argument)

    return parse


def _held(argument: str) -> tuple[str, float]:
    name, _, value = _text(argument).rpartition("=")
    try:
        if name and math.isfinite(float(value)):
            return name.strip(), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{argument!r} is not NAME=NUMBER, such as nu=4")


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=_whole(0), default=1, metavar="S", help="seed of the cows (default: 1)"
    )


def _data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, Parquet, Stata, SAS or SPSS; - for stdin"
    )
    add = parser.add_argument_group(
        "columns", "For a file with one row per cluster, list a time and an event per member."
    ).add_argument
    column: dict[str, Any] = {"type": _text, "metavar": "COLUMN"}
    add("--cluster", **column, help="cluster ids")
    add("--member", **column, help="member labels (default: the position in the cluster)")
    add("--time", **column, required=True, help="times of event or censoring")
    add("--event", **column, required=True, help="status: 1/0, TRUE/FALSE or yes/no")
    add("--members", type=split, metavar="A,B,...", help="labels for several time columns")
    add(
        "--covariates",
        type=split,
        action="extend",
        default=[],
        metavar="A,B,...",
        help="columns to keep (default: those in --formula and --strata); with several time "
        "columns, NAME=COLUMN+COLUMN gives each member its own",
    )
    add = parser.add_argument_group("when a file is ambiguous").add_argument
    add("--event-value", type=split, metavar="VALUE", help="the status that means an event")
    add("--origin", **column, help="start dates, if --time holds dates")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--similar-members", choices=["merge", "distinct"], help="for labels such as LF and lf")
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1251")
    add("--sheet", type=_text, metavar="NAME", help="a workbook's sheet")


def _vine(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("vine").add_argument
    add("--order", type=split, metavar="A,B,...", help="members in order (default: chosen)")
    add(
        "--family",
        default="frank",
        metavar="FAMILIES",
        help="one for all edges (default: frank), one per tree (clayton/frank/frank), or one "
        "per edge (clayton,gumbel180,frank/frank/frank)",
    )
    add("--structure", choices=["dvine", "cvine"], default="dvine", help="default: dvine")
    _truncation(add)


def _search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--families", "--family", type=split, metavar="A,B,...", help="those to try, or all")
    add("--structure", choices=["rvine", "dvine", "cvine"], default="rvine", help="default: rvine")
    add("--criterion", type=str.lower, choices=["aic", "bic"], default="aic", help="default: aic")
    _truncation(add)


def _truncation(add: Callable[..., Any]) -> None:
    add("--truncation", type=_whole(1), metavar="K", help="independence beyond tree K")


def _estimation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimation").add_argument
    add(
        "--margins",
        type=split,
        default=["km"],
        metavar="NAME",
        help="km (default), ecdf, weibull, lognormal, loglogistic or cox; or MEMBER=NAME,... "
        "for each member",
    )
    add("--formula", type=_text, help='covariates of the margins, such as "age + trt"')
    add("--shared", action="store_true", help="one set of coefficients for all members")
    add("--strata", type=split, metavar="A,B,...", help="columns that stratify Kaplan-Meier")
    add("--pooled", action="store_true", help="one Kaplan-Meier curve for all members")
    add("--method", choices=["global", "sequential"], default="global", help="default: global")
    add(
        "--fixed",
        type=_held,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter, such as nu=4 or, with --order, LF,LR:theta=6; may be repeated",
    )
    add("--rtol", type=float, help="relative error of each cluster's likelihood")


def _bootstrap(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("bootstrap and long runs").add_argument
    add("--bootstrap", type=_whole(2), metavar="B", help="the number of replications")
    add("--bootstrap-kind", choices=["parametric", "cluster"], help="default: parametric")
    _long_run(add)


def _study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="STUDY.toml", help="the scenarios and settings")
    add = parser.add_argument_group("study", "These override the file.").add_argument
    add("--replications", type=_whole(1), metavar="R", help="samples per scenario")
    add("--margins", type=split, metavar="A,B,...", help="such as known,weibull,km")
    add("--method", choices=["global", "sequential"], help="the estimator")
    _long_run(add)


def _long_run(add: Callable[..., Any]) -> None:
    add("--seed", type=_whole(0), metavar="S", help="makes the run repeatable")
    add(
        "--checkpoint",
        metavar="PATH",
        help="a file (for select, a folder) that keeps finished work; a rerun resumes from it",
    )
    add("--scheduler", metavar="ADDRESS", help="runs on a Dask cluster")


def _results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running and results").add_argument
    add("--threads", type=_whole(1), metavar="N", help="default: all cores")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar (default: for long work in a terminal)",
    )
    add("--json", action="store_true", help="print one JSON object in place of the text")
    add(
        "--output",
        "-o",
        action="append",
        default=[],
        metavar="FILE",
        help="also write a table (.csv, .tsv, .xlsx, .html), .json, .txt, or with any other "
        "ending the whole result for vinecens.load, which for fit and select contains the data; "
        "may be repeated",
    )
    add("--plot", metavar="DIR", help="write figures into this folder, as PNG")
