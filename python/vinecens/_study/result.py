"""The result of a simulation study."""

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from vinecens._base import Flags, Floats, as_html, table_of
from vinecens._inference import AT_BOUND, flagged, replicate_measures, replicate_notes
from vinecens._models import DependenceModel
from vinecens._storage import Savable
from vinecens._study.truth import Target, own_targets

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
# The summary's columns on intervals, each the mean of a column of the estimates.
_INTERVALS = {
    "theta_se_mean": "theta_se",
    "theta_coverage": "theta_covered",
    "tau_coverage": "tau_covered",
}
RESERVED = (
    *("scenario", "model", "margins", "edge", "parameter", "replication", "theta", "tau"),
    *("at_bound", *_INTERVALS.values()),
)


class Arm(NamedTuple):
    """A scenario's name, its true model, and the label of the margins in each way to fit it."""

    name: Hashable
    model: DependenceModel
    margins: tuple[str, ...]


class Details(NamedTuple):
    """What a study keeps if it does more than fit the true model with constant parameters.

    Attributes
    ----------
    models : tuple
        The name of each way's model; None for the true one.
    targets : tuple
        By scenario and way, a `Target` per parameter.
    columns : dict of ndarray of shape (replications, scenarios, ways, parameters)
    statistics : dict of ndarray of shape (replications, scenarios, ways)
    """

    models: tuple[Any, ...]
    targets: tuple[tuple[tuple[Target, ...], ...], ...]
    intervals: bool
    columns: dict[str, Floats]
    statistics: dict[str, Floats]


class FailedFit(NamedTuple):
    """A fit of a study that gave no estimate."""

    scenario: Hashable
    replication: int
    margins: str
    message: str


class _Series(NamedTuple):
    """All replications of one parameter, under one scenario and one way to fit."""

    keys: dict[str, Any]
    truth: dict[str, float]
    values: dict[str, Floats]
    at_bound: Flags
    succeeded: Flags


class Study(Savable, kind="study"):
    """The estimates of a simulation study, as `run_study` returns them.

    Printing it shows the table of `summary`.
    """

    __slots__ = ("_arms", "_details", "_failures", "_method", "_records")

    def __init__(
        self,
        arms: tuple[Arm, ...],
        method: str,
        records: Floats,
        failures: tuple[FailedFit, ...],
        details: Details | None = None,
    ) -> None:
        # records: (replication, scenario, way, parameters padded with NaN and then flags)
        self._arms = arms
        self._method = method
        self._records = records
        self._failures = failures
        self._details = details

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
        A fit that failed has NaN. ``models=`` adds ``model``; ``intervals=True`` adds ``theta_se``,
        ``theta_covered`` and ``tau_covered``; and ``statistic=`` adds its numbers.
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
            ``models=`` adds ``model``, and a true value is NaN where the true model has no such
            parameter or tau. ``intervals=True`` adds ``theta_se_mean``, ``theta_coverage`` and
            ``tau_coverage``: the share of 95% intervals that cover, with none counted as a miss.
        """
        import pandas as pd

        rows = []
        for series in self._series():
            kept = series.succeeded
            row = {**series.keys, "fits": int(kept.sum()), "at_bound": int(series.at_bound.sum())}
            for name, truth in series.truth.items():
                numbers = _performance(series.values[name][kept], truth)
                row |= {name + x: y for x, y in zip(_MEASURES + _ERRORS, numbers, strict=True)}
            for name in self._interval_columns():
                row[name] = _mean(series.values[_INTERVALS[name]])
            rows.append(row)
        return pd.DataFrame(rows, columns=self._with_additions(_COLUMNS))

    def _interval_columns(self) -> list[str]:
        return list(_INTERVALS) if self._details is not None and self._details.intervals else []

    def _with_additions(self, columns: list[str]) -> list[str]:
        named = self._details is not None and self._details.models[0] is not None
        return [columns[0], *["model"] * named, *columns[1:], *self._interval_columns()]

    def _series(self) -> Iterator[_Series]:
        for s, arm in enumerate(self._arms):
            for w, label in enumerate(arm.margins):
                keys = {"scenario": arm.name}
                if self._details is not None and self._details.models[w] is not None:
                    keys["model"] = self._details.models[w]
                flags = self._records[:, s, w, -1]
                for target, values in self._parameters(s, w):
                    # A tau that varies with covariates is judged at each sample's averages.
                    true_taus = values.pop("true_tau", np.empty(0))
                    tau = target.tau if np.isnan(true_taus).all() else _mean(true_taus)
                    yield _Series(
                        keys
                        | {"margins": label, "edge": target.edge, "parameter": target.parameter},
                        {"theta": target.theta, "tau": tau},
                        values,
                        flagged(flags, AT_BOUND),
                        ~np.isnan(flags),
                    )

    def _parameters(self, s: int, w: int) -> Iterator[tuple[Target, dict[str, Floats]]]:
        """Yield each parameter of a scenario's way, with its numbers in every replication."""
        records = self._records[:, s, w]
        details = self._details
        if details is None:
            model = self._arms[s].model
            taus = replicate_measures(model, records[:, : len(model.parameters)])[..., 0]
            for k, target in enumerate(own_targets(model)):
                yield target, {"theta": records[:, k], "tau": taus[:, model.owners[k]]}
            return
        nothing = np.full(len(records), np.nan)  # if every fit failed
        names = ["tau", "true_tau", *(_INTERVALS[name] for name in self._interval_columns())]
        for k, target in enumerate(details.targets[s][w]):
            values = {"theta": records[:, k]} | dict.fromkeys(names, nothing)
            values |= {name: column[:, s, w, k] for name, column in details.columns.items()}
            yield target, values | {name: x[:, s, w] for name, x in details.statistics.items()}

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
        several = table.duplicated([x for x in RESERVED[:4] if x in table], keep=False)
        table.loc[several, "edge"] += ":" + table.loc[several, "parameter"]
        return table[self._with_additions(_PRINTED)]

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

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self._details = None  # a pickle of version 0.1 has none
        for name, value in state[1].items():
            setattr(self, name, value)

    def _state(self) -> dict[str, Any]:
        return {
            "arms": self._arms,
            "method": self._method,
            "records": self._records,
            "failures": self._failures,
            "details": self._details,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        arms = tuple(Arm(*arm) for arm in state["arms"])
        failures = tuple(FailedFit(*failure) for failure in state["failures"])
        details = None
        if state["details"] is not None:
            details = Details(*state["details"])
            targets = [[tuple(Target(*x) for x in way) for way in arm] for arm in details.targets]
            details = details._replace(targets=tuple(map(tuple, targets)))
        return cls(arms, state["method"], state["records"], failures, details)


def printed_table(study: Study) -> "pd.DataFrame":
    """Give the columns of the summary that printing shows, with its notes."""
    table = study._table()
    table.attrs["notes"] = study._notes()
    return table


def _mean(values: Floats) -> float:
    """Average the values that are known."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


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
