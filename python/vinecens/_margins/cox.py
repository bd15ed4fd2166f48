"""Cox margins: the partial likelihood for the effects, and a step function for the baseline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vinecens._base import Floats, ModelError
from vinecens._margins.curve import Curve, Extent
from vinecens._margins.design import Design
from vinecens._margins.model import Coefficient, Slopes, Solution, gather
from vinecens._margins.newton import NoMaximum, maximize
from vinecens._margins.partial import FARTHEST, BaselineHazard, PartialLikelihood
from vinecens._margins.regression import Regression
from vinecens._margins.risk import RiskSets
from vinecens._margins.sample import Columns, Sample
from vinecens._margins.steps import first_time


@dataclass(frozen=True, eq=False, repr=False)
class CoxCurve(Curve, kind="cox-curve"):
    """``exp(-H(t) * exp((x - centres) @ effects))``, where ``H`` is ``hazards[k]`` at knot k."""

    knots: Floats
    hazards: Floats
    end: float
    effects: Floats
    centres: Floats
    design: Design

    @property
    def coefficients(self) -> dict[str, float]:
        """The log hazard ratio of each term."""
        return dict(zip(self.design.terms, self.effects.tolist(), strict=True))

    @property
    def follow_up(self) -> float:
        """The largest observed time."""
        return self.end

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates of the formula."""
        return self.design.names

    def _risks(self, covariates: Columns, size: int) -> Floats:
        score: Floats = (self.design.matrix(covariates, size) - self.centres) @ self.effects
        return np.asarray(np.exp(score.clip(-FARTHEST, FARTHEST)))

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        hazard = np.concatenate([(0.0,), self.hazards])[self.knots.searchsorted(time, "right")]
        u: Floats = np.exp(-hazard * self._risks(covariates, len(time)))
        return u

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        with np.errstate(divide="ignore"):
            hazard = -np.log(u) / self._risks(covariates, len(u))
        return first_time(self.knots, self.hazards, hazard * (1 - 1e-12))  # isf(sf(t)) is t

    def extent(self, covariates: Columns) -> Extent:
        return Extent(self.knots[0], self.end)

    def __repr__(self) -> str:
        listed = "".join(f", {term}={value:.4g}" for term, value in self.coefficients.items())
        return f"<Cox margin: {len(self.knots)} steps{listed}>"


@dataclass(frozen=True, init=False, repr=False)
class Cox(Regression, kind="cox"):
    """Proportional hazards margins, for right-censored times.

    ``S(t | x) = exp(-H(t) * exp(x @ beta))``, where ``H`` is Breslow's right-continuous estimate
    of the cumulative hazard, or Kalbfleisch and Prentice's where events enter as ranges. A
    coefficient is a log hazard ratio.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own baseline hazard.
    pooled : bool, default False
        Estimate one baseline hazard and one ``beta`` from all members, as R's ``coxph`` does.
    ties : {"breslow", "efron"}, default "breslow"
        The partial likelihood's rule for tied events. R and lifelines use Efron's.

    Examples
    --------
    >>> Cox("trt", shared=True)
    Cox(formula='trt', shared=True, ties='breslow')
    """

    ties: str
    _name = "Cox"
    _ratio = "hazard"

    def __init__(
        self,
        formula: str | None = None,
        *,
        shared: bool = False,
        pooled: bool = False,
        ties: str = "breslow",
    ) -> None:
        if ties not in ("breslow", "efron"):
            raise ModelError(f"ties must be 'breslow' or 'efron', not {ties!r}")
        super().__init__(formula, shared=shared, pooled=pooled)
        object.__setattr__(self, "ties", ties)

    def _fit(self, sample: Sample, ranges: bool, original: Sequence[CoxCurve] | None) -> Solution:
        if sample.has_intervals:
            formula = "" if self.formula is None else repr(self.formula)
            raise ModelError(
                f"a Cox margin needs the order of the events, but {sample.title} has events in "
                f"intervals. Use Spline({formula}), which has proportional hazards on a flexible "
                f"baseline too, or Weibull({formula})."
            )
        problem = _Problem(self, sample, original[0].design if original else None)
        point = problem.maximise()
        covariates = problem.covariates
        regression = (covariates.basis @ point, covariates.centres, covariates.design)
        curves = []
        parts = []
        jumps = []
        for rows, partial in zip(sample.baselines, problem.at(point), strict=True):
            baseline = BaselineHazard(partial, ranges)
            sets = partial.sets
            hazards = baseline.hazards[1:]
            curves.append(CoxCurve(sets.knots, hazards, sets.follow_up, *regression))
            parts.append((rows, baseline.probabilities()))
            jumps.append(baseline.survival_jumps())
        probabilities = gather(len(sample), parts)
        cautions = self._rounding_cautions(sample, probabilities)
        if original is None:
            cautions += self._formula_cautions(sample, covariates)
        return Solution(curves, probabilities, np.concatenate(jumps), cautions=cautions)

    def _influence(
        self, sample: Sample, curves: Sequence[CoxCurve], ranges: bool, slopes: Slopes
    ) -> Floats:
        problem = _Problem(self, sample, curves[0].design)
        point = problem.covariates.standardised(curves[0].effects)
        on_effects = problem.influence(point)
        influence = np.zeros(slopes.by_u.shape)
        for rows, partial in zip(sample.baselines, problem.at(point), strict=True):
            direct, by_effects = BaselineHazard(partial, ranges).influence(slopes.take(rows))
            influence[rows] += direct
            influence += on_effects @ by_effects
        return sample.by_cluster(influence)

    def _coefficients(self, sample: Sample, curves: Sequence[CoxCurve]) -> list[Coefficient]:
        curve = curves[0]
        problem = _Problem(self, sample, curve.design)
        influence = problem.influence(problem.covariates.standardised(curve.effects))
        on_effects = problem.covariates.basis @ sample.by_cluster(influence).T
        return self._effects(sample, curve.design, curve.effects, list(on_effects))


