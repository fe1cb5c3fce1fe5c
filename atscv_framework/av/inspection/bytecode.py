"""Bytecode as trees of expressions, which are the same in every version of Python and need no source file."""

import dis
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType
from typing import Any


@dataclass(frozen=True, eq=False)
class Expression:
    """One of these kinds:

    - constant (with its `value`), global, variable, import and function, which have no parts;
    - attribute, and item, whose `value` is the number of axes that it takes away: 0 for a slice;
    - call, whose first part is what is called, and whose `value` names the last arguments, or is None for `*args`;
    - arithmetic, update (as in `+=`), text, either (one of its parts), group and set (new containers of them);
    - the statements assign (target, value), delete, use, return and raise.
    """

    kind: str
    name: str = ""
    parts: tuple["Expression", ...] = ()
    value: Any = None

    def walk(self) -> Iterator["Expression"]:
        """It and all that it is made of."""
        waiting, seen = [self], {self}
        while waiting:
            yield (each := waiting.pop())
            waiting += set(each.parts) - seen
            seen.update(each.parts)


ANY_ATTRIBUTE = "*"
"""The name of an attribute that a constructor sets by a computed name."""
_NOTHING = Expression("constant")
_SCOPES = {"GLOBAL": "global", "NAME": "global", "FAST": "variable", "DEREF": "variable", "CLOSURE": "variable"}
_ADDING = ("LIST_APPEND", "SET_ADD", "MAP_ADD")
_MERGING = ("LIST_EXTEND", "SET_UPDATE", "DICT_UPDATE", "DICT_MERGE")
_ENDING = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE", "JUMP_FORWARD", "JUMP_BACKWARD")


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def expressions(code: CodeType) -> list[Expression]:
    """Every expression and statement, each after its parts."""
    reader = _Reader(code)
    branches: dict[int, list[list[Expression]]] = {}
    ended = False
    for step in dis.get_instructions(code):
        if (arriving := branches.pop(step.offset, [])) or ended:
            reader.join(arriving + [reader.stack] * (not ended))
        before = list(reader.stack)
        reader.read(step)
        if step.opcode in dis.hasjrel:
            height = len(before) + dis.stack_effect(step.opcode, step.arg, jump=True)
            branches.setdefault(step.argval, []).append([*before, _NOTHING][: max(height, 0)])
        ended = step.opname in _ENDING
    return reader.made


def _sets_by_name(call: list[Expression]) -> tuple[Expression, Expression] | None:
    """In `setattr(self, name, value)` or `self.__dict__.update(values)`: `setattr` or `__dict__`, and `self`."""
    callee, owner = call[0], call[0].parts[0] if call[0].parts else _NOTHING
    if (callee.kind, callee.name, len(call)) == ("global", "setattr", 4):
        found = callee, call[1]
    elif (callee.name, owner.kind, owner.name, len(call)) == ("update", "attribute", "__dict__", 2):
        found = owner, owner.parts[0]
    else:
        return None
    return found if (found[1].kind, found[1].name) == ("variable", "self") else None


