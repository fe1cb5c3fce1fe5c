"""Reading and writing OpenSCENARIO files."""

import math
import pickle
import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from xosc import EXAMPLE, HEADER, at, body, declare, lane, play, speed, write

from atscv_framework import openscenario as osc
from atscv_framework.base.errors import InputError
from atscv_framework.openscenario.files.expressions import evaluate

LOCATION = '<VehicleCatalog><Directory path="{}"/></VehicleCatalog>'.format
REFERENCE = '<CatalogReference catalogName="cars" entryName="{}"/>'.format


def catalog(folder, entries):
    folder.mkdir(parents=True)
    (folder / "c.xosc").write_text(f'<OpenSCENARIO>{HEADER}<Catalog name="cars">\n{entries}</Catalog></OpenSCENARIO>')


def distribution(folder, inside, scenario="s.xosc"):
    text = f'<ParameterValueDistribution><ScenarioFile filepath="{scenario}"/>\n{inside}</ParameterValueDistribution>'
    (folder / "d.xosc").write_text(f"<OpenSCENARIO>{HEADER}{text}</OpenSCENARIO>")
    return folder / "d.xosc"


def steps(name, low, high, step):
    return (
        f'<DeterministicSingleParameterDistribution parameterName="{name}"><DistributionRange stepWidth="{step}">'
        f'<Range lowerLimit="{low}" upperLimit="{high}"/></DistributionRange>'
        f"</DeterministicSingleParameterDistribution>"
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("10 - 3 - 2", 5),
        ("-$a * -2 % 4", 2),
        ("-7 % 4", -3),
        ("pow(2, $a) + min(1, 2e-1) + round(2.5) + round(-0.5)", 10.2),
        ("cos(pi) * sign(-3) * sqrt(abs(-9))", 3),
        ("not false and false", False),
        ("true or true and false", True),
    ],
)
def test_expressions(text, value):
    assert evaluate(text, {"a": 3.0}.get) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["1 +", "(1", "1 2", "1 / 0", "sqrt(-1)", "open(1)", "2 ** 3", "$b", "pow(1)", "(" * 500 + "1" + ")" * 500]
)
def test_a_wrong_expression_is_named_with_its_line(tmp_path, text):
    with pytest.raises(InputError, match=r"s\.xosc, line 3: in value="):
        osc.load(write(tmp_path, parameters=declare("a", f"${{{text}}}")))


def test_parameters_have_types_and_defaults(tmp_path):
    declared = declare("a", "${2 * $n}") + declare("n", 3, "int") + declare("on", "true", "boolean")
    scenario = osc.load(write(tmp_path, parameters=declared)).scenario
    found = [
        (each.type, each.default, each.derived) for each in pickle.loads(pickle.dumps(scenario)).parameters.values()
    ]
    assert found == [("double", 6.0, True), ("int", 3, False), ("boolean", True, False)]
    assert scenario.bound({"n": ["4", "${2 + 3}"]}).scope.get("a").tolist() == [8, 10]
    with pytest.raises(InputError, match=r"1\.5 is not of the type int"):
        scenario.allowed({"n": [1, 1.5]})
    with pytest.raises(InputError, match="Did you mean 'on'"):
        scenario.allowed({"onn": True})


def test_a_grid_is_lazy_and_keeps_to_the_constraints(tmp_path):
    groups = (
        '<ConstraintGroup><ValueConstraint rule="greaterThan" value="0.1"/><ValueConstraint rule="lessThan" '
        'value="${$b / 10}"/></ConstraintGroup><ConstraintGroup><ValueConstraint rule="equalTo" value="0"/>'
        "</ConstraintGroup>"
    )
    write(tmp_path, parameters=declare("a", 0, inside=groups) + declare("b", 1, "int"))
    found = osc.load(
        distribution(tmp_path, f"<Deterministic>{steps('a', 0, 0.3, 0.1)}{steps('b', 3, 4, 1)}</Deterministic>")
    )
    cases = found.grid.cases()
    assert found.grid.size == 8
    assert list(zip(cases["a"], cases["b"], strict=True)) == [(0, 3), (0, 4), (0.2, 3), (0.2, 4), (0.3, 4)]
    assert [len(chunk["a"]) for chunk in found.grid.chunks(4)] == [2, 3]
    assert (
        "a is 0.3, but must be greaterThan 0.1 and lessThan 0.3, or equalTo 0"
        in found.scenario.violations({"a": 0.3, "b": 3})[0]
    )
    huge = osc.load(
        distribution(tmp_path, f"<Deterministic>{steps('a', 1, 1e12, 1)}{steps('b', 1, 1e12, 1)}</Deterministic>")
    )
    assert huge.grid.size == 10**24
    with pytest.raises(InputError, match="line 2: this grid has 1,000,000,000,000,000,000,000,000 cases"):
        huge.grid.chunks()


