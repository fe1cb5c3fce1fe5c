"""All figures of a result in words, the same under `--verbose`, in the report and in a failed test."""

import math

from ..base.formats import aligned, percent, plural, rate, rough_percent, two_digit_count, two_digit_percent
from .figures import Escape, Figures, PartialRate, Region, Search, SevereRate

_STOPPED = {
    "target": "stopped at the target precision",
    "tests": "as asked",
    "cap": "stopped at the cap",
    "gate": "stopped when the gate was decided",
    "out of reach": "stopped because the target is out of reach",
    "negligible": "stopped because avoidable crashes are too few to matter",
    "exhausted": "stopped because every case has been run",
    "unfinished": "interrupted",
}
_MORE_TESTS = {
    "tests": "a larger --tests",
    "cap": "a larger --max-tests",
    "out of reach": "a larger --max-tests",
    "unfinished": "with `atscv resume`",
}
"""How to get them in a run that has stopped before its target."""
_MOST_REGIONS = 4
_BLINDSPOTS = {"lapses": "the AV may be random, and rare lapses", "unprovoked": "crashes that the AV causes itself"}
"""What a gate calls each."""


def is_exact(stopped: str, low: float, high: float) -> bool:
    """Whether the rate is a sum over every case of a table. Another estimator makes an interval of the same tests."""
    return stopped == "exhausted" and low == high


def _is_exact(result: Figures) -> bool:
    return is_exact(result.stopped, result.low, result.high)


def verdict(result: Figures) -> str:
    """The whole result in one sentence, and what it leaves out."""
    if result.unprovoked is None or not left_out_own_crashes(result):
        return _sentence(result)
    return (
        f"{_sentence(result)} That counts crashes after another car's rare manoeuvre. None was seen without one, which "
        f"only shows that their rate is below {rate(result.unprovoked.high)}."
    )


def _sentence(result: Figures) -> str:
    where, sure = f"the scenario {result.scenario}", f"with {percent(result.confidence)} confidence"
    if _is_exact(result):
        return f"{result.av} has run every case of {where}; its crash rate there is exactly {rate(result.estimate)}."
    if not result.crashes or result.estimate <= 0:
        seen = "did not crash in" if not result.crashes else "has no clear rate after"
        return f"{result.av} {seen} {result.tests:,} tests of {where}; {sure}, its rate is below {rate(result.high)}."
    once = float(f"{1 / result.estimate:.3g}")
    often = f"1 of {once:,.0f}" if once >= 10 else f"{result.estimate:.0%} of the"
    return (
        f"{result.av} crashes in about {often} {plural(result.unit_name)} of {where}; {sure}, the rate lies between "
        f"{rate(result.low)} and {rate(result.high)}."
    )


def caveat(result: Figures) -> str:
    """What the interval rests on."""
    if _is_exact(result):
        return "The rate is exact for these cases, given that the AV does the same whenever it meets one of them."
    if result.guaranteed:
        return "The interval is guaranteed: it holds for any AV, under any stopping rule."
    if result.method == "nde":
        on_a_network = bool(result.incidents.keys() - {"failed"})
        return "The interval is the exact binomial one" + ", widened for the warm-ups" * on_a_network + "."
    method = result.guaranteed_method
    return (
        f"The interval was checked on known AVs, and is not proven: a rare fault can escape {result.tests:,} tests."
        + f" See {f'--method {method} ' * (result.method != method)}--interval guaranteed." * bool(method)
    )


def gate_sentence(result: Figures) -> str:
    assert result.gate is not None
    judged: Figures | PartialRate = result
    name, gate = "Safety gate", result.gate
    if result.target_rate == "avoidable" and result.avoidable:
        name, judged = "Safety gate on avoidable crashes", result.avoidable
    name += f" (per {result.unit_name})" * bool(result.crashes_per_km or result.crashes_per_hour)
    limit, low, high = rate(gate.max_rate), rate(judged.low), rate(judged.high)
    if is_exact(result.stopped, judged.low, judged.high):
        if gate.verdict == "undecided":
            return f"{name} failed, undecided: the rate {high} is below {limit}, but see the warning."
        if gate.verdict == "pass":
            return f"{name} passed: the exact rate {high} is below {limit}."
        return f"{name} failed, rate too high: the exact rate {high} is not below {limit}."
    if gate.verdict == "pass":
        waived = f" Waived: {', '.join(gate.waived)}." if gate.waived else ""
        if "unprovoked" in gate.waived and result.search and result.search.in_interval:
            waived += " For the AV's own crashes, the pass rests on the search's bound, which is not proven."
        return f"{name} passed: the upper bound {high} is below {limit}.{waived}"
    if gate.verdict == "too high":
        return f"{name} failed, rate too high: even the lower bound {low} is above {limit}."
    if judged.high < gate.max_rate and (missing := gate.missing):
        more = sum(missing.values())
        return (
            f"{name} failed, undecided: the upper bound {high} is below {limit}, but "
            f"{' and '.join(_BLINDSPOTS[kind] for kind in missing)} could break the limit. Ruling that out takes "
            f"about {more:,} more tests: allow them with {_room_for(more, result, judged.rhw)} (and no --tests), or "
            f"take the risk with {' '.join(f'--waive {kind}' for kind in missing)}."
        )
    if judged.high < gate.max_rate:
        return f"{name} failed, undecided: the upper bound {high} is below {limit}, but see the warning."
    option = _MORE_TESTS.get(result.stopped, "a smaller --rhw")
    if result.stopped == "gate" and any(each.crashes for each in result.escapes):  # no RHW narrows what a search found
        option = "with --method nde"
    return f"{name} failed, undecided: {limit} lies within {low} to {high}. More tests ({option}) may decide."


