"""Joint and conditional probabilities, each a ratio of two likelihood terms."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from vinecens._base import AccuracyWarning, DataError, Floats, ModelError, Observations, Roster
from vinecens._inference.association import fixed_sample
from vinecens._inference.history import ByMember, Condition, History, as_numbers, as_times
from vinecens._inference.profiles import common_shape
from vinecens._margins import position
from vinecens._models import DependenceModel, Vine

_EXACT_MEMBERS = 4  # up to here every term of a vine is at most a double integral
# Tighter than a fit's tolerance, because a ratio and a sum add up their terms' errors.
_TIGHT = 1e-7
_MOST_SUMMED = 10  # members: inclusion and exclusion has 2^10 terms
_COUNT_ERROR = 0.01
# A quantile's logit of u is bisected from this range, to below 1e-12.
_LOGITS = -200.0, 40.0
_BISECTIONS = 48


class Predictor:
    """Answers questions about a cluster with a given history. Cautions go to the history."""

    def __init__(
        self, model: DependenceModel, history: History, rtol: float | None, threads: int | None
    ) -> None:
        self._model = model
        self._history = history
        self._threads = threads
        self._size = len(history.members)
        self._is_rough = isinstance(model, Vine) and self._size > _EXACT_MEMBERS
        self._rtol = _TIGHT if rtol is None and not self._is_rough else rtol
        self._log_given, self._given_error = self._terms({})
        if not np.isfinite(self._log_given).all():
            raise DataError(
                "the fitted model gives the events and survivals that you condition on no "
                "probability. Check their times."
            )

    def _terms(self, asked: Mapping[int, Floats]) -> tuple[Floats, Floats]:
        """Return log terms, and their errors, with the `asked` members below these u too."""
        history = self._history
        conditions = dict(history.conditions)
        for column, limit in asked.items():
            given = conditions.get(column, Condition(np.ones(())))
            conditions[column] = given._replace(u=np.minimum(given.u, limit))
        columns = sorted(conditions)
        parts = [part for condition in conditions.values() for part in condition]
        shape = common_shape(history.params[..., :1].sum(axis=-1), *parts)
        size = math.prod(shape)
        if not (size and columns):
            return np.zeros(shape), np.zeros(shape)
        u = _table([conditions[j].u for j in columns], shape)
        event = _table([conditions[j].event for j in columns], shape)
        lower = _table([conditions[j].lower for j in columns], shape)
        # A question may leave no room within a given range, or fall below a given point.
        impossible = ((u <= lower) & ~event).any(axis=1)
        for j in set(asked) & set(history.conditions):
            at = columns.index(j)
            given_u = np.broadcast_to(history.conditions[j].u, shape).ravel()
            impossible |= event[:, at] & (u[:, at] < given_u)
        u[impossible] = 1
        lower[impossible] = 0
        event[impossible] = False
        roster = Roster(np.arange(size + 1) * len(columns), np.tile(columns, size), self._size)
        ends = lower.ravel() if lower.any() else None
        params = history.params
        if params.ndim > 1:
            params = np.broadcast_to(params, (*shape, params.shape[-1])).reshape(size, -1).copy()
        observations = Observations(roster, u.ravel(), event.ravel(), ends)
        terms = self._model.evaluate(observations, params, rtol=self._rtol, threads=self._threads)
        if not terms.met:
            history.cautions[
                "The integrals of the prediction missed their tolerance; the relative error may "
                f"be {terms.errors.max():.0e}."
            ] = AccuracyWarning
        values = np.where(impossible, -np.inf, terms.values)
        return values.reshape(shape), terms.errors.reshape(shape)

    def _probability(self, asked: Mapping[int, Floats]) -> tuple[Floats, Floats]:
        terms, errors = self._terms(asked)
        probability = np.minimum(np.exp(terms - self._log_given), 1.0)
        return probability, probability * (errors + self._given_error)

    def survival(self, times: ByMember) -> Floats:
        """Return the probability that all members in `times` outlive them."""
        asked = {}
        for column, time in self._history.columns(times, "times").items():
            self._history.require_no_event(column, "times")
            asked[column] = self._history.survival(column, time)
        probability = self._probability(asked)[0]
        if self._log_given.ndim == 0 and probability.ndim == 1:
            return self._never_rising(probability, asked)
        return probability

    def _never_rising(self, curve: Floats, asked: Mapping[int, Floats]) -> Floats:
        """Level a curve where it is so flat that the integrals' errors would make it rise."""
        limits = np.stack([np.broadcast_to(u, curve.shape) for u in asked.values()])
        order = np.lexsort(-limits)
        if (np.diff(limits[:, order]) > 0).any():  # no curve: some times go back as others go on
            return curve
        levelled = np.empty(len(curve))
        levelled[order] = np.minimum.accumulate(curve[order])
        rise = (curve - levelled).max(initial=0)
        if rise > 10 * (self._rtol or 1e-3):
            self._history.cautions[
                f"The predicted survival rose by {rise:.1e}, so its integrals are at least that "
                "far off. Pass a smaller rtol."
            ] = AccuracyWarning
        return levelled

    def quantile(self, member: Any, q: ArrayLike) -> Floats:
        """Return the first time by which the member's event has probability `q`."""
        history = self._history
        column = position(member, history.members)
        history.require_no_event(column, "the question")
        risk = as_numbers(q, "q")
        if not ((risk > 0) & (risk < 1)).all():
            raise ModelError(f"q is {q!r}; give probabilities strictly between 0 and 1.")
        shape = common_shape(risk, self._log_given, *history.covariates(column).values())
        low = np.full(shape, _LOGITS[0])
        high = np.full(shape, _LOGITS[1])
        for _ in range(_BISECTIONS):  # the conditional survival increases with u
            middle = (low + high) / 2
            later = self._probability({column: special.expit(middle)})[0] > 1 - risk
            low = np.where(later, low, middle)
            high = np.where(later, middle, high)
        return history.time(column, special.expit(high + 1e-11))

    def event_counts(self, time: ArrayLike) -> Floats:
        """Return the distribution of the number of events by `time`, along a new last axis."""
        history = self._history
        until = as_times(time, "time")
        undecided = [j for j in range(self._size) if j not in history.event_times]
        asked = {j: self._survival_within_given(j, until) for j in undecided}
        shape = common_shape(until, self._log_given, *asked.values())
        points = any(condition.event.any() for condition in history.conditions.values())
        sampled = (self._is_rough or len(asked) > _MOST_SUMMED) and not points
        counts, error = (self._sample_counts if sampled else self._sum_counts)(asked, shape)
        if error > _COUNT_ERROR:
            history.cautions[
                f"The probabilities of the numbers of events may be off by {error:.2g}. "
                + (
                    "What is given is rare, or the cluster large."
                    if sampled
                    else "Pass a smaller rtol."
                )
            ] = AccuracyWarning
        past = sum((at <= until for at in history.event_times.values()), np.zeros(shape, int))
        shifted = np.zeros((*shape, self._size + 1))
        np.put_along_axis(shifted, np.add.outer(past, np.arange(len(asked) + 1)), counts, axis=-1)
        return shifted

    def _survival_within_given(self, column: int, until: Floats) -> Floats:
        """Give a member's marginal survival; 1 before its given interval and 0 after it."""
        u = self._history.survival(column, until)
        if column not in self._history.intervals:
            return u
        left, right = self._history.intervals[column]
        return np.where(until >= right, 0.0, np.where(until <= left, 1.0, u))

    def _sum_counts(self, asked: dict[int, Floats], shape: tuple[int, ...]) -> tuple[Floats, float]:
        """Apply inclusion and exclusion to the joint survival of every set of members."""
        size = len(asked)
        if size > _MOST_SUMMED:
            raise ModelError(
                f"given events, the number of further events is computed for at most "
                f"{_MOST_SUMMED} other members, and there are {size}. Use fit.survival, or give "
                "each event as an interval (left, right)."
            )
        sums, squares = np.zeros((2, *shape, size + 1))
        sums[..., 0] = 1
        for number in range(1, size + 1):
            for subset in itertools.combinations(asked, number):
                probability, error = self._probability({j: asked[j] for j in subset})
                sums[..., number] += probability
                squares[..., number] += error**2
        subsets = np.arange(size + 1)[:, None]
        survivors = np.arange(size, -1, -1)
        weights = special.comb(subsets, survivors) * (-1.0) ** (subsets - survivors)
        counts = np.maximum(sums @ weights, 0)  # a tiny probability can round below 0
        worst = math.sqrt((squares @ weights**2).max(initial=0))
        return counts / counts.sum(axis=-1, keepdims=True), worst

    def _sample_counts(
        self, asked: dict[int, Floats], shape: tuple[int, ...]
    ) -> tuple[Floats, float]:
        """Count in a fixed sample, since alternating sums would magnify their errors."""
        history = self._history
        limits, upper, lower = np.zeros((3, *shape, self._size))
        upper += 1
        for column, condition in history.conditions.items():
            upper[..., column] = condition.u
            lower[..., column] = condition.lower
        limits += 1  # a member whose event is given is counted elsewhere
        for column, u in asked.items():
            limits[..., column] = u
        params = np.broadcast_to(history.params, (*shape, history.params.shape[-1]))
        counts = np.zeros((*shape, len(asked) + 1))
        drawn_at = None
        for index in np.ndindex(shape):
            if drawn_at is None or (params[index] != drawn_at).any():
                drawn_at = params[index]
                sample = fixed_sample(self._model.with_params(drawn_at), self._size)
            kept = sample[((sample <= upper[index]) & (sample > lower[index])).all(axis=1)]
            counts[index] = np.bincount((kept > limits[index]).sum(axis=1), None, len(asked) + 1)
        totals = counts.sum(axis=-1, keepdims=True)
        if not totals.all():
            raise DataError("what is given is too rare to count events. Use fit.survival.")
        return counts / totals, 0.5 / math.sqrt(totals.min(initial=np.inf))


def _table(columns: list[NDArray[Any]], shape: tuple[int, ...]) -> NDArray[Any]:
    """Broadcast each array to a shape, and make it a column."""
    return np.stack([np.broadcast_to(column, shape).ravel() for column in columns], axis=1)
