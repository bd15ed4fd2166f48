"""The trees of a vine, with each edge's family and Kendall's tau."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinecens._base import check_count
from vinecens._fit import Fit
from vinecens._models import Vine
from vinecens.plot._canvas import GREY, PLAIN, colour, expect, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Lengths are in edges.
_ROW_GAP = 0.5
_LARGEST_INCHES = 24.0


class _Tree(NamedTuple):
    nodes: list[str]
    links: list[tuple[int, int, str, float]]  # the two nodes, the family, tau or NaN
    points: NDArray[np.float64]


def trees(source: Vine | Fit, *, levels: int | None = None, ax: Any = None) -> "Figure":
    """Draw the trees of a vine. Each edge shows its family and Kendall's tau.

    An edge is the thicker the stronger its dependence, and orange if that is negative.

    Parameters
    ----------
    source : Vine or Fit
        A vine without parameters shows its families alone.
    levels : int, optional
        Draw only this many trees. By default all, up to the truncation.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    expect(source, (Vine, Fit), "trees")
    vine = source.vine if isinstance(source, Fit) else source
    depth = max((edge.tree for edge in vine.edges), default=1)
    if levels is not None:
        depth = min(depth, check_count(levels, "levels"))
    rows = [_tree(vine, level) for level in range(1, depth + 1)]
    half = max(np.abs(row.points[:, 0]).max() for row in rows) + 0.35
    heights = [np.ptp(row.points[:, 1]) + _ROW_GAP for row in rows]
    width, height = 2 * half + 0.3, sum(heights)
    wanted = 1.3 + 0.08 * max(len(node) for row in rows for node in row.nodes)  # inches per edge
    inches = min(wanted, _LARGEST_INCHES / max(width, height))
    figure, (panel,) = panels(ax, 1, (width * inches, height * inches))
    top, font = 0.0, max(9 * inches / wanted, 1)
    for level, (row, tall) in enumerate(zip(rows, heights, strict=True), start=1):
        middle = top - tall / 2
        panel.text(-half - 0.3, middle, f"Tree {level}", va="center", color=GREY, size=font)
        _draw(panel, row._replace(points=row.points + np.array([0, middle])), font)
        top -= tall
    panel.set(xlim=(-half - 0.3, half), ylim=(top, 0))
    panel.set_axis_off()
    return figure


def _tree(vine: Vine, level: int) -> _Tree:
    """Collect one tree. A node is known by the set of members that it involves."""
    labels: dict[frozenset[Hashable], str] = {frozenset([m]): str(m) for m in vine.members}
    if level > 1:
        below = [edge for edge in vine.edges if edge.tree == level - 1]
        labels = {frozenset([e.a, e.b, *e.given]): e.label for e in below}
    number = {members: k for k, members in enumerate(labels)}
    links = [
        (
            number[frozenset([edge.a, *edge.given])],
            number[frozenset([edge.b, *edge.given])],
            edge.pair.name,
            np.nan if edge.pair.params is None else edge.pair.tau,
        )
        for edge in vine.edges
        if edge.tree == level
    ]
    return _Tree(list(labels.values()), links, _layout(len(labels), [x[:2] for x in links]))


def _layout(count: int, links: list[tuple[int, int]]) -> NDArray[np.float64]:
    """Place nodes so that distances on the page follow those in the tree: a path is a line."""
    from scipy.sparse.csgraph import shortest_path

    adjacent = np.zeros((count, count))
    for a, b in links or [(k, k + 1) for k in range(count - 1)]:
        adjacent[a, b] = adjacent[b, a] = 1
    distance = shortest_path(adjacent)
    root = int(distance[0].argmax())
    if adjacent.sum(axis=0).max() <= 2:
        points = np.column_stack([distance[root], np.zeros(count)])
    else:
        points = _minimise_stress(distance, _fan(distance, root))
    points *= 1 if not links or points[links[0][0], 0] <= points[links[0][1], 0] else -1
    return np.asarray(points - (points.max(axis=0) + points.min(axis=0)) / 2, dtype=float)


def _fan(distance: NDArray[np.float64], root: int) -> NDArray[np.float64]:
    """Start without crossings: each subtree gets its own wedge around the tree's centre."""
    centre = int(distance.max(axis=1).argmin())
    depth = distance[centre]
    order, waiting = [], [centre]
    while waiting:
        order.append(node := waiting.pop())
        waiting.extend(np.flatnonzero((distance[node] == 1) & (depth > depth[node])).tolist())
    leaves = [node for node in order if (distance[node] == 1).sum() == 1]
    turn = 2 * np.pi * (np.arange(len(leaves)) - leaves.index(root)) / len(leaves)
    under = depth[:, None] + distance[:, leaves] == depth[leaves]
    angle = under @ turn / under.sum(axis=1)
    return np.column_stack([depth * np.cos(angle), depth * np.sin(angle)])


def _minimise_stress(
    distance: NDArray[np.float64], points: NDArray[np.float64]
) -> NDArray[np.float64]:
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    for _ in range(100):
        apart = points[:, None] - points
        stretch = distance / np.maximum(np.linalg.norm(apart, axis=2), 1e-9)
        wished = points + stretch[..., None] * apart
        mean = (weight[..., None] * wished).sum(axis=1) / weight.sum(axis=1, keepdims=True)
        points = (points + mean) / 2
    points = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(points)
    if spread[0] > 1.05 * spread[1]:  # lay the long side flat; a star has none
        points = points @ axes.T
    return np.asarray(points * [1, 0.7], dtype=float)  # labels are wider than tall


def _draw(panel: "Axes", tree: _Tree, font: float) -> None:
    text = {"ha": "center", "va": "center", "size": font, **PLAIN}
    for a, b, family, tau in tree.links:
        ends = tree.points[[a, b]]
        strength = 0.0 if np.isnan(tau) else abs(tau)
        panel.plot(*ends.T, color=colour(int(tau < 0)), lw=(0.8 + 5 * strength) * font / 9)
        label = family if np.isnan(tau) else f"{family}\n\N{GREEK SMALL LETTER TAU} = {tau:.2f}"
        x, y = ends.mean(axis=0)
        panel.text(x, y, label, bbox={"fc": "white", "ec": "none", "pad": 1.5}, **text)
    box = {"boxstyle": "round,pad=0.45", "fc": "#E8F1F8", "ec": colour(0)}
    for (x, y), node in zip(tree.points, tree.nodes, strict=True):
        panel.text(x, y, node, bbox=box, **text)
