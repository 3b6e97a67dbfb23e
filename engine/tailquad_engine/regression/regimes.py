"""A regime: where a further mechanism is awake, as in a resonance, after cracking, or once corrosion has begun.

It is a slab, a half-space, or the wedge that a few of those share. The residuals have a second process there, which is
larger and may vary quickly across them. So the runs outside still fix the trend, and those inside need not follow it.
This is the change-surface kernel of Herlands and others.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Mask, squared_distances, squared_norms

_DIRECTION_UNIT, _EDGE_UNIT = 0.1, 0.2
"""These give a search steps of about the same worth in all the settings."""
_LOG_BOUNDS = (0.0, 3.5), (0.0, 7.0), (-3.0, 3.0)
_USUAL_LOGS = np.array([2.0, 2.0, 0.0])
_TILT = 0.05
"""The scale of a direction's Cauchy prior, by which few variables set a mechanism off."""
_COST_OF_A_SLAB = 4.0
_OPEN = 30.0
"""Where an edge lies that no run has shown."""
_SUSPECTS, _MOST_SLABS = 12, 3
_TELLING = 8.0
"""The logarithm of a likelihood ratio that the best of the slabs seldom reaches by chance."""


@dataclass(frozen=True)
class Regime:
    directions: Array
    """`(slabs, variables)`."""
    edges: Array
    """`(2, slabs)`: the lower and the upper one along each direction."""
    logs: Array
    """Of the edges' sharpness, of its size over the amplitude outside, and of its length scale across the slabs."""

    @classmethod
    def with_settings(cls, settings: Array, dimension: int) -> Self:
        rows = settings[:-3].reshape(-1, dimension + 2)
        return cls(_DIRECTION_UNIT * rows[:, 2:], _EDGE_UNIT * rows[:, :2].T, settings[-3:])

    @property
    def settings(self) -> Array:
        return _flat(self.directions / _DIRECTION_UNIT, self.edges / _EDGE_UNIT, self.logs)

    @property
    def bounds(self) -> list[tuple[float | None, float | None]]:
        return [*[(None, None)] * (self.directions.size + self.edges.size), *_LOG_BOUNDS]

    @property
    def freedom(self) -> int:
        """An edge of each slab, and the variables that count."""
        return 1 + len(self.directions) + int((np.abs(self.directions) > _TILT).sum())

    def sizes(self, points: Array) -> Array:
        """Of the second process."""
        return math.exp(self.logs[1]) * special.expit(self._depths(points)).prod(axis=(0, 2))

    def between(self, first: Array, second: Array) -> Array:
        across = self.directions.T * math.exp(-self.logs[2]) / math.sqrt(2)
        found = squared_distances(first @ across, second @ across)
        np.exp(np.maximum(-found, -50.0, out=found), out=found)
        found *= self.sizes(first)[:, None] + 1e-30
        found *= self.sizes(second) + 1e-30
        return found

    def gradient(self, points: Array, weights: Array) -> Array:
        """By the settings, of half the sum of a symmetric matrix times `between`. `weights` are those products."""
        (sharpness, _, length), depths = np.exp(self.logs), self._depths(points)
        by_size, across = weights.sum(axis=1, keepdims=True), points @ self.directions.T / length
        by_depth, by_across = by_size * special.expit(-depths), weights @ across - by_size * across
        by_directions = (sharpness * (by_depth[0] - by_depth[1]) + by_across / length).T @ points
        by_edges = sharpness * by_depth.sum(axis=1) * [[-1], [1]]
        by_logs = np.array([np.vdot(by_depth, depths), by_size.sum(), -np.vdot(by_across, across)])
        return _flat(by_directions * _DIRECTION_UNIT, by_edges * _EDGE_UNIT, by_logs)

    def loss(self) -> tuple[float, Array]:
        """Minus the logarithm of its prior, and the gradient of that. Each direction is held to a length of about 1."""
        tilts, excess = self.directions / _TILT, squared_norms(self.directions)[:, None] - 1
        offsets = (self.logs - _USUAL_LOGS) / 2
        loss = np.log1p(tilts**2).sum() / 2 + (10 * excess**2 + _COST_OF_A_SLAB).sum() + offsets @ offsets / 2
        by_directions = tilts / (1 + tilts**2) / _TILT + 40 * excess * self.directions
        return float(loss), _flat(by_directions * _DIRECTION_UNIT, 0 * self.edges, offsets / 2)

    def _depths(self, points: Array) -> Array:
        """`(2, points, slabs)`: how far inside each edge."""
        along = points @ self.directions.T
        return math.exp(self.logs[0]) * np.array([along - self.edges[0], self.edges[1] - along])


