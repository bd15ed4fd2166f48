"""Describing data by counts of their events, censored times and absent members."""

from typing import TYPE_CHECKING, Any

import numpy as np

from vinecens._base import Indices, Times
from vinecens._data import limits

if TYPE_CHECKING:
    import pandas as pd


def description(times: Times) -> str:
    """Describe the data in one line."""
    roster = times.roster
    events = int(times.event.sum())
    counts = f"{events} events"
    if times.has_intervals:
        counts += f" ({events - int(times.exact.sum())} in intervals)"
    counts += f", {roster.rows - events} censored"
    if roster.width > limits.MAX_MEMBERS:
        members = f"{roster.sizes.min()} to {roster.sizes.max()} members"
    else:
        members = "members " + ", ".join(map(str, times.members))
        if not roster.is_full:
            counts += f", {len(roster) * roster.width - roster.rows} absent"
    parts = [f"{len(roster)} clusters", members, counts]
    if times.gaps:
        parts.append("gap times")
    if times.entry is not None:
        parts.append("left-truncated")
    if times.covariates:
        parts.append("covariates " + ", ".join(times.covariates))
    return "; ".join(parts)


def count_table(times: Times) -> "pd.DataFrame":
    """Give the table of `ClusteredData.summary`."""
    import pandas as pd

    roster = times.roster
    clusters = len(roster)
    width = roster.width
    event = times.event
    counts: dict[tuple[str, Any], tuple[int, int, int, int]] = {}

    def add(group: tuple[str, Any], size: int, cells: int, events: int, rows: int) -> None:
        counts[group] = (size, events, rows - events, cells - rows)

    def tally(groups: Indices, size: int) -> tuple[Indices, Indices]:
        return np.bincount(groups[event], minlength=size), np.bincount(groups, minlength=size)

    if width <= limits.MAX_MEMBERS:
        events, rows = tally(roster.member, width)
        for j, label in enumerate(times.members):
            add(("member", label), clusters, clusters, events[j], rows[j])
        censored = np.bincount(roster.cluster[~event], minlength=clusters)
        events, rows = tally(censored[roster.cluster], width + 1)
        for k, size in enumerate(np.bincount(censored, minlength=width + 1)):
            add(("censored in cluster", k), size, size * width, events[k], rows[k])
    cells = clusters * width if width <= limits.MAX_MEMBERS else roster.rows
    add(("all", ""), clusters, cells, int(event.sum()), roster.rows)
    table = pd.DataFrame(
        list(counts.values()),
        index=pd.MultiIndex.from_tuples(list(counts)),
        columns=["clusters", "events", "censored", "absent"],
    )
    present = (table["events"] + table["censored"]).clip(lower=1)
    return table.assign(percent_censored=100 * table["censored"] / present)
