"""The failure probability that a surrogate implies, with its surrogate and integration errors."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.integrators.adaptive import SAMPLES, Mixture, learn_density, refine_density, sharpened
from tailquad_engine.integrators.sequential import CORE_INDICATOR_STD, Integrals, UncertainPoints, integrate
from tailquad_engine.integrators.uncertainty import Z95
from tailquad_engine.regression.gaussian_process import cholesky
from tailquad_engine.surrogate.pieces import CERTAIN
from tailquad_engine.surrogate.system import SystemSurrogate, chances_of

NEGLIGIBLE = 1e-13
"""Below this, `auto` gives a bound and not a figure."""

_FINE_SAMPLES, _MOST_SAMPLES = 18_000, 500_000
_PATHS, _PATH_POINTS = 350, 350
_SCORES = np.array([-Z95, Z95, 2.576])
"""Of the ends of the 95% range, and of the 99.5% point."""
_GAP_ERROR = 0.25
"""Scatter about the surrogate's mean raises pf, by an amount that is known only to this share, as the scatter is."""


@dataclass(frozen=True)
class Assessment:
    pf: float
    """The mean over what the surrogate holds possible, without what rests on a few wild sample paths."""
    below: float
    above: float
    """How far the surrogate's 95% range of pf reaches on each side."""
    far_above: float
    """The same for its 99.5% point, which shows a region that is unlikely to fail but would matter."""
    integration_error: float
    shares: Array
    uncertain: UncertainPoints
    of_mean: float = 0.0
    """pf by the surrogate's mean alone."""

    @property
    def interval(self) -> tuple[float, float]:
        sampling = Z95 * self.integration_error
        below, above = math.hypot(self.below, sampling), math.hypot(self.above, sampling)
        return max(self.pf - below, 0.0), min(self.pf + above, 1.0)

    @property
    def is_negligible(self) -> bool:
        return self.interval[1] < NEGLIGIBLE

    def no_surer_than(self, cov: float) -> "Assessment":
        """Near 1, `cov` is that of the chance of safety."""
        least = Z95 * math.sqrt(max((cov * min(self.pf, 1 - self.pf)) ** 2 - self.integration_error**2, 0.0))
        return replace(self, below=max(self.below, least), above=max(self.above, least))

    def corrected(self, ratio: float, reach: float) -> "Assessment":
        """By trials, which found `of_mean` to be `ratio` times too low, within the factor exp(`reach`).

        The surrogate's own pf keeps a say, as far as it is sure of it and the trials do not deny it.
        """
        tried, error = min(ratio * self.of_mean, 1.0), (reach / Z95) ** 2
        doubt = max(self.surrogate_cov**2, math.log(tried / self.pf) ** 2 - error)
        pf = tried * (self.pf / tried) ** (error / (error + doubt))
        below, above = -pf * math.expm1(-reach), min(pf * math.expm1(reach), 1 - pf)
        return replace(self, pf=pf, below=below, above=above, far_above=above)

    def decides(self, target_pf: float | None) -> bool:
        """Whether pf is surely on one side of the target. An early interval is rough, so it is doubled."""
        if target_pf is None or self.surrogate_cov > 0.3:
            return False
        lower, upper = self.interval
        return self.pf + 2 * max(upper - self.pf, self.far_above) < target_pf or lower**2 / self.pf > target_pf

    @property
    def surrogate_cov(self) -> float:
        """From quantiles, since a variance would be all in the few paths that fail near the origin."""
        reach = max((self.below + self.above) / 2, 0.75 * max(self.above, self.below), self.far_above / 4)
        return reach / Z95 / self.pf if self.pf > 0 else math.inf

    @property
    def cov(self) -> float:
        return math.hypot(self.surrogate_cov, self.integration_error / self.pf) if self.pf > 0 else math.inf


def mostly_fails(surrogate: SystemSurrogate, dimension: int, rng: np.random.Generator) -> bool:
    """Then safety is the rare event, and it is that which is sampled."""
    return bool(np.mean(surrogate.expected_margin(rng.standard_normal((500, dimension))) <= 0) > 0.5)


def importance_density(
    surrogate: SystemSurrogate, hints: Array, flipped: bool, rng: np.random.Generator, thorough: bool = True
) -> Mixture:
    """Only a `thorough` one searches for regions that the surrogate holds possible but does not expect."""
    target = partial(_worth_sampling, surrogate, flipped)
    if flipped:
        return learn_density([lambda points: -surrogate.expected_margin(points)], target, hints, rng, (), thorough)
    margins = [*surrogate.modes(), *[surrogate.lowest_margin] * thorough]
    return learn_density(margins, target, hints, rng, surrogate.design_points(), thorough)


def _worth_sampling(surrogate: SystemSurrogate, flipped: bool, points: Array) -> Array:
    """For the rare event, and for the doubt about it."""
    means, stds = surrogate.predict(points)
    failing = surrogate.chance(chances_of(means, stds))
    doubt = np.sqrt(failing * (1 - failing))
    return np.column_stack([((surrogate.margin(means) <= 0) != flipped) + doubt * (doubt > CORE_INDICATOR_STD), doubt])


