"""Study files: a simulation study written in TOML. docs/studies.md describes the format."""

import itertools
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vinecens._base import DataError, ModelError, check_count
from vinecens._margins import (
    Beran,
    Cox,
    Gompertz,
    KaplanMeier,
    LogLogistic,
    LogNormal,
    Spline,
    Weibull,
)
from vinecens._models import DependenceModel
from vinecens._study.censoring import censoring_scale
from vinecens._study.model_tables import MODEL_KEYS, model
from vinecens._study.result import Study
from vinecens._study.run import run_study
from vinecens._study.scenario import Scenario
from vinecens._study.toml import Table, as_table, check_keys, within
from vinecens._study.ways import DEFAULT_MARGINS

VERSION = 1
_MOST_SCENARIOS = 10_000
_STUDY_KEYS = (
    *("version", "replications", "seed", "margins", "method", "fixed", "rtol"),
    *("ties", "dependence", "intervals", "models", "defaults", "scenarios", "factors"),
)
# These change the share of censored times, beyond what `censoring_scale` allows for.
_DESIGN_KEYS = ("visits", "entry", "gaps", "terminal")
_SCENARIO_KEYS = (
    *("n", *MODEL_KEYS, "event_times", "censoring", "common", "covariates", "log_hazard_ratios"),
    *(*_DESIGN_KEYS, "size", "dependence"),
)
# Our name: scipy's name, and what scipy calls the shape.
_ALIASES = {
    "weibull": ("weibull_min", "c"),
    "exponential": ("expon", "shape"),
    "lognormal": ("lognorm", "s"),
    "loglogistic": ("fisk", "c"),
    "gamma": ("gamma", "a"),
    "normal": ("norm", "shape"),
}
_REGRESSION = ("formula", "shared", "pooled")
_MARGINS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "km": (KaplanMeier, ("strata", "pooled")),
    "weibull": (Weibull, _REGRESSION),
    "lognormal": (LogNormal, _REGRESSION),
    "loglogistic": (LogLogistic, _REGRESSION),
    "gompertz": (Gompertz, _REGRESSION),
    "spline": (Spline, (*_REGRESSION, "knots")),
    "cox": (Cox, (*_REGRESSION, "ties")),
    "beran": (Beran, ("covariate", "bandwidth", "pooled")),
}


@dataclass(frozen=True)
class StudyPlan:
    """The content of a study file, as `read_study` returns it."""

    scenarios: dict[str, Scenario]
    replications: int
    margins: Any
    method: str
    seed: int | None
    fixed: dict[str, float] | None
    rtol: float | None
    ties: str = "auto"
    dependence: Any = None
    intervals: bool = False
    models: dict[str, DependenceModel] | None = None

    def run(self, **options: Any) -> Study:
        """Run the study. Options of `run_study`, unless None, replace those of the file."""
        settings = {name: value for name, value in vars(self).items() if name != "seed"}
        given = {name: value for name, value in options.items() if value is not None}
        settings["rng"] = self.seed
        if self.margins == list(DEFAULT_MARGINS):
            del settings["margins"]  # the default depends on the method
        return run_study(**(settings | given))

    def __repr__(self) -> str:
        return f"<StudyPlan: {len(self.scenarios)} scenarios, {self.replications} replications>"


def read_study(path: str | os.PathLike[str]) -> StudyPlan:
    """Read the design of a simulation study from a TOML file. No code in it is run.

    Parameters
    ----------
    path : str or path-like
        The study file.

    Returns
    -------
    StudyPlan
        It has the file's ``scenarios``, ``replications``, ``margins``, ``method`` and ``seed``.
        Its ``run(**options)`` calls `run_study` with them.
    """
    try:
        content = Path(path).expanduser().read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        study = tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise DataError(f"The study file {path} cannot be read: {error.strerror}.") from error
    except ValueError as error:
        raise DataError(f"The study file {path} is not valid TOML in UTF-8: {error}.") from error
    if isinstance(study.get("version"), str):
        raise DataError(
            f"The study file {path} has version = {study['version']!r}, which is text. The quotes "
            f"must go: write version = {VERSION}."
        )
    if study.get("version", VERSION) != VERSION:
        raise DataError(
            f"The study file {path} has version {study['version']!r}, and this vinecens reads "
            f"version {VERSION}. Upgrade vinecens, or correct the file."
        )
    with within(str(path)):
        check_keys(study, _STUDY_KEYS, required=["replications"])
        replications = check_count(study["replications"], "replications")
        _check_switches(study, "intervals")
        with within("margins"):
            margins = _margins(study.get("margins", list(DEFAULT_MARGINS)))
        scenarios = {}
        for name, table in _crossed(study):
            with within(f"scenario {name!r}"):
                scenarios[name] = _scenario(table)
        return StudyPlan(
            scenarios,
            replications,
            margins,
            study.get("method", "global"),
            study.get("seed"),
            as_table(study["fixed"], "fixed") if "fixed" in study else None,
            study.get("rtol"),
            study.get("ties", "auto"),
            study.get("dependence"),
            study.get("intervals", False),
            _models(study),
        )