LIMITS = '<Range lowerLimit="1" upperLimit="4"/>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f'<NormalDistribution expectedValue="2" variance="9">{LIMITS}</NormalDistribution>', osc.Normal(2, 9, 1, 4)),
        ('<LogNormalDistribution expectedValue="2" variance="9"/>', osc.LogNormal(2, 9, -math.inf, math.inf)),
        (f"<UniformDistribution>{LIMITS}</UniformDistribution>", osc.Uniform(1, 4)),
        (f'<PoissonDistribution expectedValue="2">{LIMITS}</PoissonDistribution>', osc.Poisson(2, 1, 4)),
        (f'<Histogram><Bin weight="5">{LIMITS}</Bin></Histogram>', osc.Histogram(((1, 4),), (1,))),
        (
            '<ProbabilityDistributionSet><Element value="7" weight="1"/><Element value="8" weight="3"/>'
            "</ProbabilityDistributionSet>",
            osc.ProbabilitySet((7, 8), (0.25, 0.75)),
        ),
    ],
)
def test_stochastic_distributions(tmp_path, text, expected):
    write(tmp_path, parameters=declare("a", 0))
    inside = (
        f'<Stochastic numberOfTestRuns="5">'
        f'<StochasticDistribution parameterName="a">{text}</StochasticDistribution></Stochastic>'
    )
    assert osc.load(distribution(tmp_path, inside)).stochastic == osc.Stochastic({"a": expected}, 5, None)


def test_references_from_windows_are_found_and_written_so_that_any_player_finds_them(tmp_path):
    catalog(tmp_path / "Catalogs" / "Cars", body("small") + body("long", length=10))
    path = write(
        tmp_path,
        {"Ego": at(lane(10)) + speed(10), "Other": at(lane(50))},
        parameters=declare("model", "small", "string"),
        bodies={"Other": REFERENCE("$model")},
        locations=LOCATION(r".\catalogs\CARS"),
        file=r".\R.XODR",
    )
    found = osc.load(path)
    assert [file.name for file in found.files()] == ["c.xosc", "r.xodr", "s.xosc"]
    assert play(path, {"model": ["long", "small", "long"]})[0].crash_time == pytest.approx([3.3, 3.6, 3.3], abs=1e-3)
    osc.write_case(found.scenario, {"model": "long"}, case := tmp_path / "far" / "away" / "case.xosc")
    assert f'path="{tmp_path / "Catalogs" / "Cars"}"' in case.read_text()
    assert play(case)[0].crash_time == pytest.approx([3.3], abs=1e-3)
    with pytest.raises(InputError, match="Did you mean 'long'"):
        play(path, {"model": "lang"})


