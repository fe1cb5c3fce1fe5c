"""Run tests in the built-in player."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ....av.driver import Driver
from ....av.inspection.traits import inspect_av
from ....base.chunks import in_chunks
from ....base.columns import Floats, Ints
from ....base.errors import AVError, InputError
from ....statistics.ranking import KEPT_FIRST, KEPT_TOP
from ..records import CaseOutcomes
from .own_player import HOW_TO_TELL
from .player_columns import PREFIX, as_outcomes, as_rows, as_traces
from .schema import XoscScenario

if TYPE_CHECKING:
    from ....openscenario import Outcomes, Trace

# Cases that are handed to the player at once. It sorts them by their road and catalog entries, and plays each sort.
_VECTORIZED, _SIDE_BY_SIDE = 8192, 256
_NEAR_MISSES = 10  # of a batch that keep their trace, once a run has its first ones


class Playing:
    def __init__(self, scenario: XoscScenario, driver: Driver) -> None:
        self._scenario, self._driver, self._player = scenario, driver, scenario.built_in_player()

    def run(
        self, cases: Mapping[str, np.ndarray], tests: Ints, trace: bool, failed_as_crash: bool
    ) -> Iterator[CaseOutcomes]:
        def halved(rows: Ints) -> Iterator[CaseOutcomes]:
            """A case that cannot be played, as with a position off the road, must not take others with it."""
            some = {name: column[rows] for name, column in cases.items()}
            try:
                found = self._played(some, tests[rows], trace)
            except InputError as error:
                if len(rows) > 1:
                    for half in np.array_split(rows, 2):
                        yield from halved(half)
                    return
                if not failed_as_crash or hasattr(error, "refusals"):
                    raise _unplayable(error, int(tests[rows[0]]), some) from None
                found = replace(CaseOutcomes.failures(1), trace=as_traces({}, 1) if trace else None)
            yield found

        driver = self._driver
        size = _VECTORIZED if driver.together else _SIDE_BY_SIDE if driver.side_by_side else 1
        batches = np.split(np.arange(len(tests)), range(size, len(tests), size))
        return in_chunks((part for rows in batches for part in halved(rows)), CaseOutcomes.concat)

    def _played(self, cases: Mapping[str, np.ndarray], tests: Ints, trace: bool) -> CaseOutcomes:
        excerpts: dict[int, Floats] = {}

        def keep(rows: Ints, played: "Outcomes", trace_of: "Callable[[int], Trace]") -> None:
            kept = tests[rows] < KEPT_FIRST
            kept[np.argsort(-played.impact_speed)[: min(played.crashed.sum(), KEPT_TOP)]] = True
            kept[np.argsort(np.where(played.crashed, np.inf, played.margin))[:_NEAR_MISSES]] = True
            for at in np.flatnonzero(kept).tolist():
                excerpts[int(rows[at])] = as_rows(trace_of(at))

        own, begin = self._scenario.for_the_file(cases), self._driver.begin_steering
        try:
            played = self._player.play(
                own, lambda rows: begin(tests[rows]), record=keep if trace else None, size=len(tests)
            )
        except AVError as error:
            if isinstance(error.__cause__, TypeError) and "step 0," in str(error):
                raise AVError(f"{error}\n{HOW_TO_TELL}") from error.__cause__
            raise
        found = as_outcomes(played, self._scenario.origin.entities)
        if inspect_av(self._driver.av).may_be_random:
            found.numbers[f"{PREFIX}danger"] = danger(self._player.play(own, size=len(tests)), self._scenario.step)
        return replace(found, trace=as_traces(excerpts, len(tests)) if trace else None)


def danger(passive: "Outcomes", step: float) -> Floats:
    """Of cases that the file has driven: about the braking that each needs, m/s². NaN where it needs none."""
    return np.asarray(passive.impact_speed / (2 * np.maximum(passive.threat_time, step)))


def _unplayable(error: InputError, test: int, case: Mapping[str, Any]) -> InputError:
    values = ", ".join(f"{name}={column[0].item()!r}" for name, column in case.items())
    return InputError(
        f"Test {test} cannot be played: {error}\nIts case: {values}.\nKeep the parameters within what the file can "
        "play, with low and high or a constraint. Or count such cases as crashes, with --failed crash."
    )
