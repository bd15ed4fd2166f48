"""Which members each cluster has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vinecens._base.arguments import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Roster:
    """The cluster and the member of each row, where a row is a member that is present.

    Rows are sorted by cluster, and within it by member. Values are held row by row, so clusters
    of very different sizes cost their rows. A *grid* is the same values as an (n, d) array.

    Attributes
    ----------
    starts : ndarray of shape (n + 1,)
        Cluster ``i`` has the rows ``starts[i]:starts[i + 1]``.
    member : ndarray of shape (rows,)
        Each row's column in the grid.
    width : int
        The grid's number of columns, d.
    """

    starts: Indices
    member: Indices
    width: int

    @classmethod
    def from_mask(cls, present: Flags) -> Self:
        """List the true cells of an (n, d) array."""
        clusters, width = present.shape
        if present.all():
            starts = np.arange(clusters + 1) * width
            return cls(starts, np.tile(np.arange(width), clusters), width)
        return cls(_starts(present.sum(axis=1)), np.nonzero(present)[1], width)

    @classmethod
    def from_sizes(cls, sizes: Indices) -> Self:
        """Give each cluster its first so many members."""
        starts = _starts(sizes)
        member = np.arange(starts[-1]) - np.repeat(starts[:-1], sizes)
        return cls(starts, member, int(sizes.max(initial=0)))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.member)

    @property
    def sizes(self) -> Indices:
        """The number of rows in each cluster."""
        return np.diff(self.starts)

    @property
    def is_full(self) -> bool:
        """Whether every cluster has every member."""
        return self.rows == len(self) * self.width

    @cached_property
    def cluster(self) -> Indices:
        """Each row's cluster."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def to_grid(self, values: NDArray[Any], absent: Any) -> NDArray[Any]:
        """Spread values of shape (rows, ...) over (n, d, ...), with `absent` in the gaps."""
        shape = (len(self), self.width, *values.shape[1:])
        if self.is_full:
            return values.reshape(shape)
        grid = np.full(shape, absent, dtype=values.dtype)
        grid[self.cluster, self.member] = values
        return grid

    def from_grid(self, grid: NDArray[Any]) -> NDArray[Any]:
        """Pick the rows' values, of shape (rows, ...), out of (n, d, ...)."""
        if self.is_full:
            return grid.reshape(self.rows, *grid.shape[2:])
        return np.asarray(grid[self.cluster, self.member])

    def sum_by_cluster(self, values: Floats) -> Floats:
        """Add values of shape (rows, ...) within each cluster."""
        sums = np.zeros((len(self), *values.shape[1:]))
        filled = self.sizes > 0  # reduceat would give an empty cluster its successor's first row
        if filled.any():
            sums[filled] = np.add.reduceat(values, self.starts[:-1][filled], axis=0)
        return sums

    def take(self, clusters: Indices) -> tuple[Self, Indices]:
        """Give the roster of these clusters, which may repeat, and where its rows were."""
        sizes = self.sizes[clusters]
        starts = _starts(sizes)
        rows = np.arange(starts[-1]) + np.repeat(self.starts[clusters] - starts[:-1], sizes)
        return type(self)(starts, self.member[rows], self.width), rows


def _starts(sizes: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)
