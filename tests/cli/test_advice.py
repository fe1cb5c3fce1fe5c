"""What a message advises works when it is followed."""

import re
import shlex

import pytest
from helpers import cli, cli_json, write

from atscv_framework import exact, load_scenario

SWEEP = ("sweep", "--scenario=r157-braking", "--set=step=0.1", "--set=duration=0.2")
CASES = ("--cases=x.csv",)
HEADER = "av_speed,gap,deceleration\n"
GRID = ("--grid=av_speed=9", "--grid=deceleration=0")


@pytest.mark.parametrize(
    ("table", "wrong", "advice", "right"),
    [
        ("", (*GRID, "--set=gap=9"), "initial.gap in --set", (*GRID, "--set=initial.gap=9")),
        ("", (*GRID, "--set=initial.lanes=2"), "name it lanes in --set", (*GRID, "--grid=gap=9", "--set=lanes=2")),
        ("", GRID, "Put it in a grid", (*GRID, "--grid=gap=9")),
        ("", (*GRID, "--grid=gap=1..9"), "0.5,1,2", (*GRID, "--grid=gap=0.5,1,2")),
        ("", ("--grid=av_speed=x",), "20:60:10km/h", ("--grid=av_speed=20:60:10km/h", GRID[1], "--grid=gap=9")),
        (HEADER + '9,"1,234",0', CASES, "--set initial.decimal=,", (*CASES, "--set=initial.decimal=,")),
        ("av_speed,deceleration\n9,0", CASES, "--grid gap=", (*CASES, "--grid=gap=9")),
        (HEADER + "9,9,0", ("--scenario=x.csv",), "with --cases", CASES),
        (HEADER + "9,9,0", ("--column=gap=gap",), "so give one", (*CASES, "--column=gap=gap")),
    ],
)
def test_a_sweep_runs_with_the_advised_options(table, wrong, advice, right):
    write("x.csv", table)
    assert advice in cli(*SWEEP, *wrong, code=2).stderr
    cli(*SWEEP, *right)


def test_the_advised_code_page_reads_a_heading():
    write("x.csv", "").write_bytes("av_speed,Зазор,deceleration\n9,7,0".encode("cp1251"))
    command = (*SWEEP, *CASES, "--column=gap=Зазор")
    advice = re.search(r"--set \S+\d", cli(*command, code=2).stderr)[0]
    assert cli_json(*command, *advice.split())["cases"]["gap"] == [7]


CUT_IN = 'kind = "cut-in"\n[initial]\nav_speed = 9\nbv_speed = 9\n'
TABLE = CUT_IN + 'table = "x.csv"\n'


@pytest.mark.parametrize(
    ("table", "wrong", "advice", "right"),
    [
        ("gap\n9\n-1", TABLE, "skip_impossible = true", TABLE + "skip_impossible = true"),
        ("range\n9", TABLE, 'gap = { column = "its name" }', TABLE + 'gap = { column = "range" }'),
        ("gap,n\n9,1", TABLE + 'weight = "w"', 'weight = "its name"', TABLE + 'weight = "n"'),
        ('gap\n"1,234"', TABLE, 'decimal = "."', TABLE + 'decimal = "."'),
        ("gap\n9", TABLE + "gap = 9", 'gap = { column = "gap" }', TABLE + 'gap = { column = "gap" }'),
        ("gap\n9", CUT_IN + 'gap = { column = "gap" }', "table = ", TABLE + 'gap = { column = "gap" }'),
        ("", CUT_IN + "gap = 9\nstep = 0.2", "above the first section", "step = 0.2\n" + CUT_IN + "gap = 9"),
        ("", CUT_IN + "gap = 9\nrelative_speed = 0", "Remove one", CUT_IN + "gap = 9"),
        ("", CUT_IN + 'gap = "9"', "give a number", CUT_IN + "gap = 9"),
        (
            "",
            CUT_IN + "gap = { loc = 9, scale = 1 }",
            'distribution = "norm"',
            CUT_IN + 'gap = { distribution = "norm", loc = 9, scale = 1 }',
        ),
        (
            "",
            CUT_IN + 'gap = { distribution = "norm", loc = 1 }',
            "with low and high",
            CUT_IN + 'gap = { distribution = "norm", loc = 1, low = 0.5, high = 9 }',
        ),
        (
            "",
            'kind = "r157-braking"\nstep = 0.001',
            "Change step or duration",
            'kind = "r157-braking"\nstep = 0.001\nduration = 5',
        ),
    ],
)
def test_a_scenario_loads_with_the_advised_change(table, wrong, advice, right):
    write("x.csv", table)
    assert advice in cli("run", "--scenario", write("s.toml", wrong), code=2).stderr
    load_scenario(write("s.toml", right))


@pytest.mark.parametrize(("wrong", "mended"), [("gap (paces)", "gap (yd)"), ("gap (radar)", "gap")])
def test_an_unknown_unit_is_mended_in_the_table(wrong, mended):
    write("x.csv", f"av_speed,{wrong},deceleration\n9,9,0")
    assert "take it out" in cli(*SWEEP, *CASES, code=2).stderr
    write("x.csv", f"av_speed,{mended},deceleration\n9,9,0")
    cli(*SWEEP, *CASES)


def test_speeds_in_kilometres_an_hour_are_mended_in_either_way():
    write("x.csv", HEADER + "60,90,0")
    assert "(km/h)" in cli(*SWEEP, *CASES, "--gate", code=1).stderr
    cli(*SWEEP, *CASES, "--gate", "--set=speed_limit=60")
    write("x.csv", HEADER.replace("av_speed", "av_speed (km/h)") + "60,90,0")
    cli(*SWEEP, *CASES, "--gate")


def test_the_example_of_a_whole_value_can_be_pasted():
    said = cli("run", "--set=initial.bv_speed.low.x=1", code=2).stderr
    cli("run", "--method=nde", "--tests=2", "--set", *shlex.split(re.search(r"'initial.*\}'", said)[0]))


def test_exact_gets_nearer_with_the_advised_tests(monkeypatch):
    first = cli_json("exact", "--max-tests=1000")
    advice = re.search(r"--max-tests \d+", first["warnings"][0])[0]
    assert cli_json("exact", *advice.split())["error"] < first["error"]
    monkeypatch.setattr("atscv_framework.studies.exact._MOST_STATES", 16)
    assert "more tests would not" in exact().warnings[0]


def test_a_model_of_sumo_is_calibrated_against_a_given_truth():
    command = ("calibrate", "--av=sumo:IDM", "--method=nade", "--repeats=2", "--tests=2")
    assert "--truth" in cli(*command, code=2).stderr
    cli(*command, "--truth=0.005")
