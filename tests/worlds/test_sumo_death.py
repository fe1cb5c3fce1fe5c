"""When SUMO dies, the message says that it was SUMO."""

import subprocess
import sys

import pytest
from helpers import start, write

from atscv_framework.worlds.sumo.clients import sumo_died

SEGFAULT = """
import ctypes, libsumo
libsumo.libsumo._libsumo.simulation_step = ctypes.CFUNCTYPE(None, ctypes.c_double)(8)
"""
"""After this, libsumo's next step is a segmentation fault."""


@pytest.mark.parametrize("all_threads", [False, True])
@pytest.mark.parametrize(("call", "blamed"), [("libsumo.simulationStep()", True), ("ctypes.memset(0, 0, 1)", False)])
def test_the_stack_tells_sumo_from_other_code(call, blamed, all_threads):
    code = f"import faulthandler; faulthandler.enable(all_threads={all_threads}){SEGFAULT}{call}"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "Segmentation fault" in ended.stderr
    assert bool(sumo_died(ended.stderr)) == blamed


@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_blames_sumo_and_not_the_av(workers):
    write("av.py", f"def av(obs):\n    exec({SEGFAULT!r})\n    return 0.0")
    process = start("run", "--av", "av.py:av", "--backend", "sumo", "--tests", 2, "--workers", workers)
    assert "SUMO itself crashed, and not the AV" in process.communicate()[1]
    assert process.returncode == 3
