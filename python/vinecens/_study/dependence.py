"""A scenario's dependence as a function of covariates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import Floats, ModelError, brief
from vinecens._models import DependenceModel

INTERCEPT = "intercept"


@dataclass(frozen=True)
class TrueDependence:
    """A model, and the coefficients of those of its parameters that vary.

    Attributes
    ----------
    model : DependenceModel
        With its parameters where all covariates are 0.
    coefficients : dict
        By a parameter's position: its intercept and its slopes, on the scale of its link.
    """

    model: DependenceModel
    coefficients: dict[int, dict[str, float]]

    @property
    def covariate_names(self) -> list[str]:
        """The covariates that have a slope."""
        terms = (term for own in self.coefficients.values() for term in own)
        return [term for term in dict.fromkeys(terms) if term != INTERCEPT]

    def formulas(self) -> dict[str, str]:
        """Give the ``dependence=`` that fits this model."""
        return {
            _label(self.model, k): " + ".join(_quoted(term) for term in own if term != INTERCEPT)
            for k, own in self.coefficients.items()
        }

    def params(self, covariates: Mapping[str, NDArray[Any]]) -> Floats:
        """Give the (n, p) parameters at a value per cluster of each covariate; (p,) if constant."""
        if not self.coefficients:
            return self.model.known_params()
        clusters = len(covariates[self.covariate_names[0]])
        params = np.tile(self.model.known_params(), (clusters, 1))
        for k, parameter in enumerate(self.model.parameters):
            if k in self.coefficients:
                terms = self.coefficients[k].items()
                linear = sum(b if x == INTERCEPT else b * covariates[x] for x, b in terms)
                with np.errstate(over="ignore"):
                    values = parameter.link.invert(np.asarray(linear))
                params[:, k] = np.clip(values, parameter.lower, parameter.upper)
            if parameter.floor is not None:
                params[:, k] = np.maximum(params[:, k], params[:, parameter.floor])
        return params


def true_dependence(model: DependenceModel, given: Any) -> TrueDependence:
    """Resolve the ``dependence=`` of a scenario. An intercept replaces the model's parameter."""
    if not isinstance(given, Mapping | None):
        raise ModelError(
            f"dependence is {brief(given)}. A scenario takes coefficients by covariate, such as "
            '{"age": 0.5} or {"intercept": 0.2, "age": 0.5}, or such a mapping for each edge.'
        )
    found: dict[int, dict[str, float]] = {}
    for k, term, value in _entries(model, given or {}):
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"dependence has {brief(value)} for {term!r}. Give a finite number.")
        is_intercept = term.strip("()").lower() == INTERCEPT
        found.setdefault(k, {})[INTERCEPT if is_intercept else term] = float(value)
    if not found and model.params is not None:
        return TrueDependence(model, {})
    params = np.full(len(model.parameters), np.nan) if model.params is None else model.params.copy()
    coefficients = {}
    for k, own in sorted(found.items()):
        link = model.parameters[k].link
        with np.errstate(all="ignore"):
            intercept = own.pop(INTERCEPT, float(link.apply(params[k])))
        if math.isinf(intercept):
            raise ModelError(
                f"The parameter {model.param_names[k]} is {params[k]}, which its link does not "
                'reach. Choose some dependence, or give an "intercept" in dependence=.'
            )
        params[k] = link.invert(np.array(intercept))
        if own:
            coefficients[k] = {INTERCEPT: intercept} | own
    if np.isnan(params).any():
        raise ModelError(
            f"A scenario needs a model with all its parameters, not {model!r}. Set them with "
            "with_params, or build the pairs with PairCopula.from_tau."
        )
    return TrueDependence(model.with_params(params), coefficients)


def _entries(model: DependenceModel, given: Mapping[Any, Any]) -> Iterator[tuple[int, str, Any]]:
    """Yield the parameter, the term and the value of each coefficient."""
    first: dict[str, int] = {}
    for k in range(len(model.parameters)):
        first.setdefault(_label(model, k), k)
    for key, value in given.items():
        label, _, term = str(key).rpartition(":")
        if isinstance(value, Mapping) and key in first:
            yield from ((first[key], str(name), x) for name, x in value.items())
        elif isinstance(value, Mapping) and set(value) <= set(first):
            yield from ((first[edge], str(key), x) for edge, x in value.items())
        elif isinstance(value, Mapping):
            raise ModelError(
                f"dependence has {key!r}: {brief(value)}, but the edges with a parameter are "
                f"{'; '.join(first) or 'none'}. Use those."
            )
        elif label in first:
            yield first[label], term, value
        else:
            values = (
                list(value) if isinstance(value, Sequence | np.ndarray) else [value] * len(first)
            )
            if len(values) != len(first):
                raise ModelError(
                    f"dependence has {len(values)} values for {key!r}. Give one for all edges, or "
                    f"one for each of {'; '.join(first)}."
                )
            yield from zip(first.values(), [str(key)] * len(first), values, strict=True)


def _label(model: DependenceModel, parameter: int) -> str:
    return model.components[model.parameters[parameter].component].label


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"
