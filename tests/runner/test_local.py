"""Threads hand long runs over to worker processes."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import vinecens as vc
from scipy import stats
from vinecens._runner import local
from vinecens._runner.batch import Batch

VINE = vc.Vine.dvine([0, 1], vc.PairCopula("clayton", 2))
SCENARIO = vc.Scenario(VINE, stats.expon(), n=40, censoring=stats.expon(scale=3))


def estimates(margins="km", **options):
    return vc.run_study(SCENARIO, 60, margins=margins, rng=1, **options).estimates["theta"]


@pytest.fixture
def workers(monkeypatch):
    """Hand over after the first batch, and note each worker and the batches that it ran."""
    started = []

    class Watched(local._Worker):
        batches, dies_after = 0, None

        def __init__(self, greeting):
            super().__init__(greeting)
            started.append(self)

        def run(self, batch):
            if self.batches == self.dies_after:
                self.process.kill()
                self.process.wait()
            finished = super().run(batch)
            self.batches += 1
            return finished

    monkeypatch.setattr(local, "_Worker", Watched)
    monkeypatch.setattr(local, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(local, "_START_SECONDS", -np.inf)
    return started


def test_workers_give_the_same_numbers_and_end_with_the_run(workers):
    np.testing.assert_array_equal(estimates(threads=2), estimates(threads=1))
    (worker,) = workers
    assert worker.batches > 0
    assert worker.process.poll() is not None


def test_no_more_processes_start_than_there_are_cores(workers, monkeypatch):
    monkeypatch.setattr(local, "available_cores", lambda: 2)
    np.testing.assert_array_equal(estimates(threads=8), estimates(threads=1))
    assert len(workers) == 1


def test_a_worker_ends_in_the_middle_of_a_task_when_its_parent_goes():
    class Endless:
        def __reduce__(self):
            return eval, ("lambda index, rng: __import__('time').sleep(600)",)

    worker = local._Worker(pickle.dumps(sys.path) + pickle.dumps(Batch(Endless(), 0, [], "")))
    try:
        worker.process.stdin.write(worker._unsent + pickle.dumps([0]))
        worker.process.stdin.close()  # all that the end of the parent does, whatever ends it
        assert worker.process.wait(timeout=60) == 0
    finally:
        worker.close()


def test_the_work_of_a_dead_worker_is_taken_back(workers):
    local._Worker.dies_after = 0
    np.testing.assert_array_equal(estimates(threads=2), estimates(threads=1))
    assert [worker.batches for worker in workers] == [0]


def test_threads_carry_on_where_no_process_can_start(workers, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    np.testing.assert_array_equal(estimates(threads=2), estimates(threads=1))


class Exponential:
    def sf(self, time):
        return np.exp(-time)


def test_the_users_code_stays_in_this_process(workers):
    own = estimates(margins=[Exponential()], threads=2)
    assert workers == []
    np.testing.assert_allclose(own, estimates(margins="known", threads=1), rtol=1e-6)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import vinecens as vc\n"
        "from vinecens._runner import local\n"
        "local._TRIAL_SECONDS, local._START_SECONDS = 0, -1e9\n"
        "print('started', flush=True)\n"
        "vine = vc.Vine.dvine([0, 1], vc.PairCopula('frank', 4))\n"
        "u = vine.simulate(50, rng=1)\n"
        "print(vc.fit_copula(u, u > 0, vine).bootstrap(200, rng=1, threads=2).params.shape)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("started\n(200, 1)\n", "")
