"""What each estimate of a study aims at, also when the fitted model is not the true one."""

import math
from typing import NamedTuple

import numpy as np

from vinecens._base import Floats, Times
from vinecens._estimation import Regression
from vinecens._models import Component, DependenceModel
from vinecens._study.dependence import INTERCEPT, TrueDependence


class Target(NamedTuple):
    """A fitted parameter, with its true value and its edge's true tau; NaN if there is none."""

    edge: str
    parameter: str
    theta: float
    tau: float


def own_targets(model: DependenceModel) -> tuple[Target, ...]:
    """List the targets of a fit of the true model, with constant parameters."""
    return targets(TrueDependence(model, {}), Regression.constant(model))


def targets(truth: TrueDependence, fitted: Regression) -> tuple[Target, ...]:
    """List a target per coefficient. Where the true tau varies, it is that at covariates of 0."""
    model = fitted.model
    taus = true_taus(truth.model, truth.model.known_params(), model)
    found = []
    for term, parent, owner in zip(fitted.terms, fitted.parents, fitted.owners, strict=True):
        component = model.components[owner]
        k = _same_parameter(truth.model, component, model.parameters[parent].name)
        theta = math.nan if k is None else _true_value(truth, k, term, parent in fitted.designs)
        found.append(Target(component.label, term, theta, float(taus[owner])))
    return tuple(found) or (Target("", "", math.nan, math.nan),)


def sample_taus(truth: TrueDependence, times: Times, fitted: DependenceModel) -> Floats:
    """Give the true tau of each fitted component, at a sample's average covariates."""
    firsts = times.roster.starts[:-1]
    averages = {x: times.covariates[x][firsts].mean(keepdims=True) for x in truth.covariate_names}
    return true_taus(truth.model, truth.params(averages).ravel(), fitted)


def true_taus(truth: DependenceModel, params: Floats, fitted: DependenceModel) -> Floats:
    """Give the true tau of each fitted component; NaN where the true model does not state it."""
    taus = truth.measures(params)[:, 0]
    matches = [_counterpart(truth, component) for component in fitted.components]
    return np.array([math.nan if k is None else taus[k] for k in matches])


def _counterpart(truth: DependenceModel, component: Component) -> int | None:
    """Find the true component that joins the same members, given the same."""
    for k, other in enumerate(truth.components):
        if _members(other) == _members(component):
            return k
    all_pairs_alike = truth.members is None or len(truth.members) == 2
    return 0 if all_pairs_alike and component.tree == 1 else None


def _members(component: Component) -> list[set[str]]:
    return [set(part.split(",")) for part in component.label.split("|")]


def _same_parameter(truth: DependenceModel, component: Component, name: str) -> int | None:
    """Find the true parameter that a fitted one estimates: of the same edge and family."""
    for k, parameter in enumerate(truth.parameters):
        other = truth.components[parameter.component]
        symmetric = not other.family.endswith(("90", "270")) and "tawn" not in other.family
        same_edge = other.label == component.label or (
            symmetric and _members(other) == _members(component)
        )
        if same_edge and other.family == component.family and parameter.name == name:
            return k
    return None


def _true_value(truth: TrueDependence, k: int, term: str, has_formula: bool) -> float:
    constant = truth.model.known_params()[k]
    if not has_formula:
        return math.nan if k in truth.coefficients else float(constant)
    with np.errstate(all="ignore"):
        intercept = float(truth.model.parameters[k].link.apply(constant))
    return truth.coefficients.get(k, {INTERCEPT: intercept}).get(term.strip("`"), 0.0)
