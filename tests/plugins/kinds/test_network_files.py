"""`sumo-road` and the user's files: what is read, what is refused, and that none is touched."""

import gzip
import shutil
from pathlib import Path

import psutil
import pytest
from helpers import cli, write
from networks import QUICK, ROUTES, network

from atscv_framework import InputError, evaluate, exact, load_scenario, open_run, resume

OPTIONS = [word for key in ("warm_ups", "warm_up", "period") for word in ("--set", f"{key}={QUICK[key]}")]


def test_a_configuration_runs_without_toml_and_nothing_of_the_users_is_written():
    folder = Path("my, $files")
    outputs = """<additional-files value="x.add.xml"/><output><tripinfo-output value="trips.xml"/></output>
        <log value="log.txt"/><device.ssm.probability value="1"/><step-length value="1"/>"""
    recorded = '<vType id="car" length="4"><param key="has.ssm.device" value="true"/></vType>'
    config = network(folder, options=outputs, routes=ROUTES.replace('<vType id="car" length="4"/>', recorded))
    write(folder / "more.xml", '<additional><edgeData id="e" file="edges.xml"/></additional>')
    loop = f'<inductionLoop id="l" lane="a_0" pos="9" period="5" file="{folder.absolute()}/loop.xml"/>'
    write(folder / "x.add.xml", f'<additional>{loop}<include href="more.xml"/></additional>')
    for name in ("trips.xml", "log.txt", "loop.xml", "edges.xml"):
        write(folder / name, "mine")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    options = (*OPTIONS, "--method", "nde", "--tests", 2, "--backend", "sumo-traci", "--verbose")
    said = cli("run", "--scenario", config, *options).stdout
    assert "Crashes per km" in said
    assert "Teleports: 0 in the tests" in said
    assert "step-length 1, which" in said
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before
    assert not [child for child in psutil.Process().children(recursive=True) if "sumo" in child.name()]


def test_a_network_and_routes_are_relative_to_their_file_and_may_be_compressed():
    config = network("roads")
    Path("roads/x.net.xml.gz").write_bytes(gzip.compress(Path("roads/x.net.xml").read_bytes()))
    own = write("roads/x.toml", 'kind = "sumo-road"\nnetwork = "x.net.xml.gz"\nroutes = "x.rou.xml"')
    assert load_scenario(own).digest == load_scenario(config).digest
    assert (load_scenario(own).lane_width, load_scenario(own).speed_limit) == (3.2, 28)


@pytest.mark.parametrize(
    ("built", "changes", "cause"),
    [
        ({"options": '<additional-files value="gone.xml"/>'}, {}, "gone.xml: No such file"),
        ({"lanes": (1, 1)}, {}, "no multi-lane road"),
        ({"lanes": (1, 2)}, {"edges": "a"}, "among the edges that you name"),
        ({}, {"edges": ["aa"]}, "edge 'aa'"),
        ({"routes": "<routes/>"}, {}, "There is no traffic"),
        ({"routes": ROUTES.replace('to="b"', 'to="z"')}, {}, "SUMO refuses.*'z'"),
        ({"routes": ROUTES[:-3]}, {}, "x.rou.xml is not valid XML"),
        ({"options": '<mesosim value="true"/>'}, {}, "mesosim"),
        ({"options": '<step-lenght value="1"/>'}, {}, "step-length"),
        ({"options": '<end value="0:0:30"/>'}, {}, "ends at 30 s"),
        ({}, {"network": "x.rou.xml"}, "no SUMO network"),
        ({}, {"lanes": 3}, "key 'lanes'"),
    ],
)
def test_bad_input_names_its_cause(built, changes, cause):
    with pytest.raises(InputError, match=cause):
        evaluate("idm", load_scenario(network(**built), QUICK | changes), method="nde", tests=1)


def test_what_would_not_run_in_sumo_is_refused():
    scenario = load_scenario(network(), QUICK)
    with pytest.raises(InputError, match="only in the backend sumo"):
        evaluate("idm", scenario, backend="native")
    with pytest.raises(InputError, match="needs sumo"):
        exact("idm", scenario)
    with pytest.raises(InputError, match="share warm-ups"):
        evaluate("idm", scenario, method="nde", interval="guaranteed", tests=2)


@pytest.mark.parametrize("as_file", [True, False])
def test_a_changed_network_is_refused_and_the_run_still_opens(as_file, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    config = network()
    scenario = load_scenario(config, QUICK) if as_file else load_scenario("sumo-road", QUICK | {"config": config})
    first = evaluate("idm", scenario, method="nde", tests=2, out="run")
    network(lanes=(2, 3))
    with pytest.raises(InputError, match="has changed"):
        resume("run", tests=4)
    shutil.rmtree("cache")
    assert open_run("run").result.high == first.high
    cli("report", "run")
    assert "The map and the natural traffic are left out" in Path("run/report.html").read_text("utf-8")
