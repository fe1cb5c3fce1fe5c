"""Which AVs may have their tests run side by side."""

import numpy as np
import pytest
from helpers import EXAMPLES, write
from scenes import REGISTRY, passing

from atscv_framework.av.inspection.traits import inspect_av
from atscv_framework.av.loading import as_spec, load_av

HEAD = """
import abc, collections, dataclasses, enum, functools, itertools, math, random, time, typing
import numpy as np
from atscv_framework import Command
from atscv_plugins.models.car_following import IDM
from atscv_plugins.models.reference import EmergencyBrake
"""
ACT = "\n def act(self, obs): "
COUNTER = "class C:\n n = 0\n def add(self): self.n += 1; return self.n\n"
FIELD = "@dataclasses.dataclass\nclass av:\n past: list = dataclasses.field"
APART = {
    "function": "GAIN = (1.0, 2.0)\ndef av(obs, k=2): return Command(np.clip(math.tanh(obs.time) * GAIN[0], -k, 1))",
    "numpy": "from numpy import where, tanh\ndef av(obs): return where(obs.others.dx.max() > 0, tanh(1), np.pi)",
    "helper": "import aside\ndef av(obs): return aside.pure(obs)",
    "closure": "def make(k): return lambda obs: -k\nav = make(2)",
    "partial": "av = functools.partial(lambda obs, k: -k, k=2)",
    "class": f"class av:\n def __init__(self): self.n, self.past = 0, []{ACT}self.n += 1; self.past.append(obs)",
    "inherited": f"{COUNTER}class av(C, abc.ABC):\n def __init__(self): super().__init__(){ACT}return self.add()",
    "part": f"{COUNTER}class av:\n def __init__(self): self.c = C(){ACT}return self.c.add()",
    "dataclass": f"{FIELD}(default_factory=list){ACT}self.x = 1",
    "slots": f"@dataclasses.dataclass(slots=True)\nclass av:\n n: int = 0{ACT}self.n += 1",
    "settings": "@dataclasses.dataclass(frozen=True)\nclass S:\n k: float = 1\ns = S()\ndef av(obs): return s.k",
    "named tuple": "class S(typing.NamedTuple):\n k: float = 1\ns = S()\ndef av(obs): return s.k + S(2).k",
    "enum": f"class Mode(enum.Enum):\n A = 1\n B = 2\nclass av:{ACT}self.mode = Mode.A",
    "generator": f"class av:\n def reset(self, rng): self.rng = rng{ACT}return self.rng.random()",
    "seeded": f"class av:\n def reset(self, seed): self.rng = np.random.default_rng(seed){ACT}return 0",
    "own model": f"class av:\n def __init__(self): self.aeb = EmergencyBrake(){ACT}return self.aeb.act(obs)",
    "subclass": f"class av(IDM):\n vectorized = False{ACT}return super().act(obs)",
    "shared model": "idm = IDM()\ndef av(obs): return idm.act(obs)",
}
SHARING = {
    "global": "n = 0\ndef av(obs):\n global n; n += 1",
    "global list": "past = []\ndef av(obs): past.append(obs)",
    "global array": "past = np.zeros(3)\ndef av(obs): past[0] = obs.gap",
    "nested": "past = (1, [])\ndef av(obs): past[1].append(obs)",
    "globals()": "def av(obs): globals()['n'] = 1",
    "class attribute": f"class av:\n n = 0{ACT}av.n += 1",
    "type(self)": f"class av:\n n = 0{ACT}type(self).n += 1",
    "class list": f"class av:\n past = []{ACT}self.past.append(obs)",
    "dunder list": f"class av:\n __past = []{ACT}self.__past.append(obs)",
    "classmethod": "class av:\n @classmethod\n def act(self, obs): self.n = 1",
    "rebound self": f"class av:{ACT}self = av; self.n = 1",
    "either": f"class av:{ACT}(av if obs.gap else self).n = 1",
    "unbound": f"{COUNTER}def av(obs): return C.add(C)",
    "operator": f"past = []\nclass av:\n def __add__(self, x): past.append(x){ACT}self + obs",
    "singleton": f"class av:\n def __new__(self):\n  self.one = 1; return object.__new__(self){ACT}0",
    "metaclass": f"class M(type):\n def add(self): self.n = 1\nclass av(metaclass=M):{ACT}av.add()",
    "function attribute": "def av(obs): av.last = obs",
    "self in a function": "def put(self): self.n = 1\ndef av(obs): put(av)",
    "setattr": "put = setattr\ndef av(obs): put(av, 'n', 1)",
    "__dict__": "def av(obs): av.__dict__['n'] = 1",
    "__kwdefaults__": "def av(obs, *, n=0): av.__kwdefaults__['n'] = n + 1",
    "nonlocal": "def make(n=0):\n def av(obs):\n  nonlocal n; n += 1\n return av\nav = make()",
    "closure": "def make(past): return lambda obs: past.append(obs)\nav = make([])",
    "default": "def av(obs, past=[]): past.append(obs)",
    "default of a class": f"class av:\n def __init__(self, past={{}}): self.past = past{ACT}0",
    "factory": f"L = []\n{FIELD}(default_factory=lambda: L){ACT}0",
    "partial": "av = functools.partial(lambda obs, past: 0, past=[])",
    "cache": "@functools.cache\ndef av(obs): return 0",
    "cached helper": "@functools.lru_cache\ndef f(x): return []\ndef av(obs): f(0).append(obs)",
    "cached property": "class C:\n @functools.cached_property\n def a(self): return []\nc = C()\ndef av(obs): c.a",
    "bound built-in": "put = [].append\ndef av(obs): put(obs)",
    "iterator": "tick = itertools.count().__next__\ndef av(obs): return tick()",
    "instance": f"{COUNTER}c = C()\ndef av(obs): return c.add()",
    "bound method": f"{COUNTER}add = C().add\ndef av(obs): return add()",
    "constructor": "class C:\n def __init__(self, n=0): self.n = n\nc = C()\ndef av(obs): c.__init__(obs.gap)",
    "tuple's attribute": "class T(tuple):\n def add(self): self.n = 1\nt = T()\ndef av(obs): t.add()",
    "descriptor": f"class D:\n def __get__(self, *_): self.n = 1\nclass av:\n d = D(){ACT}self.d",
    "ufunc": "past = []\nput = np.frompyfunc(past.append, 1, 1)\ndef av(obs): put(obs.gap)",
    "module": "import aside\ndef av(obs): aside.past.append(obs)",
    "handed module": "import aside\ndef put(m): m.past.append(1)\ndef av(obs): put(aside)",
    "getattr": "import aside\ndef av(obs): getattr(aside, 'past').append(obs)",
    "late import": "def av(obs):\n import sys; sys.argv.append(obs)",
    "numpy's generator": f"class av:\n def reset(self, rng): np.random.seed(1){ACT}0",
    "imported draw": "from numpy.random import normal\ndef av(obs): return normal()",
    "random": "def av(obs): return random.random()",
    "clock": "def av(obs): return time.time()",
    "file": "def av(obs): return np.load('a.npy')",
    "shared model": "aeb = EmergencyBrake()\ndef av(obs): return aeb.act(obs)",
    "shared delay": "idm = IDM(delay=0.3)\ndef av(obs): return idm.act(obs)",
    "reusable": f"class av:\n reusable = True\n def reset(self): 0{ACT}0",
    "closes": f"class av:\n def close(self): 0{ACT}0",
}


