"""Programs and FMUs on the road."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from atscv_plugins.external.fmu.av import FMU
from fmus import steering
from helpers import EXAMPLES, ROOT, cli, need, write

from atscv_framework import AVError, Command, InputError, Observation, evaluate, load_scenario, open_run
from atscv_framework.plugin import Others, RoadObservation

RECKLESS = {"lane_change.unsafe_factor": 1, "lane_change.rate": 1, "initial.gap.low": 3, "initial.gap.high": 25}
PROGRAM = """
import json, sys
from steering import law
for line in sys.stdin:
    m = json.loads(line)
    names = "gap relative_speed lane lanes lateral_speed others".split()
    answer = law(*map(m.get, names)) if m["type"] == "act" else ()
    print(json.dumps({"id": m["id"], **dict(zip(["acceleration", "lane_change"], answer))}), flush=True)
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    need("cc")
    folder = tmp_path_factory.mktemp("built")
    shutil.copytree(Path(steering.__file__).parent, folder, dirs_exist_ok=True)
    shutil.copy(EXAMPLES / "my_fmu.py", folder)
    write(folder / "program.py", PROGRAM)
    subprocess.run(["cc", "-o", folder / "my_av", EXAMPLES / "my_av.c"], check=True)
    for tool, file in (("pythonfmu", "my_fmu.py"), ("pythonfmu", "steer2.py"), ("pythonfmu3", "steer3.py")):
        subprocess.run([tool, "build", "-f", file, "steering.py"], cwd=folder, check=True)
    return folder


def outcomes(av, out, **params):
    scenario = load_scenario("passing", changes=RECKLESS)
    evaluate(av, scenario, av_params=params, method="nde", tests=10, seed=1, out=out)
    found = open_run(out).records.outcomes
    return np.array([found.crashed, found.crash_type, found.changing, found.min_gap, found.min_ttc, found.ignored])


def function(obs):
    cars = np.transpose(obs.others[1:5])[obs.others.present]
    return Command(*steering.law(obs.gap, obs.relative_speed, obs.lane, obs.lanes, obs.lateral_speed, cars))


class Class:
    def act(self, obs):
        return function(obs)


class Vectorised:
    vectorized = True

    def act(self, obs):
        present, dx, dy, relative, sideways = obs.others[:5]
        coming = ((sideways * dy < 0) & (dx - 5 > 0) & (dx - 5 < -2 * relative)).any(axis=1)
        may = (obs.lane < obs.lanes - 1) & (obs.lateral_speed == 0) & ~(present & (dy > 1) & (abs(dx) < 12)).any(axis=1)
        braking = coming | (obs.gap < -2 * obs.relative_speed)
        return Command(-3.0 * braking, 1 * (may & (obs.gap < -5 * obs.relative_speed)))


def test_one_steering_law_in_six_forms_gives_the_same_verdicts(built):
    forms = [function, Class, Vectorised, f"exec:{sys.executable} {built}/program.py"]
    forms += [f"fmu:{built}/Steer{version}.fmu" for version in (2, 3)]
    first, *rest = (outcomes(av, f"run{at}") for at, av in enumerate(forms))
    assert 0 < first[0].sum() < 10
    assert not np.array_equal(first, outcomes(lambda obs: function(obs).acceleration, "straight"))
    assert [np.array_equal(first, other) for other in rest] == [True] * 5


def test_the_examples_that_do_not_steer_run_on_the_road(built):
    first, *rest = (outcomes(f"{EXAMPLES}/my_av.py:{name}", name) for name in ("my_av", "MyAV", "VectorisedAV"))
    rest.append(outcomes(f"exec:{built}/my_av", "c"))
    rest.append(outcomes(f"fmu:{built}/Brake.fmu", "fmu", gap="distance", relative_speed="range_rate"))
    assert [np.array_equal(first, other) for other in rest] == [True] * 4
    packaged = outcomes(f"{ROOT}/plugins/example_av/src/example_av/__init__.py:Controller", "package")
    assert 0 < packaged[0].sum() <= first[0].sum() < 10


def answering(reply):
    code = f"""
    import json, sys
    for line in sys.stdin:
        open("lines", "a").write(line)
        print('{{"id": %d, {reply}}}' % json.loads(line)["id"], flush=True)
    """
    return f"exec:{sys.executable} {write('program.py', code)}"


def test_no_key_occurs_twice_in_a_line_and_a_full_one_is_short():
    av = answering('"acceleration": 0.123456789, "lane_change": 0')
    cli("check", "--scenario", "passing", "--set", "duration=1", "--av", av)
    longest = max(Path("lines").read_text().splitlines(), key=len)
    keys = re.findall(r'"(\w+)":', longest)
    assert keys == ["id", "type", *Observation._fields, "lane", "lanes", "lateral_speed", "others"]
    assert np.shape(json.loads(longest)["others"]) == (8, 6)
    assert len(longest) < 1200


def test_away_from_the_road_the_protocol_has_no_lanes():
    evaluate(answering('"acceleration": -3, "lane_change": "whatever"'), tests=2, seed=0)
    assert list(json.loads(Path("lines").read_text().splitlines()[-1])) == ["id", "type", *Observation._fields]


