"""A user's view: a clean environment, outside the checkout, without any extra."""

import json
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from helpers import ROOT, need, write
from packaging.requirements import Requirement


def run(*command, code=0):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def test_from_a_wheel_and_from_a_git_url(tmp_path, monkeypatch):
    need("git")
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".*", "build", "dist", "__pycache__"))
    for variable in ("PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT"):
        monkeypatch.setenv(variable, (ROOT / "constraints.txt").resolve().as_uri())
    run(sys.executable, "-m", "build", "--outdir", "dist", "source")
    (wheel,) = Path("dist").glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {
        "atscv_framework",
        "atscv_plugins",
        "sumo_networks",
    }
    assert {"sumo_networks/road.edg.xml", "sumo_networks/view.xml"} <= set(names)

    run(sys.executable, "-m", "venv", "clean")
    pip, atscv, pytest = (tmp_path / "clean" / "bin" / name for name in ("pip", "atscv", "pytest"))
    run(pip, "install", "--no-compile", wheel, "pytest")
    write("my_av.py", "def my_av(obs):\n    return -6.0 if obs.gap < -2 * obs.relative_speed else 0.0")
    arguments = ("run", "--av", "my_av.py:my_av", "--seed", "1", "--json")
    from_wheel = json.loads(run(atscv, *arguments, "--out", "run", "--workers", "2").stdout)
    assert from_wheel["converged"]
    run(atscv, "report", "run")

    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(atscv.parent))
        patch.delenv("SUMO_HOME", raising=False)
        for option, package in (
            ("--backend=sumo", "eclipse-sumo"),
            ("--av=fmu:a.fmu", "fmpy"),
            ("--scheduler=127.0.0.1:1", "distributed"),
        ):
            assert package in run(atscv, "run", option, code=2).stderr

    run(atscv, "init", "my-av")
    run(pip, "install", "./my-av", "source/plugins/example_av")
    assert "example_av 0.1.0" in run(atscv, "plugins").stdout.replace("example-av", "example_av")
    assert "2 passed" in run(pytest, "-q", "my-av", "source/plugins/example_av").stdout

    git = ("git", "-C", "source", "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (("init",), ("add", "."), ("commit", "-m", "test")):
        run(*git, *step)
    run(pip, "install", "--force-reinstall", "--no-deps", f"git+{(tmp_path / 'source').as_uri()}")
    assert json.loads(run(atscv, *arguments).stdout) == from_wheel


def test_the_constraints_pin_every_requirement_and_one_version_of_sumo():
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()[1:]]
    assert all(pin.url is None and [each.operator for each in pin.specifier] == ["=="] for pin in pins)
    versions = {pin.name: str(pin.specifier)[2:] for pin in pins if pin.marker is None or pin.marker.evaluate()}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = project["project"]["optional-dependencies"]
    for group in (project["build-system"]["requires"], project["project"]["dependencies"], *extras.values()):
        for wanted in map(Requirement, group):
            assert wanted.name == "atscv" or versions[wanted.name] in wanted.specifier
    assert {str(Requirement(line).specifier) for line in extras["sumo"]} == {f"=={versions['libsumo']}"}
