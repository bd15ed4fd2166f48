"""What long and wide tables share: the options, and reading the times of one or more members."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, DataWarning, Flags, Floats, warn
from vinecens._data.dates import settle_order, with_separators
from vinecens._data.durations import Clock, split_marks
from vinecens._data.names import names
from vinecens._data.numerals import decimal_mark
from vinecens._data.rows import Rows, interval_ends
from vinecens._data.status import check_pairs, statuses
from vinecens._data.strays import without_strays
from vinecens._data.table import Column, Table


class Ends(NamedTuple):
    """The times of one column of members, in the form of `Rows`."""

    left: Floats
    right: Floats
    entry: Floats | None


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The options of `read` that say what a table's columns mean."""

    time: Any
    event: Any
    left: Any
    right: Any
    entry: Any
    origin: Any
    cluster: Any
    covariates: Any
    gaps: bool
    missing: str
    event_value: Any
    decimal: str | None
    date_order: str | None

    def __post_init__(self) -> None:
        if self.time is not None and (self.left is not None or self.right is not None):
            raise DataError("give time=, or left= and right= in its place, but not both")
        if self.time is None and (self.left is None or self.right is None):
            raise DataError(
                "the table needs time=, a column's name; or both left= and right=, for events "
                "that lie in an interval"
            )
        if not isinstance(self.gaps, bool | np.bool_):
            raise DataError(f"gaps is {self.gaps!r}. Give True or False; time= names the column.")
        if self.missing not in ("error", "drop"):
            raise DataError(f'missing must be "error" or "drop", not {self.missing!r}')
        if self.event is None and self.event_value is not None:
            raise DataError("event_value= needs event=, the column that holds that status")

    @property
    def time_columns(self) -> list[Any]:
        """The names given as time=, left= and right=."""
        return [*names(self.time), *names(self.left), *names(self.right)]

    def tidy(self, table: Table) -> Table:
        """Leave out the rows that hold no data, and bring marked times and dates to one form."""
        table = without_strays(table, self.time_columns, self.cluster)
        marked = {name: split_marks(table.columns[name]) for name in names(self.time)}
        if self.origin is not None:
            timed = [*self.time_columns, *names(self.entry), *names(self.origin)]
            marked |= with_separators(
                {name: marked.get(name, table.columns[name]) for name in timed}
            )
        return replace(table, columns=table.columns | marked)

    def clock(self, table: Table, covariates: Sequence[Any]) -> Clock:
        """Settle the decimal mark and the order within dates, once for the whole table."""
        timed = [*self.time_columns, *names(self.entry), *names(self.origin)]
        numeric = [table.columns[name] for name in dict.fromkeys([*timed, *covariates])]
        return Clock(
            decimal_mark(numeric, self.decimal, semicolons=table.semicolons),
            settle_order([table.columns[name] for name in timed], self.date_order),
        )

    def ends(self, table: Table, clock: Clock, count: int) -> list[Ends]:
        """Read the times and statuses of `count` columns of members."""

        def columns(option: Any) -> list[Any]:
            found: list[Any] = [table.columns[name] for name in names(option)]
            return found * (count // len(found)) if found else [None] * count

        roles = {role: columns(getattr(self, role)) for role in _ROLES}
        carried = all(x is not None and x.censored is not None for x in roles["time"])
        if carried and names(self.event) == names(self.time):
            roles["event"] = [None] * count
        members = [{role: roles[role][j] for role in _ROLES} for j in range(count)]
        for member in members:
            check_roles({role: member[role] for role in ("time", "left", "event")})
            check_roles({role: member[role] for role in ("right", "event")})
        found: Sequence[Floats | None] = [None] * count
        if roles["event"][0] is not None:
            found = statuses(roles["event"], self.event_value)
        elif self.time is not None and all(x.censored is None for x in roles["time"]):
            raise DataError(
                f"no time in column {roles['time'][0].name!r} is marked as censored, as 30+ "
                "would be, so the table needs event=, the column of statuses"
            )
        pairs = zip(members, found, strict=True)
        return [self._ends(table, clock, member, status) for member, status in pairs]

    def _ends(
        self, table: Table, clock: Clock, columns: Mapping[str, Any], status: Floats | None
    ) -> Ends:
        origin = columns["origin"]
        entry = None if columns["entry"] is None else clock.times(columns["entry"], origin)
        if self.time is None:
            left, right = (clock.times(columns[x], origin, ends=True) for x in ("left", "right"))
            if self.gaps and (left < right)[np.isfinite(right)].any():
                raise DataError(
                    "with gaps=True the times are exact, and left= and right= are for intervals. "
                    "If these columns are start and stop times, pass "
                    f"origin={columns['left'].name!r} and time={columns['right'].name!r}."
                )
            return Ends(*interval_ends(left, right, status, columns["left"].place), entry)
        time = clock.times(columns["time"], origin)
        status = _with_marks(columns["time"], time, columns["event"], status)
        check_pairs(time, status, columns["time"], columns["event"] or columns["time"])
        if table.hides_errors:
            _report_emptiness(columns["time"], np.isnan(time) & (status == 0))
        return Ends(time, np.where((status == 1) | np.isnan(time), time, np.inf), entry)

    def complete(self, columns: Mapping[str, Column], present: Flags) -> Flags:
        """Tell which members stay: with ``missing="drop"``, those that have every covariate."""
        if self.missing == "error":
            return present
        lacking = np.any([column.missing() for column in columns.values()], axis=0)
        stays: Flags = present & ~lacking
        return stays


_ROLES = ("time", "event", "left", "right", "entry", "origin")


def check_roles(roles: Mapping[str, Column | None]) -> None:
    """Refuse a column that is given for two purposes."""
    taken: dict[str, str] = {}
    for role, column in roles.items():
        if column is not None and taken.setdefault(column.name, role) != role:
            raise DataError(
                f"column {column.name!r} is given for both {taken[column.name]}= and {role}=. "
                "Each needs its own column."
            )


def _with_marks(times: Column, time: Floats, events: Any, status: Floats | None) -> Floats:
    """Join the statuses with the marks of censoring on the times."""
    marks = np.zeros(len(times.values), dtype=bool) if times.censored is None else times.censored
    marked = marks[times.codes]
    if status is None:
        return np.where(np.isnan(time), np.nan, ~marked)
    if (contradicted := marked & (status == 1)).any():
        i = int(contradicted.argmax())
        raise DataError(
            f"{times.place(i)}: the time {times.cell(i)} is marked as censored, but its status "
            f"{events.cell(i)} means an event. Correct one, or check event_value=."
        )
    return np.where(marked, 0.0, status)


def _report_emptiness(column: Column, empty: Flags) -> None:
    if empty.any():
        warn(
            f"{column.place(int(empty.argmax()))}: a status has no time, so that member counts as "
            "absent. In this format an error such as #DIV/0! cannot be told from an empty cell; "
            "check it, or save the workbook as xlsx.",
            DataWarning,
        )


def without_incomplete(rows: Rows, stays: Flags) -> Rows:
    """Drop, and count, the members that lack a covariate, and the clusters that this empties."""
    present = ~np.isnan(rows.left)
    dropped = present & ~stays
    if not dropped.any():
        return rows
    if not stays.any():
        raise DataError("every member lacks a covariate. Leave an empty column out of covariates=.")
    emptied = np.bincount(rows.cluster[stays], minlength=rows.clusters) == 0
    emptied &= np.bincount(rows.cluster[dropped], minlength=rows.clusters) > 0
    whole = f", and with them {emptied.sum():,} of {rows.clusters:,} clusters" * bool(emptied.any())
    warn(
        f"{dropped.sum():,} of {present.sum():,} members were dropped because a covariate is "
        f"missing{whole}. The first is in {rows.place(int(dropped.argmax()))}.",
        DataWarning,
    )
    kept = np.flatnonzero(~emptied[rows.cluster])

    def taken(values: NDArray[Any] | None) -> Any:
        return None if values is None else values[kept]

    return replace(
        rows,
        cluster=(np.cumsum(~emptied) - 1)[rows.cluster[kept]],
        member=taken(rows.member),
        left=taken(np.where(dropped, np.nan, rows.left)),
        right=taken(np.where(dropped, np.nan, rows.right)),
        entry=taken(rows.entry),
        covariates={name: taken(values) for name, values in rows.covariates.items()},
        clusters=int((~emptied).sum()),
        ids=(np.arange(rows.clusters) if rows.ids is None else rows.ids)[~emptied],
        place=lambda i: rows.place(int(kept[i])),
    )


def first_repeat(keys: NDArray[np.intp]) -> tuple[int, int] | None:
    """Return the positions of the first key to occur a second time."""
    if keys.max() < 4 * len(keys) and np.bincount(keys).max() == 1:  # the usual case, unsorted
        return None
    order = np.argsort(keys, kind="stable")
    again = order[1:][np.diff(keys[order]) == 0]
    if not again.size:
        return None
    return int(np.argmax(keys == keys[again.min()])), int(again.min())
