"""Find what a file has beyond a list of what is understood."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .nodes import Node
from .values import as_flag, as_number, as_text

ANYTHING = "*"
"""For an element that does not bear on the motion, whatever it holds."""


@dataclass(frozen=True, order=True)
class Refusal:
    """Something that would affect the motion, and that our player does not play."""

    file: Path
    line: int
    what: str

    @classmethod
    def of(cls, node: Node, what: str) -> "Refusal":
        return cls(node.file, node.line, what)

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.what}"


def beyond(node: Node, understood: Mapping[str, str]) -> Iterator[Refusal]:
    """`understood` has words for each tag: `Child`, `@attribute`, or `@attribute=one|other` for only some values."""
    words = understood.get(node.tag, "").split()
    if ANYTHING in words:
        return
    attributes = {name: values for name, _, values in (word[1:].partition("=") for word in words if word[0] == "@")}
    for name in node.element.attrib:
        if name not in attributes and not name.startswith("{"):
            yield Refusal.of(node, f"the attribute {name} of <{node.tag}>")
        elif attributes.get(name):
            convert = {"0": as_number, "1": as_number, "true": as_flag, "false": as_flag}.get(attributes[name], as_text)
            for value in np.unique(as_text(node.value(name, convert=convert))).tolist():
                if value.replace("-0", "0") not in attributes[name].split("|"):
                    played = attributes[name].replace("|", ", ")
                    yield Refusal.of(node, f'{name}="{value}" of <{node.tag}> (it plays {played})')
    for child in node.children():
        if child.tag in words:
            yield from beyond(child, understood)
        elif child.tag not in ("userData", "dataQuality"):
            yield Refusal.of(child, f"<{child.tag}> in <{node.tag}>")
