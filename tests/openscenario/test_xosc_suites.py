"""The ALKS and Euro NCAP suites, and what esmini made of them."""

import sysconfig
from pathlib import Path

import pytest
from lxml import etree

from atscv_framework import openscenario as osc
from benchmarks.openscenario.esmini import DATA, against_esmini

pytestmark = pytest.mark.skipif(not (DATA / "cases.json").exists(), reason=f"The suites are not in {DATA}.")
NCAP = DATA / "ncap" / "OpenSCENARIO" / "NCAP" / "CA-FC_2026"


def test_cases_end_as_in_esmini():
    found = list(against_esmini(lambda case: case["end"] < 20 and case["case"] % 3 == 0))
    assert len(found) > 40
    assert [each for each in found if not each.agrees or each.position_errors["Ego"] > 0.2] == []


def test_a_real_log_of_esmini():
    found = osc.read_esmini_log(DATA / "esmini_log.csv")
    assert found == osc.EsminiOutcome(
        True, 0, 6.6, 5.55, "VRU", pytest.approx(8.448, abs=1e-3), pytest.approx(30 / 3.6)
    )


def test_the_parked_cars_stand_between_the_ego_and_the_cyclist():
    _, (trace,) = osc.Player(osc.load(NCAP / "CBNAO.xosc").scenario).trace({})
    x = dict(zip(trace.names, trace.x[0], strict=True))
    assert x["Ego"] < x["ObstructionLarge"] < x["VRU"]


@pytest.mark.parametrize(
    ("path", "schema"),
    [
        (NCAP / "Variations" / "StandardRange" / "CPNA.xosc", "1_3_1"),
        (DATA / "alks" / "alks_scenario_4_1_2_swerving_lead_vehicle_variation.xosc", "1_1"),
    ],
)
def test_a_written_case_is_valid(tmp_path, path, schema):
    pytest.importorskip("xmlschema")
    found = osc.load(path)
    osc.write_case(found.scenario, {name: each[-1] for name, each in found.grid.cases().items()}, tmp_path / "c.xosc")
    schemas = Path(sysconfig.get_path("purelib"), "schemas")
    etree.XMLSchema(file=str(schemas / f"OpenSCENARIO_{schema}.xsd")).assertValid(etree.parse(tmp_path / "c.xosc"))
    assert set(osc.load(tmp_path / "c.xosc").files()) - {tmp_path / "c.xosc"} <= set(found.files())
