"""Uncertainty, prediction and model checks, as functions of a fitted model."""

from vinecens._inference.association import implied_taus
from vinecens._inference.bootstrap import bootstrap, replicate
from vinecens._inference.bootstrap_result import Bootstrap
from vinecens._inference.checks import (
    HypothesisTest,
    goodness_of_fit,
    require_comparable,
    vuong_test,
)
from vinecens._inference.concordance import concordance
from vinecens._inference.history import History
from vinecens._inference.intervals import check_level, percentile_interval
from vinecens._inference.prediction import Predictor
from vinecens._inference.profiles import Profiles
from vinecens._inference.replicates import (
    AT_BOUND,
    INACCURATE,
    flagged,
    record,
    replicate_measures,
    replicate_notes,
    require_converged,
    warn_of_failures,
    warn_of_inaccuracy,
)
from vinecens._inference.resampling import Resample, resampler
from vinecens._inference.sandwich import MEASURES, Sandwich, sandwich

__all__ = [
    "AT_BOUND",
    "INACCURATE",
    "MEASURES",
    "Bootstrap",
    "History",
    "HypothesisTest",
    "Predictor",
    "Profiles",
    "Resample",
    "Sandwich",
    "bootstrap",
    "check_level",
    "concordance",
    "flagged",
    "goodness_of_fit",
    "implied_taus",
    "percentile_interval",
    "record",
    "replicate",
    "replicate_measures",
    "replicate_notes",
    "require_comparable",
    "require_converged",
    "resampler",
    "sandwich",
    "vuong_test",
    "warn_of_failures",
    "warn_of_inaccuracy",
]
