"""Put an estimate, its diagnostics and its caveats together into a result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base.columns import Bools, Floats
from ..base.errors import blaming
from ..base.records import Records
from ..host.design import Design
from ..results.figures import CrashPattern, Escape, Gate, PartialRate
from ..results.result import Result
from ..results.wording import is_exact
from ..statistics.blind_spots import Audit, Blindspot, escape, frequency_bounds, missing_tests, with_findings
from ..statistics.cost import expected_tests
from ..statistics.crash_patterns import crash_patterns
from ..statistics.diagnostics import diagnose
from ..statistics.estimate import Estimate
from ..statistics.exposure import per_km
from ..statistics.intervals import clopper_pearson, monte_carlo_tests
from ..statistics.partial_rates import as_partial_rate, contributions, in_proportion, part_of, rare_part, share_of
from ..statistics.severity import severe_rate, severity
from ..worlds.layout import Layout
from .analysis import Analysis
from .goal import Goal
from .loop import Campaign, Stop

_LEAK = (
    "state leaks between tests, or the AV has a random generator of its own or reads a clock. Keep state in a "
    "class's instance, tell the time by obs.time, and draw from the generator that reset(rng) gets."
)


def is_sweep(design: Design) -> bool:
    """Whether the tests are the rows of a table, each once, and so no sample of anything."""
    return design.importance == "cases"


def doubts(analysis: Analysis, records: Records, estimate: Estimate, audit: Audit) -> list[str]:
    """The reasons, from the estimator, the importance function and the audit, not to trust the interval."""
    with blaming(f"importance function {analysis.design.importance}"):
        found = [*estimate.warnings, *analysis.importance.warnings(records)]
    if not estimate.settled:
        found.append(f"The tests ({records.tests:,}) are too few for a reliable interval. Run more.")
    if audit.leaks:
        found.append(f"The first test went differently when it was repeated, so the rate is not to be trusted: {_LEAK}")
    elif audit.kept_outside and audit.closed_after is None:
        found.append(
            f"The AV probably sets {', '.join(audit.kept_outside)} outside its instance, and no test was repeated in "
            f"this run. Run `atscv check`, in case {_LEAK}"
        )
    return found


def conclude(
    analysis: Analysis,
    av: str,
    records: Records,
    estimate: Estimate,
    goal: Goal,
    stopped: Stop,
    audit: Audit,
    other_warnings: Sequence[str] = (),
    av_notes: Sequence[str] = (),
) -> Result:
    """The result of a run. `av` is the AV's name."""
    rows = analysis.rows(records)
    contribution = contributions(rows, estimate)
    estimate = _above_zero(estimate, float(contribution.sum()))
    crashes = int(records.crashed.sum()) + audit.crashes
    world, design = analysis.world, analysis.design
    remarks = world.remarks(estimate.estimate, rows, contribution)
    distrust = doubts(analysis, records, estimate, audit) + remarks.doubts
    exact = is_exact(stopped, estimate.low, estimate.high)
    spots = [] if exact else analysis.blindspots(records, estimate, goal.confidence)
    parts = analysis.split(records, estimate, goal.confidence)
    judged = analysis.judged(records, estimate, goal, parts)
    missing = missing_tests(spots, audit, judged, goal.max_rate or 0.0, goal.waive, goal.confidence)
    distrust += _unchecked(spots, missing, audit) if goal.max_rate else []
    shortfall = [] if exact else _shortfall(records, judged, goal, stopped, records.tests + audit.tests)
    own, estimate = estimate, with_findings(estimate, spots, audit, goal.confidence)
    rhw = estimate.rhw if crashes else math.inf
    judged = with_findings(judged, spots, audit, goal.confidence)
    converged = exact or (judged.settled and crashes and judged.rhw <= goal.rhw)
    above = None
    speedless = int(np.isnan(records.outcomes.impact_speed[records.crashed]).sum())
    if speedless and (goal.impact_speed is not None or speedless < records.crashed.sum()):
        shortfall.append(f"No figure on impact speed is given, since {speedless:,} of the crashes came without one.")
    if goal.impact_speed is not None and not speedless:
        above = severe_rate(records, partial(analysis.estimate, confidence=goal.confidence), own, goal.impact_speed)
    values = (float(estimate.estimate), float(estimate.low), float(estimate.high))
    per_hour = world.per_hour()
    metres, cluster = world.layout.distances(records), world.layout.clusters(records)
    splits: dict[str, Any] = {
        field: {name: share_of(contribution, among, own, goal.confidence) for name, among in parts.items()}
        for field, parts in (world.layout.splits(rows) if contribution.any() else {}).items()
    }
    weighed = contribution
    if parts:
        weighed = in_proportion(contribution, world.layout.avoidable(rows), parts) if own.parts else contribution
        splits |= _avoidable(world.layout.avoidable(records), records, parts, spots, audit, goal)
    unseen = () if exact else _unseen_regions(analysis, records, goal.confidence)
    found = world.layout.failure_regions(rows, contribution, None if exact or is_sweep(design) else goal.confidence)
    comparable = 0 < rhw < 1 and estimate.estimate < 1
    return Result(
        *values,
        rhw=float(rhw),
        tests=records.tests + audit.tests,
        crashes=crashes,
        converged=bool(converged),
        warnings=[*distrust, *shortfall, *_findings(audit), *remarks.warnings, *goal.warnings, *other_warnings],
        confidence=goal.confidence,
        target_rhw=goal.rhw,
        stopped=stopped if not audit.crashes else "gate" if goal.max_rate else "out of reach",
        guaranteed=estimate.anytime,
        seed=design.seed,
        method=design.method,
        scenario=world.scenario.name,
        av=av,
        backend=str(design.backend),
        nde_tests=math.ceil(monte_carlo_tests(estimate.estimate, rhw, goal.confidence)) if comparable else None,
        diagnostics=diagnose(contribution, world.surrogate_fits(rows)),
        severity=severity(rows, weighed, above),
        gate=_gate(judged, goal, bool(distrust) or stopped == "unfinished", missing),
        crashes_per_hour=(values[0] * per_hour, values[1] * per_hour, values[2] * per_hour) if per_hour else None,
        notes=[*remarks.notes, *av_notes, *_randomness_notes(analysis, audit, missing)],
        checks=audit.tests,
        escapes=tuple(_within(escape(spot, audit, goal.confidence), estimate) for spot in spots) + unseen,
        crashes_per_km=None
        if metres is None
        else per_km(values, metres, records.weight, records.count, goal.confidence, cluster),
        unit=world.layout.unit,
        meaning=world.layout.words["meaning"],
        target_rate=goal.rate,
        guaranteed_method=world.layout.guaranteed_method,
        regions=found.regions,
        influences=found.influences,
        crash_patterns=_patterns(world.layout, rows, weighed, splits.get("unavoidable"), own, estimate),
        search=estimate.search,
        **(remarks.fields | splits | _parts(analysis, rows, own, spots, audit, goal.confidence)),
    )


