"""Turn whatever a user names as the AV into one shape."""

import copy
import inspect
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import numpy as np

from ..base.errors import ATSCVError, AVError, InputError, blaming, describe, own_traceback, unknown
from ..base.parameters import check_options, construct, defaults, format_call, parse_call
from ..host.modules import import_file, import_module
from ..host.registry import Registry
from ..scenario.schema import BaseScenario
from .data_files import DataFiles
from .observation import Observation
from .wrappers import DETERMINISTIC, Imperfections

Act = Callable[[Observation], Any]
_FORMS = "An AV is a registered name, file.py:name, module:name, a function of obs, or a class with act(obs)."
_SEED = re.compile("seed|random_state", re.IGNORECASE)
_OF_THE_TEST = ("seed", "test", "xosc")  # the arguments that the simulator of a black box may take
_RANDOM = re.compile("seed|rand|rng|generator|^gen$", re.IGNORECASE)


@dataclass(frozen=True)
class AVSpec:
    """An AV as the user gave it: enough to load it again in another process."""

    target: Any
    params: dict[str, Any] = field(default_factory=dict)
    wrap: dict[str, float] = field(default_factory=dict)
    """Imperfections of sensors and actuators, by name."""


@dataclass(frozen=True)
class _ResetCall:
    """One way to call `reset`."""

    gives: Literal["generator", "seed", "nothing"]
    keyword: str | None = None

    def __call__(self, reset: Callable[..., Any], rng: Callable[[], np.random.Generator]) -> None:
        if self.gives == "nothing":
            reset()
            return
        value = rng() if self.gives == "generator" else int(rng().integers(2**31))
        if self.keyword:
            reset(**{self.keyword: value})
        else:
            reset(value)


def _reset_calls(name: str, reset: Callable[..., Any]) -> list[_ResetCall]:
    """The calls that the signature of `reset` allows, the preferred one first."""
    generator, nothing = _ResetCall("generator"), _ResetCall("nothing")
    try:
        parameters = list(inspect.signature(reset, follow_wrapped=False).parameters.values())
        if parameters and parameters[0].kind is parameters[0].VAR_POSITIONAL:  # a decorator that passes all on
            parameters = list(inspect.signature(reset).parameters.values())
    except (TypeError, ValueError):
        return [generator, nothing]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p for p in named if p.default is p.empty]
    first = next((p for p in parameters if p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD)), None)
    # A default such as False or 0.0 shows that a parameter is a setting, whatever its name.
    free = [p for p in named if p in required or not isinstance(p.default, bool | float | str | tuple | list | dict)]
    taker = first if first in required else next((p for p in free if _RANDOM.search(p.name)), None)
    if unfilled := [p.name for p in required if p is not taker]:
        raise InputError(
            f"The method reset of the AV {name} needs a value for: {', '.join(unfilled)}. Give each a default, so "
            "that it can be called as reset(), reset(rng) or reset(seed=...)."
        )
    if taker is not None and taker is first:
        return [generator, _ResetCall("seed")] if _SEED.search(taker.name) else [generator]
    if taker is not None:
        return [_ResetCall("seed" if _SEED.search(taker.name) else "generator", taker.name)]
    if first is not None and (first in free or first not in named):
        return [generator, nothing]
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return [_ResetCall("seed", "seed"), nothing]
    return [nothing]


