"""AVs in the shapes that learnt policies and larger code bases have."""

import random
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, cli_json, numbers, write

from atscv_framework import AVError, InputError, evaluate, resume
from atscv_framework.av import as_spec, load_av
from atscv_framework.registry import Registry


def outcome(av, **options):
    return numbers(evaluate(av, **{"method": "nade", "tests": 12, "seed": 1, **options}))


@pytest.fixture(scope="module")
def braking():
    """The outcome of braking at 6 m/s²."""
    found = outcome(lambda obs: -6.0)
    assert found != outcome(lambda obs: -5.0)
    return found


class Tensor:
    """Keeps its values to itself until it is detached from its gradient."""

    def __init__(self, values, requires_grad=True):
        self.values, self.requires_grad = np.asarray(values), requires_grad

    def detach(self):
        return Tensor(self.values, False)

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("detach it first")
        return self.values


def having(method, values):
    """A tensor with one way to its values."""
    array = np.asarray(values)
    ways = {"item": array.item, "tolist": array.tolist, "numpy": array.copy, "__float__": lambda: float(array.item())}
    return type("Foreign", (), {method: lambda self: ways[method](), "dtype": array.dtype})()


WAYS = ["item", "tolist", "numpy", "__float__"]


@pytest.mark.parametrize(
    "value",
    [np.float32([-6]), np.array([[-6]]), [-6.0], (-6,), [np.float32([[-6]])], Tensor([[-6.0]]), [Tensor(-6.0)]]
    + [having(way, [-6.0]) for way in WAYS],
)
def test_a_result_with_one_element_is_that_number(value, braking):
    assert outcome(lambda obs: value) == braking


@pytest.mark.parametrize(
    "value",
    [[], [True], ["-6"], [None], [np.nan], [1j], {-6.0}, bytearray(b"6"), 10**400, (np.ones(1), None), Tensor([True])]
    + [np.ma.masked_all(1), *(having(way, values) for way in WAYS for values in ([True], [-6.0, 0.0]))],
    ids=lambda value: type(value).__name__,
)
def test_what_is_not_one_number_is_refused(value):
    with pytest.raises(AVError, match="must return one finite number"):
        outcome(lambda obs: value)


def in_arrays(shape):
    def av(obs):
        return shape(-9 / (1 + obs.gap))

    av.vectorized = True
    return av


@pytest.mark.parametrize("tests", [1, 12])
@pytest.mark.parametrize(
    "shape",
    [
        list,
        np.squeeze,
        lambda a: a[:, None],
        lambda a: [a[:, None]],
        lambda a: Tensor(a[:, None]),
        lambda a: [*map(Tensor, a)],
    ],
)
def test_a_vectorised_result_may_be_a_column_a_list_or_a_tensor(shape, tests):
    assert outcome(in_arrays(shape), tests=tests) == outcome(in_arrays(np.asarray), tests=tests)


@pytest.mark.parametrize(
    "shape", [lambda a: Tensor(a < 0), lambda a: a[:1], lambda a: a.reshape(2, -1), lambda a: [*map(str, a)]]
)
def test_a_vectorised_result_needs_one_number_for_each_test(shape):
    with pytest.raises(AVError, match="one acceleration for each test"):
        outcome(in_arrays(shape))


def resetting(signature, body="None"):
    """An instance whose `reset` notes the value of `body`."""
    seen, scope = [], {"random": random, "np": np}
    reset = eval(f"lambda note: lambda self, {signature}: note({body})", scope)(seen.append)
    return type("Policy", (), {"reset": reset, "act": lambda self, obs: -6.0})(), seen


@pytest.mark.parametrize(
    ("signature", "body", "kind", "is_random"),
    [
        ("", "0", int, False),
        ("hard=False", "hard", bool, False),
        ("randomise=False, speed=0.0", "randomise", bool, False),
        ("*, options=None", "options", type(None), False),
        ("size=1", "len(np.zeros(size))", int, False),
        ("options=None", "(options or {}).get('speed', 1)", int, False),
        ("source", "source", np.random.Generator, True),
        ("source=None", "source", np.random.Generator, True),
        ("seed", "seed", np.random.Generator, True),
        ("seed=None", "seed", np.random.Generator, True),
        ("*given", "given[0]", np.random.Generator, True),
        ("*, rng", "rng", np.random.Generator, True),
        ("hard=False, rng=None", "rng", np.random.Generator, True),
        ("seed=None", "random.Random(seed).random()", float, True),
        ("seed=0", "np.random.RandomState(seed).rand()", float, True),
        ("*, seed=None, options=None", "seed", int, True),
        ("options=None, seed=None", "seed", int, True),
        ("**options", "options['seed']", int, True),
    ],
)
def test_reset_gets_what_its_signature_asks_for(signature, body, kind, is_random, braking):
    av, seen = resetting(signature, body)
    assert outcome(av) == outcome(av) == braking
    assert {type(value) for value in seen} == {kind}
    values = [value.random() if kind is np.random.Generator else value for value in seen]
    assert values[: len(values) // 2] == values[len(values) // 2 :]
    assert len(set(values)) == (len(values) // 2 if is_random else 1)
    loaded = load_av(as_spec(av), Registry())
    loaded.start(np.random.default_rng)
    assert (loaded.resets, loaded.takes_randomness) == (True, is_random)


def test_a_failing_reset_is_not_hidden():
    with pytest.raises(AVError, match="randn"):
        outcome(resetting("rng=None", "rng and rng.randn()")[0])
    with pytest.raises(AVError, match="ZeroDivisionError"):
        outcome(resetting("seed=None", "1 / 0")[0])
    with pytest.raises(InputError, match="needs a value for: speed. Give each a default"):
        outcome(resetting("rng, speed")[0])


class Tiring:
    vectorized = True

    def __init__(self, start=9.0):
        self.start = start

    def reset(self):
        self.brake = self.start

    def act(self, obs):
        assert len(obs.gap) == 1
        self.brake *= 0.9
        return [-self.brake]


def test_an_av_with_a_plain_reset_runs_one_test_at_a_time_and_can_be_resumed():
    av = Tiring()
    outcome(av, tests=10, out="run")
    assert numbers(resume("run", av=av, tests=20)) == outcome(Tiring, tests=20)
    with pytest.raises(InputError, match="has changed"):
        resume("run", av=Tiring(8.0), tests=30)


RUN = ("--method", "nade", "--tests", 12, "--seed", 1)
LOCKED = """
import threading
class Policy:
    def __init__(self): self.session = threading.Lock()
    def act(self, obs): return -6.0
class Cured(Policy):
    def reset(self): pass
policy, cured = Policy(), Cured()
"""


@pytest.mark.parametrize("options", [(), ("--workers", 2), ("--out", "run")])
def test_an_instance_that_cannot_be_copied_is_refused_with_a_remedy_that_works(options, braking):
    write("av.py", LOCKED)
    said = " ".join(cli("run", "--av", "av.py:policy", *options, code=2).stderr.split())
    assert "cannot be copied" in said
    assert "Give it a method reset()" in said
    assert not Path("run").exists()
    assert numbers(cli_json("run", "--av", "av.py:cured", *RUN, *options))["estimate"] == braking["estimate"]


def test_a_flag_named_reset_does_not_let_state_leak():
    class Flagged:
        reset, brake = False, 9.0

        def act(self, obs):
            self.brake *= 0.9
            return -self.brake

    assert outcome(Flagged()) == outcome(Flagged)
