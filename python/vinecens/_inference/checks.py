"""Tests of a model against another, and against the data."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vinecens._base import (
    AccuracyWarning,
    ConvergenceWarning,
    Floats,
    ModelError,
    as_html,
    check_count,
    warn,
)
from vinecens._estimation import Estimate, FittedModel, equations, observed_terms
from vinecens._inference.bootstrap import replicate
from vinecens._inference.resampling import resampler
from vinecens._inference.sandwich import influence, solve_information
from vinecens._models import is_special_case
from vinecens._runner import Failure

_USUAL_LEVEL = 0.05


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
        return as_html([repr(self).splitlines()])


def vuong_test(
    first: FittedModel, second: FittedModel, *, correction: str | None, threads: int | None
) -> HypothesisTest:
    """Compare two fits of the same observations."""
    ours = first.estimate
    theirs = second.estimate
    costs = {None: 0.0, "aic": 1.0, "bic": math.log(ours.clusters) / 2}
    if correction not in list(costs):
        raise ModelError(f"correction={correction!r} is unknown. Use 'aic', 'bic' or None.")
    require_comparable(first, second)
    _caution(ours)
    _caution(theirs)
    # A fit from fit_copula has the other's observations, and so that one's margins too.
    first = _with_margins(first, second)
    second = _with_margins(second, first)
    moves = loglik_influence(first, threads) - loglik_influence(second, threads)
    spread = float(np.linalg.norm(moves - moves.mean()))
    if not spread > 1e-5 * math.sqrt(len(moves)):
        raise ModelError(
            "the two fits give every cluster the same likelihood, so they cannot be compared"
            if math.isfinite(spread)
            else "a sequential fit has no isolated maximum. Refit with method='global'."
        )
    if _are_nested(first, second):
        warn(
            "One of these models is a special case of the other, and for such a pair Vuong's "
            "p-value is not valid. Look at the intervals of the larger model's further "
            "parameters, or compare the two by AIC or BIC.",
            AccuracyWarning,
        )
    gain = ours.maximum - theirs.maximum - costs[correction] * (ours.n_free - theirs.n_free)
    statistic = gain / spread
    return HypothesisTest(
        "Vuong test" + (f" with {correction.upper()} correction" if correction else ""),
        statistic,
        math.erfc(abs(statistic) / math.sqrt(2)),
        f"The data lean to the {'first' if statistic > 0 else 'second'} fit; a small p says "
        "that this is more than chance.",
    )


def require_comparable(first: FittedModel, second: FittedModel) -> None:
    """Refuse two fits whose maxima are not those of one likelihood."""
    joint = {fitted.estimate.method == "joint" for fitted in (first, second)}
    if len(joint) == 2:
        raise ModelError(
            "one fit is joint and the other in two stages, so they maximise different "
            "likelihoods. Fit both by the same method."
        )
    if joint == {True}:
        parts = [(x.left, x.right, x.entry) for x in (first.times, second.times) if x is not None]
        if not all(map(_agree, *parts)):
            raise ModelError("the two fits differ in their data. Fit both models to the same.")
        return
    ours = first.estimate.observations
    theirs = second.estimate.observations
    if ours.roster.rows == theirs.roster.rows:
        same = all(map(_agree, *[(x.u, x.event, x.lower, x.entry) for x in (ours, theirs)]))
    else:  # arrays do not tell an absent member from one that is censored at u = 1
        same = all(map(_agree, ours.grids(), theirs.grids()))
    if not same:
        raise ModelError(
            "the two fits differ in their data or their margins, so their copula likelihoods "
            "are not comparable. Fit both models to the same data with the same margins and ties=."
        )


def _agree(ours: Any, theirs: Any) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    return bool(ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-10, atol=0))


def _with_margins(fitted: FittedModel, other: FittedModel) -> FittedModel:
    if fitted.stage is not None or other.stage is None:
        return fitted
    estimate = replace(fitted.estimate, observations=other.estimate.observations)
    return FittedModel(other.times, other.stage, estimate)


def _are_nested(first: FittedModel, second: FittedModel) -> bool:
    """Tell whether one fit's model is a special case of the other's."""

    def slopes(estimate: Estimate) -> set[str]:
        return {estimate.param_names[j] for j in estimate.mapping.slopes if estimate.free[j]}

    def margin_terms(fitted: FittedModel) -> set[Any]:
        if fitted.estimate.method != "joint" or fitted.times is None or fitted.stage is None:
            return set()
        curves = fitted.stage.fitted
        # A spline is a Weibull margin with further terms.
        kinds = {title.split()[0].lower() for title in fitted.stage.titles}
        kinds = {"weibull", *kinds} if "spline" in kinds else kinds
        return kinds | {(name,) for curve in curves for name in curve.covariate_names}

    def within(small: FittedModel, large: FittedModel) -> bool:
        held = {large.estimate.param_names[j]: x for j, x in large.estimate.fixed.items()}
        also = {small.estimate.param_names[j]: x for j, x in small.estimate.fixed.items()}
        return (
            is_special_case(small.estimate.model, large.estimate.model)
            and small.estimate.n_free < large.estimate.n_free
            and (not held or held.items() <= also.items() or not small.estimate.n_free)
            and slopes(small.estimate) <= slopes(large.estimate)
            and margin_terms(small) <= margin_terms(large)
        )

    return within(first, second) or within(second, first)


def _caution(estimate: Estimate) -> None:
    if not estimate.converged:
        warn("The test is doubtful, because a fit did not converge.", ConvergenceWarning)
    if not estimate.tolerance_met:
        warn("The test rests on integrals that missed their tolerance.", AccuracyWarning)


def loglik_influence(fitted: FittedModel, threads: int | None) -> Floats:
    """Differentiate the maximised log-likelihood by each cluster's weight."""
    estimate = fitted.estimate
    found = observed_terms(estimate, threads)
    moves = found.terms.values.copy()
    if fitted.times is not None and fitted.stage is not None:
        if estimate.method == "joint":
            margins = fitted.stage.likelihood(fitted.times)
            reached = margins.at(np.zeros(margins.size))
            assert reached is not None  # the fit ended there
            return np.asarray(moves + reached.log_density)
        by_u, *others = found.terms.by_u, found.terms.by_lower, found.by_entry
        columns = [None if slopes is None else slopes[:, None] for slopes in others]
        moves += fitted.stage.influence(fitted.times, np.asarray(by_u)[:, None], *columns)[:, 0]
    if estimate.method == "sequential":  # not a maximum, so the parameters' moves count too
        moves += influence(fitted, threads) @ found.gradient
    return moves


