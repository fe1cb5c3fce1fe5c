"""The manifest: all that is needed to read, continue or repeat a run."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, SerializeAsAny, ValidationError, field_validator

from ...base.errors import InputError
from ...base.files import write_atomically
from ...host.design import Design
from ...scenario.schema import BaseScenario
from ...statistics.blind_spots import Audit
from ...worlds.catalogue import world_of
from ...worlds.layout import Layout
from ..goal import Goal

FORMAT_VERSION = 2
NAME = "manifest.json"


class StoredAV(BaseModel):
    name: str
    target: str | None
    """What `--av` would take; None for an object that was passed from Python."""
    params: dict[str, Any]
    wrap: dict[str, float]
    fingerprint: str
    notes: tuple[str, ...] = ()


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    created: str
    versions: dict[str, str]
    plugin_files: list[str]
    plugin_fingerprint: str
    av: StoredAV
    design: Design
    goal: Goal
    tests: int = 0
    """The tests stored when the manifest was last written. An interrupted run has more."""
    incidents: list[str] = []
    compared: bool = False
    """Whether its tests were chosen together with those of other AVs."""
    asked: bool = False
    """Whether its tests are run elsewhere, through `ask` and `tell`."""
    audit: Audit | None = None
    result: dict[str, Any] | None = None
    """None while the run is unfinished."""
    scenario: SerializeAsAny[BaseScenario]

    @field_validator("scenario", mode="before")
    @classmethod
    def _with_its_worlds_keys(cls, given: Any) -> Any:
        return (
            world_of(given.get("kind"), "xosc" in given).keys.model_validate(given)
            if isinstance(given, dict)
            else given
        )

    @property
    def layout(self) -> Layout:
        return world_of(self.scenario.kind, hasattr(self.scenario, "xosc")).layout_type(self.scenario)


def checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


def write_with_checksum(path: Path, fields: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({**fields, "checksum": checksum(fields)}, indent=1).encode())


def read_json(path: Path) -> Any:
    """None if there is no such file."""
    try:
        return json.loads(path.read_bytes()) or {}
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not JSON ({error})") from None


def verify_checksum(path: Path, fields: Any) -> dict[str, Any]:
    if not isinstance(fields, dict) or fields.pop("checksum", None) != checksum(fields):
        raise damaged(path, "it was changed after it was written")
    return fields


def run_folder(comparison: Path, index: int) -> Path:
    return comparison / f"av-{index + 1}"


def is_comparison(folder: Path) -> bool:
    return (run_folder(folder, 0) / NAME).exists() and not (folder / NAME).exists()


def write_manifest(folder: Path, manifest: Manifest) -> None:
    fields = json.loads(json.dumps(manifest.model_dump(), default=repr))
    for section, key in ((fields, "asked"), (fields["goal"], "failed")):  # only a black box has them
        if not section[key]:
            del section[key]
    write_with_checksum(folder / NAME, fields)


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Restore it from a copy, or start a new run.")


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    if (fields := read_json(path)) is None:
        if is_comparison(folder):
            raise InputError(f"{folder} holds a comparison. Name one AV's run, such as {run_folder(folder, 0)}.")
        raise InputError(f"{folder} is no run folder: {path} is missing. `atscv run --out DIR` makes one.")
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if not isinstance(version, int):
        raise damaged(path, "it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer release. This one reads up to {FORMAT_VERSION}. "
            "Upgrade atscv."
        )
    try:
        return Manifest.model_validate(verify_checksum(path, fields))
    except ValidationError as error:
        first = error.errors()[0]
        raise damaged(path, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
