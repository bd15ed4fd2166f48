"""What a kind of margin defines. A `Model` is fitted to a `Sample` and gives `Curve`s.

A new margin is a subclass of `Model` with its curve, in one file. It is registered in
`vinecens.margins`, in `_storage/schemas.py` and, to be chosen by a string, in `choice.py`.
Models are public objects, so what only this package calls on them starts with an underscore.
"""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vinecens._base import Flags, Floats, ModelError
from vinecens._margins.curve import Curve
from vinecens._margins.sample import Sample, Selection
from vinecens._storage import Storable

if TYPE_CHECKING:
    from vinecens._margins.joint import Block

BELOW_ONE = math.nextafter(1.0, 0.0)
ABOVE_ZERO = float(np.finfo(float).tiny)


class Probabilities(NamedTuple):
    """A sample on the copula's scale. The fields are those of `Observations`."""

    u: Floats
    event: Flags
    lower: Floats | None = None
    entry: Floats | None = None


def gather(size: int, parts: Sequence[tuple[Selection, Probabilities]]) -> Probabilities:
    """Put the parts of a sample in their places. What no part covers is censored at time 0."""
    u = np.ones(size)
    event = np.zeros(size, dtype=bool)
    lower = None
    entry = None
    for rows, part in parts:
        u[rows] = part.u
        event[rows] = part.event
        if part.lower is not None:
            lower = np.zeros(size) if lower is None else lower
            lower[rows] = part.lower
        if part.entry is not None:
            entry = np.ones(size) if entry is None else entry
            entry[rows] = part.entry
    return Probabilities(u, event, lower, entry)


def exact_log_density(sample: Sample, curves: Sequence[Curve]) -> Floats | None:
    """Give the log density at each exact event and 0 elsewhere; None if a curve has none."""
    result = np.zeros(len(sample))
    for rows, curve in zip(sample.baselines, curves, strict=True):
        events = np.arange(len(sample))[rows][sample.exact[rows]]
        exact = sample.take(events)
        values = curve.log_density(exact.left, exact.covariates(curve.covariate_names))
        if values is None:
            return None
        result[events] = values
    return result


class Slopes(NamedTuple):
    """The derivatives of some quantities by each row's probabilities, of shape (m, p)."""

    by_u: Floats
    by_lower: Floats | None = None
    by_entry: Floats | None = None

    def take(self, rows: Selection) -> "Slopes":
        """Keep some rows."""
        lower = None if self.by_lower is None else self.by_lower[rows]
        entry = None if self.by_entry is None else self.by_entry[rows]
        return Slopes(self.by_u[rows], lower, entry)


class Solution(NamedTuple):
    """A fitted margin.

    Attributes
    ----------
    curves : sequence of Curve
        One for each of the sample's baselines.
    probabilities : Probabilities
    jumps : ndarray, optional
        For a step function, the height of the jump at each event that entered as a point.
    notes, cautions : sequence of str
        For the summary. A caution is also worth a warning.
    """

    curves: Sequence[Curve]
    probabilities: Probabilities
    jumps: Floats | None = None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()


class Coefficient(NamedTuple):
    """A margin's parameter.

    Attributes
    ----------
    member : hashable
        A label, ``"shared"`` or ``"pooled"``.
    margin, term : str
    estimate : float
    influence : ndarray of shape (n,)
        The estimate's derivative by each cluster's case weight.
    is_effect : bool
        Whether it is a covariate's coefficient, for which 0 is a hypothesis of interest.
    positive : bool
        Whether its interval is taken on the log scale.
    ratio : {"hazard", "time", ""}
        What an effect is the log ratio of.
    """

    member: Hashable
    margin: str
    term: str
    estimate: float
    influence: Floats
    is_effect: bool = False
    positive: bool = False
    ratio: str = ""


class Model(Storable):
    """A kind of margin with its options. Members with equal `_together` models share a fit."""

    pooled: bool = False
    _allows_for_gaps = False  # whether it is valid alone under the censoring of gap times

    @property
    def _together(self) -> bool:
        return self.pooled

    @property
    def _needs_events(self) -> bool:
        """Whether each baseline must have an event."""
        return True

    @property
    def _title(self) -> str:
        raise NotImplementedError

    def _title_on(self, sample: Sample) -> str:
        """Name the estimate that these data get, where that depends on them."""
        return self._title

    @property
    def _meaning(self) -> str:
        """A sentence on how to read the covariates' coefficients, if there are any."""
        return ""

    def _select(self, sample: Sample) -> Sample:
        """Leave out the observations that say nothing under this model."""
        return sample

    def _fit(self, sample: Sample, ranges: bool, original: Sequence[Any] | None) -> Solution:
        """Estimate the margin.

        With `ranges`, an event under a step function enters as its whole jump. A bootstrap
        sample comes with the `original` curves, whose levels, knots and bandwidth it keeps.
        """
        raise NotImplementedError

    def _influence(
        self, sample: Sample, curves: Sequence[Any], ranges: bool, slopes: Slopes
    ) -> Floats:
        """Carry `slopes` through the fit to each cluster's case weight; of shape (n, p)."""
        raise NotImplementedError

    def _coefficients(self, sample: Sample, curves: Sequence[Any]) -> list[Coefficient]:
        return []

    def _block(self, sample: Sample, curves: Sequence[Any]) -> "Block":
        """Give the margin's part in a joint likelihood, around these curves."""
        raise ModelError(
            f"the {self._title} margin of {sample.title} has no likelihood, so it cannot be "
            'estimated together with the copula. Use margins="spline", or Spline(formula) with '
            "covariates, which is nearly as flexible."
        )