def _room_for(checks: int, result: Figures, rhw: float) -> str:
    """Checks come last. A run that was cut short would spend a higher cap on its target RHW, unless that is eased."""
    if result.stopped not in _MORE_TESTS:
        return f"--max-tests {result.tests + checks}"
    eased = f" --rhw {math.ceil(rhw * 100) / 100:g}" if result.target_rhw < rhw < 1 else ""
    return f"--max-tests {2 * (result.tests + checks)}{eased}"


def _unseen_lapses(escape: Escape) -> str:
    if escape.frequency >= 1 and not escape.adds:
        return "a failure to react, which would add nothing here"
    if escape.covered:
        return "a rare failure to react, which the interval allows for"
    once = 1 / escape.frequency
    often = f"1 of {two_digit_count(once)} tests or fewer" if once >= 2 else f"up to {escape.frequency:.0%} of tests"
    return f"a failure to react in {often}, which would add up to {rate(escape.adds)}"


def region_share(region: Region) -> str:
    if region.share is None or region.low is None or region.high is None:
        return "no measurable share of the rate"
    if region.low == region.high:
        return f"{rough_percent(region.share)} of the crashes"
    return f"{rough_percent(region.share)} of the rate ({region.low:.0%} to {rough_percent(region.high)})"


def _failure_lines(result: Figures) -> list[tuple[str, str]]:
    """The largest regions of a black box, and one line for the others."""
    shown = [region for region in result.regions if region.share is not None][:_MOST_REGIONS]
    lines = [(f"Region {at}", f"{region_share(region)}: {region.where}") for at, region in enumerate(shown, 1)]
    if rest := result.regions[len(shown) :]:
        crashes, share = sum(region.crashes for region in rest), sum(region.share or 0 for region in rest)
        weight = f"{rough_percent(share)} of the rate" if share else "no measurable share of the rate"
        lines.append(("Elsewhere", f"{crashes:,} crash{'es' * (crashes > 1)}, with {weight}"))
    return lines


def _unseen_region_lines(result: Figures) -> list[tuple[str, str]]:
    sizes = {each.kind: each.adds for each in result.escapes}
    if not result.crashes or "region anywhere" not in sizes:
        return []
    lines = [f"crashes that no test hints at, in up to {two_digit_percent(sizes['region anywhere'])} of all cases"]
    if "region nearby" in sizes and result.estimate > 0:
        share = sizes["region nearby"] / result.estimate
        lines.insert(0, f"crashes among close calls, up to {share:.0%} of the rate, which the interval allows for")
    return [("Could be missed" * (not at), line) for at, line in enumerate(lines)]


def left_out_own_crashes(result: Figures) -> bool:
    if result.search and result.search.in_interval:
        return False
    return any(each.kind == "unprovoked" and not (each.covered or each.crashes) for each in result.escapes)


def search_extent(search: Search) -> str:
    """How far the search for the AV's own crashes went."""
    tests = f"{search.tests:,} tests" + f" chosen from {search.scenes:,} scenes" * (search.scenes > search.tests)
    if search.needed_braking is None:
        return tests
    return (
        f"{tests}, in which nobody had to brake harder than {search.needed_braking:.1f} m/s²; that puts the AV's own "
        f"crashes below about {rate(search.high)} (likely, but not proven)"
    )


def part_figures(part: PartialRate | SevereRate) -> str:
    if part.low == part.high == part.estimate:
        return rate(part.estimate)
    if not (part.crashes or part.estimate):
        return f"none seen; below {rate(part.high)}"
    if part.estimate <= 0:
        return f"seen, but no clear rate; below {rate(part.high)}"
    return f"{rate(part.estimate)} ({rate(part.low)} to {rate(part.high)})"


def _split_lines(label: str, parts: dict[str, PartialRate]) -> list[tuple[str, str]]:
    seen = sorted((name for name, part in parts.items() if part.crashes), key=lambda name: -parts[name].estimate)
    if len(seen) == 1:
        return [(label, f"{seen[0]} in every crash seen")] * (len(parts) > 1)
    return [(label * (name == seen[0]), f"{name}: {part_figures(parts[name])}") for name in seen]


