"""What the benchmarks share: where their results go, and how a table is written."""

import json
import os
import platform
import resource
import subprocess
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


def processor_time(*command: str) -> tuple[float, str]:
    """The seconds that a command computes, which other work on the machine hardly changes, and what it prints."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))}
    printed = subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True, text=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, printed


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}"
