"""Numbers, episodes and users' names as a listing, a page or a file shows them."""

import math

import numpy as np

from ..worlds.episode import Episode, PreventiveBraking

_BRAKING = 0.5  # m/s²; less is coasting


def figure(value: float, decimals: int) -> str:
    """A dash for a number that does not exist, and no sign on a zero."""
    return f"{value:z.{decimals}f}" if math.isfinite(value) else "-"


def printable(text: str) -> str:
    """On one line, and without the control characters that XML forbids and a terminal obeys."""
    return "".join(character if character.isprintable() else " " for character in text)


def plot_text(text: object, most: int = 40) -> str:
    """A user's text for matplotlib, which takes what stands between dollar signs for a formula."""
    return printable(str(text))[:most].replace("$", r"\$")


def outcome(episode: Episode) -> str:
    if episode.crashed:
        return f"crash at {episode.impact_speed:.1f} m/s"
    if math.isinf(episode.least_gap):
        return "no crash, and no car in line with the AV"
    return f"no crash, least gap {episode.least_gap:z.2f} m" + f" to {episode.other}" * episode.gradual


def advice(braking: PreventiveBraking) -> str:
    """Short enough for a caption."""
    if not braking.suffices:
        return f"even braking at {braking.deceleration:g} m/s² would have crashed"
    what = f"braking at {braking.deceleration:.1f} m/s²" if braking.deceleration else "keeping its speed"
    return f"{what} would have sufficed"


def braking_review(episode: Episode) -> str:
    """What the AV did, beside what would have sufficed. Empty if braking was not the point."""
    if (braking := episode.preventive_braking) is None:
        return ""
    seen, slowing = episode.time[braking.moment], -episode.acceleration[braking.moment : -1]
    did = "The AV did not brake." if len(slowing) else "The AV had no time to act."
    if (hard := np.flatnonzero(slowing > _BRAKING)).size:
        when = f"{episode.time[braking.moment + hard[0]] - seen:.2g} s later" if hard[0] else "at once"
        most, mean = slowing.max(), slowing[hard[0] :].mean()
        did = (
            f"The AV braked {when}, at up to {most:.1f} m/s²"
            + f" and {mean:z.1f} on average" * bool(most - mean > 0.1)
            + "."
        )
    return f"The threat showed at {seen:.1f} s. From then on, {advice(braking)}. {did}"
