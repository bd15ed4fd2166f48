"""Clustered event times, from arrays, frames and files."""

from vinecens._data.clustered import ClusteredData, data_of, times_of
from vinecens._data.limits import MAX_MEMBERS
from vinecens._data.mastitis import MASTITIS_ORDER, MASTITIS_THETAS
from vinecens._data.reading import read
from vinecens._data.rows import LARGEST_CLUSTER

__all__ = [
    "LARGEST_CLUSTER",
    "MASTITIS_ORDER",
    "MASTITIS_THETAS",
    "MAX_MEMBERS",
    "ClusteredData",
    "data_of",
    "read",
    "times_of",
]
