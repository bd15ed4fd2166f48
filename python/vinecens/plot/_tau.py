"""Kendall's tau against a covariate of the dependence."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import ModelError, Times
from vinecens._fit import Fit, fitted_of
from vinecens.plot import _canvas as canvas
from vinecens.plot._canvas import GREY, PLAIN, colour

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 60
_MOST_LEVELS = 2  # a number with no more values than this is shown as a category
_MOST_IN_RUG = 500


def tau_curve(
    fit: Fit,
    covariate: str | None = None,
    *,
    covariates: Mapping[str, Any] | None = None,
    edges: Any = None,
    level: float = 0.95,
    ax: Any = None,
) -> "Figure":
    """Plot Kendall's tau against a covariate, with a pointwise band from `Fit.tau_at`.

    Ticks along the axis mark the clusters' values. A category gets a point and an interval.

    Parameters
    ----------
    fit : Fit
        Fitted with ``dependence=``.
    covariate : str, optional
        By default the first of the formulas.
    covariates : mapping, optional
        Values for the others. By default each is at its median, or its commonest category.
    edges : label or sequence, optional
        The edges to show, by default all that have a formula.
    level : float, default 0.95
    ax : Axes or sequence of Axes, optional
        Where to draw, one per edge.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(fit, (Fit,), "tau_curve")
    fitted = fitted_of(fit)
    regression = fitted.estimate.regression
    if fitted.times is None or regression is None:
        raise ModelError(
            "plot.tau_curve needs a fit whose tau varies with a covariate. Fit with "
            "dependence='age', for example."
        )
    names = regression.covariate_names
    name = names[0] if covariate is None else covariate
    if name not in names:
        raise ModelError(f"the dependence does not vary with {name!r}. Choose among {list(names)}.")
    held = {other: _typical(_by_cluster(fitted.times, other)) for other in names if other != name}
    held |= {key: value for key, value in (covariates or {}).items() if key != name}
    seen = _by_cluster(fitted.times, name)
    grid = np.unique(seen)
    is_category = seen.dtype.kind != "f" or len(grid) <= _MOST_LEVELS or _is_factor(fit, name, held)
    if not is_category:
        grid = np.linspace(grid[0], grid[-1], _POINTS)
    table = fit.tau_at(held | {name: grid}, level)

    labels = [component.label for component in fit.model.components]
    varying = sorted({int(fit.model.owners[k]) for k in regression.designs})
    shown = varying if edges is None else canvas.positions(edges, labels, "edge")
    figure, axes = canvas.panels(ax, len(shown), (5.6, 3.8) if len(shown) == 1 else (3.3, 2.9))
    for panel, edge in zip(axes, shown, strict=True):
        rows = table.iloc[edge :: len(labels)]
        if is_category:
            places = np.arange(len(grid))
            panel.vlines(places, rows["lower"], rows["upper"], color=colour(0))
            panel.plot(places, rows["tau"], "o", color=colour(0), label="tau")
            texts = [f"{x:g}" if isinstance(x, float) else str(x) for x in grid.tolist()]
            panel.set_xticks(places, texts, **PLAIN)
            panel.set_xlim(-0.5, len(grid) - 0.5)
        else:
            panel.fill_between(
                grid, rows["lower"], rows["upper"], color=colour(0), alpha=0.15, lw=0
            )
            panel.plot(grid, rows["tau"], color=colour(0), label="tau")
            rug = canvas.evenly(np.sort(seen), _MOST_IN_RUG)
            along_axis = panel.get_xaxis_transform()
            panel.plot(rug, np.full(len(rug), 0.015), "|", color=GREY, transform=along_axis)
        panel.set_ylim(min(table["lower"].min(), 0) - 0.05, max(table["upper"].max(), 0) + 0.05)
        panel.set_xlabel(name, **PLAIN)
        panel.set_ylabel("Kendall's tau")
        words = "any two members" if fit.model.members is None else labels[edge]
        panel.set_title(canvas.edge_in_words(words), size="medium", **PLAIN)
    others = "".join(f"; {canvas.setting(*entry)}" for entry in held.items())
    title = f"Dependence by {name}, with {100 * level:g}% intervals{others}"
    canvas.title(figure, title, own=ax is None)
    return figure


def _by_cluster(times: Times, name: str) -> NDArray[Any]:
    return times.covariates[name][times.roster.starts[:-1][times.roster.sizes > 0]]


def _typical(values: NDArray[Any]) -> Any:
    """Give a value that occurs: the middle number, or the commonest text."""
    if values.dtype.kind == "f":
        return float(np.sort(values)[len(values) // 2])
    levels, counts = np.unique(values, return_counts=True)
    return str(levels[counts.argmax()])


def _is_factor(fit: Fit, name: str, held: Mapping[str, Any]) -> bool:
    """Tell whether a formula takes a number as a category, and so refuses one in between."""
    times = fitted_of(fit).times
    assert times is not None
    try:
        fit.model_at({**held, name: np.unique(_by_cluster(times, name))[:2].mean()})
    except ValueError:
        return True
    return False
