"""The kind traffic: its scenes, its cars' conduct, its behaviours and its keys."""

import re
import tomllib

import numpy as np
import pytest
from atscv_plugins.kinds import Behaviour
from helpers import cli, write

from atscv_framework import InputError, RunError, evaluate, hookimpl, load_scenario, open_run
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Cars, Manoeuvre, survey
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.engine.drive import drive, drive_all
from atscv_framework.worlds.road.engine.importance_weights import forced_plan

SHORT = {"duration": 4}


def road_of(changes=None, plugins=()):
    return load_world(load_scenario("traffic", changes, plugins=plugins), Registry(plugins)).traffic


def natural(road, size, seed=0):
    return road.natural(size, np.random.default_rng(seed))


def laid_out(road, *cars):
    """Each car as x, lane and speed."""
    x, lane, speed = (np.array([column], float) for column in zip(*cars, strict=True))
    return Cars.of(x, lane * road.scenario.lane_width, speed, np.stack([speed, 0 * speed], axis=1))


def plugin_of(behaviour):
    register = hookimpl(lambda self, register: register("own", behaviour))
    return type("Plugin", (), {"atscv_register_behaviours": register})()


def test_a_scene_follows_its_keys():
    headway = {"distribution": "lognorm", "s": 0.5, "loc": 1.5, "scale": 0.5}
    road = road_of({"lanes": 4, "cars_per_lane": 5, "speeds": [20, 35], "speed_spread": 1, "headway": headway})
    cars = road.scene(natural(road, 400).initial)
    lane = np.rint(cars.y / 3.5).astype(int)
    assert np.bincount(lane[:, 0]).min() > 70
    assert np.abs(cars.speed - (20 + 5 * lane)).max() == pytest.approx(1, abs=0.01)
    order = np.lexsort([cars.x, lane])
    x, speed = (np.take_along_axis(part, order, 1).reshape(400, 4, 5) for part in (cars.x, cars.speed))
    headways = (np.diff(x) - 5) / speed[..., :-1]
    assert headways.min() > 1.5
    assert np.median(headways) == pytest.approx(2, abs=0.02)
    assert ((lane == lane[:, :1]) & (cars.x > cars.x[:, :1])).sum(axis=1).tolist() == [2] * 400


def test_a_test_goes_the_same_way_alone_and_among_others():
    road = road_of({"hard_braking.rate": 0.05, "lane_change.unsafe_factor": 0.3, "duration": 8})
    plan, driver = natural(road, 12), road.surrogates[0]
    together = drive_all(road, driver, plan)
    assert (together.manoeuvre >= 0).sum() > 3
    for row in range(0, 12, 3):
        alone = drive_all(road, driver, plan.take(slice(row, row + 1)))
        assert (alone.distance[0], alone.mover[0]) == (together.distance[row], together.mover[row])


def test_the_rare_manoeuvres_are_those_of_the_cars_that_can_threaten_the_av():
    road = road_of({"cars_per_lane": 3})
    ahead, left, right = [(60, 1, 28), (120, 1, 28)], [(12, 2, 22), (90, 2, 22), (-30, 2, 28)], [(3, 0, 24)]
    cars = laid_out(road, (0, 1, 30), *ahead, *left, *right, (200, 1, 28), (-60, 1, 28))
    offered = zip(road.scenario.manoeuvres, road.movers(cars)[0].tolist(), road.chances(cars)[0], strict=True)
    found = {(manoeuvre.name, car, manoeuvre.shielded): p for manoeuvre, car, p in offered if p}
    assert {key[1:] for key in found} == {(1, False), (2, True), (3, False)}
    assert found["braking at 8 m/s²", 1, False] == pytest.approx(2e-4 * 0.5 * 0.02)
    assert 0 < found["cut-in", 3, False] < 0.2 * 0.5 * 1e-3
    cars.step = cars.step + 1
    assert not road.chances(cars).any(), "the cars decide every 0.5 s"


def test_every_car_brakes_at_the_given_rate_whether_near_the_av_or_not():
    braking = {"rate": 0.04, "duration": 0.3, "decelerations": [9.5], "shares": [1]}
    road = road_of({"hard_braking": braking, "duration": 5})
    (outcomes,) = drive(road, road.surrogates[0], natural(road, 600), np.arange(600), trace=True)
    near = (outcomes.manoeuvre >= 0).mean()
    assert near == pytest.approx(1 - 0.98**20, abs=0.06)
    starts = []
    for row in np.flatnonzero(outcomes.eventful):
        hard = np.isclose(np.diff(outcomes.trace.row(row)[:, 5::3], axis=0), -0.95)
        starts.append(hard.sum() / 3)
    assert np.mean(starts) == pytest.approx(15 * 10 * 0.02 + 2 * 10 * 0.02 / near, rel=0.1)


def test_two_other_cars_that_collide_do_not_pass_through_each_other():
    changes = {"lanes": 1, "hard_braking.rate": 0.3, "car_following.max_brake": 1, "duration": 10}
    road = road_of(changes)
    (outcomes,) = drive(road, road.surrogates[0], natural(road, 100), np.arange(100), trace=True)
    assert outcomes.others_touched.sum() > 10
    for row in np.flatnonzero(outcomes.others_touched):
        assert (np.diff(outcomes.trace.row(row)[:, 3::3], axis=1) > 0).all()
    result = evaluate("idm", load_scenario("traffic", changes), method="nde", tests=50, seed=0)
    assert any(re.match(r"Two other cars collide in \d+% of natural tests", note) for note in result.notes)
    assert not any("through each other" in warning for warning in result.warnings)


