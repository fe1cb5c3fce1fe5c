import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, cli, cli_json, descendants, is_gone, numbers, start, wait_for, write

from atscv_framework import AVError, InputError, RunError, compare, evaluate, open_run, resume
from atscv_framework.worlds.sumo import install, simulation


def stored_tests(folder):
    from atscv_framework.plugin import Records

    return Records.concat([part.read(trace=True) for part in open_run(folder).parts])


def assert_same_as_native(backend="sumo", **options):
    for name in ("native", backend):
        evaluate(**options, backend=name, seed=1, out=name)
    native, sumo = stored_tests("native"), stored_tests(backend)
    assert native.crashed.any()
    assert (native.crashed == sumo.crashed).all()
    assert native.outcomes.min_gap == pytest.approx(sumo.outcomes.min_gap, abs=1e-6, nan_ok=True)
    both = (native.outcomes.trace.lengths > 0) & (sumo.outcomes.trace.lengths > 0)
    assert np.abs(native.outcomes.trace.take(both).values - sumo.outcomes.trace.take(both).values).max() < 1e-6


@pytest.mark.parametrize("preset", ["paper", "highway"])
def test_nade_tests_equal_the_native_ones(preset):
    """The benchmark of the SUMO backend compares 2,000."""
    assert_same_as_native(scenario=preset, method="nade", tests=150, batch=150)


@pytest.mark.parametrize(("method", "tests"), [("nde", 1500), ("atscv", 30), ("adaptive", 30)])
def test_every_method_runs_in_sumo(method, tests):
    assert_same_as_native(method=method, tests=tests)


def test_traci_equals_native():
    assert_same_as_native("sumo-traci", tests=16)


def test_measured_cut_ins_run_in_sumo():
    assert_same_as_native(av="careful-driver", scenario=EXAMPLES / "cutins.toml", tests=40)


@pytest.mark.parametrize(
    ("changes", "av"),
    [
        ("crash_gap = 1.5\nvehicle_length = 12\nstep = 0.05", "idm"),
        ("[initial]\nbv_speed = 0\nlv_relative_speed = 0\nlv_gap = 3", "idm(max_brake=9)"),
        ("step = 1\n[initial]\ngap = 60\nrelative_speed = -30", "idm"),
        ("[initial]\nlv_gap = 1\nlv_relative_speed = -8\ngap = 15", "idm"),
        ("following_time = 120\nstep = 0.5\n[initial]\ngap = 9000\nbv_speed = 90\nlv_gap = 9000", lambda obs: 4.0),
    ],
    ids=["crash gap", "standstill", "jumps past BV", "BV hits LV", "far and fast"],
)
def test_extreme_scenarios_equal_the_native_ones(changes, av):
    assert_same_as_native(av=av, scenario=write("s.toml", f'preset = "paper"\n{changes}'), tests=24)


def test_a_verdict_that_sumo_contradicts_stops_the_run(monkeypatch):
    monkeypatch.setitem(simulation.EXACT_CONTROL, "collision.action", "none")
    with pytest.raises(RunError, match="SUMO reports no collision"):
        evaluate(backend="sumo", seed=1)


@pytest.mark.parametrize("model", ["ACC", "CACC", "IDM", "EIDM", "Krauss", "W99"])
def test_sumos_models_drive_and_repeat_for_each_test(model):
    result = evaluate(f"sumo:{model}", tests=12, seed=1, out="whole")
    evaluate(f"sumo:{model}", tests=6, seed=1, out="halves")
    resume("halves", tests=12)
    assert 0 < result.crashes < 12
    whole, halves = (stored_tests(name).outcomes.trace for name in ("whole", "halves"))
    assert np.array_equal(whole.values, halves.values)
    assert min(np.diff(whole.row(row)[:, 1]).min() for row in range(12)) >= -0.9 - 1e-9


def test_a_random_model_differs_between_tests():
    one_cut_in = write("s.toml", 'kind = "cut-in"\n[initial]\ngap = 30\nbv_speed = 15\nav_speed = 20')
    evaluate("sumo:Krauss", one_cut_in, method="nde", tests=4, seed=1, out="run")
    assert len(set(open_run("run").records.outcomes.min_gap)) == 4


def test_vtype_attributes_reach_sumo():
    # Braking at 4 m/s² at once is what the built-in IDM does here.
    found = cli_json("run", "--av", "sumo:IDM", "--av-param", "emergencyDecel=4", "--seed", 1)
    assert found["low"] < 4.944e-3 < found["high"]


