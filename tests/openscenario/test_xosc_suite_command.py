"""A folder of OpenSCENARIO files in one command."""

import shutil
from pathlib import Path

import pytest
from helpers import cli, cli_json, write
from lxml import etree
from test_xosc_runs import grid, stochastic, uniform, wall
from test_xosc_views import page
from xosc import HEADER

SUITE = ("suite", "in", "--av", "av.py:av", "--out", "out")


@pytest.fixture(autouse=True)
def folder():
    """A grid of three cases, of which one crashes and one ends too early, and its scenario."""
    wall()
    grid((20, 10), (40, 10), (60, 5))
    Path("in").mkdir()
    for name in ("s.xosc", "d.xosc", "r.xodr"):
        shutil.move(name, "in")
    write("in/more/catalog.xosc", f'<OpenSCENARIO>{HEADER}<Catalog name="c"/></OpenSCENARIO>')
    write("in/pyproject.toml", "[project]")
    write("av.py", "def av(obs):\n    return 0 * obs.speed\nav.vectorized = True\n")


def outcomes():
    cases = etree.parse("out/junit.xml").iter("testcase")
    return {(each.get("classname"), each.get("name")): each[0].get("type") if len(each) else "pass" for each in cases}


def test_each_case_is_a_test_case_and_the_page_has_each_file():
    shutil.move(stochastic(gap=uniform(16, 20)), "in/rate.XOSC")
    write("in/more/own.toml", 'xosc = "../s.xosc"\n[parameters]\ngap = 90\n')
    found = cli_json(*SUITE, "--max-tests", 30, "--seed", 0)
    assert [(each["name"], each["verdict"]) for each in found["files"]] == [
        ("d.xosc", "fail"), ("more/own.toml", "pass"), ("rate.XOSC", "measured")
    ]  # fmt: skip
    assert found["templates"] == ["s.xosc"]
    assert [*outcomes().values()] == ["fail", "undecided", "pass", "pass", "measured"]
    assert ("d.xosc", "case 0, gap=20, v=10") in outcomes()
    root = etree.parse("out/junit.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures", "errors", "skipped")] == ["5", "2", "0", "1"]
    assert root.find(".//failure").get("message") == "Crash at 36.0 km/h with Car (standing)."
    assert len(page("out/report.html").xpath("//h2")) == 3
    assert len(page("out/report.html").xpath("//svg")) == 2
    assert not any("margin" in warning for each in found["files"] for warning in each["result"]["warnings"])
    assert cli_json(*SUITE, "--max-tests", 30, "--seed", 0, "--gate", code=1) == found


def test_the_gate():
    assert "Gate passed" in cli(*SUITE, "--gate", "--set", "gap=90").stderr
    shutil.move(stochastic(gap=uniform(60, 90)), "in/d.xosc")
    assert "without --max-rate" in cli(*SUITE[:-1], "b", "--gate", "--max-tests", 20, code=1).stderr
    cli(*SUITE[:-1], "c", "--max-rate", 1e-9, "--max-tests", 20, code=1)


def test_a_broken_file_stops_no_other_and_never_passes():
    write("in/a<b>.xosc", "<OpenSCENARIO>")
    assert "not well-formed" in cli(*SUITE, code=3).stderr
    assert outcomes()["a<b>.xosc", "whole file"] == "error"
    assert len(outcomes()) == 4
    assert not page("out/report.html").xpath("//b")


def test_no_result_of_another_av_or_file_is_taken_over():
    cli(*SUITE)
    cli("export", "out/runs/d-xosc")
    shutil.copytree("out", "in/earlier")
    assert len(cli_json(*SUITE)["files"]) == 1
    assert "other options" in cli(*SUITE, "--set", "step=0.1", code=2).stderr
    assert "not empty" in cli(*SUITE[:-1], "in", code=2).stderr
    write("in/s.xosc", Path("in/s.xosc").read_text().replace("14 +", "15 +"))
    assert "has changed" in cli(*SUITE, code=2).stderr
    assert "holds no OpenSCENARIO" in cli("suite", "out/runs/d-xosc", code=2).stderr
