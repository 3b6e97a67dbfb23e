"""The places that govern: checking that none is left out of the surrogate, and each one's share of pf.

Also the variables that do.
"""

from dataclasses import replace

import numpy as np

from tailquad_engine.arrays import Array, Indices, unit_rows
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.integrators.adaptive import SAMPLES, Mixture
from tailquad_engine.integrators.design_points import onto_limit_state, value_and_gradient
from tailquad_engine.problem.formulations import Formulation
from tailquad_engine.surrogate.formula_pieces import FormulaPiece
from tailquad_engine.surrogate.places import missed_places, runners_up
from tailquad_engine.surrogate.system import SystemSurrogate

_AUDIT_VALUES, _FEWEST_SAMPLES = 1_000_000, 1000
"""The first is samples times places."""
_MOST_AUDITS = 5
_NEGLIGIBLE_MISS = 0.01
"""Of pf, missed before an audit added its places. Less is missed after it."""
_GRADIENTS = 300, 24
"""For the end of a study, and while it runs."""
_PLACES_NAMED, _LEAST_SHARE = 20, 0.005


def with_governing_places(
    surrogate: SystemSurrogate, density: Mixture, rng: np.random.Generator
) -> tuple[SystemSurrogate, float]:
    """Samples from `density` are judged at every place, and the places that fail there are carried too.

    Also gives the share of pf that the surrogate had missed.
    """
    carried = _with_places_left(surrogate)
    places_in_all = sum(piece.formulation.places for piece in carried.values())
    limit_states, total = list(surrogate.limit_states), 0.0
    for _ in range(_MOST_AUDITS * bool(carried)):
        points, ratios = density.draw(int(np.clip(_AUDIT_VALUES // places_in_all, _FEWEST_SAMPLES, SAMPLES)), rng)
        is_safe, weight = surrogate.expected_margin(points) > 0, 0.0
        for index, piece in carried.items():
            places, missed = missed_places(piece, points[is_safe])
            if len(places):
                carried[index] = piece.with_places(places)
                limit_states[index] = replace(limit_states[index], formula=carried[index])
                weight += ratios[is_safe][missed].sum()
        surrogate = replace(surrogate, limit_states=[*limit_states])
        total += (share := weight / (ratios[~is_safe].sum() + weight + 1e-300))
        if share < _NEGLIGIBLE_MISS:
            break
    return surrogate, total


def with_runners_up(surrogate: SystemSurrogate, density: Mixture, rng: np.random.Generator) -> SystemSurrogate:
    """Places are picked by a rough model, which can put two that are nearly as bad in the wrong order."""
    limit_states = list(surrogate.limit_states)
    for index, piece in _with_places_left(surrogate).items():
        points = density.draw(_FEWEST_SAMPLES, rng)[0]
        points = rng.permutation(points[piece.mean(points) <= 0])[: _AUDIT_VALUES // piece.formulation.places + 1]
        if len(points):
            limit_states[index] = replace(limit_states[index], formula=piece.with_places(runners_up(piece, points)))
    return replace(surrogate, limit_states=limit_states)


def _formulas(surrogate: SystemSurrogate) -> dict[int, FormulaPiece]:
    return {index: each.formula for index, each in enumerate(surrogate.limit_states) if each.formula}


def _with_places_left(surrogate: SystemSurrogate) -> dict[int, FormulaPiece]:
    return {index: each for index, each in _formulas(surrogate).items() if len(each.places) < each.formulation.places}


def governing_places(
    surrogate: SystemSurrogate, density: Mixture, rng: np.random.Generator
) -> dict[int, dict[str, float]]:
    """By limit state. Limit states that fail together split a sample's weight, and it goes to the worst place."""
    fields = {index: piece for index, piece in _formulas(surrogate).items() if piece.formulation.places > 1}
    if not fields:
        return {}
    points, ratios = density.draw(SAMPLES, rng)
    fails = surrogate.expected_margin(points) <= 0
    points, weights = points[fails], ratios[fails] / (ratios[fails].sum() + 1e-300)
    failing = np.array([fitted.mean(points) <= 0 for fitted in surrogate.limit_states])
    shares = weights * failing / np.maximum(failing.sum(axis=0), 1)
    named = {
        index: _heaviest(surrogate.limit_states[index].governing(points), shares[index], piece.formulation)
        for index, piece in fields.items()
    }
    return {index: places for index, places in named.items() if places}


def _heaviest(places: Indices, weights: Array, formulation: Formulation) -> dict[str, float]:
    shares = np.bincount(places, weights)
    heaviest = [place for place in np.argsort(-shares)[:_PLACES_NAMED] if shares[place] >= _LEAST_SHARE]
    return {formulation.label(place): float(shares[place]) for place in heaviest}


def importance(
    surrogate: SystemSurrogate,
    density: Mixture,
    flipped: bool,
    inputs: Inputs,
    rng: np.random.Generator,
    is_rough: bool = False,
) -> tuple[float, ...] | None:
    """Each variable's squared direction cosine, averaged over the limit state where it is likely to be reached.

    They are those of the gradient by each variable's own normal score, so that correlated variables get the same
    figures in whatever order they are listed.
    """
    points, ratios = density.draw(_FEWEST_SAMPLES if is_rough else 4 * SAMPLES, rng)
    weights, count = np.cumsum(ratios * ((surrogate.expected_margin(points) <= 0) != flipped)), _GRADIENTS[is_rough]
    if not weights[-1] > 0:
        return None
    points = points[np.searchsorted(weights, weights[-1] * (np.arange(count) + 0.5) / count)]
    points = onto_limit_state(surrogate.expected_margin, points, 1 if is_rough else 4)
    gradients = inputs.by_scores(points, value_and_gradient(surrogate.expected_margin, points)[1])
    squares = np.mean(unit_rows(gradients) ** 2, axis=0)
    return tuple((squares / squares.sum()).tolist()) if squares.sum() > 0 else None
