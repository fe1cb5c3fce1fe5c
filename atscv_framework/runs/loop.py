"""The campaign loop: draw a batch, test it, look at the result, and stop when the goal is met."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

from ..base.errors import blaming
from ..base.formats import two_digit_count
from ..base.records import Planned, Records
from ..base.seeds import Stream, generator
from ..statistics.blind_spots import Audit
from ..statistics.cost import expected_tests, teaching_tests
from ..statistics.estimate import Estimate
from .audit import Auditor
from .batches import Pace, batch_around, make_jobs
from .execution.jobs import Runner, checked_plan
from .experiment import Experiment
from .goal import Goal

Stop = Literal["target", "tests", "cap", "gate", "out of reach", "negligible", "exhausted", "unfinished"]
_TESTS_BEFORE_GIVING_UP = 200
_LEARNT, _LONG = 96, 500  # tests after which a learning method can tell its cost, and a cost that is worth telling
_NEGLIGIBLE = 0.25  # times the target RHW: the share of the rate below which a run gives up on an avoidable crash


@dataclass(frozen=True)
class Status:
    """A run in progress."""

    tests: int
    expected: int | None
    """The likely number of tests in all, if there is a basis for a guess."""
    estimate: Estimate | None
    """The latest, if the run looks at its result as it goes."""
    outlook: str = ""
    """Once, and again if it has tripled: what a run that has turned out to be long will cost."""


Progress = Callable[[Status], None]
Rule = Callable[[list[Estimate], int], Stop | None]
"""From each campaign's estimate at the end of a batch, and the most tests allowed, a reason to stop."""


class Sink(Protocol):
    def append(self, records: Records) -> None:
        """Keep finished tests. They arrive in order."""

    def update(self, **changes: Any) -> None:
        """Keep the state of the audit."""


def reason_to_stop(estimate: Estimate, crashed: bool, tests: int, goal: Goal, most: int) -> Stop | None:
    """The stopping rule, applied at the end of a batch. `crashed` says whether the rate has any crash."""
    if estimate.settled and crashed and estimate.rhw <= goal.rhw:
        return "target"
    # Stopping as soon as a gate is decided is a repeated test. Only an anytime interval allows that, and the
    # bound without any crash, which can cross the limit at one number of tests alone.
    if goal.max_rate and (estimate.anytime or not crashed) and estimate.settled:
        if estimate.high < goal.max_rate or estimate.low > goal.max_rate:
            return "gate"
        if estimate.anytime and tests < most:
            return None
    if tests >= most:
        return "cap"
    if estimate.search and estimate.search.spent and not goal.max_tests:
        return "out of reach"
    hopeless = estimate.cost is not None and estimate.cost(goal.rhw) > 2 * most
    return "out of reach" if hopeless and tests >= _TESTS_BEFORE_GIVING_UP and not goal.max_tests else None


class Campaign:
    """The tests of one experiment so far, and the means to run more."""

    def __init__(
        self,
        experiment: Experiment,
        runner: Runner,
        sink: Sink | None = None,
        past: Records | None = None,
        audit: Audit | None = None,
    ) -> None:
        self.experiment = experiment
        self.tests = past.tests if past else 0
        self.runner, self._sink = runner, sink
        self._parts = [past] if past else []
        self.failed_as_crash = False
        self._is_simulator = experiment.world.is_simulator(experiment.av)
        may_be_slow = self._is_simulator and not experiment.av.vectorized
        self._pace = Pace() if may_be_slow and sink else None
        self.auditor = Auditor(experiment, runner, audit, lambda state: sink.update(audit=state) if sink else None)

    @property
    def records(self) -> Records:
        self._parts = [Records.concat(self._parts)]
        return self._parts[0]

    def batch(self) -> tuple[int, int]:
        """The bounds of the batch that holds the next test."""
        importance = self.experiment.analysis.importance
        least = self.experiment.design.batch or importance.batch
        return batch_around(self.tests, least, importance.block, importance.learns)

    def portions(self, stop: int) -> list[int]:
        """Where the rest of the batch is cut, up to `stop`. Batches grow, but what a user's simulator gets does not."""
        size = self.experiment.design.batch if self._is_simulator else None
        cuts = range(self.batch()[0], stop, size) if size else ()
        return [*(cut for cut in cuts if cut > self.tests), stop]

    def drawn(self) -> Planned | None:
        """The current batch, if it has been drawn and stored before."""
        return None

    def before(self, test: int) -> Records | None:
        """The records of the tests before `test`."""
        if test == 0:
            return None
        return self.records if test == self.tests else self.records.take(self.records.test < test)

    def extend(self, stop: int, batch_plan: Planned | None, tick: Callable[[int], None] | None = None) -> None:
        """Run the tests up to `stop`, within the current batch. Finished ones are kept if an error ends it."""
        first = self.batch()[0]
        plan = batch_plan and batch_plan.take(slice(self.tests - first, stop - first))
        importance = self.experiment.analysis.importance
        trace = self._sink is not None and importance.traced
        jobs = make_jobs(self.tests, stop, plan, importance.block, self.runner.width, trace)
        jobs = [replace(job, failed_as_crash=True) for job in jobs] if self.failed_as_crash else jobs
        for done in self.runner.map(self._pace.split(jobs) if self._pace else jobs, tick):
            if done.records is not None:
                self._keep(done.records)
                if self._pace:
                    self._pace.finished(done.records.tests, self.runner.width)
            if done.error is not None:
                raise done.error
            if tick:
                tick(self.tests)

    def _keep(self, records: Records) -> None:
        if self._sink is not None:
            self._sink.append(records)
        self._parts.append(records.without_traces())
        self.tests += records.tests

    def run(self, goal: Goal, progress: Progress | None = None) -> tuple[Estimate, Stop]:
        """Test until the stopping rule ends the run."""
        (estimate,), stopped = run_together(
            [self], goal, lambda found, most: self._rule(found[0], goal, most), progress
        )
        return estimate, stopped

    def _rule(self, overall: Estimate, goal: Goal, most: int) -> Stop | None:
        analysis, records = self.experiment.analysis, self.records
        judged = analysis.judged(records, overall, goal)
        crashed = bool((records.crashed if goal.rate == "all" else analysis.world.layout.avoidable(records)).any())
        if (
            not (crashed or goal.max_rate)
            and judged.settled
            and judged.high < goal.rhw * _NEGLIGIBLE * overall.estimate
        ):
            return "negligible"
        return reason_to_stop(judged, crashed, records.tests, goal, most)


