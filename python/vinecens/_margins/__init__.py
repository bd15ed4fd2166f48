"""Stage one: margins map `Times` to `Observations`. `vinecens.margins` is its public face."""

from vinecens._margins.accelerated import LogLogistic, LogNormal, ParametricCurve, Weibull
from vinecens._margins.beran import Beran
from vinecens._margins.choice import NAMED, position, resolve, title_of
from vinecens._margins.cox import Cox, CoxCurve
from vinecens._margins.curve import Curve, Extent
from vinecens._margins.design import Design, FormulaDesign, build_design
from vinecens._margins.ecdf import ECDF, EmpiricalCurve
from vinecens._margins.external import (
    Known,
    KnownModel,
    UserModel,
    survival_method,
    takes_covariates,
)
from vinecens._margins.formula import formula_cautions, formula_names
from vinecens._margins.gompertz import Gompertz
from vinecens._margins.joint import JointMargins, MarginPoint
from vinecens._margins.model import Coefficient, Model
from vinecens._margins.nonparametric import KaplanMeier
from vinecens._margins.product_limit import kaplan_meier
from vinecens._margins.protocol import FittedMargin, Margin
from vinecens._margins.risk import merge_rounding
from vinecens._margins.sample import Columns
from vinecens._margins.spline import Spline
from vinecens._margins.stage import StageOne, fit_margins
from vinecens._margins.steps import StepCurve, StratifiedCurve
from vinecens._margins.table import FittedMargins, coefficient_rows
from vinecens._margins.ties import check_ties
from vinecens._margins.turnbull import marginal_curve

__all__ = [
    "ECDF",
    "NAMED",
    "Beran",
    "Coefficient",
    "Columns",
    "Cox",
    "CoxCurve",
    "Curve",
    "Design",
    "EmpiricalCurve",
    "Extent",
    "FittedMargin",
    "FittedMargins",
    "FormulaDesign",
    "Gompertz",
    "JointMargins",
    "KaplanMeier",
    "Known",
    "KnownModel",
    "LogLogistic",
    "LogNormal",
    "Margin",
    "MarginPoint",
    "Model",
    "ParametricCurve",
    "Spline",
    "StageOne",
    "StepCurve",
    "StratifiedCurve",
    "UserModel",
    "Weibull",
    "build_design",
    "check_ties",
    "coefficient_rows",
    "fit_margins",
    "formula_cautions",
    "formula_names",
    "kaplan_meier",
    "marginal_curve",
    "merge_rounding",
    "position",
    "resolve",
    "survival_method",
    "takes_covariates",
    "title_of",
]
