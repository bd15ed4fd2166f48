"""What every other package shares: errors, argument checks, threads and observations."""

from vinecens._base.arguments import (
    Flags,
    Floats,
    Indices,
    brief,
    check_count,
    floats,
    frozen,
    generator,
    number,
    tolerance,
)
from vinecens._base.errors import (
    AccuracyWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ModelError,
    require,
    warn,
)
from vinecens._base.layout import Block, Table, as_html, as_text, table_of
from vinecens._base.observations import Observations, Times
from vinecens._base.roster import Roster
from vinecens._base.threads import available_cores, cancellable, control, resolve_threads

__all__ = [
    "AccuracyWarning",
    "Block",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Flags",
    "Floats",
    "Indices",
    "ModelError",
    "Observations",
    "Roster",
    "Table",
    "Times",
    "as_html",
    "as_text",
    "available_cores",
    "brief",
    "cancellable",
    "check_count",
    "control",
    "floats",
    "frozen",
    "generator",
    "number",
    "require",
    "resolve_threads",
    "table_of",
    "tolerance",
    "warn",
]
