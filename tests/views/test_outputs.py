import html
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xmlschema
from helpers import EXAMPLES, cli, cli_json, need, numbers, write
from PIL import Image

from atscv_framework import evaluate, open_run, plots
from atscv_framework.base.formats import rate
from atscv_framework.views.episodes import load_episode
from atscv_framework.worlds.sumo.install import find_program

HOSTILE = '</title><script>document.title="x"</script><img src=x> & $\\frac{'


def chromium(*arguments):
    program = "chromium-browser" if shutil.which("chromium-browser") else "chromium"
    need(program)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        "--user-data-dir=profile",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    return subprocess.run([program, *flags, *arguments], capture_output=True, text=True, timeout=200, check=True).stdout


def test_the_report_in_a_browser(tmp_path):
    write("s.toml", f"preset = 'paper'\nname = '{HOSTILE}'")
    write("av.py", "def av(obs, label=''): return -5.0")
    result = evaluate(
        "av.py:av", "s.toml", av_params={"label": HOSTILE}, method="atscv-paper", tests=40, seed=1, out="run"
    )
    cli("report", "run", "--out", "alone/report.html")
    address = (tmp_path / "alone" / "report.html").as_uri()
    page = chromium("--dump-dom", address)
    verdict = html.unescape(re.search('id="verdict">(.*?)</p>', page)[1])
    assert verdict.count(HOSTILE) == 2
    assert f'<span class="rate">{rate(result.estimate)}</span>' in verdict
    assert "<script" not in page
    assert all(source.startswith("data:") for source in re.findall('(?:src|href)="([^"]*)"', page))
    assert "not to be trusted" in page
    assert page.count("<animateTransform") >= 6
    chromium("--screenshot=page.png", "--window-size=1100,3600", address)
    pixels = np.asarray(Image.open("page.png").convert("RGB"))
    for colour in ((198, 40, 40), (61, 157, 240)):  # the bars of a plot, and the AV in an animation
        assert (pixels == colour).all(axis=2).sum() > 1000
    command = shlex.split(html.unescape(re.search('id="command">(.*?)</pre>', page)[1]))
    assert numbers(cli_json(*command[1:])) == numbers(result)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nde", "tests": 3},
        {"method": "nde", "tests": 200_000},
        {"tests": 1},
        {"interval": "guaranteed", "max_rate": 0.1},
        {"scenario": EXAMPLES / "cutins.toml", "tests": 40},
    ],
)
def test_any_run_has_a_report_and_an_export(options):
    result = evaluate(**options, seed=1, out="run")
    cli("report", "run")
    cli("export", "run", "--top", 1)
    page = Path("run/report.html").read_text("utf-8")
    assert f"{result.tests:,}, of which {result.crashes:,} crashed" in page
    assert not re.search(r"\bnan\b", re.sub('src="[^"]*"', "", page))
    assert pd.read_csv("run/export/csv/tests.csv")["count"].sum() == result.tests - result.checks


def test_the_report_cannot_overwrite_the_run(stored):
    cli("report", stored, "--out", stored / "manifest.json", code=2)


def test_the_plots_show_the_runs_numbers(stored):
    run = open_run(stored)
    assert plots.convergence(run).axes[0].lines[0].get_xydata()[-1] == pytest.approx([60, run.result.estimate])
    assert len(plots.crash_map(run).axes[0].collections[1].get_offsets()) == run.result.crashes
    assert sum(bar.get_height() for bar in plots.impact_speeds(run).axes[0].patches) == pytest.approx(100)


@pytest.fixture
def exported(stored):
    test = cli_json("episodes", stored, "--by", "impact")["episodes"][-1]["episode"]
    cli("export", stored, "--episode", test, "--out", "out")
    return load_episode(open_run(stored), test), f"episode-{test}"


