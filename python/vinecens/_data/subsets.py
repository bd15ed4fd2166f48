"""Finding the clusters and members that `ClusteredData.subset` is asked for."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, Indices, Roster, Times
from vinecens._data.names import names
from vinecens._data.table import listing


def find_clusters(wanted: Any, ids: NDArray[Any]) -> Indices:
    """Give the positions of the clusters in a boolean mask or a list of ids."""
    items = names(wanted)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(ids):
            raise DataError(
                f"the mask clusters= has {len(items):,} entries, but the data have {len(ids):,} "
                "clusters. Give one per cluster, in the order of data.clusters."
            )
        mask = np.array(items)
        labels = [str(label) for label in wanted.index] if hasattr(wanted, "iloc") else []
        if sorted(labels) == sorted(map(str, ids.tolist())):
            mask = mask[_find(ids.tolist(), labels, "cluster")]
        positions = np.flatnonzero(mask)
    else:
        positions = _find(items, ids.tolist(), "cluster")
    if not len(positions):
        raise DataError("clusters= selects no cluster. Keep at least one.")
    return positions


def find_members(wanted: Any, times: Times) -> Indices:
    """Give the columns of the members in a list of labels."""
    if isinstance(wanted, set | frozenset):
        raise DataError("members is a set, which has no order. Give a list.")
    columns = _find(names(wanted), list(times.members), "member")
    if len(columns) < 2:
        raise DataError(f"members= selects {len(columns)}, and a copula joins at least 2 members.")
    if times.gaps and (columns != np.arange(len(columns))).any():
        raise DataError(
            "gap times can be cut short, but none can be skipped or moved. Give the first few in "
            f"order, such as members={list(times.members[: len(columns)])}."
        )
    return columns


def with_members(times: Times, columns: Indices) -> Times:
    """Keep these columns, in this order. A cluster stays even if it has none of them."""
    roster = times.roster
    renumbered = np.full(roster.width, -1)
    renumbered[columns] = np.arange(len(columns))
    member = renumbered[roster.member]
    rows = np.flatnonzero(member >= 0)
    rows = rows[np.lexsort((member[rows], roster.cluster[rows]))]
    sizes = np.bincount(roster.cluster[rows], minlength=len(roster))
    return replace(
        times,
        roster=Roster(np.concatenate([[0], sizes.cumsum()]), member[rows], len(columns)),
        left=times.left[rows],
        right=times.right[rows],
        members=tuple(times.members[column] for column in columns),
        covariates={name: values[rows] for name, values in times.covariates.items()},
        entry=None if times.entry is None else times.entry[rows],
    )


def _find(wanted: list[Any], labels: list[Any], noun: str) -> Indices:
    # A file's "3" is read as the number 3, so a label also matches by its text.
    places = {str(label): place for place, label in enumerate(labels)}
    found: dict[int, None] = {}
    for item in wanted:
        text = str(int(item) if isinstance(item, float) and item.is_integer() else item)
        if text not in places:
            raise DataError(f"there is no {noun} {item!r}. The {noun}s are {listing(labels)}.")
        if places[text] in found:
            raise DataError(f"the {noun} {item!r} is listed twice. List each once.")
        found[places[text]] = None
    return np.array(list(found), dtype=np.intp)
