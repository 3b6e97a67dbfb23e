"""The model of one response, a number or some places of a field: several forms, mixed.

They are mixed in the mapped values of the heaviest. Where they disagree, that is part of the mixture's variance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Indices
from tailquad_engine.regression.pieces import shares_of
from tailquad_engine.regression.posterior import OutputMap, Posterior
from tailquad_engine.regression.trend import SOFTNESS, Features
from tailquad_engine.surrogate.censoring import Marks
from tailquad_engine.surrogate.coordinates import Coordinates

_SHARP = -2.0
_MOST_LOG_RATIO = 2.0
"""Of two maps' slopes. They differ by more only where no run has been."""


@dataclass(frozen=True)
class Member:
    posterior: Posterior
    ordered: bool
    weight: float


@dataclass(frozen=True)
class Spread:
    """The mixture of the forms' normal distributions of the mapped value at each point, each at its own place."""

    means: Array
    stds: Array
    """`(forms, points, 1)`."""
    weights: Array
    map: OutputMap
    marks: Marks

    def outputs(self, scores: Array | float, rounded: bool = False) -> Array:
        """Quantiles, at `(points, some)` normal scores.

        A mixture's lie between those of its parts. So two forms that differ on how safe a point is do not make it fail.
        """
        own = self.means + self.stds * scores
        mapped = np.clip(self._moments[0] + self._moments[1] * scores, own.min(axis=0), own.max(axis=0))
        return self.marks.shown(self.map.inverse(mapped), rounded)

    @property
    def chance_of_showing(self) -> Array:
        """That it is off its plateau."""
        ends = np.hstack([self.marks.lowest, self.marks.highest])
        mapped = np.where(np.isfinite(ends), self.map(np.where(np.isfinite(ends), ends, 0.0))[0], ends)
        return np.diff(special.ndtr((mapped - self._moments[0]) / self._moments[1]))[:, 0]

    def rows(self, rows: Indices) -> "Spread":
        return Spread(self.means[:, rows], self.stds[:, rows], self.weights, self.map.rows(rows), self.marks.rows(rows))

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        mean = (self.weights * self.means).sum(axis=0)
        return mean, np.sqrt((self.weights * (self.stds**2 + (self.means - mean) ** 2)).sum(axis=0))


@dataclass(frozen=True)
class ResponseModel:
    """It takes the normal scores of all the variables."""

    members: Sequence[Member]
    """The heaviest first."""
    coordinates: Coordinates
    marks: Marks

    @cached_property
    def leader(self) -> Posterior:
        return self.members[0].posterior

    @property
    def modes(self) -> int:
        """Pieces can also stand in for a curve. They are modes if every form has them, and they meet in sharp kinks."""
        trends = [each.posterior.fit.trend for each in self.members]
        return min(each.pieces if each.coefficients[0, SOFTNESS] < _SHARP else 1 for each in trends)

    def has_learnt_the_mode_at(self, scores: Array) -> bool:
        """A piece governs at this one point that is not the main one, and that has values enough to fix its plane."""
        fit, (_, features) = self.leader.fit, next(self._features(scores))
        counts = shares_of(fit) @ fit.data.readings.is_finite[0]
        own = fit.trend.joined(fit.trend.by_piece(features))[1][0, :, 0].argmax()
        return bool(fit.trend.dimension + 2 < counts[own] < counts.max())

    def outputs(self, scores: Array, rounded: bool = False) -> Array:
        """`(points, places)`: the median. Searches need a slope, so a staircase is smooth unless it is `rounded`."""
        mean = np.zeros(1)
        for member, features in self._features(scores):
            own = member.posterior.mean(features)
            if member.posterior is not self.leader:
                own = self.leader.map(member.posterior.map.inverse(own))[0]
            mean = mean + member.weight * own
        return self.marks.shown(self.leader.map.inverse(mean), rounded).T

    def by_piece(self, scores: Array) -> Array:
        """`(points, pieces)`: a number's outputs by each piece of its heaviest form's trend alone."""
        _, features = next(self._features(scores))
        return self.leader.map.inverse(self.leader.fit.trend.by_piece(features)[0]).T

    def spread(self, scores: Array, places: Indices) -> Spread:
        """Of what a run would give. `places` has one for each point, or is of no account for a number."""
        places, weights = self._own(places), np.array([each.weight for each in self.members])
        parts = []
        for member, features in self._features(scores):
            mean, variance = member.posterior.predict(features, places)
            mean, slopes = self._converted(member.posterior, mean, places)
            parts.append((mean, slopes * np.sqrt(variance + member.posterior.scatter[places])))
        means, stds = np.transpose(parts, (1, 0, 2))[..., None]
        return Spread(means, stds, weights[:, None, None], self.leader.map.rows(places), self.marks.rows(places))

    def correlation(self, scores: Array, places: Indices) -> Array:
        """Between the errors at the points. Its diagonal leaves out the scatter, and so can be below 1."""
        places, weights = self._own(places), np.array([each.weight for each in self.members])
        total, scatter, means = np.zeros((len(scores), len(scores))), np.zeros(len(scores)), []
        for member, features in self._features(scores):
            mean, covariance = member.posterior.covariance(features, places)
            mean, slopes = self._converted(member.posterior, mean, places)
            covariance *= np.outer(member.weight * slopes, slopes)
            total += covariance
            scatter += member.weight * slopes**2 * member.posterior.scatter[places]
            means.append(mean)
        apart = np.array(means) - weights @ means
        total += apart.T * weights @ apart
        stds = np.sqrt(np.maximum(total.diagonal(), 0.0) + scatter)
        return np.clip(total / np.outer(stds, stds), -1.0, 1.0)

    def _own(self, places: Indices) -> Indices:
        return places * (len(self.marks.lowest) > 1)

    def _features(self, scores: Array) -> Iterator[tuple[Member, Features]]:
        features = self.coordinates.features(scores)
        return ((each, self.coordinates.in_order(features) if each.ordered else features) for each in self.members)

    def _converted(self, posterior: Posterior, mapped: Array, places: Indices) -> tuple[Array, Array]:
        """To the leader's values, with the slope of that."""
        if posterior is self.leader:
            return mapped, np.ones(len(mapped))
        own = posterior.map.rows(places)
        converted, log_slopes = self.leader.map.rows(places)(outputs := own.inverse(mapped[:, None]))
        return converted[:, 0], np.exp(np.clip(log_slopes - own(outputs)[1], -_MOST_LOG_RATIO, _MOST_LOG_RATIO))[:, 0]
