"""Conversion to and from pyvinecopulib.

In its matrix ``M``, edge ``e`` of tree ``t`` joins ``M[d-1-e, e]`` and ``M[t, e]``, in that order,
given ``M[:t, e]``. Variables count from 1.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from vinecens._base import ModelError, require
from vinecens._models.pair import FAMILIES, PairCopula, transposed
from vinecens._models.structure import Edge, Slot

_THEIR_NAMES = {"independence": "indep"}
_OUR_NAMES = {theirs: ours for ours, theirs in _THEIR_NAMES.items()}


def _library() -> ModuleType:
    return require("pyvinecopulib", extra="pyvinecopulib", purpose="Converting a vine")


def edges_of(model: Any) -> list[Edge]:
    """List the edges of a ``Vinecop``."""
    if not isinstance(model, _library().Vinecop):
        raise ModelError(f"the model is a {type(model).__name__}. Give a pyvinecopulib.Vinecop.")
    if "d" in model.var_types:
        raise ModelError("the model has discrete variables. Only continuous ones convert.")
    d = model.dim
    matrix = np.asarray(model.matrix).astype(int) - 1
    if model.trunc_lvl == 0:
        return [Edge(j, j + 1, (), PairCopula("independence")) for j in range(d - 1)]
    edges = []
    for t in range(min(model.trunc_lvl, d - 1)):
        for e in range(d - 1 - t):
            column = matrix[:, e].tolist()
            bicop = model.get_pair_copula(t, e)
            family = _OUR_NAMES.get(bicop.family.name, bicop.family.name)
            if family not in FAMILIES:
                raise ModelError(
                    f"edge {e + 1} of tree {t + 1} has the family {family}, which is not "
                    "parametric. Fit the model with family_set=pyvinecopulib.families.parametric."
                )
            pair = PairCopula(family, bicop.parameters, rotation=bicop.rotation)
            edges.append(Edge(column[d - 1 - e], column[t], tuple(column[:t]), pair))
    return edges


def model_of(
    sampling_order: Sequence[tuple[int, Sequence[int]]],
    slots: Sequence[Slot],
    edges: Sequence[Edge],
) -> Any:
    """Build the ``Vinecop`` whose columns are the members, the last one sampled first."""
    library = _library()
    d = len(sampling_order)
    matrix = np.zeros((d, d), dtype=np.uint64, order="F")
    trees: list[list[Any]] = [[] for _ in range(edges[-1].tree)]
    for column, (member, indices) in enumerate(reversed(sampling_order)):
        matrix[d - 1 - column, column] = member + 1
        for tree, index in enumerate(indices):
            a, b, _ = slots[index]
            edge = edges[index]
            matrix[tree, column] = (b if a == member else a) + 1
            pair = edge.pair if a == member else transposed(edge.pair)
            trees[tree].append(_bicop(library, pair, edge.label))
    return library.Vinecop.from_structure(matrix=matrix, pair_copulas=trees)


def _limit(pair: PairCopula) -> PairCopula:
    """Give the simpler family that a pair equals where pyvinecopulib's formulas divide by 0."""
    match (pair.family, *(pair.params or ())):
        case ("clayton" | "frank", 0):
            return PairCopula("independence")
        case ("bb1", 0, float(delta)):
            return PairCopula("gumbel", delta, rotation=pair.rotation)
        case ("bb7", float(theta), 0):
            return PairCopula("joe", theta, rotation=pair.rotation)
    return pair


def _bicop(library: ModuleType, pair: PairCopula, label: str) -> Any:
    pair = _limit(pair)
    if pair.family == "independence":
        return library.Bicop()
    family = getattr(library.BicopFamily, pair.family)
    params = np.array(pair.params, dtype=float)
    rotation = pair.rotation
    if FAMILIES[pair.family].signed:  # they have no rotations for these
        params[0] *= -1 if rotation in (90, 270) else 1
        rotation = 0
    default = library.Bicop(family)
    lower = default.parameters_lower_bounds.ravel()
    upper = default.parameters_upper_bounds.ravel()
    for name, value, low, high in zip(pair.param_names, params, lower, upper, strict=True):
        if not low <= value <= high:
            raise ModelError(
                f"the {pair.name} copula of the edge {label} has {name} = {value:g}, but "
                f"pyvinecopulib takes only {low:g} to {high:g}. Refit with a value in that range "
                "held by fixed=, or with another family."
            )
    return library.Bicop(family, rotation, params.reshape(-1, 1))
