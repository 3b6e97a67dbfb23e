"""The `[random_fields]` section: a property that varies in space, by its Karhunen-Loeve expansion."""

import math
from functools import cached_property, lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from tailquad_engine.arrays import Array
from tailquad_engine.cores import using_cores
from tailquad_engine.inputs import marginals
from tailquad_engine.inputs.expansions import MOST_TERMS, Expansion, expanded
from tailquad_engine.inputs.keys import Positive
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.sections import Fraction, Number
from tailquad_engine.inputs.variables import Variable

MOST_POINTS = 20_000
_ROUNDED, _WILDEST_DETAIL = 0.02, 6.0
"""In standard deviations of the field, and of its detail: how far a run's values may lie from what the terms make."""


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
            return expanded(scaled.tobytes(), scaled.shape[1], self.correlation, self._share, self.terms)

    @property
    def columns(self) -> list[tuple[Marginal, float]]:
        """What the engine varies, each with how much it is expected to matter: the terms, and then a fit's errors."""
        shares, (count, dof), standard = self.expansion.shares, self._worth, marginals.normal(0.0, 1.0)
        terms = [(standard, float(size)) for size in np.sqrt(shares / shares.mean())]
        shared = [standard] * math.isfinite(count) + ([_ratio_of_deviations(dof)] if math.isfinite(dof) else [])
        return terms + [(each, 1 / math.sqrt(count * shares.mean())) for each in shared]

    def values(self, columns: Array, noise: Array | None = None) -> Array:
        """`(samples, points)`. With standard normal `noise` of that shape, they have the detail that the terms drop.

        Under a fit, the points have a joint Student distribution. That is exact for a normal or a lognormal field with
        no censored data. Any other has its exact predictive distribution at each point, and the same copula.
        """
        (count, dof), (terms, shared) = self._worth, np.hsplit(columns, [self.expansion.terms])
        scores = terms @ self.expansion.basis.T + (0.0 if noise is None else self.expansion.detail(noise))
        if math.isfinite(count):
            scores = (scores + shared[:, :1] / math.sqrt(count)) / math.sqrt(1 + 1 / count)
        if math.isfinite(dof):
            scores = np.copysign(special.ndtri(special.stdtr(dof, -np.abs(scores * shared[:, 1:]))), scores)
        return self.marginal.to_physical(scores)

    def columns_of(self, values: Array, may_have_detail: bool) -> Array:
        """An inverse, in which a fit has no error. NaN for a sample that the terms and their detail cannot make."""
        (count, dof), scores, expansion = self._worth, self.marginal.to_normal(values), self.expansion
        if math.isfinite(dof):
            scores = np.copysign(special.stdtrit(dof, special.ndtr(-np.abs(scores))), scores)
        scores *= math.sqrt(1 + 1 / count)
        terms = np.linalg.lstsq(expansion.basis, np.nan_to_num(scores).T)[0].T
        slack = _ROUNDED + _WILDEST_DETAIL * np.sqrt(expansion.dropped) * may_have_detail
        is_made = np.all(np.abs(terms @ expansion.basis.T - scores) < slack, axis=1)
        shared = np.tile([0.0, 1.0][: math.isfinite(count) + math.isfinite(dof)], (len(terms), 1))
        return np.where(is_made[:, None], np.hstack([terms, shared]), np.nan)

    @property
    def _worth(self) -> tuple[float, float]:
        """How many tests the mean is worth, and how many degrees of freedom the deviation."""
        is_shared = self.fit and self.fit.includes_uncertainty and self.shared_uncertainty
        return self.fit.worth if self.fit and is_shared else (math.inf, math.inf)


@lru_cache(16)
def _ratio_of_deviations(dof: float) -> Marginal:
    """Of the true one to its estimate. Its inverse square is a chi-square over `dof`."""

    def to_physical(scores: Array) -> Array:
        tails = special.ndtr(-np.abs(scores))
        halves = np.where(scores > 0, special.gammaincinv(dof / 2, tails), special.gammainccinv(dof / 2, tails))
        return np.sqrt(dof / 2 / halves)

    def to_normal(ratios: Array) -> Array:
        above, below = (each(dof / 2, dof / 2 / ratios**2) for each in (special.gammainc, special.gammaincc))
        return np.where(above < below, -special.ndtri(above), special.ndtri(below))

    return marginals.from_maps(to_physical, to_normal, lower=0.0)
