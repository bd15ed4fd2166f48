"""The numbers and notes of a fit's summary."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinecens._data import ClusteredData
from vinecens._estimation import Estimate
from vinecens._inference.sandwich import Sandwich
from vinecens._margins import StageOne
from vinecens.margins import FittedMargins

COLUMNS = (
    *("edge", "tree", "family", "parameter", "estimate", "se", "lower", "upper"),
    *("tau", "tau_se", "lower_tail", "lower_tail_se", "upper_tail", "upper_tail_se", "status"),
)
_FEW_EVENTS = 10


class Censoring(NamedTuple):
    """Which of the (n, d) times are there, and which are events."""

    present: NDArray[np.bool_]
    event: NDArray[np.bool_]

    @property
    def censored(self) -> NDArray[np.bool_]:
        """Which times are there and no events."""
        return self.present & ~self.event

    @property
    def shares(self) -> NDArray[np.float64]:
        """The censored share of each member's times."""
        return np.asarray(self.censored.sum(axis=0) / np.maximum(self.present.sum(axis=0), 1))


def fit_notes(estimate: Estimate, stage: StageOne | None) -> tuple[str, ...]:
    """List what a reader should know about both stages."""
    margins = () if stage is None else (*stage.notes, *stage.cautions)
    return (*margins, *(sentence for _, sentence in estimate.notes()))


class Report:
    """Everything that a summary shows."""

    def __init__(
        self,
        estimate: Estimate,
        data: ClusteredData | None,
        stage: StageOne | None,
        sandwich: Sandwich,
    ) -> None:
        self.estimate, self.sandwich = estimate, sandwich
        self.has_errors = bool((sandwich.covariance.diagonal() > 0).any())
        if data is None or stage is None:
            self.censoring = Censoring((estimate.u < 1) | estimate.event, estimate.event)
            self.margin_titles = ["known"] * len(estimate.vine.members)
            self.effect_meanings: list[str] = []
            self._margins = None
        else:
            self.censoring = Censoring(~np.isnan(data.time), data.event)
            self.margin_titles = list(stage.titles)
            self.effect_meanings = list(stage.meanings)
            self._margins = FittedMargins(data, stage)
        self.notes = (*fit_notes(estimate, stage), *sandwich.caveats, *self._scarcity())

    def rows(self) -> list[dict[str, Any]]:
        """Give a row per parameter, and one for each edge that has none."""
        estimate, sandwich, vine = self.estimate, self.sandwich, self.estimate.vine
        params = np.asarray(vine.params)
        errors, intervals = sandwich.standard_errors("params"), sandwich.confint(0.95, "params")
        per_edge = np.empty((len(vine.edges), 6))
        per_edge[:, ::2] = vine.measures(params)
        for column, measure in enumerate(("tau", "lower_tail", "upper_tail")):
            per_edge[:, 2 * column + 1] = sandwich.standard_errors(measure)
        statuses = np.select(
            [~estimate.free, estimate.at_bound, estimate.unidentified],
            ["fixed", "at bound", "not identified"],
            "",
        ).tolist()
        numbers = np.column_stack([params, errors, intervals]).tolist()
        own = iter(zip(numbers, statuses, strict=True))
        rows = []
        for edge, measures in zip(vine.edges, per_edge.tolist(), strict=True):
            for name in edge.pair.param_names or ("",):
                values, status = next(own) if name else ([math.nan] * 4, "")
                row = (edge.label, edge.tree, edge.pair.name, name, *values, *measures, status)
                rows.append(dict(zip(COLUMNS, row, strict=True)))
        return rows

    def record(self) -> dict[str, Any]:
        """Give plain values for JSON."""
        estimate, vine = self.estimate, self.estimate.vine
        record = {
            "loglik": estimate.loglik,
            "aic": estimate.aic,
            "bic": estimate.bic,
            "converged": bool(estimate.converged),
            "method": estimate.method,
            "clusters": len(estimate.u),
            "members": vine.members,
            "censored": self.censoring.shares,
            "param_names": vine.param_names,
            "params": vine.params,
            "standard_errors": self.sandwich.standard_errors("params"),
            "taus": vine.taus,
            "edges": self.rows(),
            "margins": self.margin_titles,
            "margin_coefficients": self.coefficients(),
            "integration_error": estimate.error,
            "notes": self.notes,
        }
        return {key: _plain(value) for key, value in record.items()}

    def coefficients(self) -> list[dict[str, Any]]:
        """Give a row per parameter of the margins."""
        return [] if self._margins is None else self._margins._rows()

    def _scarcity(self) -> list[str]:
        counts = zip(self.estimate.vine.members, self.censoring.event.sum(axis=0), strict=True)
        scarce = [f"{member!r} has {count}" for member, count in counts if count < _FEW_EVENTS]
        if not (scarce and self.has_errors):
            return []
        return [
            f"Events are few: member {', '.join(scarce)}. Standard errors and intervals rest on "
            "large samples, so they may be far off here."
        ]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str) else str(value)
