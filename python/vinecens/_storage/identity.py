"""The hash by which a checkpoint recognises its inputs."""

import io
import json
import pickle
from typing import Any

import numpy as np

from vinecens._base import ModelError
from vinecens._storage.codec import Encoder, digest
from vinecens._storage.upgrades import added_fields


class _Fingerprinter(Encoder):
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


class _StablePickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> str | None:
        # A scipy distribution carries NumPy's global generator, which differs by process.
        return "generator" if isinstance(obj, np.random.RandomState) else None


def fingerprint(state: Any) -> str:
    """Hash a state by its content, alike in every process."""
    return digest(json.dumps(_Fingerprinter().encode(state)).encode())
