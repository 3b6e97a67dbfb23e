"""A rising map of an output, under which it is as plain as can be: straight, logarithmic, reciprocal, or between.

Each figure has a row for each place, and so do the values that are mapped.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask

_TINY = 1e-9
_RECIPROCAL_REACH = 4.0
"""A reciprocal holds from this factor below the least value to this factor above the greatest.
It stops short of 0 by the square of this, as a share of the median, lest one tiny value outweigh all the others."""


@dataclass(frozen=True)
class Bend:
    """Over u from 0 to 1 its slope goes as (1 + k u) ** (-1 / shape), and outside that it is straight.

    A shape of 1 gives a logarithm, 1/2 a reciprocal, 0 an exponential and -1 a parabola: Box and Cox's family, shifted.
    """

    figures: Array
    """`(8, ..., places, 1)`: where u is 0, its unit, k, 1 - 1 / shape, the value and the slope where u is 1, and then
    the centre and the unit of the mapped values."""
    is_straight: bool

    @classmethod
    def of(cls, start: Array, end: Array, fall: Array, shape: Array | float) -> Self:
        """`fall` is the logarithm of the slope at the start over that at the end."""
        shape = _off_zero(shape + 0 * fall)
        rate, power = np.expm1(logs := shape * _off_zero(fall)), _off_zero(1 - 1 / shape)
        top, zeros = np.expm1(power * logs) / (power * rate), 0 * fall
        figures = [start + zeros, end - start + zeros, rate, power, top, np.exp(-fall), zeros, zeros + 1]
        return cls(np.array(figures), not fall.any())

    def scaled(self, centre: Array, unit: Array) -> "Bend":
        return Bend(np.concatenate([self.figures[:-2], centre[None], unit[None]]), self.is_straight)

    def widened(self, factors: Array) -> "Bend":
        return self.scaled(self.figures[-2], self.figures[-1] * factors)

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The mapped values, and the logarithm of the slope."""
        start, width, rate, power, _, _, centre, unit = self.figures
        mapped, log_slopes = (values - start) / width, np.zeros(1)
        if not self.is_straight:
            inside = np.minimum(np.maximum(mapped, 0.0), 1.0)
            log_slopes = (power - 1) * (logs := np.log1p(rate * inside))
            mapped = np.expm1(power * logs) / (power * rate) + np.exp(log_slopes) * (mapped - inside)
        return (mapped - centre) / unit, log_slopes - np.log(width * unit)

    def inverse(self, mapped: Array) -> Array:
        start, width, rate, power, top, last_slope, centre, unit = self.figures
        shares = mapped * unit + centre
        if not self.is_straight:
            inside = np.minimum(np.maximum(shares, 0.0), top)
            logs = np.log1p(np.maximum(power * rate * inside, -1 + 1e-16)) / power
            shares = np.expm1(logs) / rate + np.minimum(shares, 0.0) + np.maximum(shares - top, 0.0) / last_slope
        return start + width * shares

    def rows(self, *rows: Indices | slice | int) -> "Bend":
        return Bend(self.figures[:, *rows], self.is_straight)


def standardising(values: Array, reciprocal: bool) -> tuple[Bend, Array]:
    """The map that gives the values a spread of 1, and where it puts 0, or infinity if it is a `reciprocal`.

    Only a place whose values have one sign has a reciprocal.
    """
    start, end = ends(values)
    turned = reciprocal & (start * end > 0)
    reach = np.where(turned, _RECIPROCAL_REACH ** np.sign(start), 1.0)
    start, end = start / reach, end * reach
    nearest = np.median(values, axis=-1, keepdims=True) / _RECIPROCAL_REACH**2
    start = np.where(turned & (start > 0), np.maximum(start, nearest), start)
    end = np.where(turned & (end < 0), np.minimum(end, nearest), end)
    bend = Bend.of(start, end, 2 * np.log(np.where(turned, end, 1.0) / np.where(turned, start, 1.0)), 0.5)
    mapped = bend(values)[0]
    centre, unit = mapped.mean(axis=-1, keepdims=True), mapped.std(axis=-1, keepdims=True)
    unit = np.where(unit > _TINY * np.abs(mapped).max(axis=-1, keepdims=True), unit, 1.0)
    zero = np.where(turned, start / (end - start), -start / (end - start))
    return bend.scaled(centre, unit), (zero - centre) / unit


def bending(values: Array, known: Mask, span: tuple[Array, Array], fall: Array, shape: Array) -> tuple[Bend, Array]:
    """A bend over the `span` of the values, and what it makes of them.

    Its slopes at the `known` values multiply to 1. So least squares can fit it, with no Jacobian (Box and Cox).
    """
    bend = Bend.of(*span, fall, shape)
    mapped, log_slopes = bend(values)
    centre, unit = _mean(mapped, known), np.exp(_mean(log_slopes + 0 * mapped, known))
    return bend.scaled(centre, unit), (mapped - centre) / unit


def ends(values: Array) -> tuple[Array, Array]:
    """The least value, and one at or above the greatest that differs from it."""
    start, end = values.min(axis=-1, keepdims=True), values.max(axis=-1, keepdims=True)
    return start, np.maximum(end, start + _TINY * np.abs(start) + 1e-100)


def _mean(values: Array, known: Mask) -> Array:
    return (values * known).sum(axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True)


def _off_zero(values: Array) -> Array:
    return np.where(np.abs(values) < _TINY, _TINY, values)
