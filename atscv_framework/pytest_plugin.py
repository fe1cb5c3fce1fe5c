"""The safety gate as a pytest fixture. Until a test asks for it, this module imports nothing but pytest."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .results.result import Result


@pytest.fixture
def atscv_gate() -> Callable[..., "Result"]:
    """`atscv_gate(av, max_rate, **options)` fails the test unless the rate's upper bound is below `max_rate`.

    The options are those of `evaluate`. The seed is 0 unless given, so that a verdict does not flicker.
    """
    from .results.wording import gate_sentence, verdict
    from .runs.evaluate import evaluate

    def gate(av: Any, max_rate: float, **options: Any) -> "Result":
        result = evaluate(av, max_rate=max_rate, **{"seed": 0, **options})
        if result.gate is None or result.gate.verdict != "pass":
            pytest.fail("\n".join([gate_sentence(result), verdict(result), *result.warnings]), pytrace=False)
        return result

    return gate
