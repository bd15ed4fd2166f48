"""Lists of D-vines and C-vines to compare."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from vinecens._base import ModelError
from vinecens._models import Label, Layout, PairCopula, Vine, as_pair, structure, vine_from

MAX_CANDIDATES = 25_000


def dvines(
    members: Iterable[Label],
    *,
    first_tree: Any,
    higher_trees: Any = "frank",
    order: Iterable[Label] | None = None,
    mixed: bool = False,
) -> list[Vine]:
    """List D-vines for `compare`.

    Parameters
    ----------
    members : sequence of str or int
        Usually ``data.members``.
    first_tree : pair or list of pairs
        The families to try in tree 1, such as ``["clayton", "gumbel180", "frank"]``.
    higher_trees : pair, list or None, default "frank"
        One pair for all edges beyond tree 1, or an entry per tree from tree 2 on, as in
        `Vine.dvine`. None truncates after tree 1.
    order : sequence of str or int, optional
        The one order to use. By default all ``d! / 2``: an order and its reverse count as one.
    mixed : bool, default False
        Try every combination of the families in tree 1, and not only each throughout.

    Returns
    -------
    list of Vine
        Order by order. More than 25,000 are refused.

    Examples
    --------
    >>> import vinecens as vc
    >>> len(vc.dvines(["LF", "RF", "LR", "RR"], first_tree=["clayton", "gumbel", "frank"]))
    36
    """
    return _vines(structure.path, (0, -1), members, first_tree, higher_trees, order, mixed)


def cvines(
    members: Iterable[Label],
    *,
    first_tree: Any,
    higher_trees: Any = "frank",
    order: Iterable[Label] | None = None,
    mixed: bool = False,
) -> list[Vine]:
    """List C-vines for `compare`.

    Parameters
    ----------
    members, first_tree, higher_trees, mixed
        As for `dvines`.
    order : sequence of str or int, optional
        The one order to use. By default every choice of the trees' centres: ``d! / 2`` orders,
        and fewer for a truncated vine.

    Returns
    -------
    list of Vine
    """
    return _vines(structure.star, (-2, -1), members, first_tree, higher_trees, order, mixed)


def pair_list(value: Any, name: str) -> list[Any]:
    """List one pair, or several, without repeats."""
    single = isinstance(value, str) or not isinstance(value, Iterable)
    items = [value] if single else structure.listed(value, name, MAX_CANDIDATES)
    if not items:
        raise ModelError(f"{name} is empty. Give at least one family, such as 'frank'.")
    return sorted(items, key=repr) if isinstance(value, set | frozenset) else items


def check_size(count: int, remedy: str) -> None:
    """Refuse a list of candidates that is too long."""
    if count > MAX_CANDIDATES:
        size = f"{count:,}" if count < 10**12 else f"about 1e{math.log10(count):.0f}"
        raise ModelError(
            f"{size} candidate models pass the limit of {MAX_CANDIDATES:,}. {remedy}, or let "
            "vinecens.select search edge by edge."
        )


def _vines(
    shape: structure.Shape,
    ends: tuple[int, int],
    members: Any,
    first_tree: Any,
    higher_trees: Any,
    order: Any,
    mixed: bool,
) -> list[Vine]:
    """List the candidates, of which those that swap the `ends` of an order are the same."""
    members = structure.labels(members, "members")
    d = len(members)
    families = list(dict.fromkeys(map(as_pair, pair_list(first_tree, "first_tree"))))
    higher = _higher(higher_trees, d)
    centres = len(higher) + 1
    orders: Iterable[Sequence[int]]
    if order is not None:
        count = 1
        orders = [structure.locate(structure.labels(order, "order"), members)]
    elif shape is structure.star and centres < d - 1:
        count = math.perm(d, centres)
        heads = itertools.permutations(range(d), centres)
        orders = ((*head, *(j for j in range(d) if j not in head)) for head in heads)
    else:
        count = math.factorial(d) // 2
        orders = (p for p in itertools.permutations(range(d)) if p[ends[0]] < p[ends[1]])
    check_size(count * len(families) ** (d - 1 if mixed else 1), "Give order=, or fewer families")
    firsts: list[tuple[PairCopula, ...]] = [(family,) * (d - 1) for family in families]
    if mixed:
        firsts = list(itertools.product(families, repeat=d - 1))
    vines = []
    for positions in orders:
        sequence = [members[j] for j in positions]
        base = structure.from_order(shape, sequence, [families[0], *higher], members)
        upper = base.pairs[d - 1 :]
        vines += [vine_from(Layout(members, base.slots, first + upper)) for first in firsts]
    return vines


def _higher(value: Any, d: int) -> list[Any]:
    if value is None:
        return []
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [as_pair(value)] * (d - 2)
    trees = structure.listed(value, "higher_trees", MAX_CANDIDATES)
    if len(trees) > d - 2:
        raise ModelError(
            f"higher_trees has {len(trees)} entries, but it takes one per tree, and {d} members "
            f"have {d - 2} beyond the first. Give one family for all, or one for each."
        )
    return trees
