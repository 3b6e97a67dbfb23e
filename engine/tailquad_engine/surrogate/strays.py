"""Strays: outputs that left their trend by far in a few safe runs, as they do in a resonance.

At the main place, a run that came out safer counts too: the same mechanism may turn the other way at other values.
A field's forms are found at the places that govern, and would pass over another that strays. That is learnt alone.
"""

import numpy as np

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.problem.state import StatePart
from tailquad_engine.surrogate.blending import Blend
from tailquad_engine.surrogate.learning import Runs

ORDINARY = 5.0
"""With a variable farther out, a run is predicted too roughly for a band to show in it."""
_SUSPECTS, _PASSES, _RUNS_A_VARIABLE = 4, 3, 3
_MATTERS = 0.1, 0.01
"""In standard deviations of the least margin. Less is enough of an output that is asleep in many runs."""
_OVER_THE_GOVERNING, _OVER_THE_USUAL = 3.0, 15.0
_MOST_INSIDE, _OFTEN = 0.25, 0.9
"""Of the runs."""


class Stray(StatePart):
    place: int
    point: list[float]
    """Of the run that showed it most."""
    is_apart: bool
    """It is a place of a field other than the one that matters most."""


def new_stray(runs: Runs, known: list[int]) -> Stray | None:
    """A lesser place counts only in runs in which neither the one that governed strayed, nor a `known` one."""
    main = runs.critical[runs.margins[:, runs.critical].mean(axis=0).argmin()]
    read = sorted({variable for each in runs.formulation.responses for variable in each.variables})
    # At the medians a perfect member may not buckle, which no other run shares.
    reach = np.abs(runs.scores[:, read]).max(axis=1, initial=0.0)
    runs = runs.only((reach > 0) & (reach < ORDINARY))
    if len(runs.points) < _RUNS_A_VARIABLE * (len(read) + 3) or not read:
        return None
    signed, doubts = _misses(runs, np.ones(len(runs.points), dtype=bool))
    misses, is_main = np.abs(signed), np.arange(signed.shape[1]) == main
    governing = misses[np.arange(len(misses)), runs.margins.argmin(axis=1), None]
    # If the main place is hard to foresee, or is itself asleep in many runs, lesser ones only follow it.
    is_asleep = any(len(np.unique(each)) < _OFTEN * len(each) for each in runs.at(main).values)
    governing = np.maximum(governing, np.inf if is_asleep else np.quantile(governing, _OFTEN))
    governing = np.where(is_main, 0.0, governing)
    elsewhere = np.maximum(governing, misses[:, known].max(axis=1, keepdims=True, initial=0.0))
    is_safe = runs.margins.min(axis=1, keepdims=True) > 0
    counts = (misses > np.maximum(_OVER_THE_GOVERNING * elsewhere, _MATTERS[is_asleep] * _spread(runs))) & is_safe
    counts &= is_main | (signed > 0)
    ratios = (counts * (scores := misses / doubts)).max(axis=0) / (np.median(scores, axis=0) + 1e-100)
    for place in np.argsort(-ratios)[: min(_SUSPECTS, (ratios > _OVER_THE_GOVERNING).sum())].tolist():
        own = _robustly(runs.at(place), scores[:, place]) * counts[:, place]
        if own.max() > _OVER_THE_USUAL:
            return Stray(place=place, point=runs.points[own.argmax()].tolist(), is_apart=place != main)
    return None


def _robustly(runs: Runs, scores: Array) -> Array:
    """In usual misses, once the worst runs no longer drag the blend after them."""
    for _ in range(_PASSES):
        is_kept = scores <= np.quantile(scores, 1 - _MOST_INSIDE)
        scores = np.abs(np.divide(*_misses(runs, is_kept))[:, 0])
    return scores / (np.sqrt(np.mean(scores[is_kept] ** 2)) + 1e-100)


def _misses(runs: Runs, is_kept: Mask) -> tuple[Array, Array]:
    """`(runs, places)`: by how much each margin is below what the other runs that are kept predict. Also its doubt."""
    blends = [Blend(each, runs.scores, ~is_kept) for each in runs.coordinates]
    predicted = [blend.left_out(values) for blend, values in zip(blends, runs.values, strict=True)]
    return np.nan_to_num(runs.formulation.margins(runs.physical, predicted) - runs.margins), blends[0].doubts[:, None]


def _spread(runs: Runs) -> float:
    """Of the least margin, by a plane through the runs."""
    plane = np.linalg.lstsq(np.column_stack([runs.points, np.ones(len(runs.points))]), runs.margins.min(axis=1))[0]
    return float(np.linalg.norm(plane[:-1]))
