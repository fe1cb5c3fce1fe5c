"""The cases among which the next batch is chosen: natural ones with their probabilities, and probes."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from atscv_framework.plugin import REPLICATES, Floats, Ints, Parameters, Records

from ...sampling.pool import Sample
from ..proposal import normalised
from .learning import Fit, judge
from .mixture import Mixture, simplified
from .probes import Probes, Search, first_probes
from .ranking import Ranking
from .schedule import FIRST_TESTS, is_climbing, least_rate, surprises

_POINTS, _FIRST_POINTS = 3072, 1024  # at scale 1: more have less error, and take longer
_FEWEST_POINTS, _FEWEST_LISTED = 30, 1  # members that are treated as crashes
_PROBES = 48  # of each sort, for each AV: a larger batch has no more
_FOLLOWED = 4  # of the latest surprises
NATURAL, FOLLOWING, SEARCHING = range(3)


@dataclass(frozen=True, kw_only=True)
class CaseSample(Sample):
    cases: dict[str, Floats]
    features: Floats
    points: Floats | None
    """None if it holds every case there is."""
    sort: Ints
    """The probes of each sort stand in the order in which they are wanted."""
    telling: Floats
    _scores: dict[int, tuple[Fit, Floats]] = field(default_factory=dict)

    def scores(self, av: int, fit: Fit) -> Floats:
        """Without a model, a case is the more dangerous the more unusual it is."""
        if av not in self._scores or self._scores[av][0] is not fit:
            found = fit.model.score(self.features) if fit.model else -1 / (1 + (self.features**2).sum(axis=1))
            self._scores[av] = fit, found
        return self._scores[av][1]

    def ranking(self, score: Floats, past: Records | None) -> Ranking:
        fewest = _FEWEST_LISTED if self.points is None else _FEWEST_POINTS
        natural = self.sort == NATURAL
        return Ranking(score[natural], self.mass[natural], least_rate(past) if past else 0.0, fewest)


def is_blind(fits: list[Fit]) -> bool:
    return any(fit.model is None or fit.tests < FIRST_TESTS for fit in fits)


def _sample(
    parameters: Parameters, cases: dict[str, Floats], mass: Floats, points: Floats | None, replicate: Ints | None
) -> CaseSample:
    size = len(mass)
    return CaseSample(
        mass=mass,
        replicate=replicate,
        unavoidable=np.zeros(size, bool),
        identity=np.arange(size, dtype=float)[None],
        cases=cases,
        features=parameters.features(cases),
        points=points,
        sort=np.full(size, NATURAL),
        telling=np.ones(size),
    )


def make_sample(
    parameters: Parameters, fits: list[Fit], pasts: list[Records | None], scale: int, rng: np.random.Generator
) -> CaseSample:
    if (listed := parameters.remember(CaseSample, parameters.enumerate)) is not None:
        return _sample(parameters, *listed, None, None)
    blind, mixture = is_blind(fits), Mixture.joined([fit.mixture for fit in fits])
    natural = _natural(parameters, mixture, (_FIRST_POINTS if blind else _POINTS * len(fits)) * scale, rng)
    if blind:
        return _with_probes(parameters, natural, [], [first_probes(parameters, 2 * _PROBES, rng)])
    following, searching = [], []
    for av, (fit, past) in enumerate(zip(fits, pasts, strict=True)):
        assert past is not None
        assert fit.model is not None
        search = _search(parameters, natural, natural.scores(av, fit), fit, past, rng)
        searching += [search.in_the_tails(_PROBES // 2), search.far_out(_PROBES // 2)][:: 1 - 2 * (past.tests % 2)]
        if len(crashes := past.plan.extras["point"][surprises(past)[-_FOLLOWED:]]):
            following.append(search.like(crashes, simplified(crashes, partial(judge, parameters, fit.model)), _PROBES))
        following += [search.likelier(_PROBES)] if is_climbing(past) else []
    return _with_probes(parameters, natural, following, searching)


def _natural(parameters: Parameters, mixture: Mixture, size: int, rng: np.random.Generator) -> CaseSample:
    """Constraints take points away, so more are drawn for what a trial loses."""
    share = (
        parameters.allows(parameters.cases(mixture.sample(size, rng)[0])).mean()
        if parameters.scenario.constraints
        else 1.0
    )
    points, mass = mixture.sample(REPLICATES * round(size / max(float(share), 0.002) / REPLICATES), rng)
    mass = mass * parameters.density(parameters.cases(points))
    kept = np.flatnonzero(mass > 0)
    return _sample(parameters, parameters.cases(points[kept]), mass[kept], points[kept], kept % REPLICATES)


def _search(
    parameters: Parameters, natural: CaseSample, score: Floats, fit: Fit, past: Records, rng: np.random.Generator
) -> Search:
    ranking = natural.ranking(score, past)
    depths = ranking.depth(score)

    def depth(points: Floats) -> Floats:
        assert fit.model is not None
        found, density = judge(parameters, fit.model, points)
        return np.asarray(ranking.depth(found) * (density > 0))

    def safe_points(size: int, least: float, deepest: float) -> Floats:
        assert natural.points is not None
        chance = natural.mass / depths * ((depths > least) & (depths < deepest)) + 1e-200
        return np.asarray(natural.points[rng.choice(len(chance), size, p=normalised(chance))])

    return Search(parameters, past, fit.mixture, depth, safe_points, rng)


def _with_probes(
    parameters: Parameters, natural: CaseSample, following: list[Probes], searching: list[Probes]
) -> CaseSample:
    """The lists of each sort take turns."""
    assert natural.points is not None
    assert natural.replicate is not None
    parts = [*following, *searching]
    order = np.argsort(np.concatenate([np.arange(len(part.telling)) for part in parts]), kind="stable")
    points, telling = (np.concatenate(each)[order] for each in zip(*parts, strict=True))
    sorts = np.repeat(
        [FOLLOWING] * len(following) + [SEARCHING] * len(searching), [len(part.telling) for part in parts]
    )
    points, none = np.vstack([natural.points, points]), np.zeros(len(order), np.int64)
    found = _sample(
        parameters, parameters.cases(points), np.append(natural.mass, none), points, np.append(natural.replicate, none)
    )
    found.sort[len(natural.mass) :], found.telling[len(natural.mass) :] = sorts[order], telling
    for av, (fit, score) in natural._scores.items():
        assert fit.model is not None
        found._scores[av] = fit, np.append(score, fit.model.score(found.features[len(score) :]))
    return found
