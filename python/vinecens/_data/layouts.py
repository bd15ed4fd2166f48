"""From a long or a wide table to arrays with a row per cluster and a column per member."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError
from vinecens._data import limits
from vinecens._data.covariates import covariate, fill_absent
from vinecens._data.labels import Label, cluster_ids, member_labels
from vinecens._data.numerals import decimal_mark, times
from vinecens._data.status import check_pairs, statuses
from vinecens._data.table import Column, Table, listing, quote


class Arranged(NamedTuple):
    """The validated content of a `ClusteredData`."""

    time: NDArray[np.float64]
    event: NDArray[np.bool_]
    members: tuple[Label, ...]
    covariates: dict[str, NDArray[Any]]
    clusters: NDArray[Any] | None


@dataclass(frozen=True, kw_only=True)
class Long:
    """A table with one row per member."""

    cluster: Any
    time: Any
    event: Any
    member: Any
    covariates: Any
    origin: Any
    event_value: Any
    decimal: str | None
    similar_members: str | None

    def wanted(self) -> list[Any]:
        """Return the names of the columns to read."""
        roles = {"cluster": self.cluster, "time": self.time, "event": self.event}
        for role, name in roles.items():
            if name is None:
                raise DataError(f"a table with one row per member needs {role}=, a column's name")
        optional = [name for name in (self.member, self.origin) if name is not None]
        return _distinct_names([*roles.values(), *optional, *names(self.covariates)])

    def arrange(self, table: Table) -> Arranged:
        """Validate the table and spread it over clusters and members."""
        columns = _without_empty_rows(table)
        roles = {"cluster": self.cluster, "member": self.member}
        _check_roles(columns, roles | {"time": self.time, "event": self.event})
        cluster = columns[self.cluster]
        ids, row = cluster_ids(cluster)
        if self.member is None:
            members, slot = _positions(cluster, ids, row)
        else:
            members, slot = member_labels(columns[self.member], self.similar_members, cluster)

        numeric = [self.time, self.origin, *names(self.covariates)]
        decimal = _decimal(table, numeric, self.decimal)
        time = times(columns[self.time], decimal, columns.get(self.origin))
        (status,) = statuses([columns[self.event]], self.event_value)
        check_pairs(time, status, columns[self.time], columns[self.event])
        if repeat := _first_repeat(row * len(members) + slot):
            i, j = repeat
            raise DataError(
                f"{cluster.row(i)} and {cluster.row(j)} both hold member {members[slot[i]]!r} of "
                f"cluster {quote(ids[row[i]].item())}. Keep one row per member, or check "
                "cluster= and member=."
            )
        limits.check_shape(len(ids), len(members))

        def spread(values: NDArray[Any], absent: Any) -> NDArray[Any]:
            result = np.full((len(ids), len(members)), absent, dtype=values.dtype)
            result[row, slot] = values
            return result

        present = ~np.isnan(time)
        covariates = {}
        for name in names(self.covariates):
            (values,) = covariate([columns[name]], [present], decimal)
            absent = "" if values.dtype.kind == "U" else np.nan
            covariates[str(name)] = fill_absent(spread(values, absent))
        event = spread(present & (status == 1), False)
        return Arranged(spread(time, np.nan), event, members, covariates, ids)


@dataclass(frozen=True, kw_only=True)
class Wide:
    """A table with one row per cluster."""

    time: Any
    event: Any
    members: Any
    covariates: Any
    cluster: Any
    origin: Any
    event_value: Any
    decimal: str | None

    def wanted(self) -> list[Any]:
        """Return the names of the columns to read."""
        time, event = names(self.time), names(self.event)
        if len(time) != len(event):
            raise DataError(
                f"time= lists {len(time)} columns and event= lists {len(event)}. Give one of "
                "each per member, in the same order."
            )
        limits.check_shape(1, len(time))
        optional = [name for name in (self.cluster, self.origin) if name is not None]
        return _distinct_names([*time, *event, *optional, *self._covariate_columns()])

    def _covariates(self) -> dict[str, list[Any]]:
        """Return each covariate's column for every member."""
        d = len(names(self.time))
        given = self.covariates
        pairs = given.items() if isinstance(given, Mapping) else [(n, n) for n in names(given)]
        result = {}
        for name, sources in pairs:
            sources = names(sources)
            if len(sources) not in (1, d):
                raise DataError(
                    f"covariate {name!r} lists {len(sources)} columns. Give one for the cluster, "
                    f"or one for each of the {d} members."
                )
            result[str(name)] = sources * (d // len(sources))
        return result

    def _covariate_columns(self) -> list[Any]:
        return [name for sources in self._covariates().values() for name in sources]

    def arrange(self, table: Table) -> Arranged:
        """Validate the table and stack its columns."""
        # Without ids, a row's position is all that links it to the user's table.
        columns = table.columns if self.cluster is None else _without_empty_rows(table)
        time_columns = [columns[name] for name in names(self.time)]
        event_columns = [columns[name] for name in names(self.event)]
        limits.check_shape(len(time_columns[0].codes), len(time_columns))
        default = [str(name) for name in names(self.time)]
        members = checked_members(default if self.members is None else self.members, len(default))
        for time_name, event_name in zip(names(self.time), names(self.event), strict=True):
            _check_roles(columns, {"time": time_name, "event": event_name})

        numeric = [*names(self.time), self.origin, *self._covariate_columns()]
        decimal = _decimal(table, numeric, self.decimal)
        time = [times(column, decimal, columns.get(self.origin)) for column in time_columns]
        status = statuses(event_columns, self.event_value)
        for member in zip(time, status, time_columns, event_columns, strict=True):
            check_pairs(*member)
        present = ~np.isnan(time)
        covariates = {
            name: fill_absent(
                np.column_stack(covariate([columns[s] for s in sources], list(present), decimal))
            )
            for name, sources in self._covariates().items()
        }
        event = np.column_stack(list(present & np.equal(status, 1)))
        ids = None if self.cluster is None else _unique_ids(columns[self.cluster])
        return Arranged(np.column_stack(time), event, members, covariates, ids)


def is_list(value: Any) -> bool:
    """Tell several names from one."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def names(value: Any) -> list[Any]:
    """Return none, one or several names as a list."""
    return list(value) if is_list(value) else [] if value is None else [value]


def checked_members(members: Any, count: int) -> tuple[Label, ...]:
    """Return a user's member labels as distinct strings and integers."""
    if isinstance(members, set | frozenset):
        raise DataError("members is a set, which has no order. Give a list, in column order.")
    labels: list[Label] = []
    for label in names(members):
        try:
            labels.append(str(label) if isinstance(label, str) else operator.index(label))
        except TypeError:
            raise DataError(
                f"the member label {label!r} is neither text nor an integer. Use one of those."
            ) from None
    if len(labels) != count:
        raise DataError(
            f"members has {len(labels)} labels ({listing(labels)}) for {count} columns of times. "
            "Give one label per column."
        )
    spelled = [str(label) for label in labels]
    for label in spelled:
        if spelled.count(label) > 1:
            raise DataError(f"the member {label!r} is named twice. Give each its own label.")
    return tuple(labels)


def _distinct_names(wanted: Sequence[Any]) -> list[Any]:
    for name in wanted:
        if not isinstance(name, str | int | np.integer):
            raise DataError(
                f"a column is given by its name, not by a {type(name).__name__}. Only a table "
                "with one row per cluster takes lists, for time= and event=."
            )
    return list(dict.fromkeys(wanted))


def _without_empty_rows(table: Table) -> dict[Any, Column]:
    filled = ~np.all([column.missing() for column in table.columns.values()], axis=0)
    if not filled.any():
        raise DataError("the table has column names but no rows of data")
    return {name: column.take(filled) for name, column in table.columns.items()}


def _check_roles(columns: Mapping[Any, Column], roles: Mapping[str, Any]) -> None:
    taken: dict[str, str] = {}
    for role, name in roles.items():
        if name is not None and taken.setdefault(columns[name].name, role) != role:
            raise DataError(
                f"column {name!r} is given for both {taken[columns[name].name]}= and {role}=. "
                "Each needs its own column."
            )


def _decimal(table: Table, numeric: Sequence[Any], given: str | None) -> str:
    columns = [table.columns[name] for name in dict.fromkeys(numeric) if name is not None]
    return decimal_mark(columns, given, semicolons=table.semicolons)


def _positions(
    cluster: Column, ids: NDArray[Any], row: NDArray[np.intp]
) -> tuple[tuple[Label, ...], NDArray[np.intp]]:
    """Return each row's position within its cluster, for data that name no members."""
    sizes = np.bincount(row)
    if sizes.max() > limits.MAX_MEMBERS:
        raise DataError(
            f"column {cluster.name!r}: cluster {quote(ids[sizes.argmax()].item())} has "
            f"{sizes.max():,} rows, and the limit is {limits.MAX_MEMBERS} members. Does cluster= "
            "name the right column?"
        )
    order = np.argsort(row, kind="stable")
    slot = np.empty_like(row)
    slot[order] = np.arange(len(row)) - (np.cumsum(sizes) - sizes)[row[order]]
    return tuple(range(sizes.max())), slot


def _first_repeat(keys: NDArray[np.intp]) -> tuple[int, int] | None:
    """Return the positions of the first key to occur a second time."""
    order = np.argsort(keys, kind="stable")
    again = order[1:][np.diff(keys[order]) == 0]
    if not again.size:
        return None
    return int(np.argmax(keys == keys[again.min()])), int(again.min())


def _unique_ids(column: Column) -> NDArray[Any]:
    ids, row = cluster_ids(column)
    if repeat := _first_repeat(row):
        i, j = repeat
        raise DataError(
            f"{column.row(i)} and {column.row(j)} both hold cluster {column.cell(i)}. With "
            "several time columns, keep one row per cluster."
        )
    return ids[row]