def test_openscenario_is_valid_and_leaves_the_av_free(exported):
    episode, name = exported
    schemas = Path(sysconfig.get_path("purelib"), "schemas")
    xmlschema.validate(f"out/openscenario/{name}.xosc", str(schemas / "OpenSCENARIO_1_2.xsd"))
    xmlschema.validate("out/openscenario/road.xodr", str(schemas / "opendrive_17_core.xsd"))
    root = ElementTree.parse(f"out/openscenario/{name}.xosc")
    groups = {group.find(".//EntityRef").get("entityRef"): group for group in root.iter("ManeuverGroup")}
    assert groups.keys() == {"BV", "LV"}
    vertices = [(v.get("time"), *map(v.find(".//WorldPosition").get, "xy")) for v in groups["BV"].iter("Vertex")]
    time, x, y = np.array(vertices, float).T
    ego = root.find(".//Private[@entityRef='Ego']//WorldPosition")
    assert np.interp(episode.time, time, x) - float(ego.get("x")) == pytest.approx(episode.position["BV"])
    assert (y[0], y[-1], float(ego.get("y"))) == (-1.75, -5.25, -5.25)
    assert time[-1] == pytest.approx(episode.time[episode.event] + 10)


def test_openscenario_starts_at_time_0_and_names_the_sideways_speed(exported):
    root = ElementTree.parse(f"out/openscenario/{exported[1]}.xosc")
    starts = root.iterfind(".//StartTrigger//SimulationTimeCondition")
    assert [(each.get("rule"), float(each.get("value"))) for each in starts] == [("greaterOrEqual", 0)] * 3
    assert "35 m/s sideways" in root.find("FileHeader").get("description")


def test_netconvert_reads_the_road_back(exported):
    import sumolib

    subprocess.run(
        [find_program("netconvert"), "--opendrive", "out/openscenario/road.xodr", "-o", "back.net.xml"], check=True
    )
    (edge,) = sumolib.net.readNet("back.net.xml").getEdges()
    assert [(lane.getWidth(), lane.getSpeed()) for lane in edge.getLanes()] == [(3.5, 15)] * 2


def test_the_sumo_configuration_runs_alone_from_the_cut_in(exported):
    episode, name = exported
    subprocess.run(
        [find_program("sumo"), "-c", f"{name}.sumocfg", "--fcd-output", "fcd.xml"], cwd="out/sumo", check=True
    )
    steps = ElementTree.parse("out/sumo/fcd.xml").findall("timestep")
    first, last = ({car.get("id"): car.attrib for car in step} for step in (steps[0], steps[-1]))
    assert float(first["BV"]["pos"]) - float(first["AV"]["pos"]) - 5 == pytest.approx(
        episode.gap[episode.event], abs=0.02
    )
    assert float(last["BV"]["speed"]) == pytest.approx(episode.speed["BV"][-1], abs=0.01)
    assert (last["BV"]["lane"], last["AV"]["lane"], last["LV"]["lane"]) == ("road_0", "road_0", "road_1")


def test_the_av_of_the_sumo_configuration_ignores_lv():
    initial = "gap = 30\nrelative_speed = -1\nbv_speed = 30\nlv_gap = 60\nlv_relative_speed = -10"
    evaluate(scenario=write("s.toml", f'preset = "highway"\n[initial]\n{initial}'), tests=8, seed=1, out="run")
    test = int(np.argmax(open_run("run").records.plan.cut_in_step >= 0))
    cli("export", "run", "--format", "sumo", "--episode", test, "--out", "out")

    def speeds():
        command = [find_program("sumo"), "-c", f"episode-{test}.sumocfg", "--fcd-output", "fcd.xml"]
        subprocess.run(command, cwd="out/sumo", check=True)
        return [car.get("speed") for car in ElementTree.parse("out/sumo/fcd.xml").iterfind(".//vehicle[@id='AV']")]

    with_lv, routes = speeds(), ElementTree.parse(f"out/sumo/episode-{test}.rou.xml")
    routes.getroot().remove(routes.find("vehicle[@id='LV']"))
    routes.write(f"out/sumo/episode-{test}.rou.xml")
    assert speeds() == with_lv


def test_csv_and_that_no_export_is_replaced(exported, stored):
    episode, name = exported
    assert pd.read_csv(f"out/csv/{name}.csv").gap.to_numpy() == pytest.approx(episode.gap)
    assert "already exists" in cli("export", stored, "--out", "out", code=2).stderr


def test_a_missing_extra_is_named(stored, monkeypatch):
    monkeypatch.setitem(sys.modules, "scenariogeneration", None)
    assert (
        "pip install scenariogeneration"
        in cli("export", stored, "--format", "openscenario", "--out", "a", code=2).stderr
    )
    assert "left out" in cli("export", stored, "--out", "b").stderr
    assert sorted(os.listdir("b")) == ["csv", "sumo"]
