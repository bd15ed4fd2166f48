"""The cluster bootstrap of a ranking, which repeats the choice among its models."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vinecens._base import (
    Block,
    DataError,
    Floats,
    Indices,
    ModelError,
    as_html,
    as_text,
    check_count,
    table_of,
)
from vinecens._estimation import FittedModel
from vinecens._fit import Fit, fit_of, fitted_of
from vinecens._inference import (
    percentile_interval,
    record,
    replicate_notes,
    warn_of_failures,
    warn_of_inaccuracy,
)
from vinecens._runner import Failure, run_tasks
from vinecens._selection.description import cut, describe
from vinecens._storage import Savable

if TYPE_CHECKING:
    import pandas as pd

Statistic = Callable[[Fit], ArrayLike]

_WHAT = "bootstrap replications"
_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class RankingBootstrap(Savable, kind="ranking-bootstrap"):
    """What `Ranking.bootstrap` returns. Printing it shows its summary, and the models chosen.

    Attributes
    ----------
    names : tuple of str
        The quantities: each pair of members, as in ``"LF,RR"``, or the statistic's positions.
    estimates : ndarray of shape (k,)
        Their values in the best fit of the data.
    failures : tuple
        The replications that failed, each with its ``index`` and ``message``.
    """

    names: tuple[str, ...]
    estimates: Floats
    failures: tuple[Failure, ...]
    _quantity: str
    _models: tuple[str, ...]
    _records: Floats  # the values, the place of the chosen model, and its flags

    @property
    def values(self) -> Floats:
        """The quantities in each replication's chosen fit, of shape (B, k); NaN for a failure."""
        return self._records[:, :-2].copy()

    @property
    def shares(self) -> Floats:
        """How often each model of the ranking was chosen, as shares that add up to 1."""
        places = self._successes[:, -2].astype(int)
        return np.bincount(places, minlength=len(self._models)) / len(places)

    def standard_errors(self) -> Floats:
        """Return the standard deviation of the replications, of shape (k,)."""
        return np.asarray(self._successes[:, :-2].std(axis=0, ddof=1))

    def confint(self, level: float = 0.95) -> Floats:
        """Return percentile intervals, of shape (k, 2)."""
        return percentile_interval(self._successes[:, :-2], level)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """Tabulate each quantity's ``name``, ``estimate``, ``se``, ``lower`` and ``upper``."""
        import pandas as pd

        lower, upper = self.confint(level).T
        columns = {"name": self.names, "estimate": self.estimates, "se": self.standard_errors()}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper})

    @property
    def _successes(self) -> Floats:
        return self._records[~np.isnan(self._records[:, -1])]

    def _title(self) -> str:
        return (
            f"Bootstrap of {len(self._records):,} replications, each choosing among "
            f"{len(self._models):,} models"
        )

    def _blocks(self) -> list[Block]:
        table = self.summary()
        table.columns = [self._quantity, "Estimate", "SE", "2.5%", "97.5%"]
        shares = self.shares
        places = [k for k in np.argsort(-shares, kind="stable")[:_SHOWN] if shares[k]]
        chosen = [f"{shares[k]:4.0%} chose model {k + 1}: {self._models[k]}" for k in places]
        messages = [failure.message for failure in self.failures]
        notes = replicate_notes(self._records[:, -1], messages, "replications")
        return [[self._title()], table_of(table), chosen, *([note] for note in notes)]

    def __repr__(self) -> str:
        return f"<{self._title()}, {len(self.failures)} failed>"

    def __str__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _state(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "estimates": self.estimates,
            "failures": self.failures,
            "quantity": self._quantity,
            "models": self._models,
            "records": self._records,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(
            tuple(state["names"]),
            state["estimates"],
            tuple(Failure(*failure) for failure in state["failures"]),
            state["quantity"],
            tuple(state["models"]),
            state["records"],
        )


@dataclass(frozen=True)
class _Taus:
    """Kendall's tau of every two of the first `width` members."""

    until: float | None
    width: int

    def __call__(self, fit: Fit) -> Floats:
        taus = fit.implied_taus(until=self.until).to_numpy()
        if len(taus) < self.width:  # this model does not tell members apart
            taus = np.full((self.width, self.width), taus[0, 1])
        return np.asarray(taus[np.triu_indices(self.width, 1)])


@dataclass(frozen=True)
class _Choice:
    """Gives the statistic of a resample's best fit, followed by that fit's place and flags."""

    fits: tuple[FittedModel, ...]
    criterion: str
    statistic: Statistic
    size: int

    def __call__(self, index: int, rng: np.random.Generator) -> Floats:
        count = self.fits[0].estimate.clusters
        refits = self._refits(rng.integers(count, size=count))
        # A fit that did not converge has at least its present likelihood, so if it leads, the
        # replication fails: `record` says why.
        place = min(refits, key=lambda place: getattr(refits[place], self.criterion))
        flags = record(refits[place].estimate)[-1]
        values = np.ravel(self.statistic(fit_of(refits[place], threads=1, quiet=True)))
        if values.size != self.size:
            raise ModelError(f"The statistic has {values.size} values, not {self.size}.")
        return np.append(values.astype(float), [place, flags])

    def _refits(self, clusters: Indices) -> dict[int, FittedModel]:
        """Refit the models that can be, by place. Those that share margins share their refit."""
        assert self.fits[0].times is not None
        times = self.fits[0].times.take(clusters)
        stages = {}
        refits = {}
        for place, fitted in enumerate(self.fits):
            assert fitted.stage is not None
            try:
                if id(fitted.stage) not in stages:
                    stages[id(fitted.stage)] = fitted.stage.refit(times)
                refits[place] = fitted.refit_to(times, *stages[id(fitted.stage)])
            except (DataError, ModelError):
                if not refits and place == len(self.fits) - 1:
                    raise
        return refits


def bootstrap_choice(
    fits: Sequence[Fit],
    criterion: str,
    replications: int,
    until: float | None,
    statistic: Statistic | None,
    **options: Any,
) -> RankingBootstrap:
    """Bootstrap the best of these fits. Options go to the runner."""
    replications = check_count(replications, "replications", least=2)
    identity = ["ranking bootstrap", criterion, until, statistic]
    if statistic is None:
        labels = [fit.model.members for fit in fits if fit.model.members is not None]
        members = labels[0] if labels else list(fits[0].implied_taus().index)
        statistic = _Taus(until, len(members))
        names = tuple(f"{a},{b}" for a, b in itertools.combinations(members, 2))
        quantity = "Tau" if until is None else f"Tau until {until:g}"
        estimates = statistic(fits[0])
    elif until is not None or not callable(statistic):
        raise ModelError(
            "give either until=, or as statistic= a function of a fit, such as "
            "lambda f: f.survival({member: time})."
        )
    else:
        estimates = np.ravel(statistic(fits[0])).astype(float)
        names = tuple(map(str, range(len(estimates))))
        quantity = "Statistic"
    fitted = tuple(map(fitted_of, fits))
    outcomes = run_tasks(
        _Choice(fitted, criterion, statistic, len(names)),
        replications,
        identity=lambda: identity + [each.inputs() for each in fitted],
        description="Bootstrap",
        **options,
    )
    failures = outcomes.failures
    if len(failures) > replications - 2:
        raise ModelError(
            f"{len(failures)} of {replications} replications failed. For example: "
            f"{failures[0].message}"
        )
    records = outcomes.array(len(names) + 2)
    warn_of_failures(failures, replications, _WHAT)
    warn_of_inaccuracy(records[:, -1], _WHAT)
    models = tuple(" with ".join(map(cut, describe(fit.model))) for fit in fits)
    return RankingBootstrap(names, estimates, failures, quantity, models, records)
