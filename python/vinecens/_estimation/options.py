"""The options of a fit."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Protocol, TypeVar

import numpy as np

from vinecens._base import Flags, Floats, ModelError, Observations, brief, number, tolerance
from vinecens._models import DependenceModel

METHODS = ("global", "sequential", "joint")

Model = TypeVar("Model", bound=DependenceModel)


class Named(Protocol):
    """A model, or a regression of its parameters on covariates."""

    @property
    def param_names(self) -> tuple[str, ...]:
        """The names that ``fixed=`` takes."""


def check_options(model: DependenceModel, *, method: Any, fixed: Any, rtol: Any) -> None:
    """Raise a mistake in the options now, and not as a failure of every fit of a long run."""
    check_method(method)
    hold(model, positions(model, fixed))
    nothing = np.empty((0, 2 if model.members is None else len(model.members)))
    observations = Observations.from_grids(nothing, nothing.astype(bool))
    model.evaluate(observations, model.starts()[0], rtol=tolerance(rtol), threads=1)


def check_method(method: Any) -> None:
    """Refuse an unknown method."""
    if not (isinstance(method, str) and method in METHODS):
        raise ModelError(f'method is {brief(method)}. Use "global", "sequential" or "joint".')


def positions(model: Named, fixed: Any, *, strict: bool = True) -> dict[int, float]:
    """Resolve ``fixed=``. One edge's parameter overrides a name given for all edges.

    Unless `strict`, a name that this model does not have is passed over.
    """
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise ModelError(f'fixed is {brief(fixed)}. Give a mapping, such as {{"nu": 4}}.')
    general: dict[int, float] = {}
    particular: dict[int, float] = {}
    names = model.param_names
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
                f"fixed has the key {key!r}, but the model's parameters are "
                f"{'; '.join(names) or 'none'}. Use one of those, the part after its colon for "
                "all edges, or its position from 0."
            )
    return dict(sorted((general | particular).items()))


def hold(model: Model, fixed: Mapping[int, float]) -> tuple[Model, Flags]:
    """Give a model that has the fixed values, and which parameters are free."""
    free = np.ones(len(model.parameters), dtype=bool)
    if not fixed:
        return model, free
    params = model.starts()[0].copy()
    params[list(fixed)] = list(fixed.values())
    free[list(fixed)] = False
    return model.with_params(ordered(model, params, free)), free


def ordered(model: DependenceModel, params: Floats, free: Flags) -> Floats:
    """Move the free parameters so that none lies below its floor."""
    params = params.copy()
    floors = [(k, p.floor) for k, p in enumerate(model.parameters) if p.floor is not None]
    for k, floor in floors:
        if free[floor] and not free[k]:
            params[floor] = min(params[floor], params[k])
    for k, floor in floors:
        if free[k]:
            params[k] = max(params[k], params[floor])
    return params
