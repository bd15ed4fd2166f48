"""The tables of a study file that describe dependence models."""

from typing import Any

from vinecens._base import ModelError
from vinecens._models import DependenceModel, Exchangeable, Nested, OneFactor, PairCopula, Vine
from vinecens._study.toml import Table, as_list, as_table, check_keys

MODEL_KEYS = ("structure", "order", "trees", "edges", "pair", "groups")

_NEEDS = {
    "dvine": ("order", "trees"),
    "cvine": ("order", "trees"),
    "exchangeable": ("pair",),
    "onefactor": ("pair",),
    "nested": ("pair", "groups"),
}


def model(table: Table, *, true: bool) -> DependenceModel:
    """Build the model that a table describes. The `true` one needs its parameters."""
    given = {key: table[key] for key in MODEL_KEYS if key in table}
    if "edges" in given:
        if set(given) - {"edges", "order"}:
            raise ModelError("edges describes the whole vine. Remove trees and structure.")
        edges = [_edge(as_table(x, "an edge"), true) for x in as_list(given["edges"], "edges")]
        return Vine.from_edges(edges, members=given.get("order"))
    structure = given.pop("structure", "dvine")
    if structure not in _NEEDS:
        known = ", ".join(f'"{name}"' for name in _NEEDS)
        raise ModelError(f"structure is {structure!r}. Write one of {known}, or give edges.")
    check_keys(given, _NEEDS[structure], required=_NEEDS[structure])
    if structure == "onefactor":
        return OneFactor(_pair(given["pair"], true))
    if structure == "exchangeable":
        pair = _pair(given["pair"], true)
        return Exchangeable(pair.name, pair.params)
    if structure == "nested":
        return _nested(given["pair"], as_list(given["groups"], "groups"), true)
    trees = [
        [_pair(pair, true) for pair in tree] if isinstance(tree, list) else _pair(tree, true)
        for tree in as_list(given["trees"], "trees")
    ]
    build = Vine.dvine if structure == "dvine" else Vine.cvine
    return build(as_list(given["order"], "order"), trees)


def _nested(value: Any, groups: list[Any], true: bool) -> Nested:
    """Take a pair whose tau or params lists the outer value, and then each group's."""
    if isinstance(value, str):
        return Nested(_pair(value, true).name, groups)
    table = as_table(value, "pair")
    key = "tau" if "tau" in table else "params"
    pairs = [
        _pair(table | {key: x}, true) for x in as_list(table.get(key), f"{key} of nested groups")
    ]
    return Nested(table["family"], groups, [x for pair in pairs for x in pair.params or ()])


def _edge(table: Table, true: bool) -> tuple[Any, Any, list[Any], PairCopula]:
    check_keys(table, ["pair", "given", "family", "tau", "params", "rotation"], ["pair"])
    if len(as_list(table["pair"], "pair")) != 2:
        raise ModelError(f"pair is {table['pair']!r}. List the edge's two members.")
    copula = _pair({key: x for key, x in table.items() if key not in ("pair", "given")}, true)
    return (table["pair"][0], table["pair"][1], as_list(table.get("given", []), "given"), copula)


def _pair(value: Any, true: bool) -> PairCopula:
    table: Table = {"family": value} if isinstance(value, str) else as_table(value, "a pair copula")
    check_keys(table, ["family", "tau", "params", "rotation"], required=["family"])
    family = table["family"]
    rotation = table.get("rotation", 0)
    stated = ("tau" in table) + ("params" in table)
    if family != "independence" and (stated == 2 or (true and not stated)):
        raise ModelError(
            f"the pair {family!r} needs either tau or params, as in "
            '{ family = "clayton", tau = 0.5 }.'
        )
    if "tau" in table:
        return PairCopula.from_tau(family, table["tau"], rotation=rotation)
    return PairCopula(family, table.get("params"), rotation=rotation)
