"""The log-likelihoods that the general optimiser climbs: the copula's, and the joint one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vinecens._base import Floats, Observations
from vinecens._estimation.coordinates import Coordinates
from vinecens._margins import JointMargins, StageOne
from vinecens._models import DependenceModel, Derivatives, Terms


@dataclass(frozen=True)
class Evaluation:
    """An objective at one point.

    Attributes
    ----------
    value : float
    gradient : ndarray of shape (size,)
    scores : callable
        Gives each cluster's share of the gradient, of shape (n, size).
    terms : Terms
        The copula's terms, less those of any truncation divisor.
    by_entry : ndarray of shape (rows,), optional
    """

    value: float
    gradient: Floats
    scores: Callable[[], Floats]
    terms: Terms
    by_entry: Floats | None = None

    @property
    def noise(self) -> float:
        """How far rounding and the integrals' errors may have moved the value."""
        return float(self.terms.errors.sum()) + 1e-14 * float(np.abs(self.terms.values).sum())


class Conditional:
    """The terms of fixed observations, each divided by the chance that its cluster was sampled.

    Under left truncation that chance is the term of a cluster censored at its entry times.
    """

    def __init__(
        self,
        model: DependenceModel,
        observations: Observations,
        rtol: float | None,
        threads: int | None,
        *,
        once: bool = False,
    ) -> None:
        def prepare(rows: Observations) -> Callable[[Floats, Derivatives], Terms]:
            if not once:
                return model.evaluator(rows, rtol=rtol, threads=threads)
            return lambda params, wanted: model.evaluate(
                rows, params, wanted, rtol=rtol, threads=threads
            )

        self._observed = prepare(observations)
        self._divisor = None
        if observations.entry is not None:
            censored = np.zeros_like(observations.event)
            self._divisor = prepare(Observations(observations.roster, observations.entry, censored))

    def __call__(self, params: Floats, wanted: Derivatives) -> tuple[Terms, Floats | None]:
        """Give the terms, and their derivatives by the survival probabilities at entry."""
        terms = self._observed(params, wanted)
        if self._divisor is None:
            return terms, None
        divisor = self._divisor(params, wanted)
        with np.errstate(invalid="ignore"):  # both may be impossible at a trial point
            values = terms.values - divisor.values
        terms = terms._replace(
            values=values, errors=terms.errors + divisor.errors, met=terms.met and divisor.met
        )
        if terms.by_params is not None and divisor.by_params is not None:
            terms = terms._replace(by_params=terms.by_params - divisor.by_params)
        return terms, None if divisor.by_u is None else -divisor.by_u


class CopulaObjective:
    """The log-likelihood of stage two, as a function of the coordinates."""

    def __init__(
        self,
        coordinates: Coordinates,
        observations: Observations,
        rtol: float | None,
        threads: int | None,
        wanted: Derivatives = Derivatives.PARAMS,
    ) -> None:
        self._coordinates = coordinates
        self._terms = Conditional(coordinates.regression.model, observations, rtol, threads)
        self._wanted = wanted

    def __call__(self, point: Floats) -> Evaluation | None:
        """Evaluate a point; None if the data are impossible there."""
        params = self._coordinates.params(point)
        terms, by_entry = self._terms(params, self._wanted)
        if not _is_finite(terms):
            return None
        scores = self._coordinates.scores(params, np.asarray(terms.by_params))
        value = float(terms.values.sum())
        return Evaluation(value, scores.sum(axis=0), lambda: scores, terms, by_entry)


class JointObjective:
    """The full log-likelihood. A point is the copula's coordinates, then the margins'."""

    def __init__(
        self,
        coordinates: Coordinates,
        margins: JointMargins[StageOne],
        rtol: float | None,
        threads: int | None,
    ) -> None:
        self._coordinates = coordinates
        self._margins = margins
        self._rtol = rtol
        self._threads = threads
        unbounded = np.full(margins.size, np.inf)
        self.lower = np.concatenate([coordinates.lower, -unbounded])
        self.upper = np.concatenate([coordinates.upper, unbounded])

    def __call__(self, point: Floats) -> Evaluation | None:
        """Evaluate a point; None if the margins are invalid or the data impossible there."""
        coordinates = self._coordinates
        margins = self._margins.at(point[coordinates.size :])
        if margins is None:
            return None
        params = coordinates.params(point[: coordinates.size])
        model = coordinates.regression.model
        evaluate = Conditional(model, margins.observations, self._rtol, self._threads, once=True)
        terms, by_entry = evaluate(params, Derivatives.ALL)
        if not _is_finite(terms):
            return None
        own = coordinates.scores(params, np.asarray(terms.by_params))
        by_lower = None if margins.observations.lower is None else terms.by_lower
        by_data = np.asarray(terms.by_u), by_lower, by_entry
        value = float(terms.values.sum() + margins.log_density.sum())
        gradient = np.concatenate([own.sum(axis=0), margins.gradient(*by_data)])
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return None
        return Evaluation(
            value, gradient, lambda: np.hstack([own, margins.scores(*by_data)]), terms, by_entry
        )


def _is_finite(terms: Terms) -> bool:
    return bool(np.isfinite(terms.values).all() and np.isfinite(np.asarray(terms.by_params)).all())


def only_columns(observations: Observations, columns: tuple[int, ...] | None) -> Observations:
    """Integrate out all members but these. None keeps them all."""
    if columns is None:
        return observations
    kept = np.isin(observations.roster.member, columns)
    lower = observations.lower
    entry = observations.entry
    return replace(
        observations,
        u=np.where(kept, observations.u, 1.0),
        event=observations.event & kept,
        lower=None if lower is None else lower * kept,
        entry=None if entry is None else np.where(kept, entry, 1.0),
    )
