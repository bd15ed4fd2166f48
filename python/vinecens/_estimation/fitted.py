"""A fitted model: the times, their margins and the estimate of their dependence."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vinecens._base import ConvergenceWarning, DataWarning, Observations, Times, tolerance, warn
from vinecens._data import data_of
from vinecens._estimation.assumptions import coincidence_note, design_cautions, is_spiked
from vinecens._estimation.estimate import Estimate, Note
from vinecens._estimation.joint import maximise_jointly
from vinecens._estimation.maximum import regress
from vinecens._estimation.options import check_method, positions
from vinecens._estimation.regression import Regression, regression_for
from vinecens._margins import StageOne, fit_margins, formula_cautions
from vinecens._models import DependenceModel


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """All that inference starts from. Observations on the copula's scale have no times or stage."""

    times: Times | None
    stage: StageOne | None
    estimate: Estimate

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self.estimate.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self.estimate.bic

    @property
    def full_loglik(self) -> float | None:
        """The log-likelihood of the times; None where a margin has no density."""
        if self.estimate.log_density is not None:
            return self.estimate.maximum
        if self.times is None or self.stage is None:
            return self.estimate.loglik  # uniform margins have the density 1
        log_density = self.stage.log_density(self.times)
        return None if log_density is None else self.estimate.loglik + log_density

    def refit_to(
        self,
        times: Times | None,
        stage: StageOne | None,
        observations: Observations,
        *,
        threads: int | None = 1,
    ) -> "FittedModel":
        """Repeat the analysis from another stage one."""
        estimate = self.estimate
        regression = estimate.mapping
        if regression.designs and times is not None:
            regression = regression.on(times)
        options = estimate.fixed, estimate.method, estimate.rtol, threads
        return _fit(times, stage, observations, regression, *options)

    def cautions(self) -> list[str]:
        """List the warnings that are due to the margins and to the design."""
        if self.times is None or self.stage is None:
            return []
        estimate = self.estimate
        design = design_cautions(self.times, estimate.model, estimate.method, self.stage)
        return [*self.stage.cautions, *design]

    def notes(self) -> list[Note]:
        """List all that is worth a warning, with its category."""
        notes: list[Note] = [(DataWarning, text) for text in self.cautions()]
        return notes + self.own_notes()

    def own_notes(self) -> list[Note]:
        """List the warnings that another model of the same data need not share."""
        notes = self.estimate.notes()
        for formula in dict.fromkeys(self.estimate.mapping.formulas.values()):
            notes += [(DataWarning, text) for text in formula_cautions(formula)]
        if self.times is None or not is_spiked(self.estimate):
            return notes
        coincidence = coincidence_note(self.times, self.estimate)
        if coincidence is not None:
            spike = (
                "The copula has run into a spike where members' events coincide, so its "
                "log-likelihood and AIC cannot be compared with other models'."
            )
            notes.append((ConvergenceWarning, f"{spike} {coincidence}"))
        return notes

    def remarks(self) -> tuple[str, ...]:
        """List the sentences of a summary: the warnings, and what is merely good to know."""
        remarks = [] if self.stage is None else list(self.stage.notes)
        remarks += [text for _, text in self.notes()]
        if self.times is not None and not is_spiked(self.estimate):
            remarks += filter(None, [coincidence_note(self.times, self.estimate)])
        return tuple(remarks)

    def warn(self) -> None:
        """Issue the notes as warnings."""
        for category, text in self.notes():
            warn(text, category)

    def inputs(self) -> list[Any]:
        """List what the fit was given, and nothing that it computed: a checkpoint's identity."""
        estimate = self.estimate
        inputs = [estimate.model.unfitted(), estimate.method, estimate.fixed, estimate.rtol]
        if self.times is None or self.stage is None:
            return inputs + [grid for grid in estimate.observations.grids() if grid is not None]
        inputs += [data_of(self.times), self.stage.models]
        if self.stage.ties != "point":
            inputs.append(self.stage.ties)
        if estimate.regression is not None:
            inputs.append(estimate.regression.formulas)
        return inputs


def pools_margins(times: Times, model: DependenceModel) -> bool:
    """Tell whether margins that are named by a string are one for all members."""
    return model.members is None and not times.labelled


def fit_times(
    times: Times,
    model: DependenceModel,
    *,
    margins: Any = "km",
    method: str = "global",
    ties: str = "auto",
    dependence: Any = None,
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> FittedModel:
    """Do a whole analysis, with the options of `vinecens.fit`. Never warns."""
    check_method(method)
    model = model.matched(times.members)
    stage, observations = fit_margins(times, margins, ties=ties, pool=pools_margins(times, model))
    return fit_stage(
        times,
        stage,
        observations,
        model,
        method=method,
        dependence=dependence,
        fixed=fixed,
        rtol=rtol,
        threads=threads,
    )


def fit_stage(
    times: Times,
    stage: StageOne,
    observations: Observations,
    model: DependenceModel,
    *,
    method: str = "global",
    dependence: Any = None,
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    threads: int | None = None,
) -> FittedModel:
    """Complete an analysis from its stage one. Never warns."""
    check_method(method)
    regression = regression_for(model.matched(times.members), dependence, times)
    held = positions(regression, fixed)
    return _fit(times, stage, observations, regression, held, method, tolerance(rtol), threads)


def _fit(
    times: Times | None,
    stage: StageOne | None,
    observations: Observations,
    regression: Regression,
    fixed: Mapping[int, float],
    method: str,
    rtol: float | None,
    threads: int | None,
) -> FittedModel:
    if method == "joint" and times is not None and stage is not None:
        found = maximise_jointly(times, stage, observations, regression, fixed, rtol, threads)
        return FittedModel(times, *found)
    estimate = regress(observations, regression, fixed, method, rtol, threads)
    return FittedModel(times, stage, estimate)
