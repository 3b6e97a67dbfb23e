"""A regime: a slab or a half-space in which a further mechanism is awake, as in a resonance or after cracking.

The residuals have a second process there, which is larger and may vary quickly across the slab. So the runs outside
still fix the trend, and those inside need not follow it. This is the change-surface kernel of Herlands and others.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array

EDGES = 5
"""How many settings a regime has beside its direction."""
_UNITS = np.array([0.2, 0.2, 1.0, 1.0, 1.0])
_DIRECTION_UNIT = 0.1
"""These give a search steps of about the same worth in all the settings."""
_LOG_BOUNDS = (0.0, 4.5), (0.0, 7.0), (-3.0, 3.0)
"""Of the sharpness, the size and the length."""
_TILT = 0.05
"""The scale of the direction's Cauchy prior, by which few variables set a mechanism off."""
_OPEN = 30.0
"""Where an edge lies that no run has shown."""
_SUSPECTS = 12


@dataclass(frozen=True)
class Regime:
    direction: Array
    lower: float
    upper: float
    """Its edges, along the direction."""
    log_sharpness: float
    log_size: float
    """Over the amplitude outside."""
    log_length: float

    @classmethod
    def with_settings(cls, settings: Array) -> Self:
        return cls(_DIRECTION_UNIT * settings[:-EDGES], *(_UNITS * settings[-EDGES:]).tolist())

    @property
    def settings(self) -> Array:
        edges = self.lower, self.upper, self.log_sharpness, self.log_size, self.log_length
        return np.r_[self.direction / _DIRECTION_UNIT, edges / _UNITS]

    @property
    def bounds(self) -> list[tuple[float | None, float | None]]:
        return [*[(None, None)] * (len(self.direction) + 2), *_LOG_BOUNDS]

    @property
    def freedom(self) -> int:
        """Its edges, and the variables that count."""
        return 2 + int((np.abs(self.direction) > _TILT).sum())

    def sizes(self, points: Array) -> Array:
        """Of the second process."""
        return math.exp(self.log_size) * special.expit(self._depths(points)).prod(axis=0)

    def between(self, first: Array, second: Array) -> Array:
        across = self.direction * math.exp(-self.log_length) / math.sqrt(2)
        found = np.square(np.subtract.outer(first @ across, second @ across))
        np.exp(np.maximum(-found, -50.0, out=found), out=found)
        found *= self.sizes(first)[:, None]
        found *= self.sizes(second)
        return found

    def gradient(self, points: Array, weights: Array) -> Array:
        """By the settings, of half the sum of a symmetric matrix times `between`. `weights` are those products."""
        sharpness, length, depths = math.exp(self.log_sharpness), math.exp(self.log_length), self._depths(points)
        by_size, across = weights.sum(axis=1), points @ self.direction / length
        by_depth, by_across = by_size * special.expit(-depths), weights @ across - by_size * across
        by_direction = (sharpness * (by_depth[0] - by_depth[1]) + by_across / length) @ points
        by_edges = sharpness * by_depth.sum(axis=1) * (-1, 1)
        by_logs = np.vdot(by_depth, depths), by_size.sum(), -by_across @ across
        return np.r_[by_direction * _DIRECTION_UNIT, np.r_[by_edges, by_logs] * _UNITS]

    def loss(self) -> tuple[float, Array]:
        """Minus the logarithm of its prior, and the gradient of that. The direction is held to a length of about 1."""
        tilts, excess = self.direction / _TILT, self.direction @ self.direction - 1
        offsets = np.array([self.log_sharpness - 2, self.log_size - 2, self.log_length]) / 2
        loss = np.log1p(tilts**2).sum() / 2 + 10 * excess**2 + offsets @ offsets / 2 + EDGES
        by_direction = tilts / (1 + tilts**2) / _TILT + 40 * excess * self.direction
        return float(loss), np.r_[by_direction * _DIRECTION_UNIT, 0.0, 0.0, offsets / 2]

    def _depths(self, points: Array) -> Array:
        """`(2, points)`: how far inside each edge."""
        along = points @ self.direction
        return math.exp(self.log_sharpness) * np.array([along - self.lower, self.upper - along])


def scanned(points: Array, misses: Array) -> tuple[Regime, float]:
    """The slab whose runs miss the most against those outside it, and the logarithm of that likelihood ratio.

    It lies across one variable, or across the way to the worst misses. Two of the worst are at its edges.
    """
    count, squares = len(points), misses**2 + 1e-6 * np.mean(misses**2) + 1e-100
    worst = np.argsort(-squares)[: min(_SUSPECTS, count // 2)]
    toward = np.sqrt(squares[worst]) @ (points[worst] - points.mean(axis=0)) + 1e-100
    directions = np.vstack([np.eye(points.shape[1]), toward / np.linalg.norm(toward)])
    order = np.argsort(along := directions @ points.T, axis=1)
    sums = np.pad(np.cumsum(squares[order], axis=1), ((0, 0), (1, 0)))
    ends = np.pad(np.argsort(order, axis=1)[:, worst], ((0, 0), (1, 1)), constant_values=(0, count - 1))
    starts, stops = ends[:, :, None], ends[:, None, :] + 1
    inside = np.take_along_axis(sums[:, None], stops, 2) - np.take_along_axis(sums[:, :, None], starts, 1)
    within = np.clip(stops - starts, 1, count - 1)
    variances = np.maximum([inside / within, (squares.sum() - inside) / (count - within)], squares.min())
    gains = (count * np.log(squares.mean()) - (np.log(variances) * [within, count - within]).sum(axis=0)) / 2
    gains *= (within > 1) & (within < count - 2) & (variances[0] > variances[1])
    row, first, last = best = np.unravel_index(gains.argmax(), gains.shape)
    line = np.r_[-2 * _OPEN, along[row, order[row]], 2 * _OPEN]
    lower, upper = line[ends[row, first] :][:2], line[ends[row, last] + 1 :][:2]
    width = min(upper.mean() - lower.mean(), 3.0)
    logs = np.log([8 / max(width, 1e-3), np.sqrt(variances[0][best] / variances[1][best]), max(width / 2, 1e-3)])
    logs = np.clip(logs, *np.transpose(_LOG_BOUNDS)).tolist()
    return Regime(directions[row], float(lower.mean()), float(upper.mean()), *logs), float(gains[best])
