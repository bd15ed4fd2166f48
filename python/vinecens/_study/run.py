"""Running a simulation study."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinecens._base import Floats, ModelError, check_count
from vinecens._data import times_of
from vinecens._estimation import check_options, fit_times
from vinecens._inference import record, warn_of_failures, warn_of_inaccuracy
from vinecens._margins import Model, resolve
from vinecens._models import Vine
from vinecens._runner import FATAL, Outcomes, describe_error, run_tasks
from vinecens._study.laws import is_single
from vinecens._study.result import Arm, FailedFit, Study
from vinecens._study.sampler import Sampler
from vinecens._study.scenario import Scenario

DEFAULT_MARGINS = ("known", "weibull", "km")


@dataclass(frozen=True)
class _Setting:
    """One scenario, with the models that are fitted to each of its samples."""

    sampler: Sampler
    vine: Vine  # without parameters, so that no fit starts from the truth
    margins: dict[str, tuple[Model, ...]]

    def knows(self, model: Model) -> bool:
        """Tell whether a model is one of the scenario's true margins."""
        return any(getattr(model, "distribution", None) is x for x in self.sampler.margins)


@dataclass(frozen=True)
class _Replicate:
    """Simulate one sample and fit it under every kind of margin.

    Tasks cycle through the scenarios, so that a longer study begins with the shorter one.
    """

    settings: tuple[_Setting, ...]
    options: dict[str, Any]
    shape: tuple[int, int]  # kinds of margin; the most parameters, and then the flags

    def __call__(self, index: int, rng: np.random.Generator) -> Any:
        setting = self.settings[index % len(self.settings)]
        data = setting.sampler(rng)
        records = np.full(self.shape, np.nan)
        errors = {}
        for k, (label, models) in enumerate(setting.margins.items()):
            try:
                fitted = fit_times(
                    times_of(data), setting.vine, margins=models, **self.options, threads=1
                )
                row = record(fitted.estimate)
            except FATAL:
                raise
            except Exception as error:
                errors[label] = describe_error(error)
            else:
                records[k, : len(row) - 1], records[k, -1] = row[:-1], row[-1]
        return (records, errors) if errors else records


def run_study(
    scenarios: Mapping[Any, Scenario] | Scenario,
    replications: int,
    *,
    margins: Any = DEFAULT_MARGINS,
    method: str = "global",
    fixed: Mapping[Any, float] | None = None,
    rtol: float | None = None,
    rng: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate from each scenario, and fit its vine to every sample.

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
    method, fixed, rtol
        As in `fit`.
    rng : seed or numpy.random.Generator, optional
        The same seed gives the same numbers on any threads, processes or cluster.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default on this machine's cores.
    checkpoint : path, optional
        A file that takes results as they finish. The same call resumes from it.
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
    named = _named(scenarios)
    replications = check_count(replications, "replications")
    check_count(replications * len(named), "replications times scenarios")
    settings = tuple(
        _Setting(scenario._sampler, scenario.vine.unfitted(), _models(margins, scenario))
        for scenario in named.values()
    )
    for setting in settings:  # a mistake is raised once, not as a failure of every fit
        check_options(setting.vine, method=method, fixed=fixed, rtol=rtol)
    options = {"method": method, "fixed": None if fixed is None else dict(fixed), "rtol": rtol}
    width = max(len(scenario.vine.param_names) for scenario in named.values()) + 1
    task = _Replicate(settings, options, (len(settings[0].margins), width))
    outcomes = run_tasks(
        task,
        replications * len(named),
        rng=rng,
        executor=executor,
        checkpoint=checkpoint,
        identity=lambda: ["study", list(named.values()), _identity(settings), options],
        cycle=len(named),
        threads=threads,
        progress=progress,
        description="Study",
    )
    arms = tuple(
        Arm(name, scenario.vine, tuple(setting.margins))
        for (name, scenario), setting in zip(named.items(), settings, strict=True)
    )
    records, failures = _collect(outcomes, arms, task.shape)
    warn_of_failures(failures, records[..., -1].size, "fits")
    warn_of_inaccuracy(records[..., -1], "fits")
    return Study(arms, method, records, failures)


def _named(scenarios: Any) -> dict[Hashable, Scenario]:
    if isinstance(scenarios, Scenario):
        return {"scenario": scenarios}
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise ModelError('scenarios must map names to scenarios: {"name": Scenario(...)}.')
    for name, scenario in scenarios.items():
        if name is None or name != name:  # tables would take it for a missing value
            raise ModelError(f"A scenario is named {name!r}. Use text or a number.")
        if not isinstance(scenario, Scenario):
            raise ModelError(f"scenarios[{name!r}] is {scenario!r}. Give a Scenario.")
        if not scenario.vine.param_names:
            raise ModelError(
                f"The vine of scenario {name!r} has no parameter to estimate. To study "
                "independence, use a family at tau 0, such as PairCopula('frank', 0)."
            )
    return dict(scenarios)


def _models(margins: Any, scenario: Scenario) -> dict[str, tuple[Model, ...]]:
    """Resolve each way of estimating the margins, and label it."""
    entries: Iterable[tuple[Any, Any]]
    if isinstance(margins, Mapping):
        entries = margins.items()
    else:
        entries = [(None, entry) for entry in ([margins] if is_single(margins) else margins)]
    models = {}
    for name, entry in entries:
        if isinstance(entry, str) and entry == "nonparametric":
            entry = "km" if scenario.censoring is not None else "ecdf"
        known = isinstance(entry, str) and entry == "known"
        resolved = resolve(scenario._sampler.margins if known else entry, scenario.vine.members)
        if name is None:
            name = entry if isinstance(entry, str) else _title(resolved)
        if str(name) in models:
            raise ModelError(f"margins holds {name!r} twice. Drop one, or name them in a mapping.")
        models[str(name)] = resolved
    if not models:
        raise ModelError(f"margins is empty. Give at least one, such as {DEFAULT_MARGINS}.")
    return models


def _title(models: tuple[Model, ...]) -> str:
    return "; ".join(dict.fromkeys(model._title for model in models))


def _identity(settings: tuple[_Setting, ...]) -> list[Any]:
    """List the margins to be estimated. The known ones are identified by their scenario."""
    return [
        {
            label: [m for m in models if not setting.knows(m)]
            for label, models in setting.margins.items()
        }
        for setting in settings
    ]


def _collect(
    outcomes: Outcomes, arms: tuple[Arm, ...], shape: tuple[int, int]
) -> tuple[Floats, tuple[FailedFit, ...]]:
    records = outcomes.array(*shape)
    errors = {}
    for index, (partial, messages) in outcomes.objects():
        records[index], errors[index] = partial, messages
    for index, message in outcomes.failures:  # the sample itself could not be drawn
        errors[index] = dict.fromkeys(arms[index % len(arms)].margins, message)
    failures = tuple(
        FailedFit(arms[index % len(arms)].name, index // len(arms), label, message)
        for index in sorted(errors)
        for label, message in errors[index].items()
    )
    return records.reshape(-1, len(arms), *shape), failures
