"""AVs in the shapes that learnt policies and larger code bases have."""

import random
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, cli, cli_json, numbers, write

from atscv_framework import AVError, InputError, compare, evaluate, resume
from atscv_framework.av.fingerprint import fingerprint
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry

# Every test ends in a crash, whose impact speed tells how hard the AV braked.
SCENARIO = 'kind = "cut-in"\n[initial]\ngap = 4\nbv_speed = 5\nav_speed = 17'
OPTIONS = {"scenario": "close.toml", "method": "nde", "tests": 12, "seed": 1}


@pytest.fixture(autouse=True)
def scenario(in_a_folder_of_its_own):
    write("close.toml", SCENARIO)


def outcome(av, **options):
    return numbers(evaluate(av, **{**OPTIONS, **options}))


@pytest.fixture
def braking(scenario):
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
    [
        [],
        [True],
        ["-6"],
        [None],
        [np.nan],
        [1j],
        {-6.0},
        bytearray(b"6"),
        10**400,
        (np.ones(1), None),
        Tensor([True]),
        np.ma.masked_all(1),
        *(having(way, values) for way in WAYS for values in ([True], [-6.0, 0.0])),
    ],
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
    options = {"scenario": EXAMPLES / "cutins.toml", "method": "adaptive", "tests": tests}
    assert outcome(in_arrays(shape), **options) == outcome(in_arrays(np.asarray), **options)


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
    with pytest.raises(InputError, match="needs a value for: speed"):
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


RUN = [part for key, value in OPTIONS.items() for part in (f"--{key}", value)]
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
    assert numbers(cli_json("run", "--av", "av.py:cured", *RUN, *options))["severity"] == braking["severity"]


def test_a_flag_named_reset_does_not_let_state_leak():
    class Flagged:
        reset, brake = False, 9.0

        def act(self, obs):
            self.brake *= 0.9
            return -self.brake

    assert outcome(Flagged()) == outcome(Flagged)


USE = "\ndef av(obs): return BRAKE"
LAYOUTS = {
    "flat": {"control.py": "from .gains import BRAKE" + USE, "__init__.py": "", "gains.py": "BRAKE = {}"},
    "no init": {"control.py": "from . import gains\nBRAKE = gains.BRAKE" + USE, "gains.py": "BRAKE = {}"},
    "from init": {"control.py": "from . import BRAKE" + USE, "__init__.py": "BRAKE = {}"},
    "init itself": {"__init__.py": "from .control import av", "control.py": "BRAKE = {}" + USE},
    "init imports it": {
        "control.py": "from .gains import *" + USE,
        "__init__.py": "from .control import av",
        "gains.py": "BRAKE = {}",
    },
    "nested": {
        "a/b/control.py": "from ...common import BRAKE" + USE,
        "__init__.py": "",
        "a/__init__.py": "",
        "common/__init__.py": "from .gains import BRAKE",
        "common/gains.py": "BRAKE = {}",
    },
    "above by a neighbour": {
        "v1.2/my-av.v3.py": "from .near import BRAKE" + USE,
        "v1.2/near.py": "from ..common import BRAKE",
        "common.py": "BRAKE = {}",
    },
    "late": {"control.py": "def av(obs):\n    from .gains import BRAKE\n    return BRAKE", "gains.py": "BRAKE = {}"},
    "by name too": {
        "control.py": "from . import tune\nfrom .gains import BRAKE" + USE,
        "__init__.py": "",
        "gains.py": "BRAKE = 0",
        "tune.py": "import stack.gains\nstack.gains.BRAKE = {}",
    },
    "plain neighbour": {
        "control.py": "from .near import BRAKE" + USE,
        "__init__.py": "",
        "near.py": "from gains_in_stack import BRAKE",
        "gains_in_stack.py": "BRAKE = {}",
    },
    "library's name": {
        "control.py": "from .colorsys import BRAKE" + USE,
        "__init__.py": "",
        "colorsys.py": "from colorsys import rgb_to_hsv\nBRAKE = {}",
    },
    "optional": {
        "control.py": "try: from . import BRAKE\nexcept ImportError: BRAKE = 0" + USE,
        "__init__.py": "BRAKE = {}",
    },
}


