import json
import os
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest
from atscv_plugins.backends.sumo.cut_in import Sumo, SumoTraCI
from helpers import ROOT, cli, numbers, start, write

from atscv_framework import InputError, evaluate
from atscv_framework.worlds.sumo import clients, install, simulation


def fake_sumo(home, says="Eclipse SUMO sumo Version 1.15.0"):
    """Programs that tell their version and can do nothing else."""
    script = f'#!/bin/sh\n[ "$1" = --version ] && echo "{says}" && exit\necho "No such option" >&2\nexit 1'
    for name in ("sumo", "sumo-gui", "netconvert"):
        write(f"{home}/bin/{name}", script).chmod(0o755)
    return str(Path(home).absolute())


def only(monkeypatch, *folders):
    monkeypatch.delenv("SUMO_HOME", raising=False)
    monkeypatch.setattr(install, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)))


@pytest.mark.parametrize(
    ("says", "found"),
    [
        ("Eclipse SUMO sumo Version 1.22.0", "1.22.0"),
        ("Eclipse SUMO GUI 2.0.1", "2.0.1"),
        ("Eclipse SUMO sumo v1_100_0+0123-abcdef", "1.100.0+0123-abcdef"),
        ("Eclipse SUMO sumo Version 1.21.0", None),
        ("Eclipse SUMO sumo Version 1.9.2", None),
        ("another program 3.1.4", None),
    ],
)
def test_sumo_home_is_used_if_it_is_recent(says, found, monkeypatch):
    monkeypatch.setenv("SUMO_HOME", fake_sumo("home", says))
    assert SumoTraCI.simulator_versions() == {"sumo": found or version("eclipse-sumo")}
    assert Sumo.simulator_versions() == {"sumo": version("libsumo")}


@pytest.mark.parametrize("backend", ["sumo", "sumo-traci"])
def test_an_old_sumo_home_does_not_hide_the_extra(backend, monkeypatch):
    monkeypatch.setenv("SUMO_HOME", fake_sumo("home"))
    assert evaluate(backend=backend, tests=4).tests == 4


def test_an_old_sumo_on_the_path_is_passed_over_or_named(monkeypatch, stored):
    good, old = install.find_program("sumo-gui"), f"{fake_sumo('old')}/bin"
    only(monkeypatch, old, Path(good).parent)
    assert install.find_program("sumo-gui") == good
    only(monkeypatch, old)
    monkeypatch.setenv("DISPLAY", ":0")
    for command in (
        ("run", "--backend", "sumo-traci"),
        ("run", "--backend", "sumo"),
        ("replay", stored, "--gui"),
        ("export", stored, "--format", "sumo", "--out", "out"),
    ):
        said = " ".join(cli(*command, code=2).stderr.split())
        assert "must be version 1.22 or later" in said
        assert "is version 1.15.0" in said


def test_an_old_netconvert_that_works_is_enough_for_libsumo(monkeypatch):
    real = install.find_program("netconvert")
    script = f'#!/bin/sh\n[ "$1" = --version ] && echo "SUMO netconvert Version 1.15.0" && exit\nexec "{real}" "$@"'
    write("bin/netconvert", script).chmod(0o755)
    only(monkeypatch, Path("bin").absolute())
    assert evaluate(backend="sumo", tests=4).tests == 4


def test_an_old_libsumo_gives_way_to_traci(monkeypatch):
    clients.traci()
    monkeypatch.setitem(sys.modules, "libsumo", SimpleNamespace(getVersion=lambda: (20, "SUMO 1.15.0")))
    monkeypatch.setattr(simulation, "find_spec", lambda name: True)
    assert Sumo.simulator_versions() == {"sumo": version("eclipse-sumo")}
    assert evaluate(backend="sumo", tests=4).tests == 4


@pytest.mark.parametrize(
    ("variable", "backend"),
    [("LIBSUMO_AS_TRACI", "sumo"), ("LIBSUMO_AS_TRACI", "sumo-traci"), ("LIBTRACI_AS_TRACI", "sumo-traci")],
)
def test_a_replaced_traci_changes_nothing(variable, backend):
    write("site/libtraci.py", "def start(command): ...")
    path = os.pathsep.join([str(Path("site").absolute()), os.environ.get("PYTHONPATH", "")])
    environment = {**os.environ, variable: "1", "PYTHONPATH": path}
    out, said = start("run", "--backend", backend, "--tests", 4, "--seed", 1, "--json", env=environment).communicate()
    assert "Traceback" not in said
    assert numbers(json.loads(out))["estimate"] == evaluate(tests=4, seed=1).estimate


def test_the_advice_installs_what_the_extra_pins():
    pinned = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]["sumo"]
    assert install.install_command().partition(" pip install ")[2].split() == pinned


@pytest.mark.parametrize(("first", "fix"), [(install.TESTED, "libsumo=="), ("1.22.0", "Use SUMO 1.22.0 there")])
def test_a_run_goes_on_only_with_its_own_version(first, fix):
    install.refuse_other_version({"sumo": first}, {"sumo": first}, "a worker")
    with pytest.raises(InputError, match=f"began with SUMO {first}, but a worker has SUMO 1.99.0.*{fix}"):
        install.refuse_other_version({"sumo": first}, {"sumo": "1.99.0"}, "a worker")
