"""Brute force on `traffic`: natural tests, with nothing twisted and no surrogate."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache
from typing import Any
from zlib import crc32

import numpy as np

from atscv_framework.av.driver import Driver
from atscv_framework.av.loading import AVSpec, as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.plugin import drive, normal_quantile
from atscv_framework.worlds.catalogue import load_world

from ..avs.overtaking import HELD_OUT, MISRANKED, SUDDEN, TUNED
from ..common import remembered

UNLUCKY = 0.024
"""A test has a rare manoeuvre only if its random number is below their total chance. In the preset that is at most
this: in each of 40 decisions, 1e-4 for each of the six places near the AV."""
CHUNK = 100_000
_PRECISION = 0.05
_CHUNKS_FOR_PARTS = 4
_CRASHES = 2500  # among the unlucky tests: ±3.3% at 90%


@cache
def _loaded() -> tuple[Registry, Any]:
    registry = Registry()
    return registry, load_world("traffic", registry).traffic


def spec(av: str) -> AVSpec:
    return as_spec(*(TUNED | MISRANKED | SUDDEN | HELD_OUT).get(av, (av,)))


def _drive(av: str, below: float, chunk: int) -> Iterator[Any]:
    """The outcomes in a chunk of the tests whose random number is below a limit."""
    registry, road = _loaded()
    plan = road.natural(CHUNK, np.random.default_rng([crc32(f"{av} {below}".encode()), chunk]))
    plan, done = replace(plan, luck=plan.luck * below), 0
    for part in drive(road, Driver(load_av(spec(av), registry), road.scenario, chunk), plan, np.arange(CHUNK)):
        assert (plan.luck[done : done + len(part)][part.manoeuvre >= 0] < UNLUCKY).all()
        done += len(part)
        yield part


def count(av: str, below: float, chunk: int) -> list[int]:
    """Provoked and unprovoked crashes."""

    def run() -> list[int]:
        own = np.concatenate([part.manoeuvre[part.crashed] < 0 for part in _drive(av, below, chunk)])
        return [int((~own).sum()), int(own.sum())]

    return list(remembered(f"traffic brute force {av} {below} {chunk}", run))


def provoked_parts(av: str) -> list[float]:
    """The avoidable and the unavoidable rate of an AV that does not crash by itself."""
    parts = (part for chunk in range(_CHUNKS_FOR_PARTS) for part in _drive(av, UNLUCKY, chunk))
    sure = np.concatenate([part.unavoidable[part.crashed] > 0 for part in parts])
    return [UNLUCKY * int(each.sum()) / (_CHUNKS_FOR_PARTS * CHUNK) for each in (~sure, sure)]


def unlucky(av: str) -> tuple[int, int]:
    """Provoked crashes and tests, among the only tests that can have such a crash."""
    crashes = chunks = 0
    while crashes < _CRASHES:
        crashes, chunks = crashes + count(av, UNLUCKY, chunks)[0], chunks + 1
    return crashes, chunks * CHUNK


@dataclass(frozen=True)
class Truth:
    tests: int
    provoked: int
    unprovoked: int
    """Those three of plain tests."""
    rate: float
    """The provoked crashes of the unlucky tests, and the unprovoked ones of the plain tests."""
    half_width: float
    """At 90%, relative. It allows for one more unprovoked crash than was seen."""


def truth(pool: Executor, av: str, tests: int) -> Truth:
    """With at least so many plain tests, and more until the rate is known to 5%."""
    focused, chunks = pool.submit(unlucky, av), max(tests // CHUNK, 1)
    counts = [task.result() for task in [pool.submit(count, av, 1.0, chunk) for chunk in range(chunks)]]
    crashes, among = focused.result()
    while True:
        (provoked, unprovoked), tests = map(sum, zip(*counts, strict=True)), len(counts) * CHUNK
        rate = UNLUCKY * crashes / among + unprovoked / tests
        error = math.hypot(UNLUCKY * math.sqrt(crashes) / among, math.sqrt(unprovoked + 1) / tests)
        if (half_width := normal_quantile(0.9) * error / rate) <= _PRECISION:
            return Truth(tests, provoked, unprovoked, rate, half_width)
        counts.append(pool.submit(count, av, 1.0, len(counts)).result())
