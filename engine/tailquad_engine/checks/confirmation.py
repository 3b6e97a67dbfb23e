"""Runs that must be made before a narrow interval is believed: the surrogate's own claims, put to the test."""

import numpy as np

from tailquad_engine.arrays import Array, squared_norms, unit_rows
from tailquad_engine.inputs.spreading import random_directions
from tailquad_engine.integrators.design_points import Margin, value_and_gradient
from tailquad_engine.surrogate.system import SystemSurrogate


def weakest_points(
    surrogate: SystemSurrogate, radius: float, points: Array, basis: Array, rng: np.random.Generator
) -> Array:
    """For a surrogate that sees no failure: where each mode comes nearest to it at `radius`, if not yet run.

    The columns of `basis` span what the model reads. A run that differs only in the rest has been made.
    """
    missing: list[Array] = []
    for mode in surrogate.modes():
        trials = radius * random_directions(16, points.shape[1], rng)
        for _ in range(12):
            trials = radius * unit_rows(trials - radius / 2 * unit_rows(value_and_gradient(mode, trials)[1]))
        weakest = _first_failing(mode, trials[mode(trials).argmin()])
        # A run that failed does not show that a point beside it is safe.
        reach = np.where((mode(weakest[None]) <= 0) | (mode(points) <= 0), 0.05, 0.3) * radius
        if not (squared_norms((points - weakest) @ basis) < reach**2).any():
            for point in weakest, 0.7 * weakest:
                missing += [point] * all(np.linalg.norm((point - each) @ basis) > 0.02 * radius for each in missing)
    return np.reshape(missing, (-1, points.shape[1]))


def _first_failing(margin: Margin, point: Array) -> Array:
    """On the way out to `point`, or the point itself."""
    ray = np.linspace(0.2, 1, 81)[:, None] * point
    failing = margin(ray) <= 0
    return ray[failing.argmax()] if failing.any() else point
