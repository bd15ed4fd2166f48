"""The exchangeable and the nested Archimedean copula."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vinecens import _core
from vinecens._base import Floats, Indices, ModelError, Roster, brief
from vinecens._models import frailty, structure
from vinecens._models.arguments import inside
from vinecens._models.latent import LARGEST_CLUSTER, STARTING_TAUS, LatentModel
from vinecens._models.links import Link
from vinecens._models.pair import FAMILIES, PairCopula
from vinecens._models.protocol import Label
from vinecens._models.records import Component, Parameter

EXCHANGEABLE_FAMILIES = ("clayton", "gumbel", "frank", "joe")
NESTED_FAMILIES = ("clayton", "gumbel", "frank")
# A longer group is named by its first and last members.
_MEMBERS_IN_LABEL = 6

Group = tuple[Label, ...]


class Exchangeable(LatentModel, kind="exchangeable"):
    """An Archimedean copula for clusters of any size, whose members need no labels.

    It is the copula of a shared frailty model: every two members have the same dependence.

    Parameters
    ----------
    family : {"clayton", "gumbel", "frank", "joe"}
    params : float, optional
        Theta, as for the pair copula of that name, but Frank's is not negative. Without it the
        model is one to be estimated.

    See Also
    --------
    OneFactor : Any other family, or a rotation.
    Nested : Groups of members within a cluster.

    Examples
    --------
    >>> import vinecens as vc
    >>> model = vc.Exchangeable("clayton", 2)
    >>> print(model.taus, round(model.loglik([[0.5, 0.5, 0.5]], [[0, 0, 0]]), 4))
    [0.5] -1.1513
    """

    __slots__ = ("_family",)

    def __init__(self, family: str, params: ArrayLike | None = None) -> None:
        self._family = _family(family, EXCHANGEABLE_FAMILIES, "Exchangeable")
        self._engine = _core.Latent.exchangeable(self._family)
        self._set_params(params)

    @property
    def family(self) -> str:
        """The family's name."""
        return self._family

    @property
    def title(self) -> str:
        """What a summary calls the model."""
        return "Exchangeable copula"

    @property
    def members(self) -> None:
        """None: the members have no labels, and any number of columns will do."""
        return None

    @property
    def components(self) -> tuple[Component, ...]:
        """One, for all pairs of members."""
        return (Component("all", self._family),)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """A description of theta."""
        return (_theta(self._family, 0),)

    def starts(self) -> Floats:
        """Give parameters from which to climb."""
        return _thetas(self._family, STARTING_TAUS)[:, None]

    def measures(self, params: Floats) -> Floats:
        """Map (..., 1) parameters to (..., 1, 3): tau, lower and upper tail dependence."""
        return _measures(self._family, params)

    def simulate(self, n: int, size: int = 2, *, rng: Any = None) -> Floats:
        """Draw `n` clusters of `size` members, strictly between 0 and 1."""
        return self._simulate(n, size, rng, 1)

    def draw(
        self, roster: Roster, params: Floats, rng: np.random.Generator, *, threads: int | None = 1
    ) -> Floats:
        """Draw a `u` for each row, at (1,) or (n, 1) parameters."""
        theta = np.broadcast_to(params[..., 0], len(roster))
        return inside(frailty.draw_exchangeable(self._family, theta, roster.cluster, rng))

    def __repr__(self) -> str:
        theta = "" if self._params is None else f", {self._params.item()!r}"
        return f"Exchangeable({self._family!r}{theta})"

    def _state(self) -> dict[str, Any]:
        return {"family": self._family, "params": self._listed_params()}


