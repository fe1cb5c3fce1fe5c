"""Call the user's simulator: once a case, or once for arrays of cases if it is vectorized."""

import inspect
import reprlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...av.driver import Driver, Hung
from ...av.loading import AV
from ...base.chunks import in_chunks
from ...base.columns import Ints
from ...base.errors import ATSCVError, AVError, InputError, SimulationFailed, describe, own_traceback
from ...base.sampling import derived_uniform
from ...base.seeds import Stream, generator
from .answers import FAILED, Answer, Malformed, NoVerdict, as_outcomes, checked_answer, checked_arrays
from .records import CaseOutcomes

_FAILURES = (Exception, SystemExit, Hung)
_STAYS_OPEN = "A failed case is never dropped: it stays open, or counts as a crash with --failed crash."
_shown = reprlib.Repr()
_shown.maxdict, _shown.maxstring, _shown.maxother = 12, 80, 120


def seeds_of(seed: int, tests: Ints) -> Ints:
    """Each test's own seed. It fits a 32-bit integer, and a spreadsheet shows all its digits."""
    return (derived_uniform(generator(seed, Stream.AV, 0).random(1), tests) * 2**31).astype(np.int64)


def further_arguments(av: AV, *more: str) -> list[str]:
    """Those of `seed`, `test` and `more` that the simulator takes, and that the user has not fixed."""
    try:
        names = list(inspect.signature(getattr(av.model, "act", av.model)).parameters)[1:]
    except (TypeError, ValueError):
        return []
    fixed = av.spec.params if isinstance(av.model, partial) else {}
    return [name for name in ("seed", "test", *more) if name in names and name not in fixed]


def call_simulator(
    driver: Driver, cases: Mapping[str, np.ndarray], tests: Ints, failed_as_crash: bool, **more: np.ndarray
) -> Iterator[CaseOutcomes]:
    """`more` are further arguments that it may take, with a value for each case."""
    calls = _Calls(driver, cases, tests, failed_as_crash, more)
    return calls.together() if driver.av.vectorized else in_chunks(map(calls.one, range(len(tests))), as_outcomes)


class _Calls:
    def __init__(
        self,
        driver: Driver,
        cases: Mapping[str, np.ndarray],
        tests: Ints,
        failed_as_crash: bool,
        more: dict[str, np.ndarray],
    ) -> None:
        self._driver, self._cases, self._tests, self._failed_as_crash = driver, cases, tests, failed_as_crash
        self._offered = {"seed": seeds_of(driver.seed, tests), "test": tests, **more}
        self._taken, self._name = further_arguments(driver.av, *more), f"The simulator {driver.av.name}"

    def one(self, row: int) -> Answer:
        given = None
        try:
            given = self._call(row, lambda column: column[row].item())
        except InputError:  # no failure of this case
            raise
        except _FAILURES as error:
            return self._failed(self._raised(error, self._place(row)), error)
        try:
            return checked_answer(given)
        except NoVerdict as why:
            return self._failed(f"{self._returned(given, self._place(row))}\n{why}", None)
        except Malformed as why:
            raise AVError(f"{self._returned(given, self._place(row))}\n{why}") from None

    def together(self) -> Iterator[CaseOutcomes]:
        size = len(self._tests)
        place = f"in a call for {size:,} cases from test {self._tests[0]} on"
        try:
            given = self._call(0, np.copy)
        except _FAILURES as error:
            advice = "To mark single cases of an array as failed, return NaN as their margin."
            raise AVError(f"{self._raised(error, place)}\n{advice}") from error
        try:
            outcomes = checked_arrays(given, size)
        except Malformed as why:
            raise AVError(f"{self._returned(given, place)}\n{why}") from None
        if outcomes.failed.any() and not self._failed_as_crash:
            if row := int(outcomes.failed.argmax()):
                yield outcomes.take(slice(row))
            self._failed(f"{self._name} gave NaN or no verdict {self._place(row)}.", None)
        yield outcomes

    def _call(self, row: int, pick: Callable[[np.ndarray], Any]) -> Any:
        driver = self._driver
        simulate: Callable[..., Any] = driver.watched(driver.av.start, partial(driver.rng, int(self._tests[row])))
        further = {name: pick(self._offered[name]) for name in self._taken}
        return driver.watched(partial(simulate, **further), {name: pick(each) for name, each in self._cases.items()})

    def _failed(self, account: str, cause: BaseException | None) -> Answer:
        self._driver.hung = None
        if self._failed_as_crash:
            return FAILED
        raise SimulationFailed(f"{account}\n{_STAYS_OPEN}") from cause

    def _place(self, row: int) -> str:
        case = ", ".join(f"{name}={column[row].item()!r}" for name, column in self._cases.items())
        return f"in test {self._tests[row]} (its seed: {self._offered['seed'][row]}; its case: {case})"

    def _returned(self, given: Any, place: str) -> str:
        return f"{self._name} returned {' '.join(_shown.repr(given).split())} {place}."

    def _raised(self, error: BaseException, place: str) -> str:
        if isinstance(error, Hung):
            return f"{self._name} hit the time-out {place}.\nIf it is just slow, raise --timeout."
        if isinstance(error, ATSCVError):
            return f"{self._name} failed {place}.\n{error}"
        return f"{self._name} raised {describe(error)} {place}.\n{own_traceback(error)}"
