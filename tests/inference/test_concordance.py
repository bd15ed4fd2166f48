import itertools

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from scipy import stats


def times(n, rng, theta=2.0, members=2):
    return -np.log(vc.Exchangeable("clayton", [theta]).simulate(n, members, rng=rng))


def slow_tau(left, right):
    """Oakes's tau by listing the pairs of clusters."""

    def order(i, j):
        before = (right[i] < left[j]) | ((right[i] == left[j]) & (left[j] < right[j]))
        return before.astype(int)

    signs = [
        np.prod(order(i, j) - order(j, i)) for i, j in itertools.combinations(range(len(left)), 2)
    ]
    return np.sum(signs) / np.abs(signs).sum()


def test_on_complete_data_it_is_kendalls_tau_and_test():
    time = times(300, 1, theta=0.2, members=3)
    table = vc.concordance(vc.ClusteredData(time, np.ones(time.shape), members=list("xyz")))
    assert list(table.columns) == ["a", "b", "tau", "se", "p_value"]
    assert list(zip(table.a, table.b, strict=True)) == [("x", "y"), ("x", "z"), ("y", "z")]
    expected = stats.kendalltau(time[:, 0], time[:, 2])
    assert table.tau[1] == pytest.approx(expected.statistic, abs=1e-12)
    assert stats.norm.isf(table.p_value[1] / 2) == pytest.approx(
        stats.norm.isf(expected.pvalue / 2), rel=0.1
    )


@pytest.mark.parametrize("kind", ["censored", "tied", "intervals"])
def test_tau_and_its_jackknife_equal_those_of_a_listing(kind):
    rng = np.random.default_rng(2)
    time = times(25, rng)
    time = np.ceil(4 * time) / 4 if kind == "tied" else time
    limit = np.ceil(4 * rng.exponential(2, time.shape)) / 4
    left = np.minimum(time, limit)
    right = np.where(time <= limit, time, np.inf)
    if kind == "intervals":
        left, right = np.floor(4 * left) / 4, np.ceil(4 * right) / 4
    (row,) = vc.concordance(vc.ClusteredData.from_intervals(left, right)).itertuples()
    assert row.tau == pytest.approx(slow_tau(left, right))
    without = [slow_tau(np.delete(left, i, 0), np.delete(right, i, 0)) for i in range(25)]
    assert row.se == pytest.approx(np.std(without) * np.sqrt(24))


def null_sample(design, rng):
    time = rng.exponential(size=(150, 3 if design == "unlabelled" else 2))
    limit = rng.exponential(0.25 if design == "heavy" else 1.5, (150, 1))
    left = np.minimum(time, limit)
    right = np.where(time <= limit, time, np.inf)
    if design == "visits":
        step = rng.uniform(0.2, 0.8, (150, 1))
        last = np.floor(limit / step) * step
        left = np.minimum(np.floor(time / step) * step, last)
        right = np.where(time <= last, left + step, np.inf)
    if design == "unlabelled":
        frame = {
            "id": np.repeat(np.arange(150), 3),
            "t": left.ravel(),
            "d": (left == right).ravel(),
        }
        return vc.ClusteredData.from_long(frame, cluster="id", time="t", event="d")
    return vc.ClusteredData.from_intervals(left, right)


@pytest.mark.parametrize("design", ["common", "heavy", "visits", "unlabelled"])
def test_the_test_has_its_size_under_censoring(design):
    rng = np.random.default_rng(3)
    p_values = np.array([vc.concordance(null_sample(design, rng)).p_value[0] for _ in range(500)])
    assert 0.03 <= np.mean(p_values < 0.05) <= 0.08


def test_members_without_labels_get_one_row_whatever_their_order():
    time = times(60, 4, members=3)
    frame = pd.DataFrame({"id": np.repeat(np.arange(60), 3), "t": time.ravel(), "d": 1})
    first, second = (
        vc.concordance(vc.ClusteredData.from_long(rows, cluster="id", time="t", event="d"))
        for rows in (frame, frame.sort_values("t"))
    )
    pd.testing.assert_frame_equal(first, second)
    assert first.tau[0] == pytest.approx(0.5, abs=2.5 * first.se[0])


def test_members_that_cannot_be_ordered_give_nan_and_say_so():
    with pytest.warns(vc.DataWarning, match="no two clusters can be ordered"):
        table = vc.concordance(vc.ClusteredData([[1, 2], [2, 3]], [[1, 0], [1, 0]]))
    assert table.tau.isna().all()
