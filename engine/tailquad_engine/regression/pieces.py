"""The shapes that a search by gradients cannot reach: more or fewer pieces, a ridge, and a regime."""

from dataclasses import replace

import numpy as np

from tailquad_engine.arrays import Array, squared_distances, squared_norms
from tailquad_engine.regression.censored import Sites
from tailquad_engine.regression.fitting import Fit
from tailquad_engine.regression.posterior import Posterior
from tailquad_engine.regression.regimes import scanned
from tailquad_engine.regression.residuals import Residuals
from tailquad_engine.regression.shrinkage import Shrinkage
from tailquad_engine.regression.trend import HEAD, SOFTNESS, Features

_MOST_PIECES = 16
_PASSES = 7
_MOVES = 3
_SMALL = 0.05
"""Of values with a spread of 1: the least by which a new piece stands out, and the roughness that many begin with."""
_STEP = 1e-3
_FIRST_RIDGE = 3.0
"""Its length scale."""


def adjusted(fit: Fit, rng: np.random.Generator) -> Fit:
    """With pieces added or taken away, one at a time, as long as the evidence rises."""
    for _ in range(_MOVES * (fit.trend.pieces < _MOST_PIECES)):
        before, fit = fit, _better(fit, _with_one_more(fit, rng))
        if fit is before:
            break
    return _better(fit, _with_one_fewer(fit, rng)) if fit.trend.pieces > 1 else fit


def from_tangents(fit: Fit, rng: np.random.Generator) -> Fit:
    """With many pieces at once, since a few may explain less than a smooth function does.

    The runs are clustered by the fit's gradient (k-means++), and each cluster's tangent plane becomes a piece.
    """
    features, (values, gradients) = fit.data.readings.features, _departures(fit)
    (count, dimension), weights = gradients.shape, 1 / (1 + fit.data.distances[0] ** 2)
    slopes, most = gradients[[rng.choice(count, p=weights / weights.sum())]], min(2 + count / dimension, _MOST_PIECES)
    for _ in range(1, max(round(most ** rng.uniform(0.5, 1)), 2)):
        chances = weights * squared_distances(gradients, slopes).min(axis=1) + 1e-100
        slopes = np.vstack([slopes, gradients[rng.choice(count, p=chances / chances.sum())]])
    for _ in range(_MOVES):
        members = np.eye(len(slopes))[:, squared_distances(slopes, gradients).argmin(axis=0)] * weights + 1e-9
        slopes = (members := members / members.sum(axis=1, keepdims=True)) @ gradients
    offsets = members @ values - (slopes * (members @ features.values)).sum(axis=1)
    rows = np.vstack([fit.trend.rows[0, 0], np.column_stack([offsets, slopes, 0 * slopes])])
    rough = Residuals.usual(dimension, is_rough=True)
    fit = replace(_softened(_with_rows(fit, rows[None])), residuals=rough, amplitudes=np.array([_SMALL]))
    return fit.improved(_PASSES).with_best_residuals().improved(_PASSES)


def without_idle(fit: Fit) -> Fit:
    """Without the pieces that govern at no run."""
    is_used = shares_of(fit).sum(axis=1) > 0.5
    if is_used.all():
        return fit
    rows = fit.trend.rows[0][np.r_[True, is_used]]
    return _with_rows(fit, (rows if is_used.sum() > 1 else rows.sum(axis=0, keepdims=True))[None])


def along_a_ridge(fit: Fit) -> Residuals:
    """Residuals that vary along the direction in which the fit's gradient changes most."""
    _, gradients = _departures(fit)
    direction = np.linalg.svd(gradients - gradients.mean(axis=0), full_matrices=False)[2][0]
    usual = Residuals.usual(len(direction))
    return replace(usual, log_lengths=usual.log_lengths + 1, log_scatter=-2.0, ridge=direction / _FIRST_RIDGE)


def with_a_regime(fit: Fit) -> Residuals | None:
    """By the runs' misses. A fit that has one already shows the mechanism better in what its trend leaves."""
    logs, (misses, variances) = fit.data.readings.features.logs, fit.misses
    squares = fit.left**2 if fit.residuals.regime else misses**2 / variances
    regime = scanned(logs, np.sqrt(squares.mean(axis=0)))
    return replace(Residuals.usual(logs.shape[1]), regime=regime) if regime else None


