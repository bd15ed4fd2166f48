"""Predicted survival, given what has happened in a cluster."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import Floats, ModelError, Times
from vinecens._data import times_of
from vinecens._fit import Fit
from vinecens.plot import _canvas as canvas
from vinecens.plot._canvas import PLAIN, colour

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE = (5.6, 3.8)
_POINTS = 200


@dataclass(frozen=True)
class _Prediction:
    """A row of survival probabilities per member, so that one bootstrap serves them all."""

    grids: Mapping[Any, Floats]
    given: dict[str, Any]

    def __call__(self, fit: Fit) -> Floats:
        return np.array([fit.survival({m: t}, **self.given) for m, t in self.grids.items()])


def conditional_survival(
    fit: Fit,
    members: Any = None,
    *,
    events: Mapping[Any, float | tuple[float, float]] | None = None,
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
        The members to predict, by default all that are not in `events`; of exchangeable members
        without labels, one of which nothing is known.
    events, survived, covariates : mapping, optional
        What is known, as in `Fit.survival`, with one value each. An event may be an interval
        ``(left, right)``.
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
    data = times_of(canvas.data_of(fit, "conditional_survival"))
    known = _facts(events or {}, survived or {})
    grids = {
        data.members[j]: _grid(fit, data, j) if times is None else np.sort(np.ravel(times))
        for j in _columns(fit, data, members, list(events or {}), list(survived or {}))
    }
    # Computed first, so that an error leaves no empty figure behind.
    predict = _Prediction(grids, {"events": events, "survived": survived, "covariates": covariates})
    conditional = predict(fit)
    alone = _Prediction(grids, {"covariates": covariates})(fit)
    bands = None
    if replications:
        bands = fit.bootstrap_interval(predict, replications, level=level, rng=rng)
    figure, (panel,) = canvas.panels(ax, 1, _SIZE)
    entries = []
    dashed = []
    for k, (member, grid) in enumerate(grids.items()):
        name = str(member) if data.labelled or members is not None else f"member {member}"
        j = data.members.index(member)
        (line,) = panel.plot(grid, conditional[k], color=colour(j), lw=1.8, label=name)
        line.set(linestyle=canvas.line_style(j))
        entries.append((line, name))
        if known:
            dashed += panel.plot(grid, alone[k], color=colour(j), ls="--", lw=0.9)
        if bands is not None:
            panel.fill_between(grid, *bands[k].T, color=colour(j), alpha=0.15, lw=0)
    canvas.legend(panel, entries + [(line, "nothing known") for line in dashed[:1]])
    title = f"Given {', '.join(known)}" if known else "Predicted survival"
    if covariates:
        title += "; " + ", ".join(canvas.setting(*entry) for entry in covariates.items())
    panel.set_title(textwrap.fill(title, 64), size="medium", **PLAIN)
    panel.set(xlabel="Time", ylabel="Survival probability", ylim=(0, 1.02), xlim=(0, None))
    return figure


def _facts(events: Mapping[Any, Any], survived: Mapping[Any, Any]) -> list[str]:
    """Put what is known of the cluster into words."""
    facts = []
    for label, time in events.items():
        member = _named(label)
        if isinstance(time, tuple) and np.shape(time) == (2,):
            facts.append(f"an event of {member} between {time[0]:g} and {time[1]:g}")
        else:
            facts.append(f"an event of {member} at {_one(time):g}")
    return facts + [f"no event of {_named(m)} by {_one(time):g}" for m, time in survived.items()]


def _named(member: Any) -> str:
    """Keep a member's number apart from the times beside it."""
    return member if isinstance(member, str) else f"member {member}"


def _one(time: Any) -> float:
    if np.ndim(time):
        raise ModelError("events= and survived= take one time per member in a plot.")
    return float(time)


def _columns(
    fit: Fit, data: Times, members: Any, with_event: list[Any], survivors: list[Any]
) -> list[int]:
    """List the members to predict."""
    columns = canvas.positions(members, data.members)
    if members is not None:
        return columns
    if with_event:
        columns = sorted(set(columns) - set(canvas.positions(with_event, data.members)))
    if not columns:
        raise ModelError("Every member is in events=, so none is left to predict. Leave one out.")
    if fit.model.members is None and not data.labelled:  # all the others have the same curve
        seen = canvas.positions(survivors, data.members) if survivors else []
        return [min(columns, key=lambda j: j in seen)]
    return columns


def _grid(fit: Fit, data: Times, column: int) -> Floats:
    """Span the times that the data and the margin cover."""
    assert fit.margins is not None
    own = data.time[data.roster.member == column] if data.labelled else data.time
    return np.linspace(0, min(own.max(), list(fit.margins)[column].follow_up), _POINTS)
