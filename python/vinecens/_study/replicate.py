"""One replication of a study: draw a sample, and fit it in every way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from vinecens._base import Floats, ModelError, Times, brief
from vinecens._estimation import FittedModel, fit_stage
from vinecens._fit import fit_of
from vinecens._inference import record, sandwich
from vinecens._margins import fit_margins
from vinecens._models import DependenceModel
from vinecens._runner import FATAL, describe_error
from vinecens._study.result import RESERVED
from vinecens._study.sampler import Sampler
from vinecens._study.truth import Target, sample_taus

LEVEL = 0.95


@dataclass(frozen=True)
class Way:
    """One way to fit a sample.

    Attributes
    ----------
    model : DependenceModel
        Without the true parameters, so that no fit starts from them.
    margins : tuple
        A model of stage one for each member, or one for all.
    """

    model_name: Any
    margins_name: str
    model: DependenceModel
    margins: tuple[Any, ...]
    dependence: Any
    fixed: Mapping[Any, float] | None
    targets: tuple[Target, ...]


@dataclass(frozen=True)
class Setting:
    """One scenario, with the ways in which each of its samples is fitted."""

    sampler: Sampler
    ways: tuple[Way, ...]


@dataclass(frozen=True)
class Replicate:
    """The task of a study.

    Tasks cycle through the scenarios, so that a longer study begins with the shorter one. A task
    gives a record per way: the estimates, padded with NaN to `width`, and the flags. With it may
    come the messages of failed fits and, for a `detailed` study, further numbers by way.
    """

    settings: tuple[Setting, ...]
    width: int
    method: str
    ties: str
    rtol: float | None
    detailed: bool
    intervals: bool
    statistic: Callable[..., Any] | None

    def __call__(self, index: int, rng: np.random.Generator) -> Any:
        """Do the replication."""
        setting = self.settings[index % len(self.settings)]
        times = setting.sampler(rng)
        records = np.full((len(setting.ways), self.width + 1), np.nan)
        errors = {}
        details: list[Any] = [None] * len(setting.ways)
        stages: dict[Any, Any] = {}
        for k, way in enumerate(setting.ways):
            try:
                fitted = self._fit(times, way, stages)
                *params, flags = record(fitted.estimate)
                if self.detailed:
                    details[k] = [self._columns(fitted, way, setting), self._statistics(fitted)]
            except FATAL:
                raise
            except Exception as error:
                errors[k if self.detailed else way.margins_name] = describe_error(error)
            else:
                records[k, : len(params)] = params
                records[k, -1] = flags
        if self.detailed:
            return records.tolist(), errors, details
        return (records, errors) if errors else records

    def _fit(self, times: Times, way: Way, stages: dict[Any, Any]) -> FittedModel:
        """Fit in one way. Models that have the same margins share stage one."""
        key = (way.margins_name, way.model.members is None)
        if key not in stages:
            margins = way.margins[0] if len(way.margins) == 1 else way.margins
            stages[key] = fit_margins(times, margins, ties=self.ties)
        stage, observations = stages[key]
        return fit_stage(
            times,
            stage,
            observations,
            way.model,
            method=self.method,
            dependence=way.dependence,
            fixed=way.fixed,
            rtol=self.rtol,
            threads=1,
        )

    def _columns(self, fitted: FittedModel, way: Way, setting: Setting) -> dict[str, list[float]]:
        """Give further numbers, each with a value per parameter."""
        estimate = fitted.estimate
        owners = estimate.mapping.owners
        assert fitted.times is not None
        true_taus = sample_taus(setting.sampler.dependence, fitted.times, estimate.model)
        columns = {"tau": estimate.taus[owners], "true_tau": true_taus[owners]}
        if self.intervals and len(owners):
            found = sandwich(fitted, threads=1)
            true_thetas = np.array([target.theta for target in way.targets])
            columns["theta_se"] = found.standard_errors("params")
            columns["theta_covered"] = _covers(found.confint(LEVEL, "params"), true_thetas)
            columns["tau_covered"] = _covers(found.confint(LEVEL, "tau"), true_taus)[owners]
        return {name: values.tolist() for name, values in columns.items()}

    def _statistics(self, fitted: FittedModel) -> dict[str, float]:
        if self.statistic is None:
            return {}
        result = self.statistic(fit_of(fitted, threads=1, quiet=True))
        if isinstance(result, Real | np.bool_):
            result = {"statistic": result}
        named = result._asdict() if hasattr(result, "_asdict") else result
        if not hasattr(named, "items") or any(np.ndim(x) for _, x in named.items()):
            raise ModelError(
                f"statistic returned {brief(result)}. Return named numbers, such as "
                '{"p_value": 0.03}.'
            )
        for name in set(map(str, named.keys())) & set(RESERVED):
            raise ModelError(f"statistic returned {name!r}, which the study uses. Rename it.")
        return {str(name): float(value) for name, value in named.items()}


def _covers(intervals: Floats, truths: Floats) -> Floats:
    """Give 1 or 0; NaN without a true value. A fit that has no interval has missed."""
    inside = (intervals[:, 0] <= truths) & (truths <= intervals[:, 1])
    return np.where(np.isnan(truths), np.nan, inside)
