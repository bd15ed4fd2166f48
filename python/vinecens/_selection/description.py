"""Models and their troubles, in a few words."""

import itertools
from typing import NamedTuple

from vinecens._estimation import Estimate
from vinecens._models import DependenceModel, Nested, Vine, layout_of, structure

_WIDEST = 60  # characters in a cell of the printed table


class FailedModel(NamedTuple):
    """A candidate that could not be fitted. `index` is its place in the list, if there is one."""

    index: int | None  # type: ignore[assignment]  # shadows tuple.index
    model: str
    message: str


def failure(index: int | None, model: DependenceModel, message: str) -> FailedModel:
    """Record a model that could not be fitted."""
    return FailedModel(index, "{} with {}".format(*describe(model)), message)


def describe(model: DependenceModel) -> tuple[str, str]:
    """Give the structure and the families as text."""
    components = model.components
    if isinstance(model, Vine):
        trees = itertools.groupby(components, lambda edge: edge.tree)
        families = " / ".join(",".join(edge.family for edge in tree) for _, tree in trees)
        return _structure(model), families
    shape = model.title.removesuffix(" copula")
    if isinstance(model, Nested):
        shape += " " + "".join(f"({group.label})" for group in components[1:])
    return shape, components[0].family


def _structure(vine: Vine) -> str:
    slots = layout_of(vine).slots
    d = len(vine.members)
    trees = len(slots[-1][2]) + 1
    order = [slots[0][0], *(b for _, b, _ in slots[: d - 1])]
    for title, shape in (("D-vine", structure.path), ("C-vine", structure.star)):
        pairs = [(order[a], order[b]) for k in range(trees) for a, b, _ in shape(d, k)]
        if pairs == [slot[:2] for slot in slots]:
            return f"{title} {','.join(str(vine.members[j]) for j in order)}"
    return " ".join(edge.label for edge in vine.components)


def status(found: Estimate) -> str:
    """List what keeps an estimate from being a regular, accurate maximum."""
    troubles = {
        "not converged": not found.converged,
        "at bound": found.at_bound.any(),
        "not identified": found.unidentified.any(),
        "missed rtol": not found.tolerance_met,
    }
    return ", ".join(name for name, present in troubles.items() if present)


def cut(text: str) -> str:
    """Shorten a text to the width of a cell."""
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."
