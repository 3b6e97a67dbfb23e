"""What the trend leaves: a Gaussian process, and scatter."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tailquad_engine.arrays import Array
from tailquad_engine.regression.gaussian_process import inverse_factors
from tailquad_engine.regression.kernels import SQUARED_EXPONENTIAL, length_gradient
from tailquad_engine.regression.regimes import Regime

_USUAL_LENGTH = 4.0
"""Times the root of the number of variables."""
_USUAL_AMPLITUDE = 0.3
_USUAL_SCATTER = 0.01
_SPARE_RUNS = 2.0
"""The prior holds the amplitude up until so many more runs fit than the trend could have made fit."""
_FREEDOM = 4
"""Of the length scales' Student prior."""
_EVALUATIONS = 15
_LOG_LENGTHS, _LOG_FACTORS = (-2.5, 8.0), (-12.0, 2.0)
"""The bounds of a search. The second are for the scatter, and for the change of the amplitudes."""
_SCATTER_VARIANCE = 9.0
"""Of its logarithm."""
_RIDGE_UNIT = 0.05
"""It gives the search steps of about the same worth in all the settings."""


@dataclass(frozen=True)
class Residuals:
    log_lengths: Array
    log_scatter: float
    """Over the amplitude."""
    ridge: Array
    """Empty, or an oblique direction along which they vary quickly, as at a resonance."""
    regime: Regime | None = None
    """Never beside a ridge."""

    @classmethod
    def usual(cls, dimension: int, is_rough: bool = False) -> "Residuals":
        scatter = 1.0 if is_rough else _USUAL_SCATTER
        return cls(np.full(dimension, math.log(_USUAL_LENGTH * dimension**0.5)), math.log(scatter), np.empty(0))

    @property
    def settings(self) -> Array:
        shape = self.regime.settings if self.regime else self.ridge / _RIDGE_UNIT
        return np.r_[self.log_lengths, self.log_scatter, shape]

    def with_settings(self, settings: Array) -> "Residuals":
        count = len(self.log_lengths)
        lengths, scatter, shape = settings[:count], float(settings[count]), settings[count + 1 :]
        if len(shape) > count:
            return Residuals(lengths, scatter, shape[:0], Regime.with_settings(shape, count))
        return Residuals(lengths, scatter, _RIDGE_UNIT * shape)

    @property
    def freedom(self) -> int:
        """How many of its settings were free to follow single runs."""
        return self.regime.freedom if self.regime else len(self.ridge)

    @property
    def scatter(self) -> float:
        """Its variance, for an amplitude of 1."""
        return math.exp(2 * self.log_scatter)

    def scaled(self, points: Array) -> Array:
        scaled = points * np.exp(-self.log_lengths)
        return np.column_stack([scaled, points @ self.ridge]) if len(self.ridge) else scaled

    def correlation(self, first: Array, second: Array) -> Array:
        """It exceeds 1 in a regime."""
        found = SQUARED_EXPONENTIAL.between(self.scaled(first), self.scaled(second))
        return found * (1 + self.regime.between(first, second)) if self.regime else found

    def variance(self, points: Array) -> Array | float:
        return 1 + self.regime.sizes(points) ** 2 if self.regime else 1.0

    def log_prior(self, amplitudes: Array) -> tuple[Array, Array]:
        """For each place, and its gradient by the settings.

        Length scales are pulled together by a Student prior, which lets a few leave. A ridge's direction is fitted and
        not integrated over, so it pays what its freedom is worth.
        """
        usual = self.usual(len(self.log_lengths))
        centre = (offsets := self.log_lengths - usual.log_lengths - bool(len(self.ridge))).mean()
        spread, scatter = _FREEDOM + (apart := offsets - centre) ** 2, self.log_scatter - usual.log_scatter
        pull = _FREEDOM * apart / spread
        loss = _FREEDOM / 2 * np.log(spread).sum() + centre**2 + scatter**2 / _SCATTER_VARIANCE / 2
        of_shape, by_shape = self.regime.loss() if self.regime else (1.5 * len(self.ridge), 0 * self.ridge)
        loss += of_shape
        gradient = np.r_[pull + (2 * centre - pull.sum()) / len(apart), scatter / _SCATTER_VARIANCE, by_shape]
        return -loss - _SPARE_RUNS * np.log(amplitudes / _USUAL_AMPLITUDE + _USUAL_AMPLITUDE / amplitudes), -gradient


