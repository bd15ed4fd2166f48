"""Copulas of two variables."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from vinecens import _core
from vinecens._base import (
    DataError,
    Floats,
    ModelError,
    brief,
    check_count,
    control,
    floats,
    generator,
    number,
)
from vinecens._models.arguments import inside


class Family(NamedTuple):
    """A family's parameters and the box that a fit searches.

    A `signed` family needs no rotations: its first parameter's sign gives the direction.
    """

    signed: bool
    param_names: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...]


FAMILIES = {
    name: Family(signed, tuple(p[0] for p in params), tuple(p[1:] for p in params))
    for name, signed, params in _core.families()
}
ROTATIONS = (0, 90, 180, 270)
_NAME = re.compile(r"(.+?)[ _-]?(90|180|270)")


class PairCopula:
    """A copula of two variables.

    Parameters
    ----------
    family : str
        One of independence, gaussian, student, clayton, gumbel, frank, joe, bb1, bb6, bb7, bb8
        and tawn. A rotation may follow, as in ``"clayton180"``.
    params : float or sequence of float, optional
        In the order of `param_names`, which is pyvinecopulib's. Without them the pair is one to
        be estimated.
    rotation : {0, 90, 180, 270}, default 0
        90 is ``v - C(v, 1-u)``, 180 is ``u + v - 1 + C(1-u, 1-v)`` and 270 is
        ``u - C(1-v, u)``. The parameters keep their unrotated range.

    Notes
    -----
    The functions of ``(u, v)`` broadcast their arguments, which lie in [0, 1].

    Examples
    --------
    >>> import vinecens as vc
    >>> pair = vc.PairCopula("clayton", 2, rotation=90)
    >>> print(pair.tau, pair.cdf(0.2, 0.7).round(4))
    -0.5 0.0802
    """

    __slots__ = ("_engine", "_family", "_params", "_rotation")

    def __init__(self, family: str, params: ArrayLike | None = None, *, rotation: int = 0) -> None:
        self._family, self._rotation = _identify(family, rotation)
        values = None
        if params is not None:
            values = floats(params, f"params of {self._family}", ModelError).ravel().tolist()
        self._engine = _core.Pair(self._family, self._rotation, values)
        known = values is not None or not self.param_names
        self._params = tuple(self._engine.params) if known else None

    @classmethod
    def from_tau(cls, family: str, tau: float, *, rotation: int = 0) -> Self:
        """Make the pair that has a given Kendall's tau.

        Parameters
        ----------
        family : str
            Where tau does not settle all its parameters, they are taken from a fixed curve that
            starts at independence.
        tau : float
            Of the rotated pair: negative for Clayton rotated by 90, for example.
        rotation : {0, 90, 180, 270}, default 0
        """
        family, rotation = _identify(family, rotation)
        found = _core.Pair.from_tau(family, rotation, number(tau, "tau"))
        return cls(found.family, found.params, rotation=rotation)

    @property
    def family(self) -> str:
        """The family, without the rotation."""
        return self._family

    @property
    def rotation(self) -> int:
        """The rotation, in degrees."""
        return self._rotation

    @property
    def name(self) -> str:
        """Family and rotation in one word, such as ``"clayton180"``."""
        return f"{self._family}{self._rotation or ''}"

    @property
    def params(self) -> tuple[float, ...] | None:
        """The parameters, or None if they are to be estimated."""
        return self._params

    @property
    def param_names(self) -> tuple[str, ...]:
        """The names of the family's parameters."""
        return FAMILIES[self._family].param_names

    @property
    def tau(self) -> float:
        """Kendall's tau."""
        return float(self._measures()[0])

    @property
    def tail_dependence(self) -> tuple[float, float]:
        """The coefficients of lower and upper tail dependence."""
        _, lower, upper = self._measures().tolist()
        return lower, upper

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return the density."""
        return self._apply("pdf", u, v)

    def logpdf(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return the logarithm of the density."""
        return self._apply("logpdf", u, v)

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return ``C(u, v) = P(U <= u, V <= v)``."""
        return self._apply("cdf", u, v)

    def hfunc1(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return ``dC/du = P(V <= v | U = u)``."""
        return self._apply("hfunc1", u, v)

    def hfunc2(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return ``dC/dv = P(U <= u | V = v)``."""
        return self._apply("hfunc2", u, v)

    def hinv1(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return the ``x`` at which ``hfunc1(u, x)`` is `v`."""
        return self._apply("hinv1", u, v)

    def hinv2(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return the ``x`` at which ``hfunc2(x, v)`` is `u`."""
        return self._apply("hinv2", u, v)

    def simulate(self, n: int, *, rng: Any = None) -> Floats:
        """Draw from the copula.

        Parameters
        ----------
        n : int
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray of shape (n, 2)
            Strictly between 0 and 1.
        """
        draws = inside(generator(rng).random((check_count(n, "n", least=0), 2)))
        draws[:, 1] = self.hinv1(*draws.T)
        return inside(draws)

    def _apply(self, function: str, u: ArrayLike, v: ArrayLike) -> Floats:
        self._require_params()
        first = floats(u, "u")
        second = floats(v, "v")
        if first.shape != second.shape:
            try:
                first, second = np.broadcast_arrays(first, second)
            except ValueError:
                raise DataError(
                    f"u has the shape {first.shape} and v the shape {second.shape}. Give arrays "
                    "that broadcast."
                ) from None
        values = self._engine.apply(function, first.ravel(), second.ravel(), control(None))
        return values.reshape(first.shape)[()]

    def _measures(self) -> Floats:
        """Give tau, lower and upper tail dependence."""
        self._require_params()
        return np.asarray(self._engine.measures(np.array([self._params], dtype=float))[0])

    def _require_params(self) -> None:
        if self._params is None:
            raise ModelError(
                f"this {self.name} copula has no parameters yet. Give params "
                f"({', '.join(self.param_names)}), use PairCopula.from_tau, or fit it."
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PairCopula):
            return NotImplemented
        return (self.name, self._params) == (other.name, other._params)

    def __hash__(self) -> int:
        return hash((self.name, self._params))

    def __repr__(self) -> str:
        parts = [repr(self._family)]
        if self._params:
            parts.append(repr(self._params if len(self._params) > 1 else self._params[0]))
        if self._rotation:
            parts.append(f"rotation={self._rotation}")
        return f"PairCopula({', '.join(parts)})"

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Any, ...]]:
        return type(self), (self.name, self._params)


def with_params(pair: PairCopula, params: ArrayLike | None) -> PairCopula:
    """Give the same family and rotation with other parameters, or with none."""
    return PairCopula(pair.family, params, rotation=pair.rotation)


def transposed(pair: PairCopula) -> PairCopula:
    """Give the copula of (V, U). Tawn's alone is asymmetric before rotation."""
    params = pair.params
    if pair.family == "tawn" and params is not None:
        params = (params[1], params[0], params[2])
    return PairCopula(pair.family, params, rotation=-pair.rotation % 360)


def placeholders(pair: PairCopula) -> list[float]:
    """Give some valid parameters: the pair's own if it has them."""
    return pair._engine.params


def as_pair(value: Any) -> PairCopula:
    """Give the pair that a `PairCopula` or a name stands for."""
    return value if isinstance(value, PairCopula) else PairCopula(value)


def _identify(text: Any, rotation: Any) -> tuple[str, int]:
    """Give family and rotation, wherever the rotation was written."""
    angle = number(rotation, "rotation")
    if angle not in ROTATIONS:
        raise ModelError(f"rotation is {brief(rotation)}. Use 0, 90, 180 or 270.")
    name = text.strip().lower() if isinstance(text, str) else ""
    if name in FAMILIES:
        return name, int(angle)
    match = _NAME.fullmatch(name)
    if match is None or match[1] not in FAMILIES:
        raise ModelError(
            f"there is no pair family {brief(text)}. Use one of {', '.join(FAMILIES)}, with a "
            "rotation of 90, 180 or 270 if wanted, as in 'clayton180'."
        )
    if angle not in (0, int(match[2])):
        raise ModelError(f"{text!r} and rotation={rotation} disagree. Give the rotation once.")
    return match[1], int(match[2])
