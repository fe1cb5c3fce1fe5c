"""Read a stored run."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ...av.inspection.traits import inspect_av
from ...av.loading import AVSpec, load_av
from ...base.columns import Floats
from ...base.errors import InputError
from ...base.records import Records
from ...host.registry import Registry
from ...results.figures import PartialRate
from ...results.result import Result
from ...statistics.blind_spots import Audit
from ...statistics.partial_rates import contributions
from ...worlds.catalogue import load_world
from ...worlds.world import World
from ..analysis import Analysis
from ..conclusion import conclude
from ..goal import Goal
from ..loop import Stop
from .manifest import read_manifest
from .parts import list_parts


class Run:
    """A stored run. Reading one never runs the AV, nor any code that the folder names.

    Public: `folder`, `scenario`, `records`, `result` and `estimate`.
    """

    def __init__(self, folder: Path, plugins: Iterable[object] = ()) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.layout = self.manifest.layout
        self.parts = list_parts(folder, self.manifest.tests, self.layout)
        self._plugins = list(plugins)
        self.past = Records.concat([part.read() for part in self.parts]) if self.parts else None
        """The tests, or None if there are none yet."""

    @property
    def scenario(self) -> Any:
        return self.manifest.scenario

    @property
    def tests(self) -> int:
        """All so far, checks included."""
        return (self.past.tests if self.past else 0) + (self.manifest.audit.tests if self.manifest.audit else 0)

    @property
    def records(self) -> Records:
        """All tests, without their traces."""
        if self.past is None:
            raise InputError(f"{self.folder} holds no finished test yet. Continue it with `atscv resume`.")
        return self.past

    @cached_property
    def result(self) -> Result:
        """The result as the run reported it. For an interrupted run, that of the tests so far."""
        stored = self.manifest.result
        if stored is None:
            return self.estimate()
        fields = {"meaning": self.layout.words["meaning"], **with_nan_and_inf(stored)}
        if any(isinstance(share, float) for share in stored.get("crash_types", {}).values()):
            fields["crash_types"] = self._from_shares(stored)
        return TypeAdapter(Result).validate_python(fields)

    def _from_shares(self, stored: dict[str, Any]) -> dict[str, PartialRate]:
        """Version 2 may hold each type's share of the rate, of which only the whole rate's upper bound is known."""
        types, crashed = self.layout.splits(self.records)["crash_types"], self.records.crashed
        return {
            name: PartialRate(share * stored["estimate"], 0.0, stored["high"], int(crashed[types[name]].sum()))
            for name, share in stored["crash_types"].items()
        }

    @cached_property
    def crash_shares(self) -> Floats:
        """Each row's share of the rate. Without the run's plugins, all tests count alike."""
        records = self.records
        try:
            analysis = self.analysis()
            found = analysis.estimate(records, self.manifest.goal.confidence)
            parts = contributions(records, found) if len(analysis.rows(records)) == len(records) else records.weighted
        except InputError:
            parts = records.weighted
        return parts / parts.sum() if parts.any() else parts

    def estimate(self, estimator: str | None = None, **goal: Any) -> Result:
        """Evaluate the stored tests again. `goal` may change `confidence`, `max_rate`, `rate`, `waive` and
        `impact_speed`.
        """
        manifest = self.manifest
        changed: Goal = replace(manifest.goal, **{key: value for key, value in goal.items() if value not in (None, ())})
        analysis = self.analysis(estimator)
        found = analysis.estimate(self.records, changed.confidence)
        stopped: Stop = manifest.result["stopped"] if manifest.result else "unfinished"
        return conclude(
            analysis,
            manifest.av.name,
            self.records,
            found,
            changed,
            stopped,
            manifest.audit or self._unaudited(),
            manifest.incidents,
            manifest.av.notes,
        )

    def _unaudited(self) -> Audit:
        """Of a run without an audit, only a built-in model is known not to be random."""
        stored, registry = self.manifest.av, self.registry
        if not registry.is_built_in("AV", stored.target or ""):
            return Audit()
        return Audit(inspect_av(load_av(AVSpec(stored.target, stored.params, stored.wrap), registry)).may_be_random)

    def analysis(self, estimator: str | None = None) -> Analysis:
        """The run's method, or its importance function with another estimator."""
        design = self.manifest.design
        if estimator not in (None, design.estimator):
            design = replace(design, estimator=str(estimator), method=f"{design.importance}+{estimator}")
        try:
            return Analysis(self._world, design, self.registry)
        except InputError as error:
            if self._plugins or not self.manifest.plugin_files:
                raise
            used = ", ".join(self.manifest.plugin_files)
            raise InputError(f"{error} The run used the plugin files {used}; give them with --plugin.") from None

    @cached_property
    def registry(self) -> Registry:
        return Registry(self._plugins)

    @cached_property
    def _world(self) -> World:
        return load_world(self.scenario, self.registry)


def with_nan_and_inf(stored: dict[str, Any]) -> dict[str, Any]:
    """A result's fields, with the numbers that JSON has no place for."""
    fits = [_with_nan(fit) for fit in stored["diagnostics"]["surrogates"]]
    return {
        **stored,
        "rhw": stored["rhw"] if stored["rhw"] is not None else math.inf,
        "severity": _with_nan(stored["severity"], "above"),
        "diagnostics": {**stored["diagnostics"], "surrogates": fits},
    }


def _with_nan(fields: dict[str, Any], optional: str = "") -> dict[str, Any]:
    return {key: math.nan if value is None and key != optional else value for key, value in fields.items()}


def open_run(folder: str | os.PathLike[str], *, plugins: Iterable[object] = ()) -> Run:
    """Open and check a run folder. `plugins` are needed only to evaluate a run of a plugin's method again."""
    return Run(Path(folder), plugins)
