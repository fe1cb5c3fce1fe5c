"""Copies of the user's files that write nothing. SUMO only ever sees these."""

import hashlib
import json
import re
import tempfile
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

from atscv_framework.plugin import InputError, run_program

from .cache import cached
from .configuration import INPUTS, beside, read_configuration, read_xml
from .keys import NetworkKeys

_OPTIONS = "options.json"
_NOWHERE = "NUL"
_ONLY_RECORD = {"edgeData", "laneData", "timedEvent", "vTypeProbe", "instantInductionLoop", "poly", "poi"}
_READ_A_FILE = {"rerouter", "variableSpeedSign", "calibrator"}
_WRITTEN = re.compile(r"(.*[._-])?(file|output)")
_RECORDING_DEVICE = re.compile(r"has\.(ssm|fcd)\.device")
_DEEPEST = 20


@dataclass(frozen=True)
class Inputs:
    """What SUMO is to get."""

    options: dict[str, str]
    contents: dict[str, list[bytes]]
    """The files of each of `INPUTS`."""

    @property
    def digest(self) -> str:
        parts = {key: [hashlib.sha256(data).hexdigest() for data in each] for key, each in self.contents.items()}
        return hashlib.sha256(json.dumps([self.options, parts], sort_keys=True).encode()).hexdigest()[:32]

    def write(self, folder: Path) -> None:
        options = dict(self.options)
        for key, each in self.contents.items():
            names = [f"{key}-{number}.xml" for number in range(1, len(each) + 1)]
            options[key] = ",".join(names)
            for name, data in zip(names, each, strict=True):
                (folder / name).write_bytes(data)
        (folder / _OPTIONS).write_text(json.dumps(options))


def _disarmed(path: Path, depth: int = 0) -> ElementTree.Element:
    """With the files that it includes in their places, and without any output."""
    if depth > _DEEPEST:
        raise InputError(f"{path} includes itself. Take that <include> out.")
    root = read_xml(path)
    root.attrib = {key: value for key, value in root.attrib.items() if not key.startswith("{")}
    for parent in list(root.iter()):
        children = []
        for each in parent:
            if each.tag == "include":
                children += list(_disarmed(beside(path, each.get("href", "")), depth + 1))
            elif each.tag not in _ONLY_RECORD and not _RECORDING_DEVICE.fullmatch(each.get("key", "")):
                _disarm(each, path, depth)
                children.append(each)
        parent[:] = children
    return root


def _disarm(element: ElementTree.Element, path: Path, depth: int) -> None:
    if element.tag in _READ_A_FILE and (name := element.attrib.pop("file", None)):
        element.extend(_disarmed(beside(path, name), depth + 1))
    for key in {"file", "output"} & element.attrib.keys():
        element.set(key, _NOWHERE)
    if element.tag == "param" and _WRITTEN.fullmatch(element.get("key", "")):
        element.set("value", _NOWHERE)
    if element.get("laneChangeModel") == "SL2015":  # the sublane model is switched off
        del element.attrib["laneChangeModel"]


def _on_ramp(folder: Path) -> dict[str, list[Path]]:
    for part in ("nod", "edg", "con", "rou"):
        (folder / f"{part}.xml").write_bytes(files("sumo_networks").joinpath(f"ramp.{part}.xml").read_bytes())
    run_program(
        "netconvert", ["-n", "nod.xml", "-e", "edg.xml", "-x", "con.xml", "-o", "net.xml", "-X", "never"], folder
    )
    return {"net-file": [folder / "net.xml"], "route-files": [folder / "rou.xml"]}


def read_inputs(scenario: NetworkKeys) -> Inputs:
    """The scenario's paths are absolute."""
    with tempfile.TemporaryDirectory(prefix="atscv-sumo-") as folder:
        options, paths = read_configuration(Path(scenario.config)) if scenario.config else ({}, {})
        own = ([scenario.network] if scenario.network else [], scenario.routes, scenario.additional)
        paths |= {key: list(map(Path, names)) for key, names in zip(INPUTS, own, strict=False) if names}
        paths = paths if scenario.config or scenario.network else _on_ramp(Path(folder))
        if len(paths.get("net-file", ())) != 1:
            raise InputError(f"{scenario.config} must name one net-file. Add it there, or give the key network.")
        roots = {key: [_disarmed(path) for path in each] for key, each in paths.items() if each}
    if (first := roots["net-file"][0].tag) != "net":
        raise InputError(f"{paths['net-file'][0]} is no SUMO network: it starts with <{first}>. Name a .net.xml.")
    return Inputs(options, {key: [ElementTree.tostring(root) for root in each] for key, each in roots.items()})


def refuse_changes(scenario: NetworkKeys) -> Inputs:
    if (inputs := read_inputs(scenario)).digest != scenario.digest:
        raise InputError(
            f"The network or the demand of {scenario.config or scenario.network or 'the on-ramp'} has changed since "
            "the run was started. Restore the files, or start a new run."
        )
    return inputs


def staged(digest: str, scenario: NetworkKeys, inputs: Inputs | None = None) -> dict[str, str]:
    """SUMO's options, with the full paths of the copies. The user's files are read only if those are gone."""
    folder = cached(f"sumo-{digest}", lambda draft: (inputs or refuse_changes(scenario)).write(draft))
    options: dict[str, str] = json.loads((folder / _OPTIONS).read_text())
    named = options.keys() & INPUTS
    return options | {key: ",".join(str(folder / name) for name in options[key].split(",")) for key in named}
