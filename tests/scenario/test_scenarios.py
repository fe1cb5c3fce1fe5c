import shutil

import numpy as np
import pytest
from helpers import EXAMPLES, REAL_CUT_INS, cli, cli_json, numbers, seeded, traffic_of, write
from hypothesis import given
from hypothesis import strategies as st

from atscv_framework import InputError, Scenario, evaluate, exact, load_scenario

PAPER = 'preset = "paper"\n'
CUT_IN = 'kind = "cut-in"\n[initial]\ntable = "t.csv"\n'


def sample(path, size=20_000):
    return traffic_of(path).sample_initial(size, np.random.default_rng(0))


@pytest.mark.parametrize("preset", ["paper", "highway"])
def test_a_printed_preset_is_the_preset(preset):
    write("s.toml", cli("scenario", preset).stdout)
    assert numbers(evaluate(scenario="s.toml", method="nade", tests=30, seed=1)) == numbers(
        evaluate(scenario=preset, method="nade", tests=30, seed=1)
    )


def test_the_printed_file_for_measured_cut_ins_works():
    shutil.copy(EXAMPLES / "cutins.csv", ".")
    assert load_scenario(write("s.toml", cli("scenario", "cut-in").stdout)).kind == "cut-in"


def test_a_file_changes_only_what_it_names():
    scenario = load_scenario(
        write("s.toml", 'preset = "highway"\n[initial]\nav_speed = 35\n[lane_change]\npoliteness = 0')
    )
    assert scenario.lane_change.params == {"unsafe_factor": 0.0001, "politeness": 0}
    assert scenario.initial.gap == load_scenario("highway").initial.gap
    assert sample(scenario).av_speed == pytest.approx(35)
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario


