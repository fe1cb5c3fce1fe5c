import re
import shutil
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree as ET

import numpy as np
import pytest
from atscv_plugins.external.fmu.av import FMU
from atscv_plugins.external.fmu.server import Model
from atscv_plugins.external.fmu.signals import SIGNALS
from atscv_plugins.external.fmu.units import Unit, parse
from atscv_plugins.external.program import digest
from fmus import laws
from helpers import numbers

from atscv_framework import evaluate, load_scenario, wrap
from atscv_framework.plugin import AVError, InputError, Observation

both = pytest.mark.parametrize("version", [2, 3])


@pytest.fixture(scope="module")
def probes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("probes")
    shutil.copytree(Path(laws.__file__).parent, folder, dirs_exist_ok=True)
    for version, tool in ((2, "pythonfmu"), (3, "pythonfmu3")):
        subprocess.run([tool, "build", "-f", f"probe{version}.py", "laws.py"], cwd=folder, check=True)
    return folder


@pytest.fixture
def probe(probes):
    """Writes a probe with further XML, and with other attributes for the variables or elements that are named."""

    def write(version, xml="", **changes):
        with zipfile.ZipFile(probes / f"Probe{version}.fmu") as source, zipfile.ZipFile("a.fmu", "w") as target:
            root = ET.fromstring(source.read("modelDescription.xml"))
            root.extend(ET.fromstring(f"<all>{xml}</all>"))
            for name, attributes in changes.items():
                named = root.find(f"ModelVariables/*[@name='{name}']")
                outer = root.find(f".//{name}") if named is None else named
                inner = outer[0] if outer.tag == "ScalarVariable" else outer
                for key, value in attributes.items():
                    if key == "type":
                        inner.tag = value
                    elif key == "child":
                        outer.append(ET.fromstring(value))
                    else:
                        (outer if key in ("name", "causality", "variability") else inner).set(key, str(value))
            for name in source.namelist():
                target.writestr(name, ET.tostring(root) if name == "modelDescription.xml" else source.read(name))
        return "a.fmu"

    return write


def commands(av, decisions=1, step=0.1):
    """Its answers to a gap of 5 m that closes at 4 m/s, at a speed of 20 m/s."""
    answers = [0.0]
    with closing(av):
        av.reset(np.random.default_rng(0))
        for index in range(decisions):
            answers.append(av.act(Observation(index * step, 20.0, 5.0, -4.0, 40.0, answers[-1], step)))
    return answers[1:]


@pytest.mark.parametrize(
    ("version", "params", "message"),
    [
        (2, {}, "asked to end the simulation"),
        (3, {"how": 0}, "asked to end the simulation"),
        (3, {"how": 1}, "discarded"),
    ],
)
def test_a_step_that_the_fmu_does_not_finish_stops_the_run(probe, version, params, message):
    with pytest.raises(AVError, match=f"{message}.* at 0.3 s"):
        commands(FMU(probe(version), stop=0.25, **params), 4)


def test_an_early_return_stops_the_run():
    model = Model.__new__(Model)  # pythonfmu3 cannot return early
    model._instance = SimpleNamespace(doStep=lambda **_: (False, False, True, 0.35))
    with pytest.raises(RuntimeError, match=r"returned early from its step of 0\.1 s at 0\.3 s"):
        model._step(0.3, 0.1)


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        (["m/s2", "m/s^2", "m/s²", "m.s-2", "m*s^-2", "m s⁻²", "m/s/s", "m/(s*s)", "m / s**2"], Unit(1, 1, -2)),
        (["km/h", "kph", "km.h-1"], Unit(1 / 3.6, 1, -1)),
        (["mph", "mi/h"], Unit(0.44704, 1, -1)),
        (["ft/s2"], Unit(0.3048, 1, -2)),
        (["km/h/s"], Unit(1 / 3.6, 1, -2)),
        (["ms"], Unit(0.001, 0, 1)),
        (["N", "%", "m/", "m/s*s", "0.1 m", "Mm"], None),
    ],
)
def test_a_unit_is_read_from_its_name(names, unit):
    assert [parse(name) for name in names] == [unit and pytest.approx(unit)] * len(names)


def notes(av, step=0.1):
    return " ".join(av.atscv_notes(load_scenario("paper").model_copy(update={"step": step})))


def units(**bases):
    listed = "".join(f'<Unit name="{name}"><BaseUnit {base}/></Unit>' for name, base in bases.items())
    return f"<UnitDefinitions>{listed}</UnitDefinitions>"


def types(version):
    modes = '<Item name="eco" value="1"/><Item name="sport" value="3"/>'
    if version == 2:
        listed = '<SimpleType name="V"><Real unit="km/h" max="250"/></SimpleType>'
        listed += f'<SimpleType name="Mode"><Enumeration>{modes}</Enumeration></SimpleType>'
    else:
        listed = f'<Float64Type name="V" unit="km/h" max="250"/><EnumerationType name="Mode">{modes}</EnumerationType>'
    return f"<TypeDefinitions>{listed}</TypeDefinitions>"


