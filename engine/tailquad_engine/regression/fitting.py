"""The fit of a response: its output map, its trend and its residuals, for a stack of places at once.

Each pass linearises the trend and the map about their coefficients, which makes the whole a Gaussian process (Laplace's
approximation). That gives the next coefficients by a Gauss-Newton step, the next variances by MacKay's fixed points,
and each run's prediction by all the others. From those follow the sites of the bounds, and which runs are set aside.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask, squared_norms
from tailquad_engine.regression.censored import Sites, left_out
from tailquad_engine.regression.gaussian_process import inverse_factors
from tailquad_engine.regression.output_map import Bend
from tailquad_engine.regression.readings import Standardised, by_bend
from tailquad_engine.regression.residuals import Likelihood, Residuals, next_amplitudes
from tailquad_engine.regression.shrinkage import Shrinkage
from tailquad_engine.regression.trend import FALL, SOFTNESS, Trend

LEAST_SCATTER = 2e-5
"""Of values with a spread of 1. It keeps the covariance within what floats can factorise."""
_OUTLYING = 3.0
"""A run that misses by more standard deviations than this gets a variance of its own (relevance pursuit)."""
_COST_OF_A_PART = 2.5
"""What a piece or an outlier takes off the log evidence, for the many runs at which it could have been."""
_SHARES_OF_A_STEP = 0.4 ** np.arange(4)
_SETTLED = 0.1


@dataclass(frozen=True)
class Fit:
    """Arrays have a row for each place. Rival fits of one place are stacked in the same way."""

    data: Standardised
    trend: Trend
    shrinkage: Shrinkage
    residuals: Residuals
    amplitudes: Array
    sites: Sites
    """Their values are offsets from the readings'. A run that is known and trusted has a variance of 0."""

    def improved(self, passes: int) -> "Fit":
        fit = self
        for _ in range(passes):
            before, fit = fit, fit._next()
            moved = np.abs(fit.left - before.left) / np.sqrt(before.misses[1] + before.sites.variances)
            if max(moved.max() / _OUTLYING, np.abs(np.log(fit.amplitudes / before.amplitudes)).max()) < _SETTLED:
                break
        return fit

    def with_best_residuals(self) -> "Fit":
        others = self.slopes @ self.slopes.mT + _diagonal(self._fixed_noise)
        likelihood = Likelihood(self.data.readings.features.logs, self._linear, others, self.amplitudes)
        residuals, amplitudes = likelihood.best(self.residuals)
        return replace(self, residuals=residuals, amplitudes=amplitudes)

    def rows(self, rows: Indices) -> "Fit":
        """Some of the rival fits of one place, or copies of one."""
        trend = replace(self.trend, coefficients=self.trend.coefficients[rows])
        sites = Sites(self.sites.values[rows], self.sites.variances[rows])
        return Fit(self.data, trend, self.shrinkage.rows(rows), self.residuals, self.amplitudes[rows], sites)

    @cached_property
    def bends(self) -> tuple[Bend, Array]:
        return self.data.bent(self.trend.coefficients)

    @cached_property
    def correlation(self) -> Array:
        """Of the residuals at the runs."""
        return self.residuals.correlation(logs := self.data.readings.features.logs, logs)

    @cached_property
    def noise(self) -> Array:
        """Each run's variance, its site's included."""
        return self.amplitudes[:, None] ** 2 * self.residuals.scatter + self._fixed_noise

    @cached_property
    def slopes(self) -> Array:
        """`(places, runs, coefficients)`, by coefficients in units of their priors' standard deviations."""
        slopes = self._linearised[1]
        slopes[..., FALL:SOFTNESS] = -by_bend(self.bends[1])
        return slopes * self.shrinkage.stds[:, None]

    @cached_property
    def whiten(self) -> Array:
        """The inverse factor of the runs' whole covariance."""
        return inverse_factors(self._residual_covariance + self.slopes @ self.slopes.mT)

    @cached_property
    def residual_weights(self) -> Array:
        """With these, the residuals' process takes up all that the trend leaves, even if the passes have not ended."""
        return _solved(self._residual_whiten, self.left)

    @cached_property
    def misses(self) -> tuple[Array, Array]:
        """By how much each run's value lies above its prediction by all the others, and that prediction's variance."""
        mean, variance = left_out(self.sites, self._weights, _column_squares(self.whiten))
        return -mean, variance

    @property
    def is_outlying(self) -> Mask:
        return ~self._is_bound & (self.sites.variances > self.misses[1])

    @property
    def log_chances(self) -> Array:
        """Of each run's bounds, given the others."""
        return self._refined[1]

    @cached_property
    def evidence(self) -> Array:
        """The logarithm of the marginal likelihood times the prior."""
        misses, variances = self.misses
        misfit = (self.left * self.residual_weights).sum(axis=1) + squared_norms(self._sizes)
        of_bounds = self.log_chances - self.sites.log_density(-misses, variances)
        by_run = np.where(self._is_bound, of_bounds, self.data.log_slopes * ~self.data.readings.is_censored)
        by_run = by_run + np.log(np.diagonal(self.whiten, axis1=1, axis2=2))
        parts = self.is_outlying.sum(axis=1) + self.trend.pieces
        priors = self.residuals.log_prior(self.amplitudes)[0] + self.shrinkage.log_prior - _COST_OF_A_PART * parts
        return by_run.sum(axis=1) - misfit / 2 + priors

    def _next(self) -> "Fit":
        known, fixed = _column_squares(self.whiten @ self.slopes), self._fixed_noise
        moved = self._stepped((self._weights[:, None] @ self.slopes)[:, 0] - self._sizes)
        weights = _solved(self._residual_whiten, moved.left)
        misfit = (weights * (moved.left - weights * fixed)).sum(axis=1)
        freedom = weights.shape[1] - known.sum(axis=1) - (_column_squares(self.whiten) * fixed).sum(axis=1)
        amplitudes = next_amplitudes(self.amplitudes, np.maximum(misfit, 0.0), np.maximum(freedom, 0.0))
        shrinkage = self.shrinkage.updated(moved.trend.coefficients, known)
        following = Fit(self.data, moved.trend, shrinkage, self.residuals, amplitudes, self._next_sites())
        # These depend on nothing that has changed since, and are the dearest.
        vars(following).update(bends=moved.bends, correlation=self.correlation, _linearised=moved._linearised)
        return following

    def _stepped(self, step: Array) -> "Fit":
        """Each place goes by as much of its step as leaves it hardly worse."""

        def loss(fit: Fit) -> Array:
            return squared_norms((self._residual_whiten @ fit.left[..., None])[..., 0]) + squared_norms(fit._sizes)

        before, shares, is_worse = loss(self), np.ones((len(step), 1)), np.ones(len(step), dtype=bool)
        for share in _SHARES_OF_A_STEP:
            shares[is_worse] = share
            moved = replace(self, trend=self.trend.moved(shares * step * self.shrinkage.stds))
            if not (is_worse := loss(moved) > before + 1).any():
                break
        return moved

    def _next_sites(self) -> Sites:
        is_bound, refined = self._is_bound, self._refined[0]
        return Sites(np.where(is_bound, refined.values, 0.0), np.where(is_bound, refined.variances, self._doubts))

    @cached_property
    def _doubts(self) -> Array:
        """One run that is worse than the others predict may be a freak. Two are a mechanism, and must be explained."""
        misses, variances = self.misses
        doubts = np.clip(misses**2 - _OUTLYING**2 * variances, 0.0, self.data.most_doubt)
        grave = doubts * (misses * self.data.sides > 0) * self.data.readings.is_likely
        return np.where((grave > 0) & (grave < grave.max(axis=1, keepdims=True)), 0.0, doubts)

    @cached_property
    def _is_bound(self) -> Mask:
        """A bound far from its target that the other runs deny is given up, as a value would be."""
        is_denied = (self.log_chances < -(_OUTLYING**2)) & (self._doubts > self.misses[1]) & (self.data.distances > 1)
        return self.data.readings.is_censored & ~is_denied

    @cached_property
    def _refined(self) -> tuple[Sites, Array]:
        readings, (misses, variances) = self.data.readings, self.misses
        if not readings.is_censored.any():
            return self.sites, 0 * misses
        bounds, given = self.bends[0].rows(0)(self.data.bounds)[0], np.array([readings.lower, readings.upper])
        sites = Sites(self.sites.values, np.where(self.sites.variances, self.sites.variances, 1.0))
        return sites.refined(-misses, variances, *np.where(np.isfinite(given), bounds - self.bends[1][0], given))

    @cached_property
    def _fixed_noise(self) -> Array:
        """What does not scale with the amplitude."""
        return LEAST_SCATTER**2 + self.sites.variances

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        return self.trend.linearised(self.data.readings.features)

    @cached_property
    def left(self) -> Array:
        """What the trend leaves of each run."""
        return self.bends[1][0] + self.sites.values - self._linearised[0]

    @cached_property
    def _sizes(self) -> Array:
        return self.trend.coefficients / self.shrinkage.stds

    @cached_property
    def _linear(self) -> Array:
        """The values of the linearised problem, whose prior mean is 0."""
        return self.left + (self.slopes @ self._sizes[..., None])[..., 0]

    @cached_property
    def _weights(self) -> Array:
        return _solved(self.whiten, self._linear)

    @cached_property
    def _residual_covariance(self) -> Array:
        return self.amplitudes[:, None, None] ** 2 * self.correlation + _diagonal(self.noise)

    @cached_property
    def _residual_whiten(self) -> Array:
        return inverse_factors(self._residual_covariance)


def _solved(whiten: Array, values: Array) -> Array:
    return (whiten.mT @ (whiten @ values[..., None]))[..., 0]


def _column_squares(matrices: Array) -> Array:
    return np.einsum("pij,pij->pj", matrices, matrices)


def _diagonal(variances: Array) -> Array:
    return variances[:, None] * np.eye(variances.shape[1])
