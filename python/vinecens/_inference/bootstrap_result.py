"""The result of a bootstrap."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from vinecens._inference import replicates
from vinecens._inference.intervals import percentile_interval
from vinecens._inference.sandwich import _MEASURES, Floats, _measure, check_level
from vinecens._models import Vine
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
    vine : Vine
        The fitted vine that was bootstrapped.
    failures : tuple
        The replications that failed, each with its ``index`` and ``message``.
    """

    vine: Vine
    _description: str
    _records: Floats
    failures: tuple[Failure, ...]

    @property
    def params(self) -> Floats:
        """The parameters of each replication, of shape (B, p), named by ``vine.param_names``."""
        return self._records[:, :-1].copy()

    @property
    def taus(self) -> Floats:
        """Kendall's tau of each replication and edge, of shape (B, edges)."""
        return self._values("tau")

    @property
    def tail_dependence(self) -> Floats:
        """Lower and upper tail dependence, of shape (B, edges, 2)."""
        return replicates.measures(self.vine, self.params)[..., 1:]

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

        edges, owners = self.vine.edges, self.vine.owners
        own, measures = self._statistics(level)
        table: dict[str, Any] = {
            "edge": [edges[e].label for e in owners],
            "family": [edges[e].pair.name for e in owners],
            "parameter": [name for edge in edges for name in edge.pair.param_names],
            **dict(zip(("estimate", *_STATISTICS), own.T, strict=True)),
        }
        for name, numbers in measures.items():
            names = (name, *(f"{name}_{statistic}" for statistic in _STATISTICS))
            table |= zip(names, numbers[owners].T, strict=True)
        return pd.DataFrame(table)

    def _values(self, of: str) -> Floats:
        if of == "params":
            return self.params
        column = _measure(of)
        return replicates.measures(self.vine, self.params)[..., column]

    def _successes(self, values: Floats) -> Floats:
        return values[~np.isnan(self._records[:, -1])]

    def _statistics(self, level: float) -> tuple[Floats, dict[str, Floats]]:
        """Give estimate and `_STATISTICS` for each parameter, and for each edge's measures."""

        def describe(estimates: Floats, values: Floats) -> Floats:
            bias = values.mean(axis=0) - estimates if len(values) else estimates * np.nan
            return np.column_stack([estimates, _spread(values), _interval(values, level), bias])

        params, refitted = np.asarray(self.vine.params), self._successes(self.params)
        measures, values = self.vine.measures(params), replicates.measures(self.vine, refitted)
        return describe(params, refitted), {
            name: describe(measures[:, k], values[..., k]) for k, name in enumerate(_MEASURES)
        }

    def _table(self) -> "pd.DataFrame":
        import pandas as pd

        own, measures = self._statistics(0.95)
        parameters, rows = iter(own), []
        for e, edge in enumerate(self.vine.edges):
            entries = [(name, next(parameters)) for name in edge.pair.param_names]
            entries += [
                (name.replace("_", " "), x[e]) for name, x in measures.items() if x[e].any()
            ]
            rows += [(edge.label, edge.pair.name, name, *numbers) for name, numbers in entries]
        header = ["Edge", "Family", "Quantity", "Estimate", "SE", "2.5%", "97.5%", "Bias"]
        return pd.DataFrame(rows, columns=header)

    def _title(self) -> str:
        return f"Bootstrap of {len(self._records):,} replications ({self._description})"

    def _notes(self) -> list[str]:
        messages = [failure.message for failure in self.failures]
        return replicates.notes(self._records[:, -1], messages, "replications")

    def __repr__(self) -> str:
        return f"<{self._title()}, {len(self.failures)} failed>"

    def __str__(self) -> str:
        table = self._table().to_string(index=False, float_format="{:z.3f}".format)
        if not self.vine.param_names:
            table = "The vine has no parameter."
        return "\n\n".join([self._title(), table, *self._notes()])

    def _repr_html_(self) -> str:
        return replicates.as_html(self._title(), self._table(), self._notes())

    def _state(self) -> dict[str, Any]:
        return {
            "vine": self.vine,
            "description": self._description,
            "records": self._records,
            "failures": self.failures,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        failures = tuple(Failure(*failure) for failure in state["failures"])
        return cls(state["vine"], state["description"], state["records"], failures)


def _spread(values: Floats) -> Floats:
    if len(values) < 2:
        return np.full(values.shape[1], np.nan)
    return np.asarray((values - values[0]).std(axis=0, ddof=1))  # exactly 0 for a fixed parameter


def _interval(values: Floats, level: float) -> Floats:
    if len(values) < 2:
        return np.full((values.shape[1], 2), np.nan * check_level(level))
    return percentile_interval(values, level)
