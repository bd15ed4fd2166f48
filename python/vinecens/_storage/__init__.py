"""Saving and loading results, in a format that holds data and no code."""

from vinecens._storage.archive import Savable, dumps, load, loads
from vinecens._storage.atomic import atomic_write
from vinecens._storage.codec import Storable
from vinecens._storage.identity import fingerprint

__all__ = ["Savable", "Storable", "atomic_write", "dumps", "fingerprint", "load", "loads"]
