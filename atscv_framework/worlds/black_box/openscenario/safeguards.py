"""What keeps a played case from passing for safe: remarks, a test to repeat, and a search for lapses."""

import numpy as np

from ....base.columns import Bools, Floats
from ....base.errors import InputError
from ....base.records import Records
from ....statistics.blind_spots import Blindspot
from ....statistics.estimate import Estimate
from ...world import Remarks, urgent_mass
from ..parameters import Parameters
from ..records import CasePlan
from .player_columns import column
from .playing import danger
from .schema import XoscScenario

_FOR_PROBES, _FOR_LAPSES = 32, 4096  # natural cases that are played without the AV
_FAR = 100.0  # m: whatever stays further away was never met


def add_remarks(found: Remarks, records: Records, scenario: XoscScenario, negligible: float) -> None:
    """Cases that are no more likely than `negligible` cannot change the rate, and raise no doubt."""

    def remark(kind: list[str], among: Bools, text: str) -> None:
        among = among & ~records.crashed
        if records.weight @ among > negligible * records.tests:
            kind.append(f"In {among.sum():,} of the tests, {text} They count as no crash.")

    left, distance = column(records, "left_road") == 1, column(records, "min_distance")
    missed = left & (distance > _FAR) & np.isfinite(distance)
    never = "the file's ActivateControllerAction never came, so the AV did not drive."
    remark(found.doubts, column(records, "never_handed_over") == 1, never)
    remark(found.doubts, missed, "the ego left the road's end without meeting anyone. Check its lane and heading.")
    remark(found.warnings, left & ~missed, "the ego drove past the end of its road.")
    remark(
        found.warnings,
        (column(records, "timed_out") == 1) & (column(records, "unfinished") == 0),
        f"the file's stop trigger never came. The time_limit of {scenario.time_limit:g} s ended them, with nothing "
        "approaching the ego.",
    )
    if np.isnan(column(records, "takeover_time")).all() and not (column(records, "never_handed_over") == 1).any():
        found.warnings.append("The AV never took over with a command other than 0, so the file drove in every test.")
    found.fields["ignored_requests"] = int(np.nansum(column(records, "ignored_lane_changes")))


def _survey(traffic: Parameters, scenario: XoscScenario, size: int) -> tuple[CasePlan, Floats, Floats]:
    """Natural cases that can be played, with the danger and the margin of each if the file drives."""

    def played(plan: CasePlan) -> list[tuple[CasePlan, Floats, Floats]]:
        try:
            passive = player.play(scenario.for_the_file(traffic.coding.typed(plan.cases)), size=len(plan))
        except InputError:
            halves = np.array_split(np.arange(len(plan)), 2) if len(plan) > 1 else []
            return [part for half in halves for part in played(plan.take(half))]
        return [(plan, danger(passive, scenario.step), passive.margin)]

    def survey() -> tuple[CasePlan, Floats, Floats]:
        rng, parts = np.random.default_rng(0), list[CasePlan]()
        while sum(map(len, parts)) < size:
            cases = traffic.cases(rng.standard_normal((size, traffic.dimension)))
            parts.append(CasePlan(cases, np.ones(size)).take(traffic.density(cases) > 0))
        natural = CasePlan.concat(parts).take(slice(size))
        unknown = np.full(size, np.nan)
        plans, dangers, margins = zip(*(played(natural) or [(natural, unknown, unknown)]), strict=True)
        return CasePlan.concat(plans), np.concatenate(dangers), np.concatenate(margins)

    player = scenario.built_in_player()
    return traffic.remember(("without the AV", size), survey)


def probes(traffic: Parameters, scenario: XoscScenario) -> CasePlan:
    plan, dangers, margins = _survey(traffic, scenario, _FOR_PROBES)
    return plan.take(np.lexsort([margins, -dangers])[[0, np.isfinite(dangers).sum() // 2]])


def lapses(traffic: Parameters, scenario: XoscScenario, records: Records, estimate: Estimate) -> Blindspot:
    """A lapse is a test in which the AV leaves all to the file. It shows in a mild case that needs some braking."""
    plan, dangers, _ = _survey(traffic, scenario, _FOR_LAPSES)
    rows = np.argsort(-dangers, kind="stable")[: np.isfinite(dangers).sum()]
    exposed = max(len(rows), 1) / len(plan)
    mild = rows[int(urgent_mass(estimate, exposed) * len(plan)) :]
    crashed = records.crashed[column(records, "danger") <= dangers[mild].max(initial=0)]
    return Blindspot(
        "lapses",
        harm=max(exposed - estimate.estimate, 0.0),
        worst=1.0,
        mass=len(mild) / len(plan),
        tests=len(crashed),
        crashes=int(crashed.sum()),
        draw=lambda size, rng: plan.take(rng.choice(mild, size)),
        needs_chance=True,
    )
