"""What a search could have found: of many hidden regions of each kind, the share in which some run lies."""

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, unit_rows
from tailquad_engine.checks.guard import Guard
from tailquad_engine.problem.ask_tell import Observations, Problem, Stream
from tailquad_engine.surrogate.strays import ORDINARY
from tailquad_engine.surrogate.system import SystemSurrogate

SHOWN_IN = 0.03
"""The share of ordinary runs in whose outputs a band or a wedge is taken to show."""
FOLLOWED_UP = 0.75
"""A run in a region is not always noticed. In its benchmark, `verify` withholds agreement more often than this."""
NO_ROOM_TO_DOUBLE = 0.4
"""At this pf, a hidden region as likely again would hardly fit."""
_REGIONS = 600
_TILT = 0.3


def powers(
    surrogate: SystemSurrogate, pf: float, runs: Observations, every: Observations, problem: Problem
) -> dict[str, float]:
    """For a region beyond a plane that is as likely as `pf`, for a band, and for a wedge.

    A band or a wedge also shows at other values of the parameters, whose runs are among `every`.
    """
    if pf >= NO_ROOM_TO_DOUBLE:
        return dict.fromkeys(("plane", "band", "wedge"), 1.0)
    rng, answered = problem.random(Stream.POWER), runs.answered & runs.evidence
    scores = problem.inputs.correlate(every.points[every.answered])[:, list(problem.read_by_model)]
    safe = runs.points[answered & (problem.system.margin(runs.values) > 0)]
    left, at_first = (Guard.of(surrogate, pf, each, problem, problem.random(Stream.POWER)) for each in (safe, safe[:0]))
    found = {
        "plane": 1 - len(left.unchecked) / max(len(at_first.unchecked), 1),
        "band": _of_bands(scores[np.abs(scores).max(axis=1) < ORDINARY], rng),
        "wedge": _of_wedges(scores, rng),
    }
    return {kind: FOLLOWED_UP * share for kind, share in found.items()}


def _of_bands(scores: Array, rng: np.random.Generator) -> float:
    """Each lies across one variable, and half of them move a little with two others, as a resonance does."""
    ranks = rng.random((_REGIONS, scores.shape[1])).argsort(axis=1)
    tilts = _TILT * rng.standard_normal(ranks.shape) * (ranks < 3) * (np.arange(_REGIONS) % 2)[:, None]
    shares = special.ndtr(scores @ unit_rows(np.where(ranks == 0, 1.0, tilts)).T)
    starts = rng.uniform(0, 1 - SHOWN_IN, _REGIONS)
    return float(((starts <= shares) & (shares <= starts + SHOWN_IN)).any(axis=0).mean())


def _of_wedges(scores: Array, rng: np.random.Generator) -> float:
    """In each, two or three variables must all lie to one side of some value."""
    is_involved = rng.random((_REGIONS, scores.shape[1])).argsort(axis=1) < rng.integers(2, 4, (_REGIONS, 1))
    parts = rng.uniform(0.5, 1.0, is_involved.shape) * is_involved
    edges = -special.ndtri(SHOWN_IN ** (parts / parts.sum(axis=1, keepdims=True)))
    sides = rng.choice([-1.0, 1.0], edges.shape)
    return float(np.mean([(scores * side > edge).all(axis=1).any() for side, edge in zip(sides, edges, strict=True)]))
