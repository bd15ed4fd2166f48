"""Counting the pairs of observations that can be ordered, without listing the pairs."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from vinecens._base import Floats, Indices


class _Term(NamedTuple):
    """The indicator of ``key[j] < limit[i]``, with a sign."""

    sign: int
    key: Indices
    limit: Indices


@dataclass(frozen=True)
class Ranks:
    """Observations as closed ranges of whole numbers: i surely precedes j if last[i] < first[j].

    Attributes
    ----------
    first, last : ndarray
        Equal for an exact time.
    entry : ndarray, optional
        The first number after the time of entry.
    """

    first: Indices
    last: Indices
    entry: Indices | None

    @classmethod
    def of(cls, left: Floats, right: Floats, entry: Floats | None) -> Self:
        """Give each distinct time an odd number, which leaves the even ones for the gaps."""
        times = [left, right] if entry is None else [left, right, entry]
        positions = np.unique(np.concatenate(times), return_inverse=True)[1]
        ranks = 2 * positions.reshape(len(times), -1) + 1
        open_ends = ranks[0] != ranks[1]
        first = ranks[0] + open_ends
        entered = None if entry is None else np.minimum(ranks[2] + 1, first)
        return cls(first, ranks[1] - open_ends, entered)

    def take(self, rows: Indices) -> Self:
        """Give these observations, which may repeat."""
        entry = None if self.entry is None else self.entry[rows]
        return type(self)(self.first[rows], self.last[rows], entry)

    def shifted(self, groups: Indices) -> Self:
        """Move each group of observations into a range of its own, in the order of `groups`."""
        shift = groups * (int(self.last.max()) + 2)
        entry = None if self.entry is None else self.entry + shift
        return type(self)(self.first + shift, self.last + shift, entry)

    def earlier(self) -> list[_Term]:
        """Say that j precedes i. Under truncation, i must have been at risk of that event too."""
        terms = [_Term(1, self.last, self.first)]
        return terms if self.entry is None else [*terms, _Term(-1, self.last, self.entry)]

    def later(self) -> list[_Term]:
        """Say that i precedes j, in the same sense."""
        terms = [_Term(1, -self.first, -self.last)]
        return terms if self.entry is None else [*terms, _Term(-1, -self.entry, -self.last)]


def count_pairs(a: Ranks, b: Ranks, cluster: Indices | None = None) -> tuple[Indices, Indices]:
    """Count, for each point (a, b), the others that are concordant and discordant with it.

    Points of the same `cluster` are not compared.
    """
    concordant = _both(a.earlier(), b.earlier()) + _both(a.later(), b.later())
    discordant = _both(a.earlier(), b.later()) + _both(a.later(), b.earlier())
    if cluster is not None:
        # Shifted in opposite directions, points of two clusters are never concordant.
        rising = a.shifted(cluster)
        falling = b.shifted(-cluster)
        concordant -= _both(rising.earlier(), falling.earlier())
        concordant -= _both(rising.later(), falling.later())
        # In the same direction, they are never discordant.
        along = b.shifted(cluster)
        discordant -= _both(rising.earlier(), along.later())
        discordant -= _both(rising.later(), along.earlier())
    return concordant, discordant


def _both(first: list[_Term], second: list[_Term]) -> Indices:
    """Count for each i the j for which two relations hold."""
    counts = [x.sign * y.sign * _count_below(x, y) for x, y in itertools.product(first, second)]
    return np.asarray(np.sum(counts, axis=0))


def _count_below(x: _Term, y: _Term) -> Indices:
    """Count for each i the j whose keys are below both of its limits, in n log n.

    Sorted by x's key, the candidates of i are a run of points. Each pass takes one binary digit of
    y's key, from the highest down, and moves the points with a 0 to the front. Those of a run that
    agree with the limit so far are then a run again; this is a wavelet matrix.
    """
    order = np.argsort(x.key)
    stop = np.searchsorted(x.key[order], x.limit)
    start = np.zeros_like(stop)
    distinct, keys = np.unique(y.key[order], return_inverse=True)
    limits = np.searchsorted(distinct, y.limit)
    counts = np.zeros_like(stop)
    zeros_before = np.zeros(len(keys) + 1, dtype=np.intp)
    for digit in reversed(range(len(distinct).bit_length())):
        is_zero = (keys >> digit) & 1 == 0
        np.cumsum(is_zero, out=zeros_before[1:])
        zeros_to_start = zeros_before[start]
        zeros_to_stop = zeros_before[stop]
        is_one = (limits >> digit) & 1 == 1
        counts += is_one * (zeros_to_stop - zeros_to_start)
        start = np.where(is_one, zeros_before[-1] + start - zeros_to_start, zeros_to_start)
        stop = np.where(is_one, zeros_before[-1] + stop - zeros_to_stop, zeros_to_stop)
        keys = np.concatenate([keys[is_zero], keys[~is_zero]])
    return counts
