"""The scale on which the optimiser climbs: a box, in which the coefficients are linear.

There is a coordinate for each free coefficient. Covariates are centred and whitened, so that no
result depends on their location or scale. A parameter with a floor is measured from that floor.
"""

import numpy as np

from vinecens._base import DataError, Flags, Floats, Indices
from vinecens._estimation.regression import Regression
from vinecens._models import Link

# A link sends independence to infinity. The search stops this far from the parameter's bound.
_NEAR_BOUND = 1e-4
# A climb from closer to the bound than this would start on a plateau.
_CLEAR_OF_BOUND = 0.05
# A term is collinear with others if they leave less than this share of its spread unexplained.
_COLLINEAR = 1e-9


class Coordinates:
    """The map from a point of the box to the coefficients, and to each cluster's parameters.

    Parameters
    ----------
    regression : Regression
    held : ndarray of shape (coefficients,)
        The values of the coefficients that are not `free`.
    free : ndarray of shape (coefficients,)

    Attributes
    ----------
    lower, upper : ndarray of shape (size,)
    basis : ndarray of shape (coefficients, size)
        The derivatives of the coefficients by the coordinates.
    """

    def __init__(self, regression: Regression, held: Floats, free: Flags) -> None:
        self.regression = regression
        self.free = free
        self.size = int(np.count_nonzero(free))
        self.lower = np.empty(self.size)
        self.upper = np.empty(self.size)
        self.basis = np.zeros((len(free), self.size))
        self._bounds = regression.bounds
        self._origin = np.where(free, 0.0, held)
        self._axis = np.cumsum(free) - 1  # of each free coefficient
        self._firsts = [span.start for span in regression.spans]
        # For each parameter with a formula: its predictors at the origin, and their derivatives.
        self._predictors: dict[int, tuple[Floats, Floats]] = {}
        for k in range(len(regression.spans)):
            if k in regression.designs:
                self._add_formula(k)
            elif free[self._firsts[k]]:
                self._add_constant(k)

    def _add_constant(self, k: int) -> None:
        parameters = self.regression.model.parameters
        designs = self.regression.designs
        first = self._firsts[k]
        axis = self._axis[first]
        self.basis[first, axis] = 1
        self.lower[axis] = parameters[k].lower
        self.upper[axis] = parameters[k].upper
        floor = parameters[k].floor
        if floor is not None and floor not in designs:
            self.basis[first] += self.basis[self._firsts[floor]]
            self._origin[first] = self._origin[self._firsts[floor]]
            self.lower[axis] = 0
            self.upper[axis] -= max(parameters[floor].lower, self._origin[first])
        for above, parameter in enumerate(parameters):
            if parameter.floor == k and above not in designs and not self.free[self._firsts[above]]:
                self.upper[axis] = min(self.upper[axis], self._origin[self._firsts[above]])

    def _add_formula(self, k: int) -> None:
        intercept = self._firsts[k]
        slopes = np.arange(intercept + 1, self.regression.spans[k].stop)
        free = self.free[slopes]
        axes = self._axis[slopes[free]]
        matrix = self.regression.matrices[k]
        centres = matrix.mean(axis=0) * self.free[intercept]
        centred = matrix - centres
        whitener = self._whitener(centred[:, free], slopes[free])
        low, high = self._predictor_range(k, _NEAR_BOUND)
        self.basis[np.ix_(slopes[free], axes)] = whitener
        self.lower[axes] = low - high
        self.upper[axes] = high - low
        at_origin = self._origin[intercept] + centred @ self._origin[slopes]
        derivatives = np.zeros((len(matrix), self.size))
        derivatives[:, axes] = centred[:, free] @ whitener
        if self.free[intercept]:  # its coordinate is the predictor at the average terms
            axis = self._axis[intercept]
            self.basis[intercept] = -centres @ self.basis[slopes]
            self.basis[intercept, axis] = 1
            self._origin[intercept] = -centres @ self._origin[slopes]
            self.lower[axis] = low
            self.upper[axis] = high
            derivatives[:, axis] = 1
        self._predictors[k] = at_origin, derivatives

    def _whitener(self, columns: Floats, coefficients: Indices) -> Floats:
        """Give the matrix that turns the columns into orthogonal ones of mean square 1."""
        clusters, count = columns.shape
        triangle = np.zeros((count, count))
        triangle[:clusters] = np.linalg.qr(columns, mode="r")
        redundant = np.abs(triangle.diagonal()) <= _COLLINEAR * np.linalg.norm(columns, axis=0)
        if redundant.any():
            name = self.regression.param_names[coefficients[redundant.argmax()]]
            raise DataError(
                f"the term {name} of dependence is constant, or a combination of the terms before "
                "it, so it has no effect of its own. Leave it out of the formula."
            )
        signs = np.sign(triangle.diagonal())
        return np.asarray(np.linalg.inv(triangle) * signs * np.sqrt(clusters))

    def _predictor_range(self, k: int, margin: float) -> tuple[float, float]:
        parameter = self.regression.model.parameters[k]
        ends = np.array([parameter.lower, parameter.upper])
        if parameter.link in (Link.LOG, Link.LOG_EXCESS, Link.LOGIT):
            ends += margin, -margin
        low, high = parameter.link.apply(ends)
        return low, high

    def coefficients(self, point: Floats) -> Floats:
        """Give all coefficients at a point."""
        coefficients = self._origin + self.basis @ point
        # Only the sum of a floor and an excess can leave the range.
        return np.where(self.free, np.clip(coefficients, *self._bounds.T), coefficients)

    def point(self, coefficients: Floats) -> Floats:
        """Give the point of the box that is nearest to having these free coefficients."""
        point = np.linalg.solve(self.basis[self.free], (coefficients - self._origin)[self.free])
        # Rounding must not move a coordinate off its bound.
        for bound in (self.lower, self.upper):
            point = np.where(np.isclose(point, bound, rtol=1e-12, atol=1e-12), bound, point)
        return np.clip(point, self.lower, self.upper)

    def start(self, params: Floats, *, clear: bool = False) -> Floats:
        """Give the point at which the free slopes are 0, and the average has these parameters.

        With `clear`, a parameter that has a formula is moved off the plateau near its bound.
        """
        margin = _CLEAR_OF_BOUND if clear else _NEAR_BOUND
        coefficients = self._origin.copy()
        for k, first in enumerate(self._firsts):
            if not self.free[first]:
                continue
            if k in self._predictors:
                with np.errstate(divide="ignore"):
                    predictor = self.regression.link(k).apply(params[k : k + 1])[0]
                coefficients[first] += np.clip(predictor, *self._predictor_range(k, margin))
            else:
                coefficients[first] = params[k]
        return self.point(coefficients)

    def params(self, point: Floats) -> Floats:
        """Give the parameters at a point: (n, p) with formulas, and (p,) without."""
        constants = self.coefficients(point)[self._firsts]
        if not self._predictors:
            return constants
        clusters = len(next(iter(self._predictors.values()))[0])
        predictors = np.tile(constants, (clusters, 1))
        for k, (at_origin, derivatives) in self._predictors.items():
            predictors[:, k] = at_origin + derivatives @ point
        return self.regression.from_predictors(predictors)

    def scores(self, params: Floats, by_params: Floats) -> Floats:
        """Turn the terms' derivatives by their parameters into those by the coordinates."""
        if not self._predictors:
            return by_params @ self.basis
        parameters = self.regression.model.parameters
        by_params = by_params.copy()
        for k, parameter in enumerate(parameters):
            floor = parameter.floor
            if floor is not None and {k, floor} & set(self._predictors):
                lifted = params[:, k] <= params[:, floor]  # there it moves with its floor
                by_params[lifted, floor] += by_params[lifted, k]
                by_params[lifted, k] = 0
        constants = [k for k in range(len(parameters)) if k not in self._predictors]
        scores = by_params[:, constants] @ self.basis[self._firsts][constants]
        for k, (_, derivatives) in self._predictors.items():
            values = params[:, k]
            inside = (values > parameters[k].lower) & (values < parameters[k].upper)
            by_predictor = by_params[:, k] * parameters[k].link.slope(values) * inside
            scores += by_predictor[:, None] * derivatives
        return scores
