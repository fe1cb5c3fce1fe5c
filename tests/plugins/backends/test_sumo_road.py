from contextlib import closing
from typing import ClassVar

import numpy as np
import pytest
from atscv_plugins.backends.sumo import road as sumo_road
from atscv_plugins.backends.sumo.collisions import Step, contradiction
from atscv_plugins.backends.sumo.models import MODELS, SumoModel
from helpers import ROOT, cli, cli_json, numbers

from atscv_framework import AVError, Command, InputError, RunError, compare, evaluate, load_scenario, open_run, resume
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import AVSpec, load_av
from atscv_framework.base.parameters import parse_call
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Cars, Initial, Kind, Manoeuvre, RoadOutcomes, RoadScenario, Variable, hookimpl
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.engine.two_cars import two_car_plan, two_car_road
from atscv_framework.worlds.sumo import clients, road, simulation

RISKY = {"lane_change.unsafe_factor": 0.3, "initial.gap": 9.0, "duration": 2.0, "following_time": 3.0}
CUT_IN, AHEAD = Manoeuvre(name="cut-in", car=1, lane_change=-1), Manoeuvre(name="ahead", car=1)


class Start(Initial):
    chance: Variable = {"distribution": "uniform", "low": 0, "high": 1}  # noqa: RUF012


class CrowdKeys(RoadScenario):
    initial: Start
    lanes: int = 4
    duration: float = 4.0
    top_speed: float = 12.0
    spacing: float = 2.2
    off_centre: float = 0.0
    cars: tuple[str, ...] = ("AV", "Käfer", *"abcdef")
    manoeuvres: tuple[Manoeuvre, ...] = (Manoeuvre(name="stop", car=1, acceleration=-8.0),)


