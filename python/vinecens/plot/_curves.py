"""Survival curves: marginal, conditional, and joint against the data."""

import textwrap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import Floats, ModelError
from vinecens._data import ClusteredData
from vinecens._fit import Fit
from vinecens._margins import Curve
from vinecens._margins import kaplan_meier as product_limit
from vinecens.plot import _canvas as canvas
from vinecens.plot._canvas import GREY, PLAIN, colour
from vinecens.plot._margin import pair_margin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = (5.6, 3.8)
_POINTS = 200


def _data_of(source: ClusteredData | Fit, function: str) -> ClusteredData:
    data = source.data if isinstance(source, Fit) else source
    if data is None:
        raise ModelError(
            f"plot.{function} needs times, and a fit from fit_copula has none. Use vinecens.fit."
        )
    return data


def _margins(fit: Fit) -> list[Curve]:
    return list(fit.margins or ())


def _steps(panel: "Axes", time: Floats, event: NDArray[np.bool_], **style: Any) -> Any:
    if not len(time):  # as for two members that never share a cluster
        return panel.plot([], [], **style)[0]
    curve = product_limit(time, event)
    x = np.concatenate([[0], curve.knots, [time.max()]])
    return panel.step(x, np.append(curve.levels, curve.levels[-1]), where="post", **style)[0]


def kaplan_meier(source: ClusteredData | Fit, *, members: Any = None, ax: Any = None) -> "Figure":
    """Plot the Kaplan-Meier curve of each member.

    Parameters
    ----------
    source : ClusteredData or Fit
        A fit adds its margins as dashed lines, where they are smooth and have no covariates.
    members : label or sequence, optional
        The members to show, by default all.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(source, (ClusteredData, Fit), "kaplan_meier")
    data = _data_of(source, "kaplan_meier")
    columns = canvas.positions(members, data.members)
    figure, (panel,) = canvas.panels(ax, 1, _SIZE)
    entries, fitted = [], []
    for j in columns:  # a member has the same colour in every figure
        present = ~np.isnan(data.time[:, j])
        time, event, name = data.time[present, j], data.event[present, j], str(data.members[j])
        line = _steps(panel, time, event, color=colour(j), ls=canvas.line_style(j), label=name)
        entries.append((line, name))
        margin = _margins(source)[j] if isinstance(source, Fit) else None
        if margin is not None and np.isinf(margin.follow_up) and not margin.covariate_names:
            grid = np.linspace(0, time.max(initial=0), _POINTS)
            fitted += panel.plot(grid, margin.sf(grid), color=colour(j), ls="--", lw=1)
    entries += [(line, "fitted margin") for line in fitted[:1]]
    canvas.legend(panel, entries, ncols=1 + len(entries) // 10)
    panel.set(xlabel="Time", ylabel="Survival probability", ylim=(0, 1.02), xlim=(0, None))
    return figure


@dataclass(frozen=True)
class _Prediction:
    """A row of survival probabilities per member, so that one bootstrap serves them all."""

    grids: dict[Hashable, Floats]
    given: dict[str, Any]

    def __call__(self, fit: Fit) -> Floats:
        return np.array([fit.survival({m: t}, **self.given) for m, t in self.grids.items()])


def conditional_survival(
    fit: Fit,
    members: Any = None,
    *,
    events: Mapping[Any, float] | None = None,
    survived: Mapping[Any, float] | None = None,
    covariates: Mapping[str, Any] | None = None,
    times: ArrayLike | None = None,
    replications: int = 0,
    level: float = 0.95,
    rng: Any = None,
    ax: Any = None,
) -> "Figure":
    """Plot members' survival given what has happened in their cluster.

    A dashed line shows the same member when nothing is known about the cluster.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    members : label or sequence, optional
        The members to predict, by default all that are not in `events`.
    events, survived, covariates : mapping, optional
        What is known, as in `Fit.survival`, with one value each.
    times : array_like, optional
        Where to evaluate the curves, by default from 0 to each member's last time.
    replications : int, default 0
        Add a pointwise band from so many bootstrap replications.
    level : float, default 0.95
        The band's confidence level.
    rng : seed or numpy.random.Generator, optional
        For the bootstrap.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(fit, (Fit,), "conditional_survival")
    data = _data_of(fit, "conditional_survival")
    known = [(f"an event of {m} at", t) for m, t in (events or {}).items()]
    known += [(f"no event of {m} by", t) for m, t in (survived or {}).items()]
    if any(np.ndim(t) for _, t in known):
        raise ModelError("events= and survived= take one time per member in a plot.")
    columns = canvas.positions(members, data.members)
    if members is None and events:
        columns = sorted(set(columns) - set(canvas.positions(list(events), data.members)))
    if not columns:
        raise ModelError("Every member is in events=, so none is left to predict. Leave one out.")
    grids: dict[Any, Floats] = {}
    for j in columns:
        end = min(np.nanmax(data.time[:, j]), _margins(fit)[j].follow_up)
        grid = np.linspace(0, end, _POINTS) if times is None else np.sort(np.ravel(times))
        grids[data.members[j]] = grid
    # Computed first, so that an error leaves no empty figure behind.
    predict = _Prediction(grids, {"events": events, "survived": survived, "covariates": covariates})
    conditional, alone = predict(fit), _Prediction(grids, {"covariates": covariates})(fit)
    bands = None
    if replications:
        bands = fit.bootstrap_interval(predict, replications, level=level, rng=rng)
    figure, (panel,) = canvas.panels(ax, 1, _SIZE)
    entries, dashed = [], []
    for k, (member, grid) in enumerate(grids.items()):
        name, j = str(member), data.members.index(member)
        (line,) = panel.plot(grid, conditional[k], color=colour(j), lw=1.8, label=name)
        line.set(linestyle=canvas.line_style(j))
        entries.append((line, name))
        if known:
            dashed += panel.plot(grid, alone[k], color=colour(j), ls="--", lw=0.9)
        if bands is not None:
            panel.fill_between(grid, *bands[k].T, color=colour(j), alpha=0.15, lw=0)
    canvas.legend(panel, entries + [(line, "nothing known") for line in dashed[:1]])
    if known:
        facts = ", ".join(f"{what} {float(t):g}" for what, t in known)
        panel.set_title(textwrap.fill(f"Given {facts}", 64), size="medium", **PLAIN)
    panel.set(xlabel="Time", ylabel="Survival probability", ylim=(0, 1.02), xlim=(0, None))
    return figure


