import re

import pytest
from helpers import EXAMPLES, cli, write

from atscv_framework import evaluate, exact
from atscv_framework.worlds.catalogue import load_scenario

THROUGH = 'preset = "highway"\n[initial]\nlv_gap = 10\nlv_relative_speed = -12'


@pytest.mark.parametrize("scenario", ["paper", "highway", EXAMPLES / "cutins.toml"])
def test_the_presets_draw_no_warning(scenario):
    assert evaluate("idm(max_brake=1)", scenario, seed=0).warnings == []


def test_bv_through_lv_is_named_with_its_share_and_cannot_pass():
    result = evaluate("idm", write("s.toml", THROUGH), seed=0, max_rate=0.5)
    assert int(re.search(r"through LV.* (\d+)% of this rate", result.warnings[0])[1]) > 90
    assert result.gate.verdict == "undecided"
    assert "through LV" in exact("idm", "s.toml", max_tests=5000).warnings[-1]


def test_bv_through_lv_in_a_few_approaches_is_noticed():
    wide = 'preset = "highway"\n[initial]\nlv_gap = { distribution = "uniform", low = 1, high = 60 }'
    assert "through LV" in evaluate("idm", write("s.toml", wide), seed=0, tests=12).warnings[0]


@pytest.mark.parametrize(("step", "where"), [(0.5, "warnings"), (0.1, "notes")])
def test_a_rate_that_depends_on_the_step_says_so(step, where):
    scenario, finer = (write(f"{s}.toml", f'preset = "paper"\nstep = {s}') for s in (step, step / 2))
    *_, said = getattr(evaluate("idm(max_brake=6)", scenario, seed=0), where)
    true = 1 - exact("idm(max_brake=6)", finer).estimate / exact("idm(max_brake=6)", scenario).estimate
    assert true > 0.05
    assert true / 3 < int(re.search(r"depends on the step.* (\d+)% less", said)[1]) / 100 < 3 * true


def test_a_short_step_draws_no_remark():
    result = evaluate("idm(max_brake=6)", write("s.toml", 'preset = "paper"\nstep = 0.005'), seed=0, tests=12)
    assert "step" not in " ".join(result.notes + result.warnings)


@pytest.mark.parametrize(
    ("initial", "warned"),
    [
        ('table = "t.csv"', True),
        ("gap = 20\nbv_speed = 70\nav_speed = 90", True),
        ('table = "t.csv"\nav_speed = { unit = "km/h" }\nbv_speed = { unit = "km/h" }', False),
    ],
)
def test_speeds_in_km_per_hour_are_noticed(initial, warned):
    write("t.csv", "gap,bv_speed,av_speed\n20,70,90\n9,55,80\n30,85,95")
    write("s.toml", f'kind = "cut-in"\n[initial]\n{initial}')
    for command in (["run", "--tests", 8], ["exact"]):
        assert ("probably in km/h" in cli(*command, "--scenario", "s.toml").stderr) == warned


@pytest.mark.parametrize(("speed", "verdict"), [(90, "undecided"), (45, "pass")])
def test_speeds_that_no_road_has_bar_a_pass(speed, verdict):
    result = evaluate("idm", load_scenario("highway", {"initial.bv_speed": speed}), max_rate=0.5, rhw=0.5, seed=0)
    assert (result.gate.verdict, "km/h" in result.warnings[0]) == (verdict, True)
