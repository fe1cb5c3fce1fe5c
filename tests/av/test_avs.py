import time
from typing import ClassVar

import numpy as np
import pytest
from helpers import EXAMPLES, cli, cli_json, numbers, write

from atscv_framework import AVError, InputError, Observation, evaluate, exact, wrap
from atscv_framework.av.wrappers import Imperfections


def vectorised(function):
    function.vectorized = True
    return function


@pytest.mark.parametrize("method", ["nade", "adaptive"])
def test_every_test_is_counted_and_gets_a_fresh_instance(method):
    class Counting:
        starts = 0

        def __init__(self):
            self.steps = 0

        def act(self, obs):
            assert self.steps == round(obs.time / obs.step)
            Counting.starts += self.steps == 0
            self.steps += 1
            return -5.0

    result = evaluate(Counting, method=method, seed=0)
    assert 0.7 * result.tests <= Counting.starts <= result.tests


def test_a_method_learns_nothing_from_the_avs_name_or_type():
    from atscv_plugins.models.car_following import IDM

    disguised = vectorised(lambda obs: IDM(max_brake=7).act(obs))
    assert numbers(evaluate(disguised, "highway", seed=1)) == numbers(evaluate("idm(max_brake=7)", "highway", seed=1))


def test_an_instance_without_reset_is_copied_for_each_test():
    class Tiring:
        brake = 9.0

        def act(self, obs):
            self.brake *= 0.98
            return -self.brake

    instance = Tiring()
    assert numbers(evaluate(instance, seed=0)) == numbers(evaluate(Tiring, seed=0))
    assert instance.brake == 9.0


def test_each_test_has_its_own_generator():
    class Drawing:
        reusable = True
        draws: ClassVar[list] = []
        made = closed = 0

        def __init__(self):
            Drawing.made += 1

        def reset(self, rng):
            self.draws.append(rng.random())

        def act(self, obs):
            return -10.0

        def close(self):
            Drawing.closed += 1

    for seed in (1, 1, 2):
        evaluate(Drawing, EXAMPLES / "cutins.toml", method="nde", tests=8, seed=seed)
    first, again, other = np.reshape(Drawing.draws, (3, 8)).tolist()
    assert first == again
    assert len({*first, *other}) == 16
    assert (Drawing.made, Drawing.closed) == (3, 3)


def test_a_vectorised_av_gets_arrays_that_it_cannot_use_to_corrupt_the_run():
    @vectorised
    def vandal(obs):
        assert all(np.shape(field) == obs.gap.shape for field in obs)
        obs.gap[:] = obs.speed[:] = obs.relative_speed[:] = 99
        return np.full(len(obs.gap), -5)

    assert numbers(evaluate(vandal, seed=0)) == numbers(evaluate(lambda obs: -5, seed=0))


@pytest.mark.parametrize("value", [None, float("nan"), float("inf"), "1.0", True, [1.0, 2.0], np.zeros(2), 1j])
def test_a_bad_command_stops_the_run(value):
    with pytest.raises(AVError, match=r"returned .* in test 0 \(seed 1\), step 0, observation: time=0, speed=13"):
        evaluate(lambda obs: value, seed=1)


@pytest.mark.parametrize("value", [np.float32(-5), np.int64(-5), np.array(-5.0), -5])
def test_any_real_number_will_do(value):
    assert evaluate(lambda obs: value, seed=1, tests=4).tests == 4


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda obs: None, "returned None"),
        (lambda obs: 0.0, "an array of shape"),
        (lambda obs: np.zeros((len(obs.gap), 2)), r"shape \(4, 2\)"),
        (lambda obs: np.where(np.arange(4) == 2, np.nan, 0.0), "returned nan in test 2"),
        (lambda obs: -5.0 if obs.gap < 3 else 0.0, "ValueError"),
    ],
)
def test_a_bad_vectorised_command_stops_the_run(act, message):
    with pytest.raises(AVError, match=message):
        evaluate(vectorised(act), seed=1, tests=8)


def test_the_test_that_makes_a_vectorised_av_raise_is_named():
    @vectorised
    def fussy(obs):
        assert not (obs.gap < 0.5).any()
        return 0 * obs.gap

    with pytest.raises(AVError, match=r"in test \d+ .* gap=0\.[0-4]"):
        evaluate(fussy, seed=1, method="nade")


