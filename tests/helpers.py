import json
import os
import shutil
import subprocess
import textwrap
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from atscv_framework import load_scenario
from atscv_framework.cli import main
from atscv_framework.host.registry import Registry
from atscv_framework.worlds.cut_in.simulation.traffic import Traffic

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
REAL_CUT_INS = ROOT.parent / "shared" / "data" / "real_cutins.csv"
# The panel with its rates on paper and highway, from an independent implementation.
REFERENCE = {
    "idm": (4.944e-3, 1.355e-5),
    "idm(max_brake=3)": (6.392e-3, 1.741e-5),
    "idm(max_brake=9)": (2.887e-3, 6.872e-6),
    "idm(max_brake=6, delay=0.3)": (5.880e-3, 1.369e-5),
    "idm(delay=1.0)": (7.338e-3, 2.707e-5),
}
seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))


def cli(*arguments, code=0):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    if code == 2:
        assert "Traceback" not in result.output
    return result


def cli_json(*arguments, code=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(cli(*arguments, "--json", code=code).stdout, parse_constant=refuse)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), "utf-8")
    return path


def traffic_of(scenario):
    return Traffic(load_scenario(scenario), Registry())


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def start(*arguments, **options):
    command = ["atscv", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def descendants(process, name=""):
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        try:
            found += [child] * child.name().startswith(name)
        except psutil.NoSuchProcess:
            continue
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def pid_is_gone(pid):
    try:
        return is_gone(psutil.Process(int(pid)))
    except psutil.NoSuchProcess:
        return True


def numbers(result):
    """What must be equal between two runs of one seed."""
    fields = result if isinstance(result, dict) else result.to_dict()
    return {name: fields[name] for name in ("estimate", "low", "high", "tests", "crashes", "severity", "diagnostics")}
