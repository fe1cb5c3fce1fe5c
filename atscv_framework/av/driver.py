"""Ask the AV for commands, and stop the run with a full account when it gives none."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from ..base.columns import Bools, Floats, Ints
from ..base.errors import ATSCVError, AVError, describe, own_traceback
from ..base.parameters import is_number
from ..base.seeds import Stream, generator
from ..scenario.schema import BaseScenario
from .inspection.traits import inspect_av
from .loading import AV, Act
from .observation import Command, Observation, RoadObservation, in_words, mapped, one_by_one
from .wrappers import Controller


class Hung(BaseException):
    """Raised inside an AV that does not answer. It passes the AV's own `except Exception`."""


_FAILURES = (Exception, SystemExit, Hung)
_ONE = np.ones(1, bool)
_Answer = TypeVar("_Answer")


class Driver:
    """An AV bound to a run. Backends call it and nothing else of the AV, so all check it alike."""

    def __init__(self, av: AV, scenario: BaseScenario, seed: int, role: str = "AV") -> None:
        self.av = av
        self.scenario: Any = scenario
        self.seed = seed
        self.role = role
        self.pending: object = None
        """The request that the AV is working on, if any. The watchdog looks at it."""
        self.hung: Hung | None = None
        """Set by the watchdog, so that an AV with a bare `except:` cannot hide its time-out."""

    @property
    def together(self) -> bool:
        """Whether `begin_many` may be used."""
        return self.av.vectorized and not (self.av.resets or self.av.takes_randomness)

    def rng(self, test: int) -> np.random.Generator:
        """The test's own generator."""
        return generator(self.seed, Stream.AV, test)

    def begin(self, test: int) -> Callable[[Observation], float]:
        """Start one test. The result maps an observation of floats to a checked, clipped command."""
        return self._wrapped(self._one(test), test)

    def begin_many(self, tests: Ints) -> Callable[[Observation, Bools], Floats]:
        """Start tests of a vectorised AV. The result also takes a mask of those that are still running."""
        return self._wrapped(self._many(tests), int(tests[0]))

    @cached_property
    def side_by_side(self) -> bool:
        """Whether `begin_steering` may be given several tests: a vectorised AV, or one whose tests share nothing."""
        return self.together or inspect_av(self.av).self_contained

    def begin_steering(self, tests: Ints) -> Callable[[RoadObservation, Bools], tuple[Floats, Floats]]:
        """Start tests on the road. The result maps arrays, and the running tests, to accelerations and lane changes."""
        wishes, numbers = np.zeros(len(tests)), tests.tolist()
        many = self._wrapped(self._many(tests, wishes), numbers[0]) if self.together else None
        each = [] if many else [self._wrapped(self._one(n, wishes[at : at + 1]), n) for at, n in enumerate(numbers)]

        def steer(obs: RoadObservation, live: Bools) -> tuple[Floats, Floats]:
            wishes[:] = 0
            if many:
                return many(obs, live), wishes
            rows, accelerations = np.flatnonzero(live).tolist(), np.zeros(len(live))
            accelerations[rows] = [each[row](seen) for row, seen in zip(rows, one_by_one(obs, rows), strict=True)]
            return accelerations, wishes

        return steer

    def _wrapped(self, command: Controller, test: int) -> Controller:
        if not self.av.imperfections:
            return command
        length = self.scenario.carriageway.car_length
        return self.av.imperfections.around(command, self.scenario.step, partial(self.rng, test), length)

    def _one(self, test: int, wishes: Floats | None = None) -> Controller:
        """A lane change that the AV asks for goes into `wishes`, and only its acceleration through the wrappers."""
        if self.av.vectorized and not getattr(self.av.model, "takes_floats", False):
            many, live = self._many(np.array([test]), wishes), np.ones(1, bool)
            return lambda obs: float(many(mapped(obs, lambda part: np.array([part])), live)[0])
        act = self._start(test)
        least, most = self.scenario.min_acceleration, self.scenario.max_acceleration

        def command(obs: Observation) -> float:
            try:
                value = self.watched(act, obs)
            except _FAILURES as error:
                raise self._raised(error, self._place(test, obs)) from error
            if isinstance(value, Command):
                value, wish = value
                if type(wish) is not int or wish:
                    self._steer(wish, wishes, _ONE, lambda row: self._place(test, obs))
            value = (
                float(value) if isinstance(value, float) and math.isfinite(value) else self._number(value, test, obs)
            )
            return least if value < least else most if value > most else value

        return command

    def _many(self, tests: Ints, wishes: Floats | None = None) -> Controller:
        act = self._start(int(tests[0]))
        least, most = self.scenario.min_acceleration, self.scenario.max_acceleration

        def command(obs: Observation, live: Bools) -> Floats:
            try:
                returned = self.watched(act, obs)
            except _FAILURES as error:
                raise self._raised(error, self._culprit(tests, obs, error)) from error
            if isinstance(returned, Command):
                returned, wish = returned
                self._steer(wish, wishes, live, lambda row: self._place(tests[row], _row(obs, row)))
            values = _as_array(returned)
            if values.shape != live.shape and values.squeeze().shape == live.squeeze().shape:
                values = values.reshape(live.shape)
            if values.shape != live.shape or values.dtype.kind not in "fiu":
                row = int(live.argmax())
                raise self._refused(
                    f"an array of shape {values.shape} ({values.dtype})" if values.ndim else _shown(returned),
                    self._place(int(tests[row]), _row(obs, row)),
                    f"an array of shape {live.shape}: one acceleration for each test",
                )
            if not math.isfinite(values.dot(values)):
                for row in np.flatnonzero(live & ~np.isfinite(values))[:1]:
                    self._number(float(values[row]), int(tests[row]), _row(obs, row))
                values = np.where(live, values, 0.0)
            clipped: Floats = np.minimum(np.maximum(values, least, dtype=float), most)
            return clipped

        return command

    def _steer(self, wish: Any, wishes: Floats | None, live: Bools, place: Callable[[int], str]) -> None:
        """Check a command's lane change, and note it. What it asks for tests that have ended does not count."""
        if type(wish) is not int or abs(wish) > 1:
            wish = self._lane_changes(wish, live, place)
        if wishes is not None:
            wishes[:] = wish
        elif (asked := live & (wish != 0)).any():
            raise AVError(
                f"The {self.role} {self.av.name} asked for a lane change {place(int(asked.argmax()))}.\nIn the "
                f"scenario {self.scenario.name} it cannot steer. Choose one on the road, such as passing."
            )

    def _lane_changes(self, wish: Any, live: Bools, place: Callable[[int], str]) -> Any:
        values, row = _as_array(wish).squeeze(), int(live.argmax())
        if values.dtype.kind in "fiu" and values.shape in ((), live.shape) and not np.ma.is_masked(wish):
            if not values.ndim and values.item() in (-1, 0, 1):
                return values
            values = np.where(live, values, 0)
            if not (wrong := values != np.sign(values)).any():
                return values
            row = int(wrong.argmax())
            what = repr(values[row].item())
        else:
            what = f"of shape {values.shape} ({values.dtype})" if values.ndim else _shown(wish)
        each = f": one number, or an array of shape {live.shape} with one for each test" * (live is not _ONE)
        raise AVError(
            f"The {self.role} {self.av.name} returned the lane change {what} {place(row)}.\n"
            f"It must be +1 for left, -1 for right or 0{each}."
        )

    def watched(self, function: Callable[[Any], _Answer], request: object) -> _Answer:
        """Call the AV under the watchdog's eye. `Hung` is raised inside this call or not at all."""
        try:
            self.pending = request
            answer = function(request)
        finally:
            self.pending = None
            if self.hung:
                _receive_late_interrupt()
        if self.hung:
            raise self.hung
        return answer

    def _start(self, test: int) -> Act:
        try:
            return self.watched(self.av.start, partial(self.rng, test))
        except _FAILURES as error:
            raise self._raised(error, f"at the start of test {test} (seed {self.seed})") from error

    def _number(self, value: Any, test: int, obs: Observation) -> float:
        number, what = value, None
        if not is_number(number):
            values = _as_array(value)
            if values.size != 1:
                what = f"an array of shape {values.shape}"
                what += f", {_shown(value)}," * isinstance(value, tuple | list)
            elif not np.ma.is_masked(value):
                number = values.flat[0]
        with suppress(OverflowError):
            if is_number(number) and math.isfinite(number):
                return float(number)
        what = what or _shown(value)
        raise self._refused(what, self._place(test, obs), "one finite number")

    def _culprit(self, tests: Ints, obs: Observation, error: BaseException) -> str:
        """Find the test whose observation alone makes a vectorised AV raise the same error."""
        for row, test in enumerate([] if isinstance(error, Hung) else tests.tolist()):
            try:
                act = self.watched(self.av.start, partial(self.rng, test))
                self.watched(act, mapped(obs, itemgetter(slice(row, row + 1))))
            except Hung:
                break
            except (Exception, SystemExit) as again:
                if type(again) is type(error):
                    return self._place(test, _row(obs, row))
        return f"in a call for {len(tests)} tests, the first of them {self._place(int(tests[0]), _row(obs, 0))}"

    def _place(self, test: int, obs: Observation) -> str:
        return f"in test {test} (seed {self.seed}), step {round(obs.time / obs.step)}, observation: {in_words(obs)}"

    def _raised(self, error: BaseException, place: str) -> AVError:
        if isinstance(error, Hung):
            return AVError(
                f"The {self.role} {self.av.name} hit the time-out {place}.\n"
                f"If it is just slow, raise --timeout of `atscv run`. It was here:\n{own_traceback(error)}"
            )
        if isinstance(error, ATSCVError):
            return AVError(f"The {self.role} {self.av.name} failed {place}.\n{error}")
        return AVError(f"The {self.role} {self.av.name} raised {describe(error)} {place}.\n{own_traceback(error)}")

    def _refused(self, what: str, place: str, wanted: str) -> AVError:
        steering = " To steer as well, return atscv_framework.Command(acceleration, lane_change)." * ("lane=" in place)
        return AVError(
            f"The {self.role} {self.av.name} returned {what} {place}.\nIt must return {wanted}, in m/s².{steering}"
        )


