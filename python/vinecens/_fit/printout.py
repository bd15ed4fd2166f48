"""What ``print(fit)`` says, from top to bottom."""

import math
from typing import Any

from vinecens._base import Block, Table
from vinecens._fit.report import Report
from vinecens._models import DependenceModel, Vine

_METHODS = {
    "global": "global maximum likelihood",
    "sequential": "T1-sequential estimation",
    "joint": "joint maximum likelihood",
}
_LONGEST_LABEL = 28


def printout(report: Report) -> list[Block]:
    """Arrange a report as paragraphs and tables."""
    numbered = _numbered_labels(report.estimate.model)
    blocks: list[Block] = [_heading(report), _member_table(report, bool(numbered))]
    if coefficients := report.coefficients():
        remarks = ["The margins' standard errors are cluster-robust.", *report.effect_meanings]
        blocks += [_coefficient_table(coefficients), list(filter(None, remarks))]
    if rows := report.rows():
        blocks.append(_parameter_table(rows, numbered))
        if report.estimate.regression is not None:
            blocks.append(_formula_remarks(report))
        blocks.append(_dependence_table(rows, numbered))
    blocks.append(_footing(report))
    if report.notes:
        blocks.append([f"Note: {note}" for note in report.notes])
    return blocks


def _numbered_labels(vine: DependenceModel) -> dict[str, str]:
    """Shorten a vine's labels to the members' numbers, if their names make them too long."""
    if not isinstance(vine, Vine):
        return {}
    if all(len(edge.label) <= _LONGEST_LABEL for edge in vine.edges) or any(
        str(member).isdigit() for member in vine.members
    ):
        return {}
    number = {member: str(j) for j, member in enumerate(vine.members, 1)}
    return {
        e.label: f"{number[e.a]},{number[e.b]}|{','.join(number[m] for m in e.given)}".rstrip("|")
        for e in vine.edges
    }


def _heading(report: Report) -> list[str]:
    counts = report.counts
    roster = report.estimate.observations.roster
    times = report.fitted.times
    lines = [
        f"{report.estimate.model.title} for {report.describe_clusters(report.fitted)}, "
        f"by {_METHODS[report.estimate.method]}",
        f"Censored: {counts.censored.sum() / roster.rows:.1%} of times; "
        f"{counts.clusters_censored / len(roster):.1%} of clusters have a censored time"
        if counts.clusters_censored
        else "Censored: none",
    ]
    if counts.intervals:
        lines.append(f"Intervals: {counts.intervals:,} of {counts.events.sum():,} events")
    if times is not None and times.entry is not None:
        lines.append("Left truncation: each cluster is conditional on its members' entry")
    if times is not None and times.gaps:
        lines.append("Gap times: censoring acts on each subject's total time")
    elif not (roster.is_full or counts.members == ["all"]):
        places = len(roster) * roster.width
        lines.append(f"Absent: {places - roster.rows:,} of {places:,} members")
    return lines


def _member_table(report: Report, numbered: bool) -> Table:
    counts = report.counts
    rows = [
        [
            f"{j + 1} {member}" if numbered else str(member),
            report.margin_titles[j],
            f"{counts.times[j]:,}",
            f"{counts.events[j]:,}",
            f"{counts.shares[j]:.1%}",
        ]
        for j, member in enumerate(counts.members)
    ]
    return Table(["Member", "Margin", "Times", "Events", "Censored"], rows, 2)


def _formula_remarks(report: Report) -> list[str]:
    mapping = report.estimate.mapping
    parameters = mapping.model.parameters
    scales = dict.fromkeys(
        mapping.link(k).value.format(parameters[k].name) for k in mapping.designs
    )
    return [
        f"Intercepts and slopes act on {' and '.join(scales)}; p is Wald's test of a slope of 0.",
        "Tau and tail dependence are those at the average covariates; tau_at gives others.",
    ]


