"""The rows to which one margin is fitted."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, Flags, Floats, Indices, Times

Columns = Mapping[str, NDArray[Any]]
Selection = Indices | slice

_MEMBERS_NAMED = 8  # in a message


class Sample:
    """The observations of the members that are fitted together.

    Parameters
    ----------
    times : Times
    columns : sequence of int
        The members.
    pooled : bool
        Whether they have one baseline between them, or one each.
    rows : ndarray or slice, optional
        Some of those members' rows in `times`; by default all.

    Attributes
    ----------
    left, right, entry, event, exact : ndarray of shape (m,)
        As in `Times`.
    baselines : list
        The positions of the observations under each baseline.
    """

    def __init__(
        self,
        times: Times,
        columns: Sequence[int],
        pooled: bool = False,
        rows: Selection | None = None,
    ) -> None:
        self.times = times
        self.columns = columns
        self.pooled = pooled
        self.rows = _rows_of(times, columns) if rows is None else rows
        self.left: Floats = np.ascontiguousarray(times.left[self.rows])
        self.right: Floats = times.right[self.rows]
        self.entry: Floats | None = None if times.entry is None else times.entry[self.rows]
        self.event: Flags = self.right < np.inf
        self.exact: Flags = self.left == self.right
        self.baselines: list[Selection] = [slice(None)]
        if len(columns) > 1 and not pooled:
            member = times.roster.member[self.rows]
            self.baselines = [np.flatnonzero(member == column) for column in columns]

    def __len__(self) -> int:
        return len(self.left)

    def take(self, positions: Indices | Flags) -> "Sample":
        """Keep some of the observations."""
        rows = np.arange(self.times.roster.rows)[self.rows][positions]
        return Sample(self.times, self.columns, self.pooled, rows)

    @property
    def has_intervals(self) -> bool:
        """Whether some event is known only to lie between two times."""
        return bool(np.count_nonzero(self.exact) < np.count_nonzero(self.event))

    @property
    def cluster(self) -> Indices:
        """The cluster of each observation."""
        return self.times.roster.cluster[self.rows]

    @property
    def owners(self) -> list[Hashable]:
        """Whose each baseline is, for a table."""
        return ["pooled"] if self.pooled else [self.times.members[j] for j in self.columns]

    def by_cluster(self, values: Floats) -> Floats:
        """Sum values of shape (m, p) within each cluster."""
        return sum_by(self.cluster, values, len(self.times.roster))

    @property
    def title(self) -> str:
        """The sample's members, for a message."""
        if len(self.columns) > _MEMBERS_NAMED:
            return f"{len(self.columns):,} members"
        plural = "s" if len(self.columns) > 1 else ""
        return f"member{plural} {', '.join(repr(self.times.members[j]) for j in self.columns)}"

    def place(self, index: int | np.intp) -> str:
        """Locate one observation, for a message."""
        times = self.times
        cluster = self.cluster[index]
        member = times.members[times.roster.member[self.rows][index]]
        name = cluster if times.ids is None else times.ids[cluster]
        return f"member {member!r} of cluster {name} (position {cluster})"

    def covariates(self, names: Sequence[str]) -> Columns:
        """Return the named covariates, which must be there and complete."""
        columns = {}
        for name in names:
            if name not in self.times.covariates:
                present = ", ".join(map(repr, self.times.covariates)) or "none"
                raise DataError(
                    f"the margin of {self.title} uses the covariate {name!r}, but the data have "
                    f"{present}. Name it in covariates= when you read the data."
                )
            values = self.times.covariates[name][self.rows]
            missing = values == "" if values.dtype.kind == "U" else ~np.isfinite(values)
            if missing.any():
                raise DataError(
                    f"the covariate {name!r} is missing for {self.place(missing.argmax())}. "
                    "Fill it in, or leave that observation out."
                )
            columns[name] = values
        return columns


def _rows_of(times: Times, columns: Sequence[int]) -> Selection:
    roster = times.roster
    if len(columns) == roster.width:
        return slice(None)
    if len(columns) > 1:
        return np.flatnonzero(np.isin(roster.member, columns))
    if roster.is_full:
        return slice(columns[0], None, roster.width)
    return np.flatnonzero(roster.member == columns[0])


def sum_by(index: Indices, values: Floats, size: int) -> Floats:
    """Add the rows of `values` that share an index."""
    width = values.shape[1]
    cells = np.add.outer(index * width, np.arange(width))
    sums = np.bincount(cells.ravel(), values.ravel(), size * width)
    return sums.astype(float, copy=False).reshape(size, width)
