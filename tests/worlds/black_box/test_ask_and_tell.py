"""Cases that are run elsewhere."""

from pathlib import Path

import numpy as np
import pytest
from boxes import OPTIONS, rows_of, simulate, write_box
from helpers import cli, cli_json, numbers, write

from atscv_framework import InputError, ask, evaluate, open_run, tell
from atscv_framework.plugin import CaseImportanceFunction, CasePlan, hookimpl


@pytest.fixture(autouse=True)
def box():
    write_box()


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock"}


def test_results_in_parts_and_any_order_give_the_run_of_a_function():
    options = {"method": "nde", "seed": 3, "batch": 3, "tests": 90}
    sizes, result = [], None
    while cases := ask("run", "box.toml", **options):
        sizes.append(len(cases))
        if len(sizes) == 1:
            assert tell("run", {cases[2]["test"]: simulate(cases[2])}) is None
            assert ask("run") == cases[:2]
        result = tell("run", [case | simulate(case) for case in reversed(cases)])
    assert sizes == [3] * 30  # although the batches have grown to 6
    assert numbers(result) == numbers(evaluate(simulate, "box.toml", **options)) == numbers(open_run("run").result)
    assert len(ask("run", tests=92)) == 2


def test_the_batch_that_is_out_is_never_drawn_again():
    class Drifting(CaseImportanceFunction):
        learns, draws = True, 0

        def draw(self, size, rng, past):
            Drifting.draws += 1
            points = rng.standard_normal((size, 3)) + Drifting.draws
            return CasePlan(self.traffic.cases(points), np.full(size, 1 / (1 + Drifting.draws)), None, {"z": points})

    class Plugin:
        @hookimpl
        def atscv_register_importance_functions(self, register):
            register("drifting", Drifting)

    plugins = [Plugin()]
    cases = ask("run", "box.toml", importance="drifting", estimator="nade", tests=10, plugins=plugins)
    assert ask("run", plugins=plugins) == cases
    tell("run", {case["test"]: True for case in cases}, plugins=plugins)
    plan = open_run("run").records.plan
    assert Drifting.draws == 1
    assert plan.weight.tolist() == [0.5] * 10
    assert plan.extras["z"][:, 0].tolist() == [case["x"] for case in cases]


def test_the_command_line_takes_a_spreadsheets_file_and_judges_the_gate():
    start = ("ask", "run", "--out", "batch.csv", *OPTIONS, "--tests", 3, "--max-rate", 0.01)
    assert cli_json(*start) == {"done": False, "open": 3, "open_failed": 0, "tests": 0}
    rows = rows_of("batch.csv")
    assert list(rows[0]) == ["test", "seed", "x", "sky", "lit", "lanes"]
    assert {row["sky"] for row in rows} <= {"'=1+1", "a b; $(c)"}
    assert {row["lit"] for row in rows} <= {"true", "false"}
    assert rows[0]["lanes"] == "2"
    saved = "Rig 4\r\n\r\nTest;Crashed;Margin (m);Impact speed (km/h);note;time\r\n"
    saved += "2;WAHR;-0,125;36;hm;1,5\r\n0;;;;;\r\n;;;;;\r\n"
    Path("batch.csv").write_bytes(saved.encode("utf-16"))
    assert "Tell them first" in cli(*start, code=2).stderr
    assert cli_json("tell", "run", "batch.csv")["open"] == cli_json("tell", "run", "batch.csv")["open"] == 2
    write("rest.csv", "crashed,test,margin,impact_speed\n1,1,,5\n0.0,0,inf,\n")
    assert cli_json("tell", "run", "rest.csv", code=1)["gate"]["verdict"] == "too high"
    assert cli_json(*start, code=1)["done"]
    assert rows_of("batch.csv") == []
    outcomes = open_run("run").records.outcomes
    assert np.array_equal(outcomes.margin, [np.inf, np.nan, -0.125], True)
    assert np.array_equal(outcomes.impact_speed, [np.nan, 5, 10], True)
    assert np.array_equal(outcomes.numbers["time"], [np.nan, np.nan, 1.5], True)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("4,0,,", "test 4 has not been handed out"),
        ("-1,0,,", "has not been handed out"),
        ("0,1,,", "has a crash, but had no crash with the margin 1"),
        ("0,0,2,", "margin 2, but had"),
        ("1,1,,", "has a crash, but had no crash"),
        ("2,maybe,,", "Write 1 or 0"),
        ("2.5,0,,", "not a whole number"),
        ("2,0,nan,", "margin is NaN"),
        ("2,,0.5,", "crashed is empty"),
        ("2,0,,7", "another run"),
        ("2,0,1,5,,", None),
    ],
)
def test_a_wrong_row_leaves_the_run_unchanged(row, said):
    ask("run", "box.toml", method="nde", batch=4)
    tell("run", {0: 1.0})
    before = contents("run")
    with pytest.raises(InputError, match=f"line 3: .*{said or ''}"):
        tell("run", write("results.csv", f"test,crashed,margin,seed\n1,0,,\n{row}\n"))
    assert contents("run") == before


def test_a_failed_case_stays_open_or_counts_as_a_crash():
    ask("run", "box.toml", method="nde", tests=3)
    write("results.csv", "test,crashed\n0,failed\n1,0\n2,failed\n")
    assert "--failed crash" in cli("tell", "run", "results.csv").stderr
    assert [case["test"] for case in ask("run")] == [0, 2]
    tell("run", {0: False})
    result = tell("run", {2: None}, failed="crash")
    assert (result.tests, result.crashes, result.incidents) == (3, 1, {"failed": 1})
    assert "failed at first, and were run again: 0." in " ".join(result.warnings)


def test_other_options_and_other_runs_are_refused():
    assert "--scenario" in cli("ask", "run", "--out", "b.csv", code=2).stderr
    assert "our simulator" in cli("ask", "run", "--out", "b.csv", "--scenario", "paper", code=2).stderr
    cli("ask", "run", "--out", "b.csv", *OPTIONS)
    assert "another seed" in cli("ask", "run", "--out", "b.csv", "--seed", 4, code=2).stderr
    assert "atscv ask" in cli("resume", "run", code=2).stderr
    cli("run", *OPTIONS, "--simulator", "sim.py:simulate", "--tests", 2, "--out", "own")
    assert "atscv resume" in cli("tell", "own", "b.csv", code=2).stderr
    Path("run/open-batch.parquet").write_bytes(b"cut")
    assert "is damaged" in cli("ask", "run", "--out", "b.csv", code=2).stderr
