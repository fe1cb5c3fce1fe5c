"""The report, the replay and the export of an OpenSCENARIO run."""

import re
from pathlib import Path

import numpy as np
import pytest
import xosc
from helpers import cli
from lxml import html
from PIL import Image
from test_xosc_runs import coast, rows, wall
from xosc import EXAMPLE, after, at, lane, speed

from atscv_framework import open_run, sweep
from atscv_framework import openscenario as osc
from atscv_framework.results.impact_table import impact_tables
from atscv_framework.views.from_above import picture, traced

COASTING = ("--av", "idm(max_brake=0.001)")


def page(path):
    return html.fromstring(Path(path).read_text("utf-8"))


def test_a_sweeps_report_has_impact_speeds_and_no_rate():
    sweep(coast, wall(), grid={"v": [1, 10, 20], "gap": [25, 45]}, out="s")
    cli("report", "s")
    found = page("s/report.html")
    table = [[cell.text for cell in row] for row in found.xpath("//*[@class='impacts']//tr")]
    assert table == [
        ["v \\ gap", "25", "45"], ["1", "avoided", "avoided"], ["10", "36.0", "unfinished"], ["20", "72.0", "72.0"]
    ]  # fmt: skip
    assert "crashes in 3 of 6 cases" in found.get_element_by_id("verdict").text
    assert "confidence" not in found.text_content()
    assert "crash at 72 km/h with Car (car, standing)" in found.xpath("//figure/h3")[0].text
    assert found.xpath("//polygon[@class='lane']")


def test_a_cell_never_hides_a_crash_among_its_cases():
    cases = {"v": np.array([1, 1, 2, 2]), "o": np.array([5, 5, 5, 5]), "sky": np.array(["a", "b"] * 2, object)}
    cases["tied"] = 2 * cases["v"]
    outcomes = np.array([0, 1, 0, 1], bool), np.array([np.nan, 10, np.nan, np.nan]), np.zeros(4, bool)

    def texts(most):
        found = impact_tables(cases, ["v", "o"], *outcomes, most)
        return {each.where: [cells[0].text for _, cells in each.rows] for each in found}

    assert texts(2) == {"sky = a": ["avoided", "avoided"], "sky = b": ["36.0", "crash"]}
    assert texts(1) == {"": ["36.0 (1 of 2)", "crash (1 of 2)"]}


def test_the_picture_is_turned_but_not_mirrored():
    """The road runs north, and the lane -1 lies to the right of the way."""
    init = {"Ego": at(lane(10)) + speed(10), "Car": at(lane(40)), "Left": at(lane(30, 1))}
    sweep(coast, xosc.write(Path(), init, roads=xosc.road(heading=np.pi / 2), stop=after(5)), out="s")
    run = open_run("s")
    found = picture(run, traced(run))
    assert found.x[-1, 0] - found.x[0, 0] == pytest.approx(10 * np.ptp(found.view.time), abs=0.01)
    assert found.y[-1, 2] - found.y[-1, 0] == pytest.approx(-3.5, abs=0.01)
    assert found.contact == pytest.approx((found.box(0, -1)[:, 0].max(), found.y[-1, 0]), abs=0.01)
    assert any(outline[:, 1].min() < found.y[-1, 0] < outline[:, 1].max() for _, outline in found.lanes)


def test_names_stay_text_and_a_run_is_shown_without_its_files():
    name = "&lt;script&gt;x&lt;/script&gt;"
    path = xosc.write(Path(), {"Ego": at(lane(10)) + speed(10), name: at(lane(30))}, stop=after(3))
    sweep(coast, path, out="s")
    Path("r.xodr").unlink()
    cli("report", "s")
    found = page("s/report.html")
    assert not found.xpath("//script | //polygon[@class='lane']")
    assert "with <script>x</script>" in found.text_content()
    assert "The road is left out" in found.text_content()


def test_a_rate_is_reported_replayed_and_exported():
    cli("run", "--scenario", EXAMPLE / "child_distribution.xosc", "--method", "nde", "--tests", 40, "--out", "r",
        "--set", "headway=1.5", "--seed", 0, *COASTING)  # fmt: skip
    cli("report", "r")
    assert "with Child (pedestrian, crossing)" in page("r/report.html").text_content()
    test = re.match(r"Episode (\d+): crash at", cli("replay", "r").stdout)[1]
    with Image.open(f"r/episode-{test}.gif") as gif:
        assert gif.n_frames > 10
    cli("export", "r", "--episode", test)
    (case,) = rows("r/export/cases/cases.csv")
    written = osc.load(f"r/export/openscenario/case-{test}.xosc")
    assert written.scenario.parameters["child_speed"].default == float(case["child_speed"])
    assert sweep(COASTING[1], written.path).crashed[0]
    assert {"Ego", "Child"} < {row["entity"] for row in rows(f"r/export/csv/episode-{test}.csv")}


def test_a_case_whose_path_was_not_kept_is_played_again(monkeypatch):
    monkeypatch.setattr("atscv_framework.worlds.black_box.openscenario.playing.KEPT_FIRST", 0)
    cli("sweep", "--scenario", wall(), "--grid", "gap=60:90:1", "--out", "s", *COASTING)
    assert 30 not in traced(open_run("s")).test
    assert "Episode 30: no crash" in cli("replay", "s", "--episode", 30, "--frames", "f").stdout
    assert len(list(Path("f").glob("frame-*.png"))) > 10


def test_ones_own_player_leaves_no_path_but_a_table():
    sweep(lambda case: case["gap"] < 30, wall(), grid={"gap": [20, 40], "v": [5, 6]}, out="s")
    cli("report", "s")
    assert len(page("s/report.html").xpath("//td[@class='crash']")) == 2
    assert "stay in your simulator" in cli("replay", "s", code=2).stderr
    assert "case-0.xosc" in cli("export", "s").stdout


@pytest.mark.parametrize("step", [0.05, 0.03, 0.25])
def test_an_excerpt_is_the_whole_trace_around_the_crash_or_the_closest_moment(step):
    """A car comes the other way, in the ego's lane or beside it. They meet after 10 s or a little later."""
    init = {"Ego": at(lane(10)) + speed(10), "Car": at(lane("$s", 1, offset="$aside")) + speed(10)}
    parameters = xosc.declare("s", 214) + xosc.declare("aside", 0)
    file = osc.load(xosc.write(Path(), init, parameters=parameters, stop=after(20))).scenario
    player, excerpts = osc.Player(file, osc.Settings(step=step)), []
    cases = {"s": np.array([214.0, 215.0, 216.4]), "aside": np.array([0, -3.5, -3.5])}
    found, whole = player.trace(cases)
    player.play(cases, record=lambda rows, _, trace: excerpts.extend(map(trace, range(len(rows)))))
    assert found.crashed.tolist() == [False, True, True]
    for excerpt, trace, end in zip(excerpts, whole, (12, *found.end_time[1:]), strict=True):
        assert excerpt.time[[0, -1]] == pytest.approx([6, end], abs=0.3)
        assert np.array_equal(excerpt.x, trace.x[np.isin(trace.time, excerpt.time)])
    assert [each.time[-1] for each in excerpts[1:]] == found.end_time[1:].tolist()
