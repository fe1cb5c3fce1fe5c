"""The options of a user's .sumocfg that bear on the traffic."""

import contextlib
import gzip
import os
import re
import tempfile
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

from atscv_framework.plugin import InputError, Simulation, run_program, unknown

from .support_rules import Fate, is_off, option_rule

INPUTS = ("net-file", "route-files", "additional-files", "weight-files")
_IDLE_SECTIONS = {"configuration", "output", "report", "traci_server", "gui_only", "random_number", "emissions"}
_RECORDERS = re.compile(
    r"device\.(ssm|fcd|tripinfo|vehroute|btreceiver|btsender|emissions)\.|.*\.file$|.*output|person-device\.[fb]"
)


class _Option(NamedTuple):
    name: str
    idle: bool
    """Whether it only records, shows or connects."""
    default: str


def read_xml(path: Path) -> ElementTree.Element:
    try:
        data = path.read_bytes()
        return ElementTree.fromstring(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check the path and the file.") from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not valid XML: {error}. Correct it, so that SUMO can read it.") from None


def known_options() -> dict[str, _Option]:
    """SUMO's options by all their names, as SUMO itself lists them."""
    return _template(Simulation.version())


@cache
def _template(version: str) -> dict[str, _Option]:
    with tempfile.TemporaryDirectory(prefix="atscv-sumo-") as folder:
        run_program("sumo", ["--save-template", "all.xml"], Path(folder), version)
        sections = read_xml(Path(folder, "all.xml"))
    found: dict[str, _Option] = {}
    for section in sections:
        for each in section:
            other_file = each.get("type") == "FILE" and each.tag not in INPUTS
            idle = section.tag in _IDLE_SECTIONS or other_file or bool(_RECORDERS.match(each.tag))
            option = _Option(each.tag, idle and option_rule(each.tag).fate is not Fate.REFUSED, each.get("value", ""))
            found |= dict.fromkeys([each.tag, *each.get("synonymes", "").split()], option)
    return found


def is_default(name: str, value: str) -> bool:
    default = known_options()[name].default
    with contextlib.suppress(ValueError):
        return float(value) == float(default)
    return value == default or (is_off(value) and is_off(default))


def read_configuration(path: Path) -> tuple[dict[str, str], dict[str, list[Path]]]:
    """Its options, and the files of each of `INPUTS`."""
    root, known, options = read_xml(path), known_options(), {}
    if not root.tag.lower().endswith("configuration"):
        raise InputError(f"{path} is no SUMO configuration: it starts with <{root.tag}>. Name a .sumocfg.")
    for each in root.iter():
        value = each.get("value", each.get("v", "" if len(each) else (each.text or "").strip()))
        if not value:
            continue
        if (option := known.get(each.tag)) is None:
            raise InputError(f"{path}: {unknown('option of SUMO', each.tag, known)}")
        if not option.idle:
            options[option.name] = re.sub(r"\$\{(\w+)\}", lambda name: os.environ.get(name[1], ""), value)
    names = {key: [name.strip() for name in options.pop(key, "").split(",")] for key in INPUTS}
    return options, {key: [beside(path, name) for name in each if name] for key, each in names.items()}


def beside(file: Path, name: str) -> Path:
    """The file that another names. SUMO writes a space in a name as %20."""
    plain = file.parent / Path(name).expanduser()
    return plain if plain.exists() else file.parent / unquote(name)


def seconds(text: str) -> float:
    """A time of SUMO's: seconds, or [days:]hours:minutes:seconds."""
    try:
        return sum(float(part) * unit for part, unit in zip(text.split(":")[::-1], (1, 60, 3600, 86400), strict=False))
    except ValueError:
        raise InputError(f"The configuration has the time {text!r}. Give seconds, or hours:minutes:seconds.") from None