def joint_survival(fit: Fit, *, members: Any = None, ax: Any = None) -> "Figure":
    """Plot each pair's fitted joint survival against a nonparametric estimate.

    The curves show the probability that both members outlive ``t``. The estimate is the
    Kaplan-Meier curve of the pair's first event, which is valid whether or not censoring
    is common. With covariates, or after `fit_copula`, each member's time is replaced by its
    fitted probability ``1 - u`` of an event by then.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    members : sequence, optional
        The members whose pairs are shown, by default all.
    ax : Axes or sequence of Axes, optional
        Where to draw, one per pair.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(fit, (Fit,), "joint_survival")
    names = fit.vine.members
    chosen = canvas.member_pairs(members, names)
    figure, axes = canvas.panels(ax, len(chosen), _SIZE if len(chosen) == 1 else (3.2, 2.7))
    if fit.data is None or any(margin.covariate_names for margin in _margins(fit)):
        margins, label = None, "Marginal probability of an event"
        time, event = np.where((fit.u == 1) & ~fit.event, np.nan, 1 - fit.u), fit.event
    else:
        margins, label = _margins(fit), "Time"
        time, event = fit.data.time, fit.data.event
    for panel, pair in zip(axes, chosen, strict=True):
        rows = np.ix_(~np.isnan(time[:, pair]).any(axis=1), np.array(pair))
        first = time[rows].min(axis=1)
        seen = (event[rows] & (time[rows] == first[:, None])).any(axis=1)
        grid = np.linspace(0, first.max(initial=0), _POINTS)
        u, v = (1 - grid if margins is None else margins[j].sf(grid) for j in pair)
        fitted = pair_margin(fit.vine, pair, u, v, density=False)
        entries = [
            (_steps(panel, first, seen, color="black", lw=1), "Kaplan-Meier"),
            (panel.plot(grid, fitted, color=colour(1), lw=1.6)[0], "fitted vine"),
            (panel.plot(grid, u * v, color=GREY, ls=":", lw=1.2)[0], "independence"),
        ]
        for line, meaning in entries:
            line.set_label(meaning)
        panel.set_title(f"{names[pair[0]]} and {names[pair[1]]}", size="medium", **PLAIN)
        panel.set(xlabel=label, ylabel="Both event-free", ylim=(0, 1.02), xlim=(0, None))
    canvas.shared_legend(axes, entries, own=ax is None)
    return figure
