"""The result of a bootstrap."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from vinecens._base import Block, Floats, as_html, as_text, table_of
from vinecens._estimation import Regression
from vinecens._inference.intervals import check_level, percentile_interval
from vinecens._inference.replicates import replicate_measures, replicate_notes
from vinecens._inference.sandwich import MEASURES, measure_column
from vinecens._models import DependenceModel
from vinecens._runner import Failure
from vinecens._storage import Savable

if TYPE_CHECKING:
    import pandas as pd

_STATISTICS = ("se", "lower", "upper", "bias")


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Savable, kind="bootstrap"):
    """The refitted estimates that `Fit.bootstrap` returns. Printing it shows their summary.

    A replication whose estimate lies on a boundary counts like any other. One that failed
    has a row of NaN and is left out of every statistic.

    Attributes
    ----------
    vine : Vine, Exchangeable, Nested or OneFactor
        The fitted model that was bootstrapped; `model` is the same.
    failures : tuple
        The replications that failed, each with its ``index`` and ``message``.
    """

    vine: DependenceModel
    _description: str
    _records: Floats
    failures: tuple[Failure, ...]
    _regression: Regression | None = None
    _coefficients: Floats | None = None

    @property
    def model(self) -> DependenceModel:
        """The fitted model that was bootstrapped."""
        return self.vine

    @property
    def param_names(self) -> tuple[str, ...]:
        """The names of the columns of `params`."""
        return self._mapping.param_names

    @property
    def params(self) -> Floats:
        """The parameters of each replication, of shape (B, p)."""
        return self._records[:, :-1].copy()

    @property
    def taus(self) -> Floats:
        """Kendall's tau of each replication and edge, of shape (B, edges)."""
        return self._values("tau")

    @property
    def tail_dependence(self) -> Floats:
        """Lower and upper tail dependence, of shape (B, edges, 2)."""
        return self._measures(self.params)[..., 1:]

    def standard_errors(self, *, of: str = "params") -> Floats:
        """Return the standard deviation of the replications.

        Parameters
        ----------
        of : {"params", "tau", "lower_tail", "upper_tail"}, default "params"
            The last three have one value per edge.

        Returns
        -------
        ndarray of shape (p,) or (edges,)
        """
        return _spread(self._successes(self._values(of)))

    def confint(self, level: float = 0.95, *, of: str = "params") -> Floats:
        """Return percentile intervals. They want 1,000 replications or more.

        Parameters
        ----------
        level : float, default 0.95
        of : {"params", "tau", "lower_tail", "upper_tail"}, default "params"

        Returns
        -------
        ndarray of shape (p, 2) or (edges, 2)
        """
        return _interval(self._successes(self._values(of)), level)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """Tabulate estimates, standard errors and percentile intervals.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            A row per parameter: ``edge``, ``family``, ``parameter``, the fit's ``estimate``,
            its ``se``, the interval ``lower``, ``upper``, and the replications' mean less the
            estimate, ``bias``. Then the edge's ``tau``, ``lower_tail`` and ``upper_tail``,
            each with ``_se``, ``_lower``, ``_upper`` and ``_bias``.
        """
        import pandas as pd

        components = self.model.components
        owners = self._mapping.owners
        own, measures = self._statistics(level)
        table: dict[str, Any] = {
            "edge": [components[e].label for e in owners],
            "family": [components[e].family for e in owners],
            "parameter": list(self._mapping.terms),
            **dict(zip(("estimate", *_STATISTICS), own.T, strict=True)),
        }
        for name, numbers in measures.items():
            names = (name, *(f"{name}_{statistic}" for statistic in _STATISTICS))
            table |= zip(names, numbers[owners].T, strict=True)
        return pd.DataFrame(table)

    @property
    def _mapping(self) -> Regression:
        return Regression.constant(self.model) if self._regression is None else self._regression

    def _measures(self, coefficients: Floats) -> Floats:
        return replicate_measures(self.model, self._mapping.average_params(coefficients))

    def _values(self, of: str) -> Floats:
        if of == "params":
            return self.params
        column = measure_column(of)
        return self._measures(self.params)[..., column]

    def _successes(self, values: Floats) -> Floats:
        return values[~np.isnan(self._records[:, -1])]

    def _statistics(self, level: float) -> tuple[Floats, dict[str, Floats]]:
        """Give estimate and `_STATISTICS` for each parameter, and for each edge's measures."""

        def describe(estimates: Floats, values: Floats) -> Floats:
            bias = values.mean(axis=0) - estimates if len(values) else estimates * np.nan
            return np.column_stack([estimates, _spread(values), _interval(values, level), bias])

        params = self.model.known_params() if self._coefficients is None else self._coefficients
        refitted = self._successes(self.params)
        measures = self.model.measures(self.model.known_params())
        values = self._measures(refitted)
        return describe(params, refitted), {
            name: describe(measures[:, k], values[..., k]) for k, name in enumerate(MEASURES)
        }

    def _table(self) -> "pd.DataFrame":
        import pandas as pd

        own, measures = self._statistics(0.95)
        mapping = self._mapping
        rows = []
        for e, component in enumerate(self.model.components):
            entries = [(mapping.terms[j], own[j]) for j in np.flatnonzero(mapping.owners == e)]
            entries += [
                (name.replace("_", " "), x[e]) for name, x in measures.items() if x[e].any()
            ]
            rows += [(component.label, component.family, name, *x) for name, x in entries]
        header = ["Edge", "Family", "Quantity", "Estimate", "SE", "2.5%", "97.5%", "Bias"]
        return pd.DataFrame(rows, columns=header)

    def _blocks(self) -> list[Block]:
        table = table_of(self._table()) if self.param_names else ["The model has no parameter."]
        notes = self._notes()
        if self._regression is not None:
            notes.append("Tau and tail dependence are those at the average covariates.")
        return [[self._title()], table, *([note] for note in notes)]

    def _title(self) -> str:
        return f"Bootstrap of {len(self._records):,} replications ({self._description})"

    def _notes(self) -> list[str]:
        messages = [failure.message for failure in self.failures]
        return replicate_notes(self._records[:, -1], messages, "replications")

    def __repr__(self) -> str:
        return f"<{self._title()}, {len(self.failures)} failed>"

    def __str__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _state(self) -> dict[str, Any]:
        return {
            "vine": self.vine,
            "description": self._description,
            "records": self._records,
            "failures": self.failures,
            "regression": self._regression,
            "coefficients": self._coefficients,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        failures = tuple(Failure(*failure) for failure in state["failures"])
        head = state["vine"], state["description"], state["records"]
        return cls(*head, failures, state["regression"], state["coefficients"])


def _spread(values: Floats) -> Floats:
    if len(values) < 2:
        return np.full(values.shape[1], np.nan)
    return np.asarray((values - values[0]).std(axis=0, ddof=1))  # exactly 0 for a fixed parameter


def _interval(values: Floats, level: float) -> Floats:
    if len(values) < 2:
        return np.full((values.shape[1], 2), np.nan * check_level(level))
    return percentile_interval(values, level)
