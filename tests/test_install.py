"""A user's view: a clean environment, outside the checkout, without any extra."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.metadata import PathDistribution, distribution
from pathlib import Path

from helpers import ROOT, need, write
from packaging.requirements import Requirement

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def run(*command, code=0, **environment):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def link(requirements, packages, extras=()):
    """Give an environment these packages and all that they require, from this one. Unpacking them takes a minute."""
    for wanted in map(Requirement, requirements):
        if wanted.marker is None or any(wanted.marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            found = distribution(wanted.name)
            tops = {file.parts[0] for file in found.files} - {"..", "__pycache__"}
            new = [top for top in tops if not (packages / top).exists()]
            for top in new:
                (packages / top).symlink_to(found.locate_file(top))
            if new or wanted.extras:
                link(found.requires or (), packages, wanted.extras)


def test_from_a_wheel_and_from_a_git_url(tmp_path, monkeypatch):
    need("git")
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".*", "build", "dist", "__pycache__"))
    for variable in ("PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT"):
        monkeypatch.setenv(variable, (ROOT / "constraints.txt").resolve().as_uri())
    monkeypatch.delenv("PYTHONPATH", raising=False)
    run(sys.executable, "-m", "pip", "install", "--target", "tools", *PROJECT["build-system"]["requires"])
    tools = str(tmp_path / "tools")  # only builds see them
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", "source", PYTHONPATH=tools)
    (wheel,) = Path("dist").glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {
        "atscv_framework",
        "atscv_plugins",
        "sumo_networks",
    }
    assert {"sumo_networks/road.edg.xml", "sumo_networks/view.xml"} <= set(names)

    run(sys.executable, "-m", "venv", "--without-pip", "clean")
    python, atscv = (tmp_path / "clean" / "bin" / name for name in ("python", "atscv"))
    (metadata,) = (each for each in zipfile.Path(wheel).iterdir() if each.name.endswith(".dist-info"))
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": "clean"}))
    link([*PathDistribution(metadata).requires, "pip", "pytest"], packages)
    install = (python, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--check-build-dependencies")
    run(*install, wheel)
    write("my_av.py", "def my_av(obs):\n    return -6.0 if obs.gap < -2 * obs.relative_speed else 0.0")
    arguments = ("run", "--av", "my_av.py:my_av", "--seed", "1", "--json")
    from_wheel = json.loads(run(atscv, *arguments, "--out", "run", "--workers", "2").stdout)
    assert from_wheel["converged"]
    run(atscv, "report", "run")
    run(atscv, "examples")
    assert Path("examples/child/street.xodr").read_bytes() == (ROOT / "examples/child/street.xodr").read_bytes()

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
    run(*install, "./my-av", "source/plugins/example_av", PYTHONPATH=tools)
    assert "example_av 0.1.0" in run(atscv, "plugins").stdout.replace("example-av", "example_av")
    assert "2 passed" in run(python, "-P", "-m", "pytest", "-q", "my-av", "source/plugins/example_av").stdout

    git = ("git", "-C", "source", "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (("init",), ("add", "."), ("commit", "-m", "test")):
        run(*git, *step)
    run(*install, "--force-reinstall", "--no-deps", f"git+{(tmp_path / 'source').as_uri()}", PYTHONPATH=tools)
    assert json.loads(run(atscv, *arguments).stdout) == from_wheel


def test_the_constraints_pin_every_requirement_and_one_version_of_sumo():
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()[1:]]
    assert all(pin.url is None and [each.operator for each in pin.specifier] == ["=="] for pin in pins)
    versions = {pin.name: str(pin.specifier)[2:] for pin in pins if pin.marker is None or pin.marker.evaluate()}
    extras = PROJECT["project"]["optional-dependencies"]
    for group in (PROJECT["build-system"]["requires"], PROJECT["project"]["dependencies"], *extras.values()):
        for wanted in map(Requirement, group):
            assert wanted.name == "atscv" or versions[wanted.name] in wanted.specifier
    assert {str(Requirement(line).specifier) for line in extras["sumo"]} == {f"=={versions['libsumo']}"}