class Nested(LatentModel, kind="nested"):
    """An Archimedean copula of two levels: groups of members, within a cluster.

    Two members of one group have that group's dependence, and any other two the outer one.

    Parameters
    ----------
    family : {"clayton", "gumbel", "frank"}
    groups : list of lists of members
        Names, or column positions. A member that is in no group stands beside the lists, as in
        ``[["a", "b"], "c"]``, and has no parameter.
    params : sequence of float, optional
        The outer theta, then one for each group, none weaker than the outer.
    members : sequence of str or int, optional
        The order of the columns. By default ``0..d-1`` if those are the labels, and otherwise
        the order of first appearance.

    Examples
    --------
    >>> import vinecens as vc
    >>> udder = vc.Nested("clayton", [["LF", "RF"], ["LR", "RR"]], [2, 3, 6])
    >>> udder.param_names
    ('outer:theta', 'LF,RF:theta', 'LR,RR:theta')
    >>> print(udder.taus)
    [0.5  0.6  0.75]
    """

    __slots__ = ("_family", "_group_of", "_groups", "_members", "_sources")
    _group_of: Indices  # each column's group; to the engine, a lone member is a group too
    _sources: Indices  # the parameter that the engine takes for the outer level and each group

    def __init__(
        self,
        family: str,
        groups: Iterable[Iterable[Label] | Label],
        params: ArrayLike | None = None,
        *,
        members: Iterable[Label] | None = None,
    ) -> None:
        self._family = _family(family, NESTED_FAMILIES, "Nested")
        self._groups = _groups(groups)
        lists = [group if isinstance(group, tuple) else (group,) for group in self._groups]
        group_of = {member: k for k, group in enumerate(lists) for member in group}
        self._members = _columns(tuple(itertools.chain(*lists)), members)
        self._group_of = np.array([group_of[member] for member in self._members])
        has_parameter = np.array([isinstance(group, tuple) for group in self._groups])
        self._sources = np.append(0, np.cumsum(has_parameter) * has_parameter)
        self._engine = _core.Latent.nested(self._family, self._group_of.tolist())
        self._set_params(params)

    @property
    def family(self) -> str:
        """The family's name."""
        return self._family

    @property
    def groups(self) -> tuple[Group | Label, ...]:
        """The groups, and the members that stand alone."""
        return self._groups

    @property
    def title(self) -> str:
        """What a summary calls the model."""
        return "Nested copula"

    @property
    def members(self) -> tuple[Label, ...]:
        """The labels, in the order of the columns."""
        return self._members

    @property
    def components(self) -> tuple[Component, ...]:
        """The outer level, then each group."""
        labels = [_group_label(group) for group in self._groups if isinstance(group, tuple)]
        return tuple(Component(label, self._family) for label in ("outer", *labels))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """A description of each theta."""
        inner = (_theta(self._family, k, floor=0) for k in range(1, self._sources.max() + 1))
        return (_theta(self._family, 0), *inner)

    def starts(self) -> Floats:
        """Give parameters from which to climb: each group a little stronger than the outer."""
        outer = _thetas(self._family, STARTING_TAUS)
        inner = _thetas(self._family, [tau + 0.1 for tau in STARTING_TAUS])
        return np.column_stack([outer, *[inner] * int(self._sources.max())])

    def measures(self, params: Floats) -> Floats:
        """Map (..., p) parameters to (..., p, 3): tau, lower and upper tail dependence."""
        return _measures(self._family, params)

    def joining(self, a: int, b: int) -> int:
        """Give the component whose tau is that of these two columns."""
        group = self._group_of[a]
        return int(self._sources[group + 1]) if group == self._group_of[b] else 0

    def matched(self, members: Sequence[Label]) -> Self:
        """Give this model on the data's members, with its columns in their order."""
        if self._members == tuple(members):
            return self
        places = structure.locate(self._members, members, "nested copula")
        name = {own: members[place] for own, place in zip(self._members, places, strict=True)}
        groups = [
            [name[member] for member in group] if isinstance(group, tuple) else name[group]
            for group in self._groups
        ]
        return type(self)(self._family, groups, self._params, members=members)

    def simulate(self, n: int, *, rng: Any = None) -> Floats:
        """Draw `n` rows, strictly between 0 and 1. `rng` is a seed or a generator."""
        return self._simulate(n, len(self._members), rng, 1)

    def draw(
        self, roster: Roster, params: Floats, rng: np.random.Generator, *, threads: int | None = 1
    ) -> Floats:
        """Draw a `u` for each row, at (p,) or (n, p) parameters."""
        thetas = np.broadcast_to(self._to_engine(params), (len(roster), len(self._sources)))
        group = self._group_of[roster.member]
        return inside(frailty.draw_nested(self._family, thetas, roster.cluster, group, rng))

    def _to_engine(self, params: Floats) -> Floats:
        return params[..., self._sources]

    def _from_engine(self, scores: Floats) -> Floats:
        # A lone member's copula is uniform at any parameter, so its score is 0.
        return scores[:, np.unique(self._sources, return_index=True)[1]]

    def __repr__(self) -> str:
        groups = [list(group) if isinstance(group, tuple) else group for group in self._groups]
        params = "" if self._params is None else f", {self._params.tolist()}"
        return f"Nested({self._family!r}, {brief(groups)}{params})"

    def _state(self) -> dict[str, Any]:
        return {
            "family": self._family,
            "groups": self._groups,
            "params": self._listed_params(),
            "members": self._members,
        }


