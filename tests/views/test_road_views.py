"""The views of runs on the road. Most are made without the kind's plugin."""

import html
import re
import shlex
import subprocess
import sysconfig
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xmlschema
from helpers import cli, cli_json, numbers, write
from PIL import Image
from test_replay import AV, BV, CRASH, CUT_IN, screen, where  # noqa: F401

from atscv_framework import evaluate, load_scenario, open_run, plots
from atscv_framework.views.episodes import load_episode
from atscv_framework.views.export import export
from atscv_framework.worlds.sumo.install import find_program

KIND = Path(__file__).with_name("motorway.py")
AVS = """
    from atscv_framework import Command
    def coast(obs): return 0.0
    def swerve(obs): return Command(0.0, int(1.95 < obs.time < 2.05))
    def fidget(obs): return Command(0.0, -1)
"""


def run_motorway(folder, av, changes, tests):
    scenario = load_scenario("motorway", changes, plugins=[KIND])
    av = f"{write(folder / 'avs.py', AVS)}:{av}"
    evaluate(av, scenario, method="nde", tests=tests, seed=1, plugins=[KIND], out=folder / "run")
    return folder / "run"


@pytest.fixture(scope="module")
def motorway(tmp_path_factory):
    """Crashes of all three types. Those from behind are unprovoked."""
    speeds = {"distribution": "uniform", "low": 26, "high": 34}
    return run_motorway(tmp_path_factory.mktemp("motorway"), "coast", {"initial.rear_speed": speeds}, 30)


@pytest.fixture(scope="module")
def crashes(motorway):
    listed = cli_json("episodes", motorway, "--top", 30)["episodes"]
    return {e["crash_type"]: load_episode(open_run(motorway), e["episode"]) for e in reversed(listed)}


@pytest.fixture(scope="module")
def exported(motorway, crashes):
    cli("export", motorway, *(word for e in crashes.values() for word in ("--episode", e.test)))
    return motorway / "export"


def report(folder, *options):
    cli("report", folder, "--out", "report.html", *options)
    page = re.sub('src="[^"]*"', "", Path("report.html").read_text("utf-8"))
    assert not re.search(r"\b(nan|inf)\b|-0\.0+\b", page, re.IGNORECASE)
    return page


def titles(page):
    return [" ".join(html.unescape(title).split()) for title in re.findall("<h3>(.*?)</h3>", page, re.DOTALL)]


def test_the_list_tells_type_and_cause(motorway):
    listed = cli_json("episodes", motorway, "--top", 30)["episodes"]
    assert {(e["crash_type"], e["provoked"], e["partner"], e["mover"], *e["changing_lanes"]) for e in listed} == {
        ("front", True, "Ego", "Ego"),
        ("side", True, "Zoë", "Zoë", "Zoë"),
        ("rear", False, "_rear", None),
    }
    assert all((e["gap"] is None) == (e["crash_type"] == "rear") for e in listed)
    text = cli("episodes", motorway, "--top", 30).stdout
    assert re.search("rear +_rear +neither +nobody +- +- +-\n", text)
    assert "\x07" not in text


def test_the_contact_lies_where_the_boxes_meet(crashes):
    places = {kind: (e.contact[0] - e.position["AV"][-1], e.contact[1] - 3.5) for kind, e in crashes.items()}
    assert places["front"] == pytest.approx((-0.4, 0), abs=0.4)
    assert places["rear"] == pytest.approx((-4.85, 0), abs=0.15)
    assert places["side"] == pytest.approx((-1.5, -0.875))


def test_the_least_gap_is_not_that_to_another_lane():
    scenario = load_scenario("passing", {"lane_change.unsafe_factor": 0.3})
    evaluate(scenario=scenario, method="nde", tests=60, seed=1, out="run")
    run, listed = open_run("run"), cli_json("episodes", "run", "--by", "gap", "--top", 60)["episodes"]
    paths = [load_episode(run, e["episode"]) for e in listed]
    assert any(path.gap.min() < path.least_gap - 0.1 for path in paths)
    assert [path.gap[path.closest] for path in paths] == pytest.approx([e["min_gap"] for e in listed])


def test_the_plots_of_unprovoked_crashes_and_lane_changes(motorway, crashes):
    run = open_run(motorway)
    assert len(plots.episode(run, crashes["rear"].test).axes) == 3
    *_, speeds, _, lanes = plots.episode(run, crashes["side"].test).axes
    assert lanes.lines[1].get_ydata()[[0, 15, -1]] == pytest.approx([0, 0.875, 1.75])
    assert [text.get_text() for text in speeds.get_legend().texts] == ["AV", "Zoë"]
    assert plots.crash_map(run).get_supxlabel() == "Not on this map: 5 of the AV's own crashes, 22.7% of the rate."


