"""What a ranking can show: whether there is any dependence, and how sure its strength is."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from vinecens._estimation import FittedModel

# Models this close to the best criterion fit about as well.
_CLOSE = 2.0
# Their taus are worth a note from this difference on, which is beyond most intervals' half-width.
_WIDE_SPREAD = 0.15
_PAIRS_NAMED = 3
# With this share of members censored, most of a tau comes from times that nobody saw.
_MOSTLY_CENSORED = 0.8
_LEVEL = 0.05


class Independence(NamedTuple):
    """The model without dependence, by the likelihood that the candidates maximised."""

    loglik: float
    parameters: int


def independence(best: FittedModel) -> Independence:
    """Give the model with the same margins as `best`, and independent members."""
    seen = best.estimate.observations
    loglik = 0.0
    if best.estimate.method == "joint":
        # Independent members have their margins' own maxima.
        assert best.stage is not None
        assert best.times is not None
        stage, seen = best.stage.refit(best.times)
        loglik = stage.log_density(best.times) or 0.0
    lengths = seen.u if seen.lower is None else seen.u - seen.lower
    loglik += np.log(lengths[~seen.event]).sum()
    if seen.entry is not None:
        loglik -= np.log(seen.entry).sum()
    return Independence(float(loglik), best.estimate.n_margin_params)


def chance_note(best: FittedModel, ln_rivals: float) -> list[str]:
    """Say so if independent members would often give the best model's gain.

    The likelihood ratio is referred to a chi-squared law, and its tail is multiplied by the
    number of rival models (Bonferroni's bound).
    """
    null = independence(best)
    degrees = best.estimate.n_free - null.parameters
    if not degrees:
        return []
    ratio = max(2 * (best.estimate.maximum - null.loglik), 0.0)
    if special.chdtrc(degrees, ratio) <= _LEVEL * math.exp(-ln_rivals):
        return []
    return [
        "The best model gains no more on independence than chance often gives among so many "
        "candidates. These data do not show that the members are dependent."
    ]


def tau_notes(fits: Sequence[FittedModel], criterion: str) -> list[str]:
    """Say where the best models disagree on a tau, and whether tau is an extrapolation."""
    best = fits[0]
    limit = getattr(best, criterion) + _CLOSE
    spreads = _spreads([fitted for fitted in fits if getattr(fitted, criterion) <= limit])
    notes = []
    if spreads:
        named = [f"from {low:.2f} to {high:.2f} for {pair}" for low, high, pair in spreads]
        rest = f"; and as widely for {len(named) - _PAIRS_NAMED} more" * (len(named) > _PAIRS_NAMED)
        notes.append(
            f"Among the models within {_CLOSE:g} of the best {criterion.upper()}, tau ranges "
            f"{'; '.join(named[:_PAIRS_NAMED])}{rest}. One model's intervals leave this out, and "
            "the ranking's bootstrap() allows for it."
        )
    assert best.times is not None
    censored = 1 - best.times.event.mean()
    if best.estimate.params.size and censored >= (0.5 if spreads else _MOSTLY_CENSORED):
        notes.append(
            f"With {censored:.0%} of the members censored, tau is extrapolated beyond follow-up. "
            "implied_taus(until=) gives the part that the data can show."
        )
    return notes


def _spreads(close: Sequence[FittedModel]) -> list[tuple[float, float, str]]:
    """List the pairs whose tau differs widely between the models that join them, widest first."""
    models = [fitted.estimate.model for fitted in close]
    members = next((model.members for model in models if model.members is not None), None)
    taus = [model.taus for model in models]
    pairs: dict[tuple[int | None, ...], str] = {}
    for a, b in itertools.combinations(range(2 if members is None else len(members)), 2):
        # The pairs of a large nested copula repeat, and its first stands for each kind.
        joining = tuple(model.joining(a, b) for model in models)
        pairs.setdefault(
            joining, "two members" if members is None else f"{members[a]},{members[b]}"
        )
    spreads = []
    for joining, pair in pairs.items():
        values = [own[k] for own, k in zip(taus, joining, strict=True) if k is not None]
        if values and max(values) - min(values) >= _WIDE_SPREAD:
            spreads.append((min(values), max(values), pair))
    return sorted(spreads, key=lambda spread: spread[0] - spread[1])
