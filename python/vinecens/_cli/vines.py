"""From options to a vine, choosing its order when none is given."""

import itertools
import re
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from typing import Any

from vinecens._base import ModelError
from vinecens._cli.inputs import member
from vinecens._data import ClusteredData
from vinecens._models import Vine
from vinecens._selection import compare, select

Order = list[str | int]

_TRY_ALL_ORDERS = 4  # members: 12 orders, where five members would have 60
_ROOTS = 2  # of a larger C-vine; searching a later tree costs more than the fit


def build(order: Order, args: Namespace) -> Vine:
    """Return the vine on an order."""
    constructor = Vine.dvine if args.structure == "dvine" else Vine.cvine
    return constructor(order, _trees(args.family, len(order))[: args.truncation])


def given_order(args: Namespace, data: ClusteredData) -> Order:
    """Return the members that --order lists."""
    order = [member(label, data.members) for label in args.order]
    if len(order) != len(data.members):
        raise ModelError(
            f"--order lists {', '.join(args.order) or 'nothing'}, but the data have the "
            f"{len(data.members)} members {', '.join(map(str, data.members))}. List each once."
        )
    return order


def choose_order(
    args: Namespace, data: ClusteredData, options: dict[str, Any]
) -> tuple[Order, str]:
    """Return an order for the requested families, and the reason for it."""
    members = list(data.members)
    if len(members) == 2:
        return members, "two members have one edge"
    trees = _trees(args.family, len(members))
    if any(isinstance(tree, list) for tree in trees):
        raise ModelError("a family per edge needs --order, which says what the edges are")
    if any(":" in name for name, _ in args.fixed):
        raise ModelError("--fixed for one edge needs --order, which says what the edges are")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "In the best model")  # the fit itself will say it
        best, reason = _search(args, data, trees, options | {"progress": args.progress})
    return _order_of(best, args.structure), reason


def _search(
    args: Namespace, data: ClusteredData, trees: Sequence[Any], options: dict[str, Any]
) -> tuple[Vine, str]:
    members = data.members
    if len(members) <= _TRY_ALL_ORDERS:
        # A D-vine reversed is the same vine, as is a C-vine with its last two members swapped.
        a, b = (0, -1) if args.structure == "dvine" else (-2, -1)
        indices = (p for p in itertools.permutations(range(len(members))) if p[a] < p[b])
        vines = [build([members[i] for i in order], args) for order in indices]
        ranking = compare(data, vines, **options)
        return ranking.best.vine, f"it has the lowest AIC of all {len(vines)}"
    quick: dict[str, Any] = options | {"method": "sequential", "fixed": None}
    ranking = select(
        data,
        families=trees[:1],
        structure=args.structure,
        truncation=1 if args.structure == "dvine" else len(trees[: args.truncation][:_ROOTS]),
        **quick,
    )
    return ranking.best.vine, "it joins strongly dependent members first"


def _trees(text: str, d: int) -> list[str | list[str]]:
    """Parse --family into an entry per tree."""
    groups = [[name.strip() for name in tree.split(",")] for tree in re.split("[/;]", text)]
    if len(groups) == 1:
        (names,) = groups
        if len(names) == 1:
            groups = [names] * (d - 1)
        elif len(names) == d * (d - 1) // 2:
            rest = iter(names)
            groups = [list(itertools.islice(rest, size)) for size in range(d - 1, 0, -1)]
        elif len(names) == d - 1:
            groups = [[name] for name in names]
        else:
            raise ModelError(
                f"--family lists {len(names)} families, but {d} members have {d - 1} trees and "
                f"{d * (d - 1) // 2} edges. Give one for all, one per tree or one per edge."
            )
    if len(groups) >= d:
        raise ModelError(f"--family has {len(groups)} trees, but {d} members have at most {d - 1}")
    for tree, names in enumerate(groups, 1):
        if len(names) not in (1, d - tree):
            raise ModelError(
                f"--family lists {len(names)} families for tree {tree}. Give one for the tree, or "
                f"one per edge, of which it has {d - tree}."
            )
    return [names[0] if len(names) == 1 else names for names in groups]


def _order_of(vine: Vine, structure: str) -> Order:
    """Recover the order of a D-vine or a C-vine from its edges."""
    trees = [
        [(edge.a, edge.b) for edge in edges]
        for _, edges in itertools.groupby(vine.edges, lambda edge: edge.tree)
    ]
    if structure == "cvine":
        order = [_degrees(pairs).most_common(1)[0][0] for pairs in trees]
    else:
        order = [label for label in vine.members if trees and _degrees(trees[0])[label] == 1][:1]
        for _ in trees[0] if trees else ():
            order += [x for pair in trees[0] if order[-1] in pair for x in pair if x not in order]
    return order + [label for label in vine.members if label not in order]


def _degrees(pairs: Sequence[tuple[Any, Any]]) -> Counter[Any]:
    return Counter(itertools.chain.from_iterable(pairs))