def integrate_failure(
    surrogate: SystemSurrogate,
    density: Mixture,
    flipped: bool,
    rng: np.random.Generator,
    precision: float | None = None,
) -> Assessment:
    """From one chunk of samples, or to a coefficient of variation of `precision`.

    The surrogate's variance is dear, and adds only a small correction. So most samples take its mean alone.
    """

    def by_mean(means: list[Array]) -> Array:
        failed = np.column_stack(surrogate.cut_set_margins(means)) <= 0
        count = failed.sum(axis=1, keepdims=True)
        return np.column_stack([(count > 0) != flipped, failed / np.maximum(count, 1)])

    def with_variance(points: Array) -> Array:
        means, stds = surrogate.predict(points)
        chance = surrogate.chance(chances_of(means, stds))
        return np.column_stack([chance, chance - (surrogate.margin(means) <= 0), by_mean(means)])

    def precisely(density: Mixture, precision: float) -> Integrals:
        def allowed_errors(values: Array) -> Array:
            return np.array([precision * (1 - values[0] if flipped else values[0]), *np.full(len(values) - 1, np.inf)])

        def integrands(points: Array) -> Array:
            return by_mean([piece.mean(points, rounded=True) for piece in surrogate.pieces])

        return integrate([density], integrands, allowed_errors, _FINE_SAMPLES, _MOST_SAMPLES, rng)

    fine = precisely(density, precision) if precision else None
    if precision and fine and not fine.errors[0] <= 2 * precision * fine.values[0]:
        # More runs of the solver would not make up for a poor density.
        density = refine_density(density, lambda points: _worth_sampling(surrogate, flipped, points)[:, :1], rng)
        fine = precisely(density, precision)
    chunk = SAMPLES if precision is None else _FINE_SAMPLES
    integrals = integrate([density], with_variance, lambda values: np.full(len(values), np.inf), chunk, 0, rng)
    values, error = (fine.values, fine.errors[0]) if fine else (integrals.values[2:], integrals.errors[2])
    of_mean = min(float(values[0]), 1.0)
    changes, artefact = _changes_in_pf(surrogate, integrals.uncertain.thinned(_PATH_POINTS, rng), rng)
    reaches = np.quantile(changes, special.ndtr(_SCORES)) - (median := np.median(changes))
    gap, gap_error = float(integrals.values[1]), float(integrals.errors[1])
    if abs(gap - median) >= 3 * artefact or gap_error > artefact:
        gap, gap_error = float(median), artefact / 2
    variance = (_GAP_ERROR * gap) ** 2 - artefact**2
    below, above, far_above = np.sqrt(np.maximum(reaches**2 + _SCORES**2 * variance, (0.3 * reaches) ** 2)).tolist()
    of_mean = 1 - of_mean if flipped else of_mean
    pf = min(max(of_mean + gap, 0.0), 1.0)
    shares = values[1:] / max(values[1:].sum(), 1e-300)
    return Assessment(pf, below, above, far_above, math.hypot(error, gap_error), shares, integrals.uncertain, of_mean)


def _changes_in_pf(
    surrogate: SystemSurrogate, uncertain: UncertainPoints, rng: np.random.Generator
) -> tuple[Array, float]:
    """For sample paths of every piece: how far pf then lies from that of the surrogate's mean.

    Each point stands for many whose errors would partly cancel. Also gives the scatter that this adds.
    """
    if not len(uncertain):
        return np.zeros(1), 0.0
    means, stds = surrogate.predict(uncertain.points)
    draws: dict[int, Array] = {}
    paths = []
    for piece, mean, std in zip(surrogate.pieces, means, stds, strict=True):
        path = np.tile(mean, (_PATHS, 1))
        if (near := np.flatnonzero(np.abs(mean) < CERTAIN * std)).size:
            correlation = piece.correlation(uncertain.points[near])
            np.fill_diagonal(correlation, 1 + 1e-4)
            if id(piece.source) not in draws:
                draws[id(piece.source)] = rng.standard_normal((_PATHS, len(mean)))
            path[:, near] += std[near] * (draws[id(piece.source)][:, near] @ cholesky(correlation).T)
        paths.append(path)
    changes = ((surrogate.margin(paths) <= 0).astype(float) - (surrogate.margin(means) <= 0)) @ uncertain.weights
    core = uncertain.where(uncertain.indicator_std > CORE_INDICATOR_STD)
    return changes, float(np.linalg.norm(core.weights * core.indicator_std))


def with_a_sharper_mean(
    claim: Assessment,
    surrogate: SystemSurrogate,
    density: Mixture,
    flipped: bool,
    goal: float,
    rng: np.random.Generator,
) -> tuple[Assessment, Mixture]:
    """Trials would take the scatter of a rough integration for a move of the surrogate."""

    def is_rare(points: Array) -> Mask:
        return (surrogate.margin([piece.mean(points, rounded=True) for piece in surrogate.pieces]) <= 0) != flipped

    density, chance, error = sharpened(density, is_rare, goal, rng)
    if not 0 < chance < 1 or not 0 < claim.of_mean < 1:
        return claim, density
    of_mean = 1 - chance if flipped else chance
    factor = 1.0 if flipped else of_mean / claim.of_mean
    spreads = {name: factor * getattr(claim, name) for name in ("below", "above", "far_above")}
    pf = min(max(of_mean + factor * (claim.pf - claim.of_mean), 0.0), 1.0)
    return replace(claim, pf=pf, of_mean=of_mean, integration_error=error, **spreads), density
