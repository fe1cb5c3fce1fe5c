"""The colours of every picture. They stay distinct for colour-blind readers."""

from ..worlds.episode import Episode

BLUE, ORANGE, GREY, RED, GREEN = "#0b72c4", "#e69f00", "#9aa0a8", "#c62828", "#009e73"
PINK = "#d98cb8"


def car_colours(episode: Episode) -> dict[str, str]:
    """The AV and the cars that the test is about stand out."""
    return dict.fromkeys(episode.position, "#c9cdd3") | dict(
        zip(episode.main_cars, ("#3d9df0", ORANGE, PINK), strict=False)
    )


def for_sumo(colour: str) -> str:
    return ",".join(str(byte) for byte in bytes.fromhex(colour[1:]))