def conclude_campaign(
    campaign: Campaign, av: str, estimate: Estimate, goal: Goal, stopped: Stop, other_warnings: Sequence[str] = ()
) -> Result:
    """`conclude` for a run that has just stopped."""
    analysis, notes = campaign.experiment.analysis, campaign.experiment.notes
    warnings = [*campaign.runner.incidents, *other_warnings]
    return conclude(analysis, av, campaign.records, estimate, goal, stopped, campaign.auditor.state, warnings, notes)


def _above_zero(estimate: Estimate, plain: float) -> Estimate:
    """Control variates can take more than all from the few crashes of a short run, but a crash shows a rate above 0."""
    if estimate.estimate > 0 or plain <= 0:
        return estimate
    value = min(plain, 1.0)
    warning = (
        "The control variates cancelled the few crashes, so the rate is their plain weighted mean, and rough. Run "
        "more tests."
    )
    return replace(
        estimate, estimate=value, high=max(estimate.high, value), parts=None, warnings=(*estimate.warnings, warning)
    )


def _patterns(
    layout: Layout, rows: Records, weights: Floats, unavoidable: PartialRate | None, own: Estimate, whole: Estimate
) -> tuple[CrashPattern, ...]:
    """`whole` is the run's `own` estimate with what its checks have found."""
    if whole.estimate <= 0 or layout.has_parameters:
        return ()
    unrecorded = {
        "The AV fails in cases that only the checks have run; see the warning.": whole.estimate - own.estimate
    }
    if unavoidable and not unavoidable.crashes:  # known without a test
        unrecorded[layout.UNAVOIDABLE] = unavoidable.estimate
    shares = {name: float(part / whole.estimate) for name, part in unrecorded.items()}
    return crash_patterns(rows, weights, layout.crash_patterns(rows), layout.avoidable(rows), shares)


