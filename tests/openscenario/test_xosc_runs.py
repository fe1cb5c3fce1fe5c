"""An OpenSCENARIO file as the scenario of run, sweep, check and ask."""

import csv
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xosc
from atscv_plugins.external.fmu.signals import road_value, signal_named
from atscv_plugins.external.fmu.units import parse
from helpers import cli, cli_json, numbers, write
from scipy import stats
from test_xosc_files import log
from xosc import EXAMPLE, HEADER, after, at, declare, lane, speed

from atscv_framework import AVError, InputError, ask, evaluate, load_scenario, open_run, resume, sweep, wrap
from atscv_framework import openscenario as osc
from atscv_framework.av.observation import one_by_one
from atscv_framework.plugin import Parameters

NATURAL = EXAMPLE / "child_distribution.xosc"
ABOVE_15 = '<ConstraintGroup><ValueConstraint rule="greaterThan" value="${$least + 5}"/></ConstraintGroup>'


def coast(obs):
    return 0 * obs.speed


coast.vectorized = True


def wall(stop=3, **more):
    """At `v` towards a car that stands `gap` ahead. A coasting ego crashes if gap < stop * v."""
    parameters = declare("least", 10) + declare("gap", 20, inside=ABOVE_15) + declare("v", 10) + declare("n", 1, "int")
    init = {"Ego": at(lane(10)) + speed("$v"), "Car": at(lane("${14 + $gap}"))}
    return xosc.write(Path(), init, parameters=parameters, stop=after(stop), **more)


def distribution(inside):
    body = f'<ParameterValueDistribution><ScenarioFile filepath="s.xosc"/>{inside}</ParameterValueDistribution>'
    return write("d.xosc", f"<OpenSCENARIO>{HEADER}{body}</OpenSCENARIO>")


def stochastic(**laws):
    each = "".join(f'<StochasticDistribution parameterName="{n}">{x}</StochasticDistribution>' for n, x in laws.items())
    return distribution(f'<Stochastic numberOfTestRuns="1">{each}</Stochastic>')


def grid(*sets):
    rows = "".join(
        f'<ParameterValueSet><ParameterAssignment parameterRef="gap" value="{gap}"/>'
        f'<ParameterAssignment parameterRef="v" value="{v}"/></ParameterValueSet>'
        for gap, v in sets
    )
    inside = f"<ValueSetDistribution>{rows}</ValueSetDistribution>"
    multi = "DeterministicMultiParameterDistribution"
    return distribution(f"<Deterministic><{multi}>{inside}</{multi}></Deterministic>")


def uniform(low, high):
    return f'<UniformDistribution><Range lowerLimit="{low}" upperLimit="{high}"/></UniformDistribution>'


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_a_deterministic_file_is_a_sweep_in_which_sets_stay_together():
    wall()
    path = grid((20, 10), (12, 10), (60, 5))
    told = cli("sweep", "--scenario", path, "--av", "idm(max_brake=0.001)", "--out", "s")
    found = [(row["gap"], row["v"], row["crashed"], row["partner"]) for row in rows("s/cases.csv")]
    assert found == [("20.0", "10.0", "1", "Car"), ("60.0", "5.0", "0", "")]
    assert float(rows("s/cases.csv")[0]["crash_time"]) == pytest.approx(2, abs=0.01)
    assert "1 cases break the constraint in s.xosc" in told.stderr
    assert sweep(coast, path, grid={"v": [1, 9]}).cases["v"].tolist() == [1, 9, 1, 9]
    assert sweep(coast, load_scenario(path, {"least": 0})).cases["gap"].tolist() == [20, 12, 60]
    assert sweep(coast, "s.xosc", cases=write("c.csv", "gap\n16\n90\n")).crashed.tolist() == [True, False]
    assert sweep(coast, "s.xosc").crashed.tolist() == [True]


def test_a_sweep_stores_once_what_all_its_cases_share():
    found = sweep(coast, wall(), grid={"gap": [20, 30], "v": 5}, out="s", over=None)
    assert list(open_run("s").scenario.tables[0].columns) == ["gap"]
    assert (found.cases["v"].tolist(), found.cases["n"].tolist()) == ([5, 5], [1, 1])


def test_the_rate_is_that_of_the_cases_within_the_constraints():
    wall()
    found = evaluate(
        coast, stochastic(gap=uniform(5, 75)), method="nde", tests=4000, batch=4000, seed=0, confidence=0.999
    )
    assert found.low < (30 - 15) / (75 - 15) < found.high < 0.28
    assert found.crash_types["standing"].crashes == found.crashes


