"""Write a new plugin package, the skeleton of a black box, or the files that the guides use."""

import keyword
import re
import sys
from importlib.resources import files
from pathlib import Path
from string import Template

from ..base.errors import InputError
from .registry import Registry

_LAYOUT = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "module.py": "src/${module}/__init__.py",
    "test.py": "tests/test_${module}.py",
}
_BLACK_BOX = {name: name for name in ("README.md", "scenario.toml", "simulator.py")} | {"test.py": "test_simulator.py"}
_TAKEN = {"atscv", "atscv_framework", "atscv_plugins", "numpy", "scipy", "pytest", "tests", *sys.stdlib_module_names}


def write_package(folder: Path) -> str:
    """Write the package into a new folder, whose name becomes the AV's. Returns that name."""
    name, module = folder.name, folder.name.replace("-", "_").lower()
    if not re.fullmatch(r"[A-Za-z]([A-Za-z0-9_-]*[A-Za-z0-9])?", name) or keyword.iskeyword(module):
        raise InputError(f"{name!r} cannot name a package. Use letters, digits, - and _, as in my-av.")
    if module in _TAKEN or (name in Registry().names("AV") and Registry().is_built_in("AV", name)):
        raise InputError(f"The name {name} is taken by a module or a built-in AV. Choose another, such as my-{name}.")
    _write("plugin", _LAYOUT, folder, name=name, module=module)
    return name


def write_black_box(folder: Path) -> None:
    """Write a scenario, a simulator and a test into a new folder."""
    _write("black_box", _BLACK_BOX, folder, name=folder.resolve().name)


def write_examples(folder: Path) -> bool:
    """Copy those of the examples that the folder lacks, so that no edit is lost. Returns whether there were any."""
    here, written = Path(__file__).parent, False
    # The first is in a wheel, and the second in a clone.
    source = next(each for each in (here / "templates" / "examples", here.parents[1] / "examples") if each.is_dir())
    for path in source.rglob("*.*"):
        if path.suffix != ".pyc" and not (target := folder / path.relative_to(source)).exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(path.read_bytes())
            written = True
    return written


def _write(template: str, layout: dict[str, str], folder: Path, **words: str) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Choose another name, or move it away.")
    for source, target in layout.items():
        text = files(__package__).joinpath("templates", template, f"{source}.txt").read_text("utf-8")
        path = folder / Template(target).substitute(words)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template(text).substitute(words), "utf-8")
