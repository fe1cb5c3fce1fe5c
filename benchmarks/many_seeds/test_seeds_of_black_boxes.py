"""`adaptive` on black boxes whose rates have a closed form."""

import numpy as np
import pytest
from scipy import stats

from atscv_framework import evaluate

NORMAL = {"distribution": "norm", "loc": 0, "scale": 1}
SCENARIO = {"kind": "black-box", "parameters": {"a": NORMAL, "b": NORMAL, "sun": NORMAL}}
TAIL = stats.norm.sf


def two_sides(case):
    return np.minimum(3.5 - case["a"], 3.8 + case["a"])


def low_sun(case):
    return 3.5 - case["a"] - 2.5 * (case["sun"] > 3)


two_sides.vectorized = low_sun.vectorized = True


@pytest.mark.parametrize(
    ("simulator", "rate"),
    [(two_sides, TAIL(3.5) + TAIL(3.8)), (low_sun, TAIL(3.5) + TAIL(3) * (TAIL(1) - TAIL(3.5)))],
)
def test_a_second_region_is_in_the_interval(simulator, rate):
    results = [evaluate(simulator, SCENARIO, seed=seed) for seed in range(20)]
    assert sum(result.low <= rate <= result.high for result in results) >= 17
    assert np.mean([result.estimate for result in results]) == pytest.approx(rate, rel=0.04)
