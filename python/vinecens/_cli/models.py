"""From options to a dependence model, choosing a vine's order when none is given."""

import itertools
import re
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from typing import Any

from vinecens._base import ModelError
from vinecens._cli.inputs import is_unlabelled, member
from vinecens._cli.values import split
from vinecens._data import MAX_MEMBERS, ClusteredData
from vinecens._models import DependenceModel, Exchangeable, Nested, OneFactor, Vine
from vinecens._selection import compare, select

Order = list[str | int]

_TRY_ALL_ORDERS = 4  # members: 12 orders, where five members would have 60
_ROOTS = 2  # of a larger C-vine; searching a later tree costs more than the fit


def settle_structure(args: Namespace, data: ClusteredData, default: str) -> None:
    """Fill in --structure where it was not given."""
    if args.structure is None and getattr(args, "groups", None) is not None:
        args.structure = "nested"
    elif args.structure is None:
        too_large = is_unlabelled(data) and len(data.members) > MAX_MEMBERS
        args.structure = "exchangeable" if too_large else default


def pools_margins(args: Namespace, data: ClusteredData) -> bool:
    """Tell whether nothing tells the members apart, so that they have one margin."""
    return args.structure in ("exchangeable", "onefactor") and is_unlabelled(data)


def chosen(
    args: Namespace, data: ClusteredData, options: dict[str, Any]
) -> tuple[DependenceModel, str, dict[str, Any]]:
    """Return the model to fit, a sentence on any choice that was made, and its record."""
    if (args.structure == "nested") != (args.groups is not None):
        raise ModelError("--structure nested and --groups go together, as in --groups LF,RF/LR,RR")
    if args.structure not in ("dvine", "cvine"):
        return _without_order(args, data), "", {}
    if len(data.members) > MAX_MEMBERS:
        raise ModelError(
            f"a cluster has {len(data.members):,} members, and a vine takes {MAX_MEMBERS}. Use "
            "--structure exchangeable or onefactor, or choose some with --keep-members."
        )
    if args.order is not None:
        order = given_order(args, data)
        return build(order, args), "", {"order": order, "order_chosen": False}
    order, reason = choose_order(args, data, options)
    heading = f"No --order given: chose the order {','.join(map(str, order))}, as {reason}."
    return build(order, args), heading, {"order": order, "order_chosen": True}


def _without_order(args: Namespace, data: ClusteredData) -> DependenceModel:
    if args.order is not None or args.truncation is not None:
        raise ModelError(
            f"--order and --truncation are for vines, not --structure {args.structure}"
        )
    if args.structure == "exchangeable":
        return Exchangeable(args.family)
    if args.structure == "onefactor":
        return OneFactor(args.family)
    groups = [[member(x, data.members) for x in split(group)] for group in args.groups.split("/")]
    return Nested(args.family, [group if len(group) > 1 else group[0] for group in groups if group])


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
    if args.gaps:
        return members, "it is that of the gaps in time"
    trees = _trees(args.family, len(members))
    if any(edge for edge, _ in args.dependence or ()):
        raise ModelError("--dependence for one edge needs --order, which says what the edges are")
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
