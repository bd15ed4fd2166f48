"""The distributions of a scenario's event and censoring times, as survival curves."""

import math
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from vinecens._base import Floats, ModelError
from vinecens._margins import (
    Columns,
    Curve,
    Design,
    Known,
    ParametricCurve,
    StepCurve,
    position,
    survival_method,
    takes_covariates,
)

# scipy's name: our family, the name of scipy's shape, and its power that gives sigma.
_CLOSED_FORMS = {
    "weibull_min": ("weibull", "c", -1),
    "expon": ("weibull", None, 1),
    "lognorm": ("lognormal", "s", 1),
    "fisk": ("loglogistic", "c", -1),
}


def is_single(value: Any) -> bool:
    """Tell one value for all members from a list or mapping with one per member."""
    return isinstance(value, str) or not isinstance(value, Iterable) or bool(survival_method(value))


def per_member(value: Any, members: Sequence[Hashable], what: str) -> tuple[Any, ...]:
    """Spread one value, a list or a mapping over the members."""
    if is_single(value):
        return (value,) * len(members)
    if isinstance(value, Mapping):
        given = {position(label, members, value): item for label, item in value.items()}
        value = [given[j] for j in sorted(given)]
    if len(values := tuple(value)) != len(members):
        raise ModelError(
            f"{what} has {len(values)} entries, but the model has the {len(members)} members "
            f"{list(members)}. Give one for all, or one for each."
        )
    return values


def survival_curve(distribution: Any, covariates: Sequence[str], what: str) -> Curve:
    """Wrap the distribution of a time."""
    if isinstance(distribution, Curve):
        return distribution
    if survival_method(distribution) is None or getattr(distribution, "numargs", False):
        raise ModelError(
            f"{what} is {distribution!r}, not a distribution with its parameters. "
            "Write, for example, scipy.stats.weibull_min(2, scale=10)."
        )
    wanted = takes_covariates(survival_method(distribution))
    return _closed_form(distribution) or Known(distribution, tuple(covariates) if wanted else ())


def censoring_curve(censoring: Any, covariates: Sequence[str], what: str) -> Curve:
    """Wrap a censoring distribution. A number ends follow-up at that time, and None never."""
    if censoring is None:
        censoring = math.inf
    if not isinstance(censoring, Real):
        return survival_curve(censoring, covariates, what)
    if isinstance(censoring, bool) or not float(censoring) > 0:
        raise ModelError(f"{what} is {censoring}, but a fixed time must be positive.")
    return StepCurve(np.array([float(censoring)]), np.array([1.0, 0.0]), math.inf)


def entry_curve(entry: Any, covariates: Sequence[str], what: str) -> Curve:
    """Wrap the distribution of an entry time. A number is a fixed time, and None the start."""
    if entry is None:
        entry = 0.0
    if not isinstance(entry, Real):
        return survival_curve(entry, covariates, what)
    if isinstance(entry, bool) or not 0 <= float(entry) < math.inf:
        raise ModelError(f"{what} is {entry}, but a fixed entry time must be finite, from 0 up.")
    return StepCurve(np.array([float(entry)]), np.array([1.0, 0.0]), math.inf)


def _closed_form(frozen: Any) -> Curve | None:
    """Replace the usual scipy distributions, each call of which costs a tenth of a small fit."""
    stats, family = sys.modules.get("scipy.stats"), getattr(frozen, "dist", None)
    name = getattr(family, "name", None)
    if name not in _CLOSED_FORMS or type(family) is not type(getattr(stats, name, None)):
        return None
    ours, shape, power = _CLOSED_FORMS[name]
    names = [shape, "loc", "scale"] if shape else ["loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    values = (given.get(shape, 1), given["scale"])
    if any(np.ndim(x) for x in given.values()) or given["loc"] != 0:
        return None
    if not all(0 < x < math.inf for x in values):
        return None
    sigma = float(values[0]) ** power
    return ParametricCurve(ours, math.log(values[1]), sigma, np.empty(0), Design((), {}))


@dataclass(frozen=True, eq=False, repr=False)
class ProportionalHazards(Curve):
    """A baseline whose hazard is multiplied by ``exp(sum(effect * covariate))``."""

    baseline: Curve
    effects: dict[str, float]

    @property
    def follow_up(self) -> float:
        """That of the baseline."""
        return self.baseline.follow_up

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """Those with an effect, and those that the baseline takes."""
        return tuple(dict.fromkeys([*self.effects, *self.baseline.covariate_names]))

    def _ratio(self, covariates: Columns) -> Floats:
        return np.asarray(np.exp(sum(b * covariates[name] for name, b in self.effects.items())))

    def survival(self, time: Floats, covariates: Columns) -> Floats:
        return np.power(self.baseline.survival(time, covariates), self._ratio(covariates))

    def inverse(self, u: Floats, covariates: Columns) -> Floats:
        return self.baseline.inverse(u ** (1 / self._ratio(covariates)), covariates)
