"""Tests on a SUMO network: what the AV sees and may do, the verdict, and the statistics."""

import math
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from atscv_plugins.models.car_following import IDM
from helpers import cli
from networks import QUICK, RISKY, ROUTES, network

from atscv_framework import Command, evaluate, load_scenario, open_run, resume
from atscv_framework.host.registry import Registry
from atscv_framework.views.episodes import most_critical
from atscv_framework.views.plots.risk_map import risk_along
from atscv_framework.worlds.catalogue import load_world


def watched(scenario, tests, law=None):
    """Each test's observations, and the run."""
    seen, idm = [], IDM()

    def av(obs):
        seen.append([]) if obs.time == 0 else None
        seen[-1].append((obs, obs.others))
        return law(obs) if law else idm.act(obs)

    evaluate(av, scenario, method="nde", tests=tests, seed=0, out="run")
    return seen, open_run("run")


def test_the_av_sees_along_the_lanes_across_edges_with_real_sizes():
    seen, _ = watched(load_scenario(network(), QUICK | {"duration": 10}), 12)
    cars = np.concatenate([np.transpose(others)[others.present] for test in seen for _, others in test])
    assert {(length, width) for *_, length, width in cars.tolist()} == {(4, 1.8), (14, 2.5)}
    assert np.abs(cars[:, 2]).max() == pytest.approx(3.2)
    assert any({28, 25} <= {obs.speed_limit for obs, _ in test} for test in seen)
    steady = 0
    for test in seen:
        gap, closing = np.array([(obs.gap, obs.relative_speed) for obs, _ in test]).T
        steady += (np.abs(np.diff(gap) - 0.05 * (closing[1:] + closing[:-1])) < 0.01).sum() - len(gap) + 1
        for obs, others in test:
            ahead = others.present & (others.dy == 0) & (others.dx > 0)
            assert obs.gap <= (others.dx - (5 + others.length) / 2)[ahead].min(initial=200) + 1e-9
    assert steady > -3 * len(seen)  # a gap jumps only when the leader changes


def test_a_lane_change_takes_its_time_and_one_off_the_road_is_ignored():
    seen, run = watched(load_scenario(network(), QUICK), 10, lambda obs: Command(-1.0, int(obs.time == 0)))
    went = [test for test in seen if test[0][0].lane == 0 and len(test) > 25]
    assert went
    for test in went:
        assert [obs.lateral_speed for obs, _ in test[1:22]] == pytest.approx([1.6] * 20 + [0])
        assert (test[21][0].lane, test[21][0].lanes) == (1, 2)
    assert run.result.ignored_requests == sum(test[0][0].lane == 1 for test in seen) > 0


def test_a_lane_keeps_its_place_where_the_numbers_change():
    config = network(lanes=(2, 3), links=[(0, 1), (1, 2)])
    scenario = load_scenario(config, QUICK | {"duration": 12})

    def weave(obs):
        return Command(IDM().act(obs), 0 if obs.time % 3 else -1 if obs.lane else 1)

    seen, _ = watched(scenario, 12, weave)
    assert {obs.lane_offset for test in seen for obs, _ in test} == {0, -1}
    for test in seen:
        lane, sideways = np.array([(obs.lane + obs.lane_offset, obs.lateral_speed) for obs, _ in test]).T
        assert lane - lane[0] == pytest.approx(np.cumsum(sideways) * 0.1 / 3.2, abs=0.51)


@pytest.mark.parametrize("built", [{"lanes": (3, 2)}, {"middle": "traffic_light"}])
def test_a_test_ends_where_the_av_would_need_to_know_more(built):
    scenario = load_scenario(network(**built), QUICK | {"edges": ["a"], "duration": 12})
    _, run = watched(scenario, 20, lambda obs: Command(IDM().act(obs), -int(obs.lane > 0 and not obs.time)))
    tallies = run.records.outcomes.tallies
    assert run.result.incidents["at_a_line"] == tallies["at_a_line"].sum() > 0
    assert tallies["east"][tallies["at_a_line"] > 0] == pytest.approx(395, abs=6)
    assert tallies["east"].max() < 410
    assert not run.records.crashed[tallies["at_a_line"] > 0].any()


def test_a_collision_with_crossing_traffic_is_shown_and_is_not_in_the_rate():
    reckless = """<vType id="blind" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="99" jmIgnoreJunctionFoeProb="1"/>
        <flow id="x" type="blind" from="c" to="d" end="999" period="2" departSpeed="max"/></routes>"""
    config = network(routes=ROUTES.replace("</routes>", reckless), crossing=True)
    result = evaluate("idm", load_scenario(config, QUICK | {"edges": ["a", "b"]}), method="nde", tests=60, seed=0)
    assert result.incidents["unseen_collisions"] > result.crashes
    assert result.incidents["other_collisions"] > 0
    assert any("cannot see" in warning for warning in result.warnings)


