"""What is known about a new cluster, put on the copula's scale."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import DataError, DataWarning, ModelError
from vinecens._data import ClusteredData
from vinecens._margins import StageOne, position

Floats = NDArray[np.float64]
Times = Mapping[Any, ArrayLike]


class History:
    """The events, survivals and covariates that a prediction is conditional on.

    Attributes
    ----------
    u, event : dict of int to ndarray
        The conditions by column, as they enter a likelihood term.
    event_times : dict of int to ndarray
        The times of the given events.
    cautions : dict of str to type
        Messages that deserve a warning, with their categories.
    """

    def __init__(
        self,
        data: ClusteredData,
        stage: StageOne,
        events: Times | None,
        survived: Times | None,
        covariates: Any,
    ) -> None:
        self.members, self._curves = data.members, stage.fitted
        self.cautions: dict[str, type[Warning]] = {}
        self._covariates = _by_member(data, covariates)
        if self._covariates and not any(curve.covariate_names for curve in self._curves):
            self.cautions["covariates= has no effect: the margins use none."] = DataWarning
        self.event_times = self.columns({} if events is None else events, "events")
        self.u: dict[int, Floats] = {}
        self.event: dict[int, NDArray[np.bool_]] = {}
        for column, time in self.event_times.items():
            self.u[column], self.event[column] = self._enter_event(column, time)
        for column, time in self.columns({} if survived is None else survived, "survived").items():
            self.require_no_event(column, "survived")
            self.u[column] = self.survival(column, time)
            if not self.u[column].all():
                raise DataError(
                    f"the margin gives member {self.members[column]!r} no chance of surviving "
                    f"past {_first(time, self.u[column] == 0):g}. Give an earlier time."
                )

    def columns(self, times: Times, name: str) -> dict[int, Floats]:
        """Check a mapping from member to time, and key it by column."""
        if not hasattr(times, "items"):
            raise ModelError(
                f"{name} maps members to times, such as {{{self.members[0]!r}: 100}}, but it is "
                f"{times!r}."
            )
        given = dict(times.items())
        return {
            position(label, self.members, given): as_times(value, f"{name}[{label!r}]")
            for label, value in given.items()
        }

    def require_no_event(self, column: int, name: str) -> None:
        """Refuse to ask about, or condition on, the survival of a member whose event is given."""
        if column in self.event_times:
            raise ModelError(
                f"member {self.members[column]!r} is in both events and {name}. Its event time "
                "is given, so leave it out of one."
            )

    def covariates(self, column: int) -> dict[str, NDArray[Any]]:
        """Return the covariates that one member's margin needs."""
        names = self._curves[column].covariate_names
        for name in names:
            if (name, column) not in self._covariates:
                raise DataError(
                    f"the margin of member {self.members[column]!r} depends on {name!r}, which "
                    f"has no value. Pass covariates={{{name!r}: value}}, or "
                    f"{{{name!r}: {{member: value, ...}}}} if it differs between members."
                )
        return {name: self._covariates[name, column] for name in names}

    def survival(self, column: int, time: Floats) -> Floats:
        """Return a member's marginal survival, noting times past the end of its margin."""
        late = time > self._extent(column, time)[1]
        if late.any():
            end = _first(self._extent(column, time)[1], late)
            self.cautions[
                f"The time {_first(time, late):g} is past the end of the margin of member "
                f"{self.members[column]!r} at {end:g}, whose last value is carried forward. "
                "Use a parametric margin to extrapolate."
            ] = DataWarning
        return np.asarray(self._curves[column].sf(time, self.covariates(column)))

    def time(self, column: int, u: Floats) -> Floats:
        """Return the time at which a member's marginal survival reaches `u`."""
        time = np.asarray(self._curves[column].isf(u, self.covariates(column)))
        if np.isinf(time).any():
            self.cautions[
                f"A quantile of member {self.members[column]!r} lies past the end of its margin, "
                "and is given as inf. Use a parametric margin to extrapolate."
            ] = DataWarning
        return time

    def _extent(self, column: int, time: Floats) -> tuple[Floats, Floats]:
        curve, covariates = self._curves[column], self.covariates(column)
        common_shape(time, *covariates.values())
        flat, columns, shape = curve._flatten(time, covariates)
        first, last = (np.broadcast_to(x, flat.shape).reshape(shape) for x in curve.extent(columns))
        return first, last

    def _enter_event(self, column: int, time: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        curve, member = self._curves[column], self.members[column]
        first, _ = self._extent(column, time)
        early = (time < first) & np.isfinite(first)
        if early.any():
            self.cautions[
                f"The event of member {member!r} at {_first(time, early):g} precedes the first "
                f"step of its margin, and is treated as an event at {_first(first, early):g}."
            ] = DataWarning
        u = self.survival(column, np.where(early, first, time))
        event = np.asarray(u > 0)
        if not event.all() and np.isfinite(curve.follow_up):
            # As in the fit: the last jump of a margin that ends at 0 is censored at its left limit.
            covariates = self.covariates(column)
            before = np.nextafter(curve.isf(0.0, covariates), 0)
            u = np.where(event, u, curve.sf(before, covariates))
        impossible = (u == 0) | (event & (u == 1))
        if impossible.any():
            raise DataError(
                f"the margin gives member {member!r} no chance of an event at "
                f"{_first(time, impossible):g}. Give a time within the range of the data."
            )
        return u, event


def as_numbers(value: ArrayLike, name: str) -> Floats:
    """Return floats. Durations are refused, because numpy would drop their unit."""
    try:
        if np.asarray(value).dtype.kind not in "mM":
            return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} is {value!r}; give a plain number or an array of them.")


