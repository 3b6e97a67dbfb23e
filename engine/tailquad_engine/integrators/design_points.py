"""Finding every part of a region `margin(u) <= 0` that holds probability.

Each search has its blind spot, so three are used together. Subset simulation drifts into one part and
loses the others, rays miss everything in many variables, and gradient steps need a gradient.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from tailquad_engine.arrays import Array, squared_norms, unit_rows
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.inputs.spreading import random_directions

Margin = Callable[[Array], Array]

_RADII = np.arange(1.0, REACH + 1)
_RAYS = 128
_DESCENTS = 32
_PARTICLES = 200
_USUAL_RADIUS = 4.0


def find_region(margin: Margin, hints: Array, rng: np.random.Generator, thorough: bool = True) -> tuple[Array, Array]:
    """Points inside the region, spread over its parts without regard to their weight. Also some design points.

    Unless it is to be `thorough`, subset simulation is only a last resort.
    """
    dimension, descents, rays = hints.shape[1], _DESCENTS // (2 if thorough else 4), _RAYS // (1 if thorough else 2)
    crossings = _first_crossings(margin, np.vstack([unit_rows(hints[-rays:]), random_directions(rays, dimension, rng)]))
    axes = _USUAL_RADIUS * np.vstack([np.eye(dimension), -np.eye(dimension)])
    starts = np.vstack([_lowest(margin, each, descents) for each in (axes, hints)])
    starts = np.vstack([starts, _USUAL_RADIUS * random_directions(descents // 2, dimension, rng)])
    just_past = 1.03 * (nearest := design_points(margin, starts, 10 if thorough else 6))
    nearest, just_past = nearest[margin(1.15 * nearest) <= 0], just_past[margin(just_past) <= 0]
    found = np.vstack([_some(crossings, _PARTICLES, rng), np.repeat(just_past, 4, axis=0)])
    if thorough or not len(just_past):
        found = np.vstack([found, _subset(margin, dimension, rng)])
    if not len(found):
        return found, found
    return _wander(margin, found, np.zeros(len(found)), 0.0, 8 if thorough else 4, rng)[0], nearest


def design_points(margin: Margin, starts: Array, iterations: int = 10) -> Array:
    """Damped Hasofer-Lind steps from each start toward the nearest point of the limit state."""
    points = starts.copy()
    for iteration in range(iterations):
        values, gradients = value_and_gradient(margin, points)
        reach = (np.einsum("ij,ij->i", gradients, points) - values) / np.maximum(squared_norms(gradients), 1e-200)
        move = np.clip(reach[:, None] * gradients, -REACH, REACH) - points
        longest = 3.0 * 0.7**iteration + 0.05
        points += move * np.minimum(1, longest / np.sqrt(squared_norms(move) + 1e-200))[:, None]
    return points


def onto_limit_state(margin: Margin, points: Array, iterations: int) -> Array:
    """By Newton's steps along the gradient."""
    for _ in range(iterations):
        values, gradients = value_and_gradient(margin, points)
        slopes = np.sqrt(squared_norms(gradients)) + 1e-100
        points = points - (np.clip(values / slopes, -2.0, 2.0) / slopes)[:, None] * gradients
    return points


def nearest_failure(margin: Margin, start: Array) -> Array:
    """The design point of the region that holds `start`, to three digits."""

    def slope(point: Array) -> Array:
        return (value_and_gradient(margin, point[None], -1e-3)[1] + value_and_gradient(margin, point[None], 1e-3)[1])[
            0
        ] / 2

    scale = -1 / max(float(np.linalg.norm(slope(start))), 1e-300)
    inside = {
        "type": "ineq",
        "fun": lambda point: scale * margin(point[None]),
        "jac": lambda point: scale * slope(point),
    }
    found = optimize.minimize(
        lambda point: (point @ point / 2, point),
        start,
        jac=True,
        constraints=[inside],
        method="SLSQP",
        options={"ftol": 1e-7},
    )
    return found.x if found.x @ found.x < start @ start and scale * margin(found.x[None])[0] > -0.02 else start


def value_and_gradient(margin: Margin, points: Array, step: float = 0.02) -> tuple[Array, Array]:
    count, dimension = points.shape
    stencil = np.vstack([np.zeros(dimension), step * np.eye(dimension)])
    values = margin((points[:, None, :] + stencil).reshape(-1, dimension)).reshape(count, dimension + 1)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / step


def _some(points: Array, count: int, rng: np.random.Generator) -> Array:
    return points[rng.permutation(len(points))[:count]]


def _lowest(margin: Margin, points: Array, count: int) -> Array:
    """Those with the least margins, in directions at least 60 degrees apart."""
    left, chosen = points[np.argsort(margin(points))], points[:0]
    while len(left) and len(chosen) < count:
        chosen, left = np.vstack([chosen, left[0]]), left[1:][unit_rows(left[1:]) @ unit_rows(left[:1])[0] < 0.5]
    return chosen


def _first_crossings(margin: Margin, directions: Array) -> Array:
    grid = directions[:, None, :] * _RADII[:, None]
    inside = (margin(grid.reshape(-1, directions.shape[1])) <= 0).reshape(len(directions), len(_RADII))
    hit = inside.any(axis=1)
    return grid[hit, inside[hit].argmax(axis=1)]


def _subset(margin: Margin, dimension: int, rng: np.random.Generator) -> Array:
    """Each level keeps a tenth, so the last one reaches 1e-18."""
    points: Array = rng.standard_normal((_PARTICLES, dimension))
    values = margin(points)
    level = np.inf
    for _ in range(18):
        best = np.argsort(values)[: _PARTICLES // 10]
        if values[best[-1]] <= 0 or values[best[-1]] >= level:
            break
        level = values[best[-1]]
        seeds = np.repeat(best, 10)
        points, values = _wander(margin, points[seeds], values[seeds], level, 3, rng)
    return points[values <= 0]


def _wander(
    margin: Margin, points: Array, values: Array, level: float, moves: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Crank-Nicolson moves, which leave the standard normal restricted to `margin <= level` unchanged."""
    for _ in range(moves):
        stride = rng.uniform(0.1, 0.6, (len(points), 1))
        proposed = np.sqrt(1 - stride**2) * points + stride * rng.standard_normal(points.shape)
        proposed_values = margin(proposed)
        accepted = proposed_values <= level
        points = np.where(accepted[:, None], proposed, points)
        values = np.where(accepted, proposed_values, values)
    return points, values
