"""Try a black box's simulator, or an AV in an OpenSCENARIO file, on a few natural cases before a long run."""

import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..av.trials import Finding
from ..base.errors import AVError
from ..base.records import Records
from ..runs.execution.jobs import Job, draw_block
from ..runs.execution.runners import InProcess
from ..runs.experiment import Experiment

_CASES = 5


def check_simulator(experiment: Experiment, timeout: float) -> tuple[list[Finding], float | None]:
    """The findings, and the seconds that a case takes."""
    plan = draw_block(experiment, 0).take(slice(_CASES))
    with closing(InProcess(experiment, timeout)) as runner:
        try:
            started = time.perf_counter()
            records = runner.run([Job(0, _CASES, plan)])
            between = time.perf_counter()
            again = runner.run([Job(0, 2, plan.take(np.array([0, 0])), numbers=(0, _CASES))])
            # The first cases may have paid for a compilation or a start.
            seconds = min((between - started) / _CASES, (time.perf_counter() - between) / 2)
        except AVError as error:
            return [Finding("error", "runs", str(error))], None
    ran = Finding("ok", "runs", f"It ran {_CASES} natural cases, of which {records.crashed.sum()} crashed.")
    timing = Finding("ok", "time", f"{seconds:,.3g} s a case, so 100 tests take about {100 * seconds:,.1f} s.")
    world, is_simulator = experiment.world, experiment.world.is_simulator(experiment.av)
    remarks = world.remarks(0.0, records, records.weighted)
    further = [Finding("warning", "remark", text) for text in (*remarks.doubts, *remarks.warnings)]
    further += [Finding("ok" if world.layout.is_openscenario else "warning", "remark", n) for n in experiment.notes]
    margins = _margins(records) if is_simulator else ()
    return [ran, *margins, *_repeats(records, again, is_simulator), *further, timing], seconds


def _margins(records: Records) -> Iterator[Finding]:
    margin, crashed = records.outcomes.margin, records.crashed
    given = ~np.isnan(margin)
    of_crashes, of_others = margin[given & crashed], margin[given & ~crashed]
    if not given.any():
        yield Finding("warning", "margin", "It gives none. A closeness to a crash, such as a least gap, saves tests.")
    elif len(of_crashes) and len(of_others) and of_crashes.min() > of_others.max():
        yield Finding("warning", "margin", "Its crashes have the larger margins. A smaller margin must be worse.")
    else:
        yield Finding("ok", "margin", f"It gave margins from {margin[given].min():.3g} to {margin[given].max():.3g}.")


def _repeats(records: Records, again: Records, is_simulator: bool) -> Iterator[Finding]:
    """`again` is the first case with its own seed, and with another."""
    first, repeated = (
        np.column_stack([each.crashed, each.outcomes.margin, each.outcomes.impact_speed]) for each in (records, again)
    )
    with_its_seed, with_another = np.isclose(repeated, first[0], equal_nan=True).all(axis=1)
    if not with_its_seed and not is_simulator:
        text = (
            "The same case ended differently the second time: state leaks between tests, or the AV has a random "
            "generator of its own. Keep state in a class's instance, clear it in reset(rng), and draw from that rng."
        )
        yield Finding("error", "state", text)
    elif not with_its_seed:
        text = (
            "The same case and seed ended differently the second time. If that is chance, the rate holds, but no run "
            "can be repeated: draw from the argument seed. If state leaks between cases, the rate is wrong."
        )
        yield Finding("warning", "state", text)
    else:
        yield Finding("ok", "state", "The first case ended the same way after the others.")
        yield Finding("ok", "randomness", "None seen with another seed." if with_another else "It depends on its seed.")
