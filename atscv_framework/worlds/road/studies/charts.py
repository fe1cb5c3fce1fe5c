"""Planes through the situations on the road. An AV that keeps its speed finds the physical limit on them."""

from dataclasses import replace

import numpy as np

from ....av.driver import Driver
from ....av.loading import as_spec, load_av
from ....base.columns import Bools, Floats
from ....base.records import Records
from ....scenario.tables import unit_of
from ...chart import Chart, grid_around
from ..engine.drive import drive_all
from ..engine.two_cars import roll_out
from ..records import Threats
from ..scenario.road import Road
from .blind_spots import PassiveAV
from .scripted import as_plan, natural_scenes

_MOST = 2


def by_manoeuvre(road: Road, records: Records, shares: Floats, whole: Chart) -> list[Chart]:
    """Over the gap and the closing speed, for those with the largest shares of the rate that have no car in between."""
    manoeuvres, made = road.scenario.manoeuvres, records.outcomes.manoeuvre
    tests: dict[str, Bools] = {}
    for index, manoeuvre in enumerate(manoeuvres):
        if not manoeuvre.shielded and (own := whole.tests & (made == index)).any():
            tests[manoeuvre.name] = tests.get(manoeuvre.name, own) | own
    names = sorted(tests, key=lambda name: (-shares[tests[name]].sum(), -tests[name].sum()))[:_MOST]
    return [_of_manoeuvre(road, records, replace(whole, tests=tests[name], title=name)) for name in names] or [whole]


def _of_manoeuvre(road: Road, records: Records, chart: Chart) -> Chart:
    crashes = chart.tests & records.crashed
    typical = records.outcomes.take(crashes if crashes.any() else chart.tests)
    index, speed = int(np.bincount(typical.manoeuvre).argmax()), float(np.median(typical.threat.av_speed))
    manoeuvre = road.scenario.manoeuvres[index]
    grid = grid_around(chart.places[0][chart.tests], chart.places[1][chart.tests], True)
    gap, closing, ones = grid[0].ravel(), grid[1].ravel(), np.ones(grid[0].size)
    gap = gap if manoeuvre.lane_change else np.maximum(gap, 0.1)  # a car in line cannot be level with the AV
    threats = Threats(gap, closing, speed * ones, 0 * ones, -manoeuvre.lane_change * road.scenario.lane_width * ones)
    lost = roll_out(road, _passive(road), manoeuvre, gap, closing, speed).unavoidable == 1
    title = f"{chart.title}; boundaries at {speed:.0f} m/s"
    return replace(chart, title=title, grid=grid, situations=(threats, np.full(len(gap), index)), unavoidable=lost)


def by_variables(road: Road, records: Records) -> Chart:
    """For a scripted kind: over the two initial variables in which the crashes differ most from natural scenes."""
    initial, natural = records.plan.initial, natural_scenes(road).initial
    rows = records.crashed if records.crashed.any() else records.eventful
    typical = {name: float(np.median(values[rows])) for name, values in initial.items()}

    def sway(name: str) -> float:
        return abs(typical[name] - np.median(natural[name])) / natural[name].std() if np.ptp(natural[name]) else -1.0

    across, up, *others = [*sorted(initial, key=sway, reverse=True), *initial][: max(len(initial), 2)]
    grid = grid_around(initial[across], initial[up], False)
    scenes = {name: np.full(grid[0].size, typical[name]) for name in others}
    scenes |= {across: grid[0].ravel(), up: grid[1].ravel()}
    lost = drive_all(road.coarse, _passive(road.coarse), as_plan(scenes)).unavoidable == 1
    held = ", ".join(f"{name} {typical[name]:.3g}" for name in others)
    labels = f"{across} ({unit_of(across)})", f"{up} ({unit_of(up)})"
    title = held and f"boundaries at {held}"
    return Chart(records.eventful, (initial[across], initial[up]), labels, title, False, grid, scenes, lost)


def _passive(road: Road) -> Driver:
    return Driver(load_av(as_spec(PassiveAV), road.registry), road.scenario, 0)
