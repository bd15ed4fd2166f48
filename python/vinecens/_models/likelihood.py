"""The likelihood, prepared for many evaluations."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from vinecens import _core
from vinecens._base import AccuracyWarning, Floats, control, frozen, tolerance, warn
from vinecens._models.arguments import grids
from vinecens._models.vine import Vine, inaccuracy, require_vine


class Likelihood:
    """A vine's censored log-likelihood as a function of its parameters.

    It prepares the data and the integration nodes once, for other tools' optimisers and
    samplers. It meets `rtol` at any parameters, refining the nodes when they no longer serve.
    Threads may share it, and then take turns.

    Parameters
    ----------
    vine : Vine
        The structure and the families. It needs no parameters.
    u, event, rtol, threads
        As for `Vine.loglik_terms`. The arrays are copied.

    Examples
    --------
    >>> import vinecens as vc
    >>> likelihood = vc.Likelihood(vc.Vine.dvine([0, 1], "clayton"), [[0.5, 0.5]], [[0, 0]])
    >>> round(likelihood.value([1.0]), 4)  # log C(1/2, 1/2) = log(1/3)
    -1.0986
    """

    __slots__ = ("_data", "_engine", "_error", "_rtol", "_threads", "_vine")

    def __init__(
        self,
        vine: Vine,
        u: ArrayLike,
        event: ArrayLike,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._vine = require_vine(vine)
        values, flags = map(frozen, grids(u, event, vine.members))
        self._data = values, flags
        self._rtol, self._threads, self._error = tolerance(rtol), threads, math.nan
        self._engine = _core.Likelihood(vine._engine, values, flags, self._rtol, control(threads))

    @property
    def vine(self) -> Vine:
        """The vine, whose ``param_names`` give the order of the parameters."""
        return self._vine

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
        flat = self._vine._flat(params)
        value, slope, error, met = self._engine.evaluate(flat, gradient, control(self._threads))
        self._error = error
        if not met:
            warn(inaccuracy(error, self._rtol), AccuracyWarning)
        return value, slope

    def __repr__(self) -> str:
        clusters, members = self._data[0].shape
        count = len(self._vine.param_names)
        return f"<Likelihood: {clusters} clusters of {members} members; {count} parameters>"

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Any, ...]]:
        build = partial(type(self), rtol=self._rtol, threads=self._threads)
        return build, (self._vine, *self._data)
