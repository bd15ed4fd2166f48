import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import vinecens as vc
from vinecens._runner import Failure, run_tasks
from vinecens._runner.checkpoint import VERSION, Checkpoint


class Mixed:
    """A task with every kind of outcome, which notes when it is called."""

    def __init__(self, stop_at=None):
        self.calls, self.stop_at = [], stop_at

    def __call__(self, index, rng):
        if index == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append(index)
        if index == 1:
            raise vc.DataError("Member 'é' has no\nevents.")
        if index == 2:
            return {"label": "text", "draw": rng.random()}
        return np.array([rng.random(), np.nan, -np.inf])


def run(path, task=None, count=5, **options):
    options = {"rng": 7, "identity": {"model": "frank"}, "threads": 1, **options}
    return run_tasks(task or Mixed(), count, checkpoint=path, description="test", **options)


def assert_same(outcomes, expected):
    np.testing.assert_array_equal(outcomes.array(), expected.array())
    assert outcomes.objects() == expected.objects()
    assert outcomes.failures == expected.failures


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def test_a_rerun_does_only_what_is_missing(path):
    with pytest.raises(KeyboardInterrupt):
        run(path, Mixed(stop_at=3))
    task = Mixed()
    assert_same(run(path, task), run(None))
    assert task.calls == [3, 4]


def test_a_file_cut_anywhere_resumes_to_the_same_results(path):
    expected = run(path)
    content = path.read_bytes()
    ends = [k for k, byte in enumerate(content) if byte == ord("\n")]
    near_an_end = {end + offset for end in ends for offset in range(-3, 12)}
    for length in sorted({*range(0, len(content), 7), *range(40), *near_an_end}):
        path.write_bytes(content[:length])
        assert_same(run(path), expected)
        again = Mixed()
        assert_same(run(path, again), expected)
        assert again.calls == []


def test_a_damaged_record_is_computed_again(path):
    expected = run(path)
    lines = path.read_bytes().splitlines(keepends=True)
    lines[1] = lines[1].replace(b"[0.", b"[9.")
    path.write_bytes(b"".join(lines) + b"\0" * 100)
    task = Mixed()
    assert_same(run(path, task), expected)
    assert task.calls == [0]


def test_an_unseeded_run_resumes_with_the_seed_that_it_drew(path):
    expected = run(path, rng=None)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:2]))
    assert_same(run(path, rng=None), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rng": 8}, "another seed"),
        ({"identity": {"model": "gumbel"}}, "another model"),
    ],
)
def test_a_checkpoint_from_other_inputs_is_refused_and_left_alone(path, options, message):
    run(path)
    content = path.read_bytes()[:-3]
    path.write_bytes(content)
    with pytest.raises(vc.DataError, match=message):
        run(path, **options)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"cow,time\n1,2\n", "not a vinecens checkpoint"),
        (b"no line end", "not a vinecens checkpoint"),
        (b"\n", "not a vinecens checkpoint"),
        (b'{"format": "vinecens checkpoint", "version": 3}\n', "Upgrade vinecens"),
        (b'{"format": "vinecens checkpoint", "vers\n', "damaged header"),
    ],
)
def test_another_file_is_refused_and_left_alone(path, content, message):
    path.write_bytes(content)
    with pytest.raises(vc.DataError, match=message):
        run(path)
    assert path.read_bytes() == content


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(vc.DataError, match="path of a file"):
        run(tmp_path)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_sample_of_each_version_still_resumes(version, path):
    """A sample ends in a record that was cut short."""
    shutil.copy(Path(__file__).with_name(f"checkpoint-v{version}.txt"), path)
    task = Mixed()
    outcomes = run(path, task)
    assert task.calls == [4]
    assert outcomes.failures == (Failure(1, "Member 'é' has no\nevents."),)
    assert_same(outcomes, run(None))


def test_a_finished_run_is_extended_or_cut_short(path):
    run(path)
    task = Mixed()
    assert_same(run(path, task, count=8), run(None, count=8))
    assert_same(run(path, task, count=4), run(None, count=4))
    assert task.calls == [5, 6, 7]


def test_of_two_seeds_that_start_together_one_is_refused(tmp_path, monkeypatch):
    append = Checkpoint._append

    def slowly(self, content):
        time.sleep(0.02)  # between finding the file empty and writing to it
        append(self, content)

    monkeypatch.setattr(Checkpoint, "_append", slowly)
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(run, tmp_path / "new", rng=seed) for seed in (1, 2)]
    (refused,) = [x.exception() for x in runs if x.exception()]
    assert "another seed" in str(refused)
    assert (tmp_path / "new").read_bytes().count(b"\n") == 6


def test_a_checkpoint_resumes_in_another_process_and_on_other_instructions(tmp_path):
    script = """
import numpy as np, vinecens as vc
from scipy import stats
vine = vc.Vine.dvine([0, 1, 2], vc.PairCopula.from_tau("gumbel", 0.4))
censoring = stats.Uniform(a=1, b=3) if hasattr(stats, "Uniform") else stats.uniform(1, 2)
scenario = vc.Scenario(vine, stats.expon(), n=60, censoring=censoring)
vc.run_study(scenario, 2, margins="km", rng=1, checkpoint="study")
data = scenario.simulate(rng=1)
vc.fit(data, vine, margins="weibull").bootstrap(2, rng=1, checkpoint="bootstrap")
vc.compare(data, [vine, vc.Vine.dvine([1, 0, 2], "frank")], checkpoint="compare")
"""
    contents = []
    for variables in ({}, {"VINECENS_SIMD": "portable"}):
        command = [sys.executable, "-c", script]
        subprocess.run(command, cwd=tmp_path, env=os.environ | variables, check=True)
        contents.append({file.name: file.read_bytes() for file in tmp_path.iterdir()})
    assert len(contents[0]) == 3
    assert contents[0] == contents[1]
