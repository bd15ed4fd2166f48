"""What a fit says about a new cluster."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens._base import ModelError
from vinecens._fit.stages import Stages
from vinecens._inference.history import History
from vinecens._inference.prediction import Predictor, implied_taus

if TYPE_CHECKING:
    import pandas as pd


class Prediction(Stages):
    """The methods of `Fit` that predict."""

    def survival(
        self,
        times: Mapping[Any, ArrayLike],
        *,
        events: Mapping[Any, ArrayLike] | None = None,
        survived: Mapping[Any, ArrayLike] | None = None,
        covariates: Mapping[Any, Any] | None = None,
        rtol: float | None = None,
    ) -> NDArray[np.float64]:
        """Return the probability that the members in `times` all outlive their times.

        Parameters
        ----------
        times : mapping of member to array_like
        events : mapping of member to array_like, optional
            Given that these members had their events at these times.
        survived : mapping of member to array_like, optional
            Given that these members outlived these times. Of all others nothing is known.
        covariates : mapping of str to array_like or mapping, optional
            ``{"age": 50}`` for the whole cluster, ``{"trt": {"left": 0, "right": 1}}`` by member.
            An array gives several clusters, unless that covariate differs between members in
            the data: then its last axis runs over the members.
        rtol : float, optional
            The relative error of each of the two likelihood terms whose ratio this is. By
            default 1e-7 for up to four members, and as for `fit` beyond.

        Returns
        -------
        float or ndarray
            Of the shape to which all times and covariates broadcast.

        Warns
        -----
        DataWarning
            For a time past the end of a Kaplan-Meier or Cox margin.
        """
        return self._predict(lambda ask: ask.survival(times), events, survived, covariates, rtol)

    def quantile(
        self,
        member: Any,
        q: ArrayLike,
        *,
        events: Mapping[Any, ArrayLike] | None = None,
        survived: Mapping[Any, ArrayLike] | None = None,
        covariates: Mapping[Any, Any] | None = None,
        rtol: float | None = None,
    ) -> NDArray[np.float64]:
        """Return the first time by which the event of `member` has probability `q`.

        Parameters
        ----------
        member : label
        q : array_like
            Between 0 and 1; 0.5 gives the median.
        events, survived, covariates, rtol
            As for `survival`.

        Returns
        -------
        float or ndarray
            Infinite, with a `DataWarning`, where the margin ends before that time.
        """
        given = (events, survived, covariates, rtol)
        return self._predict(lambda ask: ask.quantile(member, q), *given)

    def event_counts(
        self,
        time: ArrayLike,
        *,
        events: Mapping[Any, ArrayLike] | None = None,
        survived: Mapping[Any, ArrayLike] | None = None,
        covariates: Mapping[Any, Any] | None = None,
        rtol: float | None = None,
    ) -> NDArray[np.float64]:
        """Return the distribution of the number of events in a cluster by `time`.

        Parameters
        ----------
        time : array_like
        events, survived, covariates, rtol
            As for `survival`. Given events count from their own times on.

        Returns
        -------
        ndarray of shape (..., d + 1)
            The probabilities of 0 to ``d`` events. Beyond four members, about three decimals
            are right; an `AccuracyWarning` says if fewer than two may be.
        """
        return self._predict(lambda ask: ask.event_counts(time), events, survived, covariates, rtol)

    def implied_taus(self) -> "pd.DataFrame":
        """Return the unconditional Kendall's tau of every pair of members.

        Returns
        -------
        pandas.DataFrame of shape (d, d)
            Exact for the pairs of tree 1. The others come from a fixed Sobol sample of the
            vine, and are good to about 0.001.
        """
        import pandas as pd

        members = list(self._estimate.vine.members)
        return pd.DataFrame(implied_taus(self._estimate.vine), index=members, columns=members)

    def _predict(
        self,
        question: Callable[[Predictor], NDArray[np.float64]],
        events: Any,
        survived: Any,
        covariates: Any,
        rtol: float | None,
    ) -> NDArray[np.float64]:
        if self.data is None or self._stage is None:
            raise ModelError(
                "a fit from fit_copula has no margins, so it cannot predict times. Use "
                "vinecens.fit, which also takes known margins, or evaluate fit.vine."
            )
        history = History(self.data, self._stage, events, survived, covariates)
        answer = question(Predictor(self._estimate.vine, history, rtol, self._threads))
        for message, category in history.cautions.items():
            self._warn(message, category)
        return np.asarray(answer)[()]
