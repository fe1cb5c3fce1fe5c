"""Write a new plugin package."""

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
_TAKEN = {"atscv", "atscv_framework", "atscv_plugins", "numpy", "scipy", "pytest", "tests", *sys.stdlib_module_names}


def write_package(folder: Path) -> str:
    """Write the package into a new folder, whose name becomes the AV's. Returns that name."""
    name, module = folder.name, folder.name.replace("-", "_").lower()
    if not re.fullmatch(r"[A-Za-z]([A-Za-z0-9_-]*[A-Za-z0-9])?", name) or keyword.iskeyword(module):
        raise InputError(f"{name!r} cannot name a package. Use letters, digits, - and _, as in my-av.")
    if module in _TAKEN or (name in Registry().names("AV") and Registry().is_built_in("AV", name)):
        raise InputError(f"The name {name} is taken by a module or a built-in AV. Choose another, such as my-{name}.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Choose another name, or move it away.")
    for source, target in _LAYOUT.items():
        text = files(__package__).joinpath("templates", "plugin", f"{source}.txt").read_text("utf-8")
        path = folder / Template(target).substitute(module=module)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template(text).substitute(name=name, module=module), "utf-8")
    return name
