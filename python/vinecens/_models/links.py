"""Links: from the range of a parameter to the whole line, where covariates act."""

from enum import Enum

import numpy as np
from scipy import special

from vinecens._base import Floats


class Link(Enum):
    """A link function. Its value spells it out for a summary, around the parameter's name."""

    IDENTITY = "{}"
    LOG = "log({})"
    LOG_EXCESS = "log({} - 1)"
    ATANH = "atanh({})"
    LOGIT = "logit({})"

    def apply(self, params: Floats) -> Floats:
        """Map parameters to the line."""
        match self:
            case Link.IDENTITY:
                return params
            case Link.LOG:
                return np.log(params)
            case Link.LOG_EXCESS:
                return np.log(params - 1)
            case Link.ATANH:
                return np.arctanh(params)
            case Link.LOGIT:
                return np.asarray(special.logit(params))

    def invert(self, linear: Floats) -> Floats:
        """Map points of the line to parameters."""
        match self:
            case Link.IDENTITY:
                return linear
            case Link.LOG:
                return np.exp(linear)
            case Link.LOG_EXCESS:
                return 1 + np.exp(linear)
            case Link.ATANH:
                return np.tanh(linear)
            case Link.LOGIT:
                return np.asarray(special.expit(linear))

    def slope(self, params: Floats) -> Floats:
        """Give the derivative of `invert` at the points that it maps to these parameters."""
        match self:
            case Link.IDENTITY:
                return np.ones_like(params)
            case Link.LOG:
                return params
            case Link.LOG_EXCESS:
                return params - 1
            case Link.ATANH:
                return 1 - params**2
            case Link.LOGIT:
                return params * (1 - params)


def link_for(lower: float, upper: float) -> Link:
    """Give the link that suits a parameter which a fit searches between these bounds."""
    if upper <= 1:
        return Link.ATANH if lower < 0 else Link.LOGIT
    if lower < 0:
        return Link.IDENTITY
    return Link.LOG if lower < 1 else Link.LOG_EXCESS
