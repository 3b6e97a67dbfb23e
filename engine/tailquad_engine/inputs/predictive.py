"""The distribution of one more value: the mean of a family's members, each weighted by its likelihood and its prior.

Without a belief, the prior is 1 / scale. For a normal variable and no censoring, the result is Student's.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Array
from tailquad_engine.inputs import marginals
from tailquad_engine.inputs.families import member
from tailquad_engine.inputs.likelihood import FROM_ZERO, KERNELS, TAIL_SHAPE, likeliest_of_values, log_likelihood
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.modifiers import Modifiers
from tailquad_engine.inputs.samples import Sample
from tailquad_engine.inputs.tabulated import Axis, from_table
from tailquad_engine.inputs.updating import Belief, updated

Nodes = Iterator[tuple[Array, ...]]
"""For each shape: the parameters on a grid, and the logarithm of each cell's weight."""

_DEPTH = 100.0
"""How far below its peak the log posterior is followed. A tail at 12 standard deviations is exp(-75)."""
_GEV_DEPTH = 25.0
"""The same along a GEV's location, where the posterior falls only as a power and would leave no nodes for its peak."""


@dataclass(frozen=True)
class _Reach:
    least_weight: float
    least_tail: float
    """The smallest probability that nodes of that weight give truly."""
    coordinates: Array


_AS_IT_IS = Modifiers()
_OF_VALUES = _Reach(1e-24, 1e-19, np.sinh(np.linspace(-3.7, 3.7, 371)))
_WITH_BOUNDS = _Reach(1e-44, 1e-40, np.sinh(np.linspace(-5.2, 5.2, 651)))


def predictive(
    kernel: str, sample: Sample, found: tuple[float, ...], best: Marginal, belief: Belief | None
) -> Marginal:
    """The sample and the belief are in units in which a normal `best` without censoring is the standard one."""
    if sample.censored:
        return _mixture(kernel, _traced_nodes(kernel, sample, found, belief), best, _WITH_BOUNDS)
    if kernel != "normal":
        return _mixture(kernel, _regular_nodes(kernel, sample.exact, found), best, _OF_VALUES)
    after = updated(belief, sample) if belief else Belief(0.0, sample.count, 1.0, sample.count - 1)
    scale = math.sqrt(1 + 1 / after.count)
    if math.isinf(after.dof):
        return marginals.normal(0.0, scale)
    return member("student", {"location": 0, "scale": scale}, None, after.dof)


def predictive_extreme(
    kernel: str, sample: Sample, found: tuple[float, ...], best: Marginal, belief: Belief | None, modifiers: Modifiers
) -> Marginal:
    """All the values come from one member, so the extreme is taken of each member and not of their mean."""
    if sample.censored or kernel == "normal":
        return _mixture(kernel, _traced_nodes(kernel, sample, found, belief), best, _WITH_BOUNDS, modifiers)
    return _mixture(kernel, _regular_nodes(kernel, sample.exact, found), best, _OF_VALUES, modifiers)


def _mixture(kernel: str, grids: Nodes, best: Marginal, reach: _Reach, modifiers: Modifiers = _AS_IT_IS) -> Marginal:
    family, t, best = KERNELS[kernel], reach.coordinates, modifiers(best)
    *nodes, log_weights = (np.concatenate(each) for each in zip(*grids, strict=True))
    weights = np.exp(np.nan_to_num(log_weights - np.nanmax(log_weights), nan=-np.inf))

    def tails_at(value: float) -> tuple[Array, Array]:
        return family.cdf(value, *nodes), family.sf(value, *nodes)

    masses = _between(tails_at(modifiers.lower), tails_at(modifiers.upper))
    kept = (weights := weights * masses) > reach.least_weight * weights.max()
    nodes, masses, weights = [each[kept] for each in nodes], masses[kept], weights[kept] / weights.sum()
    start, end = tails_at(modifiers.lower), tails_at(modifiers.upper)

    def modified(side: int, value: float) -> float:
        if modifiers is _AS_IT_IS:
            return float((family.cdf, family.sf)[side](value, *nodes) @ weights)
        own = tails_at(value)
        shares = np.clip([_between(start, own) / masses, _between(own, end) / masses], 0.0, 1.0)
        return float(modifiers.of_tails(*shares)[side] @ weights)

    lower = max(0.0 if kernel in FROM_ZERO else -math.inf, modifiers.lower)
    axis = Axis(best.at(0.0), (best.at(1.0) - best.at(-1.0)) / 2, lower, modifiers.upper)
    values, tails = axis.value(t), np.zeros((2, len(t)))
    for side, outward in enumerate((np.flatnonzero(t < 0)[::-1], np.flatnonzero(t >= 0))):
        for index in outward:
            if not (tail := modified(side, values[index])) > reach.least_tail:
                break
            tails[side, index] = tail
            tails[1 - side, index] = 1 - tail if tail < 0.4 else modified(1 - side, values[index])
    trusted = tails.min(axis=0) > reach.least_tail
    return from_table(axis, t[trusted], tails[0, trusted], tails[1, trusted])


def _between(low: tuple[Array, Array], high: tuple[Array, Array]) -> Array:
    """The probability between two values, from the nearer of the two tails that each is given by."""
    return np.where(low[0] < low[1], high[0] - low[0], low[1] - high[1])