class AV:
    """A loaded AV, which gives every test a fresh controller.

    A class is instantiated for each test, unless it sets `reusable = True`. That one, and an instance with
    `reset`, serves all tests and is reset before each. An instance without `reset` is copied.
    """

    def __init__(self, name: str, target: Any, params: Mapping[str, Any], arguments: tuple[str, ...] = ()) -> None:
        self.name = format_call(name, params)
        self.target = target
        """The function, class or instance."""
        self.spec = AVSpec(target, dict(params))
        self.imperfections: Imperfections | None = None
        self.home: ModuleType | None = None
        """The file or module that the user named it in."""
        self.built_in = False
        self.data_files = DataFiles()
        self._renew: Callable[[], Any] | None = None
        self._used = False
        self._awaited: list[str] = []
        self.model: Any = self._first_model(f"the AV {name}", dict(params), arguments)
        """The current instance, or the function with its parameters."""
        traits = target if isinstance(self.model, partial) and not hasattr(target, "act") else self.model
        self.vectorized = bool(getattr(traits, "vectorized", False))
        self.backend: str | None = getattr(traits, "backend", None) if _lacks_act(self.model) else None
        """The backend that drives this AV itself, for one without `act`."""
        self.resets = callable(getattr(self.model, "reset", None))
        self._reset_calls = _reset_calls(name, self.model.reset) if self.resets else []
        if getattr(target, "reusable", False) and not self.resets:
            raise InputError(f"The AV {name} is reusable, so it needs a method reset(rng) that clears its state.")
        if _lacks_act(self.model) and self.backend is None:
            raise InputError(f"The AV {name} has no method act(obs). {_FORMS}")

    def _first_model(self, what: str, params: dict[str, Any], arguments: tuple[str, ...]) -> Any:
        target = self.target
        if inspect.isclass(target):
            if not getattr(target, "reusable", False):
                self._renew = partial(target, *arguments, **params)
            try:
                return construct(what, target, arguments, params)
            except ATSCVError:
                raise
            except (Exception, SystemExit) as error:
                raise AVError(f"Creating {what} failed.\n{own_traceback(error)}") from error
        if hasattr(target, "act"):
            if params:
                raise InputError(f"{what} is an instance, so it takes no parameters. Name its class instead.")
            if not callable(getattr(target, "reset", None)):
                _refuse_uncopyable(what, target)
                self._renew = partial(copy.deepcopy, target)
                self._used = True
            return target
        if not callable(target):
            raise InputError(f"{what} is of type {type(target).__name__}. {_FORMS}")
        self._awaited = [name for name in _OF_THE_TEST if defaults(target, 1).get(name) is inspect.Parameter.empty]
        self._awaited = [name for name in self._awaited if name not in params]
        check_options(what, target, 1, dict.fromkeys(self._awaited) | params)
        return partial(target, **params) if params else target

    @property
    def takes_randomness(self) -> bool:
        """Whether it or a wrapper gets each test's own generator, or a seed from it."""
        given = self.resets and self._reset_calls[0].gives != "nothing"
        return given or bool(self.imperfections and self.imperfections.random)

    def reset(self, rng: Callable[[], np.random.Generator]) -> None:
        """Call the model's `reset`. The first call that it accepts is the only one from then on."""
        self._reset_with(self._reset_calls, rng)

    def _reset_with(self, calls: list[_ResetCall], rng: Callable[[], np.random.Generator]) -> None:
        try:
            calls[0](self.model.reset, rng)
        except Exception:
            if len(calls) == 1:
                raise
            self._reset_with(calls[1:], rng)  # if this fails too, the traceback shows both errors
        else:
            self._reset_calls = calls[:1]

    def notes(self, scenario: BaseScenario) -> tuple[str, ...]:
        """What it has to say about how it is run in a scenario, which it may also refuse."""
        if self._awaited and not scenario.has_simulator:
            raise InputError(
                f"the AV {self.name} needs a value for: {', '.join(self._awaited)}. Give each as KEY=VALUE."
            )
        with blaming(f"AV {self.name}"):
            return tuple(self.model.atscv_notes(scenario)) if hasattr(self.model, "atscv_notes") else ()

    def start(self, rng: Callable[[], np.random.Generator]) -> Act:
        """The controller for a new test. `rng` makes the test's generator if the AV wants one."""
        if self._renew is not None and self._used:
            self._release()
            with self.data_files.watching():
                self.model = self._renew()
        self._used = True
        if self.resets:
            self.reset(rng)
        act: Act = getattr(self.model, "act", self.model)
        return act

    def close(self) -> None:
        """Let an instance that the framework created release its resources. A failure there costs no result."""
        try:
            self._release()
        except Exception as error:
            warnings.warn(f"Closing the AV {self.name} raised {describe(error)}", stacklevel=2)

    def _release(self) -> None:
        if inspect.isclass(self.target) and callable(getattr(self.model, "close", None)):
            self.model.close()


