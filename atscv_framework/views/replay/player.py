"""Show a stored episode in sumo-gui. The cars are placed on their recorded paths, so no AV is needed."""

import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from ...base.errors import InputError, RunError
from ...scenario.schema import BaseScenario
from ...worlds.episode import Episode
from ...worlds.sumo.simulation import Simulation
from ..palette import car_colours, for_sumo
from .network import PICTURE, MapView
from .recording import PAUSE_AT_END, save
from .straight_road import VIEW, RoadView, picture_size

_FRAME_SECONDS = 0.1
_ON_A_MAP: dict[str, dict[str, object]] = {
    "car": {"vClass": "ignoring", "guiShape": "passenger"},
    "lorry": {"vClass": "ignoring", "guiShape": "truck"},
}
_PAUSE_AT_MARKS = 0.8


def refuse_without_display() -> None:
    if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
        raise InputError(
            "sumo-gui needs a display, and DISPLAY is not set. To watch, run this on a desktop or over `ssh -X`. "
            "To record without one: xvfb-run -a atscv replay DIR --gif crash.gif (sudo apt-get install xvfb xauth)."
        )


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
    network: Path | None = None,
) -> None:
    """Play at `speed` times real time. With `watch`, return only when the user closes the window.

    `network` is the map of an episode that has one.
    """
    refuse_without_display()
    types: dict[str, dict[str, object]] = {
        car: {"color": for_sumo(colour), "width": scenario.carriageway.car_width}
        for car, colour in car_colours(episode).items()
    }
    picture = picture_size(episode, scenario.carriageway)
    if network:
        types, picture = _ON_A_MAP, PICTURE
    size = f"{picture[0] + 60},{picture[1] + 280}"
    options = {"start": "true", "quit-on-end": "true", "delay": "0", "gui-settings-file": "view.xml"}
    options |= {"window-size": size, "window-pos": "0,0"}
    if network:
        options |= {"net-file": str(network), "collision.action": "none", "xml-validation": "never"}
    moments = _moments(episode, scenario.step)
    seconds = np.append(np.diff(episode.time[moments]) / speed, PAUSE_AT_END)
    seconds[[0, moments.index(episode.event or 0)]] += _PAUSE_AT_MARKS
    # SUMO only draws here, so any step of whole milliseconds will do.
    drawn_scenario = scenario.model_copy(update={"step": math.ceil(scenario.step * 1000 - 1e-9) / 1000})
    recording, connected = bool(gif or frames), False
    with closing(Simulation(drawn_scenario, types, "sumo-gui", options)) as simulation:
        try:
            with simulation.reporting():
                view = (MapView if network else RoadView)(simulation, episode, scenario.carriageway)
                connected = True
                if recording:  # the first picture resizes the view, which moves the camera
                    simulation.api.gui.screenshot(VIEW, "trial.bmp", *picture)
                    simulation.api.simulationStep()
                for index, moment in enumerate(moments):
                    view.show(moment)
                    if recording:  # the picture is taken during the next step, in which no car moves
                        simulation.api.gui.screenshot(VIEW, f"{index:05}.png", *picture)
                    simulation.api.simulationStep()
                    if watch and index < len(moments) - 1:
                        time.sleep(seconds[index])
                view.hold(moments[-1])
                simulation.api.simulationStep()
                if recording:
                    _save(sorted(simulation.folder.glob("*.png")), seconds.tolist(), gif, frames)
                    recording = False
                at_the_end()
                while watch:  # SUMO handles its window only while it is being stepped
                    view.hold(moments[-1])
                    simulation.api.simulationStep()
                    time.sleep(0.1)
        except RunError:
            closed_by_user = connected and simulation.process is not None and simulation.process.returncode == 0
            if not closed_by_user:
                raise
            if recording:
                raise RunError("The window was closed before the recording was complete. Nothing was saved.") from None


def _save(pictures: list[Path], seconds: list[float], gif: Path | None, frames: Path | None) -> None:
    if len(pictures) != len(seconds):
        raise RunError(f"sumo-gui took {len(pictures)} of {len(seconds)} pictures. Check that OpenGL works here.")
    save([picture.read_bytes() for picture in pictures], seconds, gif, frames)
