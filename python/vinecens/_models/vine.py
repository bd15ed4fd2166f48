"""Regular vine copulas."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vinecens import _core
from vinecens._base import (
    Flags,
    Floats,
    Indices,
    ModelError,
    Observations,
    Roster,
    check_count,
    control,
    frozen,
    generator,
)
from vinecens._models import arguments, peer, structure
from vinecens._models.arguments import Grids
from vinecens._models.pair import PairCopula, with_params
from vinecens._models.protocol import DependenceModel
from vinecens._models.records import (
    Component,
    Derivatives,
    Evaluator,
    Maximum,
    Parameter,
    Sensitivity,
    Step,
    Terms,
    Total,
)
from vinecens._models.structure import Edge, Label, Layout

_EDGES_SHOWN = 45
# Draws pass through the engine in blocks of this many rows, so that it needs little memory.
_BLOCK = 1 << 16


class Vine(DependenceModel, kind="vine"):
    """A regular vine copula, made by `dvine`, `cvine` or `from_edges`.

    The columns of every array that it takes or returns follow `members`. In a survival model
    they hold ``u = S(t)``, so early events lie near 1.

    Examples
    --------
    >>> import vinecens as vc
    >>> vine = vc.Vine.dvine(["a", "b", "c"], ["clayton", "frank"]).with_params([2, 3, 1.5])
    >>> vine.param_names
    ('a,b:theta', 'b,c:theta', 'a,c|b:theta')
    >>> print(vine.taus.round(2))
    [0.5  0.6  0.16]
    """

    __slots__ = ("_edges", "_engine", "_layout", "_params")
    _layout: Layout
    _engine: _core.Vine  # with placeholders for the parameters that are not known
    _params: Floats | None
    _edges: tuple[Edge, ...] | None  # made when asked for: most fitted vines never are

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("make a vine with Vine.dvine, Vine.cvine or Vine.from_edges")

    @classmethod
    def dvine(
        cls, order: Iterable[Label], pairs: Any, *, members: Iterable[Label] | None = None
    ) -> Self:
        """Make a D-vine, whose first tree is a path.

        Tree k + 1 has the edges ``(order[i], order[i+k+1], order[i+1:i+k+1])``.

        Parameters
        ----------
        order : sequence of str or int
            The members along the path, as names or column positions.
        pairs : pair or list
            One pair for every edge, or a list with an entry per tree: one pair for that tree,
            or a list per edge. A pair is a `PairCopula` or a name such as ``"clayton180"``.
            Trees left out are independent.
        members : sequence of str or int, optional
            The order of the columns. By default ``0..d-1`` if those are the labels, and
            otherwise the order of first appearance.
        """
        return cls._from_layout(structure.from_order(structure.path, order, pairs, members))

    @classmethod
    def cvine(
        cls, order: Iterable[Label], pairs: Any, *, members: Iterable[Label] | None = None
    ) -> Self:
        """Make a C-vine, whose trees are stars.

        Tree k + 1 has the edges ``(order[k], order[j], order[:k])`` for ``j > k``.

        Parameters
        ----------
        order : sequence of str or int
            The centres of the stars, tree by tree, and then the last member.
        pairs, members
            As for `dvine`.
        """
        return cls._from_layout(structure.from_order(structure.star, order, pairs, members))

    @classmethod
    def from_edges(
        cls, edges: Iterable[Sequence[Any]], *, members: Iterable[Label] | None = None
    ) -> Self:
        """Make any regular vine.

        Parameters
        ----------
        edges : iterable of (a, b, given, pair)
            `pair` is the copula of `a` and `b`, in that order, given the members in `given`.
            Each tree is whole or left out; those left out are independent.
        members : sequence of str or int, optional
            As for `dvine`.
        """
        return cls._from_layout(structure.from_edges(edges, members))

    @classmethod
    def from_pyvinecopulib(cls, model: Any) -> Self:
        """Convert a parametric ``pyvinecopulib.Vinecop``. Its variables become ``0..d-1``."""
        return cls.from_edges(peer.edges_of(model))

    def to_pyvinecopulib(self) -> Any:
        """Convert to a ``pyvinecopulib.Vinecop``, whose variables are the columns in order."""
        return peer.model_of(self._ready().sampling_order(), self._layout.slots, self.edges)

    @property
    def members(self) -> tuple[Label, ...]:
        """The labels, in the order of the columns."""
        return self._layout.members

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Named tuples ``(a, b, given, pair)``, tree by tree, each with ``tree`` and ``label``."""
        if self._edges is None:
            layout = self._layout
            pairs = layout.pairs
            if self._params is not None:
                spans = zip(pairs, layout.spans, strict=True)
                pairs = tuple(with_params(pair, self._params[span]) for pair, span in spans)
            self._edges = layout.edges(pairs)
        return self._edges

    @property
    def params(self) -> Floats | None:
        """The parameters, tree by tree and edge by edge; None if any is to be estimated."""
        return self._params

    @property
    def param_names(self) -> tuple[str, ...]:
        """Edge and name of each parameter, such as ``"LF,RR|LR:theta"``."""
        return self._layout.param_names

    def with_params(self, params: ArrayLike) -> Self:
        """Return the same vine with other parameters, in the order of `param_names`."""
        values = frozen(self.flat_params(params))
        return self._assemble(self._layout, self._engine.with_params(values), values)

    def pdf(self, u: ArrayLike, *, threads: int | None = None) -> Floats:
        """Return the density at the rows of `u`, of shape (n, d)."""
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.logpdf(u, threads=threads))

    def logpdf(self, u: ArrayLike, *, threads: int | None = None) -> Floats:
        """Return the logarithm of the density at the rows of `u`, of shape (n, d)."""
        return self._at_points(u, lambda rows: self._ready().logpdf(rows, control(threads)))

    def cdf(self, u: ArrayLike, *, rtol: float | None = None, threads: int | None = None) -> Floats:
        """Return the distribution function at the rows of `u`, of shape (n, d).

        It is the likelihood of a cluster whose members are all censored; see `loglik_terms`.
        """

        def evaluate(rows: Floats) -> Floats:
            terms = self.loglik_terms(rows, np.zeros(rows.shape, bool), rtol=rtol, threads=threads)
            with np.errstate(under="ignore"):
                return np.exp(np.minimum(terms, 0))

        return self._at_points(u, evaluate)

    def simulate(self, n: int, *, rng: Any = None, threads: int | None = None) -> Floats:
        """Draw `n` rows, strictly between 0 and 1. `rng` is a seed or a generator."""
        count = check_count(n, "n", least=0)
        return self._simulate(self._ready(), count, generator(rng), threads)

    def rosenblatt(self, u: ArrayLike, *, threads: int | None = None) -> Floats:
        """Map draws from the vine, of shape (n, d), to independent uniforms.

        Each column becomes its member's distribution function given the members before it, in
        an order that the structure fixes.
        """
        return self._at_points(u, lambda x: self._ready().rosenblatt(x, False, control(threads)))

    def inverse_rosenblatt(self, w: ArrayLike, *, threads: int | None = None) -> Floats:
        """Map independent uniforms, of shape (n, d), to draws from the vine."""
        return self._at_points(
            w, lambda x: self._ready().rosenblatt(x, True, control(threads)), "w"
        )

    # The dependence-model protocol.

    @property
    def title(self) -> str:
        """What a summary calls the model."""
        return "Vine copula"

    @property
    def components(self) -> tuple[Component, ...]:
        """The edges."""
        return self._layout.components

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """A description of each entry of `params`."""
        return self._layout.parameters

    @property
    def bounds(self) -> Floats:
        """The range that a fit searches, of shape (p, 2)."""
        return self._layout.bounds

    @property
    def owners(self) -> Indices:
        """The edge of each parameter."""
        return self._layout.param_edges

    def known_params(self) -> Floats:
        """Give `params`, or name an edge that has none yet."""
        if self._params is None:
            edge = next(edge for edge in self.edges if edge.pair.params is None)
            raise ModelError(
                f"the {edge.pair.name} copula of the edge {edge.label} has no parameters yet. "
                "Set them with with_params, or fit the vine."
            )
        return self._params

    def matched(self, members: Sequence[Label]) -> Self:
        """Give this vine on the data's members, with its columns in their order."""
        if self.members == members:
            return self
        vine = self._from_layout(structure.matched(self._layout, members))
        return vine if self._params is None else vine.with_params(self._params)

    def unfitted(self) -> Self:
        """Give this vine without its parameters."""
        pairs = tuple(with_params(pair, None) for pair in self._layout.pairs)
        return self._from_layout(Layout(self.members, self._layout.slots, pairs))

    def joining(self, a: int, b: int) -> int | None:
        """Give the edge of tree 1 between two columns, if there is one."""
        first_tree = self._layout.slots[: len(self.members) - 1]
        return next((e for e, slot in enumerate(first_tree) if {a, b} == set(slot[:2])), None)

    def starts(self) -> Floats:
        """Give some valid parameters. `maximise` finds its own start, edge by edge."""
        return self._layout.placeholders[None]

    def steps(self) -> tuple[Step, ...]:
        """List each edge of tree 1 on its own two members, then all other edges together."""
        slots = self._layout.slots
        first_tree = len(self.members) - 1
        steps = [Step((e,), slots[e][:2]) for e in range(first_tree)]
        return (*steps, Step(tuple(range(first_tree, len(slots)))))

    def measures(self, params: Floats) -> Floats:
        """Map (..., p) parameters to (..., edges, 3): tau, lower and upper tail dependence."""
        layout = self._layout
        outer = params.shape[:-1]
        rows = params.reshape(int(np.prod(outer)), params.shape[-1])
        measures = [
            pair._engine.measures(np.ascontiguousarray(rows[:, span], dtype=float))
            for pair, span in zip(layout.pairs, layout.spans, strict=True)
        ]
        return np.stack(measures, axis=1).reshape(*outer, len(measures), 3)

    def evaluate(
        self,
        observations: Observations,
        params: Floats,
        derivatives: Derivatives = Derivatives.NONE,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Terms:
        """Give the terms at (p,) or (n, p) parameters. Never warns."""
        grids = Grids(*observations.grids())
        terms = self._evaluate_grids(grids, params, derivatives, rtol, threads)
        return _by_row(terms, observations.roster)

    def evaluator(
        self, observations: Observations, *, rtol: float | None, threads: int | None
    ) -> Evaluator:
        """Prepare the plans and nodes of these observations, for many evaluations."""
        prepared = self._prepare(observations, rtol, threads)

        def evaluate(params: Floats, derivatives: Derivatives) -> Terms:
            by_data = derivatives is Derivatives.ALL
            found = prepared.gradients(params, control(threads), by_data=by_data)
            return _by_row(_terms_of(found, by_data), observations.roster)

        return evaluate

    def totaller(
        self, observations: Observations, *, rtol: float | None, threads: int | None
    ) -> Callable[[Floats, bool], Total]:
        """Prepare to give the log-likelihood at many parameters. The engine adds the terms."""
        prepared = self._prepare(observations, rtol, threads)

        def total(params: Floats, gradient: bool) -> Total:
            return Total(*prepared.evaluate(params, gradient, control(threads)))

        return total

    def maximise(
        self,
        observations: Observations,
        start: Floats,
        free: Flags,
        *,
        sequential: bool,
        rtol: float | None,
        threads: int | None,
        seeded: int = 0,
        screens: bool = False,
    ) -> Maximum:
        """Estimate constant parameters in the engine."""
        u, event, lower = observations.grids()
        found = self._engine.with_params(start).estimate(
            u, event, sequential, free.tolist(), seeded, rtol, control(threads), lower, screens
        )
        return Maximum(
            found["params"],
            found["loglik"],
            found["converged"],
            found["evaluations"],
            found["error"],
            found["tolerance_met"],
            np.asarray(found["at_bound"], dtype=bool),
            np.asarray(found["unidentified"], dtype=bool),
        )

    def sensitivity(
        self,
        observations: Observations,
        params: Floats,
        free: Flags,
        *,
        sequential: bool,
        rtol: float | None,
        threads: int | None,
    ) -> Sensitivity:
        """Differentiate the equations of `maximise` in the engine."""
        u, event, lower = observations.grids()
        scores, jacobian, *by_data = self._engine.with_params(params).sensitivity(
            u, event, sequential, free.tolist(), rtol, control(threads), lower
        )
        roster = observations.roster
        by_lower = None if lower is None else roster.from_grid(by_data[1])
        return Sensitivity(scores, jacobian, roster.from_grid(by_data[0]), by_lower)

    def draw(
        self, roster: Roster, params: Floats, rng: np.random.Generator, *, threads: int | None = 1
    ) -> Floats:
        """Draw whole clusters, and keep the members that are present."""
        if params.ndim == 1:
            engine = self._engine.with_params(params)
            return roster.from_grid(self._simulate(engine, len(roster), rng, threads))
        draws = arguments.inside(rng.random((len(roster), len(self.members))))
        distinct, kinds = np.unique(params, axis=0, return_inverse=True)
        order = np.argsort(kinds.ravel(), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(kinds.ravel()))[:-1])
        options = control(1)
        for values, rows in zip(distinct, groups, strict=False):
            draws[rows] = self._engine.with_params(values).rosenblatt(draws[rows], True, options)
        return roster.from_grid(arguments.inside(draws))

    @classmethod
    def _assemble(cls, layout: Layout, engine: _core.Vine, params: Floats | None) -> Self:
        vine = object.__new__(cls)
        vine._layout = layout
        vine._engine = engine
        vine._params = params
        vine._edges = None
        return vine

    @classmethod
    def _from_layout(cls, layout: Layout) -> Self:
        pairs = layout.pairs
        edges = [(*slot, pair._engine) for slot, pair in zip(layout.slots, pairs, strict=True)]
        engine = _core.Vine(list(map(str, layout.members)), edges)
        params = None
        if all(pair.params is not None for pair in pairs):
            params = frozen(np.array([x for pair in pairs for x in pair.params or ()], dtype=float))
        return cls._assemble(layout, engine, params)

    def _ready(self) -> _core.Vine:
        self.known_params()
        return self._engine

    def _prepare(
        self, observations: Observations, rtol: float | None, threads: int | None
    ) -> _core.Likelihood:
        u, event, lower = observations.grids()
        return _core.Likelihood(self._engine, u, event, rtol, control(threads), lower)

    def _at_points(self, u: ArrayLike, work: Callable[[Floats], Floats], name: str = "u") -> Floats:
        points = arguments.points(u, self.members, name)
        result = work(points.reshape(-1, len(self.members)))
        return result.reshape(points.shape[:-1] + result.shape[1:])[()]

    def _evaluate_grids(
        self,
        grids: Grids,
        params: Floats,
        derivatives: Derivatives,
        rtol: float | None,
        threads: int | None,
    ) -> Terms:
        engine = self._engine
        by_cluster = None
        if params.ndim == 2:
            by_cluster = params
        elif params is not self._params:
            engine = engine.with_params(params)
        if derivatives is Derivatives.ALL:
            found = engine.gradients(
                grids.u, grids.event, rtol, control(threads), grids.lower, by_cluster
            )
            return _terms_of(found, by_data=True)
        wanted = derivatives is Derivatives.PARAMS
        values, errors, met, scores, _ = engine.terms(
            grids.u, grids.event, rtol, wanted, control(threads), grids.lower, by_cluster
        )
        return Terms(values, errors, met, scores if wanted else None)

    def _terms(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> tuple[Floats, Floats, bool]:
        """Give the log terms, their relative errors, and whether `rtol` was met. Never warns."""
        grids = arguments.grids(u, event, lower, self.members)
        return self._evaluate_grids(grids, self.known_params(), Derivatives.NONE, rtol, threads)[:3]

    def _evaluate(
        self, u: ArrayLike, event: ArrayLike, rtol: float | None, scores: bool, threads: int | None
    ) -> tuple[Floats, Floats, bool, Floats, int]:
        """Give all that the engine reports, with its count of nodes, for tests and benchmarks."""
        grids = arguments.grids(u, event, None, self.members)
        return self._ready().terms(grids.u, grids.event, rtol, scores, control(threads))

    def _simulate(
        self, engine: _core.Vine, n: int, rng: np.random.Generator, threads: int | None
    ) -> Floats:
        # NumPy holds the only large array, so a lack of memory is a MemoryError and no abort.
        draws = arguments.inside(rng.random((n, len(self.members))))
        options = control(threads)
        for start in range(0, n, _BLOCK):
            block = draws[start : start + _BLOCK]
            block[:] = engine.rosenblatt(block, True, options)
        return arguments.inside(draws)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Vine):
            return NotImplemented
        return (self.members, self.edges) == (other.members, other.edges)

    def __hash__(self) -> int:
        return hash((self.members, self.edges))

    def __repr__(self) -> str:
        shown = self.edges[:_EDGES_SHOWN]
        width = max(len(edge.label) for edge in shown)
        lines = [f"Vine on {', '.join(map(str, self.members))}"]
        for edge in shown:
            values = ", ".join(f"{x:.4g}" for x in edge.pair.params or ())
            lines.append(f"  {edge.label:{width}}  {edge.pair.name}{values and f'({values})'}")
        if len(self.edges) > len(shown):
            lines.append(f"  and {len(self.edges) - len(shown)} more edges")
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Any, ...]]:
        return self._from_state, (self._state(),)

    def _state(self) -> dict[str, Any]:
        edges = [(*e[:3], e.pair.family, e.pair.rotation, e.pair.params) for e in self.edges]
        return {"members": self.members, "edges": edges}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        edges = [(*e[:3], PairCopula(e[3], e[5], rotation=e[4])) for e in state["edges"]]
        return cls.from_edges(edges, members=state["members"])


def _terms_of(found: dict[str, Any], by_data: bool) -> Terms:
    """Read the engine's gradients."""
    terms = Terms(found["terms"], found["errors"], found["met"], found["params"])
    return terms._replace(by_u=found["u"], by_lower=found["lower"]) if by_data else terms


def _by_row(terms: Terms, roster: Roster) -> Terms:
    """Turn derivatives of shape (n, d) into those of the roster's rows."""
    if terms.by_u is None or terms.by_lower is None:
        return terms
    return terms._replace(
        by_u=roster.from_grid(terms.by_u), by_lower=roster.from_grid(terms.by_lower)
    )


def layout_of(vine: Vine) -> Layout:
    """Give a vine's edges as column positions."""
    return vine._layout


def vine_from(layout: Layout) -> Vine:
    """Make the vine of a layout, with its pairs' parameters if they all have them."""
    return Vine._from_layout(layout)


def require_vine(vine: object) -> Vine:
    """Give the model that a user passed, or explain how to make one."""
    if not isinstance(vine, Vine):
        raise ModelError(
            f"the model must be a Vine, not {type(vine).__name__}. Write, for example, "
            "Vine.dvine(data.members, 'frank')."
        )
    return vine
