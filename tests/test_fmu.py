import shutil
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree as ET

import numpy as np
import pytest
from atscv_plugins.external.fmu import FMU
from atscv_plugins.external.fmu_server import Model
from atscv_plugins.external.fmu_units import Unit, parse
from fmus import laws

from atscv_framework.plugin import AVError, Observation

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
