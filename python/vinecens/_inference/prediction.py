"""Joint and conditional probabilities, each a ratio of two likelihood terms."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from vinecens._base import AccuracyWarning, DataError, ModelError
from vinecens._inference.history import Floats, History, Times, as_numbers, as_times, common_shape
from vinecens._margins import position
from vinecens._models import Vine

_EXACT_MEMBERS = 4  # up to here every term is at most a double integral
_MOST_SUMMED = 10
_COUNT_ERROR = 0.01
_SOBOL_POWER = 16


class Predictor:
    """Answers questions about a cluster with a given history. Cautions go to the history."""

    def __init__(
        self, vine: Vine, history: History, rtol: float | None, threads: int | None
    ) -> None:
        self._vine, self._history, self._threads = vine, history, threads
        self._size = len(vine.members)
        # Tighter than a fit's tolerance, because a ratio and a sum add up their terms' errors.
        self._rtol = 1e-7 if rtol is None and self._size <= _EXACT_MEMBERS else rtol
        self._log_given, self._given_error = self._terms({})
        if not np.isfinite(self._log_given).all():
            raise DataError(
                "the fitted model gives the events and survivals that you condition on no "
                "probability. Check their times."
            )

    def _terms(self, asked: Mapping[int, Floats]) -> tuple[Floats, Floats]:
        """Return log terms, and their errors, with the `asked` members censored there too."""
        history = self._history
        shape = common_shape(*history.u.values(), *asked.values())
        u = np.ones((*shape, self._size))
        event = np.zeros(u.shape, dtype=bool)
        for column, values in (*history.u.items(), *asked.items()):
            u[..., column] = np.minimum(u[..., column], values)
        for column, flags in history.event.items():
            event[..., column] = flags
        if not u.size:
            return np.zeros(shape), np.zeros(shape)
        terms, errors, met = self._vine._terms(
            u.reshape(-1, self._size),
            event.reshape(-1, self._size),
            rtol=self._rtol,
            threads=self._threads,
        )
        if not met:
            history.cautions[
                "The integrals of the prediction missed their tolerance; the relative error may "
                f"be {errors.max():.0e}."
            ] = AccuracyWarning
        return terms.reshape(shape), errors.reshape(shape)

    def _probability(self, asked: Mapping[int, Floats]) -> tuple[Floats, Floats]:
        terms, errors = self._terms(asked)
        probability = np.minimum(np.exp(terms - self._log_given), 1.0)
        return probability, probability * (errors + self._given_error)

    def survival(self, times: Times) -> Floats:
        """Return the probability that all members in `times` outlive them."""
        asked = {}
        for column, time in self._history.columns(times, "times").items():
            self._history.require_no_event(column, "times")
            asked[column] = self._history.survival(column, time)
        return self._probability(asked)[0]

    def quantile(self, member: Any, q: ArrayLike) -> Floats:
        """Return the first time by which the member's event has probability `q`."""
        column = position(member, self._history.members)
        self._history.require_no_event(column, "the question")
        risk = as_numbers(q, "q")
        if not ((risk > 0) & (risk < 1)).all():
            raise ModelError(f"q is {q!r}; give probabilities strictly between 0 and 1.")
        shape = common_shape(risk, self._log_given, *self._history.covariates(column).values())
        # Bisect the logit of the member's u, on which the conditional survival increases.
        low, high = np.full(shape, -200.0), np.full(shape, 40.0)
        for _ in range(48):
            middle = (low + high) / 2
            later = self._probability({column: special.expit(middle)})[0] > 1 - risk
            low, high = np.where(later, low, middle), np.where(later, middle, high)
        return self._history.time(column, special.expit(high + 1e-11))

    def event_counts(self, time: ArrayLike) -> Floats:
        """Return the distribution of the number of events by `time`, along a new last axis."""
        history, until = self._history, as_times(time, "time")
        undecided = [j for j in range(self._size) if j not in history.event_times]
        asked = {j: history.survival(j, until) for j in undecided}
        shape = common_shape(until, *asked.values(), *history.u.values())
        sampled = self._size > _EXACT_MEMBERS and not history.event_times
        counts, error = (self._sample_counts if sampled else self._sum_counts)(asked, shape)
        if error > _COUNT_ERROR:
            history.cautions[
                f"The probabilities of the numbers of events may be off by {error:.2g}. "
                + ("The survivals given are rare." if sampled else "Pass a smaller rtol.")
            ] = AccuracyWarning
        past = sum((at <= until for at in history.event_times.values()), np.zeros(shape, int))
        shifted = np.zeros((*shape, self._size + 1))
        np.put_along_axis(shifted, np.add.outer(past, np.arange(len(asked) + 1)), counts, axis=-1)
        return shifted

    def _sum_counts(self, asked: dict[int, Floats], shape: tuple[int, ...]) -> tuple[Floats, float]:
        """Apply inclusion and exclusion to the joint survival of every set of members."""
        size = len(asked)
        if size > _MOST_SUMMED:
            raise ModelError(
                f"given events, the number of further events is computed for at most "
                f"{_MOST_SUMMED} other members, and there are {size}. Use fit.survival."
            )
        sums, squares = np.zeros((2, *shape, size + 1))
        sums[..., 0] = 1
        for number in range(1, size + 1):
            for subset in itertools.combinations(asked, number):
                probability, error = self._probability({j: asked[j] for j in subset})
                sums[..., number] += probability
                squares[..., number] += error**2
        numbers = np.arange(size + 1)
        survivors = numbers[::-1]
        weights = special.comb(numbers[:, None], survivors) * (-1.0) ** (
            numbers[:, None] - survivors
        )
        counts = np.maximum(sums @ weights, 0)  # a tiny probability can round below 0
        worst = math.sqrt((squares @ weights**2).max(initial=0))
        return counts / counts.sum(axis=-1, keepdims=True), worst

    def _sample_counts(
        self, asked: dict[int, Floats], shape: tuple[int, ...]
    ) -> tuple[Floats, float]:
        """Count in a quasi-random sample, since alternating sums would magnify their errors."""
        sample = sobol_sample(self._vine)
        limits, given = np.ones((2, *shape, self._size))
        for column in asked:
            limits[..., column] = asked[column]
            given[..., column] = self._history.u.get(column, 1.0)
        counts = np.zeros((*shape, self._size + 1))
        for index in np.ndindex(shape):
            kept = sample[(sample <= given[index]).all(axis=1)]
            counts[index] = np.bincount((kept > limits[index]).sum(axis=1), None, self._size + 1)
        totals = counts.sum(axis=-1, keepdims=True)
        if not totals.all():
            raise DataError("the survivals given are too rare to count events. Use fit.survival.")
        return counts / totals, 0.5 / math.sqrt(totals.min(initial=len(sample)))


def sobol_sample(vine: Vine) -> Floats:
    """Return the same evenly spread sample of the vine on every call."""
    from scipy.stats import qmc

    points = qmc.Sobol(len(vine.members), seed=0).random_base2(_SOBOL_POWER)
    return np.asarray(vine.inverse_rosenblatt(points + 2.0**-31))  # cell centres avoid 0


def implied_taus(vine: Vine) -> Floats:
    """Return Kendall's tau of every pair: exact in tree 1, otherwise from a Sobol sample."""
    from scipy.stats import kendalltau

    members = vine.members
    taus = np.where(np.eye(len(members)), 1.0, np.nan)
    for edge, tau in zip(vine.edges, vine.taus, strict=True):
        if edge.tree == 1:
            a, b = members.index(edge.a), members.index(edge.b)
            taus[a, b] = taus[b, a] = tau
    others = np.argwhere(np.triu(np.isnan(taus)))
    if len(others):
        sample = sobol_sample(vine)
        for a, b in others:
            taus[a, b] = taus[b, a] = kendalltau(sample[:, a], sample[:, b]).statistic
    return taus
