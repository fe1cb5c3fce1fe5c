"""Options of plugins and AVs: read from text, listed, and checked against a signature."""

import inspect
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, TypeVar

from pydantic import ValidationError

from .errors import ATSCVError, InputError, describe, unknown

T = TypeVar("T")
_OUTER_COMMA = re.compile(r",(?![^\[]*\]|[^{]*\})")
_CALL = re.compile(r"(?P<name>.+?)\((?P<arguments>\s*|\s*[\w.]+\s*=[^()]*)\)")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def parse_value(text: str) -> Any:
    """A number, true, false or a JSON list where the text is one, otherwise the text."""
    for convert in (int, float, json.loads):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"True": True, "False": False}.get(text, text)


def parse_pairs(pairs: Iterable[str], parse: Callable[[str], Any] = parse_value) -> dict[str, Any]:
    """Options written as `KEY=VALUE`."""
    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise InputError(f"{pair!r} is not of the form KEY=VALUE, such as max_brake=6.")
        if key in options:
            raise InputError(f"{key} is given twice. Give it once.")
        options[key] = parse(value)
    return options


def parse_call(text: str) -> tuple[str, dict[str, Any]]:
    """Split `name(key=value, ...)` into the name and its options. A plain name has none."""
    call = _CALL.fullmatch(text)
    if call is None:
        return text, {}
    return call["name"].strip(), parse_pairs(pair for pair in _OUTER_COMMA.split(call["arguments"]) if pair.strip())


def format_call(name: str, options: Mapping[str, Any]) -> str:
    """The inverse of `parse_call`."""
    return f"{name}({', '.join(f'{key}={value}' for key, value in options.items())})" if options else name


def _parameters(target: Callable[..., Any], given: int) -> list[inspect.Parameter] | None:
    try:
        return list(inspect.signature(target).parameters.values())[given:]
    except (TypeError, ValueError):
        return None


def defaults(target: Callable[..., Any], given: int) -> dict[str, Any]:
    """The options after the `given` leading arguments, with `inspect.Parameter.empty` where required."""
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {p.name: p.default for p in _parameters(target, given) or () if p.kind in named}


def check_options(what: str, target: Callable[..., Any], given: int, options: Mapping[str, Any]) -> None:
    """Refuse unknown and missing options, and text where the default is a number."""
    parameters = _parameters(target, given)
    if parameters is None:
        return
    valid = defaults(target, given)
    for key, value in options.items():
        if key not in valid and not any(p.kind is p.VAR_KEYWORD for p in parameters):
            raise unknown(f"parameter of {what}:", key, valid)
        if isinstance(value, str) and type(valid.get(key)) in (int, float):
            raise InputError(f"The parameter {key} of {what} must be a number, not {value!r}.")
    missing = [key for key, value in valid.items() if value is inspect.Parameter.empty and key not in options]
    if missing:
        raise InputError(f"{what} needs a value for: {', '.join(missing)}. Give each as KEY=VALUE.")


def construct(what: str, target: Callable[..., T], arguments: tuple[Any, ...], options: Mapping[str, Any]) -> T:
    """Call a plugin's class, and blame the options if it rejects them."""
    check_options(what, target, len(arguments), options)
    try:
        return target(*arguments, **options)
    except ATSCVError:
        raise
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, e['loc']))} = {e['input']!r}: {e['msg']}" for e in error.errors())
        raise InputError(f"Bad parameter of {what}: {'; '.join(problems)}.") from None
    except (TypeError, ValueError) as error:
        if not options:
            raise
        raise InputError(f"{format_call(what, options)} rejects its parameters: {describe(error)}") from error


def number(name: str, value: Any, above: float, below: float = math.inf) -> float:
    """`value` as a float strictly between two bounds."""
    if not is_number(value) or not above < float(value) < below:
        bounds = f"above {above:g}" if below == math.inf else f"between {above:g} and {below:g}"
        raise InputError(f"{name} must be a number {bounds}, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    """`value` as an integer of at least `least`. 1e6 counts as one."""
    if not is_number(value) or not least <= value < math.inf or value % 1:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
