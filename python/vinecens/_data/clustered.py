"""The container of clustered, censored event times."""

import html
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import Times
from vinecens._data import stored, subsets
from vinecens._data.arrays import Arrays
from vinecens._data.counts import count_table, description
from vinecens._data.frames import frame_table
from vinecens._data.long import Long
from vinecens._data.rows import Grids, Rows, assemble, covariate_grids
from vinecens._data.wide import Wide
from vinecens._storage import Storable

if TYPE_CHECKING:
    import pandas as pd


class ClusteredData(Storable, kind="data"):
    """Censored event times, with a row per cluster and a column per member.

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
    entry : array-like of shape (n,) or (n, d), optional
        Left truncation: the cluster is in the sample because all its members were event-free at
        these times.
    gaps : bool, default False
        The members are one subject's successive gap times, of which only the last can be censored.

    Raises
    ------
    DataError
        If a value cannot be used. The message names its row and column.

    See Also
    --------
    read : The same from a file.
    from_intervals : Events that are known only to lie between two times.

    Notes
    -----
    Where pandas frames or series label the same rows or columns in different orders, the labels
    are followed. More than 32 columns without `members` are unlabelled members.

    Examples
    --------
    >>> ClusteredData([[5, 8], [3, float("nan")]], [[1, 0], [1, 0]], members=["left", "right"])
    ClusteredData(2 clusters; members left, right; 2 events, 1 censored, 1 absent)
    """

    __slots__ = ("_covariates", "_grids", "_times")
    _covariates: Grids | None  # kept if given, since absent members may have values too

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike,
        *,
        members: Sequence[str | int] | None = None,
        covariates: Any = None,
        entry: ArrayLike | None = None,
        gaps: bool = False,
    ) -> None:
        arrays = Arrays({"time": time, "event": event}, members, gaps)
        self._hold(*assemble(arrays.right_censored(covariates, entry)))

    @classmethod
    def from_intervals(
        cls,
        left: ArrayLike,
        right: ArrayLike,
        *,
        members: Sequence[str | int] | None = None,
        covariates: Any = None,
        entry: ArrayLike | None = None,
        gaps: bool = False,
    ) -> Self:
        """Take events that lie in ``(left, right]``.

        Parameters
        ----------
        left, right : array-like of shape (n, d)
            Equal ends are an exact time. A NaN or infinite `right` is right-censoring, and a NaN
            or zero `left` is left-censoring. NaN in both marks an absent member.
        members, covariates, entry, gaps : optional
            As for `ClusteredData`. Gap times must be exact or right-censored.

        Returns
        -------
        ClusteredData

        Examples
        --------
        >>> ClusteredData.from_intervals([[0, 30], [12, 12]], [[30, float("inf")], [12, 40]])
        ClusteredData(2 clusters; members 0, 1; 3 events (2 in intervals), 1 censored)
        """
        arrays = Arrays({"left": left, "right": right}, members, gaps)
        return cls._assembled(arrays.intervals(covariates, entry))

    @classmethod
    def from_long(
        cls,
        frame: Any,
        *,
        cluster: str,
        time: str | None = None,
        event: str | None = None,
        left: str | None = None,
        right: str | None = None,
        entry: str | None = None,
        gaps: bool = False,
        member: str | None = None,
        covariates: Sequence[str] = (),
        missing: Literal["error", "drop"] = "error",
        event_value: Any = None,
        origin: str | None = None,
        date_order: Literal["dmy", "mdy", "ymd"] | None = None,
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
            Names of columns. Letter case and stray spaces need not match. Times that mark their
            own censoring, as in ``30+``, need no `event`.
        left, right : str, optional
            In place of `time`: the event lies in ``(left, right]``. Equal ends are an exact time,
            an empty or infinite `right` is right-censoring, and an empty or zero `left` is
            left-censoring. A row that `event` calls censored is so at its largest finite end.
        entry : str, optional
            Left truncation: a cluster was sampled because all its members were event-free at
            these times.
        gaps : bool, default False
            Whether the members are one subject's successive gap times, in the order of `member`
            or else of the rows. For start and stop times, pass those as `origin` and `time`.
        member : str, optional
            The column of member labels. Without it the members are unlabelled, and a cluster may
            have up to 10,000.
        covariates : sequence of str
            Columns to keep for the margins and the dependence.
        missing : {"error", "drop"}, default "error"
            What becomes of a member that lacks a covariate. A warning counts those dropped.
        event_value : scalar or list, optional
            The status that means an event, such as ``2`` or ``"dead"``; any other is censoring.
            Not needed for 0/1, TRUE/FALSE or yes/no.
        origin : str, optional
            A column of starting points, from which all times are counted; dates in days.
        date_order : {"dmy", "mdy", "ymd"}, optional
            The order in dates such as 01/02/2024. Needed only if they leave it open.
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
            left=left,
            right=right,
            entry=entry,
            gaps=gaps,
            missing=missing,
            date_order=date_order,
            member=member,
            covariates=covariates,
            origin=origin,
            event_value=event_value,
            decimal=decimal,
            similar_members=similar_members,
        )
        return cls._assembled(layout.arrange(frame_table(frame, layout.wanted())))

    @classmethod
    def from_wide(
        cls,
        frame: Any,
        *,
        time: Sequence[str] | None = None,
        event: Sequence[str] | None = None,
        left: Sequence[str] | None = None,
        right: Sequence[str] | None = None,
        entry: str | Sequence[str] | None = None,
        gaps: bool = False,
        members: Sequence[str | int] | None = None,
        covariates: Sequence[str] | Mapping[str, str | Sequence[str]] = (),
        missing: Literal["error", "drop"] = "error",
        cluster: str | None = None,
        event_value: Any = None,
        origin: str | Sequence[str] | None = None,
        date_order: Literal["dmy", "mdy", "ymd"] | None = None,
        decimal: Literal[".", ","] | None = None,
    ) -> Self:
        """Take a frame with one row per cluster. The rows keep their order.

        Parameters
        ----------
        frame : pandas, polars or Arrow frame, or mapping of columns
            The table.
        time, event, left, right : sequence of str
            A column of each per member, in the same order; see `from_long`.
        entry, origin : str or sequence of str, optional
            As in `from_long`: one column for the cluster, or one per member.
        members : sequence of str or int, optional
            The members' labels; by default the names in `time` or `left`.
        covariates : sequence of str, or mapping
            Columns with a value per cluster. A mapping may also give a name a column per
            member: ``{"age": "age", "trt": ["trt_left", "trt_right"]}``.
        cluster : str, optional
            A column of ids, which must all differ.
        gaps, missing, event_value, date_order, decimal : optional
            As in `from_long`.

        Returns
        -------
        ClusteredData
        """
        layout = Wide(
            time=time,
            event=event,
            left=left,
            right=right,
            entry=entry,
            gaps=gaps,
            missing=missing,
            date_order=date_order,
            members=members,
            covariates=covariates,
            cluster=cluster,
            origin=origin,
            event_value=event_value,
            decimal=decimal,
        )
        return cls._assembled(layout.arrange(frame_table(frame, layout.wanted())))

    @property
    def time(self) -> NDArray[np.float64]:
        """Times of event or censoring, of shape (n, d); NaN for an absent member.

        For an interval it is the largest finite end.
        """
        return self._grid("time", np.nan)

    @property
    def event(self) -> NDArray[np.bool_]:
        """Which members had an event, at a point or in an interval; of shape (n, d)."""
        return self._grid("event", False)

    @property
    def left(self) -> NDArray[np.float64]:
        """The start of each event's interval ``(left, right]``, of shape (n, d)."""
        return self._grid("left", np.nan)

    @property
    def right(self) -> NDArray[np.float64]:
        """The end of each interval: `left` for an exact time, and infinite where censored."""
        return self._grid("right", np.nan)

    @property
    def entry(self) -> NDArray[np.float64] | None:
        """The times of entry, of shape (n, d); None without left truncation."""
        return None if self._times.entry is None else self._grid("entry", np.nan)

    @property
    def gaps(self) -> bool:
        """Whether the members are one subject's successive gap times."""
        return self._times.gaps

    @property
    def members(self) -> tuple[str | int, ...]:
        """The label of each column."""
        return self._times.members

    @property
    def covariates(self) -> Mapping[str, NDArray[Any]]:
        """Each covariate as floats or text, of shape (n, d); NaN or "" where not known."""
        if self._covariates is None:
            self._covariates = covariate_grids(self._times)
        return MappingProxyType({name: _read_only(x) for name, x in self._covariates.items()})

    @property
    def clusters(self) -> NDArray[Any]:
        """The id of each row, as integers or text; ``0..n-1`` if the data gave none."""
        ids = self._times.ids
        return _read_only(np.arange(len(self)) if ids is None else ids)

    def subset(
        self, *, clusters: ArrayLike | None = None, members: Sequence[str | int] | None = None
    ) -> Self:
        """Keep some clusters, some members, or both.

        Parameters
        ----------
        clusters : array-like, optional
            A boolean mask over the clusters, or a list of their ids.
        members : sequence of str or int, optional
            Labels, in the order wanted. A cluster stays even if it has none of these members.
            Gap times can be cut short, but none can be skipped.

        Returns
        -------
        ClusteredData

        Examples
        --------
        >>> data = ClusteredData([[5, 8, 2], [3, 4, 6]], [[1, 0, 1], [1, 1, 0]])
        >>> data.subset(clusters=[1], members=[2, 0]).time
        array([[6., 3.]])
        """
        times = self._times
        grids = self._covariates or {}
        if clusters is not None:
            rows = subsets.find_clusters(clusters, self.clusters)
            times = times.take(rows)
            grids = {name: grid[rows] for name, grid in grids.items()}
        if members is not None:
            columns = subsets.find_members(members, times)
            times = subsets.with_members(times, columns)
            grids = {name: grid[:, columns] for name, grid in grids.items()}
        return self._wrapping(times, grids or None)

    def summary(self) -> "pd.DataFrame":
        """Count events and censoring per member, and by the number censored in a cluster.

        Returns
        -------
        pandas.DataFrame
            Rows ``("member", label)``, ``("censored in cluster", k)`` and ``("all", "")``.
            Columns ``clusters``, ``events``, ``censored``, ``absent`` and ``percent_censored``,
            the last among the members that are present. Beyond 32 members, only the last row.
        """
        return count_table(self._times)

    def __len__(self) -> int:
        return len(self._times.roster)

    def __repr__(self) -> str:
        return f"ClusteredData({description(self._times)})"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(escape=True, float_format="{:.1f}".format)
        return f"<p>{html.escape(repr(self))}</p>{table}"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_state, (self._state(),)

    @classmethod
    def _assembled(cls, rows: Rows) -> Self:
        """Check and wrap the rows that a reader found."""
        return cls._wrapping(*assemble(rows))

    @classmethod
    def _wrapping(cls, times: Times, covariates: Grids | None = None) -> Self:
        data = cls.__new__(cls)
        data._hold(times, covariates)
        return data

    def _hold(self, times: Times, covariates: Grids | None) -> None:
        self._times = times
        self._covariates = covariates
        self._grids: Grids = {}

    def _grid(self, name: str, absent: Any) -> NDArray[Any]:
        """Spread an attribute of the rows over (n, d) when it is first asked for."""
        if name not in self._grids:
            grid = self._times.roster.to_grid(getattr(self._times, name), absent)
            self._grids[name] = _read_only(grid)
        return self._grids[name]

    def _state(self) -> dict[str, Any]:
        return stored.to_state(self._times, self._covariates)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls._wrapping(*stored.from_state(state))


def times_of(data: ClusteredData) -> Times:
    """Give the data row by row."""
    return data._times


def data_of(times: Times) -> ClusteredData:
    """Wrap times that are known to be valid, without checking them."""
    return ClusteredData._wrapping(times)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array