def test_the_distributions_of_a_file():
    wall()
    bins = "".join(
        f'<Bin weight="{w}"><Range lowerLimit="{a}" upperLimit="{b}"/></Bin>' for w, a, b in ((3, 20, 30), (1, 50, 90))
    )
    laws = {"gap": f"<Histogram>{bins}</Histogram>", "v": '<LogNormalDistribution expectedValue="8" variance="9"/>'}
    laws |= {"least": '<NormalDistribution expectedValue="1" variance="4"/>'}
    scenario = load_scenario(stochastic(**laws, n='<PoissonDistribution expectedValue="3"/>'))
    scenario = type(scenario).model_validate_json(scenario.model_dump_json())
    cases = Parameters(scenario).cases(np.tile(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), (4, 1)).T)
    assert np.histogram(cases["gap"], [20, 30, 50, 70, 90])[0].tolist() == [15_000, 0, 2500, 2500]
    for name, moments in {"v": (8, 9), "least": (1, 4), "n": (3, 3)}.items():
        assert (cases[name].mean(), cases[name].var()) == pytest.approx(moments, rel=0.01)
    assert "not of its logarithm" in scenario.remarks[0]


def test_our_file_gives_distributions_a_table_and_settings():
    write("s.toml", cli("scenario", wall()).stdout + 'gap = { column = "d" }\ntable = "t.csv"\n')
    write("t.csv", "d\n20\n25\n40\n70\n")
    assert evaluate(coast, "s.toml", seed=0).estimate == pytest.approx(0.5)

    def brake(obs):
        return -9.0 * (obs.gap < 100)

    assert not sweep(brake, "s.xosc").crashed[0]
    for key in ({"sensor_range": 5}, {"min_acceleration": -1}):
        assert sweep(brake, load_scenario("s.xosc", key)).crashed[0]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("run --scenario s.xosc", "single case. Use `atscv sweep"),
        ("run --scenario d.xosc", "lists values of gap, v, but not how likely"),
        (f"sweep --scenario {NATURAL}", "use `atscv run`"),
        ("sweep --scenario r.xodr", "is a road"),
        ("sweep --scenario .", "atscv suite"),
        ("sweep --scenario s.xosc --set gab=3", "Did you mean 'gap'"),
        ("sweep --scenario s.xosc --set parameters.gab=3", "Unknown parameter 'gab'"),
        ("sweep --scenario s.xosc --set gap=3", "gap is 3, but must be greaterThan"),
        ("sweep --scenario s.xosc --grid n=1.5", "not of the type int"),
        ('run --scenario s.xosc --set n={distribution="norm"}', "n is of the type int"),
        ("sweep --scenario s.xosc --set ego=Me", "out of: Ego, Car"),
        ("sweep --scenario s.xosc --grid gap=20,9000", "Test 1 cannot be played"),
        ("sweep --scenario s.xosc --simulator idm", "is an AV, and no simulator"),
    ],
)
def test_advice(arguments, advice):
    wall()
    grid((20, 10), (60, 5))
    assert advice in cli(*arguments.split(), code=2).stderr


def test_a_stored_run_notices_changed_files_and_opens_without_them():
    wall()
    path, options = stochastic(gap=uniform(5, 75)), {"method": "nde", "seed": 0}
    evaluate(coast, path, tests=20, out="r", **options)
    whole = evaluate(coast, path, tests=40, workers=2, **options)
    assert numbers(resume("r", av=coast, tests=40)) == numbers(whole)
    write("r.xodr", Path("r.xodr").read_text().replace("3.5", "3.4"))
    with pytest.raises(InputError, match="has changed"):
        resume("r", av=coast, tests=60)
    for name in ("r.xodr", "s.xosc", "d.xosc"):
        Path(name).unlink()
    with pytest.raises(InputError, match="cannot be read here"):
        resume("r", av=coast, tests=60)
    assert open_run("r").estimate().estimate == whole.estimate


def test_an_av_and_a_simulator_are_never_taken_for_each_other():
    wall()
    write("s.py", "def named(case):\n    return case['gap']\ndef unnamed(p):\n    return p['gap']\n")
    for option, name in (("--av", "named"), ("--simulator", "unnamed")):
        assert cli_json("sweep", "--scenario", "s.xosc", option, f"s.py:{name}")["cases"]["margin"] == [20]
    with pytest.raises(AVError, match="name its first argument case"):
        sweep("s.py:unnamed", "s.xosc")
    assert sweep(lambda _: 0, "s.xosc", grid={"gap": 90}).crashed.tolist() == [False]


def test_ones_own_player_gets_each_case_as_a_file():
    def gap_in(path):
        return osc.load(path).scenario.parameters["gap"].default

    wall()
    found = sweep(lambda case, xosc: gap_in(xosc), "s.xosc", grid={"gap": [20, 30]})
    assert found.columns()["margin"].tolist() == [20, 30]
    assert "crash_time" in found.columns()
    write("p.py", 'import re, sys\nprint(re.search(\'"gap".*?value="(.*?)"\', open(sys.argv[1]).read())[1])')
    assert sweep(f"command:{sys.executable} p.py {{xosc}}", "s.xosc", grid={"gap": 44}).columns()["margin"] == [44]
    path = stochastic(gap=uniform(20, 75))
    cli("ask", "r", "--out", "out/batch.csv", "--scenario", path, "--method", "nde", "--tests", 2)
    for case in (*rows("out/batch.csv"), *ask("r")):
        assert gap_in(case["xosc"]) == float(case["gap"])
    assert sorted(each.name for each in Path("out").iterdir()) == ["batch-0.xosc", "batch-1.xosc", "batch.csv"]


