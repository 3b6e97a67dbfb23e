"""Stratified importance sampling that adds samples until it is precise enough.

Every integrator is this loop (SBALQ, steps A1 to A4) with its own strata.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask

Integrands = Callable[[Array], Array]
"""Points to `(points, integrals)`. The first column is the probability that the point fails."""

_BLOCK = 50_000
_BAND_SIZE = 5000
CORE_INDICATOR_STD = 0.15
"""That of a point two standard deviations from the limit state."""


class Stratum(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and the ratio of the standard normal density to the density they were drawn from."""


@dataclass(frozen=True)
class UncertainPoints:
    """A weighted sample of the points whose fate is in doubt.

    `weights @ f(points)` estimates the integral of any f that vanishes where `indicator_std` does.
    """

    points: Array
    weights: Array
    indicator_std: Array
    """The standard deviation of the failure indicator."""

    def __len__(self) -> int:
        return len(self.points)

    def where(self, kept: Mask | Indices) -> "UncertainPoints":
        return UncertainPoints(self.points[kept], self.weights[kept], self.indicator_std[kept])

    def thinned(self, count: int, rng: np.random.Generator) -> "UncertainPoints":
        """At most `count` distinct points, and no bias.

        Faint doubt near the origin can outweigh all the doubt at the limit state, so each has its own quota.
        """
        if len(self) <= count:
            return self
        core = self.indicator_std > CORE_INDICATOR_STD
        faint = self.where(~core)._by_priority(max(count // 3, count - int(core.sum())), rng)
        return UncertainPoints.joined([self.where(core)._by_priority(count - len(faint), rng), faint])

    def most_doubtful(self, count: int) -> "UncertainPoints":
        return self if len(self) <= count else self.where(np.argpartition(-self.indicator_std, count)[:count])

    def _by_priority(self, count: int, rng: np.random.Generator) -> "UncertainPoints":
        """Priority sampling: those with the greatest mass / uniform stay, each at least as heavy as the cut-off."""
        if len(self) <= count:
            return self
        mass = self.weights * self.indicator_std
        priority = mass / (1 - rng.random(len(self)))
        order = np.argpartition(-priority, count)
        kept, cutoff = order[:count], priority[order[count]]
        return UncertainPoints(
            self.points[kept], np.maximum(mass[kept], cutoff) / self.indicator_std[kept], self.indicator_std[kept]
        )

    @staticmethod
    def joined(uncertain: Sequence["UncertainPoints"]) -> "UncertainPoints":
        return UncertainPoints(
            np.concatenate([uncertain.points for uncertain in uncertain]),
            np.concatenate([uncertain.weights for uncertain in uncertain]),
            np.concatenate([uncertain.indicator_std for uncertain in uncertain]),
        )


@dataclass(frozen=True)
class Integrals:
    values: Array
    errors: Array
    """Standard errors."""
    uncertain: UncertainPoints
    samples: int
    samples_needed: float
    """How many samples would meet the precision that was asked for."""
    precise: bool
    most_doubtful: Array | None = None
    """The samples that are likeliest to be misclassified (BRLR Eq. 39)."""


class _Tally:
    def __init__(self, stratum: Stratum, integrands: Integrands, rng: np.random.Generator) -> None:
        self._stratum, self._integrands = stratum, integrands
        # A stream of its own for thinning keeps the points the same whatever the integrands are.
        self._drawing, self._thinning = rng.spawn(2)
        self.count = 0
        self._sums: Array | float = 0.0
        self._squares: Array | float = 0.0
        self._uncertain: list[UncertainPoints] = []
        self.doubtful: list[UncertainPoints] = []

    def add(self, count: int) -> None:
        for start in range(0, count, _BLOCK):
            points, ratios = self._stratum.draw(min(_BLOCK, count - start), self._drawing)
            values = self._integrands(points)
            terms = values * ratios[:, None]
            self._sums = self._sums + terms.sum(axis=0)
            self._squares = self._squares + np.einsum("ij,ij->j", terms, terms)
            doubt = np.sqrt(values[:, 0] * (1 - values[:, 0]))
            near = (doubt > 1e-5) & (ratios > 0)
            self._uncertain.append(UncertainPoints(points[near], ratios[near], doubt[near]))
            self.doubtful = [UncertainPoints.joined([*self.doubtful, self._uncertain[-1]]).most_doubtful(_BAND_SIZE)]
            self._uncertain = [UncertainPoints.joined(self._uncertain).thinned(_BAND_SIZE, self._thinning)]
        self.count += count

    @property
    def mean(self) -> Array:
        return np.asarray(self._sums / self.count)

    @property
    def variance(self) -> Array:
        """Of the mean."""
        return np.maximum(self._squares / self.count - self.mean**2, 0.0) / (self.count - 1)

    @property
    def uncertain(self) -> UncertainPoints:
        uncertain = self._uncertain[0]
        return UncertainPoints(uncertain.points, uncertain.weights / self.count, uncertain.indicator_std)


def integrate(
    strata: Sequence[Stratum],
    integrands: Integrands,
    allowed_errors: Callable[[Array], Array],
    chunk: int,
    budget: int,
    rng: np.random.Generator,
    at_least: int = 0,
) -> Integrals:
    """Draws `chunk` points in each stratum, then more wherever the variance is largest, within `budget`."""
    tallies = [_Tally(stratum, integrands, rng) for stratum in strata]
    wanting = set(range(len(tallies)))
    while True:
        for index in sorted(wanting):
            tallies[index].add(chunk)
        values = np.sum([tally.mean for tally in tallies], axis=0)
        variances = np.array([tally.variance for tally in tallies])
        errors, allowed = np.sqrt(variances.sum(axis=0)), allowed_errors(values)
        # An estimate of 0 has no scatter, and no precision either.
        short = (errors > allowed) | (values[0] == 0)
        wanting = set(variances[:, short].argmax(axis=0).tolist())
        counts = np.array([tally.count for tally in tallies])
        if counts.sum() < at_least and not wanting:
            wanting = {int(variances[:, 0].argmax())}
        if not wanting or counts.sum() + chunk * len(wanting) > budget:
            break
    spread = np.sqrt(variances * counts[:, None]).sum(axis=0)
    needed = math.inf if values[0] < 1e-150 else float(np.max(spread / np.maximum(allowed, 1e-150))) ** 2
    uncertain = UncertainPoints.joined([tally.uncertain for tally in tallies]).thinned(_BAND_SIZE, rng)
    doubtful = UncertainPoints.joined([tally.doubtful[0] for tally in tallies]).most_doubtful(_BAND_SIZE)
    return Integrals(values, errors, uncertain, int(counts.sum()), needed, not short.any(), doubtful.points)
