"""The options of stage two."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from vinecens._base import Flags, ModelError, brief, number, tolerance
from vinecens._models import Vine

METHODS = ("global", "sequential")


def check_options(vine: Vine, *, method: Any, fixed: Any, rtol: Any) -> None:
    """Raise a mistake in the options now, and not as a failure of every fit of a long run."""
    check_method(method)
    hold(vine, positions(vine, fixed))
    nothing = np.empty((0, len(vine.members)))
    vine.with_params(vine.starts()[0].copy())._terms(
        nothing, nothing, rtol=tolerance(rtol), threads=1
    )


def check_method(method: Any) -> None:
    """Refuse an unknown method."""
    if not (isinstance(method, str) and method in METHODS):
        raise ModelError(f'method is {brief(method)}. Use "global" or "sequential".')


def positions(vine: Vine, fixed: Any, *, strict: bool = True) -> dict[int, float]:
    """Resolve ``fixed=``. One edge's parameter overrides a name given for all edges.

    Unless `strict`, a name that this vine does not have is passed over.
    """
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise ModelError(f'fixed is {brief(fixed)}. Give a mapping, such as {{"nu": 4}}.')
    general: dict[int, float] = {}
    particular: dict[int, float] = {}
    names = vine.param_names
    for key, item in fixed.items():
        value = number(item, f"fixed[{key!r}]")
        if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < len(names):
            particular[int(key)] = value
        elif key in names:
            particular[names.index(key)] = value
        elif found := [k for k, name in enumerate(names) if name.rpartition(":")[2] == key]:
            general |= dict.fromkeys(found, value)
        elif strict:
            raise ModelError(
                f"fixed has the key {key!r}, but the vine's parameters are "
                f"{'; '.join(names) or 'none'}. Use one of those, the part after its colon for "
                "all edges, or its position from 0."
            )
    return dict(sorted((general | particular).items()))


def hold(vine: Vine, fixed: Mapping[int, float]) -> tuple[Vine, Flags]:
    """Give a vine that has the fixed values, and which parameters are free."""
    free = np.ones(len(vine.owners), dtype=bool)
    if fixed:
        params = vine.starts()[0].copy()
        params[list(fixed)], free[list(fixed)] = list(fixed.values()), False
        vine = vine.with_params(params)
    return vine, free
