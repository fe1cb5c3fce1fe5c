"""The other commands, on a black box."""

import subprocess
import sys
from pathlib import Path

import pytest
from boxes import OPTIONS, rows_of, simulate, write_box
from helpers import cli, cli_json, write
from scipy import stats

from atscv_framework import InputError, load_scenario, open_run, sweep

SIMULATOR = ("--simulator", "sim.py:simulate")


@pytest.fixture(autouse=True)
def box():
    write_box()


def test_a_stored_run_is_listed_reported_and_exported():
    result = cli_json("run", *OPTIONS, *SIMULATOR, "--tests", 30, "--out", "run")
    assert cli_json("estimate", "run")["estimate"] == result["estimate"]
    crash, miss = cli_json("episodes", "run", "--top", 1)["episodes"]
    x = open_run("run").records.plan.cases["x"]
    assert (crash["x"], miss["x"]) == (x[x > 1].min(), x[x < 1].max())
    assert crash["sky"] in cli("episodes", "run").stdout
    assert "stay in your simulator" in cli("replay", "run", code=2).stderr
    cli("export", "run")
    exported = rows_of("run/export/csv/tests.csv")[crash["episode"]]
    assert (int(exported["seed"]), float(exported["margin"])) == (crash["seed"], crash["margin"])
    cli("report", "run")
    page = Path("run/report.html").read_text()
    assert "Crash rate in your simulator" in page
    assert not any(word in page for word in ("Surrogate", "Avoidable", "speed_limit"))


def test_two_simulators_are_compared_on_the_same_cases():
    found = cli_json("compare", *OPTIONS, *SIMULATOR, "--simulator", "sim.py:timid", "--tests", 400, "--out", "both")
    first, second = (open_run(f"both/av-{number}").records for number in (1, 2))
    assert (first.plan.cases["x"] == second.plan.cases["x"]).all()
    assert found["differences"][0]["high"] < 0
    cli("report", "both")
    page = Path("both/report.html").read_text()
    assert "timid crashes: the likeliest cases" in page
    assert "Region 1: x above 0.5" in page
    assert "avoidable" not in page


def test_a_sweep_runs_every_combination_that_the_constraints_allow():
    constraint = ("--set", "constraints=['lit or x < 2']")
    arguments = ("sweep", *OPTIONS[:2], *SIMULATOR, *constraint, "--grid", "x=0:2:1", "--gate", "--out", "swept")
    assert "2 cases break the constraint" in cli(*arguments, code=1).stderr
    rows = rows_of("swept/cases.csv")
    assert len({(row["x"], row["sky"], row["lit"]) for row in rows}) == len(rows) == 10
    assert [row["crashed"] for row in rows] == [str(int(row["x"] == "2.0")) for row in rows]
    assert [float(row["margin"]) for row in rows] == [1 - float(row["x"]) for row in rows]
    assert cli_json("resume", "swept", code=1)["crashes"] == 2


def test_a_sweep_takes_a_table_with_texts_and_notes():
    write("cases.csv", "note;x;Sky;lit\nfirst;1,5;'=1+1;1\nsecond;0,5;a b;0\n")
    with pytest.raises(InputError, match="Unknown value of sky: 'a b'"):
        sweep(simulate, "box.toml", cases="cases.csv")
    write("cases.csv", "note;x;Sky;lit\nfirst;1,5;'=1+1;1\nsecond;0,5;=1+1;0\n")
    columns = sweep(simulate, "box.toml", cases="cases.csv", grid={"lanes": "3"}).to_dict()["cases"]
    assert [columns[name] for name in ("note", "x", "sky", "lit", "lanes", "crashed")] == [
        ["first", "second"], [1.5, 0.5], ["=1+1"] * 2, [True, False], [3, 3], [1, 0],
    ]  # fmt: skip
    with pytest.raises(InputError, match="x is a distribution"):
        sweep(simulate, "box.toml")


def test_check_tries_the_simulator_and_notices_a_leak():
    write("leaky.py", "calls = []\ndef simulate(case):\n    calls.append(case)\n    return 2.5 * len(calls)")
    levels = {
        name: {each["topic"]: each["level"] for each in cli_json("check", *OPTIONS[:2], "--av", name)["findings"]}
        for name in ("sim.py:simulate", "leaky.py:simulate")
    }
    assert set(levels["sim.py:simulate"].values()) == {"ok"}
    assert levels["leaky.py:simulate"]["state"] == "warning"


def test_calibrate_needs_the_truth_and_exact_refuses():
    assert "--truth" in cli("exact", *OPTIONS[:2], *SIMULATOR, code=2).stderr
    found = cli_json("calibrate", *OPTIONS, *SIMULATOR, "--truth", stats.norm.sf(1), "--repeats", 3, "--tests", 400)
    assert abs(found["bias"]) < 0.25


def test_the_skeleton_passes_its_own_test_and_replaces_nothing():
    assert "simulator.py:simulate" in cli("init", "my sim", "--black-box").stdout
    done = subprocess.run([sys.executable, "-m", "pytest", "my sim"], capture_output=True, text=True)
    assert "1 passed" in done.stdout
    assert "already exists" in cli("init", "my sim", "--black-box", code=2).stderr


def test_the_printed_scenario_loads():
    assert "weather" in load_scenario(write("new.toml", cli("scenario", "black-box").stdout)).parameters
