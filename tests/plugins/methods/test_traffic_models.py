"""What `adaptive` learns about an AV in traffic, and how it tells the guide."""

from dataclasses import replace

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.road.braking_model import _boundary
from atscv_plugins.methods.adaptive.road.crash_model import CrashModel
from atscv_plugins.methods.adaptive.road.driving_model import Driving
from atscv_plugins.methods.adaptive.road.following_model import FollowingModel, following
from atscv_plugins.methods.adaptive.road.sampler import RoadAdaptive
from atscv_plugins.methods.sampling.look_ahead import LookAhead
from atscv_plugins.methods.sampling.threat_grid import Grid

from atscv_framework import Command, evaluate, open_run
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Threats, survey
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.engine.drive import drive_all

CUT_IN, HARDEST_BRAKING = 0, 8


@pytest.fixture(scope="module")
def road():
    return load_world("traffic", Registry()).traffic


def cruise(speed, gap, closing):
    return np.clip(np.minimum(0.3 * (30 - speed), 0.2 * (gap - 1.6 * speed) - 0.7 * closing), -8, 1.5)


def overtaker(obs):
    cars = obs.others
    blocked = (cars.present & (cars.dy > 1) & (cars.dy < 6) & (np.abs(cars.dx) < 20)).any(axis=-1)
    wish = (obs.gap < 55) & (obs.lane < obs.lanes - 1) & (obs.lateral_speed == 0) & ~blocked
    hard = obs.gap < -3 * obs.relative_speed
    return Command(np.where(hard, -9.0, cruise(obs.speed, obs.gap, -obs.relative_speed)), 1 * wish)


overtaker.vectorized = True


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    out = tmp_path_factory.mktemp("overtaker") / "run"
    evaluate(overtaker, "traffic", method="provoked", tests=96, seed=0, out=out)
    return open_run(out).records


def test_the_network_follows_a_cruise_control_and_brakes_beyond_its_samples(road):
    def situations(seed, gaps, closings):
        speed, time, gap, closing = (
            np.random.default_rng(seed).uniform(*np.transpose([(22, 33), (0, 20), gaps, closings]), (600, 4)).T
        )
        return [speed, time, *following(road.scenario, speed, gap, closing), cruise(speed, gap, closing)]

    model = FollowingModel(road.scenario, np.transpose(situations(0, (35, 110), (-4, 3))))
    *seen, wanted = situations(1, (35, 110), (-4, 3))
    assert np.abs(model.at(*seen) - wanted).mean() < 0.05 * wanted.std()
    assert model.at(*situations(2, (2, 20), (4, 12))[:-1]).max() < -3


def test_the_model_of_an_overtaker_meets_the_cut_ins_that_the_av_meets(road, records):
    initial = road.natural(400, np.random.default_rng(0)).initial

    def exposure(av):
        found = survey(road, av, initial)[0]
        return np.bincount(found.scene, found.mass * (found.threat.gap < 2 * found.threat.closing_speed), 400)

    without = replace(records.plan, extras={"driving": records.plan.extras["driving"]})
    real, model, in_its_lane = map(exposure, (overtaker, Driving(road, records.plan), Driving(road, without)))
    assert np.var(model - real) < 0.6 * np.var(in_its_lane - real)


def test_crashes_into_the_side_of_a_car_teach_where_the_av_crashes(road, records):
    grid, outcomes = Grid(road.scenario), records.outcomes
    grazed = outcomes.take((outcomes.crash_type == 3) & (outcomes.manoeuvre < 4) & (outcomes.manoeuvre_step > 0))
    count = len(grazed)
    assert count > 4
    far = replace(grazed, threat=Threats(*np.outer([6.0, 4.0, 28.0, 0.0, -3.5], np.ones(count))))
    cells = grid.cells(far.threat, far.manoeuvre)
    assert CrashModel(road.scenario, grid).forecast(None).regular[cells].max() < 0.5
    assert CrashModel(road.scenario, grid).forecast(far).regular[cells].min() > 0.9


@pytest.mark.parametrize(
    ("manoeuvre", "threat", "last"),
    [(CUT_IN, (2.0, 5.0, 30.0, 0.0, -3.5), 190), (HARDEST_BRAKING, (30.0, 0.0, 30.0, 0.0, 0.0), 170)],
)
def test_a_manoeuvre_that_cannot_reach_the_av_before_the_end_is_harmless(road, manoeuvre, threat, last):
    grid, steps = Grid(road.scenario), np.array([0, last, last + 5])
    cells = grid.cells(Threats(*np.outer(threat, np.ones(3))), np.full(3, manoeuvre), steps)
    assert cells[0] == cells[1] != cells[2] == grid.elsewhere


def test_the_tests_move_and_sharpen_the_boundary_behind_a_braking_car():
    dangers = np.linspace(-0.2, 0.2, 80)[None]
    shift, blur = _boundary(np.ones(1), dangers, dangers[0] > 0.07, 0.06)
    assert shift == pytest.approx(0.07, abs=0.01)
    assert blur < 0.02
    shift, blur = _boundary(np.ones(1), dangers, np.random.default_rng(0).random(80) < 0.5 + 2.5 * dangers[0], 0.06)
    assert abs(shift) < 0.04
    assert blur > 0.05


def test_the_look_ahead_drops_what_the_model_expected_once_its_time_has_passed(road):
    cars, timing = road.scene(road.natural(2, np.random.default_rng(0)).initial), np.eye(40)[None, [10, 35]]
    ahead = LookAhead(road, lambda cars: np.zeros((1, len(cars), 10)), np.full((1, 2), 3.0), timing)
    assert ahead.challenges(cars, np.ones((2, 10)))[0, :, -1] == pytest.approx([3, 3], rel=0.01)
    cars.step = cars.step + 100
    passed, to_come = ahead.challenges(cars, np.ones((2, 10)))[0, :, -1]
    assert passed < 0.3 < 2.6 < to_come


def test_a_run_that_began_without_the_timing_goes_on_without(road, records):
    extras = {name: column for name, column in records.plan.extras.items() if name not in ("timing", "lanes")}
    method = RoadAdaptive(road, 0)
    plan = method.draw(4, np.random.default_rng(0), replace(records, plan=replace(records.plan, extras=extras)))
    outcomes = drive_all(road, road.surrogates[0], replace(plan, guide=method.guide))
    assert {*plan.extras, *outcomes.drawn.extras} == set(extras)
