"""The covariates that a user gives for new clusters."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, Floats, ModelError, Times
from vinecens._estimation import Estimate
from vinecens._margins import position

_ALL = -1  # in place of a column: the value holds for every member


class Profiles:
    """Values of covariates, by name and member. Arrays among them stand for several clusters."""

    def __init__(self, times: Times, covariates: Any) -> None:
        self._times = times
        self._values: dict[tuple[Hashable, int], NDArray[Any]] = {}
        if covariates is None:
            return
        entries = _entries(covariates)
        # A frame's rows are all members, or all clusters.
        by_row = hasattr(covariates, "columns") and any(map(self._varies, entries))
        for key, entry in entries.items():
            self._add(key, entry, by_row)

    def __bool__(self) -> bool:
        return bool(self._values)

    def of_member(self, column: int, names: tuple[str, ...]) -> dict[str, NDArray[Any]]:
        """Give the covariates that one member's margin needs."""
        found = {}
        for name in names:
            value = self._values.get((name, column), self._values.get((name, _ALL)))
            if value is None:
                raise DataError(
                    f"the margin of member {self._times.members[column]!r} depends on {name!r}, "
                    f"which has no value. Pass covariates={{{name!r}: value}}, or "
                    f"{{{name!r}: {{member: value, ...}}}} if it differs between members."
                )
            found[name] = value
        return found

    def of_cluster(self, names: tuple[str, ...]) -> tuple[dict[str, NDArray[Any]], tuple[int, ...]]:
        """Give those of these cluster-level covariates that are there, flat, and their shape."""
        found = {}
        for name in names:
            values = [value for (key, _), value in self._values.items() if key == name]
            if values:
                common_shape(*values)
                if any(np.any(value != values[0]) for value in values[1:]):
                    raise DataError(
                        f"the dependence varies with {name!r}, which must be the same for all "
                        f"members. Pass covariates={{{name!r}: value}}."
                    )
                found[name] = values[0]
        shape = common_shape(*found.values())
        return {name: np.broadcast_to(x, shape).ravel() for name, x in found.items()}, shape

    def params(self, estimate: Estimate) -> Floats:
        """Give the dependence model's parameters at these covariates, of shape (..., p)."""
        regression = estimate.regression
        if regression is None:
            return estimate.params
        columns, shape = self.of_cluster(regression.covariate_names)
        rows = regression.rows(columns, int(np.prod(shape)))
        params = regression.cluster_params(estimate.params, rows)
        return params.reshape(*shape, params.shape[-1])

    def _add(self, key: Any, entry: Any, by_row: bool) -> None:
        members = self._times.members
        values = self._values
        if key not in self._times.covariates:
            if not (isinstance(entry, Mapping) and key in members):
                raise DataError(
                    f"the data have no covariate {key!r}; they have "
                    f"{', '.join(map(repr, self._times.covariates)) or 'none'}."
                )
            values |= {(name, members.index(key)): np.asarray(x) for name, x in entry.items()}
        elif isinstance(entry, Mapping) or self._is_labelled(key, entry):
            given = dict(entry.items())
            values |= {(key, position(m, members, given)): np.asarray(x) for m, x in given.items()}
        elif by_row or (np.ndim(entry) and self._varies(key)):
            array = np.asarray(entry)
            if array.shape[-1] != len(members):
                raise DataError(
                    f"covariates differ between members, so {key!r} needs a value for each of "
                    f"the {len(members)} members along its last axis, not the shape {array.shape}."
                    f" For some members or several clusters write {{{key!r}: {{member: values}}}}."
                )
            values |= {(key, j): array[..., j] for j in range(len(members))}
        else:
            values[key, _ALL] = np.asarray(entry)

    def _is_labelled(self, name: str, entry: Any) -> bool:
        """Tell whether a pandas Series has members for its labels."""
        if not (hasattr(entry, "items") and hasattr(entry, "index")):
            return False
        labels = list(entry.index)
        if len(set(labels)) < len(labels) or not set(labels) <= set(self._times.members):
            return False
        # Whole numbers may be mere row numbers, which say nothing unless they are all members.
        named = all(isinstance(label, str) for label in labels)
        return named or (self._varies(name) and len(labels) == len(self._times.members))

    def _varies(self, name: Any) -> bool:
        """Tell whether a covariate differs within some cluster of the data."""
        if name not in self._times.covariates:
            return False
        roster = self._times.roster
        values = self._times.covariates[name]
        return bool((values != values[roster.starts[roster.cluster]]).any())


def _entries(covariates: Any) -> dict[Any, Any]:
    """Read a mapping, one row of a frame, or a whole frame."""
    if hasattr(covariates, "items"):
        return dict(covariates.items())
    if hasattr(covariates, "columns"):
        return {k: covariates[k] for k in getattr(covariates, "column_names", covariates.columns)}
    raise ModelError(f"covariates maps names to values, but it is {covariates!r}.")


def common_shape(*arrays: NDArray[Any]) -> tuple[int, ...]:
    """Return the shape to which the arguments of a prediction broadcast."""
    shapes = {np.shape(array) for array in arrays}
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise DataError(
            f"the times and covariates have the shapes {sorted(shapes - {()})}, which do not "
            "broadcast. Give them one length, or give each its own axis."
        ) from None
