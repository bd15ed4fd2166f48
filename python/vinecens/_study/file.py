"""Study files: a simulation study written in TOML. docs/studies.md describes the format."""

import itertools
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vinecens._base import DataError, ModelError, check_count
from vinecens._models import PairCopula, Vine
from vinecens._study.censoring import censoring_scale
from vinecens._study.result import Study
from vinecens._study.run import DEFAULT_MARGINS, run_study
from vinecens._study.scenario import Scenario
from vinecens.margins import Cox, KaplanMeier, LogLogistic, LogNormal, Weibull

VERSION = 1
_MOST_SCENARIOS = 10_000
_STUDY_KEYS = (
    *("version", "replications", "seed", "margins", "method", "fixed", "rtol"),
    *("defaults", "scenarios", "factors"),
)
_SCENARIO_KEYS = (
    *("n", "order", "structure", "trees", "edges", "event_times", "censoring", "common"),
    *("covariates", "log_hazard_ratios"),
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
_MODELS = {
    "km": KaplanMeier,
    "weibull": Weibull,
    "lognormal": LogNormal,
    "loglogistic": LogLogistic,
    "cox": Cox,
}

Table = dict[str, Any]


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

    def run(self, **options: Any) -> Study:
        """Run the study. Options of `run_study`, unless None, replace those of the file."""
        settings = {name: value for name, value in vars(self).items() if name != "seed"}
        given = {name: value for name, value in options.items() if value is not None}
        settings["rng"] = self.seed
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
    if study.get("version", VERSION) != VERSION:
        raise DataError(
            f"The study file {path} has version {study['version']!r}, and this vinecens reads "
            f"version {VERSION}. Upgrade vinecens, or correct the file."
        )
    with _within(str(path)):
        _check_keys(study, _STUDY_KEYS, required=["replications"])
        replications = check_count(study["replications"], "replications")
        with _within("margins"):
            margins = _margins(study.get("margins", list(DEFAULT_MARGINS)))
        scenarios = {}
        for name, table in _crossed(study):
            with _within(f"scenario {name!r}"):
                scenarios[name] = _scenario(table)
        return StudyPlan(
            scenarios,
            replications,
            margins,
            study.get("method", "global"),
            study.get("seed"),
            _table(study["fixed"], "fixed") if "fixed" in study else None,
            study.get("rtol"),
        )


@contextmanager
def _within(place: str) -> Iterator[None]:
    """Put the place before the message of a mistake, a value of the wrong type included."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ModelError(f"{place}: {error}") from error


def _table(value: Any, what: str) -> Table:
    if not isinstance(value, dict):
        raise ModelError(f"{what} must be a table of keys and values, not {value!r}.")
    return value


def _list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise ModelError(f"{what} must be a list in square brackets, not {value!r}.")
    return value


def _check_keys(table: Table, known: Collection[str], required: Collection[str] = ()) -> None:
    for key in table:
        if key not in known:
            raise ModelError(f"the key {key!r} is unknown. The keys are {', '.join(known)}.")
    for key in required:
        if key not in table:
            raise ModelError(f"the key {key!r} is missing. Add it.")


def _crossed(study: Table) -> Iterator[tuple[str, Table]]:
    """Yield every combination of one scenario and one level of each factor."""
    factors = {"scenarios": study["scenarios"]} if "scenarios" in study else {}
    factors |= {f"factors.{k}": x for k, x in _table(study.get("factors", {}), "factors").items()}
    count = 1
    for name, levels in factors.items():
        count *= len(_table(levels, name))
    if not 1 <= count <= _MOST_SCENARIOS:
        raise ModelError(f"there are {count} scenarios. Give 1 to {_MOST_SCENARIOS}.")
    defaults = _table(study.get("defaults", {}), "defaults")
    for levels in itertools.product(*(factor.items() for factor in factors.values())):
        table: Table = {}
        for name, level in levels:
            for key in _table(level, repr(name)).keys() & table.keys():
                raise ModelError(f"two factors set {key!r}. Keep it in one of them.")
            table |= level
        yield ", ".join(name for name, _ in levels) or "scenario", defaults | table


def _scenario(table: Table) -> Scenario:
    _check_keys(table, _SCENARIO_KEYS, required=["n", "event_times"])
    if not isinstance(table.get("common", True), bool):
        raise ModelError(f"common is {table['common']!r}. Write true or false, without quotes.")
    covariates = _table(table.get("covariates", {}), "covariates")
    options = {
        "vine": _vine(table),
        "margins": _distributions(table["event_times"]),
        "n": table["n"],
        "common": table.get("common", True),
        "covariates": {name: _distributions(value) for name, value in covariates.items()},
        "log_hazard_ratios": table.get("log_hazard_ratios"),
    }
    censoring = table.get("censoring")
    if isinstance(censoring, dict) and "rate" in censoring:
        if "scale" in censoring or "loc" in censoring:
            raise ModelError("censoring has a rate, which sets its scale. Remove scale and loc.")
        unit = {key: value for key, value in censoring.items() if key != "rate"}
        scale = censoring_scale(Scenario(**options), _distributions(unit), rate=censoring["rate"])
        censoring = unit | {"scale": scale}
    return Scenario(**options, censoring=_distributions(censoring))


def _vine(table: Table) -> Vine:
    if "edges" in table:
        if "trees" in table or "structure" in table:
            raise ModelError("edges describes the whole vine. Remove trees and structure.")
        edges = [_edge(_table(edge, "an edge")) for edge in _list(table["edges"], "edges")]
        return Vine.from_edges(edges, members=table.get("order"))
    _check_keys(table, _SCENARIO_KEYS, required=["order", "trees"])
    structure = table.get("structure", "dvine")
    if structure not in ("dvine", "cvine"):
        raise ModelError(f'structure is {structure!r}. Write "dvine" or "cvine", or give edges.')
    trees = [
        [_pair(pair) for pair in tree] if isinstance(tree, list) else _pair(tree)
        for tree in _list(table["trees"], "trees")
    ]
    build = Vine.dvine if structure == "dvine" else Vine.cvine
    return build(_list(table["order"], "order"), trees)


def _edge(table: Table) -> tuple[Any, Any, list[Any], PairCopula]:
    _check_keys(table, ["pair", "given", "family", "tau", "params", "rotation"], ["pair"])
    if len(_list(table["pair"], "pair")) != 2:
        raise ModelError(f"pair is {table['pair']!r}. List the edge's two members.")
    copula = _pair({key: value for key, value in table.items() if key not in ("pair", "given")})
    return (table["pair"][0], table["pair"][1], _list(table.get("given", []), "given"), copula)


def _pair(value: Any) -> PairCopula:
    table: Table = {"family": value} if isinstance(value, str) else _table(value, "a pair copula")
    _check_keys(table, ["family", "tau", "params", "rotation"], required=["family"])
    family, rotation = table["family"], table.get("rotation", 0)
    if ("tau" in table) == ("params" in table) and family != "independence":
        raise ModelError(
            f"the pair {family!r} needs either tau or params, as in "
            '{ family = "clayton", tau = 0.5 }.'
        )
    if "tau" in table:
        return PairCopula.from_tau(family, table["tau"], rotation=rotation)
    return PairCopula(family, table.get("params"), rotation=rotation)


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
    with _within(f"distribution {name!r}"):
        continuous = isinstance(family, stats.rv_continuous)
        _check_keys(arguments, [*shapes, "loc", *["scale"] * continuous], required=shapes)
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
    if value.get("model") not in _MODELS:
        raise ModelError(f"{value} names no model. Set model to one of {', '.join(_MODELS)}.")
    options = ("strata", "pooled") if value["model"] == "km" else ("formula", "shared")
    _check_keys(value, ["model", *options])
    return _MODELS[value["model"]](**{key: value[key] for key in options if key in value})