def _family(name: object, allowed: tuple[str, ...], model: str) -> str:
    family = name.strip().lower() if isinstance(name, str) else ""
    if family not in allowed:
        raise ModelError(
            f"{model} has no family {brief(name)}. Use one of {', '.join(allowed)}; OneFactor "
            "takes the other families and the rotations."
        )
    return family


def _theta(family: str, component: int, floor: int | None = None) -> Parameter:
    lower, upper = FAMILIES[family].bounds[0]
    if family == "frank":
        return Parameter("theta", component, 0.0, upper, floor, Link.IDENTITY)
    return Parameter("theta", component, lower, upper, floor)


def _thetas(family: str, taus: Iterable[float]) -> Floats:
    return np.array([PairCopula.from_tau(family, tau).params for tau in taus]).ravel()


def _measures(family: str, thetas: Floats) -> Floats:
    """Two members that share a level have the pair copula of that level's theta."""
    column = np.ascontiguousarray(thetas, dtype=float).reshape(-1, 1)
    return _core.Pair(family, 0, None).measures(column).reshape(*thetas.shape, 3)


def _listed(value: Any, name: str) -> list[Any]:
    if isinstance(value, str | bytes | Set | Mapping) or not isinstance(value, Iterable):
        raise ModelError(f"{name} is {brief(value)}. Give a list, as in [['a', 'b'], ['c', 'd']].")
    return list(itertools.islice(value, LARGEST_CLUSTER + 1))


def _groups(value: Any) -> tuple[Group | Label, ...]:
    def parsed(entry: Any) -> Group | Label:
        if isinstance(entry, str) or not isinstance(entry, Iterable):
            return structure.label(entry)
        return tuple(map(structure.label, _listed(entry, "a group")))

    groups = tuple(map(parsed, _listed(value, "groups")))
    if () in groups:
        raise ModelError(f"group {groups.index(()) + 1} is empty. Leave it out.")
    if len(groups) < 2 or not any(isinstance(group, tuple) for group in groups):
        raise ModelError(
            f"groups is {brief(value)}, which has a single level. Give two or more groups, as in "
            "[['a', 'b'], ['c', 'd']], or use Exchangeable."
        )
    return groups


def _columns(seen: tuple[Label, ...], members: Any) -> tuple[Label, ...]:
    if len(seen) > LARGEST_CLUSTER:
        raise ModelError(f"the groups have over {LARGEST_CLUSTER:,} members. Give fewer.")
    member, count = Counter(seen).most_common(1)[0]
    if count > 1:
        raise ModelError(f"groups lists the member {member!r} twice. List each once.")
    if members is None:
        positions = tuple(range(len(seen)))
        return positions if set(seen) == set(positions) else seen
    columns = tuple(map(structure.label, _listed(members, "members")))
    if len(columns) != len(seen) or set(columns) != set(seen):
        raise ModelError(
            f"members is {brief(list(columns))}, but the groups hold {brief(list(seen))}. List "
            "the same members, in the order of your columns."
        )
    return columns


def _group_label(group: Group) -> str:
    shown = group if len(group) <= _MEMBERS_IN_LABEL else (group[0], "...", group[-1])
    return ",".join(map(str, shown))
