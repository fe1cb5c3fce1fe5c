"""One moment of an episode in sumo-gui: the cars, their labels, the marks and the camera."""

import math
from collections.abc import Iterable

import numpy as np

from ...scenario.schema import Carriageway
from ...worlds.episode import Episode, PreventiveBraking
from ...worlds.sumo import road
from ...worlds.sumo.simulation import Simulation
from .. import camera
from ..text import advice, printable

VIEW = "View #0"
_PIXELS, _LEAST_HEIGHT = 960, 300
_MOST_ROAD_PIXELS, _MARGIN_PIXELS = 320, 160
RED, AMBER, _WHITE = (215, 35, 35, 255), (255, 215, 0, 255), (255, 255, 255, 255)
GREEN = (60, 230, 130, 255)
_LEGIBLE = 140
"""In a wider view, m, a name would only hide its car's colour."""
_SHARP = 90
"""In a wider view, m, SUMO's lane markings are thinner than a pixel, and some vanish."""


def _frame(episode: Episode, way: Carriageway) -> camera.Frame:
    narrowest = max(50, way.lanes * way.lane_width * _PIXELS / _MOST_ROAD_PIXELS)
    return camera.frame(episode, way, 2.5 * way.car_length, narrowest, max(narrowest, 130))


def picture_size(episode: Episode, way: Carriageway) -> tuple[int, int]:
    """In pixels: high enough for all lanes and the captions."""
    road_pixels = way.lanes * way.lane_width * _PIXELS / _frame(episode, way).width
    return _PIXELS, max(_LEAST_HEIGHT, 20 * math.ceil((road_pixels + _MARGIN_PIXELS) / 20))


def caption(episode: Episode, moment: int) -> str:
    other = episode.other
    gap, outcome = f"gap {episode.gap[moment]:z.1f} m    ", ""
    if episode.gradual:
        side = "ahead" if episode.position[other][moment] > episode.position["AV"][moment] else "behind"
        where = f"{episode.gap[moment]:.1f} m {side}" if episode.gap[moment] > 0 else "alongside"
        gap = f"{other} {where}    "
    if moment == len(episode.time) - 1:
        outcome = f"   CRASH at {episode.impact_speed:.1f} m/s" if episode.crashed else "   no crash"
        if episode.crashed:
            gap, outcome = "", outcome + f" with {other}" * episode.gradual
    return f"t = {episode.time[moment]:.1f} s    {gap}AV {episode.speed['AV'][moment]:z.1f} m/s{outcome}"


def legend(braking: PreventiveBraking) -> str:
    return f"green: {advice(braking)}".replace("²", "^2")  # which SUMO's font lacks


class Overlay:
    """Labels and marks, each by its name."""

    def __init__(self, simulation: Simulation) -> None:
        self._api = simulation.api
        self._marked: set[str] = set()

    def hold(self, moment: int) -> None:
        """Keep the cars where they are for another step, and leave the camera to the user."""

    def label(self, name: str, text: str, x: float, y: float) -> None:
        poi = self._api.poi
        if name not in self._marked:
            self._marked.add(name)
            poi.add(name, x, y, (236, 241, 232, 255), layer=-10, width=0.01, height=0.01)
        poi.setPosition(name, x, y)
        poi.setParameter(name, "label", printable(text))

    def mark(self, name: str, xs: Iterable[float], ys: Iterable[float], colour: tuple[int, ...], layer: int) -> None:
        shape = [(float(x), float(y)) for x, y in zip(xs, ys, strict=True)]
        if name in self._marked:
            self._api.polygon.setShape(name, shape)
        else:
            self._marked.add(name)
            self._api.polygon.add(name, shape, colour, fill=True, layer=layer)


