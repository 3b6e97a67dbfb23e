"""A marginal from test data.

With the uncertainty of the parameters, it is the predictive distribution of one more value: the mean of the family's
members, each weighted by its likelihood and by the prior 1 / scale. For a normal variable that is Student's.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.families import member
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.modifiers import exponentiated, placed
from tailquad_engine.inputs.tabulated import Axis, from_table

MOST_VALUES = 20_000
FEW_VALUES = 1000
"""With more, the parameters count as known."""

_OF_LOGARITHMS = {"lognormal": "normal", "weibull": "gumbel_min", "frechet": "gumbel"}
_KERNELS: dict[str, Any] = {
    "normal": stats.norm,
    "gumbel": stats.gumbel_r,
    "gumbel_min": stats.gumbel_l,
    "gev": stats.genextreme,
    "gamma": stats.gamma,
    "exponential": stats.expon,
    "rayleigh": stats.rayleigh,
    "generalised_pareto": stats.genpareto,
}
_FROM_ZERO = ("gamma", "exponential", "rayleigh", "generalised_pareto")
FITTED = ("normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gev", *_FROM_ZERO)
_TAIL_SHAPE = 0.5
"""The shape of a GEV or a Pareto tail has a prior that falls as a parabola to 0 at plus and minus this."""


@dataclass(frozen=True)
class Fit:
    best: Marginal
    """The likeliest member. A normal one has the sample's std, with n - 1."""
    marginal: Marginal
    count: int
    includes_uncertainty: bool
    aic: float
    ks_distance: float
    p_value: float
    """Of the Kolmogorov-Smirnov test. It is too kind, since the same data gave the parameters."""


@lru_cache(256)
def fit(name: str, data: tuple[float, ...], shift: float = 0.0, uncertainty: bool | None = None) -> Fit:
    """Raises ValueError."""
    if name not in FITTED:
        raise ValueError(f"a {name} variable cannot be fitted; choose from {', '.join(FITTED)}")
    values, kernel = np.array(data) - shift, _OF_LOGARITHMS.get(name, name)
    parameters = 2 + (kernel == "gev") - (kernel in ("exponential", "rayleigh"))
    if len(values) < max(parameters + 1, 3) or len(set(data)) < 2:
        raise ValueError(f"fitting a {name} variable takes at least {max(parameters + 1, 3)} values, not all the same")
    if (name in _OF_LOGARITHMS or name in _FROM_ZERO) and values.min() <= 0:
        raise ValueError(f"a {name} variable lies above {shift:g}, but the data go down to {min(data):g}")
    if uncertainty and len(values) > FEW_VALUES:
        raise ValueError(f"parameter_uncertainty is for up to {FEW_VALUES:,} values")
    included = len(values) <= FEW_VALUES if uncertainty is None else uncertainty
    taken = np.log(values) if name in _OF_LOGARITHMS else values
    centre = 0.0 if kernel in _FROM_ZERO else float(taken.mean())
    unit = float(np.sqrt(np.sum((taken - centre) ** 2) / (len(taken) - 1)))
    sample = (taken - centre) / unit
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = _likeliest(kernel, sample)
        best = _member(kernel, found) if kernel != "normal" else member("normal", {"mean": 0, "std": 1}, None)
        marginal = _predictive(kernel, sample, found, best) if included else best
    log_likelihood = _KERNELS[kernel].logpdf(sample, *found).sum() - len(sample) * math.log(unit)
    log_likelihood -= taken.sum() * (name in _OF_LOGARITHMS)
    test = stats.kstest(np.nan_to_num(best.to_normal(sample)), "norm")

    def restored(standard: Marginal) -> Marginal:
        whole = placed(standard, centre, unit)
        return placed(exponentiated(whole) if name in _OF_LOGARITHMS else whole, shift, 1.0)

    aic = 2 * parameters - 2 * float(log_likelihood)
    return Fit(restored(best), restored(marginal), len(data), included, aic, float(test.statistic), float(test.pvalue))


