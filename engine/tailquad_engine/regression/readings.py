"""What a regression is given: for each place and run, bounds on the output, and the value that matters there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tailquad_engine.arrays import Array, Mask, squared_norms
from tailquad_engine.regression.censored import Sites
from tailquad_engine.regression.output_map import Bend, bending, ends, standardising
from tailquad_engine.regression.trend import FALL, SHAPE, Features

_NUDGE = 1e-5
_FARTHEST = 3.0
_LIKELY = 6.0, 2.0
"""A distance from the origin, and a spread of each variable about that."""
_HIDDEN = 4.0
"""If more than one run in so many is on a plateau, the function behind it is taken to spread this many times as wide
as the values do, and to have its own zero this many spreads away."""
_FARTHEST_ZERO = 100.0
"""In spreads. From there on a power law is as good as straight."""


@dataclass(frozen=True)
class Readings:
    """The arrays are `(places, runs)`."""

    features: Features
    values: Array
    """Each is within its bounds, or at one."""
    lower: Array
    upper: Array
    """The same as `lower` where the value is known, and infinite where it is only known to be above that."""
    targets: Array
    """The fit must be good near these values. It may give up a run, but not the side of its target that it is on."""
    flat_shares: Array | float = 0.0
    """`(places, 1)`: the share of the runs that lie on a plateau at the least value, or less those at the greatest."""

    @cached_property
    def is_finite(self) -> Mask:
        return np.isfinite(self.upper - self.lower)

    @cached_property
    def is_censored(self) -> Mask:
        return self.lower != self.upper

    @cached_property
    def is_likely(self) -> Mask:
        """The runs that are no farther out than failure regions that matter."""
        return squared_norms(self.features.logs) < _LIKELY[0] ** 2 + _LIKELY[1] ** 2 * self.features.logs.shape[1]


@dataclass(frozen=True)
class Standardised:
    """Readings with a spread of 1, as they are or as reciprocals."""

    readings: Readings
    map: Bend
    zeros: Array
    """`(places, 1)`: how far the values lie above their natural zero."""
    values: Array
    log_slopes: Array
    distances: Array
    """From the targets."""
    sides: Array
    """1 where the target lies above the value, and -1 where it lies below."""

    @classmethod
    def of(cls, readings: Readings, reciprocal: bool) -> Self:
        scaled, zeros = standardising(readings.values, reciprocal)
        sides = readings.flat_shares
        is_hidden = np.abs(sides) > 1 / _HIDDEN
        scaled = scaled.widened(np.where(is_hidden, _HIDDEN, 1.0))
        zeros = np.where(is_hidden, np.sign(sides) * np.maximum(np.abs(zeros) / _HIDDEN, _HIDDEN), -zeros)
        values, log_slopes = scaled(readings.values)
        distances = np.minimum(np.abs(values - scaled(readings.targets)[0]), _FARTHEST)
        zeros, worse = zeros.clip(-_FARTHEST_ZERO, _FARTHEST_ZERO), np.sign(scaled(readings.targets)[0] - values)
        return cls(readings, scaled, zeros, values, log_slopes, distances, worse)

    @property
    def nearness(self) -> Array:
        """1 at the target, and 1/4 at half a spread from it."""
        return 1 / (1 + (2 * self.distances) ** 2) ** 2

    @property
    def most_doubt(self) -> Array:
        """The greatest variance that a run may be given, with which it still lies on its own side of its target."""
        return (self.distances / 2) ** 2

    @cached_property
    def bounds(self) -> Array:
        """`(2, places, runs)`, with each infinite one replaced by the value."""
        both = np.array([self.readings.lower, self.readings.upper])
        return self.map(np.where(np.isfinite(both), both, self.readings.values))[0]

    def first_sites(self, aside: list[int]) -> Sites:
        """Each bound counts roughly, and the runs that are `aside` hardly at all."""
        variances = np.where(self.readings.is_finite, np.diff(self.bounds, axis=0)[0] ** 2 / 12, 1.0)
        is_aside = np.isin(np.arange(variances.shape[1]), aside) & ~self.readings.is_censored
        return Sites(0 * variances, np.where(is_aside, self.most_doubt, variances))

    def bent(self, coefficients: Array) -> tuple[Bend, Array]:
        """The bend of these coefficients, stacked with one for a nudge of each. Also what those make of the values."""
        nudges = np.array([[0, 0], [_NUDGE, 0], [0, _NUDGE]])[..., None, None]
        fall, shape = coefficients[:, FALL, None] + nudges[:, 0], coefficients[:, SHAPE, None] + nudges[:, 1]
        # A shape of 0 here is a reciprocal.
        return bending(self.values, self.readings.is_finite, self._span, fall, 0.5 + shape)

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        start, end = ends(self.values)
        return start, np.maximum(end, start + 0.5)


def by_bend(values: Array) -> Array:
    """`(places, points, 2)`: the slopes by a bend's two coefficients, from the values of the stack."""
    return np.moveaxis(values[1:] - values[0], 0, -1) / _NUDGE
