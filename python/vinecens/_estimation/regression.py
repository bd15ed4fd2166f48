"""The parameter map: from a fit's coefficients to each cluster's parameters.

A parameter that has a formula is ``link.invert(intercept + x @ slopes)``, cut at the range that a
fit searches. Any other is its own coefficient. The value before the link is the *predictor*.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, Floats, Indices, ModelError, Times, brief
from vinecens._margins import Design, build_design, formula_names
from vinecens._models import DependenceModel, Link
from vinecens._storage import Storable

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Storable, kind="dependence-regression"):
    """The formulas of a model's parameters. The mappings are keyed by a parameter's position.

    Attributes
    ----------
    model : DependenceModel
        Its own parameters play no part.
    formulas : dict of int to str
    designs : dict of int to Design
    matrices : dict of int to ndarray of shape (n, slopes)
        The terms' values in each cluster of the data.
    """

    model: DependenceModel
    formulas: dict[int, str]
    designs: dict[int, Design]
    matrices: dict[int, Floats]

    @classmethod
    def constant(cls, model: DependenceModel) -> Self:
        """Give the map without formulas, whose coefficients are the parameters."""
        return cls(model, {}, {}, {})

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The name of each coefficient within its component."""
        terms: list[str] = []
        for k, parameter in enumerate(self.model.parameters):
            terms += (
                ["intercept", *self.designs[k].terms] if k in self.designs else [parameter.name]
            )
        return tuple(terms)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each parameter's coefficients are."""
        spans = []
        start = 0
        for k in range(len(self.model.parameters)):
            stop = start + 1 + (self.matrices[k].shape[1] if k in self.matrices else 0)
            spans.append(slice(start, stop))
            start = stop
        return spans

    @cached_property
    def parents(self) -> Indices:
        """The parameter of each coefficient."""
        counts = np.array([span.stop - span.start for span in self.spans], dtype=np.intp)
        return np.repeat(np.arange(len(counts)), counts)

    @property
    def owners(self) -> Indices:
        """The component of each coefficient."""
        return self.model.owners[self.parents]

    @property
    def param_names(self) -> tuple[str, ...]:
        """Component and name of each coefficient, such as ``"LF,LR:age"``."""
        components = self.model.components
        pairs = zip(self.owners, self.terms, strict=True)
        return tuple(f"{components[owner].label}:{term}" for owner, term in pairs)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates that the formulas use."""
        return tuple(dict.fromkeys(x for design in self.designs.values() for x in design.names))

    @property
    def slopes(self) -> list[int]:
        """The positions of the coefficients that are effects of covariates."""
        return [j for span in self.spans for j in range(span.start + 1, span.stop)]

    @property
    def bounds(self) -> Floats:
        """The range of each coefficient, of shape (coefficients, 2)."""
        bounds = self.model.bounds[self.parents]
        bounds[np.isin(self.parents, list(self.designs))] = -np.inf, np.inf
        return bounds

    def link(self, k: int) -> Link:
        """Give the link between a parameter and its predictor."""
        return self.model.parameters[k].link if k in self.designs else Link.IDENTITY

    def on(self, times: Times) -> Self:
        """Give the same formulas, with the same levels and knots, on other data."""
        columns = cluster_covariates(times, self.covariate_names)
        return replace(self, matrices=self.rows(columns, len(times.roster)))

    def rows(self, columns: Columns, size: int) -> dict[int, Floats]:
        """Give what `matrices` would be for `size` clusters with these covariates."""
        for name in self.covariate_names:
            if name not in columns:
                raise DataError(
                    f"the dependence varies with {name!r}, which has no value. Pass "
                    f"covariates={{{name!r}: value}}."
                )
        distinct = dict.fromkeys(self.designs.values())
        matrices = {design: design.matrix(columns, size) for design in distinct}
        return {k: matrices[design] for k, design in self.designs.items()}

    def contrast(self, row: Mapping[int, Floats] | None = None) -> Floats:
        """Give the (p, coefficients) matrix that makes the predictors at one row of terms.

        By default the row is the data's average.
        """
        contrast = np.zeros((len(self.spans), len(self.parents)))
        for k, span in enumerate(self.spans):
            contrast[k, span.start] = 1
            if k in self.matrices:
                values = self.matrices[k].mean(axis=0) if row is None else row[k]
                contrast[k, span.start + 1 : span.stop] = values
        return contrast

    def from_predictors(self, predictors: Floats) -> Floats:
        """Map (..., p) predictors to valid parameters."""
        params = predictors.copy()
        for k, parameter in enumerate(self.model.parameters):
            if k in self.designs:
                with np.errstate(over="ignore"):
                    values = parameter.link.invert(predictors[..., k])
                params[..., k] = np.clip(values, parameter.lower, parameter.upper)
            if parameter.floor is not None:
                params[..., k] = np.maximum(params[..., k], params[..., parameter.floor])
        return params

    def average_params(self, coefficients: Floats) -> Floats:
        """Map (..., coefficients) to the (..., p) parameters at the data's average terms."""
        if not self.designs:
            return coefficients
        return self.from_predictors(coefficients @ self.contrast().T)

    def cluster_params(
        self, coefficients: Floats, matrices: Mapping[int, Floats] | None = None
    ) -> Floats:
        """Give the (n, p) parameters of the data or of `matrices`; (p,) without formulas."""
        if not self.designs:
            return coefficients
        matrices = self.matrices if matrices is None else matrices
        size = len(next(iter(matrices.values())))
        predictors = np.tile(coefficients[[span.start for span in self.spans]], (size, 1))
        for k, matrix in matrices.items():
            predictors[:, k] += matrix @ coefficients[self.spans[k]][1:]
        return self.from_predictors(predictors)


