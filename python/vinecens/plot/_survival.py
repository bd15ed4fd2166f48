"""Nonparametric survival curves by member and stratum, with bands and numbers at risk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vinecens._base import Flags, Floats, Indices, ModelError, Times
from vinecens._data import ClusteredData, times_of
from vinecens._fit import Fit, fitted_of
from vinecens._margins import KnownModel, StageOne
from vinecens.plot import _canvas as canvas
from vinecens.plot._canvas import PLAIN, colour
from vinecens.plot._nonparametric import GAPS_UNASKED, NonparametricCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = (6.2, 4.0)
_POINTS = 200  # of a smooth curve
_ROWS_AVERAGED = 200  # in a fitted curve that has covariates
_MOST_STRATA = 21  # colours times line styles
_MOST_STRATA_UNASKED = 6
_MOST_IN_ONE_PANEL = 4  # curves, before members with strata get a panel each
_MOST_WITH_DETAILS = 8  # curves in a panel whose bands and numbers can still be read

# The table of numbers at risk, in points.
_TABLE_OFFSET = 44
_TABLE_LINE = 12


@dataclass(frozen=True)
class _Group:
    """The rows of one curve. `member` is a column, or None where the members are pooled."""

    member: int | None
    stratum: int
    stratum_name: str
    rows: Indices


def kaplan_meier(
    source: ClusteredData | Fit,
    *,
    members: Any = None,
    by: str | Sequence[str] | None = None,
    bands: bool | None = None,
    at_risk: bool | None = None,
    level: float = 0.95,
    ax: Any = None,
) -> "Figure":
    """Plot the Kaplan-Meier curve of each member and stratum; for intervals, Turnbull's.

    Members without labels, or with pooled margins, share their curves.

    Parameters
    ----------
    source : ClusteredData or Fit
        A fit adds its margins as dashed lines where they are smooth, averaged over each curve's
        covariates.
    members : label or sequence, optional
        The members to show, each by itself. By default all, but six gap times at most.
    by : str or sequence of str, optional
        Covariates whose values make the strata. By default those of a fit's margins, if they
        make six at most; ``by=[]`` gives none.
    bands : bool, optional
        Add pointwise, cluster-robust confidence bands. By default up to eight curves get them.
    at_risk : bool, optional
        Add the numbers at risk below the axis. By default up to eight curves get them, unless
        `ax` is given.
    level : float, default 0.95
        The bands' confidence level.
    ax : Axes or sequence of Axes, optional
        Where to draw: one for all curves, or with strata one per member.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(source, (ClusteredData, Fit), "kaplan_meier")
    canvas.check_level(level)
    times = times_of(canvas.data_of(source, "kaplan_meier"))
    fitted = fitted_of(source).stage if isinstance(source, Fit) else None
    columns = _columns(times, fitted, members)
    strata = _strata(times, _default_strata(times, fitted) if by is None else by)
    groups = [
        _Group(j, k, name, np.flatnonzero(rows if j is None else rows & (times.roster.member == j)))
        for j in columns
        for k, (name, rows) in enumerate(strata.items())
    ]
    groups = [group for group in groups if len(group.rows)]
    crowded = len(groups) > _MOST_IN_ONE_PANEL if ax is None else np.size(ax) > 1
    apart = crowded and len(strata) > 1 and len(columns) > 1
    by_panel = [[g for g in groups if g.member == j] for j in columns] if apart else [groups]
    most = max(map(len, by_panel))
    if bands is None:
        bands = most <= _MOST_WITH_DETAILS
    if at_risk is None:
        at_risk = most <= _MOST_WITH_DETAILS and ax is None
    height = _SIZE[1] + at_risk * (most + 1) * _TABLE_LINE / 72
    figure, axes = canvas.panels(ax, len(by_panel), (_SIZE[0], height), columns=2)
    for panel, shown in zip(axes, by_panel, strict=True):
        _draw_panel(panel, times, shown, fitted, level if bands else None, at_risk)
        if apart and shown:
            panel.set_title(_member_name(times, shown[0]), size="medium", **PLAIN)
    canvas.fit_probabilities(axes)
    estimate = "Turnbull" if times.has_intervals else "Kaplan-Meier"
    with_bands = f", with {100 * level:g}% bands" if bands else ""
    canvas.title(figure, f"Share without an event ({estimate}{with_bands})", own=ax is None)
    return figure


def _columns(times: Times, fitted: StageOne | None, members: Any) -> Sequence[int | None]:
    """List the members that get curves; None stands for all together."""
    if members is not None:
        return canvas.positions(members, times.members)
    if times.gaps:
        return range(min(len(times.members), GAPS_UNASKED))
    if fitted is None:
        pooled = not times.labelled
    else:
        first = fitted.models[0]
        is_one_curve = first.pooled and fitted.models.count(first) == len(fitted.models)
        # A known distribution says nothing of whether the members are alike in the data.
        pooled = is_one_curve and not (times.labelled and isinstance(first, KnownModel))
    return [None] if pooled else range(len(times.members))


def _default_strata(times: Times, fitted: StageOne | None) -> list[str]:
    """Take the margins' covariates in turn, each if the strata stay few."""
    names: list[str] = []
    count = 1
    curves = () if fitted is None else fitted.fitted
    for name in dict.fromkeys(name for curve in curves for name in curve.covariate_names):
        values = len(np.unique(times.covariates[name]))
        if count * values <= _MOST_STRATA_UNASKED:
            names.append(name)
            count *= values
    return names


