"""Hold a verdict on the road against SUMO's own collision report."""

from typing import NamedTuple

from atscv_framework.plugin import RoadScenario

from .base import UNSEEN_OVERLAP


class Step(NamedTuple):
    """Each car after a step; car 0 is the AV."""

    x: list[float]
    y: list[float]
    y_before: list[float]
    reported: set[int]
    """The cars with which SUMO saw the AV collide."""


def contradiction(scenario: RoadScenario, step: Step, partner: int | None) -> str | None:
    """What SUMO says against the verdict that the AV touched `partner` in this step, or no car."""
    if partner is None:
        for car in step.reported:
            if not _slipped_past(scenario, step, car):
                return f"the AV is clear of {scenario.cars[car]}, but SUMO reports a collision"
    elif partner not in step.reported and not (_grazed(scenario, step, partner) or _hidden(scenario, step, partner)):
        return f"the AV touches {scenario.cars[partner]}, but SUMO reports no collision"
    return None


def _slipped_past(scenario: RoadScenario, step: Step, car: int) -> bool:
    """SUMO moves the cars forwards and then sideways, and also looks in between."""
    abreast = abs(step.x[car] - step.x[0]) <= scenario.car_length
    return abreast and abs(step.y_before[car] - step.y_before[0]) <= scenario.car_width < abs(step.y[car] - step.y[0])


def _grazed(scenario: RoadScenario, step: Step, car: int) -> bool:
    along, across = (
        scenario.car_length - abs(step.x[car] - step.x[0]),
        scenario.car_width - abs(step.y[car] - step.y[0]),
    )
    return abs(min(along, across)) < UNSEEN_OVERLAP


def _hidden(scenario: RoadScenario, step: Step, car: int) -> bool:
    """SUMO compares a car only with the next one ahead in each lane, which may be a third between the two."""

    def lanes(index: int) -> set[int]:
        return {n for n in range(scenario.lanes) if abs(step.y[index] - n * scenario.lane_width) < scenario.reach}

    rear, front = sorted((step.x[0], step.x[car]))
    shared, others = lanes(0) & lanes(car), set(range(1, len(step.x))) - {car}
    return any(rear <= step.x[other] <= front and shared & lanes(other) for other in others)
