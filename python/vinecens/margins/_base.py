"""The two sides of a built-in margin: a `Model` is fitted to a `Sample` and gives `Curve`s."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import DataError
from vinecens._data import ClusteredData
from vinecens._storage import Storable

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Columns = Mapping[str, NDArray[Any]]


class Record(Storable):
    """A frozen dataclass that is stored field by field."""

    def _state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)


class Sample:
    """The observations of the members that are fitted together, stacked member by member.

    Absent members are left out, and with `positive` so are those censored at time 0.
    """

    def __init__(self, data: ClusteredData, columns: Sequence[int], positive: bool = False) -> None:
        self.data, self.columns = data, columns
        self._kept: Flags | None = None
        time, event = self.gather(data.time), self.gather(data.event)
        if not time.min() > 0:  # also true when a time is NaN
            self._kept = kept = (time > 0) | event if positive else time >= 0
            time, event = time[kept], event[kept]
        self.time: Floats = time
        self.event: Flags = event

    def gather(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return the sample's entries of an array of shape (n, d, ...)."""
        if len(self.columns) == 1:
            stacked = array[:, self.columns[0]]
        else:
            stacked = np.concatenate([array[:, column] for column in self.columns])
        return stacked if self._kept is None else stacked[self._kept]

    def scatter(self, values: NDArray[Any], array: NDArray[Any]) -> None:
        """Write one value per observation into an array of shape (n, d)."""
        if self._kept is None and len(self.columns) == 1:
            array[:, self.columns[0]] = values
        else:
            array[self.rows, np.asarray(self.columns)[self.owners]] = values

    def by_cluster(self, values: Floats) -> Floats:
        """Sum values of shape (m, p) within each cluster."""
        if self._kept is None:
            stacked = values.reshape(len(self.columns), len(self.data), values.shape[1])
            return np.asarray(stacked[0] if len(stacked) == 1 else stacked.sum(axis=0))
        return sum_by(self.rows, values, len(self.data))

    @property
    def _positions(self) -> Indices:
        if self._kept is None:
            return np.arange(len(self.time))
        return np.flatnonzero(self._kept)

    @property
    def rows(self) -> Indices:
        """The cluster of each observation."""
        return self._positions % len(self.data)

    @property
    def owners(self) -> Indices:
        """The member of each observation, as a position in `columns`."""
        return self._positions // len(self.data)

    @property
    def members(self) -> list[Hashable]:
        """The labels of the sample's members."""
        return [self.data.members[column] for column in self.columns]

    @property
    def title(self) -> str:
        """The sample's members, for a message."""
        plural = "s" if len(self.columns) > 1 else ""
        return f"member{plural} {', '.join(map(repr, self.members))}"

    def place(self, index: int | np.intp) -> str:
        """Locate one observation, for a message."""
        row = self.rows[index]
        member = self.members[self.owners[index]]
        return f"member {member!r} of cluster {self.data.clusters[row]} (position {row})"

    def covariates(self, names: Sequence[str]) -> Columns:
        """Return the named covariates, which must be there and complete."""
        columns = {}
        for name in names:
            if name not in self.data.covariates:
                present = ", ".join(map(repr, self.data.covariates)) or "none"
                raise DataError(
                    f"the margin of {self.title} uses the covariate {name!r}, but the data have "
                    f"{present}. Name it in covariates= when you read the data."
                )
            columns[name] = values = self.gather(self.data.covariates[name])
            missing = values == "" if values.dtype.kind == "U" else ~np.isfinite(values)
            if missing.any():
                raise DataError(
                    f"the covariate {name!r} is missing for {self.place(missing.argmax())}. "
                    "Fill it in, or leave that observation out."
                )
        return columns


def sum_by(index: Indices, values: Floats, size: int) -> Floats:
    """Add the rows of `values` that share an index."""
    width = values.shape[1]
    cells = np.add.outer(index * width, np.arange(width))
    sums = np.bincount(cells.ravel(), values.ravel(), size * width)
    return sums.astype(float, copy=False).reshape(size, width)


