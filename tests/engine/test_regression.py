"""The parts of a response's fit, each against a finite difference, a closed form or a fit without one run."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from tailquad_engine.regression.censored import truncated
from tailquad_engine.regression.fitting import Fit
from tailquad_engine.regression.output_map import Bend, standardising
from tailquad_engine.regression.posterior import Posterior
from tailquad_engine.regression.readings import Readings, Standardised
from tailquad_engine.regression.residuals import Likelihood, Residuals
from tailquad_engine.regression.shrinkage import Shrinkage
from tailquad_engine.regression.trend import FALL, HEAD, SOFTNESS, Features, Trend
from tests.support.studies import rng

POINTS = rng().normal(0, 1.5, (30, 3))
FEATURES = Features(POINTS + 0.1 * POINTS**2, POINTS)
VALUES = np.array([5 + POINTS[:, 0] + np.sin(POINTS[:, 1]), np.exp(0.3 * POINTS[:, 2] + 0.1 * POINTS[:, 0] ** 2)])


def fit():
    data = Standardised.of(Readings(FEATURES, VALUES, VALUES, VALUES, VALUES), reciprocal=False)
    trend = Trend(np.zeros((2, HEAD + 7)), data.zeros, 1, 3)
    shrinkage, residuals = Shrinkage.of(trend, np.ones((2, 2, 1))), Residuals.usual(3)
    return Fit(data, trend, shrinkage, residuals, np.ones(2), data.first_sites([])).improved(40)


@pytest.mark.parametrize("seed", range(20))
def test_any_bend_rises_and_has_its_inverse_and_its_slope(seed):
    fall, shape = rng(seed).uniform([-8, -1.5], [8, 1.5]) * (rng(seed + 1).random(2) < 0.8)
    bend, values = Bend.of(*np.array([[[2.0]], [[7.0]], [[fall]]]), shape), np.linspace(-3, 12, 40)[None]
    mapped, log_slopes = bend(values)
    assert (np.diff(mapped) > 0).all()
    assert bend.inverse(mapped) == pytest.approx(values, abs=1e-4)
    assert (bend(values + 1e-7)[0] - mapped) / 1e-7 == pytest.approx(np.exp(log_slopes + 0 * mapped), rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reciprocal_is_one_and_knows_where_infinity_lies(sign):
    values = sign * np.array([[1.0, 2, 3, 5, 9]])
    bend, zero = standardising(values, reciprocal=True)
    assert np.ptp((bend(values)[0] - zero) * values) == pytest.approx(0, abs=1e-6)


def test_one_tiny_value_does_not_outweigh_the_others_in_a_reciprocal():
    values = np.array([[1e-12, 1, 2, 3, 5]])
    assert np.ptp(standardising(values, reciprocal=True)[0](values)[0][0, 1:]) > 0.05


@pytest.mark.parametrize(("rows", "joint"), [(1, 1), (4, 1), (3, -1)])
def test_the_trends_slopes_are_its_finite_differences(rows, joint):
    trend = Trend(0.3 * rng(1).standard_normal((1, HEAD + 7 * rows)), np.array([[3.0]]), joint, 3)
    numerical = optimize.approx_fprime(
        trend.coefficients[0], lambda at: replace(trend, coefficients=at[None])(FEATURES)[0], 1e-7
    )
    assert trend.linearised(FEATURES)[1][0] == pytest.approx(numerical, abs=1e-4)
    assert not numerical[:, FALL:SOFTNESS].any()


@pytest.mark.parametrize("ridge", [[], [0.2, -0.1, 0.3]])
def test_the_likelihoods_gradient_is_its_finite_difference(ridge):
    start = Residuals(np.log([1.5, 3.0, 2.0]), -2.0, np.array(ridge))
    likelihood = Likelihood(POINTS, VALUES, np.array([1 + POINTS @ POINTS.T] * 2), np.array([0.5, 2.0]))

    def loss(at):
        return likelihood.loss(start.with_settings(at[:-1]), at[-1])

    at = np.r_[start.settings, 0.3]
    assert loss(at)[1] == pytest.approx(
        optimize.approx_fprime(at, lambda each: loss(each)[0], 1e-6), rel=2e-3, abs=2e-3
    )


@pytest.mark.parametrize("bounds", [(-1, 2), (0.5, np.inf), (-np.inf, -3), (9, 9.5), (-0.1, 0.05), (20, np.inf)])
def test_the_moments_between_bounds_are_those_of_a_truncated_normal(bounds):
    mean, narrowing, log_chance = (each[0] for each in truncated(*np.array(bounds, dtype=float)[:, None]))
    assert (mean, 1 - narrowing) == pytest.approx(stats.truncnorm.stats(*bounds), rel=1e-4)
    assert np.exp(log_chance) == pytest.approx(stats.norm.sf(bounds[0]) - stats.norm.sf(bounds[1]), rel=1e-6, abs=0)


def test_a_prediction_at_a_run_that_counts_for_nothing_is_its_prediction_by_the_others():
    whole = fit()
    without = replace(whole, sites=replace(whole.sites, variances=1e9 * np.eye(30)[[7, 7]]))
    mean, variance = Posterior(without).predict(FEATURES[np.array([7, 7])], np.arange(2))
    assert variance + Posterior(whole).scatter == pytest.approx(whole.misses[1][:, 7], rel=0.1)
    assert np.abs(whole.bends[1][0][:, 7] - mean) == pytest.approx(0, abs=4 * np.sqrt(variance.max()))


def test_the_covariance_is_positive_and_has_the_predicted_variances_across_places():
    posterior, new, places = Posterior(fit()), rng(2).normal(0, 2, (12, 3)), np.arange(12) % 2
    mean, covariance = posterior.covariance(features := Features(new + 0.1 * new**2, new), places)
    assert np.array([mean, covariance.diagonal()]) == pytest.approx(
        np.array(posterior.predict(features, places)), rel=1e-4
    )
    assert mean == pytest.approx(posterior.mean(features)[places, np.arange(12)])
    assert np.linalg.eigvalsh(covariance).min() > -1e-9