def contained(av, **params):
    return inspect_av(load_av(as_spec(av, params), REGISTRY)).self_contained


def written(code):
    write("aside.py", "past = []\ndef pure(obs): return 0.0")
    return f"{write('av.py', HEAD + code)}:av"


@pytest.mark.parametrize("name", APART)
def test_ordinary_avs_run_side_by_side(name):
    assert contained(written(APART[name]))


@pytest.mark.parametrize("name", SHARING)
def test_an_av_that_could_share_state_does_not(name):
    assert not contained(written(SHARING[name]))


def test_a_parameter_may_be_shared_too():
    av = written(f"class av:\n def __init__(self, gains): self.gains = gains{ACT}0")
    assert (contained(av, gains=(1, 2)), contained(av, gains=[1, 2])) == (True, False)


def test_the_examples_and_built_ins_run_side_by_side():
    examples = ["my_av.py:my_av", "my_av.py:MyAV", "my_steering_av.py:overtake"]
    assert all(map(contained, ["aeb", "idm-mobil(delay=0.2)", *(f"{EXAMPLES}/{each}" for each in examples)]))


def test_state_that_is_shared_but_cleared_gives_the_same_tests_as_state_in_an_instance():
    law = "on = obs.time > 0 and ({0} or obs.gap < 30); {0} = on; return -3.0 * on"
    own = passing(written(f"class av:\n on = False{ACT}{law.format('self.on')}"), 8)
    shared = passing(f"{write('other.py', 'def av(obs): ' + law.format('av.on'))}:av", 8)
    assert np.array_equal(own.trace.values, shared.trace.values)
