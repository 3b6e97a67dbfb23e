"""Marginal distributions as maps to and from a standard normal variable `z`.

`ppf(cdf(z))` is infinite from z = 8.3, so every map here goes through the nearer tail or through logs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special, stats

from tailquad_engine.arrays import Array

Map = Callable[[Array], Array]

_GUMBEL_SCALE = math.sqrt(6) / math.pi
_LARGEST_Z = 37.0  # ndtr(-z) underflows a little past this
LARGEST_VALUE = 1e150
"""Its square is still a number."""
_SCORES = np.linspace(-_LARGEST_Z, _LARGEST_Z, 7401)


@dataclass(frozen=True)
class Marginal:
    mean: float
    std: float
    lower: float
    upper: float
    _to_physical: Map
    _to_normal: Map
    finite_moments: int = 2
    """Of the first two. The median stands in for an infinite mean, and half the central 68% for an infinite std."""

    def to_physical(self, z: Array) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            values = self._to_physical(np.clip(z, -_LARGEST_Z, _LARGEST_Z))
        return np.clip(values, max(self.lower, -LARGEST_VALUE), min(self.upper, LARGEST_VALUE))

    def at(self, z: float) -> float:
        return float(self.to_physical(np.array([z]))[0])

    def to_normal(self, x: Array) -> Array:
        """Not finite at or outside the bounds."""
        inside = (x > self.lower) & (x < self.upper)
        with np.errstate(all="ignore"):
            return np.where(inside, self._to_normal(np.where(inside, x, self.mean)), np.nan)


def from_maps(to_physical: Map, to_normal: Map, lower: float = -math.inf, upper: float = math.inf) -> Marginal:
    """With its moments by quadrature. One whose integrand has not died out at the end of the floats is infinite."""
    bare = Marginal(0.0, 1.0, lower, upper, to_physical, to_normal)
    values, weights = bare.to_physical(_SCORES), np.exp(-(_SCORES**2) / 2)
    weights /= weights.sum()
    median, spread = bare.at(0.0), (bare.at(1.0) - bare.at(-1.0)) / 2
    inside = np.flatnonzero(np.abs(values) < LARGEST_VALUE)
    if not len(inside) or not spread > 0:
        raise ValueError("the parameters are too large or too small to compute with")
    terms = [weights[inside] * np.abs(values[inside] - median) ** power for power in (1, 2)]
    finite = sum(max(each[0], each[-1]) < 1e-9 * each.sum() for each in terms)
    mean = float(weights[inside] @ values[inside]) if finite else median
    std = math.sqrt(weights[inside] @ (values[inside] - mean) ** 2) if finite == 2 else spread
    return replace(bare, mean=mean, std=std, finite_moments=int(finite))


def normal(mean: float, std: float) -> Marginal:
    return Marginal(mean, std, -math.inf, math.inf, lambda z: mean + std * z, lambda x: (x - mean) / std)


def lognormal(mean: float, std: float) -> Marginal:
    log_std = math.sqrt(math.log1p((std / mean) ** 2))
    median = mean * math.exp(-(log_std**2) / 2)
    return Marginal(
        mean, std, 0.0, math.inf, lambda z: median * np.exp(log_std * z), lambda x: np.log(x / median) / log_std
    )


def gumbel(mean: float, std: float) -> Marginal:
    scale = std * _GUMBEL_SCALE
    mode = mean - np.euler_gamma * scale
    return Marginal(
        mean,
        std,
        -math.inf,
        math.inf,
        lambda z: mode - scale * np.log(-special.log_ndtr(z)),
        lambda x: special.ndtri_exp(-np.exp((mode - x) / scale)),
    )


def gumbel_min(mean: float, std: float) -> Marginal:
    mirror = gumbel(-mean, std)
    return Marginal(mean, std, -math.inf, math.inf, lambda z: -mirror.to_physical(-z), lambda x: -mirror.to_normal(-x))


def weibull(mean: float, std: float) -> Marginal:
    def excess(log_shape: float) -> float:
        power = math.exp(-log_shape)
        return special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power) - math.log1p((std / mean) ** 2)

    if not 1e-5 <= std / mean <= 100:
        raise ValueError("a weibull variable needs a coefficient of variation between 1e-5 and 100")
    shape = math.exp(optimize.brentq(excess, -3.0, 13.0, xtol=1e-14))
    return Marginal(mean, std, 0.0, math.inf, *weibull_maps(shape, mean / math.gamma(1 + 1 / shape)))


def weibull_maps(shape: float, scale: float = 1.0) -> tuple[Map, Map]:
    return (
        lambda z: scale * (-special.log_ndtr(-z)) ** (1 / shape),
        lambda x: -special.ndtri_exp(-((x / scale) ** shape)),
    )


def exponential(mean: float) -> Marginal:
    return Marginal(
        mean, mean, 0.0, math.inf, lambda z: -mean * special.log_ndtr(-z), lambda x: -special.ndtri_exp(-x / mean)
    )


def uniform(lower: float, upper: float) -> Marginal:
    width = upper - lower
    return _from_tails(
        (lower + upper) / 2,
        width / math.sqrt(12),
        (lower, upper),
        below=(lambda x: (x - lower) / width, lambda p: lower + width * p),
        above=(lambda x: (upper - x) / width, lambda p: upper - width * p),
    )


def gamma(mean: float, std: float) -> Marginal:
    shape, scale = (mean / std) ** 2, std**2 / mean
    return _from_tails(
        mean,
        std,
        (0.0, math.inf),
        below=(lambda x: special.gammainc(shape, x / scale), lambda p: scale * special.gammaincinv(shape, p)),
        above=(lambda x: special.gammaincc(shape, x / scale), lambda p: scale * special.gammainccinv(shape, p)),
    )


def beta(mean: float, std: float, lower: float, upper: float) -> Marginal:
    width = upper - lower
    widest = math.sqrt((mean - lower) * (upper - mean))
    if std >= widest:
        raise ValueError(f"a beta variable with this mean and these bounds needs a std below {widest:.6g}")
    total = (widest / std) ** 2 - 1
    a, b = total * (mean - lower) / width, total * (upper - mean) / width
    return _from_tails(
        mean,
        std,
        (lower, upper),
        below=(lambda x: special.betainc(a, b, (x - lower) / width), lambda p: lower + width * _beta_quantile(a, b, p)),
        above=(lambda x: special.betainc(b, a, (upper - x) / width), lambda p: upper - width * _beta_quantile(b, a, p)),
    )


def _beta_quantile(a: float, b: float, p: Array) -> Array:
    """SciPy's inverse can give NaN in the far tail, where the series' first term is exact."""
    quantile = special.betaincinv(a, b, p)
    with np.errstate(divide="ignore"):
        return np.where(np.isnan(quantile), np.exp((np.log(p * a) + special.betaln(a, b)) / a), quantile)


def truncated_normal(mean: float, std: float, lower: float, upper: float) -> Marginal:
    """`mean` and `std` are the truncated variable's own, so the parent normal is solved for."""
    low, high = (lower - mean) / std, (upper - mean) / std

    def misfit(parent: Array) -> list[float]:
        centre, spread = parent[0], math.exp(parent[1])
        moments = stats.truncnorm.stats((low - centre) / spread, (high - centre) / spread, centre, spread)
        return [moments[0], moments[1] - 1]

    with np.errstate(all="ignore"):
        solved = optimize.least_squares(
            misfit, [0.0, 0.0], bounds=([-400, -1], [400, 3]), xtol=1e-15, ftol=1e-15, gtol=1e-15
        )
    if not np.abs(solved.fun).max() < 1e-7:
        raise ValueError(
            "no truncated normal has this mean and std between these bounds; both are those of the variable after "
            'truncation. For those before it, write distribution = "normal" with truncate = [lower, upper]'
        )
    centre, spread = mean + std * solved.x[0], std * math.exp(solved.x[1])
    a, b = (lower - centre) / spread, (upper - centre) / spread
    # SciPy's truncated normal is accurate in its lower tail; the mirror image gives the upper one.
    rising, falling = stats.truncnorm(a, b, centre, spread), stats.truncnorm(-b, -a, -centre, spread)
    return _from_tails(
        mean,
        std,
        (lower, upper),
        below=(rising.cdf, rising.ppf),
        above=(lambda x: falling.cdf(-x), lambda p: -falling.ppf(p)),
    )