def regression_for(model: DependenceModel, dependence: Any, times: Times) -> Regression:
    """Resolve ``dependence=``: one formula for all components, or a mapping from their labels."""
    formulas = {k: text for k, text in _formulas(model, dependence).items() if formula_names(text)}
    built = {}
    for formula in dict.fromkeys(formulas.values()):
        columns = cluster_covariates(times, formula_names(formula))
        built[formula] = build_design(formula, columns, levels=times.levels)
    designs = {k: built[formula][0] for k, formula in formulas.items()}
    matrices = {k: built[formula][1] for k, formula in formulas.items()}
    return Regression(model, formulas, designs, matrices)


def _formulas(model: DependenceModel, dependence: Any) -> dict[int, str]:
    """Give each formula to its component's first parameter."""
    if dependence is None:
        return {}
    first: dict[str, int] = {}
    for k, parameter in enumerate(model.parameters):
        first.setdefault(model.components[parameter.component].label, k)
    if isinstance(dependence, str):
        return dict.fromkeys(first.values(), dependence)
    if not isinstance(dependence, Mapping):
        raise ModelError(
            f"dependence is {brief(dependence)}. Give a formula such as 'age + trt', or a mapping "
            "from the names of edges to formulas."
        )
    by_spelling = {_unordered(label): k for label, k in first.items()}
    formulas = {}
    for label, formula in dependence.items():
        found = first.get(label, by_spelling.get(_unordered(str(label))))
        if found is None:
            raise ModelError(
                f"dependence names the edge {label!r}, but those with a parameter are "
                f"{'; '.join(first) or 'none'}. Use one of those."
            )
        formulas[found] = formula
    return dict(sorted(formulas.items()))


def _unordered(label: str) -> tuple[frozenset[str], ...]:
    """Make ``"b, a | c"`` the same edge as ``"a,b|c"``."""
    return tuple(frozenset(map(str.strip, part.split(","))) for part in label.split("|"))


def cluster_covariates(times: Times, names: tuple[str, ...]) -> dict[str, NDArray[Any]]:
    """Give one value per cluster of each covariate, on which its members must agree."""
    return {name: _per_cluster(times, name) for name in names}


def _per_cluster(times: Times, name: str) -> NDArray[Any]:
    if name not in times.covariates:
        raise DataError(
            f"dependence uses the covariate {name!r}, but the data have "
            f"{', '.join(map(repr, times.covariates)) or 'none'}. Name it in covariates= when you "
            "read the data."
        )
    roster = times.roster
    values = times.covariates[name]
    known = np.flatnonzero(values != "" if values.dtype.kind == "U" else np.isfinite(values))
    cluster = roster.cluster[known]
    source = np.full(len(roster), -1)
    source[cluster] = known
    ids = np.arange(len(roster)) if times.ids is None else times.ids
    missing = (source < 0) & (roster.sizes > 0)
    if missing.any():
        raise DataError(
            f"the covariate {name!r} is missing in cluster {ids[missing.argmax()]}. Fill it in, or "
            "leave the cluster out with data.subset."
        )
    source[source < 0] = known[0]  # a cluster without members has the term 0 at any value
    differs = values[known] != values[source[cluster]]
    if differs.any():
        at = differs.argmax()
        raise DataError(
            f"the covariate {name!r} differs within cluster {ids[cluster[at]]}: it has the values "
            f"{values[known[at]].item()!r} and {values[source[cluster[at]]].item()!r}. A cluster "
            "has one copula, so dependence takes cluster-level covariates only. Use a summary "
            "such as the cluster's mean, or put the covariate in the margins."
        )
    return np.asarray(values[source])
