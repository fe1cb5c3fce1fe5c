"""How many tests a precision will take."""

import math
from bisect import bisect_left

from .estimate import Estimate
from .intervals import margin

_MOST = 2**50
_NO_SHARE = 1e-12  # of the largest


def teaching_tests(estimate: Estimate) -> int:
    """The first tests that only taught the method, and have no share in the estimate."""
    shares = estimate.shares
    return 0 if shares is None else int((shares > _NO_SHARE * shares.max()).argmax())


def expected_tests(estimate: Estimate, tests: int, rhw: float, confidence: float) -> float:
    """The tests in all: the estimator's own figure, or by the square-root law, under which surprises shrink faster."""
    if estimate.cost:
        return estimate.cost(rhw)
    taught = teaching_tests(estimate)
    return taught + _by_square_root_law(estimate, tests - taught, rhw, confidence)


def _by_square_root_law(estimate: Estimate, tests: int, rhw: float, confidence: float) -> float:
    if estimate.surprise is None or not math.isfinite(estimate.rhw) or estimate.adjusted is None:
        return tests * (estimate.rhw / rhw) ** 2
    surprise, up = estimate.surprise, estimate.high - estimate.estimate
    deviation = math.sqrt(max(up * (up + math.log(1 - confidence) * surprise[1]), 0.0))

    def width(more: float) -> float:
        return sum(margin(deviation / math.sqrt(more), side / more, confidence) for side in surprise)

    if not (now := width(1.0)):
        return tests * (estimate.rhw / rhw) ** 2
    return 1 + bisect_left(range(1, _MOST), True, key=lambda size: width(size / tests) <= now * rhw / estimate.rhw)
