"""The Karhunen-Loeve expansion of a standard normal field: the terms that are kept, and the detail that they leave."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from tailquad_engine.arrays import Array, Indices, squared_norms

MOST_TERMS = 500
_MOST_ANCHORS = 1500
"""The eigenvectors are found at this many points, and carried to the others by Nystrom's formula."""
_SAME = 1e-7
"""Eigenvalues this close, relative to the first, count as equal."""
_ROUND_OFF = 1e-10

_CORRELATIONS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
}


@dataclass(frozen=True)
class _Carrier:
    points: Array
    anchors: Array
    correlation: str

    def parts(self, weights: Array) -> Iterator[Array]:
        """Sums of the anchors' correlations by each column of `weights`, for some points at a time."""
        for part in np.array_split(self.points, len(self.points) // 2000 + 1):
            yield _CORRELATIONS[self.correlation](cdist(part, self.anchors)) @ weights


@dataclass(frozen=True)
class Expansion:
    basis: Array
    """`(points, terms)`. The kept part of the field is this times independent standard normals."""
    _carrier: _Carrier
    _dropped_vectors: Array
    _dropped_values: Array

    @property
    def terms(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def shares(self) -> Array:
        """Of the variance, over the points, that each term carries."""
        return np.mean(self.basis**2, axis=0)

    @property
    def kept(self) -> float:
        return min(float(self.shares.sum()), 1.0)

    @cached_property
    def dropped(self) -> Array:
        """The variance that the terms leave at each point."""
        return np.maximum(1 - squared_norms(self.basis), 0.0)

    def detail(self, noise: Array) -> Array:
        """`(samples, points)`: draws of all that the terms leave, from standard normals of that shape."""
        vectors = self._dropped_vectors
        if len(vectors) == len(self.basis):
            return (noise @ vectors * np.sqrt(self._dropped_values)) @ vectors.T
        # What is finer than the anchors is taken to be independent from point to point.
        weights = self._weights @ (noise[:, _anchors(len(self.basis))] @ vectors).T
        return np.vstack(list(self._carrier.parts(weights))).T + noise * self._finest

    @property
    def _weights(self) -> Array:
        return self._dropped_vectors / np.sqrt(self._dropped_values)

    @cached_property
    def _finest(self) -> Array:
        """Its standard deviation at each point. It is 0 at an anchor."""
        carried = np.concatenate([squared_norms(each) for each in self._carrier.parts(self._weights)])
        return np.sqrt(np.maximum(self.dropped - carried, 0.0))


@lru_cache(16)
def expanded(packed: bytes, axes: int, correlation: str, share: float, terms: int | None) -> Expansion:
    """`packed` has the points' coordinates, in correlation lengths."""
    points = np.frombuffer(packed).reshape(-1, axes)
    carrier = _Carrier(points, points[_anchors(len(points))], correlation)
    values, every = linalg.eigh(_CORRELATIONS[correlation](cdist(carrier.anchors, carrier.anchors)))
    values, every = values[::-1], every[:, ::-1]
    # A group of equal eigenvalues is kept or dropped whole.
    ends = np.flatnonzero(np.r_[-np.diff(values) > _SAME * values[0], True] & (values > _SAME * values[0])) + 1
    ends = ends[ends <= MOST_TERMS] if len(ends) and ends[0] <= MOST_TERMS else np.array([min(len(values), MOST_TERMS)])
    vectors = np.hstack([_pinned(each) for each in np.split(every[:, : ends[-1]], ends[:-1], axis=1)])
    basis = np.vstack(list(carrier.parts(vectors / np.sqrt(values[: ends[-1]]))))
    kept = np.cumsum(np.mean(basis**2, axis=0))[ends - 1]
    enough = ends >= terms if terms else kept >= share - 1e-9
    count = ends[enough.argmax() if enough.any() else -1]
    dropped = slice(count, int((values > _ROUND_OFF * values[0]).sum()))
    return Expansion(basis[:, :count].copy(), carrier, every[:, dropped].copy(), values[dropped])


def _anchors(count: int) -> Indices:
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST_ANCHORS])


def _pinned(vectors: Array) -> Array:
    """The same basis of an eigenspace on every machine. A stored run's terms would otherwise change their meaning."""
    probes = np.cos(np.outer(np.arange(1, len(vectors) + 1) ** 2, np.sqrt(np.arange(vectors.shape[1]) + 1.5)))
    turn, triangle = np.linalg.qr(vectors.T @ probes)
    return vectors @ (turn * np.sign(np.diag(triangle)))
