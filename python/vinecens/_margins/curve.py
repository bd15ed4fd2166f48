"""A fitted survival function."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import DataError, Floats
from vinecens._margins.sample import Columns
from vinecens._storage import Storable


class Curve(Storable):
    """One member's fitted survival function.

    Users call `sf` and `isf`. A subclass defines `survival` and `inverse`, their forms for flat
    arrays that are known to be valid.
    """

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
        return np.where(np.isnan(flat), np.nan, self.survival(flat, columns)).reshape(shape)[()]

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
        time = self.inverse(np.where(valid, flat, 1.0), columns)
        return np.where(valid, time, np.nan).reshape(shape)[()]

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        """Give the probability of outliving each time, under its own covariates."""
        raise NotImplementedError

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        """Give the first time at which `survival` is at most each `u`."""
        raise NotImplementedError

    def log_density(self, time: Floats, covariates: Columns) -> Floats | None:
        """Give the log density at positive times; None if there is no density."""
        return None

    def extent(self, covariates: Columns) -> "Extent":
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