class _Problem:
    """A sample's partial likelihood. A *point* holds the effects of the standardised covariates."""

    def __init__(self, model: Cox, sample: Sample, design: Design | None) -> None:
        self._model = model
        self._sample = sample
        self._sets = []
        at_risk = np.empty(len(sample), dtype=bool)
        for rows in sample.baselines:
            entry = None if sample.entry is None else sample.entry[rows]
            sets = RiskSets(sample.left[rows], sample.event[rows], entry)
            at_risk[rows] = sets.steps > (0 if sets.entry_steps is None else sets.entry_steps)
            self._sets.append(sets)
        # Whoever is in no risk set has no say, however far out the covariates are.
        self.covariates = model._covariates(sample, design, at_risk)
        self._x = [self.covariates.x[rows] for rows in sample.baselines]
        self._last: tuple[bytes | None, list[PartialLikelihood]] = (None, [])

    def at(self, point: Floats) -> list[PartialLikelihood]:
        """Evaluate each baseline's part, once for the value and the derivatives at a point."""
        if self._last[0] != point.tobytes():
            pairs = zip(self._sets, self._x, strict=True)
            parts = [PartialLikelihood(sets, x, point, self._model.ties) for sets, x in pairs]
            self._last = (point.tobytes(), parts)
        return self._last[1]

    def maximise(self) -> Floats:
        start = np.zeros(self.covariates.x.shape[1])
        if not len(start):
            return start

        def value(point: Floats) -> float:
            return sum(partial.value() for partial in self.at(point))

        def derivatives(point: Floats) -> tuple[Floats, Floats]:
            residuals, information = self._scores(point)
            return residuals.sum(axis=0), information

        try:
            with np.errstate(all="ignore"):
                return maximize(value, derivatives, start)
        except NoMaximum as error:
            term = self.covariates.culprit(error.direction)
            raise self._model._no_maximum(self._sample, term) from None

    def influence(self, point: Floats) -> Floats:
        """Differentiate the maximum by each observation's case weight."""
        residuals, information = self._scores(point)
        return residuals @ np.linalg.inv(information)

    def _scores(self, point: Floats) -> tuple[Floats, Floats]:
        residuals = np.empty(self.covariates.x.shape)
        information = np.zeros((len(point), len(point)))
        for rows, partial in zip(self._sample.baselines, self.at(point), strict=True):
            residuals[rows], own = partial.scores()
            information += own
        return residuals, information
