"""The numbers and notes of a fit's summary."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from vinecens._base import Floats, Indices
from vinecens._estimation import FittedModel
from vinecens._inference import MEASURES, Sandwich
from vinecens._margins import Coefficient, coefficient_rows

_COLUMNS = (
    *("edge", "tree", "family", "parameter", "estimate", "se", "lower", "upper"),
    *("tau", "tau_se", "lower_tail", "lower_tail_se", "upper_tail", "upper_tail_se", "status"),
)
_FEW_EVENTS = 10
# Beyond this share of censored times, families that fit equally well differ widely in tau.
_HEAVY_CENSORING = 0.8
_MOST_LISTED = 32  # members; more than that are summed up in one row if they share their margin


class Counts(NamedTuple):
    """How many times and events each member has. Members that are all alike count as one."""

    members: list[Any]
    times: Indices
    events: Indices
    intervals: int
    clusters_censored: int

    @property
    def censored(self) -> Indices:
        """The number of each member's times that are right-censored."""
        return self.times - self.events

    @property
    def shares(self) -> Floats:
        """The censored share of each member's times."""
        return np.asarray(self.censored / np.maximum(self.times, 1))


def _are_alike(fitted: FittedModel) -> bool:
    """Tell whether the members are mere positions with one margin."""
    if fitted.estimate.model.members is not None:
        return False
    if fitted.times is None or fitted.stage is None:
        return True
    anonymous = not fitted.times.labelled or fitted.times.roster.width > _MOST_LISTED
    return anonymous and len(set(fitted.stage.titles)) == 1


def _count(fitted: FittedModel) -> Counts:
    seen = fitted.estimate.observations
    roster = seen.roster
    if fitted.times is None:
        event = seen.event if seen.lower is None else seen.event | (seen.lower > 0)
        exact = seen.event
        members = list(fitted.estimate.model.members or ())
    else:
        event = fitted.times.event
        exact = fitted.times.exact
        members = list(fitted.times.members)
    column = roster.member
    if _are_alike(fitted):
        members = ["all"]
        column = np.zeros_like(column)
    return Counts(
        members,
        np.bincount(column, minlength=len(members)),
        np.bincount(column[event], minlength=len(members)),
        int(np.count_nonzero(event & ~exact)),
        len(np.unique(roster.cluster[~event])),
    )


def margin_coefficients(fitted: FittedModel, sandwich: Sandwich) -> list[Coefficient]:
    """List the margins' parameters. After a joint fit their influence is the sandwich's."""
    if fitted.times is None or fitted.stage is None:
        return []
    if fitted.estimate.method != "joint":
        return fitted.stage.coefficients(fitted.times)
    margins = fitted.stage.likelihood(fitted.times)
    moves = sandwich.margin_moves
    if moves is None:
        moves = np.full((fitted.estimate.clusters, margins.size), np.nan)
    return margins.coefficients(np.zeros(margins.size), moves)


class Report:
    """Everything that a summary shows."""

    def __init__(self, fitted: FittedModel, sandwich: Sandwich) -> None:
        self.fitted = fitted
        self.estimate = fitted.estimate
        self.sandwich = sandwich
        self.counts = _count(fitted)
        self.has_errors = bool((sandwich.standard_errors("params") > 0).any())
        listed = len(self.counts.members)
        stage = fitted.stage
        self.margin_titles = ["known"] * listed if stage is None else list(stage.titles[:listed])
        self.effect_meanings = () if stage is None else stage.meanings
        self.notes = (*fitted.remarks(), *sandwich.caveats, *self._scarcity())

    @staticmethod
    def describe_clusters(fitted: FittedModel) -> str:
        """Say how many clusters there are, and how large."""
        roster = fitted.estimate.observations.roster
        size = f"{roster.width:,}"
        if _are_alike(fitted) and not roster.is_full:
            size = f"{roster.sizes.min():,} to {roster.sizes.max():,}"
        return f"{len(roster):,} clusters of {size} members"

    @property
    def columns(self) -> list[str]:
        """The keys of `rows`."""
        return [*_COLUMNS, *([] if self.estimate.regression is None else ["p_value"])]

    def rows(self, level: float = 0.95) -> list[dict[str, Any]]:
        """Give a row per parameter, and one for each component that has none."""
        estimate = self.estimate
        mapping = estimate.mapping
        model = estimate.model
        errors = self.sandwich.standard_errors("params")
        intervals = self.sandwich.confint(level, "params")
        numbers = np.column_stack([estimate.params, errors, intervals]).tolist()
        measures = np.empty((len(model.components), 2 * len(MEASURES)))
        measures[:, ::2] = model.measures(model.known_params())
        for column, measure in enumerate(MEASURES):
            measures[:, 2 * column + 1] = self.sandwich.standard_errors(measure)
        statuses = np.select(
            [~estimate.free, estimate.at_bound, estimate.unidentified],
            ["fixed", "at bound", "not identified"],
            "",
        ).tolist()
        p_values = np.full(len(errors), np.nan)
        tested = [j for j in mapping.slopes if errors[j] > 0]
        p_values[tested] = 2 * special.ndtr(-np.abs(estimate.params[tested]) / errors[tested])
        owners = mapping.owners
        rows = []
        for e, component in enumerate(model.components):
            own = [
                (mapping.terms[j], numbers[j], statuses[j], float(p_values[j]))
                for j in np.flatnonzero(owners == e)
            ]
            head = component.label, component.tree, component.family
            for term, values, status, p_value in own or [("", [math.nan] * 4, "", math.nan)]:
                row = (*head, term, *values, *measures[e].tolist(), status, p_value)
                rows.append(dict(zip(self.columns, row, strict=False)))
        return rows

    def record(self) -> dict[str, Any]:
        """Give plain values for JSON."""
        estimate = self.estimate
        record = {
            "loglik": estimate.loglik,
            "full_loglik": self.fitted.full_loglik,
            "aic": estimate.aic,
            "bic": estimate.bic,
            "converged": bool(estimate.converged),
            "method": estimate.method,
            "model": estimate.model.title,
            "clusters": estimate.clusters,
            "members": self.counts.members,
            "censored": self.counts.shares,
            "param_names": estimate.param_names,
            "params": estimate.params,
            "standard_errors": self.sandwich.standard_errors("params"),
            "taus": estimate.taus,
            "edges": self.rows(),
            "margins": self.margin_titles,
            "margin_coefficients": self.coefficients(),
            "integration_error": estimate.error,
            "notes": self.notes,
        }
        return {key: _plain(value) for key, value in record.items()}

    def coefficients(self) -> list[dict[str, Any]]:
        """Give a row per parameter of the margins."""
        return coefficient_rows(margin_coefficients(self.fitted, self.sandwich))

    def _scarcity(self) -> list[str]:
        """Say if the data show too little for standard errors, or for tau."""
        if not self.has_errors:
            return []
        counts = self.counts
        notes = []
        scarce = [
            f"{member!r} has {events}"
            for member, events in zip(counts.members, counts.events, strict=True)
            if events < _FEW_EVENTS
        ]
        if scarce:
            notes.append(
                f"Events are few: member {', '.join(scarce)}. Standard errors and intervals rest "
                "on large samples, so they may be far off here."
            )
        share = counts.censored.sum() / counts.times.sum()
        if share > _HEAVY_CENSORING and self.fitted.times is not None:
            notes.append(
                f"With {share:.0%} of the times censored, Kendall's tau is extrapolated beyond "
                "follow-up, and depends on the family more than its interval shows. "
                "implied_taus(until=...) gives the part that the data can show."
            )
        return notes


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
