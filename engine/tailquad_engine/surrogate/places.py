"""The places of a field that matter, and the design point of each place or mode.

A solver gives thousands of places, and only those that govern somewhere are carried.
"""

from collections.abc import Callable

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask, squared_norms, unit_rows
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.surrogate.formula_pieces import FormulaPiece

_FEW_PLACES = 12
"""So few are all carried."""
_MOST_MODES = 96
_SAME_MODE = 0.97
"""The cosine above which two places fail in the same direction."""
_FARTHER = 2.5
"""A place whose reliability index exceeds the least by this much adds less than 1e-4 of the other's probability."""
_ITERATIONS = 5
_STEP = 0.05


def narrowed(piece: FormulaPiece, points: Array, rng: np.random.Generator) -> tuple[FormulaPiece, Array]:
    """With the places that govern at a run or near a design point. Also gives those design points."""
    if (field := piece.field) is None:
        return piece, _of_pieces(piece, points)
    # Not the origin, where a load with a mean of 0 puts abs() on its kink.
    count, start = piece.formulation.places, rng.normal(0.0, 0.5, points.shape[1:])
    everywhere = field.roughly(slice(None))
    places, starts = _distinct(lambda each: piece.by_place(each, everywhere), start)
    chosen = field.roughly(places)
    # From the opposite side too, where a limit state such as `limit - abs(stress)` fails as well.
    own = np.tile(np.arange(len(places)), 2)
    design_points, kept = _design_points(lambda each: piece.by_place(each, chosen), np.vstack([starts, -starts]), own)
    at_runs, margins = field.runs.margins.argmin(axis=1), field.runs.margins.min(axis=1)
    # Far past the limit, any place may be the worst.
    is_near = (margins <= max(float(np.median(margins)), field.runs.unit / 2)) & ~field.is_far
    governing = piece.worst(design_points, everywhere, count)[0]
    wanted = np.arange(count) if count <= _FEW_PLACES else np.r_[places[own[kept]], governing, at_runs[is_near]]
    return piece.with_places(wanted), design_points


def missed_places(piece: FormulaPiece, points: Array) -> tuple[Indices, Mask]:
    """The places that fail at `points` where none of the piece's own does, and those points."""
    assert piece.field is not None
    places, margins = piece.worst(points, piece.field.roughly(slice(None)), piece.formulation.places)
    missed = (margins <= 0) & (piece.worst(points, piece.field.roughly(piece.places), len(piece.places))[1] > 0)
    return places[missed], missed


def runners_up(piece: FormulaPiece, points: Array) -> Indices:
    """A few of the places that it does not carry, which come nearest to governing at any of the `points`."""
    assert piece.field is not None
    margins = piece.by_place(points, piece.field.roughly(slice(None)))
    gaps = (margins - margins.min(axis=1, keepdims=True)).min(axis=0)
    gaps[piece.places] = np.inf
    return np.argsort(gaps)[:_FEW_PLACES]


def _of_pieces(piece: FormulaPiece, points: Array) -> Array:
    """For a limit state of one number that is in several pieces. Each is searched from where it governs the most."""
    if len(piece.responses) != 1 or piece.responses[0].leader.fit.trend.pieces == 1:
        return points[:0]

    def by_piece(points: Array) -> Array:
        return piece.margins(piece.physical(seen := piece.seen(points)), [piece.responses[0].by_piece(seen)])

    margins = by_piece(points)
    starts = points[(margins - margins.mean(axis=1, keepdims=True)).argmin(axis=0)]
    return _design_points(by_piece, starts, np.arange(len(starts)))[0]


def _distinct(by_place: Callable[[Array], Array], start: Array) -> tuple[Indices, Array]:
    """Places that fail in distinct directions and could matter, and where each would fail if it were a plane."""
    margins = by_place(start + _STEP * np.eye(len(start) + 1)[:, 1:])
    gradients = (margins[1:] - margins[0]).T / _STEP
    betas = (margins[0] - gradients @ start) / np.sqrt(squared_norms(gradients) + 1e-200)
    left, directions = np.argsort(betas), -unit_rows(gradients)
    left = left[betas[left] <= 2 * max(betas[left[0]], 0.0) + _FARTHER]
    chosen: list[int] = []
    while len(left) and len(chosen) < _MOST_MODES:
        chosen.append(left[0])
        left = left[1:][directions[left[1:]] @ directions[left[0]] < _SAME_MODE]
    return np.array(chosen), np.clip(betas[chosen], 0.0, REACH)[:, None] * directions[chosen]


def _design_points(by_place: Callable[[Array], Array], starts: Array, own: Indices) -> tuple[Array, Mask]:
    """By Hasofer and Lind's steps, each for its `own` column. Only those that were found, and could matter."""
    points, (count, dimension) = starts.copy(), starts.shape
    for _ in range(_ITERATIONS):
        margins = by_place((points[:, None, :] + _STEP * np.eye(dimension + 1)[:, 1:]).reshape(-1, dimension))
        margins = margins.reshape(count, dimension + 1, -1)[np.arange(count), :, own]
        gradients = (margins[:, 1:] - margins[:, :1]) / _STEP
        reach = (np.einsum("ij,ij->i", gradients, points) - margins[:, 0]) / (squared_norms(gradients) + 1e-200)
        points += 0.8 * (np.clip(reach[:, None] * gradients, -REACH, REACH) - points)
    radii, is_found = np.sqrt(squared_norms(points)), np.abs(margins[:, 0]) < 0.5 * np.sqrt(squared_norms(gradients))
    kept = is_found & (radii < radii[is_found].min(initial=np.inf) + _FARTHER)
    return points[kept], kept
