"""Probes at ordinary values, for a mechanism that far probes step over or that sets in beside a known failure."""

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, squared_distances
from tailquad_engine.checks.guard import plausible_scores
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.integrators.adaptive import SAMPLES, Mixture
from tailquad_engine.integrators.design_points import Margin, onto_limit_state
from tailquad_engine.problem.ask_tell import Problem, Stream

_LIKELY = 3.0
"""The normal score up to which a value is ordinary enough to set off a mechanism that matters."""
_SCORES = np.linspace(-_LIKELY, _LIKELY, 121)
_WIDTH = 2.0
"""The standard deviation of the variables that a probe is free to choose."""
_FLANKS, _SPOKES = 6, 6
_INHERITED = 0.65
_NUDGES, _INWARD, _IN_A_TAIL = np.array([0.03, 0.07, 0.15, 0.3]), 0.55, 1.5


def gap_fillers(problem: Problem, tried: Array, widest: float, count: int, rng: np.random.Generator) -> Array:
    """For a band, such as a resonance. Each run closes a gap along every variable's axis that still has one.

    A gap is more than the share `widest` of a variable's values, or in the tails, two standard deviations.
    """
    read, scale = list(problem.read_by_model), special.ndtr(_SCORES) / widest + _SCORES / 2
    cells, found = np.interp(problem.inputs.correlate(tried)[:, read], _SCORES, scale), []
    for _ in range(count):
        edges = np.sort(np.vstack([np.tile(scale[[0, -1], None], len(read)), cells]), axis=0)
        if not ((gaps := np.diff(edges, axis=0)) > 1).any():
            break
        chosen = ((gaps > 1) * gaps * rng.random(gaps.shape)).argmax(axis=0), np.arange(len(read))
        parts = np.ceil(gaps[chosen])
        filling = edges[chosen] + gaps[chosen] * rng.integers(1, np.maximum(parts, 2)) / np.maximum(parts, 2)
        found.append(np.where(parts > 1, np.interp(filling, scale, _SCORES), _WIDTH * rng.standard_normal(len(read))))
        cells = np.vstack([cells, np.interp(found[-1], _SCORES, scale)])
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
    points = onto_limit_state(margin, density.centres[nearest] + sideways @ basis, 4)
    return _plausible(problem, problem.inputs.correlate(points))


def crossings(problem: Problem, point: Array, margin: Margin, density: Mixture, rng: np.random.Generator) -> Array:
    """After a surprise at `point`: runs that take some variables from about there, and the others from a known failure.

    They show which variables set it off, and what it does where the structure is near its limit anyway. If the point is
    in a tail, one goes in toward the origin, to see how soon it begins.
    """
    inputs, is_read = problem.inputs, np.isin(np.arange(problem.dimension), problem.read_by_model)
    own = np.clip(inputs.correlate(point[None]), -_LIKELY, _LIKELY)
    others = inputs.correlate(_failing(margin, density, len(_NUDGES), rng))
    is_own = is_read & (rng.random(others.shape).argsort(axis=0) + rng.random(others.shape) < _INHERITED * len(others))
    crossed = np.where(is_own, own + _NUDGES[:, None] * rng.standard_normal(others.shape), others)
    inward = _INWARD * own if np.abs(own * is_read).max() > _IN_A_TAIL else own[:0]
    return _plausible(problem, np.vstack([inward, crossed[: len(crossed) - len(inward)]]))


def spokes(problem: Problem, point: Array) -> Array:
    """From a run in which an output strayed. Each takes a few variables to one end, to see how large that can grow."""
    parameters = problem.variation.columns if problem.variation else ()
    read = [each for each in problem.read_by_model if each not in parameters]
    hub = problem.inputs.correlate(point[None])
    steps = np.zeros((min(len(read), _SPOKES), problem.dimension))
    steps[np.arange(len(read)) % len(steps), read] = 1.0
    ends = np.clip([[-_LIKELY], [_LIKELY]], *plausible_scores(problem.inputs, REACH))
    return np.clip(problem.inputs.decorrelate(np.vstack([np.where(steps, end, hub) for end in ends])), -REACH, REACH)


def _failing(margin: Margin, density: Mixture, count: int, rng: np.random.Generator) -> Array:
    """Or any likely points, if none fails."""
    points, ratios = density.draw(SAMPLES, rng)
    weights = ratios * ((margin(points) <= 0) + 1e-100)
    return rng.choice(points, count, p=weights / weights.sum())


def _plausible(problem: Problem, scores: Array) -> Array:
    return np.clip(problem.inputs.decorrelate(np.clip(scores, *plausible_scores(problem.inputs, REACH))), -REACH, REACH)
