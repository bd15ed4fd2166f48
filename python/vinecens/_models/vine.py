"""Regular vine copulas."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vinecens import _core
from vinecens._base import (
    AccuracyWarning,
    Floats,
    ModelError,
    brief,
    check_count,
    control,
    floats,
    frozen,
    generator,
    tolerance,
    warn,
)
from vinecens._models import arguments, peer, structure
from vinecens._models.pair import PairCopula
from vinecens._models.structure import Edge, Label, Layout
from vinecens._storage import Savable

_EDGES_SHOWN = 45


class Vine(Savable, kind="vine"):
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
            layout, pairs = self._layout, self._layout.pairs
            if self._params is not None:
                spans = zip(pairs, layout.spans, strict=True)
                pairs = tuple(pair._with_params(self._params[span]) for pair, span in spans)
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

    @property
    def taus(self) -> Floats:
        """Kendall's tau of each edge; beyond tree 1 it is conditional."""
        self._ready()
        return self._measures(np.asarray(self._params))[:, 0].copy()

    def with_params(self, params: ArrayLike) -> Self:
        """Return the same vine with other parameters, in the order of `param_names`."""
        values = frozen(self._flat(params))
        return self._assemble(self._layout, self._engine.with_params(values), values)

    def pdf(self, u: ArrayLike, *, threads: int | None = None) -> Floats:
        """Return the density at the rows of `u`, of shape (n, d)."""
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.logpdf(u, threads=threads))

    def logpdf(self, u: ArrayLike, *, threads: int | None = None) -> Floats:
        """Return the logarithm of the density at the rows of `u`, of shape (n, d)."""
        return self._by_row(u, lambda rows: self._ready().logpdf(rows, control(threads)))

    def cdf(self, u: ArrayLike, *, rtol: float | None = None, threads: int | None = None) -> Floats:
        """Return the distribution function at the rows of `u`, of shape (n, d).

        It is the likelihood of a cluster whose members are all censored; see `loglik_terms`.
        """

        def evaluate(rows: Floats) -> Floats:
            terms = self.loglik_terms(rows, np.zeros(rows.shape, bool), rtol=rtol, threads=threads)
            with np.errstate(under="ignore"):
                return np.exp(np.minimum(terms, 0))

        return self._by_row(u, evaluate)

    def simulate(self, n: int, *, rng: Any = None, threads: int | None = None) -> Floats:
        """Draw `n` rows, strictly between 0 and 1. `rng` is a seed or a generator."""
        count = check_count(n, "n", least=0)
        return self._simulate(count, generator(rng), threads)

    def rosenblatt(self, u: ArrayLike, *, threads: int | None = None) -> Floats:
        """Map draws from the vine, of shape (n, d), to independent uniforms.

        Each column becomes its member's distribution function given the members before it, in
        an order that the structure fixes.
        """
        return self._by_row(u, lambda x: self._ready().rosenblatt(x, False, control(threads)))

    def inverse_rosenblatt(self, w: ArrayLike, *, threads: int | None = None) -> Floats:
        """Map independent uniforms, of shape (n, d), to draws from the vine."""
        return self._by_row(w, lambda x: self._ready().rosenblatt(x, True, control(threads)), "w")

    def loglik(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> float:
        """Return the censored log-likelihood: the sum of `loglik_terms`."""
        return float(self.loglik_terms(u, event, rtol=rtol, threads=threads).sum())

    def loglik_terms(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Floats:
        """Return the log of the density, integrated over ``(0, u)`` for each censored member.

        Parameters
        ----------
        u : array_like of shape (n, d)
            Each member's survival function at its observed time. A censored 1 integrates the
            member out, and so stands for an absent one.
        event : array_like of shape (n, d)
            1 for an event, 0 for right-censoring.
        rtol : float, optional
            The relative error allowed in each cluster's likelihood. By default 1e-6, or 1e-3
            where more than two variables must be integrated numerically.
        threads : int, optional
            By default all available cores, or ``VINECENS_NUM_THREADS``.

        Returns
        -------
        ndarray of shape (n,)

        Warns
        -----
        AccuracyWarning
            If an integral missed `rtol`.
        """
        terms, errors, met = self._terms(u, event, rtol=rtol, threads=threads)
        if not met:
            warn(inaccuracy(errors.max(), rtol), AccuracyWarning)
        return terms

    def scores(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> Floats:
        """Return the derivatives of `loglik_terms` by `params`, of shape (n, p)."""
        _, errors, met, scores, _ = self._evaluate(u, event, rtol, True, threads)
        if not met:
            warn(inaccuracy(errors.max(), rtol), AccuracyWarning)
        return scores

    @classmethod
    def _assemble(cls, layout: Layout, engine: _core.Vine, params: Floats | None) -> Self:
        vine = object.__new__(cls)
        vine._layout, vine._engine, vine._params, vine._edges = layout, engine, params, None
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

    def _matched(self, members: Sequence[Label]) -> Self:
        """Give this vine on the data's members, with its columns in their order."""
        if self.members == members:
            return self
        vine = self._from_layout(structure.matched(self._layout, members))
        return vine if self._params is None else vine.with_params(self._params)

    def _blank(self) -> Self:
        """Give this vine without its parameters."""
        pairs = tuple(pair._with_params(None) for pair in self._layout.pairs)
        return self._from_layout(Layout(self.members, self._layout.slots, pairs))

    def _placeholders(self) -> Floats:
        """Give some valid parameters."""
        return np.array([x for pair in self._layout.pairs for x in pair._engine.params], float)

    @property
    def _param_edges(self) -> NDArray[np.intp]:
        return self._layout.param_edges

    @property
    def _bounds(self) -> Floats:
        return self._layout.bounds

    def _measures(self, params: Floats) -> Floats:
        """Map (..., p) parameters to (..., edges, 3): tau, lower and upper tail dependence."""
        layout, outer = self._layout, params.shape[:-1]
        rows = params.reshape(int(np.prod(outer)), params.shape[-1])
        measures = [
            pair._engine.measures(np.ascontiguousarray(rows[:, span], dtype=float))
            for pair, span in zip(layout.pairs, layout.spans, strict=True)
        ]
        return np.stack(measures, axis=1).reshape(*outer, len(measures), 3)

    def _flat(self, params: ArrayLike) -> Floats:
        values = floats(params, "params", ModelError)
        if values.ndim > 1 or values.size != self._layout.spans[-1].stop:
            raise ModelError(
                f"params is {brief(params)}, but the vine takes a flat list of "
                f"{len(self.param_names)}: {brief(self.param_names)}."
            )
        return values if values.ndim else values[None]

    def _ready(self) -> _core.Vine:
        if self._params is None:
            edge = next(edge for edge in self.edges if edge.pair.params is None)
            raise ModelError(
                f"the {edge.pair.name} copula of the edge {edge.label} has no parameters yet. "
                "Set them with with_params, or fit the vine."
            )
        return self._engine

    def _by_row(self, u: ArrayLike, work: Callable[[Floats], Floats], name: str = "u") -> Floats:
        points = arguments.points(u, self.members, name)
        result = work(points.reshape(-1, len(self.members)))
        return result.reshape(points.shape[:-1] + result.shape[1:])[()]

    def _evaluate(
        self, u: ArrayLike, event: ArrayLike, rtol: float | None, scores: bool, threads: int | None
    ) -> tuple[Floats, Floats, bool, Floats, int]:
        data = arguments.grids(u, event, self.members)
        return self._ready().terms(*data, tolerance(rtol), scores, control(threads))

    def _terms(
        self,
        u: ArrayLike,
        event: ArrayLike,
        *,
        rtol: float | None = None,
        threads: int | None = None,
    ) -> tuple[Floats, Floats, bool]:
        """Give the log terms, their relative errors, and whether `rtol` was met. Never warns."""
        return self._evaluate(u, event, rtol, False, threads)[:3]

    def _simulate(self, n: int, rng: np.random.Generator, threads: int | None = 1) -> Floats:
        w = arguments.inside(rng.random((n, len(self.members))))
        return arguments.inside(self._ready().rosenblatt(w, True, control(threads)))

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


def inaccuracy(error: float, rtol: float | None) -> str:
    """Say that an integral missed its tolerance."""
    asked = "the default tolerance" if rtol is None else f"rtol={rtol:g}"
    return (
        f"An integral missed {asked}: the largest estimated relative error of a cluster's "
        f"likelihood is {error:.1e}. If that is small enough, pass a larger rtol."
    )


def require_vine(vine: object) -> Vine:
    """Give the model that a user passed, or explain how to make one."""
    if not isinstance(vine, Vine):
        raise ModelError(
            f"the model must be a Vine, not {type(vine).__name__}. Write, for example, "
            "Vine.dvine(data.members, 'frank')."
        )
    return vine
