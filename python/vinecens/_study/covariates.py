"""The covariates of a scenario: drawn afresh for every sample, or fixed."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import ModelError
from vinecens._study.laws import per_member

Tables = dict[str, NDArray[Any]]


def _is_random(value: Any) -> bool:
    return hasattr(value, "rvs") or (hasattr(value, "sample") and hasattr(value, "icdf"))


def check_covariate(name: Any, value: Any, n: int, members: Sequence[Hashable]) -> Any:
    """Return a distribution, a tuple with one entry per member, or an (n, d) array."""
    if not isinstance(name, str):
        raise ModelError(f"The name of a covariate must be text, not {name!r}.")
    if _is_random(value):
        return value
    d, what = len(members), f"The covariate {name!r}"
    if isinstance(value, Mapping) or (
        isinstance(value, list | tuple) and any(map(_is_random, value))
    ):
        entries = per_member(value, members, what)
        if all(_is_random(x) or isinstance(x, int | float | np.number) for x in entries):
            return entries
        value = entries
    array = np.array(value)
    array = array.astype(str if array.dtype.kind in "OUS" else float)
    if array.shape == (n,) and n != d:
        array = array[:, None]
    if array.shape not in ((d,), (n, 1), (n, d)):
        raise ModelError(
            f"{what} has shape {np.shape(value)}. Give a distribution, one value or distribution "
            f"for each of the {d} members, or an array of shape ({n},) or ({n}, {d})."
        )
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ModelError(f"{what} holds a missing or infinite value. Give finite numbers.")
    return np.broadcast_to(array, (n, d))


def draw_covariates(
    covariates: Mapping[str, Any], n: int, d: int, rng: np.random.Generator
) -> Tables:
    """Give each covariate as an (n, d) array. Fixed ones repeat if more clusters are asked."""
    tables = {}
    for name, value in covariates.items():
        if isinstance(value, np.ndarray):
            table = value if len(value) == n else value[np.arange(n) % len(value)]
        elif isinstance(value, tuple):
            table = np.column_stack([_draw(entry, n, rng) for entry in value])
        else:
            table = _draw(value, n, rng)[:, None]
        tables[name] = np.broadcast_to(table, (n, d))
    return tables


def _draw(value: Any, n: int, rng: np.random.Generator) -> NDArray[np.float64]:
    if hasattr(value, "rvs"):
        return np.asarray(value.rvs(size=n, random_state=rng), dtype=float)
    if _is_random(value):
        return np.asarray(value.sample(n, rng=rng), dtype=float)
    return np.full(n, float(value))
