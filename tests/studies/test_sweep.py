import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, cli, cli_json, write
from PIL import Image

from atscv_framework import AVError, InputError, load_scenario, open_run, plots, sweep
from atscv_framework.studies.sweep.run import rerun_cases

QUICK = {"step": 0.1, "duration": 12}
GRID = {"av_speed": "60km/h", "bv_speed": "10:30:20 km/h", "gap": "2:50:4", "lateral_speed": [0.5, 1, 1.5]}
OPTIONS = ["--set=step=0.1", "--set=duration=12", "--grid=av_speed=60km/h", "--grid=bv_speed=10:30:20km/h"]
OPTIONS += ["--grid=gap=2:50:4", "--grid=lateral_speed=0.5,1,1.5"]


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("r157-cut-in", QUICK)


def test_a_grid_has_every_combination_with_its_ends(scenario):
    found = sweep("aeb", scenario, grid=GRID | {"lateral_speed": "0:0.3:0.1"})
    assert len(found.crashed) == 2 * 13 * 4
    assert found.cases["lateral_speed"][:5].tolist() == [0, 0.1, 0.2, 0.3, 0]
    assert np.unique(found.cases["bv_speed"]) == pytest.approx([10 / 3.6, 30 / 3.6])
    assert not list(Path().iterdir())


def test_a_table_keeps_its_order_and_may_lack_what_the_scenario_fixes():
    write("x.csv", "note,Gap [m],speed (km/h),deceleration\nfar,90,72,1\nnear,3,72,9\nfar,90,72,1")
    scenario = load_scenario("r157-braking", QUICK | {"initial.deceleration": 0})
    found = sweep("aeb", scenario, cases="x.csv", columns={"av_speed": "speed"})
    assert found.crashed.tolist() == [False, True, False]
    assert found.cases["deceleration"].tolist() == [1, 9, 1]
    both = sweep("aeb", scenario, cases="x.csv", columns={"av_speed": "speed"}, grid={"deceleration": [0, 9]})
    assert both.crashed.tolist()[2:4] == [False, True]


def test_the_papers_measured_cut_ins_can_be_swept():
    scenario = load_scenario(EXAMPLES / "cutins.toml")
    found = sweep("idm(max_brake=1)", scenario, against="idm(max_brake=9)")
    assert found.cases["gap"].tolist() == scenario.initial.rows["gap"]
    assert found.crashed.sum() > found.against_crashed.sum()


def test_the_command_lists_draws_and_fails_on_the_avs_own_crashes():
    found = cli_json("sweep", *OPTIONS, "--av=aeb", "--against=fsm", "--gate", "--out=s", "--workers=2", code=1)
    with open("s/cases.csv") as file:
        rows = list(csv.DictReader(file))
    own = [int(row["case"]) for row in rows if (row["crashed"], row["against_crashed"]) == ("1", "0")]
    assert own == sorted(found["worse"]) != []
    assert (
        np.abs(np.asarray(Image.open("s/map.png").convert("RGB"), int) - (198, 40, 40)).sum(axis=2) < 9
    ).sum() > 2000
    assert "Only the AV crashes in 0 cases" in cli("sweep", *OPTIONS, "--av=fsm", "--against=fsm", "--gate").stdout
    assert "no crash rate" in " ".join(open_run("s").result.warnings)
    assert f"episode-{found['worse'][0]}.csv" in cli("export", "s", "--top=1", "--format=csv", "--out=top").stdout
    assert "episode-5.csv" in cli("export", "s", "--episode=5", "--format=csv").stdout


class Shaky:
    def reset(self, rng):
        self.brake = rng.uniform(2, 9)

    def act(self, obs):
        return -self.brake * (obs.gap < -3 * obs.relative_speed)


def test_any_case_can_be_run_again_even_of_a_random_av(scenario):
    found = sweep(Shaky, scenario, grid=GRID, out="s")
    cases = [int(found.worse[0]), 77]
    run = open_run("s")
    for case, episode in zip(cases, map(run.layout.episode, rerun_cases(run, cases, Shaky)), strict=True):
        assert (episode.test, episode.crashed, episode.least_gap) == (case, found.crashed[case], found.min_gap[case])
    assert len(plots.case_map(found, ["gap", "lateral_speed"]).axes) == 2


def test_a_failed_case_stops_the_sweep_and_the_same_call_continues_it():
    scenario = load_scenario("r157-cut-in", QUICK | {"duration": 3})  # this AV runs one case at a time
    write("av.py", "import os\ndef av(obs):\n    assert obs.speed < 19 or os.path.exists('fixed')\n    return -1.0")
    options = {"grid": GRID | {"av_speed": [18, 20]}, "seed": 0}
    with pytest.raises(AVError, match="test 78") as raised:
        sweep("av.py:av", scenario, out="s", **options)
    assert "same command continues" in raised.value.__notes__[0]
    write("fixed", "")
    whole = sweep("av.py:av", scenario, **options)
    np.testing.assert_array_equal(sweep("av.py:av", scenario, out="s", **options).min_gap, whole.min_gap)
    with pytest.raises(InputError, match="other cases"):
        sweep("av.py:av", scenario, out="s", grid=GRID)
    with pytest.raises(InputError, match="AV has changed"):
        sweep("aeb", scenario, out="s", **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"grid": {"gap": 5}}, "av_speed is a distribution"),
        ({"grid": GRID | {"gaps": 5}}, "variable 'gaps'"),
        ({"grid": GRID | {"gap": "9:1:1"}}, "FROM:TO:STEP"),
        ({"grid": GRID | {"gap": "1:9"}}, "FROM:TO:STEP"),
        ({"grid": GRID | {"gap": "5km/h"}}, "unit of gap"),
        ({"grid": GRID | {"gap": [0, 1]}}, "gap must be above 0"),
        ({"grid": GRID | {"gap": "1:1e4:0.05"}}, "above the limit"),
        ({"cases": "x.csv"}, "line 3: gap is 'far'"),
        ({"cases": "gone.csv"}, "Cannot read"),
        ({"grid": GRID, "against": "carefull"}, "careful-driver"),
        ({"grid": GRID, "over": ["gap"], "out": "s"}, "two different"),
        ({"grid": GRID, "scenario": "passing"}, "scripted kind"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    write("x.csv", "av_speed,bv_speed,gap,lateral_speed\n9,5,3,1\n9,5,far,1")
    with pytest.raises(InputError, match=cause):
        sweep("aeb", **options)
    assert not Path("s").exists()
