"""The map from normal coordinates to cases, against closed forms."""

import numpy as np
import pytest
from helpers import write
from scipy import stats

from atscv_framework import InputError, load_scenario
from atscv_framework.plugin import Parameters

NORMAL = {"distribution": "norm"}


def parameters(given, **keys):
    return Parameters(load_scenario({"kind": "black-box", "parameters": given, **keys}))


@pytest.mark.parametrize(
    ("given", "truth"),
    [
        ({"distribution": "norm", "loc": 3, "scale": 2}, stats.norm(3, 2)),
        ({"distribution": "lognorm", "s": 0.3, "scale": 40}, stats.lognorm(0.3, scale=40)),
        ({"distribution": "norm", "low": 0}, stats.halfnorm()),
        ({"distribution": "expon", "low": 12}, stats.expon(12)),
        ({"distribution": "gamma", "a": 2}, stats.gamma(2)),
    ],
)
def test_a_distribution_is_exact_far_into_its_tail(given, truth):
    traffic, points = parameters({"x": given}), np.array([-4.0, -1, 0, 2, 6, 8])
    cases = traffic.cases(points[:, None])
    assert truth.sf(cases["x"]) == pytest.approx(stats.norm.sf(points), rel=1e-6, abs=0)
    assert traffic.features(cases)[:, 0] == pytest.approx(points, abs=1e-4)


def test_the_rarest_choice_lies_in_the_upper_tail():
    traffic = parameters({"town": "A", "sky": {"choices": ["fog", "sun", "rain"], "weights": [1e-15, 0.7, 0.3]}})
    cases = traffic.cases(np.array([[0.52], [0.53], [7.9], [8.0]]))
    assert traffic.coding.typed(cases)["sky"].tolist() == ["sun", "rain", "rain", "fog"]
    assert traffic.cases(traffic.levels[0][:, None])["sky"].tolist() == [1, 2, 0]
    assert traffic.feature_names == ["sky"] * 3
    assert traffic.features(cases)[[0, 3]] == pytest.approx(np.array([[0, 1.5, 0], [stats.norm.isf(1e-15), 0, 0]]))


def test_nature_is_the_distribution_given_the_constraints():
    traffic = parameters({"a.x": NORMAL, "b c": NORMAL, "idle": NORMAL}, constraints=["a.x + `b c` > 1"])
    density = traffic.density(traffic.cases(np.array([[1.0, 1, 0], [0, 0, 5]])))
    assert density == pytest.approx([1 / stats.norm.sf(1 / np.sqrt(2)), 0], rel=0.003)
    rare = parameters({"a": NORMAL}, constraints=["a > 6"])
    with pytest.raises(InputError, match="hold in no case"):
        rare.density({"a": np.ones(1)})


def test_finite_cases_are_listed_with_their_probabilities():
    given = {"lane": {"distribution": "binom", "n": 2, "p": 0.5}, "wet": {"choices": [True, False]}}
    cases, probability = parameters(given, constraints=["not (wet and lane in [0, 2])"]).enumerate()
    found = dict(zip(zip(cases["lane"], cases["wet"], strict=True), probability, strict=True))
    assert found == pytest.approx({(0, 0): 1 / 6, (1, 1): 1 / 3, (1, 0): 1 / 3, (2, 0): 1 / 6})
    assert parameters({"x": NORMAL}).enumerate() is None


def test_a_table_keeps_its_rows_together_and_its_outlier_last():
    write("t.csv", "v (km/h);road;lanes;n\n36;town;1;2\n360;track;2;1\n54;town;1;1\n36;town;1;4\n")
    columns = {name: {"column": name} for name in ("v", "road", "lanes")}
    traffic = parameters({"table": "t.csv", "weight": "n", **columns})
    cases, probability = traffic.enumerate()
    typed = traffic.coding.typed(cases)
    assert (typed["v"][0], typed["road"][0], probability[0]) == (10, "town", 0.75)
    assert typed["lanes"].dtype.kind == "i"
    assert sorted(zip(typed["v"], typed["road"], strict=True)) == [(10, "town"), (15, "town"), (100, "track")]


def test_smoothing_keeps_the_dependence_and_the_limits():
    rng = np.random.default_rng(1)
    gap = rng.exponential(5, 300)
    np.savetxt("t.csv", np.c_[gap, 1e-4 * (gap + rng.normal(0, 1, 300))], delimiter=",", header="gap,tiny", comments="")
    columns = {"gap": {"column": "gap", "high": 60}, "tiny": {"column": "tiny"}}
    traffic = parameters(columns, table="t.csv", smooth=True)
    cases = traffic.cases(rng.standard_normal((5000, traffic.dimension)))
    assert traffic.dimension == 3
    assert 0 <= cases["gap"].min() < cases["gap"].max() <= 60
    assert len(np.unique(cases["gap"])) == 5000
    assert np.corrcoef(cases["gap"], cases["tiny"])[0, 1] > 0.96


@pytest.mark.parametrize(
    ("given", "constraint", "said"),
    [
        ({"seed": 1}, None, "gets each test's own"),
        ({"Margin": 1}, None, "Rename"),
        ({"ego": {"speed": 3}}, None, "needs quotes"),
        ({"x": float("nan")}, None, "finite number"),
        ({"x": {"choices": [1, "a"]}}, None, "all numbers, all texts"),
        ({"x": {"choices": [1, 2], "weight": [1, 2]}}, None, "Did you mean 'weights'"),
        ({"x": {"choices": [1, 2], "weights": [1]}}, None, "2 values but 1 weights"),
        ({"x": {"distribution": "normal"}}, None, "Did you mean 'norm'"),
        ({"x": {"column": "x"}}, None, "needs a table"),
        ({f"x{i}": {"choices": [0, 1]} for i in range(101)}, None, "limit of 100"),
        ({"speed": 1}, "sped > 1", "Did you mean 'speed'"),
        ({"x": 1}, "x = 1", "== for equality"),
        ({"x": 1}, "x + 1", "no condition"),
        ({"x": 1}, "open('made', 'w') == x", "not allowed"),
        ({"x": {"choices": ["wet", "dry"]}}, "x != 'wett'", "Did you mean 'wet'"),
        ({"x": "wet"}, "x > 1", "is a text"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_cause(given, constraint, said):
    with pytest.raises(InputError, match=said):
        parameters(given, constraints=[constraint] if constraint else [])


def test_set_reaches_a_dotted_name_and_adds_no_parameter():
    write("s.toml", 'kind = "black-box"\n[parameters]\n"ego.speed" = { distribution = "norm", loc = 1 }')
    assert load_scenario("s.toml", {"parameters.ego.speed.loc": 5}).parameters["ego.speed"].loc == 5
    with pytest.raises(InputError, match="Unknown parameter 'sped'"):
        load_scenario("s.toml", {"parameters.sped": 5})
