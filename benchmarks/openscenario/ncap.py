"""Play every case of the Euro NCAP suite, file by file. The report times this as a process of its own."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from atscv_plugins.models.crossing import CrossingBrake

from atscv_framework.openscenario import Loaded, Player, Settings, is_catalog, load

from .esmini import DATA


def suite(name: str) -> list[Loaded]:
    return [load(path) for path in sorted((DATA / name).rglob("*.xosc")) if not is_catalog(path)]


def braking(rows: Any) -> Callable[[Any, Any], tuple[Any, Any]]:
    av, keeps_lane = CrossingBrake(), np.zeros(len(rows))
    return lambda obs, live: (av.act(obs), keeps_lane)


if __name__ == "__main__":
    settings = Settings(step=float(sys.argv[1]))
    found = [Player(each.scenario, settings).play(each.grid.cases(), braking) for each in suite("ncap") if each.grid]
    print(sum(map(len, found)), sum(each.crashed.sum() for each in found), sum(each.timed_out.sum() for each in found))