def _flat(directions: Array, edges: Array, logs: Array) -> Array:
    return np.r_[np.hstack([edges.T, directions]).ravel(), logs]


def scanned(points: Array, misses: Array) -> Regime | None:
    """Where the runs miss by far more than elsewhere, if they do. Each further slab narrows it down."""
    squares, is_inside = misses**2 + 1e-5 * np.mean(misses**2) + 1e-100, np.ones(len(points), dtype=bool)
    slabs: list[tuple[Array, Array]] = []
    while len(slabs) < _MOST_SLABS and is_inside.sum() > 4:
        direction, edges, gain = _best_slab(points, squares, is_inside)
        if gain < (_COST_OF_A_SLAB if slabs else _TELLING):
            break
        slabs.append((direction, edges))
        is_inside &= (edges[0] < points @ direction) & (points @ direction < edges[1])
    if not slabs or is_inside.all() or not is_inside.any():
        return None
    directions, every = map(np.array, zip(*slabs, strict=True))
    width = float(np.clip(np.diff(every).min(), 1e-3, 3.0))
    logs = np.log([8 / width, np.sqrt(squares[is_inside].mean() / squares[~is_inside].mean()), width / 2])
    return Regime(directions, every.T, np.clip(logs, *np.transpose(_LOG_BOUNDS)))


def _best_slab(points: Array, squares: Array, among: Mask) -> tuple[Array, Array, float]:
    """Its direction and its edges, and by how much it raises the log likelihood of one variance inside and one outside.

    It lies across one variable, or across the way to the worst misses. Two of those, or the last runs, bound it.
    """
    points, own, count, every = points[among], squares[among], int(among.sum()), len(squares)
    worst = np.argsort(-own)[: min(_SUSPECTS, count // 2)]
    toward = np.sqrt(own[worst]) @ (points[worst] - points.mean(axis=0)) + 1e-100
    directions = np.vstack([np.eye(points.shape[1]), toward / np.linalg.norm(toward)])
    order = np.argsort(along := directions @ points.T, axis=1)
    sums = np.pad(np.cumsum(own[order], axis=1), ((0, 0), (1, 0)))
    ends = np.pad(np.argsort(order, axis=1)[:, worst], ((0, 0), (1, 1)), constant_values=(0, count - 1))
    starts, stops = ends[:, :, None], ends[:, None, :] + 1
    inside = np.take_along_axis(sums[:, None], stops, 2) - np.take_along_axis(sums[:, :, None], starts, 1)

    def heights(inside: Array, within: Array) -> Array:
        counts = np.array([within, every - within])
        variances = np.maximum([inside, squares.sum() - inside] / np.maximum(counts, 1), squares.min())
        return -(counts * np.log(variances)).sum(axis=0) / 2

    gains = heights(inside, np.maximum(within := stops - starts, 1)) - heights(own.sum(), np.array(count))
    gains *= (within > 1) & (within < every - 2) & (inside > within * own.mean())
    row, first, last = best = np.unravel_index(gains.argmax(), gains.shape)
    line = np.r_[-2 * _OPEN, along[row, order[row]], 2 * _OPEN]
    edges = line[ends[row, first] :][:2].mean(), line[ends[row, last] + 1 :][:2].mean()
    return directions[row], np.array(edges), float(gains[best])
