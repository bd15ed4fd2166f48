"""A table with one row per member."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vinecens._base import DataError, Flags, Indices
from vinecens._data import limits
from vinecens._data.covariates import covariate, levels
from vinecens._data.labels import (
    Label,
    as_text,
    cluster_ids,
    member_labels,
    natural_order,
    report_split_clusters,
)
from vinecens._data.layout import Layout, check_roles, first_repeat, without_incomplete
from vinecens._data.names import distinct_names, names
from vinecens._data.numerals import to_number
from vinecens._data.rows import LARGEST_CLUSTER, Rows
from vinecens._data.table import Column, Table, quote


@dataclass(frozen=True, kw_only=True)
class Long(Layout):
    """The options for such a table."""

    member: Any
    similar_members: str | None

    def wanted(self) -> list[Any]:
        """Return the names of the columns to read."""
        if self.cluster is None:
            raise DataError("a table with one row per member needs cluster=, a column's name")
        roles = [self.cluster, self.time, self.left, self.right, self.event]
        roles += [self.member, self.entry, self.origin]
        return distinct_names([*(x for x in roles if x is not None), *names(self.covariates)])

    def arrange(self, table: Table) -> Rows:
        """Validate the table, and find each row's cluster and member."""
        table = self._without_parents(self.tidy(table))
        for role in ("time", "left", "right", "event"):
            options = {"cluster": self.cluster, "member": self.member, role: getattr(self, role)}
            check_roles({key: table.columns.get(name) for key, name in options.items()})
        clock = self.clock(table, names(self.covariates))
        if self.gaps and self.member is None and self.origin is not None:
            starts, _ = clock.points(table.columns[self.origin])
            order = np.argsort(starts, kind="stable")
            table = replace(table, columns={k: x.at(order) for k, x in table.columns.items()})
        column = table.columns[self.cluster].shown()
        ids, cluster = cluster_ids(column)
        members, member = self._members(table, column)
        (ends,) = self.ends(table, clock, 1)
        if members is not None and member is not None:
            _check_repeats(column, ids, cluster, members, member)
        report_split_clusters(column, ids, cluster, member)
        columns = {str(x): table.columns[x].shown(numbered=True) for x in names(self.covariates)}
        stays = self.complete(columns, ~np.isnan(ends.left))
        rows = Rows(
            cluster=cluster,
            member=member,
            clusters=len(ids),
            members=members,
            ids=ids,
            place=column.row,
            covariates={k: covariate([x], [stays], clock.decimal)[0] for k, x in columns.items()},
            levels={name: own for name, x in columns.items() if (own := levels([x]))},
            gaps=self.gaps,
            **ends._asdict(),
        )
        return without_incomplete(rows, stays)

    def _members(
        self, table: Table, cluster: Column
    ) -> tuple[tuple[Label, ...], Indices] | tuple[None, None]:
        if self.member is None:
            return None, None
        column = table.columns[self.member]
        most = LARGEST_CLUSTER if self.gaps else limits.MAX_MEMBERS
        members, member = member_labels(column.shown(), self.similar_members, cluster, most)
        if not self.gaps:
            return members, member
        order = _in_time_order(members, member, column)
        return tuple(members[j] for j in order), np.argsort(order)[member]

    def _without_parents(self, table: Table) -> Table:
        """Leave out rows that describe a cluster and no member, as REDCap's do.

        Their covariates pass to those of the cluster's members that have none.
        """
        outcomes = [*self.time_columns, *names(self.event), *names(self.member)]
        parent: Flags = np.all([table.columns[name].missing() for name in outcomes], axis=0)
        cluster = table.columns[self.cluster]
        if not parent.any() or parent.all():
            return table
        if self.member is None:
            # An empty row holds an absent member's position, unless it only widens the data.
            sizes = cluster.counts()
            if np.bincount(cluster.codes[~parent]).max() == sizes.max():
                return table
        columns = dict(table.columns)
        for name in [*names(self.covariates), *names(self.origin), *names(self.entry)]:
            column = columns[name]
            inherited = np.full(len(cluster.values), -1)
            giving = parent & ~column.missing()
            inherited[cluster.codes[giving]] = column.codes[giving]
            codes = inherited[cluster.codes]
            codes = np.where(column.missing() & (codes >= 0), codes, column.codes)
            columns[name] = replace(column, codes=codes)
        return replace(table, columns=columns).take(~parent)


def _check_repeats(
    column: Column, ids: Any, cluster: Indices, members: tuple[Label, ...], member: Indices
) -> None:
    if repeat := first_repeat(cluster * len(members) + member):
        i, j = repeat
        raise DataError(
            f"{column.row(i)} and {column.row(j)} both hold member {members[member[i]]!r} of "
            f"cluster {quote(ids[cluster[i]].item())}. Keep one row per member, or check "
            "cluster= and member=."
        )


def _in_time_order(members: tuple[Label, ...], member: Indices, column: Column) -> list[int]:
    """Order the labels of gaps: as numbers, as categories, or by the numbers within them."""
    rows = np.zeros(len(members), dtype=np.intp)
    rows[member] = np.arange(len(member))
    numbers = [to_number(column.values[code]) for code in column.codes[rows]]
    texts = [str(label) for label in members]
    if None not in numbers:
        return list(np.argsort(np.array(numbers, dtype=float), kind="stable"))
    if column.categories is not None:
        listed = replace(column, values=list(column.categories))
        ranked = [as_text(listed, code).strip() for code in range(len(column.categories))]
    elif all(any(map(str.isdigit, text)) or len(text) == 1 for text in texts):
        ranked = natural_order(texts)
    else:  # words, such as first and second: an earlier gap has at least as many subjects
        return list(np.argsort(-np.bincount(member), kind="stable"))
    rank = {text: k for k, text in enumerate(ranked)}
    return sorted(range(len(texts)), key=lambda j: rank[texts[j]])
