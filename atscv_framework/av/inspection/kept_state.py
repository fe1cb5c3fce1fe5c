"""State that an AV's code keeps from one test to the next, and acts on."""

from collections.abc import Iterator

import numpy as np

from .aliases import OBJECT, SET, Alias, AliasAnalysis
from .bytecode import Expression
from .reachable import CONSTRUCTORS, Body, is_module

_ADDING = frozenset({"add", "append", "appendleft", "extend", "extendleft", "insert", "update"})
_CLEARING = frozenset({"clear", "fill"})
_CHANGING = _ADDING | _CLEARING | {
    "at", "byteswap", "copyto", "delitem", "difference_update", "discard", "fill_diagonal", "heapify", "heappop",
    "heappush", "heappushpop", "heapreplace", "iadd", "iconcat", "imul", "insort", "insort_left", "insort_right",
    "intersection_update", "isub", "move_to_end", "pack_into", "partition", "permuted", "place", "pop", "popitem",
    "popleft", "put", "put_along_axis", "putmask", "remove", "resize", "reverse", "rotate", "setdefault", "setitem",
    "shuffle", "sort", "subtract", "symmetric_difference_update",
}  # fmt: skip
_NOT_IN_NUMPY = frozenset({"add", "append", "insert", "partition", "resize", "sort", "subtract"})
_STATEMENTS = ("assign", "delete", "use", "return")


def kept_outside(bodies: list[Body], aliases: AliasAnalysis, resets: bool) -> tuple[str, ...]:
    """Its names. A counter or a log, which is read only to be added to, does not count, nor what `reset` clears."""
    called = _methods_named([body for body in bodies if body.code.co_name not in CONSTRUCTORS])
    changed, read = set[str](), set[str]()
    for body in bodies:
        is_new = body.code.co_name in CONSTRUCTORS and body.code.co_name not in called  # said of its `self`
        lasting = (each for each in body.expressions if not (is_new and _sets_its_own(body, each)))
        changed.update(name for each in lasting for name in _changes(body, each, aliases))
        read.update(
            name for each in body.expressions if each.kind in _STATEMENTS for name in _reads(body, each, aliases)
        )
    kept = changed & read - (_cleared(bodies, aliases) if resets else set())
    return tuple(sorted({name.lstrip(".") for name in kept}))


def _methods_named(bodies: list[Body]) -> set[str]:
    return {each.parts[0].name for body in bodies for each in body.expressions if each.kind == "call"}


def _sets_its_own(body: Body, statement: Expression) -> bool:
    target = statement.parts[0] if statement.kind == "assign" else statement
    return target.kind == "attribute" and (target.parts[0].name,) == body.code.co_varnames[:1]


def _name(body: Body, place: Expression) -> str | None:
    """Of a variable or attribute that could outlast a test."""
    if place.kind == "attribute":
        return place.name if is_module(body.resolved(place.parts[0])) else f".{place.name}"
    lasts = place.kind == "global" or (place.kind == "variable" and place.name in body.function.__code__.co_freevars)
    return place.name if lasts else None


def _containers(expression: Expression, aliases: AliasAnalysis) -> set[str]:
    """The lasting ones that it can be."""
    return {each.name for each in aliases[expression] if not each.depth} - {OBJECT, SET}


def _changes(body: Body, expression: Expression, aliases: AliasAnalysis) -> set[str]:
    """What outlasts a test, and is changed by this expression itself."""
    kind, parts = expression.kind, expression.parts
    if kind in ("assign", "delete"):
        target = parts[0]
        if target.kind == "item":
            return _containers(target.parts[0], aliases)
        is_new = target.kind == "attribute" and Alias(OBJECT) not in aliases[target.parts[0]]
        return set() if is_new or (name := _name(body, target)) is None else {name}
    if kind == "update" or (kind == "attribute" and expression.name in _CHANGING):
        return _containers(parts[0], aliases)
    if kind == "item":
        return _containers(parts[0], aliases) & aliases.growing
    if kind == "call":
        return {name for each in _written_arguments(body, expression) for name in _containers(each, aliases)}
    return set()


def _written_arguments(body: Body, call: Expression) -> Iterator[Expression]:
    """Those that a library's function writes into."""
    callee, *arguments = call.parts
    keywords = call.value or ()
    yield from (each for name, each in zip(keywords[::-1], arguments[::-1], strict=False) if name == "out")
    if type(function := body.resolved(callee)) is np.ufunc:
        yield from arguments[function.nin : len(arguments) - len(keywords)]
    owner = body.resolved(callee.parts[0]) if callee.kind == "attribute" else None
    is_function = callee.kind == "global" or is_module(owner) or isinstance(owner, type | np.ufunc)
    copies = callee.name in _NOT_IN_NUMPY and function is getattr(np, callee.name)
    if callee.name in _CHANGING and (is_function or callee.name == "shuffle") and not copies:
        yield from arguments[:1]


def _written(body: Body, statement: Expression, aliases: AliasAnalysis, methods: frozenset[str]) -> set[str]:
    """What a statement assigns to, or calls one of `methods` on, for no other end."""
    first = statement.parts[0] if statement.parts else statement
    if statement.kind == "use" and first.kind == "call" and first.parts[0].name in methods and first.parts[0].parts:
        first = first.parts[0].parts[0]
    elif statement.kind != "assign":
        return set()
    elif first.kind == "item":
        first = first.parts[0]
    else:
        return {name} if (name := _name(body, first)) else set()
    return _containers(first, aliases) | ({name} if (name := _name(body, first)) else set())


def _mentions(body: Body, expression: Expression, aliases: AliasAnalysis) -> set[str]:
    found = list(expression.walk())
    names = {name for each in found if (name := _name(body, each))}
    return names | {alias.name for each in found for alias in aliases[each]}


def _reads(body: Body, statement: Expression, aliases: AliasAnalysis) -> set[str]:
    return _mentions(body, statement, aliases) - _written(body, statement, aliases, _ADDING | _CLEARING)


def _cleared(bodies: list[Body], aliases: AliasAnalysis) -> set[str]:
    """What `reset`, or a function that it calls, sets before anything of them looks at it."""
    resetting = [body for body in bodies if body.code.co_name == "reset"]
    for body in resetting:  # the list grows
        names = _methods_named([body])
        resetting += [each for each in bodies if each.code.co_name in names and each not in resetting]
    cleared, looked_at = set[str](), set[str]()
    for body in resetting:
        so_far = set[str]()
        for statement in (each for each in body.expressions if each.kind in _STATEMENTS):
            written = _written(body, statement, aliases, _CLEARING)
            seen = _mentions(body, statement.parts[1], aliases) if statement.kind == "assign" else None
            looked_at |= (_mentions(body, statement, aliases) - written if seen is None else seen) - so_far
            so_far |= written
        cleared |= so_far
    return cleared - looked_at