def _unseen_regions(analysis: Analysis, records: Records, confidence: float) -> tuple[Escape, ...]:
    with blaming(f"importance function {analysis.design.importance}"):
        sizes = analysis.importance.unseen_regions(records, confidence)
    return tuple(Escape(f"region {at}", size, size, records.tests, 0, at == "nearby") for at, size in sizes.items())


def _within(found: Escape, estimate: Estimate) -> Escape:
    """A fault that the interval allows for cannot add more than its upper bound."""
    return replace(found, adds=min(found.adds, float(estimate.high))) if found.covered else found


def _avoidable(
    among: Bools, records: Records, parts: tuple[Estimate, Estimate], spots: list[Blindspot], audit: Audit, goal: Goal
) -> dict[str, Any]:
    """The crashes that the audit has found are all avoidable."""
    avoidable = with_findings(parts[0], spots, audit, goal.confidence)
    return {
        "avoidable": as_partial_rate(avoidable, int(among.sum()) + audit.crashes),
        "unavoidable": as_partial_rate(parts[1], int((records.crashed & ~among).sum())),
    }


def _parts(
    analysis: Analysis, rows: Records, estimate: Estimate, spots: list[Blindspot], audit: Audit, confidence: float
) -> dict[str, Any]:
    """The provoked and the unprovoked crashes apart, in a world that has both."""
    if (spot := next((spot for spot in spots if spot.kind == "unprovoked"), None)) is None:
        return {}
    alone, seen = analysis.world.layout.unprovoked(rows), audit.seen(spot.kind)
    if alone.any() and not estimate.causes:
        provoked = part_of(rows, rows.crashed & ~alone, partial(analysis.estimate, confidence=confidence), estimate)
        return {"provoked": provoked, "unprovoked": rare_part(rows, alone, estimate, confidence)}
    if estimate.causes and alone.any():
        own = with_findings(estimate.causes[1], [spot], audit, confidence)
        unprovoked = as_partial_rate(own, int(alone.sum()) + seen)
    else:
        tests, crashes = audit.counts(spot)
        low, high = frequency_bounds(tests, crashes, confidence)
        unprovoked = PartialRate(crashes / max(tests, 1), low, min(high, estimate.high) if spot.covered else high, seen)
    others = [other for other in spots if other is not spot]
    found = with_findings(estimate.causes[0] if estimate.causes else estimate, others, audit, confidence)
    provoked = as_partial_rate(found, int((rows.crashed & ~alone).sum()) + audit.crashes - seen)
    return {"provoked": provoked, "unprovoked": unprovoked}


