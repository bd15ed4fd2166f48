"""The paper's pairs plot of censored pseudo-observations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from vinecens._base import Floats, ModelError, Observations
from vinecens._data import ClusteredData, times_of
from vinecens._fit import Fit
from vinecens._margins import fit_margins
from vinecens.plot import _bivariate as bivariate
from vinecens.plot import _canvas as canvas
from vinecens.plot._bivariate import Pair
from vinecens.plot._canvas import GREY, PLAIN, colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DENSITY_LEVELS = 2.0 ** np.arange(-2, 7)
_MOST_CONTOURS = 6
_ZOOM_FROM = 0.3  # the axes start at 0 unless at least this much of them would be empty
_BEYOND_VIEW = 0.01  # the share of censored values that may lie below the zoomed axes
_CROWDED = 1000  # points, from which arrows are drawn smaller
_RASTER_FROM = 5000  # points; more make a vector file slow to open

_LEFT_ARROW = [(0, 0), (-1, 0), (-0.65, 0.22), (-1, 0), (-0.65, -0.22), (-1, 0), (0, 0)]
_DOWN_ARROW = [(y, x) for x, y in _LEFT_ARROW]
# By whether the horizontal and the vertical member had its event. An arrow starts at the
# censored value and points to where the unseen one lies.
_SYMBOLS: dict[tuple[bool, bool], dict[str, Any]] = {
    (False, False): {"marker": _LEFT_ARROW + _DOWN_ARROW, "color": GREY, "ms": 14, "alpha": 0.4},
    (False, True): {"marker": _LEFT_ARROW, "color": colour(1), "ms": 14},
    (True, False): {"marker": _DOWN_ARROW, "color": colour(2), "ms": 14},
    (True, True): {"marker": "o", "color": colour(0), "ms": 2.5, "zorder": 3},
}
_MEANINGS = ("both censored", "horizontal censored", "vertical censored", "both events")


def pairs(
    source: ClusteredData | Fit,
    *,
    members: Any = None,
    contours: bool = False,
    zoom: bool = True,
    ax: Any = None,
) -> "Figure":
    """Plot the pseudo-observations of each pair of members, with arrows for censoring.

    The axes show ``u = S(t)``, so early events lie at the top right. A dot is a pair of
    events. An arrow starts at a censored value and points to where the event lies. An event
    within an interval stands at the middle of a bar.

    Parameters
    ----------
    source : ClusteredData or Fit
        Data are shown under nonparametric margins, a fit under its own.
    members : sequence, optional
        The members whose pairs are shown, by default all. Two give a single panel, and so do
        exchangeable members without labels.
    contours : bool, default False
        Add contours of the density that the fitted model implies for each pair.
    zoom : bool, default True
        Where events are rare, show only the corner that holds them.
    ax : Axes or sequence of Axes, optional
        Where to draw, one per pair.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(source, (ClusteredData, Fit), "pairs")
    if isinstance(source, Fit):
        observations = bivariate.observations_of(source)
        chosen = bivariate.pairs_of_fit(source, members)
    elif contours:
        raise ModelError("Contours need a fitted model: pass the fit in place of the data.")
    else:
        times = times_of(source)
        chosen = bivariate.pairs_of(times.roster, times.members, members, labelled=times.labelled)
        pooled = not (times.labelled or times.gaps)
        observations = fit_margins(times, "km", ties="point", pool=pooled)[1]
    figure, axes = canvas.panels(ax, len(chosen), (5.2, 5.6) if len(chosen) == 1 else (3.1, 3.4))
    entries: dict[str, Any] = {}
    for panel, pair in zip(axes, chosen, strict=True):
        start = _start_of_view(observations, pair) if zoom else 0.0
        limits = (start, 1 + 0.02 * (1 - start))
        entries |= _scatter(panel, observations, pair)
        if contours and isinstance(source, Fit):
            _contours(panel, source, pair, start)
        panel.set(xlim=limits, ylim=limits, aspect="equal")
        panel.set_xlabel(pair.names[0], **PLAIN)
        panel.set_ylabel(pair.names[1], **PLAIN)
    legend = [(artist, meaning) for meaning, artist in reversed(entries.items())]
    canvas.shared_legend(axes, legend, own=ax is None)
    title = "Survival probabilities at the observed times: early events at the top right"
    canvas.title(figure, title, own=ax is None)
    return figure


def _lower_ends(observations: Observations) -> Floats:
    """Give the least value that each row may have: 0 where it is right-censored."""
    lower = 0.0 if observations.lower is None else observations.lower
    return np.where(observations.event, observations.u, lower)


def _start_of_view(observations: Observations, pair: Pair) -> float:
    """Find where the axes start, so that all events and nearly all censored values show."""
    rows = pair.rows.ravel()
    if not len(rows):
        return 0.0
    lower = _lower_ends(observations)[rows]
    least = min(lower[lower > 0].min(initial=1), np.quantile(observations.u[rows], _BEYOND_VIEW))
    return float(least - 0.08 * (1 - least)) if _ZOOM_FROM < least < 1 else 0.0


def _scatter(panel: "Axes", observations: Observations, pair: Pair) -> dict[str, Any]:
    """Draw one pair, and give the artists by their meanings."""
    upper = observations.u[pair.rows]
    lower = _lower_ends(observations)[pair.rows]
    happened = (lower > 0) | observations.event[pair.rows]
    points = np.where(happened, (lower + upper) / 2, upper)
    rasterized = len(points) > _RASTER_FROM
    artists: dict[str, Any] = {}
    ranged = happened & (lower < upper)
    if ranged.any():
        bars = []
        for axis in (0, 1):
            rows = ranged[:, axis]
            ends = np.stack([points[rows], points[rows]], axis=1)
            ends[:, 0, axis] = lower[rows, axis]
            ends[:, 1, axis] = upper[rows, axis]
            bars.append(ends)
        style: dict[str, Any] = {
            "color": colour(0),
            "lw": 0.6,
            "alpha": 0.35,
            "rasterized": rasterized,
        }
        lines = canvas.matplotlib_module("collections").LineCollection(np.vstack(bars), **style)
        artists["interval"] = panel.add_collection(lines)
    for (pattern, style), meaning in zip(_SYMBOLS.items(), _MEANINGS, strict=True):
        x, y = points[(happened == pattern).all(axis=1)].T
        (marks,) = panel.plot(x, y, ls="", mew=0.7, label=meaning, rasterized=rasterized, **style)
        if pattern != (True, True):
            marks.set_markerfacecolor("none")
            if len(points) > _CROWDED:
                marks.set(markersize=9, markeredgewidth=0.5)
        artists[meaning] = marks
    return artists


def _contours(panel: "Axes", fit: Fit, pair: Pair, start: float) -> None:
    share = np.sin(np.linspace(0.06, np.pi / 2 - 0.06, 41)) ** 2  # denser towards the corners
    grid = start + (1 - start) * share
    u, v = np.meshgrid(grid, grid)
    density = np.maximum(bivariate.copula_of(fit, pair, u, v, density=True), np.finfo(float).tiny)
    crossed = (1.01 * density.min() < _DENSITY_LEVELS) & (0.99 * density.max() > _DENSITY_LEVELS)
    levels = _DENSITY_LEVELS[crossed][:_MOST_CONTOURS]
    if len(levels):  # an independent pair has none
        style: dict[str, Any] = {"colors": "0.6", "linewidths": 0.7, "linestyles": "solid"}
        lines = panel.contour(u, v, np.log(density), np.log(levels), zorder=1, **style)
        panel.clabel(lines, fmt=lambda level: f"{np.exp(level):.3g}", fontsize=7, zorder=1)