def test_the_report_shows_every_sort_of_crash_and_repeats(motorway):
    page = report(motorway, "--plugin", KIND)
    for words in (
        r"after Ego's \$hard <b>braking</b> & \$\\frac{ from 1.\.. m ahead. The AV hits Ego ahead while neither",
        "after Zoë's swerve from 0.5 m ahead. Side contact with Zoë while Zoë changes lanes",
        "unprovoked. The AV is hit from behind by _rear",
    ):
        assert any(re.search(words, title) for title in titles(page)), words
    assert "<b>" not in page
    pictures = re.findall("<svg.*?</svg>", page.partition("Critical episodes")[2], re.DOTALL)
    for title, picture in zip(titles(page), pictures, strict=True):
        svg = ElementTree.fromstring(picture)
        assert (svg.find("g[@class='mark']") is None) == ("unprovoked" in title)
        for car in ("AV", re.search("Ego|Zoë|_rear", title)[0]):
            fronts = [
                float(v.split()[0]) for v in svg.find(f"g[@class='{car}']/animateTransform").get("values").split(";")
            ]
            assert 5 <= min(fronts) <= max(fronts) <= float(svg.get("viewBox").split()[2])
    command = shlex.split(html.unescape(re.search('id="command">(.*?)</pre>', page)[1]))
    assert numbers(cli_json(*command[1:])) == numbers(open_run(motorway).result)


def test_a_report_without_any_manoeuvre_says_so(tmp_path):
    folder = run_motorway(tmp_path, "swerve", {"chance": 0.0, "initial.left_speed": 34}, 3)
    page = report(folder, "--plugin", KIND)
    assert titles(page)[0].endswith("unprovoked. The AV is hit from behind by left while the AV changes lanes")
    assert "Nothing to compare: no test had a rare manoeuvre." in page
    assert plots.crash_map(open_run(folder)).axes[0].texts[0].get_text() == "no test had a rare manoeuvre"


def test_an_av_that_never_had_a_car_in_line():
    scenario = load_scenario("passing", {"lane_change.unsafe_factor": 0.0, "duration": 1.0})
    evaluate(f"{write('avs.py', AVS)}:fidget", scenario, method="nde", tests=2, seed=1, out="run")
    assert titles(report("run"))[0].endswith("no crash, and no car in line with the AV, without a rare manoeuvre")
    assert re.search("near miss +- +- +nobody", cli("episodes", "run").stdout)


def test_replay_on_the_road(screen, motorway, crashes):  # noqa: F811
    def frames(kind):
        cli("replay", motorway, "--episode", crashes[kind].test, "--frames", kind)
        return [Image.open(path) for path in sorted(Path(kind).iterdir())]

    side = frames("side")
    rows = np.array([where(frame, BV)[0].max() for frame in side])
    assert np.ptp(rows[:11]) == 0
    assert np.diff(rows[10:]) == pytest.approx(-0.175 * 960 / 50, abs=1.5)
    assert [len(where(frame, CUT_IN)[0]) > 50 for frame in (side[9], side[10], side[-1])] == [False, True, True]
    assert where(side[-1], CRASH)[0].mean() == pytest.approx(where(side[0], AV)[0].max(), abs=4)
    rear = frames("rear")
    assert 0 < where(rear[-30], BV)[1].min() < where(rear[-30], AV)[1].min() - 300
    assert where(rear[-1], CRASH)[1].mean() == pytest.approx(where(rear[0], AV)[1].min(), abs=6)


def openscenario_paths(exported, episode):
    file = exported / f"openscenario/episode-{episode.test}.xosc"
    root = ElementTree.parse(file)
    assert not root.find(".//Story").get("name").startswith("$")
    return {
        group.find(".//EntityRef").get("entityRef"): np.array(
            [(v.get("time"), *map(v.find(".//WorldPosition").get, "xyh")) for v in group.iter("Vertex")], float
        ).T
        for group in root.iter("ManeuverGroup")
    }


def test_openscenario_finishes_a_lane_change_that_a_crash_cut_short(exported, crashes):
    paths = openscenario_paths(exported, crashes["side"])
    time, _, y, _ = paths["Zoë"]
    assert time == pytest.approx(np.arange(81) / 10)
    assert y == pytest.approx(np.interp(time, [1, 3], [-8.75, -5.25]))
    assert len(paths) == 17
    assert min(x.min() for _, x, _, _ in paths.values()) > 0


