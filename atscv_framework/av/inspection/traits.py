"""What an AV's code gives away without being run.

It decides how careful a safety gate and a warning must be, whether a test is worth repeating, and whether tests may
run side by side. Only code that is wholly understood counts as deterministic: every doubt counts against the AV.
"""

import inspect
from dataclasses import dataclass
from types import FunctionType
from weakref import WeakKeyDictionary

from ...base.errors import describe
from ..loading import AV
from ..wrappers import DETERMINISTIC
from .aliases import AliasAnalysis
from .bytecode import expressions
from .hidden_randomness import hidden_randomness, set_from_outside
from .kept_state import kept_outside
from .libraries import Effect, is_model, is_within, module_of
from .reachable import Reachable, attributes
from .sharing import shares_nothing


@dataclass(frozen=True)
class Traits:
    may_be_random: bool
    """False only if the same test cannot end differently, or the user declares that."""
    kept_outside: tuple[str, ...] = ()
    """Variables outside any test's own instance that it both sets and acts on."""
    self_contained: bool = False
    """True only if its tests can share no state at all."""
    doubt: str = ""
    """Why it is not known to be deterministic, if a declaration could settle that. It follows the word `it`."""


_KNOWN: WeakKeyDictionary[AV, Traits] = WeakKeyDictionary()


def inspect_av(av: AV) -> Traits:
    """Once for each loaded AV, so that what its tests leave behind cannot change the answer."""
    if av not in _KNOWN:
        _KNOWN[av] = _inspect(av)
    return _KNOWN[av]


def _inspect(av: AV) -> Traits:
    declared = None
    try:
        declared = declaration(av)
        doubt, kept, self_contained = _read(av)
    except (Exception, SystemExit) as error:  # objects can answer in any way, and no answer must end a run
        doubt, kept, self_contained = f"could not be inspected ({describe(error)})", (), False
    if av.backend or (av.imperfections and av.imperfections.random) or declared is False:
        return Traits(True, kept, self_contained)
    return Traits(bool(doubt) and not declared, kept, self_contained, doubt)


def declaration(av: AV) -> bool | None:
    """An instance's own attribute of that name is a setting, as in many policies, and promises nothing."""
    if av.spec.wrap.get(DETERMINISTIC):
        return True
    if inspect.isfunction(av.target):
        said = vars(av.target).get(DETERMINISTIC)
    else:
        said = None if DETERMINISTIC in attributes(av.model) else getattr(type(av.model), DETERMINISTIC, None)
    return said if isinstance(said, bool) else None


def _read(av: AV) -> tuple[str, tuple[str, ...], bool]:
    """The first doubt, the state that it keeps, and whether its tests share nothing."""
    target, is_class = av.target, inspect.isclass(av.target)
    if av.backend or is_within(module_of(target), "atscv_plugins.external"):
        return "runs outside Python", (), False
    is_copied = not is_class and hasattr(target, "act") and not av.resets
    serves_all = bool(getattr(target, "reusable", False)) if is_class else av.resets
    lasting = [*[target] * (not is_copied), *[av.model] * serves_all, *av.spec.params.values()]
    reachable = Reachable(lasting, [target] * is_copied, module_of(target).partition(".")[0])
    aliases = AliasAnalysis(reachable, av.spec.params)
    kept = kept_outside(reachable.bodies, aliases, av.resets)
    used = [name for name, effect in reachable.effects.items() if effect >= Effect.CHANCE]
    used += ["more code than can be followed"] * (not aliases.follows_calls)
    used += [name for body in reachable.bodies for name in hidden_randomness(body, aliases)]
    used += (outside := list(set_from_outside(reachable.bodies)))
    models = filter(is_model, reachable.lasting.values())
    used += [f"one {type(each).__name__} for all tests" for each in models if not getattr(each, "stateless", False)]
    doubts = [
        *["takes randomness in reset"] * _uses_its_generator(av),
        *(f"uses {name}" for name in used),
        *(f"keeps {name} from one test to the next" for name in kept),
    ]
    self_contained = not (serves_all or outside or hasattr(av.model, "close")) and shares_nothing(reachable)
    return next(iter(doubts), ""), kept, self_contained


def _uses_its_generator(av: AV) -> bool:
    if not av.takes_randomness or not av.resets:
        return False
    reset = getattr(av.model.reset, "__func__", None)
    if not isinstance(reset, FunctionType):
        return True
    arguments = list(inspect.signature(reset, follow_wrapped=False).parameters)[1:]
    return any(each.kind == "variable" and each.name in arguments for each in expressions(reset.__code__))
