"""From the options of a study to the ways in which a scenario's samples are fitted."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from vinecens._base import DataError, ModelError, Times, brief
from vinecens._estimation import check_options, pools_margins, positions, regression_for
from vinecens._margins import Model, fit_margins, resolve, title_of
from vinecens._models import DependenceModel, require_model
from vinecens._study.laws import is_single
from vinecens._study.replicate import Setting, Way
from vinecens._study.sampler import Sampler
from vinecens._study.truth import targets

DEFAULT_MARGINS = ("known", "weibull", "km")


def setting(
    sampler: Sampler, models: Any, margins: Any, dependence: Any, options: dict[str, Any]
) -> Setting:
    """Resolve the options for one scenario. A mistake is raised here, and not by every fit."""
    example = _example(sampler)
    truth = sampler.dependence
    ways = []
    for name, given in _named_models(models, truth.model).items():
        model = given.matched(example.members).unfitted()
        formulas = _formulas(sampler, model) if dependence is None else dependence
        regression = regression_for(model, formulas, example)
        held = positions(regression, options["fixed"], strict=models is None)
        check_options(model, **options | {"fixed": None if regression.designs else held})
        pool = pools_margins(example, model)
        for label, resolved in _margins(margins, sampler, pool).items():
            if options["method"] == "joint" and sampler.n > 1:
                _check_likelihood(example, resolved)
            ways.append(
                Way(name, label, model, resolved, formulas, held, targets(truth, regression))
            )
    return Setting(sampler, tuple(ways))


def _example(sampler: Sampler) -> Times:
    """Draw a sample to try the options on. Some draws may fail, and the study will say so."""
    for seed in range(5):
        try:
            return sampler(np.random.default_rng(seed))
        except ModelError:
            continue
    return sampler(np.random.default_rng(5))


def _named_models(models: Any, truth: DependenceModel) -> dict[Any, DependenceModel]:
    if models is None:
        return {None: truth}
    if not isinstance(models, Mapping) or not models or None in models:
        raise ModelError(
            f'models is {brief(models)}. Map names to models: {{"frank": Vine.dvine(...)}}.'
        )
    return {name: require_model(model) for name, model in models.items()}


def _formulas(sampler: Sampler, model: DependenceModel) -> Any:
    """Give a fitted model the covariates that the true dependence has."""
    formulas = sampler.dependence.formulas()
    truth = sampler.dependence.model
    if not formulas:
        return None
    if len(formulas) == len(set(truth.owners)) and len(set(formulas.values())) == 1:
        return next(iter(formulas.values()))
    labels = {model.components[owner].label for owner in model.owners}
    return {label: formula for label, formula in formulas.items() if label in labels}


def _margins(margins: Any, sampler: Sampler, pool: bool) -> dict[str, tuple[Model, ...]]:
    """Resolve each way of estimating the margins, and label it."""
    entries: Iterable[tuple[Any, Any]]
    if isinstance(margins, Mapping):
        entries = margins.items()
    else:
        entries = [(None, entry) for entry in ([margins] if is_single(margins) else margins)]
    complete = not (sampler.censoring or sampler.visits or sampler.entry or sampler.gaps)
    models = {}
    for name, entry in entries:
        if isinstance(entry, str) and entry == "nonparametric":
            entry = "ecdf" if complete and sampler.terminal is None else "km"
        known = isinstance(entry, str) and entry == "known"
        resolved = resolve(sampler.margins if known else entry, sampler.members or (0,), pool)
        if known and not sampler.labelled:
            resolved = resolved[:1]
        if name is None:
            name = entry if isinstance(entry, str) else title_of(resolved)
        if str(name) in models:
            raise ModelError(f"margins holds {name!r} twice. Drop one, or name them in a mapping.")
        models[str(name)] = resolved
    if not models:
        raise ModelError(f"margins is empty. Give at least one, such as {DEFAULT_MARGINS}.")
    return models


def _check_likelihood(example: Times, margins: tuple[Model, ...]) -> None:
    """Refuse margins that no joint fit can take."""
    try:
        stage, _ = fit_margins(example, margins[0] if len(margins) == 1 else margins)
    except (DataError, ModelError):
        return  # this sample's fault, perhaps
    stage.likelihood(example)