def _from_tails(
    mean: float, std: float, bounds: tuple[float, float], below: tuple[Map, Map], above: tuple[Map, Map]
) -> Marginal:
    return Marginal(mean, std, *bounds, *maps_from_tails(below, above))


def maps_from_tails(below: tuple[Map, Map], above: tuple[Map, Map]) -> tuple[Map, Map]:
    """Each tail is a pair: its probability at a value, and its value at a probability."""

    def to_physical(z: Array) -> Array:
        tail, low = special.ndtr(-np.abs(z)), z < 0
        x = np.empty(np.shape(z))
        x[low], x[~low] = below[1](tail[low]), above[1](tail[~low])
        return x

    def to_normal(x: Array) -> Array:
        probability = below[0](x)
        return np.where(probability < 0.5, special.ndtri(probability), -special.ndtri(above[0](x)))

    return to_physical, to_normal


def student_maps(dof: float) -> tuple[Map, Map]:
    """P(|T| > t) is the incomplete beta function of dof / (dof + t**2). Near the centre, its complement is used."""

    def to_physical(z: Array) -> Array:
        outside, central = special.erfc(np.abs(z) / math.sqrt(2)), np.abs(z) < 0.5
        ratio = np.empty(np.shape(z))
        near = special.betaincinv(0.5, dof / 2, special.erf(np.abs(z[central]) / math.sqrt(2)))
        far = np.maximum(_beta_quantile(dof / 2, 0.5, outside[~central]), 1e-300)
        ratio[central], ratio[~central] = near / (1 - near), (1 - far) / far
        return np.sign(z) * np.sqrt(dof * ratio)

    return to_physical, lambda t: -np.sign(t) * special.ndtri(special.stdtr(dof, -np.abs(t)))
