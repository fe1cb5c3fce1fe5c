"""Before a sweep's gate passes, a few of its cases run again. State that leaks could have saved the AV in the rest."""

from contextlib import closing

import numpy as np

from ...av.inspection.traits import inspect_av
from ...base.records import Records
from ...runs.execution.jobs import Job
from ...runs.execution.runners import Resources, start_runner
from ...runs.experiment import Experiment

_SPREAD = 4  # cases, from the first to the last
_CLOSEST = 2
_ROUNDING = 0.01  # m and s: a network may round differently for one case than for a batch


def _cases_to_repeat(records: Records) -> list[int]:
    """A latch is set by the first danger, and matters most in the closest calls."""
    ttc = records.outcomes.min_ttc
    closest_so_far = np.flatnonzero(ttc < np.minimum.accumulate(np.r_[np.inf, ttc[:-1]]))
    spread = np.linspace(0, len(records) - 1, _SPREAD).astype(int)
    return list(dict.fromkeys(np.r_[np.argsort(ttc)[:_CLOSEST], closest_so_far[:_CLOSEST], spread].tolist()))


def unrepeatable(experiment: Experiment, records: Records, resources: Resources) -> list[str]:
    """A doubt, if a case goes differently the second time. An AV whose cases can share nothing repeats none."""
    traits = inspect_av(experiment.av)
    if traits.self_contained and not traits.may_be_random:
        return []
    cases = np.array(_cases_to_repeat(records))
    jobs = [Job(case, case + 1, records.plan.take(slice(case, case + 1))) for case in cases.tolist()]
    with closing(start_runner(experiment, resources)) as runner:
        both = runner.run(jobs).outcomes, records.outcomes.take(cases)
    again, then = ([each.crashed, each.min_gap, np.minimum(each.min_ttc, 10.0)] for each in both)
    differing = cases[~np.isclose(again, then, atol=_ROUNDING, equal_nan=True).all(axis=0)]
    return [
        f"Case {case} went differently when {experiment.av.name} ran it again: state leaks between cases, or the AV "
        "has a random generator of its own. Keep state in a class's instance, and draw from the generator that "
        "reset(rng) gets."
        for case in differing[:1]
    ]