@pytest.mark.parametrize("failure", ["1 / 0", "sys.exit(0)"])
def test_an_av_that_raises_shows_its_own_traceback_only(failure):
    write("av.py", f"import sys\ndef av(obs):\n    return {failure} if obs.time > 0.15 else 0.0")
    said = cli("run", "--av", "av.py:av", "--seed", 1, code=3).stderr
    assert "step 2, observation: time=0.2" in said
    assert 'av.py", line 3, in av' in said
    assert "atscv_framework" not in said


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("hang", ["time.sleep(1000)", "pass"])
def test_a_hung_av_hits_the_time_out(workers, hang):
    def_av = f"def av(obs):\n    while True:\n        try: {hang}\n        except Exception: pass"
    write("av.py", f"import time\n{def_av}")
    said = cli("run", "--av", "av.py:av", "--timeout", 0.3, "--workers", workers, "--seed", 1, code=3).stderr
    assert "hit the time-out in test 0" in said
    assert "av.py" in said


def test_the_time_out_is_for_one_decision_not_for_the_run():
    assert evaluate(lambda obs: time.sleep(0.004) or -10.0, tests=4, timeout=1, seed=0).tests == 4


@pytest.mark.parametrize(
    ("av", "message"),
    [
        ("idn", "Did you mean 'idm'"),
        ("idm(max_break=3)", "Did you mean 'max_brake'"),
        ("idm(max_brake=-3)", "greater than or equal to 0"),
        ("idm(max_brake=hard)", "must be a number"),
        ("idm(max_brake=nan)", "finite"),
        ("nowhere.py:av", "Cannot read"),
        ("av.py", "av.py:my_av"),
        ("av.py:brakes", "Did you mean 'brake'"),
        ("av.py:NUMBER", "of type int"),
        ("av.py:Empty", "no method act"),
        ("av.py:needy", "needs a value for: gain"),
        ("broken.py:av", "SyntaxError"),
        ("no_such_module:av", "There is no module"),
        ("./av:brake", "neither"),
    ],
)
def test_a_badly_named_av_is_explained(av, message):
    write("av.py", "NUMBER = 3\nclass Empty: pass\ndef brake(obs): return -5\ndef needy(obs, gain): return gain")
    write("broken.py", "def av(obs)")
    assert message in cli("run", "--av", av, code=2).stderr


def test_avs_from_files_and_modules_take_parameters_and_import_their_neighbours():
    write("pack/gains_for_test.py", "BRAKE = 3.0")
    write("pack/av.py", "from gains_for_test import BRAKE\ndef av(obs, factor=1.0): return -BRAKE * factor")
    write("module_for_test.py", "def av(obs): return -6.0")
    from_file = cli_json("run", "--av", "pack/av.py:av", "--av-param", "factor=2", "--seed", 1)
    assert numbers(from_file) == numbers(cli_json("run", "--av", "module_for_test:av", "--seed", 1))


def commands(imperfections, act, steps=6):
    command = Imperfections(**imperfections).around(act, 0.1, lambda: np.random.default_rng(0))
    given = [0.0]
    for step in range(steps):
        given.append(command(Observation(step / 10, 20.0, 100.0 - step, -5.0, 30.0, given[-1])))
    return np.array(given[1:])


def test_wrappers_by_hand():
    assert commands({"latency": 0.3}, lambda obs: obs.gap) == pytest.approx([0, 0, 0, 100, 99, 98])
    assert commands({"jerk": 20}, lambda obs: -5.0) == pytest.approx([-2, -4, -5, -5, -5, -5])
    assert commands({"lag": 0.5}, lambda obs: -5.0) == pytest.approx(-5 * (1 - np.exp(-np.arange(1, 7) / 5)))
    assert not commands({"dropout": 1}, lambda obs: -5.0).any()


def test_sensor_noise_and_dropout_have_their_stated_size():
    true = 100.0 - np.arange(4000)
    assert (commands({"gap_noise": 0.5}, lambda obs: obs.gap, 4000) - true).std() == pytest.approx(0.5, rel=0.05)
    assert commands({"speed_noise": 2}, lambda obs: obs.relative_speed, 4000).std() == pytest.approx(2, rel=0.05)
    assert np.mean(commands({"dropout": 0.3}, lambda obs: obs.gap, 4000) != true) == pytest.approx(0.3, abs=0.03)


def test_wrappers_act_alike_on_plain_and_vectorised_avs():
    imperfections = {"latency": 0.1, "lag": 0.1, "jerk": 40}
    for extra in ({}, {"gap_noise": 1.0, "dropout": 0.2}):
        plain, many = (
            evaluate(wrap(f"{EXAMPLES}/my_av.py:{name}", **imperfections, **extra), seed=2, tests=40)
            for name in ("my_av", "VectorisedAV")
        )
        assert numbers(plain) == numbers(many)
    assert exact(wrap("idm(max_brake=6)", latency=0.3)).estimate == pytest.approx(5.880e-3, rel=0.002)


def test_bad_wrappers_are_refused():
    with pytest.raises(InputError, match="Did you mean 'latency'"):
        wrap("idm", latencey=1)
    assert "probability" in cli("run", "--wrap", "dropout=2", code=2).stderr
    with pytest.raises(AVError, match="returned None"):
        evaluate(wrap(lambda obs: None, jerk=5))


