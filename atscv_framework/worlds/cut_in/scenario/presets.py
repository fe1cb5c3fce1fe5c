"""The built-in scenarios, as a scenario file would state them."""

from typing import Any


def _uniform(low: float, high: float) -> dict[str, Any]:
    return {"distribution": "uniform", "low": low, "high": high}


PRESETS: dict[str, dict[str, Any]] = {
    # unsafe_factor is calibrated so that plain Monte Carlo needs the paper's 5.5e4 tests.
    "paper": {
        "name": "paper",
        "speed_limit": 15,
        "initial": {
            "bv_speed": 8,
            "lv_gap": _uniform(30, 32),
            "lv_relative_speed": -5,
            "gap": 5,
            "relative_speed": -5,
        },
        "lane_change": {"model": "mobil", "unsafe_factor": 0.046},
    },
    # A synthetic stress case with long approaches and rare crashes. It is not fitted to data.
    "highway": {
        "name": "highway",
        "speed_limit": 40,
        "initial": {
            "bv_speed": _uniform(20, 30),
            "lv_gap": _uniform(25, 60),
            "lv_relative_speed": _uniform(-5, 0),
            "gap": _uniform(20, 60),
            "relative_speed": _uniform(-8, -2),
        },
        "lane_change": {"model": "mobil", "unsafe_factor": 0.0001},
    },
}