def run_together(
    campaigns: list[Campaign], goal: Goal, rule: Rule, progress: Progress | None = None
) -> tuple[list[Estimate], Stop]:
    """Give all campaigns the same tests, until their fixed number, or until `rule` names a reason to stop."""
    lead = campaigns[0]
    importance = lead.experiment.analysis.importance
    allowed = goal.tests or goal.max_tests or importance.max_tests
    most = allowed - max(each.auditor.open(goal, each.tests, allowed) for each in campaigns)
    importance.deterministic = not any(each.auditor.state.may_be_random for each in campaigns)
    for campaign in campaigns:
        campaign.failed_as_crash = goal.failed == "crash"
    estimates: list[Estimate] = []
    looked, latest, expected, announced = 0, None, goal.tests, 0.0

    def tick(tests: int) -> None:
        if progress:
            progress(Status(tests, expected, latest))

    while True:
        start, stop = lead.batch()
        # A run of fixed length looks once at the start too, so that an unfit estimator fails early.
        due = lead.tests == start and not (goal.tests and estimates)
        exhausted = bool(lead.tests and not goal.tests and importance.learns and lead.records.exhausted)
        if lead.tests and (due or exhausted or lead.tests >= most):
            looked = lead.tests
            estimates = [each.experiment.analysis.estimate(each.records, goal.confidence) for each in campaigns]
            if progress and len(estimates) == 1 and not goal.tests:
                latest = lead.experiment.analysis.judged(lead.records, estimates[0], goal)
                needed = expected_tests(latest, looked, goal.rhw, goal.confidence)
                expected = round(min(max(needed, looked + 1), most)) if latest.estimate > 0 and latest.settled else None
                counted = looked - teaching_tests(latest)
                learnt = importance.learns and counted >= _LEARNT and latest.settled and not latest.anytime
                if learnt and max(_LONG, 2 * looked, 3 * announced) < needed < math.inf:
                    announced = needed
                    progress(Status(looked, expected, latest, _cost_forecast(latest, looked, needed, goal)))
            reason = ("tests" if looked >= most else None) if goal.tests else rule(estimates, most)
            if exhausted:
                reason = "exhausted"
            elif reason == "target" and looked < most and importance.suspicious([each.records for each in campaigns]):
                reason = None
            if reason:
                for campaign, estimate in zip(campaigns, estimates, strict=True):
                    campaign.auditor.close(campaign.records, estimate, goal, allowed, tick)
                return estimates, reason
        tick(lead.tests)
        plans = draw_batch(campaigns)
        if plans[0] is not None and "untested" in plans[0].extras and not goal.tests:
            stop = min(stop, start + 1 + int((plans[0].extras["untested"] > 0).sum()))
        for end in lead.portions(min(stop, most)):
            for campaign, plan in zip(campaigns, plans, strict=True):
                campaign.extend(end, plan, tick if campaign is campaigns[-1] else None)


def draw_batch(campaigns: list[Campaign]) -> list[Planned | None]:
    """The current batch of campaigns that run the same tests. A function that does not learn draws later."""
    experiment = campaigns[0].experiment
    importance = experiment.analysis.importance
    if (stored := campaigns[0].drawn()) is not None:
        return [stored]
    if not importance.learns:
        return [None] * len(campaigns)
    start, stop = campaigns[0].batch()
    rng = generator(experiment.design.seed, Stream.PLAN, start)
    with blaming(f"importance function {experiment.design.importance}"):
        plans = importance.draw_shared(stop - start, rng, [campaign.before(start) for campaign in campaigns])
    return [checked_plan(plan, stop - start, experiment) for plan in plans]


def _cost_forecast(estimate: Estimate, tests: int, needed: float, goal: Goal) -> str:
    fewer = max(expected_tests(estimate, tests, 2 * goal.rhw, goal.confidence), tests)
    return (
        f"After {tests:,} tests, an RHW of {goal.rhw:g} looks to take about {two_digit_count(needed)} in all, and "
        f"--rhw {2 * goal.rhw:g} about {two_digit_count(fewer)}. Crashes that are scattered over common cases, or "
        "are a small part of all, take many tests."
    )
