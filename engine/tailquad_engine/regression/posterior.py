"""What a fit says of new points, in its own mapped values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailquad_engine.arrays import Array, Indices, squared_norms
from tailquad_engine.regression.fitting import LEAST_SCATTER, Fit
from tailquad_engine.regression.output_map import Bend
from tailquad_engine.regression.readings import by_bend
from tailquad_engine.regression.trend import FALL, SOFTNESS, Features


@dataclass(frozen=True)
class OutputMap:
    """From the output's own units to a fit's, with a row for each place."""

    first: Bend
    second: Bend

    def __call__(self, outputs: Array) -> tuple[Array, Array]:
        """Also the logarithm of the slope."""
        standard, log_slopes = self.first(outputs)
        mapped, more = self.second(standard)
        return mapped, log_slopes + more

    def inverse(self, mapped: Array) -> Array:
        return self.first.inverse(self.second.inverse(mapped))

    def rows(self, places: Indices) -> "OutputMap":
        return OutputMap(self.first.rows(places), self.second.rows(places))


@dataclass(frozen=True)
class Posterior:
    fit: Fit

    @cached_property
    def map(self) -> OutputMap:
        return OutputMap(self.fit.data.map, self.fit.bends[0].rows(0))

    @cached_property
    def scatter(self) -> Array:
        """Its variance at each place. What is too rough to follow is part of the response."""
        return self.fit.amplitudes**2 * self.fit.residuals.scatter + LEAST_SCATTER**2

    def mean(self, features: Features) -> Array:
        """`(places, points)`."""
        return self.fit.trend(features) + self._weights @ self._correlation(features).T

    def predict(self, features: Features, places: Indices) -> tuple[Array, Array]:
        """The mean and the variance of each point at its own place, without the scatter."""
        mean, variance = np.empty((2, len(features)))
        for place in np.unique(places):
            rows = places == place
            mean[rows], _, slopes, explained = self._projected(features[rows], place)
            own = self.fit.amplitudes[place] ** 2 * self.fit.residuals.variance(features.logs[rows])
            variance[rows] = own + squared_norms(slopes) - squared_norms(explained)
        return mean, np.maximum(variance, 0.0)

    def covariance(self, features: Features, places: Indices) -> tuple[Array, Array]:
        """The mean too. All places are taken to err by the same draws of their priors, as one run teaches them all."""
        fit, (_, runs, coefficients) = self.fit, self.fit.slopes.shape
        (correlation, weights), by_trend = np.empty((2, len(features), runs)), np.empty((len(features), coefficients))
        mean = np.empty(len(features))
        for place in np.unique(places):
            rows = places == place
            mean[rows], correlation[rows], slopes, explained = self._projected(features[rows], place)
            weights[rows] = explained @ fit.whiten[place]
            by_trend[rows] = slopes - weights[rows] @ fit.slopes[place]
        crossed = weights @ (correlation - weights @ fit.correlation / 2).T
        covariance = fit.residuals.correlation(features.logs, features.logs) - crossed - crossed.T
        covariance *= np.outer(fit.amplitudes[places], fit.amplitudes[places])
        independent = np.hstack([by_trend, weights * np.sqrt(fit.noise[places])])
        return mean, covariance + independent @ independent.T

    @cached_property
    def _weights(self) -> Array:
        return self.fit.amplitudes[:, None] ** 2 * self.fit.residual_weights

    def _correlation(self, features: Features) -> Array:
        return self.fit.residuals.correlation(features.logs, self.fit.data.readings.features.logs)

    def _projected(self, features: Features, place: int) -> tuple[Array, Array, Array, Array]:
        """The mean, the correlation with the runs, the slopes by the coefficients, and the part that runs explain."""
        fit, one = self.fit, slice(place, place + 1)
        trend = replace(fit.trend, coefficients=fit.trend.coefficients[one], zeros=fit.trend.zeros[one])
        (mean, slopes), correlation = trend.linearised(features), self._correlation(features)
        mean += correlation @ self._weights[place]
        bends = fit.bends[0].rows(slice(None), one)
        slopes[..., FALL:SOFTNESS] = -by_bend(bends(bends.rows(0).inverse(mean))[0])
        slopes = slopes[0] * fit.shrinkage.stds[place]
        covariance = fit.amplitudes[place] ** 2 * correlation + slopes @ fit.slopes[place].T
        return mean[0], correlation, slopes, covariance @ fit.whiten[place].T
