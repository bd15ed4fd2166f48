"""Turnbull's (1976) estimate of one stratum, for events that are known to lie in intervals."""

import numpy as np

from vinecens._base import DataError, Floats, Indices, ModelError
from vinecens._margins import npmle
from vinecens._margins.model import Slopes
from vinecens._margins.product_limit import kaplan_meier
from vinecens._margins.risk import merge_rounding
from vinecens._margins.sample import Sample
from vinecens._margins.steps import StepCurve
from vinecens._margins.ties import Steps

_NO_ENTRY = (
    "Turnbull's estimate does not take delayed entry, under which it often falls to 0 at the "
    'first few events. For intervals with entry= use a smooth margin such as "spline".'
)


def marginal_curve(left: Floats, right: Floats, entry: Floats | None = None) -> StepCurve:
    """Return the Kaplan-Meier estimate, or Turnbull's if some event lies in an interval."""
    event = np.isfinite(right)
    if (left == right)[event].all():
        return kaplan_meier(left, event, entry)
    if entry is not None:
        raise ModelError(_NO_ENTRY)
    return _estimate(left, right)[0]


class Turnbull:
    """The estimate, the steps at which its sample enters the copula, and their influence.

    The data do not say where in an innermost interval its mass lies, and the curve drops at the
    interval's end. At the ends of all observed intervals it does not depend on that choice.
    """

    def __init__(self, sample: Sample, ranges: bool) -> None:
        if sample.entry is not None:
            raise ModelError(_NO_ENTRY)
        self._sample = sample
        self.curve, self._levels, self._start, self._stop = _estimate(sample.left, sample.right)
        point = sample.exact & (self._levels[self._stop] > 0) & (not ranges)
        after = np.where(sample.event, self._stop, self._start)
        self.steps = Steps.around(self._start, after, point)

    def influence(self, slopes: Slopes) -> Floats:
        """Differentiate by each cluster's case weight, with the masses as the parameters."""
        size = len(self._levels)
        spans = npmle.Spans.tally(self._start, self._stop, size)
        curvature = spans.count / spans.probabilities(self._levels) ** 2
        moves = spans.solve(curvature, self.steps.by_levels(slopes, size))
        probabilities = self._levels[self._start] - self._levels[self._stop]
        by_row = (moves[self._start] - moves[self._stop]) / probabilities[:, None]
        return self._sample.by_cluster(by_row)


def _estimate(left: Floats, right: Floats) -> tuple[StepCurve, Floats, Indices, Indices]:
    """Give the curve, its levels down to 0, and the two between which each observation lies."""
    left, right = merge_rounding(np.concatenate([left, right])).reshape(2, -1)
    ends, start, stop = _innermost(left, right)
    levels, miss = npmle.maximise(npmle.Spans.tally(start, stop, len(ends) + 1))
    if miss > npmle.TOLERANCE:
        raise DataError(
            f"Turnbull's estimate misses the conditions of its maximum by {miss:.1e}. Round the "
            'ends of the intervals, or use a smooth margin such as "spline".'
        )
    support = np.diff(levels) < 0
    step = np.concatenate([[0], support.cumsum()])
    levels = np.concatenate([[1.0], levels[1:][support]])
    knots = ends[support & np.isfinite(ends)]
    follow_up = float(np.where(np.isfinite(right), right, left).max())
    return StepCurve(knots, levels[: len(knots) + 1], follow_up), levels, step[start], step[stop]


def _innermost(left: Floats, right: Floats) -> tuple[Floats, Indices, Indices]:
    """Find the intervals that can have mass: a left end that a right end follows at once.

    Gives their right ends, and for each observation the first that it holds and the first after.
    """
    # An exact time t is the interval from just before t, so it starts before others end at t.
    opens = np.where(left == right, np.nextafter(left, -np.inf), left)
    starts = np.sort(opens)
    stops = np.unique(right)
    opened = starts.searchsorted(stops)
    ends = stops[np.diff(opened, prepend=0) > 0]
    return ends, ends.searchsorted(opens, "right"), ends.searchsorted(right, "right")