def _refuse_uncopyable(what: str, instance: Any) -> None:
    try:
        copy.deepcopy(instance)
    except Exception as error:
        raise InputError(
            f"Each test needs its own copy of {what}, but it cannot be copied ({describe(error)}). Give it a method "
            "reset() that clears its state, or does nothing if it has none. One instance then serves all tests."
        ) from error


def _lacks_act(model: Any) -> bool:
    return not hasattr(model, "act") and not callable(model)


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """Python's numbers for numpy's, which a stored run could not give back."""
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}


def as_spec(av: Any, params: Mapping[str, Any] | None = None) -> AVSpec:
    """Any form of an AV as an `AVSpec`, with further parameters."""
    spec = av if isinstance(av, AVSpec) else AVSpec(av)
    if isinstance(spec.target, str):
        target, inline = parse_call(spec.target)
        spec = replace(spec, target=target, params={**inline, **spec.params})
    return replace(spec, params=_plain({**spec.params, **(params or {})}), wrap=_plain(spec.wrap))


def wrap(av: Any, /, **imperfections: float) -> AVSpec:
    """Any AV with imperfect sensors and actuators, for use wherever an AV is expected.

    The keywords are `gap_noise` (m), `speed_noise` (m/s), `dropout` (a probability), `latency` (s), `lag` (s)
    and `jerk` (m/s³). With `deterministic=True`, you declare that the AV itself always does the same in the same test.
    """
    if isinstance(imperfections.get(DETERMINISTIC), bool):  # a stored run keeps numbers
        imperfections[DETERMINISTIC] = int(imperfections[DETERMINISTIC])
    Imperfections.checked(imperfections)
    spec = as_spec(av)
    return replace(spec, wrap={**spec.wrap, **imperfections})


def load_av(spec: AVSpec, registry: Registry) -> AV:
    """Load an AV. Its `spec` then names files by their absolute path."""
    files = DataFiles()
    with files.watching():
        if isinstance(spec.target, str):
            av = _load_named(spec.target, spec.params, registry)
        else:
            av = AV(getattr(spec.target, "__name__", type(spec.target).__name__), spec.target, spec.params)
    module = av.spec.target.rpartition(":")[0] if isinstance(av.spec.target, str) else av.name
    files.add_unseen(module, getattr(av.home, "__file__", None) or "", spec.params.values())
    av.data_files = DataFiles(matter=False) if hasattr(av.model, "fingerprint") and not av.built_in else files
    if spec.wrap:
        if av.backend:
            raise InputError(f"{av.name} senses and acts inside its simulator, where no wrapper can reach it.")
        av.imperfections = Imperfections.checked(spec.wrap)
        av.name = f"{av.name} with {', '.join(f'{key}={value:g}' for key, value in spec.wrap.items())}"
    av.spec = replace(av.spec, wrap=spec.wrap)
    return av


def _load_named(text: str, params: dict[str, Any], registry: Registry) -> AV:
    prefix, colon, rest = text.partition(":")
    source, _, attribute = text.rpartition(":")
    location = text
    if (registered := prefix + colon) in registry.names("AV"):
        av = AV(text, registry.get("AV", registered), params, (rest,) if colon else ())
        av.built_in = registry.is_built_in("AV", registered)
        location = registered + getattr(av.model, "location", rest) if colon else text
    elif source:
        is_file = source.endswith(".py")
        module = import_file(Path(source)) if is_file else import_module(source)
        av = AV(text, _attribute(module, source, attribute), params)
        av.home = module
        location = f"{module.__file__}:{attribute}" if is_file else text
    elif text.endswith(".py"):
        raise InputError(f"Name the function or class in the file too, as in {text}:my_av.")
    else:
        raise InputError(" ".join([str(unknown("AV", text, registry.names("AV"))), _FORMS, *registry.broken]))
    av.spec = AVSpec(location, params)
    return av


def _attribute(module: Any, source: str, name: str) -> Any:
    if not hasattr(module, name):
        own = (key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__)
        raise unknown(f"AV in {source}:", name, own)
    return getattr(module, name)
