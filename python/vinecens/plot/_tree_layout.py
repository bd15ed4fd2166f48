"""Where the nodes of a tree go on the page. Knows no copulas.

A tree has the nodes ``0..count-1``, and its links are pairs of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vinecens._base import Floats

Links = Sequence[tuple[int, int]]

_STRESS_STEPS = 100  # trees of up to seven nodes have settled by then
_FLATTENING = 0.7  # labels are wider than tall


class Line(NamedTuple):
    """One line of a tree that is listed from top to bottom."""

    node: int
    parent: int | None
    lane: int


def listing(count: int, links: Links) -> list[Line]:
    """Give each node a line of its own, below its parent.

    A node's largest branch comes last and stays in its lane. The others move one lane to the
    right, so that a path is straight and 32 nodes need six lanes at most.
    """
    distance = _distances(count, links)
    degree = (distance == 1).sum(axis=1)
    root = int(degree.argmax() if degree.max() > 2 else degree.argmin())
    depth = distance[root]
    descendants = (depth[:, None] + distance == depth).sum(axis=1)
    lines = []
    waiting = [Line(root, None, 0)]
    while waiting:
        line = waiting.pop()
        lines.append(line)
        below = np.flatnonzero((distance[line.node] == 1) & (depth > depth[line.node])).tolist()
        below.sort(key=lambda node: descendants[node])
        waiting += [Line(node, line.node, line.lane) for node in below[-1:]]
        waiting += [Line(node, line.node, line.lane + 1) for node in reversed(below[:-1])]
    return lines


def spread(count: int, links: Links) -> Floats:
    """Place nodes so that distances on the page follow those in the tree: a path is a line."""
    distance = _distances(count, links)
    root = int(distance[0].argmax())
    if (distance == 1).sum(axis=0).max() <= 2:
        points = np.column_stack([distance[root], np.zeros(count)])
    else:
        points = _minimise_stress(distance, _fan(distance, root))
    if links and points[links[0][0], 0] > points[links[0][1], 0]:
        points = -points
    centre = (points.max(axis=0) + points.min(axis=0)) / 2
    return np.asarray(points - centre, dtype=float)


def _distances(count: int, links: Links) -> Floats:
    """Count the links between any two nodes. Without links, the nodes stand in a row."""
    from scipy.sparse.csgraph import shortest_path

    adjacent = np.zeros((count, count))
    for a, b in links or [(k, k + 1) for k in range(count - 1)]:
        adjacent[a, b] = adjacent[b, a] = 1
    return np.asarray(shortest_path(adjacent))


def _fan(distance: Floats, root: int) -> Floats:
    """Start without crossings: each subtree gets its own wedge around the tree's centre."""
    centre = int(distance.max(axis=1).argmin())
    depth = distance[centre]
    order = []
    waiting = [centre]
    while waiting:
        node = waiting.pop()
        order.append(node)
        waiting.extend(np.flatnonzero((distance[node] == 1) & (depth > depth[node])).tolist())
    leaves = [node for node in order if (distance[node] == 1).sum() == 1]
    turn = 2 * np.pi * (np.arange(len(leaves)) - leaves.index(root)) / len(leaves)
    under = depth[:, None] + distance[:, leaves] == depth[leaves]
    angle = under @ turn / under.sum(axis=1)
    return np.column_stack([depth * np.cos(angle), depth * np.sin(angle)])


def _minimise_stress(distance: Floats, points: Floats) -> Floats:
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    for _ in range(_STRESS_STEPS):
        apart = points[:, None] - points
        stretch = distance / np.maximum(np.linalg.norm(apart, axis=2), 1e-9)
        wished = points + stretch[..., None] * apart
        mean = (weight[..., None] * wished).sum(axis=1) / weight.sum(axis=1, keepdims=True)
        points = (points + mean) / 2
    points = points - points.mean(axis=0)
    _, lengths, axes = np.linalg.svd(points)
    if lengths[0] > 1.05 * lengths[1]:  # lay the long side flat; a star has none
        points = points @ axes.T
    return np.asarray(points * [1, _FLATTENING], dtype=float)
