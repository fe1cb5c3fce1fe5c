"""A Python function as the simulator."""

import math
from collections import namedtuple

import numpy as np
import pytest
from scipy import stats

from atscv_framework import AVError, InputError, Outcome, evaluate, open_run, wrap
from atscv_framework.plugin import CaseImportanceFunction, CasePlan, hookimpl

BOX = {"kind": "black-box", "parameters": {"x": {"distribution": "norm"}, "y": {"distribution": "norm"}}}


def run(simulator, scenario=BOX, **options):
    return evaluate(simulator, scenario, **{"method": "nde", "seed": 1, "tests": 40} | options)


def test_the_rate_is_that_given_the_constraints():
    def simulate(case):
        return 2 - case["x"]

    simulate.vectorized = True
    result = run(simulate, BOX | {"constraints": ["x > 0"]}, tests=100_000, confidence=0.9999)
    assert result.low < 2 * stats.norm.sf(2) < result.high < 1.2 * result.low
    assert not any(word in repr(result) for word in ("cut-in", "lapses", "voidable", "nan"))


@pytest.mark.parametrize(
    "form",
    [
        lambda margin: margin,
        lambda margin: np.float32(margin),
        lambda margin: margin <= 0,
        lambda margin: np.bool_(margin <= 0),
        lambda margin: {"crashed": int(margin <= 0), "margin": None, "log": "a text"},
        lambda margin: Outcome(np.array([margin <= 0]), math.inf),
        lambda margin: namedtuple("Own", "crashed margin")(margin <= 0, margin),
    ],
)
def test_every_form_of_an_outcome_gives_the_same_crashes(form):
    seen = []
    result = run(lambda case: seen.append(case["x"]) or form(0.5 - case["x"]))
    assert len(seen) == result.tests == 40
    assert result.crashes == sum(x >= 0.5 for x in seen) > 0


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (math.nan, "margin of NaN"),
        (None, "no outcome"),
        ({"crashed": False, "margin": math.nan}, "margin of NaN"),
        ({"crash": True}, "Rename 'crash'"),
        ({"crashed": "no"}, "True or False"),
        ({"crashed": True, "impact_speed": -1}, "not negative"),
        ((True, 1.0), "must be a mapping"),
    ],
)
def test_a_wrong_outcome_stops_the_run_and_names_the_case(answer, said):
    with pytest.raises(AVError, match=rf"(?s)in test 0 .*x=.*{said}"):
        run(lambda case: answer)


def test_values_keep_their_types_and_further_numbers_are_stored():
    given = {"n": 3, "on": {"choices": [True]}, "sky": {"choices": ["=a", "b"]}, "weight": 2.0}
    types, seeds = set(), []

    def simulate(case, seed):
        types.add(tuple(map(type, case.values())))
        seeds.append(seed)
        return Outcome(True, crash_time=1.5) if case["sky"] == "b" else False

    run(simulate, {"kind": "black-box", "parameters": given}, out="run", batch=1, tests=12)
    records = open_run("run").records
    assert types == {(int, bool, str, float)}
    assert len(set(seeds)) == 12
    assert np.array_equal(records.outcomes.numbers["crash_time"], np.where(records.crashed, 1.5, np.nan), True)
    assert (records.plan.cases["weight"] == 2).all()
    assert (records.weight == 1).all()


def test_a_vectorized_simulator_gets_the_same_cases_and_seeds():
    def simulate(case, seed):
        return Outcome((case["x"] > 0) & (seed % 2 == 0), case["y"], abs(case["x"]))

    single = run(simulate).to_dict()
    simulate.vectorized = True
    assert run(simulate).to_dict() == single
    assert single["severity"]["median"] > 0


def test_no_severity_is_given_from_some_of_the_crashes():
    result = run(lambda case: Outcome(case["x"] > 0, None, 9.0 if case["y"] > 0 else None), impact_speed=5)
    assert math.isnan(result.severity.median)
    assert result.severity.above is None
    assert "came without one" in result.warnings[0]


def test_a_verdict_given_as_a_number_gets_a_warning():
    assert "return True or False" in run(lambda case: int(case["x"] > 1)).warnings[-1]


def plain(case):
    return 1 - case["x"]


def seeded(case, seed):
    return 1 - case["x"]


def noisy(case):
    return np.random.default_rng().normal()


@pytest.mark.parametrize(
    ("simulator", "expected"),
    [(plain, True), (seeded, False), (noisy, False), (wrap(seeded, deterministic=True), True)],
)
def test_a_sampler_learns_whether_the_simulator_is_deterministic(simulator, expected):
    told = []

    class Own(CaseImportanceFunction):
        learns = True

        def draw(self, size, rng, past):
            told.append(self.deterministic)
            points = rng.standard_normal((size, 2))
            return CasePlan(self.traffic.cases(points), np.ones(size), extras={"points": points})

    class Plugin:
        @hookimpl
        def atscv_register_importance_functions(self, register):
            register("own", Own)

    run(simulator, importance="own", plugins=[Plugin()], out="run", tests=20)
    plan = open_run("run").records.plan
    assert set(told) == {expected}
    assert np.array_equal(plan.extras["points"][:, 1], plan.cases["y"])


@pytest.mark.parametrize(
    ("simulator", "options", "said"),
    [
        (plain, {"method": "atscv"}, "adaptive or nde"),
        (plain, {"method": "adaptive", "interval": "guaranteed"}, "--method nde"),
        ("idm", {}, "--simulator"),
        (wrap(plain, latency=0.2), {}, "cannot reach"),
        (seeded, {"scenario": "paper"}, "needs a value for: seed"),
    ],
)
def test_what_does_not_fit_is_refused_with_advice(simulator, options, said):
    with pytest.raises(InputError, match=said):
        run(simulator, **options)
