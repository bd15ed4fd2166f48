"""The likelihood, prepared for many evaluations."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from vinecens._base import AccuracyWarning, Floats, Observations, frozen, tolerance, warn
from vinecens._models import arguments
from vinecens._models.protocol import DependenceModel, inaccuracy, require_model


class Likelihood:
    """A model's censored log-likelihood as a function of its parameters.

    It prepares the data and the integration nodes once, for other tools' optimisers and
    samplers. It meets `rtol` at any parameters, refining the nodes when they no longer serve.
    Threads may share it, and then take turns.

    Parameters
    ----------
    vine : Vine, Exchangeable, Nested or OneFactor
        The structure and the families. It needs no parameters.
    u, event, lower, rtol, threads
        As for `Vine.loglik_terms`. The arrays are copied.

    Examples
    --------
    >>> import vinecens as vc
    >>> likelihood = vc.Likelihood(vc.Vine.dvine([0, 1], "clayton"), [[0.5, 0.5]], [[0, 0]])
    >>> round(likelihood.value([1.0]), 4)  # log C(1/2, 1/2) = log(1/3)
    -1.0986
    """

    __slots__ = ("_error", "_grids", "_model", "_rtol", "_threads", "_total")

    def __init__(
        self,
        vine: DependenceModel,
        u: ArrayLike,
        event: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._model = require_model(vine)
        given = arguments.grids(u, event, lower, vine.members)
        ends = None if given.lower is None else frozen(given.lower)
        self._grids = arguments.Grids(frozen(given.u), frozen(given.event), ends)
        self._rtol = tolerance(rtol)
        self._threads = threads
        self._error = math.nan
        observations = Observations.from_grids(*self._grids)
        self._total = vine.totaller(observations, rtol=self._rtol, threads=threads)

    @property
    def model(self) -> DependenceModel:
        """The model, whose ``param_names`` give the order of the parameters."""
        return self._model

    @property
    def vine(self) -> DependenceModel:
        """The same as `model`."""
        return self._model

    @property
    def error(self) -> float:
        """The largest estimated relative error of a cluster at the last evaluation; NaN before."""
        return self._error

    def value(self, params: ArrayLike) -> float:
        """Return the log-likelihood at `params`, of shape (p,)."""
        return self._evaluate(params, False)[0]

    def value_and_grad(self, params: ArrayLike) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient at `params`, of shape (p,)."""
        return self._evaluate(params, True)

    def _evaluate(self, params: ArrayLike, gradient: bool) -> tuple[float, Floats]:
        total = self._total(self._model.flat_params(params), gradient)
        self._error = total.error
        if not total.met:
            warn(inaccuracy(total.error, self._rtol), AccuracyWarning)
        return total.value, total.gradient

    def __repr__(self) -> str:
        clusters, members = self._grids.u.shape
        count = len(self._model.param_names)
        return f"<Likelihood: {clusters} clusters of {members} members; {count} parameters>"

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Any, ...]]:
        u, event, lower = self._grids
        build = partial(type(self), lower=lower, rtol=self._rtol, threads=self._threads)
        return build, (self._model, u, event)
