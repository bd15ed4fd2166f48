"""What is known about a new cluster, put on the copula's scale."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import DataError, DataWarning, Flags, Floats, ModelError, Times
from vinecens._estimation import Estimate
from vinecens._inference.profiles import Profiles, common_shape
from vinecens._margins import StageOne, position

ByMember = Mapping[Any, Any]


class Condition(NamedTuple):
    """One member as it enters a likelihood term: the point `u`, or the range from `lower`."""

    u: Floats
    event: Flags = np.zeros((), dtype=bool)
    lower: Floats = np.zeros(())


class History:
    """The events, survivals and covariates that a prediction is conditional on.

    Attributes
    ----------
    conditions : dict of int to Condition
        By column.
    event_times : dict of int to ndarray
        The times of the events that were given exactly.
    intervals : dict of int to tuple of ndarray
        The ends of those that were given as intervals.
    params : ndarray of shape (..., p)
        The dependence model's parameters at the covariates.
    cautions : dict of str to type
        Messages that deserve a warning, with their categories.
    """

    def __init__(
        self,
        times: Times,
        stage: StageOne,
        estimate: Estimate,
        events: ByMember | None,
        survived: ByMember | None,
        covariates: Any,
    ) -> None:
        self.members = times.members
        self.cautions: dict[str, type[Warning]] = {}
        self._curves = stage.fitted
        self._whole_jumps = stage.ties == "range"
        self._profiles = Profiles(times, covariates)
        self.params = self._profiles.params(estimate)
        used = estimate.regression is not None or any(c.covariate_names for c in self._curves)
        if self._profiles and not used:
            self.cautions["covariates= has no effect: the margins use none."] = DataWarning
        self.conditions: dict[int, Condition] = {}
        self.event_times: dict[int, Floats] = {}
        self.intervals: dict[int, tuple[Floats, Floats]] = {}
        for column, (name, value) in self._by_column({} if events is None else events, "events"):
            if isinstance(value, tuple) and len(value) == 2:
                self.intervals[column] = _as_interval(value, name)
                self.conditions[column] = self._enter_interval(column, *self.intervals[column])
            else:
                self.event_times[column] = as_times(value, name)
                self.conditions[column] = self._enter_event(column, self.event_times[column])
        for column, time in self.columns({} if survived is None else survived, "survived").items():
            self.require_no_event(column, "survived", intervals_too=True)
            self.conditions[column] = Condition(self._possible_survival(column, time))

    def columns(self, times: ByMember, name: str) -> dict[int, Floats]:
        """Check a mapping from member to time, and key it by column."""
        return {j: as_times(value, place) for j, (place, value) in self._by_column(times, name)}

    def _by_column(self, given: ByMember, name: str) -> list[tuple[int, tuple[str, Any]]]:
        if not hasattr(given, "items"):
            raise ModelError(
                f"{name} maps members to times, such as {{{self.members[0]!r}: 100}}, but it is "
                f"{given!r}."
            )
        entries = dict(given.items())
        return [
            (position(label, self.members, entries), (f"{name}[{label!r}]", value))
            for label, value in entries.items()
        ]

    def require_no_event(self, column: int, name: str, *, intervals_too: bool = False) -> None:
        """Refuse to ask about, or condition on, the survival of a member whose event is given."""
        if column in self.event_times or (intervals_too and column in self.intervals):
            raise ModelError(
                f"member {self.members[column]!r} is in both events and {name}. Its event time "
                "is given, so leave it out of one."
            )

    def covariates(self, column: int) -> dict[str, NDArray[Any]]:
        """Return the covariates that one member's margin needs."""
        return self._profiles.of_member(column, self._curves[column].covariate_names)

    def survival(self, column: int, time: Floats) -> Floats:
        """Return a member's marginal survival, noting times past the end of its margin."""
        end = self._extent(column, time)[1]
        late = time > end
        if late.any():
            self.cautions[
                f"The time {_first(time, late):g} is past the end of the margin of member "
                f"{self.members[column]!r} at {_first(end, late):g}, whose last value is carried "
                "forward. Use a parametric margin to extrapolate."
            ] = DataWarning
        return np.asarray(self._curves[column].sf(time, self.covariates(column)))

    def time(self, column: int, u: Floats) -> Floats:
        """Return the time at which a member's marginal survival reaches `u`."""
        time = np.asarray(self._curves[column].isf(u, self.covariates(column)))
        if column in self.intervals:
            return np.asarray(np.clip(time, *self.intervals[column]))
        if np.isinf(time).any():
            self.cautions[
                f"A quantile of member {self.members[column]!r} lies past the end of its margin, "
                "and is given as inf. Use a parametric margin to extrapolate."
            ] = DataWarning
        return time

    def _possible_survival(self, column: int, time: Floats) -> Floats:
        u = self.survival(column, time)
        if not u.all():
            raise DataError(
                f"the margin gives member {self.members[column]!r} no chance of surviving "
                f"past {_first(time, u == 0):g}. Give an earlier time."
            )
        return u

    def _extent(self, column: int, time: Floats) -> tuple[Floats, Floats]:
        covariates = self.covariates(column)
        shape = common_shape(time, *covariates.values())
        flat = {name: np.broadcast_to(x, shape).ravel() for name, x in covariates.items()}
        size = int(np.prod(shape))
        first, last = self._curves[column].extent(flat)
        return np.broadcast_to(first, size).reshape(shape), np.broadcast_to(last, size).reshape(
            shape
        )

    def _enter_event(self, column: int, time: Floats) -> Condition:
        curve = self._curves[column]
        member = self.members[column]
        covariates = self.covariates(column)
        first, _ = self._extent(column, time)
        early = (time < first) & np.isfinite(first)
        if early.any():
            self.cautions[
                f"The event of member {member!r} at {_first(time, early):g} precedes the first "
                f"step of its margin, and is treated as an event at {_first(first, early):g}."
            ] = DataWarning
        u = self.survival(column, np.where(early, first, time))
        condition = Condition(u, np.asarray(u > 0))
        if np.isfinite(curve.follow_up):
            # As in the fit: the last jump of a margin that ends at 0 enters as a range, and
            # under ties="range" so does any. An event between jumps belongs to the one before.
            top = np.asarray(curve.sf(np.nextafter(curve.isf(u, covariates), 0), covariates))
            whole = ((u == 0) | self._whole_jumps) & (top > u)
            condition = Condition(np.where(whole, top, u), (u > 0) & ~whole, np.where(whole, u, 0))
        impossible = (condition.u == 0) | (condition.event & (condition.u == 1))
        if impossible.any():
            raise DataError(
                f"the margin gives member {member!r} no chance of an event at "
                f"{_first(time, impossible):g}. Give a time within the range of the data."
            )
        return condition

    def _enter_interval(self, column: int, left: Floats, right: Floats) -> Condition:
        finite = np.isfinite(right)
        upper = self.survival(column, left)
        lower = self.survival(column, np.where(finite, right, left)) * finite
        empty = lower >= upper  # an exact time, or a stretch over which a step function is flat
        if not empty.any():
            return Condition(upper, np.zeros(empty.shape, dtype=bool), lower)
        # Where the interval has a width, any time that the margin allows keeps this from raising.
        typical = self._curves[column].isf((upper + lower) / 2, self.covariates(column))
        stand_in = np.where(np.isfinite(typical), typical, left)
        point = self._enter_event(column, np.where(empty, np.where(finite, right, left), stand_in))
        return Condition(
            np.where(empty, point.u, upper),
            empty & point.event,
            np.where(empty, point.lower, lower),
        )


def _as_interval(ends: tuple[Any, ...], name: str) -> tuple[Floats, Floats]:
    left = as_times(0.0 if ends[0] is None else ends[0], name)
    right = as_times(np.inf if ends[1] is None else ends[1], name)
    common_shape(left, right)
    backwards = left > right
    if backwards.any():
        raise DataError(
            f"{name} is the interval from {_first(left, backwards):g} to "
            f"{_first(right, backwards):g}. A tuple is (left, right), so put the earlier time "
            "first; for several event times give a list."
        )
    return left, right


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


def _first(values: Floats, where: Flags) -> float:
    return float(np.broadcast_to(values, np.shape(where))[where].flat[0])
