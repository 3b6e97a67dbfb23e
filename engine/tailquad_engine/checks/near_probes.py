"""Probes at ordinary values, for a mechanism that far probes step over or that sets in beside a known failure."""

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, squared_distances, squared_norms
from tailquad_engine.checks.guard import plausible_scores
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.integrators.adaptive import SAMPLES, Mixture
from tailquad_engine.integrators.design_points import Margin, value_and_gradient
from tailquad_engine.problem.ask_tell import Problem, Stream

WIDEST_GAP = 0.07
"""The share of a variable's values that may lie between two runs."""
_LIKELY = 3.0
"""The normal score up to which a value is ordinary enough to set off a mechanism that matters."""
_SCORES = np.linspace(-_LIKELY, _LIKELY, 121)
_CELLS = special.ndtr(_SCORES) / WIDEST_GAP + _SCORES / 2
"""No gap is wider than 1 on this scale. The second term keeps gaps in the tails within two standard deviations."""
_WIDTH = 2.0
"""The standard deviation of the variables that a probe is free to choose."""
_FLANKS = 6
_INHERITED = 0.6


def gap_fillers(problem: Problem, tried: Array, count: int, rng: np.random.Generator) -> Array:
    """For a band, such as a resonance. Each run closes a gap along every variable's axis that still has one."""
    read = list(problem.read_by_model)
    cells, found = np.interp(problem.inputs.correlate(tried)[:, read], _SCORES, _CELLS), []
    for _ in range(count):
        edges = np.sort(np.vstack([np.tile(_CELLS[[0, -1], None], len(read)), cells]), axis=0)
        if not ((gaps := np.diff(edges, axis=0)) > 1).any():
            break
        chosen = ((gaps > 1) * gaps * rng.random(gaps.shape)).argmax(axis=0), np.arange(len(read))
        parts = np.ceil(gaps[chosen])
        filling = edges[chosen] + gaps[chosen] * rng.integers(1, np.maximum(parts, 2)) / np.maximum(parts, 2)
        found.append(np.where(parts > 1, np.interp(filling, _CELLS, _SCORES), _WIDTH * rng.standard_normal(len(read))))
        cells = np.vstack([cells, np.interp(found[-1], _SCORES, _CELLS)])
    lower, upper = (each[read] for each in plausible_scores(problem.inputs, 2 * _LIKELY))
    return problem.point_with(
        np.clip(np.reshape(found, (-1, len(read))), np.minimum(lower, -_LIKELY), np.maximum(upper, _LIKELY))
    )


def flanks_wanted(problem: Problem) -> int:
    return min(2 * len(problem.read_by_model) - 2, _FLANKS)


def flanks(
    problem: Problem, margin: Margin, density: Mixture, count: int, made: int, rng: np.random.Generator
) -> Array:
    """For a mode or a jump beside the known failures: on the limit state, but farther to the sides than trials go."""
    basis = problem.model_basis
    sideways = np.tile(np.linspace(-_LIKELY, _LIKELY, flanks_wanted(problem))[:, None], len(basis))
    sideways = problem.random(Stream.FLANKS).permuted(sideways, axis=0)
    count = len(sideways := sideways[made : made + count])
    nearest = squared_distances(_failing(margin, density, count, rng), density.centres).argmin(axis=1)
    points = density.centres[nearest] + sideways @ basis
    for _ in range(4):
        values, gradients = value_and_gradient(margin, points)
        slopes = np.sqrt(squared_norms(gradients)) + 1e-100
        points -= (np.clip(values / slopes, -2.0, 2.0) / slopes)[:, None] * gradients
    return _plausible(problem, problem.inputs.correlate(points))


def crossings(
    problem: Problem, point: Array, margin: Margin, density: Mixture, count: int, rng: np.random.Generator
) -> Array:
    """After a surprise at `point`: runs that take some variables from it, and the others from a known failure.

    They show which variables set it off, and what it does where the structure is near its limit anyway.
    """
    inputs = problem.inputs
    own, others = (
        np.clip(inputs.correlate(point[None]), -_LIKELY, _LIKELY),
        inputs.correlate(_failing(margin, density, count, rng)),
    )
    is_own = rng.random(others.shape).argsort(axis=0) + rng.random(others.shape) < _INHERITED * count
    is_own &= np.isin(np.arange(inputs.dimension), problem.read_by_model)
    return _plausible(problem, np.where(is_own, own + 0.05 * rng.standard_normal(others.shape), others))


def _failing(margin: Margin, density: Mixture, count: int, rng: np.random.Generator) -> Array:
    """Or any likely points, if none fails."""
    points, ratios = density.draw(SAMPLES, rng)
    weights = ratios * ((margin(points) <= 0) + 1e-100)
    return rng.choice(points, count, p=weights / weights.sum())


def _plausible(problem: Problem, scores: Array) -> Array:
    return np.clip(problem.inputs.decorrelate(np.clip(scores, *plausible_scores(problem.inputs, REACH))), -REACH, REACH)
