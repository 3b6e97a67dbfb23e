"""Correlation functions. Their arguments are already divided by the length scales."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Array, squared_distances, squared_norms

Gradient = Callable[[Array], Array]
"""From symmetric weights W to `sum(W * dK / dlog(length))`, one entry for each length scale."""


@dataclass(frozen=True)
class Kernel:
    between: Callable[[Array, Array], Array]
    with_gradient: Callable[[Array], tuple[Array, Gradient]]


def length_gradient(points: Array, weighted_slope: Array) -> Array:
    """For a kernel of distance alone, dK/dlog(length_k) is `slope * (x_k - x'_k)**2`."""
    return 2 * (weighted_slope.sum(axis=1) @ points**2 - np.einsum("ik,ik->k", points, weighted_slope @ points))


def _radial(between: Callable[[Array, Array], Array], with_slope: Callable[[Array], tuple[Array, Array]]) -> Kernel:
    """`with_slope` gives the matrix, and minus twice its derivative by the squared distance."""

    def with_gradient(points: Array) -> tuple[Array, Gradient]:
        matrix, slope = with_slope(points)
        return matrix, lambda weights: length_gradient(points, weights * slope)

    return Kernel(between, with_gradient)


def _squared_exponential(a: Array, b: Array) -> Array:
    # The norms ride along as two more columns, so that one product gives the whole exponent.
    left, right = np.ones((len(a), a.shape[1] + 2)), np.ones((len(b), a.shape[1] + 2))
    left[:, :-2], left[:, -2] = a, -0.5 * squared_norms(a)
    right[:, :-2], right[:, -1] = b, -0.5 * squared_norms(b)
    exponent = left @ right.T
    # Below about -350, products of the results are subnormal, which slows BLAS a hundredfold.
    return np.exp(np.maximum(exponent, -100.0, out=exponent), out=exponent)


def _squared_exponential_with_slope(points: Array) -> tuple[Array, Array]:
    matrix = _squared_exponential(points, points)
    return matrix, matrix


def _matern52_parts(a: Array, b: Array) -> tuple[Array, Array]:
    distance = squared_distances(a, b)
    distance *= 5
    np.sqrt(np.minimum(distance, 1e4, out=distance), out=distance)
    return distance, np.exp(-distance)


def _matern52(a: Array, b: Array) -> Array:
    distance, decay = _matern52_parts(a, b)
    decay *= 1 + distance * (1 + distance / 3)
    return decay


def _matern52_with_slope(points: Array) -> tuple[Array, Array]:
    distance, decay = _matern52_parts(points, points)
    return (1 + distance * (1 + distance / 3)) * decay, 5 / 3 * (1 + distance) * decay


def _separable_matern32(a: Array, b: Array) -> Array:
    """A product over the axes (BRLR Eq. A.2, with the sqrt(3) that its first factor lacks)."""
    product, total = np.ones((len(a), len(b))), np.zeros((len(a), len(b)))
    for left, right in zip(math.sqrt(3) * a.T, math.sqrt(3) * b.T, strict=True):
        gap = np.abs(left[:, None] - right)
        total -= gap
        gap += 1
        product *= gap
    return product * np.exp(np.maximum(total, -300.0, out=total), out=total)


def _separable_matern32_with_gradient(points: Array) -> tuple[Array, Gradient]:
    matrix = _separable_matern32(points, points)

    def gradient(weights: Array) -> Array:
        weighted = weights * matrix
        gaps = (np.abs(axis[:, None] - axis) for axis in math.sqrt(3) * points.T)
        return np.array([np.vdot(weighted, gap**2 / (1 + gap)) for gap in gaps])

    return matrix, gradient


SQUARED_EXPONENTIAL = _radial(_squared_exponential, _squared_exponential_with_slope)
MATERN52 = _radial(_matern52, _matern52_with_slope)
SEPARABLE_MATERN32 = Kernel(_separable_matern32, _separable_matern32_with_gradient)
