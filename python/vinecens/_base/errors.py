"""The package's errors and warnings."""

import importlib
import os
import sys
import warnings
from types import FrameType, ModuleType


class DataError(ValueError):
    """The data cannot be used as given. The message names the place, value and remedy."""


class ModelError(ValueError):
    """A model or an option is invalid. The message names the place, value and remedy."""


class DataWarning(UserWarning):
    """The data were used, but something about them deserves a look."""


class ConvergenceWarning(UserWarning):
    """An estimate is not a regular maximum, or a replicate failed."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first caller outside the package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. Run "
            f'pip install "vinecens[{extra}]", or pip install ".[{extra}]" in a clone.'
        ) from error
