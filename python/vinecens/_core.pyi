"""The compiled engine. Only ``vinecens._models`` imports it.

Arrays are C-contiguous. Invalid input raises ``DataError`` or ``ModelError``. Long calls release
the GIL, check for signals and call ``poll`` on the calling thread; its exceptions end the call.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Flags: TypeAlias = NDArray[np.bool_]
# The number of threads, and ``poll``.
_Control: TypeAlias = tuple[int, Callable[[], object] | None]

__all__ = [
    "MAX_MEMBERS",
    "Latent",
    "Likelihood",
    "Pair",
    "Vine",
    "__version__",
    "families",
    "kernel_times",
    "simd_level",
]
__version__: str
MAX_MEMBERS: int

def simd_level() -> str: ...
def kernel_times() -> dict[str, float]:
    """Time Frank's density and h-functions, in nanoseconds, on "scalar" and on each level."""

def families() -> list[tuple[str, bool, list[tuple[str, float, float]]]]:
    """List name, whether the parameter's sign reflects it, and each (parameter, fit bounds)."""

@final
class Latent:
    @staticmethod
    def exchangeable(family: str) -> Latent: ...
    @staticmethod
    def nested(family: str, groups: Sequence[int]) -> Latent: ...
    @staticmethod
    def one_factor(pair: Pair) -> Latent: ...
    def check(self, params: Sequence[float]) -> None: ...
    def terms(
        self,
        observations: tuple[NDArray[np.uintp], NDArray[np.uintp], _Floats, _Flags, _Floats | None],
        params: _Floats,
        derivatives: bool,
        rtol: float | None,
        control: _Control,
    ) -> dict[str, Any]:
        """Take ``starts, member, u, event, lower``; give ``met`` and flat arrays by name."""

@final
class Pair:
    def __new__(cls, family: str, rotation: int, params: Sequence[float] | None) -> Self:
        """Validate a pair copula. Without ``params`` it gets valid placeholders."""
    @staticmethod
    def from_tau(family: str, rotation: int, tau: float) -> Pair: ...
    @property
    def family(self) -> str: ...
    @property
    def params(self) -> list[float]: ...
    def measures(self, params: _Floats) -> _Floats:
        """Map (m, k) parameters to (m, 3): tau, lower and upper tail. NaN where invalid."""
    def apply(self, function: str, u: _Floats, v: _Floats, control: _Control) -> _Floats:
        """Evaluate pdf, logpdf, cdf, hfunc1, hfunc2, hinv1 or hinv2 on two (n,) arrays."""

@final
class Vine:
    def __new__(
        cls, names: Sequence[str], edges: Sequence[tuple[int, int, Sequence[int], Pair]]
    ) -> Self:
        """Validate a regular vine, given as whole trees in order. Names serve the messages."""
    def with_params(self, params: _Floats) -> Vine: ...
    def sampling_order(self) -> list[tuple[int, list[int]]]:
        """List each member, and its edges to earlier members, lowest tree first."""
    def rosenblatt(self, u: _Floats, inverse: bool, control: _Control) -> _Floats: ...
    def logpdf(self, u: _Floats, control: _Control) -> _Floats: ...
    def terms(
        self,
        u: _Floats,
        event: _Flags,
        rtol: float | None,
        scores: bool,
        control: _Control,
        lower: _Floats | None = None,
        params: _Floats | None = None,
    ) -> tuple[_Floats, _Floats, bool, _Floats, int]:
        """Give log terms, relative errors, whether rtol was met, (n, p or 0) scores, nodes."""
    def gradients(
        self,
        u: _Floats,
        event: _Flags,
        rtol: float | None,
        control: _Control,
        lower: _Floats | None = None,
        params: _Floats | None = None,
        by_data: bool = True,
    ) -> dict[str, Any]:
        """Give terms, errors, met, and the derivatives params (n, p), u and lower (n, d or 0)."""
    def estimate(
        self,
        u: _Floats,
        event: _Flags,
        sequential: bool,
        free: Sequence[bool],
        seeded: int,
        rtol: float | None,
        control: _Control,
        lower: _Floats | None = None,
        screens: bool = False,
    ) -> dict[str, Any]:
        """Maximise the likelihood over the ``free`` parameters; with ``screens``, only roughly.

        The first ``seeded`` edges already hold their edge-wise estimates. The keys are params,
        loglik, converged, evaluations, error, tolerance_met, at_bound and unidentified.
        """
    def sensitivity(
        self,
        u: _Floats,
        event: _Flags,
        sequential: bool,
        free: Sequence[bool],
        rtol: float | None,
        control: _Control,
        lower: _Floats | None = None,
    ) -> tuple[_Floats, ...]:
        """Give the estimating functions (n, p), their summed Jacobian (p, p), and by u (n, d, p).

        With ``lower``, their derivatives by that follow. Parameters that are not free get 0.
        """

@final
class Likelihood:
    def __new__(
        cls,
        vine: Vine,
        u: _Floats,
        event: _Flags,
        rtol: float | None,
        control: _Control,
        lower: _Floats | None = None,
    ) -> Self: ...
    def gradients(self, params: _Floats, control: _Control, by_data: bool = True) -> dict[str, Any]:
        """Do as `Vine.gradients`, for parameters of shape (p,) or (n, p)."""
    def evaluate(
        self, params: _Floats, gradient: bool, control: _Control
    ) -> tuple[float, _Floats, float, bool]:
        """Give the value, the gradient or an empty array, the largest error, and if rtol held."""
