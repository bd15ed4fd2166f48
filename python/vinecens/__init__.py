"""Vine copulas for clustered, censored event times.

Read data with `read`, describe a model with `Vine`, and `fit` it; or let `select` find one.
The copula joins survival functions, ``u = S(t)``.
"""

from vinecens import _former, datasets, margins, plot
from vinecens._base import (
    AccuracyWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ModelError,
)
from vinecens._data import ClusteredData, read
from vinecens._fit import Fit, fit, fit_copula
from vinecens._inference import Bootstrap, HypothesisTest, concordance
from vinecens._models import (
    Exchangeable,
    Likelihood,
    Nested,
    OneFactor,
    PairCopula,
    Vine,
    __version__,
)
from vinecens._selection import Ranking, RankingBootstrap, compare, cvines, dvines, select
from vinecens._storage import load
from vinecens._study import Scenario, Study, censoring_scale, read_study, run_study

__all__ = [
    "AccuracyWarning",
    "Bootstrap",
    "ClusteredData",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Exchangeable",
    "Fit",
    "HypothesisTest",
    "Likelihood",
    "ModelError",
    "Nested",
    "OneFactor",
    "PairCopula",
    "Ranking",
    "RankingBootstrap",
    "Scenario",
    "Study",
    "Vine",
    "__version__",
    "censoring_scale",
    "compare",
    "concordance",
    "cvines",
    "datasets",
    "dvines",
    "fit",
    "fit_copula",
    "load",
    "margins",
    "plot",
    "read",
    "read_study",
    "run_study",
    "select",
]

_former.register()
