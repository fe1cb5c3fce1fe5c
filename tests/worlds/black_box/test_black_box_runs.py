"""Commands as simulators, failed cases, workers and kills."""

import json
from pathlib import Path

import pytest
from boxes import OPTIONS, write_box
from helpers import cli, cli_json, numbers, pid_is_gone, wait_for, write

from atscv_framework import evaluate, open_run


@pytest.fixture(autouse=True)
def box():
    write_box()


def run(simulator, *more, code=0):
    return (cli if code else cli_json)("run", *OPTIONS, "--simulator", simulator, *more, code=code)


def test_a_command_gets_the_case_as_a_file_and_as_arguments_that_stay_text():
    write("sim.sh", 'cat "$1" >> cases; echo >> cases; echo "$2|$3" >> words; echo \'{"crashed": true}\' > "$4"')
    result = run("command:sh sim.sh {case} --sky={sky} {lit}{{x}} {result}", "--tests", 6, "--out", "run")
    cases = [json.loads(line) for line in Path("cases").read_text().splitlines()]
    assert result["crashes"] == 6
    assert [case["x"] for case in cases] == open_run("run").records.plan.cases["x"].tolist()
    assert [case["test"] for case in cases] == list(range(6))
    assert {case["sky"] for case in cases} == {"=1+1", "a b; $(c)"}
    assert Path("words").read_text().splitlines() == [f"--sky={c['sky']}|{json.dumps(c['lit'])}{{x}}" for c in cases]


def test_a_command_may_print_its_result_after_its_log():
    write("sim.sh", 'test -f "$1" && echo starting && printf \'{\\n "crashed": false,\\n "margin": 2\\n}\\n\'')
    run("command:sh sim.sh", "--tests", 2, "--out", "run")
    assert open_run("run").records.outcomes.margin.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("script", "arguments", "code", "said"),
    [
        ("echo no licence >&2; exit 7", "", 3, "exited with code 7.\nIts standard error: no licence"),
        ("echo done", "", 3, "ends with 'done'"),
        ("echo '{\"crashed\": true}'; echo 3", "", 3, "after its JSON object"),
        ("true", "{result}", 3, "did not write"),
        ("true", "{sk}", 2, "Did you mean 'sky'"),
    ],
)
def test_a_command_without_a_result_is_an_error(script, arguments, code, said):
    write("sim.sh", script)
    assert said in run(f"command:sh sim.sh {arguments}", code=code).stderr


def test_the_time_out_ends_a_command_with_its_children():
    write("sim.sh", 'if [ "$1" = 0 ]; then sleep 100 & echo $! > child; wait; fi; echo false')
    result = run("command:sh sim.sh {test}", "--timeout", 1, "--tests", 3, "--failed", "crash")
    assert (result["crashes"], result["incidents"]) == (1, {"failed": 1})
    wait_for(lambda: pid_is_gone(Path("child").read_text()), 5)


def test_a_failed_case_stays_open_until_the_user_counts_it_as_a_crash():
    said = run("sim.py:brittle", "--tests", 60, "--out", "run", code=3).stderr
    stopped_at = open_run("run").tests
    assert f"RuntimeError: diverged in test {stopped_at} " in said
    assert f"in test {stopped_at} " in cli("resume", "run", code=3).stderr
    result = cli_json("resume", "run", "--failed", "crash", "--workers", 2)
    x = open_run("run").records.plan.cases["x"]
    assert result["incidents"] == {"failed": (x < -1.5).sum()}
    assert result["crashes"] == (x < -1.5).sum() + (x > 1).sum()
    assert f"test {stopped_at} failed, and stayed open" in " ".join(result["warnings"])
    assert numbers(result) == numbers(run("sim.py:brittle", "--tests", 60, "--failed", "crash"))


def test_each_test_of_a_slow_simulator_is_stored_before_the_next_begins(monkeypatch):
    monkeypatch.setattr("atscv_framework.runs.batches._JOB_SECONDS", 1e-9)
    stored = []
    evaluate(
        lambda case: stored.append(len([*Path("run/tests").iterdir()])) or 1.5,
        "box.toml",
        method="nde",
        tests=4,
        out="run",
    )
    assert stored == [0, 1, 2, 3]


def test_the_gate_can_pass_and_no_crash_is_called_avoidable():
    assert run("sim.py:simulate", "--max-rate", 0.5, "--rhw", 0.5)["gate"]["verdict"] == "pass"
    assert "Leave out --rate" in run("sim.py:simulate", "--rate", "avoidable", code=2).stderr
    assert "black box" in cli("run", "--failed", "crash", code=2).stderr


def test_the_manifest_of_another_kind_has_no_key_of_a_black_box(stored):
    manifest = json.loads((stored / "manifest.json").read_text())
    assert "asked" not in manifest
    assert "failed" not in manifest["goal"]
