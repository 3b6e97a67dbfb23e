import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from tailquad_engine.cores import using_cores
from tailquad_engine.regression.boosted import BoostedTrees
from tailquad_engine.regression.censored import above_zero
from tailquad_engine.regression.folds import FoldEnsemble, Folds
from tailquad_engine.regression.gaussian_process import GaussianProcess, Prior
from tailquad_engine.regression.kernels import MATERN52, SEPARABLE_MATERN32, SQUARED_EXPONENTIAL
from tailquad_engine.regression.maximum_likelihood import NUGGET, ORDINARY, UNIVERSAL, fit_process, profile
from tailquad_engine.regression.spaces import NormalSpace
from tests.support.studies import rng

POINTS, NEW = rng(1).normal(0, 2, (25, 3)), rng(2).normal(0, 2, (3000, 3))
VALUES = np.sin(POINTS[:, 0]) + POINTS[:, 1] * POINTS[:, 2] / 4
LENGTHS = np.array([1.5, 3.0, 2.0])


@pytest.mark.parametrize(
    ("ours", "theirs"), [(SQUARED_EXPONENTIAL, kernels.RBF(LENGTHS)), (MATERN52, kernels.Matern(LENGTHS, nu=2.5))]
)
@pytest.mark.parametrize("trend", [False, True])
def test_the_posterior_is_scikit_learns(ours, theirs, trend):
    process = GaussianProcess(
        Prior(ours, LENGTHS, 2.0, 0.0, np.array([3.0, 1, 1, 1]) if trend else None), POINTS, VALUES, 1e-6
    )
    kernel = 4.0 * theirs + kernels.DotProduct(3.0) if trend else 4.0 * theirs
    oracle = GaussianProcessRegressor(kernel, alpha=1e-6, optimizer=None).fit(POINTS, VALUES)
    assert np.array(process.predict(NEW)) == pytest.approx(np.array(oracle.predict(NEW, return_std=True)), abs=1e-6)
    assert process.covariance(NEW[:9], NEW[:9]) == pytest.approx(oracle.predict(NEW[:9], return_cov=True)[1], abs=1e-6)


def test_the_fit_is_at_least_as_likely_as_scikit_learns():
    prior = fit_process(ORDINARY, POINTS, VALUES).prior
    kernel = kernels.ConstantKernel() * kernels.RBF(LENGTHS)
    oracle = GaussianProcessRegressor(
        kernel, alpha=NUGGET * prior.amplitude**2, n_restarts_optimizer=3, random_state=0
    ).fit(POINTS, VALUES - prior.mean)
    assert (
        oracle.log_marginal_likelihood(np.log([prior.amplitude**2, *prior.lengths]))
        > oracle.log_marginal_likelihood_value_ - 0.02
    )


def test_universal_kriging_solves_its_textbook_system():
    process = fit_process(UNIVERSAL, POINTS, VALUES)

    def correlation(a, b):
        gaps = np.sqrt(3) * np.abs(a[:, None] - b) / process.prior.lengths
        return ((1 + gaps) * np.exp(-gaps)).prod(axis=2)

    basis, new = np.column_stack([np.ones(25), POINTS]), NEW[:20]
    right = np.vstack([correlation(POINTS, new), np.ones(20), new.T])
    weights = np.linalg.solve(np.block([[correlation(POINTS, POINTS), basis], [basis.T, np.zeros((4, 4))]]), right)
    mean, std = process.predict(new)
    assert process.prior.kernel is SEPARABLE_MATERN32
    assert mean == pytest.approx(VALUES @ weights[:25], abs=1e-4)
    assert std == pytest.approx(process.prior.amplitude * np.sqrt(1 - (weights * right).sum(axis=0)), rel=1e-3)


@pytest.mark.parametrize("family", [ORDINARY, UNIVERSAL])
def test_the_likelihoods_gradient_is_its_finite_difference(family):
    numeric = optimize.approx_fprime(np.log(LENGTHS), lambda at: profile(family, at, POINTS, VALUES).loss, 1e-6)
    assert profile(family, np.log(LENGTHS), POINTS, VALUES).gradient == pytest.approx(numeric, rel=1e-3, abs=1e-3)


def test_repeated_points_do_not_break_the_factorisation():
    process = GaussianProcess(
        Prior(SQUARED_EXPONENTIAL, LENGTHS, 1.0), np.vstack([POINTS, POINTS]), np.tile(VALUES, 2), 0.0
    )
    assert process.predict(POINTS)[0] == pytest.approx(VALUES, abs=1e-3)


def test_the_number_of_cores_changes_no_digit():
    process, many = fit_process(ORDINARY, POINTS, VALUES), np.tile(NEW, (10, 1))
    with using_cores(1):
        alone = process.predict(many)
    with using_cores(3):
        assert np.array_equal(process.predict(many), alone)


def test_bounds_have_the_effect_of_rejection_sampling():
    covariance, bounds = (np.array([[1, 0.6, 0.2], [0.6, 2, -0.5], [0.2, -0.5, 1.5]]), np.array([0.5, -0.3, 0.2]))
    draws = rng().multivariate_normal(np.zeros(3), covariance, 400_000)
    kept = draws[(draws > bounds).all(axis=1)]
    sites, log_chance = above_zero(-bounds, covariance, 0.0)
    assert covariance @ np.linalg.solve(covariance + np.diag(sites.variances), sites.values + bounds) == pytest.approx(
        kept.mean(axis=0), abs=0.03
    )
    assert np.exp(log_chance) == pytest.approx(stats.multivariate_normal(cov=covariance).cdf(-bounds), rel=0.03)


@pytest.mark.slow
def test_the_ensembles_mean_and_std_are_those_of_its_folds():
    import xgboost
    from sklearn.model_selection import RepeatedKFold

    folds = RepeatedKFold(n_splits=3, n_repeats=2, random_state=7).split(POINTS)
    trees = (
        xgboost.XGBRegressor(n_estimators=30, max_depth=5, learning_rate=0.05).fit(POINTS[kept], VALUES[kept])
        for kept, _ in folds
    )
    members = np.reshape([each.predict(NEW[:40]) for each in trees], (2, 3, 40))
    mean, std = FoldEnsemble(BoostedTrees(30, 5, 0.05), Folds(3, 2, 7), NormalSpace(), POINTS, VALUES).predict(NEW[:40])
    assert mean == pytest.approx(members.mean(axis=(0, 1)), abs=0.01)
    assert std == pytest.approx(np.sqrt(members.var(axis=1).mean(axis=0)), abs=0.01)
