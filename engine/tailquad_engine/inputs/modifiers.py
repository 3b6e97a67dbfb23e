"""One marginal from another. Truncation and extremes act on the normal score, and so keep the tails exact."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.marginals import Map, Marginal, from_maps


def placed(base: Marginal, location: float, scale: float) -> Marginal:
    """location + scale X."""
    return Marginal(
        location + scale * base.mean,
        scale * base.std,
        location + scale * base.lower,
        location + scale * base.upper,
        lambda z: location + scale * base.to_physical(z),
        lambda x: base.to_normal((x - location) / scale),
        base.finite_moments,
    )


def mirrored(base: Marginal) -> Marginal:
    """-X."""
    flipped = replace(base, mean=-base.mean, lower=-base.upper, upper=-base.lower)
    return replace(flipped, _to_physical=lambda z: -base.to_physical(-z), _to_normal=lambda x: -base.to_normal(-x))


def exponentiated(base: Marginal) -> Marginal:
    """exp(X)."""
    ends = (math.exp(end) if end < 700 else math.inf for end in (base.lower, base.upper))
    return from_maps(lambda z: np.exp(base.to_physical(z)), lambda x: base.to_normal(np.log(x)), *ends)


def largest_of(base: Marginal, count: float) -> Marginal:
    """Its distribution function is the base's to the power `count`."""
    return from_maps(
        lambda z: base.to_physical(score_of_extreme(z, 1 / count)),
        lambda x: score_of_extreme(base.to_normal(x), count),
        base.lower,
        base.upper,
    )


def score_of_extreme(score: Array, count: Array | float) -> Array:
    """That of a value as the largest of `count`, from its score as one of them."""
    return score if np.ndim(count) == 0 and count == 1 else special.ndtri_exp(special.log_ndtr(score) * count)


def smallest_of(base: Marginal, count: float) -> Marginal:
    return mirrored(largest_of(mirrored(base), count))


def share_between(base: Marginal, lower: float, upper: float) -> float:
    return float(_between(*_scores_of_ends(base, lower, upper)))


def truncated(base: Marginal, lower: float, upper: float) -> Marginal:
    low, high = _scores_of_ends(base, lower, upper)
    if not _between(low, high) > 1e-200:
        raise ValueError(f"the distribution has no probability between {lower:g} and {upper:g}")
    maps = truncation_maps(base.to_physical, base.to_normal, low, high)
    return from_maps(*maps, max(lower, base.lower), min(upper, base.upper))


def truncation_maps(whole: Map, inverse: Map, low: Array | float, high: Array | float) -> tuple[Map, Map]:
    """For what lies between two normal scores."""
    kept = _between(low, high)

    def to_physical(z: Array) -> Array:
        below, above = special.ndtr(low) + kept * special.ndtr(z), special.ndtr(-high) + kept * special.ndtr(-z)
        return whole(np.where(below < above, special.ndtri(below), -special.ndtri(above)))

    def to_normal(x: Array) -> Array:
        below, above = _between(low, score := inverse(x)) / kept, _between(score, high) / kept
        return np.where(below < above, special.ndtri(below), -special.ndtri(above))

    return to_physical, to_normal


def _scores_of_ends(base: Marginal, lower: float, upper: float) -> tuple[float, float]:
    low, high = (
        -math.inf if end <= base.lower else math.inf if end >= base.upper else float(base.to_normal(np.array([end]))[0])
        for end in (lower, upper)
    )
    return low, high


def _between(low: Array | float, high: Array | float) -> Array:
    """From the nearer tail."""
    return np.where(low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low))


@dataclass(frozen=True)
class Modifiers:
    """In the order in which they act: a truncation, the largest of some values, and the smallest of some of those."""

    lower: float = -math.inf
    upper: float = math.inf
    largest: float = 1.0
    smallest: float = 1.0

    @property
    def has_extremes(self) -> bool:
        return (self.largest, self.smallest) != (1, 1)

    def __call__(self, base: Marginal) -> Marginal:
        base = truncated(base, self.lower, self.upper) if (self.lower, self.upper) != (-math.inf, math.inf) else base
        base = largest_of(base, self.largest) if self.largest != 1 else base
        return smallest_of(base, self.smallest) if self.smallest != 1 else base

    def of_tails(self, below: Array, above: Array) -> tuple[Array, Array]:
        """From the two tails of one value, after its truncation, to those of the extreme."""
        below, above = _all_below(below, above, self.largest)
        return _all_below(above, below, self.smallest)[::-1]


def _all_below(below: Array, above: Array, count: float) -> tuple[Array, Array]:
    logs = count * np.where(below < above, np.log(below), np.log1p(-above))
    return np.exp(logs), -np.expm1(logs)
