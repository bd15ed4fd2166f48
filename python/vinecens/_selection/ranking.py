"""Fitted models in order of merit."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self, overload

from numpy.typing import ArrayLike

from vinecens._base import (
    AccuracyWarning,
    Block,
    ConvergenceWarning,
    DataWarning,
    ModelError,
    Table,
    as_html,
    as_text,
    warn,
)
from vinecens._estimation import FittedModel
from vinecens._fit import Fit, fit_of, fitted_of
from vinecens._selection import evidence
from vinecens._selection.bootstrap import RankingBootstrap, bootstrap_choice
from vinecens._selection.description import FailedModel, cut, describe, status
from vinecens._storage import Savable

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 10


class _Row(NamedTuple):
    rank: int
    structure: str
    families: str
    parameters: int
    loglik: float
    aic: float
    bic: float
    delta: float
    converged: bool
    status: str


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Savable, Sequence[Fit], kind="ranking"):
    """A sequence of fits, best first, from `compare` or `select`.

    Attributes
    ----------
    criterion : {"aic", "bic"}
    failures : tuple
        The candidates that could not be fitted, as named tuples ``(index, model, message)``.
        ``index`` is the place in the list given to `compare`, and None after `select`.
    """

    _fits: tuple[Fit, ...]
    criterion: str
    failures: tuple[FailedModel, ...]
    # The logarithm of the number of models like the best that a search chose from. None: the fits.
    _ln_rivals: float | None = None

    @property
    def best(self) -> Fit:
        """The fit with the lowest criterion."""
        return self._fits[0]

    @property
    def independence(self) -> float:
        """The criterion of independent members, with the best fit's kind of margins."""
        best = fitted_of(self.best)
        null = evidence.independence(best)
        penalty = 2.0 if self.criterion == "aic" else math.log(best.estimate.clusters)
        return -2 * null.loglik + penalty * null.parameters

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what the ranking cannot show, as printed below it."""
        fits = [fitted_of(fit) for fit in self._fits]
        ln_rivals = math.log(len(fits)) if self._ln_rivals is None else self._ln_rivals
        chance = evidence.chance_note(fits[0], ln_rivals)
        return tuple(chance or evidence.tau_notes(fits[:_SHOWN], self.criterion))

    def summary(self) -> "pd.DataFrame":
        """Tabulate the fits.

        Returns
        -------
        pandas.DataFrame
            A row per fit, best first: ``rank`` from 1; ``structure``; ``families``, edge by edge
            with ``/`` between trees; the number of free ``parameters``; ``loglik``, ``aic``,
            ``bic``; ``delta``, by which the criterion exceeds the best; ``converged``; and
            ``status``, which is empty for a regular, accurate maximum. Joint fits have their
            full log-likelihood, and a last column that names their ``margins``. Its ``attrs``
            hold `independence` and `notes`.
        """
        import pandas as pd

        frame = pd.DataFrame(list(self._rows()), columns=list(_Row._fields))
        if self._is_joint:
            frame["margins"] = [_margins(fit) for fit in self._fits]
        frame.attrs = {"independence": self.independence, "notes": self.notes}
        return frame

    def bootstrap(
        self,
        replications: int,
        *,
        until: float | None = None,
        statistic: Callable[[Fit], ArrayLike] | None = None,
        rng: Any = None,
        executor: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> RankingBootstrap:
        """Resample the clusters, refit every model of the ranking, and choose among them again.

        Its intervals allow for the choice, as those of a single fit do not. They cannot allow
        for models that are not in the ranking.

        Parameters
        ----------
        replications : int
        until : float, optional
            As for `Fit.implied_taus`, which gives each replication's Kendall's taus.
        statistic : callable, optional
            A function from the chosen fit to numbers, such as a prediction, in place of the taus.
        rng, executor, checkpoint, threads, progress
            As for `Fit.bootstrap`.

        Returns
        -------
        RankingBootstrap
        """
        return bootstrap_choice(
            self._fits,
            self.criterion,
            replications,
            until,
            statistic,
            rng=rng,
            executor=executor,
            checkpoint=checkpoint,
            threads=threads,
            progress=progress,
        )

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def _is_joint(self) -> bool:
        return fitted_of(self.best).estimate.method == "joint"

    def _rows(self) -> Iterator[_Row]:
        lowest = getattr(self.best, self.criterion)
        for place, fit in enumerate(self._fits, 1):
            found = fitted_of(fit).estimate
            shape, families = describe(fit.model)
            if found.regression is not None:
                families += " ~ " + " + ".join(found.regression.covariate_names)
            delta = getattr(fit, self.criterion) - lowest
            numbers = found.n_free, found.maximum, fit.aic, fit.bic, delta
            yield _Row(place, shape, families, *numbers, fit.converged, status(found))

    def _table(self) -> Table:
        rows = list(itertools.islice(self._rows(), _SHOWN))
        texts = {
            "": [str(row.rank) for row in rows],
            "Structure": [cut(row.structure) for row in rows],
            "Families": [cut(row.families) for row in rows],
        }
        if self._is_joint:
            texts["Margins"] = [cut(_margins(fit)) for fit in self._fits[:_SHOWN]]
        columns = texts | {
            "p": [str(row.parameters) for row in rows],
            "Loglik": [f"{row.loglik:.3f}" for row in rows],
            self.criterion.upper(): [f"{getattr(row, self.criterion):.3f}" for row in rows],
            "Delta": [f"{row.delta:.3f}" for row in rows],
        }
        if any(row.status for row in rows):
            columns["Status"] = [row.status for row in rows]
        cells = [list(line) for line in zip(*columns.values(), strict=True)]
        return Table(list(columns), cells, len(texts))

    def _blocks(self) -> list[Block]:
        name = self.criterion.upper()
        heading = f"{len(self):,} model{'s' * (len(self) != 1)} by {name}, best first"
        lines = []
        if len(self) > _SHOWN:
            lines.append(f"summary() has the other {len(self) - _SHOWN:,}.")
        lines.append(f"The independence model has {name} {self.independence:.3f}.")
        lines += [f"Failed: {cut(f.model)}: {f.message}" for f in self.failures[:_SHOWN]]
        if len(self.failures) > _SHOWN:
            lines.append(f"failures has {len(self.failures) - _SHOWN:,} more.")
        return [[heading], self._table(), lines, *([note] for note in self.notes)]

    def __str__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def __repr__(self) -> str:
        failed = f"; {len(self.failures)} failed" if self.failures else ""
        return (
            f"<Ranking: {len(self)} fit{'s' * (len(self) != 1)}; best {self.criterion.upper()} "
            f"{getattr(self.best, self.criterion):.3f}{failed}>"
        )

    def _state(self) -> dict[str, Any]:
        return {
            "fits": self._fits,
            "criterion": self.criterion,
            "failures": self.failures,
            "ln_rivals": self._ln_rivals,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        fits = tuple(state["fits"])
        if state["criterion"] not in ("aic", "bic") or {type(fit) for fit in fits} != {Fit}:
            raise ValueError("a ranking without fits or without a criterion")
        failures = tuple(FailedModel(*entry) for entry in state["failures"])
        return cls(fits, state["criterion"], failures, state["ln_rivals"])


def _margins(fit: Fit) -> str:
    stage = fitted_of(fit).stage
    return "" if stage is None else "; ".join(dict.fromkeys(stage.titles))


def rank(
    fits: Sequence[FittedModel],
    criterion: str,
    failures: Sequence[FailedModel],
    ln_rivals: float | None = None,
) -> Ranking:
    """Sort the fits, and warn of whatever bears on the best one or on the order."""
    if not fits:
        first = failures[0]
        raise ModelError(f"no candidate could be fitted. For {cut(first.model)}: {first.message}")
    best, *others = sorted(fits, key=lambda fitted: getattr(fitted, criterion))
    for caution in best.cautions():
        warn(caution, DataWarning)
    if failures:
        warn(
            f"{len(failures)} of the candidates could not be fitted; the ranking's failures list "
            f"them. The first is {cut(failures[0].model)}: {failures[0].message}",
            ConvergenceWarning,
        )
    for category, text in best.own_notes():
        warn(f"In the best model: {text}", category)
    estimates = [fitted.estimate for fitted in others]
    for count, trouble, category in (
        (sum(not found.converged for found in estimates), "did not converge", ConvergenceWarning),
        (sum(not found.tolerance_met for found in estimates), "missed rtol", AccuracyWarning),
    ):
        if count:
            warn(
                f"{count} of the other models {trouble}, and may be ranked wrongly. The status "
                "column of summary() marks them.",
                category,
            )
    return Ranking(tuple(map(fit_of, (best, *others))), criterion, tuple(failures), ln_rivals)
