"""Translation between objects and JSON values with a table of arrays."""

import hashlib
import io
import json
import math
import pickle
import sys
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from vinecens._base import ModelError

_CLASSES: dict[str, type["Storable"]] = {}
_KINDS: dict[type, str] = {}
_ARRAY_KINDS = "biufU"


class Storable:
    """Base of the objects that can be part of a saved file.

    A subclass registers with ``class X(Storable, kind="x")``. The kind and the keys of its
    state are part of the file format. A class without a kind of its own cannot be saved,
    because loading it as its parent would change its behaviour.
    """

    __slots__ = ()

    def __init_subclass__(cls, *, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            holder = _CLASSES.get(kind, cls)
            if (holder.__module__, holder.__name__) != (cls.__module__, cls.__name__):
                raise TypeError(f"the kind {kind!r} already belongs to {holder.__name__}")
            _CLASSES[kind] = cls
            _KINDS[cls] = kind

    def _state(self) -> dict[str, Any]:
        """Return what `_from_state` needs to rebuild the object."""
        raise NotImplementedError

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild an object. Arrays arrive read-only."""
        raise NotImplementedError


class Encoder:
    """Turns a value into JSON, setting arrays and objects aside so that each is stored once.

    Every JSON object that `encode` returns has a single key, which names the value's type.
    """

    def __init__(self) -> None:
        self.arrays: dict[str, bytes] = {}
        self.objects: dict[str, dict[str, Any]] = {}
        self._seen: dict[int, tuple[Any, Any]] = {}

    def encode(self, value: Any) -> Any:
        """Return the JSON form of `value`."""
        if isinstance(value, np.generic) and value.dtype.kind in _ARRAY_KINDS:
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": repr(value)}
        if isinstance(value, np.ndarray | Storable):
            if id(value) not in self._seen:
                code = self._array(value) if isinstance(value, np.ndarray) else self._object(value)
                self._seen[id(value)] = (value, code)  # holding the value keeps its id in use
            return self._seen[id(value)][1]
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": [self.encode(item) for item in value]}
        if isinstance(value, Mapping):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        description = _describe_distribution(value)
        if description is not None:
            return {"distribution": [self.encode(part) for part in description]}
        return self._foreign(value)

    def _array(self, array: "np.ndarray[Any, Any]") -> Any:
        if array.dtype.kind not in _ARRAY_KINDS:
            raise ModelError(f"cannot save an array of {array.dtype}; use numbers or text")
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        content = buffer.getvalue()
        name = _digest(content)
        self.arrays[name] = content
        return {"array": name}

    def _object(self, value: Storable) -> Any:
        if type(value) not in _KINDS:
            return self._foreign(value)
        state = {key: self.encode(item) for key, item in value._state().items()}
        entry = {"kind": _KINDS[type(value)], "state": state}
        name = _digest(json.dumps(entry).encode())
        self.objects[name] = entry
        return {"object": name}

    def _foreign(self, value: Any) -> Any:
        raise ModelError(
            f"cannot save an object of type {type(value).__qualname__}: a saved file holds no "
            "code, so it takes only the margins of vinecens and the named distributions of "
            "scipy.stats. Use one of those, save the vine alone, or pickle the result."
        )


class Decoder:
    """The inverse of `Encoder`. Builds only registered classes and scipy's distributions."""

    def __init__(self, objects: dict[str, Any], read_array: Callable[[str], bytes]) -> None:
        self._objects = objects
        self._read_array = read_array
        self._built: dict[tuple[str, str], Any] = {}

    def decode(self, code: Any) -> Any:
        """Return the value whose JSON form is `code`."""
        if isinstance(code, list):
            return [self.decode(item) for item in code]
        if not isinstance(code, dict):
            return code
        ((tag, content),) = code.items()
        match tag:
            case "float":
                return float(content)
            case "tuple":
                return tuple(self.decode(content))
            case "dict":
                return dict(self.decode(content))
            case "distribution":
                return _build_distribution(*self.decode(content))
            case "array" | "object":
                if (tag, content) not in self._built:
                    build = self._array if tag == "array" else self._object
                    self._built[tag, content] = build(content)
                return self._built[tag, content]
        raise ValueError(f"unknown type of value {tag!r}")

    def _array(self, name: str) -> Any:
        array = np.lib.format.read_array(io.BytesIO(self._read_array(name)), allow_pickle=False)
        if array.dtype.kind not in _ARRAY_KINDS:
            raise ValueError(f"an array of {array.dtype}")
        array.flags.writeable = False
        return array

    def _object(self, name: str) -> Storable:
        entry = self._objects[name]
        if entry["kind"] not in _CLASSES:
            raise ValueError(f"unknown kind of object {entry['kind']!r}")
        state = {key: self.decode(item) for key, item in entry["state"].items()}
        return _CLASSES[entry["kind"]]._from_state(state)


class _Fingerprinter(Encoder):
    """Also accepts users' own objects: their pickles are hashed, and never loaded."""

    def _foreign(self, value: Any) -> Any:
        buffer = io.BytesIO()
        try:
            _StablePickler(buffer, protocol=5).dump(value)
        except Exception as error:
            raise ModelError(
                f"a checkpoint must recognise its inputs, but an object of type "
                f"{type(value).__qualname__} cannot be pickled ({error}). Define its class at "
                "the top level of a module, or run without a checkpoint."
            ) from error
        return {"foreign": _digest(buffer.getvalue())}


class _StablePickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> str | None:
        # A scipy distribution carries NumPy's global generator, which differs by process.
        return "generator" if isinstance(obj, np.random.RandomState) else None


def fingerprint(state: Any) -> str:
    """Hash a state by its content, alike in every process."""
    return _digest(json.dumps(_Fingerprinter().encode(state)).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _describe_distribution(value: Any) -> tuple[str, Any, Any] | None:
    """Return the name and arguments of one of scipy's own distributions, frozen or not."""
    stats = sys.modules.get("scipy.stats")  # no such object exists before that import
    if stats is None:
        return None
    family = getattr(value, "dist", value)
    name = getattr(family, "name", "")
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return None
    if type(getattr(stats, name, None)) is not type(family):
        return None
    if family is value:
        return name, None, None
    if type(value).__module__.partition(".")[0] != "scipy":
        return None
    return name, value.args, dict(sorted(value.kwds.items()))


def _build_distribution(name: str, args: Any, keywords: Any) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no distribution {name!r}")
    return family if args is None else family(*args, **keywords)
