"""The parts of the black box's learner, each against a closed form or a plain computation."""

import numpy as np
import pytest
from atscv_plugins.methods.adaptive.black_box import kernel as kernels
from atscv_plugins.methods.adaptive.black_box.crash_model import CrashModel
from atscv_plugins.methods.adaptive.black_box.gaussian_process import Evidence, GaussianProcess
from atscv_plugins.methods.adaptive.black_box.kernel import Kernel, ramps
from atscv_plugins.methods.adaptive.black_box.mixture import Mixture, simplified
from scipy import stats


def test_the_kernels_slopes_are_those_of_its_likelihood(monkeypatch):
    monkeypatch.setattr(kernels, "_AGAINST_RELEVANCE", 0.0)
    monkeypatch.setattr(kernels, "_AGAINST_TAILS", 0.0)
    rng = np.random.default_rng(0)
    features, values = 2 * rng.standard_normal((30, 2)), rng.standard_normal(30)
    settings = np.array([-1.0, -2.0, -1.0, -2.0, -3.0, -0.5, 0.0, 1.0, -4.0])

    def parts(at):
        kernel = Kernel(at)
        covariance, decay = kernel.between(kernel.points(features), kernel.points(features))
        return kernel, covariance, decay, covariance + kernel.noise * np.eye(30)

    kernel, covariance, decay, noisy = parts(settings)
    weights = np.linalg.solve(noisy, values)
    pull = np.outer(weights, weights) - np.linalg.inv(noisy)
    slopes = kernel.slopes(features, ramps(np.hstack([features, -features])), covariance, decay, pull)
    for slope, step in zip(slopes, 1e-4 * np.eye(9), strict=True):
        up, down = (stats.multivariate_normal.logpdf(values, cov=parts(settings + way * step)[3]) for way in (1, -1))
        assert slope == pytest.approx((up - down) / 1e-4, rel=1e-3, abs=1e-3)


def test_signs_alone_teach_a_plane_among_idle_features():
    rng = np.random.default_rng(1)
    tested, fresh = rng.standard_normal((150, 8)), rng.standard_normal((2000, 8))
    sign = np.sign(tested[:, 0] - 2 * tested[:, 1] - 0.5)
    process = GaussianProcess(Evidence(np.arange(150), tested, sign, np.full(150, np.nan), np.zeros(150)), None)
    assert np.mean((process.predict(fresh) > 0) == (fresh[:, 0] - 2 * fresh[:, 1] > 0.5)) > 0.97


def test_a_test_is_not_foretold_by_its_own_value():
    features = np.linspace(-2, 2, 40)[:, None]
    value = -1 + 0.1 * features[:, 0]
    value[20] = 3.0
    process = GaussianProcess(Evidence(np.arange(40), features, np.sign(value), value, np.zeros(40)), None)
    assert process.left_out(features)[20] < 0


def test_no_crash_is_expected_where_the_margin_is_flat():
    points = np.random.default_rng(2).uniform(-3, 3, (160, 2))
    waits = points[:, 1] > 1
    margin = np.where(waits, 9.0, np.maximum(1 - points[:, 0], 0))
    model = CrashModel(points, margin == 0, margin, np.full(160, np.nan), None)
    assert (model.score(np.array([[2.0, 0.0], [2.0, 2.0], [0.0, 0.0]])) > 0).tolist() == [True, False, False]


@pytest.mark.parametrize("dimension", [2, 40])
def test_a_mixture_finds_two_regions_and_weighs_them_rightly(dimension):
    def judge(points):
        thin = np.minimum(points[:, 1] - 3.0, 3.2 - points[:, 1])
        return np.maximum(-3.5 - points[:, 0], thin), np.ones(len(points))

    rng, mixture = np.random.default_rng(3), Mixture.natural(dimension)
    for _ in range(3):
        mixture = mixture.following(judge, np.zeros((0, dimension)), 0.0, rng)
    points, mass = mixture.sample(40_000, rng)
    assert mass.sum() == pytest.approx(1, rel=0.05)
    assert mass @ (points[:, 0] < -3.5) == pytest.approx(stats.norm.sf(3.5), rel=0.05)
    assert mass @ (abs(points[:, 1] - 3.1) < 0.1) == pytest.approx(stats.norm.sf(3) - stats.norm.sf(3.2), rel=0.05)


def test_a_crash_is_reduced_to_the_coordinates_that_cause_it():
    found = simplified(np.array([[4.0, -3.0, 2.0, 3.5]]), lambda at: (np.minimum(at[:, 0], at[:, 3]) - 3, None))
    assert found.tolist() == [[4.0, 0.0, 0.0, 3.5]]
