"""The short summary, and the top of the report."""

import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import cli

from atscv_framework import compare, evaluate, open_run
from atscv_framework.base.formats import two_digit_percent
from atscv_framework.host.registry import Registry
from atscv_framework.results.summary import summary
from atscv_framework.views.report.run import render_run
from atscv_framework.worlds.catalogue import load_world


@pytest.fixture(scope="module")
def on_the_road(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summary") / "my run"
    evaluate("idm", "traffic", tests=128, seed=1, out=folder)
    return open_run(folder)


def test_it_answers_in_order_in_twelve_lines_and_per_km(on_the_road):
    lines = cli("estimate", str(on_the_road.folder), "--max-rate", "1e-9", code=1).stdout.splitlines()
    labels = [label for line in lines[1:-1] if (label := line[:19].strip()) not in ("", "Note")]
    assert labels == ["How sure", "Not ruled out", "What went wrong", "Next"]
    assert len(lines) <= 12
    assert float(lines[0].split()[-3]) == pytest.approx(on_the_road.result.crashes_per_km[0], rel=0.01)
    assert lines[0].endswith("per km.")
    assert lines[-1].startswith("Safety gate (per drive) failed")
    assert not any(word in line for line in lines for word in ("unprovoked", "lapse", "encounter", "calibrated"))


def test_the_verbose_summary_has_no_words_of_our_own_either(on_the_road):
    text = on_the_road.result.summary(verbose=True).lower()
    assert "av's own crashes  " in text
    assert not any(word in text for word in ("provoked", "lapse", "encounter", "calibrated"))


def test_a_rare_collision_of_other_cars_is_not_called_zero_and_hides_no_other_note(on_the_road):
    records = on_the_road.records
    touched = replace(records.outcomes, others_touched=records.weight == records.weight.min())
    notes = load_world("traffic", Registry()).remarks(1e-4, replace(records, outcomes=touched)).notes
    assert "Two other cars collide in under 0.1% of natural tests" in notes[0]
    assert "The defaults of traffic are synthetic" in summary(replace(on_the_road.result, notes=notes))


def test_the_patterns_add_up_and_each_example_is_one_of_its_kind(on_the_road):
    result, outcomes = on_the_road.result, on_the_road.records.outcomes
    assert sum(each.share for each in result.crash_patterns) == pytest.approx(1)
    sideways = [each for each in result.crash_patterns if "sideways" in each.description]
    assert sum(each.share for each in sideways) == pytest.approx(result.crash_types["side"].estimate / result.estimate)
    for each in result.crash_patterns:
        assert on_the_road.scenario.manoeuvres[outcomes.manoeuvre[each.test]].name in each.description
        assert (outcomes.crash_type[each.test] == 3) == (each in sideways)


def test_unavoidable_crashes_keep_their_share_however_seldom_they_are_tested():
    for seed in range(3):
        result = evaluate("aeb", "highway", seed=seed)
        shares = {each.description: each.share for each in result.crash_patterns}
        lost = shares["A car cuts in so close that even full braking crashes."]
        assert lost == pytest.approx(result.unavoidable.estimate / result.estimate)


def test_notes_fill_the_room_that_is_left_and_the_rest_is_counted(on_the_road):
    result = replace(on_the_road.result, notes=[f"Remark {number}." for number in range(20)], warnings=["Mind this."])
    text = summary(result)
    assert len(text.splitlines()) <= 12
    assert "Remark 19." in text
    assert f"and {20 - text.count('Remark')} more notes" in text
    assert result.summary(verbose=True).count("Remark") == 20
    assert str(result).endswith("Warning: Mind this.")


def test_the_commands_that_it_advises_work(on_the_road):
    lines = cli("estimate", str(on_the_road.folder)).stdout.splitlines()[-3:]
    report, replay, details = (shlex.split(line[19:]) for line in lines)
    cli(*report[1:3], "--out", "page.html")
    assert on_the_road.records.crashed[int(replay[4])]
    assert "Plain Monte Carlo" in cli(*details[1:4]).stdout
    top = Path("page.html").read_text("utf-8").partition("All figures")[0]
    assert top.count("<svg") == top.count("atscv replay") == min(len(on_the_road.result.crash_patterns), 4)


def test_the_report_of_an_earlier_release_finds_the_patterns_anew():
    old = open_run(Path(__file__).parents[1] / "data" / "run-v1")
    assert not old.result.crash_patterns
    assert "<svg" in render_run(old).partition("All figures")[0]


def test_what_a_short_run_cannot_rule_out_is_given_as_a_frequency(on_the_road):
    once = round(float(f"{1 / on_the_road.result.unprovoked.high:.2g}"))
    assert f"causes itself in up to 1 of {once} drives. None was seen." in summary(on_the_road.result)


@pytest.mark.parametrize(("fraction", "text"), [(1.0, "100%"), (0.996, "100%"), (0.2149, "21%"), (3.14e-5, "0.0031%")])
def test_a_percentage_of_two_digits_is_written_out(fraction, text):
    assert two_digit_percent(fraction) == text


def test_a_comparison_opens_with_its_verdict():
    weak, strong = "idm(max_brake=3)", "idm(max_brake=9)"
    assert str(compare([weak, strong], seed=0)).startswith(f"{strong} crashes less than {weak} in the scenario paper.")
    assert str(compare([weak, "idm", strong], seed=0)).startswith(f"{strong} crashes less than the others")
    assert str(compare([strong, "idm(max_brake=9.001)"], seed=0)).startswith("No AV clearly crashes least")


def test_the_list_of_episodes_ends_with_a_command_for_this_run(on_the_road):
    assert (
        f"atscv replay {shlex.quote(str(on_the_road.folder))} --episode" in cli("episodes", on_the_road.folder).stdout
    )
