"""Translation between objects and JSON values with a table of arrays."""

import hashlib
import io
import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from vinecens._base import ModelError
from vinecens._storage.distributions import build_distribution, describe_distribution
from vinecens._storage.schemas import SCHEMAS, VERSION, fields
from vinecens._storage.upgrades import Stored, upgrade

_CLASSES: dict[str, type["Storable"]] = {}
_KINDS: dict[type, str] = {}
_ATTRIBUTES: dict[type, dict[str, str]] = {}
_ARRAY_KINDS = "biufU"


class Storable:
    """Base of the objects that can be part of a saved file.

    A subclass registers with ``class X(Storable, kind="x")``, and `schemas` lists the fields of
    that kind. By default each field is the attribute and the constructor's keyword of the same
    name. ``attributes={"field": "attribute"}`` names those that differ; a class that needs more
    overrides `_state` and `_from_state`.

    A class without a kind of its own cannot be saved, because loading it as its parent would
    change its behaviour.
    """

    __slots__ = ()

    def __init_subclass__(
        cls, *, kind: str | None = None, attributes: Mapping[str, str] | None = None, **options: Any
    ) -> None:
        super().__init_subclass__(**options)
        if kind is None:
            return
        if kind not in SCHEMAS:
            raise TypeError(f"the kind {kind!r} has no entry in _storage/schemas.py")
        holder = _CLASSES.get(kind, cls)
        if (holder.__module__, holder.__name__) != (cls.__module__, cls.__name__):
            raise TypeError(f"the kind {kind!r} already belongs to {holder.__name__}")
        _CLASSES[kind] = cls
        _KINDS[cls] = kind
        _ATTRIBUTES[cls] = {name: (attributes or {}).get(name, name) for name in fields(kind)}

    def _state(self) -> dict[str, Any]:
        """Return the value of each field of the kind's schema."""
        return {name: getattr(self, own) for name, own in _ATTRIBUTES[type(self)].items()}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild an object from the fields of the current version. Arrays arrive read-only."""
        return cls(**{own: state[name] for name, own in _ATTRIBUTES[cls].items()})

    @classmethod
    def _from_first_version(cls, state: dict[str, Any]) -> Self:
        """Rebuild an object from its fields in version 1, which that release's pickles hold."""
        stored = Stored(_KINDS[cls], state)
        for version in range(2, VERSION + 1):
            stored = upgrade(stored, version)
        return cls._from_state(stored.state)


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
        description = describe_distribution(value)
        if description is not None:
            return {"distribution": [self.encode(part) for part in description]}
        return self._foreign(value)

    def _array(self, array: "np.ndarray[Any, Any]") -> Any:
        if array.dtype.kind not in _ARRAY_KINDS:
            raise ModelError(f"cannot save an array of {array.dtype}; use numbers or text")
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        content = buffer.getvalue()
        name = digest(content)
        self.arrays[name] = content
        return {"array": name}

    def _object(self, value: Storable) -> Any:
        if type(value) not in _KINDS:
            return self._foreign(value)
        kind = _KINDS[type(value)]
        state = self._fields(kind, value._state())
        entry = {"kind": kind, "state": {name: self.encode(item) for name, item in state.items()}}
        name = digest(json.dumps(entry).encode())
        self.objects[name] = entry
        return {"object": name}

    def _fields(self, kind: str, state: dict[str, Any]) -> dict[str, Any]:
        """Put a state in its schema's order. One that has other fields is a fault in its class."""
        if set(state) != set(fields(kind)):
            raise TypeError(f"the schema of {kind!r} has {fields(kind)}, not {list(state)}")
        return {name: state[name] for name in fields(kind)}

    def _foreign(self, value: Any) -> Any:
        raise ModelError(
            f"cannot save an object of type {type(value).__qualname__}: a saved file holds no "
            "code, so it takes only the margins of vinecens and the named distributions of "
            "scipy.stats. Use one of those, save the vine alone, or pickle the result."
        )


class Decoder:
    """The inverse of `Encoder`, for a file of any `version` so far.

    It reads the file into plain values and `Stored` objects, upgrades those version by version,
    and only then builds anything: registered classes and scipy's distributions, and no more.
    """

    def __init__(
        self,
        objects: dict[str, Any],
        read_array: Callable[[str], "np.ndarray[Any, Any]"],
        version: int,
    ) -> None:
        self._objects = objects
        self._read_array = read_array
        self._version = version
        self._parts: dict[tuple[str, str], Any] = {}

    def decode(self, code: Any) -> Any:
        """Return the value whose JSON form is `code`."""
        value = self._read(code)
        for version in range(self._version + 1, VERSION + 1):
            value = _convert(value, partial(upgrade, version=version), {})
        return _convert(value, _build, {})

    def _read(self, code: Any) -> Any:
        if isinstance(code, list):
            return [self._read(item) for item in code]
        if not isinstance(code, dict):
            return code
        ((tag, content),) = code.items()
        match tag:
            case "float":
                return float(content)
            case "tuple":
                return tuple(self._read(content))
            case "dict":
                return dict(self._read(content))
            case "distribution":
                return build_distribution(*self._read(content))
            case "array" | "object":
                if (tag, content) not in self._parts:
                    read = self._array if tag == "array" else self._object
                    self._parts[tag, content] = read(content)
                return self._parts[tag, content]
        raise ValueError(f"unknown type of value {tag!r}")

    def _array(self, name: str) -> Any:
        array = self._read_array(name)
        if array.dtype.kind not in _ARRAY_KINDS:
            raise ValueError(f"an array of {array.dtype}")
        array.flags.writeable = False
        return array

    def _object(self, name: str) -> Stored:
        entry = self._objects[name]
        return Stored(entry["kind"], {key: self._read(x) for key, x in entry["state"].items()})


def _convert(value: Any, change: Callable[[Stored], Any], done: dict[Stored, Any]) -> Any:
    """Apply `change` once to every stored object in a value, to its parts before itself."""
    if isinstance(value, Stored):
        if value not in done:
            done[value] = change(Stored(value.kind, _convert(value.state, change, done)))
        return done[value]
    if isinstance(value, list | tuple):
        return type(value)(_convert(item, change, done) for item in value)
    if isinstance(value, dict):
        return {key: _convert(item, change, done) for key, item in value.items()}
    return value


def _build(stored: Stored) -> Storable:
    if stored.kind not in _CLASSES:
        raise ValueError(f"unknown kind of object {stored.kind!r}")
    expected = fields(stored.kind)
    if set(stored.state) != set(expected):
        raise ValueError(f"a {stored.kind} has the fields {list(stored.state)}, not {expected}")
    return _CLASSES[stored.kind]._from_state(stored.state)


def digest(content: bytes) -> str:
    """Name some content by its hash."""
    return hashlib.sha256(content).hexdigest()[:32]
