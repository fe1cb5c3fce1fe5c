"""The scripted kinds, their reference drivers and their methods."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.scripted.crash_model import CrashModel, Features
from helpers import REAL_CUT_INS, cli, write

from atscv_framework import Command, compare, evaluate, exact, load_scenario, open_run, resume, sweep
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Hazard
from atscv_framework.worlds.catalogue import load_world
from atscv_framework.worlds.road.studies.scripted import natural_scenes

KINDS = ["r157-cut-in", "r157-cut-out", "r157-braking"]
QUICK = {"step": 0.1, "duration": 15}
DATA = REAL_CUT_INS.parent
needs_data = pytest.mark.skipif(not (DATA / "jrc").exists(), reason="it needs data that is not part of the project")


def passive(obs):
    return 0 * obs.speed


passive.vectorized = True


def watched(kind, law=lambda obs: 0.0, **case):
    seen = []
    found = sweep(lambda obs: (seen.append((obs, obs.others)), law(obs))[1], kind, grid=case)
    return seen, found


@pytest.mark.parametrize("lateral_speed", [0.9, 4.5])
def test_a_cut_in_has_its_gap_when_the_sides_are_a_lane_apart(lateral_speed):
    seen, _ = watched("r157-cut-in", av_speed=20, bv_speed=15, gap=30, lateral_speed=lateral_speed)
    dx, dy, sideways = np.array([(cars.dx[0], cars.dy[0], cars.lateral_speed[0]) for _, cars in seen]).T
    moving = dy > 0
    assert np.interp(-3.5, -dy[moving], dx[moving]) - 4.3 == pytest.approx(30, abs=0.01)
    assert sideways[moving & (dy < 3.3)] == pytest.approx(-lateral_speed)
    assert np.diff(sideways[dy > 3.5][1:]) / 0.02 == pytest.approx(-1.5)
    assert dy[0] == pytest.approx(min(3.5 + lateral_speed**2 / 3, 7))
    assert dy[-1] == 0


def test_the_leader_hides_the_obstacle_until_it_has_moved_aside():
    seen, found = watched("r157-cut-out", av_speed=20, gap=30, obstacle_gap=60, lateral_speed=1)
    shown = next(obs for obs, cars in seen if cars.present.sum() == 2)
    assert shown.time == pytest.approx(0.38)
    assert next(obs.time for obs, _ in seen if obs.relative_speed == -20) == pytest.approx(2.7, abs=0.021)
    assert found.impact_speed[0] == 20


def test_a_leader_that_hits_the_obstacle_stops_dead():
    seen, _ = watched("r157-cut-out", av_speed=20, gap=30, obstacle_gap=10, lateral_speed=1)
    assert next(obs.time for obs, _ in seen if obs.relative_speed == -20) == pytest.approx(0.52, abs=0.021)
    assert seen[-1][0].time == pytest.approx(2, abs=0.05)


def test_the_leader_brakes_to_a_stop_and_an_av_may_steer_around_it():
    case = {"av_speed": 20, "gap": 70, "deceleration": 5}
    assert watched("r157-braking", **case)[0][-1][0].time == pytest.approx((70 + 40) / 20, abs=0.03)
    assert not watched("r157-braking", lambda obs: Command(0.0, int(obs.time == 0)), **case)[1].crashed[0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_hazard_tells_where_a_passive_av_crashes(kind):
    road = load_world(load_scenario(kind, {"step": 0.05, "duration": 8}), Registry()).traffic
    cases = natural_scenes(road).take(slice(None, None, 8)).initial
    rows = "\n".join(",".join(map(str, row)) for row in [cases, *zip(*cases.values(), strict=True)])
    crashed = sweep(passive, load_scenario(kind, {"step": 0.05, "duration": 8}), cases=write("x.csv", rows)).crashed
    assert 0.1 < crashed.mean() < 0.99
    assert (road.kind.hazard(cases).threatens(4.3, 8) == crashed).mean() > 0.98


@needs_data
@pytest.mark.parametrize(
    ("kind", "driver", "least"),
    [("cut_in", driver, 0.98) for driver in ("r157", "fsm", "careful", "rss")]
    + [(kind, driver, 0.97) for kind in ("cut_out", "braking") for driver in ("fsm", "careful")],
)
def test_the_drivers_give_the_jrcs_verdicts(kind, driver, least):
    header, *lines = (DATA / "jrc" / f"{kind}.csv").read_text().splitlines()
    cases = write("cases.csv", "\n".join([header, *lines[::7]]))
    columns = {} if kind == "cut_in" else {"gap": f"gap_{driver}"}
    av = "careful-driver" if driver == "careful" else driver
    ours = sweep(av, f"r157-{kind.replace('_', '-')}", cases=cases, columns=columns).crashed
    assert (ours == np.genfromtxt(cases, delimiter=",", names=True)[f"jrc_{driver}"]).mean() >= least


@needs_data
@pytest.mark.parametrize(("brake", "crashes"), [(6, 2), (3, 4)])
def test_the_authors_acc_crashes_in_the_real_approaches_as_in_their_study(brake, crashes):
    av = f"{Path(__file__).parents[3] / 'benchmarks' / 'avs' / 'r157.py'}:TheirACC"
    cases = {"cases": DATA / "real_approaches.csv", "grid": {"deceleration": 0}}
    assert sweep(av, "r157-braking", av_params={"max_brake": brake}, **cases).crashed.sum() == crashes


@pytest.mark.parametrize("driver", ["r157", "fsm", "rss", "careful-driver"])
def test_a_driver_judges_sideways_motion(driver):
    grid = {"av_speed": 17, "bv_speed": 11, "gap": 22, "lateral_speed": [0, 1]}
    model = Registry().build("AV", driver)
    scenario = load_scenario("r157-cut-in", {"duration": 8})  # an AV that keeps its speed is past by then
    seen, _ = watched(scenario, model.act, **(grid | {"lateral_speed": 0}))
    assert {obs.speed for obs, _ in seen} == {17}
    assert sweep(passive, scenario, grid=grid).crashed.tolist() == [False, True]
    assert not sweep(driver, grid=grid).crashed.any()


def test_the_rule_just_avoids_a_cut_in_above_the_regulations_bound():
    closing, intrusion = 12, 1.1  # s, at 1 m/s, until the sides are 0.5 m apart
    bound = closing * (intrusion + closing / 12 + 0.35)
    found = sweep("r157", grid={"av_speed": 20, "bv_speed": 8, "gap": [bound - 0.5, bound + 0.5], "lateral_speed": 1})
    assert found.crashed.tolist() == [True, False]


@pytest.mark.parametrize("driver", ["r157", "fsm"])
def test_the_new_drivers_also_run_in_the_papers_kinds(driver):
    assert 0 < exact(driver, "highway", max_tests=5000).estimate < exact(passive, "highway", max_tests=5000).estimate


@cache
def exact_for_weak_brakes(kind):
    return exact("careful-driver(max_brake=6)", load_scenario(kind, QUICK), max_tests=5000)


@pytest.mark.parametrize(
    ("kind", "method"), [*((kind, "adaptive") for kind in KINDS), *zip(KINDS[1:], ["nade", "atscv"], strict=True)]
)
def test_a_method_agrees_with_exact_in_fewer_tests(kind, method):
    truth = exact_for_weak_brakes(kind)
    batch = None if method == "adaptive" else 256  # a step costs about the same for few tests as for many
    found = evaluate("careful-driver(max_brake=6)", load_scenario(kind, QUICK), method=method, batch=batch, seed=0)
    assert found.converged
    assert found.tests < found.nde_tests
    assert found.unprovoked is None
    assert abs(found.estimate - truth.estimate) < math.hypot(truth.error, found.high - found.low)


def test_the_crash_model_sees_that_braking_can_cost_the_escape():
    hazard = Hazard(*np.array([[0.0], [8], [10], [30], [0], [3]]))  # 8 m ahead, 10 m/s slower, and in the lane in 3 s
    assert hazard.lead(5, 0.5, 5, heeds=1) == pytest.approx([30 - 8 - 10])
    assert hazard.lead(5, 0.5, 5, heeds=0) == pytest.approx([5 + 10 - 8 - 10])
    assert hazard.danger(5, heeds=1) < 1 < hazard.danger(5, heeds=0)

    gaps = np.linspace(1, 60, 120)
    cases = Features.of(replace(hazard.take(np.zeros(120, int)), gap=gaps), 5)
    model = CrashModel(cases, crashed=(gaps > 10) & (gaps < 30), outran=gaps <= 10)
    assert model.forecast(cases).crash[np.searchsorted(gaps, [4, 20, 50])] == pytest.approx([0, 1, 0], abs=0.1)


def test_a_table_has_units_and_is_smoothed_within_bounds():
    write("x.csv", "av_speed (km/h);bv_speed;gap;deceleration (g)\n72;20;30;0\n90;20;40;0,5\n54;12;20;0,1\n60;9;9;0")
    scenario = load_scenario(write("x.toml", 'kind = "r157-braking"\n[initial]\ntable = "x.csv"\nsmooth = true'))
    road = load_world(scenario, Registry()).traffic
    assert road.scenario.initial.rows["deceleration"] == pytest.approx([0, 4.905, 0.981, 0])
    assert natural_scenes(road).initial["deceleration"].min() >= 0
    assert not road.initial.remarks


def test_resume_workers_and_compare():
    scenario = load_scenario("r157-cut-out", QUICK)
    whole = evaluate("aeb", scenario, tests=64, seed=1)
    evaluate("aeb", scenario, tests=24, seed=1, out="run", workers=2)
    assert resume("run", tests=64).estimate == whole.estimate
    assert compare(["aeb(max_brake=3)", "aeb"], scenario, max_tests=160, seed=0).differences[0].low > 0


def test_a_lapse_in_a_dangerous_scene_is_expected_in_the_mild_ones_too():
    class Lapsing:
        def reset(self, rng):
            self.asleep = rng.random() < 0.02

        def act(self, obs):
            return 0.0 if self.asleep else -9.0

    found = evaluate(
        Lapsing, load_scenario("r157-braking", QUICK | {"duration": 8}), max_rate=0.004, max_tests=600, seed=0
    )
    assert found.gate.verdict != "pass"
    assert found.low < 0.02 * 0.7 < found.high  # about so many scenes call for braking


@pytest.mark.parametrize("kind", KINDS)
def test_sumo_gives_the_native_verdicts_and_the_views_show_them(kind):
    for backend in ("native", "sumo"):
        evaluate("aeb(max_brake=3)", load_scenario(kind, QUICK), tests=16, seed=1, backend=backend, out=backend)
    native, sumo = (open_run(name).records.outcomes for name in ("native", "sumo"))
    assert native.crashed.any()
    np.testing.assert_array_equal(sumo.crashed, native.crashed)
    np.testing.assert_allclose(sumo.min_gap, native.min_gap, atol=1e-6)
    cli("report", "native")
    assert "with av_speed" in Path("native/report.html").read_text("utf-8")
    assert ".xosc" in cli("export", "native", "--top", 1).stdout
    cli("check", "--scenario", kind, "--av", "fsm", "--set", "step=0.1", "--set", "duration=4")
