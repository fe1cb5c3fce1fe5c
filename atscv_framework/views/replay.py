"""Show a stored episode in sumo-gui. The cars are placed on their recorded paths, so no AV is needed."""

import io
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from ..base.errors import InputError, RunError
from ..base.files import write_atomically
from ..scenario.schema import BaseScenario
from ..worlds.episode import Episode
from ..worlds.sumo import road
from ..worlds.sumo.simulation import Simulation
from .palette import car_colours, for_sumo

_VIEW = "View #0"
_FRAME_SECONDS = 0.1
_PICTURE = (960, 300)
_PAUSE_AT_MARKS, _PAUSE_AT_END = 0.8, 2.5
_RED, _AMBER = (215, 35, 35, 255), (255, 215, 0, 255)


def refuse_without_display() -> None:
    if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
        raise InputError(
            "sumo-gui needs a display, and DISPLAY is not set. To watch, run this on a desktop or over `ssh -X`. "
            "To record without one: xvfb-run -a atscv replay DIR --gif crash.gif (sudo apt-get install xvfb xauth)."
        )


class _Stage:
    """The cars, their labels, the marks and the camera."""

    def __init__(self, simulation: Simulation, episode: Episode, scenario: BaseScenario) -> None:
        self._api, self._episode, self._way = simulation.api, episode, scenario.carriageway
        self._length, self._lanes = (
            self._way.car_length,
            {car: episode.lane(car, self._way.lane_width) for car in episode.position},
        )
        simulation.insert([(car, int(lanes[0]), self._x(car, 0), 0.0) for car, lanes in self._lanes.items()])
        self._width = float(np.clip(episode.reach + 4 * self._length, 50, 130))
        self._marked: set[str] = set()

    def _x(self, role: str, moment: int) -> float:
        return road.START + float(self._episode.position[role][moment])

    def _label(self, name: str, text: str, x: float, y: float) -> None:
        poi = self._api.poi
        if name not in self._marked:
            self._marked.add(name)
            poi.add(name, x, y, (236, 241, 232, 255), layer=-10, width=0.01, height=0.01)
        poi.setPosition(name, x, y)
        poi.setParameter(name, "label", text)

    def _mark(self, name: str, shape: list[tuple[float, float]], colour: tuple[int, ...], layer: int) -> None:
        if name not in self._marked:
            self._marked.add(name)
            self._api.polygon.add(name, shape, colour, fill=True, layer=layer)

    def show(self, moment: int) -> None:
        episode, unit = self._episode, self._width / 50
        breadth = self._way.lanes * self._way.lane_width
        top, bottom = -0.5 * unit, -breadth - 2.8 * unit  # SUMO writes a label above its place
        for car, lanes in self._lanes.items():
            lane, x = int(lanes[moment]), self._x(car, moment)
            self._api.vehicle.moveTo(car, f"{road.EDGE}_{lane}", x)
            self._label(car, car, x - self._length / 2, top if lane else bottom)
        gap, speed = episode.gap[moment], episode.speed["AV"][moment]
        text = f"t = {episode.time[moment]:.1f} s    gap {gap:.1f} m    AV {speed:.1f} m/s"
        if episode.event is not None and moment >= episode.event:
            x = self._x(episode.other, episode.event) - self._length
            self._mark("line", [(x - 0.12, 0), (x + 0.12, 0), (x + 0.12, -breadth), (x - 0.12, -breadth)], _AMBER, 5)
            self._label("event", episode.event_name, x, top)
        if moment == len(episode.time) - 1:
            text += f"   CRASH at {episode.impact_speed:.1f} m/s" if episode.crashed else "   no crash"
            if episode.crashed:
                angles, radii = np.arange(20) * np.pi / 10, np.tile([1.3, 0.55], 10) * unit
                x, y = self._x("AV", moment), episode.lateral["AV"][moment] + self._way.lane_width / 2 - breadth
                star = zip((x + radii * np.cos(angles)).tolist(), (y + radii * np.sin(angles)).tolist(), strict=True)
                self._mark("crash", list(star), _RED, 500)
        left = self._x("AV", moment) - 2.5 * self._length
        middle, half_height = -breadth / 2 + 0.5 * unit, self._width * _PICTURE[1] / _PICTURE[0] / 2
        self._label("caption", text, left + self._width / 2, middle + half_height - 2.8 * unit)
        self._api.gui.setBoundary(_VIEW, left, middle - half_height, left + self._width, middle + half_height)


