"""A sweep's verdict, the rules behind it, and the user's own columns."""

import json
import re
from pathlib import Path

import pytest
from helpers import cli, cli_json, write
from sweeps import BRAKING, a_map_costs_no_time, table  # noqa: F401

from atscv_framework import load_scenario, open_run, sweep
from atscv_framework.runs.store.manifest import write_with_checksum
from atscv_framework.studies.sweep.run import hardest_cases

RULE = "UN R157 5.2.5.2"
BLIND = "aeb(max_brake=0)"


def advised(said):
    return [word for pair in re.findall(r"(--set) (\w+=\d+)", said) for word in pair]


def demanded(changes=(), **case):
    scenario = load_scenario("r157-cut-in", {"duration": 0.02, **dict(changes)})
    return (
        sweep(BLIND, scenario, grid={"av_speed": 20, "bv_speed": 8, "lateral_speed": 1} | case).demands[RULE].tolist()
    )


def test_the_paragraph_binds_above_its_time_to_collision_for_a_slower_car_that_showed_in_time():
    bound = 12 * (1.1 + 12 / 12 + 0.35)  # m: 1.1 s until the side is 0.3 m past the marking
    assert demanded(gap=[bound - 0.01, bound + 0.01]) == [False, True]
    assert demanded({"lane_width": 4.5}, gap=[bound + 5.99, bound + 6.01]) == [False, True]
    assert demanded(gap=90, bv_speed=[19, 20, 21]) == [True, False, False]
    assert demanded(gap=90, lateral_speed=[0, 1.6]) == [False, True]
    assert demanded({"lanes": 2}, gap=90, lateral_speed=[1.52, 1.54]) == [True, False]  # 1.1 m in 0.72 s


def test_a_crash_that_the_paragraph_forbids_fails_though_the_other_driver_crashes_too():
    grid = ["--grid=av_speed=60km/h", "--grid=bv_speed=40km/h", "--set=step=0.1"]
    command = ("sweep", f"--av={BLIND}", "--against=careful-driver", "--gate", *grid)
    cases = write("x.csv", "gap,lateral_speed\n8,1\n45,0.2\n90,0.2")
    found = cli_json(*command, "--cases", cases, "--out=s", code=1)
    assert (found["cases"]["crashed"], found["cases"]["against_crashed"]) == ([1, 1, 1], [1, 1, 0])
    assert (found["gate"], found["worse"], sorted(found["failed"])) == ("fail", [2], [1, 2])
    assert found["broken"] == {RULE: [1, 2], "no worse than careful-driver": [2]}
    assert [row["breaks"] for row in table()] == ["", RULE, f"{RULE}; no worse than careful-driver"]
    assert hardest_cases(open_run("s"))[2] == 0
    said = cli(*command, "--grid=gap=45", "--grid=lateral_speed=0.2", code=1)
    assert (RULE in said.stdout.splitlines()[-3], RULE in said.stderr) == (True, True)
    assert cli_json(*command, "--grid=gap=8", "--grid=lateral_speed=1")["gate"] == "pass"


@pytest.mark.parametrize(
    "scenario",
    ['kind = "r157-braking"\nstep = 0.1\nduration = 10\n[initial]\ndeceleration = 0', 'kind = "cut-in"\n[initial]'],
)
def test_a_case_that_is_cut_short_is_undecided_until_it_gets_the_advised_time(scenario):
    write("s.toml", f"{scenario}\nav_speed = 12\nbv_speed = 10\ngap = 30")
    command = ("sweep", "--scenario=s.toml", "--gate", "--grid=bv_speed=10,13")
    found = cli_json(*command, f"--av={BLIND}", code=1)
    assert (found["gate"], found["undecided"], found["cases"]["unfinished"]) == ("undecided", [0], [1, 0])
    assert cli_json(*command, f"--av={BLIND}", *advised(found["warnings"][0]), code=1)["failed"] == [0]
    write("av.py", "def av(obs):\n    return -0.1 * (obs.relative_speed < 0)")
    assert cli_json(*command, "--av=av.py:av")["gate"] == "pass"  # still closing in, but braking enough


def test_speeds_that_no_road_has_do_not_pass():
    command = (*BRAKING, "--av=rss", "--gate", "--grid=gap=150", "--grid=deceleration=0", "--set=duration=1")
    assert "Gate undecided: The initial av_speed" in cli(*command, "--grid=av_speed=60", code=1).stderr
    cli(*command, "--grid=av_speed=60km/h")


