"""The road's engine, held against a plain reading of its rules."""

import math

import numpy as np
import pytest
import road_kinds
from helpers import write

from atscv_framework import AVError, Command, RunError, evaluate, exact, hookimpl, load_scenario, open_run
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Cars
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.engine.drive import drive
from atscv_framework.worlds.road.engine.importance_weights import forced_plan
from atscv_framework.worlds.road.records import CHANGING, CRASH_TYPES, RoadOutcomes

PLUGINS = [road_kinds]


def run(av, initial, step=np.inf, manoeuvre=0, scenario="passing", **changes):
    registry = Registry(PLUGINS)
    world = load_world(load_scenario(scenario, changes, plugins=PLUGINS), registry)
    driver = Driver(load_av(as_spec(av), registry), world.scenario, 0)
    plan = forced_plan({name: np.atleast_1d(values).astype(float) for name, values in initial.items()}, step, manoeuvre)
    return RoadOutcomes.concat(list(drive(world.traffic, driver, plan, np.arange(len(plan)), trace=True)))


def scene(gap, closing, lv_gap=500):
    return {"bv_speed": 20, "lv_gap": lv_gap, "lv_relative_speed": 0, "gap": gap, "relative_speed": -closing}


def idm(speed, gap=math.inf, relative=0.0):
    wanted = 2 + max(0, speed - speed * relative / (2 * math.sqrt(6)))
    return max(-4, min(2, 2 * (1 - (speed / 40) ** 4 - (wanted / max(gap, 0.001)) ** 2)))


def by_hand(bv_speed, lv_gap, lv_relative_speed, gap, relative_speed, cut_in):
    """Whether IDM crashes after that cut-in, the cut-in's probability, and the cars' last positions."""
    x, v = [0, gap + 5, gap + lv_gap + 10], [bv_speed - relative_speed, bv_speed, bv_speed + lv_relative_speed]
    chance = 1.0
    for step in range(cut_in + 100):
        y, gap = max(3.5 - 0.175 * max(step - cut_in, 0), 0), x[1] - x[0] - 5
        following, behind = idm(v[1], x[2] - x[1] - 5, v[2] - v[1]), idm(v[0], gap, v[1] - v[0])
        if step <= cut_in:
            gain = idm(v[1]) - following + 0.1 * (behind - idm(v[0]))
            p = 0.02 / (1 + math.exp((0.2 - gain) / 0.5)) * (1e-4 if behind < -2 else 1) * (gap >= 0)
            chance *= p if step == cut_in else 1 - p
        own = behind if y < 2.65 and 0 < gap < 200 else idm(v[0], 200)
        after = [max(0, speed + 0.1 * a) for speed, a in zip(v, (own, following * (step < cut_in), 0), strict=True)]
        x, v = [at + 0.05 * (a + b) for at, a, b in zip(x, v, after, strict=True)], after
        if step >= cut_in and y - 0.175 <= 1.8 and abs(x[1] - x[0]) <= 5:
            return True, chance, x
    return False, chance, x


def test_passing_equals_a_plain_implementation():
    rng = np.random.default_rng(0)
    ranges = {"bv_speed": (20, 30), "lv_gap": (25, 60), "lv_relative_speed": (-5, 0), "gap": (20, 60)}
    initial = {name: rng.uniform(*bounds, 150) for name, bounds in (ranges | {"relative_speed": (-8, -2)}).items()}
    steps = rng.integers(0, 60, 150)
    found, possible = run("idm", initial, steps), 0
    for row, step in enumerate(steps.tolist()):
        crashed, chance, x = by_hand(*(values[row] for values in initial.values()), step)
        assert (found.manoeuvre[row] == 0) == (chance > 0)
        if chance:
            possible += 1
            assert (found.crashed[row], found.drawn.weight[row]) == (crashed, pytest.approx(chance))
            assert found.trace.row(row)[-1, ::3] == pytest.approx(x)
    assert 10 < found.crashed.sum() < possible - 10