@pytest.mark.parametrize(
    ("body", "level", "topic", "text"),
    [
        ("def av(obs): return 6.0 if obs.relative_speed < 0 else 0.0", "warning", "sign", "speeds up"),
        ("def av(obs): return -6.0 if obs.gap < 2 * obs.relative_speed else 0.0", "warning", "sign", "gap opens"),
        ("def av(obs): return 0.0", "warning", "sign", "never brakes"),
        ("def av(obs): return -0.6", "warning", "units", "in g"),
        ("def av(obs): return -20.0", "warning", "units", "clips"),
        ("def av(obs): return obs.range", "error", "runs", "AttributeError"),
        ("n = [0]\ndef av(obs):\n    n[0] += 1\n    return -3 - n[0] % 7", "error", "state", "leaks"),
        (
            "last = [0]\ndef av(obs):\n    last[0] = min(last[0], obs.relative_speed)\n    return last[0] / 2",
            "error",
            "state",
            "leaks",
        ),
        ("import random\ndef av(obs): return -3 - random.random()", "error", "randomness", "global generator"),
        (
            "def av(obs): return 0 * obs.gap - 2 - obs.gap.mean() / 50\nav.vectorized = True",
            "error",
            "state",
            "each other",
        ),
        (
            "class av:\n    def reset(s, rng): s.b = rng.random()\n    def act(s, obs): return -3 - s.b",
            "ok",
            "randomness",
            "is random",
        ),
    ],
)
def test_check_finds(body, level, topic, text):
    write("av.py", body)
    findings = cli_json("check", "--av", "av.py:av", code=3 if level == "error" else 0)["findings"]
    assert any((f["level"], f["topic"]) == (level, topic) and text in f["text"] for f in findings), findings


@pytest.mark.parametrize("av", ["idm", "acc", "aeb", "rss", "careful-driver", "sumo:ACC"])
def test_check_has_no_complaint_about_a_sound_av(av):
    found = cli_json("check", "--av", av)
    assert {finding["level"] for finding in found["findings"]} == {"ok"}, found
    assert found["seconds_per_test"] > 0


def test_two_versions_of_an_av_each_get_their_own_neighbours():
    for version, brake in (("v1", 3), ("v2", 9)):
        write(f"{version}/versioned_for_test.py", f"BRAKE = {brake}")
        write(f"{version}/av.py", "import versioned_for_test as own\ndef av(obs): return -own.BRAKE")
    weak, strong = cli_json("compare", "--av", "v1/av.py:av", "--av", "v2/av.py:av", "--seed", 1)["results"]
    assert (weak["estimate"], strong["estimate"]) == pytest.approx((6.392e-3, 2.887e-3), rel=0.1)
    write("v3/versioned_for_test.py", "BRAKE = 5")
    write("v3/av.py", "def av(obs):\n    import versioned_for_test as own\n    return -own.BRAKE")
    assert "not inside a function" in cli("run", "--av", "v3/av.py:av", code=2).stderr


def test_an_av_cannot_swallow_its_time_out():
    write("av.py", "import time\ndef av(obs):\n    try: time.sleep(100)\n    except: return -5.0")
    assert "hit the time-out" in cli("run", "--av", "av.py:av", "--timeout", 0.2, code=3).stderr


def test_a_reusable_av_needs_reset_and_a_failing_close_costs_no_result():
    class Reusable:
        reusable = True

        def act(self, obs):
            return -5.0

        def close(self):
            raise OSError("stuck")

    with pytest.raises(InputError, match="reset"):
        evaluate(Reusable)
    Reusable.reset = lambda self, rng: None
    with pytest.warns(UserWarning, match="stuck"):
        assert evaluate(Reusable, tests=4).tests == 4


def test_a_list_in_brackets_is_one_parameter():
    write("av.py", "def av(obs, gains, factor): return -sum(gains) * factor")
    assert cli_json("run", "--av", "av.py:av(gains=[1, 2], factor=2)", "--tests", 4)["tests"] == 4


def test_a_table_in_braces_is_one_parameter():
    write("av.py", "def av(obs, gains, factor): return -(gains['a'][1] + gains['b']) * factor")
    assert cli_json("run", "--av", 'av.py:av(gains={"a": [1, 2], "b": 1}, factor=2)', "--tests", 4)["tests"] == 4


@pytest.mark.parametrize("command", ["run", "exact", "check"])
def test_an_av_can_refuse_a_scenario_in_every_command(command):
    body = "def act(self, obs): return -5.0\n    def atscv_notes(self, scenario): raise InputError('not here')"
    write("av.py", f"from atscv_framework import InputError\nclass AV:\n    {body}")
    assert "not here" in cli(command, "--av", "av.py:AV", code=2).stderr
