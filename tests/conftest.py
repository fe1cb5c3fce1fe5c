import os
import sys
from pathlib import Path

import pytest

# Commands that the tests start must be this environment's, and two test workers already fill two cores.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of those commands compiles its imports anew


@pytest.fixture(scope="session", autouse=True)
def with_a_cache_of_its_own(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A finished run that no test may change."""
    from atscv_framework import evaluate

    folder = tmp_path_factory.mktemp("stored") / "run"
    evaluate(method="nade", tests=60, seed=1, out=folder)
    return folder
