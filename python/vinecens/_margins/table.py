"""The fitted margins as users see them."""

import html
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from vinecens._base import Times
from vinecens._data import ClusteredData, times_of
from vinecens._margins.choice import position
from vinecens._margins.curve import Curve
from vinecens._margins.model import Coefficient
from vinecens._margins.stage import StageOne

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["member", "margin", "term", "estimate", "se", "lower", "upper", "p_value"]


class FittedMargins:
    """The margins of a fit, in the order of its members: ``fit.margins``.

    Index it by a member's name or position, or iterate. Each margin has ``sf(time, covariates)``,
    ``isf(u, covariates)`` and ``follow_up``; a regression margin has ``coefficients``, and a
    parametric one ``scale`` and ``shape``.
    """

    _coefficients: Sequence[Coefficient] | Callable[[], Sequence[Coefficient]] | None = None

    def __init__(
        self,
        data: ClusteredData | Times,
        stage: StageOne,
        coefficients: Sequence[Coefficient] | Callable[[], Sequence[Coefficient]] | None = None,
    ) -> None:
        self._data = data
        self._stage = stage
        self._coefficients = coefficients

    def __len__(self) -> int:
        return len(self._stage.fitted)

    def __iter__(self) -> Iterator[Curve]:
        return iter(self._stage.fitted)

    def __getitem__(self, member: Any) -> Curve:
        return self._stage.fitted[position(member, self._data.members)]

    def summary(self) -> "pd.DataFrame":
        """Tabulate the margins' parameters, with cluster-robust standard errors.

        Returns
        -------
        pandas.DataFrame
            The columns ``member`` (or ``"shared"`` or ``"pooled"``), ``margin``, ``term``,
            ``estimate``, ``se``, the 95% Wald interval ``lower``, ``upper`` (on the log scale for
            a scale or shape) and, for covariates, the ``p_value`` of no effect. Margins without
            parameters have no rows.
        """
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=_COLUMNS)

    def _rows(self) -> list[dict[str, Any]]:
        given = self._coefficients
        if given is None:
            times = self._data if isinstance(self._data, Times) else times_of(self._data)
            given = self._stage.coefficients(times)
        return coefficient_rows(given() if callable(given) else given)

    def __repr__(self) -> str:
        curves = self._stage.fitted
        pooled = self._stage.titles[0].startswith("pooled")
        if pooled and curves.count(curves[0]) == len(curves):
            return f"pooled: {curves[0]!r}"
        members = self._data.members
        return "\n".join(f"{m}: {curve!r}" for m, curve in zip(members, curves, strict=True))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def coefficient_rows(
    coefficients: Sequence[Coefficient], level: float = 0.95
) -> list[dict[str, Any]]:
    """Give the rows of `FittedMargins.summary`."""
    half_widths = special.ndtri((1 + level) / 2) * np.array([-1.0, 1.0])
    rows = []
    for coefficient in coefficients:
        estimate = coefficient.estimate
        se = float(np.linalg.norm(coefficient.influence))
        tested = coefficient.is_effect and se > 0
        p_value = math.erfc(abs(estimate) / se / math.sqrt(2)) if tested else math.nan
        ends = estimate + se * half_widths
        if coefficient.positive:
            with np.errstate(over="ignore", invalid="ignore"):
                ends = estimate * np.exp(se * half_widths / estimate)
        names = (coefficient.member, coefficient.margin, coefficient.term)
        values = (*names, estimate, se, *ends.tolist(), p_value)
        rows.append(dict(zip(_COLUMNS, values, strict=True)))
    return rows
