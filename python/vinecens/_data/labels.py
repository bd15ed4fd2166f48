"""Reading cells as the names of clusters, members and categories."""

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, DataWarning, warn
from vinecens._data import limits
from vinecens._data.numerals import to_number
from vinecens._data.table import Column, fold, is_missing, listing, quote

Label = int | str

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_WHOLE = re.compile(rf"(?:{_INTEGER.pattern})[.,]0")  # an integer that went through a float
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
    distinct = set(labels)
    if isinstance(labels[0], int):
        ordered = sorted(distinct)
    else:
        ordered = sorted(distinct, key=_natural_order)
        _report_reformatted(column, labels, distinct)
    index = {label: i for i, label in enumerate(ordered)}
    return np.array(ordered), np.array([index[label] for label in labels])[column.codes]


def member_labels(
    column: Column, similar: str | None, cluster: Column
) -> tuple[tuple[Label, ...], NDArray[np.intp]]:
    """Return the members in order of first appearance, and each row's index into them."""
    if similar not in (None, "merge", "distinct"):
        raise DataError(f'similar_members must be "merge" or "distinct", not {similar!r}')
    labels = _labels(column, "member")
    used, first = np.unique(column.codes, return_index=True)
    members: list[Label] = []
    found: dict[Label, tuple[int, int]] = {}
    index = np.zeros(len(labels), dtype=np.intp)
    for code in used[np.argsort(first)].tolist():
        label = labels[code]
        key = label if similar == "distinct" else likeness(label)
        if key not in found:
            if len(members) == limits.MAX_MEMBERS:
                raise _too_many(column, labels, cluster)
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
    # Among words, NA may be a name; among numbers it is a gap.
    among_words = bool(marked) and any(
        to_number(value) is None and not is_missing(value) for value in column.values
    )
    for code in marked:
        if column.values[code] in (None, ".") or not among_words:
            raise column.error(code, f"names no {role}. Fill it in, or remove the row.")
    for code, value in enumerate(column.values):
        if isinstance(value, float) and abs(value) >= 2.0**53:
            raise column.error(
                code,
                f"is too long for a floating-point number, so two {role}s may have become one. "
                "Store the column as text or integers.",
            )
    texts = [as_text(column, code) for code in range(len(column.values))]
    declared_text = column.typed and any(isinstance(value, str) for value in column.values)
    if not declared_text and all(map(_INTEGER.fullmatch, texts)):
        return [int(text) for text in texts]
    if not column.typed and all(map(_WHOLE.fullmatch, texts)):
        integers: list[Label] = [int(text[:-2]) for text in texts]
        if len(set(integers)) == len(set(texts)):
            return integers
    return list(texts)


def likeness(label: Label) -> Label:
    """Return one key for labels that differ only by a likely slip of the keyboard."""
    return label if isinstance(label, int) else re.sub(r"\.0*$", "", fold(label))


def _natural_order(label: Label) -> tuple[str, Label]:
    """Sort cow2 before cow10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(24), str(label)), label


def _report_reformatted(column: Column, labels: list[Label], distinct: set[Label]) -> None:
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


def _too_many(column: Column, labels: list[Label], cluster: Column) -> DataError:
    distinct = list(dict.fromkeys(labels))
    return DataError(
        f"column {column.name!r} names {len(distinct):,} members ({listing(distinct, 4)}), and "
        f"the limit is {limits.MAX_MEMBERS}. Are cluster= and member= swapped? Column "
        f"{cluster.name!r} has {len(cluster.values):,} values. If members have no fixed roles, "
        "leave member= out."
    )
