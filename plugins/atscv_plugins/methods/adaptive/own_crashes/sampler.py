"""Each batch either provokes the AV, or searches natural scenes for its own crashes, whichever narrows the interval."""

from dataclasses import replace
from typing import Any

import numpy as np

from atscv_framework.plugin import Cars, Floats, Guide, HostedKind, Records, Road, RoadPlan, Stream, Twist, generator

from ..estimator import adaptive_estimate
from ..road.sampler import RoadAdaptive
from .estimator import FEWEST_TESTS, may_crash, own_crashes, own_estimate, poor_ranking, provoking, searching
from .screening import Choice, choose, focused_points, ranks
from .stand_in import StandIn, scenes_of

_FIRST, _AT_FIRST = 24, 3  # tests that provoke before any search, and the search's tests for each further one
_PROBE, _PROBE_FROM, _PROBE_SHARE = 96, 160, 0.4  # tests far from a crash: at most, after so many, and of the others
_FREQUENT, _FREQUENT_CRASHES = 0.02, 5  # a rate from which natural tests do as well as screened ones, once it is clear
_MOSTLY = 5  # times the provoked rate: with so many crashes of its own, a narrow fault hardly changes the whole
_TEACHING = 250  # tests of a search that count less, since the stand-in is still poor
_REFIT = 1.5  # the stand-in is fitted anew when the tests have grown so many times
_REMEMBERED = 800  # the latest crashes that steer the search, and the latest scenes that focus its pool

# Scenes to screen for each test, and in a run without max_tests. More of the first saves tests, and more of the second
# measures rarer crashes. Where a scene is more work than one of the preset traffic, there are fewer.
_SCENES_A_TEST, _FEWEST_SCENES, _SCENES_A_RUN = 64, 8, 480_000
_SCENES_A_PROBE = 256  # a few tests can only find a fault that is among the scenes
_STAND_IN, _USUAL_WORK = 25, 40 * 43  # the stand-in takes as long as so many cars, and work is cars times steps
_NOT_A_SEARCH = {"screened": 0.0, "effort": 0.0, "fitted": 0.0}


class _Natural(Guide):
    def twist(self, cars: Cars, p: Floats) -> Twist:
        return Twist(p)


