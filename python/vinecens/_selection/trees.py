"""The heaviest spanning trees, paths and stars of a graph. Knows no copulas.

A graph maps links ``(i, j)``, with ``i < j``, to weights. Ties go by the links' order.
"""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

Link = tuple[int, int]
Tree = tuple[Link, ...]
Graph = Mapping[Link, float]

_ALL_PATHS = 7  # nodes up to which every path is tried


def spanning_trees(size: int, graph: Graph) -> Iterator[Tree]:
    """Yield every spanning tree, the heaviest first: each is one exchange from an earlier one."""
    by_weight = sorted(graph, key=lambda link: (-graph[link], link))
    queue = [(0.0, _forest(size, by_weight))]
    seen = {queue[0][1]}
    while queue:
        _, tree = heapq.heappop(queue)
        yield tree
        for old, new in itertools.product(tree, by_weight):
            other = _forest(size, [*(link for link in tree if link != old), new])
            if len(other) == size - 1 and other not in seen:
                seen.add(other)
                heapq.heappush(queue, (-weight(other, graph), other))


def stars(size: int, graph: Graph) -> Iterator[Tree]:
    """Yield the stars of a complete graph, the heaviest first."""
    trees = (tuple(sorted(link for link in graph if centre in link)) for centre in range(size))
    return _by_weight(trees, graph)


def paths(size: int, graph: Graph) -> Iterator[Tree]:
    """Yield paths through all nodes of a complete graph, the heaviest found first."""
    orders: Iterable[Sequence[int]] = itertools.permutations(range(size))
    if size > _ALL_PATHS:
        orders = (_untangled(_nearest(start, size, graph), graph) for start in range(size))
    trees = (tuple(sorted(itertools.starmap(_link, itertools.pairwise(x)))) for x in orders)
    return _by_weight(trees, graph)


def weight(tree: Tree, graph: Graph) -> float:
    """Add up a tree's links."""
    return sum(graph[link] for link in tree)


def _link(i: int, j: int) -> Link:
    return (i, j) if i < j else (j, i)


def _by_weight(trees: Iterable[Tree], graph: Graph) -> Iterator[Tree]:
    return iter(sorted(set(trees), key=lambda tree: (-weight(tree, graph), tree)))


def _forest(size: int, links: Iterable[Link]) -> Tree:
    """Take each link that closes no cycle."""
    component = list(range(size))
    taken = []
    for i, j in links:
        keep = component[i]
        drop = component[j]
        if keep != drop:
            component = [keep if label == drop else label for label in component]
            taken.append((i, j))
    return tuple(sorted(taken))


def _nearest(start: int, size: int, graph: Graph) -> list[int]:
    order = [start]
    while rest := [j for j in range(size) if j not in order]:
        order.append(max(rest, key=lambda j: graph[_link(order[-1], j)]))
    return order


def _untangled(order: list[int], graph: Graph) -> list[int]:
    """Reverse stretches of a path for as long as that makes it heavier (2-opt)."""
    ring = [-1, *order, -1]  # the ends join a node that weighs nothing

    def between(i: int, j: int) -> float:
        return graph.get(_link(ring[i], ring[j]), 0.0)

    improved = True
    while improved:
        improved = False
        for i, j in itertools.combinations(range(1, len(ring) - 1), 2):
            if between(i - 1, j) + between(i, j + 1) > between(i - 1, i) + between(j, j + 1):
                ring[i : j + 1] = ring[j : i - 1 : -1]
                improved = True
    return ring[1:-1]
