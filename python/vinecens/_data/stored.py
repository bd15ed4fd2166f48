"""The fields under which data are saved and pickled.

Data of up to 32 members are held as (n, d) arrays. Larger clusters are held row by row beside
their roster, so that a file follows the rows too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import Roster, Times
from vinecens._data import limits
from vinecens._data.rows import Grids, covariate_grids


def to_state(times: Times, grids: Grids | None) -> dict[str, Any]:
    """Give the fields of the kind "data"."""
    roster = times.roster
    by_row = roster.width > limits.MAX_MEMBERS

    def shaped(values: NDArray[Any], absent: Any = np.nan) -> NDArray[Any]:
        return values if by_row else roster.to_grid(values, absent)

    return {
        "time": shaped(times.time),
        "event": shaped(times.event, False),
        "members": times.members,
        "covariates": dict(times.covariates) if by_row else grids or covariate_grids(times),
        "clusters": times.ids,
        "left": shaped(times.left) if times.has_intervals else None,
        "entry": None if times.entry is None else shaped(times.entry),
        "gaps": times.gaps,
        "labelled": times.labelled,
        "levels": dict(times.levels) or None,
        "roster": (roster.starts, roster.member) if by_row else None,
    }


def from_state(state: dict[str, Any]) -> tuple[Times, Grids | None]:
    """Invert `to_state`. A pickle of the first release has only the first five fields."""
    members = tuple(state["members"])
    by_row = state.get("roster") is not None
    if by_row:
        starts, member = state["roster"]
        roster = _checked(Roster(starts, member, len(members)))
    else:
        roster = Roster.from_mask(~np.isnan(state["time"]))
    shape = (roster.rows,) if by_row else (len(roster), len(members))

    def rows(values: NDArray[Any]) -> NDArray[Any]:
        if values.shape != shape:
            raise ValueError("the data's arrays differ in shape")
        return values if by_row else roster.from_grid(values)

    time = rows(state["time"])
    times = Times(
        roster,
        time if state.get("left") is None else rows(state["left"]),
        np.where(rows(state["event"]), time, np.inf),
        members,
        covariates={name: rows(values) for name, values in state["covariates"].items()},
        entry=None if state.get("entry") is None else rows(state["entry"]),
        gaps=state.get("gaps", False),
        labelled=state.get("labelled", True),
        ids=state["clusters"],
        levels=state.get("levels") or {},
    )
    return times, None if by_row else dict(state["covariates"])


def _checked(roster: Roster) -> Roster:
    spans_rows = roster.starts[0] == 0 and roster.starts[-1] == roster.rows
    within = (roster.member >= 0) & (roster.member < roster.width)
    if not (spans_rows and (roster.sizes >= 0).all() and within.all()):
        raise ValueError("the data's clusters do not match their rows")
    return roster
