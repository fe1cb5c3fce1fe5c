"""The traffic of a test is that of plain SUMO on the same files, and the AV sees it as it is."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from atscv_plugins.backends.sumo.network import SumoHost
from atscv_plugins.kinds.network.inputs import settings
from atscv_plugins.models.car_following import IDM
from helpers import write
from networks import QUICK, ROUTES, network

from atscv_framework import Command, RunError, evaluate, load_scenario, open_run
from atscv_framework.plugin import run_program
from atscv_framework.views.episodes import most_critical
from atscv_framework.worlds.road.records import FRONT
from atscv_framework.worlds.sumo.clients import libsumo

NATURAL = QUICK | {"hard_braking.rate": 0, "lane_change.unsafe_factor": 0}
EVEN = '<routes><flow id="f" from="a" to="b" end="999" period="1.5" departLane="free" departSpeed="avg"/></routes>'
STEPS = '<step-length value="0.1"/><step-method.ballistic value="true"/><lanechange.duration value="2"/>'
CALIBRATOR = """<route id="r" edges="a b"/><calibrator id="c" edge="a" pos="20">
    <flow begin="0" end="3600" route="r" vehsPerHour="2400" speed="25" departLane="free"/></calibrator>"""
WALKING = '<personFlow id="f" end="999" period="8"><walk from="b" to="b" arrivalPos="390"/></personFlow></routes>'
CLOSED = '<interval begin="{}" end="999"><closingLaneReroute id="b_0" allow="authority"/></interval>'


def watched(config, look, tests, changes=None, law=None):
    """What `look(sumo, av, obs)` gives in each step of some tests, and their result."""
    seen, idm, hosts = [], IDM(), []

    def av(obs):
        seen.append(look(libsumo(), hosts[-1]._av, obs))
        return law(obs) if law else idm.act(obs)

    with pytest.MonkeyPatch.context() as patch:
        load = SumoHost.load
        patch.setattr(SumoHost, "load", lambda host, scene: hosts.append(host) or load(host, scene))
        scenario = load_scenario(config, NATURAL | (changes or {}))
        result = evaluate(av, scenario, method="nde", tests=tests, seed=0, out="run")
    return np.array(seen, float), result


def in_plain_sumo(config):
    """Between 40 and 76 s: departures a second, vehicles, their mean speed, and persons. Then the collisions."""
    rows = []
    for seed in range(4):
        outputs = ["--summary-output", "cars.xml", "--person-summary-output", "persons.xml"]
        run_program("sumo", ["-c", config, "--seed", str(seed), "--end", "76", *outputs], Path())
        cars, persons = (ElementTree.parse(name).getroot()[400:] for name in ("cars.xml", "persons.xml"))
        means = [np.mean([float(step.get(key)) for step in cars]) for key in ("running", "meanSpeed")]
        flow = (int(cars[-1].get("inserted")) - int(cars[0].get("inserted"))) / 36
        rows.append([flow, *means, np.mean([int(step.get("walking")) for step in persons]), cars[-1].get("collisions")])
    return np.array(rows, float).mean(axis=0)


def traffic(sumo, av, obs):
    speeds = [sumo.vehicle.getSpeed(name) for name in sumo.vehicle.getIDList()]
    return 10 * sumo.simulation.getDepartedNumber(), len(speeds), np.mean(speeds), len(sumo.person.getIDList())


@pytest.mark.parametrize(
    "built",
    [
        {},
        {"options": '<default.action-step-length value="1"/>'},
        {"routes": "<routes/>", "add": CALIBRATOR},
        {"routes": EVEN.replace("</routes>", WALKING)},
    ],
    ids=["saved state", "action steps", "calibrator", "persons"],
)
def test_flow_speeds_and_collisions_are_those_of_plain_sumo(built):
    config = network(**{"routes": EVEN, **built, "options": STEPS + built.get("options", "")})
    seen, result = watched(config, traffic, 12)
    (flow, vehicles, speed, persons), plain = seen.mean(axis=0), in_plain_sumo(config)
    assert flow == pytest.approx(plain[0], rel=0.15)
    assert (vehicles, speed) == pytest.approx(plain[1:3], rel=0.08)
    assert persons == pytest.approx(plain[3], rel=0.2)
    assert result.crashes + result.incidents["other_collisions"] == plain[4] == 0


def test_a_ramming_av_crashes_although_the_files_ignore_accidents(monkeypatch):
    config = network(options='<ignore-accidents value="true"/>')
    assert watched(config, lambda *_: 0, 8, {"duration": 12}, lambda obs: 3.0)[1].crashes > 0
    ours = settings
    monkeypatch.setattr(
        "atscv_plugins.kinds.network.inputs.settings", lambda keys: ours(keys) | {"ignore-accidents": "1"}
    )
    with pytest.raises(RunError, match="but SUMO reports no collision"):
        evaluate(lambda obs: 3.0, load_scenario(config, NATURAL | {"duration": 12}), method="nde", tests=8, seed=0)


def test_a_gentle_touch_of_the_car_ahead_while_braking_is_a_front_crash():
    def law(obs):
        closing = max(-obs.relative_speed, 0.0)
        return -(closing**2) / (2 * (obs.gap + 0.05)) if closing**2 > 8 * obs.gap else 2.0

    in_line = '<vType id="t" maxSpeed="15" sigma="0" lcSpeedGain="0" lcKeepRight="0"/><flow type="t" '
    result = watched(network(routes=EVEN.replace("<flow ", in_line)), lambda *_: 0, 24, {"duration": 12}, law)[1]
    assert result.crashes > 12
    assert set(open_run("run").records.outcomes.crash_type) <= {0, FRONT}


@pytest.mark.parametrize("begin", [0, 57])
def test_a_closed_lane_is_a_lane_that_ends(begin):
    write("closed.xml", CLOSED.format(begin))
    config = network(add='<rerouter id="works" edges="a"><include href="closed.xml"/></rerouter>')

    def look(sumo, av, obs):
        return sumo.simulation.getTime() > begin + 0.1, sumo.vehicle.getRoadID(av) == "b", obs.lanes

    seen, result = watched(config, look, 12, {"duration": 12}, lambda obs: Command(IDM().act(obs), -(obs.lane > 0)))
    closed, on_b, lanes = seen.T
    assert set(lanes[closed * on_b > 0]) == {1}
    assert result.incidents["at_a_line"] > 0


@pytest.mark.parametrize(
    ("built", "braking"),
    [({"add": '<vaporizer id="b" begin="0" end="999"/>'}, 0.0), ({"options": '<time-to-teleport value="0.5"/>'}, 9.0)],
    ids=["vaporized", "teleported"],
)
def test_a_drive_ends_early_where_sumo_removes_the_car(built, braking):
    config = network(routes=EVEN.replace("1.5", "5"), **built)
    _, result = watched(config, lambda *_: 0, 8, {"duration": 8}, lambda obs: -braking)
    assert (removed := result.incidents["removed"]) > 0
    assert any(note.startswith(f"{removed / 8:.0%} of natural drives end early") for note in result.notes)


def test_no_test_starts_in_a_car_that_is_about_to_arrive():
    routes = EVEN.replace('to="b"', 'to="a" arrivalPos="25"')
    result = watched(network(routes=routes), lambda *_: 0, 30, {"period": 150})[1]
    assert result.incidents["removed"] == 30


def ring(routes, add=""):
    nodes = "".join(f'<node id="{at}" x="{x}" y="{y}"/>' for at, (x, y) in enumerate([(0, 0), (150, 0), (75, 130)]))
    edges = "".join(f'<edge id="e{at}" from="{at}" to="{(at + 1) % 3}" numLanes="2" speed="20"/>' for at in range(3))
    config = network(routes=f"<routes>{routes}</routes>", add=add)
    write("n.xml", f"<nodes>{nodes}</nodes>")
    write("e.xml", f"<edges>{edges}</edges>")
    run_program(
        "netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "x.net.xml", "--junctions.limit-turn-speed", "-1"], Path()
    )
    return config


@pytest.mark.parametrize("by_rerouters", [False, True])
def test_on_a_ring_the_gap_is_sumos_and_tests_last(by_rerouters):
    steady = '<vType id="t" lcKeepRight="0" lcSpeedGain="0"/>'
    flow = '<flow id="f" type="t" route="r" period="2" number="12" departLane="random" departSpeed="max"/>'
    onward = '<rerouter id="{0}" edges="e{0}"><interval end="999"><destProbReroute id="e{1}"/></interval></rerouter>'
    route = f'<route id="r" edges="e0 e1 e2" repeat="{0 if by_rerouters else 20}"/>'
    config = ring(steady + route + flow, "".join(onward.format(at, (at + 2) % 3) for at in range(3)) * by_rerouters)

    def look(sumo, av, obs):
        leader = sumo.vehicle.getLeader(av, 120)
        return obs.gap, leader[1] + 2.5 if leader else np.inf, obs.time

    seen, _ = watched(config, look, 5, {"duration": 30})
    near = seen[seen[:, 1] < 100]
    assert len(near) > 500
    assert near[:, 0] == pytest.approx(near[:, 1], abs=12)  # the two lanes through a corner differ in length
    assert np.median(np.abs(near[:, 0] - near[:, 1])) < 1e-6
    assert (seen[:, 2] == seen[:, 2].max()).sum() == 5


def test_nobody_moves_sideways_faster_or_slower_than_the_scenario_says():
    sublanes = 'laneChangeModel="SL2015" latAlignment="arbitrary" maxSpeedLat="0.6" lcSigma="0.5" length="4"'
    routes = ROUTES.replace('length="4"', sublanes).replace('type="car"', 'type="car" departPosLat="random"')
    config = network(routes=routes, options='<lateral-resolution value="0.8"/>')
    seen, _ = watched(config, lambda sumo, av, obs: np.abs(obs.others.lateral_speed), 8)
    assert set(seen.round(6).ravel()) == {0, 1.6}


def test_the_av_sees_a_person_on_the_road_and_hitting_one_is_a_crash():
    wide = '<vType id="DEFAULT_PEDTYPE" vClass="pedestrian" width="1.6"/>'
    config = network(routes=EVEN.replace("1.5", "9").replace("</routes>", wide + WALKING))

    def look(sumo, av, obs):
        others, on_foot = obs.others, obs.others.present & (obs.others.length < 1)
        row = [(others.dy + 3.2 * obs.lane)[on_foot], (others.relative_speed + obs.speed)[on_foot]]
        return np.array(row)[:, 0] if on_foot.any() and not obs.lateral_speed else [np.nan] * 2

    seen, result = watched(config, look, 12, {"duration": 12}, lambda obs: Command(0.0, -(obs.lane > 0)))
    across, speed = np.nanmedian(seen, axis=0)
    assert -1.6 < across < -0.3
    assert 1 < speed < 1.6
    crashes = most_critical(open_run("run"), result.crashes, "share")
    assert any(each.scenery.sizes[each.other][0] < 1 for each in crashes)
    assert result.incidents["unseen_collisions"] == 0


def test_opposite_lanes_are_named_and_nobody_drives_on_them():
    config = network(lanes=(2, 1), routes=ROUTES.replace('maxSpeed="20"', 'maxSpeed="10"'))
    back = '<edge id="back" from="2" to="1" speed="25"/></edges>'
    write("e.xml", Path("e.xml").read_text().replace("</edges>", back))
    run_program("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "x.net.xml", "--opposites.guess"], Path())
    seen, result = watched(config, lambda sumo, av, obs: sumo.lane.getLastStepVehicleNumber("back_0"), 4)
    assert not seen.any()
    assert any("<neigh>" in note and "opposite lane" in note for note in result.notes)
