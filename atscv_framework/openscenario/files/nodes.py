"""An XML element as some cases see it: with their parameters filled in, and catalog references followed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...base.columns import Floats, Ints
from ...base.errors import InputError, unknown
from .documents import find, tag_of
from .expressions import evaluate
from .values import TYPES, Value, as_flag, as_number, as_text, as_type

T = TypeVar("T")
_LONGEST_CHAIN = 40


class CasesDiffer(Exception):
    """Something that shapes the scenario, such as a road or a catalog entry, is not the same in all cases."""

    def __init__(self, values: Any) -> None:
        self.values = values


def in_groups(rows: Ints, build: Callable[[Ints], T]) -> Iterator[tuple[Ints, T]]:
    """What `build` makes of the cases, which are split until it finds each group alike."""
    try:
        built = build(rows)
    except CasesDiffer as differ:
        values = differ.values
    else:
        yield rows, built
        return
    for value in np.unique(values):
        yield from in_groups(rows[values == value], build)


@dataclass
class Scope:
    """The parameters that hold inside one element, for `size` cases. Each is computed when it is first used."""

    size: int = 1
    outer: "Scope | None" = None
    declared: dict[str, "Node"] = field(default_factory=dict)
    known: dict[str, Value] = field(default_factory=dict)
    _open: list[str] = field(default_factory=list)

    def get(self, name: str) -> Value:
        if name in self.known:
            return self.known[name]
        if name not in self.declared:
            if self.outer is None:
                raise ValueError(str(unknown("parameter", name, self.declared)))
            return self.outer.get(name)
        declaration = self.declared[name]
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise declaration.error(f"these parameters refer to each other in a circle: {circle}. Give one a value.")
        if len(self._open) > _LONGEST_CHAIN:
            raise declaration.error("too many parameters refer to later ones. Declare each before its use.")
        self._open.append(name)
        try:
            self.set(name, declaration.value("value"))
        finally:
            self._open.pop()
        return self.known[name]

    def set(self, name: str, value: Value) -> None:
        declaration = self.declared[name]
        kind = declaration.choice("parameterType", TYPES)
        try:
            self.known[name] = as_type(value if kind in ("string", "dateTime") else _computed(value), kind)
        except ValueError as error:
            raise declaration.error(f"the parameter {name}: {error}") from None


@dataclass(frozen=True)
class Node:
    element: Any
    file: Path
    scope: Scope = field(default_factory=Scope)
    look_up: "Callable[[Node], Node] | None" = None
    """Finds the entry that a CatalogReference names."""
    trail: tuple[Any, ...] = ()
    """The catalog entries that lead here."""

    @property
    def tag(self) -> str:
        return tag_of(self.element)

    @property
    def line(self) -> int:
        return int(self.element.sourceline)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {problem}")

    def has(self, name: str) -> bool:
        return name in self.element.attrib

    def value(self, name: str, default: Value = None, convert: Callable[[Value], Value] | None = None) -> Value:
        """An attribute, which is required unless it has a default."""
        written = self.element.get(name)
        if written is None:
            if default is None:
                raise self.error(f"<{self.tag}> needs the attribute {name}.")
            return default
        try:
            value = bare = written.strip()
            if bare.startswith("${") and bare.endswith("}"):
                value = evaluate(bare[2:-1], self.scope.get)
            elif bare.startswith("$"):
                value = self.scope.get(bare[1:])
            return convert(value) if convert else value
        except InputError:
            raise
        except ValueError as error:
            raise self.error(f'in {name}="{written[:200]}" of <{self.tag}>: {error}') from None

    def numbers(self, name: str, default: float | None = None) -> Floats:
        """One for each case."""
        return np.full(self.scope.size, self.value(name, default, as_number), float)

    def number(self, name: str, default: float | None = None) -> float:
        """This and the next three raise `CasesDiffer` unless all cases agree."""
        return float(_shared(self.value(name, default, as_number)))

    def integer(self, name: str, default: int | None = None) -> int:
        return int(_shared(self.value(name, default, lambda value: as_type(value, "int"))))

    def flag(self, name: str, default: bool | None = None) -> bool:
        return bool(_shared(self.value(name, default, as_flag)))

    def text(self, name: str, default: str | None = None) -> str:
        return str(_shared(self.value(name, default, as_text)))

    def choice(self, name: str, among: tuple[str, ...], default: str | None = None) -> str:
        if (chosen := self.text(name, default)) not in among:
            raise self.error(str(unknown(name, chosen, among)))
        return chosen

    def path(self, name: str, what: str, folder: Path | None = None) -> Path:
        """The file or folder that an attribute names. It must exist."""
        written, folder = self.text(name), folder or self.file.parent
        if (found := find(written, folder)) is None:
            raise self.error(f"the {what} {written} is not found from {folder}. Put it there, or correct the path.")
        return found

    def children(self, *tags: str) -> list["Node"]:
        """All, or those with one of the tags. A catalog's entry stands in the place of a reference to it."""
        found = []
        for element in self.element.iterchildren("*"):
            if tag_of(element) == "CatalogReference" and self.look_up:
                found.append(self._entry(replace(self, element=element), self.look_up))
            elif not tags or tag_of(element) in tags:
                found.append(replace(self, element=element).entered({}))
        return [node for node in found if not tags or node.tag in tags]

    def find(self, *tags: str) -> "Node | None":
        return next(iter(self.children(*tags)), None)

    def child(self, *tags: str) -> "Node":
        if (found := self.find(*tags)) is None:
            raise self.error(f"<{self.tag}> needs {' or '.join(f'<{tag}>' for tag in tags) or 'an element'} inside.")
        return found

    def below(self, *steps: str) -> list["Node"]:
        """Every element that is reached by these tags, one for each level."""
        nodes = [self]
        for tag in steps:
            nodes = [child for node in nodes for child in node.children(tag)]
        return nodes

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children():
            yield from child.walk()

    def entered(self, given: Mapping[str, Value]) -> "Node":
        """With the parameters that the element declares, of which some are `given`."""
        elements = self.element.findall("{*}ParameterDeclarations/{*}ParameterDeclaration")
        if not elements and not given:
            return self
        scope = Scope(self.scope.size, self.scope if self.element.getparent() is not None else None)
        for element in elements:
            declaration = replace(self, element=element, scope=scope)
            name = element.get("name", "").removeprefix("$")
            if not name or name in scope.declared:
                raise declaration.error(f"each parameter needs a name of its own, and {name!r} is none.")
            scope.declared[name] = declaration
        for name, value in given.items():
            if name not in scope.declared:
                raise self.error(str(unknown("parameter", name, scope.declared)))
            scope.set(name, value)
        for name in scope.declared:
            scope.get(name)
        return replace(self, scope=scope)

    def _entry(self, reference: "Node", look_up: "Callable[[Node], Node]") -> "Node":
        entry = look_up(reference)
        if entry.element in self.trail or len(self.trail) > _LONGEST_CHAIN:
            circle = " -> ".join(element.get("name") for element in (*self.trail, entry.element))
            raise reference.error(f"these catalog entries refer to each other in a circle: {circle}. Remove one link.")
        given = {
            assignment.element.get("parameterRef", "").removeprefix("$"): assignment.value("value")
            for assignment in reference.below("ParameterAssignments", "ParameterAssignment")
        }
        return replace(self, element=entry.element, file=entry.file, trail=(*self.trail, entry.element)).entered(given)


def _computed(value: Value) -> Value:
    """A number may be given as the files give it: `${pi / 2}`. Such an expression cannot refer to parameters."""
    if isinstance(value, str):
        bare = value.strip()
        return evaluate(bare[2:-1], Scope().get) if bare.startswith("${") and bare.endswith("}") else value
    if np.ndim(value) and np.asarray(value).dtype.kind in "UO":
        return as_text(np.array([_computed(each) for each in np.asarray(value).tolist()], object))
    return value


def _shared(value: Value) -> Value:
    if not np.ndim(value):
        return value
    if (value != value[0]).any():
        raise CasesDiffer(value)
    return value[0]
