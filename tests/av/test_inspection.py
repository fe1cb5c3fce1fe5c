"""Which AVs count as deterministic: those whose code is wholly understood, and those that are declared so."""

import sys
import threading

import pytest
from helpers import EXAMPLES, wait_for, write
from scenes import REGISTRY

from atscv_framework.av.inspection.traits import inspect_av
from atscv_framework.av.loading import as_spec, load_av
from benchmarks.avs import faulty, ordinary, panel

HEAD = """
import bisect, collections, copy, dataclasses, datetime, enum, functools, heapq, importlib, itertools, logging, math
import operator, os, pathlib, random, statistics, sys, threading, time, timeit, types, typing, zlib
import numpy as np
from atscv_framework import Command
from atscv_plugins.models.car_following import IDM
from atscv_plugins.models.reference import EmergencyBrake
"""
AV, ACT, NEW = "\ndef av(obs):\n ", "\n def act(self, obs):\n  ", "\nclass av:\n def __init__(self):\n  "
REUSED = "class av:\n reusable = True\n def __init__(self): self.n, self.past = 0, []\n def reset(self):\n  "
COUNTING = f"{ACT}self.n += 1; self.past.append(1); return self.n + len(self.past)"
NESTED = f"{ACT}self.s[0][0] += 1; return self.s[0][0]"
DATA = "@dataclasses.dataclass"
STACK = """
from dataclasses import dataclass, field
from collections import deque
from enum import Enum, auto
logger = logging.getLogger(__name__)
GAINS = {"cruise": dict(kp=0.4, ki=0.01), "follow": dict(kp=0.2, ki=0.02)}
SPEEDS, LIMITS = np.array([0, 10, 30.]), np.array([2, 1.5, 1.])
A = np.array([[1, .1], [0, 1]]); H = np.array([[1., 0]]); Q = np.eye(2) * .01
class Mode(Enum):
    CRUISE = auto(); FOLLOW = auto()
@dataclass
class Config:
    headway: float = 1.5
    gains: dict = field(default_factory=lambda: GAINS)
DEFAULT = Config()
class PID:
    def __init__(self, kp, ki): self.kp, self.ki, self.i = kp, ki, 0.0
    def reset(self): self.i = 0.0
    def __call__(self, e, dt):
        self.i += e * dt
        return self.kp * e + self.ki * self.i
class Kalman:
    def __init__(self): self.x, self.P, self.A = None, np.eye(2), A
    def update(self, z):
        if self.x is None: self.x = np.array([z, 0.])
        self.x = self.A @ self.x
        self.P = self.A @ self.P @ self.A.T + Q
        K = self.P @ H.T @ np.linalg.inv(H @ self.P @ H.T + 1)
        self.x += (K @ (z - H @ self.x)).ravel()
        self.P -= K @ H @ self.P
        return self.x
class av:
    def __init__(self, config: Config | None = None):
        self.config = config or DEFAULT
        self.pids = {m: PID(**self.config.gains[m.name.lower()]) for m in Mode}
        self.filter, self.past, self.mode = Kalman(), deque(maxlen=5), Mode.CRUISE
    def __repr__(self): return f"av({self.config!r})"
    @property
    def mean(self): return sum(self.past) / len(self.past)
    @staticmethod
    def limit(a, v): return float(np.clip(a, -8, np.interp(v, SPEEDS, LIMITS)))
    def act(self, obs):
        gap, rate = self.filter.update(obs.gap)
        self.past.append(gap)
        mode = Mode.FOLLOW if self.mean < 80 else Mode.CRUISE
        if mode is not self.mode:
            logger.info("now %s", mode); self.pids[mode].reset(); self.mode = mode
        e = gap - self.config.headway * obs.speed if mode is Mode.FOLLOW else obs.speed_limit - obs.speed
        return self.limit(self.pids[mode](e, obs.step), obs.speed)
"""
PLAIN = {
    "a whole controller": STACK,
    "pickled weights": f"import pickle\nW = pickle.loads(pickle.dumps(np.eye(40), 5)){AV}return W[0, 0]",
    "protocol": f"class B(typing.Protocol):\n def act(self, obs): ...\nclass av(B):{ACT}return sys.float_info.max",
    "keywords": f"class av:\n def __init__(self, **k):\n  for n in k: setattr(self, n, 1)\n"
    f"  self.__dict__.update(k){ACT}0",
    "ufunc of numba": f"import numba\n@numba.vectorize\ndef f(x): return numba.float64(x){AV}return f(1.0)",
    "statistics": f"N = collections.defaultdict(int){AV}N[obs.lane] += 1; return 0",
    "table": f"V, A = [0, 30], np.array([1.0, 2.0]){AV}a = np.interp(obs.speed, V, A); a += 1; return a",
    "settings": f"C = {{'idm': {{'k': 1}}, 'lanes': [1]}}{AV}a = C['idm']['k']; a *= C.get('x', 2); return a",
    "network": f"L = [(np.eye(2), np.ones(2))]{AV}h = np.ones(2)\n for w, b in L:\n  h = w @ h; h += b; h[h < 0] = 0",
    "cell of a table": f"T = np.eye(3){AV}a = T[0, 1]; b = T[1][2]; a += 1; b += a; c = T.copy(); c[0][0] = b",
    "copied settings": f"C = {{'k': 1}}{AV}c = dict(C); c['k'] = 2; d = C.copy(); d.update(c); return d['k']",
    "own list": f"K = [1]{NEW}self.past = [K[0]]{ACT}self.past.append(obs.gap); return self.past.pop() * K[0]",
    "deque": f"{NEW}self.past = collections.deque(maxlen=3){ACT}self.past.append(1); return statistics.mean(self.past)",
    "state and settings": f"{DATA}\nclass S:\n k: float = 1\nC = S()\ndef step(s, c): s.k += c.k; return s.k"
    f"{NEW}self.s = S(){ACT}return step(self.s, C)",
    "dataclass": f"{DATA}\nclass av:\n past: list = dataclasses.field(default_factory=list){ACT}self.past.append(1); "
    "return len(self.past)",
    "frozen": f"{DATA}(frozen=True)\nclass av:\n k: int = 1\n def __post_init__(self): object.__setattr__(self, 'k', 2)"
    f"{ACT}return dataclasses.replace(self, k=3).k",
    "enum": f"class M(enum.IntEnum):\n A = enum.auto()\nclass av:{ACT}self.m = M.A\n"
    "  match self.m:\n   case M.A: return 1",
    "namespace": f"C = types.SimpleNamespace(k=1){AV}return C.k",
    "named tuple": f"P = collections.namedtuple('P', 'k')\nC = P(1){AV}return C.k + P(2).k",
    "members of a set": f"S = {{'a', 'b'}}{AV}return ('a' in S) + (obs.lane in {{0, 1}}) + len(sorted(S | {{'c'}}))",
    "innocent names": f"class av:\n load = empty = random = id = time = 1{ACT}return self.load * self.empty * "
    "self.random * self.id * self.time * np.pi",
    "messages": f"log = logging.getLogger('av'){AV}log.debug(f'{{obs}}'); print(str(obs), file=sys.stderr)\n "
    "if obs.gap < 0: raise ValueError(f'{obs!r}')",
    "log": f"seen = []{AV}seen.append(obs.gap); return 0",
    "late import": f"{AV}import math\n from numpy import tanh\n return math.exp(tanh(1))",
    "cache": f"@functools.lru_cache\ndef f(x): return x{AV}return f(1)",
    "decorator": "def clip(f):\n @functools.wraps(f)\n def g(*a, **k): return min(f(*a, **k), 1)\n return g\n"
    f"@clip{AV}return 0",
    "comprehension": f"K = [1, 2]{AV}a = [k * obs.gap for k in K]; a.sort(); return sum(x for x in a) + max(K)",
    "handler": f"{AV}try:\n  with np.errstate(all='ignore'): return 1 / obs.gap\n except ZeroDivisionError: return 0",
    "getattr": f"{AV}return getattr(obs, 'lane', 0) + sum(getattr(obs, name) for name in ('gap', 'speed')) * np.pi",
    "polynomial": f"P = np.poly1d([1, 2]){AV}return P(obs.gap) + np.finfo(float).eps + np.linalg.norm([1])",
    "scipy": f"from scipy.special import expit{AV}return expit(obs.gap)",
    "guarded division": f"{AV}return np.divide(1, obs.gap, out=np.zeros(1), where=obs.gap > 0)",
    "numba": f"import numba\n@numba.njit\ndef law(gap): return -math.sqrt(gap){AV}return law(obs.gap)",
    "cleared": f"{REUSED}self.n = 0; self.past.clear(){COUNTING}",
    "made anew": f"{REUSED}self.__init__(){COUNTING}",
    "copied": f"class C:\n def __init__(self): self.past = []{ACT}self.past += [1]; return len(self.past)\nav = C()",
    "package": f"import atscv_framework as a{AV}return a.Command(0.0, 0) if isinstance(obs, a.Observation) else 0",
    "own model": f"class M(IDM): 0\nm = M(){AV}return m.act(obs)",
    "interpolator": f"from scipy.interpolate import interp1d\nf = interp1d([0, 1e3], [0, 1]){AV}return f(obs.gap)",
    "vectorize": f"f = np.vectorize(lambda gap: min(gap, 1)){AV}return f(obs.gap)",
    "solver": f"from scipy.optimize import brentq{AV}return brentq(lambda a: a - obs.gap, -1e3, 1e3)",
    "abstract": f"import abc\nclass B(abc.ABC):\n @abc.abstractmethod\n def law(self): ...\nclass av(B):"
    f"\n def law(self): return 0{ACT}assert obs.gap > -9, f'{{obs}}'; return self.law()",
    "states": f"{NEW}self.s = 'cruise'{ACT}self.s = {{'cruise': 'stop'}}.get(self.s, self.s); return self.s == 'stop'",
    "keys": f"W = {{'w0': 1, 'w1': 2}}{AV}return sum(W[f'w{{n}}'] + W['w' + str(n)] for n in range(2))",
    "scratch": f"{AV}a = np.zeros(3); a[0] = obs.gap; h = []; heapq.heappush(h, 1); return a.sum() + h[0]",
    "helper": f"import aside{AV}return aside.pure(obs) + aside.past.count(1)",
}
DOUBTED = {
    "time.perf_counter": f"from timeit import default_timer{NEW}self.t = default_timer(){ACT}return self.t",
    "time.process_time": f"def f(clock=time.process_time): return clock(){AV}return f()",
    "time.time": f"T = {{'now': time.time}}{AV}return T['now']()",
    "datetime.datetime": f"{AV}return datetime.datetime.now().second",
    "numpy.datetime64": f"{AV}return np.datetime64('now').astype(int)",
    "os.getpid": f"{AV}return os.getpid()",
    "os._Environ": f"{AV}return float(os.environ['K'])",
    "uses id": f"class av:{ACT}return id(self) % 3",
    "uses hash": f"{AV}return hash('a') % 3",
    "__hash__": f"{AV}return object().__hash__()",
    "address": f"class av:{ACT}return int(repr(self)[-4:-1], 16)",
    "an object's address": f"class av:{ACT}return f'{{self}}'[-3] == 'a'",
    "order of a set": f"{AV}for name in {{'a', 'b'}}: return name == 'a'",
    "the order of a set": f"S = {{'a', 'b'}}\ndef first(s): return next(iter(s)){AV}return first(S) == 'a'",
    "of a set": f"{AV}return [x for x in {{object(), obs}}][0] is obs",
    "a set": f"{AV}return list(set('ab'))[0] == 'a'",
    "numpy.empty": f"{AV}return np.empty(1)[0]",
    "numpy.ndarray leaves": f"{AV}return np.ndarray(1)[0]",
    "numpy.divide leaves": f"{AV}return np.divide(1, obs.gap, where=obs.gap > 0)",
    "ctypes": f"{AV}return np.zeros(1).ctypes.data % 3",
    "open": f"{AV}return float(open('k').read())",
    "pathlib": f"K = pathlib.Path('k'){AV}return float(K.read_text())",
    "numpy.loadtxt": f"{AV}return np.loadtxt('k')",
    "eval": f"{AV}return eval('1')",
    "__import__": f"{AV}return __import__('time').time()",
    "importlib.import_module": f"{AV}return importlib.import_module('time').time()",
    "the module time": f"{AV}return getattr(time, 'ti' + obs.name)()",
    "getattr": f"{AV}return getattr(np, obs.name).normal()",
    "module time": f"{AV}import time as t\n return t.time()",
    "numpy.random": f"def f(m): return m.random.normal(){AV}return f(np)",
    "random.random": f"{AV}return statistics.random.random()",
    "samples": f"{AV}return statistics.NormalDist().samples(1)[0]",
    "__globals__": f"{AV}return av.__globals__['time'].time()",
    "threading.Thread": f"{AV}threading.Thread().start()",
    "zlib.crc32": f"{AV}return zlib.crc32(b'')",
    "perf_counter": f"class av:\n def __neg__(self): return time.perf_counter(){ACT}return -self",
    "monotonic": f"{DATA}\nclass av:\n t: float = dataclasses.field(default_factory=time.monotonic){ACT}return self.t",
    "time_ns": f"class av:\n @functools.cached_property\n def t(self): return time.time_ns(){ACT}return self.t",
    "time.thread_time": f"import aside{AV}return aside.clock()",
    "random.": f"import numba\n@numba.njit\ndef law(): return random.random(){AV}return law()",
    "itertools.count": f"N = itertools.count(){AV}return next(N) % 100",
    "generator": f"N = (n for n in range(9)){AV}return next(N)",
    "one EmergencyBrake": f"aeb = EmergencyBrake(){AV}return aeb.act(obs)",
    "keeps seen": f"seen = []{AV}seen.append(1); return len(seen) % 100",
    "keeps last": f"last = 0{AV}global last\n old = last; last = obs.gap; return old",
    "keeps S": f"S = np.ones(1)\ndef draw(k, s): s *= k; return s[0] % 1{AV}return draw(1.7, S)",
    "keeps D": f"D = {{'a': []}}{AV}for each in D.values(): each.append(1)\n return len(D['a'])",
    "keeps A": f"A = np.ones(1){AV}np.add(A, 1, out=A); return A[0]",
    "keeps H": f"H = []{AV}heapq.heappush(H, obs.gap); return H[0]",
    "keeps V": f"V = np.ones((2, 2)){AV}row = V[0]; row += 1; return V.sum()",
    "keeps past": "def av(obs, past=[]): past.append(1); return len(past)",
    "keeps shared": f"L = []\nclass av:\n shared = L\n def __init__(self): self.own = self.shared{ACT}"
    "self.own.append(1); return len(L)",
    "keeps n": f"{REUSED}self.n += 1{ACT}return self.n % 100",
    "keeps k": f"class C:\n k = 0\nc = C()\ndef get(): return c{AV}get().k += 1; return c.k",
    "keeps m": "def make(m=0):\n def av(obs):\n  nonlocal m; m += 1; return m\n return av\nav = make()",
    "numpy's dates": f"{AV}return np.array('now', 'datetime64[s]').astype(int)",
    "cache_info": f"@functools.cache\ndef f(x): return x{AV}return f(obs.gap) * f.cache_info().misses",
    "keeps U": f"U = collections.UserList(){AV}U.append(1); return len(U)",
    "one M for": f"class M(EmergencyBrake): 0\nm = M(){AV}return m.act(obs)",
    "read_file": f"from atscv_framework.plugin import read_file{AV}return len(read_file('k'))",
    "differential_evolution": f"import scipy.optimize{AV}return scipy.optimize.differential_evolution(abs, [(0, 1)]).x",
    "numba": f"import numba\n@numba.njit(parallel=True)\ndef law(a): return a.sum(){AV}return law(np.ones(9))",
    "keeps G": f"G = collections.defaultdict(int){AV}G[obs.gap]; return len(G)",
    "keeps K": f"K = [0]\ndef bump(**k): k['s'][0] += 1; return k['s'][0]{AV}return bump(s=K)",
    "keeps J": f"J = [[0]]{NEW}self.s = J + []{NESTED}",
    "keeps P": f"P = [0]{NEW}self.s = []; self.s.append(P){NESTED}",
    "keeps I": f"I = [0]{NEW}self.s = {{}}; self.s[0] = I{NESTED}",
    "keeps N": f"N = [[0]]{NEW}setattr(self, 's', N){NESTED}",
    "keeps one": f"class av:\n one = None\n def __new__(c):\n  c.one = c.one or object.__new__(c); return c.one{ACT}0",
    "uses setattr": f"{AV}setattr(av, 'n', 1)",
    "type numpy.ndarray": f"import mmap\nM = [np.frombuffer(mmap.mmap(-1, 8))]{AV}return M[0][0]",
    "more code": "".join(f"def f{n}(x): return {'x + ' * 30}f{n + 1}(x)\n" for n in range(220)) + f"{AV}return f0(1)",
    "could not be inspected": f"class M(type):\n __module__ = property(lambda _: 1 / 0)\nclass C(metaclass=M): 0{AV}C",
}