def test_what_is_missing_or_circular_is_named(tmp_path):
    with pytest.raises(InputError, match=r"s\.xosc, line 4: the catalog cars is missing: the folder gone is not found"):
        osc.load(write(tmp_path, bodies={"Ego": REFERENCE("a")}, locations=LOCATION("gone")))
    with pytest.raises(InputError, match=r"line 5: the road x\.xodr is not found"):
        osc.load(write(tmp_path, file="x.xodr"))
    catalog(
        tmp_path / "c", f'<Vehicle name="a">{REFERENCE("b")}</Vehicle>\n<Vehicle name="b">{REFERENCE("a")}</Vehicle>'
    )
    with pytest.raises(InputError, match=r"c\.xosc, line 3: .* circle: a -> b -> a"):
        osc.load(write(tmp_path, bodies={"Ego": REFERENCE("a")}, locations=LOCATION("c")))
    with pytest.raises(InputError, match="circle: a -> b -> a"):
        osc.load(write(tmp_path, parameters=declare("a", "$b") + declare("b", "${$a + 1}")))
    with pytest.raises(InputError, match="this file itself"):
        osc.load(distribution(tmp_path, "<Deterministic/>", "d.xosc"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_refused(tmp_path, encoding):
    (tmp_path / "note.txt").write_text("1")
    path = write(tmp_path, parameters=declare("a", "&e;"))
    path.write_text(f'<!DOCTYPE OpenSCENARIO [<!ENTITY e SYSTEM "note.txt">]>{path.read_text()}', encoding)
    with pytest.raises(InputError, match="declares XML entities"):
        osc.load(path)


def test_a_text_stays_text(tmp_path):
    scenario, text = osc.load(write(tmp_path, parameters=declare("a", "x", "string"))).scenario, '"/><b & c> ü 1$'
    osc.write_case(scenario, {"a": text}, tmp_path / "case.xosc")
    assert osc.load(tmp_path / "case.xosc").scenario.parameters["a"].default == text
    for wrong, words in (("${1 + 1}", "no way to escape"), ("\0a", "control character")):
        with pytest.raises(InputError, match=words):
            osc.write_case(scenario, {"a": wrong}, tmp_path / "case.xosc")
    with pytest.raises(InputError, match="a file of the scenario itself"):
        osc.write_case(scenario, {"a": "y"}, scenario.path)


def test_the_example_and_a_case_of_it_are_valid(tmp_path):
    from lxml import etree

    pytest.importorskip("xmlschema")
    schema = etree.XMLSchema(file=str(Path(sysconfig.get_path("purelib"), "schemas", "OpenSCENARIO_1_2.xsd")))
    shutil.copytree(EXAMPLE, tmp_path / "in")
    found = osc.load(tmp_path / "in" / "child_distribution.xosc")
    osc.write_case(found.scenario, {"headway": np.float64(1 / 3)}, tmp_path / "case.xosc")
    for path in (found.path, found.scenario.path, tmp_path / "case.xosc"):
        schema.assertValid(etree.parse(path))
    assert osc.load(tmp_path / "case.xosc").scenario.parameters["headway"].default == 1 / 3


def log(path, gaps, touch=" "):
    """The ego at 10 m/s, and a car that stands across its way."""
    names = (
        "Entity_Name Entity_ID bb_x bb_y bb_length bb_width World_Position_X World_Position_Y Vel_X "
        "Vel_Y World_Heading_Angle"
    )
    header = "".join(f"#{n} {name} [-], " for n in (1, 2) for name in (*names.split(), "collision_ids"))
    lines = [
        f"{i}, {i / 10}, Ego, 0, 1, 0, 4, 2, 0, 0, 10, 0, 0,{touch}, Car, 1, 0, 0, 4, 2, {4 + gap}, 0, "
        f"0, 0, 1.570796, , \n"
        for i, gap in enumerate(gaps)
    ]
    path.write_text(f"esmini GIT REV: N/A\nIndex [-], TimeStamp [s], {header}\n{''.join(lines)}")
    return path


def test_the_log_of_esmini(tmp_path):
    path = tmp_path / "log.csv"
    assert osc.read_esmini_log(log(path, [3, 1.5, 2])) == osc.EsminiOutcome(False, pytest.approx(1.5, abs=1e-5), 0.2)
    assert osc.read_esmini_log(log(path, [1, -0.1, -1])) == osc.EsminiOutcome(True, 0, 0.2, 0.1, "Car", 10, 10)
    assert osc.read_esmini_log(log(path, [1e-4, 1], " 1 ")).crashed
    whole = log(path, [3, 2, 1]).read_text()
    for cut in (
        "",
        whole[: whole.index("0, 0.0")],
        whole[:-1],
        whole[:-30],
        whole[:-30] + "\n",
        whole.replace("10, 0", "nan, 0"),
    ):
        path.write_text(cut)
        with pytest.raises(InputError, match=r"empty|cut off|not a finite"):
            osc.read_esmini_log(path)
