"""Other processes give the numbers of this one."""

import functools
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
from vinecens._runner import cluster, connect, run_tasks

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
        ) as local,
        connect(local.scheduler_address) as client,
    ):
        victim = psutil.Process(local.workers[0].pid)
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


@pytest.fixture
def client(tmp_path):
    """A client of a cluster within this process, on the loopback address."""
    import dask
    from distributed import Client, LocalCluster

    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            scheduler_port=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
            silence_logs=logging.CRITICAL,
        ) as local,
        Client(local, set_as_default=False, timeout=1) as client,
    ):
        yield client


def test_the_data_go_to_the_cluster_once(client):
    data, sent = np.ones(1000), []

    class Task:
        def __reduce__(self):
            sent.append(1)
            return functools.partial, (lambda data, index, rng: data.sum() + index, data)

    run_tasks(Task(), 1, executor=client, description="")
    for_one_task = len(sent)  # Dask tries pickle, and then cloudpickle
    outcomes = run_tasks(Task(), 30, executor=client, description="")
    assert list(outcomes) == list(range(1000, 1030))
    assert len(sent) == 2 * for_one_task


def test_a_statistic_of_the_users_own_runs_on_the_cluster(client):
    options = {"margins": "km", "intervals": True, "statistic": lambda fit: fit.aic, "rng": 1}
    remote = vc.run_study(SCENARIO, 3, executor=client, **options)
    assert remote.estimates.equals(vc.run_study(SCENARIO, 3, **options).estimates)


def test_another_version_on_a_worker_is_explained(client, monkeypatch):
    remote = cluster._remote
    monkeypatch.setattr(cluster, "_remote", lambda version: remote("0.0.1"))
    with pytest.raises(vc.ModelError, match=r"worker has vinecens .* version 0\.0\.1"):
        study(4, executor=client)


def test_a_cluster_without_workers_is_reported_once_and_waited_for(client, monkeypatch):
    client.cluster.scale(0)
    while client.nthreads():
        time.sleep(0.01)
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0)
    messages = []

    def start_one(message, category):
        messages.append(message)
        client.cluster.scale(1)

    monkeypatch.setattr(cluster, "warn", start_one)
    np.testing.assert_array_equal(study(4, executor=client), study(4))
    assert len(messages) == 1
    assert "no workers" in messages[0]


def test_a_lost_scheduler_is_explained(client):
    closing = threading.Timer(0.3, client.cluster.close)
    closing.start()
    with pytest.raises(vc.ModelError, match="scheduler was lost"):
        study(100_000, executor=client)
    closing.join()
