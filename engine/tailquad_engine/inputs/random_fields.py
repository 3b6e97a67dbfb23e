"""The `[random_fields]` section: a property that varies in space, by its Karhunen-Loeve expansion."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import linalg
from scipy.spatial.distance import cdist

from tailquad_engine.arrays import Array
from tailquad_engine.cores import using_cores
from tailquad_engine.inputs.keys import Positive
from tailquad_engine.inputs.sections import Fraction, Number
from tailquad_engine.inputs.variables import Variable

MOST_POINTS = 20_000
MOST_TERMS = 500
_MOST_ANCHORS = 1500
"""The eigenvectors are found at this many points, and carried to the others by Nystrom's formula."""
_SAME = 1e-7
"""Eigenvalues this close, relative to the first, count as equal."""

_CORRELATIONS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
}


@dataclass(frozen=True)
class Expansion:
    basis: Array
    """`(points, terms)`. The underlying normal field is this times independent standard normals."""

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


class RandomField(Variable):
    """It has one distribution at every point. `correlation` is that of the underlying normal field."""

    correlation: Literal["exponential", "gaussian", "matern"] = "exponential"
    length: Positive | Annotated[list[Positive], Field(min_length=1, max_length=3)]
    points: Annotated[list[Number] | list[list[Number]], Field(min_length=1, max_length=MOST_POINTS)] | str
    """The name of a table or a deck stands here only until that has been read."""
    numbers: list[Annotated[int, Field(ge=0)]] | None = Field(None, max_length=MOST_POINTS)
    """What the points go by, such as their elements' numbers. By default their index, from 0."""
    set: str | None = None
    keep: Annotated[Fraction, Field(gt=0, le=1)] | None = None
    """The share of the variance. By default 95%."""
    terms: int | None = Field(None, ge=1, le=MOST_TERMS)

    @model_validator(mode="after")
    def _check_field(self) -> Self:
        if isinstance(self.points, str):
            raise ValueError(f"the file {self.points:.100} is missing")
        if not self.is_random:
            raise ValueError("a random field cannot be constant")
        if {len(row) if isinstance(row, list) else 1 for row in self.points} not in ({1}, {2}, {3}):
            raise ValueError("points: each needs the same number of coordinates, from one to three")
        if isinstance(self.length, list) and len(self.length) != self.coordinates.shape[1]:
            raise ValueError(f"length: give one, or one for each of the {self.coordinates.shape[1]} axes")
        if self.numbers and not len({*self.numbers}) == len(self.numbers) == len(self.points):
            raise ValueError("numbers: each point needs one of its own")
        if self.keep and self.terms:
            raise ValueError("give keep or terms, not both")
        if self.expansion.kept < self._share - 1e-6 and not self.terms:
            raise ValueError(
                f"{self.expansion.terms} terms keep only {self.expansion.kept:.1%} of the variance; lower keep, or "
                "check that length has the unit of the points"
            )
        return self

    @property
    def _share(self) -> float:
        return self.keep or 0.95

    @cached_property
    def coordinates(self) -> Array:
        return np.array(self.points, dtype=float).reshape(len(self.points), -1)

    @property
    def indices(self) -> list[int]:
        return self.numbers or list(range(len(self.points)))

    @cached_property
    def expansion(self) -> Expansion:
        scaled = self.coordinates / np.array(self.length)
        with using_cores(1):
            return _expanded(scaled.tobytes(), scaled.shape[1], self.correlation, self._share, self.terms)

    def values(self, terms: Array) -> Array:
        """`(samples, points)`, from `(samples, terms)`."""
        return self.marginal.to_physical(terms @ self.expansion.basis.T)

    def terms_of(self, values: Array) -> Array:
        """The inverse. NaN for a sample that these terms cannot make."""
        scores = self.marginal.to_normal(values)
        terms = np.linalg.lstsq(self.expansion.basis, np.nan_to_num(scores).T)[0].T
        is_made = np.all(np.abs(terms @ self.expansion.basis.T - scores) < 0.02, axis=1)
        return np.where(is_made[:, None], terms, np.nan)


@lru_cache(16)
def _expanded(packed: bytes, axes: int, correlation: str, share: float, terms: int | None) -> Expansion:
    points, kernel = np.frombuffer(packed).reshape(-1, axes), _CORRELATIONS[correlation]
    anchors = points[np.sort(np.random.default_rng(0).permutation(len(points))[:_MOST_ANCHORS])]
    values, vectors = linalg.eigh(kernel(cdist(anchors, anchors)))
    values, vectors = values[::-1], vectors[:, ::-1]
    # A group of equal eigenvalues is kept or dropped whole.
    ends = np.flatnonzero(np.r_[-np.diff(values) > _SAME * values[0], True] & (values > _SAME * values[0])) + 1
    ends = ends[ends <= MOST_TERMS] if len(ends) and ends[0] <= MOST_TERMS else np.array([min(len(values), MOST_TERMS)])
    vectors = np.hstack([_pinned(each) for each in np.split(vectors[:, : ends[-1]], ends[:-1], axis=1)])
    weights = vectors / np.sqrt(values[: ends[-1]])
    basis = np.vstack(
        [kernel(cdist(part, anchors)) @ weights for part in np.array_split(points, len(points) // 2000 + 1)]
    )
    kept = np.cumsum(np.mean(basis**2, axis=0))[ends - 1]
    enough = ends >= terms if terms else kept >= share - 1e-9
    return Expansion(basis[:, : ends[enough.argmax() if enough.any() else -1]].copy())


def _pinned(vectors: Array) -> Array:
    """The same basis of an eigenspace on every machine. A stored run's terms would otherwise change their meaning."""
    probes = np.cos(np.outer(np.arange(1, len(vectors) + 1) ** 2, np.sqrt(np.arange(vectors.shape[1]) + 1.5)))
    turn, triangle = np.linalg.qr(vectors.T @ probes)
    return vectors @ (turn * np.sign(np.diag(triangle)))