def _receive_late_interrupt() -> None:
    """An exception that another thread has sent arrives, at the latest, when a Python function is entered."""


def _shown(value: Any) -> str:
    try:
        return repr(value)[:200]
    except Exception:
        return f"a {type(value).__name__}"


def _row(obs: Observation, row: int | np.integer) -> Observation:
    return mapped(obs, itemgetter(row))


def _as_array(value: Any) -> np.ndarray:
    """What an AV returned as an array. It has a numeric type only if that was numbers."""
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    try:
        return np.asarray(_unpacked(value))
    except Exception:  # ragged, or a tensor that does not give its values
        return np.array(None)


def _unpacked(value: Any) -> Any:
    """Tensors of any library as arrays, lists or numbers. Booleans and text stay what they are."""
    if isinstance(value, float | int | str | np.ndarray | np.generic):
        return value
    if isinstance(value, list | tuple):
        return [_unpacked(part) for part in value]
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    for release in ("detach", "cpu"):
        if hasattr(value, release):
            value = getattr(value, release)()
    for convert in ("__array__", "numpy", "tolist", "item"):
        with suppress(Exception):
            return getattr(value, convert)()
    if hasattr(value, "__float__") and "bool" not in str(getattr(value, "dtype", "")):
        return float(value)
    return value