class RoadView(Overlay):
    def __init__(self, simulation: Simulation, episode: Episode, way: Carriageway) -> None:
        super().__init__(simulation)
        self._episode, self._way = episode, way
        self._lanes = {car: episode.lane(car, way.lane_width) for car in episode.position}
        self._frame, self._breadth = _frame(episode, way), way.lanes * way.lane_width
        self._height = self._frame.width * picture_size(episode, way)[1] / _PIXELS
        self._unit = self._frame.width / 50
        self._top = -0.5 * self._unit  # SUMO writes a label above its place
        self._origin = max(road.START, self._frame.behind + way.car_length)
        self._end = self._api.lane.getLength(f"{road.EDGE}_0") - 1
        simulation.insert([(car, int(lanes[0]), self._x(car, 0), 0.0) for car, lanes in self._lanes.items()])
        if episode.gradual and self._frame.width <= _LEGIBLE:  # view.xml writes its name on a selected car
            for car in episode.position:
                self._api.gui.toggleSelection(car)

    def _x(self, car: str, moment: int) -> float:
        """A car beyond an end of the road waits there, out of sight."""
        return float(np.clip(self._origin + self._episode.position[car][moment], 0, self._end))

    def _y(self, lateral: float) -> float:
        return float(lateral + self._way.lane_width / 2 - self._breadth)

    def show(self, moment: int) -> None:
        episode, width = self._episode, self._frame.width
        left, middle = self._x("AV", moment) - self._frame.behind, -self._breadth / 2 + 0.5 * self._unit
        for car in episode.position:
            self._place(car, moment)
        if episode.gradual and width > _SHARP:
            self._mark_lanes(left)
        if episode.event is not None and moment >= episode.event:
            self._mark_event(episode.event, moment, left)
        if (braking := episode.preventive_braking) and moment >= braking.moment:
            xs, ys = camera.outline(self._way.car_length, self._way.car_width, 0.2 * self._unit)
            x, y = braking.position[moment - braking.moment], braking.lateral[moment - braking.moment]
            self.mark("remedy", self._origin + x + xs, self._y(y) + ys, GREEN, 400)
            self.label("advice", legend(braking), left + width / 2, middle + self._height / 2 - 4.6 * self._unit)
        if episode.contact and moment == len(episode.time) - 1:
            x, y = self._origin + episode.contact[0], self._y(episode.contact[1])
            self.mark("crash", *camera.star(x, y, min(self._unit, 1.2) if episode.gradual else self._unit), RED, 500)
        self.label("caption", caption(episode, moment), left + width / 2, middle + self._height / 2 - 2.8 * self._unit)
        self._api.gui.setBoundary(VIEW, left, middle - self._height / 2, left + width, middle + self._height / 2)

    def _place(self, car: str, moment: int) -> None:
        lane, x = int(self._lanes[car][moment]), self._x(car, moment)
        self._api.vehicle.moveTo(car, f"{road.EDGE}_{lane}", x)
        if self._episode.gradual:
            offset = self._episode.lateral[car][moment] - lane * self._way.lane_width
            self._api.vehicle.setLateralLanePosition(car, float(offset))
        else:
            y = self._top if lane else -self._breadth - 2.8 * self._unit
            self.label(car, car, x - self._way.car_length / 2, y)

    def _mark_lanes(self, left: float) -> None:
        """Dashes on top of SUMO's. Each row is one polygon: a comb whose back is too thin to show."""
        starts = 3 + 6 * np.arange(left // 6, (left + self._frame.width) / 6)
        xs = np.append(starts[:, None] + [0, 0, 3, 3], [starts[-1] + 3, starts[0]])
        pixels = np.append(np.tile([-0.5, 0.5, 0.5, -0.5], len(starts)), [-0.501, -0.501])
        for lane in range(1, self._way.lanes):
            ys = pixels * self._frame.width / _PIXELS - lane * self._way.lane_width
            self.mark(f"dashes-{lane}", xs, ys, _WHITE, 5)

    def _mark_event(self, event: int, moment: int, left: float) -> None:
        """A line across the road where it began, and the mover's track from there."""
        episode, length = self._episode, self._way.car_length
        car = episode.mover.car if episode.mover else episode.other
        x = self._x(car, event) - length
        self.mark("line", x + np.array([-0.12, 0.12, 0.12, -0.12]), [0, 0, -self._breadth, -self._breadth], AMBER, 5)
        if not episode.mover:
            self.label("event", episode.event_name, x, self._top)
            return
        text = f"{car}'s {episode.event_name} from t = {episode.time[event]:.1f} s"
        self.label("event", text, left + self._frame.width / 2, -self._breadth - 2.8 * self._unit)
        if moment > event:
            xs = self._origin + episode.position[car][event : moment + 1] - length
            ys = self._y(0) + episode.lateral[car][event : moment + 1]
            self.mark("track", [*xs, *xs[::-1]], [*(ys + 0.12), *(ys[::-1] - 0.12)], AMBER, 5)