class SearchingAdaptive(RoadAdaptive):
    """Learns how the AV drives and brakes, provokes it accordingly, and searches for crashes that it causes itself."""

    def __init__(self, traffic: Road, seed: int) -> None:
        super().__init__(traffic, seed)
        self._fitted: tuple[int, list[StandIn]] = 0, []

    def draw_shared(self, size: int, rng: np.random.Generator, pasts: list[Records | None]) -> list[RoadPlan]:
        known = [past for past in pasts if past]
        if isinstance(self.traffic.kind, HostedKind) or (known and not _can_search(known[0])):
            return super().draw_shared(size, rng, pasts)
        if known and _search_is_due(known, size) and not (_has_searched(known[0]) and self._suspects_a_fault(known)):
            plan, extras = self._search(size, rng, known)
            unused = {
                name: np.zeros((size, *kept.shape[1:]), kept.dtype) for name, kept in known[0].plan.extras.items()
            }
            return [self._with(replace(plan, extras=unused | plan.extras), extras)] * len(known)
        nowhere = {"coordinates": np.full((size, self.traffic.dimension), np.nan)}
        plans = super().draw_shared(size, rng, [past and provoking(past) for past in pasts])
        return [self._with(replace(plan, extras=plan.extras | nowhere), _NOT_A_SEARCH) for plan in plans]

    def _with(self, plan: RoadPlan, extras: dict[str, float]) -> RoadPlan:
        extras = extras | {"hardest_braking": -self.traffic.scenario.min_acceleration}
        return replace(plan, extras=plan.extras | {name: np.full(len(plan), float(v)) for name, v in extras.items()})

    def _search(self, size: int, rng: np.random.Generator, pasts: list[Records]) -> tuple[RoadPlan, dict[str, float]]:
        road, first, searched = self.traffic, pasts[0], searching(pasts[0])
        if all(map(_crashes_often, pasts)):
            natural = {"screened": 1.0, "emphasis": 1.0, "surprise_up": 1.0}
            return road.at(rng.random((size, road.dimension))), natural
        work = max(road.sketch.scenario.steps * (len(road.scenario.cars) + _STAND_IN) / _USUAL_WORK, 1.0)
        each = max(round((_SCENES_A_TEST if any(map(may_crash, pasts)) else _SCENES_A_PROBE) / work), _FEWEST_SCENES)
        points, mass = focused_points(each * size, first.plan.extras["coordinates"][searched][-_REMEMBERED:], rng)
        fitted = int(first.plan.extras["fitted"].max())
        fitted = first.tests if first.tests >= _REFIT * fitted else fitted
        choice = self._choose(size, road.at(points), mass, pasts, fitted, rng)
        return replace(road.at(points[choice.scenes]), weight=choice.weight), {
            "screened": each,
            "effort": each * work / _SCENES_A_RUN,
            "fitted": fitted,
            "emphasis": min((int(searched.sum()) + size / 2) / _TEACHING, 1.0) ** 2,
            "surprise_up": choice.surprise,
        }

    def _choose(
        self, size: int, pool: RoadPlan, mass: Floats, pasts: list[Records], fitted: int, rng: np.random.Generator
    ) -> Choice:
        """The known crashes are ranked with the pool, which tells how far down the ranking crashes lie."""
        rows = np.flatnonzero(np.any([own_crashes(past) for past in pasts], axis=0))[-_REMEMBERED:]
        crashes = pasts[0].plan.take(rows)
        scenes = RoadPlan.concat([pool, scenes_of(crashes)])
        dangers = np.vstack([each.dangers(scenes) for each in self._stand_ins(pasts, fitted)])
        rank = ranks(dangers, np.pad(mass, (0, len(rows))))
        return choose(size, rank[:, : len(pool)], mass, rank[:, len(pool) :], crashes.weight, rng)

    def _stand_ins(self, pasts: list[Records], fitted: int) -> list[StandIn]:
        """They follow from the past alone, so that a resumed run gets the same."""
        if (self._fitted[0], len(self._fitted[1])) != (fitted, len(pasts)):
            rng = generator(self.seed, Stream.LEARNING, fitted)
            self._fitted = fitted, [StandIn(self.traffic, past.take(slice(fitted)), rng) for past in pasts]
        return self._fitted[1]

    def guide(self, plan: RoadPlan) -> Guide:
        return _Natural() if plan.briefing is None else super().guide(plan)

    def suspicious(self, pasts: list[Records]) -> bool:
        if any(_can_search(past) and may_crash(past) and not searching(past).any() for past in pasts):
            return True
        return self._suspects_a_fault(pasts)

    def _suspects_a_fault(self, pasts: list[Records]) -> bool:
        """Only tests that provoke can settle that, so they come first once the search has had its fewest tests."""
        if _has_searched(pasts[0]) and all(map(_is_mostly_its_own_doing, pasts)):
            return False
        return super().suspicious([provoking(past) for past in pasts])

    def warnings(self, records: Records) -> list[str]:
        return [*super().warnings(records), *poor_ranking(records)]

    def belief(self, past: Records, situations: Any) -> Floats:
        return super().belief(provoking(past), situations)


def _can_search(past: Records) -> bool:
    """A run that began without the search goes on without. So does any whose traffic a simulator drives."""
    return "screened" in past.plan.extras


def _has_searched(past: Records) -> bool:
    return int(searching(past).sum()) >= FEWEST_TESTS


def _crashes_often(past: Records) -> bool:
    own = own_crashes(past)
    return bool(own.sum() >= _FREQUENT_CRASHES and past.weight @ own >= _FREQUENT * past.tests)


def _is_mostly_its_own_doing(past: Records) -> bool:
    return own_estimate(past, 0.9).low > _MOSTLY * adaptive_estimate(provoking(past), {}, 0.9).high


def _search_is_due(pasts: list[Records], size: int) -> bool:
    searched = int(searching(pasts[0]).sum())
    others, wary = pasts[0].tests - searched, [past for past in pasts if may_crash(past)]
    if not wary:
        close = any(past.plan.extras["needed_braking"].any() for past in pasts)
        return close and others >= _PROBE_FROM and searched < _PROBE and searched + size <= _PROBE_SHARE * others
    own = [own_estimate(past, 0.9) for past in wary] if searched else []
    if not (own and all(each.settled for each in own)):
        return searched < _AT_FIRST * (others - _FIRST)
    provoked = [adaptive_estimate(provoking(past), {}, 0.9) for past in pasts]
    search_gain, other_gain = (
        sum((each.high - each.low) ** 2 for each in part) / tests
        for part, tests in ((own, searched), (provoked, others))
    )
    return search_gain > other_gain
