"""A table with one row per cluster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError
from vinecens._data import limits
from vinecens._data.covariates import covariate, levels
from vinecens._data.labels import cluster_ids
from vinecens._data.layout import Layout, first_repeat, without_incomplete
from vinecens._data.names import checked_members, distinct_names, names
from vinecens._data.rows import Rows
from vinecens._data.strays import report_sums
from vinecens._data.table import Column, Table


@dataclass(frozen=True, kw_only=True)
class Wide(Layout):
    """The options for such a table."""

    members: Any

    @property
    def _first(self) -> str:
        """The option whose columns count the members."""
        return "left" if self.time is None else "time"

    @property
    def _width(self) -> int:
        return len(names(getattr(self, self._first)))

    def wanted(self) -> list[Any]:
        """Return the names of the columns to read."""
        wanted = names(getattr(self, self._first))
        for role in ("right", "event", "entry", "origin"):
            listed = names(getattr(self, role))
            for_all = role in ("entry", "origin") and len(listed) == 1
            if getattr(self, role) is not None and len(listed) != self._width and not for_all:
                raise DataError(
                    f"{self._first}= lists {self._width} columns and {role}= lists {len(listed)}. "
                    "Give one of each per member, in the same order."
                )
            wanted += listed
        limits.check_shape(1, min(self._width, limits.MAX_MEMBERS) if self.gaps else self._width)
        cluster = [] if self.cluster is None else [self.cluster]
        return distinct_names([*wanted, *cluster, *self._covariate_columns()])

    def _covariates(self) -> dict[str, list[Any]]:
        """Return each covariate's column for every member."""
        given = self.covariates
        pairs = given.items() if isinstance(given, Mapping) else [(n, n) for n in names(given)]
        result = {}
        for name, sources in pairs:
            sources = names(sources)
            if len(sources) not in (1, self._width):
                raise DataError(
                    f"covariate {name!r} lists {len(sources)} columns. Give one for the cluster, "
                    f"or one for each of the {self._width} members."
                )
            result[str(name)] = sources * (self._width // len(sources))
        return result

    def _covariate_columns(self) -> list[Any]:
        return [name for sources in self._covariates().values() for name in sources]

    def arrange(self, table: Table) -> Rows:
        """Validate the table and stack its columns."""
        table = self.tidy(table)
        self._check_each_once(table)
        width = self._width
        default = names(getattr(self, self._first))
        first = [table.columns[name] for name in default]
        labels = list(map(str, default)) if self.members is None else self.members
        members = checked_members(labels, width)
        clock = self.clock(table, self._covariate_columns())
        ends = self.ends(table, clock, width)
        columns = {
            name: [table.columns[source].shown(numbered=True) for source in sources]
            for name, sources in self._covariates().items()
        }
        stays = [
            self.complete({name: x[j] for name, x in columns.items()}, ~np.isnan(ends[j].left))
            for j in range(width)
        ]
        report_sums(np.column_stack([x.left for x in ends]), first[0])
        count = len(first[0].codes)
        rows = Rows(
            cluster=np.repeat(np.arange(count), width),
            member=np.tile(np.arange(width), count),
            left=_stacked([x.left for x in ends]),
            right=_stacked([x.right for x in ends]),
            entry=None if self.entry is None else _stacked([x.entry for x in ends]),
            clusters=count,
            members=members,
            ids=None if self.cluster is None else _unique_ids(table.columns[self.cluster].shown()),
            place=lambda cell: first[cell % width].place(cell // width),
            covariates={
                k: _stacked(covariate(x, stays, clock.decimal)) for k, x in columns.items()
            },
            levels={name: order for name, x in columns.items() if (order := levels(x))},
            gaps=self.gaps,
        )
        return without_incomplete(rows, _stacked(stays))

    def _check_each_once(self, table: Table) -> None:
        """Refuse two members with the same columns. They may share a status, or one end."""
        roles = ["time"] if self.time is not None else ["left", "right"]
        seen = set()
        for member in zip(*(names(getattr(self, role)) for role in roles), strict=True):
            found = tuple(table.columns[name].name for name in member)
            if found in seen:
                raise DataError(
                    f"{roles[0]}= lists the column {found[0]!r} twice, so two members would have "
                    "the same times. Give each member its own column."
                )
            seen.add(found)


def _stacked(columns: Sequence[Any]) -> NDArray[Any]:
    """List the members' values cluster by cluster."""
    return np.column_stack(columns).ravel()


def _unique_ids(column: Column) -> NDArray[Any]:
    ids, row = cluster_ids(column)
    if repeat := first_repeat(row):
        i, j = repeat
        raise DataError(
            f"{column.row(i)} and {column.row(j)} both hold cluster {column.cell(i)}. With "
            "several time columns, keep one row per cluster."
        )
    return ids[row]
