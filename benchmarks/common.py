"""What the benchmarks share: where their results go, and how a table is written."""

import json
import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from atscv_framework.results.result import jsonable

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "build" / "benchmarks"
REAL_CUT_INS = Path(os.environ.get("ATSCV_REAL_CUT_INS", ROOT.parent / "shared" / "data" / "real_cutins.csv"))


def remembered(name: str, compute: Any) -> Any:
    """A JSON value that is computed once and kept under build/, so that a long benchmark can be continued."""
    path = RESULTS / f"{''.join(c if c.isalnum() or c == '.' else '-' for c in name)}.json"
    if not path.exists():
        value = jsonable(compute())
        RESULTS.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(value))
    return json.loads(path.read_text())


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}"
