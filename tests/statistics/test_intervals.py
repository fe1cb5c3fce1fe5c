import numpy as np
import pytest
from scipy import stats

from atscv_framework.statistics.diagnostics import effective_sample_size
from atscv_framework.statistics.estimate import Estimate
from atscv_framework.statistics.intervals import clopper_pearson, margin, mean_interval, monte_carlo_tests
from atscv_framework.statistics.partial_rates import share_of


@pytest.mark.parametrize(("events", "trials"), [(0, 50), (3, 1000), (50, 50)])
def test_clopper_pearson_equals_scipy(events, trials):
    assert clopper_pearson(events, trials, 0.9) == pytest.approx(stats.binomtest(events, trials).proportion_ci(0.9))


def test_without_surprises_the_interval_is_students():
    values = np.random.default_rng(0).exponential(size=30)
    found = mean_interval(values, np.full(30, 1 / 30), np.ones(30), (0, 0), 0, 0.9)
    assert found[1:] == pytest.approx(stats.t.interval(0.9, 29, values.mean(), stats.sem(values)))


def test_without_variance_the_interval_is_the_poisson_bound_on_each_side():
    assert mean_interval(np.ones(8), np.full(8, 1 / 8), np.ones(8), (0.1, 0.3), 0, 0.9) == pytest.approx(
        (1, 1 - 0.23026, 1 + 0.69078), rel=1e-4
    )
    assert margin(2, 0, 0.9) == 2


def test_effective_sample_size():
    assert effective_sample_size(np.array([1e-300, 1e-300, 0, 1e-300])) == pytest.approx(3)
    assert effective_sample_size(np.array([3.0, 1.0])) == pytest.approx(1.6)
    assert effective_sample_size(np.zeros(4)) == 0


def test_plain_monte_carlo_needs_the_papers_tests():
    assert monte_carlo_tests(4.944e-3, 0.1, 0.9) == pytest.approx(5.5e4, rel=0.02)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.9])
def test_the_interval_of_a_part_of_the_rate_covers(share):
    rng, covered, size = np.random.default_rng(0), 0, 400
    for _ in range(500):
        among = rng.random(size) < 0.5  # drawn as often as the rest, whatever its share
        results = (rng.random(size) < 0.4) * rng.exponential(size=size) * np.where(among, share, 1 - share) / 0.2
        whole = Estimate(*mean_interval(results, np.full(size, 1 / size), np.ones(size), (0, 0), 0, 0.9))
        part = share_of(results, among, whole, 0.9)
        assert part.estimate + share_of(results, ~among, whole, 0.9).estimate == pytest.approx(whole.estimate)
        assert part.high - part.low < 1.5 * (whole.high - whole.low)
        covered += part.low <= share <= part.high
    assert covered / 500 >= 0.88
