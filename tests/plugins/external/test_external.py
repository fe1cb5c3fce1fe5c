import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import EXAMPLES, cli, need, numbers, pid_is_gone, start, wait_for, write

from atscv_framework import evaluate, open_run, wrap

MAPPING = {"gap": "distance", "relative_speed": "range_rate"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    need("cc")
    folder = tmp_path_factory.mktemp("built") / "a folder; echo $HOME"
    folder.mkdir()
    subprocess.run(["cc", "-Wall", "-Werror", "-o", folder / "my_av", EXAMPLES / "my_av.c"], check=True)
    shutil.copy(EXAMPLES / "my_fmu.py", folder)
    subprocess.run(["pythonfmu", "build", "-f", "my_fmu.py"], cwd=folder, check=True)
    return folder


def declared(av):
    """So that adaptive draws the tests that it would for the same law in Python."""
    return wrap(av, deterministic=True)


def test_one_law_in_five_forms_gives_the_same_verdicts(built):
    forms = [(f"{EXAMPLES}/my_av.py:{name}", {}) for name in ("my_av", "MyAV", "VectorisedAV")]
    forms += [(declared(f"exec:{built}/my_av"), {}), (declared(f"fmu:{built}/Brake.fmu"), MAPPING)]
    results = [evaluate(av, av_params=params, seed=3, out=f"run{at}") for at, (av, params) in enumerate(forms)]
    verdicts = [open_run(f"run{at}").records.crashed.tolist() for at in range(len(forms))]
    assert 0 < results[0].crashes < results[0].tests
    assert verdicts == [verdicts[0]] * 5
    assert [numbers(result) for result in results] == [numbers(results[0])] * 5


def test_an_fmu_takes_parameters_and_runs_on_workers(built):
    result = evaluate(
        declared(f"fmu:{built}/Brake.fmu"), av_params={**MAPPING, "max_brake": 9}, seed=3, tests=12, workers=2
    )
    assert numbers(result) == numbers(evaluate(f"{EXAMPLES}/my_av.py:MyAV(max_brake=9)", seed=3, tests=12))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([], "Nothing feeds these inputs"),
        (["gap=distanse"], "Did you mean 'distance'"),
        (["gab=distance"], "Did you mean 'gap'"),
        (["gap=distance", "range_rate=0", "acceleration=a"], "Choose from: a_cmd"),
        (["max_brak=3"], "Did you mean 'max_brake'"),
    ],
)
def test_a_bad_mapping_is_explained(built, params, message):
    options = [word for param in params for word in ("--av-param", param)]
    assert message in cli("run", "--av", f"fmu:{built}/Brake.fmu", *options, code=2).stderr


def test_a_file_that_is_no_fmu_or_no_program_is_refused():
    write("x.fmu", "text")
    assert "not a readable FMU" in cli("run", "--av", "fmu:x.fmu", code=2).stderr
    assert "chmod +x" in cli("run", "--av", "exec:./x.fmu", code=2).stderr
    assert "There is no program" in cli("run", "--av", "exec:./nothing", code=2).stderr


def misbehaving(action):
    write(
        "program.py",
        f"""
        import json, os, subprocess, sys, time
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], stdout=subprocess.DEVNULL)
        print("my last words", file=sys.stderr, flush=True)
        for line in sys.stdin:
            request = json.loads(line)
            reply = json.dumps({{"id": request["id"], "acceleration": -5}})
            if request["id"] == 4:
                open("pids", "w").write(f"{{os.getpid()}} {{child.pid}}")
                {action}
            print(reply, flush=True)
        """,
    )
    return f"exec:{sys.executable} program.py"


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("time.sleep(300)", "did not answer within the time-out"),
        ("sys.exit(7)", "exited with code 7"),
        ("os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("print('debug: hello')", "'debug: hello'"),
        ("reply = line.strip()", "without a finite number"),
        ("print(reply)", '"id": 5 was due'),
        ("sys.stdout.buffer.write(bytes([255]) * 5_000_000)", "where a JSON object"),
        ("reply = reply.replace('-5', 'NaN')", "without a finite number"),
        ("reply = json.dumps({'id': 4, 'error': 'no map'})", "reports: no map"),
    ],
)
def test_a_program_that_fails_is_explained_and_leaves_no_process(action, message):
    timeout = 3 if "sleep" in action else 30
    said = cli("run", "--av", misbehaving(action), "--av-param", f"timeout={timeout}", "--seed", 1, code=3).stderr
    assert message in said
    assert "my last words" in said
    assert "in test 0" in said
    assert "Traceback" not in said
    wait_for(lambda: all(map(pid_is_gone, Path("pids").read_text().split())), 20)


def test_sigterm_ends_the_program_too():
    process = start("run", "--av", misbehaving("time.sleep(300)"), "--av-param", "timeout=200")
    pids = wait_for(lambda: Path("pids").exists() and Path("pids").read_text().split())
    process.terminate()
    process.communicate(timeout=60)
    wait_for(lambda: all(map(pid_is_gone, pids)), 20)


def test_a_run_of_a_program_resumes_from_another_folder_unless_it_changed(built, monkeypatch):
    shutil.copy(built / "my_av", "my_av")
    cli("run", "--av", "exec:./my_av", "--tests", 8, "--out", "run")
    monkeypatch.chdir("run")
    cli("resume", ".", "--tests", 12)
    with open("../my_av", "ab") as file:
        file.write(b"\0")
    assert "has changed" in cli("resume", ".", "--tests", 16, code=2).stderr


def test_a_result_says_how_its_fmu_was_read(built):
    result = evaluate(f"fmu:{built}/Brake.fmu", av_params=MAPPING, tests=4, out="run")
    assert any("output_at" in note for note in result.notes)
    assert open_run("run").estimate().notes == result.notes
