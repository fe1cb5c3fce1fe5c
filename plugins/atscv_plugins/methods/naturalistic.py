"""Natural traffic, untwisted."""

import numpy as np

from atscv_framework.plugin import (
    CaseImportanceFunction,
    CasePlan,
    Floats,
    ImportanceFunction,
    Parameters,
    Plan,
    Records,
    Road,
    RoadImportanceFunction,
    State,
    Traffic,
)

_AT_ONCE = 8192  # approaches simulated together: few enough to stay in the processor's cache


class Naturalistic(ImportanceFunction):
    """The naturalistic driving environment (NDE): every test has weight 1."""

    batch = 200
    block = 8 * _AT_ONCE

    def __init__(self, traffic: Traffic, seed: int) -> None:
        super().__init__(traffic, seed)
        # Each test with a cut-in takes memory, and with measured cut-ins that is every test.
        self.max_tests = 100_000_000 if traffic.has_approach else 3_000_000

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> Plan:
        states = [self.traffic.sample_initial(min(_AT_ONCE, size - at), rng) for at in range(0, size, _AT_ONCE)]
        steps = [self.traffic.sample_cut_in_steps(part, rng) for part in states]
        return Plan(State.concat(states), np.concatenate(steps), np.ones(size))

    def known(self) -> dict[str, Floats]:
        return {"largest_weight": np.ones(1)}


class NaturalisticRoad(RoadImportanceFunction):
    """The naturalistic driving environment (NDE): every test has weight 1."""

    batch = 200
    block = 2 * _AT_ONCE
    max_tests = 20_000_000  # each test with a rare manoeuvre takes memory

    def __init__(self, traffic: Road, seed: int) -> None:
        super().__init__(traffic, seed)
        if traffic.scenario.scripted:  # every test has a manoeuvre, and a long path
            self.block, self.max_tests = _AT_ONCE // 2, 3_000_000

    def known(self) -> dict[str, Floats]:
        return {"largest_weight": np.ones(1)}


class NaturalisticCases(CaseImportanceFunction):
    """The parameters as they naturally occur: every test has weight 1."""

    batch = 200
    block = _AT_ONCE

    def __init__(self, traffic: Parameters, seed: int) -> None:
        super().__init__(traffic, seed)
        self.max_tests = min(3_000_000, 60_000_000 // len(traffic.scenario.parameters))  # each value takes memory

    def draw(self, size: int, rng: np.random.Generator, past: Records | None) -> CasePlan:
        parts: list[CasePlan] = []
        while sum(map(len, parts)) < size:
            cases = self.traffic.cases(rng.standard_normal((size, self.traffic.dimension)))
            parts.append(CasePlan(cases, np.ones(size)).take(self.traffic.density(cases) > 0))
        return CasePlan.concat(parts).take(slice(size))

    def known(self) -> dict[str, Floats]:
        return {"largest_weight": np.ones(1)}
