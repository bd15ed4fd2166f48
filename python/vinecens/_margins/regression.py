"""What the margins with a formula have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import ClassVar, NamedTuple

import numpy as np

from vinecens._base import DataError, Flags, Floats, Indices, ModelError
from vinecens._margins.design import NO_COVARIATES, Design, build_design
from vinecens._margins.formula import formula_cautions, formula_names, right_side
from vinecens._margins.model import ABOVE_ZERO, BELOW_ONE, Coefficient, Model, Probabilities
from vinecens._margins.sample import Sample, sum_by

_CONSTANT = 1e-14  # a column's spread relative to its size: rounding error
_COLLINEAR = 1e-10  # the part of a centred column that those before it leave unexplained
# A cluster-robust variance from fewer clusters is much too small.
_FEW_CLUSTERS = 10
_POOLING_GAIN = 4  # in the number of informative clusters, for pooling to be the remedy


class Covariates(NamedTuple):
    """A sample's design matrix on a scale that no covariate's origin or unit affects.

    Attributes
    ----------
    design : Design
    matrix : ndarray of shape (m, p)
    x : ndarray of shape (m, p)
        ``(matrix - centres) @ basis``, whose columns are uncorrelated and have unit variance.
    centres, spreads : ndarray of shape (p,)
    basis : ndarray of shape (p, p)
        Turns the coefficients of `x` into those of the design's terms.
    """

    design: Design
    matrix: Floats
    x: Floats
    centres: Floats
    spreads: Floats
    basis: Floats

    def standardised(self, effects: Floats) -> Floats:
        """Turn the coefficients of the design's terms into those of `x`."""
        return np.linalg.solve(self.basis * self.spreads[:, None], effects * self.spreads).astype(
            float
        )

    def culprit(self, direction: Floats) -> str:
        """Name the term that moves most when the coefficients of `x` move in a direction."""
        return self.design.terms[np.abs(self.basis @ direction * self.spreads).argmax()]


