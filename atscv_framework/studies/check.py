"""Try an AV in a few situations, to find the usual mistakes before a long run."""

import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..av.driver import Driver
from ..av.loading import AV, AVSpec, load_av
from ..av.trials import Finding, Trial
from ..av.watchdog import Watchdog
from ..base.columns import Floats
from ..base.errors import AVError, InputError
from ..base.records import Planned
from ..host.design import choose_design
from ..host.registry import Registry
from ..runs.experiment import Experiment
from ..scenario.schema import BaseScenario
from ..worlds.catalogue import ScenarioLike, load_world
from ..worlds.world import World
from .check_simulator import check_simulator

# Each probe is a gap in m and a closing speed in m/s.
_PROBES = {"close": (4.0, 5.0), "fast": (20.0, 10.0), "mild": (25.0, 2.0), "opening": (4.0, -5.0), "free": (90.0, 0.0)}
_GAPS = {**_PROBES, "crash": (1.5, 11.0)}  # the last only leaves its state behind
_WIDE = 100.0  # m/s²: limits so wide that the AV's own command shows


@dataclass(frozen=True)
class CheckResult:
    av: str
    findings: list[Finding]
    seconds_per_test: float | None


class _Simulation:
    """The AV in its own backend, in one kind of traffic."""

    def __init__(self, av: AV, traffic: Any, world: str, registry: Registry, timeout: float) -> None:
        driver = Driver(av, traffic.scenario, 0)
        self._watchdog = Watchdog(driver, timeout, expendable=False)
        self._backend = registry.build("backend", av.backend or "native", traffic, driver, world=world)

    def run(self, plan: Planned, first_test: int) -> Any:
        with self._watchdog:
            parts = list(self._backend.run(plan, first_test + np.arange(len(plan)), True))
        return type(parts[0]).concat(parts)

    def close(self) -> None:
        self._backend.close()


class _Prober:
    """Runs the AV behind chosen cars, and on the world's trials."""

    def __init__(self, av: AV, world: World, registry: Registry, timeout: float, stack: ExitStack) -> None:
        def simulation(traffic: Any) -> _Simulation:
            return stack.enter_context(closing(_Simulation(av, traffic, world.name, registry, timeout)))

        self.speed = max(0.75 * world.scenario.speed_limit, 11.0)
        limits = {} if av.backend else {"min_acceleration": -_WIDE, "max_acceleration": _WIDE}
        self._world, self._plan, trials = world.trials(limits)
        self._simulation = simulation(self._world.traffic)
        self.trials: list[tuple[Trial, _Simulation]] = [(trial, simulation(trial.traffic)) for trial in trials]

    def commands(self, *probes: str, test: int = 0) -> list[Floats]:
        """The AV's acceleration in each step of each probe. The probes run as one batch."""
        trace = self._simulation.run(
            self._plan(self.speed, *np.transpose([_GAPS[name] for name in probes])), test
        ).trace
        speed = self._world.layout.trace_names(trace.values.shape[1]).index("av_speed")
        return [np.diff(trace.row(row)[:, speed]) / self._world.scenario.step for row in range(len(probes))]

    def behaviour(self, test: int = 0) -> list[Floats]:
        """What it does on each trial."""
        return [trial.behaviour(simulation.run(trial.plan, test)) for trial, simulation in self.trials]

    def after(self, *earlier: str, test: int = 0) -> Floats:
        """What it does on the trials and in two probes, run after some others."""
        found: list[Floats] = []
        for probe in (None, "mild", "fast"):
            for name in earlier:
                self.commands(name, test=99)
            found += self.commands(probe, test=test) if probe else self.behaviour(test)
        return np.concatenate(found)

    def mixes_tests(self) -> bool:
        """Whether tests go otherwise in one batch than alone."""
        alone = [self.commands(name)[0] for name in _PROBES]
        for trial, simulation in self.trials:
            plans = (trial.plan.take(slice(row, row + 1)) for row in range(len(trial.plan)))
            alone.append(np.concatenate([trial.behaviour(simulation.run(plan, 0)) for plan in plans]))
        return not all(map(_same, alone, [*self.commands(*_PROBES), *self.behaviour()]))


def _same(a: Floats, b: Floats) -> bool:
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=0, atol=1e-7))


