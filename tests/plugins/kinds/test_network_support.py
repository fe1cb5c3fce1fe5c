"""Every option, element and attribute of SUMO is sorted, and the result says what was not honoured."""

from contextlib import closing
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import pytest
from atscv_plugins.kinds.network.configuration import known_options
from atscv_plugins.kinds.network.inputs import read_inputs, staged
from atscv_plugins.kinds.network.support_rules import ATTRIBUTES, ELEMENTS, Fate, attribute_names, option_rule, rule_for
from helpers import write
from networks import QUICK, ROUTES, network

from atscv_framework import InputError, load_scenario
from atscv_framework.plugin import Simulation

XS = "{http://www.w3.org/2001/XMLSchema}"
SCHEMAS = "net_file routes_file additional_file types/route types/base types/taz"


def schema():
    """The attributes of each element that a network, a route file or an additional file may hold."""
    roots = [ElementTree.parse(str(files("sumo") / "data" / "xsd" / f"{name}.xsd")) for name in SCHEMAS.split()]
    types = {each.get("name"): each for root in roots for each in root.findall(f"{XS}complexType")}
    found, seen = {}, set()

    def visit(node, tag):
        for each in node:
            if each.tag == f"{XS}attribute":
                found[tag].add(each.get("name"))
            inner = each.get("name") if each.tag == f"{XS}element" else tag
            found.setdefault(inner, set())
            if (named := each.get("type", each.get("base"))) in types and (inner, named) not in seen:
                seen.add((inner, named))
                visit(types[named], inner)
            visit(each, inner)

    for name in ("netType", "routesType", "additionalType"):
        found[None] = set()
        visit(types[name], None)
    return {tag: names for tag, names in found.items() if tag}


def test_every_option_is_sorted():
    options = {each.name: each.default for each in known_options().values() if not each.idle}
    assert len(options) > 200
    assert not [name for name, default in options.items() if option_rule(name, default).fate is Fate.UNSORTED]


def test_every_element_and_attribute_is_sorted():
    elements = schema()
    assert "lcKeepRight" in elements["vType"]
    fates = {tag: rule_for(ELEMENTS, tag).fate for tag in elements}
    assert not [tag for tag, fate in fates.items() if fate is Fate.UNSORTED]
    kept = [(tag, name) for tag, names in elements.items() if fates[tag] is Fate.HONOURED for name in names]
    assert not [pair for pair in kept if rule_for(ATTRIBUTES, *attribute_names(*pair, "")).fate is Fate.UNSORTED]


def given(**built):
    """What SUMO gets: the options, the text of the copies, and the notes on them."""
    scenario = load_scenario(network(**built), QUICK)
    found = staged(scenario.digest, scenario)
    copies = [
        name for key, names in found.options.items() if key.endswith(("-file", "-files")) for name in names.split(",")
    ]
    return found.options, "".join(Path(name).read_text() for name in copies), " ".join(found.review.notes())


def car(attributes="", inside=""):
    return ROUTES.replace('length="4"/>', f'length="4" {attributes}>{inside}</vType>')


def test_what_is_honoured_or_at_its_default_draws_no_note():
    options = """<scale value="1.5"/><ignore-accidents value="no"/><mesosim value="false"/><step-length value="0.1"/>
        <default.action-step-length value="0.00"/><threads value="4"/>"""
    got, text, notes = given(options=options, routes=car('carFollowModel="IDM" lcKeepRight="3"'))
    assert (got["scale"], "threads" in got, notes) == ("1.5", False, "")
    assert 'lcKeepRight="3"' in text


def test_what_is_overridden_is_taken_out_and_named():
    options = '<ignore-accidents value="true"/><no-internal-links value="1"/><collision.action value="teleport"/>'
    got, text, notes = given(options=options, routes=car('maxSpeedLat="0.6" collisionMinGapFactor="2"'))
    for name in ("ignore-accidents", "no-internal-links", "maxSpeedLat", "collisionMinGapFactor"):
        assert name in notes
        assert name not in text + " ".join(got)
    assert (got["collision.action"], "collision.action teleport" in notes) == ("warn", True)
    assert "repeats" not in notes


