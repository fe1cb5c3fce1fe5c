"""The columns of a sweep's table: their names, their units, and those that are only text."""

import re

import pytest
from helpers import cli, cli_json, write
from sweeps import BRAKING, a_map_costs_no_time, table  # noqa: F401

from atscv_framework import InputError, load_scenario, sweep


def test_the_advice_on_a_missing_column_works():
    write("x.csv", "av_speed,Range,deceleration\n20,30,3")
    command = (*BRAKING, "--set=duration=1", "--cases=x.csv")
    option = re.search(r"--column \w+=NAME", cli(*command, code=2).stderr)[0].replace("NAME", "Range")
    assert cli_json(*command, *option.split())["cases"]["gap"] == [30]


def test_a_table_may_hold_all_three_speeds():
    write("s.toml", 'kind = "cut-in"\n[initial]\nav_speed = 9\nrelative_speed = 0\ngap = 9')
    found = sweep("aeb", "s.toml", cases=write("x.csv", "gap,av_speed,relative_speed,bv_speed\n9,20,-5,15"))
    assert (list(found.cases), found.columns()["bv_speed"].tolist()) == (["av_speed", "relative_speed", "gap"], ["15"])


def test_two_speeds_of_a_sweep_replace_the_scenarios():
    write("s.toml", 'kind = "cut-in"\n[initial]\nav_speed = 9\nrelative_speed = 0\ngap = 9')
    with pytest.raises(InputError, match="exactly one of these with it"):
        sweep("aeb", "s.toml", grid={"bv_speed": 5})
    both = {"av_speed": 20, "bv_speed": 5}
    for found in (
        sweep("aeb", "s.toml", grid=both),
        sweep("aeb", "s.toml", cases=write("x.csv", "av_speed,bv_speed\n20,5")),
    ):
        assert (found.cases, found.crashed) == (both | {"gap": 9}, [True])


NAMED = '''
    Case;av_speed;gap;deceleration;=note;crashed;offset;
    007;20;50;0;=1+1;yes;-0,5;
    1e3;20;60;0;"Köln; ""A1""";;@x;
'''


@pytest.mark.parametrize(("source", "cases"), [("r157-braking", "data/x.csv"), ("data/s.toml", None)])
def test_the_users_other_columns_stay_text(source, cases):
    write("data/x.csv", NAMED)
    write("data/s.toml", 'kind = "r157-braking"\n[initial]\ntable = "x.csv"\nbv_speed = 20')
    found = sweep("aeb", load_scenario(source, {"duration": 0.1}), cases=cases, grid={"deceleration": [1, 2]}, out="s")
    assert {name: [row[name] for row in table()[1:3]] for name in list(table()[0])[-5:]} == {
        "table_Case": ["007", "1e3"],
        "table_deceleration": ["0", "0"],
        "'=note": ["'=1+1", 'Köln; "A1"'],
        "table_crashed": ["yes", ""],
        "offset": ["-0,5", "'@x"],
    }
    assert found.to_dict()["cases"]["=note"][0] == "=1+1"


def test_skipped_rows_are_named_and_the_others_keep_their_names():
    write("x.csv", "name,gap,bv_speed,av_speed\na,9,5,5\nb,-1,5,5\nc,8,5,5")
    scenario = load_scenario(write("s.toml", 'kind = "cut-in"\n[initial]\ntable = "x.csv"\nskip_impossible = true'))
    found = sweep("aeb", scenario)
    assert (found.columns()["name"].tolist(), "line 3" in found.warnings[0]) == (["a", "c"], True)
    write("x.csv", "name,gap,bv_speed,av_speed\nc,8,5,5\na,9,5,5")
    found = sweep("aeb", scenario)
    assert ("name" in found.columns(), "has changed" in found.warnings[1]) == (False, True)


FEET = """
    kind = "r157-braking"
    step = 0.1
    duration = 6
    [initial]
    table = "monday.csv"
    gap = { column = "Spacing", unit = "ft" }
    av_speed = { column = "Speed", unit = "ft/s" }
    bv_speed = { column = "Speed", unit = "ft/s" }
    deceleration = 8
"""


