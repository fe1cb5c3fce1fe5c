"""The constraints on a scenario's parameters. They can be kept as a text, which needs no file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from lxml import etree

from ...base.columns import Bools
from .documents import parse_bytes
from .nodes import Node, Scope
from .values import Value, compare


def each_constraint(scope: Scope) -> Iterator[tuple[Node, Bools]]:
    """Each constrained parameter's declaration, and the cases that meet all constraints of one of its groups."""
    for name, declaration in scope.declared.items():
        if groups := declaration.children("ConstraintGroup"):
            met = np.zeros(scope.size, bool)
            for group in groups:
                whole = np.ones(scope.size, bool)
                for each in group.children("ValueConstraint"):
                    whole &= each.value("value", convert=partial(compare, scope.get(name), each.text("rule")))
                met |= whole
            yield declaration, met


def constraints_text(scope: Scope) -> str:
    """The constrained parameters and all that they refer to, as XML on their own lines. Empty without any."""
    texts = {name: etree.tostring(node.element, with_tail=False).decode() for name, node in scope.declared.items()}
    wanted = [name for name, node in scope.declared.items() if node.children("ConstraintGroup")]
    for name in wanted:  # which grows meanwhile
        wanted += {other for other in re.findall(r"\$(\w+)", texts[name]) if other in texts and other not in wanted}
    joined = ""
    for name in filter(wanted.__contains__, texts):
        joined += "\n" * (scope.declared[name].line - 1 - joined.count("\n")) + texts[name]
    return joined and f"<OpenSCENARIO><ParameterDeclarations>{joined}</ParameterDeclarations></OpenSCENARIO>"


class Constraints:
    """From `ScenarioFile.constraints`. Messages name `file`, which is not read."""

    def __init__(self, text: str, file: Path) -> None:
        self._root = Node(parse_bytes(text.encode(), file, "OpenSCENARIO"), file)
        self.names = frozenset(self._root.entered({}).scope.declared)
        """The parameters that they depend on."""

    def allowed(self, cases: Mapping[str, Value]) -> Bools:
        given = {name: values for name, values in cases.items() if name in self.names}
        scope = replace(self._root, scope=Scope(max(map(np.size, given.values()), default=1))).entered(given).scope
        return np.asarray(np.all([met for _, met in each_constraint(scope)], axis=0))
