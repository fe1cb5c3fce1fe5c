"""Problems that were written after the method was tuned. Each returns the verdict, a margin and the impact speed."""

from typing import Any

import numpy as np
from scipy import special

_Answer = tuple[Any, Any, Any]
_CARS_AHEAD = 16


def _normal(mean: float, deviation: float) -> dict[str, Any]:
    return {"distribution": "norm", "loc": mean, "scale": deviation}


def _lognormal(median: float, spread: float) -> dict[str, Any]:
    return {"distribution": "lognorm", "s": spread, "scale": median}


def _stopping(room: Any, braking: Any) -> _Answer:
    return room <= 0, np.maximum(room, 0), np.sqrt(np.maximum(-2 * braking * room, 0))


def fog(speed: Any, visibility: Any, contrast: Any, braking: Any, latency: Any, luck: Any) -> _Answer:
    """A car stands in the fog. Once it is visible, each frame of the camera detects it by chance."""
    missed_frames = np.floor(np.log1p(-luck) / -contrast)
    travelled = speed * (latency + 0.1 * missed_frames)
    return _stopping(np.minimum(visibility, 150) - travelled - speed**2 / (2 * braking), braking)


def platoon(speed: Any, first_braking: Any, **cars: Any) -> _Answer:
    """Braking runs back through a queue. Each driver brakes harder than needed, and the AV, at the end, all it can."""
    stop = speed**2 / (2 * first_braking)  # the distance that a car takes to stop
    for car in range(_CARS_AHEAD):
        room = stop + speed * (cars[f"headway{car}"] - cars[f"reaction{car}"])
        stop = np.maximum(room / (1 + cars[f"excess{car}"]), speed**2 / 20)
    return _stopping(room - speed**2 / (2 * 7.5), 7.5)


def overtaking(
    truck_speed: Any, truck_speeds_up: Any, distance: Any, oncoming: Any, misjudged: Any, load: Any
) -> _Answer:
    """The AV overtakes a truck on a country road if it expects 2.5 s to spare. It does not know its own load."""
    power = np.select([load == "empty", load == "full"], [2.0, 1.7], 1.3)
    expected, taken = np.sqrt(2 * 50 / 2.0), np.sqrt(2 * 50 / np.maximum(power - truck_speeds_up, 0.2))
    closing = truck_speed + oncoming + 8
    goes = distance * misjudged / (truck_speed + 25 + 8) > expected + 2.5
    spare = np.where(goes, distance / closing - taken, np.inf)
    return spare <= 0, np.maximum(spare, 0), closing * (spare <= 0)


def radar(speed: Any, lead_speed: Any, reflection: Any, friction: Any, latency: Any, luck: Any) -> _Answer:
    """The AV closes in on a motorbike. The radar's range for it fades by chance, and the AV brakes once it sees it."""
    seen_from = np.minimum(110 * reflection**0.25 * np.exp(0.15 * special.ndtri(luck)), 160)
    closing, braking = np.maximum(speed - lead_speed, 0), 9.81 * friction
    return _stopping(seen_from - closing * (latency + 0.4) - closing**2 / (2 * braking), braking)


def gusts(speed: Any, wind: Any, offset: Any, latency: Any, neighbour: Any, luck: Any) -> _Answer:
    """A van passes a lorry on a bridge. A gust of random strength pushes it sideways until its steering reacts."""
    gust = wind * (1.3 - 0.15 * np.log(-np.log(luck)))
    push = 0.003 * gust * np.hypot(gust, speed)
    drift = push * (latency + 0.25) ** 2 / 2 * (1 + push / 3)
    room = neighbour - offset - drift
    return room <= 0, np.maximum(room, 0), push * (latency + 0.25) * (room <= 0)


def budget(speed: Any, distance: Any, friction: Any, slope: Any, load: Any, **parts: Any) -> _Answer:
    """A stop before an obstacle. The delay is that of a chain of tasks, and each part of the brakes loses a little."""
    sensors = [sum(parts[f"task{5 * sensor + stage}"] for stage in range(5)) for sensor in range(3)]
    delay = np.max(sensors, axis=0) + sum(parts[f"task{task}"] for task in range(15, 30))
    losses = sum(parts[f"loss{part}"] for part in range(15))
    braking = 9.81 * (np.minimum(friction, (1.15 - losses) / load) + slope)
    return _stopping(distance - speed * delay - speed**2 / (2 * braking), braking)


_DRIVER = {"headway": _lognormal(1.6, 0.25), "reaction": _lognormal(0.8, 0.3), "excess": _lognormal(0.15, 0.5)}
CORRECTED: dict[str, tuple[Any, ...]] = {
    "fog": (
        fog,
        {
            "speed": _normal(22, 2.5),
            "visibility": _lognormal(150, 0.35),
            "contrast": _lognormal(0.8, 0.3),
            "braking": _normal(7.5, 0.5),
            "latency": _lognormal(0.3, 0.2),
        },
        True,
    ),
    "platoon": (
        platoon,
        {"speed": _normal(28, 3), "first_braking": _lognormal(3, 0.3)}
        | {f"{name}{car}": spec for car in range(_CARS_AHEAD) for name, spec in _DRIVER.items()},
    ),
    "radar": (
        radar,
        {
            "speed": _normal(32, 3),
            "lead_speed": _normal(20, 4),
            "reflection": _lognormal(1, 0.7),
            "friction": _normal(0.75, 0.08),
            "latency": _lognormal(0.4, 0.3),
        },
        True,
    ),
}
"""These showed poor intervals where the boundary is blurred, and the method was corrected on them."""
HELD_OUT: dict[str, tuple[Any, ...]] = {
    "gusts": (
        gusts,
        {
            "speed": _normal(28, 3),
            "wind": _lognormal(5, 0.4),
            "offset": _normal(0, 0.12),
            "latency": _lognormal(0.35, 0.25),
            "neighbour": _normal(1.5, 0.2),
        },
        True,
    ),
    "budget": (
        budget,
        {"speed": _normal(14, 1.5), "distance": _lognormal(45, 0.2), "friction": _normal(0.85, 0.08)}
        | {"slope": _normal(0, 0.025), "load": _lognormal(1.05, 0.06)}
        | {f"task{task}": _lognormal(0.005 * (1 + task % 7), 0.6) for task in range(30)}
        | {f"loss{part}": {"distribution": "uniform", "low": 0, "high": 0.025} for part in range(15)},
    ),
    "overtaking": (
        overtaking,
        {
            "truck_speed": _normal(19, 1.5),
            "truck_speeds_up": _lognormal(0.05, 0.7),
            "distance": _lognormal(600, 0.5),
            "oncoming": _normal(24, 2.5),
            "misjudged": _lognormal(1, 0.05),
            "load": {"choices": ["empty", "full", "trailer"], "weights": [0.8, 0.19, 0.01]},
        },
    ),
}
