"""Growing vines tree by tree, the most promising few at a time."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from vinecens._models import PairCopula, Vine, structure, transposed
from vinecens._models.structure import Label, Layout, Slot
from vinecens._selection import trees
from vinecens._selection.edges import NARROW, EdgeFitter, Node

_ALL_NARROW = 24  # the regular vines on four members
_TO_TREE_3 = 8
_SEVERAL, _SEVERAL_UP_TO = 3, 6  # drafts kept, up to so many members; beyond, one


class Draft(NamedTuple):
    """The members, and then the edges of each tree so far."""

    levels: tuple[tuple[Node, ...], ...]

    @property
    def edges(self) -> list[Node]:
        """The edges, tree by tree."""
        return [node for level in self.levels[1:] for node in level]

    @property
    def merit(self) -> float:
        """About how far the criterion lies below that of independence."""
        return sum(node.options[0].merit for node in self.edges)

    def vine(self, members: tuple[Label, ...], kind: str, swaps: Mapping[Node, PairCopula]) -> Vine:
        """Give the vine, laid out as `Vine.dvine` or `Vine.cvine` would if it is one."""
        pairs = {node.slot[:2]: swaps.get(node, node.pair) for node in self.edges}
        slots = self._slots(kind)
        placed = (pairs.get((a, b)) or transposed(pairs[b, a]) for a, b, _ in slots)
        return Vine._from_layout(Layout(members, tuple(slots), tuple(placed)))

    def _slots(self, kind: str) -> list[Slot]:
        d, links = len(self.levels[0]), [[x.slot[:2] for x in level] for level in self.levels[1:]]
        degrees = [Counter(itertools.chain.from_iterable(tree)) for tree in links]
        if kind != "cvine" and max(degrees[0].values()) <= 2:
            shape, order = structure.path, [min(j for j in range(d) if degrees[0][j] == 1)]
            while len(order) < d:
                order += [
                    j for ends in links[0] if order[-1] in ends for j in ends if j not in order
                ]
        else:
            shape, order = structure.star, [counts.most_common(1)[0][0] for counts in degrees]
            if any(degrees[k][centre] < d - 1 - k for k, centre in enumerate(order)):
                return [node.slot for node in self.edges]
            order += [j for j in range(d) if j not in order]
        slots = (slot for k in range(len(links)) for slot in shape(d, k))
        return [(order[a], order[b], tuple(order[g] for g in given)) for a, b, given in slots]


def grow(fitter: EdgeFitter, d: int, kind: str, depth: int) -> list[Draft]:
    """List the vines met on the way that end in a tree worth having, best first."""
    width = _ALL_NARROW if d <= NARROW else _SEVERAL if d <= _SEVERAL_UP_TO else 1
    beam, found = [Draft((tuple(Node(frozenset([j])) for j in range(d)),))], []
    for tree in range(1, depth + 1):
        if tree == 3:  # from here on the fits need double integrals, so fewer drafts go on
            beam = sorted(beam, key=lambda draft: -draft.merit)[:_TO_TREE_3]
        graphs = [_joinable(fitter, draft.levels[-1]) for draft in beam]
        fitter.probe((x for graph in graphs for x in graph.values()), f"Tree {tree}, structure")
        grown = [
            (draft, level)
            for draft, graph in zip(beam, graphs, strict=True)
            for level in itertools.islice(_levels(draft, graph, kind), width)
            # Among many edges some gain by chance, and each further tree makes the integrals
            # dearer. So Frank copulas must first improve the AIC on the tree as a whole.
            if d <= NARROW or tree == 1 or _gain(level) > len(level)
        ]
        grown.sort(key=lambda step: -step[0].merit - 2 * _gain(step[1]))
        del grown[width if tree < 3 else min(width, _SEVERAL) :]
        fitter.choose((x for _, level in grown for x in level), f"Tree {tree}, families")
        beam = []
        for draft, level in grown:
            longer = Draft((*draft.levels, level))
            better = tree == 1 or longer.merit > draft.merit
            if better:
                found.append(longer)
            if better or d <= NARROW:
                beam.append(longer)
    return sorted(found, key=lambda draft: -draft.merit)


def _gain(level: Sequence[Node]) -> float:
    return sum(node.gain for node in level)


def _joinable(fitter: EdgeFitter, nodes: Sequence[Node]) -> dict[trees.Link, Node]:
    """Give the edges that proximity allows: two edges must share a node."""
    return {
        (i, j): fitter.join(first, second)
        for (i, first), (j, second) in itertools.combinations(enumerate(nodes), 2)
        if not first.below or set(first.below) & set(second.below)
    }


def _levels(
    draft: Draft, graph: Mapping[trees.Link, Node], kind: str
) -> Iterator[tuple[Node, ...]]:
    """Yield the trees that could come next, the strongest first."""
    search = trees.stars if kind == "cvine" else trees.spanning_trees
    if kind == "dvine" and len(draft.levels) == 1:  # a path leaves no choice in later trees
        search = trees.paths
    for links in search(len(draft.levels[-1]), {link: node.gain for link, node in graph.items()}):
        yield tuple(graph[link] for link in links)
