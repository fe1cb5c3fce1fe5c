"""A scenario file and its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...base.columns import Bools, Ints
from ...base.errors import InputError
from .catalogs import Catalogs
from .constraints import constraints_text, each_constraint
from .documents import parse
from .nodes import Node, Scope, in_groups
from .values import Value, as_text

Cases: TypeAlias = Mapping[str, Any]
"""Some parameters, each with one value for all cases or with one for each. Without any there is one case."""


@dataclass(frozen=True)
class Parameter:
    name: str
    type: str
    """As the file has it: double, int, integer, unsignedInt, unsignedShort, boolean, string or dateTime."""
    default: float | int | bool | str
    derived: bool
    """Whether the file computes it from other parameters."""


def count(cases: Cases) -> int:
    sizes = {name: len(values) for name, values in cases.items() if np.ndim(values)}
    if len(set(sizes.values())) > 1:
        raise InputError(f"Every parameter needs the same number of values, but they have {sizes}.")
    return next(iter(sizes.values()), 1)


def take(cases: Cases, rows: Ints | Bools | int) -> dict[str, Value]:
    return {name: np.asarray(values)[rows] if np.ndim(values) else values for name, values in cases.items()}


def open_file(path: Path) -> Node:
    """The root of any OpenSCENARIO file of a version that we read."""
    root = Node(parse(path, "OpenSCENARIO"), path)
    header = root.child("FileHeader")
    major, minor = header.integer("revMajor"), header.integer("revMinor")
    if major != 1 or not 0 <= minor <= 3:
        raise header.error(f"this is OpenSCENARIO {major}.{minor}. Save it as a version from 1.0 to 1.3.")
    return root


class ScenarioFile:
    """A .xosc with a storyboard. Opening it checks its expressions and references, at the parameters' defaults."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path).resolve()
        self._root, self._catalogs = open_file(self.path), Catalogs()
        if self._root.element.find("{*}Storyboard") is None:
            raise InputError(f"{path} has no <Storyboard>, so it is no scenario. Name the scenario that uses it.")
        for node in self.bound({}).walk():
            for name in node.element.attrib:
                if name not in ("name", "description", "author", "parameterRef") and node.tag != "Property":
                    node.value(name)
        self.files()

    def __reduce__(self) -> tuple[Any, ...]:
        return ScenarioFile, (self.path,)

    @property
    def version(self) -> tuple[int, int]:
        return 1, self._root.child("FileHeader").integer("revMinor")

    @property
    def description(self) -> str:
        return str(self._root.child("FileHeader").element.get("description", ""))

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        scope = self.bound({}).scope
        return {
            name: Parameter(
                name,
                declaration.text("parameterType"),
                np.asarray(scope.get(name)).item(),
                "$" in declaration.element.get("value").strip().removeprefix("${"),
            )
            for name, declaration in scope.declared.items()
        }

    @cached_property
    def entities(self) -> list[str]:
        return [entity.text("name") for entity in self.bound({}).below("Entities", "ScenarioObject")]

    @property
    def constraints(self) -> str:
        """As a text for `Constraints`. Empty if it has none."""
        return constraints_text(self.bound({}).scope)

    def bound(self, cases: Cases, size: int | None = None) -> Node:
        """The file's root, as these cases see it."""
        root = replace(self._root, scope=Scope(size or count(cases))).entered(cases)
        return replace(root, look_up=partial(self._catalogs.entry, root))

    def allowed(self, cases: Cases) -> Bools:
        """Which cases meet the constraints of all parameters."""
        allowed = np.ones(count(cases), bool)
        for _, met in each_constraint(self.bound(cases).scope):
            allowed &= met
        return allowed

    def violations(self, case: Cases) -> list[str]:
        """In words, each constraint that one case does not meet."""
        return [
            f"{self.path}, line {node.line}: {node.element.get('name')} is "
            f"{as_text(np.ravel(node.scope.get(node.element.get('name').removeprefix('$')))[0])}, "
            f"but must be {_in_words(node)}."
            for node, met in each_constraint(self.bound(case).scope)
            if not np.all(met)
        ]

    def files(self, cases: Cases | None = None) -> list[Path]:
        """Every file that these cases read: the scenario, its catalogs and its roads."""

        def read(rows: Ints) -> list[Path]:
            root = self.bound(take(cases or {}, rows))
            roads = [road.path("filepath", "road") for road in root.below("RoadNetwork", "LogicFile")]
            return [*(catalog.file for catalog in self._catalogs.of(root)), *roads]

        groups = in_groups(np.arange(count(cases or {})), read)
        return [self.path, *sorted({path for _, paths in groups for path in paths})]


def _in_words(declaration: Node) -> str:
    return ", or ".join(
        " and ".join(f"{each.text('rule')} {each.text('value')}" for each in group.children("ValueConstraint"))
        for group in declaration.children("ConstraintGroup")
    )
