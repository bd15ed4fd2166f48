import operator
import threading
import tracemalloc
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
import vinecens as vc
from vinecens._base import check_count
from vinecens._runner import Failure, run_tasks


def draw(index, rng):
    return np.array([index, rng.random()])


def run(task=draw, count=200, **options):
    return run_tasks(task, count, description="test", **{"rng": 1, **options})


def test_results_come_in_index_order_and_streams_differ():
    numbers = run(threads=2).array()
    assert numbers[:, 0].tolist() == list(range(200))
    assert len(set(numbers[:, 1])) == 200


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_do_not_change_the_numbers(threads):
    np.testing.assert_array_equal(run(threads=threads).array(), run(threads=1).array())


def test_an_executor_gives_the_same_numbers_and_stays_open():
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(run(executor=pool).array(), run(threads=1).array())
        assert pool.submit(operator.add, 1, 2).result() == 3


def test_an_executor_needs_nothing_but_submit():
    class Direct(Executor):
        def submit(self, function, /, *arguments):
            future = Future()
            future.set_result(function(*arguments))
            return future

    np.testing.assert_array_equal(run(executor=Direct()).array(), run(threads=1).array())


def test_a_longer_run_begins_with_the_shorter_one():
    np.testing.assert_array_equal(run(count=50).array(), run(count=200).array()[:50])


def test_seeds_follow_spec_7():
    generator = np.random.default_rng(1)
    first, second = run(rng=generator).array(), run(rng=generator).array()
    np.testing.assert_array_equal(first, run(rng=1).array())
    np.testing.assert_array_equal(first, run(rng=np.random.SeedSequence(1)).array())
    assert not np.array_equal(first, second)
    assert not np.array_equal(run(rng=None).array(), run(rng=None).array())


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failure_is_listed_and_does_not_stop_the_rest(threads):
    def task(index, rng):
        if index == 3:
            raise vc.DataError("Member 'a' has no events.")
        return 1 / (index - 5)

    outcomes = run(task, 8, threads=threads)
    assert outcomes.failures == (
        Failure(3, "Member 'a' has no events."),
        Failure(5, "ZeroDivisionError: division by zero"),
    )
    assert list(outcomes) == [-1 / 5, -1 / 4, -1 / 3, None, -1, None, 1, 1 / 2]
    assert np.flatnonzero(np.isnan(outcomes.array())).tolist() == [3, 5]


@pytest.mark.parametrize("threads", [1, 2])
def test_trouble_with_the_machine_stops_the_run(threads):
    def task(index, rng):
        raise MemoryError

    with pytest.raises(MemoryError):
        run(task, threads=threads)


def test_other_objects_are_kept_as_they_are():
    outcomes = run(lambda index, rng: {"square": index**2}, 4, threads=2)
    assert [result["square"] for result in outcomes] == [0, 1, 4, 9]


def test_the_default_uses_several_cores_at_once(monkeypatch):
    monkeypatch.setenv("VINECENS_NUM_THREADS", "3")
    meeting = threading.Barrier(3, timeout=20)
    outcomes = run(lambda index, rng: float(meeting.wait()), 3)
    assert sorted(outcomes) == [0, 1, 2]


def test_memory_grows_only_by_the_numbers_kept():
    def peak(count):
        tracemalloc.start()
        run(count=count, threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    # Two floats, an index and a flag are 25 bytes; one array object per task takes over 120.
    assert (peak(2500) - peak(500)) / 2000 < 40


def test_the_bar_goes_to_standard_error_and_only_on_request_outside_a_terminal(capsys):
    run()
    assert capsys.readouterr() == ("", "")
    run(progress=True)
    output, bar = capsys.readouterr()
    assert output == ""
    assert "test: 100%" in bar
    assert "200/200" in bar


@pytest.mark.parametrize(
    ("quiet", "progress", "shown"), [(0, None, True), (0, False, False), (60, None, False)]
)
def test_a_terminal_shows_the_bar_for_long_work(capsys, monkeypatch, quiet, progress, shown):
    monkeypatch.setattr("vinecens._runner.progress._QUIET_SECONDS", quiet)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    run(progress=progress)
    assert ("200/200" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rng": -1}, "no seed"),
        ({"rng": "abc"}, "no seed"),
        ({"executor": 4}, "threads="),
        ({"executor": ThreadPoolExecutor}, "cannot run tasks"),
        ({"checkpoint": True}, "no path"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(vc.ModelError, match=message):
        run(**options)


@pytest.mark.parametrize("count", [0, -3, 2.5, "10", True, None, float("nan"), 10**12])
def test_a_count_must_be_a_positive_whole_number(count):
    with pytest.raises(vc.ModelError, match="replications is"):
        check_count(count, "replications")
