import gc
import inspect
import os
import sys
from pathlib import Path

import pytest

# Commands that the tests start must be this environment's, and two test workers already fill two cores.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of those commands compiles its imports anew
# glibc then keeps the memory of freed arrays, in the test workers and the commands, and does not ask for it anew.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 << 20))


def pytest_collection_finish():
    gc.freeze()  # or each full collection of garbage searches all modules and tests again


@pytest.fixture(scope="session", autouse=True)
def with_a_cache_of_its_own(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(autouse=True)
def with_the_integrals_of_earlier_tests(request, monkeypatch):
    """What depends on the scenario alone is computed once. A test that patches the product computes its own."""
    from shared_runs import BaseTraffic, remember_between_tests

    if "monkeypatch" not in inspect.signature(request.function).parameters:
        monkeypatch.setattr(BaseTraffic, "remember", remember_between_tests)


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A finished run that no test may change."""
    from atscv_framework import evaluate

    folder = tmp_path_factory.mktemp("stored") / "run"
    evaluate(method="nade", tests=60, seed=1, out=folder)
    return folder
