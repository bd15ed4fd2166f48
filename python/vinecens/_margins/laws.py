"""The standard distributions to which a parametric margin transforms time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from vinecens._base import Floats


class Law(NamedTuple):
    """A standard distribution of ``z``.

    `terms` gives the log density of events, or else the log survival function, with the first two
    derivatives by ``z``.
    """

    title: str
    sf: Callable[[Any], Any]
    isf: Callable[[Any], Any]
    terms: Callable[[Floats, bool], tuple[Floats, Floats, Floats]]


def _extreme_value(z: Floats, event: bool) -> tuple[Floats, Floats, Floats]:
    log_sf = -np.exp(z)
    return (z + log_sf, 1 + log_sf, log_sf) if event else (log_sf, log_sf, log_sf)


def _normal(z: Floats, event: bool) -> tuple[Floats, Floats, Floats]:
    log_density = -(z * z + math.log(2 * math.pi)) / 2
    if event:
        return log_density, -z, np.full(len(z), -1.0)
    log_sf = special.log_ndtr(-z)
    hazard = np.exp(log_density - log_sf)
    return log_sf, -hazard, hazard * (z - hazard)


def _logistic(z: Floats, event: bool) -> tuple[Floats, Floats, Floats]:
    power = 1.0 + event
    cdf = special.expit(z)
    value = event * z + power * special.log_expit(-z)
    return value, event - power * cdf, -power * cdf * special.expit(-z)


LAWS = {
    "weibull": Law(
        "Weibull", lambda z: np.exp(-np.exp(z)), lambda u: np.log(-np.log(u)), _extreme_value
    ),
    "lognormal": Law(
        "log-normal", lambda z: special.ndtr(-z), lambda u: -special.ndtri(u), _normal
    ),
    "loglogistic": Law(
        "log-logistic", lambda z: special.expit(-z), lambda u: -special.logit(u), _logistic
    ),
}
