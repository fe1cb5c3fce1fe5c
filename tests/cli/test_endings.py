"""However a process ends, only a verdict that was reached exits with 0."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import cli, cli_json, start, wait_for, write

from atscv_framework import RunError, evaluate, hookimpl
from atscv_framework.base.exits import no_quiet_exit

HEAD = "import atexit, ctypes, os, signal, sys, threading, time\nC = ctypes.CDLL(None)\n"


def command(body):
    """Run the real command line, with a command whose work is `body`."""
    code = f"{HEAD}from atscv_framework.cli import main\n@main.command()\ndef work():\n    {body}\nmain()"
    return [sys.executable, "-c", code, "work"]


def ended(arguments):
    return subprocess.run(arguments, capture_output=True, text=True, timeout=60, check=False)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("C.exit(0)", "exited with code 0"),
        ("C._exit(0)", "exited with code 0"),
        ("C.exit(1)", "exited with code 1"),
        ("os._exit(0)", "exited with code 0"),
        ("sys.exit(0)", "called sys.exit"),
        ("os.execvp('true', ['true'])", "exited with code 0"),
        ("threading.Thread(target=C.exit, args=(0,)).start(); time.sleep(30)", "exited with code 0"),
        ("os.fork() and (os.wait(), C.exit(0))", "exited with code 0"),
        ("ctypes.memset(0, 0, 1)", "line 6 in work"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "memory"),
        ("raise GeneratorExit", "GeneratorExit"),
    ],
)
def test_code_that_ends_the_process_is_a_failed_run(body, said):
    found = ended(command(body))
    assert (found.returncode, said in found.stderr) == (3, True), found.stderr


def test_a_crash_inside_libsumo_is_sumos():
    write("libsumo/__init__.py", "import ctypes\ndef step():\n    ctypes.memset(0, 0, 1)")
    found = ended(command("import libsumo; libsumo.step()"))
    assert (found.returncode, "SUMO itself" in found.stderr, "Probably the AV" in found.stderr) == (3, True, False)


def test_an_exit_handler_cannot_undo_a_failed_gate():
    body = "import click; atexit.register(os._exit, 0); click.get_current_context().exit(1)"
    assert ended(command(body)).returncode == 1


def test_a_signal_to_the_whole_group_interrupts_once():
    body = "try: open('up', 'w'); time.sleep(30)\n    finally: time.sleep(0.2); open('clean', 'w')"
    process = subprocess.Popen(command(body), start_new_session=True, stderr=subprocess.DEVNULL)
    wait_for(Path("up").exists)
    os.killpg(process.pid, signal.SIGTERM)
    assert (process.wait(60), Path("clean").exists()) == (143, True)


def test_a_reader_that_went_away_is_no_failed_gate():
    reader, writer = os.pipe()
    os.close(reader)
    assert subprocess.run(command("print('x', flush=True)"), stdout=writer, timeout=60, check=False).returncode == 141
    os.close(writer)


def test_a_solver_that_gives_up_does_not_pass_the_gate():
    write("av.py", f"{HEAD}def av(obs):\n    C.exit(0)")
    process = start("run", "--av", "av.py:av", "--max-rate", 0.5, "--json")
    out, said = process.communicate(timeout=120)
    assert (process.returncode, out, "before it had a result" in said) == (3, "", True)


@pytest.mark.parametrize(
    ("inside", "after", "code"),
    [
        ("C.exit(0)", "", 3),
        ("os._exit(0)", "", 3),
        ("threading.Thread(target=C.exit, args=(0,)).start(); time.sleep(30)", "", 3),
        ("assert os.waitpid(os.fork() or C.exit(0), 0)[1] == 0", "", 0),
        ("pass", "C.exit(7)", 7),
        ("pass", "os._exit(7)", 7),
        ("pass", "held = no_quiet_exit(); held.__enter__()", 0),
    ],
)
def test_a_script_cannot_end_with_success_inside_a_run(inside, after, code):
    script = f"{HEAD}from atscv_framework.base.exits import no_quiet_exit\nwith no_quiet_exit():\n    {inside}\n{after}"
    found = ended([sys.executable, "-c", script])
    assert (found.returncode, "before it had a result" in found.stderr) == (code, code == 3), found.stderr


@pytest.mark.parametrize("call", ["evaluate(av, max_rate=0.5)", "resume('run', av=av, tests=9999)"])
def test_a_solver_that_gives_up_fails_a_script(call):
    av = "def av(obs):\n    return C.exit(0) if os.getenv('STOP') else 0.0"
    first = "evaluate(av, method='nde', tests=2, out='run')"
    write("solver.py", HEAD + av)
    script = f"from atscv_framework import *\nfrom solver import av, os\n{first}\nos.environ['STOP'] = '1'\n{call}"
    found = ended([sys.executable, "-c", script])
    assert (found.returncode, "before it had a result" in found.stderr) == (3, True), found.stderr


def test_a_run_leaves_os_as_it_was():
    before = os._exit
    with no_quiet_exit(), no_quiet_exit():
        assert os._exit is not before
    assert os._exit is before


def test_a_plugin_that_calls_sys_exit_has_failed():
    class Quitter:
        @hookimpl
        def atscv_register_estimators(self, register):
            register("quitter", lambda records, known, confidence: sys.exit(0))

    with pytest.raises(RunError, match="SystemExit"):
        evaluate(method="nde", estimator="quitter", tests=4, plugins=[Quitter()])


def test_a_run_that_was_cut_short_does_not_pass_until_it_is_finished(monkeypatch):
    write("av.py", "import os\ndef av(obs):\n    assert not os.getenv('BROKEN')\n    return -9.0")
    cli("run", "--av=av.py:av", "--method=nde", "--tests=40", "--max-rate=0.9", "--seed=1", "--out=run")
    with monkeypatch.context() as patch:
        patch.setenv("BROKEN", "1")
        cli("resume", "run", "--tests=80", code=3)
    assert cli_json("estimate", "run", code=1)["gate"]["verdict"] == "undecided"
    cli("resume", "run")
    cli("estimate", "run")


CLOSING = "\nav_speed = 12\nbv_speed = 10\ngap = 30"


@pytest.mark.parametrize(
    ("scenario", "tests", "limit"),
    [
        ('kind = "r157-braking"\nstep = 0.1\nduration = 10\n[initial]\ndeceleration = 0' + CLOSING, 30, 0.2),
        ('kind = "cut-in"\nstep = 0.5\n[initial]' + CLOSING, 30, 0.2),
        ('preset = "highway"\nfollowing_time = 1', 3000, 0.008),
    ],
)
def test_tests_that_end_on_a_collision_course_pass_no_gate_until_they_get_the_advised_time(scenario, tests, limit):
    write("s.toml", scenario)
    command = (
        "run",
        "--scenario=s.toml",
        "--av=aeb(max_brake=0)",
        "--method=nde",
        "--tests",
        tests,
        "--max-rate",
        limit,
    )
    found = cli_json(*command, "--seed=1", code=1)
    assert (found["gate"]["verdict"], found["high"] < limit) == ("undecided", True)
    advice = re.search(r"--set \w+=\d+", " ".join(found["warnings"]))[0]
    assert cli_json(*command, "--seed=1", *advice.split(), code=1)["gate"]["verdict"] == "too high"


def test_on_the_road_tests_that_end_too_soon_after_a_manoeuvre_pass_no_gate():
    command = ("run", "--scenario=passing", "--method=nde", "--tests=40", "--max-rate=0.5", "--seed=1")
    found = cli_json(*command, "--set", "following_time=1", code=1)
    assert found["gate"]["verdict"] == "undecided"
    advice = re.search(r"--set \w+=\d+", " ".join(found["warnings"]))[0]
    assert cli_json(*command, *advice.split())["gate"]["verdict"] == "pass"