class _Reader:
    """Python's stack, with expressions in the place of values."""

    def __init__(self, code: CodeType) -> None:
        self.stack: list[Expression] = []
        self.made: list[Expression] = []
        self._code = code
        self._keywords: tuple[str, ...] = ()

    def join(self, stacks: list[list[Expression]]) -> None:
        slots = [tuple(dict.fromkeys(slot)) for slot in zip(*(reversed(each) for each in stacks), strict=False)]
        self.stack = [slot[0] if len(slot) == 1 else self._make("either", "", *slot) for slot in reversed(slots)]

    def read(self, step: dis.Instruction) -> None:
        name, effect = step.opname, dis.stack_effect(step.opcode, step.arg)
        if name == "PRECALL":  # in Python 3.11, half of a call
            return
        if name in ("CALL", "RETURN_VALUE"):  # as they are told differently from one version to the next
            effect = -1 - (step.arg or 0)
        height = max(len(self.stack) + effect, 0)
        words = name.split("_")
        if words[0] in ("LOAD", "STORE", "DELETE") and words[1] in _SCOPES:
            self.stack += [_NOTHING] * (name == "LOAD_GLOBAL" and effect == 2)  # the empty `self` of a call
            self._access(words, step.argval)
        elif not self._statement(step, effect):
            self.stack += self._values(step, effect)
        self.stack += [_NOTHING] * (height - len(self.stack))

    def _make(self, kind: str, name: str = "", *parts: Expression, value: Any = None) -> Expression:
        self.made.append(Expression(kind, name, parts, value))
        return self.made[-1]

    def _take(self, count: int) -> list[Expression]:
        """An exception's handler starts with values that no instruction has put there."""
        return [self.stack.pop() if self.stack else _NOTHING for _ in range(count)][::-1]

    def _access(self, words: list[str], names: Any) -> None:
        """One instruction may load or store two variables."""
        verbs = [word for word in words if word in ("LOAD", "STORE", "DELETE")]
        for verb, name in zip(verbs, names if isinstance(names, tuple) else (names,), strict=True):
            place = self._make(_SCOPES[words[1]], name)
            if verb == "LOAD":
                self.stack.append(place)
            else:
                self._write(verb, place)

    def _write(self, verb: str, place: Expression) -> None:
        self._make("assign", "", place, *self._take(1)) if verb == "STORE" else self._make("delete", "", place)

    def _statement(self, step: dis.Instruction, effect: int) -> bool:
        """Read an instruction that gives no new value, if it is one."""
        name, (verb, _, what) = step.opname, step.opname.partition("_")
        if verb in ("STORE", "DELETE"):
            self._write(verb, self._attribute(step.argval) if what == "ATTR" else self._item(what))
        elif name == "KW_NAMES":
            self._keywords = self._code.co_consts[step.arg or 0]
        elif name in ("COPY", "SWAP"):
            first, *rest = self._take(step.argval)
            self.stack += [first, *rest, first] if name == "COPY" else [rest[-1], *rest[:-1], first]
        elif name in _ADDING + _MERGING:
            added, (container, *above) = self._take(-effect), self._take(step.argval)
            self._make("assign", "", container, self._make("either" if name in _MERGING else "group", "", *added))
            self.stack += [container, *above]
        elif name == "YIELD_VALUE":
            self._make("return", "", self._make("group", "", *self._take(1)))
        elif verb in ("RETURN", "RAISE", "POP", "JUMP", "END"):
            self._make(verb.lower() if verb in ("RETURN", "RAISE") else "use", "", *self._take(-effect))
        else:
            return False
        return True

    def _values(self, step: dis.Instruction, effect: int) -> list[Expression]:
        name, argument = step.opname, step.argval
        if name in ("LOAD_CONST", "LOAD_SMALL_INT"):
            is_code = isinstance(argument, CodeType)
            return [self._make("function", argument.co_name) if is_code else self._make("constant", value=argument)]
        if name in ("LOAD_ATTR", "LOAD_METHOD"):
            return [self._attribute(argument)]
        if name == "LOAD_SUPER_ATTR":
            return [self._make("attribute", argument, self._take(3)[-1])]
        if name == "IMPORT_NAME":
            level, members = (each.value for each in self._take(2))
            return [self._make("import", "." * (level or 0) + argument, value=members)]
        if name in ("IMPORT_FROM", "FOR_ITER"):
            (owner,) = self._take(1)
            is_loop = name == "FOR_ITER"
            return [owner, self._element(owner) if is_loop else self._make("attribute", argument, owner)]
        if name.startswith("UNPACK_"):
            return [self._element(*self._take(1))] * (effect + 1)
        if name in ("BINARY_SUBSCR", "BINARY_SLICE") or (name, step.argrepr) == ("BINARY_OP", "[]"):
            return [self._item(name.partition("_")[2])]
        if effect > 0 and not name.startswith("BUILD_"):
            return []
        return [self._combined(step, self._take(1 - effect))]

    def _combined(self, step: dis.Instruction, parts: list[Expression]) -> Expression:
        name = step.opname
        if name.startswith("CALL") and "INTRINSIC" not in name:
            return self._call(name, [part for part in parts if part is not _NOTHING] or [_NOTHING])
        if name.startswith("FORMAT_") or name == "CONVERT_VALUE":
            return self._make("text", "", *parts)
        if name == "BINARY_OP":
            return self._make("update" if step.argrepr.endswith("=") else "arithmetic", step.argrepr, *parts)
        if name.startswith("UNARY_") or name.endswith("_OP") or name in ("BUILD_STRING", "BUILD_SLICE", "TO_BOOL"):
            return self._make("arithmetic", name, *parts)
        if name.startswith("BUILD_"):
            built = self._make("set" if name == "BUILD_SET" else "group", "", *parts)
            if name == "BUILD_TUPLE":
                return built
            place = self._make("variable", f"<{self._code.co_name} {step.offset}>")  # for a comprehension to fill
            self._make("assign", "", place, built)
            return place
        if len(parts) > 1:
            self._make("use", "", *parts[:-1])
        return parts[-1]

    def _call(self, name: str, parts: list[Expression]) -> Expression:
        keywords, self._keywords = parts.pop().value if name == "CALL_KW" else self._keywords, ()
        if parts[0].name in ("getattr", "hasattr") and len(parts) > 2 and isinstance(parts[2].value, str):
            return self._make("either", "", self._make("attribute", parts[2].value, parts[1]), *parts[3:])
        if self._code.co_name == "__init__" and (unread := _sets_by_name(parts)):
            self.made.remove(unread[0])
            value = parts[-1] if parts[0].name == "setattr" else self._element(parts[-1])
            self._make("assign", "", self._make("attribute", ANY_ATTRIBUTE, unread[1]), value)
            return self._make("constant")
        return self._make("call", "", *parts, value=None if name == "CALL_FUNCTION_EX" else keywords)

    def _attribute(self, name: str) -> Expression:
        return self._make("attribute", name, *self._take(1))

    def _element(self, container: Expression) -> Expression:
        return self._make("item", "", container, value=1)

    def _item(self, how: str) -> Expression:
        container, *index = self._take(3 if how == "SLICE" else 2)
        several = index[0].value if isinstance(index[0].value, tuple) else None
        axes = index[0].parts if index[0].kind == "group" else [] if how == "SLICE" else index
        taken = sum(axis.name != "BUILD_SLICE" and not isinstance(axis.value, slice) for axis in axes)
        return self._make("item", "", container, *index, value=len(several) if several else taken)
