"""Distributions whose figures differ from point to point, since they are formulas over other variables.

A conditional variable's column holds its normal score given its parents, which is independent of them (Rosenblatt).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.families import FAMILIES
from tailquad_engine.inputs.keys import Keys
from tailquad_engine.inputs.marginals import Map, weibull_maps
from tailquad_engine.inputs.modifiers import score_of_extreme, truncation_maps

Figures = Mapping[str, Any]
"""By their keys. Each is a number, or has a value for each point."""


@dataclass(frozen=True)
class Conditional:
    column: int
    parents: tuple[int, ...]
    keys: Keys
    """With its formulas worked out at some values of the parents."""
    formulas: Callable[[Array], Figures]
    """From the parents' values, `(points, parents)`."""

    def to_physical(self, parents: Array, scores: Array) -> Array:
        """Not finite where no distribution has the figures. Raises KeyError for keys that it cannot work with."""
        with np.errstate(all="ignore"):
            figures = self._figures(parents)
            scores = -score_of_extreme(-scores, 1 / _positive(figures.get("minimum_of", 1.0)))
            return self._one(figures)[0](score_of_extreme(scores, 1 / _positive(figures.get("maximum_of", 1.0))))

    def to_normal(self, parents: Array, values: Array) -> Array:
        with np.errstate(all="ignore"):
            figures = self._figures(parents)
            scores = score_of_extreme(self._one(figures)[1](values), figures.get("maximum_of", 1.0))
            return -score_of_extreme(-scores, figures.get("minimum_of", 1.0))

    def _figures(self, parents: Array) -> Figures:
        return {key: getattr(self.keys, key) for key in self.keys.given} | dict(self.formulas(parents))

    def _one(self, figures: Figures) -> tuple[Map, Map]:
        """Before any extreme is taken."""
        standard, location, scale = _placement(self.keys.distribution, figures)
        maps = (
            (lambda z: location + scale * standard.to_physical(z)),
            lambda x: standard.to_normal((x - location) / scale),
        )
        if not self.keys.truncate:
            return maps
        median, scores = maps[0](np.zeros(np.broadcast(location, scale, standard.mean).shape)), []
        for end, otherwise in zip(self.keys.truncate, (-math.inf, math.inf), strict=True):
            score = maps[1](value := np.full(median.shape, otherwise if end is None else float(end)))
            scores.append(np.where(np.isnan(score), np.copysign(np.inf, value - median), score))
        return truncation_maps(*maps, *scores)


class _Standard(NamedTuple):
    to_physical: Map
    to_normal: Map
    mean: Any
    std: Any


def _placement(name: str, figures: Figures) -> tuple[_Standard, Any, Any]:
    """The variable is location + scale Y, as in `families`."""
    family, has_spread = FAMILIES[name], bool(figures.keys() & {"std", "cov"})
    if name == "uniform" and "lower" in figures:
        return _standard(name, figures, 0.0), figures["lower"], _positive(figures["upper"] - figures["lower"])
    starts = [figures[key] for key in ("location", "shift", family.anchor) if key in figures]
    is_anchored = bool(starts) or (family.anchor != "none" and (family.shape != "none" or not has_spread))
    standard = _standard(name, figures, location := sum(starts))
    levels = {"median": 0.0, "characteristic": special.ndtri(figures.get("fractile", 0.5))}
    known = [(figures["mean"], standard.mean)] if "mean" in figures else []
    known += [
        (figures[key], standard.to_physical(np.full(np.shape(standard.mean), score)))
        for key, score in levels.items()
        if key in figures
    ]
    if figures.keys() & {"scale", "mu_ln"}:
        scale = figures["scale"] if "scale" in figures else np.exp(figures["mu_ln"])
    elif is_anchored and known:
        scale = (known[0][0] - location) / known[0][1]
    else:
        scale = _std(figures) / standard.std
    return standard, location if is_anchored or not known else known[0][0] - scale * known[0][1], _positive(scale)


def _standard(name: str, figures: Figures, location: Any) -> _Standard:
    shape = figures.get("sigma_ln", figures.get("shape"))
    if name not in _SHAPED:
        if np.ndim(shape) or (shape is None and FAMILIES[name].shape != "none"):
            raise KeyError("shape")
        fixed = FAMILIES[name].standard(shape or 0.0, figures.get("dof", 0.0))
        return _Standard(fixed.to_physical, fixed.to_normal, fixed.mean, fixed.std)
    if shape is None:
        cov = _std(figures) / (figures["mean"] - location) if "mean" in figures else figures["cov"]
        shape = _shape_with(name, _positive(cov))
    return _SHAPED[name](_positive(shape))


def _std(figures: Figures) -> Any:
    return figures["std"] if "std" in figures else figures["cov"] * np.abs(figures["mean"])


def _positive(values: Any) -> Array:
    return np.where(values > 0, values, np.nan)


def _lognormal(shape: Array) -> _Standard:
    mean = np.exp(shape**2 / 2)
    return _Standard(lambda z: np.exp(shape * z), lambda y: np.log(y) / shape, mean, mean * np.expm1(shape**2) ** 0.5)


def _weibull(shape: Any) -> _Standard:
    """With a negative shape, it is a Fréchet variable whose scores are mirrored."""
    first, second = (special.gammaln(_positive(1 + power / shape)) for power in (1, 2))
    to_physical, to_normal = weibull_maps(shape)
    std = np.exp(first) * np.sqrt(np.expm1(second - 2 * first))
    return _Standard(to_physical, lambda y: to_normal(_positive(y)), np.exp(first), std)


def _frechet(shape: Array) -> _Standard:
    mirror = _weibull(-shape)
    return mirror._replace(to_physical=lambda z: mirror.to_physical(-z), to_normal=lambda y: -mirror.to_normal(y))


def _gamma(shape: Array) -> _Standard:
    def to_physical(z: Array) -> Array:
        tails = special.ndtr(-np.abs(z))
        return np.where(z < 0, special.gammaincinv(shape, tails), special.gammainccinv(shape, tails))

    def to_normal(y: Array) -> Array:
        below, above = special.gammainc(shape, y), special.gammaincc(shape, y)
        return np.where(below < above, special.ndtri(below), -special.ndtri(above))

    return _Standard(to_physical, to_normal, shape, np.sqrt(shape))


_SHAPED: dict[str, Callable[[Array], _Standard]] = {
    "lognormal": _lognormal,
    "weibull": _weibull,
    "frechet": _frechet,
    "gamma": _gamma,
}


def _shape_with(name: str, cov: Array) -> Array:
    if name in ("lognormal", "gamma"):
        return np.sqrt(np.log1p(cov**2)) if name == "lognormal" else 1 / cov**2
    log_covs, shapes = _covs_and_shapes(name)
    return np.interp(np.log(cov), log_covs, shapes, left=np.nan, right=np.nan)


@cache
def _covs_and_shapes(name: str) -> tuple[Array, Array]:
    shapes = np.geomspace(1e4, 0.05 if name == "weibull" else 1e-3, 30_000) + 2 * (name == "frechet")
    standard = _SHAPED[name](shapes)
    return np.log(standard.std / standard.mean), shapes
