"""What was observed: as times, and on the copula's scale. Margins map the first to the second."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vinecens._base.arguments import Flags, Floats, Indices
from vinecens._base.roster import Roster


@dataclass(frozen=True, eq=False)
class Times:
    """Event times, row by row: each lies in ``(left, right]``, or is exact if the two are equal.

    Attributes
    ----------
    roster : Roster
    left, right : ndarray of shape (rows,)
        `right` is infinite for right-censoring, and `left` is 0 for left-censoring.
    members : tuple
        The label of each of the roster's columns.
    covariates : mapping of str to ndarray of shape (rows,)
        Floats or text; NaN or "" where not known.
    entry : ndarray of shape (rows,), optional
        The cluster was sampled because all its members were event-free at these times.
    gaps : bool
        Whether the members are one subject's successive gap times.
    labelled : bool
        False if a member is merely a position among its cluster's rows.
    ids : ndarray of shape (n,), optional
        The clusters' ids.
    levels : mapping of str to tuple of str
        The categories of those covariates whose own order is not the alphabet's.
    """

    roster: Roster
    left: Floats
    right: Floats
    members: tuple[str | int, ...]
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    entry: Floats | None = None
    gaps: bool = False
    labelled: bool = True
    ids: NDArray[Any] | None = None
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def event(self) -> Flags:
        """Whether each event is known to have happened, at a point or within an interval."""
        return np.isfinite(self.right)

    @property
    def exact(self) -> Flags:
        """Whether each event's time is known."""
        return np.equal(self.left, self.right)

    @property
    def time(self) -> Floats:
        """The largest finite end of each row."""
        return np.where(self.event, self.right, self.left)

    @property
    def has_intervals(self) -> bool:
        """Whether some event is known only to lie between two times."""
        return bool((self.event & ~self.exact).any())

    def take(self, clusters: Indices) -> Self:
        """Give these clusters, which may repeat."""
        roster, rows = self.roster.take(clusters)
        return replace(
            self,
            roster=roster,
            left=self.left[rows],
            right=self.right[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
            entry=None if self.entry is None else self.entry[rows],
            ids=clusters if self.ids is None else self.ids[clusters],
        )


@dataclass(frozen=True, eq=False)
class Observations:
    """Survival probabilities, row by row: the point `u`, or the range ``(lower, u)``.

    Attributes
    ----------
    roster : Roster
    u : ndarray of shape (rows,)
    event : ndarray of shape (rows,)
        True for a point.
    lower : ndarray of shape (rows,), optional
        0 for a point and for right-censoring; None if it is 0 throughout.
    entry : ndarray of shape (rows,), optional
        The survival probabilities at entry. The copula there divides the cluster's term.
    """

    roster: Roster
    u: Floats
    event: Flags
    lower: Floats | None = None
    entry: Floats | None = None

    @classmethod
    def from_grids(cls, u: Floats, event: Flags, lower: Floats | None = None) -> Self:
        """Take (n, d) arrays, in which a member that ranges over all of (0, 1) is absent."""
        present = event | (u != 1)
        if lower is not None:
            present |= lower != 0
        roster = Roster.from_mask(present)
        ends = None if lower is None else roster.from_grid(lower)
        return cls(roster, roster.from_grid(u), roster.from_grid(event), ends)

    @property
    def informative(self) -> Flags:
        """Which rows say something: all but a range over the whole of (0, 1)."""
        informative = self.event | (self.u < 1)
        return informative if self.lower is None else informative | (self.lower > 0)

    def of_members(self, columns: Sequence[int]) -> Self:
        """Give these columns of the grid, in this order."""
        grid = self.roster.to_grid(np.arange(self.roster.rows), -1)[:, list(columns)]
        rows = grid[grid >= 0]
        return self._rows(Roster.from_mask(grid >= 0), rows)

    def grids(self) -> tuple[Floats, Flags, Floats | None]:
        """Give `u`, `event` and `lower` as (n, d) arrays: the inverse of `from_grids`."""
        roster = self.roster
        lower = None if self.lower is None else roster.to_grid(self.lower, 0.0)
        return roster.to_grid(self.u, 1.0), roster.to_grid(self.event, False), lower

    def take(self, clusters: Indices) -> Self:
        """Give these clusters, which may repeat."""
        return self._rows(*self.roster.take(clusters))

    def _rows(self, roster: Roster, rows: Indices) -> Self:
        lower = None if self.lower is None else self.lower[rows]
        entry = None if self.entry is None else self.entry[rows]
        return type(self)(roster, self.u[rows], self.event[rows], lower, entry)
