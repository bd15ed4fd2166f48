"""Reading files of a million rows, beside pandas."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import vinecens as vc
from harness import Row, costs, faster, in_new_process, medians, peak_megabytes

ROWS = 1_000_000
COLUMNS = {"cluster": "cow", "member": "quarter", "time": "time", "event": "event"}


def table(rows):
    """The slowest kind of table: the rows are shuffled, and no two times are the same."""
    rng = np.random.default_rng(1)
    cow, quarter = np.divmod(rng.permutation(rows), 4)
    columns = {"cow": cow, "quarter": np.array(["LF", "RF", "LR", "RR"])[quarter]}
    columns |= {"time": rng.exponential(300, rows), "event": rng.integers(0, 2, rows)}
    return pd.DataFrame(columns)


def write(path, rows):
    table(rows).to_csv(path, index=False)
    return path


def ours(path):
    return vc.read(path, **COLUMNS)


def pivot(path):
    """What a pandas user would write. It checks nothing, and takes only the clean file."""
    return pd.read_csv(path).pivot(index="cow", columns="quarter")


def refuse(path):
    try:
        vc.read(path, **COLUMNS | {"cluster": "quarter", "member": "cow"})
    except vc.DataError:
        return
    raise AssertionError("swapped columns were accepted")


def megabytes_added(function, path):
    before = peak_megabytes()
    function(path)
    return peak_megabytes() - before


def files():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write(Path(folder, f"{n}.csv"), n) for n in (ROWS // 4, ROWS))
        data = ours(small)
        np.testing.assert_allclose(data.time, pivot(small)["time"][list(data.members)], rtol=1e-10)
        runs = (ours, small), (ours, large), (pivot, large), (refuse, large)
        quarter, whole, theirs, swapped = medians(*(lambda f=f, p=p: f(p) for f, p in runs))
        less, more, _, refusing = (in_new_process(megabytes_added, *run) for run in runs)
    work = "Reading a CSV file of a million rows"
    yield costs(work, whole, "pandas read_csv and pivot", theirs, 3)
    yield costs("The same, per row", whole / ROWS, "250,000 rows", quarter * 4 / ROWS, 1.5)
    for name, used, against, base in (
        ("The same, memory per row", more, "4 x that of 250,000 rows", 4 * less),
        ("Refusing it with cluster and member swapped, memory", refusing, "reading it", more),
    ):
        cells = f"{used:.0f} MB", f"{against}: {base:.0f} MB"
        yield Row(name, *cells, used / base, "x the memory", ("<=", 1.5))
    yield costs("That refusal, time", swapped, "reading it", whole, 1.5)


def frames():
    frame = table(ROWS)

    def sort_and_pivot():
        return frame.sort_values(["cow", "quarter"]), frame.pivot(index="cow", columns="quarter")

    whole, theirs = medians(lambda: vc.ClusteredData.from_long(frame, **COLUMNS), sort_and_pivot)
    yield costs("from_long on a million rows", whole, "pandas sort and pivot", theirs, 2)


def workbooks():
    """The first release read workbooks with openpyxl, and so took longer than its bare read."""
    import openpyxl

    def bare(path):
        with closing(openpyxl.load_workbook(path, read_only=True)) as book:
            return list(book.active.values)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cows.xlsx")
        table(ROWS // 10).to_excel(path, index=False)
        whole, theirs = medians(lambda: ours(path), lambda: bare(path))
    yield faster("Reading an xlsx file of 100,000 rows", whole, "openpyxl's bare read", theirs, 3)


GROUPS = (files, frames, workbooks)
