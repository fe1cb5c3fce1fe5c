"""The catalogs of a scenario."""

from pathlib import Path

from ...base.errors import unknown
from .documents import find, parse
from .nodes import Node


class Catalogs:
    """Reads each folder of catalogs once."""

    def __init__(self) -> None:
        self._folders: dict[Path, list[Node]] = {}

    def of(self, scenario: Node) -> list[Node]:
        """The <Catalog> elements in the folders that a scenario names. A folder that is missing has none."""
        return [catalog for folder in _folders(scenario)[0] for catalog in self._read(folder)]

    def entry(self, scenario: Node, reference: Node) -> Node:
        name, wanted, every = reference.text("catalogName"), reference.text("entryName"), self.of(scenario)
        # Some players go by the name of the file.
        catalogs = [each for each in every if each.element.get("name") == name] or [
            each for each in every if each.file.stem.casefold() == name.casefold()
        ]
        if not catalogs:
            for directory in _folders(scenario)[1]:
                directory.path("path", f"catalog {name} is missing: the folder")
            names = {each.element.get("name", "") for each in every}
            raise reference.error(f"{unknown('catalog', name, names)} Its folder must be under <CatalogLocations>.")
        entries: dict[str, Node] = {}
        for catalog in catalogs:
            for element in catalog.element.iterchildren("*"):
                entries.setdefault(element.get("name", ""), Node(element, catalog.file))
        if wanted not in entries:
            raise reference.error(str(unknown(f"entry of the catalog {name}:", wanted, entries)))
        return entries[wanted]

    def _read(self, folder: Path) -> list[Node]:
        if folder not in self._folders:
            files = sorted(file for file in folder.glob("[!.]*") if file.suffix.lower() == ".xosc")
            self._folders[folder] = [
                Node(catalog, file) for file in files for catalog in parse(file, "OpenSCENARIO").findall("{*}Catalog")
            ]
        return self._folders[folder]


def directories(scenario: Node) -> list[Node]:
    return [
        each for kinds in scenario.children("CatalogLocations") for kind in kinds.children() for each in kind.children()
    ]


def _folders(scenario: Node) -> tuple[list[Path], list[Node]]:
    """The folders that exist, and the <Directory> elements of the others."""
    found = [(find(each.text("path"), scenario.file.parent), each) for each in directories(scenario)]
    return list(dict.fromkeys(path for path, _ in found if path)), [each for path, each in found if not path]
