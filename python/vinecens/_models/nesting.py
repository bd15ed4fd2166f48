"""Which models are special cases of others."""

from vinecens._models.pair import FAMILIES, PairCopula, transposed
from vinecens._models.protocol import DependenceModel, Label
from vinecens._models.vine import Vine

# The families that each of these has as a special case or a limit, in the same rotation.
_CONTAINS = {
    "student": {"gaussian"},
    "bb1": {"clayton", "gumbel"},
    "bb6": {"gumbel", "joe"},
    "bb7": {"clayton", "joe"},
    "bb8": {"joe", "frank"},
    "tawn": {"gumbel"},
}

_Place = tuple[frozenset[Label], frozenset[Label]]


def is_special_case(small: DependenceModel, large: DependenceModel) -> bool:
    """Tell whether some parameters make `large` equal to `small`, whatever those of `small`."""
    if all(component.family == "independence" for component in small.components):
        return True
    if isinstance(small, Vine) and isinstance(large, Vine):
        theirs = _pairs(large)
        return all(
            place in theirs and _contains(theirs[place], pair)
            for place, pair in _pairs(small).items()
        )
    ours = [PairCopula(component.family) for component in small.components]
    others = [PairCopula(component.family) for component in large.components]
    if type(small) is type(large):
        same = [c.label for c in small.components] == [c.label for c in large.components]
        return same and all(map(_contains, others, ours))
    if len(ours) > 1 or "factor" in (small.title + large.title).lower():
        return False
    # An exchangeable Archimedean copula is a nested one with equal levels, and a pair copula on
    # two members. Clayton's is also a full vine of Clayton pairs.
    if isinstance(large, Vine) and len(large.members) > 2:
        size = len(large.members)
        if ours[0].name != "clayton" or len(others) < size * (size - 1) // 2:
            return False
    return all(_contains(other, ours[0]) for other in others)


def _pairs(vine: Vine) -> dict[_Place, PairCopula]:
    """Give the edges that are not independent, each with its members in one fixed order."""
    return {
        (frozenset((edge.a, edge.b)), frozenset(edge.given)): (
            edge.pair if str(edge.a) < str(edge.b) else transposed(edge.pair)
        )
        for edge in vine.edges
        if edge.pair.family != "independence"
    }


def _contains(large: PairCopula, small: PairCopula) -> bool:
    related = small.family == large.family or small.family in _CONTAINS.get(large.family, ())
    return related and (small.rotation == large.rotation or FAMILIES[small.family].signed)