def _regular_nodes(kernel: str, values: Array, found: tuple[float, ...]) -> Nodes:
    """The count says how wide the posterior is. The far tail comes from scales far above the likeliest."""
    root = math.sqrt(len(values))
    for shape, log_prior in _shapes(kernel, len(values), found):
        *_, location, scale = found if shape is None else likeliest_of_values(kernel, values, shape)
        width = 1 / root / (math.sqrt(min(shape, 1e12)) if kernel == "gamma" and shape else 1.0)
        coarse = 1 if shape is None else 2
        steps = np.arange(-12, 12 + 60 / root, 0.3 * coarse)
        scales = scale * np.exp(np.clip(width * steps, -200, 200))
        offsets = np.zeros(1) if kernel in FROM_ZERO else np.arange(-12, 12.1, 0.4 * coarse)
        locations = location + np.outer(scales, offsets) / root
        scales = np.broadcast_to(scales[:, None], locations.shape).ravel()
        log_weights = log_prior + math.log(width) + np.log(scales) * (len(offsets) > 1)
        nodes = (*([] if shape is None else [np.full(len(scales), shape)]), locations.ravel(), scales)
        for part in np.array_split(values, math.ceil(len(values) / 50)):
            log_weights += KERNELS[kernel].logpdf(part[:, None], *nodes).sum(axis=0)
        yield *nodes, log_weights


def _traced_nodes(kernel: str, sample: Sample, found: tuple[float, ...], belief: Belief | None) -> Nodes:
    """Bounds bend and skew the posterior, and no count says how wide it is, so its extent is searched for."""
    for shape, log_prior in _shapes(kernel, len(sample.exact), found):
        shapes = () if shape is None else (shape,)
        scale = found[-1] * (found[0] / shape if kernel == "gamma" and shape else 1.0)
        locations, scales, log_weights = _traced(kernel, sample, (*shapes, found[-2], scale), belief)
        yield *(np.full(len(scales), each) for each in shapes), locations, scales, log_weights + log_prior


def _traced(kernel: str, sample: Sample, start: tuple[float, ...], belief: Belief | None) -> tuple[Array, ...]:
    """For one shape. A row of the grid has one growth of the scale's logarithm, and offsets that are in scales."""
    *shape, location, scale = start
    has_location, is_gev = kernel not in FROM_ZERO, kernel == "gev"

    def height(growths: Array, offsets: Array) -> Array:
        scales = scale * np.exp(growths)[:, None]
        locations = location + offsets * scales
        prior = belief.log_density(locations, scales) if belief else 0.0
        return log_likelihood(kernel, sample, *shape, locations, scales) + prior + np.log(scales) * has_location

    def rows(growths: Array, count: int) -> Array:
        if not has_location:
            return np.zeros((len(growths), 1))
        ends = _extent(lambda offsets: height(growths, offsets), len(growths), _GEV_DEPTH if is_gev else _DEPTH)
        return np.linspace(*ends, count, axis=1)

    def ridge(growths: Array) -> Array:
        return np.asarray(height(growths[0], rows(growths[0], 11)).max(axis=1))[None]

    growths, step = np.zeros(1), 1.0
    if not (belief and math.isinf(belief.dof)):
        low, high = (float(end[0]) for end in _extent(ridge, 1, _DEPTH))
        least, widest = (50, 0.25) if is_gev else (90, 0.15)
        growths, step = np.linspace(low, high, int(np.clip((high - low) / widest, least, 700)), retstep=True)
    # A weak prior and no exact value leave a posterior that is many scales wide, with one sharp edge.
    offsets = rows(growths, 41 if is_gev else 81 if len(sample.exact) else 401)
    cells = step * (offsets[:, 1:2] - offsets[:, :1] if has_location else 1.0)
    scales = np.broadcast_to(scale * np.exp(growths)[:, None], offsets.shape)
    return (location + offsets * scales).ravel(), scales.ravel(), (height(growths, offsets) + np.log(cells)).ravel()


def _extent(heights_at: Callable[[Array], Array], count: int, depth: float) -> tuple[Array, Array]:
    """For each of `count` functions with one peak, the ends of the range in which it is within `depth` of that peak."""
    low, high, rows, last = np.full(count, -200.0), np.full(count, 200.0), np.arange(count), 10
    for _ in range(16):
        points = np.linspace(low, high, last + 1, axis=1)
        heights = heights_at(points)
        inside = heights >= heights.max(axis=1, keepdims=True) - depth
        before = high - low
        low = points[rows, np.maximum(inside.argmax(axis=1) - 1, 0)]
        high = points[rows, np.minimum(last + 1 - inside[:, ::-1].argmax(axis=1), last)]
        if np.all(high - low > 0.75 * before):
            break
    return low, high


def _shapes(kernel: str, count: int, found: tuple[float, ...]) -> list[tuple[float | None, float]]:
    if len(found) == 2:
        return [(None, 0.0)]
    if kernel == "gamma":
        return [
            (found[0] * math.exp(step), 0.0)
            for step in np.linspace(-min(14 / count**0.5 + 40 / count, 8), 7 / count**0.5, 40)
        ]
    reach = 7 / math.sqrt(count)
    edges = np.linspace(max(found[0] - reach, -TAIL_SHAPE), min(found[0] + reach, TAIL_SHAPE), 14)
    return [(shape, math.log(1 - (shape / TAIL_SHAPE) ** 2)) for shape in (edges[1:] + edges[:-1]) / 2]