def _crossed(study: Table) -> Iterator[tuple[str, Table]]:
    """Yield every combination of one scenario and one level of each factor."""
    factors = {"scenarios": study["scenarios"]} if "scenarios" in study else {}
    factors |= {f"factors.{k}": x for k, x in as_table(study.get("factors", {}), "factors").items()}
    count = 1
    for name, levels in factors.items():
        count *= len(as_table(levels, name))
    if not 1 <= count <= _MOST_SCENARIOS:
        raise ModelError(f"there are {count} scenarios. Give 1 to {_MOST_SCENARIOS}.")
    defaults = as_table(study.get("defaults", {}), "defaults")
    for levels in itertools.product(*(factor.items() for factor in factors.values())):
        table: Table = {}
        for name, level in levels:
            for key in as_table(level, repr(name)).keys() & table.keys():
                raise ModelError(f"two factors set {key!r}. Keep it in one of them.")
            table |= level
        yield ", ".join(name for name, _ in levels) or "scenario", defaults | table


def _scenario(table: Table) -> Scenario:
    check_keys(table, _SCENARIO_KEYS, required=["n", "event_times"])
    _check_switches(table, "common", "gaps")
    covariates = as_table(table.get("covariates", {}), "covariates")
    options = {
        "vine": model(table, true=True),
        "margins": _event_times(table["event_times"]),
        "n": table["n"],
        "common": table.get("common", True),
        "covariates": {name: _distributions(value) for name, value in covariates.items()},
        "log_hazard_ratios": table.get("log_hazard_ratios"),
        "size": _distributions(table.get("size")),
        "dependence": table.get("dependence"),
    }
    design = {key: _distributions(table[key]) for key in _DESIGN_KEYS if key in table}
    censoring = table.get("censoring")
    if isinstance(censoring, dict) and "rate" in censoring:
        if "scale" in censoring or "loc" in censoring:
            raise ModelError("censoring has a rate, which sets its scale. Remove scale and loc.")
        for key in filter(design.get, design):
            raise ModelError(f"a rate of censoring cannot allow for {key}. Give censoring a scale.")
        unit = {key: value for key, value in censoring.items() if key != "rate"}
        scale = censoring_scale(Scenario(**options), _distributions(unit), rate=censoring["rate"])
        censoring = unit | {"scale": scale}
    return Scenario(**options, **design, censoring=_distributions(censoring))


def _event_times(value: Any) -> Any:
    """Take one distribution, a list of them, or a table of them by member."""
    if isinstance(value, dict) and value and all(isinstance(x, dict) for x in value.values()):
        return {member: _distributions(entry) for member, entry in value.items()}
    return _distributions(value)


def _distributions(value: Any) -> Any:
    """Replace each table that describes a distribution by that distribution."""
    from scipy import stats

    if isinstance(value, list):
        return [_distributions(entry) for entry in value]
    if not isinstance(value, Mapping):
        return value
    arguments = dict(value)
    name = arguments.pop("distribution", None)
    scipy_name, shape = _ALIASES.get(name, (name, "shape"))
    family = getattr(stats, str(scipy_name), None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ModelError(
            f"{value} names no distribution. Set distribution to one of {', '.join(_ALIASES)}, "
            "or to a name in scipy.stats."
        )
    shapes = ["shape" if x == shape else x for x in (family.shapes or "").replace(",", " ").split()]
    with within(f"distribution {name!r}"):
        continuous = isinstance(family, stats.rv_continuous)
        check_keys(arguments, [*shapes, "loc", *["scale"] * continuous], required=shapes)
        if not all(isinstance(x, int | float) for x in arguments.values()):
            raise ModelError(f"its parameters {arguments} must be numbers, without quotes.")
        frozen = family(**{shape if k == "shape" else k: x for k, x in arguments.items()})
        if not frozen.support()[0] <= frozen.support()[1]:
            raise ModelError(f"its parameters {arguments} are outside their range.")
    return frozen


def _margins(value: Any) -> Any:
    if isinstance(value, dict):
        return {label: _margin(entry) for label, entry in value.items()}
    return [_margin(entry) for entry in (value if isinstance(value, list) else [value])]


def _margin(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if value.get("model") not in _MARGINS:
        raise ModelError(f"{value} names no model. Set model to one of {', '.join(_MARGINS)}.")
    kind, options = _MARGINS[value["model"]]
    check_keys(value, ["model", *options], required=["covariate"] if kind is Beran else [])
    _check_switches(value, "shared", "pooled")
    return kind(**{key: value[key] for key in options if key in value})


def _check_switches(table: Table, *keys: str) -> None:
    for key in keys:
        if not isinstance(table.get(key, True), bool):
            raise ModelError(f"{key} is {table[key]!r}. Write true or false, without quotes.")


def _models(study: Table) -> dict[str, DependenceModel] | None:
    if "models" not in study:
        return None
    models = {}
    for name, table in as_table(study["models"], "models").items():
        with within(f"model {name!r}"):
            check_keys(as_table(table, "a model"), MODEL_KEYS)
            models[name] = model(table, true=False)
    return models
