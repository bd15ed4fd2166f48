"""Margins with a likelihood. A family supplies a `Baseline` and a `SmoothCurve`."""

from collections.abc import Sequence

import numpy as np

from vinecens._base import DataError, Floats
from vinecens._margins.curve import Curve
from vinecens._margins.joint import Block, Piece
from vinecens._margins.likelihood import Baseline, Evaluation, Stratum
from vinecens._margins.model import Coefficient, Probabilities, Slopes, Solution, gather
from vinecens._margins.newton import NoMaximum, maximize
from vinecens._margins.regression import Regression, keep_inside
from vinecens._margins.sample import Sample
from vinecens._margins.smooth import SmoothCurve


class Parametric(Regression):
    """A regression margin that is fitted by maximum likelihood."""

    def _baseline(self, sample: Sample, original: SmoothCurve | None) -> Baseline:
        raise NotImplementedError

    def _shortcut(self, sample: Sample) -> tuple[SmoothCurve, Probabilities] | None:
        """Fit right-censored times without covariates, if the family knows a faster way."""
        return None

    def _curve_cautions(self, sample: Sample, curves: Sequence[SmoothCurve]) -> list[str]:
        return []

    def _select(self, sample: Sample) -> Sample:
        if sample.left.min(initial=1) > 0:
            return sample
        return sample.take((sample.left > 0) | sample.event)

    def _fit(
        self, sample: Sample, ranges: bool, original: Sequence[SmoothCurve] | None
    ) -> Solution:
        self._check(sample)
        plain = self.formula is None and sample.entry is None and not sample.has_intervals
        if plain and (found := self._shortcut(sample)):
            curve, probabilities = found
            cautions = self._rounding_cautions(sample, probabilities)
            return Solution([curve], probabilities, cautions=cautions)
        problem = _Problem(self, sample, original[0] if original else None)
        point = problem.maximise()
        curves = problem.curves(point)
        probabilities = problem.probabilities(point)
        cautions = self._rounding_cautions(sample, probabilities)
        if original is None:
            cautions += self._formula_cautions(sample, problem.covariates)
        cautions += self._curve_cautions(sample, curves)
        return Solution(curves, probabilities, cautions=cautions)

    def _check(self, sample: Sample) -> None:
        if sample.right.min() == 0:
            raise DataError(
                f"{sample.place(sample.right.argmin())} has an event at time 0, which a "
                f"{self._title} margin does not allow. Correct the time, or use margins='km'."
            )
        if self.formula is None and sample.right.min() >= sample.left.max():
            cause = (
                f"all its intervals reach {sample.right.min():g}, and nobody is seen to outlive it"
                if sample.has_intervals
                else f"its only event time, {sample.left.max():g}, is also its largest time"
            )
            raise DataError(
                f"the {self._title} margin of {sample.title} has no maximum: {cause}. Leave the "
                "member out with data.subset(members=...), or give it a known margin."
            )

    def _influence(
        self, sample: Sample, curves: Sequence[SmoothCurve], ranges: bool, slopes: Slopes
    ) -> Floats:
        problem = _Problem(self, sample, curves[0])
        point = problem.point(curves)
        return problem.influence(point) @ problem.by_parameters(point, slopes)

    def _coefficients(self, sample: Sample, curves: Sequence[SmoothCurve]) -> list[Coefficient]:
        problem = _Problem(self, sample, curves[0])
        point = problem.point(curves)
        return problem.coefficients(point, problem.influence(point))

    def _block(self, sample: Sample, curves: Sequence[SmoothCurve]) -> Block:
        return _Whitened(_Problem(self, sample, curves[0]), curves)


