"""One case as a concrete scenario, for another player."""

from copy import deepcopy
from pathlib import Path

from lxml import etree

from ...base.errors import InputError
from ...base.files import write_atomically
from .catalogs import directories
from .documents import find
from .scenario import Cases, ScenarioFile
from .values import as_text


def write_case(scenario: ScenarioFile, case: Cases, path: Path) -> None:
    """The scenario with one value for each parameter in `case`, and with absolute paths to its catalogs and road."""
    root = scenario.bound(case)
    if path.resolve() in scenario.files(case):
        raise InputError(f"{path} is a file of the scenario itself. Write the case somewhere else.")
    original, copy = root.element.getroottree(), deepcopy(root.element.getroottree())
    twin = dict(zip(original.getroot().iter(), copy.getroot().iter(), strict=True))
    for name in case:
        text = as_text(root.scope.get(name))
        if text.lstrip().startswith("$"):
            raise InputError(
                f"The value {text!r} of {name} cannot be written: a player would take its $ for a reference, and "
                "OpenSCENARIO has no way to escape one. Choose a value that starts otherwise."
            )
        try:
            twin[root.scope.declared[name].element].set("value", text)
        except ValueError:
            raise InputError(f"The value {text!r} of {name} has a control character, which XML cannot hold.") from None
    references = [(node, "path") for node in directories(root)]
    references += [(node, name) for node in root.walk() for name in ("filepath", "model3d") if node.has(name)]
    for node, attribute in references:
        written = node.text(attribute)
        if written and node.element in twin and (found := find(written, scenario.path.parent)):
            twin[node.element].set(attribute, found.as_posix())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, etree.tostring(copy, xml_declaration=True, encoding="UTF-8"))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