def test_scipy_distributions_and_their_cut_offs():
    lines = 'gap = { distribution = "expon", scale = 10, low = 5 }\n'
    lines += 'bv_speed = { distribution = "poisson", mu = 20, low = 15 }'
    states = sample(write("s.toml", f"{PAPER}[initial]\n{lines}"))
    assert (states.gap.min(), states.gap.mean()) == pytest.approx((5, 15), rel=0.02)
    assert states.bv_speed.min() == 15


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed_limt = 3", "Did you mean 'speed_limit'"),
        ("[initial]\nbv_sped = 3", "Did you mean 'initial.bv_speed'"),
        ("[initial]\nR2 = 3", "is called gap"),
        ("[initial]\nstep = 0.2", "above the first section"),
        ("unsafe_factor = 0.1", "under [lane_change]"),
        ("[lane_change]\nunsafe_facter = 0.1", "Did you mean 'unsafe_factor'"),
        ("[lane_change]\nunsafe_factor = 3", "unsafe_factor = 3"),
        ('[car_following]\nmodel = "idn"', "car_following: Unknown car-following model 'idn'. Did you mean"),
        ("[initial]\nbv_speed = -1", "initial.bv_speed is -1: a speed cannot be negative"),
        ("[initial]\ngap = -2", "initial.gap is -2: the cars touch or overlap"),
        ("[initial]\nrelative_speed = 9", "the AV's speed"),
        ("[initial]\nlv_relative_speed = -9", "LV's speed"),
        ("[initial]\nbv_speed = 130", "km/h"),
        ("[initial]\ngap = nan", "initial.gap"),
        ("[initial]\ngap = [1, 2]", "give a number"),
        ("[initial]\nav_speed = 9\nrelative_speed = 1\nbv_speed = 10", "Remove one"),
        ("[initial]\nav_speed = 9\nrelative_speed = -10", "BV's speed, av_speed + relative_speed, is then negative"),
        ('[initial]\ngap = { distribution = "norm", loc = 5, scale = 3 }', "with low and high"),
        ('[initial]\ngap = { distribution = "normal", loc = 5 }', "Did you mean 'norm'"),
        ('[initial]\ngap = { distribution = "norm", scal = 5 }', "Did you mean 'scale'"),
        ('[initial]\ngap = { distribution = "gamma" }', "needs: a"),
        ('[initial]\ngap = { distribution = "norm", scale = -1 }', "outside what"),
        ('[initial]\ngap = { distribution = "uniform", low = 5, high = 3 }', "Swap"),
        ('[initial]\ngap = { distribushion = "uniform", low = 5, high = 6 }', "distribution"),
        ('[initial]\ngap = { colum = "x" }', "Did you mean 'column'"),
        ('[initial]\ngap = { column = "x" }', "needs a table"),
        ("[initial]\nsmooth = true", "no initial variable uses the table"),
        ('[[surrogates]]\nmodel = "idm"\nweight = 0.5', "surrogates: the weights add up to 0.5"),
        ('[[surrogates]]\nmodel = "idm"\nweight = 1\n[[surrogates]]\nmodel = "idm"', "surrogates[2].weight is missing"),
        ('[[surrogates]]\nmodel = "idm"\nwieght = 1', "wieght"),
        ("surrogates = []", "surrogates"),
        ("step = 0", "step = 0"),
        ('step = "0.1"', "without quotes"),
        ("step = 0,1", "not valid TOML"),
        ("epsilon = 0", "epsilon"),
        ("following_time = 1e9", "600"),
        ("step = 0.001\nfollowing_time = 100", "20,000"),
        ('kind = "cutin"', "'cut-in'"),
        ('kind = "cut-in"', "initial needs"),
    ],
)
def test_a_bad_file_is_named_with_its_key(text, message):
    write("mine.toml", PAPER + text)
    said = cli("run", "--scenario", "mine.toml", code=2).stderr
    assert message in said
    assert "mine.toml" in said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_file_in_another_encoding(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes(f"# café\n{PAPER}step = 0.2\n".replace("\n", "\r\n").encode(encoding))
    assert load_scenario("s.toml").step == 0.2


values = st.sampled_from(
    [
        "1",
        "-1",
        "0",
        "1e400",
        "nan",
        "true",
        '"x"',
        "[]",
        "[1]",
        "{}",
        "[{}]",
        "{ model = 1 }",
        "{ unit = 1 }",
        "2000-01-01",
        '"t.csv"',
        '"cut-in"',
        '{ column = "gap" }',
    ]
)
keys = st.sampled_from(
    [
        *Scenario.model_fields,
        "initial.gap",
        "initial.table",
        "initial.weight",
        "initial.av_speed",
        "initial.encoding",
        "lane_change.rate",
    ]
)


@seeded
@given(
    st.sampled_from([PAPER, 'kind = "cut-in"\ninitial.table = "t.csv"\n', ""]),
    st.dictionaries(keys, values, max_size=3),
)
def test_any_file_loads_or_is_refused_by_name(start, fields):
    write("t.csv", "gap,bv_speed,av_speed\n3,10,12")
    path = write("s.toml", start + "\n".join(f"{key} = {value}" for key, value in fields.items()))
    try:
        outcome = traffic_of(path).scenario.source
    except InputError as error:
        outcome = str(error)
    assert "s.toml" in outcome or "Cannot read" in outcome or "t.csv" in outcome


def test_rows_with_weights_have_an_exact_rate():
    write("t.csv", "gap,bv_speed,av_speed,w\n2,10,20,1\n50,10,12,6\n40,20,10,3\n1,10,20,0")
    path = write("s.toml", f'cut_ins_per_hour = 5\n{CUT_IN}weight = "w"')
    assert (exact("idm", path).estimate, exact("idm", path).error) == (pytest.approx(0.1), 0)
    for method in ("nde", "adaptive"):
        result = evaluate("idm", path, method=method, confidence=0.999, seed=1)
        assert result.low - 1e-12 <= 0.1 <= result.high + 1e-12
        assert result.crashes_per_hour == pytest.approx((5 * result.estimate, 5 * result.low, 5 * result.high))
        assert "not the data's" in result.notes[0]
        assert result.beyond_data is None


@pytest.mark.parametrize("method", ["nade", "atscv", "atscv-paper"])
def test_methods_that_do_not_apply_say_so(method):
    assert "adaptive or nde" in cli("run", "--scenario", EXAMPLES / "cutins.toml", "--method", method, code=2).stderr


def test_smoothing_follows_scotts_rule_with_the_datas_correlation():
    rows = np.random.default_rng(0).multivariate_normal([200, 40, 42], [[100, 0, 0], [0, 16, 15], [0, 15, 16]], 50)
    np.savetxt("t.csv", rows, delimiter=",", header="gap,bv_speed,av_speed", comments="")
    states = sample(write("s.toml", f"{CUT_IN}smooth = true"), 200_000)
    wanted = np.cov(rows.T, ddof=0) + np.cov(rows.T) * 50 ** (-2 / 7)
    assert np.cov([states.gap, states.bv_speed, states.av_speed]) == pytest.approx(wanted, rel=0.02, abs=0.3)


@pytest.mark.parametrize("third", ["av_speed", "relative_speed"])
def test_smoothing_respects_physical_bounds(third):
    write("t.csv", f"gap,bv_speed,{third}\n0.6,0.1,0\n9,6,5\n3,0,0\n20,9,1")
    states = sample(write("s.toml", f'crash_gap = 0.5\n{CUT_IN}smooth = true\n{third} = {{ column = "{third}" }}'))
    assert states.gap.min() > 0.5
    assert min(states.bv_speed.min(), states.av_speed.min()) >= 0
    assert np.mean(states.gap < 0.501) < 0.002  # cut off, not piled up at the bound


def test_a_radars_log_gives_the_other_cars_speed_as_a_sum():
    write("t.csv", "gap,own,rate\n12,28,-7\n30,1,-1\n18,3,1\n9,0.5,0")
    radar = f'{CUT_IN}av_speed = {{ column = "own" }}\nrelative_speed = {{ column = "rate" }}\n'
    states = sample(write("s.toml", radar))
    assert set(zip(states.av_speed, states.bv_speed, strict=True)) == {(28, 21), (1, 0), (3, 4), (0.5, 0.5)}
    states = sample(write("s.toml", f"{radar}smooth = true"))
    assert min(states.bv_speed.min(), states.av_speed.min()) >= 0
    assert np.mean(states.bv_speed < 0.001) < 0.002


@pytest.mark.parametrize("preset", ["highway", "passing"])
def test_the_avs_speed_and_the_relative_one_replace_a_presets_speeds(preset):
    summed, plain = (
        evaluate("acc", load_scenario(preset, {"initial.relative_speed": -6} | speed), tests=16, seed=0)
        for speed in ({"initial.av_speed": 30}, {"initial.bv_speed": 24})
    )
    assert (summed.estimate, summed.high) == (plain.estimate, plain.high)


def test_a_constant_column_stays_constant_when_smoothed():
    write("t.csv", "gap,bv_speed,av_speed\n5,10,12\n9,10,15\n20,10,11")
    assert sample(write("s.toml", f"{CUT_IN}smooth = true")).bv_speed == pytest.approx(10, abs=1e-3)


def test_columns_can_feed_an_overtaking_scenario():
    write("t.csv", "R2\n4\n6")
    path = write("s.toml", f'{PAPER}[initial]\ntable = "t.csv"\ngap = {{ column = "R2" }}')
    assert set(sample(path).gap) == {4, 6}
    result = evaluate(scenario=path, confidence=0.99, seed=0)
    assert result.low < exact(scenario=path).estimate < result.high


def test_the_share_beyond_the_rows():
    from atscv_framework.plugin import State

    write("t.csv", "gap,bv_speed,av_speed\n5,10,12\n20,11,19\n30,10,9")
    initial = traffic_of(write("s.toml", f"{CUT_IN}smooth = true")).initial
    gap, closing = np.array([[6, 1], [4, 1], [10, 5], [25, 7]], float).T
    assert initial.share_beyond_rows(State(gap, gap, gap, gap, -closing), np.array([1, 2, 4, 8])) == 6 / 15


def test_adaptive_on_the_smoothed_example():
    arguments = ("--scenario", EXAMPLES / "cutins.toml", "--av", "aeb")
    assert "more severe than any row" in cli("run", *arguments, "--seed", 0, "--out", "run").stdout
    assert "more severe than every observed row" in cli("estimate", "run", "--verbose").stdout
    found, truth = cli_json("estimate", "run"), cli_json("exact", *arguments, "--max-tests", 50_000)
    assert abs(found["estimate"] - truth["estimate"]) < found["high"] - found["low"]


@pytest.mark.parametrize("av", ["acc", "careful-driver"])
def test_real_cut_ins(av):
    if not REAL_CUT_INS.exists():
        pytest.skip("the real cut-ins are not part of the project; docs/guides/measured-traffic.md has their source")
    shutil.copy(REAL_CUT_INS, "t.csv")
    write("s.toml", f"{CUT_IN}smooth = true")
    assert "line 280: bv_speed is -0.376" in cli("run", "--scenario", "s.toml", code=2).stderr
    write("s.toml", f"{CUT_IN}smooth = true\nskip_impossible = true")
    arguments = ("run", "--scenario", "s.toml", "--av", av, "--seed", 0)
    adaptive, long = cli_json(*arguments), cli_json(*arguments, "--method", "nde", "--tests", "1e6")
    assert adaptive["low"] < long["high"]
    assert long["low"] < adaptive["high"]
    assert adaptive["nde_tests"] > 200 * adaptive["tests"]


def test_a_changed_copy_is_checked_and_resumes_without_its_file():
    scenario = load_scenario(write("s.toml", PAPER))
    with pytest.raises(ValueError, match="overlap"):
        scenario.model_copy(update={"crash_gap": 6})
    evaluate(scenario=scenario.model_copy(update={"crash_gap": 1}), tests=4, out="run")
    assert cli_json("resume", "run", "--tests", 8)["tests"] == 8


def test_exact_notices_a_rare_lapse_on_a_few_rows():
    class Lapsing:
        def reset(self, rng):
            self.asleep = rng.random() < 0.05

        def act(self, obs):
            return 0.0 if self.asleep else -8.0

    write("t.csv", "gap,bv_speed,av_speed\n20,10,15")
    found = exact(Lapsing, write("s.toml", CUT_IN), max_tests=3000)
    assert 0 < abs(found.estimate - 0.05) < found.error