INPUT = {"causality": "input", "variability": "discrete"}
OUTPUT = {"causality": "output", "variability": "discrete"}
MODE = {"type": "Enumeration", "declaredType": "Mode", **INPUT}
PAIR = {"child": '<Dimension start="2"/>'}


def test_every_field_of_the_observation_has_a_unit():
    assert tuple(SIGNALS) == Observation._fields
    assert all(parse(signal.unit).factor == 1 for signal in SIGNALS.values())


@both
def test_declared_units_are_converted(probe, version):
    xml = types(version) + units(tick='m="1" factor="0.5" offset="1"', g="")
    av = FMU(probe(version, xml, gap={"unit": "tick"}, speed={"declaredType": "V"}, acceleration={"unit": "g"}))
    assert commands(av) == pytest.approx([((5 - 1) / 0.5 + 72) * 9.80665])
    assert "speed is converted between km/h and m/s" in notes(av)
    assert "acceleration is converted between g and m/s²" in notes(av)


def test_a_stated_unit_overrides_and_a_relative_quantity_has_no_offset(probe):
    xml = units(tick='m="1" factor="0.5" offset="1"', shifted='m="1" s="-2" factor="2" offset="3"')
    gap = {"unit": "tick", "relativeQuantity": "true"}
    path = probe(2, xml, gap=gap, speed={"unit": "Tempo"}, acceleration={"unit": "shifted"}, gain={"unit": "%"})
    av = FMU(path, gain=2, **{"unit.speed": "cm/s"})
    assert commands(av) == pytest.approx([2 * (10 + 2000) * 2 + 3])
    assert "gain=2 is in the FMU's own unit, %" in notes(av)


@both
@pytest.mark.parametrize(
    ("xml", "changes", "params", "message"),
    [
        ("", {"gap": {"unit": "m/s"}}, {}, "does not convert to m, the unit of gap"),
        ("", {"acceleration": {"unit": "1"}}, {}, "does not convert to m/s²"),
        (units(N='kg="1" m="1" s="-2"'), {"acceleration": {"unit": "N"}}, {}, "does not convert to m/s²"),
        ("", {"speed": {"unit": "Tempo"}}, {}, "no known unit.*unit.speed=m/s"),
        (units(mph='m="1" s="-1"'), {"speed": {"unit": "mph"}}, {}, "its BaseUnit says 1"),
        ("", {}, {"unit.gain": "m"}, "unit.gain has no effect"),
        ("", {}, {"count": 0.9}, "whole numbers, not 0.9"),
        ("", {}, {"count": 2**31}, "to 2147483647"),
        ("", {}, {"flag": 2}, "from 0 to 1"),
        ("", {}, {"flag": "yes"}, "takes a number"),
        ("", {}, {"gain": float("nan")}, "takes a number"),
        ("", {}, {"gain": [1, 2]}, "holds 1 value"),
        ("", {}, {"label": 5}, "takes text"),
        ("", {"gain": {"min": 0}}, {"gain": -1}, "from 0 to inf"),
        ("", {"speed": {"declaredType": "V"}}, {"speed": 300}, "to 250"),
        ("", {"mode": MODE}, {}, "Nothing feeds.*mode"),
        ("", {"label": INPUT}, {}, "Nothing feeds.*label"),
        ("", {"mode": MODE}, {"mode": 2}, r"eco \(1\), sport \(3\)"),
        ("", {"mode": MODE}, {"mode": "spot"}, "Did you mean 'sport'"),
        ("", {"count": INPUT}, {"gap": "count", "fmu.gap": 0}, "cannot hold gap"),
        ("", {"flag": INPUT}, {"speed_limit": "flag", "fmu.speed_limit": 0}, "cannot hold speed_limit"),
        ("", {"flag": OUTPUT}, {"acceleration": "flag"}, "is no acceleration"),
        ("", {"gap": {"name": "x"}}, {"gap": "x", "speed": "x"}, "set twice, by gap=x and by speed=x"),
        ("", {"gap": {"name": "x"}}, {"x": 1, "gap": "x"}, "set twice"),
        ("", {"gap": {"name": "x"}}, {"gap": "x", "x": 1}, "set twice"),
    ],
)
def test_bad_wiring_is_refused(probe, version, xml, changes, params, message):
    with pytest.raises(InputError, match=message):
        FMU(probe(version, types(version) + xml, **changes), **params)