def stopped(av, *options):
    said = cli("run", "--scenario", "passing", "--method", "nde", "--tests", 9, "--av", av, *options, code=3).stderr
    assert re.search(r"in test \d+ .* step \d+, observation: .* others: ", said)
    assert "Traceback" not in said
    return said


@pytest.mark.parametrize("wish", ["2", "0.5", "true", "null", '"left"', "NaN", "[1]"])
def test_a_programs_malformed_lane_change_gets_a_full_account(wish):
    assert "must be 1 for left" in stopped(answering(f'"acceleration": 0, "lane_change": {wish}'))


def test_so_does_a_number_that_no_float_holds():
    assert "without a finite number" in stopped(answering(f'"acceleration": {10**400}'))


def test_so_does_an_fmus(built):
    options = ("--av-param", "gain=0.5", "--set", "lane_change.unsafe_factor=1", "--seed", 1)
    assert "returned the lane change 0.5" in stopped(f"fmu:{built}/Steer2.fmu", *options)


def edited(path, *changes):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile("a.fmu", "w") as target:
        for name in source.namelist():
            data = source.read(name)
            for old, new in changes * (name == "modelDescription.xml"):
                data, count = re.subn(old.encode(), new.encode(), data)
                assert count
            target.writestr(name, data)
    return "a.fmu"


def answers(fmu, decisions=1, dx=30.0):
    """To a slow leader, with a car in the left lane at `dx`."""
    cars = Others(np.arange(8) < 1, *np.outer([dx, 3.5, 0, 0, 5, 1.8], np.arange(8) < 1))
    obs = RoadObservation.of((0.0, 30.0, 20.0, -5.0, 40.0, 0.0, 0.1), 0, 2, 0.0, lambda: cars)
    with closing(fmu):
        fmu.reset(np.random.default_rng(0))
        return [fmu.act(obs) for _ in range(decisions)]


def test_a_neighbours_signal_is_mapped_and_converted(built):
    path = edited(built / "Steer3.fmu", ("others_dx", "ahead"), ('"lane_change"', '"turn"'))
    names = {"dx": "ahead", "lane_change": "turn"}
    assert answers(FMU(path, **names), dx=11.0) == [Command(0, 0)]
    assert answers(FMU(path, **names, **{"unit.ahead": "ft"}), dx=11.0) == [Command(0, 1)]


@pytest.mark.parametrize(("step", "wishes"), [(0.05, [1, 1, 1]), (0.2, [1, 0, 1])])
def test_a_request_is_made_once_whatever_the_fmus_step(built, step, wishes):
    assert [each.lane_change for each in answers(FMU(f"{built}/Steer2.fmu", fmu_step=step), 3)] == wishes


def test_variables_that_only_happen_to_have_the_roads_names_mean_what_they_did(built):
    renamed = [('"distance"', '"dx"'), ('"range_rate"', '"lateral_speed"'), ('"max_brake"', '"lane_change"')]
    path = edited(built / "Brake.fmu", *renamed)
    assert answers(FMU(path, gap="dx", lateral_speed=-20, lane_change=7)) == [-7]
    assert answers(FMU(path, gap="dx", relative_speed="lateral_speed")) == [0]
    with pytest.raises(InputError, match=r"Nothing feeds these inputs .*: dx\."):
        FMU(path, relative_speed="lateral_speed")


def test_an_fmu_that_does_not_see_the_road_steers_only_if_told_to(built):
    blind = {f"others_{name}": 0 for name in steering.NEIGHBOURS} | {"lane": 0, "lanes": 2, "lateral_speed": 0}
    fmu = FMU(f"{built}/Steer3.fmu", **blind)
    assert "lane_change is not used" in " ".join(fmu.atscv_notes(load_scenario("passing")))
    assert answers(fmu) == [0]
    assert answers(FMU(f"{built}/Steer3.fmu", **blind, lane_change="lane_change")) == [Command(0, 1)]


@pytest.mark.parametrize(
    ("version", "change", "params", "message"),
    [
        (2, None, {"dx": "dx[1]"}, "cannot hold others.dx, which is an array"),
        (2, None, {"dy[3]": "lane"}, "Integer input lane .* cannot hold"),
        (2, None, {"dx[9]": "dx[1]"}, r"Unknown observation 'dx\[9\]'"),
        (2, None, {"unit.dy[1]": "m/s"}, "does not convert to m,"),
        (2, None, {"lane_change": "turn"}, "Choose from: acceleration, lane_change"),
        (3, ('start="4"', 'start="9"'), {}, "an array of 9"),
        (3, ('Int32 name="lane_change"', 'Boolean name="lane_change"'), {}, "is no lane change"),
    ],
)
def test_bad_wiring_is_explained(built, version, change, params, message):
    with pytest.raises(InputError, match=message):
        FMU(edited(built / f"Steer{version}.fmu", *filter(None, [change])), **params)


def test_the_roads_signals_need_the_road(built):
    assert "Only the road has signals" in cli("run", "--av", f"fmu:{built}/Steer2.fmu", code=2).stderr
    with closing(FMU(f"{built}/Steer2.fmu")) as fmu, pytest.raises((InputError, AVError), match="Only the road"):
        fmu.reset(np.random.default_rng(0)) or fmu.act(Observation(0.0, 30.0, 20.0, -5.0, 40.0))