def stack(layout, brake, folder="."):
    """Write a package, and give the name of its AV."""
    files = [write(f"{folder}/stack/{name}", text.format(-brake)) for name, text in LAYOUTS[layout].items()]
    return f"{files[0]}:av"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_with_relative_imports_loads_and_resume_sees_a_change(layout, braking):
    assert outcome(stack(layout, 6), out="run") == braking
    assert resume("run", tests=13).tests == 13
    stack(layout, 5)
    with pytest.raises(InputError, match="has changed"):
        resume("run", tests=14)


@pytest.mark.parametrize(
    ("layout", "workers"), [*((layout, 1) for layout in LAYOUTS), ("nested", 2), ("by name too", 2)]
)
def test_two_versions_of_a_package_stay_apart(layout, workers):
    found = compare([stack(layout, 2, "v1"), stack(layout, 9, "v2")], workers=workers, **OPTIONS)
    wanted = compare([lambda obs: -2.0, lambda obs: -9.0], **OPTIONS)
    assert [*map(numbers, found.results)] == [*map(numbers, wanted.results)]


def test_versions_that_could_get_each_others_modules_are_refused():
    for version in ("v1", "v2"):
        write(f"{version}/clash/gains.py", "BRAKE = -6")
        write(
            f"{version}/clash/av.py",
            "import clash.gains\ndef av(obs):\n    from . import gains\n    return gains.BRAKE",
        )
    with pytest.raises(InputError, match="Use only relative imports"):
        compare(["v1/clash/av.py:av", "v2/clash/av.py:av"])


def test_a_plugin_may_have_relative_imports_and_workers_get_the_hosts_text(braking):
    stack("flat", 6)
    plugin = write(
        "stack/plugin.py",
        """
        from pathlib import Path
        from atscv_framework.plugin import hookimpl
        from .control import av
        Path("stack/gains.py").write_text("BRAKE = 0")
        @hookimpl
        def atscv_register_avs(register): register("stacked", av)
        """,
    )
    assert outcome("stacked", plugins=[plugin], workers=2, out="run") == braking
    with pytest.raises(InputError, match="plugin files have changed"):
        resume("run", tests=14)


def test_a_file_that_can_do_without_its_package_keeps_the_fingerprint_of_a_script(braking):
    text = "try: from .optional_gains import BRAKE\nexcept ImportError: from optional_gains import BRAKE" + USE
    write("stack/control.py", text)
    write("stack/optional_gains.py", "BRAKE = -6")
    for init in ("", "import what_is_not_installed"):
        write("stack/__init__.py", init)
        assert (
            fingerprint(load_av(as_spec("stack/control.py:av"), Registry()))
            == "ed9691c5ee0cff51aee337e4ca68679190af879a9e7ca888e85d0af1207f6315"
        )
        assert outcome("stack/control.py:av") == braking


@pytest.mark.parametrize(
    ("gains", "message"), [(None, "No module named 'stack.gains'"), ("BRAKE = (", "SyntaxError"), ("1 / 0", "gains.py")]
)
def test_a_broken_package_is_explained(gains, message):
    write("stack/control.py", "from .gains import BRAKE" + USE)
    if gains:
        write("stack/gains.py", gains)
    with pytest.raises(InputError, match=message):
        outcome("stack/control.py:av")


def test_an_optional_import_does_not_hide_a_broken_module():
    write("stack/control.py", "try: from .gains import BRAKE\nexcept ImportError: BRAKE = 0" + USE)
    write("stack/gains.py", "BRAKE = (")
    with pytest.raises(InputError, match="SyntaxError"):
        outcome("stack/control.py:av")


def test_a_script_gets_the_package_beside_it_and_not_a_loaded_namesake(braking):
    assert outcome(stack("by name too", 2, "v1")) != braking
    stack("flat", 6, "v2")
    write("v2/av.py", "from stack.control import av")
    assert outcome("v2/av.py:av") == braking


def test_scripts_whose_packages_could_get_each_others_modules_are_refused():
    for version in ("v1", "v2"):
        write(f"{version}/av.py", "from lazy_stack.control import av")
        for name, text in LAYOUTS["late"].items():
            write(f"{version}/lazy_stack/{name}", text.format(-6))
    with pytest.raises(InputError, match="not inside a function"):
        compare(["v1/av.py:av", "v2/av.py:av"])
