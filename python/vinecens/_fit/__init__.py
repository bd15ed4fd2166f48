"""The fitted model that users hold, and the functions that make one."""

from vinecens._fit.fitting import fit, fit_copula
from vinecens._fit.result import Fit, fit_of, fitted_of, record_of

__all__ = ["Fit", "fit", "fit_copula", "fit_of", "fitted_of", "record_of"]
