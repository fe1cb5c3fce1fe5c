"""The true crash rate, as a sum over all that can happen in a test and a quadrature over the initial state."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..av.driver import Driver
from ..av.loading import AV, as_spec, load_av
from ..av.watchdog import Watchdog
from ..base.errors import InputError
from ..base.exits import no_quiet_exit
from ..base.parameters import number, whole
from ..base.sampling import REPLICATES
from ..host.registry import Registry
from ..runs.execution.runners import DEFAULT_TIMEOUT
from ..statistics.intervals import replicate_error, student_quantile
from ..worlds.catalogue import ScenarioLike, load_world
from ..worlds.world import Summation, World

_CONFIDENCE = 0.99
_REPEATS = 300
_MOST_STATES = 2**19
_AT_THE_CAP = "The quadrature has reached its most points, so more tests would not make it smaller."
# The default budget, in decisions of the AV. It keeps either kind of AV to some tens of seconds.
_DECISIONS = {True: 600_000_000, False: 12_000_000}


@dataclass(frozen=True)
class Exact:
    """The true rate lies within `error` of `estimate`, at 99% confidence."""

    estimate: float
    error: float
    cut_in_probability: float
    tests: int
    """The tests that the AV was run on."""
    scenario: str
    av: str
    warnings: list[str]
    event: str = "cut-in"
    """What `cut_in_probability` is the probability of."""


@no_quiet_exit()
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
    world = load_world(scenario, registry)
    with closing(load_av(as_spec(av, av_params), registry)) as loaded:
        return integrate(world, loaded, tolerance, max_tests, progress)


def integrate(
    world: World,
    av: AV,
    tolerance: float = 0.002,
    max_tests: int | None = None,
    tick: Callable[[int], None] | None = None,
) -> Exact:
    """`exact` for loaded parts."""
    for name, backend in ((av.name, av.backend), (f"the scenario {world.scenario.name}", world.backend)):
        if backend:
            raise InputError(f"exact runs on the native backend, but {name} needs {backend}. Use `atscv run`.")
    number("tolerance", tolerance, 0, 1)
    av.notes(world.scenario)  # it may refuse the scenario
    driver = Driver(av, world.scenario, 0)
    summation = world.summation(driver, tick)
    budget = _DECISIONS[driver.together] // summation.steps
    budget = budget if max_tests is None else whole("max_tests", max_tests, 1)
    with Watchdog(driver, DEFAULT_TIMEOUT, expendable=False):
        if (rows := summation.initial.enumerate()) is None:
            rate, error, probability, capped = _by_sobol(summation, tolerance, budget)
        else:
            rate, probability = (summation.over(rows[0]) @ rows[1]).tolist()
            error, capped = 0.0, False
        warnings = []
        if summation.is_random(_REPEATS if av.takes_randomness else 0):
            warnings.append("The AV is random, so this is an estimate. Its noise is part of the stated error.")
            if rows is not None:
                rate, error, probability, capped = _by_sobol(summation, tolerance, budget)
    if error == 0 and av.takes_randomness:
        warnings.append(f"The AV is given a generator, but {_REPEATS} repeats showed no effect. A rarer one is missed.")
    elif rate == 0 and error > 0:
        warnings.append(f"None of {summation.tests:,} tests ended in a crash. The rate is below {error:.2g}.")
    elif error > tolerance * rate:
        more = f"For a smaller one, run `atscv exact` with --max-tests {4 * summation.tests}."
        warnings.append(f"The error is {error / rate:.2%} of the rate. {_AT_THE_CAP if capped else more}")
    remarks = world.remarks(rate)
    warnings += remarks.doubts + remarks.warnings
    return Exact(
        rate, error, probability, summation.tests, world.scenario.name, av.name, warnings, world.layout.words["event"]
    )


def _by_sobol(summation: Summation, tolerance: float, budget: int) -> tuple[float, float, float, bool]:
    """The rate, its error and the probability of an event, from independently scrambled Sobol sets.

    The last value says whether no budget would give more states.
    """
    from scipy.stats import qmc

    initial = summation.initial
    engines = [qmc.Sobol(initial.dimension, rng=replicate) for replicate in range(REPLICATES)]
    sums, largest, states, more = np.zeros((2, REPLICATES)), np.zeros(2), 0, 16
    while True:
        points = np.concatenate([engine.random(more) for engine in engines])
        values = summation.over(initial.from_unit(points))
        sums += values.reshape(2, REPLICATES, more).sum(axis=2)
        largest = np.maximum(largest, values.max(axis=1))
        states = more = states + more
        rate, probability = (sums.mean(axis=1) / states).tolist()
        error = student_quantile(_CONFIDENCE, REPLICATES - 1) * replicate_error(sums[0] / states)
        # Replicates with a few crashes each can agree by chance, so the error is at least a few states' worth.
        error = max(error, 5.3 * float(largest[0] or largest[1]) / (REPLICATES * states))
        if error <= tolerance * rate or 2 * summation.tests > budget or states >= _MOST_STATES:
            return rate, error, probability, states >= _MOST_STATES
