"""From the arguments of a scenario to its sampler, with the checks that they must pass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from vinecens._base import ModelError, brief, check_count
from vinecens._data import LARGEST_CLUSTER
from vinecens._margins import Curve, position
from vinecens._models import DependenceModel
from vinecens._study import laws
from vinecens._study.covariates import check_covariate, draw_covariates, is_random
from vinecens._study.dependence import true_dependence
from vinecens._study.sampler import Sampler, quantiles
from vinecens._study.visits import check_visits, schedule

Given = dict[str, Any]

_CLASHES = {
    ("gaps", "entry"): "each gap starts at the event before it",
    ("gaps", "visits"): "an interval leaves the start of the next gap unknown",
    ("gaps", "terminal"): "gaps follow each other, so none can cut another short",
    ("terminal", "visits"): "the time of a terminal event is known exactly",
}


def design(given: Given) -> tuple[Given, Sampler]:
    """Check a scenario's arguments. Give them as they are stored, and the sampler."""
    given = given | {"n": check_count(given["n"], "n"), "visits": check_visits(given["visits"])}
    given |= {option: bool(given[option]) for option in ("common", "gaps")}
    _check_combination(given)
    dependence = true_dependence(given["vine"], given["dependence"])
    given["size"] = _check_size(given["size"], given["n"])
    if dependence.model.members is None:
        given["margins"] = _one_if_pooled(given["margins"], given["size"])
    members, labelled = _members(dependence.model, given["size"], given["margins"])
    columns = members or (0,)
    given |= _by_member(given, columns)
    for name in dependence.covariate_names:
        _check_cluster_level(name, given["covariates"])
    sampler = Sampler(
        dependence=dependence,
        n=given["n"],
        members=members,
        labelled=labelled,
        size=given["size"],
        margins=_margins(given, columns),
        covariates=given["covariates"],
        censoring=_curves(given, "censoring", 1 if given["common"] else len(columns)),
        common=given["common"],
        entry=_curves(given, "entry", len(columns) if isinstance(given["entry"], tuple) else 1),
        visits=schedule(given["visits"]),
        gaps=given["gaps"],
    )
    if given["terminal"] is None:
        return given, sampler
    if not labelled:
        raise ModelError("terminal= names a member. Give margins as a mapping by member.")
    return given, replace(sampler, terminal=position(given["terminal"], columns))


def _check_combination(given: Given) -> None:
    if not isinstance(given["vine"], DependenceModel):
        raise ModelError(
            "A scenario needs a Vine, Exchangeable, Nested or OneFactor with all its parameters, "
            f"not {brief(given['vine'])}."
        )
    for option in ("covariates", "log_hazard_ratios"):
        if not isinstance(given[option], Mapping | None):
            raise ModelError(f"{option}= takes a mapping by the covariates' names.")
    for options, reason in _CLASHES.items():
        if all(given[x] is not None and given[x] is not False for x in options):
            raise ModelError(f"{options[0]}= and {options[1]}= do not combine: {reason}. Drop one.")
    if given["gaps"] and not given["common"]:
        raise ModelError("With gaps=True one time censors the total. Leave common=False out.")
    if given["common"] and not laws.is_single(given["censoring"]):
        raise ModelError(
            "Common censoring has one distribution. Pass common=False for one per member."
        )


def _check_size(size: Any, n: int) -> Any:
    """Give ``size=`` as None, a distribution, a number, or an array with one per cluster."""
    if size is None or is_random(size):
        return size
    if np.ndim(size) == 0:
        sizes = [check_count(size, "size", least=2)]
    else:
        sizes = [check_count(x, "a cluster's size") for x in np.ravel(size).tolist()]
        if len(sizes) != n:
            raise ModelError(
                f"size has {len(sizes)} entries for {n} clusters. Give one number, one for each "
                "cluster, or a distribution such as scipy.stats.randint(1, 51)."
            )
    if max(sizes) > LARGEST_CLUSTER:
        raise ModelError(f"size is {max(sizes):,}, and the limit is {LARGEST_CLUSTER:,} members.")
    return np.array(sizes) if np.ndim(size) else sizes[0]


def _one_if_pooled(margins: Any, size: Any) -> Any:
    """Let the pooled margins of a fit serve clusters of other sizes than its own."""
    if laws.is_single(margins):
        return margins
    listed = list(margins.values() if isinstance(margins, Mapping) else margins)
    same_size = size is None or (isinstance(size, int) and size == len(listed))
    if not same_size and len(set(map(id, listed))) == 1:
        return listed[0]
    return margins if isinstance(margins, Mapping) else listed


