import numpy as np
import pytest

from atscv_framework.statistics.clusters import widen_for_clusters
from atscv_framework.statistics.estimate import Estimate
from atscv_framework.statistics.intervals import clopper_pearson


def coverages(spread, clusters=16, tests=4000):
    rng, found = np.random.default_rng(0), []
    for _ in range(400):
        rates, shares = 0.2 * (1 + spread * rng.uniform(-1, 1, clusters)), rng.dirichlet(np.full(clusters, 30))
        cluster = rng.choice(clusters, tests, p=shares)
        crashed = 1.0 * (rng.random(tests) < rates[cluster])
        plain = Estimate(crashed.mean(), *clopper_pearson(crashed.sum(), tests, 0.9), shares=np.full(tests, 1 / tests))
        wide = widen_for_clusters(plain, crashed, cluster, 0.9)
        found.append([plain.low < 0.2 < plain.high, wide.low < 0.2 < wide.high, wide.rhw / plain.rhw])
    return np.mean(found, axis=0)


def test_clusters_that_differ_widen_the_interval_until_it_covers():
    plain, wide, _ = coverages(0.8)
    assert plain < 0.5
    assert wide == pytest.approx(0.9, abs=0.04)


def test_clusters_that_are_alike_cost_little():
    _, wide, factor = coverages(0.0)
    assert wide > 0.88
    assert factor < 1.12
