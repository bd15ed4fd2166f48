"""The hash by which a checkpoint recognises its inputs."""

import io
import json
import pickle
import re
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from vinecens._base import ModelError
from vinecens._storage.codec import Encoder, digest
from vinecens._storage.upgrades import added_fields

# Numbers count to nine digits. Simulated data, or a parameter found from tau, differ in their
# last bits from one processor to another, and are the same inputs all the same.
_BITS = 30


class _Exact(Encoder):
    """Also accepts users' own objects: their pickles are hashed, and never loaded."""

    def _fields(self, kind: str, state: dict[str, Any]) -> dict[str, Any]:
        """Leave out later fields that mean "as before", so that a new option changes no hash."""
        added = added_fields(kind)
        return {
            name: value
            for name, value in super()._fields(kind, state).items()
            if name not in added or self.encode(value) != self.encode(added[name])
        }

    def _foreign(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            captured = [cell for cell in cells if cell is not value]
            return {"function": self.encode([_code(value.__code__), value.__defaults__, captured])}
        buffer = io.BytesIO()
        try:
            _StablePickler(buffer, protocol=5).dump(value)
        except Exception as error:
            raise ModelError(
                f"a checkpoint must recognise its inputs, but an object of type "
                f"{type(value).__qualname__} cannot be pickled ({error}). Define its class at "
                "the top level of a module, or run without a checkpoint."
            ) from error
        return {"foreign": digest(buffer.getvalue())}


class _Rounded(_Exact):
    def encode(self, value: Any) -> Any:
        if isinstance(value, float):
            value = float(_rounded(value))
        return super().encode(value)

    def _array(self, array: "np.ndarray[Any, Any]") -> Any:
        if array.dtype.kind == "f":
            array = _rounded(array)
        return super()._array(np.ascontiguousarray(array))


def _rounded(values: Any) -> Any:
    fraction, exponent = np.frexp(values)
    rounded = np.ldexp(np.rint(np.ldexp(fraction, _BITS)), exponent - _BITS)
    return np.where(np.isnan(values), np.nan, rounded)  # NaN has many bit patterns


def _code(code: CodeType) -> list[Any]:
    """Describe what a function does, apart from where it was written."""
    constants = [_code(x) if isinstance(x, CodeType) else _spelled(x) for x in code.co_consts]
    return [code.co_code.hex(), code.co_names, constants]


def _spelled(value: Any) -> str:
    """Give a `repr` without what differs by process: addresses, and the order of a set."""
    if isinstance(value, set | frozenset):
        return repr(sorted(map(_spelled, value)))
    with np.printoptions(legacy=False, precision=17, threshold=10**6):
        return re.sub(r" at 0x\w+", "", repr(value))


class _StablePickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> str | None:
        # A scipy distribution carries NumPy's global generator, which differs by process.
        if isinstance(obj, np.random.RandomState):
            return "generator"
        if isinstance(obj, set | frozenset):
            return _spelled(obj)
        # scipy's random variables, such as Uniform, keep what they have computed so far.
        if type(obj).__module__.startswith("scipy.stats") and hasattr(obj, "icdf"):
            quantiles = np.ravel([obj.icdf(p) for p in (0.1, 0.5, 0.9)])
            return f"{_spelled(obj)} {[f'{x:.6g}' for x in quantiles]}"
        return None


def fingerprint(state: Any, *, exact: bool = False) -> str:
    """Hash a state by its content, alike in every process.

    Checkpoints of version 1 hold the `exact` hash, in which every bit of a number counts.
    """
    encoder = _Exact() if exact else _Rounded()
    return digest(json.dumps(encoder.encode(state)).encode())
