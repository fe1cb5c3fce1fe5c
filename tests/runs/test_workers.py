import json
import os
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from helpers import cli, cli_json, descendants, is_gone, numbers, pid_is_gone, start, wait_for, write

from atscv_framework import AVError, InputError, evaluate
from atscv_framework.av.loading import as_spec
from atscv_framework.runs.execution.jobs import Job
from atscv_framework.runs.execution.portable_experiment import PortableExperiment
from atscv_framework.runs.execution.worker import Worker
from atscv_framework.runs.experiment import Experiment

AV = """
import os, time

class AV:
    def reset(self, rng):
        self.brake = rng.uniform(4, 8)
        time.sleep(0.004 * (os.getpid() % 3))  # so that workers finish in another order
        if os.path.exists({trap!r}) and self.brake > 7.5:
            try:
                os.rename({trap!r}, {trap!r} + ".sprung")
            except FileNotFoundError:
                return
            with open({trap!r} + ".pid", "w") as file:
                file.write(str(os.getpid()))
            time.sleep(300)

    def act(self, obs):
        return -self.brake
"""


@pytest.fixture
def av(tmp_path):
    """A random AV. If the file `trap` exists, one test stalls once, so that its worker can be killed mid-run."""
    write("av.py", AV.format(trap=str(tmp_path / "trap")))
    return "av.py:AV"


def stalled():
    return psutil.Process(int(wait_for(lambda: Path("trap.pid").exists() and Path("trap.pid").read_text())))


@pytest.mark.parametrize("options", [{}, {"method": "atscv", "tests": 60}, {"backend": "sumo", "tests": 24}])
def test_the_result_does_not_depend_on_the_workers(av, options):
    assert evaluate(av, seed=1, workers=3, **options).to_dict() == evaluate(av, seed=1, **options).to_dict()


def test_a_long_naturalistic_run_does_not_depend_on_the_workers():
    options = {"method": "nde", "tests": 400_000, "seed": 1}
    assert numbers(evaluate(workers=2, **options)) == numbers(evaluate(**options))


def test_a_python_object_goes_to_the_workers_and_its_error_comes_back():
    brake = 5.0
    assert numbers(evaluate(lambda obs: -brake, seed=1, workers=2)) == numbers(evaluate(lambda obs: -brake, seed=1))
    with pytest.raises(AVError, match=r"ZeroDivisionError.* in test 0"):
        evaluate(lambda obs: 1 / 0, seed=1, workers=2)
    unsendable = (step for step in range(3))
    with pytest.raises(InputError, match="cannot be sent"):
        evaluate(lambda obs: unsendable and 0.0, workers=2)


def test_a_lost_workers_tests_run_again_and_are_reported(av):
    arguments = ("run", "--av", av, "--seed", 1, "--tests", 60)
    wanted = cli_json(*arguments)
    write("trap", "")
    process = start(*arguments, "--workers", 2, "--json")
    stalled().kill()
    found = json.loads(process.communicate()[0])
    assert numbers(found) == numbers(wanted)
    assert "killed by signal 9" in found["warnings"][0]
    assert "run again with the same randomness" in found["warnings"][0]


def test_an_av_that_always_kills_its_worker_stops_the_run():
    write("av.py", "import os\ndef av(obs): os._exit(5)")
    assert "3 times in a row" in cli("run", "--av", "av.py:av", "--workers", 2, code=3).stderr


FORKING = """
import ctypes, os, time
helpers = []

def av(obs):
    if not helpers:
        helpers.append({fork})
        if not helpers[0]:
            {then}
            time.sleep(100)
            os._exit(0)
        with open("helpers", "a") as log:
            print(helpers[0], file=log)
    try:
        os.remove("trap")
    except FileNotFoundError:
        return -5.0
    {trapped}
"""


@pytest.mark.parametrize(("fork", "then"), [("os.fork()", "pass"), ("ctypes.PyDLL(None).fork()", "os.setsid()")])
def test_a_lost_worker_is_noticed_though_its_helper_lives(fork, then):
    write("av.py", FORKING.format(fork=fork, then=then, trapped="os.kill(os.getpid(), 9)"))
    write("trap", "")
    result = evaluate("av.py:av", method="nade", tests=8, seed=1, workers=2)
    alive = [int(pid) for pid in Path("helpers").read_text().split() if not pid_is_gone(pid)]
    for pid in alive:
        os.kill(pid, 9)
    assert any("run again with the same randomness" in warning for warning in result.warnings)
    assert bool(alive) == (then != "pass")  # one that has left the worker's group outlives it


