"""Choosing the censoring distribution that gives a wanted share of censored times."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from vinecens._base import Floats, ModelError
from vinecens._study import laws
from vinecens._study.covariates import draw_covariates
from vinecens._study.sampler import quantiles
from vinecens._study.scenario import Scenario, sampler_of

# The chance of censoring is monotone in the event time's quantile, so the midpoint rule
# errs by less than 1 / _POINTS even for step functions.
_POINTS = 2**16
_LOG_RANGE = 200.0
_TOLERANCE = 1e-3


def censoring_scale(margins: Any, censoring: Any, *, rate: float) -> float:
    """Find the scale of the censoring distribution at which a share `rate` of times is censored.

    Neither the copula nor whether censoring is common has an effect on that share.

    Parameters
    ----------
    margins : distribution, sequence of distributions, or Scenario
        The event times' distributions. Pass a scenario if they depend on covariates.
    censoring : distribution
        The censoring distribution at scale 1.
    rate : float
        The wanted share of censored times, over all members, between 0 and 1.

    Returns
    -------
    float
        The factor for the censoring times. The rate is met within 2e-5, or within about 1e-3
        with covariates, which are averaged by seeded simulation.

    Examples
    --------
    >>> from scipy import stats
    >>> round(censoring_scale(stats.expon(), stats.expon(), rate=0.25), 3)
    3.0
    """
    from scipy.optimize import brentq

    if not isinstance(rate, Real) or not 0 < float(rate) < 1:
        raise ModelError(f"rate={rate!r} is no share between 0 and 1. For 65%, write 0.65.")
    times = _event_times(margins).ravel()
    curve = laws.censoring_curve(censoring, (), "censoring")
    if curve.covariate_names:
        raise ModelError("censoring depends on covariates. Give a distribution that does not.")

    def excess(log_scale: float) -> float:
        with np.errstate(all="ignore"):
            return 1 - float(np.mean(curve.survival(times * math.exp(-log_scale), {}))) - rate

    most, least = excess(-_LOG_RANGE), excess(_LOG_RANGE)
    if most > 0 > least:
        root = brentq(excess, -_LOG_RANGE, _LOG_RANGE, xtol=1e-9, maxiter=1000)
        if abs(excess(root)) < _TOLERANCE:
            return math.exp(root)
    raise ModelError(
        f"No scale censors a share of {rate}: these distributions allow {least + rate:.3g} to "
        f"{most + rate:.3g}, with gaps if both are discrete. Choose another rate."
    )


def _event_times(margins: Any) -> Floats:
    """Give evenly spaced quantiles of each member's event time."""
    covariates: dict[str, Any] = {}
    if isinstance(margins, Scenario):
        curves = list(sampler_of(margins).margins)
        covariates = sampler_of(margins).covariates
    else:
        if laws.is_single(margins):
            margins = [margins]
        given = margins.values() if isinstance(margins, Mapping) else margins
        curves = [laws.survival_curve(margin, (), "A margin") for margin in given]
        if not curves or any(curve.covariate_names for curve in curves):
            raise ModelError("Give margins without covariates, or the Scenario that holds them.")
    tables = draw_covariates(covariates, _POINTS, len(curves), np.random.default_rng(0))
    u = np.broadcast_to(((np.arange(_POINTS) + 0.5) / _POINTS)[:, None], (_POINTS, len(curves)))
    times = quantiles(curves, u, tables)
    if not times.min() >= 0:
        raise ModelError(f"A margin gives the time {times.min():.3g}. Times must be positive.")
    return times
