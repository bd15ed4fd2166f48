"""The modules in which pickles of version 0.1 look for their classes."""

import importlib
import sys

# Each package, and the former modules whose classes it now exports.
MOVED = {
    "_base": ["_errors"],
    "_models": [
        "_copula",
        "_copula.likelihood",
        "_copula.pair",
        "_copula.structure",
        "_copula.vine",
    ],
    "_margins": [
        "margins._cox",
        "margins._design",
        "margins._external",
        "margins._nonparametric",
        "margins._parametric",
        "margins._stage",
        "margins._steps",
        "margins._table",
    ],
}


def register() -> None:
    """Let each former name stand for the package that took over from it."""
    for package, names in MOVED.items():
        for name in names:
            sys.modules[f"vinecens.{name}"] = importlib.import_module(f"vinecens.{package}")
