"""Reading cells as numeric or categorical covariates."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinecens._base import DataError, DataWarning, Roster, warn
from vinecens._data.labels import as_text, likeness
from vinecens._data.numerals import to_number
from vinecens._data.table import Column, is_missing

_TRUTH = {"true": 1.0, "false": 0.0}
_CODE = re.compile(r"0[0-9]+")  # 007 names something; it does not measure it


def covariate(
    columns: Sequence[Column], needed: Sequence[NDArray[np.bool_]], decimal: str
) -> list[NDArray[Any]]:
    """Read the columns of one covariate, all as floats or all as text.

    A cell may be missing only where it is not `needed`; it then becomes NaN or "".
    """
    for column, need in zip(columns, needed, strict=True):
        gaps = column.missing() & need
        if gaps.any():
            raise DataError(
                f"{column.place(int(np.argmax(gaps)))}: the covariate is missing, as it is in "
                f"{int(gaps.sum()):,} of {int(need.sum()):,} rows. Fill it in, or leave the "
                'column out of covariates=. When reading a file or a frame, missing="drop" leaves '
                "those members out."
            )
    numbers = [_numbers(column, decimal) for column in columns]
    if all(None not in values for values in numbers):
        return [np.array(v, float)[c.codes] for v, c in zip(numbers, columns, strict=True)]
    result = []
    for column, values in zip(columns, numbers, strict=True):
        _report_mixture(column, values)
        texts = ["" if is_missing(v) else as_text(column, i) for i, v in enumerate(column.values)]
        _report_spellings(column, texts)
        result.append(np.array(texts, dtype=str)[column.codes])
    return result


def levels(columns: Sequence[Column]) -> tuple[str, ...] | None:
    """Give the categories of a covariate in their own order, if its source keeps one."""
    texts: dict[str, None] = {}
    for column in columns:
        categories = column.categories
        if categories is None:
            return None
        listed = replace(
            column, values=[c.strip() if isinstance(c, str) else c for c in categories]
        )
        texts |= dict.fromkeys(as_text(listed, code) for code in range(len(categories)))
    return None if list(texts) == sorted(texts) else tuple(texts)


def absent_value(values: NDArray[Any]) -> Any:
    """Give what stands in a covariate where its value is not known."""
    return "" if values.dtype.kind == "U" else np.nan


def spread(roster: Roster, values: NDArray[Any]) -> NDArray[Any]:
    """Turn a covariate's rows into an (n, d) array."""
    grid = roster.to_grid(values, absent_value(values))
    return grid if roster.is_full else fill_absent(grid)


def fill_absent(values: NDArray[Any]) -> NDArray[Any]:
    """Give absent members their cluster's value, if the covariate never varies in a cluster."""
    known = values != "" if values.dtype.kind == "U" else ~np.isnan(values)
    common = values[np.arange(len(values)), known.argmax(axis=1)][:, None]
    if ((values == common) | ~known).all():
        return np.repeat(common, values.shape[1], axis=1)
    return values


def _numbers(column: Column, decimal: str) -> list[float | None]:
    """Return each distinct value as a number, NaN if missing, or None if it is a category."""
    numbers = None if str in column.kinds or column.categorical else column.numbers
    if numbers is not None and not np.isinf(numbers).any():
        return list(numbers.tolist())
    result: list[float | None] = []
    for code, value in enumerate(column.values):
        number: float | None
        if is_missing(value):
            number = math.nan
        elif isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            raise column.error(code, "is a date or duration. Convert it to a number or category.")
        elif column.categorical:
            number = None
        elif not isinstance(value, str):
            number = to_number(value)
        elif column.typed or _CODE.fullmatch(value):
            number = None
        else:
            number = _TRUTH.get(value.lower(), to_number(value, decimal))
        if number is not None and math.isinf(number):
            raise column.error(code, "is infinite. A covariate must be finite; correct it.")
        result.append(number)
    return result


def _report_spellings(column: Column, texts: list[str]) -> None:
    seen: dict[Any, str] = {}
    for code, text in enumerate(texts):
        if text and (earlier := seen.setdefault(likeness(text), text)) != text:
            problem = f"counts as another category than {earlier!r}. If they are one, correct it."
            warn(str(column.error(code, problem)), DataWarning)
            return


def _report_mixture(column: Column, numbers: list[float | None]) -> None:
    """Say so when a few words, which may be slips, turn a column of numbers into categories."""
    if column.categorical:
        return
    words = [
        not is_missing(value) and to_number(value) is None and number is None
        for value, number in zip(column.values, numbers, strict=True)
    ]
    if any(words) and np.array(words)[column.codes].sum() < (~column.missing()).sum() / 2:
        problem = (
            "is not a number, though most of the column is, so the covariate counts as "
            "categorical. If it is numeric, correct that cell."
        )
        warn(str(column.error(words.index(True), problem)), DataWarning)
