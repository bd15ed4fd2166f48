"""Stage one: models of each member's own survival function.

Pass one of these as ``margins=`` to `vinecens.fit`, or a list or mapping with one per member.
`Margin` and `FittedMargin` describe how to plug in a model of your own.
"""

import sys as _sys

from vinecens import _margins
from vinecens._margins import (
    ECDF,
    Beran,
    Cox,
    FittedMargin,
    FittedMargins,
    Gompertz,
    KaplanMeier,
    LogLogistic,
    LogNormal,
    Margin,
    Spline,
    Weibull,
)

__all__ = [
    "ECDF",
    "Beran",
    "Cox",
    "FittedMargin",
    "FittedMargins",
    "Gompertz",
    "KaplanMeier",
    "LogLogistic",
    "LogNormal",
    "Margin",
    "Spline",
    "Weibull",
]

# Pickles of version 0.1 look for their classes in these modules.
for _name in (
    "cox",
    "design",
    "external",
    "nonparametric",
    "parametric",
    "stage",
    "steps",
    "table",
):
    _sys.modules[f"{__name__}._{_name}"] = _margins
