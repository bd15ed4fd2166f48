"""Running a simulation study."""

import os
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from vinecens._base import ModelError, brief, check_count, tolerance
from vinecens._fit import Fit
from vinecens._inference import warn_of_failures, warn_of_inaccuracy
from vinecens._margins import check_ties
from vinecens._models import DependenceModel
from vinecens._runner import Outcomes, run_tasks
from vinecens._study.replicate import Replicate, Setting
from vinecens._study.result import Arm, Details, FailedFit, Study
from vinecens._study.scenario import Scenario, sampler_of
from vinecens._study.ways import DEFAULT_MARGINS, setting


def run_study(
    scenarios: Mapping[Any, Scenario] | Scenario,
    replications: int,
    *,
    margins: Any = DEFAULT_MARGINS,
    models: Mapping[Any, DependenceModel] | None = None,
    method: str = "global",
    ties: str = "auto",
    dependence: str | Mapping[str, str] | None = None,
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    intervals: bool = False,
    statistic: Callable[[Fit], Any] | None = None,
    rng: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate from each scenario, and fit its model, or others, to every sample.

    Parameters
    ----------
    scenarios : mapping of name to Scenario, or Scenario
        What to simulate.
    replications : int
        The number of samples per scenario.
    margins : sequence or mapping, default ("known", "weibull", "km")
        The ways to estimate the margins; each sees the same samples. An entry is ``"known"``
        for the scenario's own, ``"nonparametric"`` for ``"ecdf"`` in a scenario without
        censoring and ``"km"`` otherwise, or anything that `fit` takes. A mapping names them.
        For a joint fit the default leaves ``"km"`` out.
    models : mapping of name to model, optional
        The models to fit in place of the true one, all to the same samples.
    method, ties, rtol
        As in `fit`.
    dependence : str or mapping, optional
        As in `fit`. By default the covariates of the scenario's dependence; ``"1"`` for none.
    fixed : mapping, optional
        As in `fit`. With `models`, an entry holds in those that have such a parameter.
    intervals : bool, default False
        Whether to compute standard errors, and the coverage of 95% intervals.
    statistic : callable, optional
        Maps each `Fit` to named numbers, such as ``{"p": fit.goodness_of_fit(rng=1).pvalue}``.
        They become columns of ``estimates``. If it raises an error, that fit has failed.
    rng : seed or numpy.random.Generator, optional
        The same seed gives the same numbers on any threads, processes or cluster.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default on this machine's cores.
    checkpoint : path, optional
        A file that takes results as they finish. The same call resumes from it, and one with
        more `replications` extends it.
    threads : int, optional
        The number of cores to use without an executor, by default all.
    progress : bool, optional
        Whether to show a bar. By default for long work in a terminal or notebook.

    Returns
    -------
    Study

    Warns
    -----
    ConvergenceWarning
        If a fit failed. The study lists it, and leaves it out of the summary.
    """
    named = _named(scenarios, fits_truth=models is None)
    replications = check_count(replications, "replications")
    check_count(replications * len(named), "replications times scenarios")
    check_ties(ties)
    if statistic is not None and not callable(statistic):
        raise ModelError(f"statistic is {brief(statistic)}. Give a function of a fit.")
    if margins is DEFAULT_MARGINS and isinstance(method, str) and method == "joint":
        margins = DEFAULT_MARGINS[:-1]  # Kaplan-Meier has no likelihood
    options: dict[str, Any] = {"method": method, "fixed": fixed, "rtol": rtol}
    settings = tuple(
        setting(sampler_of(scenario), models, margins, dependence, options)
        for scenario in named.values()
    )
    ways = [way for own in settings for way in own.ways]
    if fixed and not any(way.fixed for way in ways):
        raise ModelError(f"fixed is {brief(fixed)}, but no model has such a parameter.")
    varying = any(own.sampler.dependence.coefficients for own in settings)
    additions = {"models": models, "dependence": dependence, "statistic": statistic}
    additions = {name: value for name, value in additions.items() if value is not None}
    task = Replicate(
        settings,
        width=max(len(way.targets) for way in ways),
        method=method,
        ties=ties,
        rtol=tolerance(rtol),
        detailed=bool(additions or intervals or varying),
        intervals=bool(intervals),
        statistic=statistic,
    )
    # Options at their defaults are left out, as they were before they existed.
    options |= additions | ({"intervals": True} if intervals else {})
    options |= {} if ties == "auto" else {"ties": ties}
    outcomes = run_tasks(
        task,
        replications * len(named),
        rng=rng,
        executor=executor,
        checkpoint=checkpoint,
        identity=lambda: ["study", list(named.values()), list(map(_estimated, settings)), options],
        cycle=len(named),
        threads=threads,
        progress=progress,
        description="Study",
    )
    return _collect(outcomes, task, list(named))


def _named(scenarios: Any, *, fits_truth: bool) -> dict[Hashable, Scenario]:
    if isinstance(scenarios, Scenario):
        scenarios = {"scenario": scenarios}
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise ModelError('scenarios must map names to scenarios: {"name": Scenario(...)}.')
    for name, scenario in scenarios.items():
        if name is None or name != name:  # tables would take it for a missing value
            raise ModelError(f"A scenario is named {name!r}. Use text or a number.")
        if not isinstance(scenario, Scenario):
            raise ModelError(f"scenarios[{name!r}] is {scenario!r}. Give a Scenario.")
        if fits_truth and not scenario.model.param_names:
            raise ModelError(
                f"The model of scenario {name!r} has no parameter to estimate. To study "
                "independence, pass models=, or use a family at tau 0: PairCopula('frank', 0)."
            )
    return dict(scenarios)


def _estimated(own: Setting) -> dict[str, list[Any]]:
    """List the margins to be estimated. The known ones are identified by their scenario."""
    true_margins = set(map(id, own.sampler.margins))
    return {
        way.margins_name: [
            model
            for model in way.margins
            if id(getattr(model, "distribution", None)) not in true_margins
        ]
        for way in own.ways
    }


def _collect(outcomes: Outcomes, task: Replicate, names: list[Hashable]) -> Study:
    """Arrange the tasks' results by replication, scenario and way."""
    settings = task.settings
    count = len(settings[0].ways)
    records = outcomes.array(count, task.width + 1)
    columns: dict[str, Any] = {}
    statistics: dict[str, Any] = {}
    # Where the sample itself could not be drawn, all its fits have failed.
    errors = {(index, k): message for index, message in outcomes.failures for k in range(count)}
    for index, (rows, messages, *details) in outcomes.objects():
        records[index] = rows
        labels = [way.margins_name for way in settings[index % len(names)].ways]
        for key, message in messages.items():
            errors[index, key if task.detailed else labels.index(key)] = message
        for k, found in enumerate(details[0] if details else ()):
            for name, values in found[0].items() if found else ():
                if name not in columns:
                    columns[name] = np.full((len(records), count, task.width), np.nan)
                columns[name][index, k, : len(values)] = values
            for name, value in found[1].items() if found else ():
                if name not in statistics:
                    statistics[name] = np.full((len(records), count), np.nan)
                statistics[name][index, k] = value
    failures = []
    for (index, k), message in sorted(errors.items()):
        replication, s = divmod(index, len(names))
        way = settings[s].ways[k]
        reason = message if way.model_name is None else f"Model {way.model_name!r}: {message}"
        failures.append(FailedFit(names[s], replication, way.margins_name, reason))

    def by_scenario(values: Any) -> Any:
        return values.reshape(-1, len(names), *values.shape[1:])

    warn_of_failures(failures, records[..., -1].size, "fits")
    warn_of_inaccuracy(records[..., -1], "fits")
    arms = tuple(
        Arm(name, own.sampler.dependence.model, tuple(way.margins_name for way in own.ways))
        for name, own in zip(names, settings, strict=True)
    )
    details = Details(
        models=tuple(way.model_name for way in settings[0].ways),
        targets=tuple(tuple(way.targets for way in own.ways) for own in settings),
        intervals=task.intervals,
        columns={name: by_scenario(values) for name, values in columns.items()},
        statistics={name: by_scenario(values) for name, values in statistics.items()},
    )
    stored = details if task.detailed else None
    return Study(arms, task.method, by_scenario(records), tuple(failures), stored)