def _members(model: DependenceModel, size: Any, margins: Any) -> tuple[Any, bool]:
    """Give the members, or None if their number varies; and whether they are labels."""
    if model.members is not None:
        if size is not None and not (isinstance(size, int) and size == len(model.members)):
            raise ModelError(
                f"size= is for Exchangeable and OneFactor, and this model has the members "
                f"{list(model.members)}. Leave it out."
            )
        return model.members, True
    if isinstance(margins, Mapping) and not laws.is_single(margins):
        members = tuple(margins)
    elif not laws.is_single(margins) and len(set(map(id, margins))) > 1:
        members = tuple(range(len(margins)))
    elif size is not None:
        return (tuple(range(size)) if isinstance(size, int) else None), False
    elif laws.is_single(margins):
        raise ModelError(
            f"{type(model).__name__} has no members of its own. Pass size= with their number, or "
            "its distribution; or give a margin for each."
        )
    else:
        return tuple(range(len(margins))), False
    if size is not None and not (isinstance(size, int) and size == len(members)):
        raise ModelError(
            f"margins has {len(members)} entries, one per member, so size= must be that number. "
            "For clusters of other sizes, give one margin."
        )
    return members, True


def _by_member(given: Given, members: Sequence[Any]) -> Given:
    """Spread the options that may differ by member."""
    covariates = {
        name: check_covariate(name, value, given["n"], members)
        for name, value in (given["covariates"] or {}).items()
    }
    effects = {
        name: _effects(name, laws.per_member(x, members, f"The effect of {name!r}"), covariates)
        for name, x in (given["log_hazard_ratios"] or {}).items()
    }
    spread = {
        option: laws.per_member(given[option], members, option)
        for option in ("margins", "censoring", "entry")
        if option == "margins" or not laws.is_single(given[option])
    }
    return spread | {"covariates": covariates, "log_hazard_ratios": effects}


def _effects(name: str, effects: Sequence[Any], covariates: Given) -> tuple[float, ...]:
    _check_numeric(name, covariates, "log_hazard_ratios")
    if not all(isinstance(x, Real) and math.isfinite(x) for x in effects):
        raise ModelError(f"The log hazard ratio of {name!r} is {effects!r}. Give finite numbers.")
    return tuple(map(float, effects))


def _check_numeric(name: str, covariates: Given, option: str) -> None:
    values = covariates.get(name)
    if values is None or (isinstance(values, np.ndarray) and values.dtype.kind == "U"):
        raise ModelError(
            f"{option} names {name!r}, which is no numeric covariate. "
            f"The covariates are {list(covariates)}."
        )


def _check_cluster_level(name: str, covariates: Given) -> None:
    _check_numeric(name, covariates, "dependence")
    values = covariates[name]
    if isinstance(values, tuple) or (not is_random(values) and (values != values[:, :1]).any()):
        raise ModelError(
            f"dependence names {name!r}, which differs within a cluster. A cluster has one "
            "copula, so give one distribution, or one value per cluster."
        )


def _margins(given: Given, members: Sequence[Any]) -> tuple[Curve, ...]:
    curves = []
    effects = given["log_hazard_ratios"]
    for j, (member, margin) in enumerate(zip(members, given["margins"], strict=True)):
        what = f"The margin of member {member!r}"
        curve = laws.survival_curve(margin, list(given["covariates"]), what)
        _check_support(curve, given, j, what)
        if effects:
            curve = laws.ProportionalHazards(curve, {k: x[j] for k, x in effects.items()})
        curves.append(curve)
    return tuple(curves)


def _curves(given: Given, option: str, count: int) -> tuple[Curve, ...]:
    """Give so many curves of the censoring or the entry times."""
    if given[option] is None:
        return ()
    wrap = laws.entry_curve if option == "entry" else laws.censoring_curve
    curves = []
    for j, law in enumerate(laws.per_member(given[option], range(count), option)):
        curves.append(wrap(law, list(given["covariates"]), option))
        _check_support(curves[j], given, j, option)
    return tuple(curves)


def _check_support(curve: Curve, given: Given, column: int, what: str) -> None:
    for name in set(curve.covariate_names) - set(given["covariates"]):
        raise ModelError(f"{what} depends on {name!r}. Add it to covariates=.")
    width = len(given["margins"])
    drawn = draw_covariates(given["covariates"], 1, width, np.random.default_rng(0))
    own = {name: x[:, [column]] for name, x in drawn.items()}
    earliest = quantiles([curve], np.array([[1 - 1e-9]]), own).item()
    if not earliest >= 0:
        raise ModelError(
            f"{what} gives the time {earliest:.3g}. Use a distribution of positive times, "
            "with valid parameters."
        )