@pytest.mark.parametrize(
    ("av", "message"),
    [
        ("sumo:Kraus", "Did you mean 'Krauss'"),
        ("sumo:ACC(taw=1)", "Did you mean 'tau'"),
        ("sumo:ACC(tau=<x>)", "number"),
        ("sumo:ACC(emergencyDecel=12)", "limit of 10"),
    ],
)
def test_a_bad_model_or_attribute_is_refused(av, message):
    assert message in cli("run", "--av", av, code=2).stderr


def test_two_sumo_avs_share_libsumo():
    together = compare(["sumo:ACC", "sumo:W99"], method="nade", tests=20, seed=1).results
    assert [numbers(each) for each in together] == [
        numbers(evaluate(each.av, method="nade", tests=20, seed=1)) for each in together
    ]


@pytest.mark.parametrize("backend", ["sumo", "sumo-traci"])
def test_a_folder_with_a_space_a_comma_and_an_accent(backend, tmp_path):
    folder = tmp_path / "café, run 1"
    folder.mkdir()
    process = start(
        "run", "--backend", backend, "--tests", 4, "--out", "run", cwd=folder, env={**os.environ, "TMPDIR": str(folder)}
    )
    said = process.communicate()
    assert process.returncode == 0, said
    assert [path.name for path in folder.iterdir()] == ["run"]


def test_without_libsumo_a_sumo_on_the_path_is_used(monkeypatch):
    home = Path(install.find_program("sumo")).parent
    monkeypatch.delenv("SUMO_HOME", raising=False)
    monkeypatch.setattr(install, "find_spec", lambda name: None)
    monkeypatch.setattr(simulation, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", "/nowhere")
    with pytest.raises(InputError, match="pip install eclipse-sumo=="):
        evaluate(backend="sumo")
    monkeypatch.setenv("PATH", str(home))
    assert evaluate(backend="sumo", tests=4).tests == 4


def test_sumo_home_comes_first_and_a_missing_library_gets_its_command(monkeypatch, tmp_path):
    complaint = "netconvert: error while loading shared libraries: libGL.so.1: cannot open shared object file"
    write("home/bin/netconvert", f"#!/bin/sh\necho '{complaint}' >&2\nexit 127").chmod(0o755)
    monkeypatch.setenv("SUMO_HOME", str(tmp_path / "home"))
    assert "sudo apt-get install libgl1" in cli("run", "--backend", "sumo", code=2).stderr


def running_sumo():
    process = start(
        *("run", "--backend", "sumo-traci", "--tests", 5000, "--seed", 1, "--out", "run"),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: list(Path("run/tests").glob("0*")))
    (sumo,) = descendants(process, "sumo")
    return process, sumo


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_sumo_outlives_a_run(number, monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    process, sumo = running_sumo()
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_for(lambda: is_gone(sumo), 20)


def test_no_sumo_outlives_an_error():
    import psutil

    seen = []

    def av(obs):
        seen.extend(descendants(psutil.Process(), "sumo"))
        raise ValueError

    with pytest.raises(AVError):
        evaluate(av, backend="sumo-traci")
    assert [is_gone(sumo) for sumo in seen] == [True]


def test_when_sumo_dies_the_finished_tests_are_kept():
    process, sumo = running_sumo()
    sumo.kill()
    said = process.communicate(timeout=60)[1]
    assert process.returncode == 3
    assert "SUMO was killed by signal 9" in said
    assert "Traceback" not in said
    assert f"{open_run('run').records.tests} finished tests are kept" in said


def test_sumos_own_message_is_reported(monkeypatch):
    monkeypatch.setitem(simulation.EXACT_CONTROL, "no-such-option", "1")
    with pytest.raises(RunError, match=r"(?s)It said: .*no-such-option"):
        evaluate(backend="sumo-traci")


def test_libsumo_and_the_store_load_in_either_order():
    for first, second in (("libsumo", "pyarrow.parquet"), ("pyarrow.parquet", "libsumo")):
        code = f"import {first}, {second}, atscv_framework as a\n"
        code += "a.evaluate(backend='sumo', tests=4, out='r'); a.open_run('r')"
        assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
        shutil.rmtree("r")


def test_the_manifest_names_sumos_version():
    evaluate(backend="sumo", tests=4, out="run")
    assert open_run("run").manifest.versions["sumo"].startswith("1.")