@pytest.mark.parametrize(
    ("changes", "params", "message"),
    [
        ({"count": {"type": "UInt8", **INPUT}}, {}, "Nothing feeds.*count"),
        ({"count": {"type": "Int8"}}, {"count": 128}, "from -128 to 127"),
        ({"count": {"type": "UInt16", "max": 9}}, {"count": -1}, "from 0 to 9"),
        ({"gain": {"type": "Float32"}}, {"gain": 1e39}, "takes values from"),
        ({"count": {"type": "Clock", **INPUT}}, {}, "Nothing can feed the Clock input count"),
        ({"label": {"type": "Binary", **INPUT}}, {}, "Nothing can feed the Binary input label"),
        ({"gap": PAIR}, {}, "an array of 2"),
        ({"acceleration": PAIR}, {}, "is no acceleration"),
        ({"acceleration": {"clocks": "9"}}, {}, "is no acceleration"),
        ({}, {"weights": [1, 2, 3]}, "holds 2 value"),
        ({"gap": {"child": '<Alias name="x"/>'}}, {"gap": "gap", "speed": "x"}, "set twice"),
        ({"gap": {"child": '<Alias name="x"/>'}}, {"gap": 1, "x": 2}, "set twice"),
    ],
)
def test_bad_wiring_of_fmi_3s_own_types_is_refused(probe, changes, params, message):
    with pytest.raises(InputError, match=message):
        FMU(probe(3, **changes), **params)


@pytest.mark.parametrize(("version", "array", "extra"), [(2, {}, 0), (3, {"weights": [1, 2]}, 0.12)])
def test_constants_of_every_type_arrive(probe, version, array, extra):
    path = probe(version, types(version), mode=MODE)
    av = FMU(path, law=laws.CONSTANTS, count=7.0, mode="sport", flag=True, label="ab", **array)
    assert commands(av) == pytest.approx([2137 + extra])


def test_integers_carry_whole_numbers(probe):
    path = probe(2, count=INPUT, level=OUTPUT, speed_limit={"name": "unused"})
    params = {"law": laws.WHOLE, "speed_limit": "count", "unused": 0, "acceleration": "level"}
    assert "level is read as whole m/s²" in notes(FMU(path, **params))
    assert commands(FMU(path, **params, **{"unit.count": "km/h", "unit.level": "cm/s2"})) == pytest.approx([-1.44])
    with pytest.raises(AVError, match=r"cannot take this speed_limit.*whole numbers, not 89\.47"):
        commands(FMU(path, **params, **{"unit.count": "mph"}))


def test_a_signal_beyond_an_inputs_range_stops_the_run(probe):
    with pytest.raises(AVError, match=r"cannot take this gap.*to 4, not 5"):
        commands(FMU(probe(3, gap={"max": 4})))


def test_a_mapping_or_a_constant_goes_before_an_inputs_own_name(probe):
    path = probe(2, acceleration={"name": "a"}, relative_speed={"name": "acceleration"})
    av = FMU(path, relative_speed="speed", gap=1, acceleration=0)
    assert commands(av) == [1 - 4]
    assert "input speed gets relative_speed" in notes(av)


FIXED = {"canHandleVariableCommunicationStepSize": "false"}


def default_step(seconds):
    return f'<DefaultExperiment stepSize="{seconds}"/>'


@pytest.mark.parametrize(
    ("version", "xml", "declared", "params"),
    [
        (2, default_step(0.01), FIXED, {}),
        (3, default_step(0.01), FIXED, {}),
        (3, default_step(0.1), {"fixedInternalStepSize": 0.01}, {}),
        (2, "", FIXED, {"fmu_step": 0.01}),
    ],
)
def test_a_fixed_step_is_kept(probe, version, xml, declared, params):
    av = FMU(probe(version, xml, CoSimulation=declared), law=laws.RAMP, **params)
    ramp = np.maximum(-0.3 * np.arange(1, 41), -8)
    assert commands(av, 4) == pytest.approx(ramp.reshape(4, 10).mean(axis=1))
    assert "10 steps of 0.01 s" in notes(av)


def test_time_step_and_previous_acceleration_follow_the_fmus_own_steps(probe):
    path = probe(2, default_step(0.05), CoSimulation=FIXED)
    assert commands(FMU(path, law=laws.CLOCK), 2) == pytest.approx([11 * 0.025 + 55, 11 * 0.125 + 55])
    assert commands(FMU(path, law=laws.FEEDBACK), 2) == pytest.approx([-0.45, -1.05])


@both
def test_a_slower_fmu_is_held_between_its_steps(probe, version):
    av = FMU(probe(version, default_step(0.2), CoSimulation=FIXED), law=laws.CLOCK)
    assert commands(av, 5) == pytest.approx([220, 220, 222.2, 222.2, 224.4])
    assert "every 2 decisions" in notes(av)


