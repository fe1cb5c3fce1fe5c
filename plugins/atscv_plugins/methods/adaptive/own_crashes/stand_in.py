"""A stand-in for the AV, which imitates its speed and lane changes in the tests so far. Its drives cost no test.

It is never exact, and a metre can decide whether the AV changes lanes. So a scene's danger also counts the lane
changes and hard brakings that the stand-in only nearly makes. A poor stand-in costs tests, never bias.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from atscv_framework.plugin import (
    Bools,
    Command,
    Floats,
    Records,
    Road,
    RoadObservation,
    RoadPlan,
    needed_braking,
    rehearse,
)

from .network import Network
from .trees import Trees

_REMEMBERED, _FEWEST_TESTS = 80_000, 32  # moments of the latest tests, to which it is fitted
_FAR = 200.0  # m, for a car that is not there
_CERTAIN = 1.2  # times the hardest braking: to need more is no more dangerous
# A lane change counts by a root of its probability. A higher root allows for a worse stand-in, and ranks more
# harmless scenes high. The second root goes with a gap that is taken as at least so many metres wide.
_ROOT, _ROOT_IF_WIDER, _WIDER = 4, 10, 5.0
_STAYS = 0.5  # times the danger of a car that enters the new lane from beyond, for one that only could
_HARD, _LOST = 0.5, 6.0  # a hard braking as a share of the hardest, and the m/s that it loses against the car behind
_TIES = 0.01  # of the other dangers, to rank the scenes in which the stand-in crashes
_NEVER = -100.0  # in log odds

Act = Callable[[RoadObservation, slice, int, Bools], Command]
"""Also gets which scenes it sees, the step, and whether a lane change to the right and to the left can start."""


def scenes_of(plan: RoadPlan) -> RoadPlan:
    """Of tests that have run."""
    return replace(plan, decisions=None, extras={"coordinates": plan.extras["coordinates"]})


def _sides(obs: RoadObservation) -> Bools:
    """Whether there is a lane to the right, and to the left."""
    return np.array([obs.lane > 0, obs.lane < obs.lanes - 1])


def _followers(obs: RoadObservation, near: Floats) -> Floats:
    """The nearer one in the AV's lane and in that which it heads for, as after a hard braking. No car is ahead."""
    own, other = near[:, 2], np.where(obs.lateral_speed > 0, near[:, 3], near[:, 1])
    found = np.where((obs.lateral_speed != 0) & (other[0] < own[0]), other, own)
    found[0, 0], found[1, 1] = _FAR, found[1, 1] + _LOST
    return found


