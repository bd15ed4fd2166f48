"""Choosing one edge's family, on the edge's own sub-vine with the lower edges held.

Under censoring an edge's arguments are not observed, so there are no pseudo-observations to
pass from tree to tree. The sub-vine's censored likelihood takes their place.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinecens._models import (
    FAMILIES,
    Edge,
    Layout,
    PairCopula,
    placeholders,
    vine_from,
    with_params,
)
from vinecens._selection.description import FailedModel
from vinecens._selection.jobs import Steps
from vinecens._selection.problem import Job

# In a cluster of up to this many members at most two are integrated, which is cheap and precise.
FEW_MEMBERS = 4
# The tolerances that suffice to choose a family, with few members and with more.
_RTOL_FEW = 1e-3
_RTOL_MANY = 3e-2
_CLEAR_SIGN = 1.0  # the gain from which the sign of Frank's tau is believed
_STRONGEST_START = 0.7  # in tau
_INDEPENDENCE = PairCopula("independence")
_FRANK = PairCopula("frank", 0.0)
# Frank's copula is blind to dependence in the tails alone. Student's sees it in all four corners;
# at these degrees of freedom it gains on independence for any true value up to about twice them.
_PROBING_NU = 6.0
# Tawn's copula may have its dependence in a thin ridge, which neither of them sees.
_PROBING_RIDGE = (0.15, 0.15, 4.0)


class FittedPair(NamedTuple):
    """A fitted pair, and by how much it lowers the criterion from independence."""

    improvement: float
    pair: PairCopula


@dataclass(eq=False)
class Node:
    """A member, or the edge that joins two nodes of the tree below.

    Attributes
    ----------
    columns : frozenset of int
        The members of its sub-vine.
    null_loglik : float
        The sub-vine's log-likelihood with this edge independent.
    frank_gain, tau : float
        What a fitted Frank copula adds to that, and its tau.
    tail_gain : float
        The most that a probe for dependence in the tails adds.
    fits : list of FittedPair
        The fitted families, best first.
    """

    columns: frozenset[int]
    below: tuple["Node", ...] = ()
    null_loglik: float = np.nan
    frank_gain: float = 0.0
    tau: float = 0.0
    tail_gain: float = 0.0
    fits: list[FittedPair] = field(default_factory=list)

    @property
    def gain(self) -> float:
        """The edge's weight when trees are chosen."""
        return max(self.frank_gain, self.tail_gain)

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
        return self.fits[0].pair


