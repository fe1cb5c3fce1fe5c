"""What happened in a crash on the road, in a sentence that like crashes share."""

import numpy as np

from ...base.columns import Bools
from .records import ACTIONS, CRASH_TYPES, NONE, RoadOutcomes
from .scenario.schema import RoadScenario

_CONTACTS = {
    "front": "the AV runs into the car ahead",
    "rear": "the AV is hit from behind",
    "side": "the AV and a car touch sideways",
}


def crash_patterns(outcomes: RoadOutcomes, scenario: RoadScenario) -> dict[str, Bools]:
    found: dict[str, Bools] = {}
    sorts = np.array([outcomes.manoeuvre, outcomes.crash_type, outcomes.action])
    for sort in np.unique(sorts, axis=1).T:
        manoeuvre, contact, action = sort.tolist()
        if contact:
            what = _CONTACTS[CRASH_TYPES[contact]]
            if manoeuvre != NONE:
                sentence = f"After another car's {scenario.manoeuvres[manoeuvre].name}, {what}."
            else:
                sentence = (
                    f"Without a rare manoeuvre by another car, {f'the AV {ACTIONS[action]}' if action else what}."
                )
            alike = (sort == sorts.T).all(axis=1)
            found[sentence] = found.get(sentence, alike) | alike
    return found
