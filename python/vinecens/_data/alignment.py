"""Following the labels of pandas frames and series, where arrays go by position."""

import sys
from collections.abc import Sequence
from typing import Any

from vinecens._base import DataError
from vinecens._data.table import listing


class Alignment:
    """Puts rows and columns in the order of the first labels that it meets.

    Labels that have nothing in common, such as the columns ``t1, t2`` and ``d1, d2``, name
    different things, so they go by position.
    """

    def __init__(self, members: Sequence[Any] | None) -> None:
        self._members = None if members is None else [str(member) for member in members]
        self._rows: Any = None
        self._columns: list[str] | None = None

    def grid(self, values: Any, name: str) -> Any:
        """Align something with a row per cluster, and perhaps a column per member."""
        if _is_pandas(values, "DataFrame"):
            values = self._by_columns(values, name)
        return self.rows(values, name)

    def rows(self, values: Any, name: str) -> Any:
        """Align the rows of a frame or series. Anything else is returned as it is."""
        if not _is_pandas(values, "DataFrame", "Series"):
            return values
        own = values.index
        if self._rows is None:
            self._rows = own
        wanted = self._rows
        if len(own) != len(wanted) or own.equals(wanted):
            return values  # a wrong length is refused with the shapes
        if own.is_unique and wanted.is_unique:
            order = own.get_indexer(wanted)
            if (order >= 0).all():
                return values.iloc[order]
        if _is_unlabelled(own) or _is_unlabelled(wanted) or not own.isin(wanted).any():
            return values
        raise _mismatch("rows", name, list(own), list(wanted))

    def by_member(self, values: Any) -> list[Any] | None:
        """Give a value per member, if `values` is a series labelled by the members."""
        if not _is_pandas(values, "Series") or _is_unlabelled(values.index):
            return None
        if self._rows is not None and values.index.isin(self._rows).all():
            return None
        own = [str(label) for label in values.index]
        for wanted in (self._members, self._columns):
            if wanted is not None and sorted(own) == sorted(wanted):
                return [values.iloc[own.index(label)] for label in wanted]
        return None

    def _by_columns(self, frame: Any, name: str) -> Any:
        own = [str(label) for label in frame.columns]
        order = None if self._members is None else _permutation(own, self._members)
        if self._columns is None:
            self._columns = own if order is None else self._members
        elif order is None and len(own) == len(self._columns):
            order = _permutation(own, self._columns)
            order = order or _permutation(_stems(own), _stems(self._columns))
            places = dict(zip(self._columns, range(len(own)), strict=True))
            moved = any(places.get(label, j) != j for j, label in enumerate(own))
            if order is None and moved and not _is_unlabelled(frame.columns):
                raise _mismatch("columns", name, own, self._columns)
        return frame if order is None else frame.iloc[:, order]


def _is_pandas(values: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(isinstance(values, getattr(pandas, kind)) for kind in kinds)


def _is_unlabelled(index: Any) -> bool:
    """Tell whether an index is the 0, 1, 2, ... that pandas gives by default."""
    return bool(index.equals(sys.modules["pandas"].RangeIndex(len(index))))


def _permutation(own: list[str], wanted: list[str]) -> list[int] | None:
    """Give the position in `own` of each wanted label, if both hold the same distinct labels."""
    places = {label: j for j, label in enumerate(own)}
    if len(places) != len(own) or sorted(own) != sorted(wanted):
        return None
    return [places[label] for label in wanted]


def _stems(labels: list[str]) -> list[str]:
    """Strip what all labels share at either end: ``t_a, t_b`` become ``a, b``."""
    start = _shared_length(labels)
    rests = [label[start:] for label in labels]
    end = _shared_length([rest[::-1] for rest in rests])
    return [rest[: len(rest) - end] for rest in rests]


def _shared_length(texts: list[str]) -> int:
    """Count the letters with which all texts begin."""
    agree = [len(set(letters)) == 1 for letters in zip(*texts, strict=False)]
    return [*agree, False].index(False)


def _mismatch(axis: str, name: str, own: list[Any], wanted: list[Any]) -> DataError:
    return DataError(
        f"the {axis} of {name} are labelled {listing(own)}, but those before it "
        f"{listing(wanted)}. Give both the same labels, or pass .to_numpy() to go by position."
    )
