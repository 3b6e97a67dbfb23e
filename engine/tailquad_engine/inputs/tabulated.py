"""Marginals that have no exact quantile function: SciPy's by name, and any whose two tails can be computed."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate, special, stats

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.marginals import Map, Marginal, from_maps, maps_from_tails

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_FAR_SCORES = np.array([-12.0, -8.0, -5.0, 5.0, 8.0, 12.0])
_TOO_SLOW = ("levy_stable", "studentized_range", "kstwo", "ksone")
"""Their densities are themselves integrals, or fail in the tails."""


@dataclass(frozen=True)
class Axis:
    """A coordinate t that is about linear near the median, and logarithmic toward each end of the support."""

    median: float
    spread: float
    lower: float = -math.inf
    upper: float = math.inf

    def value(self, t: Array) -> Array:
        return self._from_line(self._centre + self._width * np.sinh(t))

    def coordinate(self, x: Array) -> Array:
        return np.arcsinh((self._to_line(x) - self._centre) / self._width)

    @property
    def _centre(self) -> float:
        return float(self._to_line(np.array(self.median)))

    @property
    def _width(self) -> float:
        nearest = min(self.median - self.lower, self.upper - self.median)
        return self.spread if math.isinf(nearest) else min(self.spread / nearest, 1.0)

    def _to_line(self, x: Array) -> Array:
        has_lower, has_upper = math.isfinite(self.lower), math.isfinite(self.upper)
        if not (has_lower or has_upper):
            return x
        return np.asarray(
            (np.log(x - self.lower) if has_lower else 0.0) - (np.log(self.upper - x) if has_upper else 0.0)
        )

    def _from_line(self, line: Array) -> Array:
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            width = self.upper - self.lower
            return np.where(
                line < 0, self.lower + width * special.expit(line), self.upper - width * special.expit(-line)
            )
        if math.isfinite(self.lower):
            return self.lower + np.exp(line)
        return self.upper - np.exp(-line) if math.isfinite(self.upper) else line


def from_table(axis: Axis, t: Array, below: Array, above: Array) -> Marginal:
    """From the two tails' probabilities at these coordinates. Past the table, the map goes on straight."""
    scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
    t, scores = t[np.abs(scores) < 30], scores[np.abs(scores) < 30]
    rising = scores > np.maximum.accumulate(np.r_[-np.inf, scores[:-1]]) + 1e-9
    t, scores = t[rising], scores[rising]
    if len(t) < 50:
        raise ValueError("the distribution cannot be computed with these parameters")
    to_t, to_score = _smooth(scores, t), _smooth(t, scores)
    return from_maps(lambda z: axis.value(to_t(z)), lambda x: to_score(axis.coordinate(x)), axis.lower, axis.upper)


def _smooth(x: Array, y: Array) -> Map:
    slopes = np.maximum(interpolate.Akima1DInterpolator(x, y, method="makima")(x, 1), 0.0)
    spline = interpolate.CubicHermiteSpline(x, y, slopes)

    def at(given: Array) -> Array:
        inside = np.clip(given, x[0], x[-1])
        return spline(inside) + (given - inside) * np.where(given < x[0], slopes[0], slopes[-1])

    return at


def scipy_marginal(name: str, parameters: Mapping[str, float]) -> Marginal:
    """With SciPy's own tails where they are exact. Many take 1 - cdf, and those are integrated from the density."""
    family = getattr(stats, name, None) if name.isidentifier() else None
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(f"SciPy has no continuous distribution named {name!r:.60}")
    if name in _TOO_SLOW:
        raise ValueError(f"SciPy cannot compute the far tails of {name}")
    shapes = (family.shapes or "").replace(",", " ").split()
    if set(parameters) - {*shapes, "loc", "scale"} or set(shapes) - set(parameters):
        raise ValueError(
            f"the parameters of {name} are {', '.join([*shapes, 'loc', 'scale'])}; the last two may be left out"
        )
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frozen = family(**parameters)
        lower, upper = map(float, frozen.support())
        if not lower < upper:
            raise ValueError(f"these parameters are outside the range that {name} allows")
        maps = maps_from_tails((_quiet(frozen.cdf), _quiet(frozen.ppf)), (_quiet(frozen.sf), _quiet(frozen.isf)))
        has_own = all(
            getattr(type(family), each) is not getattr(stats.rv_continuous, each) for each in ("_ppf", "_isf")
        )
        if has_own and np.allclose(maps[1](maps[0](_FAR_SCORES)), _FAR_SCORES, rtol=0, atol=1e-7):
            ends = maps[0](np.linspace(-37, 37, 75))
            if not np.isnan(ends).any() and np.all(ends[1:] >= ends[:-1]):
                return from_maps(*maps, lower, upper)
        return _from_density(frozen, lower, upper)


def _quiet(function: Callable[[Array], Array]) -> Map:
    def call(given: Array) -> Array:
        with np.errstate(all="ignore"):
            return function(given)

    return call


def _from_density(frozen: Any, lower: float, upper: float) -> Marginal:
    low, median, high = frozen.ppf([0.16, 0.5, 0.84])
    axis = Axis(float(median), float(high - low) / 2, lower, upper)
    t = np.sinh(np.linspace(-5.5, 5.5, 16_001))
    x = axis.value(t)
    usable = (x > lower) & (x < upper) & (np.abs(x) < 1e140)
    t, x = t[usable], x[usable]
    half = np.diff(x)[:, None] / 2
    density = np.nan_to_num(frozen.pdf(x[:-1, None] + half * (_NODES + 1)), posinf=0.0)
    masses = (half * density) @ _WEIGHTS
    # Toward a bound, the floats run out before the probability does.
    first, last = (
        float(np.nan_to_num(tail(end))) * math.isfinite(bound)
        for tail, end, bound in ((frozen.cdf, x[0], lower), (frozen.sf, x[-1], upper))
    )
    first, last = (each if each > 1e-13 else 0.0 for each in (first, last))
    below, above = np.r_[first, masses].cumsum(), np.r_[masses, last][::-1].cumsum()[::-1]
    if not abs(below[-1] + last - 1) < 1e-4:
        raise ValueError("SciPy's density for these parameters does not integrate to 1")
    return from_table(axis, t, below / (below[-1] + last), above / (below[-1] + last))
