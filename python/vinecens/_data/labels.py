"""Reading cells as the names of clusters, members and categories."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, DataWarning, warn
from vinecens._data import limits
from vinecens._data.table import Column, fold, listing, quote

Label = int | str

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_WHOLE = re.compile(rf"(?:{_INTEGER.pattern})[.,]0")  # an integer that went through a float
_INTEGERS = re.compile(rf"(?:(?:{_INTEGER.pattern})\0)*+")
# Spaces, and the noughts that pad a number.
_IMMATERIAL = re.compile(r"\s|(?<![0-9.])0+(?=[0-9])")
_ONE_DIGIT = str.maketrans("123456789", "0" * 9)
# What people write for no id, though it is no program's mark for a missing value.
_PLACEHOLDERS = {"-", "--", "?", "NaT"} | {
    spell(word) for word in ("none", "missing", "unknown") for spell in (str, str.title, str.upper)
}
_DIGITS = re.compile(r"[0-9]+")
_ROUNDED = re.compile(r"[0-9]\.[0-9]{1,5}E\+[0-9]{2}")  # how spreadsheets abridge long numbers


def as_text(column: Column, code: int) -> str:
    """Spell a distinct value the same way, whichever type its source gave it."""
    value = column.values[code]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = unicodedata.normalize("NFC", str(value))
    if len(text) > limits.MAX_LABEL:
        raise column.error(
            code, f"is longer than the limit of {limits.MAX_LABEL} characters. Shorten it."
        )
    return text


def cluster_ids(column: Column) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the sorted ids and each row's index into them, so that row order has no effect."""
    labels = _labels(column, "cluster")
    if isinstance(labels[0], int):
        ids, index = np.unique(labels, return_inverse=True)
        return ids, index[column.codes]
    distinct = set(labels)
    _report_reformatted(column, labels, distinct)
    ordered = natural_order(distinct)
    place = dict(zip(ordered, range(len(ordered)), strict=True))
    return np.array(ordered), np.array(list(map(place.__getitem__, labels)))[column.codes]


