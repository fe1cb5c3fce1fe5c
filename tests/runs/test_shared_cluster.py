"""A Dask cluster that serves several runs, or has another version. It runs in this process, on loopback."""

import logging
from contextlib import closing

import psutil
import pytest
from helpers import cli, descendants, is_gone, wait_for, write

from atscv_framework.av.loading import as_spec
from atscv_framework.runs.execution import dask_worker
from atscv_framework.runs.execution.cluster import Cluster
from atscv_framework.runs.execution.jobs import Job
from atscv_framework.runs.experiment import Experiment


@pytest.fixture(scope="module")
def address():
    from distributed import LocalCluster

    where = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, silence_logs=logging.FATAL, **where) as made:
        yield made.scheduler_address


def workers():
    found = descendants(psutil.Process())
    return {each.pid for each in found if not is_gone(each) and "serve()" in " ".join(each.cmdline())}


def runner(address):
    return closing(Cluster(Experiment.load(as_spec("idm"), "paper", (), method="nde"), 60, address))


def one_test(cluster):
    assert [done.records.tests for done in cluster.map([Job(0, 1)], None)] == [1]
    return workers()


def test_runs_that_take_turns_keep_their_processes(address):
    with runner(address) as first, runner(address) as second:
        assert len(set().union(*map(one_test, [first, second] * 3))) == 2
    assert not workers()


def test_the_process_of_a_run_that_has_fallen_silent_ends_and_starts_anew(address, monkeypatch):
    monkeypatch.setattr(dask_worker, "_IDLE_SECONDS", 0.1)
    with runner(address) as cluster:
        for _ in range(2):
            list(cluster.map([Job(0, 1)], None))
            wait_for(lambda: not dask_worker._leases, 30)
        assert not cluster.incidents


def test_a_failed_run_leaves_no_process(address):
    write("av.py", "def av(obs): raise ValueError")
    cli("run", "--av", "av.py:av", "--scheduler", address, "--method", "nade", "--tests", 4000, "--batch", 4000, code=3)
    with runner(address) as later:  # by its end, the failed run's last job has had its turn
        assert len(one_test(later)) == 1


@pytest.mark.parametrize("answers_rightly", [0, 1], ids=["at the start", "joined later"])
def test_a_worker_with_other_code_is_refused(address, monkeypatch, answers_rightly):
    versions = iter(["0.1.0"] * (1 + answers_rightly))

    class Version:
        def __format__(self, _):
            return next(versions, "0.0.9")

    monkeypatch.setattr(dask_worker, "__version__", Version())
    said = cli("run", "--scheduler", address, code=2).stderr
    assert ("the Dask worker tcp://127.0.0.1", "a Dask worker")[answers_rightly] in said
    assert "has atscv 0.0.9" in said