def next_amplitudes(amplitudes: Array, misfit: Array, freedom: Array) -> Array:
    """MacKay's fixed point under that prior, from the weighted squares and the runs that are left to explain them."""
    ceiling = 2 * _SPARE_RUNS / (1 + (_USUAL_AMPLITUDE / amplitudes) ** 2)
    ratios = (misfit + _SPARE_RUNS) / (freedom + ceiling)
    # The way down to an exact fit is long, so it is taken at twice the pace.
    return amplitudes * np.minimum(np.sqrt(ratios), np.maximum(ratios, 1 / 4))


@dataclass(frozen=True)
class Likelihood:
    """Of `(places, runs)` values. The places together count as one, since they show much the same."""

    points: Array
    values: Array
    others: Array
    """`(places, runs, runs)`: the covariance that is not the residuals'."""
    amplitudes: Array

    def best(self, start: Residuals) -> tuple[Residuals, Array]:
        """With the amplitudes that go with it."""
        shape = start.regime.bounds if start.regime else [(None, None)] * len(start.ridge)
        bounds = [*[_LOG_LENGTHS] * len(start.log_lengths), _LOG_FACTORS, *shape]
        found = optimize.minimize(
            lambda each: self.loss(start.with_settings(each[:-1]), each[-1]),
            np.r_[start.settings, 0.0],
            jac=True,
            method="L-BFGS-B",
            bounds=[*bounds, _LOG_FACTORS],
            options={"maxfun": _EVALUATIONS * (2 if start.regime else 1), "gtol": 0.1},
        )
        return start.with_settings(found.x[:-1]), self.amplitudes * math.exp(found.x[-1])

    def loss(self, residuals: Residuals, log_factor: float) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient by the settings and by a factor on all the amplitudes."""
        amplitudes, scaled = self.amplitudes * math.exp(log_factor), residuals.scaled(self.points)
        correlation = SQUARED_EXPONENTIAL.between(scaled, scaled)
        if regime := residuals.regime:
            correlation += (inside := correlation * regime.between(self.points, self.points))
        own = correlation + residuals.scatter * np.eye(len(scaled))
        whiten = inverse_factors(amplitudes[:, None, None] ** 2 * own + self.others)
        whitened = whiten @ self.values[..., None]
        weights = whiten.mT @ whitened
        by_own = np.tensordot(amplitudes**2 / len(whiten), whiten.mT @ whiten - weights * weights.mT, axes=1)
        by_distance, dimension = by_own * correlation, self.points.shape[1]
        by_ridge = (by_distance - np.diag(by_distance.sum(axis=1))) @ scaled[:, -1] @ self.points * _RIDGE_UNIT
        by_lengths = length_gradient(scaled[:, :dimension], by_distance) / 2
        by_shape = regime.gradient(self.points, by_own * inside) if regime else by_ridge[: len(residuals.ridge)]
        gradient = np.r_[by_lengths, residuals.scatter * by_own.trace(), by_shape]
        by_factor = np.vdot(by_own, own) + _SPARE_RUNS * np.tanh(np.log(amplitudes / _USUAL_AMPLITUDE)).mean()
        log_prior, by_settings = residuals.log_prior(amplitudes)
        loss = np.vdot(whitened, whitened) / 2 - np.log(np.diagonal(whiten, axis1=1, axis2=2)).sum()
        return float(loss / len(whiten) - log_prior.mean()), np.r_[gradient - by_settings, by_factor]
