"""Every OpenSCENARIO file of a folder: a sweep of its cases, or a run if it has distributions."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..av.loading import AVSpec, load_av
from ..base.errors import ATSCVError, InputError
from ..base.exits import no_quiet_exit
from ..base.files import write_atomically
from ..host.registry import Registry
from ..openscenario import is_catalog
from ..results.result import Result
from ..results.suite import SuiteFile, SuiteResult
from ..results.sweep import SweepResult
from ..runs.evaluate import evaluate, resume, stored_experiment
from ..runs.execution.runners import DEFAULT_TIMEOUT, Resources
from ..runs.goal import Goal
from ..runs.loop import Progress
from ..runs.store.manifest import NAME, read_json
from ..runs.store.run import Run
from ..worlds.catalogue import load_scenario, load_world
from .sweep.run import sweep

PAGE, JUNIT = "report.html", "junit.xml"
_REQUEST, _RUNS = "suite.json", "runs"
_POINTS_AT_A_XOSC = re.compile(rb"""^\W*xosc["']?\s*=""", re.MULTILINE)


@dataclass(frozen=True)
class Suite:
    folder: Path
    out: Path
    av: AVSpec
    changes: Mapping[str, Any]
    """Of every file's keys."""
    goal: dict[str, Any]
    """The arguments of `evaluate` for a file with distributions."""
    seed: int | None = None
    failed: str | None = None
    workers: int = 1
    timeout: float = DEFAULT_TIMEOUT
    plugins: Sequence[object] = ()

    @no_quiet_exit()
    def run(self, progress: Callable[[str, int], Progress]) -> SuiteResult:
        """A file that cannot be run is reported, and stops no other. `progress` gets its name and the tests before."""
        from ..views.export.junit import junit
        from ..views.report.suite import render_suite

        # What is wrong for every file is said once.
        Goal(**self.goal, failed=self.failed), Resources(self.workers, None, self.timeout)
        with closing(load_av(self.av, Registry(self.plugins))) as loaded:
            av = loaded.name
        scenarios = {path: self._loaded(path) for path in self._paths()}
        varied = {
            Path(each.origin.scenario)
            for path, each in scenarios.items()
            if not isinstance(each, str) and Path(each.origin.scenario) != path.resolve()
        }
        names = {path: path.relative_to(self.folder).as_posix() for path in scenarios}
        templates = [name for path, name in names.items() if path.resolve() in varied]
        self._claim_folder()
        files: list[SuiteFile] = []
        for path in (path for path in scenarios if path.resolve() not in varied):
            outcome, folder = scenarios[path], self.out / _RUNS / "-".join(names[path].rsplit(".", 1))
            try:
                if not isinstance(outcome, str):
                    outcome = self._test(outcome, folder, progress(names[path], sum(each.tests for each in files)))
            except ATSCVError as error:
                outcome = str(error)
            files.append(SuiteFile(names[path], folder, outcome))
        found = SuiteResult(self.folder.resolve().name, av, files, templates)
        write_atomically(self.out / JUNIT, junit(found))
        write_atomically(self.out / PAGE, render_suite(found, self.plugins).encode(errors="replace"))
        return found

    def _paths(self) -> list[Path]:
        """Its .xosc files but the catalogs, and the scenario files of ours that point at one."""
        if not self.folder.is_dir():
            raise InputError(f"{self.folder} is no folder. Name one with .xosc files, or use `atscv sweep` for a file.")
        found = list(_scenarios_in(self.folder, set()))
        if not found:
            raise InputError(f"{self.folder} holds no OpenSCENARIO scenario. Name a folder with .xosc files.")
        return found

    def _loaded(self, path: Path) -> Any:
        """The scenario, or why there is none."""
        try:
            found = load_scenario(path, self.changes, plugins=self.plugins)
        except InputError as error:
            return str(error)
        return found if hasattr(found, "xosc") else f'{path} has the key xosc, so it needs kind = "black-box".'

    def _claim_folder(self) -> None:
        """It is new, or holds the same suite with the same AV and files."""
        asked = {"av": vars(self.av), "set": self.changes, "seed": self.seed, **self.goal}
        request = json.dumps({"folder": self.folder.resolve(), **asked}, default=str)
        if (self.out / _REQUEST).exists():
            if read_json(self.out / _REQUEST) != json.loads(request):
                raise InputError(f"{self.out} holds a suite with other options. Give the same, or a new --out.")
            for manifest in (self.out / _RUNS).rglob(NAME):
                with ExitStack() as stack:
                    stored_experiment(Run(manifest.parent), self.av, self.plugins, stack)
        elif self.out.exists() and (self.out.is_file() or any(self.out.iterdir())):
            raise InputError(f"{self.out} is not empty. Choose a new or empty folder for the suite.")
        self.out.mkdir(parents=True, exist_ok=True)
        write_atomically(self.out / _REQUEST, request.encode())

    def _test(self, scenario: Any, folder: Path, progress: Progress) -> SweepResult | Result:
        shared = {name: getattr(self, name) for name in ("av", "failed", "workers", "timeout", "plugins")}
        try:
            load_world(scenario, Registry(self.plugins)).refuse_a_rate("adaptive")
        except InputError:
            return sweep(
                scenario=scenario, over=None, gate=True, seed=self.seed, out=folder, progress=progress, **shared
            )
        if (folder / NAME).exists():
            return resume(folder, progress=progress, **shared)
        return evaluate(scenario=scenario, seed=self.seed, out=folder, progress=progress, **self.goal, **shared)


def _scenarios_in(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Links are followed. Hidden entries are left out, and so are the cases that an earlier run has exported."""
    seen.add(folder.resolve())
    ours = {name for name, mark in ((_RUNS, _REQUEST), ("export", NAME)) if (folder / mark).exists()}
    for path in sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.name not in ours):
        if not path.is_dir():
            yield from filter(_is_scenario, [path])
        elif path.resolve() not in seen:
            yield from _scenarios_in(path, seen)


def _is_scenario(path: Path) -> bool:
    """A file that cannot be read counts as one, so that it is reported."""
    if (suffix := path.suffix.lower()) not in (".xosc", ".toml"):
        return False
    try:
        return not is_catalog(path) if suffix == ".xosc" else bool(_POINTS_AT_A_XOSC.search(path.read_bytes()))
    except (InputError, OSError):
        return True
