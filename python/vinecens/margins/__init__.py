"""Stage one: models of each member's own survival function.

Pass one of these as ``margins=`` to `vinecens.fit`, or a list or mapping with one per member.
`Margin` and `FittedMargin` describe how to plug in a model of your own.
"""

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
