"""A scenario as a commented file to start from."""

import json
from typing import Any

from ....base.parameters import defaults
from ....host.registry import Registry
from ....scenario.schema import Distribution, Model
from .presets import PRESETS
from .schema import Scenario

_TOP = {
    "step": "s between two decisions",
    "approach_time": "s in which BV may cut in",
    "following_time": "s that the AV drives after the cut-in",
    "speed_limit": "m/s",
    "crash_gap": "m; a gap at or below this is a crash",
    "vehicle_length": "m; for SUMO and drawings only",
    "min_acceleration": "m/s^2; the AV's command is clipped to this ...",
    "max_acceleration": "... and this",
    "epsilon": "NADE: the weight of natural behaviour in each importance function",
}
_VARIABLES = {
    "bv_speed": "v_BV, m/s",
    "lv_gap": "R1, m: bumper gap from BV to its leader LV",
    "lv_relative_speed": "dR1, m/s: LV minus BV",
    "gap": "R2, m: bumper gap from the AV to BV",
    "relative_speed": "dR2, m/s: BV minus AV; av_speed may replace this or bv_speed",
}
_INITIAL_HELP = """\
# Each variable is a number, a scipy.stats distribution or a column of a table:
#   gap = { distribution = "norm", loc = 30, scale = 8, low = 2, high = 80 }
#   gap = { column = "Distance" }    with    table = "data.csv"\
"""
_CUT_IN = """\
# Measured cut-ins: BV is already in the AV's lane, and only the following phase runs.
kind = "cut-in"
step = 0.1                # s between two decisions
speed_limit = 40.0        # m/s
# cut_ins_per_hour = 4.7  # with this, results are also given in crashes per hour

[initial]
table = "cutins.csv"      # columns gap, bv_speed, av_speed; the path is relative to this file
smooth = false            # true: a kernel density estimate instead of the rows themselves
skip_impossible = false   # true: leave out rows such as one with a negative speed, and say so
# weight = "exposure"     # a column of row weights
# av_speed = { column = "Ego speed", unit = "km/h" }   # for another column name or unit
# relative_speed = { column = "Range rate" }           # BV minus AV; with the line above, it replaces bv_speed
"""


def template(name: str) -> str:
    """The TOML text of a preset with every parameter spelt out, or of a scenario of measured cut-ins."""
    if name == "cut-in":
        return _CUT_IN
    scenario, registry = Scenario.model_validate(PRESETS[name]), Registry()

    def section(header: str, kind: str, model: Model) -> list[str]:
        params = {**defaults(registry.get(kind, model.model), 0), **model.params}
        lines = [f"{key} = {json.dumps(value)}" for key, value in params.items() if value is not None]
        if kind == "surrogate":  # left to their defaults, so that results name the surrogates briefly
            lines = [f"# {line}" for line in lines]
        return ["", header, f'model = "{model.model}"', *lines]

    lines = [f"# The preset {name}. Delete what you do not change. Run it with: atscv run --scenario FILE"]
    lines += [f'preset = "{name}"', *(_line(key, getattr(scenario, key), why) for key, why in _TOP.items())]
    lines += ["", _INITIAL_HELP, "[initial]"]
    lines += [_line(key, getattr(scenario.initial, key), why) for key, why in _VARIABLES.items()]
    lines += section("[car_following]  # how BV follows LV", "car-following model", scenario.car_following)
    lines += section("[lane_change]  # when BV cuts in", "lane-change model", scenario.lane_change)
    lines += ["", "# NADE's stand-ins for the AV. Give each a weight, adding up to 1, or none for equal weights."]
    for surrogate in scenario.surrogates:
        lines += section("[[surrogates]]", "surrogate", surrogate)
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any, why: str) -> str:
    if isinstance(value, Distribution):
        pairs = value.model_dump(exclude_none=True).items()
        value = "{ " + ", ".join(f"{name} = {json.dumps(item)}" for name, item in pairs) + " }"
    return f"{f'{key} = {value}':<26}  # {why}"
