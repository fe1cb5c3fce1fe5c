"""Independent random streams from one seed. None depends on workers, batches in flight or restarts."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What a generator is for. The values are part of the meaning of a stored run."""

    PLAN = 0
    AV = 1
    IMPORTANCE = 2
    AUDIT = 3
    LEARNING = 4


def generator(seed: int, stream: Stream, index: int) -> np.random.Generator:
    """The generator of one block of plans, one test's AV, or one pool of an importance function."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))