def _strata(times: Times, by: str | Sequence[str]) -> dict[str, Flags]:
    """Give each stratum's name and rows. A missing value is a value like any other."""
    strata = {"": np.ones(times.roster.rows, dtype=bool)}
    for name in [by] if isinstance(by, str) else by:
        if name not in times.covariates:
            raise ModelError(
                f"by={name!r} is not among the data's covariates {list(times.covariates)}. "
                "Name it in covariates= when you read the data."
            )
        values, codes = np.unique(times.covariates[name], return_inverse=True)
        if len(strata) * len(values) > _MOST_STRATA:
            raise ModelError(
                f"by={by!r} makes {len(strata) * len(values)} strata or more, and a figure shows "
                f"{_MOST_STRATA} at most. Group the values of {name!r} first."
            )
        strata = {
            f"{before}, {canvas.setting(name, value)}".removeprefix(", "): rows & (codes == code)
            for before, rows in strata.items()
            for code, value in enumerate(values.tolist())
        }
    return strata


def _member_name(times: Times, group: _Group) -> str:
    if group.member is None:
        return "all members"
    name = times.members[group.member]
    if times.gaps and not isinstance(name, str):
        return f"gap {name if times.labelled else group.member + 1}"
    return str(name)


def _draw_panel(
    panel: "Axes",
    times: Times,
    groups: Sequence[_Group],
    fitted: StageOne | None,
    level: float | None,
    at_risk: bool,
) -> None:
    several_members = len({group.member for group in groups}) > 1
    entries = []
    dashed = []
    for place, group in enumerate(groups):
        # Without strata, a member has the same colour in every figure.
        name = _member_name(times, group)
        series = group.member or 0
        if group.stratum_name:
            name = f"{name}, {group.stratum_name}" if several_members else group.stratum_name
            series = place if several_members else group.stratum
        line = _draw_estimate(panel, times, group, colour(series), level)
        line.set(label=name, linestyle=canvas.line_style(series))
        entries.append((line, name))
        if fitted is not None:
            dashed += _draw_fitted(panel, times, group, fitted, colour(series))
    start = 0 if times.entry is None else times.entry.min()
    panel.set(xlabel="Time", ylabel="Survival probability", xlim=(start, None))
    if at_risk:
        _draw_table(panel, times, groups, entries)
    entries += [(line, "fitted margin") for line in dashed[:1]]
    canvas.legend(panel, entries, ncols=1 + len(entries) // 10)


def _draw_estimate(
    panel: "Axes", times: Times, group: _Group, shade: str, level: float | None
) -> Any:
    """Draw a group's step function and its band, and give the line."""
    end = times.time[group.rows].max()
    if not times.event[group.rows].any():
        return panel.plot([0, end], [1, 1], color=shade)[0]
    estimate = NonparametricCurve(times, group.rows, group.member)
    happened = group.rows[times.event[group.rows]]
    steps = np.unique(np.concatenate([[0, end], times.right[happened]]))
    (line,) = panel.step(steps, estimate.curve.sf(steps), where="post", color=shade)
    if level is not None:
        lower, upper = estimate.band(steps, level)
        panel.fill_between(steps, lower, upper, step="post", color=shade, alpha=0.15, lw=0)
    return line


def _draw_fitted(
    panel: "Axes", times: Times, group: _Group, fitted: StageOne, shade: str
) -> list[Any]:
    """Draw a smooth fitted margin. Like the estimate, it is conditional on the earliest entry."""
    curve = fitted.fitted[group.member or 0]
    if np.isfinite(curve.follow_up):  # a step function, which ends with the data
        return []
    start = 0 if times.entry is None else times.entry[group.rows].min()
    grid = np.linspace(start, times.time[group.rows].max(), _POINTS)
    rows = canvas.evenly(group.rows, _ROWS_AVERAGED)
    covariates = {name: times.covariates[name][rows] for name in curve.covariate_names}
    survival = curve.sf(grid[:, None], covariates).mean(axis=1)
    return list(panel.plot(grid, survival / survival[0], color=shade, ls="--", lw=1))


def _draw_table(
    panel: "Axes", times: Times, groups: Sequence[_Group], entries: Sequence[tuple[Any, str]]
) -> None:
    """Write the numbers at risk below the ticks of the time axis."""
    first, last = panel.get_xlim()
    ticks = np.array([tick for tick in panel.get_xticks() if first <= tick <= last])
    panel.set_xticks(ticks)  # so that they stay above their numbers at any size

    def write(text: str, x: float, line: int, shift: float = 0, **style: Any) -> None:
        panel.annotate(
            text,
            (x, 0),
            xytext=(shift, -_TABLE_OFFSET - _TABLE_LINE * line),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            annotation_clip=False,
            size="small",
            **style,
            **PLAIN,
        )

    write("Number at risk", first, 0, -20, ha="right", weight="bold")
    for line, (group, (curve, name)) in enumerate(zip(groups, entries, strict=True), start=1):
        write(name, first, line, -20, ha="right", color=curve.get_color())
        for tick, count in zip(ticks, _at_risk(times, group.rows, ticks), strict=True):
            write(str(count), tick, line, ha="center", color=curve.get_color())


def _at_risk(times: Times, rows: Indices, ticks: Floats) -> list[int]:
    """Count those who have entered, and are known to be event-free just before each time."""
    entry = 0.0 if times.entry is None else times.entry[rows]
    return [int(np.count_nonzero((entry <= t) & (t <= times.left[rows]))) for t in ticks]
