"""The groups of options that the commands are made of."""

import argparse
from collections.abc import Callable
from typing import Any

from vinecens._cli.values import (
    covariate,
    decoded,
    edge_formula,
    held,
    knots,
    plot_formats,
    split,
    whole,
)

_METHODS = ["global", "sequential", "joint"]
_TIES = ["auto", "point", "range"]


def demo(parser: argparse.ArgumentParser) -> None:
    """Add the options of the demonstration."""
    parser.add_argument(
        "--seed", type=whole(0), default=1, metavar="S", help="seed of the cows (default: 1)"
    )


def data(parser: argparse.ArgumentParser) -> None:
    """Add the file and its columns."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="text, a workbook, Parquet, Feather, R, Stata, SAS or SPSS; - for stdin",
    )
    add = parser.add_argument_group(
        "columns", "For a file with one row per cluster, list a time and an event per member."
    ).add_argument
    column: dict[str, Any] = {"type": decoded, "metavar": "COLUMN"}
    add("--cluster", **column, help="cluster ids")
    add("--member", **column, help="member labels (default: the members have none)")
    add("--time", **column, help="times of event or censoring")
    add("--event", **column, help="status: 1/0, TRUE/FALSE or yes/no")
    add("--left", **column, help="in place of --time: when an event had not yet happened")
    add("--right", **column, help="and when it had; empty if it is right-censored")
    add("--entry", **column, help="times of delayed entry (left truncation)")
    add("--gaps", action="store_true", help="the members are one subject's successive gap times")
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
    add(
        "--missing",
        choices=["error", "drop"],
        default="error",
        help="for members that lack a covariate (default: error)",
    )
    add("--keep-members", type=split, metavar="A,B,...", help="analyse only these members")
    add("--keep-clusters", type=split, metavar="A,B,...", help="analyse only these clusters")
    add = parser.add_argument_group("when a file is ambiguous").add_argument
    add("--event-value", type=split, metavar="VALUE", help="the status that means an event")
    add("--origin", **column, help="start dates or times, from which --time is counted")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2024")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--similar-members", choices=["merge", "distinct"], help="for labels such as LF and lf")
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1251")
    add("--sheet", type=decoded, metavar="NAME", help="a workbook's sheet, or an R data frame")


def model(parser: argparse.ArgumentParser) -> None:
    """Add the options that describe one model."""
    add = parser.add_argument_group("dependence model").add_argument
    add("--order", type=split, metavar="A,B,...", help="members in order (default: chosen)")
    add(
        "--family",
        default="frank",
        metavar="FAMILIES",
        help="one for all edges (default: frank), one per tree (clayton/frank/frank), or one "
        "per edge (clayton,gumbel180,frank/frank/frank)",
    )
    add(
        "--structure",
        choices=["dvine", "cvine", "exchangeable", "onefactor", "nested"],
        help="default: dvine; exchangeable for unlabelled clusters too large for a vine",
    )
    add("--groups", type=decoded, metavar="A,B/C,D", help="the groups of a nested copula")
    add(
        "--dependence",
        type=edge_formula,
        action="append",
        metavar="FORMULA",
        help="cluster-level covariates of every edge; or EDGE=FORMULA, which may be repeated",
    )
    _truncation(add)


def search(parser: argparse.ArgumentParser) -> None:
    """Add the options of a search."""
    add = parser.add_argument_group("search").add_argument
    add("--families", "--family", type=split, metavar="A,B,...", help="those to try, or all")
    add(
        "--structure",
        choices=["rvine", "dvine", "cvine", "exchangeable"],
        help="default: rvine; exchangeable for unlabelled clusters too large for a vine",
    )
    add("--criterion", type=str.lower, choices=["aic", "bic"], default="aic", help="default: aic")
    _truncation(add)


def _truncation(add: Callable[..., Any]) -> None:
    add("--truncation", type=whole(1), metavar="K", help="independence beyond tree K")


def estimation(parser: argparse.ArgumentParser) -> None:
    """Add the margins and the method."""
    add = parser.add_argument_group("estimation").add_argument
    add(
        "--margins",
        type=split,
        default=["km"],
        metavar="NAME",
        help="km (default), ecdf, weibull, lognormal, loglogistic, gompertz, spline, cox or "
        "beran; or MEMBER=NAME,... for each member",
    )
    add("--formula", type=decoded, help='covariates of the margins, such as "age + trt"')
    add("--shared", action="store_true", help="one set of coefficients for all members")
    add("--strata", type=split, metavar="A,B,...", help="columns that stratify Kaplan-Meier")
    add("--pooled", action="store_true", help="one baseline too for all members")
    add("--knots", type=knots, metavar="K", help="a spline's count of knots, or their times")
    add("--bandwidth", type=float, help="Beran's half-width (default: by cross-validation)")
    add("--cox-ties", choices=["breslow", "efron"], help="default: breslow")
    add("--method", choices=_METHODS, default="global", help="default: global")
    add("--ties", choices=_TIES, default="auto", help="how an event enters under step functions")
    add(
        "--fixed",
        type=held,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter, such as nu=4 or, with --order, LF,LR:theta=6; may be repeated",
    )
    add("--rtol", type=float, help="relative error of each cluster's likelihood")


def further_tables(parser: argparse.ArgumentParser) -> None:
    """Add what is computed from a fit on request."""
    add = parser.add_argument_group("further tables").add_argument
    add("--until", type=float, metavar="T", help="Kendall's tau of every pair's times cut at T")
    add(
        "--at",
        type=covariate,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a covariate at which to give tau, for --dependence or --until; may be repeated",
    )


def bootstrap(parser: argparse.ArgumentParser) -> None:
    """Add the options of a bootstrap."""
    add = parser.add_argument_group("bootstrap and long runs").add_argument
    add("--bootstrap", type=whole(2), metavar="B", help="the number of replications")
    add(
        "--bootstrap-kind",
        choices=["parametric", "cluster", "selection"],
        help="default: parametric, where the design can be simulated; for select, "
        "selection resamples clusters and repeats the choice among the ranked models",
    )
    _long_run(add)


def study(parser: argparse.ArgumentParser) -> None:
    """Add the study file, and what overrides it."""
    parser.add_argument("file", metavar="STUDY.toml", help="the scenarios and settings")
    add = parser.add_argument_group("study", "These override the file.").add_argument
    add("--replications", type=whole(1), metavar="R", help="samples per scenario")
    add("--margins", type=split, metavar="A,B,...", help="such as known,weibull,km")
    add("--method", choices=_METHODS, help="the estimator")
    add("--ties", choices=_TIES, help="how an event enters under step functions")
    add("--intervals", action="store_true", default=None, help="add standard errors and coverage")
    _long_run(add)


def _long_run(add: Callable[..., Any]) -> None:
    add("--seed", type=whole(0), metavar="S", help="makes the run repeatable")
    add(
        "--checkpoint",
        metavar="PATH",
        help="a file (for select, a folder) that keeps finished work; a rerun resumes from it",
    )
    add("--scheduler", metavar="ADDRESS", help="runs on a Dask cluster")


def results(parser: argparse.ArgumentParser) -> None:
    """Add the threads, and where results go."""
    add = parser.add_argument_group("running and results").add_argument
    add("--threads", type=whole(1), metavar="N", help="default: all cores")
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
        help="also write a table (.csv, .tsv, .xlsx, .html, .tex, .md), .json, .txt, or as "
        ".vinecens the whole result for vinecens.load, which for fit and select contains the data; "
        "may be repeated",
    )
    add("--plot", metavar="DIR", help="write figures into this folder")
    add(
        "--plot-format",
        type=plot_formats,
        default=["png"],
        metavar="A,B,...",
        help="png (default), pdf, svg or eps",
    )
