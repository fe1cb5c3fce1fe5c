"""What happened in a crash on the road, in a sentence that like crashes share."""

import numpy as np

from ...base.columns import Bools
from .records import CRASH_TYPES, NONE, RoadOutcomes
from .scenario.schema import RoadScenario

_CONTACTS = {
    "front": "the AV runs into the car ahead",
    "rear": "the AV is hit from behind",
    "side": "the AV and a car touch sideways",
}


def crash_patterns(outcomes: RoadOutcomes, scenario: RoadScenario) -> dict[str, Bools]:
    found: dict[str, Bools] = {}
    for manoeuvre, contact in np.unique([outcomes.manoeuvre, outcomes.crash_type], axis=1).T.tolist():
        if contact:
            cause = (
                "Without a rare manoeuvre by another car"
                if manoeuvre == NONE
                else f"After another car's {scenario.manoeuvres[manoeuvre].name}"
            )
            sentence = f"{cause}, {_CONTACTS[CRASH_TYPES[contact]]}."
            alike = (outcomes.manoeuvre == manoeuvre) & (outcomes.crash_type == contact)
            found[sentence] = found.get(sentence, alike) | alike
    return found