class _Problem:
    """A sample's likelihood. A *point* lists each baseline's parameters, then the effects."""

    def __init__(self, model: Parametric, sample: Sample, original: SmoothCurve | None) -> None:
        self.model = model
        self.sample = sample
        self.covariates = model._covariates(sample, None if original is None else original.design)
        self._baseline = baseline = model._baseline(sample, original)
        x = self.covariates.x
        self.strata = [Stratum(baseline, sample, rows, x) for rows in sample.baselines]
        count = len(baseline.start)
        self._own = np.arange(count * len(self.strata)).reshape(-1, count)
        self.size = self._own.size + x.shape[1]
        self._effects = np.arange(self._own.size, self.size)
        self.places = [np.concatenate([own, self._effects]) for own in self._own]
        self._last: tuple[bytes, list[Evaluation]] = (b"", [])

    def at(self, point: Floats) -> list[Evaluation]:
        """Evaluate the strata, once for the value and the derivatives at a point."""
        key, evaluations = self._last
        if key != point.tobytes():
            pairs = zip(self.strata, self.places, strict=True)
            with np.errstate(all="ignore"):  # trial points may overflow; they are then rejected
                evaluations = [Evaluation(stratum, point[place]) for stratum, place in pairs]
            self._last = (point.tobytes(), evaluations)
        return evaluations

    def value(self, point: Floats) -> float:
        return sum(evaluation.loglik() for evaluation in self.at(point))

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        gradient = np.zeros(self.size)
        information = np.zeros((self.size, self.size))
        for evaluation, place in zip(self.at(point), self.places, strict=True):
            with np.errstate(all="ignore"):
                own_gradient, own_information = evaluation.derivatives()
            gradient[place] += own_gradient
            information[place[:, None], place] += own_information
        return gradient, information

    def maximise(self) -> Floats:
        start = np.zeros(self.size)
        start[self._own] = self._baseline.start
        try:
            with np.errstate(all="ignore"):
                return maximize(self.value, self.derivatives, start)
        except NoMaximum as error:
            moves = np.abs(error.direction)
            term = None
            if moves[self._effects].max(initial=0) > moves[self._own[:, 1:]].max():
                term = self.covariates.culprit(error.direction[self._effects])
            raise self.model._no_maximum(self.sample, term) from None

    def probabilities(self, point: Floats) -> Probabilities:
        pairs = zip(self.strata, self.at(point), strict=True)
        return gather(len(self.sample), [(s.rows, e.probabilities()) for s, e in pairs])

    def influence(self, point: Floats) -> Floats:
        """Differentiate the maximum by each cluster's case weight."""
        scores = np.zeros((len(self.sample), self.size))
        positions = np.arange(len(self.sample))
        for stratum, evaluation, place in zip(
            self.strata, self.at(point), self.places, strict=True
        ):
            with np.errstate(all="ignore"):
                scores[positions[stratum.rows, None], place] = evaluation.scores().T
        return self.sample.by_cluster(scores) @ np.linalg.inv(self.derivatives(point)[1])

    def by_parameters(self, point: Floats, slopes: Slopes) -> Floats:
        """Turn slopes by the probabilities into slopes by the point."""
        total = np.zeros((self.size, slopes.by_u.shape[1]))
        for stratum, evaluation, place in zip(
            self.strata, self.at(point), self.places, strict=True
        ):
            for jacobian, own in zip(evaluation.jacobians()[1:], slopes, strict=True):
                if jacobian is not None and own is not None:
                    total[place] += jacobian @ own[stratum.rows]
        return total

    def _natural(self, points: Floats) -> tuple[Floats, Floats]:
        """Map points, as columns, to the curves' parameters less their offset, and the effects."""
        matrix = self._baseline.matrix
        effects = matrix[0, 0] * self.covariates.basis @ points[self._effects]
        parameters = matrix @ points[self._own]
        parameters[:, 0] -= self.covariates.centres @ effects
        return parameters, effects

    def curves(self, point: Floats) -> list[SmoothCurve]:
        parameters, effects = self._natural(point[:, None])
        baseline = self._baseline
        design = self.covariates.design
        own = baseline.offset + parameters[..., 0]
        return [baseline.curve(values, effects.ravel(), design) for values in own]

    def point(self, curves: Sequence[SmoothCurve]) -> Floats:
        """Invert `curves`."""
        baseline = self._baseline
        effects = curves[0].effects
        parameters = np.array([curve._parameters for curve in curves]) - baseline.offset
        parameters[:, 0] += self.covariates.centres @ effects
        own = np.linalg.solve(baseline.matrix, parameters.T).T
        return np.append(own, self.covariates.standardised(effects) / baseline.matrix[0, 0])

    def coefficients(self, point: Floats, influence: Floats) -> list[Coefficient]:
        curves = self.curves(point)
        on_parameters, on_effects = self._natural(influence.T)
        first = curves[0]
        rows = self.model._effects(self.sample, first.design, first.effects, list(on_effects))
        title = self.model._title
        for owner, curve, moves in zip(self.sample.owners, curves, on_parameters, strict=True):
            for reported, own in zip(curve._reported(), moves, strict=True):
                term, estimate, derivative, positive = reported
                rows.append(
                    Coefficient(owner, title, term, estimate, derivative * own, False, positive)
                )
        return rows


class _Whitened:
    """A problem's part in a joint likelihood, on the scale where its information is 1."""

    def __init__(self, problem: _Problem, curves: Sequence[SmoothCurve]) -> None:
        self._problem = problem
        self.size = problem.size
        self._origin = problem.point(curves)
        curvatures, axes = np.linalg.eigh(problem.derivatives(self._origin)[1])
        # Away from the margin's own maximum, a curvature may be negative or nearly 0.
        sizes = np.maximum(np.abs(curvatures), 1e-8 * np.abs(curvatures).max())
        self._axes = axes / np.sqrt(sizes)

    def _point(self, theta: Floats) -> Floats:
        return np.asarray(self._origin + self._axes @ theta)

    def at(self, theta: Floats) -> Sequence[Piece] | None:
        problem = self._problem
        evaluations = problem.at(self._point(theta))
        pieces = []
        for stratum, own, place in zip(problem.strata, evaluations, problem.places, strict=True):
            with np.errstate(all="ignore"):
                if not own.is_valid:
                    return None
            probabilities = own.probabilities()
            keep_inside(probabilities)
            density = own.log_density()
            chain = self._axes[place]
            pieces.append(
                Piece(stratum.rows, probabilities, density, own.jacobians, own.pull, chain)
            )
        return pieces

    def fitted(self, theta: Floats) -> tuple[Sequence[Curve], Sequence[str]]:
        problem = self._problem
        point = self._point(theta)
        curves = problem.curves(point)
        model = problem.model
        cautions = model._rounding_cautions(problem.sample, problem.probabilities(point))
        cautions += model._formula_cautions(problem.sample, problem.covariates)
        return curves, cautions + model._curve_cautions(problem.sample, curves)

    def coefficients(self, theta: Floats, influence: Floats) -> list[Coefficient]:
        return self._problem.coefficients(self._point(theta), influence @ self._axes.T)
