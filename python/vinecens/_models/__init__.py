"""Pair copulas, vines and their likelihood: the only importers of the compiled engine."""

from vinecens._core import __version__, simd_level
from vinecens._models.likelihood import Likelihood
from vinecens._models.pair import FAMILIES, PairCopula
from vinecens._models.structure import Edge
from vinecens._models.vine import Vine, require_vine

__all__ = [
    "FAMILIES",
    "Edge",
    "Likelihood",
    "PairCopula",
    "Vine",
    "__version__",
    "require_vine",
    "simd_level",
]
