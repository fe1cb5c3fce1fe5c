import pytest
from helpers import EXAMPLES, cli_json, write

HEAD = """
import random
import numpy as np
from atscv_framework import Command
def brake(obs): return np.where(obs.gap < -2 * obs.relative_speed, -6.0, 0.0)
def stuck(obs): return (obs.gap < -4 * obs.relative_speed) & (obs.lateral_speed == 0)
def free(obs): return stuck(obs) * (obs.lane == 0)
"""
ONCE = """
def av(obs):
    wish = free(obs) * (not hasattr(av, "done"))
    if wish: av.done = True
    return Command(brake(obs), wish)
"""
MIXING = "def av(obs): return Command(brake(obs), free(obs) * int(obs.lane.sum() == 0))\nav.vectorized = True"
OWN = "class av:\n def reset(self, rng): self.rng = rng\n def act(self, obs): return Command(brake(obs), {})"


@pytest.mark.parametrize(
    ("code", "level", "topic", "text"),
    [
        ("def av(obs): return brake(obs) + 0 / int(obs.others.lateral_speed.min() >= 0)", "error", "runs", "Zero"),
        ("def av(obs): return brake(obs) + 0 * min(obs.others.dx[obs.others.present])", "error", "runs", "none"),
        (ONCE, "error", "state", "leaks"),
        (MIXING, "error", "state", "affect each other"),
        (
            "def av(obs): return Command(brake(obs), free(obs) * (random.random() < 0.2))",
            "error",
            "randomness",
            "global",
        ),
        (OWN.format("free(obs) * (self.rng.random() < 0.2)"), "ok", "randomness", "own generator"),
        ("def av(obs): return Command(brake(obs), -free(obs))", "warning", "steering", "sign"),
        ("def av(obs): return Command(brake(obs), free(obs))", "warning", "steering", "beside it"),
        ("def av(obs): return Command(brake(obs), int(obs.gap < 30))", "warning", "requests", "ignored"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_check_finds(code, level, topic, text):
    arguments = ("--scenario", "passing", "--set", "duration=4", "--av", f"{write('av.py', HEAD + code)}:av")
    findings = cli_json("check", *arguments, code=3 if level == "error" else 0)["findings"]
    assert any((f["level"], f["topic"]) == (level, topic) and text in f["text"] for f in findings), findings


@pytest.mark.parametrize(("av", "lanes"), [("idm-mobil", 3), (f"{EXAMPLES}/my_steering_av.py:overtake", 2)])
def test_check_has_no_complaint_about_a_sound_av(av, lanes):
    findings = cli_json("check", "--scenario", "passing", "--set", f"lanes={lanes}", "--av", av)["findings"]
    assert {finding["level"] for finding in findings} == {"ok"}, findings
    assert any("It changes lanes" in finding["text"] for finding in findings)
