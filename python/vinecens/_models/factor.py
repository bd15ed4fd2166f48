"""The one-factor copula."""

import functools
from typing import Any, Self

import numpy as np
from scipy import special

from vinecens import _core
from vinecens._base import Floats, ModelError, Observations, Roster
from vinecens._models.arguments import inside
from vinecens._models.latent import STARTING_TAUS, LatentModel
from vinecens._models.links import link_for
from vinecens._models.pair import FAMILIES, PairCopula, as_pair, with_params
from vinecens._models.records import Component, Parameter

# The tanh-sinh rule on (0, 1) for Kendall's tau: its step, and its nodes on either side of 1/2.
_STEP = 0.2
_NODES = 12
# Tail dependence is a limit, and is taken at this probability.
_TAIL = 1e-280
# Further starts for families whose likelihood has several peaks.
_OTHER_STARTS: dict[str, list[tuple[float, ...]]] = {
    "student": [(0.5, 4.0), (0.5, 25.0), (0.85, 4.0), (0.85, 25.0)],
    "bb1": [(1.5, 1.01), (0.02, 1.8)],
    "bb6": [(2.2, 1.01), (1.01, 1.8)],
    "bb7": [(2.2, 0.02), (1.01, 1.5)],
    "bb8": [(2.2, 0.99), (6.0, 0.6), (7.5, 0.9)],
    "tawn": [(0.5, 0.99, 3.0), (0.99, 0.5, 3.0), (0.5, 0.5, 5.0)],
}


class OneFactor(LatentModel, kind="one-factor"):
    """A copula for clusters of any size, whose members are independent given a latent uniform.

    Parameters
    ----------
    pair : PairCopula or str
        The copula of a member and the factor, in that order: any family and rotation. `params`
        are its parameters, but `taus` and the tail dependence are those of two members.

    Notes
    -----
    Turning the factor upside down changes nothing that can be seen. So a correlation or Frank's
    theta is fitted as positive, and rotations by 90 and 270 degrees add nothing to 180 and 0.

    Examples
    --------
    >>> import vinecens as vc
    >>> model = vc.OneFactor(vc.PairCopula("gaussian", 0.5**0.5))
    >>> print(model.taus.round(4))
    [0.3333]
    """

    __slots__ = ("_pair",)

    def __init__(self, pair: PairCopula | str) -> None:
        if not isinstance(pair, PairCopula | str):
            raise ModelError(
                f"OneFactor takes one PairCopula or a family's name, not {type(pair).__name__}. "
                "Write, for example, OneFactor('gaussian')."
            )
        self._pair = as_pair(pair)
        self._engine = _core.Latent.one_factor(
            _core.Pair(self._pair.family, self._pair.rotation, None)
        )
        self._set_params(self._pair.params)

    @property
    def pair(self) -> PairCopula:
        """The copula of a member and the factor."""
        return self._pair

    @property
    def title(self) -> str:
        """What a summary calls the model."""
        return "One-factor copula"

    @property
    def members(self) -> None:
        """None: the members have no labels, and any number of columns will do."""
        return None

    @property
    def components(self) -> tuple[Component, ...]:
        """One, for all pairs of members."""
        return (Component("all", self._pair.name),)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """A description of each of the pair's parameters."""
        family = FAMILIES[self._pair.family]
        return tuple(
            Parameter(name, 0, max(lower, 0.0), upper, scale=link_for(lower, upper))
            for name, (lower, upper) in zip(family.param_names, family.bounds, strict=True)
        )

    def starts(self) -> Floats:
        """Give parameters from which to climb."""
        return _starts(self._pair.family).copy()

    def measures(self, params: Floats) -> Floats:
        """Map (..., p) parameters to (..., 1, 3): two members' tau and tail dependence."""
        outer = params.shape[:-1]
        rows = params.reshape(int(np.prod(outer)), params.shape[-1]).tolist()
        measures = [_measures(self._pair.name, tuple(row)) for row in rows]
        return np.array(measures).reshape(*outer, 1, 3)

    def simulate(self, n: int, size: int = 2, *, rng: Any = None) -> Floats:
        """Draw `n` clusters of `size` members, strictly between 0 and 1."""
        return self._simulate(n, size, rng, 1)

    def draw(
        self, roster: Roster, params: Floats, rng: np.random.Generator, *, threads: int | None = 1
    ) -> Floats:
        """Draw a `u` for each row, at (p,) or (n, p) parameters."""
        factor = inside(rng.random(len(roster)))[roster.cluster]
        draws = inside(rng.random(roster.rows))
        if params.ndim == 1:
            return inside(with_params(self._pair, params).hinv2(draws, factor))
        for own, start, stop in zip(params, roster.starts[:-1], roster.starts[1:], strict=True):
            rows = slice(start, stop)
            draws[rows] = with_params(self._pair, own).hinv2(draws[rows], factor[rows])
        return inside(draws)

    def __repr__(self) -> str:
        return f"OneFactor({self._pair if self._pair.params else self._pair.name!r})"

    def _state(self) -> dict[str, Any]:
        return {"pair": self._pair.name, "params": self._listed_params()}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(PairCopula(state["pair"], state["params"]))


@functools.cache
def _starts(family: str) -> Floats:
    if family == "independence":
        return np.empty((1, 0))
    # Two members' tau is roughly the square of that with the factor.
    along_path = [PairCopula.from_tau(family, tau**0.5).params for tau in STARTING_TAUS]
    starts = np.array(along_path + _OTHER_STARTS.get(family, []))
    return np.asarray(starts.clip(*np.array(FAMILIES[family].bounds).T))


@functools.lru_cache(maxsize=256)
def _measures(name: str, params: tuple[float, ...]) -> tuple[float, float, float]:
    try:
        pair = PairCopula(name, params)
    except ModelError:
        return np.nan, np.nan, np.nan
    return _tau(pair), _lower_tail(pair, 0), _lower_tail(pair, 180)


def _tau(pair: PairCopula) -> float:
    """Give Kendall's tau of two members.

    Take two clusters, with factors v and v' < v. If a member of the second lies below one of the
    first with probability p(v, v'), then tau is the mean of (2p - 1)^2.
    """
    if pair.family == "gaussian" and pair.params:
        return float(2 / np.pi * np.arcsin(pair.params[0] ** 2))
    t = _STEP * np.arange(-_NODES, _NODES + 1)
    nodes = special.expit(np.pi * np.sinh(t))
    weights = np.cosh(t) * nodes * (1 - nodes)
    weights /= weights.sum()
    factor = nodes[:, None, None]
    members = pair.hinv2(nodes, factor)
    below = pair.hfunc2(members, factor * nodes[:, None]) @ weights
    return float((2 * nodes * weights) @ (2 * below - 1) ** 2 @ weights)


def _lower_tail(pair: PairCopula, rotation: int) -> float:
    """Give two members' lower tail dependence, after a further rotation by 0 or 180 degrees."""
    turned = PairCopula(pair.family, pair.params, rotation=(pair.rotation + rotation) % 360)
    # A member's lower tail meets the factor's lower or upper one.
    reflected = turned.rotation in (90, 180)
    if PairCopula(pair.family, pair.params).tail_dependence[reflected] == 0:
        return 0.0
    both = Observations.from_grids(np.full((1, 2), _TAIL), np.zeros((1, 2), bool))
    ln_both = OneFactor(turned).evaluate(both, np.array(pair.params), threads=1).values[0]
    return float(np.exp(ln_both - np.log(_TAIL)))
