"""Copulas with dependent tails, as Rosenblatt maps between independent standard normals and normal scores.

A probability near 1 is carried as its logarithm, and the generator's argument as its own.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg, special

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.marginals import student_maps

_FARTHEST = 30.0


class Copula(Protocol):
    def to_scores(self, points: Array) -> Array:
        """The first variable keeps its coordinate, and each later one is drawn given those before it."""

    def to_points(self, scores: Array) -> Array: ...


@dataclass(frozen=True)
class Student:
    """Given k others, an uncorrelated component has dof + k degrees of freedom, and is as wide as they are far out."""

    factor: Array
    dof: float

    def to_scores(self, points: Array) -> Array:
        parts, squares = np.empty_like(points), np.full(len(points), self.dof)
        for k, column in enumerate(np.clip(points, -15, 15).T):
            parts[:, k] = student_maps(self.dof + k)[0](column) * np.sqrt(squares / (self.dof + k))
            squares = np.minimum(squares + parts[:, k] ** 2, 1e200)
        return np.clip(student_maps(self.dof)[1](parts @ self.factor.T), -_FARTHEST, _FARTHEST)

    def to_points(self, scores: Array) -> Array:
        values = student_maps(self.dof)[0](np.clip(scores, -15, 15))
        parts = linalg.solve_triangular(self.factor, values.T, lower=True, check_finite=False)
        points, squares = np.empty_like(scores), np.full(len(scores), self.dof)
        for k, part in enumerate(parts):
            points[:, k] = student_maps(self.dof + k)[1](part / np.sqrt(squares / (self.dof + k)))
            squares = squares + part**2
        return np.clip(points, -_FARTHEST, _FARTHEST)


def _minus_log(scores: Array) -> Array:
    return -special.log_ndtr(np.clip(scores, -_FARTHEST, _FARTHEST))


def _score_of(minus_log: Array) -> Array:
    return np.clip(special.ndtri_exp(-minus_log), -_FARTHEST, _FARTHEST)


def _log_expm1(x: Array) -> Array:
    return x + np.log(-np.expm1(-np.maximum(x, 1e-300)))


@dataclass(frozen=True)
class Clayton:
    """Low values come together. With t = v ** -theta - 1 and S = 1 + the sum of the t so far, the k-th conditional
    probability is (S / S before) ** -(1 / theta + k)."""

    theta: float

    def to_scores(self, points: Array) -> Array:
        scores, log_sum = np.empty_like(points), np.zeros(len(points))
        for k, column in enumerate(_minus_log(points).T):
            growth = column / (1 / self.theta + k)
            scores[:, k] = _score_of(np.logaddexp(0.0, log_sum + _log_expm1(growth)) / self.theta)
            log_sum = log_sum + growth
        return scores

    def to_points(self, scores: Array) -> Array:
        points, log_sum = np.empty_like(scores), np.zeros(len(scores))
        for k, column in enumerate(_minus_log(scores).T):
            growth = np.logaddexp(0.0, _log_expm1(self.theta * column) - log_sum)
            points[:, k] = _score_of((1 / self.theta + k) * growth)
            log_sum = log_sum + growth
        return points


@dataclass(frozen=True)
class Gumbel:
    """High values come together. With t = (-log v) ** theta, S their sum so far and y = S ** (1 / theta), the k-th
    derivative of the generator is exp(-y) P(y) / S ** k, where P is a polynomial of degree k."""

    theta: float

    def to_scores(self, points: Array) -> Array:
        targets, scores, alpha = _minus_log(points), points.copy(), 1 / self.theta
        log_sum = self.theta * np.log(targets[:, 0])
        for k in range(1, points.shape[1]):
            y, target = np.exp(alpha * log_sum), targets[:, k]
            growth = np.minimum(np.log1p(target / y) / alpha, target / (k * (1 - alpha)))
            for _ in range(60):
                value, slope = self._conditional(k, y, growth)
                growth, change = np.maximum(growth - (value - target) / slope, growth / 10), np.abs(value / target - 1)
                if not change.max(initial=0.0) > 1e-9:
                    break
            scores[:, k] = _score_of(np.exp(alpha * (log_sum + _log_expm1(growth))))
            log_sum = log_sum + growth
        return scores

    def to_points(self, scores: Array) -> Array:
        logs, points = self.theta * np.log(_minus_log(scores)), scores.copy()
        log_sum = logs[:, 0]
        for k in range(1, scores.shape[1]):
            growth = np.logaddexp(0.0, logs[:, k] - log_sum)
            points[:, k] = _score_of(self._conditional(k, np.exp(log_sum / self.theta), growth)[0])
            log_sum = log_sum + growth
        return points

    def _conditional(self, k: int, y: Array, growth: Array) -> tuple[Array, Array]:
        """Minus the logarithm of the conditional probability, where S grows by exp(growth), and its slope."""
        alpha, powers = 1 / self.theta, np.arange(1, k + 1)
        coefficients = np.array([alpha])
        for m in range(1, k):
            coefficients = alpha * np.r_[0.0, coefficients] + np.r_[(m - alpha * powers[:m]) * coefficients, 0.0]
        shares = special.softmax(np.log(coefficients) + np.outer(np.log(y), powers), axis=1)
        rises = np.expm1(np.minimum(np.outer(alpha * growth, powers), 600.0))
        ratio = (shares * rises).sum(axis=1)
        value = y * rises[:, 0] + k * growth - np.log1p(ratio)
        return value, alpha * y * (rises[:, 0] + 1) + k - alpha * (shares * (rises + 1)) @ powers / (1 + ratio)


_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(64)


def spearman_of(copula: Copula) -> float:
    """Of its first two variables."""
    grid = np.stack(np.meshgrid(_NODES, _NODES, indexing="ij"), axis=-1).reshape(-1, 2)
    products = special.ndtr(copula.to_scores(grid)).prod(axis=1)
    return 12 * float(np.outer(_WEIGHTS, _WEIGHTS).ravel() @ products) / (2 * math.pi) - 3
