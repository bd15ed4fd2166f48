"""Tests of a model against another, and against the data."""

import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import AccuracyWarning, ConvergenceWarning, ModelError, warn
from vinecens._data import ClusteredData, times_of
from vinecens._estimation import Estimate, sensitivity
from vinecens._inference.intervals import replicate
from vinecens._inference.resampling import inputs_of
from vinecens._inference.sandwich import Floats, influence, regular, solve_information
from vinecens._margins import StageOne
from vinecens._runner import Failure


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The result of `Fit.vuong_test` or `Fit.goodness_of_fit`.

    Attributes
    ----------
    name : str
    statistic : float
    pvalue : float
        Two-sided.
    reading : str
        How to read the result.
    failures : tuple
        The ``(index, message)`` of each bootstrap replicate that failed and is left out.
    """

    name: str
    statistic: float
    pvalue: float
    reading: str
    failures: tuple[Failure, ...] = ()

    def __repr__(self) -> str:
        return f"{self.name}: statistic {self.statistic:.3f}, p = {self.pvalue:.3g}\n{self.reading}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def vuong_test(
    estimates: tuple[Estimate, Estimate],
    data: ClusteredData | None,
    stage: StageOne | None,
    *,
    correction: str | None,
    threads: int | None,
) -> HypothesisTest:
    """Compare two estimates from the same copula data."""
    first, second = estimates
    costs = {None: 0.0, "aic": 1.0, "bic": math.log(len(first.u)) / 2}
    if correction not in list(costs):
        raise ModelError(f"correction={correction!r} is unknown. Use 'aic', 'bic' or None.")
    _require_same_observations(first, second)
    for estimate in estimates:
        _caution(estimate)
    moves = _loglik_influence(first, data, stage, threads)
    moves -= _loglik_influence(second, data, stage, threads)
    spread = float(np.linalg.norm(moves - moves.mean()))
    if not spread > 1e-5 * math.sqrt(len(moves)):
        raise ModelError(
            "the two fits give every cluster the same likelihood, so they cannot be compared"
            if math.isfinite(spread)
            else "a sequential fit has no isolated maximum. Refit with method='global'."
        )
    gain = first.loglik - second.loglik - costs[correction] * (first.n_free - second.n_free)
    statistic = gain / spread
    return HypothesisTest(
        "Vuong test" + (f" with {correction.upper()} correction" if correction else ""),
        statistic,
        math.erfc(abs(statistic) / math.sqrt(2)),
        f"The data lean to the {'first' if statistic > 0 else 'second'} fit; a small p says "
        "that this is more than chance.",
    )


def _require_same_observations(first: Estimate, second: Estimate) -> None:
    if not (
        np.array_equal(first.event, second.event)
        and np.allclose(first.u, second.u, rtol=1e-10, atol=0)
    ):
        raise ModelError(
            "the two fits differ in their data or their margins, so their copula likelihoods "
            "are not comparable. Fit both vines to the same data with the same margins."
        )


def _caution(estimate: Estimate) -> None:
    if not estimate.converged:
        warn("The test is doubtful, because a fit did not converge.", ConvergenceWarning)
    if not estimate.tolerance_met:
        warn("The test rests on integrals that missed their tolerance.", AccuracyWarning)


def _loglik_influence(
    estimate: Estimate, data: ClusteredData | None, stage: StageOne | None, threads: int | None
) -> Floats:
    """Differentiate the fitted log-likelihood by each cluster's weight."""
    vine, u, event = estimate.vine, estimate.u, estimate.event

    def terms(at: Floats) -> Floats:
        return np.asarray(vine._terms(at, event, rtol=estimate.rtol, threads=threads)[0])

    moves = terms(u).copy()
    if data is not None and stage is not None:
        # The step is wide, so that the integrals' own error does not show in the difference.
        slopes = np.zeros(u.shape)
        for column, step in enumerate((0.01 * u * (1 - u)).T):
            above, below = u.copy(), u.copy()
            above[:, column] += step
            below[:, column] -= step
            width = above[:, column] - below[:, column]
            np.divide(terms(above) - terms(below), width, out=slopes[:, column], where=width > 0)
        times = times_of(data)
        moves += stage.influence(times, times.roster.from_grid(slopes)[:, None])[:, 0]
    if estimate.method == "sequential":  # not a maximum, so the parameters' moves count too
        gradient = vine.scores(u, event, rtol=estimate.rtol, threads=threads).sum(axis=0)
        moves += influence(estimate, data, stage, threads) @ gradient
    return moves


def information_ratio(estimate: Estimate, threads: int | None) -> float:
    """Return ``trace(inverse(sensitivity) @ variability) / p``, near 1 under the right model."""
    active = regular(estimate)
    if not active.any():
        raise ModelError(
            "the information-ratio test needs a parameter that is free, identified and not at "
            "a boundary, and this fit has none. Try another family or rotation."
        )
    scores, jacobian, _ = sensitivity(estimate, threads=threads)
    scores = scores[:, active]
    ratio = solve_information(jacobian[np.ix_(active, active)], scores.T @ scores).diagonal().mean()
    if not np.isfinite(ratio):
        raise ModelError(
            "the information-ratio test needs an isolated maximum of the likelihood, and this "
            "fit has none. Simplify the model."
        )
    return float(ratio)


def _of_replicate(estimate: Estimate, data: ClusteredData | None, stage: StageOne | None) -> float:
    return information_ratio(estimate, 1)


def goodness_of_fit(
    estimate: Estimate,
    data: ClusteredData | None,
    stage: StageOne | None,
    replications: int,
    **options: Any,
) -> HypothesisTest:
    """Calibrate the information ratio by the parametric bootstrap. Options go to the runner."""
    _caution(estimate)
    observed = information_ratio(estimate, options["threads"])
    parts = (estimate, data, stage)
    options |= {
        "identity": ["information ratio", *inputs_of(*parts)],
        "description": "Goodness of fit",
    }
    ratios, failures = replicate(
        _of_replicate, (), *parts, replications, kind="parametric", **options
    )
    beyond = min(np.count_nonzero(ratios <= observed), np.count_nonzero(ratios >= observed))
    low, high = np.quantile(ratios, [0.025, 0.975])
    return HypothesisTest(
        "Information-ratio test",
        observed,
        min(1.0, 2 * (int(beyond) + 1) / (len(ratios) + 1)),
        f"95% of {len(ratios)} samples from the fitted model gave {low:.3f} to {high:.3f}; "
        "a small p speaks against the model.",
        failures,
    )
