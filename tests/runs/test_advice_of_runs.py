"""What a run's messages advise works when it is followed."""

import errno
import re
import shlex
from pathlib import Path

import pytest
from helpers import cli, cli_json, numbers, write

from atscv_framework import evaluate, open_run
from atscv_framework.host.modules import import_file
from benchmarks.avs.panel import Lapsing

RANDOM = "class AV:\n    def reset(s, rng): s.b = rng.uniform(8, 9)\n    def act(s, obs): return -s.b"


def advised(pattern, text):
    return shlex.split(re.search(pattern, text)[1])


@pytest.mark.parametrize("cut_short", ["--max-tests", "--tests"])
def test_room_for_a_search_is_not_spent_on_the_target(cut_short):
    write("av.py", RANDOM)
    gate = ("run", "--av", "av.py:AV", "--scenario", "highway", "--max-rate", 1e-3, "--seed", 1, "--rhw", 1e-4)
    cli(*gate, *advised(r"allow them with (.*) \(and no", cli(*gate, cut_short, 40, code=1).stdout))


@pytest.mark.parametrize(
    ("option", "few", "more"), [("--tests", 14, 200), ("--max-tests", 14, 200), ("--rhw", 0.5, 0.03)]
)
def test_an_undecided_gate_names_the_option_that_stopped_the_run(option, few, more):
    gate = ("run", "--seed", 1, "--max-rate", 5.4e-3, "--rhw", 0.03)
    assert f" {option}) may decide" in cli(*gate, option, few, code=1).stdout
    cli(*gate, option, more)


def test_a_gate_that_a_search_left_undecided_is_decided_by_natural_tests():
    av, options = Lapsing, {"scenario": "highway", "seed": 1, "av_params": {"lapses": 0.02}}
    found = evaluate(av, max_rate=2e-5, rhw=0.3, out="run", **options)
    words = str(open_run("run").estimate(max_rate=found.low * 1.01))
    assert "More tests (with --method nde) may decide" in words
    assert "was decided" not in words
    assert evaluate(av, max_rate=found.low * 1.01, method="nde", rhw=0.5, **options).gate.verdict == "too high"


@pytest.mark.parametrize("method", ["adaptive", "atscv"])
def test_the_guaranteed_interval_is_there(method):
    run = ("run", "--method", method, "--tests", 12)
    assert cli_json(*run, *advised(r"See (.*)\.", cli(*run, "--verbose").stdout))["guaranteed"]


@pytest.mark.parametrize("name", ["av", "AV"])
def test_an_object_can_be_passed_again_by_its_name(name):
    write("av.py", f"K = 6\ndef av(obs): return -K\n{RANDOM}")
    av = getattr(import_file(Path("av.py")), name)
    evaluate(av, tests=4, seed=1, out="run")
    assert "with av= or --av" in cli("resume", "run", code=2).stderr
    assert numbers(cli_json("resume", "run", "--tests", 8, "--av", f"av.py:{name}")) == numbers(
        evaluate(av, tests=8, seed=1)
    )
    write("av.py", f"K = 7\ndef av(obs): return -K\n{RANDOM.replace('9', '10')}")
    assert "has changed" in cli("resume", "run", "--av", f"av.py:{name}", code=2).stderr


def test_the_command_that_continues_a_run_can_be_pasted():
    failing = "seen.append(0)\n assert len(seen) < 200 or os.path.exists('ok')"
    write("av.py", f"import os\nseen = []\ndef av(obs):\n {failing}\n return -6")
    said = cli("run", "--av", "av.py:av", "--tests", 40, "--out", "my run", code=3).stderr
    assert "A corrected AV needs a new run" in said
    write("ok", "")
    assert cli_json(*advised("Continue with: atscv (.*)", said))["tests"] == 40


@pytest.mark.parametrize(("cause", "fix"), [(errno.ENOSPC, "Free some space"), (errno.ENOLCK, "written and locked")])
def test_only_a_full_disk_needs_space(monkeypatch, cause, fix):
    def fail(*_):
        raise OSError(cause, "No")

    monkeypatch.setattr("fcntl.flock", fail)
    assert fix in cli("run", "--out", "run", code=2).stderr
