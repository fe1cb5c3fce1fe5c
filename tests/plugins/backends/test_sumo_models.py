from contextlib import closing

import numpy as np
import pytest
from atscv_plugins.backends.sumo.cut_in import Sumo, SumoTraCI
from atscv_plugins.backends.sumo.models import ATTRIBUTES, MODELS, SumoModel
from helpers import cli, traffic_of, write

from atscv_framework import evaluate, load_scenario
from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import AV
from atscv_framework.worlds.cut_in.records import Outcomes, Plan
from atscv_framework.worlds.cut_in.state import State

CUT_IN = 'kind = "cut-in"\nspeed_limit = 30\n{}\n[initial]\ngap = 12\nbv_speed = 15\nav_speed = 25'


def drive(model, starts, scenario=None, backend=Sumo, lv=(np.inf, 0.0), cut_in=0, **attributes):
    """The trace of each start, which is a gap, the AV's speed and BV's. `lv` is LV's gap and relative speed."""
    traffic = traffic_of(scenario or write("s.toml", CUT_IN.format("")))
    gap, av, bv = np.array(starts, float).T
    ones = np.ones(len(gap))
    plan = Plan(State(bv, lv[0] * ones, lv[1] * ones, gap, bv - av), np.full(len(gap), cut_in), ones)
    driver = Driver(AV(model, SumoModel, attributes, (model,)), traffic.scenario, 1)
    with closing(backend(traffic, driver)) as running:
        trace = Outcomes.concat(list(running.run(plan, np.arange(len(gap)), True))).trace
    return [trace.row(row) for row in range(len(gap))]


@pytest.mark.parametrize("approach", [False, True])
def test_the_first_action_point_falls_evenly_after_the_cut_in(approach):
    traces = drive("IDM", [(9, 14, 9)] * 100, "paper" if approach else None, lv=(40, 0), actionStepLength=0.5)
    accelerations = [np.diff(trace[approach:, 1]).round(9) for trace in traces]
    waits = [np.flatnonzero(each)[0] for each in accelerations]
    assert set(waits) == {0, 1, 2, 3, 4}
    assert np.bincount(waits).min() >= 10
    for wait, each in zip(waits, accelerations, strict=True):
        assert len(set(each[wait : wait + 5])) == 1


def test_traci_has_the_same_action_points():
    ours, theirs = (drive("IDM", [(9, 14, 9)] * 4, backend=each, actionStepLength=0.5) for each in (Sumo, SumoTraCI))
    assert np.array_equal(np.concatenate(ours), np.concatenate(theirs))


def test_a_late_action_point_gives_the_crashes_that_it_should():
    # Braking at 9 m/s² from 10 m/s takes 5.6 m of the 12, so 3 of the 10 waits, those from 0.7 s, are too long.
    scenario = write("s.toml", CUT_IN.format("following_time = 3"))
    result = evaluate("sumo:IDM(actionStepLength=1, decel=9)", scenario, method="nde", tests=300, seed=1)
    assert result.estimate == pytest.approx(0.3, abs=0.07)


@pytest.mark.parametrize("model", ["ACC", "CACC", "IDM", "Krauss", "W99"])
def test_only_bv_after_the_cut_in_bears_on_the_av(model):
    # LV is slow and close, and SUMO's ban on overtaking on the right holds above 60 km/h.
    calm = {"sigma": 0} if model == "Krauss" else {}
    (whole,) = drive(model, [(40, 30, 29)], "highway", lv=(15, -20), cut_in=1, **calm)
    limit = load_scenario("highway").speed_limit
    (alone,) = drive(model, [whole[2]], write("s.toml", CUT_IN.format("").replace("30", str(limit))), **calm)
    assert whole[:3, 1].tolist() == [30, 30, 30]
    assert whole[2:] == pytest.approx(alone, abs=1e-6)


STARTS = [(4, 20, 18), (20, 25, 15), (25, 20, 18), (150, 20, 25), (30, 0, 10), (1, 0, 1), (32.4, 30, 30), (45, 25, 25)]
STARTS += [
    (30, 12, 0),
    (100, 30, 5),
    (60, 35, 20),
    (8, 15, 4),
    (40, 30, 15),
    (3, 3, 0),
    (0.5, 2, 0.6),
    (190, 35, 35),
    (1, 3, 1.5),
    (1, 0, 0.5),
    (2, 5, 0.5),
]
VALUES = {"maxSpeed": 22, "desiredMaxSpeed": 22, "emergencyDecel": 6, "speedControlMinGap": 30, "stepping": 0.02}
VALUES |= {"cc3": -4, "cc4": -1.5, "cc9": -1, "collisionAvoidanceOverride": 0.1, "epsilonacc": 0.1, "Mbegin": 0.2}
VALUES |= {"startupDelay": 4}


@pytest.mark.parametrize("model", MODELS)
def test_every_accepted_attribute_has_an_effect(model, monkeypatch):
    from atscv_framework.worlds.sumo import road

    network, build = [], road.build_road

    def build_once(folder, *size):
        if not network:
            build(folder, *size)
            network.append((folder / road.NETWORK).read_bytes())
        (folder / road.NETWORK).write_bytes(network[0])

    monkeypatch.setattr(road, "build_road", build_once)
    usual = np.concatenate(drive(model, STARTS))
    changed = {name: drive(model, STARTS, **{name: VALUES.get(name, 0.7)}) for name in ATTRIBUTES[model]}
    assert [name for name, traces in changed.items() if np.array_equal(np.concatenate(traces), usual)] == []


def test_w99_keeps_to_the_limit_on_acceleration():
    (trace,) = drive("W99", [(150, 5, 25)], write("s.toml", CUT_IN.format("max_acceleration = 1")))
    assert np.diff(trace[:, 1]).max() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("av", "message"),
    [
        ("CACC(gapControlGainSpace=1)", "Use sumo:ACC"),
        ("CACC(tauCACCToACC=2)", "Use sumo:ACC"),
        ("IDM(apparentDecel=2)", "no effect"),
        ("ACC(applyDriverState=1)", "no effect"),
        ("EIDM(jerkmax=1)", "ballistic"),
        ("W99(tau=2)", "cc1"),
        ("W99(cc9=1)", "cc8"),
        ("W99(cc8=7)", "past the scenario's limit"),
        ("IDM(decel=6, emergencyDecel=4)", "Lower decel"),
        ("IDM(actionStepLength=0.27)", "Use 0.3,"),
        ("IDM(actionStepLength=0.01)", "Use 0.1,"),
        ("Krauss(sigmaStep=0.27)", "Use 0.3,"),
        ("Krauss(sigma=2)", "from 0 to 1"),
        ("IDM(minGap=-1)", "0 or more"),
        ("IDM(tau=1e999)", "positive number"),
    ],
)
def test_an_attribute_that_sumo_would_ignore_or_change_is_refused(av, message):
    assert message in cli("run", "--av", f"sumo:{av}", code=2).stderr


def test_the_notes_say_what_is_assumed():
    scenario = load_scenario("paper")
    assert SumoModel("IDM", actionStepLength=0.1).atscv_notes(scenario) == []
    connected, delay = SumoModel("CACC", actionStepLength=0.5).atscv_notes(scenario)
    assert "connected" in connected
    assert "0 to 0.4 s after the cut-in" in delay