@dataclass(frozen=True, init=False, repr=False)
class Regression(Model):
    """A margin with a formula, whose coefficients belong to one member, or are shared or pooled."""

    formula: str | None
    shared: bool
    pooled: bool = field(default=False, kw_only=True)
    _name: ClassVar[str]
    _ratio: ClassVar[str]  # what a coefficient is the logarithm of
    _simpler: ClassVar[str] = "fewer terms"

    def __init__(
        self, formula: str | None = None, *, shared: bool = False, pooled: bool = False
    ) -> None:
        formula_names(formula)  # refuses code at once
        object.__setattr__(self, "formula", right_side(formula))
        object.__setattr__(self, "shared", bool(shared))
        object.__setattr__(self, "pooled", bool(pooled))

    def __repr__(self) -> str:
        shown = [f.name for f in fields(self) if f.name != "pooled" or self.pooled]
        options = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__name__}({options})"

    @property
    def _together(self) -> bool:
        return self.pooled or (self.shared and self.formula is not None)

    @property
    def _title(self) -> str:
        title = self._name if self.formula is None else f"{self._name} ~ {self.formula}"
        if self.pooled:
            return f"pooled {title}"
        return f"{title} (shared)" if self._together else title

    @property
    def _meaning(self) -> str:
        return f"A {self._name} coefficient is a log {self._ratio} ratio." if self.formula else ""

    def _covariates(
        self, sample: Sample, design: Design | None, informative: Flags | None = None
    ) -> Covariates:
        """Evaluate `design`, or a new one, and check that every coefficient is identified.

        Only the `informative` observations, by default all, set the scale.
        """
        if self.formula is None:
            nothing = np.empty(0)
            x = np.empty((len(sample), 0))
            return Covariates(NO_COVARIATES, x, x, nothing, nothing, np.empty((0, 0)))
        columns = sample.covariates(formula_names(self.formula))
        if design is None:
            design, matrix = build_design(self.formula, columns, sample.times.levels)
        else:
            matrix = design.matrix(columns, len(sample))
        for name, levels in design.levels.items():
            if len(levels) == 1:
                raise self._unidentified(sample, f"the covariate {name!r} is constant for")
        used = np.ones(len(sample), dtype=bool) if informative is None else informative
        within = _within_baselines(sample, matrix, used)
        spreads = np.sqrt(np.mean(within**2, axis=0))
        constant = spreads <= _CONSTANT * np.abs(matrix[used]).max(axis=0)
        spreads[constant] = 1.0
        scaled = np.where(constant, 0.0, within / spreads / np.sqrt(len(within)))
        triangle = np.zeros((len(spreads), len(spreads)))
        triangle[: min(scaled.shape)] = np.linalg.qr(scaled, mode="r")
        redundant = np.abs(triangle.diagonal()) <= _COLLINEAR
        if redundant.any():
            term = design.terms[redundant.argmax()]
            raise self._unidentified(sample, f"the term {term} is constant for", combination=True)
        basis = np.linalg.inv(triangle) / spreads[:, None]
        centres = matrix[used].mean(axis=0)
        return Covariates(design, matrix, (matrix - centres) @ basis, centres, spreads, basis)

    def _unidentified(self, sample: Sample, subject: str, combination: bool = False) -> ModelError:
        otherwise = ", or a combination of the terms before it" if combination else ""
        pooling = "" if self.pooled else ", or use pooled=True if it differs between members"
        return ModelError(
            f"{subject} {sample.title}{otherwise}, so its effect cannot be estimated beside "
            f"{'the baseline' if self.pooled else 'a baseline per member'}. Leave it out of the "
            f"formula{pooling}."
        )

    def _no_maximum(self, sample: Sample, term: str | None) -> DataError:
        cause = (
            f"there are too few events for its parameters. Use {self._simpler}"
            if term is None
            else f"the coefficient of {term} grows without bound, as when a level has no events. "
            "Merge levels, leave the term out"
        )
        sharing = "" if self._together else ", share the coefficients with shared=True"
        pooling = "" if self.pooled else ", give all members one baseline with pooled=True"
        return DataError(
            f"the {self._title} margin of {sample.title} has no maximum: {cause}{sharing}"
            f"{pooling}, or use margins='km'."
        )

    def _formula_cautions(self, sample: Sample, covariates: Covariates) -> list[str]:
        """Report a power that vanishes, and a term that hardly varies within any member."""
        cautions = list(formula_cautions(self.formula))
        if self.pooled or self.formula is None:
            return cautions
        design = covariates.design
        within = _within_baselines(sample, covariates.matrix, np.ones(len(sample), dtype=bool))
        cluster = np.concatenate([sample.cluster[rows] for rows in sample.baselines])
        informative = _effective_clusters(cluster, within)
        if informative.min(initial=np.inf) >= _FEW_CLUSTERS:
            return cautions
        everyone = Sample(sample.times, range(sample.times.roster.width))
        try:
            matrix = design.matrix(everyone.covariates(design.names), len(everyone))
        except (DataError, ModelError):  # other members have other levels or lack the covariate
            return cautions
        if_pooled = _effective_clusters(everyone.cluster, matrix - matrix.mean(axis=0))
        weak = (informative < _FEW_CLUSTERS) & (if_pooled > _POOLING_GAIN * informative)
        weak &= if_pooled > len(sample.times.roster) / 2
        for term in np.array(design.terms)[weak]:
            cautions.append(
                f"The term {term} differs between members but hardly within any, so beside a "
                "baseline per member only a few clusters identify it, and its standard error and "
                "p-value are unreliable. Give all members one baseline with pooled=True."
            )
        return cautions

    def _rounding_cautions(self, sample: Sample, probabilities: Probabilities) -> list[str]:
        """Keep the probabilities inside their range, in place, and say if that took rounding."""
        rounded = keep_inside(probabilities)
        if rounded is None:
            return []
        return [
            f"The time of {sample.place(rounded)} is so far out in its {self._title} margin that "
            "its survival probability is rounded. Check it."
        ]

    def _effects(
        self, sample: Sample, design: Design, estimates: Floats, influence: Sequence[Floats]
    ) -> list[Coefficient]:
        member = "shared" if self._together and not self.pooled else sample.owners[0]
        return [
            Coefficient(member, self._title, term, estimate, moves, True, ratio=self._ratio)
            for term, estimate, moves in zip(
                design.terms, estimates.tolist(), influence, strict=True
            )
        ]


def keep_inside(probabilities: Probabilities) -> int | None:
    """Round in place towards the exact values: points inside (0, 1), and ranges not empty.

    Gives the first observation that needed it.
    """
    u, event, lower, entry = probabilities
    if lower is None and u.max() < 1 and u.min() >= ABOVE_ZERO:
        return None
    rounded = (u < ABOVE_ZERO) | ((u == 1) & event)
    u[rounded] = u[rounded].clip(ABOVE_ZERO, BELOW_ONE)
    if lower is not None:
        empty = lower >= u
        lower[empty] = np.nextafter(u[empty], 0)
        rounded |= empty
    if entry is not None:
        np.maximum(entry, ABOVE_ZERO, out=entry)
    return int(rounded.argmax()) if rounded.any() else None


def _within_baselines(sample: Sample, matrix: Floats, used: Flags) -> Floats:
    """Centre the used rows under each baseline, and stack them baseline by baseline."""
    blocks = [matrix[rows][used[rows]] for rows in sample.baselines]
    # Subtracting a row first is exact, so a constant column becomes exactly 0.
    shifted = [block - block[0] for block in blocks]
    return np.concatenate([block - block.mean(axis=0) for block in shifted])


def _effective_clusters(cluster: Indices, centred: Floats) -> Floats:
    """Give Kish's effective number of the clusters that carry each column's variance."""
    shares = sum_by(cluster, centred**2, int(cluster.max()) + 1)
    return np.asarray(shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0))
