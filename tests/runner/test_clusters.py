"""Other processes give the numbers of this one."""

import logging
import multiprocessing
import socket
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import vinecens as vc
from scipy import stats
from vinecens._runner import connect

VINE = vc.Vine.dvine(["a", "b", "c"], [vc.PairCopula("clayton", 2), vc.PairCopula("frank", 2)])
SCENARIO = vc.Scenario(VINE, stats.weibull_min(2), n=100, censoring=stats.expon(scale=2))


def study(replications, **options):
    result = vc.run_study({"s": SCENARIO}, replications, margins=["km"], rng=5, **options)
    return result.estimates["theta"].to_numpy()


def test_a_process_pool_gives_the_same_numbers():
    fit = vc.fit(SCENARIO.simulate(rng=1), VINE, margins="weibull")
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(study(20, executor=pool), study(20, threads=1))
        np.testing.assert_array_equal(
            fit.bootstrap(20, rng=2, executor=pool).params, fit.bootstrap(20, rng=2).params
        )


def test_a_dask_cluster_gives_the_same_numbers_although_a_worker_is_killed(tmp_path):
    import dask
    import psutil
    from distributed import LocalCluster

    checkpoint, replications, seen = tmp_path / "study.checkpoint", 400, []

    def records():
        return checkpoint.read_bytes().count(b"\n") - 1 if checkpoint.exists() else 0

    def kill_mid_run(victim):
        deadline = time.monotonic() + 120
        while records() < 10 and time.monotonic() < deadline:
            time.sleep(0.002)
        victim.kill()
        seen.append(records())

    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            # Dask serves health checks even without a dashboard; keep those on loopback too.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        connect(cluster.scheduler_address) as client,
    ):
        victim = psutil.Process(cluster.workers[0].pid)
        killer = threading.Thread(target=kill_mid_run, args=[victim])
        killer.start()
        estimates = study(replications, executor=client, checkpoint=checkpoint)
        killer.join()
        assert client.submit(abs, -1).result() == 1
    assert 10 <= seen[0] < replications
    assert not victim.is_running()
    np.testing.assert_array_equal(estimates, study(replications, threads=1))


def test_a_scheduler_that_does_not_answer_is_explained():
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        client = connect(f"tcp://127.0.0.1:{reserved.getsockname()[1]}", timeout=0.2)
        with pytest.raises(vc.ModelError, match="No Dask scheduler answers"):
            client.__enter__()
