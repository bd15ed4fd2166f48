"""From what users pass as ``margins=`` to a model per member."""

import inspect
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from vinecens._base import ModelError
from vinecens._margins.accelerated import LogLogistic, LogNormal, Weibull
from vinecens._margins.ecdf import ECDF
from vinecens._margins.external import KnownModel, UserModel, survival_method
from vinecens._margins.gompertz import Gompertz
from vinecens._margins.model import Model
from vinecens._margins.nonparametric import KaplanMeier
from vinecens._margins.spline import Spline

_KINDS = {
    "km": KaplanMeier,
    "ecdf": ECDF,
    "weibull": Weibull,
    "lognormal": LogNormal,
    "loglogistic": LogLogistic,
    "gompertz": Gompertz,
    "spline": Spline,
}
NAMED: dict[str, Model] = {name: kind() for name, kind in _KINDS.items()}
_POOLED: dict[str, Model] = {name: kind(pooled=True) for name, kind in _KINDS.items()}


def resolve(margins: Any, members: Sequence[Hashable], pool: bool = False) -> tuple[Model, ...]:
    """Return one model per member. With `pool`, those named by a string are pooled."""
    if isinstance(margins, str) or not isinstance(margins, Iterable) or _is_margin(margins):
        return (_model(margins, pool),) * len(members)
    if isinstance(margins, Mapping):
        chosen = {position(label, members, margins): item for label, item in margins.items()}
        missing = [member for j, member in enumerate(members) if j not in chosen]
        if missing:
            raise ModelError(
                f"margins has no entry for member {missing[0]!r}. Give one for each of "
                f"{list(members)}."
            )
        return tuple(_model(chosen[j], pool) for j in range(len(members)))
    models = tuple(_model(item, pool) for item in margins)
    if len(models) != len(members):
        raise ModelError(
            f"margins has {len(models)} entries, but the data have the {len(members)} members "
            f"{list(members)}. Give one margin for all, or one for each."
        )
    return models


def title_of(models: Sequence[Model]) -> str:
    """Name a choice of margins in one line."""
    return "; ".join(dict.fromkeys(model._title for model in models))


def position(label: Any, members: Sequence[Hashable], labels: Iterable[Any] = ()) -> int:
    """Find a member: by name if it and all of `labels` are names, otherwise by position."""
    # A file's "3" is read as the number 3, so a name also matches by its text.
    names: dict[Any, int] = {str(member): j for j, member in enumerate(members)}
    names |= {member: j for j, member in enumerate(members)}
    every = (label, *labels)
    unknown = [x for x in every if str(x) not in names]
    if not unknown:
        return names.get(label, names[str(label)])
    places = range(len(members))
    # Among the members 1, 2, 3 a lone 0 is refused: the 1 of the next call would mean the same.
    complete = len(set(map(str, every))) == len(members)
    plain = complete or all(names.get(str(j), j) == j for j in places)
    if plain and all(isinstance(x, int | np.integer) and x in places for x in every):
        return int(label)
    raise ModelError(f"there is no member {unknown[0]!r}. The members are {list(members)}.")


def _is_margin(item: Any) -> bool:
    return survival_method(item) is not None or callable(getattr(item, "fit", None))


def _model(item: Any, pool: bool) -> Model:
    if isinstance(item, Model):
        return item
    if isinstance(item, str):
        name = item.lower().replace("-", "").replace("_", "").replace("kaplanmeier", "km")
        if name in NAMED:
            return _POOLED[name] if pool else NAMED[name]
    elif isinstance(item, type):
        raise ModelError(f"a margin is an object, not a class: write {item.__name__}(...)")
    elif survival_method(item) is not None:
        if getattr(item, "numargs", 0):
            raise ModelError(
                f"the known margin {item.name} has no parameters yet: write {item.name}(...)"
            )
        return KnownModel(item)
    elif _is_margin(item):
        if list(inspect.signature(item.fit).parameters)[:1] in (["df"], ["durations"]):
            raise ModelError(
                f"{type(item).__name__}.fit does not take (time, event, covariates). Wrap the "
                "model as vinecens.margins.Margin describes."
            )
        return UserModel(item)
    raise ModelError(
        f"unknown margin {item!r}. Use one of {', '.join(map(repr, NAMED))}, an object of "
        "vinecens.margins such as Cox('trt'), or a distribution with an sf method."
    )