def test_resume_finishes_a_sweep_with_its_other_driver_its_names_and_its_gate(monkeypatch):
    write("x.csv", "id,av_speed,gap,deceleration\n01,10,5,9\n02,20,5,9")
    write("av.py", "import os\ndef av(obs):\n    assert obs.speed < 19 or os.getenv('FIXED')\n    return 0.0")
    write("other.py", "def av(obs):\n    return -10.0")
    command = (*BRAKING, "--set=duration=3", "--cases=x.csv", "--av=av.py:av", "--against=other.py:av", "--gate")
    cli(*command, "--out=s", code=3)
    monkeypatch.setenv("FIXED", "1")
    monkeypatch.chdir("s")
    assert "Leave out --tests" in cli("resume", ".", "--tests=9", code=2).stderr
    assert len(cli_json("resume", ".", code=1)["worse"]) == 2
    assert [(row["id"], row["against_crashed"]) for row in table(".")] == [("01", "0"), ("02", "0")]


CASE = ("--grid=av_speed=20", "--grid=gap=9", "--grid=deceleration=9", "--out=s")


def test_an_av_that_fails_at_once_leaves_the_folder_free():
    write("av.py", "def av(obs):\n    raise ValueError")
    cli(*BRAKING, *CASE, "--av=av.py:av", code=3)
    cli(*BRAKING, *CASE, "--av=aeb")


def test_a_stored_sweep_does_not_stand_for_an_av_with_other_settings():
    cli(*BRAKING, *CASE, "--av=aeb(trigger=9, delay=0, max_brake=10)")
    assert "with delay and max_brake" in cli(*BRAKING, *CASE, "--av=aeb(trigger=9)", code=2).stderr


def test_a_stored_sweep_does_not_stand_for_another_backend():
    cli(*BRAKING, *CASE, "--av=aeb")
    assert "backend native" in cli(*BRAKING, *CASE, "--av=aeb", "--backend=sumo", code=2).stderr
    cli(*BRAKING, *CASE, "--av=aeb", "--backend=native")


def test_a_sweep_of_the_last_release_is_continued_only_as_it_was():
    cli(*BRAKING, *CASE, "--av=aeb")
    manifest = json.loads(Path("s/manifest.json").read_text())
    del manifest["checksum"], manifest["scenario"]["per_case"]
    write_with_checksum(Path("s/manifest.json"), manifest)
    Path("s/sweep.json").unlink()
    assert "For its verdict, repeat" in cli("resume", "s").stderr
    cli(*BRAKING, *CASE, "--av=aeb", *advised(cli(*BRAKING, *CASE, "--av=aeb", code=2).stderr))


LATCH = """
    alarmed = False
    def av(obs):
        global alarmed
        alarmed = alarmed or obs.gap < -1.5 * obs.relative_speed
        return -7.0 * alarmed
"""
MENDED = """
    import sys
    class av:
        def reset(self, rng):
            self.alarmed, self.brake = False, 7 + rng.random()
        def act(self, obs):
            self.alarmed = self.alarmed or obs.gap < -1.5 * obs.relative_speed
            return -self.brake * self.alarmed * bool(sys.argv)
"""


@pytest.mark.parametrize("options", [(), ("--out=s",)])
def test_an_av_that_is_saved_by_state_from_an_earlier_case_does_not_pass(options):
    cases = write("x.csv", "av_speed,bv_speed,gap\n5,0,20\n" + "30,0,90\n" * 70)
    command = (*BRAKING, "--grid=deceleration=0", "--set=duration=6", "--gate", "--cases", cases)
    write("latch.py", LATCH)
    found = cli_json(*command, "--av=latch.py:av", *options, code=1)
    assert (found["gate"], found["crashes"], "state leaks" in found["warnings"][0]) == ("undecided", 0, True)
    assert cli_json(*command, f"--av={write('mended.py', MENDED)}:av", code=1)["crashes"] == 70


def test_an_av_that_keeps_its_state_and_chance_as_advised_passes():
    write("av.py", MENDED)
    cli(*BRAKING, "--grid=av_speed=5:9:1", "--grid=gap=9", "--grid=deceleration=9", "--gate", "--av=av.py:av")
