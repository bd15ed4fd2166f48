"""Estimation: of a dependence model from observations, and of margins and model from times."""

from vinecens._estimation.assumptions import censoring_member, design_cautions, share_one_margin
from vinecens._estimation.derivatives import Equations, equations, observed_terms
from vinecens._estimation.estimate import Estimate
from vinecens._estimation.fitted import FittedModel, fit_stage, fit_times, pools_margins
from vinecens._estimation.joint import climb_jointly
from vinecens._estimation.maximum import estimate, maximise
from vinecens._estimation.options import METHODS, check_options, hold, positions
from vinecens._estimation.regression import Regression, regression_for

__all__ = [
    "METHODS",
    "Equations",
    "Estimate",
    "FittedModel",
    "Regression",
    "censoring_member",
    "check_options",
    "climb_jointly",
    "design_cautions",
    "equations",
    "estimate",
    "fit_stage",
    "fit_times",
    "hold",
    "maximise",
    "observed_terms",
    "pools_margins",
    "positions",
    "regression_for",
    "share_one_margin",
]
