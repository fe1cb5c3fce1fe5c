"""Policies as AVs: their forms, whole runs, and bad input."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from atscv_plugins.policies import from_highway_env
from helpers import EXAMPLES, ROOT, cli, cli_json, numbers, write
from onnx import TensorProto, helper, numpy_helper

from atscv_framework import AVError, InputError, evaluate, exact, load_scenario, open_run, resume, wrap
from atscv_framework.av.inspection.traits import inspect_av
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry

PUBLIC = ROOT.parent / "shared" / "data" / "policies" / "highway_dqn.npz"
MOTORWAY = {"scenario": "motorway", "plugins": [ROOT / "tests" / "views" / "motorway.py"]}
EXAMPLE = f"highway-env:{EXAMPLES / 'my_policy.py'}:policy"
NETWORK = """
import numpy as np
weights = dict(np.load({path!r}))
def policy(observation):
    x = observation.reshape(-1, weights["w0"].shape[1])
    for layer in range(len(weights) // 2):
        x = (np.maximum(x, 0) if layer else x) @ weights[f"w{{layer}}"].T + weights[f"b{{layer}}"]
    return x
"""


def layer(seed=3, outputs=5):
    rng = np.random.default_rng(seed)
    return {"w0": rng.normal(size=(outputs, 25)).astype("f"), "b0": np.zeros(outputs, "f")}


def as_numpy(weights):
    np.savez("weights.npz", **weights)
    return f"highway-env:{write('net.py', NETWORK.format(path=str(Path('weights.npz').absolute())))}:policy"


def as_onnx(weights, shape=("n", 5, 5), outputs=("q",), last="Identity", inputs=("obs",), **saving):
    tensors = {**weights, "flat": np.array([-1, weights["w0"].shape[1]])}
    nodes = [helper.make_node("Reshape", ["obs", "flat"], ["x0"])]
    for at in range(len(weights) // 2):
        nodes.append(helper.make_node("Gemm", [f"x{at}", f"w{at}", f"b{at}"], [f"y{at}"], transB=1))
        nodes.append(helper.make_node("Relu", [f"y{at}"], [f"x{at + 1}"]))
    nodes += [helper.make_node("Neg", [f"y{at}"], [name]) for name in outputs[:-1]]
    nodes.append(helper.make_node(last, [f"y{at}"], [outputs[-1]]))
    graph = helper.make_graph(
        nodes,
        "policy",
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name in inputs],
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
        [numpy_helper.from_array(value, name) for name, value in tensors.items()],
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), "net.onnx", **saving)
    return "highway-env:net.onnx"


def scores(observation):
    return observation.reshape(-1, 25) @ WEIGHTS.T


WEIGHTS = layer()["w0"]


class Model:
    """Behaves like a model of stable-baselines3."""

    def __init__(self, shape=(5, 5), actions=5):
        self.observation_space, self.action_space = SimpleNamespace(shape=shape), SimpleNamespace(n=actions)
        self.sizes = set()

    def set_random_seed(self, seed):
        self.rng = np.random.default_rng(seed)

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert observation.shape[1:] == self.observation_space.shape
        self.sizes.add(len(observation))
        return scores(observation).argmax(axis=1) if deterministic else self.rng.integers(
            5, size=len(observation)
        ), None


def run(av, tests=12, scenario="passing", **options):
    changes = {"duration": 3, "following_time": 3} if scenario == "passing" else {}
    scenario = load_scenario(scenario, changes) if changes else scenario
    return evaluate(av, scenario, **{"method": "nde", "tests": tests, "seed": 1, **options})


def conduct(av, tests=12, plugins=(), **options):
    """For each test of a method that stores them all: whether it crashed, and how close it came."""
    folder = f"run{len(list(Path().glob('run*')))}"
    result = run(av, tests, **{"method": "nade", **options}, plugins=plugins, out=folder)
    outcomes = open_run(folder, plugins=plugins).records.outcomes
    assert len(outcomes) == tests
    assert not result.ignored_requests
    return np.array([outcomes.crashed, outcomes.impact_speed, np.minimum(outcomes.min_gap, 999)])


def loaded(av, **params):
    return load_av(as_spec(av, params), Registry())


def test_one_policy_in_all_forms_drives_alike():
    expected, model = conduct(as_numpy(layer())), Model(shape=(25,))
    assert not np.allclose(expected, conduct(as_onnx(layer(seed=4))))
    for av in (
        as_onnx(layer()),
        from_highway_env(lambda observation: int(scores(observation).argmax())),
        from_highway_env(scores, vectorized=True),
        from_highway_env(model.predict),
    ):
        np.testing.assert_allclose(conduct(av), expected)
    assert model.sizes - {1, 256}, "it was asked about one test at a time"


@pytest.mark.parametrize(
    ("options", "keys", "batches"),
    [
        ({"shape": ("n", 25)}, {}, True),
        ({"shape": ("n", 25)}, {"vectorized": False}, False),
        ({"shape": (1, 25)}, {}, False),
        ({"shape": (1, 5, 5)}, {}, False),
        ({"shape": (5, 5)}, {}, False),
        ({"shape": (25,)}, {}, False),
        ({"outputs": ("values", "actions")}, {}, True),
        ({"outputs": ("5", "7")}, {"output": 7}, True),
        ({"last": "Softmax"}, {}, True),
    ],
)
def test_the_layouts_of_an_onnx_file(options, keys, batches):
    policy = loaded(as_onnx(layer(), **options), **keys).model._policy
    table = np.random.default_rng(0).normal(size=(30, 5, 5)).astype("f")
    assert policy.decide(table, {}).tolist() == scores(table).argmax(axis=1).tolist()
    assert policy.batches == batches


@pytest.mark.skipif(not PUBLIC.exists(), reason=f"it needs {PUBLIC.name}, which is not part of the project")
@pytest.mark.parametrize("where", [{}, MOTORWAY], ids=["passing", "motorway"])
def test_the_public_policy_gives_the_same_verdicts_as_numpy_and_as_onnx(where):
    ranges = {"x": [-100, 100], "y": [-100, 100], "vx": [-20, 20], "vy": [-20, 20]}
    keys = {"vehicles_count": 7, "features_range": ranges, "see_behind": True, "policy_frequency": 2}
    weights = dict(np.load(PUBLIC))
    forms = as_numpy(weights), as_onnx(weights, ("n", 7, 5))
    one, other = (conduct(av, 100, av_params=keys, **where) for av in forms)
    np.testing.assert_allclose(one, other)
    assert 0 < one[0].sum() < 100


def test_a_continuous_policy_runs():
    def keeping(observation):
        return np.array([0.0], "f")

    def braking(observation):
        return [-0.4]

    for policy, plain in ((keeping, lambda obs: 0.0), (braking, lambda obs: -2.0)):
        np.testing.assert_allclose(conduct(from_highway_env(policy, action="ContinuousAction")), conduct(plain))


def test_a_recurrent_policy_gets_its_state_back_in_each_test():
    class Counting:
        def predict(self, observation, state=None):
            return (4 if state == 2 else 1), (state or 0) + 1

    class Stateful:
        def reset(self):
            self.calls = 0

        def __call__(self, observation):
            self.calls += 1
            return 4 if self.calls == 3 else 1

    recurrent, stateful, idle = (conduct(from_highway_env(each)) for each in (Counting(), Stateful(), lambda _: 1))
    np.testing.assert_allclose(recurrent, stateful)
    assert not np.allclose(recurrent, idle)


def test_an_exploring_policy_is_seeded_by_each_test():
    av = from_highway_env(Model(), deterministic=False)
    first = conduct(av, 4)
    np.testing.assert_array_equal(conduct(av, 4), first)
    assert not np.allclose(first, conduct(from_highway_env(Model()), 4))
    assert inspect_av(loaded(av)).may_be_random


def test_it_asks_once_for_a_lane_change_despite_a_latency():
    assert not run(wrap(from_highway_env(lambda observation: 0), latency=0.4)).ignored_requests


def test_only_a_policy_that_may_be_random_is_taken_for_it():
    write("rare.py", "import random\ndef policy(observation):\n    return 4 if random.random() < 1e-12 else 1")
    write("lib.py", "from gymnasium.spaces import Discrete\ndef policy(observation):\n    return Discrete(1).n")

    def rare(observation):
        return 4 if np.random.default_rng().random() < 1e-12 else 1

    plain = [EXAMPLE, as_numpy(layer()), as_onnx(layer()), from_highway_env(scores)]
    assert [inspect_av(loaded(av)).may_be_random for av in plain] == [False] * 4
    doubtful = ["highway-env:rare.py:policy", "highway-env:lib.py:policy", as_onnx(layer(), last="Dropout")]
    assert [inspect_av(loaded(av)).may_be_random for av in [*doubtful, from_highway_env(rare)]] == [True] * 4


def test_workers_and_a_resume_from_another_folder_change_nothing(monkeypatch):
    av = as_onnx(layer())
    whole = run(av, 16, method="nade", av_params={"target_speeds": (20, 30, 40)})
    run(av, 8, method="nade", av_params={"target_speeds": (20, 30, 40)}, workers=2, out="elsewhere/run")
    monkeypatch.chdir("elsewhere")
    assert numbers(resume("run", tests=16)) == numbers(whole)


def test_a_python_object_goes_to_workers():
    av = from_highway_env(lambda observation, weights=WEIGHTS: weights @ observation.ravel())
    np.testing.assert_array_equal(conduct(av, workers=2), conduct(av))


def beside(weights):
    Path("net.data").unlink(missing_ok=True)
    return as_onnx(weights, save_as_external_data=True, location="net.data", size_threshold=100)


def in_memory(weights):
    return from_highway_env(lambda observation: weights["w0"] @ observation.ravel())


@pytest.mark.parametrize("form", [as_onnx, beside, as_numpy, in_memory])
def test_resume_refuses_other_weights(form):
    run(form(layer()), 2, out="run")
    assert resume("run", av=form(layer()), tests=3).tests == 3
    for name in [name for name in sys.modules if name.startswith("_atscv_file_")]:
        if sys.modules[name].__file__.endswith("net.py"):
            del sys.modules[name]  # as in a new process
    with pytest.raises(InputError, match="The AV has changed"):
        resume("run", av=form(layer(seed=4)), tests=4)


def test_resume_refuses_other_code():
    write("mine.py", "def policy(observation):\n    return 1")
    run("highway-env:mine.py:policy", 2, out="run")
    write("mine.py", "def policy(observation):\n    return 1 if observation[0, 3] > 0.01 else 3")
    with pytest.raises(InputError, match="The AV has changed"):
        resume("run", tests=4)


def test_a_file_that_is_overwritten_during_a_run_is_not_read_again():
    av = loaded(as_onnx(layer()))
    before = av.model.fingerprint()
    as_onnx(layer(seed=4))
    for _ in range(2):
        av.start(None)
    assert av.model.fingerprint() == before != loaded("highway-env:net.onnx").model.fingerprint()


def test_check_finds_no_error_and_no_randomness():
    findings = cli_json("check", "--scenario", "passing", "--av", as_onnx(layer()))["findings"]
    assert [each for each in findings if each["level"] == "error" or each["topic"] == "requests"] == []
    assert "None seen in five repeats." in [each["text"] for each in findings]


def test_the_notes_say_what_differs():
    plain = " ".join(run(EXAMPLE, 2).notes)
    assert all(words in plain for words in ("shown to it as 4 m", "cannot be cut short", "[-10, 4]", "lanes_count"))
    assert not any(words in plain for words in ("8 nearest", "next step"))
    other = " ".join(run(EXAMPLE, 2, av_params={"policy_frequency": 3, "lanes_count": 4}, **MOTORWAY).notes)
    assert all(words in other for words in ("8 nearest", "every 0.333 s"))
    assert "lanes_count" not in other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scenario", "paper"], "--scenario passing"),
        (["--set", "lane_width=4"], "Give it lane_width=4"),
        (["--av-param", "policy_frequency=15"], "--set step=0.066."),
        (["--av-param", "policy_frequency=2000"], "Check policy_frequency"),
        (["--av-param", "vehicle_count=7"], "Did you mean 'vehicles_count'"),
        (["--av-param", "vehicles_count=0"], "vehicles_count = 0"),
        (["--av-param", "features=x"], "JSON"),
        (["--av-param", 'features=["speed"]'], "Unknown feature 'speed'"),
        (["--av-param", 'features=["x", "y"]'], "5 cars by 2 features"),
        (["--av-param", 'features_range={"x": [5, 5]}'], "features_range of x must rise"),
        (["--av-param", "target_speeds=[30, 20]"], "target_speeds must rise"),
        (["--av-param", "speed_range=[0, 30]"], "no effect"),
        (["--av-param", "order=shuffled"], "order=sorted"),
        (["--av-param", "lateral=false"], "the meta-actions are 0 to 2"),
        (["--av-param", "lateral=false", "--av-param", "longitudinal=false"], "no action left"),
        (["--av-param", "action=ContinuousAction"], "leave action out"),
        (["--av-param", "action=ContinuousAction", "--av-param", "lateral=true"], "steering angle"),
        (["--av-param", "simulation_frequency=0.5"], "below policy_frequency"),
        (["--av-param", "deterministic=false"], "set_random_seed"),
        (["--av-param", "vectorized=true"], "vectorized=false"),
        (["--av-param", "output=q"], "ONNX"),
        (["--av", "highway-env:model.zip"], "export it to ONNX"),
        (["--av", "highway-env:missing.onnx"], "Check the path"),
        (["--av", EXAMPLE[:-1]], "Did you mean 'policy'"),
        (["--av", EXAMPLE.replace(":policy", ":IDLE")], "of type int"),
    ],
)
def test_bad_options_are_explained(options, message):
    av = [] if "--av" in options else ["--av", EXAMPLE]
    assert message in cli("run", "--scenario", "passing", *av, *options, code=2).stderr


@pytest.mark.parametrize(
    ("options", "keys", "message"),
    [
        ({}, {"vehicles_count": 7}, "shape (5, 5), but gets 7 cars by 5 features. Give vehicles_count=5"),
        ({"shape": ("n", 25)}, {"vehicles_count": 7}, "Give vehicles_count=5"),
        ({}, {"features": ["x", "y"]}, "the 5 features that it was trained with"),
        ({"shape": ("n", 1, 5, 5)}, {}, "Only the Kinematics observation"),
        ({"shape": (8, 5, 5)}, {}, "whose size is 1 or free"),
        ({"shape": (1, 25)}, {"vectorized": True}, "Leave vectorized out"),
        ({"inputs": ("obs", "state")}, {}, "Export it with one"),
        ({"outputs": ("a", "b")}, {}, "output=NAME"),
        ({}, {"output": "z"}, "Choose from: q"),
        ({"last": "RandomUniformLike"}, {}, "draws random numbers (RandomUniformLike)"),
        ({}, {"deterministic": False}, "Leave deterministic out"),
        ({}, {"lateral": False}, "returns 5 values, but there are 3 meta-actions"),
    ],
)
def test_an_onnx_file_that_does_not_fit_is_explained(options, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        loaded(as_onnx(layer(), **options), **keys)


def test_so_are_a_broken_file_and_a_missing_extra(monkeypatch):
    av = f"highway-env:{write('net.onnx', 'no model')}"
    assert "Export it again" in cli("run", "--av", av, code=2).stderr
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert "pip install onnxruntime" in cli("run", "--av", av, code=2).stderr


@pytest.mark.parametrize(
    ("policy", "keys", "message"),
    [
        (Model(shape=(7, 5)), {}, "Give vehicles_count=7"),
        (Model(actions=3), {}, "has 3 actions, but its keys give 5"),
        (Model, {}, "is a class"),
        ("net.onnx", {}, "highway-env:net.onnx"),
        (scores, {"lanes": 3}, "Did you mean 'lanes_count'"),
        (lambda _: "IDLE", {}, "an action, Q-values or logits"),
        (lambda _: -1, {}, "returned -1"),
        (lambda _: 0.5, {}, "action=ContinuousAction"),
        (lambda _: [0, 1, np.nan, 0, 0], {}, "NaN"),
        (lambda _: [0.1, 0.0], {"action": "ContinuousAction"}, "steering angle"),
        (lambda batch: scores(batch).T, {"vectorized": True}, "array of shape (5, 256)"),
        (lambda _: np.random.default_rng().integers(5), {}, "other actions for the same observations"),
    ],
)
def test_a_python_policy_that_does_not_fit_is_explained(policy, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        from_highway_env(policy, **keys)


def test_more_rows_than_an_av_sees_are_refused_only_where_they_would_be_filled():
    assert run(EXAMPLE, 2, av_params={"vehicles_count": 10}).tests == 2
    assert run(EXAMPLE, 2, av_params={"vehicles_count": 9}, **MOTORWAY).tests == 2
    with pytest.raises(InputError, match="sees only 8 others"):
        run(EXAMPLE, 2, av_params={"vehicles_count": 10}, **MOTORWAY)


@pytest.mark.parametrize(
    ("scenario", "changes", "message"),
    [("paper", {}, "--scenario passing"), ("passing", {"lane_width": 4}, "lane_width=4")],
)
def test_exact_refuses_a_scenario_that_does_not_fit(scenario, changes, message):
    with pytest.raises((InputError, AVError), match=message):
        exact(EXAMPLE, load_scenario(scenario, changes))


@pytest.mark.parametrize(
    ("scenario", "changes", "batches", "message"),
    [
        ("paper", {}, True, "--scenario passing"),
        ("passing", {"lane_width": 4}, True, "the scenario's lane_width"),
        ("passing", {}, False, "needs `vectorized = True`"),
    ],
)
def test_a_policy_inside_another_av_still_notices_what_does_not_fit(scenario, changes, batches, message):
    class Outer:
        vectorized = batches

        def __init__(self):
            self.inner = from_highway_env(lambda observation: 1)

        def act(self, obs):
            return self.inner.act(obs)

    with pytest.raises((InputError, AVError), match=message):
        run(Outer, 20, scenario=load_scenario(scenario, changes), method="nade")
