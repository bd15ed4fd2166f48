"""The maximum of the likelihood, and what a reader should know about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import (
    AccuracyWarning,
    ConvergenceWarning,
    DataError,
    Flags,
    Floats,
    control,
    frozen,
    tolerance,
    warn,
)
from vinecens._estimation.options import check_method, hold, positions
from vinecens._models import FAMILIES, Vine
from vinecens._models.arguments import grids
from vinecens._models.protocol import inaccuracy
from vinecens._storage import Storable

_NAMED = 8  # parameters in one note
_NO_DEPENDENCE = 1e-3  # in tau
_ADVICE = {
    "none": "The data show no dependence in this copula's direction: try another rotation (90 "
    "and 270 reverse the sign), a family of either sign such as frank, or independence.",
    "other": "A simpler family or another rotation may fit as well; or hold the parameter with "
    "fixed=.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Storable, kind="estimate"):
    """A fitted vine, with its data and options. The flags have an entry per parameter."""

    vine: Vine
    u: Floats
    event: Flags
    method: str
    rtol: float | None
    loglik: float
    converged: bool
    evaluations: int
    error: float
    tolerance_met: bool
    free: Flags
    at_bound: Flags
    unidentified: Flags

    @property
    def fixed(self) -> dict[int, float]:
        """The parameters that were held, by position."""
        params = np.asarray(self.vine.params)
        return {int(k): float(params[k]) for k in np.flatnonzero(~self.free)}

    @property
    def n_free(self) -> int:
        """The number of parameters that were estimated."""
        return int(np.count_nonzero(self.free))

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return -2 * self.loglik + 2 * self.n_free

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of clusters."""
        return -2 * self.loglik + self.n_free * math.log(len(self.u))

    def refit(self, u: Floats, event: Flags, *, threads: int | None = None) -> "Estimate":
        """Estimate the same model, by the same method, from other data."""
        data = grids(u, event, None, self.vine.members)[:2]
        return maximise(*data, self.vine, self.free, self.method, self.rtol, threads)

    def notes(self) -> list[tuple[type[Warning], str]]:
        """List whatever keeps this from being a regular, accurate maximum."""
        notes: list[tuple[type[Warning], str]] = []
        if not self.converged:
            text = (
                f"The optimiser did not converge in {self.evaluations} evaluations, so the "
                "estimates may not be the maximum. Try families with fewer parameters, or fewer "
                "trees."
            )
            notes.append((ConvergenceWarning, text))
        if self.at_bound.any():
            notes += [(ConvergenceWarning, text) for text in self._bound_notes()]
        if self.unidentified.any():
            text = (
                f"Not identified by the data: {self._listing(self.unidentified)}. Other values "
                "fit about as well. Use a simpler family or independence there, or hold the "
                "parameter with fixed=."
            )
            notes.append((ConvergenceWarning, text))
        if not self.tolerance_met:
            notes.append((AccuracyWarning, inaccuracy(self.error, self.rtol)))
        return notes

    def warn(self) -> None:
        """Issue the notes as warnings."""
        for category, text in self.notes():
            warn(text, category)

    def _bound_notes(self) -> list[str]:
        one_sided = np.array([not FAMILIES[edge.pair.family].signed for edge in self.vine.edges])
        idle = (one_sided & (abs(self.vine.taus) < _NO_DEPENDENCE))[self.vine.owners]
        return [
            f"Estimated at a bound: {self._listing(chosen)}. {_ADVICE[kind]}"
            for kind, chosen in (("none", self.at_bound & idle), ("other", self.at_bound & ~idle))
            if chosen.any()
        ]

    def _listing(self, chosen: Flags) -> str:
        vine, indices = self.vine, np.flatnonzero(chosen)
        params, pairs = np.asarray(vine.params), [vine.edges[e].pair for e in vine.owners]
        parts = [f"{vine.param_names[k]} = {params[k]:.4g} ({pairs[k].name})" for k in indices]
        rest = [f"and {len(parts) - _NAMED} more"] if len(parts) > _NAMED else []
        return "; ".join(parts[:_NAMED] + rest)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():  # pickle and deepcopy give writeable arrays
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(state)

    def _state(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        found = cls(**state)
        check_method(found.method)
        shapes = {found.free.shape, found.at_bound.shape, found.unidentified.shape}
        if found.vine.params is None or shapes != {found.vine.params.shape}:
            raise ValueError("an estimate's flags do not match its parameters")
        grids(found.u, found.event, None, found.vine.members)
        return found


def estimate(
    u: ArrayLike,
    event: ArrayLike,
    vine: Vine,
    *,
    method: str = "global",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> Estimate:
    """Fit a vine to observations on the copula's scale, with the options of `fit`. Never warns."""
    check_method(method)
    held, free = hold(vine, positions(vine, fixed))
    data = grids(u, event, None, vine.members)[:2]
    return maximise(*data, held, free, method, tolerance(rtol), threads)


def maximise(
    u: Floats,
    event: Flags,
    vine: Vine,
    free: Flags,
    method: str,
    rtol: float | None,
    threads: int | None,
    seeded: int = 0,
) -> Estimate:
    """Estimate from checked arguments.

    `vine` holds the parameters that are not `free`, and on its first `seeded` edges the edge-wise
    estimates, which are then not computed again.
    """
    if not len(u):
        raise DataError("u has no rows. Give at least one cluster.")
    u, event = frozen(u), frozen(event)
    found = vine._engine.estimate(
        u, event, method == "sequential", free.tolist(), seeded, rtol, control(threads)
    )
    return Estimate(
        vine.with_params(found["params"]),
        u,
        event,
        method,
        rtol,
        found["loglik"],
        found["converged"],
        found["evaluations"],
        found["error"],
        found["tolerance_met"],
        free,
        np.asarray(found["at_bound"], dtype=bool),
        np.asarray(found["unidentified"], dtype=bool),
    )
