"""The trees of a vine, with each edge's family and Kendall's tau."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vinecens._base import Floats, ModelError, check_count
from vinecens._fit import Fit
from vinecens._models import Edge, Vine
from vinecens.plot import _canvas as canvas
from vinecens.plot import _tree_layout as layout
from vinecens.plot._canvas import GREY, PLAIN, TAU, colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FONT = 9  # in points; no label is ever smaller
_CHARACTER = 0.08  # inches, on average, in that font
_TITLE = "Pair copulas, with Kendall's tau"

# Small vines are drawn as graphs, one below the other. Lengths are in edges.
_MOST_IN_A_GRAPH = 7  # members; a larger star has no room for its labels
_WIDEST_GRAPH = 16.0  # inches
_GAP = 0.5

# Large vines are drawn as lists, side by side. Lengths are in inches.
_LINE = 0.22
_LANE = 0.17
_LISTS_IN_A_ROW = 4
_LONGEST_CONDITION = 2  # members that a node's label names after its bar


class _Link(NamedTuple):
    ends: tuple[int, int]
    family: str
    tau: float  # NaN without parameters

    def label(self, separator: str) -> str:
        if np.isnan(self.tau):
            return self.family
        return f"{self.family}{separator}{TAU} = {self.tau:.2f}"

    def style(self) -> dict[str, Any]:
        strength = 0.0 if np.isnan(self.tau) else abs(self.tau)
        return {"color": colour(int(self.tau < 0)), "lw": 0.8 + 5 * strength}


class _Tree(NamedTuple):
    level: int
    nodes: list[str]
    links: list[_Link]

    @property
    def ends(self) -> layout.Links:
        return [link.ends for link in self.links]


def trees(source: Vine | Fit, *, levels: int | None = None, ax: Any = None) -> "Figure":
    """Draw the trees of a vine. Each edge shows its family and Kendall's tau.

    An edge is the thicker the stronger its dependence, and orange if that is negative. Beyond
    seven members a tree is a list: each line has a node, and the edge that leads down to it.

    Parameters
    ----------
    source : Vine or Fit
        A vine without parameters shows its families alone.
    levels : int, optional
        Draw this many trees. By default all up to the truncation, but at most four as lists.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    vine = _vine_of(source)
    total = max((edge.tree for edge in vine.edges), default=1)
    depth = total if levels is None else min(total, check_count(levels, "levels"))
    shown = [_tree(vine, level) for level in range(1, depth + 1)]
    longest = max(len(node) for tree in shown for node in tree.nodes)
    edge_inches = 1.3 + _CHARACTER * longest
    d = len(vine.members)
    if d <= _MOST_IN_A_GRAPH and d * edge_inches <= _WIDEST_GRAPH:
        figure, panel = _draw_graphs(shown, edge_inches, ax)
    else:
        if levels is None:
            shown = shown[:_LISTS_IN_A_ROW]
        figure, panel = _draw_lists(shown, ax)
    panel.set_axis_off()
    part = f": the first {len(shown)} of {total} trees" if len(shown) < total else ""
    title = "Pair copulas" if vine.params is None else _TITLE
    canvas.title(figure, title + part, own=ax is None)
    return figure


def _vine_of(source: Any) -> Vine:
    model = source.model if isinstance(source, Fit) else source
    if not isinstance(model, Vine):
        raise ModelError(
            f"plot.trees takes a Vine or a Fit of one, not a {type(model).__name__}, which has no "
            "trees. plot.pairs and plot.joint_survival show the fit of any model."
        )
    return model


def _tree(vine: Vine, level: int) -> _Tree:
    """Collect one tree. A node is known by the set of members that it involves."""
    labels: dict[frozenset[Hashable], str] = {frozenset([m]): str(m) for m in vine.members}
    if level > 1:
        below = [edge for edge in vine.edges if edge.tree == level - 1]
        labels = {frozenset([e.a, e.b, *e.given]): _node_label(e) for e in below}
    number = {members: k for k, members in enumerate(labels)}
    links = []
    for edge in vine.edges:
        if edge.tree == level:
            first = number[frozenset([edge.a, *edge.given])]
            second = number[frozenset([edge.b, *edge.given])]
            tau = np.nan if edge.pair.params is None else edge.pair.tau
            links.append(_Link((first, second), edge.pair.name, tau))
    return _Tree(level, list(labels.values()), links)


def _node_label(edge: Edge) -> str:
    if len(edge.given) <= _LONGEST_CONDITION:
        return edge.label
    return f"{edge.a},{edge.b}|{len(edge.given)} others"  # the two members identify the edge


