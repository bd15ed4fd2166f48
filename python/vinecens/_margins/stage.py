"""Stage one as a whole: from times and a choice of margins to the copula's observations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vinecens._base import DataError, Floats, Observations, Times
from vinecens._margins.choice import resolve
from vinecens._margins.curve import Curve
from vinecens._margins.joint import JointMargins, observations_from
from vinecens._margins.model import Coefficient, Model, Slopes, Solution, exact_log_density
from vinecens._margins.sample import Sample
from vinecens._margins.ties import biasing_jump, check_ties
from vinecens._storage import Storable

_GAPS_ALONE = (
    "A long gap leaves less follow-up for the next, which margins that are fitted one by one "
    'ignore; that biases them and the dependence. Use method="joint" with parametric or spline '
    'margins, or margins="km", which weighs the subjects.'
)


@dataclass(frozen=True, eq=False, repr=False)
class StageOne(Storable, kind="stage-one"):
    """The fitted margins. The methods take the `times` to which they were fitted.

    Attributes
    ----------
    models, fitted : tuple
        Each member's model and curve.
    notes, cautions : tuple of str
        For the summary. A caution is also worth a `DataWarning`.
    ties : {"point", "range"}
        How events entered under step functions.
    renamed : tuple of str, optional
        The margins' titles, where the data made them differ from their models'.
    """

    models: tuple[Model, ...]
    fitted: tuple[Curve, ...]
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    ties: str = "point"
    renamed: tuple[str, ...] | None = None

    @property
    def titles(self) -> tuple[str, ...]:
        """What a summary calls each member's margin."""
        return self.renamed or tuple(model._title for model in self.models)

    @property
    def meanings(self) -> tuple[str, ...]:
        """A sentence on each kind of coefficient that the margins have."""
        sentences = dict.fromkeys(model._meaning for model, _ in _groups(self.models))
        return tuple(filter(None, sentences))

    def refit(self, times: Times) -> tuple["StageOne", Observations]:
        """Fit other data, with the same rule for ties and the same levels, knots and bandwidth."""
        ranges = self.ties == "range"
        parts = []
        for model, sample, curves in self._parts(times):
            _check_events(model, sample)
            parts.append((model, sample, model._fit(sample, ranges, curves)))
        return _combine(times, self.models, parts, self.ties)

    def event_times(self, u: Floats, times: Times) -> Floats:
        """Turn a draw from the copula for each row into a time; infinite beyond follow-up."""
        result = np.empty(len(u))
        for model, columns in _groups(self.models):
            for group in [columns] if model.pooled else [[column] for column in columns]:
                sample = Sample(times, group)
                curve = self.fitted[group[0]]
                covariates = sample.covariates(curve.covariate_names)
                result[sample.rows] = curve.inverse(u[sample.rows], covariates)
        return result

    def influence(
        self,
        times: Times,
        by_u: Floats,
        by_lower: Floats | None = None,
        by_entry: Floats | None = None,
    ) -> Floats:
        """Differentiate p quantities by each cluster's case weight, through the margins.

        The arguments are their derivatives by the observations, of shape (rows, p). The result
        has shape (n, p).
        """
        slopes = Slopes(by_u, by_lower, by_entry)
        total = np.zeros((len(times.roster), by_u.shape[1]))
        ranges = self.ties == "range"
        for model, sample, curves in self._parts(times):
            total += model._influence(sample, curves, ranges, slopes.take(sample.rows))
        return total

    def log_density(self, times: Times) -> float | None:
        """Sum the log densities at the exact events; None if a margin has no density."""
        total = 0.0
        for _, sample, curves in self._parts(times):
            values = exact_log_density(sample, curves)
            if values is None:
                return None
            total += float(values.sum())
        return total

    def coefficients(self, times: Times) -> list[Coefficient]:
        """List the margins' parameters, each estimated from its own members alone."""
        rows = []
        for model, sample, curves in self._parts(times):
            rows += model._coefficients(sample, curves)
        return rows

    def likelihood(self, times: Times) -> JointMargins["StageOne"]:
        """Give the margins as functions of their parameters, for a joint fit."""
        parts = [
            (sample, model._block(sample, curves)) for model, sample, curves in self._parts(times)
        ]

        def rebuild(curves: Sequence[Sequence[Curve]], cautions: Sequence[str]) -> StageOne:
            fitted = _by_member([sample for sample, _ in parts], curves, len(self.models))
            return replace(self, fitted=fitted, cautions=tuple(dict.fromkeys(cautions)))

        return JointMargins(times, parts, rebuild)

    def _parts(self, times: Times) -> Iterator[tuple[Model, Sample, list[Curve]]]:
        """Yield each model with its sample and the curves of its baselines."""
        for model, sample in _samples(times, self.models):
            columns = sample.columns[:1] if sample.pooled else sample.columns
            yield model, sample, [self.fitted[column] for column in columns]


