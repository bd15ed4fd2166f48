"""Printing results, and writing them to files."""

import io
import json
import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from vinecens._base import DataError, ModelError, require
from vinecens._cli.formats import DOCUMENTS, TABLES, Captioned, flat, plain
from vinecens._cli.tables import exported, for_readers
from vinecens._fit import Fit
from vinecens._selection import Ranking
from vinecens._storage import atomic_write

# Endings that mean another format. A saved fit under such a name would be passed on as a
# harmless report, with the patients' data in it.
_FIGURES = {".pdf", ".png", ".svg", ".eps", ".ps", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".bmp"}
_FIGURES |= {".webp", ".emf", ".wmf", ".pgf"}
_OTHERS = {".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx", ".odp", ".epub", ".xhtml", ".xml"}
_OTHERS |= {".xls", ".xlsm", ".xlsb", ".ods", ".parquet", ".feather", ".arrow", ".dta", ".sav"}
_OTHERS |= {".por", ".xpt", ".sas7bdat", ".rds", ".rda", ".rdata", ".mat", ".h5", ".hdf5", ".db"}
_OTHERS |= {".sqlite", ".npy", ".npz", ".pkl", ".pickle", ".yaml", ".yml", ".toml", ".jsonl"}
_OTHERS |= {".rst", ".rmd", ".qmd", ".typ", ".ipynb", ".py", ".r", ".log", ".text", ".tab"}
_OTHERS |= {".gz", ".bz2", ".xz", ".zst", ".tar", ".tgz", ".7z"}
_WHOLE = (".json", ".txt")


@dataclass(frozen=True)
class Report:
    """A result in each of its forms; only those that are asked for are computed."""

    result: Any
    """A fit, ranking or study; or a table, which cannot be saved."""
    text: Callable[[], str]
    record: Callable[[], dict[str, Any]]
    figures: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    bootstrap: Any = None
    extras: tuple[Captioned, ...] = ()


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(f"vinecens: {message}", file=sys.stderr)


def records(table: Any) -> list[dict[str, Any]]:
    """Return a frame as one mapping per row."""
    return list(flat(table).to_dict("records"))


def check_targets(args: Namespace) -> None:
    """Find out before the work, not after it, that its results could not be written."""
    precious = [getattr(args, name, None) for name in ("file", "checkpoint")]
    figures = None if args.plot is None else Path(args.plot).expanduser()
    for path in _targets(args):
        if str(path) == "-":
            raise DataError("--output takes a file's name. Results are printed without it too.")
        if any(name and _same_file(path, Path(name).expanduser()) for name in precious):
            raise DataError(f"--output would overwrite the input {path}. Choose another name.")
        if path.is_dir():
            raise DataError(f"--output {path} is a folder. Give the name of a file.")
        if not path.parent.is_dir() and path.parent != figures:
            raise DataError(f"--output {path}: there is no folder {path.parent}. Create it first.")
        _check_ending(path, can_save=args.command != "concordance")
        if path.is_file() or not path.exists():  # a file is replaced by a new one beside it
            _check_folder(path.resolve().parent, f"--output {path}")
    if figures is not None:
        require("matplotlib", extra="plot", purpose="--plot").use("agg")
        _check_folder(figures, "--plot")


def _targets(args: Namespace) -> Iterator[Path]:
    for name in args.output:
        path = Path(name).expanduser()
        yield path
        ending = path.suffix.lower()
        if getattr(args, "bootstrap", None) and path.name and ending not in (*_WHOLE, *DOCUMENTS):
            yield _beside(path, "bootstrap")
        if args.command == "select" and ending in TABLES:
            yield _beside(path, "best")


def _check_ending(path: Path, *, can_save: bool) -> None:
    ending = path.suffix.lower()
    known = ending in (*_WHOLE, *TABLES, *DOCUMENTS)
    if ending in _FIGURES | _OTHERS or not (known or can_save):
        figures = " For figures, use --plot DIR with --plot-format." * (ending in _FIGURES)
        saving = ", or .vinecens for the whole result, which may contain the data" * can_save
        raise DataError(
            f"--output {path}: vinecens does not write {ending or 'such'} files. Use .csv, .tsv, "
            f".xlsx, .html, .tex, .md, .json or .txt{saving}.{figures}"
        )


def _check_folder(folder: Path, flag: str) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise DataError(f"{flag}: {nearest} is a file. Give the name of a folder.")
    try:  # permissions do not show a full disk, nor everything that a network drive forbids
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
            trial.write(b"trial")
    except OSError as error:
        raise DataError(
            f"{flag}: you cannot write into {nearest} ({error.strerror}). Choose another folder."
        ) from None


def deliver(report: Report, args: Namespace) -> None:
    """Print a report, and write its files and figures. One that fails does not cost the others."""
    try:
        print(_json(report) if args.json else report.text(), flush=True)
    finally:  # nor does a reader that closes the pipe early
        failures = []
        for path, write in _jobs(report, args):
            try:
                write(path)
            except (OSError, DataError, ModelError) as error:
                failures.append(
                    f"{path} was not written: {getattr(error, 'strerror', '') or error}"
                )
        if failures:
            raise DataError("; ".join(failures))


def _jobs(report: Report, args: Namespace) -> Iterator[tuple[Path, Callable[[Path], None]]]:
    """Yield each file, with the function that writes it."""
    folder = None if args.plot is None else Path(args.plot).expanduser()
    if folder is not None:
        yield folder, partial(Path.mkdir, parents=True, exist_ok=True)
    for name in args.output:
        path = Path(name).expanduser()
        ending = path.suffix.lower()
        if ending in (*_WHOLE, *DOCUMENTS):
            yield path, partial(_write_whole, report)
            continue
        write = _write_table if ending in TABLES else _save
        yield path, partial(write, report.result)
        if report.bootstrap is not None:
            yield _beside(path, "bootstrap"), partial(write, report.bootstrap)
        if isinstance(report.result, Ranking) and ending in TABLES:
            yield _beside(path, "best"), partial(write, report.result.best)
    for name, draw in report.figures.items() if folder is not None else ():
        for ending in args.plot_format:
            yield Path(args.plot).expanduser() / f"{name}.{ending}", partial(_draw, draw)


def _same_file(a: Path, b: Path) -> bool:
    return os.path.samefile(a, b) if a.exists() and b.exists() else a.resolve() == b.resolve()


def _beside(path: Path, part: str) -> Path:
    return path.with_name(f"{path.stem}.{part}{path.suffix}")


def _write_whole(report: Report, path: Path) -> None:
    ending = path.suffix.lower()
    if ending in DOCUMENTS:
        tables = [*for_readers(report.result), *report.extras, *for_readers(report.bootstrap)]
        _store(DOCUMENTS[ending](tables), path)
    else:
        _store(f"{_json(report) if ending == '.json' else report.text()}\n".encode(), path)


def _write_table(result: Any, path: Path) -> None:
    _store(TABLES[path.suffix.lower()](exported(result)), path)


def _save(result: Any, path: Path) -> None:
    result.save(path)
    caution = ", which contains the data" * isinstance(result, Fit | Ranking)
    say(f"saved {path}{caution}; vinecens.load reads it")


def _store(content: bytes, path: Path) -> None:
    with atomic_write(path) as stream:
        stream.write(content)
    say(f"wrote {path}")


def _draw(draw: Callable[[], Any], path: Path) -> None:
    from matplotlib import pyplot

    figure = draw()
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:], dpi=150)
    pyplot.close(figure)
    _store(buffer.getvalue(), path)


def _json(report: Report) -> str:
    return json.dumps(plain(report.record()), indent=2, allow_nan=False)
