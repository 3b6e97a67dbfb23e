"""Responses that come in steps: load increments of any sizes, printed digits, or both at once.

No rule for the steps is assumed. A value that two runs share is a step, and it reaches halfway to the next that a run
has given. So a run at the edge of a step either confirms the edge or finds a step between.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Staircase:
    levels: Array
    """To their last bits, since a limit may lie exactly on one."""
    edges: Array
    """`(2, levels)`: how far down and up the smooth function may be where it shows as each."""

    @classmethod
    def of(cls, values: Array, distances: Array) -> Self | None:
        """Ties near the limit are a sign of steps. Those at an end are a cap, which may be rounded if on the limit."""
        levels, rows, counts = np.unique(values, return_index=True, return_counts=True)
        is_step, gaps = (counts > 1) & (levels[0] < levels) & (levels < levels[-1]), np.diff(levels)
        is_near = distances[rows] <= np.median(distances[rows])
        if len(gaps) < 2 or not ((is_step & is_near) | ((counts > 1) & (distances[rows] == 0))).any():
            return None
        step = gaps.min()
        halves = np.where(is_step[:-1] | is_step[1:], gaps, np.minimum(gaps, step)) / 2
        return cls(levels, np.array([levels - np.r_[step / 2, halves], levels + np.r_[halves, step / 2]]))

    def nearest(self, values: Array) -> Indices:
        return np.searchsorted((self.levels[:-1] + self.levels[1:]) / 2, values)

    def rounded(self, values: Array) -> Array:
        lower, upper = self.edges[:, nearest := self.nearest(values)]
        return np.where((lower <= values) & (values <= upper), self.levels[nearest], values)


@dataclass(frozen=True)
class Stairs:
    """Values are `(rows, some)`, and each row is at one of the places."""

    by_place: Sequence[Staircase | None]
    places: Indices

    @classmethod
    def of(cls, values: Array, distances: Array) -> Self:
        return cls([Staircase.of(*pair) for pair in zip(values, distances, strict=True)], np.arange(len(values)))

    @property
    def exist(self) -> Mask:
        return np.array([each is not None for each in self.by_place])[self.places]

    def __getitem__(self, rows: Indices) -> "Stairs":
        return Stairs(self.by_place, self.places[rows])

    def rounded(self, values: Array) -> Array:
        values = values.copy() if any(self.by_place) else values
        for place, staircase in enumerate(self.by_place):
            if staircase:
                rows = self.places == place
                values[rows] = staircase.rounded(values[rows])
        return values

    def edges(self, values: Array) -> Array:
        """`(2, places, runs)`, for the values that they were found from."""
        pairs = zip(self.by_place, values, strict=True)
        return np.stack([each.edges[:, each.nearest(own)] if each else [own, own] for each, own in pairs], axis=1)
