"""What can be told about a wrapper that is not known by its name. Whatever is in doubt counts as a change."""

import ast
import copy
import inspect
import textwrap
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

_LIBRARIES = ("gym", "gymnasium", "highway_env", "stable_baselines3")
_STEPPING = ("reset", "step", "step_async", "step_wait", "define_spaces")
_MAPPING = ("observation", "action", "normalize_obs")
_SAMPLES = 256


def is_a_librarys(cls: type) -> bool:
    return _home(cls) in _LIBRARIES


def deciding_class(cls: type) -> type:
    """The class whose code decides what is passed on: a library's, unless the user's own may change that."""
    for each in cls.__mro__:
        own = vars(each)
        if is_a_librarys(each):
            return each
        if any(name in own for name in _MAPPING) or not all(_passes_on(own[name]) for name in _STEPPING if name in own):
            break
    return cls


def detached(wrapper: Any, method: str) -> Callable[[Any], Any] | None:
    """The `method` of an ObservationWrapper or ActionWrapper, cut off from the training's environment.

    None if the wrapper does more than call that, or if the answer depends on anything but the argument.
    """
    bases = [each.__name__ for each in type(wrapper).__mro__]
    if (base := f"{method.title()}Wrapper") not in bases:
        return None
    below = type(wrapper).__mro__[: bases.index(base)]
    if not all(_passes_on(vars(each)[name]) for each in below for name in _STEPPING if name in vars(each)):
        return None
    kept = {name: value for name, value in vars(wrapper).items() if not _is_of_the_env(value)}
    if any(map(_uses_the_env, [getattr(type(wrapper), method), *kept.values()])):
        return None
    try:
        bare = object.__new__(type(wrapper))
        spaces = SimpleNamespace(observation_space=wrapper.env.observation_space, action_space=wrapper.env.action_space)
        vars(bare).update(copy.deepcopy(kept), env=spaces)
        function: Callable[[Any], Any] = getattr(bare, method)
        space = copy.deepcopy(wrapper.action_space if method == "action" else spaces.observation_space)
        space.seed(0)
        samples = [space.sample() for _ in range(_SAMPLES)]
        forth, back = (np.array([function(copy.copy(one)) for one in each], float) for each in (samples, samples[::-1]))
    except Exception:  # it needs the environment, or gives no array
        return None
    return function if np.array_equal(forth, back[::-1], equal_nan=True) else None


def _uses_the_env(function: Any) -> bool:
    """Whether it refers to the training's environment, in which nothing moves during a test."""
    return any(map(_is_of_the_env, _used_by(function)))


def _used_by(function: Any) -> Iterator[Any]:
    yield getattr(function, "__self__", None)
    yield from (*getattr(function, "args", ()), *getattr(function, "keywords", {}).values())
    if inspect.isfunction(function):
        used = inspect.getclosurevars(function)
        yield from (*used.nonlocals.values(), *used.globals.values(), *(function.__defaults__ or ()))


def _is_of_the_env(value: Any) -> bool:
    return hasattr(type(value), "unwrapped") or any(_home(each) == "highway_env" for each in type(value).__mro__)


def _home(cls: type) -> str:
    return cls.__module__.partition(".")[0]


def _passes_on(method: Any) -> bool:
    """Whether a `step` or `reset` calls the inner one once, and leaves action and observation alone.

    One that shapes the reward does. It may compare the action, and read single numbers of the observation.
    """
    try:
        (function,) = ast.parse(textwrap.dedent(inspect.getsource(method))).body
    except (OSError, SyntaxError, TypeError, ValueError):
        return False
    if not isinstance(function, ast.FunctionDef) or function.decorator_list or function.name not in ("step", "reset"):
        return False
    parents = {child: node for node in ast.walk(function) for child in ast.iter_child_nodes(node)}
    inner = [node for node in parents if isinstance(node, ast.Attribute) and node.attr in ("step", "reset")]
    if len(inner) != 1 or ast.unparse(inner[0]) not in (f"self.env.{function.name}", f"super().{function.name}"):
        return False
    call = parents[inner[0]]
    if not isinstance(call, ast.Call) or (statement := parents[call]) not in function.body:
        return False

    def uses(name: str) -> list[ast.AST]:
        """The expressions and statements in which a variable stands."""
        return [parents[node] for node in parents if isinstance(node, ast.Name) and node.id == name]

    if function.name == "step":
        action = [each.arg for each in function.args.args[1:2]]
        if not action or [ast.unparse(each) for each in call.args] != action:
            return False
        if not all(each is call or isinstance(each, ast.Compare) for each in uses(action[0])):
            return False
    returned = [node.value for node in parents if isinstance(node, ast.Return)]
    match statement:
        case ast.Return():
            return len(returned) == 1
        case ast.Assign(targets=[ast.Tuple(elts=[ast.Name(id=name), *_]) as target]):
            first = all(isinstance(each, ast.Tuple) and ast.unparse(each.elts[0]) == name for each in returned)
            return first and all(each in (target, *returned) or _reads_a_number(each, parents) for each in uses(name))
    return False


def _reads_a_number(node: ast.AST, parents: dict[ast.AST, ast.AST]) -> bool:
    """As `obs[0, 3]` and `obs[0][3]` do. Anything larger is a view, through which the observation can be changed."""
    indices: list[ast.expr] = []
    while isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
        indices += node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        node = parents[node]
    whole = all(isinstance(each, ast.Constant) and isinstance(each.value, int) for each in indices)
    return len(indices) == 2 and whole and not isinstance(node, ast.Subscript)
