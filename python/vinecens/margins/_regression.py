"""What the margins with a formula have in common."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from vinecens._base import DataError, ModelError
from vinecens.margins._base import Coefficient, Floats, Model, Sample
from vinecens.margins._design import Design, FormulaDesign, formula_names, is_plain, right_side

MAX_LEVELS = 500
_BELOW_ONE = math.nextafter(1.0, 0.0)
_ABOVE_ZERO = float(np.finfo(float).tiny)


@dataclass(frozen=True, init=False)
class Regression(Model):
    """A margin with a formula, whose coefficients belong to one member or are shared."""

    formula: str | None
    shared: bool
    _name: ClassVar[str]
    _ratio: ClassVar[str]  # what a coefficient is the logarithm of

    def __init__(self, formula: str | None = None, *, shared: bool = False) -> None:
        object.__setattr__(self, "formula", right_side(formula))
        object.__setattr__(self, "shared", bool(shared))
        object.__setattr__(self, "_names", formula_names(formula))

    @property
    def _joint(self) -> bool:
        return self.shared and self.formula is not None

    @property
    def _title(self) -> str:
        if self.formula is None:
            return self._name
        return f"{self._name} ~ {self.formula}{' (shared)' if self.shared else ''}"

    @property
    def _meaning(self) -> str:
        return f"A {self._name} coefficient is a log {self._ratio} ratio." if self.formula else ""

    def _keep_inside(self, sample: Sample, u: Floats) -> list[str]:
        """Round `u` in place towards its exact values, which lie inside (0, 1), and say so."""
        if u.max() < 1 and u.min() >= _ABOVE_ZERO:
            return []
        rounded = (u < _ABOVE_ZERO) | ((u == 1) & sample.event)
        if not rounded.any():
            return []
        u[rounded] = u[rounded].clip(_ABOVE_ZERO, _BELOW_ONE)
        return [
            f"The time of {sample.place(rounded.argmax())} is so far out in its "
            f"{self._title} margin that its survival probability is rounded. Check it."
        ]

    def _design(self, sample: Sample) -> tuple[Design, Floats]:
        """Return the design and its matrix, in which every coefficient is identified."""
        names: tuple[str, ...] = vars(self)["_names"]
        columns = sample.covariates(names)
        levels = {name: np.unique(x) for name, x in columns.items() if x.dtype.kind == "U"}
        for name, values in columns.items():
            if name in levels or f"C({name}" in (self.formula or "").replace(" ", ""):
                self._check_levels(sample, name, len(np.unique(values)))
        design = Design(names, levels)
        if self.formula is not None and not is_plain(self.formula):
            design = FormulaDesign(names, levels, self.formula, dict(columns))
        matrix = design.matrix(columns, len(sample.time))
        if matrix.shape[1]:
            self._check_rank(sample, design, matrix)
        return design, matrix

    def _check_levels(self, sample: Sample, name: str, count: int) -> None:
        if count > MAX_LEVELS:
            raise ModelError(
                f"the categorical covariate {name!r} has {count} levels, and the limit is "
                f"{MAX_LEVELS}. Group them, or store the covariate as numbers."
            )
        if count == 1:
            raise ModelError(
                f"the covariate {name!r} is constant for {sample.title}, so its effect cannot "
                "be estimated. Leave it out of the formula."
            )

    def _check_rank(self, sample: Sample, design: Design, matrix: Floats) -> None:
        baselines = sample.owners[:, None] == np.arange(len(sample.columns))
        full = np.concatenate([baselines, matrix], axis=1)
        diagonal = np.zeros(full.shape[1])
        triangle = np.asarray(np.linalg.qr(full, mode="r"))
        diagonal[: min(full.shape)] = np.abs(triangle.diagonal())
        redundant = (diagonal <= 1e-10 * np.linalg.norm(full, axis=0))[len(sample.columns) :]
        if redundant.any():
            raise ModelError(
                f"the term {design.terms[redundant.argmax()]} is constant for {sample.title}, or "
                "a combination of the terms before it, so its effect cannot be estimated beside "
                "a baseline per member. Leave it out of the formula."
            )

    def _no_maximum(self, sample: Sample, term: str | None) -> DataError:
        cause = (
            "there are too few events for its parameters. Use fewer terms"
            if term is None
            else f"the coefficient of {term} grows without bound, as when a level has no events. "
            "Merge levels, leave the term out"
        )
        remedy = "" if self._joint else ", share the coefficients with shared=True"
        return DataError(
            f"the {self._title} margin of {sample.title} has no maximum: {cause}{remedy}, or use "
            "margins='km'."
        )

    def _effects(
        self, sample: Sample, estimates: dict[str, float], influence: Floats
    ) -> list[Coefficient]:
        member = "shared" if self._joint else sample.members[0]
        return [
            Coefficient(member, term, estimate, row, True)
            for (term, estimate), row in zip(estimates.items(), influence, strict=True)
        ]