def _repeatability(prober: _Prober, first: Floats, av: AV) -> Iterator[Finding]:
    histories = ((), ("close",), ("opening",), ("crash",), ("free", "close"))
    if all(_same(first, prober.after(*earlier)) for earlier in histories):
        yield Finding("ok", "state", "A test does not depend on the tests before it.")
        if all(_same(first, prober.after(test=test)) for test in range(1, 5)):
            yield Finding("ok", "randomness", "None seen in five repeats.")
        else:
            yield Finding("ok", "randomness", "The AV is random, from each test's own generator, as it should be.")
        if av.vectorized and not av.resets and not av.imperfections and prober.mixes_tests():
            yield Finding("error", "state", "Tests in one array affect each other. Treat each entry on its own.")
    elif not _same(prober.after("close"), prober.after("close")) and _repeats_with_global_seeds(prober):
        text = "The AV draws from a global generator, so no run can be repeated. Use the one given to reset(rng)."
        yield Finding("error", "randomness", text)
    else:
        text = (
            "The same test gave other commands the second time: state leaks between tests, or the AV has a random "
            "generator of its own. Keep state in a class's instance, clear it in reset(rng), and draw from that rng."
        )
        yield Finding("error", "state", text)


def _repeats_with_global_seeds(prober: _Prober) -> bool:
    saved, runs = (random.getstate(), np.random.get_state()), []  # noqa: NPY002
    try:
        for _ in range(2):
            random.seed(0)
            np.random.seed(0)  # noqa: NPY002
            runs.append(prober.after("close"))
    finally:
        random.setstate(saved[0])
        np.random.set_state(saved[1])  # noqa: NPY002
    return _same(*runs)


def _plausibility(commands: dict[str, Floats], scenario: BaseScenario) -> Iterator[Finding]:
    urgent = np.concatenate([commands["close"], commands["fast"]])
    hardest, everything = float(urgent.min()), np.concatenate(list(commands.values()))
    if hardest > -0.05 and commands["opening"].min() < -0.5:
        text = "It brakes when the gap opens, not when it closes. relative_speed is BV's speed minus the AV's."
        yield Finding("warning", "sign", text)
    elif hardest > -0.05 and urgent.max() > 0.05:
        text = "It speeds up towards a close car. Return an acceleration, negative for braking, and not a speed."
        yield Finding("warning", "sign", text)
    elif hardest > -0.05:
        yield Finding("warning", "sign", "It never brakes, even just before a crash. Check its trigger and its units.")
    else:
        yield Finding("ok", "sign", "It brakes for a close cut-in.")
    if -1.05 <= hardest <= -0.05:
        text = f"Its hardest braking is {-hardest:.2g} m/s². Is that in g, or a pedal position? It must be in m/s²."
        yield Finding("warning", "units", text)
    elif everything.min() < scenario.min_acceleration - 1e-6 or everything.max() > scenario.max_acceleration + 1e-6:
        text = (
            f"Its commands reach from {everything.min():.3g} to {everything.max():.3g} or beyond. They must be in "
            f"m/s², and a run clips them to [{scenario.min_acceleration:g}, {scenario.max_acceleration:g}]."
        )
        yield Finding("warning", "units", text)
    elif hardest < -1.05:
        yield Finding(
            "ok", "units", f"Its commands lie between {everything.min():.2g} and {everything.max():.2g} m/s²."
        )


def check(spec: AVSpec, scenario: ScenarioLike, registry: Registry, timeout: float) -> CheckResult:
    """The findings on errors, signs, units, state, randomness and time, and those of the world's trials."""
    world = load_world(scenario, registry)
    with closing(load_av(spec, registry)) as av, ExitStack() as stack:
        if world.scenario.has_simulator:
            try:
                experiment = Experiment.of(registry, world, av, choose_design(registry, method="nde", seed=0))
            except InputError as error:
                if not hasattr(error, "refusals"):
                    raise
                return CheckResult(av.name, [Finding("error", "not played", str(e)) for e in error.refusals], None)
            return CheckResult(av.name, *check_simulator(experiment, timeout))
        av.notes(world.scenario)  # it may refuse the scenario
        prober = _Prober(av, world, registry, timeout, stack)
        try:
            first, started = prober.after(), time.perf_counter()
            commands = {name: prober.commands(name)[0] for name in _PROBES}
            seconds = (time.perf_counter() - started) / len(_PROBES)
            findings = list(_plausibility(commands, world.scenario))
            for at, (trial, simulation) in enumerate(prober.trials):
                started = time.perf_counter()
                findings += trial.judge(simulation.run(trial.plan, 0))
                seconds = seconds if at else (time.perf_counter() - started) / len(trial.plan)
            findings += _repeatability(prober, first, av)
        except AVError as error:
            return CheckResult(av.name, [Finding("error", "runs", str(error))], None)
    driven = [f"{len(_PROBES)} kinds of cut-in", *(f"{len(each.plan)} {each.name}" for each, _ in prober.trials)]
    listed = " and ".join(filter(None, [", ".join(driven[:-1]), driven[-1]]))
    ran = Finding("ok", "runs", f"It drove {listed} without an error.")
    timing = Finding("ok", "time", f"{1000 * seconds:,.1f} ms a test, so 100 tests take about {100 * seconds:,.1f} s.")
    return CheckResult(av.name, [ran, *findings, timing], seconds)
