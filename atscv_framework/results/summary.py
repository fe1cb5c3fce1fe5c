"""A result at first reading: how often, how sure, what went wrong, and what to do next.

The terminal and the top of the report say the same. `wording.py` has all other figures.
"""

import math
from collections.abc import Sequence

from ..base.formats import aligned, percent, plural, rate, rough_percent, two_digit_percent
from .figures import CrashPattern, Figures
from .wording import gate_sentence, is_exact, left_out_own_crashes

_MOST_LINES, _WIDTH = 12, 120  # a longer line counts as the lines that it wraps to
_MOST_PATTERNS, _MOSTLY = 3, 0.5


def _in_unit(result: Figures) -> tuple[str, tuple[float, float, float]]:
    """What users count crashes by, and the estimate, low and high in that unit."""
    for unit, values in (("km", result.crashes_per_km), ("hour", result.crashes_per_hour)):
        if values:
            return unit, values
    return result.unit_name, (result.estimate, result.low, result.high)


def _has_rate(result: Figures) -> bool:
    return bool(result.crashes) and result.estimate > 0


def how_often(result: Figures) -> str:
    unit, (estimate, _, _) = _in_unit(result)
    where = f"the scenario {result.scenario}"
    if not _has_rate(result):
        seen = "has no clear rate after" if result.crashes else "did not crash in"
        return f"{result.av} {seen} {result.tests:,} tests of {where}."
    once, units = float(f"{1 / estimate:.3g}"), plural(unit)
    often = f"about once in {once:,.{0 if once >= 10 else 1}f} {units}"
    often = f"in about {estimate:.0%} of the {units}" if once < 10 and unit == result.unit_name else often
    return f"{result.av} crashes {often} in {where}: {rate(estimate)} per {unit}."


def how_sure(result: Figures) -> str:
    unit, (_, low, high) = _in_unit(result)
    if is_exact(result.stopped, result.low, result.high):
        return f"The rate is exact, since the {result.tests:,} tests have run every case."
    sure = f"With {percent(result.confidence)} {'guaranteed ' * result.guaranteed}confidence, the rate"
    if not _has_rate(result):
        return f"{sure} is below {rate(high)} per {unit} (seed {result.seed})."
    width = f" (±{result.rhw:.0%})" * (result.rhw < 1)
    return (
        f"{sure} is {rate(low)} to {rate(high)} per {unit}{width}, after {result.tests:,} tests (seed {result.seed})."
    )


def _up_to(share: float, things: str) -> str:
    once = float(f"{1 / share:.2g}")
    return f"up to 1 of {once:,.0f} {things}" if once >= 2 else f"up to {share:.0%} of the {things}"


def not_ruled_out(result: Figures) -> str:
    """One sentence on the largest thing that the interval does not allow for."""
    if is_exact(result.stopped, result.low, result.high):
        return "That the AV acts otherwise when it meets a case again."
    if (result.beyond_data or 0.0) > _MOSTLY:
        return (
            f"That real traffic differs: {result.beyond_data:.0%} of the rate is from cut-ins more severe than any row."
        )
    if result.guaranteed or result.method == "nde":
        return "Crashes in situations that the scenario leaves out. Within it, the interval holds for any AV."
    escapes = {each.kind: each for each in result.escapes if not each.covered}
    if (search := result.search) and search.needed_braking is not None:
        unit, (_, _, high) = _in_unit(result)
        bound = f"are probably below {rate(search.high * high / result.high)} per {unit}"
        beside = "as the interval allows" if search.in_interval else "on top of this rate"
        return f"A rare fault, or crashes that the AV causes itself. A search found none, so they {bound}, {beside}."
    if search and "unprovoked" in escapes:
        return "A rare fault, or further crashes that the AV causes itself, in scenes that looked harmless."
    if left_out_own_crashes(result) and (adds := escapes["unprovoked"].adds):
        often = _up_to(adds, plural(result.unit_name))
        return f"A rare fault, or crashes that the AV causes itself in {often}. None was seen."
    if region := escapes.get("region anywhere"):
        return f"Crashes that no test hinted at, in up to {two_digit_percent(region.adds)} of all cases."
    if (lapses := escapes.get("lapses")) and lapses.adds:
        return f"A rare fault, such as a failure to react in {_up_to(lapses.frequency, 'tests')}."
    return "A fault that shows only in rare or harmless-looking cases."


def patterns(result: Figures) -> list[CrashPattern]:
    """Those of a black box are its failure regions."""
    regions = [
        CrashPattern(f"Region {number}: {region.where}.", region.share, region.crashes, region.test)
        for number, region in enumerate(result.regions, 1)
        if region.share is not None
    ]
    return regions or list(result.crash_patterns)


def how_bad(result: Figures) -> str:
    """Empty if nothing is known."""
    said = []
    if _has_rate(result) and result.avoidable:
        how = "The AV" if result.unprovoked and result.unprovoked.crashes else "Braking in time"
        said.append(f"{how} could have avoided {result.avoidable.estimate / result.estimate:.0%}.")
    untested = result.unavoidable and result.unavoidable.estimate and not result.unavoidable.crashes
    if result.crashes and not math.isnan(result.severity.median):
        said.append(f"{'Their' if untested else 'The'} median impact speed is {result.severity.median:.1f} m/s.")
    if above := result.severity.above:
        figures = f"{rate(above.low)} to {rate(above.high)} per {result.unit_name}"
        said.append(f"The rate above {above.impact_speed:g} m/s is {figures}.")
    return " ".join(said)


def _what_went_wrong(result: Figures) -> list[str]:
    found = patterns(result)
    shown = found if len(found) <= _MOST_PATTERNS else found[: _MOST_PATTERNS - 1]
    lines = [f"{rough_percent(each.share):>4}  {each.description}" for each in shown]
    if rest := found[len(shown) :]:
        lines.append(f"{rough_percent(sum(each.share for each in rest)):>4}  In {len(rest)} other ways.")
    return [*lines, *filter(None, [how_bad(result)])]


def _labelled(label: str, lines: Sequence[str]) -> list[tuple[str, str]]:
    return [(label * (not at), line) for at, line in enumerate(lines)]


def _height(text: str) -> int:
    return sum(math.ceil(len(line) / _WIDTH) for line in text.splitlines())


def summary(result: Figures, steps: Sequence[str] = (), details: str = "result.summary(verbose=True)") -> str:
    """All but the warnings. `steps` say what to do next, and `details` how to see the rest.

    One note always shows, and more fill the room that is left. Those on the AV come last in a result, and first here.
    """
    rows = [("How sure", how_sure(result)), ("Not ruled out", not_ruled_out(result))]
    rows += _labelled("What went wrong", _what_went_wrong(result))
    gate = [gate_sentence(result)] if result.gate else []

    def with_notes(notes: list[str]) -> str:
        left = len(result.notes) - len(notes)
        more = f"{details} gives all figures" + f", and {left} more note{'s' * (left > 1)}" * bool(left) + "."
        table = aligned([*rows, *_labelled("Note", notes), *_labelled("Next", [*steps, more])])
        return "\n".join([how_often(result), table, *gate])

    notes: list[str] = []
    for note in reversed(result.notes):
        notes += [note] * (not notes or _height(with_notes([*notes, note])) <= _MOST_LINES)
    return with_notes(notes)
