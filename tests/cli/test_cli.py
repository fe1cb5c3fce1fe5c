import contextlib
import json
import os
import pty
import subprocess
import sys

import pytest
from helpers import cli, cli_json, numbers, write

from atscv_framework import calibrate, compare, evaluate


def test_the_summary_has_what_a_newcomer_needs():
    said = cli("run", "--verbose").stdout
    for part in (
        "Crash rate",
        "90% confidence",
        "Tests",
        "Plain Monte Carlo",
        "Avoidable",
        "An approach is",
        "adaptive",
    ):
        assert part in said
    seed = said.partition("Seed")[2].split()[0]
    assert cli("run", "--seed", seed, "--verbose").stdout == said


@pytest.mark.parametrize("method", ["nde", "nade", "atscv", "atscv-paper", "adaptive"])
def test_a_seed_fixes_the_result_in_python_and_on_the_command_line(method):
    found = cli_json("run", "--method", method, "--seed", 7, "--rhw", 0.2)
    assert found == evaluate(method=method, seed=7, rhw=0.2).to_dict()
    assert found["converged"]
    assert found["rhw"] == pytest.approx((found["high"] - found["low"]) / 2 / found["estimate"])
    assert numbers(found) != numbers(evaluate(method=method, seed=8, rhw=0.2))


def test_evaluate_prints_and_writes_nothing(capfd, tmp_path):
    evaluate(method="atscv-paper", backend="sumo")
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_json_is_alone_on_standard_output_whatever_the_av_prints():
    write("av.py", "import os\nprint('hello')\ndef av(obs):\n    os.write(1, b'noise')\n    return -5.0")
    done = subprocess.run(["atscv", "run", "--av", "av.py:av", "--tests", "4", "--json"], capture_output=True)
    assert json.loads(done.stdout)["tests"] == 4
    assert b"hello" in done.stderr


def test_the_cap_ends_a_run_and_says_so():
    found = cli_json("run", "--method", "nde", "--max-tests", "1e3", "--seed", 1)
    assert (found["tests"], found["stopped"], found["converged"]) == (1000, "cap", False)
    assert "--max-tests" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method atscw", "Choose from: adaptive, atscv, atscv-paper, nade, nde"),
        ("--backend carla", "native, sumo"),
        ("--scenario higway", "Did you mean 'highway'"),
        ("--interval exact", "calibrated, guaranteed"),
        ("--rhw 0", "rhw must be a number above 0"),
        ("--rhw nan", "rhw must be"),
        ("--confidence 90", "between 0 and 1"),
        ("--tests 0", "at least 1"),
        ("--tests 1.5", "whole number"),
        ("--tests 10 --max-tests 5", "above max_tests"),
        ("--seed -1", "at least 0"),
        ("--workers 0", "at least 1"),
        ("--max-rate 0", "max_rate"),
        ("--impact-speed -1", "impact_speed"),
        ("--av-param max_brake", "KEY=VALUE"),
        ("--av sumo:ACC --backend native", "only in the backend sumo"),
    ],
)
def test_bad_options_name_the_valid_ones(arguments, message):
    assert message in cli("run", *arguments.split(), code=2).stderr


@pytest.mark.parametrize(
    ("limit", "verdict", "code"), [(0.007, "pass", 0), (0.003, "too high", 1), (0.005, "undecided", 1)]
)
def test_the_gate(limit, verdict, code):
    assert cli_json("run", "--max-rate", limit, "--seed", 1, code=code)["gate"]["verdict"] == verdict
    assert verdict in cli("run", "--max-rate", limit, "--seed", 1, code=code).stdout


def test_the_gate_does_not_pass_on_an_untrusted_interval():
    assert evaluate(method="atscv-paper", max_rate=0.5, seed=1).gate.verdict == "undecided"


def test_the_gate_stops_early_only_where_that_is_valid():
    assert evaluate(max_rate=0.5, seed=1).stopped == "target"
    assert evaluate(max_rate=0.5, seed=1, interval="guaranteed").stopped == "gate"
    safe = write("safe.toml", 'preset = "paper"\n[initial]\ngap = 80\nrelative_speed = 0')
    result = evaluate(scenario=safe, method="nde", max_rate=0.001, seed=1)
    assert (result.stopped, result.gate.verdict, result.tests - result.checks) == ("gate", "pass", 3000)


def test_severity_is_weighted_as_in_natural_traffic():
    natural = evaluate(method="nde", tests=1_000_000, seed=0, impact_speed=0).severity
    twisted = evaluate("idm", method="adaptive", tests=3000, seed=0).severity
    assert twisted.mean == pytest.approx(natural.mean, rel=0.05)
    assert sum(twisted.bin_shares) == pytest.approx(1)
    assert natural.above.estimate == pytest.approx(4.944e-3, rel=0.05)


WARM_UPS = "--scenario sumo-road --set warm_ups=4 --set warm_up=15 --set period=5 --set duration=2 --method nde"


@pytest.mark.parametrize(("options", "expected"), [("", b"12 tests"), (WARM_UPS, b"warm-up 2 of 4")])
def test_a_terminal_gets_a_progress_bar(options, expected):
    write("av.py", "import time\ndef av(obs):\n    time.sleep(0.001)\n    return -9.0")
    reader, terminal = pty.openpty()
    command = ["atscv", "run", "--av", "av.py:av", "--tests", "12", *options.split()]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env={**os.environ, "TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(reader, 4096):
            shown += chunk
    os.close(reader)
    assert process.wait() == 0
    assert expected in shown


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import atscv_framework.runs.execution.worker, atscv_framework.host.registry as r; r.Registry()", {"scipy"}),
        ("import atscv_framework.cli", {"numpy", "pydantic", "rich"}),
        ("import atscv_framework.pytest_plugin", {"numpy", "pydantic", "click"}),
        (
            "import atscv_framework as a; a.evaluate()",
            {"scipy.stats", "pyarrow", "matplotlib", "traci", "libsumo", "fmpy"},
        ),
    ],
)
def test_heavy_imports_are_late(code, absent):
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], capture_output=True, text=True
    )
    assert "atscv_framework" in done.stdout.split()
    assert not absent & set(done.stdout.split())


def test_the_pytest_fixture_is_the_same_gate():
    write(
        "test_user.py",
        "def test_ok(atscv_gate): atscv_gate('idm', 0.007)\ndef test_bad(atscv_gate): atscv_gate('idm', 0.003)",
    )
    said = subprocess.run(["pytest", "-q", "test_user.py"], capture_output=True, text=True).stdout
    assert "1 failed, 1 passed" in said
    assert "rate too high" in said


def test_a_result_prints_as_its_summary():
    result = evaluate(seed=1, max_tests=8)
    assert repr(result).startswith(cli("run", "--seed", 1, "--max-tests", 8).stdout.partition("Next")[0])
    assert f"Warning: {result.warnings[0]}" in str(result)
    for found in (compare(["idm", "rss"], tests=8), calibrate(repeats=2, tests=4, truth=5e-3)):
        assert len(repr(found).splitlines()) > 5


@pytest.mark.parametrize(
    "command", ["run", "compare --av idm --av rss", "calibrate --repeats 2 --truth 0.005"], ids=lambda text: text[:7]
)
def test_an_rhw_in_percent_draws_a_warning(command):
    assert "--rhw 0.1." in cli(*command.split(), "--rhw", 10).stderr
