"""A scenario on the road as a commented file to start from."""

import json
from typing import Any

from .schema import RoadScenario

_SHARED = {
    "step": "s between two decisions, at most 0.1",
    "speed_limit": "m/s",
    "min_acceleration": "m/s^2; the AV's command is clipped to this ...",
    "max_acceleration": "... and this",
}


def template(scenario: RoadScenario) -> str:
    """`scenario` has its kind's own keys."""
    hidden = {*scenario.filled_in, *scenario.per_case, "name", "kind", "surrogates", "epsilon"}
    values = scenario.model_dump(mode="json", exclude_none=True, exclude=hidden)
    values["initial"] = {name: values["initial"][name] for name in scenario.initial.variables}
    lines = [f"# The preset {scenario.name}. Delete what you do not change. Run it with: atscv run --scenario FILE"]
    lines.append(f"kind = {json.dumps(scenario.kind)}")
    fields = type(scenario).model_fields
    unset = [key for key in fields if getattr(scenario, key) is None and key not in scenario.filled_in]
    lines += [f"{f'# {key} = ...':<26}  # {fields[key].description}" for key in (*scenario.per_case, *unset)]
    for key, value in sorted(values.items(), key=lambda item: isinstance(item[1], dict)):
        why = fields[key].description or _SHARED.get(key)
        line = f"[{key}]" if isinstance(value, dict) else f"{key} = {_toml(value)}"
        lines += [""] * isinstance(value, dict) + [f"{line:<26}  # {why}" if why else line]
        lines += [f"{name} = {_toml(item)}" for name, item in value.items()] if isinstance(value, dict) else []
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_toml(item)}" for name, item in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)