def traits(av, **params):
    return inspect_av(load_av(as_spec(av, params), REGISTRY))


def written(code):
    write("aside.py", "import time\npast = []\ndef pure(obs): return 0.0\ndef clock(): return time.thread_time()")
    return f"{write('av.py', HEAD + code)}:av"


@pytest.mark.parametrize("name", PLAIN)
def test_ordinary_code_is_understood(name):
    found = traits(written(PLAIN[name]))
    assert (found.doubt, found.may_be_random) == ("", False)


@pytest.mark.parametrize("cause", DOUBTED)
def test_all_else_may_be_random_and_the_cause_is_named(cause):
    found = traits(written(DOUBTED[cause]))
    assert found.may_be_random
    assert cause in found.doubt


def test_the_built_in_models_the_examples_and_the_benchmarks_are_understood():
    models = [name for name in REGISTRY.names("AV") if ":" not in name and REGISTRY.is_built_in("AV", name)]
    models.remove("esmini")  # a program
    examples = ["my_av.py:my_av", "my_av.py:MyAV", "my_av.py:VectorisedAV", "my_steering_av.py:overtake"]
    panels = panel.PANEL | panel.UNLIKE | ordinary.TUNED | ordinary.HELD_OUT
    every = [*models, *(f"{EXAMPLES}/{each}" for each in examples), *panels.values()]
    every += [*faulty.SCATTERED.values(), as_spec(faulty.Faulty, {"fault": faulty.HELD_OUT[0], "at": 1})]
    assert [av for av in every if traits(av).may_be_random] == [panel.Erratic]


