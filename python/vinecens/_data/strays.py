"""Rows that hold no data: comments, further headings, and totals. Each is named in a warning."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from vinecens._base import DataError, DataWarning, Flags, Floats, warn
from vinecens._data import limits
from vinecens._data.dates import is_date
from vinecens._data.numerals import to_number
from vinecens._data.table import Column, Table, fold, is_missing, is_no_number

SIGNS = ("#", "%", "//")
COMMENT = "a comment, since it begins with #, % or //. If it holds data, remove that sign"
_HEADING = "a second header row, of words and no times"
_SUMMARY = "a summary of the other rows. If it is a cluster, give it another id"

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SUMMARY_WORD = re.compile(
    r"((grand|sub|column|overall)[ -]?)?(totals?|sum|means?|medians?|averages?|avg|overall|count"
    r"|std\.? ?dev\.?|standard deviation|variance|minimum|maximum|summary|summe|gesamt|mittelwert"
    r"|moyenne|totale|totaal|promedio)( .*|:|\.)?"
)
# These may be names or codes, and are summaries only among ids with digits.
_SHORT_SUMMARY_WORD = re.compile(r"(min|max|n|sd|se|std|all|range|iqr)[:.]?")
_MOST_HEADINGS = 2  # Qualtrics writes two below the names
_MOST_FOOTERS = 12


def without_strays(table: Table, times: Sequence[Any], cluster: Any) -> Table:
    """Leave out the rows that are empty or hold no data. `times` and `cluster` name columns."""
    if cluster is not None:  # without ids, a row's position links it to the user's table
        table = table.take(~np.all([x.missing() for x in table.columns.values()], axis=0))
    table = _without(table, _headings(table, times, cluster), _HEADING)
    if cluster is not None:
        table = _without(table, comments(table.columns[cluster], asked=True), COMMENT)
    names = table.leading() if cluster is None else table.columns[cluster]
    if names is not None:
        table = _without(table, _summaries(names, are_ids=cluster is not None), _SUMMARY)
    if not len(table.columns[times[0]].codes):
        raise DataError("the table has column names but no rows of data")
    return table


def report(rows: Sequence[str], reason: str) -> None:
    """Say which rows were skipped."""
    if rows:
        listed = ", ".join(rows[1:6]) + (f" and {len(rows) - 6:,} more" if len(rows) > 6 else "")
        more = f" So were {listed}." if listed else ""
        warn(f"{rows[0]} was skipped as {reason}.{more}", DataWarning)


def _without(table: Table, stray: Flags, reason: str) -> Table:
    columns = list(table.columns.values())
    rows = np.flatnonzero(stray).tolist()
    named = [columns[0].row(i) for i in rows]
    if rows:
        named[0] += f" ({', '.join(x.cell(rows[0]) for x in columns[:6])})"
    report(named, reason)
    return table.take(~stray)


def comments(column: Column, *, asked: bool) -> Flags:
    """Find the few rows whose cell begins as a comment. Where most do, it is part of the ids.

    In a column that was not `asked` for, which may hold notes, the sign must stand before
    what could be a value of that column.
    """
    if column.numbers is not None:
        return np.zeros(len(column.codes), dtype=bool)
    signed = np.array(
        [isinstance(x, str) and x.startswith(SIGNS) for x in column.values], dtype=bool
    )
    known = set(column.values) if signed.any() else set()
    for code in np.flatnonzero(signed):
        text = column.values[code]
        rest = text.lstrip("#%/ ")
        credible = asked or not rest or rest in known or to_number(rest) is not None
        signed[code] = credible and not _SPREADSHEET_ERROR.fullmatch(text)
    rows: Flags = signed[column.codes]
    return rows if rows.sum() <= len(rows) / 2 else np.zeros_like(rows)


def _headings(table: Table, times: Sequence[Any], cluster: Any) -> Flags:
    """Find the first rows if they hold nothing but words that no other row has."""
    found = np.zeros(len(table.columns[times[0]].codes), dtype=bool)
    for row in range(min(_MOST_HEADINGS, len(found) - 1)):
        cells = {name: x.values[x.codes[row]] for name, x in table.columns.items()}
        units = cluster is not None and is_missing(cells[cluster])  # they may skip the times
        if not units and not all(_is_word(cells[name]) for name in times):
            break
        for name, column in table.columns.items():
            unique = column.counts()[column.codes[row]] == 1
            if not (is_missing(cells[name]) or (unique and _is_word(cells[name]))):
                return found
        found[row] = True
    return found


def _is_word(value: Any) -> bool:
    if not isinstance(value, str) or is_no_number(value) or is_date(value):
        return False
    return to_number(value.rstrip("+")) is None and to_number(value, ",") is None


def _summaries(column: Column, *, are_ids: bool) -> Flags:
    """Find rows called Total, Median or the like: at the end, or anywhere among numbered ids."""
    nothing = np.zeros(len(column.codes), dtype=bool)
    if column.numbers is not None or str not in column.kinds:
        return nothing
    wordy = [
        code
        for code, value in enumerate(column.values)
        if isinstance(value, str) and not value[-1].isdigit() and not is_missing(value)
    ]
    numbered = len(wordy) <= _MOST_FOOTERS and _has_digits(
        column.values[column.codes[(len(column.codes) - 1) // 2]]
    )
    summary = np.zeros(len(column.values), dtype=bool)
    for code in wordy:
        text = fold(column.values[code])
        short = numbered and _SHORT_SUMMARY_WORD.fullmatch(text)
        summary[code] = bool(short or _SUMMARY_WORD.fullmatch(text))
    if not are_ids:  # in another column, "total" may be a kind of operation
        summary &= column.counts() == 1
    rows: Flags = summary[column.codes]
    if numbered and not rows[-1]:
        _report_last_word(column)
    if numbered and are_ids:
        return rows
    at_the_end: Flags = np.logical_and.accumulate(rows[::-1])[::-1]
    return at_the_end


def _report_last_word(column: Column) -> None:
    """Mention a last row that a word names, when numbers name all others."""
    last = int(column.codes[-1])
    word = column.values[last]
    if _has_digits(word) or is_missing(word) or len(str(word)) > limits.MAX_LABEL:
        return
    if column.counts()[last] > 1:
        return
    others = (value for code, value in enumerate(column.values) if code != last)
    if len(column.values) > 2 and all(to_number(value) is not None for value in others):
        problem = "names the last row, and numbers all others. If it is a summary, remove it."
        warn(str(column.error(last, problem)), DataWarning)


def report_sums(times: Floats, column: Column) -> None:
    """Mention a last row of a wide table whose (rows, members) times add up those above it."""
    sums = np.nansum(times[:-1], axis=0)
    if len(times) > 3 and sums.all() and np.allclose(times[-1], sums, rtol=1e-6, atol=0):
        warn(
            f"{column.row(len(times) - 1)} counts as a cluster, though each of its times is the "
            "sum of those above. If it is a total, remove it.",
            DataWarning,
        )


def _has_digits(value: Any) -> bool:
    return any(map(str.isdigit, str(value)))
