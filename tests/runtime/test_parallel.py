import os
import signal
import sys
import time

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lprln
from lprln.cli import main
from lprln.runtime.parallel import run_tasks
from lprln.storage import folder


def test_results_come_in_order_and_tasks_are_taken_lazily():
    taken = []

    def work(number):
        time.sleep(0.01 * (number % 3))
        return number

    results = run_tasks(work, (taken.append(j) or j for j in range(30)), jobs=2)
    assert next(results) == 0
    assert len(taken) < 10
    assert list(results) == list(range(1, 30))


@pytest.mark.parametrize("jobs", [1, 2])
def test_linear_algebra_adds_no_threads_to_the_jobs(jobs):
    def threads(_):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        if threads(None) != {2}:
            pytest.skip("this BLAS has no threads to set")
        assert list(run_tasks(threads, range(2), jobs=jobs)) == [{1}, {1}]
        assert threads(None) == {2}


@pytest.fixture(scope="module")
def cluster():
    """A real scheduler and two worker processes, on loopback."""
    distributed = pytest.importorskip("distributed", reason="needs Dask")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("model", ["paper", "pooled"])
def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    cluster, tmp_path, monkeypatch, model
):
    estimates = lprln.example("synthetic")
    expected = lprln.fit(estimates, model).summary()
    cluster.wait_for_workers(2)
    victim, write = min(cluster.run(os.getpid).values()), folder.write_chunk

    def write_and_kill(store, number, chunk):
        if number == 2:
            os.kill(victim, signal.SIGKILL)
        write(store, number, chunk)

    monkeypatch.setattr(folder, "write_chunk", write_and_kill)
    assert (
        lprln.fit(estimates, model, scheduler=cluster, output=tmp_path).summary().equals(expected)
    )
    assert victim not in cluster.run(os.getpid, on_error="ignore").values()


def test_a_series_on_a_cluster_gives_the_local_results(cluster):
    boone = lprln.example("boone")
    fits = [lprln.fit(lprln.read(boone, year=year), "prln") for year in (2015, 2020)]
    here, there = lprln.series(fits, jobs=1), lprln.series(fits, scheduler=cluster)
    pd.testing.assert_frame_equal(there[2020].summary(), here[2020].summary())


def test_a_study_runs_on_a_schedulers_address(cluster, tmp_path):
    study = ["study", "simulation", "--replications", "3", "--models", "prln,paper", "-q", "-o"]
    assert main([*study, str(tmp_path / "here")]) == 0
    assert main([*study, str(tmp_path / "there"), "--scheduler", cluster.scheduler.address]) == 0
    here, there = ((tmp_path / name / "simulation.csv").read_text() for name in ("here", "there"))
    assert here == there


def test_a_scheduler_with_no_workers_is_reported(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs Dask")
    monkeypatch.setattr("lprln.runtime.parallel._PATIENCE", 0.2)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, **options) as empty,
        pytest.raises(lprln.InputError, match="no workers"),
    ):
        list(run_tasks(abs, [1], scheduler=empty.scheduler_address))