def _part_lines(result: Figures) -> list[tuple[str, str]]:
    if result.provoked is None or result.unprovoked is None:
        return []
    own, search = part_figures(result.unprovoked), [("Search", search_extent(result.search))] if result.search else []
    if left_out_own_crashes(result):
        return [("AV's own crashes", f"{own}, which the interval leaves out"), *search]
    if search and not result.unprovoked.crashes:
        own += " strictly, and the interval allows for the search's bound"
    return [("After a manoeuvre", part_figures(result.provoked)), ("AV's own crashes", own), *search]


def _avoidable_lines(result: Figures) -> list[tuple[str, str]]:
    if not (result.crashes and result.avoidable and result.unavoidable):
        return []
    parts = (
        ("Avoidable", result.avoidable, "the AV could have done better"),
        ("Unavoidable", result.unavoidable, "even full braking at first sight of the threat crashes"),
    )
    whole = result.estimate or math.inf
    return [
        (label, part_figures(part) + f", {part.estimate / whole:.0%} of the rate: {meaning}" * bool(part.estimate))
        for label, part, meaning in parts
    ]


def _rate_lines(result: Figures) -> list[tuple[str, str]]:
    kind = "guaranteed" if result.guaranteed else "confidence"
    width = f", ±{result.rhw:.1%}" if result.rhw < 1 else ""
    if _is_exact(result):
        lines = [("Crash rate", f"{rate(result.estimate)} per {result.unit_name}, exact")]
    elif result.crashes and result.estimate > 0:
        lines = [
            ("Crash rate", f"{rate(result.estimate)} per {result.unit_name}"),
            (
                "Interval",
                f"{rate(result.low)} to {rate(result.high)} ({percent(result.confidence)} {kind}{width})",
            ),
        ]
    else:
        seen = "not clear yet" if result.crashes else "no crash seen"
        lines = [("Crash rate", f"{seen}; upper bound {rate(result.high)} ({percent(result.confidence)} {kind})")]
    for label, values in (("Crashes per hour", result.crashes_per_hour), ("Crashes per km", result.crashes_per_km)):
        if values:
            estimate, low, high = map(rate, values)
            figures = f"{estimate} ({low} to {high})" if result.crashes and values[0] > 0 else f"below {high}"
            lines.append((label, estimate if _is_exact(result) else figures))
    return lines


def facts(result: Figures, with_regions: bool = True) -> list[tuple[str, str]]:
    """Labelled lines with the figures."""
    lines = _rate_lines(result) + _avoidable_lines(result) + _part_lines(result)
    lines += [("Could be missed", _unseen_lapses(escape)) for escape in result.escapes if escape.kind == "lapses"]
    lines += _failure_lines(result) * with_regions + _unseen_region_lines(result)
    checks = f" and {result.checks:,} were checks" if result.checks else ""
    stopped = _STOPPED[result.stopped]
    if result.stopped == "gate" and result.gate and result.gate.verdict == "undecided":
        stopped = "stopped for the gate"
    lines.append(("Tests", f"{result.tests:,}, of which {result.crashes:,} crashed{checks}; {stopped}"))
    if result.nde_tests and not result.method.startswith(("nde", "naturalistic")):
        times = result.nde_tests / result.tests
        factor = f", {times:,.0f} times as many" if times >= 2 else ""
        lines.append(("Plain Monte Carlo", f"would need about {result.nde_tests:,} tests for this precision{factor}"))
    severity = result.severity
    if result.crashes and not math.isnan(severity.median):
        untested = result.unavoidable and result.unavoidable.estimate and not result.unavoidable.crashes
        speeds = f"median {severity.median:.1f} m/s, highest counted {severity.highest:.1f} m/s"
        lines.append(("Impact speed", speeds + ", of the avoidable crashes alone" * bool(untested)))
    lines += _split_lines("By type", result.crash_types) + _split_lines("By cause", result.crash_causes)
    if result.ignored_requests:
        lines.append(
            ("Ignored", f"{result.ignored_requests:,} requests to change lanes during a change, or towards no lane")
        )
    if above := severity.above:
        found = part_figures(above) if above.crashes else f"none seen; below {rate(above.high)}"
        lines.append((f"Rate above {above.impact_speed:g} m/s", found))
    backend = f", backend {result.backend}" * (result.unit != "case" or result.backend != "native")
    lines.append(("Seed", f"{result.seed} (method {result.method}{backend})"))
    return lines


def details(result: Figures) -> str:
    """Every figure and note, but no warning."""
    parts = [
        verdict(result),
        aligned(facts(result)),
        "\n".join(filter(None, [result.meaning, caveat(result), *result.notes])),
    ]
    return "\n\n".join([*parts, gate_sentence(result)] if result.gate else parts)
