"""From what users pass to numbers, arrays and generators, with a clear error for the rest."""

import reprlib
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base.errors import DataError, ModelError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_LARGEST_COUNT = 100_000_000

_abridger = reprlib.Repr()
_abridger.maxstring = _abridger.maxother = 80
brief = _abridger.repr


def floats(value: Any, name: str, error: type[ValueError] = DataError) -> Floats:
    """Give an aligned, C-contiguous array of doubles, copying only if needed."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise error(
            f"{name} is {brief(value)}. Give numbers, with the same count in every row."
        ) from None
    if hasattr(value, "recordmask"):  # what lies under a mask is no value
        array = np.where(value.mask, np.nan, array)
    return array if array.flags.aligned else array.copy()


def number(value: Any, name: str) -> float:
    """Give an option that is one number."""
    if type(value) is float:
        return value
    array = floats(value, name, ModelError)
    if array.ndim or value is None:
        raise ModelError(f"{name} is {brief(value)}. Give one number.")
    return float(array)


def tolerance(rtol: Any) -> float | None:
    """Give an ``rtol=`` option."""
    return None if rtol is None else number(rtol, "rtol")


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Give the array if nobody can change it, and otherwise a read-only copy."""
    if array.flags.writeable or array.base is not None:
        array = array.copy()
        array.flags.writeable = False
    return array


def check_count(value: Any, name: str, *, least: int = 1) -> int:
    """Return a whole number of replications or clusters, or explain why it is none."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ModelError(f"{name} is {value!r}; give a whole number, at least {least}.")
    if not least <= int(value) <= _LARGEST_COUNT:
        raise ModelError(f"{name} is {value}; give a number from {least} to {_LARGEST_COUNT:,}.")
    return int(value)


def generator(rng: Any) -> np.random.Generator:
    """Turn an ``rng=`` option into a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"rng={rng!r} is no seed. Give a non-negative integer, a numpy Generator or None."
        ) from error
