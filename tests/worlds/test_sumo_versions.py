"""A run never mixes two versions of SUMO."""

from importlib.metadata import version
from pathlib import Path

import pytest
from helpers import write
from networks import QUICK, network

from atscv_framework import InputError, evaluate, load_scenario, resume
from atscv_framework.plugin import Simulation
from atscv_framework.worlds.sumo import install

OURS = version("libsumo")


@pytest.fixture
def newer_home(monkeypatch):
    """A network, and then a SUMO_HOME whose programs tell a newer version and can do nothing else."""
    config = network()
    for name in ("sumo", "netconvert"):
        script = '#!/bin/sh\n[ "$1" = --version ] && echo "Eclipse SUMO sumo 1.99.0" && exit\nexit 1'
        write(f"home/bin/{name}", script).chmod(0o755)
    monkeypatch.setenv("SUMO_HOME", str(Path("home").absolute()))
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    return config


def test_with_libsumo_every_program_has_its_version(newer_home, monkeypatch):
    assert evaluate(backend="sumo", tests=2).tests == 2
    monkeypatch.setattr(Simulation, "free_program", lambda: "sumo")  # as when libsumo is busy during the warm-ups
    scenario = load_scenario(newer_home, QUICK | {"warm_up": 10, "period": 5})
    assert evaluate("idm", scenario, method="nde", tests=1).tests == 1
    with pytest.raises(InputError, match=f"libsumo {OURS}, but .* SUMO 1.99.0, .* --backend sumo,"):
        evaluate("idm", scenario, method="nde", tests=1, backend="sumo-traci")


def test_without_programs_of_that_version_a_network_is_refused(newer_home, monkeypatch):
    monkeypatch.setattr(install, "installed", lambda name: [str(Path("home/bin", name).absolute())])
    with pytest.raises(InputError, match=f"is version 1.99.0.* eclipse-sumo=={OURS} libsumo=={OURS}"):
        load_scenario("sumo-road")


def test_resume_and_workers_refuse_another_version(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Simulation, "version", lambda program=None: "1.22.0")
        evaluate(backend="sumo", tests=2, out="run")
        with pytest.raises(InputError, match=f"began with SUMO 1.22.0, but a worker has SUMO {OURS}"):
            evaluate(backend="sumo", tests=2, workers=2)
    with pytest.raises(InputError, match=f"began with SUMO 1.22.0, but this machine has SUMO {OURS}"):
        resume("run", tests=4)
    monkeypatch.setattr(Simulation, "version", lambda program=None: "1.22.0")
    assert resume("run", tests=4).tests == 4
