"""Expensive work that several tests need alike."""

from atscv_framework.worlds.contracts import BaseTraffic

_WITHOUT_FILES = {"overtaking", "cut-in", "passing", "traffic", "r157-braking", "r157-cut-in", "r157-cut-out"}
_remember, _memories = BaseTraffic.remember, {}


def remember_between_tests(traffic, key, compute):
    """`BaseTraffic.remember`, with one memory for equal scenarios. A user's plugin or a network's files may differ."""
    registry = getattr(traffic, "registry", None) or getattr(traffic, "_registry", None)
    built_in = registry and all(entry.origin.startswith("atscv ") for entry in registry.entries)
    if built_in and traffic.scenario.kind in _WITHOUT_FILES:
        keys = traffic.scenario.model_dump_json(exclude={"name", "source", "changes"})
        traffic._memory = _memories.setdefault((type(getattr(traffic, "kind", None)), keys), {})
    return _remember(traffic, key, compute)
