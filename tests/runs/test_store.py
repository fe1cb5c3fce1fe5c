import errno
import json
import multiprocessing
import os
import random
import shutil
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli, cli_json, numbers, start, wait_for, write

from atscv_framework import AVError, InputError, RunError, evaluate, open_run, resume
from atscv_framework.runs.store import writer
from atscv_framework.views.episodes import find_episode, list_episodes, load_episode

SLOW_AV = """
import os, time

class AV:
    def reset(self, rng):
        self.brake = rng.uniform(4, 8)
        with open("started", "a") as log:
            log.write(".")
        time.sleep(float(os.environ.get("PAUSE", 0)))

    def act(self, obs):
        return -self.brake
"""


def started():
    return len(Path("started").read_text()) if Path("started").exists() else 0


def test_pandas_opens_the_records(stored):
    tests = pd.read_parquet(stored / "tests")
    assert tests.test.tolist() == list(range(60))
    assert (tests.weight * tests.crashed).mean() == pytest.approx(open_run(stored).result.estimate)
    manifest = json.loads((stored / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["design"]["seed"]) == (2, 1)
    assert {"atscv", "numpy"} <= manifest["versions"].keys()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nde", "tests": 5},
        {"method": "nde", "tests": 90_000},
        {"method": "atscv"},
        {"interval": "guaranteed"},
        {},
    ],
)
def test_a_stored_run_gives_its_result_back(options):
    result = evaluate(**options, seed=2, out="run", impact_speed=2, max_rate=0.1).to_dict()
    assert result == evaluate(**options, seed=2, impact_speed=2, max_rate=0.1).to_dict()
    assert open_run("run").result.to_dict() == result
    assert open_run("run").estimate().to_dict() == result
    assert resume("run").to_dict() == result


def test_estimate_needs_no_av_and_equals_a_run_of_that_method():
    write("av.py", "def av(obs): return -5.0")
    wanted = cli_json("run", "--av", "av.py:av", "--method", "atscv", "--tests", 80, "--seed", 1)
    cli("run", "--av", "av.py:av", "--method", "nade", "--tests", 80, "--seed", 1, "--out", "run")
    os.remove("av.py")
    assert numbers(cli_json("estimate", "run", "--estimator", "atscv")) == numbers(wanted)


@pytest.mark.parametrize(
    "options", [{"method": "nde"}, {"method": "atscv"}, {"interval": "guaranteed"}, {"scenario": "highway"}]
)
def test_going_on_from_the_middle_of_a_batch_to_a_tighter_target_equals_one_run(options):
    evaluate(**options, seed=3, max_tests=7, rhw=0.5, out="run")
    resume("run", rhw=0.3, max_tests=1e6)
    assert resume("run", rhw=0.06).to_dict() == evaluate(**options, seed=3, rhw=0.06, max_tests=1e6).to_dict()


IMPORTS = ["atscv_framework.runs.store.writer", "atscv_framework.runs.evaluate", "atscv_plugins.kinds"]
IMPORTS += ["atscv_plugins.methods", "hypothesis", "pandas", "pytest", "scipy.special"]


def slow_cli(*arguments):
    os.environ["PAUSE"] = "0.01"
    cli(*arguments)