def _draw_graphs(shown: Sequence[_Tree], edge_inches: float, ax: Any) -> tuple["Figure", "Axes"]:
    points = [layout.spread(len(tree.nodes), tree.ends) for tree in shown]
    right = max(np.abs(places[:, 0]).max() for places in points) + 0.35
    left = -right - 0.3
    heights = [np.ptp(places[:, 1]) + _GAP for places in points]
    size = ((right - left) * edge_inches, sum(heights) * edge_inches + 0.3)
    figure, (panel,) = canvas.panels(ax, 1, size)
    top = 0.0
    for tree, places, height in zip(shown, points, heights, strict=True):
        middle = top - height / 2
        panel.text(left, middle, f"Tree {tree.level}", va="center", color=GREY, size=_FONT)
        _draw_graph(panel, tree, places + np.array([0, middle]))
        top -= height
    panel.set(xlim=(left, right), ylim=(top, 0))
    return figure, panel


def _draw_graph(panel: "Axes", tree: _Tree, points: Floats) -> None:
    text = {"ha": "center", "va": "center", "size": _FONT, **PLAIN}
    for link in tree.links:
        ends = points[list(link.ends)]
        panel.plot(*ends.T, **link.style())
        x, y = ends.mean(axis=0)
        panel.text(x, y, link.label("\n"), bbox={"fc": "white", "ec": "none", "pad": 1.5}, **text)
    box = {"boxstyle": "round,pad=0.45", "fc": "#E8F1F8", "ec": colour(0)}
    for (x, y), node in zip(points, tree.nodes, strict=True):
        panel.text(x, y, node, bbox=box, **text)


class _List:
    """A tree with a line per node. From the left: lanes, the nodes' labels, the edges' labels."""

    def __init__(self, tree: _Tree) -> None:
        self._tree = tree
        self._lines = layout.listing(len(tree.nodes), tree.ends)
        self._nodes_at = _LANE * (max(line.lane for line in self._lines) + 1)
        self._links_at = self._nodes_at + _inches(tree.nodes) + 0.15
        self.width = self._links_at + _inches([link.label(", ") for link in tree.links]) + 0.2
        self.height = _LINE * (len(tree.nodes) + 2)

    def draw(self, panel: "Axes", left: float, top: float) -> None:
        text = {"va": "center", "size": _FONT, **PLAIN}
        panel.text(left, top - _LINE / 2, f"Tree {self._tree.level}", weight="bold", **text)
        links: dict[frozenset[int | None], _Link] = {
            frozenset(link.ends): link for link in self._tree.links
        }
        points: dict[int | None, tuple[float, float]] = {}
        for row, line in enumerate(self._lines):
            x = left + _LANE * line.lane
            y = top - _LINE * (row + 1.5)
            points[line.node] = (x, y)
            panel.text(left + self._nodes_at, y, self._tree.nodes[line.node], **text)
            link = links.get(frozenset([line.node, line.parent]))
            if link is not None:
                panel.text(left + self._links_at, y, link.label(", "), color=GREY, **text)
                x_above, y_above = points[line.parent]
                panel.plot([x_above, x_above, x], [y_above, y, y], **link.style())
        dots = np.array(list(points.values()))
        panel.plot(*dots.T, ls="", marker="o", ms=6, mfc="white", mec="black", mew=0.8)


def _draw_lists(shown: Sequence[_Tree], ax: Any) -> tuple["Figure", "Axes"]:
    lists = [_List(tree) for tree in shown]
    rows = [lists[k : k + _LISTS_IN_A_ROW] for k in range(0, len(lists), _LISTS_IN_A_ROW)]
    width = max(sum(entry.width for entry in row) for row in rows)
    height = sum(row[0].height for row in rows)
    figure, (panel,) = canvas.panels(ax, 1, (max(width + 0.3, 5.0), height + 0.4))
    top = 0.0
    for row in rows:
        left = 0.0
        for entry in row:
            entry.draw(panel, left, top)
            left += entry.width
        top -= row[0].height
    panel.set(xlim=(-0.1, width), ylim=(top, 0))
    return figure, panel


def _inches(labels: Sequence[str]) -> float:
    """Measure the widest of some labels."""
    textpath = canvas.matplotlib_module("textpath")
    font = canvas.matplotlib_module("font_manager").FontProperties(size=_FONT)
    measure = textpath.text_to_path.get_text_width_height_descent
    return float(max((measure(label, font, ismath=False)[0] for label in labels), default=0)) / 72
