"""One moment of an episode on its own map in sumo-gui. The camera turns with the AV's road."""

import math

import numpy as np

from ...scenario.schema import Carriageway
from ...worlds.episode import Episode, PreventiveBraking
from ...worlds.sumo.simulation import Simulation
from .. import camera
from ..palette import car_colours
from .straight_road import AMBER, GREEN, RED, VIEW, Overlay, caption, legend

PICTURE = 960, 400
_LORRY = 7.5  # m; anything longer is drawn as one
_SMOOTHED = 25  # moments, over which the camera's direction is averaged


class MapView(Overlay):
    def __init__(self, simulation: Simulation, episode: Episode, way: Carriageway) -> None:
        super().__init__(simulation)
        assert episode.scenery is not None
        self._episode, self._tracks = episode, episode.scenery.tracks
        self._frame, self._shown = camera.frame(episode, way, 4 * way.car_length, 80, 130), set[str]()
        headings = np.pad(np.unwrap(self._tracks[5, 0], period=360), _SMOOTHED // 2, mode="edge")
        self._headings = np.convolve(headings, np.ones(_SMOOTHED) / _SMOOTHED, "valid")
        self._event = None if episode.event is None or episode.mover is None else episode.event

    def hold(self, moment: int) -> None:
        present = set()
        for (car, colour), track in zip(car_colours(self._episode).items(), self._tracks[..., moment].T, strict=True):
            if np.isfinite(track).all():
                present.add(self._place(car, colour, track))
        for name in self._shown - present:
            self._api.vehicle.remove(name)
        self._shown = present

    def show(self, moment: int) -> None:
        episode, width = self._episode, self._frame.width
        self.hold(moment)
        angle = math.radians(90 - self._headings[moment])
        along, left = np.array([math.cos(angle), math.sin(angle)]), np.array([-math.sin(angle), math.cos(angle)])
        centre = self._tracks[3:5, 0, moment] + along * (width / 2 - self._frame.behind)
        height = width * PICTURE[1] / PICTURE[0]
        self.label("caption", caption(episode, moment), *(centre + left * height * 0.36))
        if self._event is not None and episode.mover and moment > self._event:
            text = f"{episode.mover.car}'s {episode.event_name} from t = {episode.time[self._event]:.1f} s"
            self.label("event", text, *(centre - left * height * 0.46))
            path = self._tracks[3:5, list(episode.position).index(episode.mover.car), self._event : moment + 1].T
            path = path[np.isfinite(path).all(axis=1)]
            xs, ys = np.concatenate([path + 0.12 * left, path[::-1] - 0.12 * left]).T
            self.mark("track", xs, ys, AMBER, 5)
        if (braking := episode.preventive_braking) and moment >= braking.moment:
            self._mark_braking(braking, moment)
            self.label("advice", legend(braking), *(centre + left * height * 0.28))
        if episode.contact and moment == len(episode.time) - 1:
            offset = np.subtract(episode.contact, (episode.position["AV"][-1], episode.lateral["AV"][-1]))
            east, north = self._tracks[3:5, 0, -1] + offset @ [along, left]
            self.mark("crash", *camera.star(east, north, 1.2), RED, 500)
        corner = np.array([width, height]) / 2
        self._api.gui.setBoundary(VIEW, *(centre - corner).tolist(), *(centre + corner).tolist())
        self._api.gui.setAngle(VIEW, -math.degrees(angle))

    def _mark_braking(self, braking: PreventiveBraking, moment: int) -> None:
        """Where the AV itself was when it had come that far, and sideways from there."""
        own, since = self._episode.position["AV"], moment - braking.moment
        east, north, heading, y = (
            np.interp(braking.position[since], own, values)
            for values in (*self._tracks[3:5, 0], self._headings, self._episode.lateral["AV"])
        )
        xs, ys = camera.outline(self._tracks[0, 0, 0], self._tracks[1, 0, 0], 0.3)
        xs, ys = xs + max(braking.position[since] - own[-1], 0.0), ys + braking.lateral[since] - y
        sine, cosine = math.sin(math.radians(heading)), math.cos(math.radians(heading))
        self.mark("remedy", east + xs * sine - ys * cosine, north + xs * cosine + ys * sine, GREEN, 400)

    def _place(self, car: str, colour: str, track: np.ndarray) -> str:
        """Gives the vehicle's name, which is its car's while it is the one that the episode tells of."""
        vehicle, (length, width, number, east, north, heading) = self._api.vehicle, track.tolist()
        numbers = self._tracks[2, list(self._episode.position).index(car)]
        is_mover = self._episode.mover is not None and car == self._episode.mover.car
        told = car in self._episode.main_cars and number == numbers[self._event if is_mover else self._episode.closest]
        name = car if told else f"{car}.{number:.0f}"
        if name not in self._shown:
            vehicle.add(name, "", "lorry" if length > _LORRY else "car")
            vehicle.setLength(name, length)
            vehicle.setWidth(name, width)
            vehicle.setColor(name, (*bytes.fromhex((colour if told else "#c9cdd3")[1:]), 255))
            if told:  # view.xml writes its name on a selected car
                self._api.gui.toggleSelection(name)
        vehicle.moveToXY(name, "", -1, east, north, heading, keepRoute=2)
        return name
