"""A rough model with no settings to fit: the values at the runs, blended by weights that suit any place of a field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.regression.fitting import LEAST_SCATTER
from tailquad_engine.regression.gaussian_process import inverse_factor
from tailquad_engine.regression.kernels import MATERN52
from tailquad_engine.regression.residuals import Residuals
from tailquad_engine.surrogate.coordinates import Coordinates

_IGNORED = 1e3
"""The noise of a run that is to teach nothing."""


@dataclass(frozen=True)
class Blend:
    """A Gaussian process about a plane."""

    coordinates: Coordinates
    scores: Array
    """Of the runs."""
    is_ignored: Mask | bool = False

    def weights(self, scores: Array) -> Array:
        return self._covariance(scores) @ self._precision

    def left_out(self, values: Array) -> Array:
        """What the other runs predict of each of `(runs, places)` values."""
        return values - self._precision @ values / self._precision.diagonal()[:, None]

    @property
    def doubts(self) -> Array:
        """The standard deviations of those predictions, up to a common factor."""
        return np.sqrt(np.maximum(1 / self._precision.diagonal() - _IGNORED * self.is_ignored, self._usual.scatter))

    @cached_property
    def _usual(self) -> Residuals:
        return Residuals.usual(len(self.coordinates.variables))

    @cached_property
    def _precision(self) -> Array:
        noise = self._usual.scatter + _IGNORED * self.is_ignored
        whiten = inverse_factor(self._covariance(self.scores) + noise * np.eye(len(self.scores)))
        return whiten.T @ whiten

    @cached_property
    def _features(self) -> Array:
        return self.coordinates.features(self.scores).values

    def _covariance(self, scores: Array) -> Array:
        own, runs = self.coordinates.features(scores).values, self._features
        return 1 / LEAST_SCATTER + own @ runs.T + MATERN52.between(self._usual.scaled(own), self._usual.scaled(runs))


@dataclass(frozen=True)
class RoughField:
    blend: Blend
    values: Array

    def outputs(self, scores: Array, rounded: bool = False) -> Array:
        return self.blend.weights(scores) @ self.values