def shares_of(fit: Fit) -> Array:
    """`(pieces, runs)`: how far each piece governs at each run."""
    return fit.trend.joined(fit.trend.by_piece(fit.data.readings.features))[1][0]


def _departures(fit: Fit) -> tuple[Array, Array]:
    """At the runs: by how much the fit departs from its shared trend, and the gradient of that."""
    features, dimension = fit.data.readings.features, fit.trend.dimension
    steps = _STEP * np.eye(dimension + 1)[:, None, 1:]
    stencil = Features(*((each + steps).reshape(-1, dimension) for each in (features.values, features.logs)))
    shared = replace(fit.trend, coefficients=fit.trend.coefficients[:, : HEAD + 1 + 2 * dimension])
    values = (Posterior(fit).mean(stencil) - shared(stencil))[0].reshape(dimension + 1, -1)
    return values[0], (values[1:] - values[0]).T / _STEP


def _better(fit: Fit, rivals: Fit) -> Fit:
    evidence = (rivals := _softened(rivals).improved(_PASSES)).evidence
    return rivals.rows(np.argsort(-evidence)[:1]) if evidence.max() > fit.evidence[0] else fit


def _with_one_more(fit: Fit, rng: np.random.Generator) -> Fit:
    """At each of two runs that the others leave too low: the piece that governs there, tilted to pass through it."""
    trend, values, shares = fit.trend, fit.data.readings.features.values, shares_of(fit)
    misses = trend.joint * (fit.misses[0] + fit.sites.values)[0]
    scores = misses / np.sqrt(fit.misses[1] + fit.sites.variances * fit.data.readings.is_censored)[0]
    seeds = np.argsort(-scores - rng.gumbel(size=len(scores)) / 2)[:2]
    parents = shares[:, seeds].argmax(axis=0)
    outward = values[seeds] - (shares @ values / (shares.sum(axis=1, keepdims=True) + 1))[parents]
    rises = trend.joint * np.maximum(misses[seeds], _SMALL)[:, None]
    tilts = 2 * rises * outward / (squared_norms(outward)[:, None] + 1e-12)
    offsets = rises - (tilts * values[seeds]).sum(axis=1, keepdims=True)
    rows = trend.rows[0] if trend.pieces > 1 else np.vstack([trend.rows[0], 0 * trend.rows[0]])
    added = rows[1 + parents] + np.hstack([offsets, tilts, 0 * tilts])
    return _with_rows(fit, np.array([[*rows, each] for each in added]))


def _with_one_fewer(fit: Fit, rng: np.random.Generator) -> Fit:
    rows, counts = fit.trend.rows[0], shares_of(fit).sum(axis=1)
    dropped = np.argsort(np.log(counts + 1e-9) - rng.gumbel(size=len(counts)))[:2]
    kept = np.array([np.delete(rows, 1 + each, axis=0) for each in dropped])
    return _with_rows(fit, kept if fit.trend.pieces > 2 else kept.sum(axis=1))


def _with_rows(fit: Fit, rows: Array) -> Fit:
    """A rival for each set of rows, with no run set aside."""
    copies = fit.rows(np.zeros(len(rows), dtype=int))
    coefficients = np.hstack([copies.trend.coefficients[:, :HEAD], rows.reshape(len(rows), -1)])
    trend = replace(fit.trend, coefficients=coefficients)
    shrinkage = Shrinkage.of(trend, np.maximum(copies.shrinkage.levels, _SMALL))
    sites = Sites(copies.sites.values, copies.sites.variances * fit.data.readings.is_censored)
    return replace(copies, trend=trend, shrinkage=shrinkage, sites=sites)


def _softened(fit: Fit) -> Fit:
    """So that runs can pass from one piece to another."""
    coefficients = fit.trend.coefficients.copy()
    coefficients[:, SOFTNESS] = np.maximum(coefficients[:, SOFTNESS], -1.0)
    return replace(fit, trend=replace(fit.trend, coefficients=coefficients))