def brakes_below_2_seconds(obs):
    return np.where(obs.gap < -2 * obs.relative_speed, -6.0, 0.0)


brakes_below_2_seconds.vectorized = True


@pytest.mark.parametrize(
    ("av", "rate"),
    [
        ("idm", 2.65e-5),
        ("idm(desired_speed=33, max_brake=6)", 1.84e-5),
        ("idm-wary(desired_speed=33, max_brake=6)", 1.21e-5),
        (brakes_below_2_seconds, 1.50e-5),
    ],
)
def test_exact_gives_the_reference_rates(av, rate):
    found = exact(av, "passing", max_tests=40_000)
    assert found.estimate == pytest.approx(rate, rel=0.015)
    assert 0 < found.error < 0.03 * rate


def test_exact_is_the_same_for_an_av_that_is_not_vectorized():
    one = load_scenario("passing", {f"initial.{name}": value for name, value in scene(30, 6, 40).items()})
    found = exact(lambda obs: -6.0 if obs.gap < -2 * obs.relative_speed else 0.0, one)
    assert 0 < found.estimate == pytest.approx(exact(brakes_below_2_seconds, one).estimate)


def test_exact_of_one_scene_is_the_whole_sum():
    start = scene(30, 6, 40)
    found = exact("idm", load_scenario("passing", {f"initial.{name}": value for name, value in start.items()}))
    moments = [by_hand(*start.values(), step) for step in range(100)]
    assert (found.estimate, found.error) == (pytest.approx(sum(chance for crashed, chance, _ in moments if crashed)), 0)


@pytest.mark.parametrize(
    ("av", "start", "step", "kind", "changing"),
    [
        (lambda obs: 0.0, scene(20, 5), 0, "front", "nobody"),
        (lambda obs: 0.0, scene(7, 5), 0, "front", "the other car"),
        (lambda obs: 0.0, scene(1, 5), 0, "side", "the other car"),
        (lambda obs: -10.0 * (obs.time > 2), scene(1, 15), 0, "rear", "nobody"),
        (lambda obs: Command(0.0, 1), scene(1, 5), np.inf, "side", "the AV"),
        (lambda obs: Command(0.0, 1), scene(1, 5), 0, "side", "both"),
    ],
)
def test_crash_types(av, start, step, kind, changing):
    found = run(av, start, step)
    assert (CRASH_TYPES[found.crash_type[0]], CHANGING[found.changing[0]], found.partner[0]) == (kind, changing, 1)


def test_a_lane_change_takes_its_time_and_other_requests_are_counted():
    seen = []

    def av(obs):
        seen.append((obs.lane, obs.lanes, obs.lateral_speed))
        return Command(-10.0, -1 if obs.time < 0.15 else 1 if obs.time < 0.65 else 0)

    found = run(av, scene(50, 1), lane_change_time=1.0)
    assert found.ignored[0] == 2 + 4
    assert found.trace.row(0)[:15, 1] == pytest.approx([0, 0, 0, *np.arange(1, 11) * 0.35, 3.5, 3.5])
    assert [seen[at] for at in (2, 3, 8, 13)] == [
        (0, 2, 0),
        (0, 2, pytest.approx(3.5)),
        (1, 2, pytest.approx(3.5)),
        (1, 2, 0),
    ]


def test_the_observation():
    seen = []
    run(lambda obs: seen.append(obs) or 0.0, scene(30, 2, 100), 0)
    assert tuple(seen[0]) == (0, 22, 200, 0, 40, 0, 0.1)
    assert np.array(seen[0].others).T[:3].tolist() == [
        [1, 35, 3.5, -2, 0, 5, 1.8],
        [1, 140, 3.5, -2, 0, 5, 1.8],
        [0] * 7,
    ]
    assert (seen[4].gap, seen[5].gap, seen[5].relative_speed) == (200, pytest.approx(29), -2)
    assert seen[1].others.lateral_speed[0] == pytest.approx(-1.75)
    assert len(seen) == 100