def test_an_assert_in_a_test_file_is_no_doubt():
    def av(obs):
        assert min(obs.gap, 1) > -obs.speed

    assert not traits(av).may_be_random


def test_a_parameter_can_hold_chance_or_state():
    av = written(f"class av:\n def __init__(self, f): self.f = f{ACT}self.f.append(1); return self.f[0]")
    assert traits(av, f=[]).doubt == "keeps f from one test to the next"
    assert traits(av, f=(hash,)).doubt == "uses hash"


@pytest.mark.parametrize("start", ["threading.Thread(target=sense).start()", "threading.Timer(60, sense).start()"])
def test_so_can_data_that_a_thread_sets(start):
    sensor = f"done, now = threading.Event(), 0\ndef sense():\n global now; done.wait(); now = time.time()\n{start}"
    before, av = set(threading.enumerate()), load_av(as_spec(written(f"{sensor}{AV}return now % 1")), REGISTRY)
    (thread,) = set(threading.enumerate()) - before
    try:
        wait_for(lambda: sys._current_frames()[thread.ident].f_back.f_back.f_code.co_name in ("sense", "run"))
        assert inspect_av(av).doubt == "uses now beside a thread or signal"
    finally:
        av.home.done.set()
        getattr(thread, "cancel", thread.join)()
