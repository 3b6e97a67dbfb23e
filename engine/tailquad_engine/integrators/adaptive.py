"""An importance density fitted to the surrogate's failure regions: a mixture of unit normals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Array, Mask, squared_distances, squared_norms
from tailquad_engine.integrators.design_points import Margin, find_region

SAMPLES = 3000
"""Enough for a quick look at a failure region."""
_COMPONENTS = 24
_FINE_COMPONENTS, _FINE_SAMPLES = 160, 50_000
_SHARP_SAMPLES, _MOST_SHARPENINGS = 3 * SAMPLES, 3
_THIN, _SQUEEZED = 0.2, 0.65
"""The standard deviation across a slab that is thin, and the share of the samples that are then squeezed into it."""


@dataclass(frozen=True)
class Slab:
    """Some components are squeezed along a direction, for a region that is thin, as a resonance is."""

    direction: Array
    widths: Array
    """Of each component. A squeezed one has a scale of 1."""


@dataclass(frozen=True)
class Mixture:
    centres: Array
    scales: Array
    shares: Array
    slab: Slab | None = None

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        component = np.repeat(np.arange(len(self.shares)), rng.multinomial(count, self.shares))
        points = rng.standard_normal((count, self.centres.shape[1]))
        if slab := self.slab:
            points += np.outer(points @ slab.direction * (slab.widths[component] - 1), slab.direction)
        points *= self.scales[component, None]
        points += self.centres[component]
        return points, self.ratios(points)

    def ratios(self, points: Array) -> Array:
        """The standard normal density over the mixture's."""
        precision = self.scales**-2
        offsets = np.log(self.shares) - points.shape[1] * np.log(self.scales)
        exponent = points @ (self.centres.T * precision)
        exponent += offsets - 0.5 * precision * squared_norms(self.centres)
        exponent += np.outer(squared_norms(points), 0.5 * (1 - precision))
        if slab := self.slab:
            across = np.subtract.outer(points @ slab.direction, self.centres @ slab.direction)
            exponent += across**2 * (1 - slab.widths**-2) / 2 - np.log(slab.widths)
        return 1 / np.exp(np.clip(exponent, -100.0, 300.0, out=exponent), out=exponent).sum(axis=1)


def learn_density(
    margins: Sequence[Margin],
    target: Callable[[Array], Array],
    hints: Array,
    rng: np.random.Generator,
    design_points: Sequence[Array] = (),
    thorough: bool = True,
) -> Mixture:
    """A density like the standard normal times `target`, each of whose columns gets an equal share.

    `margins` outline regions where the target is large, and `hints` are points to search from. A centre is
    kept for every part that was found, however light it seems, and a wide component looks everywhere else.
    Each of the `design_points`, which are known already, gets a centre too.
    """
    dimension = hints.shape[1]
    inside, nearest = zip(*(find_region(margin, hints, rng, thorough) for margin in margins), strict=True)
    found, known = np.vstack([*inside, *design_points]), np.vstack([*nearest, *design_points])
    if not len(found):
        return _defended(np.zeros((1, dimension)), np.ones(1), radius=8.0)
    radii = np.sqrt(squared_norms(found))
    found = found[radii < np.quantile(radii, 0.9) + 1]
    count = min(_COMPONENTS + 4 * max(len(margins) - 2, 0), len(found))
    centres, shares = _fit(found, np.ones(len(found)), _spread_out(found, count, rng), np.ones(count) / count)
    if len(known):
        squares = squared_norms(known)
        likelihoods = np.exp(np.maximum(squares.min() - squares, -60.0) / 2)
        # A half-space's failing points have their mean about 1 / beta past its design point.
        known, likelihoods = _merged(known * (1 + 1 / (squares + 1))[:, None], likelihoods / likelihoods.sum())
        counts = likelihoods > 1e-4
        centres, shares = np.vstack([centres, known[counts]]), np.concatenate([shares, likelihoods[counts]]) / 2
    for _ in range(2):
        samples = max(SAMPLES, 100 * len(centres)) // (1 if thorough else 3)
        points, weights = _training(_defended(*_merged(centres, shares / shares.sum())), target, samples, rng)
        if not len(points):
            break
        centres, shares = _fit(points, weights, centres, shares)
    return _defended(*_merged(centres, shares / shares.sum()))


def sharpened(
    density: Mixture, is_inside: Callable[[Array], Mask], goal: float, rng: np.random.Generator
) -> tuple[Mixture, float, float]:
    """Fitted anew until it gives a region's probability to the share `goal`. Also that probability, and its error."""
    found = []
    for attempt in range(_MOST_SHARPENINGS + 1):
        points, ratios = density.draw(_SHARP_SAMPLES, rng)
        weights = ratios * is_inside(points)
        chance, error = float(weights.mean()), float(weights.std()) / _SHARP_SAMPLES**0.5
        found.append((density, chance, error))
        is_stuck = attempt and error / max(chance, 1e-300) > 0.8 * found[-2][2] / max(found[-2][1], 1e-300)
        if error <= goal * chance or is_stuck or attempt == _MOST_SHARPENINGS or np.count_nonzero(weights) < 5:
            break
        weights = np.minimum(weights, np.partition(weights, -5)[-5])
        kept = np.flatnonzero(weights > 1e-3 * weights.max())
        density = _refitted(density, points[kept], weights[kept])
    precisions = np.array([(chance / max(error, 1e-300)) ** 2 + 1e-9 for _, chance, error in found])
    chance = float(np.average([chance for _, chance, _ in found], weights=precisions))
    return found[int(precisions.argmax())][0], chance, chance / float(precisions.sum()) ** 0.5


