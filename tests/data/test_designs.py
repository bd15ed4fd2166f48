"""Intervals, entry times, gap times, large clusters, labels and subsets, from arrays."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from numpy import inf, nan
from numpy.testing import assert_array_equal
from vinecens._data import times_of
from vinecens._data.rows import Rows, interval_ends
from vinecens._storage import dumps, loads

Data = vc.ClusteredData


def test_every_spelling_of_an_interval_is_read():
    data = Data.from_intervals([[1, 2, nan], [0, 3, nan]], [[1, nan, 4], [5, inf, nan]])
    assert_array_equal(data.left, [[1, 2, 0], [0, 3, nan]])
    assert_array_equal(data.right, [[1, inf, 4], [5, inf, nan]])
    assert_array_equal(data.time, [[1, 2, 4], [5, 3, nan]])
    assert_array_equal(data.event, [[1, 0, 1], [1, 0, 0]])


def test_right_censored_data_have_ends_too():
    data = Data([[1, 2], [3, nan]], [[1, 0], [0, 1]])
    assert_array_equal(data.left, [[1, 2], [3, nan]])
    assert_array_equal(data.right, [[1, inf], [inf, nan]])


def test_a_row_called_censored_is_censored_at_its_largest_finite_end():
    ends = np.array([[1, 1, nan], [4, nan, 2]])
    assert_array_equal(interval_ends(*ends, np.zeros(3), str), [[4, 1, 2], [inf] * 3])
    with pytest.raises(vc.DataError, match=r"^1: .*finite right end"):
        interval_ends(*ends, np.ones(3), str)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Data.from_intervals([[1, 5]], [[2, 4]]), r"row 0.*column 1: left is 5.*swapped"),
        (lambda: Data.from_intervals([[1, -1]], [[2, 4]]), "negative"),
        (lambda: Data.from_intervals([[1, inf]], [[2, inf]]), "left is inf"),
        (lambda: Data([[1, 5]], [[1, 1]], entry=[2]), r"column 0: .*enters at 2, after its time 1"),
        (lambda: Data([[1, 5]], [[1, 1]], entry=[[0, nan]]), "entry time is nan"),
        (lambda: Data([[1, 5]], [[1, 1]], entry=[0, 0, 0]), r"entry has shape \(3,\)"),
        (lambda: Data([[1, 5]], [[0, 1]], gaps=True), r"column 0: the gap is censored"),
        (lambda: Data([[1, nan, 5]], [[1, 1, 1]], gaps=True), "follows a gap that is absent"),
        (lambda: Data([[1, 5]], [[1, 1]], gaps=True, entry=0), "do not combine"),
        (lambda: Data.from_intervals([[1, 1]], [[2, 2]], gaps=True), "a gap is an interval"),
        (lambda: Data(np.ones((1, 10_001)), np.ones((1, 10_001)), gaps=True), "10,000 members"),
    ],
)
def test_impossible_observations_are_refused_with_their_place(build, message):
    with pytest.raises(vc.DataError, match=message):
        build()


def test_a_left_censored_event_follows_its_entry():
    data = Data.from_intervals([[0, 4]], [[6, 7]], entry=[[2, 3]])
    assert_array_equal(data.left, [[2, 4]])


def herds(sizes):
    cluster = np.repeat(np.arange(len(sizes)), sizes)[::-1]
    time = np.arange(1.0, len(cluster) + 1)
    options = {"clusters": len(sizes), "members": None, "place": str, "covariates": {"x": -time}}
    return Data._assembled(Rows(cluster=cluster, member=None, left=time, right=time, **options))


def test_unequal_clusters_cost_their_rows():
    tracemalloc.start()
    data = herds([10_000] + [1] * 5_000)
    copy = loads(dumps(data.subset(clusters=range(4_000))))
    assert "1 to 10000 members; 13999 events" in repr(copy)
    assert copy.summary().loc[("all", ""), "events"] == 13_999
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # one (n, d) array would take 400 MB
    assert not times_of(copy).labelled
    with pytest.raises(vc.DataError, match=r"cluster 1 has 10,001 rows"):
        herds([2, 10_001])


@pytest.mark.parametrize(
    "copy", [lambda x: loads(dumps(x)), lambda x: pickle.loads(pickle.dumps(x))]
)
def test_every_design_survives_saving(copy):
    for data in (
        Data.from_intervals([[1, 2], [nan, 3]], [[2, inf], [nan, 3]], entry=[1, 2]),
        Data([[1, 2], [3, nan]], [[1, 0], [0, 0]], gaps=True, covariates={"x": [[1, 2], [3, 4]]}),
        herds([40, 2]),
    ):
        again = copy(data)
        assert repr(again) == repr(data)
        for name in ("left", "right", "entry", "gaps", "clusters"):
            assert_array_equal(getattr(again, name), getattr(data, name))
        np.testing.assert_equal(dict(again.covariates), dict(data.covariates))


def test_a_subset_keeps_ids_covariates_and_entry():
    time = np.array([[1, 2, 3], [4, nan, 6], [7, 8, 9]])
    data = Data(time, time > 2, members=list("abc"), covariates={"x": -time}, entry=time / 2)
    for clusters in ([1, 2], [False, True, True], pd.Series({2: True, 0: False, 1: True})):
        part = data.subset(clusters=clusters, members=["c", "b"])
        assert part.members == ("c", "b")
        assert_array_equal(part.clusters, [1, 2])
        assert_array_equal(part.time, [[6, nan], [9, 8]])
        assert_array_equal(part.entry, part.time / 2)
        assert_array_equal(part.covariates["x"], -part.time)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": [5]}, "no cluster 5"),
        ({"clusters": [True]}, "1 entries"),
        ({"clusters": [False, False]}, "no cluster"),
        ({"clusters": [0, 0]}, "twice"),
        ({"members": [0]}, "at least 2"),
        ({"members": [0, 2]}, r"members=\[0, 1\]"),
    ],
)
def test_a_subset_that_cannot_be_taken_is_refused(options, message):
    with pytest.raises(vc.DataError, match=message):
        Data(np.ones((2, 3)), np.ones((2, 3)), gaps=True).subset(**options)


def test_labels_of_frames_and_series_are_followed():
    time = pd.DataFrame({"t_l": [1, 2, 3], "t_r": [4, 5, 6]}, index=list("abc"))
    event = pd.DataFrame({"t_l": [1, 0, 0], "t_r": [1, 1, 0]}, index=list("abc"))
    covariates = {
        "trt": pd.Series({"b": 1, "c": 2, "a": 0}),
        "dose": time.iloc[::-1, ::-1],
        "side": pd.Series({"t_r": 1, "t_l": 0}),
    }
    shuffled = event.iloc[::-1, ::-1]
    for given in (
        shuffled,
        shuffled.set_axis(["d_r", "d_l"], axis=1),
        event.reset_index(drop=True),
    ):
        data = Data(time, given, covariates=covariates, entry=time["t_l"][::-1])
        assert_array_equal(data.event, event)
        assert_array_equal(data.covariates["trt"][:, 0], [0, 1, 2])
        assert_array_equal(data.covariates["dose"], time)
        assert_array_equal(data.covariates["side"], [[0, 1]] * 3)
        assert_array_equal(data.entry[:, 1], [1, 2, 3])
    assert_array_equal(Data(time, event, members=["t_r", "t_l"]).time[0], [4, 1])
    with pytest.raises(vc.DataError, match="rows of event are labelled 'b', 'c', 'd'"):
        Data(time, event.set_axis(list("bcd")))
    with pytest.raises(vc.DataError, match="columns of event"):
        Data(time, event.set_axis(["t_r", "other"], axis=1))
