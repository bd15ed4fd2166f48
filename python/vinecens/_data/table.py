"""The one form that every source is brought to, so that all are interpreted alike."""

import difflib
import functools
import itertools
import string
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError

# What exports leave around a value: spaces, NULs, end-of-file marks, zero-width characters.
_PADDING = " \t\r\n\x00\x1a\u00a0\u200b\u202f\u3000\ufeff"
# How R, Excel, SPSS, Python and databases write no value, and the codes of Stata and SAS.
_MISSING = frozenset(
    {"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "#null!", "$null$", "sysmis", "\\n"}
    | {"(null)", "<null>", "[null]"}
    | {f".{letter}" for letter in string.ascii_lowercase + "_"}
)
# No value where a number belongs, though they may well name a category.
_NO_NUMBER = frozenset({"none", "missing", "nat"})
_NUMERALS = b"0123456789.eE+-"


@dataclass(frozen=True)
class Column:
    """Cells as codes into their distinct values, each of which is interpreted only once."""

    name: str
    values: list[Any]
    """Stripped text, other Python objects, or None for an empty cell."""
    codes: NDArray[np.intp]
    row: Callable[[int], str]
    """Names the row at a position as its owner would look for it."""
    typed: bool = True
    """Whether the source tells text from numbers, as a frame does and a CSV file does not."""
    categorical: bool = False
    categories: tuple[Any, ...] | None = None
    """The values of a categorical column, if it gives them an order of its own."""
    title: str = ""
    """The description that Stata, SAS or SPSS keep beside the name."""
    labels: Mapping[Any, str] | None = None
    """Their value labels."""
    censored: NDArray[np.bool_] | None = None
    """For times that carry their status, as ``30+`` does: which values are censored."""

    @functools.cached_property
    def kinds(self) -> set[type]:
        """The types of the values that are not empty."""
        return set(map(type, self.values)) - {type(None)}

    @functools.cached_property
    def numbers(self) -> NDArray[np.float64] | None:
        """All values at once as floats, if each is empty or a plain number with a decimal point."""
        if self.kinds == {str}:
            text = "".join(filter(None, self.values))
            if not text.isascii() or text.encode().translate(None, _NUMERALS):
                return None
        elif not self.kinds <= {int, float}:
            return None
        try:
            return np.array(self.values, dtype=float)
        except (ValueError, OverflowError):
            return None

    @functools.cached_property
    def gaps(self) -> NDArray[np.bool_]:
        """Which distinct values are empty or a marker such as NA."""
        if self.numbers is not None:
            return np.isnan(self.numbers)
        return np.fromiter(map(is_missing, self.values), bool, len(self.values))

    def counts(self) -> NDArray[np.intp]:
        """Count the cells of each distinct value."""
        return np.bincount(self.codes, minlength=len(self.values))

    def shown(self, *, numbered: bool = False) -> Self:
        """Give the column by its value labels.

        Where two values have one label they must stay two: all keep their numbers, or if
        `numbered`, those two get theirs after the label.
        """
        labels = {value: text.strip() for value, text in (self.labels or {}).items()}
        if not labels:
            return self
        shown = {value: labels.get(value) or value for value in self.values}
        uses = Counter(shown.values())
        if len(uses) < len(shown) and not numbered:
            return self
        for value, label in shown.items():
            if uses[label] > 1:
                shown[value] = f"{label} ({str(value).removesuffix('.0')})"
        complete = all(value is None or labels.get(value) for value in shown)
        values = [shown[value] for value in self.values]
        return replace(self, values=values, categorical=complete, labels=None)

    def place(self, position: int) -> str:
        """Name a cell in a message."""
        return f"{self.row(position)}, column {self.name!r}"

    def first(self, code: int) -> int:
        """Return the position where a distinct value first occurs."""
        return int(np.argmax(self.codes == code))

    def cell(self, position: int) -> str:
        """Quote a cell in a message."""
        return quote(self.values[self.codes[position]])

    def error(self, code: int, problem: str) -> DataError:
        """Return the error for a distinct value, placed at its first occurrence."""
        return DataError(f"{self.place(self.first(code))}: {quote(self.values[code])} {problem}")

    def missing(self) -> NDArray[np.bool_]:
        """Return which cells are empty or hold a marker such as NA."""
        return self.gaps[self.codes]

    def take(self, keep: NDArray[np.bool_]) -> Self:
        """Return some of the rows, which keep their names."""
        if keep.all():
            return self
        return self.at(np.flatnonzero(keep))

    def at(self, positions: NDArray[np.intp]) -> Self:
        """Return the cells at these positions, with only the values that they hold."""
        codes = self.codes[positions]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return replace(
            self,
            values=list(itertools.compress(self.values, used.tolist())),
            codes=(np.cumsum(used) - 1)[codes],
            row=lambda i: self.row(positions[i]),
            censored=None if self.censored is None else self.censored[used],
        )


@dataclass(frozen=True)
class Table:
    """The columns that were asked for, under the names they were asked by."""

    columns: dict[Any, Column]
    semicolons: bool = False
    """Semicolons suggest a locale in which a point separates thousands."""
    leading: Callable[[], Column | None] = lambda: None
    """Gives the source's first column, asked for or not: there a row of totals is called so."""
    hides_errors: bool = False
    """Whether a cell with an error, such as #DIV/0!, arrives empty."""

    def take(self, keep: NDArray[np.bool_]) -> Self:
        """Return some of the rows."""
        if keep.all():
            return self

        def leading() -> Column | None:
            column = self.leading()
            return None if column is None else column.take(keep)

        columns = {name: column.take(keep) for name, column in self.columns.items()}
        return replace(self, columns=columns, leading=leading)


class ColumnBuilder:
    """Collects a column piece by piece, holding each distinct value once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._index: dict[Any, int] = defaultdict(itertools.count().__next__)
        self._codes = array("q")

    def extend(self, cells: Iterable[Any]) -> Self:
        """Append cells."""
        try:
            self._codes.fromlist(list(map(self._index.__getitem__, cells)))
        except TypeError as error:
            raise DataError(
                f"column {self._name!r} must hold one number or text per cell ({error})"
            ) from error
        return self

    def finish(
        self, row: Callable[[int], str], *, typed: bool = True, categorical: bool = False
    ) -> Column:
        """Return the column."""
        values = [plain(value) for value in self._index]
        codes = np.array(self._codes, dtype=np.intp)
        return Column(self._name, values, codes, row, typed, categorical)


def plain(value: Any) -> Any:
    """Strip text, and turn every library's null into None."""
    if isinstance(value, str):
        return value.strip(_PADDING) or None
    if isinstance(value, bytes):
        return plain(value.decode("utf-8", "backslashreplace"))
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    try:
        return None if value != value else value
    except (TypeError, ArithmeticError):  # pandas.NA has no truth value
        return None


def is_missing(value: Any) -> bool:
    """Tell whether a distinct value of a column stands for no value."""
    return value is None or (isinstance(value, str) and value.lower() in _MISSING)


def is_no_number(value: Any) -> bool:
    """Tell whether a value stands for no value in a column of numbers."""
    return is_missing(value) or (isinstance(value, str) and value.lower() in _NO_NUMBER)


def is_blank(cells: Iterable[Any]) -> bool:
    """Tell whether a raw row holds nothing at all."""
    return all(plain(cell) is None for cell in cells)


def all_filled(cells: Iterable[Any]) -> bool:
    """Tell quickly whether all cells are text that is not blank."""
    try:
        return all(map(str.strip, cells, itertools.repeat(_PADDING)))
    except TypeError:
        return False


def quote(value: Any) -> str:
    """Show a value in a message, shortened if long."""
    if value is None:
        return "an empty cell"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listing(values: Sequence[Any], most: int = 8) -> str:
    """Show the first few values in a message."""
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quote(value) for value in values[:most]) + rest