class Curve(Record):
    """One member's fitted survival function."""

    @property
    def follow_up(self) -> float:
        """The last time at which the function is estimated; infinite if it is parametric."""
        return math.inf

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates that `sf` and `isf` need."""
        return ()

    def sf(self, time: ArrayLike, covariates: Mapping[str, ArrayLike] | None = None) -> Floats:
        """Return the probability of outliving `time`.

        Parameters
        ----------
        time : array_like
        covariates : mapping of str to array_like, optional
            This member's covariates, broadcast with `time`.
        """
        flat, columns, shape = self._flatten(time, covariates)
        return np.where(np.isnan(flat), np.nan, self._sf(flat, columns)).reshape(shape)[()]

    def isf(self, u: ArrayLike, covariates: Mapping[str, ArrayLike] | None = None) -> Floats:
        """Return the first time at which `sf` is at most `u`; infinite if there is none.

        Parameters
        ----------
        u : array_like
        covariates : mapping of str to array_like, optional
            This member's covariates, broadcast with `u`.
        """
        flat, columns, shape = self._flatten(u, covariates)
        valid = (flat >= 0) & (flat <= 1)
        time = self._isf(np.where(valid, flat, 1.0), columns)
        return np.where(valid, time, np.nan).reshape(shape)[()]

    def _sf(self, time: Floats, covariates: Columns) -> Floats:
        raise NotImplementedError

    def _isf(self, u: Floats, covariates: Columns) -> Floats:
        raise NotImplementedError

    def _extent(self, covariates: Columns) -> "Extent":
        """Say where the function is estimated, for each value of the covariates."""
        return Extent(0.0, self.follow_up)

    def _flatten(
        self, values: ArrayLike, covariates: Mapping[str, ArrayLike] | None
    ) -> tuple[Floats, Columns, tuple[int, ...]]:
        names = self.covariate_names
        given: Mapping[str, ArrayLike] = {} if covariates is None else covariates
        for name in names:
            if name not in given:
                raise DataError(
                    f"the margin depends on {name!r}, which has no value. "
                    f"Pass covariates={{{', '.join(f'{name!r}: ...' for name in names)}}}."
                )
        first, *rest = np.broadcast_arrays(
            np.asarray(values, dtype=float), *(np.asarray(given[name]) for name in names)
        )
        columns = {name: array.ravel() for name, array in zip(names, rest, strict=True)}
        return first.ravel(), columns, first.shape


class Extent(NamedTuple):
    """The first time at which a curve allows an event, and the last at which it is estimated."""

    first: float | Floats
    last: float | Floats


class Solution(NamedTuple):
    """A curve per member, and each observation as it enters the copula's likelihood."""

    curves: Sequence[Curve]
    u: Floats
    event: Flags | None = None  # None: as in the data
    notes: Sequence[str] = ()  # for the summary
    cautions: Sequence[str] = ()  # for the summary, and worth a warning


class Coefficient(NamedTuple):
    """A margin's parameter, with each observation's influence on it."""

    member: Hashable
    term: str
    estimate: float
    influence: Floats
    is_effect: bool  # a covariate's coefficient, for which 0 is a hypothesis of interest


class Model(Record):
    """A kind of margin with its options. Members with equal joint models are fitted together."""

    _positive = False  # whether the model gives time 0 no probability

    @property
    def _joint(self) -> bool:
        return False

    @property
    def _needs_events(self) -> bool:
        """Whether every member must have an event of its own."""
        return True

    @property
    def _title(self) -> str:
        raise NotImplementedError

    @property
    def _meaning(self) -> str:
        """A sentence on how to read the covariates' coefficients, if there are any."""
        return ""

    def _fit(self, sample: Sample) -> Solution:
        raise NotImplementedError

    def _refit(self, sample: Sample) -> Solution:
        """Fit a bootstrap sample: the same solution, perhaps by a faster road."""
        return self._fit(sample)

    def _influence(self, sample: Sample, curves: Sequence[Any], weights: Floats) -> Floats:
        """Differentiate ``u @ weights`` by each observation's case weight; shapes (m, p)."""
        raise NotImplementedError

    def _coefficients(self, sample: Sample, curves: Sequence[Any]) -> list[Coefficient]:
        return []
