"""SUMO's options for the warm-ups and the tests."""

from atscv_framework.plugin import InputError

from .configuration import seconds
from .keys import NetworkKeys


def settings(scenario: NetworkKeys) -> dict[str, str]:
    """The options that the tests rest on."""
    return {
        "step-length": str(scenario.step),
        "step-method.ballistic": "true",
        "lanechange.duration": str(scenario.lane_change_time),
        "collision.action": "warn",
        "collision.mingap-factor": "0",
        "collision.check-junctions": "true",
        "intermodal-collision.action": "warn",
        "save-state.precision": "12",
        "xml-validation": "never",
        "no-step-log": "true",
    }


def span(own: dict[str, str], scenario: NetworkKeys) -> tuple[float, float]:
    """The times between which tests start, within the configuration's own."""
    begin, end = seconds(own.get("begin", "0")), seconds(own.get("end", "-1"))
    start = begin + scenario.warm_up
    if 0 <= end <= start:
        raise InputError(f"The configuration ends at {end:g} s, before the warm-up does at {start:g} s. Lower warm_up.")
    return start, min(start + scenario.period, end if end >= 0 else start + scenario.period)
