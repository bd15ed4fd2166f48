"""Choosing one edge's family, on the edge's own sub-vine with the lower edges held.

Under censoring an edge's arguments are not observed, so there are no pseudo-observations to
pass from tree to tree. The sub-vine's censored likelihood takes their place.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinecens._models import FAMILIES, Edge, PairCopula, Vine, with_params
from vinecens._models.structure import Label, Layout
from vinecens._selection.jobs import Job, Result
from vinecens._selection.ranking import FailedModel

# Up to this many members, at most two are integrated, which is cheap and precise.
NARROW = 4
_RTOL_NARROW, _RTOL_WIDE = 1e-3, 3e-2
_CLEAR_SIGN = 1.0  # the gain from which the probe's sign is believed
_STRONGEST_START = 0.7
_INDEPENDENCE, _PROBE = PairCopula("independence"), PairCopula("frank", 0.0)


class Option(NamedTuple):
    """A fitted pair, and by how much it lowers the criterion from independence."""

    merit: float
    pair: PairCopula


@dataclass(eq=False)
class Node:
    """A member, or the edge that joins two nodes of the tree below.

    `gain` is the log-likelihood that a Frank copula adds there, and `tau` is its tau.
    `options` are the fitted families, best first.
    """

    columns: frozenset[int]
    below: tuple["Node", ...] = ()
    base: float = np.nan
    gain: float = 0.0
    tau: float = 0.0
    options: list[Option] = field(default_factory=list)

    @cached_property
    def slot(self) -> tuple[int, int, tuple[int, ...]]:
        """The conditioned columns and the conditioning ones."""
        first, second = (node.columns for node in self.below)
        return min(first - second), min(second - first), tuple(sorted(first & second))

    @cached_property
    def lower(self) -> tuple["Node", ...]:
        """The other edges of this edge's sub-vine, tree by tree."""
        nodes = dict.fromkeys(x for node in self.below if node.below for x in (*node.lower, node))
        return tuple(sorted(nodes, key=lambda node: len(node.columns)))

    @property
    def pair(self) -> PairCopula:
        """The chosen copula."""
        return self.options[0].pair


class EdgeFitter:
    """Fits edges, each once however many vines share it.

    `run` does jobs under a description, and `penalty` is the criterion's for one parameter.
    """

    def __init__(
        self,
        members: Sequence[Label],
        families: Sequence[PairCopula],
        fixed: Mapping[str, float],
        penalty: float,
        run: Callable[[Sequence[Job], str], list[Result | str]],
    ) -> None:
        self._members, self._fixed, self._penalty, self._run = members, fixed, penalty, run
        self._families = [self._held(pair) for pair in families if pair.param_names]
        self._may_be_independent = _INDEPENDENCE in families
        self._nodes: dict[tuple[Node, Node], Node] = {}
        self.failures: list[FailedModel] = []

    def join(self, first: Node, second: Node) -> Node:
        """Give the edge between two nodes."""
        if min(first.columns - second.columns) > min(second.columns - first.columns):
            first, second = second, first
        fresh = Node(first.columns | second.columns, (first, second))
        return self._nodes.setdefault((first, second), fresh)

    def probe(self, nodes: Iterable[Node], description: str) -> None:
        """Measure each edge's dependence with one cheap family."""
        todo = list(dict.fromkeys(nodes))
        # Frank at 0 is independence, but on the same integration nodes as its rivals.
        jobs = [self._job(node, _PROBE, [free]) for node in todo for free in (False, True)]
        results = self._run(jobs, description)
        for node, null, fitted in zip(todo, results[::2], results[1::2], strict=True):
            if isinstance(null, str) or isinstance(fitted, str):
                self._fail(node, _PROBE, str(null if isinstance(null, str) else fitted))
            else:
                node.base, node.gain = null.loglik, max(fitted.loglik - null.loglik, 0.0)
                node.tau = with_params(_PROBE, fitted.params[-1]).tau

    def choose(self, nodes: Iterable[Node], description: str) -> None:
        """Fit the families to edges that were probed."""
        todo = list(dict.fromkeys(nodes))
        trials = [(node, pair) for node in todo for pair in self._worth_trying(node)]
        jobs = [self._job(node, pair, self.free(pair)) for node, pair in trials]
        for (node, pair), result in zip(trials, self._run(jobs, description), strict=True):
            if isinstance(result, str):
                self._fail(node, pair, result)
            else:
                merit = 2 * (result.loglik - node.base) - self._penalty * sum(self.free(pair))
                fitted = with_params(pair, result.params[-len(pair.param_names) :])
                node.options.append(Option(merit, fitted))
        for node in todo:
            if self._may_be_independent or not node.options:
                node.options.insert(0, Option(0.0, _INDEPENDENCE))
            node.options.sort(key=lambda option: -option.merit)

    def free(self, pair: PairCopula) -> list[bool]:
        """Tell which of a pair's parameters are estimated."""
        return [name not in self._fixed for name in pair.param_names]

    def _held(self, pair: PairCopula) -> PairCopula:
        values = zip(pair.param_names, pair._engine.params, strict=True)
        return with_params(pair, [self._fixed.get(name, value) for name, value in values])

    def _worth_trying(self, node: Node) -> list[PairCopula]:
        wide = len(node.columns) > NARROW
        hopeless = wide and self._may_be_independent and 2 * node.gain <= self._penalty
        if hopeless or np.isnan(node.base):
            return []
        if node.gain < _CLEAR_SIGN and not wide:
            return self._families
        return [pair for pair in self._families if _reaches(pair, node.tau)] or self._families

    def _job(self, node: Node, pair: PairCopula, free: Sequence[bool]) -> Job:
        columns, seeded = sorted(node.columns), len(node.lower)
        if node.lower and free == [True] and _reaches(pair, node.tau):  # start at the probe's tau
            tau = min(max(node.tau, -_STRONGEST_START), _STRONGEST_START)
            pair, seeded = pair.from_tau(pair.family, tau, rotation=pair.rotation), seeded + 1
        at = columns.index
        slots = [edge.slot for edge in (*node.lower, node)]
        layout = Layout(
            tuple(self._members[j] for j in columns),
            tuple((at(a), at(b), tuple(map(at, given))) for a, b, given in slots),
            (*(edge.pair for edge in node.lower), pair),
        )
        flags = np.array([*[False] * layout.spans[-1].start, *free])
        rtol = _RTOL_WIDE if len(columns) > NARROW else _RTOL_NARROW
        # A cluster without one of the edge's two members says nothing about it.
        needs = layout.slots[-1][:2]
        return Job(Vine._from_layout(layout), flags, seeded, "global", rtol, needs)

    def _fail(self, node: Node, pair: PairCopula, message: str) -> None:
        (a, b, given), name = node.slot, self._members.__getitem__
        label = Edge(name(a), name(b), tuple(map(name, given)), pair).label
        self.failures.append(FailedModel(None, f"edge {label} with {pair.name}", message))


def _reaches(pair: PairCopula, tau: float) -> bool:
    """Tell whether a family, as it is rotated, has dependence in the direction of `tau`."""
    return FAMILIES[pair.family].signed or (pair.rotation in (90, 270)) == (tau < 0)
