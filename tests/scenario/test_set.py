import html
import re
import shlex
from pathlib import Path

import pytest
from helpers import EXAMPLES, cli, cli_json, numbers, write

from atscv_framework import InputError, evaluate, load_scenario, open_run


@pytest.mark.parametrize("preset", ["highway", "passing"])
def test_set_equals_a_file(preset):
    write(
        "s.toml",
        f"""
        preset = "{preset}"
        speed_limit = 35
        [initial]
        gap = {{ distribution = "uniform", low = 10, high = 60 }}
        av_speed = 31
        lv_gap = {{ distribution = "norm", loc = 50, scale = 5, low = 40, high = 60 }}
        [lane_change]
        politeness = 0.5
        """,
    )
    changes = ["speed_limit=35", "initial.gap.low=10", "initial.av_speed=31", "lane_change.politeness=0.5"]
    changes.append('initial.lv_gap={ distribution = "norm", loc = 50, scale = 5, low = 40, high = 60 }')
    arguments = ("run", "--seed", 1, "--tests", 12)
    changed = cli_json(*arguments, "--scenario", preset, *(word for each in changes for word in ("--set", each)))
    assert numbers(changed) == numbers(cli_json(*arguments, "--scenario", "s.toml"))
    assert numbers(changed) != numbers(cli_json(*arguments, "--scenario", preset))


def test_set_reaches_a_list_a_default_section_and_a_table():
    found = load_scenario("paper", {"surrogates.2.delay": 0.5, "car_following.max_brake": 9})
    assert [each.params for each in found.surrogates] == [{}, {"delay": 0.5}, {}]
    assert (found.car_following.model, found.car_following.params) == ("idm", {"max_brake": 9})
    assert not load_scenario(EXAMPLES / "cutins.toml", {"initial.smooth": False}).initial.smooth


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("lane_widht=3", "Did you mean 'lane_width'"),
        ("initial.gab=3", "Did you mean 'initial.gap'"),
        ("lane_change.unsafe_facter=1", "Did you mean 'unsafe_factor'"),
        ("unsafe_factor=1", "belongs under [lane_change]"),
        ("step=0.5", "less than or equal to 0.1"),
        ("step.x=1", "step"),
        ("lanes=1", "greater than or equal to 2"),
        ("car_width=4", "below lane_width"),
        ("initial.gap=-1", "touch or overlap"),
        ("surrogates.9.delay=1", "counts from 1"),
        ("surrogates.1.model=idn", "Did you mean 'idm'"),
        ("cars=[]", "Unknown key"),
        ("kind=pasing", "not of the kind"),
        ("step", "KEY=VALUE"),
    ],
)
def test_a_bad_change_is_explained(change, message):
    assert message in cli("run", "--scenario", "passing", "--set", change, code=2).stderr


@pytest.mark.parametrize(
    "command",
    ["exact --max-tests 100", "check", "compare --av idm --av rss --tests 4", "calibrate --repeats 2 --tests 4"],
)
def test_every_command_with_a_scenario_takes_it(command):
    cli(*command.split(), "--set", "step=0.2")
    assert "with --set: step" in cli(*command.split(), "--set", "step=0", code=2).stderr


@pytest.mark.parametrize("source", ["passing", "s.toml"])
def test_a_run_with_changes_resumes_and_its_report_repeats_it(source, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # only the command is read
    write("s.toml", 'kind = "passing"')
    changes = ("--set", "initial.gap.low=10", "--set", "name=it's mine", "--set", "duration=8")
    cli("run", "--scenario", source, *changes, "--tests", 8, "--seed", 1, "--out", "run")
    result = cli_json("resume", "run", "--tests", 16)
    assert open_run("run").scenario.initial.gap["low"] == 10
    cli("report", "run")
    command = html.unescape(re.search('id="command">(.*?)</pre>', Path("run/report.html").read_text("utf-8"))[1])
    assert numbers(cli_json(*shlex.split(command)[1:])) == numbers(result)


def test_the_printed_file_is_the_preset():
    write("passing.toml", cli("scenario", "passing").stdout)
    assert load_scenario("passing.toml").model_dump(exclude="source") == load_scenario("passing").model_dump(
        exclude="source"
    )


def test_a_changed_copy_on_the_road_is_checked():
    passing = load_scenario("passing")
    assert evaluate("idm", passing.model_copy(update={"lanes": 3}), method="nde", tests=4).tests == 4
    with pytest.raises(InputError, match="Did you mean 'lanes'"):
        evaluate("idm", passing.model_copy(update={"lane": 3}))


def test_passing_takes_a_table():
    write("t.csv", "gap,av_speed (km/h)\n30,108\n45,126")
    changes = {"initial.table": "t.csv", "initial.gap": {"column": "gap"}, "initial.av_speed": {"column": "av_speed"}}
    evaluate("idm", load_scenario("passing", changes), method="nde", tests=20, seed=0, out="run")
    assert set(open_run("run").records.plan.initial["av_speed"].round(6)) == {30, 35}