def information_ratio(fitted: FittedModel, threads: int | None = 1) -> float:
    """Return ``trace(inverse(sensitivity) @ variability) / p``, near 1 under the right model."""
    if not fitted.estimate.regular.any():
        raise ModelError(
            "the information-ratio test needs a parameter that is free, identified and not at "
            "a boundary, and this fit has none. Try another family or rotation."
        )
    found = equations(fitted.estimate, fitted.times, fitted.stage, threads)
    ratio = solve_information(found.jacobian, found.scores.T @ found.scores).diagonal().mean()
    if not np.isfinite(ratio):
        raise ModelError(
            "the information-ratio test needs an isolated maximum of the likelihood, and this "
            "fit has none. Simplify the model."
        )
    return float(ratio)


def goodness_of_fit(fitted: FittedModel, replications: int, **options: Any) -> HypothesisTest:
    """Calibrate the information ratio by the bootstrap. Options go to the runner."""
    replications = check_count(replications, "replications", least=2)
    _caution(fitted.estimate)
    observed = information_ratio(fitted, options["threads"])
    draw = resampler(fitted, None)
    ratios, failures = replicate(
        information_ratio,
        (),
        fitted,
        draw,
        replications,
        identity=lambda: ["information ratio", *fitted.inputs()],
        description="Goodness of fit",
        **options,
    )
    source = "samples from the fitted model"
    if draw.kind == "cluster":
        # Resamples scatter around the data's ratio as that does around 1, if the model is right.
        ratios = ratios / observed
        source = "resamples of the clusters, divided by the data's ratio,"
    smallest = 2 / (len(ratios) + 1)
    if smallest > _USUAL_LEVEL:
        warn(
            f"With {len(ratios)} replications the p-value cannot fall below {smallest:.2g}, so "
            "the test cannot reject at 5%. Use at least 39, and better 199 or more.",
            AccuracyWarning,
        )
    beyond = min(np.count_nonzero(ratios <= observed), np.count_nonzero(ratios >= observed))
    low, high = np.quantile(ratios, [0.025, 0.975])
    return HypothesisTest(
        "Information-ratio test",
        observed,
        min(1.0, 2 * (int(beyond) + 1) / (len(ratios) + 1)),
        f"95% of {len(ratios)} {source} gave {low:.3f} to {high:.3f}; "
        "a small p speaks against the model.",
        failures,
    )