def as_times(value: ArrayLike, name: str) -> Floats:
    """Return times, which are numbers from 0 on."""
    time = as_numbers(value, name)
    if not (time >= 0).all():
        raise DataError(f"{name} holds {_first(time, ~(time >= 0)):g}; a time is at least 0.")
    return time


def common_shape(*arrays: NDArray[Any]) -> tuple[int, ...]:
    """Return the shape to which the arguments of a prediction broadcast."""
    try:
        return np.broadcast_shapes(*(np.shape(array) for array in arrays))
    except ValueError:
        shapes = sorted({np.shape(array) for array in arrays} - {()})
        raise DataError(
            f"the times and covariates have the shapes {shapes}, which do not broadcast. Give "
            "them one length, or give each its own axis."
        ) from None


def _first(values: Floats, where: NDArray[np.bool_]) -> float:
    return float(np.broadcast_to(values, np.shape(where))[where].flat[0])


def _by_member(data: ClusteredData, covariates: Any) -> dict[tuple[Hashable, int], NDArray[Any]]:
    """Key the values of covariates by name and column."""
    if covariates is None:
        return {}
    members = data.members
    values: dict[tuple[Hashable, int], NDArray[Any]] = {}
    entries, by_row = _entries(covariates), False
    if hasattr(covariates, "columns"):  # a frame's rows are all members, or all clusters
        by_row = any(_varies_within_clusters(data, k) for k in entries if k in data.covariates)
    for key, entry in entries.items():
        if key not in data.covariates:
            if not (isinstance(entry, Mapping) and key in members):
                raise DataError(
                    f"the data have no covariate {key!r}; they have "
                    f"{', '.join(map(repr, data.covariates)) or 'none'}."
                )
            values |= {(name, members.index(key)): np.asarray(x) for name, x in entry.items()}
        elif isinstance(entry, Mapping):
            values |= {(key, position(m, members, entry)): np.asarray(x) for m, x in entry.items()}
        elif by_row or (np.ndim(entry) and _varies_within_clusters(data, key)):
            array = np.asarray(entry)
            if array.shape[-1] != len(members):
                raise DataError(
                    f"covariates differ between members, so {key!r} needs a value for each of "
                    f"{list(members)} along its last axis, not the shape {array.shape}. For "
                    f"several clusters write {{{key!r}: {{member: values, ...}}}}."
                )
            values |= {(key, j): array[..., j] for j in range(len(members))}
        else:
            values |= {(key, j): np.asarray(entry) for j in range(len(members))}
    return values


def _entries(covariates: Any) -> dict[Any, Any]:
    """Read a mapping, one row of a frame, or a whole frame."""
    if hasattr(covariates, "items"):
        return dict(covariates.items())
    if hasattr(covariates, "columns"):
        return {k: covariates[k] for k in getattr(covariates, "column_names", covariates.columns)}
    raise ModelError(f"covariates maps names to values, but it is {covariates!r}.")


def _varies_within_clusters(data: ClusteredData, name: str) -> bool:
    values, present = data.covariates[name], ~np.isnan(data.time)
    first = np.take_along_axis(values, present.argmax(axis=1)[:, None], axis=1)
    return bool((values != first)[present].any())