def test_a_column_under_another_name_keeps_the_scenarios_unit():
    write("monday.csv", "Spacing,Speed\n60,80")
    cases = write("tuesday.csv", "Range,Speed\n60,80")
    found = sweep("careful-driver", write("s.toml", FEET), cases=cases, columns={"gap": "Range"}, gate=True)
    assert (found.cases["gap"], found.gate) == (pytest.approx([18.288]), "fail")


@pytest.mark.parametrize("text", ["Range (m),Speed\n60,80", "Range,Speed\n60 m,80", "Range,Speed\nm,ft/s\n60,80"])
def test_a_tables_own_unit_holds_for_a_column_that_the_scenario_does_not_know(text):
    write("monday.csv", "Spacing,Speed\n60,80")
    found = sweep("aeb", write("s.toml", FEET), cases=write("x.csv", text), columns={"gap": "Range"})
    assert (found.cases["gap"], found.warnings) == ([60], [])


@pytest.mark.parametrize("text", ["Range (inches),Speed\n60,80", "Range,Speed\n60 m,80\n60,80"])
def test_an_unclear_unit_is_not_taken_for_the_scenarios(text):
    write("monday.csv", "Spacing,Speed\n60,80")
    with pytest.raises(InputError, match="unit of gap"):
        sweep("aeb", write("s.toml", FEET), cases=write("x.csv", text), columns={"gap": "Range"})


def test_a_column_has_one_unit_for_all_variables():
    cases = write("monday.csv", "Spacing,Speed\n60,80")
    write("s.toml", FEET.replace('bv_speed = { column = "Speed", unit = "ft/s" }', 'bv_speed = { column = "Speed" }'))
    assert load_scenario("s.toml").initial.rows["bv_speed"] == pytest.approx([24.384])
    found = sweep("aeb", "s.toml", cases=cases, grid={"av_speed": "20m/s"})
    assert found.cases["bv_speed"] == pytest.approx([24.384])


def test_a_table_without_the_unit_of_the_scenarios_own_does_not_pass():
    write("monday.csv", "Spacing (ft),Speed\n60,80")
    write("s.toml", FEET.replace(', unit = "ft" ', " "))
    command = ("sweep", "--scenario=s.toml", "--av=careful-driver", "--gate", "--cases=x.csv")
    write("x.csv", "Spacing,Speed\n60,80")
    found = cli_json(*command, code=1)
    assert found["gate"] == "undecided"
    feet, metres = re.findall(r'"(\(\w+\))"', found["warnings"][0])
    write("x.csv", f"Spacing {feet},Speed\n60,80")
    assert cli_json(*command, code=1)["gate"] == "fail"
    write("x.csv", f"Spacing {metres},Speed\n60,80")
    assert cli_json(*command)["warnings"] == []


def test_a_bare_number_beside_another_unit_draws_a_warning():
    def warned(scenario, **options):
        found = sweep("aeb", load_scenario(scenario, {"duration": 0.1}), **options)
        return [warning.split()[0] for warning in found.warnings if "has no unit" in warning]

    grid = {"av_speed": "60km/h", "gap": "9e0", "lateral_speed": 1}
    assert warned("r157-cut-in", grid=grid | {"bv_speed": "40"}) == ["bv_speed"]
    assert warned("r157-cut-in", grid=grid, cases=write("x.csv", "bv_speed\n40")) == ["bv_speed"]
    assert warned("r157-cut-in", grid=grid, cases=write("x.csv", "bv_speed (m/s)\n40")) == []
    assert warned("r157-cut-in", grid=grid | {"bv_speed": 0}) == []
    write("monday.csv", "Spacing,Speed\n60,80")
    assert [warned(write("s.toml", FEET), grid={"gap": gap}) for gap in (60, "60m")] == [["gap"], []]