@pytest.mark.parametrize(
    ("built", "said"),
    [
        ({"routes": car('lcFuture="1"', "<novelty/>")}, "Not known to this release: lcFuture, <novelty>."),
        ({"routes": car('carFollowModel="Wiedemann"')}, "lose carFollowModel Wiedemann, so each test repeats"),
        ({"routes": car("", '<param key="has.friction.device" value="true"/>')}, "lose has.friction.device, so"),
        ({"add": '<tlLogic id="1" type="delay_based" programID="p"/>'}, "lose tlLogic.type delay_based, so"),
        ({"routes": ROUTES.replace('end="999"', 'arrivalPos="random"')}, "lose arrivalPos random, so"),
        ({"add": '<flow id="more" from="a" to="b" period="9"/>'}, "lose <flow> in an additional file, so"),
    ],
)
def test_what_a_state_could_lose_makes_the_tests_repeat_their_warm_ups(built, said):
    notes = given(**built)[2]
    assert said in notes
    assert "each test repeats" in notes


STEADY = """<routes><vType id="t" sigma="0" speedDev="0" lcSpeedGain="0" lcKeepRight="0" {}/>
    <flow id="f" type="t" from="a" to="b" end="999" period="2.1" departSpeed="max">{}</flow>
    <flow id="x" type="t" from="c" to="d" end="999" period="5"/></routes>"""
SIGN = (
    '<variableSpeedSign id="v" lanes="b_0"><step time="9" speed="9"/><step time="66" speed="20"/></variableSpeedSign>'
)


@pytest.mark.parametrize(
    ("attributes", "stop", "built"),
    [
        ("", "", {"add": SIGN + '<vaporizer id="d" begin="20" end="70"/>', "options": '<scale value="1.3"/>'}),
        ('carFollowModel="IDM"', '<stop lane="b_0" endPos="99" duration="3"/>', {}),
        ('carFollowModel="ACC"', "", {"options": '<max-num-vehicles value="20"/>'}),
        ('startupDelay="2"', "", {}),
        ('actionStepLength="1"', "", {}),
    ],
)
def test_a_state_is_loaded_only_if_the_traffic_goes_on_from_it_unchanged(attributes, stop, built):
    routes = STEADY.format(attributes, stop)
    options, _, notes = given(routes=routes, middle="traffic_light", crossing=True, **built)
    with closing(Simulation(load_scenario("x.sumocfg"), {}, None, options)) as sumo:
        api, state, ends = sumo.api, str(Path("state.xml").absolute()), []
        api.simulationStep(61.7)
        api.simulation.saveState(state)
        for _ in range(2):
            api.simulationStep(82)
            ends.append({name: api.vehicle.getPosition(name)[0] for name in api.vehicle.getIDList()})
            sumo.reload(0, "--load-state", state)
    assert (ends[1] == pytest.approx(ends[0], abs=0.01)) == ("repeats" not in notes)


@pytest.mark.parametrize("option", ['load-state value="s.xml"', 'pedestrian.model value="jupedsim"'])
def test_what_cannot_work_is_refused_with_the_reason(option):
    with pytest.raises(InputError, match=f"set {option.split()[0]} .*, but .* Take it out"):
        load_scenario(network(options=f"<{option}/>"))


def test_the_root_of_a_file_counts_like_any_other_element():
    write("loop.xml", '<inductionLoop id="l" lane="a_0" pos="9" file="mine.xml"/>')
    write("type.xml", '<vType id="van" length="7"/>')
    text = given(add='<include href="loop.xml"/><include href="type.xml"/>')[1]
    assert 'file="NUL"' in text
    assert '<vType id="van" length="7"' in text


def test_a_file_of_one_element_is_reviewed_and_keeps_the_digest_that_stored_runs_hold():
    van = '<vType id="van" maxSpeedLat="1" />'
    write("van.xml", van)
    _, text, notes = given(options='<additional-files value="van.xml"/>')
    assert '<vType id="van" />' in text
    assert "maxSpeedLat" in notes
    assert read_inputs(load_scenario("x.sumocfg")).contents["additional-files"] == [van.encode()]
