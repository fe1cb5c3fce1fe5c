"""Calibrations from seed 0, and what they must show."""

from contextlib import closing

from helpers import REFERENCE
from scipy import stats

from atscv_framework import calibrate
from atscv_framework.av.loading import as_spec
from atscv_framework.runs.experiment import Experiment
from atscv_framework.runs.goal import Goal
from atscv_framework.studies.calibrate import PrefetchingRunner, run_on, summarise


def measured(av, scenario="paper", **options):
    return calibrate(av, scenario, truth=REFERENCE[av][scenario == "highway"], seed=0, **options)


def calibrate_nade_and_atscv(av, scenario, truth, repeats, tests=None):
    """What `calibrate` gives for each from seed 0. They draw the same tests, which therefore run only once."""
    nade, atscv = (Experiment.load(as_spec(av), scenario, (), method=method, seed=0) for method in ("nade", "atscv"))
    goal, runs = Goal(tests=tests), []
    for seed in range(repeats):
        with closing(PrefetchingRunner(nade.with_seed(seed))) as runner:
            runs.append([run_on(runner, each.with_seed(seed), goal) for each in (nade, atscv)])
    return [summarise(each, goal, own, truth) for each, own in zip((nade, atscv), zip(*runs, strict=True), strict=True)]


def assert_unbiased(found, reference_error):
    assert abs(found.bias) < 3.5 / 1.96 * found.bias_error + reference_error


def most_misses(runs):
    """Intervals that cover 90% of the time miss more often than this in fewer than 1 of 20 samples."""
    return stats.binom.ppf(0.95, runs, 0.1)


def assert_covers(calibrations):
    misses = sum(round((1 - each.coverage) * each.repeats) for each in calibrations)
    assert misses <= most_misses(sum(each.repeats for each in calibrations)), calibrations
