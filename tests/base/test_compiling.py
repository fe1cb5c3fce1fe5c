"""Compiled code runs whatever has become of its cache."""

import errno
import runpy
from pathlib import Path

import pytest
from helpers import write
from numba.core import config
from numba.core.caching import IndexDataCacheFile


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    source(1)


def source(added):
    write("loop.py", f"from atscv_framework.base.compiling import compiled\n@compiled\ndef f(x): return x + {added}")


def answer():
    """With whether it came from the cache."""
    function = runpy.run_path("loop.py", run_name="__main__")["f"]
    return function(1), bool(function.stats.cache_hits)


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_made_anew(damaged, kept):
    assert answer() == (2, False)
    (file,) = Path("cache").rglob(damaged)
    file.write_bytes(file.read_bytes()[:kept])
    assert [answer(), answer()] == [(2, False), (2, True)]


def test_a_full_disk_costs_a_compilation_and_revives_no_older_code(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    answer()
    source(10)
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert [answer(), answer()] == [(11, False)] * 2
