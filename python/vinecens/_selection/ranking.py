"""Fitted models in order of merit."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self, overload

from vinecens._base import (
    AccuracyWarning,
    Block,
    ConvergenceWarning,
    ModelError,
    Table,
    as_html,
    as_text,
    warn,
)
from vinecens._data import ClusteredData
from vinecens._estimation import Estimate
from vinecens._fit import Fit, fitted_of
from vinecens._margins import StageOne
from vinecens._models import Vine, structure
from vinecens._storage import Savable

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 10
_WIDEST = 60  # characters in a cell of the printed table


class FailedModel(NamedTuple):
    """A candidate that could not be fitted. `index` is its place in the list, if there is one."""

    index: int | None  # type: ignore[assignment]  # shadows tuple.index
    model: str
    message: str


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

    @property
    def best(self) -> Fit:
        """The fit with the lowest criterion."""
        return self._fits[0]

    def summary(self) -> "pd.DataFrame":
        """Tabulate the fits.

        Returns
        -------
        pandas.DataFrame
            A row per fit, best first: ``rank`` from 1; ``structure``; ``families``, edge by edge
            with ``/`` between trees; the number of free ``parameters``; ``loglik``, ``aic``,
            ``bic``; ``delta``, by which the criterion exceeds the best; ``converged``; and
            ``status``, which is empty for a regular, accurate maximum.
        """
        import pandas as pd

        return pd.DataFrame(list(self._rows()), columns=list(_Row._fields))

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def _rows(self) -> Iterator[_Row]:
        lowest = getattr(self.best, self.criterion)
        for place, fit in enumerate(self._fits, 1):
            found, (shape, families) = fitted_of(fit).estimate, describe(fit.vine)
            numbers = fit.loglik, fit.aic, fit.bic, getattr(fit, self.criterion) - lowest
            yield _Row(
                place, shape, families, found.n_free, *numbers, fit.converged, _status(found)
            )

    def _blocks(self) -> list[Block]:
        name, rows = self.criterion.upper(), list(itertools.islice(self._rows(), _SHOWN))
        header = ["", "Structure", "Families", "p", "Loglik", name, "Delta", "Status"]
        cells = [
            [
                *(str(row.rank), _cut(row.structure), _cut(row.families), str(row.parameters)),
                *(f"{x:.3f}" for x in (row.loglik, getattr(row, self.criterion), row.delta)),
                row.status,
            ]
            for row in rows
        ]
        keep = None if any(row.status for row in rows) else -1
        table = Table(header[:keep], [line[:keep] for line in cells], 3)
        lines = [f"Failed: {_cut(f.model)}: {f.message}" for f in self.failures[:_SHOWN]]
        if len(self) > _SHOWN:
            lines.insert(0, f"summary() has the other {len(self) - _SHOWN:,}.")
        if len(self.failures) > _SHOWN:
            lines.append(f"failures has {len(self.failures) - _SHOWN:,} more.")
        heading = f"{len(self):,} model{'s' * (len(self) != 1)} by {name}, best first"
        return [[heading], table, *([lines] if lines else [])]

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
        return {"fits": self._fits, "criterion": self.criterion, "failures": self.failures}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        fits, criterion = tuple(state["fits"]), state["criterion"]
        if criterion not in ("aic", "bic") or {type(fit) for fit in fits} != {Fit}:
            raise ValueError("a ranking without fits or without a criterion")
        return cls(fits, criterion, tuple(FailedModel(*entry) for entry in state["failures"]))


def rank(
    data: ClusteredData,
    stage: StageOne,
    estimates: Sequence[Estimate],
    criterion: str,
    failures: Sequence[FailedModel],
) -> Ranking:
    """Sort the estimates, and warn of whatever bears on the best one or on the order."""
    if not estimates:
        first = failures[0]
        raise ModelError(f"no candidate could be fitted. For {_cut(first.model)}: {first.message}")
    best, *others = sorted(estimates, key=lambda found: getattr(found, criterion))
    if failures:
        warn(
            f"{len(failures)} of the candidates could not be fitted; the ranking's failures list "
            f"them. The first is {_cut(failures[0].model)}: {failures[0].message}",
            ConvergenceWarning,
        )
    for category, text in best.notes():
        warn(f"In the best model: {text}", category)
    for count, trouble, category in (
        (sum(not found.converged for found in others), "did not converge", ConvergenceWarning),
        (sum(not found.tolerance_met for found in others), "missed rtol", AccuracyWarning),
    ):
        if count:
            warn(
                f"{count} of the other models {trouble}, and may be ranked wrongly. The status "
                "column of summary() marks them.",
                category,
            )
    fits = tuple(Fit(data, stage, found) for found in (best, *others))
    return Ranking(fits, criterion, tuple(failures))


def failure(index: int | None, vine: Vine, message: str) -> FailedModel:
    """Record a vine that could not be fitted."""
    return FailedModel(index, "{} with {}".format(*describe(vine)), message)


def describe(vine: Vine) -> tuple[str, str]:
    """Give the structure and the families as text."""
    layout = vine._layout
    trees = itertools.groupby(zip(layout.slots, layout.pairs, strict=True), lambda x: len(x[0][2]))
    names = [[pair.name for _, pair in tree] for _, tree in trees]
    families = " / ".join(",".join(tree) for tree in names)
    d = len(vine.members)
    order = [layout.slots[0][0], *(b for _, b, _ in layout.slots[: d - 1])]
    for title, shape in (("D-vine", structure.path), ("C-vine", structure.star)):
        pairs = [(order[a], order[b]) for k in range(len(names)) for a, b, _ in shape(d, k)]
        if pairs == [slot[:2] for slot in layout.slots]:
            return f"{title} {','.join(str(vine.members[j]) for j in order)}", families
    return " ".join(edge.label for edge in vine.edges), families


def _status(found: Estimate) -> str:
    troubles = {
        "not converged": not found.converged,
        "at bound": found.at_bound.any(),
        "not identified": found.unidentified.any(),
        "missed rtol": not found.tolerance_met,
    }
    return ", ".join(name for name, present in troubles.items() if present)


def _cut(text: str) -> str:
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."