class Crowd(Kind):
    """Cars all around the AV, which stop, start and change lanes without looking."""

    keys = CrowdKeys
    preset: ClassVar = {"initial": {"chance": {"distribution": "uniform", "low": 0, "high": 1}}}

    def scene(self, initial):
        keys, place = self.scenario, (np.arange(8) + 3) % 8
        noise = np.array([np.random.default_rng(int(each * 2**40)).random((3, 8)) for each in initial["chance"]])
        x = (place // keys.lanes + 0.4 * noise[:, 0]) * keys.spacing * keys.car_length - 700
        lane = np.clip(place % keys.lanes + keys.off_centre * (2 * noise[:, 1] - 1), 0, keys.lanes - 1)
        return Cars.placed(x.T, lane.T * keys.lane_width, noise[:, 2].T * keys.top_speed)

    def drive(self, cars):
        phase = cars.step[:, None] * self.scenario.step + 1.7 * np.arange(8)
        return Command(4 * np.sin(phase) - 1, np.round(0.55 * np.sin(2.3 * phase)))

    def chances(self, cars):
        return np.ones((len(cars), 1)) * (cars.step[:, None] == 0)


class Kinds:
    @hookimpl
    def atscv_register_kinds(self, register):
        register("crowd", Crowd)


def weaving(obs):
    wish = 0 if obs.time < 0.3 else -1 if obs.lane > 1 else 1
    return Command(float(np.clip(0.1 * obs.others.dx.sum() + obs.relative_speed, -6, 2)), wish)


def road_of(preset, changes=None):
    return load_world(load_scenario(preset, changes, plugins=[Kinds()]), Registry([Kinds()])).traffic


def run(traffic, av, backend, plan, tests=None):
    spec = AVSpec(*parse_call(av)) if isinstance(av, str) else AVSpec(av)
    driver = Driver(load_av(spec, traffic.registry), traffic.scenario, 1)
    with closing(traffic.registry.build("backend", backend, traffic, driver, world="road")) as running:
        return RoadOutcomes.concat(list(running.run(plan, np.arange(len(plan)) if tests is None else tests, True)))


def natural(traffic, tests):
    return traffic.natural(tests, np.random.default_rng(1))


def assert_same_as_native(traffic, av, tests, backend="sumo"):
    native, sumo = (run(traffic, av, name, natural(traffic, tests)) for name in ("native", backend))
    for name in ("crashed", "crash_type", "changing", "partner", "manoeuvre_step", "ignored", "others_touched"):
        assert np.array_equal(getattr(native, name), getattr(sumo, name)), name
    assert np.array_equal(native.trace.lengths, sumo.trace.lengths)
    assert np.abs(native.trace.values - sumo.trace.values).max() < 1e-6
    return native


@pytest.fixture(autouse=True)
def each_road_is_built_once(monkeypatch, built={}, build=road.build_road):  # noqa: B006
    def build_once(folder, scenario, version):
        key = scenario.carriageway[:2], scenario.speed_limit, road.road_length(scenario)
        if key not in built:
            build(folder, scenario, version)
            built[key] = (folder / road.NETWORK).read_bytes()
        (folder / road.NETWORK).write_bytes(built[key])

    monkeypatch.setattr(road, "build_road", build_once)


@pytest.mark.parametrize(("backend", "tests"), [("sumo", 40), ("sumo-traci", 8)])
def test_passing_equals_native(backend, tests):
    assert 0 < assert_same_as_native(road_of("passing", RISKY), "idm", tests, backend).crashed.sum() < tests


def test_the_benchmark_in_small(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.sumo import road_row

    _, traced, crashes, different, *distances, _ = road_row("nde", RISKY, 30)
    assert traced >= crashes > different == 0
    assert max(float(each.removesuffix(" m")) for each in distances) < 1e-6


CROWDS = {
    "plain": {},
    "standstill": {"top_speed": 0.0},
    "off centre": {"off_centre": 0.2},
    "short steps": {"step": 0.02, "duration": 1.5, "lane_change_time": 0.73},
    "lorries": {"car_length": 16.5, "car_width": 2.55, "lane_width": 10 / 3, "lanes": 3, "top_speed": 40.0},
    "one step to change": {"lane_change_time": 0.05},
    "a hair left over": {"lane_change_time": 1.00001},
    "one lane": {"lanes": 1},
}


@pytest.mark.parametrize("changes", CROWDS.values(), ids=CROWDS)
def test_a_crowd_with_an_av_that_steers_equals_native(changes):
    assert assert_same_as_native(road_of("crowd", changes), weaving, 15).crashed.any()


def test_a_crash_that_sumo_does_not_report_stops_the_run(monkeypatch):
    monkeypatch.setitem(simulation.EXACT_CONTROL, "collision.action", "none")
    with pytest.raises(RunError, match="touches BV, but SUMO reports no collision"):
        evaluate("idm", load_scenario("passing", RISKY), method="nde", tests=40, seed=1, backend="sumo")


def test_a_collision_that_only_sumo_reports_stops_the_run(monkeypatch):
    monkeypatch.setitem(simulation.EXACT_CONTROL, "collision.mingap-factor", "2")
    with pytest.raises(RunError, match="clear of BV, but SUMO reports a collision"):
        run(two_car_road(road_of("passing"), AHEAD), "idm", "sumo", two_car_plan(np.array([3.0]), 0.0, 10.0))


def test_a_lane_change_that_sumo_does_not_carry_out_stops_the_run(monkeypatch):
    monkeypatch.setitem(sumo_road._SIDEWAYS, "maxSpeedLat", 1)
    with pytest.raises(RunError, match=r"SUMO has BV at y = 3\.4"):
        run(two_car_road(road_of("passing"), CUT_IN), "idm", "sumo", two_car_plan(np.array([30.0]), 0.0, 10.0))


@pytest.mark.parametrize(
    ("x", "y", "y_before", "reported", "partner", "excused"),
    [
        ([0, 4.999, 90], [0, 0, 0], 0, set(), 1, True),
        ([0, 4.99, 90], [0, 0, 0], 0, set(), 1, False),
        ([0, 2, 90], [0, 1.799, 0], 1.9, set(), 1, True),
        ([0, 5.1, 90], [0, 1.8, 0], 1.9, set(), 1, False),
        ([0, 4, 2], [0, 0, 2.5], 0, set(), 1, True),
        ([0, 4, 2], [0, 0, 3.5], 0, set(), 1, False),
        ([0, 4.9, 90], [0, 1.9, 0], 1.7, {1}, None, True),
        ([0, 4.9, 90], [0, 1.9, 0], 2.0, {1}, None, False),
        ([0, 4.9, 90], [0, 1.7, 0], 1.7, {1}, None, False),
    ],
)
def test_only_what_sumo_cannot_see_is_excused(x, y, y_before, reported, partner, excused):
    step = Step(x, y, [0, y_before, y[2]], reported)
    assert (contradiction(road_of("passing").scenario, step, partner) is None) == excused


def test_a_scene_that_sumo_cannot_hold_is_refused():
    traffic = road_of("crowd", {"spacing": 9e3})
    with pytest.raises(InputError, match="past the end"):
        run(traffic, "idm", "sumo", natural(traffic, 1))


def test_a_failing_test_keeps_the_earlier_ones():
    started = []

    def av(obs):
        started.extend([1] * (obs.time == 0))
        return 1 / (len(started) < 4) - 1

    with pytest.raises(AVError, match="in test 3"):
        evaluate(av, load_scenario("passing", RISKY), method="nde", tests=9, seed=1, backend="sumo", out="run")
    assert open_run("run").records.tests == 3


@pytest.mark.parametrize("what", ["simulationStep", "close"])
@pytest.mark.parametrize("when", [0.0, 1.9])
def test_an_av_that_uses_libsumo_is_refused(what, when):
    def av(obs):
        if obs.time == when:
            getattr(clients.libsumo(), what)()
        return 0.0

    with pytest.raises(InputError, match=r"libsumo.*sumo-traci"):
        run(
            two_car_road(road_of("passing"), AHEAD, following_time=2.0),
            av,
            "sumo",
            two_car_plan(np.array([30.0]), 0.0, 10.0),
        )


def speeds(av, manoeuvre, gaps, closing=5.0, speed=25.0, **changes):
    """The speeds of an AV of SUMO's, with one other car."""
    traffic = two_car_road(road_of("passing"), manoeuvre, **{"following_time": 3.0, **changes})
    plan = two_car_plan(np.array(gaps, float), np.array(closing), np.array(speed))
    trace = run(traffic, f"sumo:{av}", "sumo", plan).trace
    return [trace.row(row)[:, 2] for row in range(len(gaps))]


@pytest.mark.parametrize("model", MODELS)
def test_a_model_sees_a_car_once_part_of_it_is_in_its_lane(model):
    # The other car is slower and on the left, so a ban on overtaking on the right would show at once.
    (near,), (far,) = (speeds(model, CUT_IN, [gap]) for gap in (12, 9000))
    assert near[1] > near[0]
    # After five steps its centre is 2.625 m to the left, so the AV brakes in the sixth.
    assert near[:6] == pytest.approx(far[:6], abs=1e-4)
    assert near[6] < far[6] - 0.05


@pytest.mark.parametrize("av", ["IDM", "IDM(actionStepLength=0.5, startupDelay=2)"])
@pytest.mark.parametrize(("own", "other", "seen"), [(0, 2.64, True), (0, 2.66, False), (0.3, 0.3, True)])
def test_a_model_sees_a_car_that_starts_on_the_line(av, own, other, seen, monkeypatch):
    def scene(self, initial):
        return Cars.placed([0.0, initial["gap"] + 5], [own, other], [initial["av_speed"], initial["other_speed"]])

    monkeypatch.setattr("atscv_framework.worlds.road.engine.two_cars._Pair.scene", scene)
    (trace,) = speeds(av, AHEAD, [20])
    assert (trace[1] < trace[0]) == seen


def test_a_model_needs_some_acceleration():
    with pytest.raises(InputError, match="max_acceleration above 0"):
        speeds("IDM", AHEAD, [20], max_acceleration=0.0)


@pytest.mark.parametrize("model", MODELS)
def test_a_model_keeps_to_the_limits_on_acceleration(model):
    limits = {"min_acceleration": -3.0, "max_acceleration": 1.0}
    traces = speeds(model, AHEAD, [15, 150, 900, 3], [10, -20, 0, 2], [25, 5, 60, 2], **limits)
    accelerations = np.concatenate([np.diff(each) for each in traces]) / 0.1
    assert accelerations.min() == pytest.approx(-3)
    assert 0.5 < accelerations.max() < 1 + 1e-9


def test_a_model_that_breaks_the_limits_stops_the_run(monkeypatch):
    monkeypatch.setattr(SumoModel, "vehicle_type", lambda self, scenario: {"carFollowModel": "IDM"})
    with pytest.raises(RunError, match="past the scenario's limits"):
        speeds("IDM", AHEAD, [8], min_acceleration=-3.0)


def test_cacc_is_not_acc(monkeypatch):
    (connected,) = speeds("CACC", AHEAD, [25], 1.0)
    monkeypatch.setattr(SumoModel, "leader_type", lambda self: {})
    assert np.abs(connected - speeds("CACC", AHEAD, [25], 1.0)[0]).max() > 0.1


def test_the_phase_of_the_action_points_is_even():
    seconds = []
    for trace in speeds("IDM(actionStepLength=0.5)", AHEAD, [60] * 60, following_time=1.6):
        accelerations = np.diff(trace).round(9)
        decisions = np.flatnonzero(np.diff(accelerations)) + 1
        assert accelerations[0] != 0
        assert set(np.diff(decisions)) == {5}
        seconds.append(decisions[0])
    assert set(seconds) == {1, 2, 3, 4, 5}
    assert np.bincount(seconds)[1:].min() >= 6


@pytest.mark.parametrize("model", ["Krauss", "EIDM(actionStepLength=0.3)"])
def test_a_random_model_depends_on_its_test_alone(model):
    traffic, plan = (
        two_car_road(road_of("passing"), CUT_IN, following_time=2.0),
        two_car_plan(np.full(3, 30.0), 5.0, 25.0),
    )
    three = run(traffic, f"sumo:{model}", "sumo", plan).trace
    last = run(traffic, f"sumo:{model}", "sumo-traci", plan.take(slice(2, 3)), np.array([2])).trace
    assert np.array_equal(three.row(2), last.row(0))
    assert not np.array_equal(three.row(2), three.row(1))


def test_workers_resume_and_compare_give_the_same_tests():
    scenario, options = load_scenario("passing", RISKY), {"method": "nde", "seed": 1}
    whole = evaluate("sumo:Krauss", scenario, **options, tests=24, workers=2, out="whole")
    evaluate("sumo:Krauss", scenario, **options, tests=12, out="halves")
    together = compare(["sumo:Krauss", "sumo:ACC"], scenario, **options, tests=24).results[0]
    assert whole.crashes
    assert numbers(whole) == numbers(resume("halves", tests=24)) == numbers(together)
    assert open_run("whole").manifest.versions["sumo"].startswith("1.")


def test_check_runs_a_model_on_the_road():
    said = cli("check", "--scenario", "passing", "--set", "duration=4", "--av", "sumo:ACC").stdout
    assert "It brakes for a close cut-in" in said


def test_the_notes_say_what_is_assumed():
    found = cli_json(
        "run", "--scenario", "passing", "--method", "nde", "--tests", 2, "--av", "sumo:CACC(actionStepLength=0.5)"
    )
    for words in ("keeps its lane", "every car to be connected", "0.1 to 0.5 s after the start"):
        assert words in str(found)