def fold(name: Any) -> str:
    """Reduce a name to what is left when spacing, case and Unicode form are ignored."""
    text = unicodedata.normalize("NFKC", str(name)).strip(_PADDING)
    return " ".join(text.split()).casefold()


def count_matches(header: Iterable[Any], wanted: Iterable[Any]) -> int:
    """Count the wanted columns that a row names."""
    names = {fold(name) for name in header if name is not None}
    return sum(fold(name) in names for name in wanted)


def locate(header: Sequence[Any], wanted: Sequence[Any], source: str) -> list[int]:
    """Return the position of each wanted column: by its exact name, else by a folded one."""
    names = ["" if name is None else str(name) for name in header]
    folded = [fold(name) for name in names]
    positions = []
    for name in wanted:
        key = fold(name)
        found = [i for i, other in enumerate(names) if other == str(name)]
        found = found or [i for i, other in enumerate(folded) if other == key]
        if not found:
            close = difflib.get_close_matches(key, folded, n=1)
            hint = f" Did you mean {quote(names[folded.index(close[0])])}?" if close else ""
            existing = listing([other for other in names if other.strip()], 60) or "unnamed"
            raise DataError(f"{source} has no column {name!r}. Its columns are {existing}.{hint}")
        if len(found) > 1:
            i, j = found[:2]
            raise DataError(
                f"{source} has two columns that could be {name!r}: {names[i]!r} and "
                f"{names[j]!r}, columns {i + 1} and {j + 1}. Give the exact name, or rename one."
            )
        positions.append(found[0])
    return positions


def present(header: Sequence[str], wanted: Sequence[Any], source: str) -> list[str]:
    """Return the wanted columns by the names that the source gives them."""
    return list(dict.fromkeys(header[i] for i in locate(header, wanted, source)))


def chosen(titles: list[str], sheet: str | int | None, source: str) -> list[str]:
    """Return the sheets or data frames that a ``sheet=`` option leaves to choose from."""
    if sheet is None:
        return titles
    if isinstance(sheet, int):
        found = titles[sheet : sheet + 1]
    else:
        found = [title for title in titles if fold(title) == fold(sheet)]
    if not found:
        raise DataError(
            f"{source} has no sheet {sheet!r}. Pass sheet= with one of {listing(titles, 30)}."
        )
    return found
