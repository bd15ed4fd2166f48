"""What a dependence model is.

A model describes its `parameters` and `components`, and can `evaluate`, `draw` and give its
`measures`. From these few methods the rest of the package builds fits of every kind, standard
errors, bootstraps, predictions and studies, and this class builds the methods that users call.

Users rely on `params`, `param_names`, `taus`, `with_params`, `loglik`, `loglik_terms`, `scores`,
`gradients` and `save`. The other methods serve the package, and may change.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import (
    AccuracyWarning,
    Flags,
    Floats,
    Indices,
    ModelError,
    Observations,
    Roster,
    brief,
    floats,
    tolerance,
    warn,
)
from vinecens._models import arguments
from vinecens._models.arguments import Grids
from vinecens._models.records import (
    Component,
    Derivatives,
    Evaluator,
    Gradients,
    Maximum,
    Parameter,
    Sensitivity,
    Step,
    Terms,
    Total,
)
from vinecens._storage import Savable

Label = str | int

# Beyond this relative error a likelihood is too rough to rank models, or to be called a maximum.
FAR_OFF = 0.05


class DependenceModel(Savable, ABC):
    """A copula of a cluster's members. It is immutable, and compares and pickles by value."""

    __slots__ = ()

    # What a model must define.

    @property
    @abstractmethod
    def title(self) -> str:
        """What a summary calls the model, such as ``"Vine copula"``."""

    @property
    @abstractmethod
    def members(self) -> tuple[Label, ...] | None:
        """The labels in the order of the columns; None for exchangeable members of any number."""

    @property
    @abstractmethod
    def components(self) -> tuple[Component, ...]:
        """The parts that have a Kendall's tau each."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """A description of each entry of `params`."""

    @property
    @abstractmethod
    def params(self) -> Floats | None:
        """The parameters, in the order of `param_names`; None if they are to be estimated."""

    @abstractmethod
    def with_params(self, params: ArrayLike) -> Self:
        """Return the same model with other parameters, in the order of `param_names`."""

    @abstractmethod
    def starts(self) -> Floats:
        """Give valid parameters from which to climb, of shape (starts, p). A fit screens them."""

    @abstractmethod
    def measures(self, params: Floats) -> Floats:
        """Map (..., p) parameters to (..., components, 3): tau, lower and upper tail dependence.

        A component's measures depend on its own parameters alone, and are monotone in a lone one.
        """

    @abstractmethod
    def evaluate(
        self,
        observations: Observations,
        params: Floats,
        derivatives: Derivatives = Derivatives.NONE,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Terms:
        """Give the terms at (p,) or (n, p) parameters, whatever the model's own. Never warns.

        ``observations.entry`` is ignored: the divisor of a truncated cluster is a term of its own.
        A cluster without rows has the term 0. Invalid parameters raise a `ModelError`.
        """

    @abstractmethod
    def draw(
        self, roster: Roster, params: Floats, rng: np.random.Generator, *, threads: int | None = 1
    ) -> Floats:
        """Draw a `u` strictly between 0 and 1 for each row, at (p,) or (n, p) parameters."""

    # What a model may define, if it has labels or knows a faster way.

    def matched(self, members: Sequence[Label]) -> Self:
        """Give this model on the data's members, with its columns in their order."""
        return self

    def unfitted(self) -> Self:
        """Give this model with nothing in it that a fit computed, as a checkpoint knows it."""
        return self.with_params(self.starts()[0])

    def joining(self, a: int, b: int) -> int | None:
        """Give the component whose tau is that of these two columns, if there is one."""
        return 0 if self.members is None else None

    def evaluator(
        self, observations: Observations, *, rtol: float | None, threads: int | None
    ) -> Evaluator:
        """Prepare to evaluate the same observations at many parameters."""

        def evaluate(params: Floats, derivatives: Derivatives) -> Terms:
            return self.evaluate(observations, params, derivatives, rtol=rtol, threads=threads)

        return evaluate

    def totaller(
        self, observations: Observations, *, rtol: float | None, threads: int | None
    ) -> Callable[[Floats, bool], Total]:
        """Prepare to give the log-likelihood at many (p,) parameters, with its gradient or not."""
        evaluate = self.evaluator(observations, rtol=rtol, threads=threads)

        def total(params: Floats, gradient: bool) -> Total:
            terms = evaluate(params, Derivatives.PARAMS if gradient else Derivatives.NONE)
            slope = np.empty(0) if terms.by_params is None else terms.by_params.sum(axis=0)
            error = float(terms.errors.max(initial=0))
            return Total(float(terms.values.sum()), slope, error, terms.met)

        return total

    def steps(self) -> tuple[Step, ...]:
        """List the steps of sequential estimation. With a single one it is the global method."""
        return (Step(tuple(range(len(self.components)))),)

    def maximise(
        self,
        observations: Observations,
        start: Floats,
        free: Flags,
        *,
        sequential: bool,
        rtol: float | None,
        threads: int | None,
        seeded: int = 0,
        screens: bool = False,
    ) -> Maximum | None:
        """Estimate constant parameters, or give None to leave that to the general optimiser.

        `start` holds the values of the parameters that are not `free`. For the first `seeded`
        components it also holds their own estimates, which need not be computed again. With
        `screens` the result only serves as a start or to choose between models, and may be rough.
        """
        return None

    def sensitivity(
        self,
        observations: Observations,
        params: Floats,
        free: Flags,
        *,
        sequential: bool,
        rtol: float | None,
        threads: int | None,
    ) -> Sensitivity | None:
        """Differentiate the equations of `maximise`, or give None to have them differenced."""
        return None

    # What follows from the above.

    @property
    def param_names(self) -> tuple[str, ...]:
        """Component and name of each parameter, such as ``"LF,RR|LR:theta"``."""
        components = self.components
        return tuple(f"{components[p.component].label}:{p.name}" for p in self.parameters)

    @property
    def bounds(self) -> Floats:
        """The range that a fit searches, of shape (p, 2)."""
        return np.array([(p.lower, p.upper) for p in self.parameters], float).reshape(-1, 2)

    @property
    def owners(self) -> Indices:
        """The component of each parameter."""
        return np.array([p.component for p in self.parameters], dtype=np.intp)

    @property
    def taus(self) -> Floats:
        """Kendall's tau of each edge or level; beyond a vine's tree 1 it is conditional."""
        return self.measures(self.known_params())[:, 0].copy()

    def known_params(self) -> Floats:
        """Give `params`, or explain that there are none yet."""
        if self.params is None:
            raise ModelError(
                f"this {type(self).__name__} has no parameters yet. Set them with with_params, "
                "or fit the model."
            )
        return self.params

    def flat_params(self, params: ArrayLike) -> Floats:
        """Give the parameters that a user passed, as an array of shape (p,)."""
        values = floats(params, "params", ModelError)
        if values.ndim > 1 or values.size != len(self.parameters):
            raise ModelError(
                f"params is {brief(params)}, but the model takes a flat list of "
                f"{len(self.param_names)}: {brief(self.param_names)}."
            )
        return values if values.ndim else values[None]

    def loglik(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        params: ArrayLike | None = None,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> float:
        """Return the censored log-likelihood: the sum of `loglik_terms`."""
        terms = self.loglik_terms(u, event, lower=lower, params=params, rtol=rtol, threads=threads)
        return float(terms.sum())

    def loglik_terms(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        params: ArrayLike | None = None,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Floats:
        """Return the log of the density, integrated over ``(lower, u)`` where there is no event.

        Parameters
        ----------
        u : array_like of shape (n, d)
            Each member's survival function at its observed time, or at the start of its interval.
            A range from 0 to 1 integrates the member out, and so stands for an absent one.
        event : array_like of shape (n, d)
            1 for an event at the point `u`, 0 for a range.
        lower : array_like of shape (n, d), optional
            The survival function at the end of the interval. By default 0: right-censoring.
        params : array_like of shape (p,) or (n, p), optional
            Parameters in place of the model's own, for all clusters or for each.
        rtol : float, optional
            The relative error allowed in each cluster's likelihood. By default 1e-6, or 1e-3
            where more than two variables must be integrated numerically.
        threads : int, optional
            By default all available cores, or ``VINECENS_NUM_THREADS``.

        Returns
        -------
        ndarray of shape (n,)

        Warns
        -----
        AccuracyWarning
            If an integral missed `rtol`.
        """
        grids = arguments.grids(u, event, lower, self.members)
        return self._checked_terms(grids, params, Derivatives.NONE, rtol, threads).values

    def scores(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        params: ArrayLike | None = None,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Floats:
        """Return the derivatives of `loglik_terms` by the parameters, of shape (n, p)."""
        grids = arguments.grids(u, event, lower, self.members)
        terms = self._checked_terms(grids, params, Derivatives.PARAMS, rtol, threads)
        return np.asarray(terms.by_params)

    def gradients(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        params: ArrayLike | None = None,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Gradients:
        """Return `loglik_terms` with their analytic derivatives by everything that they take.

        Returns
        -------
        Gradients
            A named tuple: ``terms`` of shape (n,), and their derivatives ``params`` of shape
            (n, p), ``u`` and ``lower`` of shape (n, d). Those of an absent member are 0, as is
            that by a ``lower`` of 0.
        """
        grids = arguments.grids(u, event, lower, self.members)
        terms = self._checked_terms(grids, params, Derivatives.ALL, rtol, threads)
        by_lower = np.zeros(grids.u.shape) if terms.by_lower is None else terms.by_lower
        return Gradients(
            terms.values, np.asarray(terms.by_params), np.asarray(terms.by_u), by_lower
        )

    def _checked_terms(
        self,
        grids: Grids,
        params: ArrayLike | None,
        derivatives: Derivatives,
        rtol: float | None,
        threads: int | None,
    ) -> Terms:
        values = self._cluster_params(params, len(grids.u))
        terms = self._evaluate_grids(grids, values, derivatives, tolerance(rtol), threads)
        if not terms.met:
            warn(inaccuracy(terms.errors.max(), rtol), AccuracyWarning)
        return terms

    def _evaluate_grids(
        self,
        grids: Grids,
        params: Floats,
        derivatives: Derivatives,
        rtol: float | None,
        threads: int | None,
    ) -> Terms:
        """Do as `evaluate` does, but take observations and give their derivatives as (n, d)."""
        observations = Observations.from_grids(*grids)
        terms = self.evaluate(observations, params, derivatives, rtol=rtol, threads=threads)
        roster = observations.roster
        return terms._replace(
            by_u=None if terms.by_u is None else roster.to_grid(terms.by_u, 0.0),
            by_lower=None if terms.by_lower is None else roster.to_grid(terms.by_lower, 0.0),
        )

    def _cluster_params(self, params: ArrayLike | None, clusters: int) -> Floats:
        if params is None:
            return self.known_params()
        values = floats(params, "params", ModelError)
        if values.ndim < 2:
            return self.flat_params(values)
        count = len(self.parameters)
        if values.shape != (clusters, count):
            raise ModelError(
                f"params has the shape {values.shape}. Give ({count},) for all clusters, or "
                f"({clusters}, {count}) for each, in the order {brief(self.param_names)}."
            )
        return values


def inaccuracy(error: float, rtol: float | None) -> str:
    """Say that an integral missed its tolerance, and what may help."""
    asked = "the default tolerance" if rtol is None else f"rtol={rtol:g}"
    if error <= FAR_OFF:
        remedy = "If that is small enough, pass a larger rtol."
    else:
        remedy = (
            "That is too far off to rely on. The integrals get easier with fewer trees, with "
            "fewer members, or with an Exchangeable or OneFactor model."
        )
    return (
        f"An integral missed {asked}: the largest estimated relative error of a cluster's "
        f"likelihood is {error:.1e}. {remedy}"
    )


def require_model(model: object) -> DependenceModel:
    """Give the model that a user passed, or explain how to make one."""
    if not isinstance(model, DependenceModel):
        raise ModelError(
            "the model must be a Vine, Exchangeable, Nested or OneFactor, not "
            f"{type(model).__name__}. Write, for example, Vine.dvine(data.members, 'frank')."
        )
    return model