def test_only_the_eight_nearest_within_range_are_seen():
    for lead, wanted in ((-30, [-6, 6, -18, 18, 25, -30, 30, 42]), (180, [25, 180, 192, 0, 0, 0, 0, 0])):
        seen = []
        run(lambda obs, seen=seen: seen.append(obs) or 0.0, {"gap": 20, "lead": lead}, scenario="following")
        assert sorted(seen[0].others.dx) == sorted(wanted)
        assert np.all(np.diff(np.hypot(*seen[0].others[1:3])[seen[0].others.present]) >= 0)


def test_a_manoeuvre_holds_its_acceleration_for_its_duration():
    found = run(lambda obs: -10.0, {"gap": 20, "lead": 150}, 3, 1, "following", rate=1e-9)
    assert found.trace.row(0)[[3, 4, 23, 60], 5] == pytest.approx([20, 19.2, 4, 4])


def following(method, tests):
    av = "idm(desired_speed=20, max_brake=3, time_headway=0.3)"
    batch = None if method == "adaptive" else tests
    return evaluate(av, "following", plugins=PLUGINS, method=method, tests=tests, batch=batch, seed=0, confidence=0.999)


@pytest.fixture(scope="module")
def brute_force():
    return following("nde", 30_000)


@pytest.mark.parametrize("method", ["nade", "atscv", "adaptive"])
def test_every_method_agrees_with_brute_force_on_a_kind_from_a_plugin(brute_force, method):
    """Its manoeuvres are of two sorts, and several can happen in one test."""
    truth, found = brute_force, following(method, 400)
    assert truth.low < found.high < 2 * truth.high
    assert truth.low / 2 < found.low < truth.high


def test_a_kind_from_a_file_runs_on_workers_and_its_run_opens_without_it():
    options = {"scenario": "following", "plugins": [road_kinds.__file__], "tests": 24, "seed": 1}
    assert evaluate(**options, workers=2, out="run").to_dict() == evaluate(**options).to_dict()
    assert open_run("run").records.tests == 24


def test_other_cars_that_drive_through_each_other_bar_a_pass():
    through = load_scenario("passing", {"initial.lv_gap": 10, "initial.lv_relative_speed": -12})
    result = evaluate("idm", through, method="nde", tests=200, max_rate=0.5, seed=0)
    assert "drive through each other" in result.warnings[0]
    assert result.gate.verdict == "undecided"


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("chances", lambda self, cars: np.full((len(cars), 2), 0.6), "add up to between 0 and 1"),
        ("chances", lambda self, cars: np.zeros(len(cars)), "shape"),
        ("drive", lambda self, cars: Command(np.nan), "finite accelerations"),
        ("drive", lambda self, cars: 1 / 0, "kind broken raised ZeroDivisionError"),
        ("scene", lambda self, initial: None, "Cars.placed"),
        (
            "scene",
            lambda self, initial: Cars.placed([initial["gap"] * n for n in range(12)], [0] * 12, [-1] * 12),
            "negative speed",
        ),
    ],
)
def test_a_broken_kind_is_named(method, body, message):
    kind = type("Broken", (road_kinds.Following,), {method: body})
    plugin = type("Plugin", (), {"atscv_register_kinds": hookimpl(lambda self, register: register("broken", kind))})()
    with pytest.raises(RunError, match=message):
        evaluate("idm", "broken", method="nde", tests=4, plugins=[plugin])


def test_the_tests_before_a_malformed_command_are_kept_when_tests_run_side_by_side():
    write("av.py", "def av(obs): return (0.0, 1) if obs.speed > 35 else 0.0")
    with pytest.raises(AVError, match=r"in test (\d+) ") as failure:
        evaluate("av.py:av", "passing", method="nde", tests=200, seed=1, out="run")
    kept = open_run("run").records.tests
    assert f"in test {kept} " in str(failure.value)
    assert kept > 0


def test_exact_takes_a_random_av():
    from benchmarks.avs.road import Moody

    assert exact(Moody, "passing", max_tests=20_000).estimate == pytest.approx(2.06e-5, rel=0.3)
