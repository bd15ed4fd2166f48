"""The covariates of a scenario: drawn afresh for every sample, or fixed."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import Indices, ModelError, Roster
from vinecens._data import LARGEST_CLUSTER
from vinecens._study.laws import per_member

Tables = dict[str, NDArray[Any]]

_MOST_REDRAWS = 1000  # of the sizes below 1


def is_random(value: Any) -> bool:
    """Tell whether a value is one of scipy's distributions, old or new."""
    return hasattr(value, "rvs") or (hasattr(value, "sample") and hasattr(value, "icdf"))


def check_covariate(name: Any, value: Any, n: int, members: Sequence[Hashable]) -> Any:
    """Return a distribution, a tuple with one entry per member, or an (n, d) array."""
    if not isinstance(name, str):
        raise ModelError(f"The name of a covariate must be text, not {name!r}.")
    if is_random(value):
        return value
    d, what = len(members), f"The covariate {name!r}"
    if isinstance(value, Mapping) or (
        isinstance(value, list | tuple) and any(map(is_random, value))
    ):
        entries = per_member(value, members, what)
        if all(is_random(x) or isinstance(x, int | float | np.number) for x in entries):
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


def draw_rows(covariates: Mapping[str, Any], roster: Roster, rng: np.random.Generator) -> Tables:
    """Give each covariate row by row, for clusters whose sizes differ."""
    tables = {}
    for name, value in covariates.items():
        if isinstance(value, tuple):
            tables[name] = _draw(value[0], roster.rows, rng)
        else:
            tables[name] = draw_covariates({name: value}, len(roster), 1, rng)[name][
                roster.cluster, 0
            ]
    return tables


def draw_sizes(size: Any, n: int, rng: np.random.Generator) -> Indices:
    """Give the number of members of each cluster. One without any is never seen."""
    if not is_random(size):
        return np.asarray(size, dtype=np.intp)
    sizes = np.zeros(n)
    for _ in range(_MOST_REDRAWS):
        empty = sizes == 0
        if not empty.any():
            break
        sizes[empty] = _draw(size, int(empty.sum()), rng)
    wrong = ~((sizes >= 1) & (sizes <= LARGEST_CLUSTER) & (sizes % 1 == 0))
    if wrong.any():
        raise ModelError(
            f"size drew {sizes[wrong][0]:g}. Give a distribution of whole numbers from 1 to "
            f"{LARGEST_CLUSTER:,}, such as scipy.stats.randint(1, 51)."
        )
    return sizes.astype(np.intp)


def _draw(value: Any, n: int, rng: np.random.Generator) -> NDArray[np.float64]:
    if hasattr(value, "rvs"):
        return np.asarray(value.rvs(size=n, random_state=rng), dtype=float)
    if is_random(value):
        return np.asarray(value.sample(n, rng=rng), dtype=float)
    return np.full(n, float(value))