def test_a_car_that_stands_in_a_fork_is_seen_in_the_lane_that_it_blocks():
    routes = """<routes><vType id="long" length="18" vClass="truck"/>
        <vType id="car" lcStrategic="-1" lcSpeedGain="0" maxSpeed="6"/>
        <trip id="stands" type="long" depart="0" from="a" to="b" departLane="0" departPos="380">
        <stop lane="b_0" startPos="0" endPos="2" duration="999"/></trip>
        <trip id="car" type="car" from="a" to="b" depart="25" departLane="0" departPos="280"/>
        </routes>"""
    config = network(lanes=(2, 3), routes=routes, links=[(0, 0), (0, 1), (1, 2)])
    scenario = load_scenario(config, QUICK | {"warm_up": 28, "period": 10, "duration": 20})
    result = evaluate("idm", scenario, method="nde", tests=10, seed=0, out="run")
    assert (result.crashes, result.incidents["unseen_collisions"]) == (0, 0)
    assert open_run("run").records.outcomes.min_gap.min() < 5


def test_teleports_are_counted():
    config = network(middle="traffic_light", crossing=True, options='<time-to-teleport value="2"/>')
    result = evaluate("idm", load_scenario(config, QUICK | {"period": 90}), method="nde", tests=10, seed=0)
    assert result.incidents["teleports"] > 0


def test_the_tests_cover_the_named_edges_evenly_from_their_first_metre():
    kind = load_world(load_scenario(network(), QUICK | {"edges": "b", "warm_ups": 12}), Registry()).traffic.kind
    starts, (rows, steps) = kind.warm_ups.starts, kind.warm_ups.pick((np.arange(4000) + 0.5) / 4000)
    # A car needs about 17 s for the edge. One of 6 s that has just entered has 3 s left on average.
    assert starts.entered[rows].mean() == pytest.approx(6 / (6 + 17.5), abs=0.06)
    assert steps[starts.entered[rows]].mean() == pytest.approx(30, abs=3)
    assert all(name.startswith("car") for name in starts.name)


@pytest.fixture(scope="module")
def risky(tmp_path_factory):
    folder = tmp_path_factory.mktemp("risky")
    scenario = load_scenario(network(folder), QUICK | RISKY)
    return scenario, evaluate("idm(max_brake=3)", scenario, tests=96, seed=0, out=folder / "run"), folder / "run"


def test_adaptive_agrees_with_brute_force(risky):
    """Only roughly. The benchmark does it with 10,000 tests, and the next test checks each weight."""
    scenario, found, _ = risky
    plain = evaluate("idm(max_brake=3)", scenario, method="nde", tests=160, seed=0)
    assert plain.crashes > 30
    assert abs(found.estimate - plain.estimate) < math.hypot(*(each.high - each.low for each in (found, plain))) * 0.9


def test_a_tests_weight_is_its_scenes_times_that_of_each_decision(risky):
    """The scene's control variate is the scene's weight times its risk."""
    plan = open_run(risky[2]).records.plan
    decisions, risk = plan.decisions, plan.extras["expected"][:, 1]
    ratio = np.exp(np.bincount(decisions.owners, np.log(decisions.p / decisions.q), len(plan)))
    assert ratio[risk > 0].std() > 0.3
    assert plan.weight * risk == pytest.approx(plan.extras["scene_control"] * ratio)
    assert abs(plan.weight.mean() - 1) < 4 * plan.weight.std() / len(plan) ** 0.5


def test_workers_and_resume_give_the_same_result(risky):
    scenario, _, folder = risky
    evaluate("idm(max_brake=3)", scenario, tests=20, seed=0, workers=2, out="run")
    resume("run", tests=40)
    part, whole = open_run("run").records, open_run(folder).records.take(slice(40))
    np.testing.assert_array_equal(part.weight, whole.weight)
    np.testing.assert_array_equal(part.outcomes.min_gap, whole.outcomes.min_gap)


def test_sumos_model_drives_as_the_av(risky):
    found = [
        evaluate(f"sumo:ACC(emergencyDecel={d}, decel={d})", risky[0], method="nde", tests=40, seed=0) for d in (1, 9)
    ]
    assert found[0].crashes > found[1].crashes


def test_sumos_verdict_is_a_contact_in_the_episode_and_on_the_map(risky):
    run = open_run(risky[2])
    for episode in most_critical(run, 20, "share"):
        assert -3 < episode.gap[-1] <= 0 or abs(episode.lateral[episode.other][-1] - episode.lateral["AV"][-1]) > 1
        fronts = episode.scenery.tracks[3:5, [0, list(episode.position).index(episode.other)], -1]
        assert np.linalg.norm(np.diff(fronts)) < 15
    (edges, places), crashed = run.layout.places(run.records), run.records.crashed
    parts, risks = risk_along(run.analysis().world.atlas(), edges[crashed], places[crashed], run.crash_shares[crashed])
    assert risks[parts[:, 0, 0] < 390].sum() == pytest.approx(run.crash_shares[edges == 0].sum())
    assert risks.sum() == pytest.approx(1)


def test_the_report_has_the_map_and_export_says_what_it_leaves_out(risky):
    cli("report", risky[2], "--out", "page.html")
    assert "Where the AV crashes</h2>" in Path("page.html").read_text("utf-8")
    assert "not a network" in cli("export", risky[2], "--out", "files").output
    assert "tally_teleports" in Path("files/csv/tests.csv").read_text("utf-8")


@pytest.mark.parametrize("name", ["highway.sumocfg.disabled", "A10KW.sumocfg"])
def test_it_runs_on_the_motorways_in_sumos_package(name):
    scenario = load_scenario(str(files("sumo") / "tools" / "game" / name), QUICK | {"warm_up": 20, "period": 5})
    assert evaluate("idm-mobil", scenario, method="nde", tests=4, seed=0).crashes_per_km[2] > 0
