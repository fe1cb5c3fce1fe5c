"""All that SUMO gets: copies of the user's files that write nothing, and the options."""

import hashlib
import json
import re
import tempfile
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

from atscv_framework.plugin import InputError, Simulation, run_program

from .cache import cached
from .configuration import INPUTS, beside, is_default, read_configuration, read_xml, seconds
from .keys import NetworkKeys
from .review import Review
from .support_rules import ATTRIBUTES, ELEMENTS, ONLY_RECORD, OPTIONS, Fate, option_rule, rule_for

_FORMAT = hashlib.sha256(repr([2, OPTIONS, ELEMENTS, ATTRIBUTES]).encode()).hexdigest()[:8]
"""Of the copies, which depend on the rules."""
_SUMMARY = "summary.json"
_NOWHERE = "NUL"
_READ_A_FILE = {"rerouter", "variableSpeedSign", "calibrator"}
_WRITTEN = re.compile(r"(.*[._-])?(file|output)")
_RECORDING_DEVICE = re.compile(r"has\.(ssm|fcd)\.device")
_DEEPEST = 20


@dataclass(frozen=True)
class Inputs:
    """The user's scenario, without its outputs. Stored runs hold its digest, so overrides come only in `write`."""

    options: dict[str, str]
    contents: dict[str, list[bytes]]
    """The files of each of `INPUTS`."""

    @property
    def digest(self) -> str:
        parts = {key: [hashlib.sha256(data).hexdigest() for data in each] for key, each in self.contents.items()}
        return hashlib.sha256(json.dumps([self.options, parts], sort_keys=True).encode()).hexdigest()[:32]

    def write(self, folder: Path) -> None:
        review, copies = Review(), {}
        for key, each in self.contents.items():
            copies[key] = [f"{key}-{number}.xml" for number in range(1, len(each) + 1)]
            for name, data in zip(copies[key], each, strict=True):
                root = _as_list(ElementTree.fromstring(data))
                if key != "weight-files":
                    review.revise(root, key == "additional-files")
                (folder / name).write_bytes(ElementTree.tostring(root))
        defaults = [name for name, value in self.options.items() if is_default(name, value)]
        (folder / _SUMMARY).write_text(json.dumps([self.options, defaults, copies, asdict(review)]))


@dataclass(frozen=True)
class Staged:
    """What SUMO is to get, and how that differs from the user's files."""

    options: dict[str, str]
    review: Review
    span: tuple[float, float]
    """The times between which tests start."""


class _Wrapper(ElementTree.Element):
    """A root that the user's file does not have."""


def _as_list(root: ElementTree.Element) -> ElementTree.Element:
    """A parent of all that a file says. SUMO reads the root like any other element, unless it is a mere wrapper."""
    if rule_for(ELEMENTS, root.tag).fate is Fate.UNSORTED:
        return root
    parent = _Wrapper("additional")
    parent.append(root)
    return parent


def _unwrapped(root: ElementTree.Element) -> ElementTree.Element:
    """The form whose digest stored runs hold."""
    return root[0] if isinstance(root, _Wrapper) and len(root) == 1 else root


def _without_outputs(path: Path, depth: int = 0) -> ElementTree.Element:
    """With the files that it includes in their places, and without any output."""
    if depth > _DEEPEST:
        raise InputError(f"{path} includes itself. Take that <include> out.")
    root = read_xml(path)
    root.attrib = {key: value for key, value in root.attrib.items() if not key.startswith("{")}
    if root.tag not in _READ_A_FILE or "id" in root.attrib:  # without an id, it only holds the parts of another
        root = _as_list(root)
    for parent in list(root.iter()):
        children = []
        for each in parent:
            if each.tag == "include":
                children += list(_without_outputs(beside(path, each.get("href", "")), depth + 1))
            elif each.tag not in ONLY_RECORD and not _RECORDING_DEVICE.fullmatch(each.get("key", "")):
                _remove_outputs(each, path, depth)
                children.append(each)
        parent[:] = children
    return root


def _remove_outputs(element: ElementTree.Element, path: Path, depth: int) -> None:
    if element.tag in _READ_A_FILE and (name := element.attrib.pop("file", None)):
        element.extend(_without_outputs(beside(path, name), depth + 1))
    for key in {"file", "output"} & element.attrib.keys():
        element.set(key, _NOWHERE)
    if element.tag == "param" and _WRITTEN.fullmatch(element.get("key", "")):
        element.set("value", _NOWHERE)
    if element.get("laneChangeModel") == "SL2015":  # the sublane model is switched off
        del element.attrib["laneChangeModel"]


def _on_ramp(folder: Path) -> dict[str, list[Path]]:
    for part in ("nod", "edg", "con", "rou"):
        (folder / f"{part}.xml").write_bytes(files("sumo_networks").joinpath(f"ramp.{part}.xml").read_bytes())
    options = ["-n", "nod.xml", "-e", "edg.xml", "-x", "con.xml", "-o", "net.xml", "-X", "never"]
    run_program("netconvert", options, folder, Simulation.version())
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
        roots = {key: [_unwrapped(_without_outputs(path)) for path in each] for key, each in paths.items() if each}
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


def staged(digest: str, scenario: NetworkKeys, inputs: Inputs | None = None) -> Staged:
    """The options name the copies by their full paths. The user's files are read only if those are gone."""
    folder = cached(f"sumo-{digest}-{_FORMAT}", lambda draft: (inputs or refuse_changes(scenario)).write(draft))
    own, defaults, copies, found = json.loads((folder / _SUMMARY).read_text())
    review, ours = Review(**found), settings(scenario)
    options = {key: ",".join(str(folder / name) for name in names) for key, names in copies.items()}
    for name, value in own.items():
        rule = option_rule(name, value)
        no_matter = ours[name] == value if name in ours else name in defaults and rule.fate is not Fate.HONOURED
        if not no_matter and review.keeps(f"{name} {value}", rule):
            options[name] = value
    options.pop("end", None)
    return Staged(options | ours, review, span(own, scenario))


def settings(scenario: NetworkKeys) -> dict[str, str]:
    """The options that the tests rest on."""
    return {
        "step-length": str(scenario.step),
        "step-method.ballistic": "true",
        "lanechange.duration": str(scenario.lane_change_time),
        "collision.action": "warn",
        "collision.mingap-factor": "0",
        "collision.check-junctions": "true",
        "intermodal-collision.action": "warn",
        "save-state.precision": "12",
        "xml-validation": "never",
        "no-step-log": "true",
    }


def span(own: dict[str, str], scenario: NetworkKeys) -> tuple[float, float]:
    """The times between which tests start, within the configuration's own."""
    begin, end = seconds(own.get("begin", "0")), seconds(own.get("end", "-1"))
    start = begin + scenario.warm_up
    if 0 <= end <= start:
        raise InputError(f"The configuration ends at {end:g} s, before the warm-up does at {start:g} s. Lower warm_up.")
    return start, min(start + scenario.period, end if end >= 0 else start + scenario.period)
