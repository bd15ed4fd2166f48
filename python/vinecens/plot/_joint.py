"""The fitted joint survival of pairs, against an estimate that needs no copula."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vinecens._base import Floats, Indices, ModelError, Observations
from vinecens._data import times_of
from vinecens._fit import Fit
from vinecens._margins import marginal_curve
from vinecens.plot import _bivariate as bivariate
from vinecens.plot import _canvas as canvas
from vinecens.plot._canvas import GREY, PLAIN, colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 200


class _Spans(NamedTuple):
    """Events in ``(left, right]``, of those who were observed from `entry` on."""

    left: Floats
    right: Floats
    entry: Floats | None

    @property
    def has_intervals(self) -> bool:
        return bool((np.isfinite(self.right) & (self.left < self.right)).any())

    def first_of(self, rows: Indices) -> "_Spans":
        """Give the first event of each pair of rows, while both members were under observation."""
        left = self.left[rows]
        right = self.right[rows]
        lost = np.where(np.isinf(right), left, np.inf).min(axis=1)
        seen = right.min(axis=1) <= lost
        first = _Spans(left.min(axis=1), np.where(seen, right.min(axis=1), np.inf), None)
        if self.entry is None:
            return first
        entry = self.entry[rows].max(axis=1)
        kept = first.left > entry
        return _Spans(first.left[kept], first.right[kept], entry[kept])


def joint_survival(fit: Fit, *, members: Any = None, ax: Any = None) -> "Figure":
    """Plot each pair's fitted joint survival against a nonparametric estimate.

    The curves show the probability that both members outlive ``t``. The estimate is the
    Kaplan-Meier or Turnbull curve of the pair's first event, which is valid whether or not
    censoring is common. With covariates, or after `fit_copula`, each member's time is replaced
    by its fitted probability ``1 - u`` of an event by then.

    Parameters
    ----------
    fit : Fit
        The fitted model. Gap times are refused, and so is late entry, except for pairs with
        exact times: their first events have no such estimate.
    members : sequence, optional
        The members whose pairs are shown, by default all. Exchangeable members without labels
        share a single panel.
    ax : Axes or sequence of Axes, optional
        Where to draw, one per pair.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas.expect(fit, (Fit,), "joint_survival")
    _check_design(fit)
    chosen = bivariate.pairs_of_fit(fit, members)
    curves = list(fit.margins or ())
    on_time_scale = bool(curves) and not any(curve.covariate_names for curve in curves)
    if fit.data is not None and on_time_scale:
        times = times_of(fit.data)
        spans = _Spans(times.left, times.right, times.entry)
    else:
        spans = _probabilities(bivariate.observations_of(fit))
    figure, axes = canvas.panels(ax, len(chosen), (5.6, 4.2) if len(chosen) == 1 else (3.2, 2.9))
    for panel, pair in zip(axes, chosen, strict=True):
        first = spans.first_of(pair.rows)
        start = 0 if first.entry is None or not len(first.entry) else first.entry.min()
        grid = np.linspace(start, first.left.max(initial=start), _POINTS)
        u, v = (curves[j].sf(grid) if on_time_scale else 1 - grid for j in pair.columns)
        fitted = bivariate.copula_of(fit, pair, u, v, density=False)
        independent = u * v
        if start > 0:  # the estimate is conditional on the earliest entry
            fitted /= fitted[0]
            independent /= independent[0]
        name = "Turnbull" if spans.has_intervals else "Kaplan-Meier"
        kind = "vine" if fit.model.title.startswith("Vine") else "model"
        entries = [
            (_draw_estimate(panel, first), name),
            (panel.plot(grid, fitted, color=colour(1), lw=1.6)[0], f"fitted {kind}"),
            (panel.plot(grid, independent, color=GREY, ls=":", lw=1.2)[0], "independence"),
        ]
        for line, meaning in entries:
            line.set_label(meaning)
        panel.set_title(" and ".join(pair.names), size="medium", **PLAIN)
        panel.set_xlabel("Time" if on_time_scale else "Marginal probability of an event")
        panel.set(ylabel="Both event-free", xlim=(start, None))
    canvas.fit_probabilities(axes)
    canvas.shared_legend(axes, entries, own=ax is None)
    canvas.title(figure, "Share of pairs without an event: the model and the data", own=ax is None)
    return figure


def _check_design(fit: Fit) -> None:
    if fit.data is None:
        return
    times = times_of(fit.data)
    if times.gaps:
        reason = "a long gap time makes the next one more likely to be censored"
    elif (
        times.entry is not None
        and times.entry.any()
        and (times.roster.width > 2 or times.has_intervals)
    ):
        reason = "under late entry that exists only for clusters of two with exact times"
    else:
        return
    raise ModelError(
        f"plot.joint_survival needs an estimate of a pair's first event, but {reason}. Use "
        "plot.pairs with contours=True."
    )


def _probabilities(observations: Observations) -> _Spans:
    """Replace each time by the probability of an event by then."""
    lower = np.zeros_like(observations.u) if observations.lower is None else observations.lower
    left = 1 - observations.u
    right = np.where(observations.event, left, np.where(lower > 0, 1 - lower, np.inf))
    return _Spans(left, right, None if observations.entry is None else 1 - observations.entry)


def _draw_estimate(panel: "Axes", first: _Spans) -> Any:
    style: dict[str, Any] = {"color": "black", "lw": 1}
    if not len(first.left):  # as for two members that never share a cluster
        return panel.plot([], [], **style)[0]
    happened = np.isfinite(first.right)
    curve = marginal_curve(*first)
    steps = np.unique(np.concatenate([[0, first.left.max()], first.right[happened]]))
    return panel.step(steps, curve.sf(steps), where="post", **style)[0]
