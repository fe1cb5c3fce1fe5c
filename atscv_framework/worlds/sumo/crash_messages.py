"""Tell from the last words of a process whether libsumo took it down."""

import re

_INNERMOST_FRAME = re.compile(r'^(?:Stack|Current thread .*) \(most recent call first\):\n\s*File "(.*)", line', re.M)


def sumo_died(stack: str) -> str | None:
    """What to tell the user if `stack`, as faulthandler writes it, ends in a call of libsumo."""
    if not (frame := _INNERMOST_FRAME.search(stack)) or not re.search(r"[\\/]libsumo[\\/]", frame[1]):
        return None
    return (
        "SUMO itself crashed, and not the AV. Check whether plain sumo runs the same files, or try another version "
        "of SUMO. With --backend sumo-traci, a test shows SUMO's last message."
    )
