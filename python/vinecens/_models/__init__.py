"""Dependence models and their likelihood: the only importers of the compiled engine."""

from vinecens._core import MAX_MEMBERS, __version__, simd_level
from vinecens._models import structure
from vinecens._models.archimedean import EXCHANGEABLE_FAMILIES, Exchangeable, Nested
from vinecens._models.arguments import grids
from vinecens._models.factor import OneFactor
from vinecens._models.likelihood import Likelihood
from vinecens._models.links import Link
from vinecens._models.nesting import is_special_case
from vinecens._models.pair import (
    FAMILIES,
    ROTATIONS,
    PairCopula,
    as_pair,
    placeholders,
    transposed,
    with_params,
)
from vinecens._models.protocol import FAR_OFF, DependenceModel, Label, inaccuracy, require_model
from vinecens._models.records import (
    Component,
    Derivatives,
    Maximum,
    Parameter,
    Sensitivity,
    Step,
    Terms,
)
from vinecens._models.structure import Edge, Layout
from vinecens._models.vine import Vine, layout_of, require_vine, vine_from

__all__ = [
    "EXCHANGEABLE_FAMILIES",
    "FAMILIES",
    "FAR_OFF",
    "MAX_MEMBERS",
    "ROTATIONS",
    "Component",
    "DependenceModel",
    "Derivatives",
    "Edge",
    "Exchangeable",
    "Label",
    "Layout",
    "Likelihood",
    "Link",
    "Maximum",
    "Nested",
    "OneFactor",
    "PairCopula",
    "Parameter",
    "Sensitivity",
    "Step",
    "Terms",
    "Vine",
    "__version__",
    "as_pair",
    "grids",
    "inaccuracy",
    "is_special_case",
    "layout_of",
    "placeholders",
    "require_model",
    "require_vine",
    "simd_level",
    "structure",
    "transposed",
    "vine_from",
    "with_params",
]