def test_twenty_kills_at_random_moments_change_nothing():
    write("av.py", SLOW_AV)
    arguments = ("run", "--av", "av.py:AV", "--tests", 240, "--seed", 1)
    wanted = cli_json(*arguments, "--out", "whole")
    chance, forks = random.Random(0), multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(IMPORTS)
    for kill in range(20):
        os.remove("started")
        process = forks.Process(target=slow_cli, args=("resume", "run") if kill else (*arguments, "--out", "run"))
        process.start()
        target = chance.randint(1, 12)
        wait_for(lambda target=target, process=process: started() >= target or not process.is_alive())
        time.sleep(chance.uniform(0, 0.03))
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        if kill % 10 in (0, 9):  # the next process resumes from each kill, so any harm is in the last copy too
            shutil.copytree("run", f"copy{kill}")
            assert cli_json("resume", f"copy{kill}") == wanted
    assert open_run("run").records.tests > 20
    assert pd.read_parquet("copy19/tests").equals(pd.read_parquet("whole/tests"))


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_an_interruption_repeats_at_most_the_batch_in_flight(number, code):
    write("av.py", SLOW_AV)
    process = start(
        *("run", "--av", "av.py:AV", "--tests", 40, "--seed", 1, "--out", "run"),
        env={**os.environ, "PAUSE": "0.1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: started() >= 7)
    process.send_signal(number)
    said = process.communicate()[1]
    assert process.returncode == code
    assert ("atscv resume run" in said) == (code > 0)
    assert "Traceback" not in said
    assert "interrupted" in cli("estimate", "run").stderr
    cli("resume", "run")
    asked = np.sum(open_run("run").records.outcomes.cut_in.gap > 0)  # a cut-in that overlaps needs no AV
    assert asked <= started() <= asked + (1 if code > 0 else 4)


def test_a_full_disk_loses_nothing(monkeypatch):
    writes, real = iter(range(1000)), os.fsync

    def fsync(descriptor):
        if next(writes) > 8:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(RunError, match="No space left"):
            evaluate(seed=1, out="run")
    assert open_run("run").records.tests > 0
    assert resume("run").to_dict() == evaluate(seed=1).to_dict()


def test_the_tests_before_a_failure_are_kept():
    def av(obs):
        if obs.time == 0:
            write("started", "." * (started() + 1))
        assert started() != 7
        return -5.0

    with pytest.raises(AVError) as failure:
        evaluate(av, seed=1, out="run")
    assert "5 finished tests are kept" in failure.value.__notes__[0]  # after the opening check
    with pytest.raises(InputError, match="Pass it again"):
        resume("run")
    assert numbers(resume("run", av=av)) == numbers(evaluate(av, seed=1))


def test_an_av_that_fails_at_once_leaves_the_folder_free():
    with pytest.raises(AVError):
        evaluate(lambda obs: None, seed=1, out="run")
    assert evaluate(tests=4, out="run").tests == 4


def test_an_instance_resumes_unless_its_settings_changed():
    @dataclass
    class Settings:
        gains: list

    class AV:
        def __init__(self, brake):
            self.settings = Settings([brake])

        def reset(self, rng):
            self.steps = 0

        def act(self, obs):
            self.steps += 1
            return -self.settings.gains[0]

    av = AV(5)
    evaluate(av, tests=4, out="run")
    assert resume("run", av=av, tests=8).tests == 8
    with pytest.raises(InputError, match="has changed"):
        resume("run", av=AV(6))


def test_wrappers_in_whole_numbers_resume():
    cli("run", "--wrap", "jerk=20", "--wrap", "lag=1.0", "--tests", 4, "--out", "run")
    assert resume("run", tests=8).tests == 8


def test_numpy_parameters_resume():
    evaluate("idm", av_params={"max_brake": np.float32(5.1)}, tests=4, out="run")
    assert resume("run", tests=8).tests == 8


@pytest.mark.parametrize("changed", ["late_for_test.py", "plugin.py"])
def test_a_changed_late_import_or_plugin_is_refused(changed):
    write("av.py", "def av(obs):\n    from late_for_test import GAIN\n    return -GAIN")
    write("late_for_test.py", "GAIN = 5")
    hook = "@hookimpl\ndef atscv_register_avs(register): register('other', lambda obs: -5)"
    write("plugin.py", f"from atscv_framework import hookimpl\n{hook}")
    assert start("run", "--av", "av.py:av", "--plugin", "plugin.py", "--tests", 4, "--out", "run").communicate()[0]
    assert start("resume", "run", "--tests", 8).communicate()[0]
    replace_text("5", "5.5")(Path(changed))
    assert "changed since" in start("resume", "run", "--tests", 12).communicate()[1]


def test_a_run_is_never_overwritten(stored):
    before = (stored / "manifest.json").read_bytes()
    assert "already holds a run" in cli("run", "--out", stored, code=2).stderr
    assert (stored / "manifest.json").read_bytes() == before
    write("notes/mine.txt", "x")
    assert "not empty" in cli("run", "--out", "notes", code=2).stderr
    assert "is a file" in cli("run", "--out", "notes/mine.txt", code=2).stderr
    cli("run", "--av", "nothing", "--out", "new", code=2)
    assert not Path("new").exists()


def test_two_processes_cannot_write_one_run():
    evaluate(tests=4, out="run")
    with writer.locked(Path("run")):
        process = start("resume", "run", "--tests", 8)
        assert "Another process is writing" in process.communicate()[1]
    assert process.returncode == 2


@pytest.mark.filterwarnings("ignore:.*flock")
def test_nor_on_a_file_system_without_flock(monkeypatch):
    def missing(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", missing)
    evaluate(tests=4, out="run")
    with writer.locked(Path("run")), pytest.raises(InputError, match="Another process is writing"):
        resume("run", tests=8)
    assert resume("run", tests=8).tests == 8


def test_the_helper_of_a_killed_run_does_not_keep_its_lock():
    forking = "if not os.fork():\n   open('helper', 'w').write(str(os.getpid())); time.sleep(60)\n  os._exit(1)"
    write("av.py", f"import os, time\ndef av(obs):\n if not os.path.exists('helper'):\n  {forking}\n return -5")
    start("run", "--av", "av.py:av", "--tests", 4, "--out", "run").wait()
    helper = int(wait_for(lambda: Path("helper").exists() and Path("helper").read_text()))
    try:
        assert resume("run").tests == 4
    finally:
        os.kill(helper, signal.SIGKILL)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 1
    path.write_bytes(data)


def replace_text(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("pattern", "damage", "message"),
    [
        ("tests/000000000010-*", flip_a_bit, "checksum"),
        ("tests/000000000010-*", lambda path: path.write_bytes(b""), "checksum"),
        ("tests/000000000010-*", Path.unlink, "is missing"),
        ("tests/000000000050-*", Path.unlink, "is missing"),
        (
            "tests/000000000010-*",
            lambda path: shutil.copy(path, str(path).replace(".parq", " copy.parq")),
            "does not belong",
        ),
        ("manifest.json", Path.unlink, "no run folder"),
        ("manifest.json", lambda path: path.write_text("{"), "not JSON"),
        ("manifest.json", lambda path: path.write_text("[]"), "format_version"),
        ("manifest.json", replace_text('"seed": 1', '"seed": 2'), "was changed"),
        ("manifest.json", replace_text('"format_version": 2', '"format_version": 3'), "newer release"),
    ],
)
def test_a_damaged_or_newer_run_is_refused_with_the_file_named(stored, pattern, damage, message):
    path = next(Path(shutil.copytree(stored, "run")).glob(pattern))
    damage(path)
    for command in ("estimate", "resume", "episodes", "report"):
        said = cli(command, "run", code=2).stderr
        assert message in said
        assert path.name[:12] in said


def test_a_changed_av_or_scenario_is_refused():
    write("av.py", "from gain_of_test import GAIN\ndef av(obs): return -GAIN")
    write("gain_of_test.py", "GAIN = 5")
    write("s.toml", 'kind = "cut-in"\nstep = 0.1\n[initial]\ntable = "t.csv"')
    write("t.csv", "gap,bv_speed,av_speed\n3,10,20\n30,10,12")
    assert start("run", "--av", "av.py:av", "--scenario", "s.toml", "--tests", 4, "--out", "run").communicate()[0]
    changes = {"av.py": ("-", "-2 *"), "gain_of_test.py": ("5", "5.5"), "s.toml": ("0.1", "0.2"), "t.csv": ("3,", "4,")}
    for name, (old, new) in changes.items():
        before = Path(name).read_text()
        write(name, before.replace(old, new))
        assert "has changed" in start("resume", "run", "--tests", 8).communicate()[1], name
        write(name, before)
    assert "after 8 tests" in start("resume", "run", "--tests", 8).communicate()[0]


def test_another_av_is_refused_but_a_moved_file_is_not():
    write("av.py", "def a(obs): return -5\ndef b(obs): return -9")
    cli("run", "--av", "av.py:a", "--tests", 4, "--out", "file")
    os.rename("av.py", "moved.py")
    cli("resume", "file", "--av", "moved.py:a", "--tests", 8)
    cli("resume", "file", "--av", "moved.py:b", code=2)
    cli("run", "--tests", 4, "--out", "named")
    cli("resume", "named", "--av", "fvdm-1", code=2)
    cli("resume", "named", "--av", "idm(delay=1)", code=2)

    def braking(brake):
        return lambda obs: -brake

    evaluate(braking(5), tests=4, out="object")
    assert resume("object", av=braking(5), tests=8).tests == 8
    with pytest.raises(InputError, match="has changed"):
        resume("object", av=braking(6))


def test_a_long_naturalistic_run_keeps_every_crash_and_the_critical_traces():
    result = evaluate(method="nde", tests=600_000, seed=0, out="run")
    tests = pd.read_parquet("run/tests")
    assert (tests["count"].sum(), tests.crashed.sum()) == (600_000, result.crashes)
    assert len(tests) < 80_000
    assert 1000 < np.count_nonzero(tests.trace_gap.map(len)) < 2000
    run = open_run("run")
    for by in ("share", "impact", "ttc", "gap"):
        assert find_episode(run, list_episodes(run, by, 100)[-1].episode) is not None


def test_a_run_of_format_1_opens_whole():
    run = open_run(shutil.copytree(ROOT / "tests" / "data" / "run-v1", "run"))
    assert (run.result.tests, run.result.seed, run.result.method, run.result.av) == (20, 1, "atscv", "idm(max_brake=5)")
    assert run.records.crashed.sum() == run.result.crashes
    assert run.estimate("nade").estimate == pytest.approx(run.records.weighted.mean())
    assert run.estimate().estimate == pytest.approx(run.result.estimate)
    episode = load_episode(run, list_episodes(run, "impact", 1)[0].episode)
    assert episode.gap[0] == 5
    assert episode.gap[-1] <= 0
    assert resume("run", tests=30).tests == 30


def test_a_run_of_format_2_on_the_road_opens_whole():
    run = open_run(shutil.copytree(ROOT / "tests" / "data" / "run-v2", "run"))
    assert (run.result.tests, run.result.checks, run.result.scenario, run.scenario.lanes) == (18, 2, "passing", 3)
    assert run.records.crashed.sum() == run.result.provoked.crashes > 0
    assert sum(part.estimate for part in run.result.crash_types.values()) == pytest.approx(run.result.estimate)
    assert sum(part.crashes for part in run.result.crash_types.values()) == run.result.crashes
    assert run.estimate().estimate == pytest.approx(run.result.estimate)
    episode = load_episode(run, list_episodes(run, "impact", 1)[0].episode)
    assert episode.lateral["BV"][0] == 3.5 > 1.8 > episode.lateral["BV"][-1]
    resumed = resume("run", max_tests=34)
    assert resumed.tests == 34
    assert "went differently" not in " ".join(resumed.warnings)
