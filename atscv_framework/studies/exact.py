"""The true crash rate, as a sum over every cut-in moment and a quadrature over the initial state."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..av.driver import Driver
from ..av.loading import AV, as_spec, load_av
from ..av.watchdog import Watchdog
from ..base.columns import Floats
from ..base.errors import InputError
from ..base.parameters import number, whole
from ..base.sampling import REPLICATES
from ..host.registry import Registry
from ..runs.execution.runners import DEFAULT_TIMEOUT
from ..scenario import ScenarioLike, load_scenario
from ..statistics.intervals import replicate_error, student_quantile
from ..worlds.cut_in.following import follow_all
from ..worlds.cut_in.motion import CutIn, State
from ..worlds.cut_in.plausibility import scenario_remarks, through_leader
from ..worlds.cut_in.traffic import Traffic

_CONFIDENCE = 0.99
_REPEATS = 300
_STATES_AT_ONCE = 2048
_MOST_STATES = 2**19
# The default budget, in decisions of the AV. It keeps either kind of AV to some tens of seconds.
_DECISIONS = {True: 600_000_000, False: 12_000_000}


@dataclass(frozen=True)
class Exact:
    """The true rate lies within `error` of `estimate`, at 99% confidence."""

    estimate: float
    error: float
    cut_in_probability: float
    tests: int
    """The cut-ins that the AV was run on."""
    scenario: str
    av: str
    warnings: list[str]


def exact(
    av: Any = "idm",
    scenario: ScenarioLike = "paper",
    *,
    av_params: Mapping[str, Any] | None = None,
    tolerance: float = 0.002,
    max_tests: int | None = None,
    plugins: Iterable[object] = (),
    progress: Callable[[int], None] | None = None,
) -> Exact:
    """The true crash rate of a deterministic AV. It takes far more AV tests than `evaluate`.

    The number of initial states doubles until the error is below `tolerance` times the rate, or would
    exceed `max_tests`. A random AV gets a warning, and its noise is part of the error.
    """
    registry = Registry(plugins)
    traffic = Traffic(load_scenario(scenario), registry)
    with closing(load_av(as_spec(av, av_params), registry)) as loaded:
        return integrate(traffic, loaded, tolerance, max_tests, progress)


def integrate(
    traffic: Traffic,
    av: AV,
    tolerance: float = 0.002,
    max_tests: int | None = None,
    tick: Callable[[int], None] | None = None,
) -> Exact:
    """`exact` for loaded parts."""
    if av.backend:
        raise InputError(f"exact runs on the native backend, but {av.name} needs {av.backend}. Use `atscv run`.")
    number("tolerance", tolerance, 0, 1)
    driver = Driver(av, traffic.scenario, 0)
    budget = _DECISIONS[driver.together] // traffic.scenario.following_steps
    budget = budget if max_tests is None else whole("max_tests", max_tests, 1)
    summation = _Summation(traffic, driver, tick)
    with Watchdog(driver, DEFAULT_TIMEOUT, expendable=False):
        if (rows := traffic.initial.enumerate()) is None:
            rate, error, probability = summation.by_sobol(tolerance, budget)
        else:
            rate, probability = (summation.over(rows[0]) @ rows[1]).tolist()
            error = 0.0
        warnings = []
        if summation.is_random():
            warnings.append("The AV is random, so this is an estimate. Its noise is part of the stated error.")
            if rows is not None:
                rate, error, probability = summation.by_sobol(tolerance, budget)
    if error == 0 and av.takes_randomness:
        warnings.append(f"The AV is given a generator, but {_REPEATS} repeats showed no effect. A rarer one is missed.")
    elif rate == 0 and error > 0:
        warnings.append(f"None of {summation.tests:,} cut-ins ended in a crash. The rate is below {error:.2g}.")
    elif error > tolerance * rate:
        warnings.append(f"The error is {error / rate:.2%} of the rate. For a smaller one, raise max_tests.")
    warnings += through_leader(traffic) + scenario_remarks(traffic, rate)[0]
    return Exact(rate, error, probability, summation.tests, traffic.scenario.name, av.name, warnings)


class _Summation:
    def __init__(self, traffic: Traffic, driver: Driver, tick: Callable[[int], None] | None) -> None:
        self._traffic, self._driver, self._tick = traffic, driver, tick
        self.tests = 0
        self._probes: CutIn | None = None

    def over(self, states: State) -> Floats:
        """For each state, the probability of a crash and that of a cut-in; shape (2, states)."""
        sums = []
        for start in range(0, len(states), _STATES_AT_ONCE):
            approach = self._traffic.approach(states.take(slice(start, start + _STATES_AT_ONCE)))
            rows, steps = np.nonzero(approach.possible)
            cut_ins = approach.cut_ins(rows, steps)
            crashed = np.zeros(approach.hazard.shape, bool)
            crashed[rows, steps] = follow_all(self._driver, cut_ins, self.tests).crashed
            sums.append([(approach.probability * crashed).sum(axis=1), approach.probability.sum(axis=1)])
            self.tests += len(rows)
            self._probes = self._probes or cut_ins.take(slice(0, None, max(1, len(rows) // 32)))
            if self._tick:
                self._tick(self.tests)
        return np.concatenate(sums, axis=1)

    def by_sobol(self, tolerance: float, budget: int) -> tuple[float, float, float]:
        """The rate, its error and the probability of a cut-in, from independently scrambled Sobol sets."""
        from scipy.stats import qmc

        initial = self._traffic.initial
        engines = [qmc.Sobol(initial.dimension, rng=replicate) for replicate in range(REPLICATES)]
        sums, largest, states, more = np.zeros((2, REPLICATES)), np.zeros(2), 0, 16
        while True:
            points = np.concatenate([engine.random(more) for engine in engines])
            values = self.over(initial.from_unit(points))
            sums += values.reshape(2, REPLICATES, more).sum(axis=2)
            largest = np.maximum(largest, values.max(axis=1))
            states = more = states + more
            rate, probability = (sums.mean(axis=1) / states).tolist()
            error = student_quantile(_CONFIDENCE, REPLICATES - 1) * replicate_error(sums[0] / states)
            # Replicates with a few crashes each can agree by chance, so the error is at least a few states' worth.
            error = max(error, 5.3 * float(largest[0] or largest[1]) / (REPLICATES * states))
            if error <= tolerance * rate or 2 * self.tests > budget or states >= _MOST_STATES:
                return rate, error, probability

    def is_random(self) -> bool:
        """Whether the same cut-ins end differently the second time."""
        if not self._probes:
            return False
        av, probes = self._driver.av, self._probes
        if av.takes_randomness:
            probes = probes.take(np.arange(_REPEATS) % len(probes))
        first, second = (follow_all(self._driver, probes, start) for start in (0, len(probes)))
        return not (np.array_equal(first.min_gap, second.min_gap) and np.array_equal(first.min_ttc, second.min_ttc))
