"""Sobol indices of the outputs, from their surrogates."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special
from scipy.stats import qmc

from tailquad_engine.arrays import Array, squared_norms
from tailquad_engine.problem.ask_tell import Problem
from tailquad_engine.surrogate.formula_pieces import FormulaPiece
from tailquad_engine.surrogate.responses import ResponseModel
from tailquad_engine.surrogate.system import SystemSurrogate

_MOST_EVALUATIONS = 40_000
_MOST_UNEXPLAINED = 0.02
"""With a greater share of an output's variance in doubt, an index could be off by a quarter, and none is given."""
_BLOCKS, _SAMPLING_ERRORS = 8, (0.01, 0.1)
"""The least that is stated, and the most that is allowed. A heavy tail puts the variance in a few samples."""


def sobol_indices(
    surrogate: SystemSurrogate,
    problem: Problem,
    design_point: Array,
    groups: Sequence[Sequence[int]],
    rng: np.random.Generator,
) -> dict[str | int, Array]:
    """`(3, groups)`: by Saltelli's estimator and by Jansen's, and their doubt. The groups must be independent.

    An error with the share q of the variance moves an index S by at most about 2 sqrt(q S (1 - S)) + q.
    """
    dimension, count = problem.dimension, 2 ** int(np.clip(np.log2(_MOST_EVALUATIONS / (len(groups) + 2)), 8, 12))
    shares = qmc.Sobol(2 * dimension, rng=rng).random(count)
    first, second = np.hsplit(special.ndtri(np.clip(shares, 1e-9, 1 - 1e-9)), 2)
    mixed = [np.where(np.isin(np.arange(dimension), group), second, first) for group in groups]
    indices = {}
    for name, piece, model in _outputs(surrogate, problem, design_point) if groups else ():
        values = np.array([model.outputs(piece.seen(points))[:, 0] for points in (first, second, *mixed)])
        values -= values[:2].mean()
        if (error := _squared_error(model, piece.seen(first))) < _MOST_UNEXPLAINED * (variance := values[:2].var()):
            found, share = _estimates(values), error / variance
            blocks = [_estimates(each) for each in np.hsplit(values, _BLOCKS)]
            sampling = np.maximum(2 * np.std(blocks, axis=0).max(axis=0) / _BLOCKS**0.5, _SAMPLING_ERRORS[0])
            doubts = 2 * np.sqrt(share * (found * (1 - found)).max(axis=0)) + share + sampling
            if sampling.max() < _SAMPLING_ERRORS[1] and np.square(values[:2]).max() < variance * count / 10:
                indices[name] = np.vstack([found, doubts])
    return indices


def _estimates(values: Array) -> Array:
    changes = values[2:] - values[0]
    return np.clip(
        [(values[1] * changes).mean(axis=1), (changes**2).mean(axis=1) / 2] / (values[:2].var() + 1e-300), 0, 1
    )


def _squared_error(model: ResponseModel, scores: Array) -> float:
    """At ordinary values: what the model itself expects, or by how much it misses its runs there, if that is more."""
    lower, upper = model.spread(scores, np.zeros(len(scores), dtype=int)).outputs(np.array([-1.0, 1.0])).T
    fit, output = model.leader.fit, model.leader.map.inverse
    given, predicted = (model.marks.shown(output(fit.bends[1][0] - each), True)[0] for each in (0.0, fit.misses[0]))
    radii = squared_norms(fit.data.readings.features.logs)
    return float(max(np.mean((upper - lower) ** 2) / 4, np.mean((given - predicted)[radii <= np.median(radii)] ** 2)))


def _outputs(
    surrogate: SystemSurrogate, problem: Problem, design_point: Array
) -> Iterator[tuple[str | int, FormulaPiece, ResponseModel]]:
    """A field is taken at the place that governs at the design point. One that jumps is known on one side only."""
    for column, fitted in zip(problem.system.members, surrogate.limit_states, strict=False):
        if (piece := fitted.formula) is None or fitted.gate or fitted.strays:
            continue
        place = piece.governing(design_point[None])
        models = piece.field.at(place) if piece.field else piece.responses
        for response, model in zip(piece.formulation.responses, models, strict=True):
            where = f" at {piece.formulation.label(place[0])}" * (response.values.shape[1] > 1)
            yield column if piece.formulation.name == "margin" else response.name + where, piece, model
