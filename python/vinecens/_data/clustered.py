"""The container of clustered, right-censored event times."""

import html
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import Roster, Times
from vinecens._data.arrays import arrange_arrays
from vinecens._data.covariates import fill_absent
from vinecens._data.frames import frame_table
from vinecens._data.labels import Label
from vinecens._data.layouts import Long, Wide
from vinecens._storage import Storable

if TYPE_CHECKING:
    import pandas as pd


class ClusteredData(Storable, kind="data"):
    """Right-censored event times, with a row per cluster and a column per member.

    Parameters
    ----------
    time : array-like of shape (n, d)
        Times of event or censoring, finite and not negative. NaN marks an absent member.
    event : array-like of shape (n, d)
        1 or True for an event, 0 or False for right-censoring. Ignored for absent members.
    members : sequence of str or int, optional
        A label per column; ``0..d-1`` by default.
    covariates : mapping or frame, optional
        Each name maps to shape (n,) for a value per cluster, or (n, d) for a value per member.
        Text and categorical values are categories.

    Raises
    ------
    DataError
        If a value cannot be used. The message names its row and column.

    See Also
    --------
    read : The same from a file.

    Examples
    --------
    >>> ClusteredData([[5, 8], [3, float("nan")]], [[1, 0], [1, 0]], members=["left", "right"])
    ClusteredData(2 clusters; members left, right; 2 events, 1 censored, 1 absent)
    """

    __slots__ = ("_clusters", "_covariates", "_event", "_members", "_time")

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike,
        *,
        members: Sequence[str | int] | None = None,
        covariates: Any = None,
    ) -> None:
        self._hold(*arrange_arrays(time, event, members, covariates))

    @classmethod
    def from_long(
        cls,
        frame: Any,
        *,
        cluster: str,
        time: str,
        event: str,
        member: str | None = None,
        covariates: Sequence[str] = (),
        event_value: Any = None,
        origin: str | None = None,
        decimal: Literal[".", ","] | None = None,
        similar_members: Literal["merge", "distinct"] | None = None,
    ) -> Self:
        """Take a frame with one row per member.

        Clusters are sorted by id. Members keep their order of first appearance. A member is
        absent from a cluster if it has no row there, or a row without a time.

        Parameters
        ----------
        frame : pandas, polars or Arrow frame, or mapping of columns
            The table.
        cluster, time, event : str
            Names of columns. Letter case and stray spaces need not match.
        member : str, optional
            The column of member labels. Without it, the position within the cluster.
        covariates : sequence of str
            Columns to keep for the margins.
        event_value : scalar or list, optional
            The status that means an event, such as ``2`` or ``"dead"``; any other is censoring.
            Not needed for 0/1, TRUE/FALSE or yes/no.
        origin : str, optional
            A column of start dates. `time` then holds dates too, and is counted in days.
        decimal : {".", ","}, optional
            The decimal mark of numbers written as text. Needed only if they leave it open.
        similar_members : {"merge", "distinct"}, optional
            Whether labels such as ``LF`` and ``lf`` are one member. Needed only if both occur.

        Returns
        -------
        ClusteredData
        """
        layout = Long(
            cluster=cluster,
            time=time,
            event=event,
            member=member,
            covariates=covariates,
            origin=origin,
            event_value=event_value,
            decimal=decimal,
            similar_members=similar_members,
        )
        return cls._trusted(*layout.arrange(frame_table(frame, layout.wanted())))

    @classmethod
    def from_wide(
        cls,
        frame: Any,
        *,
        time: Sequence[str],
        event: Sequence[str],
        members: Sequence[str | int] | None = None,
        covariates: Sequence[str] | Mapping[str, str | Sequence[str]] = (),
        cluster: str | None = None,
        event_value: Any = None,
        origin: str | None = None,
        decimal: Literal[".", ","] | None = None,
    ) -> Self:
        """Take a frame with one row per cluster. The rows keep their order.

        Parameters
        ----------
        frame : pandas, polars or Arrow frame, or mapping of columns
            The table.
        time, event : sequence of str
            A column of each per member, in the same order.
        members : sequence of str or int, optional
            The members' labels; by default the names in `time`.
        covariates : sequence of str, or mapping
            Columns with a value per cluster. A mapping may also give a name a column per
            member: ``{"age": "age", "trt": ["trt_left", "trt_right"]}``.
        cluster : str, optional
            A column of ids, which must all differ.
        event_value, origin, decimal : optional
            As in `from_long`.

        Returns
        -------
        ClusteredData
        """
        layout = Wide(
            time=time,
            event=event,
            members=members,
            covariates=covariates,
            cluster=cluster,
            origin=origin,
            event_value=event_value,
            decimal=decimal,
        )
        return cls._trusted(*layout.arrange(frame_table(frame, layout.wanted())))

    @property
    def time(self) -> NDArray[np.float64]:
        """Times of event or censoring, of shape (n, d); NaN for an absent member."""
        return self._time

    @property
    def event(self) -> NDArray[np.bool_]:
        """Which times are events, of shape (n, d); False for an absent member."""
        return self._event

    @property
    def members(self) -> tuple[str | int, ...]:
        """The label of each column."""
        return self._members

    @property
    def covariates(self) -> Mapping[str, NDArray[Any]]:
        """Each covariate as floats or text, of shape (n, d); NaN or "" where not known."""
        return MappingProxyType(self._covariates)

    @property
    def clusters(self) -> NDArray[Any]:
        """The id of each row, as integers or text; ``0..n-1`` if the data gave none."""
        return _read_only(np.arange(len(self))) if self._clusters is None else self._clusters

    def summary(self) -> "pd.DataFrame":
        """Count events and censoring per member, and by the number censored in a cluster.

        Returns
        -------
        pandas.DataFrame
            Rows ``("member", label)``, ``("censored in cluster", k)`` and ``("all", "")``.
            Columns ``clusters``, ``events``, ``censored``, ``absent`` and ``percent_censored``,
            the last among the members that are present.
        """
        import pandas as pd

        absent = np.isnan(self.time)
        censored = ~self.event & ~absent
        groups: dict[tuple[str, Label], Any] = {
            ("member", label): np.s_[:, j] for j, label in enumerate(self.members)
        }
        per_cluster = censored.sum(axis=1)
        for k in range(len(self.members) + 1):
            groups["censored in cluster", k] = per_cluster == k
        groups["all", ""] = np.s_[:]
        counts = [
            (len(absent[cells]), *(int(a[cells].sum()) for a in (self.event, censored, absent)))
            for cells in groups.values()
        ]
        table = pd.DataFrame(
            counts,
            index=pd.MultiIndex.from_tuples(list(groups)),
            columns=["clusters", "events", "censored", "absent"],
        )
        present = (table["events"] + table["censored"]).clip(lower=1)
        return table.assign(percent_censored=100 * table["censored"] / present)

    def __len__(self) -> int:
        return len(self._time)

    def __repr__(self) -> str:
        events, absent = int(self.event.sum()), int(np.isnan(self.time).sum())
        counts = f"{events} events, {self.time.size - events - absent} censored"
        parts = [
            f"{len(self)} clusters",
            "members " + ", ".join(map(str, self.members)),
            counts + (f", {absent} absent" if absent else ""),
        ]
        if self._covariates:
            parts.append("covariates " + ", ".join(self._covariates))
        return f"ClusteredData({'; '.join(parts)})"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(escape=True, float_format="{:.1f}".format)
        return f"<p>{html.escape(repr(self))}</p>{table}"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(),)

    @classmethod
    def _trusted(
        cls,
        time: NDArray[np.float64],
        event: NDArray[np.bool_],
        members: Sequence[Label],
        covariates: Mapping[str, NDArray[Any]] | None = None,
        clusters: NDArray[Any] | None = None,
    ) -> Self:
        """Wrap arrays that are known to be valid, without checking or copying them."""
        data = cls.__new__(cls)
        data._hold(time, event, members, covariates or {}, clusters)
        return data

    def _hold(
        self,
        time: NDArray[np.float64],
        event: NDArray[np.bool_],
        members: Sequence[Label],
        covariates: Mapping[str, NDArray[Any]],
        clusters: NDArray[Any] | None,
    ) -> None:
        self._time = _read_only(time)
        self._event = _read_only(event)
        self._members = tuple(members)
        self._covariates = {name: _read_only(values) for name, values in covariates.items()}
        self._clusters = None if clusters is None else _read_only(clusters)

    def _take(self, rows: Any) -> Self:
        """Return the given clusters, which may repeat."""
        covariates = {name: values[rows] for name, values in self._covariates.items()}
        return self._trusted(
            self._time[rows], self._event[rows], self._members, covariates, self.clusters[rows]
        )

    def _state(self) -> dict[str, Any]:
        return {
            "time": self._time,
            "event": self._event,
            "members": self._members,
            "covariates": self._covariates,
            "clusters": self._clusters,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        shape = (len(state["time"]), len(state["members"]))
        arrays = [state["time"], state["event"], *state["covariates"].values()]
        if any(array.shape != shape for array in arrays):
            raise ValueError("the data's arrays differ in shape")
        return cls._trusted(**state)


def times_of(data: ClusteredData) -> Times:
    """Give the data row by row."""
    roster = Roster.from_mask(~np.isnan(data.time))
    left = roster.from_grid(data.time)
    right = np.where(roster.from_grid(data.event), left, np.inf)
    covariates = {name: roster.from_grid(grid) for name, grid in data.covariates.items()}
    return Times(roster, left, right, data.members, covariates, ids=data._clusters)


def data_of(times: Times) -> ClusteredData:
    """Wrap times that are known to be valid, without checking them."""
    roster = times.roster
    covariates = {
        name: fill_absent(roster.to_grid(values, "" if values.dtype.kind == "U" else np.nan))
        for name, values in times.covariates.items()
    }
    time = roster.to_grid(times.time, np.nan)
    event = roster.to_grid(times.event, False)
    return ClusteredData._trusted(time, event, times.members, covariates, times.ids)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array
