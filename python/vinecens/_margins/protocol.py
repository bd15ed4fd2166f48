"""What a margin of the user's own has to provide."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray


class FittedMargin(Protocol):
    """One member's survival function. Passed as ``margins=``, it is taken as known.

    Only `sf` is required, and its ``covariates`` parameter may be left out, so a frozen scipy
    distribution qualifies. These are used when present:

    ``isf(u, covariates)``
        The inverse of `sf`, for quantiles and the parametric bootstrap. Without it, `sf` is
        inverted by bisection.
    ``follow_up``
        The last time at which `sf` is estimated. Predictions beyond it warn.
    ``influence(weights)``
        For analytic standard errors when the margin came from `Margin.fit`. With ``u`` the
        values of `sf` at the ``m`` observations it was fitted to, and `weights` of shape
        ``(m, p)``, row ``k`` of the result is the derivative of ``u @ weights`` by the case
        weight of observation ``k``.
    """

    def sf(self, time: NDArray[np.float64], covariates: Mapping[str, NDArray[Any]]) -> ArrayLike:
        """Return ``P(T > time[i])`` under the ``i``-th value of each covariate.

        Parameters
        ----------
        time : ndarray of shape (m,)
        covariates : mapping of str to ndarray of shape (m,)
            Empty when the data have none.

        Returns
        -------
        array_like of shape (m,)
        """
        ...


class Margin(Protocol):
    """A model for one member's times, estimated anew for each member and bootstrap replicate."""

    def fit(
        self,
        time: NDArray[np.float64],
        event: NDArray[np.bool_],
        covariates: Mapping[str, NDArray[Any]],
    ) -> FittedMargin:
        """Return a new fitted margin, leaving this object unchanged.

        Parameters
        ----------
        time, event : ndarray of shape (m,)
            One member's observations, without the clusters from which it is absent.
        covariates : mapping of str to ndarray of shape (m,)
            Empty when the data have none.
        """
        ...
