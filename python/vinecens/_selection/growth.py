"""Growing vines tree by tree, the most promising few at a time: a beam search."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from vinecens._models import Label, Layout, PairCopula, Vine, structure, transposed, vine_from
from vinecens._selection import trees
from vinecens._selection.edges import FEW_MEMBERS, EdgeFitter, Node

Tree = tuple[Node, ...]

# The beam holds every regular vine on four members, a few vines on up to six, and beyond that one.
_ALL_ON_FOUR = 24
_A_FEW = 3
_A_FEW_UP_TO = 6
# From tree 3 on the fits need double integrals, so only this many vines are probed further.
_PROBED_IN_TREE_3 = 8


class PartialVine(NamedTuple):
    """A vine whose edges were fitted one by one. `trees` starts with the members themselves."""

    trees: tuple[Tree, ...]

    @property
    def edges(self) -> list[Node]:
        """The edges, tree by tree."""
        return [node for tree in self.trees[1:] for node in tree]

    @property
    def improvement(self) -> float:
        """About how far the criterion lies below that of independence."""
        return sum(node.fits[0].improvement for node in self.edges)

    def vine(self, members: tuple[Label, ...], kind: str, swaps: Mapping[Node, PairCopula]) -> Vine:
        """Give the vine, laid out as `Vine.dvine` or `Vine.cvine` would if it is one."""
        pairs = {node.slot[:2]: swaps.get(node, node.pair) for node in self.edges}
        slots = self._slots(kind)
        placed = (pairs.get((a, b)) or transposed(pairs[b, a]) for a, b, _ in slots)
        return vine_from(Layout(members, tuple(slots), tuple(placed)))

    def _slots(self, kind: str) -> list[structure.Slot]:
        d = len(self.trees[0])
        links = [[node.slot[:2] for node in tree] for tree in self.trees[1:]]
        degrees = [Counter(itertools.chain.from_iterable(tree)) for tree in links]
        if kind != "cvine" and max(degrees[0].values()) <= 2:
            shape = structure.path
            order = [min(j for j in range(d) if degrees[0][j] == 1)]
            while len(order) < d:
                beside_last = (j for ends in links[0] if order[-1] in ends for j in ends)
                order.append(next(j for j in beside_last if j not in order))
        else:
            shape = structure.star
            order = [counts.most_common(1)[0][0] for counts in degrees]
            if any(degrees[k][centre] < d - 1 - k for k, centre in enumerate(order)):
                return [node.slot for node in self.edges]
            order += [j for j in range(d) if j not in order]
        slots = (slot for k in range(len(links)) for slot in shape(d, k))
        return [(order[a], order[b], tuple(order[g] for g in given)) for a, b, given in slots]


def grow(fitter: EdgeFitter, d: int, kind: str, depth: int) -> list[PartialVine]:
    """List the vines met on the way that end in a tree worth having, best first."""
    is_exhaustive = d <= FEW_MEMBERS
    width = _ALL_ON_FOUR if is_exhaustive else _A_FEW if d <= _A_FEW_UP_TO else 1
    beam = [PartialVine((tuple(Node(frozenset([j])) for j in range(d)),))]
    found = []
    for number in range(1, depth + 1):
        if number == 3:
            beam = sorted(beam, key=lambda vine: -vine.improvement)[:_PROBED_IN_TREE_3]
        graphs = [_joinable(fitter, vine.trees[-1]) for vine in beam]
        allowed = [node for graph in graphs for node in graph.values()]
        fitter.probe(allowed, f"Tree {number}, structure")
        if not is_exhaustive:
            fitter.probe_tails(allowed, f"Tree {number}, tails")
        steps = [
            (vine, tree)
            for vine, graph in zip(beam, graphs, strict=True)
            for tree in itertools.islice(_next_trees(vine, graph, kind), width)
            # Among many edges some gain by chance, and each further tree makes the integrals
            # dearer. So the probes must first improve the AIC on the tree as a whole.
            if is_exhaustive or number == 1 or _gain(tree) > len(tree)
        ]
        steps.sort(key=lambda step: -step[0].improvement - 2 * _gain(step[1]))
        del steps[width if number < 3 else min(width, _A_FEW) :]
        fitter.choose((node for _, tree in steps for node in tree), f"Tree {number}, families")
        beam = []
        for vine, tree in steps:
            longer = PartialVine((*vine.trees, tree))
            is_better = number == 1 or longer.improvement > vine.improvement
            if is_better:
                found.append(longer)
            if is_better or is_exhaustive:
                beam.append(longer)
    return sorted(found, key=lambda vine: -vine.improvement)


def _gain(tree: Tree) -> float:
    return sum(node.gain for node in tree)


def _joinable(fitter: EdgeFitter, nodes: Sequence[Node]) -> dict[trees.Link, Node]:
    """Give the edges that proximity allows: two edges must share a node."""
    return {
        (i, j): fitter.join(first, second)
        for (i, first), (j, second) in itertools.combinations(enumerate(nodes), 2)
        if not first.below or set(first.below) & set(second.below)
    }


def _next_trees(vine: PartialVine, graph: Mapping[trees.Link, Node], kind: str) -> Iterator[Tree]:
    """Yield the trees that could come next, the strongest first."""
    search = trees.stars if kind == "cvine" else trees.spanning_trees
    if kind == "dvine" and len(vine.trees) == 1:  # a path leaves no choice in later trees
        search = trees.paths
    for links in search(len(vine.trees[-1]), {link: node.gain for link, node in graph.items()}):
        yield tuple(graph[link] for link in links)
