"""Speed and memory. Every target is a ratio of two things measured in this run."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from atscv_framework import evaluate, load_scenario
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import Traffic
from atscv_framework.worlds.catalogue import load_world

from .common import table

ATSCV = [str(Path(sys.executable).with_name("atscv"))]
# As many as the JRC's, whose file is not part of the project.
_CUT_INS = [
    "--grid=av_speed=40:60:10km/h",
    "--grid=bv_speed=10:30:5km/h",
    "--grid=gap=1:59:1",
    "--grid=lateral_speed=0:1.7:0.1",
]
_BUSY_AV = """
import time

class Busy:
    def reset(self, rng):
        end = time.process_time() + 0.05
        while time.process_time() < end:
            pass

    def act(self, obs):
        return -5.0 if obs.relative_speed < 0 else 0.0
"""
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def wall(command: list[str]) -> float:
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def peak_megabytes(command: list[str]) -> float:
    found = subprocess.run([sys.executable, "-c", _PEAK, *command], check=True, capture_output=True, text=True)
    return int(found.stdout) / (1e6 if sys.platform == "darwin" else 1e3)


def highway_env_rate(episodes: int = 300) -> float:
    """Episodes a second of highway-env's bare road with the same three cars and as many steps.

    No gym wrapper, observation, reward or rendering runs, which favours highway-env.
    """
    from highway_env.road.road import Road, RoadNetwork
    from highway_env.vehicle.behavior import IDMVehicle
    from highway_env.vehicle.kinematics import Vehicle

    traffic, rng = Traffic(load_scenario("paper"), Registry()), np.random.default_rng(0)
    initial = traffic.sample_initial(episodes, rng)
    steps = traffic.approach(initial).possible.sum(axis=1).tolist()  # without the following phase of a cut-in
    network = RoadNetwork.straight_road_network(2, speed_limit=15)

    def run() -> None:
        for lv_gap, count in zip(initial.lv_gap.tolist(), steps, strict=True):
            road = Road(network, np_random=rng)
            road.vehicles += [
                Vehicle(road, [100, 4], speed=13),
                IDMVehicle(road, [110, 0], speed=8, target_speed=15),
                Vehicle(road, [115 + lv_gap, 0], speed=3),
            ]
            for _ in range(count):
                road.act()
                road.step(0.1)

    return episodes / seconds(run)


def _paper_against_highway_env() -> list[float]:
    tests = 5_000_000
    evaluate(method="nde", tests=1000)
    pairs = [(tests / seconds(lambda: evaluate(method="nde", tests=tests)), highway_env_rate()) for _ in range(3)]
    return [statistics.median(side) for side in zip(*pairs, strict=True)]


def _traffic_against_highway_env() -> list[float]:
    """Its bare road again, with the cars of some natural scenes, which follow by IDM and change lanes by MOBIL."""
    from highway_env.road.road import Road, RoadNetwork
    from highway_env.vehicle.behavior import IDMVehicle

    traffic, rng = load_world("traffic", Registry()).traffic, np.random.default_rng(0)
    scenario, cars = traffic.scenario, traffic.scene(traffic.natural(3, rng).initial)
    network, tests = RoadNetwork.straight_road_network(scenario.lanes, speed_limit=scenario.speed_limit), 50_000

    def theirs() -> None:
        for scene in zip(cars.x + 500, cars.y / scenario.lane_width * 4, cars.speed, strict=True):
            road = Road(network, np_random=rng)
            road.vehicles += [IDMVehicle(road, [x, y], speed=speed) for x, y, speed in zip(*scene, strict=True)]
            for _ in range(scenario.steps):
                road.act()
                road.step(scenario.step)

    def ours() -> None:
        evaluate("idm", "traffic", method="nde", tests=tests)

    evaluate("idm", "traffic", method="nde", tests=10)
    pairs = [(tests / seconds(ours), len(cars) / seconds(theirs)) for _ in range(3)]
    return [statistics.median(side) for side in zip(*pairs, strict=True)]


def against_highway_env() -> dict[str, list[float]]:
    """For each preset, our natural tests a second and its episodes a second."""
    return {"paper": _paper_against_highway_env(), "traffic": _traffic_against_highway_env()}


def _many_cars() -> Iterator[list[object]]:
    run = [*ATSCV, "run", "--scenario", "traffic", "--method", "nde", "--tests", "5000", "--set"]
    measured = []
    for cars in (6, 60):
        start = time.perf_counter()
        memory = peak_megabytes([*run, f"cars_per_lane={cars}"])
        measured.append((time.perf_counter() - start, memory))
    for what, unit, (few, many) in zip(("time", "memory"), ("s", "MB"), zip(*measured, strict=True), strict=True):
        label = f"5,000 nde tests on `traffic`, {what}: 180 cars against 18"
        yield [label, f"{many:.1f} / {few:.1f} {unit}", f"{many / few:.1f}", "≤ 10"]


def _start_up() -> Iterator[list[object]]:
    commands = {
        "import": [sys.executable, "-c", "import numpy, scipy.stats"],
        "`atscv --help`": [*ATSCV, "--help"],
        "`atscv run`": [*ATSCV, "run"],
        "`atscv run --scenario highway`": [*ATSCV, "run", "--scenario", "highway"],
        "`atscv run --scenario passing`": [*ATSCV, "run", "--scenario", "passing"],
        "`atscv run --scenario traffic`": [*ATSCV, "run", "--scenario", "traffic"],
        "`atscv sweep` of 15,930 cut-ins": [*ATSCV, "sweep", "--av", "fsm", *_CUT_INS],
    }
    rounds = [[wall(command) for command in commands.values()] for _ in range(7)]
    base, *others = (statistics.median(times) for times in zip(*rounds, strict=True))
    targets = ("< 0.5", "≤ 2", "≤ 6", "≤ 10", "≤ 60", "≤ 20")
    for name, time_taken, target in zip(list(commands)[1:], others, targets, strict=True):
        yield [
            f"{name} against importing numpy and scipy.stats",
            f"{time_taken:.2f} / {base:.2f} s",
            f"{time_taken / base:.2f}",
            target,
        ]


def _workers(folder: Path) -> Iterator[list[object]]:
    (folder / "busy.py").write_text(_BUSY_AV)
    run = [*ATSCV, "run", "--av", f"{folder / 'busy.py'}:Busy", "--seed", "1"]
    for label, options in (("400 tests", ["--tests", "400"]), ("to RHW 0.1, about 30 tests", [])):
        one, two = (wall([*run, *options, "--workers", workers]) for workers in "12")
        yield [
            f"one worker against two, 50 ms a test, {label}",
            f"{one:.1f} / {two:.1f} s",
            f"{one / two:.2f}",
            "≥ 1.7",
        ]


def _scaling() -> Iterator[list[object]]:
    for method, tests in (("nde", 3_000_000), ("atscv", 5000), ("adaptive", 2000)):
        few, many = (wall([*ATSCV, "run", "--method", method, "--tests", str(n)]) for n in (tests, 10 * tests))
        yield [
            f"{method}: {10 * tests:,} tests against {tests:,}",
            f"{many:.1f} / {few:.1f} s",
            f"{many / few:.1f}",
            "≤ 11",
        ]


def _control_steps(folder: Path) -> Iterator[list[object]]:
    """Half the step doubles the control steps, and the surrogates' steps in each roll-out too."""
    measured = []
    for step in (0.1, 0.05):
        (folder / "steps.toml").write_text(f'preset = "highway"\nstep = {step}\n')
        command = [*ATSCV, "run", "--scenario", str(folder / "steps.toml"), "--method", "atscv", "--tests", "200"]
        measured.append((wall(command), peak_megabytes(command)))
    for what, unit, (few, many) in zip(("time", "memory"), ("s", "MB"), zip(*measured, strict=True), strict=True):
        label = f"atscv on `highway`, {what}: up to 200 control steps against 100"
        yield [label, f"{many:.1f} / {few:.1f} {unit}", f"{many / few:.1f}", "not exponential"]


def _long_run(folder: Path) -> Iterator[list[object]]:
    memory = peak_megabytes([*ATSCV, "run", "--method", "nde", "--tests", "1e8", "--out", str(folder / "long")])
    disk = sum(path.stat().st_size for path in (folder / "long").rglob("*")) / 1e6
    yield ["1e8 nde tests on `paper`: memory", f"{memory:.0f} MB", "", "< 500 MB"]
    yield ["1e8 nde tests on `paper`: disk", f"{disk:.0f} MB", "", "< 200 MB"]


def report() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [*_start_up(), *_workers(folder), *_scaling()]
        rows += [*_many_cars(), *_control_steps(folder), *_long_run(folder)]
    yield table(["what", "measured", "ratio", "target"], rows)