def test_no_helper_outlives_a_killed_host():
    trapped = "print(os.getpid(), file=open('trap.pid', 'w'), flush=True); time.sleep(100)"
    write("av.py", FORKING.format(fork="os.fork()", then="pass", trapped=trapped))
    write("trap", "")
    process = start("run", "--av", "av.py:av", "--workers", 2)
    stalled()
    process.kill()
    process.communicate(timeout=60)
    wait_for(lambda: all(map(pid_is_gone, Path("helpers").read_text().split())), 30)


def test_a_crash_of_compiled_code_is_placed():
    write("av.py", "import ctypes\ndef av(obs): ctypes.string_at(0)")
    assert 'av.py", line 2 in av' in cli("run", "--av", "av.py:av", "--workers", 2, code=3).stderr


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_no_worker_outlives_its_host(av, end):
    write("trap", "")
    process = start("run", "--av", av, "--seed", 1, "--tests", 60, "--workers", 2)
    stalled()
    workers = descendants(process)
    assert sum("serve()" in " ".join(each.cmdline()) for each in workers) == 2
    getattr(process, end)()
    assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_for(lambda: all(map(is_gone, workers)), 30)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes on loopback, in a folder without the user's files."""
    from distributed import Client

    home = tmp_path / "elsewhere"
    home.mkdir()
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    quiet = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen(["dask", "scheduler", "--port", "0", *common], **quiet)]
    try:
        processes += [
            subprocess.Popen(["dask", "worker", "--nthreads", "1", "--no-nanny", *common], **quiet) for _ in "12"
        ]
        wait_for((home / "s.json").exists)
        with Client(scheduler_file=str(home / "s.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_result_with_both_backends_and_survives_a_killed_worker(av, cluster):
    address, workers = cluster
    arguments = ("run", "--av", av, "--seed", 1, "--tests", 60)
    for backend in ("sumo", "native"):
        wanted = cli_json(*arguments, "--backend", backend)
        assert cli_json(*arguments, "--backend", backend, "--scheduler", address) == wanted
    on_the_road = ("run", "--av", av, "--seed", 1, "--scenario", "passing", "--max-tests", 26)
    assert cli_json(*on_the_road, "--scheduler", address) == cli_json(*on_the_road)
    assert not [child for worker in workers for child in descendants(worker)]

    write("hang.py", "import time\ndef av(obs): time.sleep(300)")
    assert "time-out" in cli("run", "--av", "hang.py:av", "--scheduler", address, "--timeout", 0.3, code=3).stderr

    write("trap", "")
    process = start(*arguments, "--scheduler", address, "--json")
    child = stalled()
    os.remove("av.py")  # the workers have its text, not its path
    next(worker for worker in workers if worker.pid == child.ppid()).kill()
    found = json.loads(process.communicate(timeout=200)[0])
    assert numbers(found) == numbers(wanted)
    assert "was lost" in found["warnings"][0]
    assert "run again with the same randomness" in found["warnings"][0]
    wait_for(lambda: is_gone(child), 30)


def test_the_workers_get_the_av_as_it_is_in_memory(monkeypatch, tmp_path):
    write("tuned_for_test.py", "BRAKE = 3\ndef av(obs): return -BRAKE")
    monkeypatch.syspath_prepend(tmp_path)
    import tuned_for_test

    tuned_for_test.BRAKE = 9
    assert numbers(evaluate(tuned_for_test.av, seed=1, workers=2)) == numbers(evaluate(tuned_for_test.av, seed=1))


def test_a_worker_with_another_version_of_a_plugin_runs_no_test():
    portable = PortableExperiment.of(Experiment.load(as_spec("idm"), "paper", ()), 60)
    refused = pytest.raises(InputError, match=r"Install atscv==0\.0\.1 on every machine")
    with closing(Worker(replace(portable, versions={"atscv": "0.0.1"}))) as worker, refused:
        worker.run(Job(0, 1))


def test_a_program_that_ends_before_its_helper_is_not_told_to_flush():
    write("av.sh", "sleep 100 &\nexit 7")
    failed = cli("run", "--av", "exec:sh av.sh", "--av-param", "timeout=1", code=3)
    assert "exited with code 7 instead of answering" in failed.stderr