def _moments(episode: Episode, step: float) -> list[int]:
    """About ten a second, always with the event and the end."""
    last = len(episode.time) - 1
    return sorted({*range(0, last, max(1, round(_FRAME_SECONDS / step))), episode.event or 0, last})


def replay(
    episode: Episode,
    scenario: BaseScenario,
    speed: float,
    watch: bool,
    gif: Path | None,
    frames: Path | None,
    at_the_end: Callable[[], None],
) -> None:
    """Play at `speed` times real time. With `watch`, return only when the user closes the window."""
    refuse_without_display()
    types = {
        car: {"color": for_sumo(colour), "width": scenario.carriageway.car_width}
        for car, colour in car_colours(episode).items()
    }
    size = f"{_PICTURE[0] + 60},{_PICTURE[1] + 280}"
    options = {"start": "true", "quit-on-end": "true", "delay": "0", "gui-settings-file": "view.xml"}
    options |= {"window-size": size, "window-pos": "0,0"}
    moments = _moments(episode, scenario.step)
    seconds = np.append(np.diff(episode.time[moments]) / speed, _PAUSE_AT_END)
    seconds[[0, moments.index(episode.event or 0)]] += _PAUSE_AT_MARKS
    # SUMO only draws here, so any step of whole milliseconds will do.
    stage_scenario = scenario.model_copy(update={"step": math.ceil(scenario.step * 1000 - 1e-9) / 1000})
    recording, connected = bool(gif or frames), False
    with closing(Simulation(stage_scenario, types, "sumo-gui", options)) as simulation:
        try:
            with simulation.reporting():
                stage = _Stage(simulation, episode, scenario)
                connected = True
                if recording:  # the first picture resizes the view, which moves the camera
                    simulation.api.gui.screenshot(_VIEW, "trial.bmp", *_PICTURE)
                    simulation.api.simulationStep()
                for index, moment in enumerate(moments):
                    stage.show(moment)
                    if recording:  # the picture is taken during the next step, in which no car moves
                        simulation.api.gui.screenshot(_VIEW, f"{index:05}.png", *_PICTURE)
                    simulation.api.simulationStep()
                    if watch and index < len(moments) - 1:
                        time.sleep(seconds[index])
                simulation.api.simulationStep()
                if recording:
                    _save(sorted(simulation.folder.glob("*.png")), seconds.tolist(), gif, frames)
                    recording = False
                at_the_end()
                while watch:  # SUMO handles its window only while it is being stepped
                    simulation.api.simulationStep()
                    time.sleep(0.1)
        except RunError:
            closed_by_user = connected and simulation.process is not None and simulation.process.returncode == 0
            if not closed_by_user:
                raise
            if recording:
                raise RunError("The window was closed before the recording was complete. Nothing was saved.") from None


def _save(pictures: list[Path], seconds: list[float], gif: Path | None, frames: Path | None) -> None:
    from PIL import Image

    if len(pictures) != len(seconds):
        raise RunError(f"sumo-gui took {len(pictures)} of {len(seconds)} pictures. Check that OpenGL works here.")
    if frames is not None:
        frames.mkdir(parents=True, exist_ok=True)
        for picture in pictures:
            write_atomically(frames / f"frame-{picture.name}", picture.read_bytes())
    if gif is not None:
        images = [Image.open(io.BytesIO(picture.read_bytes())).convert("RGB").quantize(64) for picture in pictures]
        data, durations = io.BytesIO(), [max(20, round(1000 * each)) for each in seconds]
        images[0].save(data, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
        gif.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(gif, data.getvalue())
