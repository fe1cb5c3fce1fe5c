"""What a sweep was asked for beyond its AV's run. Its folder keeps that, so that `atscv resume` can finish it all."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...av.loading import AVSpec
from ...base.errors import InputError
from ...runs.store.manifest import read_json, verify_checksum, write_with_checksum

REQUEST = "sweep.json"


@dataclass(frozen=True)
class Request:
    against: AVSpec | None
    over: list[str]
    gate: bool
    texts: list[tuple[str, list[str]]]
    warnings: list[str]
    doubts: list[str]

    def write(self, folder: Path) -> None:
        against: dict[str, Any] | None = None
        if self.against is not None:
            against = asdict(self.against) if _is_plain(self.against) else {}
        write_with_checksum(folder / REQUEST, vars(self) | {"against": against})

    @classmethod
    def read(cls, folder: Path) -> "Request":
        fields = verify_checksum(folder / REQUEST, read_json(folder / REQUEST))
        if fields["against"] == {}:
            raise InputError(f"The other driver in {folder} was a Python object. Call sweep again, with that folder.")
        against = fields.pop("against")
        return cls(against and AVSpec(**against), **fields)


def _is_plain(spec: AVSpec) -> bool:
    try:
        json.dumps(vars(spec))
    except (TypeError, ValueError):
        return False
    return True
