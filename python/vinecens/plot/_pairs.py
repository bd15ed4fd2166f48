"""The paper's pairs plot of censored pseudo-observations."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import ModelError
from vinecens._data import ClusteredData, times_of
from vinecens._fit import Fit
from vinecens._margins import fit_margins
from vinecens._models import Vine
from vinecens.plot._canvas import GREY, PLAIN, colour, expect, member_pairs, panels, shared_legend
from vinecens.plot._margin import pair_margin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DENSITY_LEVELS = (0.25, 0.5, 1, 2, 4, 8)
_LEFT_ARROW = [(0, 0), (-1, 0), (-0.65, 0.22), (-1, 0), (-0.65, -0.22), (-1, 0), (0, 0)]
_DOWN_ARROW = [(y, x) for x, y in _LEFT_ARROW]
# By whether the horizontal and the vertical member had its event. An arrow starts at the
# censored value and points to where the unseen one lies.
_SYMBOLS: dict[tuple[bool, bool], dict[str, Any]] = {
    (False, False): {"marker": _LEFT_ARROW + _DOWN_ARROW, "color": GREY, "ms": 14, "alpha": 0.4},
    (False, True): {"marker": _LEFT_ARROW, "color": colour(1), "ms": 14},
    (True, False): {"marker": _DOWN_ARROW, "color": colour(2), "ms": 14},
    (True, True): {"marker": "o", "color": colour(0), "ms": 2.5},
}
_MEANINGS = ("both censored", "horizontal censored", "vertical censored", "both events")


def pairs(
    source: ClusteredData | Fit, *, members: Any = None, contours: bool = False, ax: Any = None
) -> "Figure":
    """Plot the pseudo-observations of each pair of members, with arrows for censoring.

    The axes show ``u = S(t)``, so early events lie at the top right. A dot is a pair of
    events. An arrow starts at a censored value and points to where the event lies.

    Parameters
    ----------
    source : ClusteredData or Fit
        Data are shown under Kaplan-Meier margins, a fit under its own.
    members : sequence, optional
        The members whose pairs are shown, by default all. Two give a single panel.
    contours : bool, default False
        Add contours of the density that the fitted vine implies for each pair.
    ax : Axes or sequence of Axes, optional
        Where to draw, one per pair.

    Returns
    -------
    matplotlib.figure.Figure
    """
    expect(source, (ClusteredData, Fit), "pairs")
    if isinstance(source, Fit):
        names, u, event = source.vine.members, source.u, source.event
    elif contours:
        raise ModelError("Contours need a fitted model: pass the fit in place of the data.")
    else:
        u, event, _ = fit_margins(times_of(source), "km", ties="point")[1].grids()
        names = source.members
    chosen = member_pairs(members, names)
    figure, axes = panels(ax, len(chosen), (4.8, 4.8) if len(chosen) == 1 else (3.1, 3.2))
    present = ~np.isnan(source.time) if isinstance(source, ClusteredData) else _present(source)
    for panel, pair in zip(axes, chosen, strict=True):
        rows = np.ix_(present[:, pair].all(axis=1), np.array(pair))
        entries = _scatter(panel, u[rows], event[rows])
        if contours and isinstance(source, Fit):
            _contours(panel, source.vine, pair)
        panel.set(xlim=(0, 1.02), ylim=(0, 1.02), aspect="equal")
        panel.set_xlabel(str(names[pair[0]]), **PLAIN)
        panel.set_ylabel(str(names[pair[1]]), **PLAIN)
    shared_legend(axes, entries[::-1], own=ax is None)
    return figure


def _present(fit: Fit) -> NDArray[np.bool_]:
    return np.asarray((fit.u < 1) | fit.event if fit.data is None else ~np.isnan(fit.data.time))


def _scatter(panel: "Axes", u: NDArray[np.float64], event: NDArray[np.bool_]) -> list[Any]:
    entries = []
    for (pattern, style), meaning in zip(_SYMBOLS.items(), _MEANINGS, strict=True):
        points = u[(event == pattern).all(axis=1)]
        (marks,) = panel.plot(
            *points.T, ls="", mew=0.7, label=meaning, rasterized=len(u) > 5000, **style
        )
        if pattern != (True, True):
            marks.set_markerfacecolor("none")
        entries.append((marks, meaning))
    return entries


def _contours(panel: "Axes", vine: Vine, pair: tuple[int, int]) -> None:
    grid = np.sin(np.linspace(0.06, np.pi / 2 - 0.06, 41)) ** 2  # denser towards the corners
    u, v = np.meshgrid(grid, grid)
    density = np.maximum(pair_margin(vine, pair, u, v, density=True), np.finfo(float).tiny)
    levels = [x for x in _DENSITY_LEVELS if 1.01 * density.min() < x < 0.99 * density.max()]
    if levels:  # an independent pair has none
        lines = panel.contour(
            u, v, np.log(density), np.log(levels), colors="0.6", linewidths=0.7,
            linestyles="solid", zorder=1,
        )  # fmt: skip
        panel.clabel(lines, fmt=lambda level: f"{np.exp(level):.3g}", fontsize=7, zorder=1)
