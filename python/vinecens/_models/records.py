"""The plain values in which a dependence model describes itself and its results."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from vinecens._base import Flags, Floats
from vinecens._models.links import Link, link_for


class Component(NamedTuple):
    """A part of a model that has its own Kendall's tau: a vine's edge, or a level of nesting.

    Attributes
    ----------
    label : str
        Such as ``"LF,RR|LR"``. Summaries show it as the edge, and ``dependence=`` takes it.
    family : str
        With any rotation, as in ``"clayton180"``.
    tree : int
        1, unless the dependence is conditional on ``tree - 1`` other members.
    signed : bool
        Whether the family takes dependence of either sign.
    """

    label: str
    family: str
    tree: int = 1
    signed: bool = False


class Parameter(NamedTuple):
    """A parameter, with the range that a fit searches.

    Attributes
    ----------
    name : str
        Within its component, such as ``"theta"``.
    component : int
        Its position in `DependenceModel.components`. Parameters are sorted by it.
    lower, upper : float
        The model can be evaluated at both.
    floor : int, optional
        The position of an earlier parameter that this one may not fall below.
    scale : Link, optional
        The link, where it is not the one that the bounds suggest.
    """

    name: str
    component: int
    lower: float
    upper: float
    floor: int | None = None
    scale: Link | None = None

    @property
    def link(self) -> Link:
        """The scale on which covariates act."""
        return self.scale or link_for(self.lower, self.upper)


class Derivatives(Enum):
    """Which derivatives an evaluation must give. It may give more."""

    NONE = 0
    PARAMS = 1
    ALL = 2


class Terms(NamedTuple):
    """Each cluster's log-likelihood term. Derivatives that nobody asked for may be None.

    Attributes
    ----------
    values, errors : ndarray of shape (n,)
        The log terms, and the estimated relative errors of the terms themselves.
    met : bool
        Whether every integral met its tolerance.
    by_params : ndarray of shape (n, p)
    by_u, by_lower : ndarray of shape (rows,)
        `by_lower` may be None for observations without `lower`.
    """

    values: Floats
    errors: Floats
    met: bool
    by_params: Floats | None = None
    by_u: Floats | None = None
    by_lower: Floats | None = None


class Gradients(NamedTuple):
    """The log-likelihood terms and their analytic derivatives.

    Attributes
    ----------
    terms : ndarray of shape (n,)
    params : ndarray of shape (n, p)
    u, lower : ndarray of shape (n, d)
    """

    terms: Floats
    params: Floats
    u: Floats
    lower: Floats


class Maximum(NamedTuple):
    """Where an optimiser ended. The flags have an entry per parameter."""

    params: Floats
    loglik: float
    converged: bool
    evaluations: int
    error: float
    tolerance_met: bool
    at_bound: Flags
    unidentified: Flags


class Sensitivity(NamedTuple):
    """The equations that an estimate solves. Entries of fixed parameters are 0.

    Attributes
    ----------
    scores : ndarray of shape (n, p)
        Each cluster's estimating functions. After sequential estimation, those of tree 1 are the
        scores of its bivariate likelihoods.
    jacobian : ndarray of shape (p, p)
        The derivatives of their sums, by equation and parameter.
    by_u, by_lower, by_entry : ndarray of shape (rows, p)
        The derivatives of a cluster's estimating functions by its members' observations. The last
        two are None where the observations have no such part.
    """

    scores: Floats
    jacobian: Floats
    by_u: Floats
    by_lower: Floats | None = None
    by_entry: Floats | None = None


class Step(NamedTuple):
    """A step of sequential estimation: these components, from these columns or from all."""

    components: tuple[int, ...]
    columns: tuple[int, ...] | None = None


class Total(NamedTuple):
    """The sum of the terms, its gradient if that was asked for, and the largest error."""

    value: float
    gradient: Floats
    error: float
    met: bool


# The terms of fixed observations, as a function of (p,) or (n, p) parameters.
Evaluator = Callable[[Floats, Derivatives], Terms]