class StandIn:
    def __init__(self, road: Road, past: Records, rng: np.random.Generator) -> None:
        self._road, self._scenario = road.sketch, road.sketch.scenario
        self._certain = -_CERTAIN * self._scenario.min_acceleration
        seen, acceleration, turn, sides = self._moments(past)
        self._accelerate = Network(seen, acceleration, rng) if len(acceleration) else None
        hard = acceleration < _HARD * self._scenario.min_acceleration
        self._brakes = Trees(seen, hard, rng) if hard.any() else None
        self._turns = {
            at: Trees(seen[:, possible], turn[possible] == side, rng)
            for at, (side, possible) in enumerate(zip((-1, 1), sides, strict=True))
            if (turn[possible] == side).any()
        }

    def dangers(self, plan: RoadPlan) -> Floats:
        """Of each scene, as a needed braking, for each sort of conflict; (6, scenes).

        The first is what the stand-in meets. The next two come from the cars in the lane to its right and to its left
        when it changes lanes, and two more from the cars beyond, which may enter that lane at the same time. The last
        comes from the car behind when it brakes hard.
        """
        nearly, before = np.zeros((5, len(plan))), np.full((2, len(plan)), _NEVER)

        def act(obs: RoadObservation, rows: slice, step: int, sides: Bools) -> Command:
            seen, near = self._see(obs)
            odds = np.full(sides.shape, _NEVER)
            for at, turn in self._turns.items():
                odds[at] = np.where(sides[at], np.maximum(turn(seen), _NEVER), _NEVER)
                # A car from beyond shows a step after it has turned, and the AV may have turned with it.
                lately = np.maximum(odds[at], before[at, rows])
                beside, beyond, entering = (near[:, lane] for lane in (1 + 2 * at, 4 * at, 5 + at))
                merging = np.maximum(_STAYS * self._danger(beyond, odds[at]), self._danger(entering, lately))
                nearly[at:4:2, rows] = np.maximum(nearly[at:4:2, rows], [self._danger(beside, odds[at]), merging])
            before[:, rows] = odds
            if self._brakes:
                nearly[4, rows] = np.maximum(nearly[4, rows], self._danger(_followers(obs, near), self._brakes(seen)))
            acceleration = self._accelerate(seen) if self._accelerate else np.zeros(len(obs.speed))
            return Command(acceleration, np.sign(odds[1] - odds[0]) * (odds.max(axis=0) > 0))

        met = np.minimum(self._drive(plan, act), self._certain)
        return np.vstack([met + _TIES * nearly.max(axis=0), nearly])

    def _danger(self, near: Floats, odds: Floats) -> Floats:
        """The braking that the cars ahead and behind in one lane would need, lessened by the odds of the AV's act."""
        scenario, danger = self._scenario, np.zeros(len(odds))
        rows = np.flatnonzero((odds > _NEVER) & (near[0].min(axis=0) < _FAR))
        (distance, faster), chance = near.take(rows, axis=2), 1 / (1 + np.exp(-odds[rows]))
        ahead, length = np.array([[1], [-1]], np.float32), scenario.car_length
        until = (scenario.lane_width - scenario.car_width) / scenario.lateral_speed
        as_it_is = needed_braking(ahead * distance, faster, until, length).max(axis=0)
        wider = needed_braking(ahead * np.maximum(distance, length + _WIDER), faster, until, length).max(axis=0)
        danger[rows] = np.maximum(
            chance ** (1 / _ROOT) * np.minimum(as_it_is, self._certain),
            chance ** (1 / _ROOT_IF_WIDER) * np.minimum(wider, self._certain),
        )
        return danger

    def _see(self, obs: RoadObservation) -> tuple[Floats, Floats]:
        """The inputs of its models, each of the order of 1, and the nearest cars."""
        from .compiled import nearest_by_lane

        scenario = self._scenario
        present, dx, dy, faster, sideways = (np.ascontiguousarray(part.T) for part in obs.others[:5])
        near = nearest_by_lane(present, dx, dy, faster, sideways, scenario.lane_width, scenario.reach, _FAR)
        near[:, 2, 0] = obs.gap + scenario.car_length, obs.relative_speed
        distance, faster = near[:, 1:4].reshape(2, 6, -1)
        closing = np.maximum(faster * np.tile(np.array([-1, 1], np.float32), 3)[:, None], 0)
        soon = [np.minimum(distance - seconds * closing, 60) / 15 - 2 for seconds in (1, 3)]
        own = [8 * obs.speed / scenario.speed_limit - 5, *_sides(obs), obs.lateral_speed / scenario.lateral_speed]
        return np.concatenate([own, distance / 60 - 1, faster / 5, *soon], dtype=np.float32), near

    def _drive(self, plan: RoadPlan, act: Act) -> Floats:
        """The braking needed in each scene."""
        rows, lanes_moved = slice(0, 0), np.zeros(len(plan))

        def av(obs: RoadObservation) -> Command:
            nonlocal rows
            if not (step := round(obs.time[0] / self._scenario.step)):
                rows = slice(rows.stop, rows.stop + len(obs.speed))
            lanes_moved[rows] += obs.lateral_speed * self._scenario.step / self._scenario.lane_width
            in_lane = np.abs(lanes_moved[rows] - np.rint(lanes_moved[rows])) < 1e-6
            return act(obs, rows, step, _sides(obs) & in_lane)

        av.vectorized = True  # type: ignore[attr-defined]
        drawn = rehearse(self._road, av, plan).drawn
        assert drawn is not None
        return drawn.extras["needed_braking"]

    def _moments(self, past: Records) -> tuple[Floats, Floats, Floats, Bools]:
        """What the AV saw and did. Records hold only the latter, so their scenes are driven again as the AV did."""
        plan = past.plan.take(slice(-max(_REMEMBERED // self._scenario.steps, _FEWEST_TESTS), None))
        speed, lane = (
            np.pad(plan.extras[name], ((0, 0), (0, 1)), constant_values=np.nan) for name in ("av_speed", "av_lane")
        )
        moments = []

        def repeat(obs: RoadObservation, rows: slice, step: int, sides: Bools) -> Command:
            acceleration = (speed[rows, step + 1] - obs.speed) / self._scenario.step
            turn = np.sign(lane[rows, step] - (lane[rows, step - 1] if step else obs.lane))
            known = np.isfinite(acceleration + turn)
            moments.append([part[..., known] for part in (self._see(obs)[0], acceleration, turn, sides)])
            return Command(np.nan_to_num(acceleration), np.nan_to_num(turn))

        self._drive(scenes_of(plan), repeat)
        seen, acceleration, turn, sides = (np.concatenate(parts, axis=-1) for parts in zip(*moments, strict=True))
        return seen, acceleration, turn, sides
