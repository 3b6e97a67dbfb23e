"""Runs that must be made before a narrow interval is believed: the surrogate's own claims, put to the test."""

import numpy as np

from tailquad_engine.arrays import Array, squared_norms, unit_rows
from tailquad_engine.inputs.spreading import random_directions
from tailquad_engine.integrators.clusters import Cluster
from tailquad_engine.integrators.design_points import Margin, value_and_gradient
from tailquad_engine.surrogate.system import SystemSurrogate

_SHARE_THAT_COUNTS = 0.03
_NEAR = 0.15
"""A distance from the limit state, in standard deviations."""
_DEPTH_SHARE, _DEPTH_SLACK = 0.8, 0.5
"""A run belongs to a cluster if its product with the centre is at least this share of the edge's, less the slack.
At beta = 4 that is a cone of 40 degrees."""


def missing_confirmations(surrogate: SystemSurrogate, regions: list[Cluster], points: Array) -> Array:
    """A point in each region that counts and in which none of the runs at `points` is near the limit state."""
    near = _near_zero(surrogate.expected_margin, points)
    missing = []
    for region in regions:
        if region.share > _SHARE_THAT_COUNTS:
            edge = _first_failing(surrogate.expected_margin, region.typical)
            # With many variables, a region's edge can lie much nearer the origin than its centre does.
            depth = min(edge @ region.centre, region.centre @ region.centre)
            if not (near @ region.centre >= _DEPTH_SHARE * depth - _DEPTH_SLACK).any():
                missing.append(edge)
    return np.reshape(missing, (-1, points.shape[1]))


def weakest_points(surrogate: SystemSurrogate, radius: float, points: Array, rng: np.random.Generator) -> Array:
    """For a surrogate that sees no failure: where each mode comes nearest to it at `radius`, if not yet run."""
    missing = []
    for mode in surrogate.modes():
        trials = radius * random_directions(16, points.shape[1], rng)
        for _ in range(12):
            trials = radius * unit_rows(trials - radius / 2 * unit_rows(value_and_gradient(mode, trials)[1]))
        weakest = _first_failing(mode, trials[mode(trials).argmin()])
        # A run that failed does not show that a point beside it is safe.
        reach = np.where((mode(weakest[None]) <= 0) | (mode(points) <= 0), 0.05, 0.3) * radius
        if not (squared_norms(points - weakest) < reach**2).any():
            missing += [weakest, 0.7 * weakest]
    return np.reshape(missing, (-1, points.shape[1]))


def _first_failing(margin: Margin, point: Array) -> Array:
    """On the way out to `point`, or the point itself."""
    ray = np.linspace(0.2, 1, 81)[:, None] * point
    failing = margin(ray) <= 0
    return ray[failing.argmax()] if failing.any() else point


def _near_zero(margin: Margin, points: Array) -> Array:
    values, gradients = value_and_gradient(margin, points)
    return points[values**2 < _NEAR**2 * squared_norms(gradients)]