class EdgeFitter:
    """Fits edges, each once however many vines share it.

    `penalty` is the criterion's for one parameter.
    """

    def __init__(
        self,
        steps: Steps,
        families: Sequence[PairCopula],
        fixed: Mapping[str, float],
        penalty: float,
    ) -> None:
        self._steps = steps
        self._members = steps.problem.times.members
        self._fixed = fixed
        self._penalty = penalty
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
        jobs = [self._job(node, _FRANK, [free]) for node in todo for free in (False, True)]
        results = self._steps(jobs, description)
        for node, null, fitted in zip(todo, results[::2], results[1::2], strict=True):
            if isinstance(null, str) or isinstance(fitted, str):
                self._fail(node, _FRANK, str(null if isinstance(null, str) else fitted))
                continue
            node.null_loglik = null.loglik
            node.frank_gain = max(fitted.loglik - null.loglik, 0.0)
            node.tau = with_params(_FRANK, fitted.params[-1]).tau

    def probe_tails(self, nodes: Iterable[Node], description: str) -> None:
        """Look for dependence that Frank's copula missed. Each probe is a single evaluation."""
        todo = [node for node in dict.fromkeys(nodes) if not np.isnan(node.null_loglik)]
        trials = [(node, pair) for node in todo for pair in self._tail_probes(node)]
        jobs = [self._job(node, pair, [False] * len(pair.param_names)) for node, pair in trials]
        for (node, _), result in zip(trials, self._steps(jobs, description), strict=True):
            if not isinstance(result, str):  # a family that fails here is listed when it is fitted
                node.tail_gain = max(node.tail_gain, result.loglik - node.null_loglik)

    def choose(self, nodes: Iterable[Node], description: str) -> None:
        """Fit the families to edges that were probed."""
        todo = list(dict.fromkeys(nodes))
        trials = [(node, pair) for node in todo for pair in self._worth_trying(node)]
        jobs = [self._job(node, pair, self.free(pair)) for node, pair in trials]
        for (node, pair), result in zip(trials, self._steps(jobs, description), strict=True):
            if isinstance(result, str):
                self._fail(node, pair, result)
                continue
            cost = self._penalty * sum(self.free(pair))
            fitted = with_params(pair, result.params[-len(pair.param_names) :])
            node.fits.append(FittedPair(2 * (result.loglik - node.null_loglik) - cost, fitted))
        for node in todo:
            if self._may_be_independent or not node.fits:
                node.fits.insert(0, FittedPair(0.0, _INDEPENDENCE))
            node.fits.sort(key=lambda fitted: -fitted.improvement)

    def free(self, pair: PairCopula) -> list[bool]:
        """Tell which of a pair's parameters are estimated."""
        return [name not in self._fixed for name in pair.param_names]

    def _held(self, pair: PairCopula) -> PairCopula:
        values = zip(pair.param_names, placeholders(pair), strict=True)
        return with_params(pair, [self._fixed.get(name, value) for name, value in values])

    def _tail_probes(self, node: Node) -> list[PairCopula]:
        if all(pair.family in ("frank", "gaussian") for pair in self._families):
            return []
        ridges = [pair for pair in self._families if pair.family == "tawn" and not node.lower]
        student = PairCopula("student", (math.sin(math.pi / 2 * _moderate(node.tau)), _PROBING_NU))
        return [student, *(with_params(pair, _PROBING_RIDGE) for pair in ridges)]

    def _worth_trying(self, node: Node) -> list[PairCopula]:
        is_costly = len(node.columns) > FEW_MEMBERS
        is_hopeless = is_costly and self._may_be_independent and 2 * node.gain <= self._penalty
        if is_hopeless or np.isnan(node.null_loglik):
            return []
        in_tails = node.tail_gain > 2 * node.frank_gain
        if in_tails or (node.frank_gain < _CLEAR_SIGN and not is_costly):
            return self._families
        return [pair for pair in self._families if _reaches(pair, node.tau)] or self._families

    def _job(self, node: Node, pair: PairCopula, free: Sequence[bool]) -> Job:
        columns = sorted(node.columns)
        seeded = len(node.lower)
        if node.lower and free == [True] and _reaches(pair, node.tau):  # start at Frank's tau
            pair = pair.from_tau(pair.family, _moderate(node.tau), rotation=pair.rotation)
            seeded += 1
        at = columns.index
        slots = [edge.slot for edge in (*node.lower, node)]
        layout = Layout(
            tuple(self._members[j] for j in columns),
            tuple((at(a), at(b), tuple(map(at, given))) for a, b, given in slots),
            (*(edge.pair for edge in node.lower), pair),
        )
        flags = np.array([*[False] * layout.spans[-1].start, *free])
        rtol = self._steps.problem.rough(_RTOL_MANY if len(columns) > FEW_MEMBERS else _RTOL_FEW)
        # A cluster without one of the edge's two members says nothing about it.
        needs = layout.slots[-1][:2]
        # Tree 1 has closed forms. Unscreened, its jobs are also those in the checkpoints of 0.1.
        screens = bool(node.lower)
        return Job(vine_from(layout), flags, seeded, "global", rtol, needs, screens)

    def _fail(self, node: Node, pair: PairCopula, message: str) -> None:
        a, b, given = node.slot
        names = self._members
        label = Edge(names[a], names[b], tuple(names[g] for g in given), pair).label
        self.failures.append(FailedModel(None, f"edge {label} with {pair.name}", message))


def _moderate(tau: float) -> float:
    return min(max(tau, -_STRONGEST_START), _STRONGEST_START)


def _reaches(pair: PairCopula, tau: float) -> bool:
    """Tell whether a family, as it is rotated, has dependence in the direction of `tau`."""
    return FAMILIES[pair.family].signed or (pair.rotation in (90, 270)) == (tau < 0)
