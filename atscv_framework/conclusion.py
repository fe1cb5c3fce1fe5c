"""Put an estimate, its diagnostics and its caveats together into a result."""

import math
from collections.abc import Sequence

from .analysis import Analysis
from .campaign import Stop, expected_tests
from .columns import Floats
from .contracts import Estimate
from .diagnostics import diagnose
from .errors import blaming
from .intervals import monte_carlo_tests
from .plausibility import scenario_remarks, through_leader
from .records import Records
from .result import Gate, Result
from .settings import Goal
from .severity import severe_rate, severity


def contributions(rows: Records, estimate: Estimate) -> Floats:
    """Each row's part in the weighted sum of crashes."""
    assert estimate.shares is not None
    return estimate.shares * rows.weighted


def doubts(analysis: Analysis, records: Records, estimate: Estimate) -> list[str]:
    """The reasons, from the estimator and the importance function, not to trust the interval."""
    with blaming(f"importance function {analysis.design.importance}"):
        found = [*estimate.warnings, *analysis.importance.warnings(records)]
    if not estimate.settled:
        found.append(f"The tests ({records.tests:,}) are too few for a reliable interval. Run more.")
    return found


def conclude(
    analysis: Analysis,
    av: str,
    records: Records,
    estimate: Estimate,
    goal: Goal,
    stopped: Stop,
    other_warnings: Sequence[str] = (),
) -> Result:
    """The result of a run. `av` is the AV's name."""
    rows = analysis.rows(records)
    contribution = contributions(rows, estimate)
    crashes = int(records.crashed.sum())
    scenario, design = analysis.traffic.scenario, analysis.design
    distrust = doubts(analysis, records, estimate) + through_leader(analysis.traffic, rows, contribution)
    cautions, remarks = scenario_remarks(analysis.traffic, estimate.estimate)
    rhw = estimate.rhw if crashes else math.inf
    converged = estimate.settled and rhw <= goal.rhw
    above = None
    if goal.impact_speed is not None:
        above = severe_rate(records, analysis, estimate, goal.impact_speed, goal.confidence)
    values = (float(estimate.estimate), float(estimate.low), float(estimate.high))
    per_hour = scenario.cut_ins_per_hour
    beyond = analysis.traffic.initial.share_beyond_rows(rows.plan.initial, contribution)
    comparable = 0 < rhw < 1 and estimate.estimate < 1
    return Result(
        *values,
        rhw=float(rhw),
        tests=records.tests,
        crashes=crashes,
        converged=bool(converged),
        warnings=[*distrust, *_shortfall(records, estimate, goal, stopped, converged), *cautions, *other_warnings],
        confidence=goal.confidence,
        target_rhw=goal.rhw,
        stopped=stopped,
        guaranteed=estimate.anytime,
        seed=design.seed,
        method=design.method,
        scenario=scenario.name,
        av=av,
        backend=str(design.backend),
        nde_tests=math.ceil(monte_carlo_tests(estimate.estimate, rhw, goal.confidence)) if comparable else None,
        diagnostics=diagnose(rows, contribution, analysis.traffic),
        severity=severity(rows, contribution, above),
        gate=None if goal.max_rate is None else _gate(estimate, goal.max_rate, bool(distrust)),
        crashes_per_hour=(values[0] * per_hour, values[1] * per_hour, values[2] * per_hour) if per_hour else None,
        beyond_data=beyond,
        notes=_notes(analysis, beyond) + remarks,
    )


def _gate(estimate: Estimate, max_rate: float, doubted: bool) -> Gate:
    if estimate.low > max_rate:
        return Gate(max_rate, "too high")
    return Gate(max_rate, "pass" if estimate.high < max_rate and not doubted else "undecided")


def _shortfall(records: Records, estimate: Estimate, goal: Goal, stopped: Stop, converged: bool) -> list[str]:
    """What the run did not reach."""
    found = []
    if stopped == "unfinished":
        found.append("The run was interrupted before it met its goal. `atscv resume` continues it.")
    if not records.crashed.any():
        found.append(
            f"No crash was seen in {records.tests:,} tests. That does not make the rate 0: all that is known is "
            f"the upper bound, {estimate.high:.3g}."
        )
    needed = expected_tests(estimate, records.tests, goal.rhw)
    if not converged and (stopped in ("cap", "out of reach") or (estimate.anytime and stopped == "tests")):
        cost = f" It would take about {needed:,.0f} tests in all." if math.isfinite(needed) else ""
        found.append(
            f"The target RHW of {goal.rhw:g} was not reached in {records.tests:,} tests.{cost} "
            "Allow more with --max-tests, or accept a wider interval with --rhw."
        )
    return found


def _notes(analysis: Analysis, beyond: float | None) -> list[str]:
    notes = []
    if rows := analysis.traffic.initial.rows:
        notes.append(
            f"The interval covers the simulation's error, not the data's: another sample of {rows:,} cut-ins "
            "would give another rate."
        )
    if beyond is not None:
        notes.append(
            f"About {beyond:.0%} of this rate comes from cut-ins more severe than every observed row, where the "
            "smoothing extrapolates."
        )
    return notes + list(analysis.traffic.initial.remarks)
