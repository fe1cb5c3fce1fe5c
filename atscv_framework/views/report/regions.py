"""The parts of a page that are about a black box's parameters."""

from typing import Any

import numpy as np

from ...base.columns import Bools
from ...base.formats import cell, rough_percent
from ...results.wording import region_share
from ...runs.store.run import Run
from ...statistics.regions import Findings
from ..cases import findings_of, likeliest_first
from ..palette import BLUE, ORANGE
from ..plots.parameter_map import Dots, parameter_map, region_map, telling_pairs
from .page import image

_MOST_PARAMETERS, _MOST_CASES = 8, 5


def _case(run: Run, found: Findings, row: int, first: tuple[str, ...] = ()) -> dict[str, Any]:
    """A test with the parameters that matter most."""
    record = run.records.take(slice(row, row + 1))
    values = run.layout.cases(record)
    ranked = [*first, *(each.parameter for each in found.influences), *(each.name for each in run.layout.parameters())]
    names = list(dict.fromkeys(ranked))
    listed = [f"{name} = {_value(values[name].tolist()[0])}" for name in names[:_MOST_PARAMETERS]]
    listed += [f"and {len(names) - _MOST_PARAMETERS} more"] * (len(names) > _MOST_PARAMETERS)
    return {"test": int(record.test[0]), "parameters": ", ".join(listed)}


def _value(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else cell(value)


def region_table(run: Run, found: Findings) -> list[dict[str, Any]]:
    leads = likeliest_first(run, found).tolist()
    return [
        {"region": region, "share": region_share(region), "case": _case(run, found, row, marks)}
        for region, row, marks in zip(found.regions, leads, found.marks, strict=False)
    ]


def regions_section(run: Run) -> dict[str, Any]:
    found = findings_of(run)
    return {
        "table": region_table(run, found),
        "maps": [image(region_map(run, found, pair)) for pair in telling_pairs(run, [found])],
        "telling": [
            (each, rough_percent(each.crash_share), rough_percent(each.natural_share))
            for each in found.influences
            if each.clear
        ],
        "unclear": [each.parameter for each in found.influences if not each.clear],
    }


def differing_cases(pair: tuple[Run, Run], alone: list[Bools], both: Bools) -> dict[str, Any]:
    """Where only one of two simulators crashes. They have run the same cases, so their rows match."""
    findings, sides, common = [findings_of(run) for run in pair], [], min(len(run.records) for run in pair)
    dots = [Dots("both crash", np.flatnonzero(both[:common]), "black", "x", 12.0, in_view=False)]
    for run, found, rows, colour, marker in zip(pair, findings, alone, (BLUE, ORANGE), "^s", strict=True):
        name, ranked = run.manifest.av.name, likeliest_first(run, found)
        cases = [_case(run, found, row) for row in ranked[rows[ranked]][:_MOST_CASES].tolist()]
        sides.append({"name": name, "count": int(rows.sum()), "share": run.crash_shares[rows].sum(), "cases": cases})
        weighty = rows & (run.crash_shares > 1e-3 * run.crash_shares.max())
        dots.append(Dots(f"only {name} crashes", np.flatnonzero(weighty[:common]), colour, marker))
    pairs = telling_pairs(pair[0], findings)[:2] if any(len(each.rows) for each in dots[1:]) else []
    maps = [image(parameter_map(pair[0], each, dots)) for each in pairs]
    return {"sides": sides, "both": int(both.sum()), "maps": maps}
