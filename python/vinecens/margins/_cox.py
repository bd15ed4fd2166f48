"""Cox margins: statsmodels' partial likelihood, with Breslow's baseline hazard."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vinecens._base import ModelError, require
from vinecens.margins._base import (
    Coefficient,
    Columns,
    Curve,
    Extent,
    Flags,
    Floats,
    Indices,
    Sample,
    Solution,
    sum_by,
)
from vinecens.margins._design import Design
from vinecens.margins._newton import NoMaximum, maximize
from vinecens.margins._regression import Regression
from vinecens.margins._steps import RiskSets, first_time

_FARTHEST = 600.0  # a log risk beyond which survival is 0 or 1 in any case; exp stays finite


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
        return np.asarray(np.exp(score.clip(-_FARTHEST, _FARTHEST)))

    def _sf(self, time: Floats, covariates: Columns) -> Floats:
        hazard = np.concatenate([(0.0,), self.hazards])[self.knots.searchsorted(time, "right")]
        u: Floats = np.exp(-hazard * self._risks(covariates, len(time)))
        return u

    def _isf(self, u: Floats, covariates: Columns) -> Floats:
        with np.errstate(divide="ignore"):
            hazard = -np.log(u) / self._risks(covariates, len(u))
        return first_time(self.knots, self.hazards, hazard * (1 - 1e-12))  # isf(sf(t)) is t

    def _extent(self, covariates: Columns) -> Extent:
        return Extent(self.knots[0], self.end)

    def __repr__(self) -> str:
        listed = "".join(f", {term}={value:.4g}" for term, value in self.coefficients.items())
        return f"<Cox margin: {len(self.knots)} steps{listed}>"


class _Stratum:
    """One member's part of the partial likelihood and of the baseline, at given effects."""

    def __init__(self, time: Floats, event: Flags, x: Floats, effects: Floats) -> None:
        self.sets, self.x = RiskSets(time, event), x
        self.risk = np.exp(x @ effects)[:, None]
        self.weighted = np.concatenate([self.risk, self.risk * x], axis=1)
        self.totals = self.sets.total(self.weighted)
        self.jumps = self.sets.deaths[:, None] / self.totals[:, :1]
        self.hazard = self.sets.accumulate(self.jumps)
        self.u = np.exp(-self.hazard * self.risk)

    def _per_event(self, ties: str) -> tuple[Floats, Floats, Indices]:
        """Give each event's risk set totals and Efron's share, and each knot's first event."""
        sets = self.sets
        # Efron's rule removes a growing share of the tied events' risk.
        knot = np.repeat(np.arange(len(sets.knots)), sets.deaths)
        first = sets.deaths.cumsum() - sets.deaths
        share = ((np.arange(len(knot)) - first[knot]) / sets.deaths[knot])[:, None]
        share *= ties == "efron"
        dying = sum_by(sets.steps[sets.event] - 1, self.weighted[sets.event], len(first))
        return self.totals[knot] - share * dying[knot], share, first

    def value(self, ties: str) -> float:
        """Return the log partial likelihood."""
        totals = self._per_event(ties)[0][:, 0]
        return float(np.log(self.risk[self.sets.event]).sum() - np.log(totals).sum())

    def scores(self, ties: str) -> tuple[Floats, Floats]:
        """Return the score residuals and the information matrix."""
        sets, x = self.sets, self.x
        totals, share, first = self._per_event(ties)
        means = totals[:, 1:] / totals[:, :1]
        increments = totals / totals[:, :1] ** 2
        exposure = sets.accumulate(np.add.reduceat(increments, first))
        exposure -= sets.at_event(np.add.reduceat(share * increments, first))
        exposure *= self.risk
        observed = x * sets.event[:, None]
        observed -= sets.at_event(np.add.reduceat(means, first) / sets.deaths[:, None])
        residuals = observed - x * exposure[:, :1] + exposure[:, 1:]
        return residuals, (x * exposure[:, :1]).T @ x - means.T @ means

    def influence(self, weights: Floats) -> tuple[Floats, Floats]:
        """Differentiate ``u @ weights`` by case weights at fixed effects, and by the effects."""
        pull = -self.u * self.risk * weights
        affected = self.sets.total(pull) / self.totals[:, :1]
        direct = self.sets.at_event(affected)
        direct -= self.risk * self.sets.accumulate(affected * self.jumps)
        through_baseline = (self.jumps * self.totals[:, 1:]).T @ affected
        return direct, (self.hazard * self.x).T @ pull - through_baseline


