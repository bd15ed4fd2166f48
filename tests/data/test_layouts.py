"""Intervals, entry, gaps, unlabelled members and missing covariates, from tables."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import vinecens as vc
from numpy.testing import assert_array_equal
from vinecens._data import frames, regular, times_of

long, wide = vc.ClusteredData.from_long, vc.ClusteredData.from_wide
INF, NAN = np.inf, np.nan


def read(text, **options):
    return vc.read(io.StringIO(text.replace(" ", "\n")), **options)


def test_intervals_are_read_from_long_and_wide_tables():
    rows = "id,m,l,r 1,a,2,5 1,b,3,3 2,a,4, 2,b,4,Inf 3,a,,6 3,b,0,6 4,a,NA,NA 4,b,1,2"
    columns = "l1,r1,l2,r2 2,5,3,3 4,,4,Inf ,6,0,6 NA,NA,1,2"
    for data in (
        read(rows, cluster="id", member="m", left="l", right="r"),
        read(columns, left=["l1", "l2"], right=["r1", "r2"]),
    ):
        assert_array_equal(data.left, [[2, 3], [4, 4], [0, 0], [NAN, 1]])
        assert_array_equal(data.right, [[5, 3], [INF, INF], [6, 6], [NAN, 2]])


def test_a_censored_interval_is_censored_at_its_largest_finite_end():
    data = read("id,l,r,d 1,2,5,0 1,3,,0", cluster="id", left="l", right="r", event="d")
    assert (data.left.tolist(), data.right.tolist()) == ([[5, 3]], [[INF, INF]])


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("1,6,5,1", {}, "row 3.*cannot end before"),
        ("1,6,,1", {}, "row 3.*finite right end"),
        ("1,-1,5,1", {}, "row 3.*negative"),
        ("1,1,5,1", {"time": "l"}, "not both"),
        ("1,1,5,1", {"right": None}, "both left= and right="),
        ("1,1,5,1", {"gaps": True}, "origin='l' and time='r'"),
    ],
)
def test_a_bad_interval_is_refused(row, options, message):
    columns = {"cluster": "id", "left": "l", "right": "r", "event": "d"}
    with pytest.raises(vc.DataError, match=message):
        read(f"id,l,r,d 1,2,5,1 {row}", **columns | options)


def test_entry_is_counted_from_the_origin_and_may_be_the_clusters():
    rows = "id,t,d,e,born 1,2020-01-11,1,2020-01-03,2020-01-01 1,2020-01-11,0,2020-01-03,2020-01-02"
    data = read(rows, cluster="id", time="t", event="d", entry="e", origin="born")
    assert (data.entry.tolist(), data.time.tolist()) == ([[2, 1]], [[10, 9]])
    frame = {"a": [5], "b": [6], "d": [1], "e": [2], "f": [7]}
    options = {"time": ["a", "b"], "event": ["d", "d"]}
    assert wide(frame, **options, entry="e").entry.tolist() == [[2, 2]]
    with pytest.raises(vc.DataError, match=r"column 'b'.*enters at 7"):
        wide(frame, **options, entry=["e", "f"])


@pytest.mark.parametrize(
    "options",
    [
        {"time": "time", "member": "gap"},
        {"time": "time", "member": "name"},
        {"time": "stop", "origin": "start"},
    ],
)
def test_gaps_are_put_in_time_order(options):
    gap = np.r_[1:41, 1:3]
    frame = pd.DataFrame({"id": [1] * 40 + [2] * 2, "gap": gap, "time": gap * 2.0})
    frame["stop"] = frame.groupby("id").time.cumsum()
    frame = frame.assign(start=frame.stop - frame.time, name=[f"gap{k}" for k in gap])
    frame["event"] = frame.duplicated("id", keep="last")
    data = long(
        frame.sample(frac=1, random_state=1), cluster="id", event="event", gaps=True, **options
    )
    assert data.gaps
    assert_array_equal(data.time[0], np.arange(2, 81, 2))
    assert_array_equal(data.time[1, :3], [2, 4, NAN])


def test_unlabelled_clusters_may_be_large_and_cost_their_rows():
    ids = np.r_[np.zeros(10_000), 1:20_001]
    frame = {"id": ids, "t": np.ones(len(ids)), "d": np.ones(len(ids))}
    times = times_of(long(frame, cluster="id", time="t", event="d"))
    assert (times.roster.rows, times.roster.width, times.labelled) == (30_000, 10_000, False)
    ids[-1] = 0
    with pytest.raises(vc.DataError, match="10,001 rows"):
        long(frame, cluster="id", time="t", event="d")


def test_members_without_a_covariate_are_dropped_and_counted():
    rows = "id,m,t,d,x 1,a,1,1,5 1,b,2,1, 2,a,3,1,NA 2,b,4,1,NA 3,a,5,0,7 3,b,6,1,8"
    columns = "id,a,b,d,x1,x2 1,1,2,1,5, 2,3,4,1,, 3,5,6,1,7,8"
    for text, options in (
        (rows, {"member": "m", "time": "t", "event": "d", "covariates": ["x"]}),
        (columns, {"time": ["a", "b"], "event": ["d", "d"], "covariates": {"x": ["x1", "x2"]}}),
    ):
        with pytest.raises(vc.DataError, match='missing="drop"'):
            read(text, cluster="id", **options)
        with pytest.warns(vc.DataWarning, match="3 of 6 members .* 1 of 3 clusters"):
            data = read(text, cluster="id", **options, missing="drop")
        assert data.clusters.tolist() == [1, 3]
        assert_array_equal(data.time, [[1, NAN], [5, 6]])


def test_a_categorical_covariate_keeps_its_order():
    dose = pd.Categorical([0.5, 2.0], categories=[2.0, 0.5, 10.0])
    frame = pd.DataFrame({"id": 1, "t": [1, 2], "d": 1, "dose": dose})
    order = ["2", "0.5", "10"]
    ordered = frame.assign(dose=pd.Categorical(["0.5", "2"], order, ordered=True))
    enum = pl.from_pandas(ordered).cast({"dose": pl.String}).cast({"dose": pl.Enum(order)})
    for table in (frame, pa.Table.from_pandas(ordered), enum):
        data = long(table, cluster="id", time="t", event="d", covariates=["dose"])
        assert times_of(data).levels == {"dose": tuple(order)}


def outcome(call):
    try:
        data = call()
    except (vc.DataError, vc.DataWarning) as error:
        return str(error)
    return repr([data.members, data.clusters.tolist(), data.time.tolist(), data.event.tolist()])


CELLS = [
    *("", "NA", "-1", "1e3", " 7 ", "007", "7.0", '"8"', '"1,234"', '"a""b"', '"a\nb"', '"open'),
    *('a"b', "1,2", "é", "#3", "3+", "x" * 70, "\r", "\n", "Total", "1234567890123456789"),
]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_the_quick_reader_agrees_with_the_general_one(ending, monkeypatch):
    monkeypatch.setattr(regular, "_BLOCK", 100)
    taken = []
    for cell in CELLS:
        for column in range(5):
            rows = [[str(i // 2), f'"m{i % 2}"', repr(i / 7), str(i % 2), "n"] for i in range(20)]
            rows[13][column] = cell
            text = ending.join(["Title", "id,m,t,d,note", *map(",".join, rows), "", ""])
            found = []
            for size in (0, 10**9):
                monkeypatch.setattr(regular, "_LARGE_FILE", size)
                options = {"cluster": "id", "member": "m", "time": "t", "event": "d"}
                found.append(outcome(lambda t=text, o=options: vc.read(io.StringIO(t), **o)))
            assert found[0] == found[1], (cell, column)
            monkeypatch.setattr(regular, "_LARGE_FILE", 0)
            stream = io.BytesIO(text.encode())
            taken.append(regular.read_regular(stream, list("imtdn"), 2, ",", ["t"], "") is not None)
    assert sum(taken) > len(taken) / 2


@pytest.mark.parametrize("cell", [None, -1, INF, 2.0**60, "NA", " 3 ", True])
def test_large_frames_are_read_as_small_ones(cell, monkeypatch):
    for name in ("id", "m", "t", "d"):
        columns = {"id": [1, 1, 2, 2], "m": ["a", "b"] * 2, "t": [1.5, 2, 0, 4], "d": [1, 0, 0, 1]}
        columns[name][2] = cell
        frame, found = pd.DataFrame(columns), []
        for size in (0, 10**9):
            monkeypatch.setattr(frames, "_MANY_ROWS", size)
            found.append(
                outcome(lambda f=frame: long(f, cluster="id", member="m", time="t", event="d"))
            )
        assert found[0] == found[1]