@pytest.mark.parametrize("code", [0, 1])
def test_esmini_takes_one_option(code, monkeypatch):
    """Its stand-in returns a log. A log of a program that has failed may be cut short."""
    wall()
    source = log(Path("log.csv").absolute(), [1, -0.1])
    script = f'#!/bin/sh\ngrep -q Storyboard "$2" && cp {source} "$8" && echo "$@" > {source}.call\nexit {code}\n'
    write("bin/esmini", script).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").absolute()), prepend=":")
    told = cli("sweep", "--scenario", "s.xosc", "--simulator", "esmini", "--out", "s", code=3 * code)
    assert "--headless --fixed_timestep 0.05 --collision --csv_logger" in Path("log.csv.call").read_text()
    if code:
        assert "stays open" in told.stderr
    else:
        assert [rows("s/cases.csv")[0][name] for name in ("crashed", "crash_time")] == ["1", "0.1"]


def test_a_program_and_an_fmu_learn_heading_and_category():
    program = """
        import json, sys
        for line in sys.stdin:
            m = json.loads(line)
            seen = m.get("categories") == ["car"] and m["headings"] == [0]
            print(json.dumps({"id": m["id"], "acceleration": -8 * seen}), flush=True)
    """
    write("p.py", program)
    assert not sweep(wrap(f"exec:{sys.executable} p.py", latency=0.1, gap_noise=0.1), wall()).crashed[0]
    obs = xosc.seen(wall(bodies={"Car": xosc.body("b", category="bicycle")}))
    one = next(one_by_one(obs, [0]))
    assert road_value(one, signal_named("others_category"))[:2] == [6, 0]
    assert (signal_named("heading"), signal_named("others.heading[1]")) == (None, "others.heading[1]")
    assert parse("deg").dimension == parse("rad").dimension


def test_a_case_that_ends_too_early_passes_no_gate():
    assert sweep(coast, wall(stop=3), grid={"gap": 90}, gate=True).gate == "pass"
    assert sweep(coast, wall(stop=8), grid={"gap": 90}, gate=True).gate == "undecided"
    endless = load_scenario(
        xosc.write(Path(), {"Ego": at(lane(9)) + speed(9), "Car": at(lane(400))}, stop=""), {"time_limit": 1}
    )
    assert sweep(coast, endless, gate=True).gate == "undecided"
    wall()
    found = evaluate(coast, stochastic(gap=uniform(31, 45)), method="nde", max_rate=0.5, seed=0)
    assert (found.crashes, found.gate.verdict) == (0, "undecided")
    assert "ran out of time" in found.warnings[0]


def test_an_av_that_never_drove_or_met_nobody_passes_no_gate():
    activate = '<PrivateAction><ActivateControllerAction longitudinal="true" lateral="true"/></PrivateAction>'
    late = xosc.write(Path(), events={"Ego": xosc.event(activate, after(99))}, stop=after(1))
    assert "never came" in sweep(coast, late, gate=True).gate_sentence()
    away = xosc.write(Path(), {"Ego": at(lane(5, 1)) + speed(10), "Car": at(lane(400, 1))}, stop=after(2))
    assert "without meeting anyone" in sweep(coast, away, gate=True).gate_sentence()


LEAKING = """
calls = 0
def av(obs):
    global calls
    calls += 1
    return -8.0 if calls > 100 else -4.0
"""


def test_state_that_leaks_is_found():
    wall()
    path = stochastic(gap=uniform(20, 28))
    for name in "abc":
        write(f"{name}.py", LEAKING)
    found = evaluate("a.py:av", path, method="nde", tests=12, max_rate=0.9, seed=0)
    assert found.gate.verdict == "undecided"
    assert any("went differently" in warning for warning in found.warnings)
    assert sweep("b.py:av", "s.xosc", grid={"gap": [20, 25]}, gate=True).gate == "undecided"
    assert "state leaks" in cli("check", "--scenario", path, "--av", "c.py:av", code=3).stdout


def test_a_random_av_is_searched_for_lapses():
    class Lapsing:
        def reset(self, rng):
            self.brake = -8.0 * (rng.random() > 0.05)

        def act(self, obs):
            return self.brake

    wall()
    (lapses,) = evaluate(Lapsing, stochastic(gap=uniform(16, 44)), method="nde", tests=200, seed=0).escapes
    assert lapses.kind == "lapses"
    assert 0 < lapses.crashes < 20 < lapses.tests < 120


def test_check_lists_all_that_is_not_played():
    shutil.copytree(EXAMPLE, "e")
    assert "It ran 5 natural cases" in cli("check", "--scenario", "e/child_distribution.xosc").stdout
    path = Path("e/child.xosc")
    path.write_text(path.read_text().replace('closed="false"', 'closed="true"').replace("<None/>", "<Never/>"))
    found = cli_json("check", "--scenario", path, code=3)["findings"]
    assert [each["topic"] for each in found] == ["not played"] * 2
    assert all(", line " in each["text"] for each in found)
