"""What a doubt about an AV costs, and how a declaration lifts it."""

from dataclasses import replace
from pathlib import Path

import pytest
from helpers import cli, cli_json, write

from atscv_framework import InputError, evaluate, open_run, resume, wrap
from atscv_framework.av.inspection.traits import inspect_av
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry
from atscv_framework.runs.store.manifest import write_manifest

AVS = """
import zlib
from timeit import default_timer

def checked(obs):
    return -9.0 * (obs.relative_speed < 0) * bool(zlib.crc32(b"a"))

def declared(obs):
    return checked(obs)

declared.deterministic = True

class Timer:
    def __init__(self):
        self.blind = default_timer() % 1e-4 < 1e-6

    def act(self, obs):
        return 0.0 if self.blind or obs.relative_speed >= 0 else -9.0

class Declared(Timer):
    deterministic = True

class Setting(Declared):
    def __init__(self, deterministic=True):
        self.deterministic = deterministic

class Distrusted:
    deterministic = False

    def act(self, obs):
        return 0.0
"""
GATE = ("run", "--scenario", "highway", "--max-rate", 1e-4, "--rhw", 0.3, "--seed", 1)


@pytest.fixture(autouse=True)
def avs():
    write("av.py", AVS)


def test_a_lapse_by_the_clock_does_not_pass():
    assert evaluate("av.py:Timer", "highway", max_rate=2e-5, rhw=0.3, seed=1).gate.verdict != "pass"


def test_the_result_names_the_cost_and_its_advice_lifts_it():
    paid = cli_json(*GATE, "--av", "av.py:checked")
    assert f"since it uses zlib.crc32. So {paid['checks'] - 3:,} tests searched for lapses" in paid["notes"][-1]
    advice = paid["notes"][-1].partition("start a run with ")[2].partition(",")[0].split()
    lifted = cli_json(*GATE, "--av", "av.py:checked", *advice)
    assert (lifted["gate"]["verdict"], lifted["checks"]) == ("pass", 3)
    assert lifted["notes"][-1].endswith("only because it is declared so: it uses zlib.crc32.")


def test_so_does_a_gate_without_room_and_a_run_on_a_table_but_no_run_that_paid_nothing():
    assert "the gate has to search" in cli(*GATE, "--av", "av.py:checked", "--tests", 40, code=1).stdout
    write("cases.csv", "gap,bv_speed,av_speed\n2,20,30\n30,20,22")
    write("table.toml", 'kind = "cut-in"\n[initial]\ntable = "cases.csv"')
    assert "tested more than once" in str(evaluate("av.py:checked", "table.toml", tests=8, seed=1))
    assert "may be random" not in str(evaluate("av.py:checked", "highway", tests=8, seed=1))


@pytest.mark.parametrize(
    ("av", "is_random"),
    [
        *((av, False) for av in ("av.py:declared", "av.py:Declared", wrap("exec:cat", deterministic=True))),
        *((av, True) for av in ("av.py:Setting", "av.py:Distrusted", wrap("av.py:Timer", deterministic=False))),
        (wrap("av.py:Declared", deterministic=True, gap_noise=0.1), True),
    ],
)
def test_what_declares_an_av_deterministic(av, is_random):
    assert inspect_av(load_av(as_spec(av), Registry())).may_be_random == is_random


def test_a_declaration_is_yes_or_no_and_is_kept_with_the_run():
    with pytest.raises(InputError, match="Give deterministic=1"):
        wrap("idm", deterministic="yes")
    evaluate(wrap("av.py:checked", deterministic=True), tests=4, out="run")
    assert "declared so" in resume("run", tests=8).notes[-1]


def test_an_older_run_is_inspected_anew_when_it_is_continued():
    evaluate("av.py:Timer", tests=4, out="run")
    manifest = open_run("run").manifest
    trusting = replace(manifest.audit, may_be_random=False, doubt=None)
    write_manifest(Path("run"), manifest.model_copy(update={"audit": trusting}))
    resume("run", tests=8)
    assert open_run("run").manifest.audit.may_be_random
