"""Printing results, and writing them to files."""

import csv
import io
import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vinecens._base import DataError, require
from vinecens._fit import Fit
from vinecens._selection import Ranking
from vinecens._storage import atomic_write


@dataclass(frozen=True)
class Report:
    """A result in each of its forms; only those that are asked for are computed."""

    result: Any
    """Has `summary` and `save`."""
    text: Callable[[], str]
    record: Callable[[], dict[str, Any]]
    figures: Mapping[str, Callable[[], Any]]
    bootstrap: Any = None


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(f"vinecens: {message}", file=sys.stderr)


def check_targets(args: Namespace) -> None:
    """Find out before the work, not after it, that its results could not be written."""
    precious = [getattr(args, name, None) for name in ("file", "checkpoint")]
    targets = [Path(name).expanduser() for name in args.output]
    if getattr(args, "bootstrap", None):
        targets += [_beside(path) for path in targets if path.name and _is_per_result(path)]
    figures = None if args.plot is None else Path(args.plot).expanduser()
    for path in targets:
        if str(path) == "-":
            raise DataError("--output takes a file's name. Results are printed without it too.")
        if any(name and _same_file(path, Path(name).expanduser()) for name in precious):
            raise DataError(f"--output would overwrite the input {path}. Choose another name.")
        if path.is_dir():
            raise DataError(f"--output {path} is a folder. Give the name of a file.")
        if not path.parent.is_dir() and path.parent != figures:
            raise DataError(f"--output {path}: there is no folder {path.parent}. Create it first.")
        if not path.exists():
            _check_folder(path.parent, "--output")
        if path.suffix.lower() == ".xlsx":
            require("openpyxl", extra="files", purpose="Writing an xlsx file")
    if figures is not None:
        require("matplotlib", extra="plot", purpose="--plot").use("agg")
        _check_folder(figures, "--plot")


def _check_folder(folder: Path, flag: str) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise DataError(f"{flag}: {nearest} is a file. Give the name of a folder.")
    if not os.access(nearest, os.W_OK):
        raise DataError(f"{flag}: you may not write into {nearest}. Choose another folder.")


def deliver(report: Report, args: Namespace) -> None:
    """Print a report, and write its files and figures."""
    try:
        print(_json(report) if args.json else report.text(), flush=True)
    finally:  # a reader that closes the pipe early must not cost the files
        if args.plot is not None:
            Path(args.plot).expanduser().mkdir(parents=True, exist_ok=True)
        for name in args.output:
            _write(report, Path(name).expanduser())
        if args.plot is not None:
            _draw(report.figures, Path(args.plot).expanduser())


def records(table: Any) -> list[dict[str, Any]]:
    """Return a frame as one mapping per row."""
    return list(_flat(table).to_dict("records"))


def _same_file(a: Path, b: Path) -> bool:
    return os.path.samefile(a, b) if a.exists() and b.exists() else a.resolve() == b.resolve()


def _is_per_result(path: Path) -> bool:
    return path.suffix.lower() not in (".json", ".txt")


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}.bootstrap{path.suffix}")


def _write(report: Report, path: Path) -> None:
    if not _is_per_result(path):
        text = _json(report) if path.suffix.lower() == ".json" else report.text()
        _store(f"{text}\n".encode(), path)
        return
    for result, target in ((report.result, path), (report.bootstrap, _beside(path))):
        if result is None:
            continue
        if writer := _TABLES.get(path.suffix.lower()):
            _store(writer(_flat(result.summary())), target)
        else:
            result.save(target)
            caution = ", which contains the data" * isinstance(result, Fit | Ranking)
            say(f"saved {target}{caution}; vinecens.load reads it")


def _store(content: bytes, path: Path) -> None:
    with atomic_write(path) as stream:
        stream.write(content)
    say(f"wrote {path}")


def _draw(figures: Mapping[str, Callable[[], Any]], folder: Path) -> None:
    from matplotlib import pyplot

    for name, draw in figures.items():
        figure, buffer = draw(), io.BytesIO()
        figure.savefig(buffer, format="png", dpi=150)
        pyplot.close(figure)
        _store(buffer.getvalue(), folder / f"{name}.png")


def _json(report: Report) -> str:
    return json.dumps(_plain(report.record()), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """Reduce a value to strict JSON, which has no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def _flat(table: Any) -> Any:
    """Make a named index part of the columns."""
    named = all(name is not None and name not in table.columns for name in table.index.names)
    return table.reset_index(drop=not named)


def _rows(table: Any) -> list[list[Any]]:
    return [_plain(list(row)) for row in (table.columns, *table.itertuples(index=False))]


def _delimited(table: Any, separator: str) -> bytes:
    def inert(cell: Any) -> Any:
        # A spreadsheet would run such a label as a formula, in quotes or not.
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    writer.writerows(map(inert, row) for row in _rows(table))
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _workbook(table: Any) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for i, row in enumerate(_rows(table), 1):
        for j, value in enumerate(row, 1):
            cell = book.active.cell(i, j)
            if isinstance(value, str):
                cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
                cell.data_type = "s"  # never a formula
            else:
                cell.value = value
    book.save(buffer)
    return buffer.getvalue()


def _page(table: Any) -> bytes:
    head = '<!DOCTYPE html>\n<meta charset="utf-8">\n<title>vinecens</title>\n'
    return f"{head}{table.to_html(index=False, escape=True, na_rep='')}\n".encode()


_TABLES: dict[str, Callable[[Any], bytes]] = {
    ".csv": lambda table: _delimited(table, ","),
    ".tsv": lambda table: _delimited(table, "\t"),
    ".xlsx": _workbook,
    ".html": _page,
}