def _refitted(density: Mixture, points: Array, weights: Array) -> Mixture:
    """With a squeezed copy of each component, if the points lie in a thin slab."""
    own = slice(int(np.sum(density.slab.widths == 1)) - 2 if density.slab else -2)
    unit = _defended(*_merged(*_fit(points, weights, density.centres[own], density.shares[own])))
    mean = np.average(points, axis=0, weights=weights)
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)))
    if variances[0] > _THIN**2 or weights.sum() ** 2 < 2 * len(mean) * (weights @ weights):
        return unit
    direction, count = directions[:, 0], len(unit.shares) - 2
    copies = unit.centres[:count] + np.outer((mean - unit.centres[:count]) @ direction, direction)
    shares = np.r_[np.outer([1 - _SQUEEZED, _SQUEEZED], unit.shares[:count]).ravel(), unit.shares[count:]]
    slab = Slab(direction, np.r_[np.repeat([1.0, max(1.5 * variances[0] ** 0.5, 1e-3)], count), 1.0, 1.0])
    return Mixture(np.insert(unit.centres, count, copies, axis=0), np.r_[np.ones(count), unit.scales], shares, slab)


def refine_density(density: Mixture, target: Callable[[Array], Array], rng: np.random.Generator) -> Mixture:
    """With far more components, for a region that curves around the origin in many directions."""
    for _ in range(3):
        points, weights = _training(density, target, _FINE_SAMPLES, rng)
        if len(points) < _FINE_COMPONENTS:
            break
        likely = rng.choice(points, 10 * _FINE_COMPONENTS, p=weights / weights.sum())
        centres = np.vstack([density.centres[:-2][:_COMPONENTS], _spread_out(likely, _FINE_COMPONENTS, rng)])
        density = _defended(*_merged(*_fit(points, weights, centres, np.ones(len(centres)) / len(centres))))
    return density


def _training(
    density: Mixture, target: Callable[[Array], Array], count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Those of `count` samples that matter to the target, and their weights."""
    points, ratios = density.draw(count, rng)
    weights = ratios[:, None] * target(points)
    weights = weights @ (1 / np.maximum(weights.sum(axis=0), 1e-200))
    # Capping the weights stops one lucky sample from drawing a whole component to itself.
    weights = np.minimum(weights, np.partition(weights, -5)[-5] or weights.max())
    useful = weights > max(1e-4 * weights.max(), 1e-150)
    return points[useful], weights[useful]


def _spread_out(points: Array, count: int, rng: np.random.Generator) -> Array:
    """The k-means++ start: each centre is drawn by its squared distance from those before."""
    chosen = [int(rng.integers(len(points)))]
    nearest = np.full(len(points), np.inf)
    for _ in range(count - 1):
        nearest = np.minimum(nearest, squared_norms(points - points[chosen[-1]]) + 1e-12)
        chosen.append(int(np.searchsorted(np.cumsum(nearest), rng.random() * nearest.sum() * (1 - 1e-12))))
    return points[chosen]


def _fit(points: Array, weights: Array, centres: Array, shares: Array) -> tuple[Array, Array]:
    """Weighted expectation-maximisation. A centre with few samples behind it stays near where it was.

    The mean of a few samples is off by the root of their dimension, which would scatter the weights.
    """
    anchors, hold = centres, 1 + points.shape[1] / 2
    weights = weights * weights.sum() / (weights @ weights)
    shares = 0.8 * shares + 0.2 / len(shares)
    for _ in range(5):
        closeness = np.log(shares) - 0.5 * squared_distances(points, centres)
        belonging = np.exp(np.maximum(closeness - closeness.max(axis=1, keepdims=True), -50.0))
        belonging *= (weights / belonging.sum(axis=1))[:, None]
        mass = belonging.sum(axis=0)
        centres = (belonging.T @ points + hold * anchors) / (mass[:, None] + hold)
        shares = (mass + 1e-9) / (mass + 1e-9).sum()
    return centres, shares


def _merged(centres: Array, shares: Array) -> tuple[Array, Array]:
    """Centres that nearly coincide cost time and add nothing."""
    leader = (squared_distances(centres, centres) < 0.5).argmax(axis=1)
    members = (np.unique(leader)[:, None] == leader) * shares
    totals = members.sum(axis=1)
    return members @ centres / totals[:, None], totals


def _defended(centres: Array, shares: Array, radius: float | None = None) -> Mixture:
    """Adds the standard normal, which bounds every ratio, and a normal that reaches all directions at `radius`."""
    count, dimension = centres.shape
    if radius is None:
        radius = float(shares @ np.sqrt(squared_norms(centres)))
    return Mixture(
        centres=np.vstack([centres, np.zeros((2, dimension))]),
        scales=np.array([*np.ones(count), 1.0, math.sqrt(1 + radius**2 / dimension)]),
        shares=np.array([*(0.78 * shares + 0.14 / count), 0.02, 0.06]),
    )
