"""The nonparametric survival curve of some rows, with a band that allows for their clusters."""

from dataclasses import replace

import numpy as np
from scipy import special

from vinecens._base import Floats, Indices, Roster, Times
from vinecens._margins import fit_margins
from vinecens.plot import _canvas as canvas

# A standard error is computed at this many times, and interpolated between them.
_ERRORS_COMPUTED = 60
GAPS_UNASKED = 6  # later gap times rest on few subjects, and may have no estimate


class NonparametricCurve:
    """The estimate that ``margins="km"`` gives. `member` is the rows' column, if they have one."""

    def __init__(self, times: Times, rows: Indices, member: int | None) -> None:
        cluster = times.roster.cluster
        column = 0
        if times.gaps and member is not None:  # a gap's weights come from its subject's total time
            column = member
            is_early = times.roster.member < max(GAPS_UNASKED, member + 1)
            rows = np.flatnonzero(np.isin(cluster, cluster[rows]) & is_early)
        roster = Roster.from_sizes(np.unique(cluster[rows], return_counts=True)[1])
        self._times = replace(
            times,
            roster=roster,
            left=times.left[rows],
            right=times.right[rows],
            members=tuple(range(roster.width)),
            covariates={},
            entry=None if times.entry is None else times.entry[rows],
            ids=None,
        )
        self._stage, _ = fit_margins(self._times, "km", ties="point", pool=not times.gaps)
        self._rows = np.flatnonzero(roster.member == column) if times.gaps else np.arange(len(rows))
        self.curve = self._stage.fitted[column]

    def band(self, at: Floats, level: float) -> tuple[Floats, Floats]:
        """Give pointwise limits, from the normal law of ``log(-log S)``."""
        times = self._times
        survival = self.curve.sf(times.left[self._rows])
        inside = (survival > 0) & (survival < 1)
        # A row's u is the curve at its left end, so the influence on u is that on the curve.
        levels, first = np.unique(survival[inside], return_index=True)
        chosen = canvas.evenly(np.arange(len(levels)), _ERRORS_COMPUTED)
        estimate = self.curve.sf(at)
        if not len(chosen):
            return estimate, estimate
        by_u = np.zeros((times.roster.rows, len(chosen)))
        by_u[self._rows[inside][first[chosen]], np.arange(len(chosen))] = 1
        errors = np.linalg.norm(self._stage.influence(times, by_u), axis=0)
        # The variance is about proportional to S (1 - S), so their ratio interpolates well.
        ratios = errors**2 / (levels[chosen] * (1 - levels[chosen]))
        error = np.sqrt(np.interp(estimate, levels[chosen], ratios) * estimate * (1 - estimate))
        scale = -special.xlogy(estimate, estimate)
        spread = np.divide(error, scale, out=np.zeros_like(error), where=scale > 0)
        power = np.exp(np.minimum(special.ndtri((1 + level) / 2) * spread, 50))
        return estimate**power, estimate ** (1 / power)
