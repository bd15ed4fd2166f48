"""Boxplots of a simulation study."""

from typing import TYPE_CHECKING, Any

from vinecens._base import ModelError
from vinecens._study import Study
from vinecens.plot import _canvas as canvas
from vinecens.plot._canvas import PLAIN, colour

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 200


def study(
    result: Study, *, of: str = "tau", scenarios: Any = None, edges: Any = None, ax: Any = None
) -> "Figure":
    """Draw boxplots of a study's estimates: a panel per edge, and a row per scenario.

    Each model and way of estimating the margins has a colour, and a black line marks the truth.

    Parameters
    ----------
    result : Study
        From `run_study`.
    of : {"tau", "theta"}, default "tau"
        Kendall's tau, or the parameters with a panel for each.
    scenarios, edges : label or sequence, optional
        What to show, by default everything. Edges are named as in ``result.summary()``.
    ax : Axes or sequence of Axes, optional
        Where to draw, one per panel.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(result, (Study,), "study")
    if of not in ("tau", "theta"):
        raise ModelError(f'of={of!r} is unknown. Use "tau" or "theta".')
    column = "tau" if of == "tau" else "theta"
    truth = _with_series(result.summary())
    for name, wanted in (("scenario", scenarios), ("edge", edges)):
        available = list(truth[name].unique())
        chosen = [available[k] for k in canvas.positions(wanted, available, name)]
        truth = truth[truth[name].isin(chosen)]
    if column == "tau":
        truth = truth.drop_duplicates(["scenario", "margins", "edge"])
    keys = ["scenario", "margins", "edge", "parameter"]
    samples = dict(iter(_with_series(result.estimates).groupby(keys, sort=False)[column]))
    rows = list(truth["scenario"].unique())
    methods = list(truth["margins"].unique())
    if len(rows) > _MOST_ROWS:
        raise ModelError(
            f"This figure would have {len(rows)} rows, and the most is {_MOST_ROWS}. "
            "Choose some with scenarios=."
        )
    groups = truth.groupby(["edge"] if column == "tau" else ["edge", "parameter"], sort=False)
    boxes = truth.groupby("scenario", sort=False)["margins"].nunique().max()
    size = (3.4, 1.2 + len(rows) * (0.12 + 0.16 * boxes))
    figure, axes = canvas.panels(ax, groups.ngroups, size)
    handles = {}
    for panel, ((edge, *parameter), cells) in zip(axes, groups, strict=True):
        for scenario, row in cells.groupby("scenario", sort=False):
            y = rows.index(scenario)
            for k, key in enumerate(row[keys].itertuples(index=False, name=None)):
                place = y + (k - (len(row) - 1) / 2) * 0.8 / boxes
                shade = colour(methods.index(key[1]))
                handles[key[1]] = _box(panel, samples[key].dropna(), place, 0.6 / boxes, shade)
            true_value = (
                row[column].bfill().iloc[0]
            )  # a model other than the true one may have none
            (line,) = panel.plot([true_value] * 2, [y - 0.45, y + 0.45], "k", lw=1.2)
        labelled = ax is not None or panel.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        panel.set_yticks(range(len(rows)), [str(x) if labelled else "" for x in rows], **PLAIN)
        panel.set_ylim(len(rows) - 0.5, -0.5)
        panel.set_title(canvas.edge_in_words(edge), size="medium", **PLAIN)
        panel.set_xlabel(parameter[0] if parameter else "Kendall's tau")
    entries = [*((handles[method], method) for method in methods), (line, "true value")]
    canvas.shared_legend(axes, entries, own=ax is None)
    canvas.title(figure, "Estimates in the simulated samples", own=ax is None)
    return figure


def _with_series(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Let the column ``margins`` name each series of boxes, with its model if there are several."""
    if "model" not in frame:
        return frame
    names = frame["model"].astype(str)
    if frame["margins"].nunique() > 1:
        names = names + ", " + frame["margins"].astype(str)
    return frame.assign(margins=names)


def _box(panel: "Axes", values: Any, place: float, width: float, shade: str) -> Any:
    from matplotlib import __version_info__ as version

    sideways: Any = {"orientation": "horizontal"} if version >= (3, 10) else {"vert": False}
    lines = {"color": shade, "linewidth": 0.9}
    drawn = panel.boxplot(
        values.to_numpy(),
        positions=[place],
        widths=width,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": (shade, 0.35), "edgecolor": shade, "linewidth": 0.9},
        medianprops={"color": shade, "linewidth": 1.6},
        whiskerprops=lines,
        capprops=lines,
        flierprops={"marker": ".", "markersize": 2, "markeredgecolor": shade},
        **sideways,
    )
    return drawn["boxes"][0]
