"""The hooks that a plugin may implement, in the order in which a run uses their results.

Each is called once when plugins load, with a function `register(name, thing)`. Keyword parameters of the
thing are its options: `atscv plugins` lists them, and users set them as `name(key=value)`.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import pluggy

hookspec = pluggy.HookspecMarker("atscv")
hookimpl = pluggy.HookimplMarker("atscv")

Register: TypeAlias = Callable[[str, Any], None]


@hookspec
def atscv_register_kinds(register: Register) -> None:
    """Register kinds of scenario on the road: subclasses of `Kind`. Each is also a preset of the same name."""


@hookspec
def atscv_register_avs(register: Register) -> None:
    """Register AVs: a function of an `Observation`, or a class with `act(obs)`.

    A name that ends in a colon is a prefix. `--av prefix:text` passes `text` as the class's first argument.
    """


@hookspec
def atscv_register_surrogates(register: Register) -> None:
    """Register surrogate models, which a scenario names to predict the AV. They take any form of an AV.

    They run for every possible cut-in, so make them vectorised. They must be deterministic.
    """


@hookspec
def atscv_register_car_following(register: Register) -> None:
    """Register models of how BV follows LV: vectorised AVs without state. `obs.time` is infinite."""


@hookspec
def atscv_register_lane_changes(register: Register) -> None:
    """Register models of when BV cuts in: classes that follow the protocol `LaneChange`."""


@hookspec
def atscv_register_behaviours(register: Register) -> None:
    """Register what the cars of `traffic` may do, and how often: subclasses of `atscv_plugins.kinds.Behaviour`."""


@hookspec
def atscv_register_importance_functions(register: Register) -> None:
    """Register ways to draw tests: subclasses of `ImportanceFunction` or, for the road, `RoadImportanceFunction`.

    A black box has `CaseImportanceFunction`. One of each may share a name.
    """


@hookspec
def atscv_register_backends(register: Register) -> None:
    """Register simulators: subclasses of `Backend` or, for the road, `RoadBackend`. One of each may share a name."""


@hookspec
def atscv_register_estimators(register: Register) -> None:
    """Register estimators: pure functions `(records, known, confidence) -> Estimate`.

    One receives a row for each test, unless it has the attribute `counts = True` and honours `Records.count`.
    """


@hookspec
def atscv_register_methods(register: Register) -> None:
    """Register methods: `Method` objects, each the names of an importance function and an estimator."""
