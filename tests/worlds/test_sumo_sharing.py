import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from helpers import numbers, write

from atscv_framework import AVError, InputError, evaluate, load_scenario
from atscv_framework.plugin import Simulation
from atscv_framework.worlds.sumo import clients, lock, road


@pytest.fixture
def libsumo():
    module = clients.libsumo()
    yield module
    module.close()


@pytest.fixture
def own(libsumo):
    """The options of an AV's own simulation, whose cars have the same names as the backend's."""
    road.build_road(Path(), load_scenario("paper"))
    cars = [f'<vehicle id="{name}" route="r" depart="0" departPos="{x}"/>' for name, x in (("BV", 300), ("AV", 9))]
    write("own.rou.xml", f'<routes><route id="r" edges="road"/>{"".join(cars)}</routes>')
    return ["-n", road.NETWORK, "-r", "own.rou.xml", "--step-length", "0.1", "--no-step-log"]


def test_threads_get_their_own_results_and_keep_the_directory(monkeypatch):
    def run(av):
        return numbers(evaluate(av, method="nade", tests=60, seed=1, backend="sumo"))

    avs = ["idm(max_brake=4)", "idm(max_brake=9)", "sumo:Krauss"]
    alone = [run(av) for av in avs]
    with monkeypatch.context() as patch, ThreadPoolExecutor(3) as pool:
        patch.delattr(os, "chdir")
        assert list(pool.map(run, avs)) == alone


def test_a_thread_waits_for_as_long_as_the_other_one_runs_tests(monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE", 1.0)
    running = threading.Event()

    class Slow:
        def reset(self, rng):
            running.set()
            time.sleep(0.1)

        def act(self, obs):
            return -4.0

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(evaluate, Slow, method="nade", tests=25, seed=1, backend="sumo")
        assert running.wait(60)
        assert evaluate(tests=4, backend="sumo").tests == 4
        assert first.result().tests == 25


def test_a_thread_that_would_wait_for_ever_is_refused(monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE", 0.1)
    refusal = pytest.raises(InputError, match=r"another thread.*sumo-traci")
    with closing(Simulation(load_scenario("paper"), {})), ThreadPoolExecutor(1) as pool, refusal:
        pool.submit(evaluate, backend="sumo").result()


def meddler(when, action):
    class Meddler:
        made = 0

        def __init__(self):
            Meddler.made += 1
            if when == "init" and Meddler.made > 1:
                action()

        def reset(self, rng):
            if when == "reset":
                action()

        def act(self, obs):
            if when == "act" and obs.time == 0:
                action()
            return -4.0

    return Meddler


@pytest.mark.parametrize("when", ["init", "reset", "act"])
@pytest.mark.parametrize("what", ["start", "load step", "close", "start close", "step"])
def test_an_av_that_uses_libsumo_is_refused(when, what, libsumo, own):
    steps = {"start": lambda: libsumo.start(["sumo", *own]), "load": lambda: libsumo.load(own)}
    steps |= {"close": libsumo.close, "step": libsumo.simulationStep}
    av = meddler(when, lambda: [steps[name]() for name in what.split()])
    with pytest.raises(InputError, match=r"libsumo.*sumo-traci"):
        evaluate(av, method="nade", tests=4, seed=1, backend="sumo")
    assert not libsumo.isLoaded()


def test_the_remedy_works(libsumo, own):
    av, options = meddler("reset", lambda: libsumo.start(["sumo", *own])), {"method": "nade", "tests": 4, "seed": 1}
    assert evaluate(av, **options, backend="sumo-traci").estimate == evaluate(av, **options).estimate > 0


def test_the_users_own_simulation_is_left_running(libsumo, own):
    with closing(Simulation(load_scenario("paper"), {})) as ours:
        libsumo.load(own)
        libsumo.simulationStep()
        for use in (ours.ensure_loaded, lambda: evaluate(backend="sumo")):
            with pytest.raises(InputError, match="already runs"):
                use()
    assert libsumo.vehicle.getIDList() == ("AV", "BV")


def test_an_evaluation_inside_a_test_is_refused():
    with pytest.raises(AVError, match=r"in the middle of a test.*sumo-traci"):
        evaluate(meddler("act", lambda: evaluate(backend="sumo", tests=2)), tests=4, seed=1, backend="sumo")


def test_an_evaluation_between_tests_changes_nothing(monkeypatch):
    options = {"method": "nade", "tests": 4, "seed": 1, "backend": "sumo"}
    alone, inner = numbers(evaluate(**options)), []
    monkeypatch.setattr("atscv_framework.base.chunks._CHUNK_SECONDS", 0)
    outer = evaluate(**options, progress=lambda status: inner.append(numbers(evaluate(**options))))
    assert inner
    assert all(each == alone for each in [numbers(outer), *inner])


@pytest.mark.parametrize("name", ["a, b", "${HOME}", "100%41"])
def test_file_options_are_relative_to_the_simulations_folder(name, monkeypatch):
    Path(name).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(Path(name).absolute()))
    with closing(Simulation(load_scenario("paper"), {"AV": {}}, options={"fcd-output": "fcd.xml"})) as simulation:
        simulation.insert([("AV", 0, 200.0, 5.0)])
        assert (simulation.folder / "fcd.xml").exists()
    assert not simulation.folder.exists()