def fit_margins(
    times: Times, margins: Any, *, ties: str = "auto", pool: bool = False
) -> tuple[StageOne, Observations]:
    """Fit the margins that `vinecens.fit` takes. Never warns.

    With `pool`, a margin that is named by a string is pooled over the members.
    """
    ranges = check_ties(ties) == "range"
    models = resolve(margins, times.members, pool)
    parts = []
    for model, sample in _samples(times, models):
        _check_events(model, sample)
        parts.append((model, sample, model._fit(sample, ranges, None)))
    jumps = [solution.jumps for _, _, solution in parts if solution.jumps is not None]
    jump = biasing_jump(jumps, len(times.roster)) if ties == "auto" else None
    if jump is None:
        return _combine(times, models, parts, "range" if ranges else "point")
    for k, (model, sample, solution) in enumerate(parts):
        if solution.jumps is not None:
            parts[k] = (model, sample, model._fit(sample, True, None))
    note = (
        f"The margins jump by {jump:.3f} at an average event, through ties or small risk sets, "
        'so each event enters as the range of its jump (ties="range").'
    )
    return _combine(times, models, parts, "range", note)


def _combine(
    times: Times,
    models: tuple[Model, ...],
    parts: Sequence[tuple[Model, Sample, Solution]],
    ties: str,
    *first_notes: str,
) -> tuple[StageOne, Observations]:
    notes = list(first_notes)
    cautions: list[str] = []
    for _, _, solution in parts:
        notes += solution.notes
        cautions += solution.cautions
    samples = [sample for _, sample, _ in parts]
    fitted = _by_member(samples, [solution.curves for _, _, solution in parts], len(models))
    censored_gaps = times.gaps and not times.event.all()
    if censored_gaps and not all(model._allows_for_gaps for model, _, _ in parts):
        cautions.append(_GAPS_ALONE)
    renamed = None
    if times.gaps or times.has_intervals:
        titles = [[model._title_on(sample)] for model, sample, _ in parts]
        renamed = _by_member(samples, titles, len(models))
    stage = StageOne(models, fitted, tuple(notes), tuple(dict.fromkeys(cautions)), ties, renamed)
    placed = [(sample.rows, solution.probabilities) for _, sample, solution in parts]
    return stage, observations_from(times, placed)


def _by_member(
    samples: Sequence[Sample], values: Sequence[Sequence[Any]], width: int
) -> tuple[Any, ...]:
    """Spread each sample's values, one for all or one per member, over the columns."""
    result = [None] * width
    for sample, own in zip(samples, values, strict=True):
        for k, column in enumerate(sample.columns):
            result[column] = own[k % len(own)]
    return tuple(result)


def _samples(times: Times, models: Sequence[Model]) -> Iterator[tuple[Model, Sample]]:
    for model, columns in _groups(models):
        yield model, model._select(Sample(times, columns, model.pooled))


def _groups(models: Sequence[Model]) -> list[tuple[Model, Sequence[int]]]:
    """Give each model with the columns that are fitted together under it."""
    if models[0]._together and models.count(models[0]) == len(models):
        return [(models[0], range(len(models)))]
    groups: list[tuple[Model, Sequence[int]]] = []
    together: dict[Model, list[int]] = {}
    for column, model in enumerate(models):
        if model._together:
            together.setdefault(model, []).append(column)
        else:
            groups.append((model, [column]))
    return groups + list(together.items())


def _check_events(model: Model, sample: Sample) -> None:
    if not model._needs_events:
        return
    for rows, column in zip(sample.baselines, sample.columns, strict=False):
        if not np.count_nonzero(sample.event[rows]):
            pooling = "" if model.pooled else " pool the members with pooled=True,"
            raise DataError(
                f"member {sample.times.members[column]!r} has no events, so its {model._title} "
                f"margin cannot be estimated. Leave the member out with data.subset(members=...),"
                f"{pooling} or check the coding of the events."
            )
