"""The AV in the player: what it sees, and when it drives."""

import math
import pickle

import numpy as np
import pytest
from atscv_plugins.models.crossing import CrossingBrake
from atscv_plugins.models.reference import EmergencyBrake
from xosc import EXAMPLE, after, at, body, driven_by, event, follow, lane, play, point, road, seen, speed, write

from atscv_framework import openscenario as osc
from atscv_framework import wrap
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.av.observation import Others, mapped, one_by_one
from atscv_framework.host.registry import Registry
from atscv_framework.worlds.catalogue import load_world

EGO = at(lane(10)) + speed(10)
ACTIVATE = (
    '<PrivateAction><ControllerAction><ActivateControllerAction longitudinal="true"/></ControllerAction>'
    "</PrivateAction>"
)


def test_others_stay_seven_fields_with_two_more_attributes():
    cars = Others(np.arange(8) < 1, *np.zeros((6, 8)))
    assert (len(cars), cars.heading.tolist(), cars.category.tolist()) == (7, [0] * 8, ["car"] + [""] * 7)
    turned = pickle.loads(pickle.dumps(cars._replace(heading=np.ones(8))))._replace(dx=np.ones(8))
    assert (turned.heading[0], turned.dx[0], Others._make(turned).heading[0]) == (1, 1, 0)


def test_the_observation_is_measured_along_the_path(tmp_path):
    init = {
        "Ego": at(lane(10, -2)) + speed(10),
        "Ahead": at(lane(70, -2)) + speed(6),
        "Coming": at(lane(40, 1)) + speed(5),
    }
    obs = seen(
        write(
            tmp_path, init, roads=road(shape='<arc curvature="0.01"/>'), bodies={"Coming": body("b", 2, 1, "bicycle")}
        )
    )
    assert (obs.gap[0], obs.relative_speed[0], obs.speed[0]) == pytest.approx((60 * 1.0525 - 4, -4, 10), abs=1e-2)
    assert (obs.lane[0], obs.lanes[0], obs.speed_limit[0]) == (0, 2, 10)
    for cars in (next(one_by_one(obs, [0])).others, mapped(obs, lambda part: part[0]).others):
        assert cars.category.tolist() == ["bicycle", "car"] + [""] * 6
        assert [part[0] for part in cars] == pytest.approx([True, 30 * 1.0525, 7, -15, 0, 2, 1], abs=1e-2)
        assert np.abs(cars.heading[:2]) == pytest.approx([math.pi, 0], abs=1e-3)


@pytest.mark.parametrize(("slit", "visible"), [(-0.01, False), (0.01, True)])
def test_two_boxes_hide_together_what_neither_hides_alone(tmp_path, slit, visible):
    walls = {name: at(lane(30, offset=0.2 + side * (1 + slit))) for name, side in (("Left", 1), ("Right", -1))}
    thin = dict.fromkeys(walls, body("wall", 0.1, 2, "van"))
    obs = seen(write(tmp_path, {"Ego": EGO, "Far": at(lane(50)), **walls}, bodies=thin))
    assert ("car" in obs.others.category[0]) == visible


def test_the_range_and_the_angle_of_the_sensor(tmp_path):
    init = {"Ego": at(lane(50)) + speed(1), "Far": at(lane(150)), "Behind": at(lane(20)), "Aside": at(point(70, 18))}
    path = write(tmp_path, init, stop=after(0.1))
    assert seen(path).others.dx[0, :3] == pytest.approx([20, -30, 100])
    assert seen(path, sensor_angle=82).others.present.sum() == 2  # a corner of Aside is at 40.4°
    assert seen(path, sensor_angle=80).others.present.sum() == 1
    near = seen(path, sensor_range=90)
    assert (near.others.present.sum(), near.gap[0]) == (2, 200)


def test_the_first_command_takes_over_from_the_file(tmp_path):
    path = write(
        tmp_path, events={"Ego": event(speed(20, "linear", "rate", 1), after(0)) + event(speed(30), after(8), "later")}
    )
    idle, replay = play(path, av=lambda obs: 0)
    assert np.array_equal(replay.x, play(path)[1].x)
    assert np.isnan(idle.takeover_time[0])
    found, trace = play(path, av=lambda obs: -2.0 * ((obs.time >= 2) & (obs.time < 3)))
    assert (found.takeover_time[0], trace.speed[-1, 0]) == pytest.approx((2, 10))


def test_a_file_that_activates_a_controller_says_when(tmp_path):
    found, trace = play(write(tmp_path, events={"Ego": event(ACTIVATE, after(3))}), av=lambda obs: -5)
    assert (found.takeover_time[0], trace.x[-1, 0], trace.speed[-1, 0]) == pytest.approx((3, 50, 0))


@pytest.mark.parametrize("ego", [at(lane(50)) + speed(-4), follow(lane(50), lane(0)) + speed(-4)])
def test_in_reverse_ahead_is_behind(tmp_path, ego):
    path = write(tmp_path, {"Ego": ego, "Other": at(lane(30))})
    assert (seen(path).speed[0], seen(path).gap[0], play(path)[0].crash_side[0]) == (4, pytest.approx(16), "rear")
    assert play(path, av=lambda obs: -1)[1].x[-1, 0] == pytest.approx(42)


def test_a_lane_change_is_played_or_counted(tmp_path):
    found, trace = play(write(tmp_path), av=lambda obs: (0, -1 * (obs.time == 1) - (obs.time == 8)))
    assert (trace.y[-1, 0], found.ignored_lane_changes[0]) == pytest.approx((-5.25, 1))
    on_rails = write(tmp_path, {"Ego": follow(lane(0), lane(400)) + speed(10)})
    assert play(on_rails, av=lambda obs: (0, -1 * (obs.time == 1)))[0].ignored_lane_changes[0] == 1


def test_the_crossing_brake_stops_for_the_child_and_no_case_affects_another():
    player = osc.Player(osc.load(EXAMPLE / "child.xosc").scenario)
    cases = {
        "headway": np.array([1.6, 1.6, 5, 1]),
        "ego_speed_kph": np.array([25, 50, 30, 30]),
        "child_speed": [2, 2, 2, 0.5],
    }

    def outcomes(model, batch=4):
        return player.play(cases, lambda rows: driven_by(model().act)(rows), batch)

    assert outcomes(EmergencyBrake).crashed.tolist() == [True, True, False, False]
    found = outcomes(CrossingBrake)
    assert found.crashed.tolist() == [False, True, False, False]
    assert np.isnan(found.takeover_time).tolist() == [False, False, True, True]
    assert found.ego_speed[1] < 40 / 3.6
    assert np.array_equal(found.margin, outcomes(CrossingBrake, 1).margin)


def brakes_for_pedestrians(obs):
    return -8.0 if "pedestrian" in obs.others.category else 0.0


@pytest.mark.parametrize(
    "av", ["aeb-crossing", brakes_for_pedestrians, wrap("aeb-crossing", gap_noise=0.1, latency=0.1), "idm-mobil"]
)
def test_an_av_of_the_road_drives_unchanged(av):
    registry = Registry()
    driver = Driver(load_av(as_spec(av), registry), load_world("passing", registry).scenario, 0)
    player = osc.Player(osc.load(EXAMPLE / "child.xosc").scenario, osc.Settings(step=driver.scenario.step))
    assert player.play({"headway": [2.0]}).crashed[0]
    found = player.play({"headway": [2.0, 2.2]}, driver.begin_steering, 2 if driver.side_by_side else 1)
    assert np.isfinite(found.takeover_time).all()
    assert (found.partner != "ParkedCar").all() if av == "idm-mobil" else not found.crashed.any()