def test_openscenario_has_each_corner_of_a_car_where_the_run_had_it(exported, crashes):
    episode = crashes["side"]
    root = ElementTree.parse(exported / f"openscenario/episode-{episode.test}.xosc")
    ahead, start = float(root.find(".//Center").get("x")), root.find(".//Private[@entityRef='Ego']//WorldPosition")
    origin = complex(float(start.get("x")) + ahead + 2.5, float(start.get("y")) - episode.lateral["AV"][0])
    _, x, y, heading = openscenario_paths(exported, episode)["Zoë"][:, : len(episode.time)]
    front = episode.position["Zoë"] + 1j * episode.lateral["Zoë"]
    assert np.ptp(front.imag) > 1
    for corner in (0.9j, -0.9j, -5 + 0.9j, -5 - 0.9j):
        assert x + 1j * y + (ahead + 2.5 + corner) * np.exp(1j * heading) - origin == pytest.approx(front + corner)


def test_openscenario_finishes_the_braking_and_keeps_cars_apart(exported, crashes):
    schema = Path(sysconfig.get_path("purelib"), "schemas", "OpenSCENARIO_1_2.xsd")
    xmlschema.validate(exported / f"openscenario/episode-{crashes['front'].test}.xosc", str(schema))
    paths = openscenario_paths(exported, crashes["front"])
    time, x, _, _ = paths["Ego (other)"]
    assert crashes["front"].time[-1] < 4
    assert np.diff(x) / 0.1 == pytest.approx(np.interp(time[1:] - 0.05, [1, 5], [28, 4]))
    assert (x - paths["_rear"][1]).min() > 5


@pytest.mark.parametrize(("kind", "at"), [("front", 10), ("side", 10), ("rear", -31)])
def test_plain_sumo_begins_with_the_manoeuvre(exported, crashes, kind, at):
    episode, fcd = crashes[kind], Path("fcd.xml").resolve()
    command = [find_program("sumo"), "-c", f"episode-{episode.test}.sumocfg", "--fcd-output", fcd]
    subprocess.run(command, cwd=exported / "sumo", check=True)
    steps = ElementTree.parse(fcd).findall("timestep")
    own, other = (
        np.array([[*map(step.find(f"vehicle[@id='{car}']").get, "xy")] for step in steps], float).T
        for car in ("AV", episode.other)
    )
    assert len(steps[0]) == 18
    assert own[1] == pytest.approx(-5.25)
    recorded = np.array([episode.position[episode.other] - episode.position["AV"][at], episode.lateral[episode.other]])
    same = recorded[:, at:] if episode.mover else recorded[:, [at]]
    assert (other - [[own[0, 0]], [-8.75]])[:, : same.shape[1]] == pytest.approx(same, abs=0.02)


def test_an_export_has_the_limit_and_the_pace_of_its_own_test(motorway, crashes):
    """Here the AV changes lanes faster than the other car, and was told a limit of its own."""
    side = crashes["side"]
    swerving = side.lateral["AV"] + 3.5 * (side.time > 0.5)
    episode = replace(side, speed_limit=10.0, lateral=side.lateral | {"AV": swerving})
    export(open_run(motorway), [episode], ["openscenario", "sumo"], Path())

    def value(file, element, attribute):
        return ElementTree.parse(file).find(f".//{element}").get(attribute)

    name = f"episode-{episode.test}"
    road = value(f"openscenario/{name}.xosc", "LogicFile", "filepath")
    assert value(f"openscenario/{road}", "lane/speed", "max") == "10.0"
    factor = value(f"sumo/{name}.rou.xml", "vType[@id='AV']", "speedFactor")
    assert float(factor) * float(value("sumo/road.net.xml", "lane", "speed")) == pytest.approx(10)
    assert value(f"sumo/{name}.sumocfg", "lanechange.duration", "value") == "2.0"


def test_a_run_opens_without_its_plugin_and_names_it(motorway):
    shown = cli("report", motorway, "--out", "report.html")
    page = Path("report.html").read_text("utf-8")
    assert 'src=""' not in page
    assert all(str(KIND) in text and "--plugin" in text for text in (shown.stderr, page))
    assert str(KIND) in cli("episodes", motorway).stderr
    assert str(KIND) in cli("estimate", motorway, code=2).stderr
    assert not cli("episodes", motorway, "--plugin", KIND).stderr
    assert "Check the path" in cli("export", motorway, "--plugin", "gone.py", "--out", "x", code=2).stderr


def test_csv_has_lateral_positions(exported, crashes):
    table = pd.read_csv(exported / f"csv/episode-{crashes['side'].test}.csv")
    assert table["zoë_lateral"].to_numpy() == pytest.approx(np.interp(table.time, [1, 3], [0, 3.5]))
