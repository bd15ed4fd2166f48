"""The result of a simulation study."""

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from vinecens._base import Flags, Floats, as_html, table_of
from vinecens._inference import AT_BOUND, flagged, replicate_measures, replicate_notes
from vinecens._models import Vine
from vinecens._storage import Savable

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = ("", "_mean", "_bias", "_var", "_mse")
_ERRORS = ("_bias_mcse", "_var_mcse", "_mse_mcse")
_COLUMNS = [
    *("scenario", "margins", "edge"),
    *(name + measure for name in ("theta", "tau") for measure in _MEASURES),
    *(name + error for name in ("theta", "tau") for error in _ERRORS),
    *("parameter", "fits", "at_bound"),
]
_PRINTED = [*_COLUMNS[:13], "theta_bias_mcse", "tau_bias_mcse"]


class Arm(NamedTuple):
    """A scenario's name, its true vine, and the labels of the margins fitted to it."""

    name: Hashable
    vine: Vine
    margins: tuple[str, ...]


class FailedFit(NamedTuple):
    """A fit of a study that gave no estimate."""

    scenario: Hashable
    replication: int
    margins: str
    message: str


class _Series(NamedTuple):
    """All replications of one parameter, under one scenario and one kind of margin."""

    keys: dict[str, Any]
    truth: dict[str, float]
    values: dict[str, Floats]
    at_bound: Flags


class Study(Savable, kind="study"):
    """The estimates of a simulation study, as `run_study` returns them.

    Printing it shows the table of `summary`.
    """

    __slots__ = ("_arms", "_failures", "_method", "_records")

    def __init__(
        self, arms: tuple[Arm, ...], method: str, records: Floats, failures: tuple[FailedFit, ...]
    ) -> None:
        # records: (replication, scenario, margins, parameters padded with NaN and then flags)
        self._arms, self._method, self._records, self._failures = arms, method, records, failures

    @property
    def replications(self) -> int:
        """The number of samples per scenario."""
        return len(self._records)

    @property
    def failures(self) -> tuple[FailedFit, ...]:
        """The fits that failed, each with ``scenario, replication, margins, message``."""
        return self._failures

    @property
    def estimates(self) -> "pd.DataFrame":
        """Every estimate, as a table with a row per fit and parameter.

        The columns are ``scenario, margins, edge, parameter, replication, theta, tau`` and
        ``at_bound``, which tells whether any parameter of that fit lies on its boundary.
        A fit that failed has NaN.
        """
        import pandas as pd

        count = self.replications
        parts = [
            {name: [key] * count for name, key in series.keys.items()}
            | {"replication": np.arange(count), **series.values, "at_bound": series.at_bound}
            for series in self._series()
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def summary(self) -> "pd.DataFrame":
        """Tabulate the estimators' performance, with a row per scenario, margins and parameter.

        Returns
        -------
        pandas.DataFrame
            ``scenario, margins, edge``; the true ``theta``, the estimates' ``theta_mean``,
            ``theta_bias``, sample variance ``theta_var``, and ``theta_mse``, which is that
            variance plus the squared bias; the same for Kendall's ``tau``; their Monte Carlo
            standard errors, ending in ``_mcse``; the name of the ``parameter``; the number of
            ``fits`` that succeeded, and of those with an estimate ``at_bound``.
        """
        import pandas as pd

        rows = []
        for series in self._series():
            kept = ~np.isnan(series.values["theta"])
            row = {**series.keys, "fits": int(kept.sum()), "at_bound": int(series.at_bound.sum())}
            for name, truth in series.truth.items():
                numbers = _performance(series.values[name][kept], truth)
                row |= {name + x: y for x, y in zip(_MEASURES + _ERRORS, numbers, strict=True)}
            rows.append(row)
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _series(self) -> Iterator[_Series]:
        for s, (name, vine, margins) in enumerate(self._arms):
            truth = np.asarray(vine.params)
            for m, label in enumerate(margins):
                records = self._records[:, s, m]
                params = records[:, : len(truth)]
                taus = replicate_measures(vine, params)[..., 0]
                at_bound = flagged(records[:, -1], AT_BOUND)
                for k, e in enumerate(vine.owners):
                    edge, parameter = vine.edges[e].label, vine.param_names[k].rpartition(":")[2]
                    yield _Series(
                        {"scenario": name, "margins": label, "edge": edge, "parameter": parameter},
                        {"theta": truth[k], "tau": vine.edges[e].pair.tau},
                        {"theta": params[:, k], "tau": taus[:, e]},
                        at_bound,
                    )

    def _title(self) -> str:
        def counted(count: int, noun: str) -> str:
            return f"{count:,} {noun}{'s' * (count != 1)}"

        return (
            f"Study of {counted(len(self._arms), 'scenario')}, "
            f"{counted(self.replications, 'replication')}, {self._method} estimation: "
            f"{counted(self._records[..., -1].size, 'fit')}, {len(self._failures)} failed"
        )

    def _table(self) -> "pd.DataFrame":
        table = self.summary()
        several = table.duplicated(["scenario", "margins", "edge"], keep=False)
        table.loc[several, "edge"] += ":" + table.loc[several, "parameter"]
        return table[_PRINTED]

    def _notes(self) -> list[str]:
        messages = [failure.message for failure in self._failures]
        return replicate_notes(self._records[..., -1], messages, "fits")

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def __str__(self) -> str:
        lines = [self._title()]
        table = self._table()
        for name, rows in table.groupby("scenario", sort=False):
            text = rows.drop(columns="scenario").to_string(
                index=False, float_format="{:z.4f}".format
            )
            lines += ["", str(name), text]
        return "\n".join([*lines, "", *self._notes()]).rstrip()

    def _repr_html_(self) -> str:
        return as_html([[self._title()], table_of(self._table(), 4), self._notes()])

    def _state(self) -> dict[str, Any]:
        return {
            "arms": self._arms,
            "method": self._method,
            "records": self._records,
            "failures": self._failures,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        arms = tuple(Arm(*arm) for arm in state["arms"])
        failures = tuple(FailedFit(*failure) for failure in state["failures"])
        return cls(arms, state["method"], state["records"], failures)


def _performance(values: Floats, truth: float) -> list[float]:
    """Give the numbers of `_MEASURES` and `_ERRORS`. None of them assumes normal estimates."""
    count = len(values)
    mean = float(values.mean()) if count else np.nan
    bias = mean - truth
    if count < 2:
        return [truth, mean, bias, *[np.nan] * 5]
    variance = float(values.var(ddof=1))
    fourth = float(np.mean((values - mean) ** 4))
    spreads = [
        variance,
        fourth - variance**2 * (count - 3) / (count - 1),
        float(np.var((values - truth) ** 2, ddof=1)),
    ]
    return [truth, mean, bias, variance, variance + bias**2, *np.sqrt(np.divide(spreads, count))]
