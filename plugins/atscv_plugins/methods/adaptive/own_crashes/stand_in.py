"""A stand-in for the AV, which imitates its speed and lane changes in the tests so far. Its drives cost no test.

It is never exact, and a metre can decide whether the AV changes lanes. So a scene's danger also counts the lane
changes and hard brakings that the stand-in only nearly makes. A poor stand-in costs tests, never bias.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from atscv_framework.plugin import Bools, Command, Floats, Records, Road, RoadObservation, RoadPlan, rehearse

from . import conflicts
from .conflicts import CERTAIN, FAR, NEVER, HardBraking
from .network import Network
from .trees import Trees

_REMEMBERED, _FEWEST_TESTS = 80_000, 32  # moments of the latest tests, to which it is fitted
_STAYS = 0.5  # times the danger of a car that enters the new lane from beyond, for one that only could
_HARD = 0.5  # a hard braking, as a share of the hardest
_BRAKES_FROM = -1.0  # log odds. In doubt it brakes, since a missed crash costs more than a false alarm
_LONG = 0.9  # the quantile of the AV's hard brakings whose length counts
_TIES = 0.01  # of the other dangers, to rank the scenes in which the stand-in meets the same

Act = Callable[[RoadObservation, slice, int, Bools], Command]
"""Also gets which scenes it sees, the step, and whether a lane change to the right and to the left can start."""


class _Moments(NamedTuple):
    """What the AV saw and did. The last axis of each is the moment."""

    seen: Floats
    acceleration: Floats
    turn: Floats
    sides: Bools
    doing: Floats


def scenes_of(plan: RoadPlan) -> RoadPlan:
    """Of tests that have run."""
    return replace(plan, decisions=None, extras={"coordinates": plan.extras["coordinates"]})


def _sides(obs: RoadObservation) -> Bools:
    """Whether there is a lane to the right, and to the left."""
    return np.array([obs.lane > 0, obs.lane < obs.lanes - 1])


def _doing(obs: RoadObservation, turn: Floats, braked: Floats) -> Floats:
    """The side to which the AV turns, and for how many steps it has braked hard: a braking may outlast its cause."""
    return np.array([np.where(turn, turn, np.sign(obs.lateral_speed)), braked], np.float32)


class StandIn:
    def __init__(self, road: Road, past: Records, rng: np.random.Generator) -> None:
        self._road, self._scenario = road.sketch, road.sketch.scenario
        self._hard = _HARD * self._scenario.min_acceleration
        seen, acceleration, turn, sides, doing = self._moments(past)
        hard = acceleration < self._hard
        self._accelerate = Network(np.vstack([seen, hard]), acceleration, rng) if len(acceleration) else None
        self._brakes = Trees(np.vstack([seen, doing]), hard, rng) if hard.any() else None
        if self._brakes:
            deceleration, steps = -float(np.median(acceleration[hard])), float(np.quantile(doing[1, hard], _LONG)) + 1
            self._braking = HardBraking(deceleration, deceleration * steps * self._scenario.step)
        self._turns = {
            at: Trees(seen[:, possible], turn[possible] == side, rng)
            for at, (side, possible) in enumerate(zip((-1, 1), sides, strict=True))
            if (turn[possible] == side).any()
        }

    def dangers(self, plan: RoadPlan) -> Floats:
        """Of each scene, as a needed braking, for each sort of conflict; (6, scenes).

        The first is what the stand-in meets. The next two come from the cars in the lane to its right and to its left
        when it changes lanes, and two more from the cars beyond, which may enter that lane at the same time. The last
        comes from the cars behind when it brakes hard.
        """
        nearly, before, braked = np.zeros((5, len(plan))), np.full((2, len(plan)), NEVER), np.zeros(len(plan))

        def act(obs: RoadObservation, rows: slice, step: int, sides: Bools) -> Command:
            seen, near = self._see(obs)
            odds, hard = np.full(sides.shape, NEVER), np.zeros(len(obs.speed), bool)
            for at, turns in self._turns.items():
                odds[at] = np.where(sides[at], np.maximum(turns(seen), NEVER), NEVER)
                found = self._if_it_turned(near, at, odds[at], before[at, rows])
                nearly[at:4:2, rows] = np.maximum(nearly[at:4:2, rows], found)
            before[:, rows], turn = odds, np.sign(odds[1] - odds[0]) * (odds.max(axis=0) > 0)
            if self._brakes:
                brakes = self._brakes(np.vstack([seen, _doing(obs, turn, braked[rows])]))
                begins, hard = np.where(braked[rows], NEVER, brakes), brakes > _BRAKES_FROM
                nearly[4, rows] = np.maximum(nearly[4, rows], self._if_it_braked(obs, near, begins, odds))
                braked[rows] = (braked[rows] + 1) * hard
            return Command(self._accelerate(np.vstack([seen, hard])) if self._accelerate else 0.0 * hard, turn)

        return np.vstack([self._drive(plan, act) + _TIES * nearly.max(axis=0), nearly])

    def _if_it_turned(self, near: Floats, at: int, odds: Floats, before: Floats) -> list[Floats]:
        """The dangers from the cars beside it and from those beyond, on the right for 0 and on the left for 1."""
        # A car from beyond shows a step after it has turned, and the AV may have turned with it.
        lanes = (1 + 2 * at, odds), (4 * at, odds), (5 + at, np.maximum(odds, before))
        beside, beyond, entering = (conflicts.of_lane_change(self._scenario, near[:, lane], own) for lane, own in lanes)
        return [beside, np.maximum(_STAYS * beyond, entering)]

    def _if_it_braked(self, obs: RoadObservation, near: Floats, odds: Floats, turns: Floats) -> Floats:
        """The danger from the car behind in its lane, and in any lane to which it turns or nearly turns."""
        scenario, heading = self._scenario, np.sign(obs.lateral_speed)
        danger = conflicts.of_braking(scenario, near[:, 2], odds, self._braking, obs.speed, 0.0)
        unseen = (heading == 0) * (scenario.lane_width - scenario.reach) / scenario.lateral_speed
        for at in self._turns:
            both = np.minimum(odds, 0) + np.where(heading == 2 * at - 1, 0, np.minimum(turns[at], 0))
            beside = conflicts.of_braking(scenario, near[:, 1 + 2 * at], both, self._braking, obs.speed, unseen)
            danger = np.maximum(danger, beside)
        return danger

    def _see(self, obs: RoadObservation) -> tuple[Floats, Floats]:
        """The inputs of its models, each of the order of 1, and the nearest cars."""
        from .compiled import nearest_by_lane

        scenario = self._scenario
        present, dx, dy, faster, sideways = (np.ascontiguousarray(part.T) for part in obs.others[:5])
        near = nearest_by_lane(present, dx, dy, faster, sideways, scenario.lane_width, scenario.reach, FAR)
        near[:, 2, 0] = obs.gap + scenario.car_length, obs.relative_speed
        distance, faster = near[:, 1:4].reshape(2, 6, -1)
        closing = np.maximum(faster * np.tile(np.array([-1, 1], np.float32), 3)[:, None], 0)
        soon = [np.minimum(distance - seconds * closing, 60) / 15 - 2 for seconds in (1, 3)]
        own = [8 * obs.speed / scenario.speed_limit - 5, *_sides(obs), obs.lateral_speed / scenario.lateral_speed]
        return np.concatenate([own, distance / 60 - 1, faster / 5, *soon], dtype=np.float32), near

    def _drive(self, plan: RoadPlan, act: Act) -> Floats:
        """The braking needed in each scene. Long steps make up mild crashes, so a crash ranks by its impact speed."""
        rows, lanes_moved = slice(0, 0), np.zeros(len(plan))

        def av(obs: RoadObservation) -> Command:
            nonlocal rows
            if not (step := round(obs.time[0] / self._scenario.step)):
                rows = slice(rows.stop, rows.stop + len(obs.speed))
            lanes_moved[rows] += obs.lateral_speed * self._scenario.step / self._scenario.lane_width
            in_lane = np.abs(lanes_moved[rows] - np.rint(lanes_moved[rows])) < 1e-6
            return act(obs, rows, step, _sides(obs) & in_lane)

        av.vectorized = True  # type: ignore[attr-defined]
        outcomes, certain = rehearse(self._road, av, plan), -CERTAIN * self._scenario.min_acceleration
        assert outcomes.drawn is not None
        needed = np.minimum(outcomes.drawn.extras["needed_braking"], certain)
        return np.where(outcomes.crashed, certain + outcomes.impact_speed, needed)

    def _moments(self, past: Records) -> _Moments:
        """Records hold only what the AV did, so their scenes are driven again in the same way."""
        plan = past.plan.take(slice(-max(_REMEMBERED // self._scenario.steps, _FEWEST_TESTS), None))
        speed, lane = (
            np.pad(plan.extras[name], ((0, 0), (0, 1)), constant_values=np.nan) for name in ("av_speed", "av_lane")
        )
        moments, braked = [], np.zeros(len(plan))

        def repeat(obs: RoadObservation, rows: slice, step: int, sides: Bools) -> Command:
            acceleration = (speed[rows, step + 1] - obs.speed) / self._scenario.step
            turn = np.sign(lane[rows, step] - (lane[rows, step - 1] if step else obs.lane))
            now = _Moments(self._see(obs)[0], acceleration, turn, sides, _doing(obs, turn, braked[rows]))
            known = np.isfinite(acceleration + turn)
            moments.append([part[..., known] for part in now])
            braked[rows] = (braked[rows] + 1) * (acceleration < self._hard)
            return Command(np.nan_to_num(acceleration), np.nan_to_num(turn))

        self._drive(scenes_of(plan), repeat)
        return _Moments(*(np.concatenate(parts, axis=-1) for parts in zip(*moments, strict=True)))
