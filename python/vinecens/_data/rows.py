"""The checks that every source of data passes, once it is a list of members in any order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, Flags, Floats, Indices, Roster, Times
from vinecens._data import limits
from vinecens._data.covariates import absent_value, fill_absent, spread
from vinecens._data.labels import Label

Place = Callable[[int], str]
Grids = dict[str, NDArray[Any]]

LARGEST_CLUSTER = 10_000


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Members of clusters, one to a row. No pair of cluster and member occurs twice.

    Attributes
    ----------
    cluster, member : ndarray of shape (m,)
        Positions among the clusters and in `members`. Without `member`, a row's member is its
        position among its cluster's rows.
    left, right : ndarray of shape (m,)
        As in `Times`, and NaN in both for an absent member.
    clusters : int
        The number of clusters.
    place : callable
        Names the row at a position, for a message.
    """

    cluster: Indices
    member: Indices | None
    left: Floats
    right: Floats
    clusters: int
    members: tuple[Label, ...] | None
    place: Place
    ids: NDArray[Any] | None = None
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    entry: Floats | None = None
    gaps: bool = False


def interval_ends(
    left: Floats, right: Floats, status: Floats | None, place: Place
) -> tuple[Floats, Floats]:
    """Bring the ends of intervals, as users write them, to the form of `Times`.

    Either end may be NaN or infinite. `status` is 1, 0 or NaN in each row, if there is one.
    """
    left = np.where(left == -np.inf, 0.0, left)
    absent = np.isnan(left) & np.isnan(right)
    bounded = np.isfinite(right)

    def refuse(wrong: Flags, problem: str) -> None:
        if wrong.any():
            i = int(wrong.argmax())
            raise DataError(f"{place(i)}: left is {left[i]:g} and right is {right[i]:g}. {problem}")

    refuse((left < 0) | (right < 0), "A time cannot be negative; correct it.")
    refuse(np.isinf(left), "Give as left the last time at which the member had no event.")
    refuse(left > right, "An interval cannot end before it starts. Are the two swapped?")
    if status is not None:
        refuse(
            (status == 1) & ~bounded,
            "An event needs a finite right end. Fill it in, or mark the row as censored.",
        )
    start = np.where(np.isnan(left), 0.0, left)
    end = np.where(bounded, right, np.inf)
    if status is not None:
        censored = status == 0
        start = np.where(censored & bounded, end, start)
        end[censored] = np.inf
    start[absent] = np.nan
    end[absent] = np.nan
    return start + 0.0, end + 0.0  # the sum turns -0.0 into 0.0


def assemble(rows: Rows) -> tuple[Times, Grids | None]:
    """Sort and check the rows.

    Also gives the covariates as (n, d) arrays where absent members have values of their own.
    """
    member = _positions(rows) if rows.member is None else rows.member
    members = rows.members
    if members is None:
        members = tuple(range(int(member.max(initial=-1)) + 1))
    _check_size(rows, len(members))
    present = ~np.isnan(rows.left)
    order = np.flatnonzero(present)
    keys = (rows.cluster * len(members) + member)[order]
    if (np.diff(keys) < 0).any():
        order = order[keys.argsort(kind="stable")]
    sizes = np.bincount(rows.cluster[order], minlength=rows.clusters)
    starts = np.concatenate([[0], sizes.cumsum()])
    left = rows.left if rows.entry is None else _after_entry(rows, rows.entry, present)
    times = Times(
        Roster(starts, member[order], len(members)),
        left[order],
        rows.right[order],
        members,
        covariates={name: values[order] for name, values in rows.covariates.items()},
        entry=None if rows.entry is None else rows.entry[order],
        gaps=bool(rows.gaps),
        labelled=rows.member is not None or bool(rows.gaps),
        ids=rows.ids,
        levels=dict(rows.levels),
    )
    if rows.gaps:
        _check_gaps(times, lambda i: rows.place(int(order[i])))
    if present.all() or not rows.covariates or len(members) > limits.MAX_MEMBERS:
        return times, None
    grids = {}
    for name, values in rows.covariates.items():
        grid = np.full((rows.clusters, len(members)), absent_value(values), dtype=values.dtype)
        grid[rows.cluster, member] = values
        grids[name] = fill_absent(grid)
    return times, grids


def covariate_grids(times: Times) -> Grids:
    """Give each covariate as an (n, d) array."""
    return {name: spread(times.roster, values) for name, values in times.covariates.items()}


def _positions(rows: Rows) -> Indices:
    """Give each row its position among the rows of its cluster."""
    sizes = np.bincount(rows.cluster, minlength=rows.clusters)
    order = rows.cluster.argsort(kind="stable")
    positions = np.empty(len(order), dtype=np.intp)
    positions[order] = Roster.from_sizes(sizes).member
    return positions


def _check_size(rows: Rows, width: int) -> None:
    if (rows.member is not None and not rows.gaps) or width <= limits.MAX_MEMBERS:
        limits.check_shape(rows.clusters, width)
    elif width > LARGEST_CLUSTER:
        largest = int(np.bincount(rows.cluster).argmax())
        name = largest if rows.ids is None else rows.ids[largest].item()
        raise DataError(
            f"cluster {name!r} has {width:,} rows, and the limit is {LARGEST_CLUSTER:,} members. "
            "Check which column or axis identifies the clusters."
        )


def _after_entry(rows: Rows, entry: Floats, present: Flags) -> Floats:
    """Check the entry times, and give the left ends with left-censoring started at entry."""
    unusable = present & ~(np.isfinite(entry) & (entry >= 0))
    if unusable.any():
        i = int(unusable.argmax())
        raise DataError(
            f"{rows.place(i)}: the entry time is {entry[i]:g}. Give a time that is finite and not "
            "negative; 0 means that the member was followed from the start."
        )
    left_censored = (rows.left == 0) & (rows.right > entry) & np.isfinite(rows.right)
    left = np.where(left_censored, entry, rows.left)
    late = entry > left
    if late.any():
        i = int(late.argmax())
        raise DataError(
            f"{rows.place(i)}: the member enters at {entry[i]:g}, after its time {left[i]:g}. "
            "Count both from the same origin: with entry ages, the times are ages too."
        )
    return left


def _check_gaps(times: Times, place: Place) -> None:
    roster = times.roster
    if times.entry is not None:
        raise DataError(
            "gaps=True and entry= do not combine: each gap starts at the event before it. Drop "
            "entry=, or give times from one origin without gaps=True."
        )
    inexact = times.event & ~times.exact
    if inexact.any():
        raise DataError(
            f"{place(int(inexact.argmax()))}: a gap is an interval, so the start of the next one "
            "is unknown. With gaps=True give exact times, or drop gaps=True."
        )
    skipped = roster.member != Roster.from_sizes(roster.sizes).member
    if skipped.any():
        i = int(skipped.argmax())
        raise DataError(
            f"{place(i)}: gap {times.members[roster.member[i]]!r} follows a gap that is absent. "
            "Give each subject's gaps from the first on, or drop gaps=True."
        )
    followed = np.append(np.diff(roster.cluster) == 0, False)[: roster.rows]
    early = followed & ~times.event
    if early.any():
        raise DataError(
            f"{place(int(early.argmax()))}: the gap is censored, but another follows it. Only a "
            "subject's last gap can be censored; check the order of the gaps and their statuses."
        )
