"""Stage one as a whole: from data and a choice of margins to the copula's observations."""

import inspect
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import DataError, ModelError
from vinecens._data import ClusteredData
from vinecens.margins._base import Curve, Flags, Floats, Model, Record, Sample
from vinecens.margins._external import KnownModel, UserModel, survival_method
from vinecens.margins._nonparametric import ECDF, KaplanMeier
from vinecens.margins._parametric import LogLogistic, LogNormal, Weibull

NAMED: dict[str, Model] = {
    "km": KaplanMeier(),
    "ecdf": ECDF(),
    "weibull": Weibull(),
    "lognormal": LogNormal(),
    "loglogistic": LogLogistic(),
}


@dataclass(frozen=True, eq=False, repr=False)
class StageOne(Record, kind="stage-one"):
    """The fitted margins, with `u` and `event` as they enter the copula's likelihood."""

    models: tuple[Model, ...]
    fitted: tuple[Curve, ...]
    u: Floats
    event: Flags
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    def refit(self, data: ClusteredData) -> "StageOne":
        """Fit the same models to other data."""
        return _fit(data, self.models, again=True)

    def times(self, u: Floats, data: ClusteredData) -> Floats:
        """Turn draws from the copula into event times, under the covariates of `data`.

        A time is infinite beyond follow-up, and NaN where an absent member needs covariates.
        """
        times = np.full(u.shape, np.nan)
        for column, curve in enumerate(self.fitted):
            if curve.covariate_names:
                sample = Sample(data, [column])
                covariates = sample.covariates(curve.covariate_names)
                sample.scatter(curve._isf(sample.gather(u), covariates), times)
            else:
                times[:, column] = curve._isf(u[:, column], {})
        return times

    def parts(self, data: ClusteredData) -> Iterator[tuple[Model, Sample, list[Curve]]]:
        """Yield each model with what it was fitted to and its curves."""
        for model, columns in _groups(self.models):
            yield model, Sample(data, columns, model._positive), [self.fitted[j] for j in columns]

    def influence(self, data: ClusteredData, weights: Floats) -> Floats:
        """Differentiate ``sum(u[i, j] * weights[i, j])`` by each cluster's case weight.

        `weights` has shape (n, d, p) and the result (n, p).
        """
        total = np.zeros((len(data), weights.shape[2]))
        for model, sample, curves in self.parts(data):
            total += sample.by_cluster(model._influence(sample, curves, sample.gather(weights)))
        return total


def fit_margins(data: ClusteredData, margins: Any) -> StageOne:
    """Fit the margins that `vinecens.fit` takes. Never warns."""
    return _fit(data, resolve(margins, data.members))


def _fit(data: ClusteredData, models: tuple[Model, ...], again: bool = False) -> StageOne:
    u, event = np.ones(data.time.shape), data.event
    fitted: dict[int, Curve] = {}
    notes: list[str] = []
    cautions: list[str] = []
    for model, columns in _groups(models):
        _check_events(data, model, columns)
        sample = Sample(data, columns, model._positive)
        solution = model._refit(sample) if again else model._fit(sample)
        sample.scatter(solution.u, u)
        if solution.event is not None:
            event = event.copy()
            sample.scatter(solution.event, event)
        fitted.update(zip(columns, solution.curves, strict=True))
        notes += solution.notes
        cautions += solution.cautions
    u.flags.writeable = event.flags.writeable = False
    curves = tuple([fitted[j] for j in range(len(models))])
    return StageOne(models, curves, u, event, tuple(notes), tuple(cautions))


def _check_events(data: ClusteredData, model: Model, columns: Sequence[int]) -> None:
    empty = [j for j in columns if not np.count_nonzero(data.event[:, j])]
    if empty and (model._needs_events or (model._joint and len(empty) == len(columns))):
        raise DataError(
            f"member {data.members[empty[0]]!r} has no events, so its {model._title} margin "
            "cannot be estimated. Leave the member out, or check the coding of the events."
        )


def _groups(models: Sequence[Model]) -> list[tuple[Model, list[int]]]:
    groups = []
    joint: dict[Model, list[int]] = {}
    for column, model in enumerate(models):
        if model._joint:
            joint.setdefault(model, []).append(column)
        else:
            groups.append((model, [column]))
    return groups + list(joint.items())


def resolve(margins: Any, members: Sequence[Hashable]) -> tuple[Model, ...]:
    """Return one model per member."""
    if isinstance(margins, str) or not isinstance(margins, Iterable) or _is_margin(margins):
        return (_model(margins),) * len(members)
    if isinstance(margins, Mapping):
        chosen = {position(label, members, margins): item for label, item in margins.items()}
        missing = [member for j, member in enumerate(members) if j not in chosen]
        if missing:
            raise ModelError(
                f"margins has no entry for member {missing[0]!r}. Give one for each of "
                f"{list(members)}."
            )
        return tuple(_model(chosen[j]) for j in range(len(members)))
    models = tuple(map(_model, margins))
    if len(models) != len(members):
        raise ModelError(
            f"margins has {len(models)} entries, but the data have the {len(members)} members "
            f"{list(members)}. Give one margin for all, or one for each."
        )
    return models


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
    plain = all(names.get(str(j), j) == j for j in places) or len(set(map(str, every))) == len(
        members
    )
    if plain and all(isinstance(x, int | np.integer) and x in places for x in every):
        return int(label)
    raise ModelError(f"there is no member {unknown[0]!r}. The members are {list(members)}.")


def _is_margin(item: Any) -> bool:
    return survival_method(item) is not None or callable(getattr(item, "fit", None))


def _model(item: Any) -> Model:
    if isinstance(item, Model):
        return item
    if isinstance(item, str):
        name = item.lower().replace("-", "").replace("_", "").replace("kaplanmeier", "km")
        if name in NAMED:
            return NAMED[name]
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
