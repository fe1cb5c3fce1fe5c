"""A policy's target and its y belong to the physical lane, however the edges of a network number it."""

import re

import numpy as np
import pytest
from atscv_plugins.policies import from_highway_env
from networks import QUICK, network

from atscv_framework import InputError, evaluate, load_scenario
from atscv_framework.plugin import Cars
from atscv_framework.worlds.road.simulation.sensors import Sensors

LEFT, IDLE, RIGHT = 0, 1, 2


def driven(actions, edges, lane=1, granted=0):
    """The AV's own y in each second, and the lane changes that it asks for, by their step.

    `edges` gives the rightmost lane and the number of lanes from a step on. No change begins before the step `granted`.
    """
    seen, asked, strides = [], {}, []

    def policy(observation):
        seen.append(float(observation[0, 2]))
        return actions.get(len(seen) - 1, IDLE)

    policy.reset = seen.clear
    av, eyes, place = from_highway_env(policy), Sensors(load_scenario("passing"), 1), float(lane)
    av.reset()
    moved = 0.0
    for step in range(70):
        offset, lanes = edges[max(start for start in edges if start <= step)]
        here = {"lane": round(place) - offset, "lanes": lanes, "lane_offset": offset, "lateral_speed": 35 * moved}
        obs = eyes.observe(Cars.placed([0, 900], [0, 0], [25, 0]), step, np.zeros(1))
        if change := av.act(obs._replace(**{name: np.array([value]) for name, value in here.items()})).lane_change[0]:
            asked[step], strides = change, [0.05 * change] * 20 * (step >= granted)
        place += (moved := strides.pop() if strides else 0.0)
    return seen, asked


@pytest.mark.parametrize("then", [(-1, 4), (0, 4), (1, 2), (0, 2), (1, 3), (1, 1)])
def test_an_idle_policy_keeps_its_lane_and_its_y(then):
    seen, asked = driven({}, {0: (0, 3), 15: then, 45: (0, 3)})
    assert asked == {}
    assert seen == pytest.approx([4 / 12] * 7)


@pytest.mark.parametrize(
    ("actions", "edges", "expected"),
    [
        ({2: LEFT}, {0: (0, 3), 15: (-1, 4)}, {20: 1}),
        ({2: LEFT}, {0: (0, 2), 15: (0, 3)}, {20: 1}),
        ({2: LEFT}, {0: (0, 3), 15: (0, 2)}, {}),
        ({2: RIGHT}, {0: (0, 3), 15: (1, 2)}, {}),
        ({0: RIGHT, 3: RIGHT}, {0: (0, 3), 7: (-1, 4)}, {0: -1, 30: -1}),
        ({0: LEFT, 1: LEFT}, {0: (0, 4), 15: (0, 3), 40: (0, 4)}, {0: 1}),
    ],
)
def test_a_target_is_one_of_the_lanes_that_exist(actions, edges, expected):
    assert driven(actions, edges)[1] == expected


def test_a_lane_change_that_did_not_begin_is_asked_for_again():
    seen, asked = driven({0: LEFT}, {0: (0, 3)}, granted=5)
    assert (asked, seen[-1]) == ({0: 1, 11: 1}, pytest.approx(0))


def test_in_sumo_a_new_lane_on_the_right_changes_nothing():
    config = network(lanes=(2, 3), links=[(0, 0), (0, 1), (1, 2)])
    tests = []

    class Watched:
        vectorized = True

        def __init__(self):
            self.lanes, self.ys, self.changes = set(), [], 0
            self.inner = from_highway_env(lambda o: self.ys.append(o[0, 2]) or IDLE, lane_width=3.2)
            self.ys.clear()
            tests.append(self)

        def act(self, obs):
            command = self.inner.act(obs)
            self.lanes.add(int(obs.lanes[0]))
            self.changes += abs(int(command.lane_change[0]))
            return command

    evaluate(Watched, load_scenario(config, QUICK | {"duration": 15}), method="nde", tests=10, seed=1)
    crossing = [each for each in tests if each.lanes == {2, 3}]
    assert crossing
    assert [(each.changes, len(set(each.ys))) for each in crossing] == [(0, 1)] * len(crossing)


@pytest.mark.parametrize("where", ["network", "sumo", "native"])
def test_the_step_that_a_fast_policy_is_advised_works(where):
    scenario, changes, width = (network(), QUICK, 3.2) if where == "network" else ("passing", {}, 3.5)
    av = from_highway_env(lambda observation: IDLE, policy_frequency=15, lane_width=width)
    options = {"method": "nde", "tests": 2, "seed": 1} | ({} if where == "network" else {"backend": where})
    with pytest.raises(InputError, match="--set step=") as refusal:
        evaluate(av, load_scenario(scenario, changes), **options)
    step = float(re.search(r"step=([\d.]+)\.", str(refusal.value))[1])
    assert evaluate(av, load_scenario(scenario, changes | {"step": step}), **options).tests == 2
