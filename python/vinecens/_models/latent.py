"""What the models with a latent variable share: the engine's call, and their value semantics."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vinecens import _core
from vinecens._base import (
    Floats,
    ModelError,
    Observations,
    Roster,
    check_count,
    control,
    frozen,
    generator,
)
from vinecens._models.protocol import DependenceModel
from vinecens._models.records import Derivatives, Terms

LARGEST_CLUSTER = 10_000
# Kendall's tau of two members at the points from which a fit starts.
STARTING_TAUS = (0.05, 0.3, 0.65)


class LatentModel(DependenceModel):
    """A copula whose members are independent given a frailty or a factor."""

    __slots__ = ("_engine", "_params")
    _engine: _core.Latent
    _params: Floats | None

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """Give the fields that are saved: text, numbers and tuples, with ``params`` among them."""

    @property
    def params(self) -> Floats | None:
        """The parameters, in the order of `param_names`; None if they are to be estimated."""
        return self._params

    def with_params(self, params: ArrayLike) -> Self:
        """Return the same model with other parameters, in the order of `param_names`."""
        return self._from_state(self._state() | {"params": self.flat_params(params)})

    def evaluate(
        self,
        observations: Observations,
        params: Floats,
        derivatives: Derivatives = Derivatives.NONE,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Terms:
        """Give the terms at (p,) or (n, p) parameters, whatever the model's own. Never warns."""
        roster = observations.roster
        rows = (
            roster.starts.astype(np.uintp),
            roster.member.astype(np.uintp),
            observations.u,
            observations.event,
            observations.lower,
        )
        wanted = derivatives is not Derivatives.NONE
        own = np.ascontiguousarray(self._to_engine(params), dtype=float)
        found = self._engine.terms(rows, own, wanted, rtol, control(threads))
        terms = Terms(found["values"], found["errors"], found["met"])
        if not wanted:
            return terms
        return terms._replace(
            by_params=self._from_engine(found["by_params"].reshape(len(roster), own.shape[-1])),
            by_u=found["by_u"],
            by_lower=None if observations.lower is None else found["by_lower"],
        )

    def _to_engine(self, params: Floats) -> Floats:
        """Give the engine's parameters, where they differ from the model's."""
        return params

    def _from_engine(self, scores: Floats) -> Floats:
        """Give the model's scores from the engine's."""
        return scores

    def _set_params(self, params: ArrayLike | None) -> None:
        self._params = None
        if params is not None:
            values = frozen(self.flat_params(params))
            self._engine.check(self._to_engine(values).tolist())
            self._params = values

    def _listed_params(self) -> tuple[float, ...] | None:
        return None if self._params is None else tuple(self._params.tolist())

    def _simulate(self, n: int, size: int, rng: Any, threads: int | None) -> Floats:
        count = check_count(n, "n", least=0)
        if check_count(size, "size") > LARGEST_CLUSTER:
            raise ModelError(f"size is {size}. Give a number from 1 to {LARGEST_CLUSTER:,}.")
        roster = Roster.from_sizes(np.full(count, int(size)))
        draws = self.draw(roster, self.known_params(), generator(rng), threads=threads)
        return draws.reshape(count, int(size))

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return self._state() == other._state()

    def __hash__(self) -> int:
        return hash(tuple(self._state().values()))

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Any, ...]]:
        return self._from_state, (self._state(),)
