"""State that an AV's code visibly keeps outside a test's own instance, and acts on."""

import dis
from collections import Counter
from types import CodeType

_Access = tuple[str, bool]
"""A variable, attribute or container, and whether it is set or read."""


def kept_outside(codes: list[CodeType], one_instance: bool) -> tuple[str, ...]:
    """Their names. A counter, which is read only to be set again, does not count.

    `one_instance` says that `self` outlasts a test too, with nothing to clear it.
    """
    own = {name for code in codes for name in code.co_cellvars}
    counts: Counter[_Access] = Counter()
    for code in codes:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at in range(1, len(steps)):
            counts.update(_accesses(steps, at, own, one_instance and code.co_name != "__init__"))
    return tuple(sorted(name for (name, sets), times in counts.items() if sets and counts[name, False] > times))


def _outlasts(step: dis.Instruction, own: set[str], self_too: bool) -> bool:
    """Whether what this instruction names is there for the next test."""
    if step.argval in ("cls", "__class__") or (self_too and step.argval == "self"):
        return True
    return step.opname.endswith("_GLOBAL") or (step.opname.endswith("_DEREF") and step.argval not in own)


def _accesses(steps: list[dis.Instruction], at: int, own: set[str], self_too: bool) -> list[_Access]:
    """Each store counts as a read too, as in `x += 1`, so that only further reads tip the balance."""
    step, before = steps[at], steps[at - 1]
    after = [each.opname for each in steps[at + 1 : at + 3]]
    if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
        return [(step.argval, True)] * _outlasts(step, own, False)
    if step.opname in ("LOAD_ATTR", "STORE_ATTR"):
        updated = before.opname == "COPY"
        owner = steps[at - 2] if updated else before
        sets = (updated or step.opname == "STORE_ATTR") and (owner.opname == "CALL" or _outlasts(owner, own, self_too))
        return [(f".{step.argval}", True)] * sets + [(f".{step.argval}", False)] * (sets or step.opname == "LOAD_ATTR")
    if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and _outlasts(step, own, False):
        if len(after) == 2 and after[0].startswith("LOAD") and after[1] in ("STORE_SUBSCR", "COPY"):
            return [(step.argval, True), (step.argval, False)] if after[0] != "LOAD_ATTR" else []
        return [(step.argval, False)]
    return []
