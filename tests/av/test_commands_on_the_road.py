import numpy as np
import pytest
from helpers import cli, cli_json, numbers, write
from scenes import among, passing

from atscv_framework import AVError, Command, evaluate, open_run

ACCOUNT = r"in test \d+ \(seed 0\), step 3, observation: time=0.3, .* lane=0, lanes=2, .* others: dx=.*lateral_speed="
NAN = float("nan")
LANE_CHANGES = [2, -2, 0.5, NAN, True, np.True_, "left", None, {"left": 1}, np.zeros((2, 2)), np.ma.masked]


@pytest.mark.parametrize(
    "answer",
    [
        *[(-3.0, 1), [-3.0, 1], {"acceleration": -3.0}, "brake", None, True, np.zeros(2), 10**5000],
        *[Command(each) for each in (NAN, np.inf, None, "1", True, Command(0.0), np.zeros(3))],
        *[Command(0.0, each) for each in [*LANE_CHANGES, [1, 0]]],
    ],
    ids=lambda _: "",
)
def test_a_malformed_command_gets_a_full_account(answer):
    with pytest.raises(AVError, match=f"(?s)returned .*{ACCOUNT}.*It must"):
        passing(lambda obs: answer if obs.time > 0.25 else 0.0, 1)


ZEROS = np.zeros(4)


@pytest.mark.parametrize(
    "answer",
    [
        *[(ZEROS, ZEROS), [ZEROS, 1], {"acceleration": ZEROS}, "brake", None, 0.5, ZEROS > 0, np.zeros(3)],
        *[Command(each) for each in (ZEROS + NAN, None, 0.0, np.zeros((2, 2)))],
        *[Command(ZEROS, each) for each in [*LANE_CHANGES, ZEROS > 0, np.zeros(3), [0, 0, 2, 0]]],
    ],
    ids=lambda _: "",
)
def test_so_does_a_vectorised_one(answer):
    def av(obs):
        return answer if obs.time[0] > 0.25 else ZEROS

    av.vectorized = True
    with pytest.raises(AVError, match=f"(?s)returned .*{ACCOUNT}.*It must"):
        passing(av, 4)


def test_only_tests_that_still_run_are_judged_and_blamed():
    class Careless:
        vectorized = True

        def __init__(self, late):
            self.late, self.speed = late, -1.0

        def act(self, obs):
            ended, self.speed = obs.speed == self.speed, obs.speed
            return Command(0.1 + 0 * obs.gap, self.late if ended[0] else np.where(ended, NAN, 0))

    assert not passing(Careless(0), 8).ignored.any()
    with pytest.raises(AVError, match=r"lane change 2 in test [1-7] "):
        passing(Careless(2), 8)


@pytest.mark.parametrize("wish", [1, 1.0, np.int8(1), np.array(1), np.array([1.0]), [1]], ids=repr)
def test_any_number_will_do_as_a_lane_change(wish):
    assert among(lambda obs: Command(0.0, wish), (100, 0, 30)).trace.values[-1, 1] == 7


def test_a_lane_change_away_from_the_road_is_refused():
    assert evaluate(lambda obs: Command(-3.0), seed=0, tests=4).tests == 4
    with pytest.raises(AVError, match=r"(?s)asked for a lane change in test 0 .*such as passing"):
        evaluate(lambda obs: Command(-3.0, 1), seed=0, tests=4)


def test_tests_before_a_malformed_command_are_kept_and_the_run_goes_on():
    code = "import os\ndef av(obs): return (0.0, 1) if obs.speed > 35 and os.path.exists('broken') else 0.0"
    options = ["--av", f"{write('av.py', code)}:av", "--scenario", "passing", "--method", "nde", "--tests", 30]
    options += ["--seed", 1, "--set", "lane_change.unsafe_factor=1"]
    whole, broken = cli_json("run", *options, "--out", "whole"), write("broken", "")
    said = cli("run", *options, "--out", "cut", code=3).stderr
    assert "Command(acceleration, lane_change)" in said
    assert "Traceback" not in said
    assert 0 < open_run("cut").records.tests == int(said.split("in test ")[1].split()[0])
    broken.unlink()
    assert numbers(cli_json("resume", "cut")) == numbers(whole)
