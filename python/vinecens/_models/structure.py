"""Members and edges: from users' labels to positions. The engine checks that they are a vine."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinecens._base import Floats, ModelError, brief, frozen
from vinecens._core import MAX_MEMBERS
from vinecens._models.pair import FAMILIES, PairCopula, as_pair
from vinecens._models.protocol import Label as Label
from vinecens._models.records import Component, Parameter

# An edge's first and second argument and its conditioning set, as column positions.
Slot = tuple[int, int, tuple[int, ...]]
# The slots of tree k + 1, for d members in order.
Shape = Callable[[int, int], list[Slot]]

_MOST_EDGES = MAX_MEMBERS * (MAX_MEMBERS - 1) // 2


class Edge(NamedTuple):
    """The copula `pair` of the members `a` and `b`, in that order, given those in `given`."""

    a: Label
    b: Label
    given: tuple[Label, ...]
    pair: PairCopula

    @property
    def tree(self) -> int:
        """The edge's tree, counted from 1."""
        return len(self.given) + 1

    @property
    def label(self) -> str:
        """The edge as text, such as ``"LF,RR|LR"``."""
        condition = "|" + ",".join(map(str, self.given)) if self.given else ""
        return f"{self.a},{self.b}{condition}"


@dataclass(frozen=True)
class Layout:
    """What vines that differ only in their parameters share. Of `pairs`, only the kinds count."""

    members: tuple[Label, ...]
    slots: tuple[Slot, ...]
    pairs: tuple[PairCopula, ...]

    def edges(self, pairs: Sequence[PairCopula]) -> tuple[Edge, ...]:
        """Label the slots, and put a pair on each."""
        name = self.members.__getitem__
        return tuple(
            Edge(name(a), name(b), tuple(map(name, given)), pair)
            for (a, b, given), pair in zip(self.slots, pairs, strict=True)
        )

    @cached_property
    def spans(self) -> tuple[slice, ...]:
        """Each edge's part of the flat parameters."""
        ends = itertools.accumulate((len(pair.param_names) for pair in self.pairs), initial=0)
        return tuple(itertools.starmap(slice, itertools.pairwise(ends)))

    @cached_property
    def param_names(self) -> tuple[str, ...]:
        """Edge and name of each parameter."""
        edges = self.edges(self.pairs)
        return tuple(f"{edge.label}:{name}" for edge in edges for name in edge.pair.param_names)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The edges, as the dependence-model protocol describes them."""
        return tuple(
            Component(edge.label, edge.pair.name, edge.tree, FAMILIES[edge.pair.family].signed)
            for edge in self.edges(self.pairs)
        )

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters, as the dependence-model protocol describes them."""
        return tuple(
            Parameter(name, e, *bounds)
            for e, pair in enumerate(self.pairs)
            for name, bounds in zip(pair.param_names, FAMILIES[pair.family].bounds, strict=True)
        )

    @cached_property
    def placeholders(self) -> Floats:
        """Some valid parameters: the pairs' own where they have them."""
        return frozen(np.array([x for pair in self.pairs for x in pair._engine.params], float))

    @cached_property
    def param_edges(self) -> NDArray[np.intp]:
        """The edge of each parameter."""
        sizes = [len(pair.param_names) for pair in self.pairs]
        return frozen(np.repeat(np.arange(len(sizes)), sizes))

    @cached_property
    def bounds(self) -> Floats:
        """The lower and upper bound of each parameter in a fit."""
        ends = [bound for pair in self.pairs for bound in FAMILIES[pair.family].bounds]
        return frozen(np.array(ends).reshape(-1, 2))


def path(d: int, k: int) -> list[Slot]:
    """List tree k + 1 of a D-vine."""
    return [(i, i + k + 1, tuple(range(i + 1, i + k + 1))) for i in range(d - k - 1)]


def star(d: int, k: int) -> list[Slot]:
    """List tree k + 1 of a C-vine."""
    return [(k, j, tuple(range(k))) for j in range(k + 1, d)]


def from_order(shape: Shape, order: Any, pairs: Any, members: Any) -> Layout:
    """Lay out a D-vine or a C-vine."""
    sequence = labels(order, "order")
    d = len(sequence)
    columns = _columns(sequence, members)
    at = [columns.index(member) for member in sequence]
    if _is_pair(pairs):
        trees = [as_pair(pairs)] * (d - 1)
    else:
        trees = listed(pairs, "pairs", _MOST_EDGES) or ["independence"]
    if len(trees) >= d:
        raise ModelError(
            f"pairs has {len(trees)} entries, but it takes one per tree, and {d} members have "
            f"{d - 1}. For a pair per edge, nest the lists: [[...tree 1...], [...tree 2...]]."
        )
    slots: list[Slot] = []
    flat: list[PairCopula] = []
    for k, entry in enumerate(trees):
        tree = shape(d, k)
        if _is_pair(entry):
            row = [as_pair(entry)] * len(tree)
        else:
            row = [as_pair(x) for x in listed(entry, f"tree {k + 1} of pairs", _MOST_EDGES)]
        if len(row) != len(tree):
            raise ModelError(
                f"tree {k + 1} has {len(tree)} edges, but pairs lists {len(row)} for it. List a "
                "pair per edge, or give one pair, outside a list, for the whole tree."
            )
        slots += [(at[a], at[b], tuple([at[g] for g in given])) for a, b, given in tree]
        flat += row
    return Layout(columns, tuple(slots), tuple(flat))


