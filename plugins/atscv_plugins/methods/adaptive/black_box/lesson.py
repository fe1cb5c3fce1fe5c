"""What one simulator's tests so far teach about each case of the pool."""

from dataclasses import replace

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, Parameters, Records

from ..learner import Lesson
from ..narrow_faults import bin_edges, binned
from ..proposal import Forecast, Proposal, normalised, propose
from ..steering import Cases, learn
from ..whole_tests import TestPool
from .blurred_boundary import crash_chance, is_blurred
from .learning import Fit
from .pool import NATURAL, CaseSample
from .schedule import standing

_DOUBT = 3.0  # times the model's own: it is rougher than a model of drivers, so more tests go to its boundary
# Shares that are smaller than in other worlds, since the probes search too: of the usual tests far from the boundary,
# and of all tests for those that guard against a fault in a narrow range of one parameter.
_AFAR, _GUARD = 0.4, 0.12
_OUTDATED, _FEWEST_CRASHES = 0.2, 15  # a blur is measured without this first share of the tests, on so many crashes

Pool = TestPool[CaseSample]


def blind_lesson(pool: Pool, past: Records | None) -> Lesson:
    """Before any model steers, the tests that are no probes are natural."""
    mass, none = pool.sample.mass, np.zeros(len(pool.sample.mass))
    lesson = Lesson(
        mass=mass, danger=none, interest=none + 1, crash=none, doubt=none, foreseen=none, near=normalised(mass)
    )
    return _with_extras(lesson, pool.sample, past, none + 1, 1.0)


def lesson_of(parameters: Parameters, pool: Pool, av: int, fit: Fit, past: Records | None, crashed: bool) -> Lesson:
    """Probes have taught the model. They say nothing here, where natural cases are judged."""
    sample, (settled, ended, aside) = pool.sample, pool.settled_by(past)
    score, members = sample.scores(av, fit).copy(), len(aside)
    score[settled] = np.where(ended, score.max() + 1, score.min() - 1)
    ranking, tested, verdicts, seen = sample.ranking(score, past), np.zeros(0), np.zeros(0, bool), sample.features[:0]
    rows = np.flatnonzero(past.plan.weight[: fit.tests] > 0) if past else np.zeros(0, np.int64)
    if fit.model and past:
        tested, verdicts, seen = fit.model.tested[rows], past.crashed[rows], parameters.features(past.plan.cases)[rows]
    scores, tests = np.append(score, tested), (0, len(tested))  # the tests follow the members, without any mass

    def forecast(heeded: Bools) -> tuple[Forecast, Proposal]:
        crash = ranking.chance(scores, tested[heeded], verdicts[heeded]) * bool(fit.model)
        blurred = is_blurred(ranking.depth(tested[heeded]), verdicts[heeded])
        if past and blurred:
            crash = _blurred_chance(ranking.depth(scores) * ranking.rate, past, rows[heeded], crash)
        crash[:members][settled] = ended
        found = Forecast(crash, crash * (1 - crash), scores, blurred, crash)
        wary, mass = replace(found, doubt=_DOUBT * found.doubt), np.pad(sample.mass, tests)
        return found, propose(mass, np.zeros(len(mass), bool), wary, crashed, np.pad(aside, tests), _AFAR)

    natural = sample.sort == NATURAL
    edges = bin_edges(sample.features[natural].T, sample.mass[natural], score[natural])
    cases = (
        Cases(np.arange(members), binned(edges, sample.features.T)),
        Cases(members + np.arange(len(tested)), binned(edges, seen.T)),
    )
    lesson = learn(cases[0], sample.mass * ~aside, forecast, cases[1], verdicts, _GUARD)
    lesson.crash[settled], lesson.doubt[settled] = ended, 0.0
    return _with_extras(lesson, sample, past, ranking.depth(score), ranking.rate)


def _blurred_chance(rarity: Floats, past: Records, rows: Ints, otherwise: Floats) -> Floats:
    """Depths are taken against the usual predicted rate, since few cases score as crashes in a blur."""
    extras = past.plan.extras
    rows = rows[(extras["learning"][rows] == 0) & (rows >= _OUTDATED * past.tests)]
    if past.crashed[rows].sum() < _FEWEST_CRASHES:
        return otherwise
    rate = float(np.median(extras["prediction_mean"][rows]))
    return crash_chance(rarity / rate, extras["rarity"][rows] / rate, past.crashed[rows])


def _with_extras(lesson: Lesson, sample: CaseSample, past: Records | None, depth: Floats, rate: float) -> Lesson:
    learning, emphasis = standing(past, sample.mass, lesson.crash)
    shared = {"learning": learning, "emphasis": emphasis, "first_test": past.tests if past else 0}
    extras = {name: np.full(len(depth), float(value)) for name, value in shared.items()}
    extras |= {"depth": depth, "rarity": depth * rate, "telling": sample.telling}
    extras |= {} if sample.points is None else {"point": sample.points}
    return replace(lesson, danger=lesson.danger + 1e3 * sample.sort, extras=extras)  # each sort of probe in one stretch