@dataclass(frozen=True, init=False)
class Cox(Regression, kind="cox"):
    """Proportional hazards margins, fitted by statsmodels (the ``regression`` extra).

    ``S(t | x) = exp(-H(t) * exp(x @ beta))``, where ``H`` is Breslow's right-continuous estimate
    of the member's cumulative hazard. A coefficient is a log hazard ratio.

    Parameters
    ----------
    formula : str, optional
        Covariates of the data, as for `Weibull`.
    shared : bool, default False
        Estimate one ``beta`` from all members. Each keeps its own baseline hazard.
    ties : {"breslow", "efron"}, default "breslow"
        The partial likelihood's rule for tied events. R and lifelines use Efron's.

    Examples
    --------
    >>> Cox("trt", shared=True)
    Cox(formula='trt', shared=True, ties='breslow')
    """

    ties: str
    _name, _ratio = "Cox", "hazard"

    def __init__(
        self, formula: str | None = None, *, shared: bool = False, ties: str = "breslow"
    ) -> None:
        if ties not in ("breslow", "efron"):
            raise ModelError(f"ties must be 'breslow' or 'efron', not {ties!r}")
        super().__init__(formula, shared=shared)
        object.__setattr__(self, "ties", ties)

    def _fit(self, sample: Sample) -> Solution:
        return self._solve(sample, finish=True)

    def _refit(self, sample: Sample) -> Solution:
        return self._solve(sample, finish=False)

    def _solve(self, sample: Sample, *, finish: bool) -> Solution:
        design, matrix = self._design(sample)
        centres, spreads = matrix.mean(axis=0), matrix.std(axis=0)
        x = matrix - centres
        effects = np.zeros(x.shape[1])
        if len(effects):
            effects = self._search(sample, design, x / spreads)
            effects = (self._finish(sample, x / spreads, effects) if finish else effects) / spreads
        strata = list(_strata(sample, x, effects))
        curves = [
            CoxCurve(s.sets.knots, s.jumps.cumsum(), s.sets.follow_up, effects, centres, design)
            for s in strata
        ]
        u = np.concatenate([stratum.u[:, 0] for stratum in strata])
        return Solution(curves, u, cautions=self._keep_inside(sample, u))

    def _search(self, sample: Sample, design: Design, x: Floats) -> Floats:
        """Maximise without statsmodels, whose fit only warns of an infinite coefficient."""

        def value(effects: Floats) -> float:
            return sum(stratum.value(self.ties) for stratum in _strata(sample, x, effects))

        def derivatives(effects: Floats) -> tuple[Floats, Floats]:
            residuals, information = self._scores(_strata(sample, x, effects))
            return residuals.sum(axis=0), information

        try:
            with np.errstate(all="ignore"):
                return maximize(value, derivatives, np.zeros(x.shape[1]))
        except NoMaximum as error:
            raise self._no_maximum(sample, design.terms[np.abs(error.direction).argmax()]) from None

    def _finish(self, sample: Sample, x: Floats, near: Floats) -> Floats:
        """Take a Newton step on statsmodels' score, which loops over event times in Python."""
        module = require(
            "statsmodels.duration.hazard_regression", extra="regression", purpose="A Cox margin"
        )
        model = module.PHReg(
            sample.time, x, sample.event.astype(float), strata=sample.owners, ties=self.ties
        )
        information = self._scores(_strata(sample, x, near))[1]
        step: Floats = np.linalg.solve(information, model.score(near))
        return near + step

    def _scores(self, strata: Iterable[_Stratum]) -> tuple[Floats, Floats]:
        residuals, informations = zip(*(s.scores(self.ties) for s in strata), strict=True)
        return np.concatenate(residuals), np.sum(informations, axis=0)

    def _at_maximum(self, sample: Sample, curve: CoxCurve) -> tuple[list[_Stratum], Floats]:
        """Return the strata, and the derivative of the effects by each case weight."""
        x = curve.design.matrix(sample.covariates(curve.design.names), len(sample.time))
        strata = list(_strata(sample, x - curve.centres, curve.effects))
        residuals, information = self._scores(strata)
        return strata, residuals @ np.linalg.inv(information)

    def _influence(self, sample: Sample, curves: Sequence[CoxCurve], weights: Floats) -> Floats:
        strata, on_effects = self._at_maximum(sample, curves[0])
        owners = sample.owners
        parts = (stratum.influence(weights[owners == j]) for j, stratum in enumerate(strata))
        direct, slopes = zip(*parts, strict=True)
        influence: Floats = np.concatenate(direct) + on_effects @ sum(slopes)
        return influence

    def _coefficients(self, sample: Sample, curves: Sequence[CoxCurve]) -> list[Coefficient]:
        influence = self._at_maximum(sample, curves[0])[1]
        return self._effects(sample, curves[0].coefficients, influence.T)


def _strata(sample: Sample, x: Floats, effects: Floats) -> Iterator[_Stratum]:
    owners = sample.owners
    for member in range(len(sample.columns)):
        rows = owners == member
        yield _Stratum(sample.time[rows], sample.event[rows], x[rows], effects)
