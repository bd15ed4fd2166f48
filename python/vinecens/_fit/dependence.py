"""A fit's dependence at given covariates, and between given members."""

from typing import TYPE_CHECKING, Any

import numpy as np

from vinecens._base import DataError, DataWarning, Floats, ModelError, Times, number
from vinecens._estimation import FittedModel
from vinecens._inference import Profiles, Sandwich, implied_taus
from vinecens._margins import StageOne
from vinecens._models import DependenceModel

if TYPE_CHECKING:
    import pandas as pd

_MOST_MEMBERS = 32  # in a table of members that the model does not tell apart


def require_margins(fitted: FittedModel, purpose: str) -> tuple[Times, StageOne]:
    """Give the times and the margins, or explain that there are none."""
    if fitted.times is None or fitted.stage is None:
        raise ModelError(
            f"a fit from fit_copula has no margins, so it cannot {purpose}. Use vinecens.fit, "
            "which also takes known margins, or evaluate fit.model."
        )
    return fitted.times, fitted.stage


def model_at(fitted: FittedModel, covariates: Any) -> DependenceModel:
    """Give the model of one cluster with these covariates."""
    estimate = fitted.estimate
    if fitted.times is None or estimate.regression is None:
        return estimate.model
    params = Profiles(fitted.times, covariates).params(estimate)
    if params.size != params.shape[-1]:
        raise DataError(
            f"the covariates have the shape {params.shape[:-1]}, but a model has one value of "
            "each. Give single values, or use tau_at for many."
        )
    return estimate.model.with_params(params.ravel())


def tau_at(
    fitted: FittedModel, sandwich: Sandwich, covariates: Any, level: float
) -> "pd.DataFrame":
    """Tabulate each component's tau at each value of the covariates."""
    import pandas as pd

    estimate = fitted.estimate
    regression = estimate.regression
    if fitted.times is None or regression is None:
        raise ModelError(
            "this fit's tau does not vary with covariates. Use fit.taus and "
            "fit.confint(of='tau'), or fit with dependence='age', for example."
        )
    columns, shape = Profiles(fitted.times, covariates).of_cluster(regression.covariate_names)
    size = int(np.prod(shape))
    matrices = regression.rows(columns, size)
    taus = estimate.model.measures(regression.cluster_params(estimate.params, matrices))[..., 0]
    labels = [component.label for component in estimate.model.components]
    numbers = np.empty((size, len(labels), 4))
    numbers[..., 0] = taus
    for i in range(size):
        row = {k: matrix[i] for k, matrix in matrices.items()}
        numbers[i, :, 1] = sandwich.standard_errors("tau", row)
        numbers[i, :, 2:] = sandwich.confint(level, "tau", row)
    table = {name: np.repeat(values, len(labels)) for name, values in columns.items()}
    table["edge"] = np.tile(labels, size)
    table |= zip(("tau", "se", "lower", "upper"), numbers.reshape(-1, 4).T, strict=True)
    return pd.DataFrame(table)


def pairwise_taus(
    fitted: FittedModel, until: Any, covariates: Any
) -> tuple["pd.DataFrame", dict[str, type[Warning]]]:
    """Give the table of `Fit.implied_taus`, and the cautions that are due."""
    import pandas as pd

    model = fitted.estimate.model if covariates is None else model_at(fitted, covariates)
    members: list[Any] = list(model.members or (0, 1))
    times = fitted.times
    if model.members is None and times is not None:
        alike = not times.labelled or len(times.members) > _MOST_MEMBERS
        members = list(times.members[:2] if alike else times.members)
    cuts = None
    cautions: dict[str, type[Warning]] = {}
    if until is not None:
        cuts, cautions = _survival_at(fitted, number(until, "until"), covariates, len(members))
    taus = implied_taus(model, len(members), cuts)
    if np.isnan(taus).any():
        cautions[
            f"Some member has next to no chance of an event by {until:g}, so its taus are NaN. "
            "Give a later time."
        ] = DataWarning
    return pd.DataFrame(taus, index=members, columns=members), cautions


def _survival_at(
    fitted: FittedModel, until: float, covariates: Any, count: int
) -> tuple[Floats, dict[str, type[Warning]]]:
    """Give the first `count` members' survival at a time: at the covariates, or on average."""
    times, stage = require_margins(fitted, "cut times")
    if not until > 0:
        raise ModelError(f"until is {until:g}. Give a positive time, such as the end of follow-up.")
    survival = np.empty(count)
    cautions: dict[str, type[Warning]] = {}
    profiles = Profiles(times, covariates)
    for column, curve in enumerate(stage.fitted[:count]):
        if covariates is None:
            rows = np.s_[:] if stage.models[column].pooled else times.roster.member == column
            values = {name: times.covariates[name][rows] for name in curve.covariate_names}
        else:
            values = profiles.of_member(column, curve.covariate_names)
        survival[column] = np.mean(curve.sf(until, values))
        if until > curve.follow_up:
            cautions[
                f"until={until:g} is past the end of the margin of member "
                f"{times.members[column]!r}, so its times are cut there, at {curve.follow_up:g}."
            ] = DataWarning
    return survival, cautions
