"""How an event enters under a step function: at the bottom of its jump, or as the whole jump."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vinecens._base import Flags, Floats, Indices, ModelError
from vinecens._margins.model import Probabilities, Slopes
from vinecens._margins.sample import sum_by

RULES = ("auto", "point", "range")

# Points raise Kendall's tau by about the mean jump at the events, and tau's standard error is
# about 0.5 / sqrt(clusters). They are kept while the first is less than half of the second, or
# too small to show in two decimals.
_HALF_ERROR = 0.25
_NEGLIGIBLE = 0.005
# Without ties or strata, a jump is one to two and a half observations. Ranges gain little there.
_UNTIED = 2.5
# One coarse margin among many fine ones biases its own edges, if it has enough events to tell.
_COARSE = 3
_ENOUGH_EVENTS = 30


def check_ties(ties: Any) -> str:
    """Give a ``ties=`` option."""
    if not isinstance(ties, str) or ties not in RULES:
        hint = (
            f" For a Cox margin write Cox(ties={ties!r})." if ties in ("efron", "breslow") else ""
        )
        raise ModelError(f"ties={ties!r} is unknown. Use 'auto', 'point' or 'range'.{hint}")
    return ties


def biasing_jump(jumps: Sequence[Floats], clusters: int) -> float | None:
    """Give the mean jump at the events if it calls for ranges. `jumps` has an array per margin."""
    limit = max(_HALF_ERROR / math.sqrt(clusters), _NEGLIGIBLE, _UNTIED / clusters)
    totals = [(float(heights.sum()), len(heights)) for heights in jumps]
    mean = sum(total for total, _ in totals) / max(sum(count for _, count in totals), 1)
    if mean > limit:
        return mean
    largest = max((total / count for total, count in totals if count >= _ENOUGH_EVENTS), default=0)
    return largest if largest > _COARSE * limit else None


class Steps(NamedTuple):
    """The step of a survival function at which each probability of a sample is read.

    Attributes
    ----------
    upper : ndarray of shape (m,)
        That of `u`.
    event : ndarray of shape (m,)
        Which observations enter as points.
    lower, entry : ndarray of shape (m,), optional
        Step 0 in `lower` stands for no lower end.
    """

    upper: Indices
    event: Flags
    lower: Indices | None
    entry: Indices | None

    @classmethod
    def around(
        cls, before: Indices, after: Indices, point: Flags, entry: Indices | None = None
    ) -> "Steps":
        """Read a point after its jump and anything else from before it to after it.

        The two steps are equal for a censored observation.
        """
        ranged = (before < after) & ~point
        if not ranged.any():
            return cls(after, point, None, entry)
        return cls(np.where(ranged, before, after), point, after * ranged, entry)

    def read(self, levels: Floats) -> Probabilities:
        """Give the probabilities, where `levels` is the survival function on each step."""
        lower = None if self.lower is None else levels[self.lower] * (self.lower > 0)
        entry = None if self.entry is None else levels[self.entry]
        return Probabilities(levels[self.upper], self.event, lower, entry)

    def uses(self, slopes: Slopes) -> list[tuple[Indices, Floats]]:
        """Pair each kind of step with the slopes by what is read there."""
        uses = [(self.upper, slopes.by_u)]
        if self.lower is not None and slopes.by_lower is not None:
            uses.append((self.lower, slopes.by_lower * (self.lower > 0)[:, None]))
        if self.entry is not None and slopes.by_entry is not None:
            uses.append((self.entry, slopes.by_entry))
        return uses

    def by_levels(self, slopes: Slopes, size: int) -> Floats:
        """Turn slopes by the probabilities into slopes by the `size` levels."""
        return np.asarray(sum(sum_by(steps, values, size) for steps, values in self.uses(slopes)))