def _unchecked(spots: list[Blindspot], missing: dict[str, int], audit: Audit) -> list[str]:
    """What a gate needs to know, and no further test of this run would tell."""
    found = [
        f"No test of this scenario tells {spot.kind} from usual crashes. Use the method nde, or --waive {spot.kind}."
        for spot in spots
        if spot.kind in missing and spot.mass <= 0
    ]
    if audit.may_share and audit.closed_after is None and not audit.kept_outside:
        found.append(
            "The AV's tests could share state, and none was repeated to rule that out. Give --max-rate to `atscv run`, "
            "with room for 10 tests or more."
        )
    return found


def _randomness_notes(analysis: Analysis, audit: Audit, missing: dict[str, int]) -> list[str]:
    """What a doubt about the AV's code has cost, or that the user's word has lifted it."""
    if audit.doubt and not audit.may_be_random:
        return [f"The AV counts as deterministic only because it is declared so: it {audit.doubt}."]
    if not audit.doubt or audit.leaks or audit.seen("lapses"):
        return []
    world, searched = analysis.world, audit.searched("lapses")[0]
    if "lapses" in missing:
        cost = "the gate has to search for lapses"
    elif searched:
        cost = f"{searched:,} tests searched for lapses"
    elif analysis.importance.learns and world.has_few_cases():
        cost = "a case of the table may be tested more than once"
    else:
        return []
    return [
        f"The AV may be random, since it {audit.doubt}. So {cost}. If it always does the same in the same test, "
        "start a run with --wrap deterministic=1, or with wrap(av, deterministic=True) in Python."
    ]


def _gate(estimate: Estimate, goal: Goal, doubted: bool, missing: dict[str, int]) -> Gate | None:
    if goal.max_rate is None:
        return None
    if estimate.low > goal.max_rate or estimate.low == estimate.high == goal.max_rate:
        return Gate(goal.max_rate, "too high", {}, goal.waive)
    passed = estimate.high < goal.max_rate and not doubted and not missing
    return Gate(goal.max_rate, "pass" if passed else "undecided", {} if doubted else missing, goal.waive)


def _findings(audit: Audit) -> list[str]:
    return [
        f"The AV crashed in {crashes:,} of {tests:,} tests that searched for {kind}. The rate and its interval include "
        "what these stand for, roughly. For a precise rate, use the method nde."
        for kind, (tests, crashes) in audit.searches.items()
        if crashes
    ] + [
        f"The AV also crashed in {crashes:,} of {tests:,} provoked crashes that were repeated without their rare "
        "manoeuvre, so it crashes by itself. The interval allows for that."
        for tests, crashes in audit.retried.values()
        if crashes
    ]


def _shortfall(records: Records, estimate: Estimate, goal: Goal, stopped: Stop, tests: int) -> list[str]:
    """What the run did not reach."""
    found, converged = [], estimate.settled and estimate.rhw <= goal.rhw
    if stopped == "unfinished":
        found.append("The run was interrupted before it met its goal. `atscv resume` continues it.")
    if not records.crashed.any():
        plain = clopper_pearson(0, records.tests, goal.confidence)[1]
        found.append(
            f"No crash was seen in {tests:,} tests. That does not make the rate 0: all that is known is "
            f"the upper bound, {estimate.high:.3g} for each test."
            + " With so few tests, --method nde gives a lower one. Use that, or run more."
            * bool(estimate.high > 2 * plain and (records.weight != 1).any())
        )
    needed = expected_tests(estimate, records.tests, goal.rhw, goal.confidence)
    if not converged and (stopped in ("cap", "out of reach") or (estimate.anytime and stopped == "tests")):
        which = " for the avoidable rate" * (goal.rate == "avoidable")
        cost = f" It would take about {needed:,.0f} tests in all." if math.isfinite(needed) else ""
        found.append(
            f"The target RHW of {goal.rhw:g}{which} was not reached in {tests:,} tests.{cost} "
            f"Allow more with --max-tests{' (and no --tests)' * bool(goal.tests)}, or accept a wider interval with "
            "--rhw."
        )
    return found