def _coefficient_table(rows: list[dict[str, Any]]) -> Table:
    lines = [
        [
            *(str(row["member"]), row["term"], _digits(row["estimate"], 5), _digits(row["se"], 3)),
            f"({_digits(row['lower'], 4)}, {_digits(row['upper'], 4)})",
            "" if math.isnan(row["p_value"]) else f"{row['p_value']:.2g}",
        ]
        for row in rows
    ]
    table = Table(["Member", "Term", "Estimate", "SE", "95% interval", "p"], lines, 2)
    if any(line[-1] for line in lines):
        return table
    return Table(table.header[:-1], [line[:-1] for line in lines], table.labels)


def _parameter_table(rows: list[dict[str, Any]], numbered: dict[str, str]) -> Table:
    lines = []
    previous = None
    for row in rows:
        edge = [numbered.get(row["edge"], row["edge"]), row["family"]]
        if row["edge"] == previous:  # an edge's further parameter
            edge = ["", ""]
        # A slope comes in its covariate's unit, and may need more decimals.
        small = "p_value" in row and 0 < row["se"] < 0.01
        decimals = min(1 - math.floor(math.log10(row["se"])), 12) if small else 3
        interval = f"({_number(row['lower'], decimals)}, {_number(row['upper'], decimals)})"
        uncertainty = (
            [_number(row["se"], decimals), interval]
            if row["se"] > 0
            else ["-", row["status"] or "-"]
        )
        lines.append(
            [*edge, row["parameter"], _number(row["estimate"], decimals + 1), *uncertainty]
        )
        if "p_value" in row:
            lines[-1].append("" if math.isnan(row["p_value"]) else f"{row['p_value']:.2g}")
        previous = row["edge"]
    header = ["Edge", "Family", "Parameter", "Estimate", "SE", "95% interval", "p"]
    return Table(header[: len(lines[0])], lines, 3)


def _dependence_table(rows: list[dict[str, Any]], numbered: dict[str, str]) -> Table:
    lines = []
    for edge, row in {row["edge"]: row for row in rows}.items():
        line = [numbered.get(edge, edge)]
        for measure in ("tau", "lower_tail", "upper_tail"):  # an SE of 0: nothing is estimated
            line += [_number(row[measure]), _number(row[f"{measure}_se"] or math.nan)]
        lines.append(line)
    return Table(["Edge", "Kendall's tau", "SE", "Lower tail", "SE", "Upper tail", "SE"], lines, 1)


def _footing(report: Report) -> list[str]:
    estimate = report.estimate
    model = estimate.model
    joint = estimate.method == "joint"
    scope = "margins and copula" if joint else "copula only"
    plural = "" if estimate.n_free == 1 else "s"
    state = "Converged" if estimate.converged else "NOT CONVERGED"
    accuracy = f"; largest integration error {estimate.error:.0e}" if estimate.error else ""
    lines = [
        f"Log-likelihood {estimate.maximum:.3f}   AIC {estimate.aic:.3f}   "
        f"BIC {estimate.bic:.3f}   ({scope}, {estimate.n_free} free parameter{plural})",
        f"{state if estimate.n_free else 'Nothing to estimate in the copula'}{accuracy}.",
    ]
    trees = max((edge.tree for edge in model.components), default=0)
    if isinstance(model, Vine) and trees < len(model.members) - 1:
        lines.append(f"The vine is truncated: edges beyond tree {trees} are independent.")
    if report.has_errors:
        known = set(report.margin_titles) == {"known"}
        scope = "treat the margins as known" if known else "include the margins' uncertainty"
        lines.append(f"Sandwich standard errors (SE) and Wald intervals {scope}.")
    if isinstance(model, Vine) and trees > 1:
        lines.append("An edge a,b|c, with its tau and tails, describes a and b given c.")
    lines.append("The copula joins survival functions: lower tail dependence ties late events.")
    return lines


def _number(value: float, decimals: int = 3) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:z.{decimals}f}" if abs(value) < 1e5 else f"{value:.1e}"


def _digits(value: float, digits: int) -> str:
    """Keep significant digits, since margins come in any unit of time."""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}"