def test_everyday_traffic_changes_lanes_both_ways_without_a_collision():
    road = road_of({"hard_braking.rate": 0, "lane_change.unsafe_factor": 0, "lane_change.threshold": 0})
    plan = natural(road, 600)
    assert not survey(road, road.surrogates[0], plan.initial)[1].eventful.any()
    cars, turns = road.scene(plan.initial), {1: 0, -1: 0}
    for tests, _, manoeuvre in road.everyday(cars):
        turns[manoeuvre.lane_change] += len(tests)
    assert min(turns.values()) > 10


def test_a_crash_goes_to_the_manoeuvre_of_the_car_that_was_hit():
    road = road_of({"lanes": 1, "hard_braking": {"rate": 0.4, "decelerations": [8], "shares": [1]}, "duration": 8})
    plan = forced_plan(natural(road, 100).initial, 0, 4)
    assert not road.scenario.manoeuvres[4].shielded
    outcomes = drive_all(road, road.surrogates[1], plan)
    hit = outcomes.take(outcomes.crashed & (outcomes.crash_type == 1))
    assert (hit.mover == hit.partner).mean() > 0.9


class Swerves(Behaviour):
    def __init__(self, rate=0.01):
        self.rate = rate

    def manoeuvres(self):
        return [Manoeuvre(name="swerve <b>", lane_change=1, acceleration=-3.0, duration=2.0)]

    def rates(self, cars):
        return self.rate * (cars.lane == 0)[:, None]


def test_a_users_behaviours_join_the_scenario_and_its_stored_run():
    plugins = [plugin_of(Swerves)]
    measured = {"model": "manoeuvre", "name": "stalls", "rate": 0.2, "acceleration": -6, "duration": 5}
    changes = {"behaviours": [{"model": "own", "rate": 0.3}, measured], "duration": 8}
    scenario = load_scenario("traffic", changes, plugins=plugins)
    result = evaluate("fvdm-1", scenario, method="nde", tests=150, seed=0, plugins=plugins, out="run")
    assert min(result.crash_causes["swerve <b>"].low, result.crash_causes["stalls"].low) > 0
    assert sum(part.estimate for part in result.crash_causes.values()) == pytest.approx(result.estimate)
    assert open_run("run").scenario.manoeuvres == scenario.manoeuvres


def test_a_scenario_that_is_changed_in_python_gets_its_cars_and_manoeuvres_anew():
    braking = {"model": "hard-braking", "decelerations": [7], "shares": [1]}
    changed = load_scenario("traffic", SHORT).model_copy(update={"lanes": 2, "hard_braking": braking})
    evaluate("idm", changed, method="nde", tests=4, out="run")
    stored = open_run("run").scenario
    assert len(stored.cars) == 12
    assert {manoeuvre.name for manoeuvre in stored.manoeuvres} == {"cut-in", "braking at 7 m/s²"}


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (lambda self, cars: np.zeros((len(cars), 3)), "behaviour own must give rates of shape"),
        (lambda self, cars: -1.0, "behaviour own must give rates"),
        (lambda self, cars: np.nan, "behaviour own must give rates"),
        (lambda self, cars: 5.0, "more than one manoeuvre a decision"),
        (lambda self, cars: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_broken_behaviour_is_named(rates, message):
    plugins = [plugin_of(type("Broken", (Swerves,), {"rates": rates}))]
    scenario = load_scenario("traffic", {"behaviours": [{"model": "own"}]}, plugins=plugins)
    with pytest.raises(RunError, match=message):
        evaluate("idm", scenario, method="nde", tests=4, plugins=plugins)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"speeds": [60, 70]}, "They are in m/s"),
        ({"speed_spread": 30}, "below the lowest"),
        ({"cars_per_lane": 900}, "at most 1,000 cars"),
        ({"cars_per_lane": "many"}, "cars_per_lane = many"),
        ({"headway.loc": -1}, "Give it a low above 0"),
        ({"initial.av_lane": 2}, "share of the road's width"),
        ({"hard_braking.shares": [0.5, 0.5]}, "hard_braking: .*one share for each"),
        ({"hard_braking.rat": 1}, "hard_braking: .*rate"),
        ({"behaviours": [{"model": "nobody"}]}, r"behaviours\[1\]: Unknown behaviour"),
        ({"car_following.max_brak": 1}, "car_following: .*max_brake"),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("traffic", changes)


def test_another_distribution_of_headways_replaces_the_presets():
    uniform = {"distribution": "uniform", "low": 1.0, "high": 2.0}
    assert load_scenario("traffic", {"headway": uniform}).headway == uniform


def test_the_printed_preset_is_the_preset():
    text = cli("scenario", "traffic").stdout
    assert tomllib.loads(text)["hard_braking"]["rate"] == 2e-4
    own, preset = (load_scenario(source) for source in (write("own.toml", text), "traffic"))
    assert own.model_dump(exclude={"name", "source"}) == preset.model_dump(exclude={"name", "source"})
