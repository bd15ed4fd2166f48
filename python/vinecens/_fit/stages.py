"""What a fit holds. `Fit` adds its methods to this, one module per topic."""

from dataclasses import dataclass

from vinecens._base import warn
from vinecens._data import ClusteredData
from vinecens._estimation import Estimate
from vinecens._margins import StageOne


@dataclass(frozen=True, eq=False, repr=False)
class Stages:
    """The data and both stages of their fit. Copula data have stage two alone."""

    data: ClusteredData | None
    _stage: StageOne | None
    _estimate: Estimate
    _threads: int | None = None  # for what is computed on demand
    _quiet: bool = False  # a bootstrap replicate does not repeat the original's warnings

    @property
    def _parts(self) -> tuple[Estimate, ClusteredData | None, StageOne | None]:
        return self._estimate, self.data, self._stage

    def _warn(self, message: str, category: type[Warning]) -> None:
        if not self._quiet:
            warn(message, category)
