"""The failure regions of a black box in its summary, its lists, its report and its export."""

import json
from pathlib import Path

import numpy as np
import pytest
from boxes import OPTIONS, rows_of, write_box
from helpers import cli, cli_json, write

from atscv_framework import evaluate, open_run, plots

BOTH_ENDS = """
    def simulate(case, seed):
        return {"crashed": abs(case["x"] + 0.1) > 1.8, "margin": seed % 1000 + case["x"]}
"""


@pytest.fixture(autouse=True)
def box():
    write_box()
    write("ends.py", BOTH_ENDS)


def test_each_regions_likeliest_case_is_listed_first_and_repeats_from_its_export():
    result = cli_json("run", *OPTIONS, "--simulator", "ends.py:simulate", "--tests", 600, "--out", "run")
    likeliest = [region["test"] for region in result["regions"]]
    assert sorted(region["where"] for region in result["regions"]) == ["x above 1.7", "x below -1.9"]
    assert open_run("run").result.to_dict() == result
    summary = cli("estimate", "run").stdout
    assert "Region 2" in summary
    assert "backend" not in summary
    listed = cli_json("episodes", "run", "--top", 2)["episodes"]
    assert [(each["episode"], each["region"]) for each in listed[:2]] == [(likeliest[0], 1), (likeliest[1], 2)]
    assert listed[2]["region"] is None

    cli("export", "run")
    rows = rows_of("run/export/cases/cases.csv")
    assert list(rows[0]) == ["test", "seed", "x", "sky", "lit", "lanes"]
    assert [int(row["test"]) for row in rows[:2]] == likeliest
    case, simulator = json.loads(Path(f"run/export/cases/case-{likeliest[0]}.json").read_text()), {}
    assert case == {"test": likeliest[0], "seed": listed[0]["seed"], **result["regions"][0]["case"]}
    exec(Path("ends.py").read_text(), simulator)
    assert simulator["simulate"](case, case["seed"]) == {"crashed": True, "margin": listed[0]["margin"]}

    cli("export", "run", "--format", "cases", "--episode", 7, "--out", "one")
    assert sorted(path.name for path in Path("one").rglob("*.*")) == ["case-7.json", "cases.csv"]
    assert "no episode 600" in cli("export", "run", "--episode", 600, "--out", "none", code=2).stderr


def test_a_users_text_stays_text_in_the_report_and_on_the_axes():
    evil = "<b>$\\x$</b>"
    scenario = {"kind": "black-box", "parameters": {evil: {"choices": [evil, "fine", "also fine"]}}}
    evaluate(lambda case: case[evil] == evil, scenario, method="nde", tests=90, seed=1, out="run")
    cli("report", "run")
    page = Path("run/report.html").read_text()
    assert "Region 1: &lt;b&gt;$\\x$&lt;/b&gt; is &lt;b&gt;" in page
    assert "<b>" not in page
    assert "fine" in [label.get_text() for label in plots.crash_map(open_run("run")).axes[0].get_xticklabels()]


def test_a_sweeps_regions_have_exact_shares_and_no_course_of_an_estimate():
    cli("sweep", *OPTIONS[:2], "--simulator", "ends.py:simulate", "--grid", "x=-3:2:0.5", "--out", "swept")
    regions = open_run("swept").result.regions
    assert [(each.where, each.share, each.low) for each in regions] == [
        ("x up to -2", 0.75, 0.75),
        ("x is 2", 0.25, 0.25),
    ]
    cli("report", "swept")
    assert "estimate settled" not in Path("swept/report.html").read_text()


def test_no_estimate_is_shown_while_the_tests_only_teach():
    scenario, seen = {"kind": "black-box", "parameters": {name: {"distribution": "norm"} for name in "xy"}}, []
    evaluate(lambda case: 3 - case["x"], scenario, seed=1, out="run", progress=seen.append)
    run = open_run("run")
    taught = run.records.plan.extras["learning"].sum()
    tests, estimate = plots.convergence(run).axes[0].lines[0].get_data()
    assert taught >= 64
    assert (np.isnan(estimate) == (tests <= taught)).all()
    assert not any(status.expected or status.outlook for status in seen if status.tests <= taught)
    assert not any(status.outlook for status in seen)
    assert max(status.expected or 0 for status in seen) in range(run.tests // 2, 3 * run.tests)