def _likeliest(kernel: str, sample: Array, shape: float | None = None) -> tuple[float, ...]:
    """As SciPy takes them: the shape if there is one, the location and the scale."""
    fixed: dict[str, float] = {"floc": 0.0} if kernel in _FROM_ZERO else {}
    if kernel not in ("gev", "generalised_pareto"):
        return _KERNELS[kernel].fit(sample, **fixed, **({} if shape is None else {"f0": shape}))
    start = {"loc": -0.45, "scale": 1 + float(np.abs(sample).max())} if kernel == "gev" else {"scale": sample.max()}
    if shape is None:
        free = _KERNELS[kernel].fit(sample, 0.01, **fixed, **(start | {"scale": 0.8}))
        shape = float(np.clip(free[0], -_TAIL_SHAPE, _TAIL_SHAPE))
    return _KERNELS[kernel].fit(sample, f0=shape, **fixed, **start)


def _member(kernel: str, found: tuple[float, ...]) -> Marginal:
    *shape, location, scale = found
    own = None if not shape else -shape[0] if kernel == "gev" else shape[0]
    return member(kernel, {"location": location, "scale": scale}, own)


def _predictive(kernel: str, sample: Array, found: tuple[float, ...], best: Marginal) -> Marginal:
    count, family = len(sample), _KERNELS[kernel]
    if kernel == "normal":
        return member("student", {"location": 0, "scale": math.sqrt(1 + 1 / count)}, None, count - 1)
    *nodes, log_weights = (np.concatenate(each) for each in zip(*_nodes(kernel, sample, found), strict=True))
    for part in np.array_split(sample, math.ceil(count / 50)):
        log_weights += family.logpdf(part[:, None], *nodes).sum(axis=0)
    weights = np.exp(np.nan_to_num(log_weights - np.nanmax(log_weights), nan=-np.inf))
    nodes, weights = [each[weights > 1e-24] for each in nodes], weights[weights > 1e-24] / weights.sum()
    axis = Axis(best.at(0.0), (best.at(1.0) - best.at(-1.0)) / 2, 0.0 if kernel in _FROM_ZERO else -math.inf)
    t = np.sinh(np.linspace(-3.7, 3.7, 371))
    below, above = (np.array([tail(x, *nodes) @ weights for x in axis.value(t)]) for tail in (family.cdf, family.sf))
    trusted = np.minimum(below, above) > 1e-19
    return from_table(axis, t[trusted], below[trusted], above[trusted])


def _nodes(kernel: str, sample: Array, found: tuple[float, ...]) -> Iterator[tuple[Array, ...]]:
    """For each shape: the parameters on a grid, and the logarithm of the prior probability of each cell.

    The far tail comes from scales far above the likeliest, so the grid reaches them.
    """
    root = math.sqrt(len(sample))
    for shape, log_prior in _shapes(kernel, len(sample), found):
        *_, location, scale = found if shape is None else _likeliest(kernel, sample, shape)
        width = 1 / root / (math.sqrt(min(shape, 1e12)) if kernel == "gamma" and shape else 1.0)
        coarse = 1 if shape is None else 2
        steps = np.arange(-12, 12 + 60 / root, 0.3 * coarse)
        scales = scale * np.exp(np.clip(width * steps, -200, 200))
        offsets = np.zeros(1) if kernel in _FROM_ZERO else np.arange(-12, 12.1, 0.4 * coarse)
        locations = location + np.outer(scales, offsets) / root
        scales = np.broadcast_to(scales[:, None], locations.shape).ravel()
        volumes = log_prior + math.log(width) + np.log(scales) * (len(offsets) > 1)
        yield (*([] if shape is None else [np.full(len(scales), shape)]), locations.ravel(), scales, volumes)


def _shapes(kernel: str, count: int, found: tuple[float, ...]) -> list[tuple[float | None, float]]:
    if len(found) == 2:
        return [(None, 0.0)]
    if kernel == "gamma":
        return [
            (found[0] * math.exp(step), 0.0)
            for step in np.linspace(-min(14 / count**0.5 + 40 / count, 8), 7 / count**0.5, 40)
        ]
    reach = 7 / math.sqrt(count)
    edges = np.linspace(max(found[0] - reach, -_TAIL_SHAPE), min(found[0] + reach, _TAIL_SHAPE), 14)
    return [(shape, math.log(1 - (shape / _TAIL_SHAPE) ** 2)) for shape in (edges[1:] + edges[:-1]) / 2]
