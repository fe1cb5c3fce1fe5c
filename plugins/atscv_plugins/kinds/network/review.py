"""Apply the rules of `support_rules` to a user's files, and keep what a result must say about them."""

import re
from dataclasses import dataclass, field
from xml.etree import ElementTree

from atscv_framework.plugin import InputError

from .support_rules import ATTRIBUTES, ELEMENTS, Fate, Rule, attribute_names, is_off, option_rule, rule_for

_DEMAND = ("vehicle", "trip", "flow")
_EQUIPS = re.compile(r"has\.(.+)\.device")
_ALWAYS = re.compile(r"step-|lateral-resolution|lanechange\.duration|(intermodal-)?collision\.")
_MOST_NAMED = 8


@dataclass
class Review:
    """Names, as the user would search for them."""

    repeated: list[str] = field(default_factory=list)
    unsorted: list[str] = field(default_factory=list)
    overridden: dict[str, list[str]] = field(default_factory=dict)
    """By the reason."""

    @property
    def repeats_warm_ups(self) -> bool:
        return bool(self.repeated or self.unsorted)

    def keeps(self, name: str, rule: Rule) -> bool:
        """Take note of something in the files, and tell whether SUMO is to get it."""
        if rule.fate is Fate.REFUSED:
            raise InputError(f"The SUMO files set {name}, but {rule.why}. Take it out of a copy.")
        if rule.fate is Fate.OVERRIDDEN:
            _add(self.overridden.setdefault(rule.why, []), name)
        elif rule.fate in (Fate.REPEATED, Fate.UNSORTED):
            _add(self.repeated if rule.fate is Fate.REPEATED else self.unsorted, name)
        return rule.fate not in (Fate.OVERRIDDEN, Fate.IDLE)

    def revise(self, parent: ElementTree.Element, additional: bool, repeated: bool = False) -> None:
        """Take what is overridden out of a file. Inside a `repeated` element, all else is honoured with it."""
        kept = []
        for each in parent:
            rule = rule_for(ELEMENTS, each.tag)
            inside = repeated or rule.fate is not Fate.HONOURED
            if (repeated and rule.fate is Fate.REPEATED) or self.keeps(f"<{each.tag}>", rule):
                kept.append(each)
                self._revise_attributes(each, inside)
                self.revise(each, additional, inside)
            if additional and each.tag in _DEMAND and not repeated:  # SUMO would read it again beside the state's
                _add(self.repeated, f"<{each.tag}> in an additional file")
        parent[:] = kept

    def _revise_attributes(self, element: ElementTree.Element, repeated: bool) -> None:
        for key, value in list(element.attrib.items()):
            names = attribute_names(element.tag, key, value)
            rule = rule_for(ATTRIBUTES, *names)
            if rule.fate is Fate.HONOURED or (repeated and rule.fate is not Fate.OVERRIDDEN):
                continue
            if not self.keeps(names[0].replace("=", " "), rule):
                del element.attrib[key]
        key = element.get("key", "")
        option = _EQUIPS.sub(r"device.\1.probability", key)
        if option.startswith("device.") and not is_off(element.get("value", "")):
            self.keeps(key, option_rule(option))

    def lost_by_the_first_releases(self) -> str:
        """Those loaded a state whatever the files held, and overrode only a few options."""
        overridden = [name for names in self.overridden.values() for name in names]
        return _listed([*self.repeated, *self.unsorted, *(name for name in overridden if not _ALWAYS.match(name))])

    def notes(self) -> list[str]:
        notes = [
            f"Your SUMO files have {_listed(names)}, which is overridden: {why}."
            for why, names in self.overridden.items()
        ]
        if self.unsorted:
            notes.append(
                f"Not known to this release: {_listed(self.unsorted)}. SUMO got that unchanged, but nobody has checked "
                "what it means for a test. Check the spelling, and watch a replay."
            )
        if self.repeats_warm_ups:
            notes.append(
                f"A saved state of SUMO could lose {_listed(self.repeated + self.unsorted)}, so each test repeats its "
                "warm-up from the beginning. A shorter warm_up and period make that faster."
            )
        return notes


def _add(names: list[str], name: str) -> None:
    if name not in names:
        names.append(name)


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