def from_edges(entries: Any, members: Any) -> Layout:
    """Lay out any list of edges."""
    edges = [_edge(entry) for entry in listed(entries, "edges", _MOST_EDGES)]
    if not edges:
        raise ModelError("edges is empty. Give at least the edges of tree 1.")
    seen = tuple(dict.fromkeys(x for edge in edges for x in (edge.a, edge.b, *edge.given)))
    for edge in edges:
        if len({edge.a, edge.b, *edge.given}) <= edge.tree:
            raise ModelError(f"the edge {edge.label} names a member twice. Name each once.")
    columns = _columns(labels(seen, "the vine"), members)
    at = columns.index
    edges.sort(key=lambda edge: edge.tree)
    slots = tuple((at(e.a), at(e.b), tuple(map(at, e.given))) for e in edges)
    return Layout(columns, slots, tuple(edge.pair for edge in edges))


def matched(layout: Layout, members: Sequence[Label]) -> Layout:
    """Give the layout on the data's members, with its columns in their order."""
    at = locate(layout.members, members)
    slots = tuple([(at[a], at[b], tuple([at[g] for g in given])) for a, b, given in layout.slots])
    return Layout(tuple(members), slots, layout.pairs)


def locate(own: Sequence[Label], members: Sequence[Label], model: str = "vine") -> list[int]:
    """Find a model's labels among the members: by name if all are names, else by position."""
    # A file's "3" is read as the number 3, so a name also matches by its text.
    names: dict[Label, int] = {str(member): j for j, member in enumerate(members)}
    names |= {member: j for j, member in enumerate(members)}
    unknown = [x for x in own if str(x) not in names]
    if not unknown:
        at = [names.get(x, names[str(x)]) for x in own]
    elif all(isinstance(x, int) and 0 <= x < len(members) for x in own):
        at = list(map(int, own))
    else:
        raise ModelError(
            f"the {model} has the member {unknown[0]!r}, but the data's members are "
            f"{list(members)}. Use those names throughout, or the positions "
            f"0 to {len(members) - 1}."
        )
    if sorted(at) != list(range(len(members))):
        raise ModelError(
            f"the {model} has the members {list(own)}, but the data have {list(members)}. "
            f"Put each member in the {model} once, or leave the others out of the data."
        )
    return at


def labels(value: Any, name: str) -> tuple[Label, ...]:
    """Give two or more distinct members."""
    if isinstance(value, Set | Mapping) and not isinstance(value, type({}.keys())):
        raise ModelError(f"{name} is {brief(value)}, which has no order. Give a list of members.")
    found = tuple(map(label, listed(value, name, MAX_MEMBERS)))
    if len(found) < 2:
        raise ModelError(f"{name} is {list(found)}, but a vine joins at least 2 members.")
    if len(set(found)) < len(found):
        twice = next(x for x in found if found.count(x) > 1)
        raise ModelError(f"{name} lists the member {twice!r} twice. List each once.")
    return found


def listed(value: Any, name: str, most: int) -> list[Any]:
    """List an iterable, without reading on past what the largest vine needs."""
    try:
        items = list(itertools.islice(value, most + 1))
    except TypeError:
        raise ModelError(f"{name} is {brief(value)}. Give a list.") from None
    if len(items) > most:
        raise ModelError(
            f"{name} has more than {most} entries, and a vine has at most {MAX_MEMBERS} members. "
            "Model a subset of the members."
        )
    return items


def _is_pair(value: Any) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def label(value: Any) -> Label:
    """Give a member's name or position."""
    if isinstance(value, str):
        return str(value)
    whole = isinstance(value, int | Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        return int(value)
    raise ModelError(f"{brief(value)} cannot label a member. Use a name or a column position.")


def _columns(seen: tuple[Label, ...], members: Any) -> tuple[Label, ...]:
    if members is None:
        positions = tuple(range(len(seen)))
        return positions if set(seen) == set(positions) else seen
    columns = labels(members, "members")
    if set(columns) != set(seen):
        raise ModelError(
            f"members is {list(columns)}, but the vine joins {list(seen)}. List the same members, "
            "in the order of your columns."
        )
    return columns


def _edge(entry: Any) -> Edge:
    try:
        a, b, given, pair = entry
    except (TypeError, ValueError):
        raise ModelError(
            f"the edge {brief(entry)} is not (a, b, given, pair). Write, for example, "
            "('LF', 'RR', ['LR'], 'frank')."
        ) from None
    if isinstance(given, Set):
        given = sorted(given, key=str)
    elif isinstance(given, str) or not isinstance(given, Iterable):
        given = () if given in ("", None) else (given,)
    condition = tuple(map(label, listed(given, "given", MAX_MEMBERS)))
    return Edge(label(a), label(b), condition, as_pair(pair))