def report_split_clusters(
    column: Column, ids: NDArray[Any], cluster: NDArray[np.intp], member: NDArray[np.intp] | None
) -> None:
    """Warn of ids such as P2 and p2, or 002 and 2, whose rows together would make one cluster."""
    if ids.dtype.kind != "U":
        return
    spelled = unicodedata.normalize("NFKC", "\0".join(ids.tolist())).casefold()
    keys = _IMMATERIAL.sub("", spelled).split("\0")
    if len(keys) != len(ids) or len(set(keys)) == len(keys):
        return
    _, group = np.unique(keys, return_inverse=True)
    split = np.bincount(group) > 1
    if member is None:
        sizes = np.bincount(cluster)
        split &= np.bincount(group, sizes) <= sizes.max()
    else:
        width = int(member.max()) + 1
        cells, counts = np.unique(group[cluster] * width + member, return_counts=True)
        split[cells[counts > 1] // width] = False
    if split.any():
        first, second = np.flatnonzero(group == split.argmax())[:2]
        rows = [column.row(int(np.argmax(cluster == i))) for i in (first, second)]
        more = f" There are {split.sum():,} such pairs." if split.sum() > 1 else ""
        warn(
            f"column {column.name!r}: {quote(ids[first].item())} in {rows[0]} and "
            f"{quote(ids[second].item())} in {rows[1]} count as two clusters, though together "
            f"they would make one. If they are one, spell them alike.{more}",
            DataWarning,
        )


def member_labels(
    column: Column, similar: str | None, cluster: Column, most: int
) -> tuple[tuple[Label, ...], NDArray[np.intp]]:
    """Return the members in order of first appearance, and each row's index into them."""
    if similar not in (None, "merge", "distinct"):
        raise DataError(f'similar_members must be "merge" or "distinct", not {similar!r}')
    labels = _labels(column, "member")
    first = np.full(len(labels), len(column.codes))
    np.minimum.at(first, column.codes, np.arange(len(column.codes)))
    members: list[Label] = []
    found: dict[Label, tuple[int, int]] = {}
    index = np.zeros(len(labels), dtype=np.intp)
    for code in np.argsort(first).tolist():
        label = labels[code]
        key = label if similar == "distinct" else likeness(label)
        if key not in found:
            if len(members) == most:
                raise _too_many(column, labels, cluster, most)
            found[key] = (len(members), code)
            members.append(label)
        index[code], earlier = found[key]
        if similar is None and labels[earlier] != label:
            raise column.error(
                code,
                f"differs from {quote(labels[earlier])} in {column.row(column.first(earlier))} "
                'only in letter case or spelling. Pass similar_members="merge" if they are one '
                'member, or similar_members="distinct" if they are two.',
            )
    if similar == "merge":  # the commonest spelling names the member
        for code in np.argsort(-np.bincount(column.codes), kind="stable")[::-1]:
            members[index[code]] = labels[code]
    return tuple(members), index[column.codes]


def _labels(column: Column, role: str) -> list[Label]:
    """Return the distinct values as integers if that loses nothing, and otherwise as text."""
    marked = np.flatnonzero(column.gaps).tolist()
    if column.numbers is None:
        marked += [column.values.index(x) for x in _PLACEHOLDERS.intersection(column.values)]
    for code in sorted(marked):
        if not _is_a_name(column, code, role):
            raise column.error(code, f"names no {role}. Fill it in, or remove the row.")
    numbers = column.numbers
    if numbers is not None and (np.abs(numbers) < 1e15).all() and (numbers % 1 == 0).all():
        spelled = str in column.kinds
        if not spelled or (
            not column.typed and _INTEGERS.fullmatch("\0".join([*column.values, ""]))
        ):
            return list(numbers.astype(np.int64).tolist())
    for code, value in enumerate(column.values):
        if isinstance(value, float) and abs(value) >= 2.0**53:
            raise column.error(
                code,
                f"is too long for a floating-point number, so two {role}s may have become one. "
                "Store the column as text or integers.",
            )
    texts = _texts(column)
    declared_text = column.typed and any(isinstance(value, str) for value in column.values)
    if not declared_text and all(map(_INTEGER.fullmatch, texts)):
        return [int(text) for text in texts]
    if not column.typed and all(map(_WHOLE.fullmatch, texts)):
        integers: list[Label] = [int(text[:-2]) for text in texts]
        if len(set(integers)) == len(set(texts)):
            return integers
    return list(texts)


def _texts(column: Column) -> list[str]:
    values = column.values
    ordinary = column.kinds == {str} and max(map(len, values)) <= limits.MAX_LABEL
    if ordinary and "".join(values).isascii():
        return values
    return [as_text(column, code) for code in range(len(values))]


def _is_a_name(column: Column, code: int, role: str) -> bool:
    """Tell NA for Namibia, among other codes of two letters, or the name Null, from a gap."""
    value = column.values[code]
    others = [other for other, gap in zip(column.values, column.gaps, strict=True) if not gap]
    counts = column.counts()
    usual = np.median(counts if len(counts) == 1 else np.delete(counts, code))
    if not usual / 2 < counts[code] < usual * 2:
        return False
    if value in _PLACEHOLDERS and role == "member":
        return True  # as often as the others, "none" or "-" is a treatment
    if not others or not all(isinstance(other, str) and other.isalpha() for other in others):
        return False
    if value in ("NA", "Na", "na"):
        return all(len(other) == 2 for other in others)
    return value in ("Nan", "Null")


def likeness(label: Label) -> Label:
    """Return one key for labels that differ only by a likely slip of the keyboard."""
    return label if isinstance(label, int) else re.sub(r"\.0*$", "", fold(label))


def natural_order(labels: Collection[Any]) -> list[Any]:
    """Sort texts so that cow2 comes before cow10."""
    ordered = sorted(labels)
    shapes = set("\0".join(ordered).translate(_ONE_DIGIT).split("\0"))
    if len(shapes) == 1:
        return ordered
    return sorted(ordered, key=lambda text: _DIGITS.sub(lambda x: x[0].zfill(24), text))


def _report_reformatted(column: Column, labels: list[Label], distinct: set[Label]) -> None:
    joined = "\0".join(map(str, labels))
    if ".0" not in joined and "E+" not in joined:
        return
    for code, label in enumerate(map(str, labels)):
        if label.endswith(".0") and label[:-2] in distinct:
            problem = f"counts as another cluster than {label[:-2]!r}"
        elif _ROUNDED.fullmatch(label):
            problem = "looks like a long id that a spreadsheet rounded, which can merge clusters"
        else:
            continue
        remedy = "If that is not intended, export the ids again as text."
        warn(str(column.error(code, f"{problem}. {remedy}")), DataWarning)
        return


def _too_many(column: Column, labels: list[Label], cluster: Column, most: int) -> DataError:
    distinct = list(dict.fromkeys(labels))
    return DataError(
        f"column {column.name!r} names {len(distinct):,} members ({listing(distinct, 4)}), and "
        f"the limit is {most:,}. Are cluster= and member= swapped? Column "
        f"{cluster.name!r} has {len(cluster.values):,} values. If members have no fixed roles, "
        "leave member= out."
    )