@pytest.mark.parametrize(("seconds", "advice"), [(0.03, 0.09), (0.06, 0.06), (0.25, 0.05), (0.0375, 0.075)])
def test_steps_that_do_not_fit_are_refused(probe, seconds, advice):
    av = FMU(probe(2, default_step(seconds), CoSimulation=FIXED))
    for use in (notes, commands):
        with pytest.raises(InputError, match=f"step = {advice} "):
            use(av)
    assert notes(av, advice)


@pytest.mark.parametrize(
    ("xml", "declared", "note"),
    [
        ("", FIXED, "declares no size, so it gets 0.1 s"),
        (default_step(0), FIXED, "declares no size"),
        (default_step(0.01), {}, "accepts any, so it gets 0.1 s"),
        ("", {"fixedInternalStepSize": 1e-5}, "accepts any, so it gets 0.1 s"),
        (default_step(0.0333333), FIXED, "3 steps of 0.0333333 s"),
    ],
)
def test_the_notes_say_which_step_is_taken(probe, xml, declared, note):
    assert note in notes(FMU(probe(3, xml, CoSimulation=declared)))


def depending(version, *inputs):
    listed = " ".join(str(laws.INPUTS.index(name) + (version == 2)) for name in inputs)
    return {"Unknown" if version == 2 else "Output": {"dependencies": listed}}


@both
def test_a_delay_lasts_as_long_as_it_should(probe, version):
    assert commands(FMU(probe(version, **depending(version)), law=laws.DELAY), 4) == [0, 0, -6, -6]
    assert commands(FMU(probe(version), law=laws.DELAY, output_at="start"), 4) == [0, 0, -6, -6]


@both
@pytest.mark.parametrize(
    ("inputs", "params", "note"),
    [
        (None, {}, "at the end .* does not say"),
        (["gap"], {}, "at the end .* depends directly on an input"),
        (["gap"], {"gap": 3}, "at the start .* on no signal"),
        ([], {}, "at the start .* on no signal"),
        ([], {"output_at": "end"}, "at the end .* output_at=end was given"),
    ],
)
def test_the_order_is_chosen_and_named(probe, version, inputs, params, note):
    changes = {} if inputs is None else depending(version, *inputs)
    assert re.search(note, notes(FMU(probe(version, **changes), **params)))


@pytest.mark.parametrize(
    "params", [{"output_at": "begin"}, {"output_at": 1}, {"fmu_step": 0}, {"fmu_step": "fast"}, {"fmu_step": True}]
)
def test_a_bad_option_is_refused(probe, params):
    with pytest.raises(InputError, match=next(iter(params))):
        FMU(probe(2), **params)


def test_a_variable_with_an_options_name_can_be_set(probe):
    path = probe(2, gain={"name": "fmu_step"}, count={"name": "output_at"}, gap={"name": "timeout"})
    assert commands(FMU(path, fmu_step=2, output_at=1, **{"fmu.timeout": 1})) == [2 * 21]
    assert "2 steps of 0.05 s" in notes(FMU(path, fmu_step="0.05s", gap="timeout"))
    assert "give fmu.timeout" in notes(FMU(path, timeout=5, gap="timeout"))


def test_the_fingerprint_is_the_files_unless_the_fmu_is_run_differently(probe):
    def plain(*xml, step=0.1, **changes):
        fmu = FMU(probe(2, *xml, **changes))
        fmu.atscv_notes(load_scenario("paper").model_copy(update={"step": step}))
        return fmu.fingerprint() == digest(["a.fmu"])

    assert plain(default_step(0.01), step=0.01, CoSimulation=FIXED)
    assert not plain(default_step(0.1), step=0.2, CoSimulation=FIXED)
    assert plain(default_step(0.01), gap={"unit": "m"})
    assert plain(default_step(0.1), CoSimulation=FIXED)
    assert not plain(default_step(0.01), CoSimulation=FIXED)
    assert not plain(gap={"unit": "ft"})
    assert not plain(**depending(2))


def test_an_output_that_is_no_number_stops_the_run(probe):
    with pytest.raises(AVError, match="output acceleration is inf"):
        commands(FMU(probe(2), gain=float("inf"), fmu_step=0.05))


class Delayed:
    def __init__(self):
        self.queue = [0.0, 0.0]

    def act(self, obs):
        self.queue.append(-6.0 if obs.gap < -2 * obs.relative_speed else 0.0)
        return self.queue.pop(0)


def test_an_fmu_with_a_delay_has_the_rate_of_the_same_law_in_python(probe):
    path = probe(3, **depending(3))
    av = wrap(f"fmu:{path}", deterministic=True)
    result = evaluate(av, av_params={"law": laws.DELAY, "fmu_step": 0.02}, seed=3, tests=40)
    assert 0 < result.crashes < result.tests
    assert numbers(result) == numbers(evaluate(Delayed, seed=3, tests=40))
