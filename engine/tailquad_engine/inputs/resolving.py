"""The distribution that has the figures which a study gives."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import optimize, special

from tailquad_engine.arrays import Array
from tailquad_engine.inputs import marginals, modifiers
from tailquad_engine.inputs.families import FAMILIES, member, triangular
from tailquad_engine.inputs.keys import BY_ITS_ENDS, FIGURES, MODIFIERS, Keys
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.tabulated import scipy_marginal

_IDLE_SHIFT = "a shift would change nothing here, since the mean and the fractiles are those of the shifted variable"
_MOSTLY_KEPT = 0.8
"""If the bounds keep this share of a normal, moments that are impossible within them are taken as those before."""


def unmodified(keys: Keys) -> Marginal:
    """Before `truncate`, `maximum_of` and `minimum_of`. Raises ValueError."""
    name = keys.distribution
    if name in FAMILIES and not (name in BY_ITS_ENDS and {"lower", "upper", "mode"} & keys.given):
        return _of_a_family(keys)
    if name == "scipy":
        if keys.name is None:
            raise ValueError('a scipy variable needs a name, such as "genpareto", and its parameters')
        found = scipy_marginal(keys.name, keys.parameters or {})
    elif name == "beta":
        found = _beta(keys)
    elif name == "truncated_normal":
        found = _truncated_normal(keys)
    else:
        found = _by_ends(keys)
    if keys.shift and keys.given & set(FIGURES):
        raise ValueError(_IDLE_SHIFT)
    return modifiers.placed(found, keys.shift, 1.0) if keys.shift else found


def _of_a_family(keys: Keys) -> Marginal:
    name, family = keys.distribution, FAMILIES[keys.distribution]
    figures = {
        key: value for key in (*FIGURES, "scale") if key in keys.given and (value := getattr(keys, key)) is not None
    }
    figures |= {} if keys.mu_ln is None else {"scale": math.exp(keys.mu_ln)}
    ends = {key: value for key in ("lower", "upper") if (value := getattr(keys, key)) is not None}
    starts = [each for each in (keys.location, keys.shift, ends.pop(family.anchor, None)) if each is not None]
    if family.anchor == "none" and keys.shift is not None and keys.location is None:
        raise ValueError(_IDLE_SHIFT)
    if family.anchor != "none" and len(starts) > 1:
        raise ValueError(f"location, shift and {family.anchor} all say where a {name} variable begins; give one")
    figures |= {"location": sum(starts)} if starts else {}
    if family.anchor == "upper" and not starts:
        raise ValueError("a weibull_max variable needs upper, the value that it cannot exceed")
    if family.anchor == "lower" and family.shape != "none" and not starts and figures.get("mean", 1) <= 0:
        raise ValueError(f"the mean of a {name} variable must be positive, not {keys.mean:g}")
    shape = keys.sigma_ln if keys.shape is None else keys.shape
    if family.has_dof and keys.dof is None:
        raise ValueError(f"a {name} variable needs dof, its degrees of freedom")
    if family.shape == "given" and shape is None:
        raise ValueError(f"a {name} variable needs its shape, which is positive for a heavy tail")

    def with_figures(figures: dict[str, float]) -> Marginal:
        return member(name, figures, shape, keys.dof or 0.0, keys.fractile or 0.5)

    if not ends:
        return with_figures(figures)
    bounds = _bounds(keys, -math.inf, math.inf)
    if not figures.keys() & set(FIGURES):
        return modifiers.truncated(with_figures(figures), *bounds)
    fixed = {key: value for key, value in figures.items() if key not in ("mean", "std", "cov")}
    return _with_moments(
        lambda mean, std: modifiers.truncated(with_figures({**fixed, "mean": mean, "std": std}), *bounds),
        *moments_of(keys),
    )


def _by_ends(keys: Keys) -> Marginal:
    if keys.lower is None or keys.upper is None or keys.given & set(FIGURES):
        raise ValueError(f"a {keys.distribution} variable needs lower and upper, or else mean with std or cov")
    lower, upper = in_order(keys.lower, keys.upper)
    if keys.distribution == "uniform":
        return marginals.uniform(lower, upper)
    if keys.distribution == "log_uniform":
        if lower <= 0:
            raise ValueError("the lower end of a log_uniform variable must be positive")
        return modifiers.exponentiated(marginals.uniform(math.log(lower), math.log(upper)))
    if not lower <= (mode := (lower + upper) / 2 if keys.mode is None else keys.mode) <= upper:
        raise ValueError(f"the mode ({mode:g}) must lie between {lower:g} and {upper:g}")
    return triangular(lower, mode, upper)


def _beta(keys: Keys) -> Marginal:
    lower, upper = _bounds(keys, 0.0, 1.0)
    if {"a", "b"} & keys.given:
        if keys.a is None or keys.b is None or keys.given & set(FIGURES):
            raise ValueError("a beta variable needs a and b, or else mean with std or cov")
        share, width = keys.a / (keys.a + keys.b), upper - lower
        return marginals.beta(
            lower + width * share, width * math.sqrt(share * (1 - share) / (keys.a + keys.b + 1)), lower, upper
        )
    level = keys.characteristic if "characteristic" in keys.given else keys.median
    if level is None:
        return marginals.beta(*moments_of(keys), lower, upper)
    if len(keys.given & set(FIGURES)) != 2 or not (keys.std or keys.cov):
        raise ValueError("a beta variable needs one of mean, median and characteristic, with std or cov")

    score = float(special.ndtri(keys.fractile or 0.5)) * ("characteristic" in keys.given)

    def at_mean(mean: float) -> Marginal:
        return marginals.beta(mean, keys.std or (keys.cov or 0) * abs(mean), lower, upper)

    def excess(mean: float) -> float:
        try:
            return at_mean(mean).at(score) - level
        except ValueError:
            return math.nan

    for low, high in pairwise(np.linspace(lower, upper, 201)[1:-1].tolist()):
        if excess(low) * excess(high) <= 0:
            return at_mean(optimize.brentq(excess, low, high, xtol=1e-14 * (upper - lower)))
    raise ValueError("no beta variable has these figures")


def _truncated_normal(keys: Keys) -> Marginal:
    if keys.lower is None and keys.upper is None:
        raise ValueError("a truncated_normal variable needs lower, upper or both")
    moments, bounds = moments_of(keys), _bounds(keys, -math.inf, math.inf)
    try:
        return marginals.truncated_normal(*moments, *bounds)
    except ValueError:
        if keys.given & MODIFIERS or modifiers.share_between(marginals.normal(*moments), *bounds) < _MOSTLY_KEPT:
            raise
        return modifiers.truncated(marginals.normal(*moments), *bounds)


def moments_of(keys: Keys) -> tuple[float, float]:
    if keys.mean is None:
        raise ValueError(f"within bounds, a {keys.distribution} variable needs a mean; or else use truncate")
    if not (std := keys.std or (keys.cov or 0) * abs(keys.mean)):
        raise ValueError("give std or cov")
    return keys.mean, std


def _bounds(keys: Keys, default_lower: float, default_upper: float) -> tuple[float, float]:
    lower, upper = in_order(
        default_lower if keys.lower is None else keys.lower, default_upper if keys.upper is None else keys.upper
    )
    if keys.mean is not None and not lower < keys.mean < upper:
        raise ValueError(f"the mean ({keys.mean:g}) must lie between {lower:g} and {upper:g}")
    return lower, upper


def in_order(lower: float, upper: float) -> tuple[float, float]:
    if lower >= upper:
        raise ValueError(f"lower ({lower:g}) must be below upper ({upper:g})")
    return lower, upper


def _with_moments(bounded: Callable[[float, float], Marginal], mean: float, std: float) -> Marginal:
    """`bounded` takes the moments before the bounds."""

    def of(changes: Array) -> Marginal:
        return bounded(mean + std * changes[0], std * math.exp(changes[1]))

    def misfit(changes: Array) -> list[float]:
        try:
            found = of(changes)
        except ValueError:
            return [1e3, 1e3]
        return [(found.mean - mean) / std, found.std / std - 1]

    of(np.zeros(2))
    solved = optimize.least_squares(
        misfit, [0.0, 0.0], bounds=([-30, -2], [30, 3]), xtol=1e-14, ftol=1e-14, max_nfev=60
    )
    if not np.abs(solved.fun).max() < 1e-7:
        raise ValueError(
            "no such variable has this mean and std within these bounds. For the moments before the bounds, "
            "write truncate = [lower, upper]"
        )
    return of(solved.x)
