"""A Gaussian process that learns from yes and no alone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.regression.censored import above_zero
from tailquad_engine.regression.gaussian_process import GaussianProcess, Prior
from tailquad_engine.regression.kernels import SQUARED_EXPONENTIAL


@dataclass(frozen=True)
class Classifier:
    process: GaussianProcess
    """Above 0 where the answer is yes."""
    blur: float
    """The variance of the chance that blurs its sign."""
    log_chance: float
    """The logarithm of the marginal likelihood."""


_SHARP = 1e-7
_GRAPH_AMPLITUDES = (0.003, 0.03, 0.2, 1.0)
"""How far a boundary departs from a plane, in standard deviations."""
_OFFSET_LEVEL, _OFFSET_SIZES = 0.2, (0.005, 0.03, 0.2)
_FAR = 300.0


def fit_classifier(points: Array, positive: Mask) -> Classifier:
    """The marginal likelihood chooses the boundary: a graph over a plane, any curve, a band or mere chance."""
    dimension = points.shape[1]
    sloping = np.array([4.0, *np.full(dimension, dimension**-0.5)])

    def free(length: Array | float, amplitude: float, trend_std: Array, blur: float) -> Classifier:
        prior = Prior(SQUARED_EXPONENTIAL, np.full(dimension, length * math.sqrt(dimension)), amplitude, 0.0, trend_std)
        return _given_signs(GaussianProcess(prior, points[:1], np.zeros(1), 1e12), points, positive, blur)

    slopes = _slopes(free(4.0, 0.01, sloping, _SHARP).process)
    fits: list[Classifier] = []
    for amplitude in _GRAPH_AMPLITUDES if slopes.any() else ():
        fits.append(_given_signs(_graph(slopes / np.linalg.norm(slopes), amplitude), points, positive, _SHARP))
        if fits[-1].log_chance < max(fit.log_chance for fit in fits) - 1:
            break
    others = [
        free(4.0, 2.0, sloping, _SHARP),
        free(1.5, 2.0, sloping, _SHARP),
        free(4.0, 0.02, np.array([2.0, *np.full(dimension, 1e-3)]), 1.0),
    ]
    if (band := _band(points, positive)) is not None:
        found = free(band / math.sqrt(dimension), 2.0, sloping, _SHARP)
        others.append(replace(found, log_chance=found.log_chance - math.log(dimension)))
    best = max(others, key=lambda fit: fit.log_chance)
    # Signs leave the scale free, and a normal approximation reads that as doubt about even the surest point.
    surest = points[np.abs(best.process.mean(points)).argmax()][None]
    best = replace(best, process=best.process.believe(surest, best.process.mean(surest), np.array([1e-6])))
    return max([*fits, best], key=lambda fit: fit.log_chance)


def fit_offset(points: Array, positive: Mask, means: Array, stds: Array) -> Classifier:
    """For signs that are those of a function that is known roughly, plus a level, and perhaps a tilt and a bulge."""
    dimension, fits = points.shape[1], []
    for size in _OFFSET_SIZES:
        trend_std = np.array([_OFFSET_LEVEL, *np.full(dimension, size / math.sqrt(dimension))])
        prior = Prior(SQUARED_EXPONENTIAL, np.full(dimension, 3.0 * math.sqrt(dimension)), size, 0.0, trend_std)
        blank = GaussianProcess(prior, points[:1], np.zeros(1), 1e12)
        fits.append(_given_signs(blank, points, positive, _SHARP, means, stds**2))
    return max(fits, key=lambda fit: fit.log_chance)


def _band(points: Array, positive: Mask) -> Array | None:
    """Length scales, if the noes lie closer along one variable than chance would have it, with yeses to both sides."""
    ranks = points.argsort(axis=0).argsort(axis=0)[~positive] / (len(points) - 1)
    if (count := len(ranks)) < 2:
        return None
    widths = np.where((ranks.min(axis=0) > 0) & (ranks.max(axis=0) < 1), np.ptp(ranks, axis=0), 1.0)
    if len(widths) * count * widths.min() ** (count - 1) > 2:
        return None
    across = np.arange(len(widths)) == widths.argmin()
    return np.where(across, max(float(np.ptp(points[~positive][:, across])), 0.1), 4.0 * math.sqrt(len(widths)))


def _slopes(process: GaussianProcess) -> Array:
    dimension = process.points.shape[1]
    return process.mean(np.eye(dimension)) - process.mean(-np.eye(dimension))


def _graph(normal: Array, amplitude: float) -> GaussianProcess:
    """A prior for the distance along `normal` to a boundary that each such line crosses once.

    That is what a load past a limit does. It leaves no doubt behind a run that was safe, or beyond one that was not.
    """
    dimension, across = len(normal), np.eye(len(normal)) - np.outer(normal, normal)
    kernel = replace(SQUARED_EXPONENTIAL, between=lambda a, b: SQUARED_EXPONENTIAL.between(a @ across, b @ across))
    trend_std = np.array([4.0, *np.full(dimension, 0.5)])
    prior = Prior(kernel, np.full(dimension, 3.0 * math.sqrt(dimension)), amplitude, 0.0, trend_std)
    return GaussianProcess(prior, _FAR * normal[None], np.array([_FAR]), 1.0)


def _given_signs(
    prior: GaussianProcess,
    points: Array,
    positive: Mask,
    blur: float,
    known: Array | float = 0.0,
    doubt: Array | float = 0.0,
) -> Classifier:
    sign = np.where(positive, 1.0, -1.0)
    covariance = prior.covariance(points, points) * np.outer(sign, sign)
    sites, log_chance = above_zero(sign * (prior.mean(points) + known), covariance, blur + doubt)
    return Classifier(prior.believe(points, sign * sites.values - known, sites.variances), blur, log_chance)
