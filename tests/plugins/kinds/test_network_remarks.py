"""The warnings about a network's traffic, and that their advice works."""

import pytest
from atscv_plugins.backends.sumo.network import SumoHost
from networks import QUICK, network

from atscv_framework import evaluate, load_scenario, resume

SPARSE = """<routes><vType id="slow" maxSpeed="10" sigma="0" lcKeepRight="0"/>
<flow id="f" type="slow" from="a" to="b" end="999" period="10" departLane="1" departSpeed="max"/></routes>"""


def is_thin(result):
    return any("traffic is too thin" in warning for warning in result.warnings)


def test_thin_traffic_is_named_with_advice_that_works():
    def run(options="", **how):
        return evaluate("idm", load_scenario(network(routes=SPARSE, options=options), QUICK), tests=6, seed=0, **how)

    plain = run(method="nde")
    assert is_thin(run())
    assert plain.high < 0.5
    assert not is_thin(run('<scale value="4"/>', method="nde"))


@pytest.mark.parametrize(
    ("option", "doubted"), [('ignore-accidents value="1"', True), ('step-length value="1"', False)]
)
def test_tests_of_a_release_that_misread_the_files_pass_no_gate(option, doubted, monkeypatch):
    scenario, tallies = load_scenario(network(options=f"<{option}/>"), QUICK), SumoHost.tallies
    with monkeypatch.context() as patch:
        patch.setattr(SumoHost, "tallies", lambda host: {k: v for k, v in tallies(host).items() if k != "removed"})
        evaluate("idm", scenario, method="nde", tests=2, seed=0, max_rate=0.9, out="run")
    result = resume("run", tests=6)
    assert any("from an earlier release" in warning for warning in result.warnings) == doubted
    assert (result.tests, result.gate.verdict) == (6, "undecided" if doubted else "pass")
