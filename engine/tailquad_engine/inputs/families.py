"""The families of distributions, and the member of one that has the figures that an engineer knows.

Each is location + scale Y, where Y may have a shape. A mean, a std, a cov, a median and a fractile are each a linear
condition on the location and the scale, so only an unknown shape needs a search.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize, special

from tailquad_engine.arrays import Array
from tailquad_engine.inputs import marginals
from tailquad_engine.inputs.marginals import Marginal, from_maps, maps_from_tails, student_maps, weibull_maps
from tailquad_engine.inputs.modifiers import exponentiated, mirrored, placed


@dataclass(frozen=True)
class Family:
    standard: Callable[[float, float], Marginal]
    """Y, from the shape and the degrees of freedom."""
    shape: Literal["none", "given", "found"] = "none"
    """Whether the shape must be given, or can also be found from the other figures."""
    anchor: Literal["none", "lower", "upper"] = "none"
    """The end of the support that lies at the location, which is then 0 unless it is given."""
    shapes: tuple[float, float] = (0.05, 1e5)
    by_moments: Callable[[float, float], Marginal] | None = None
    """A closed form, for a location of 0."""
    has_dof: bool = False


def _gev(shape: float, dof: float) -> Marginal:
    """F = exp(-(1 + shape y) ** (-1 / shape)), so a positive shape is a heavy tail."""
    return _bent(marginals.gumbel(np.euler_gamma, math.pi / math.sqrt(6)), shape)


def _generalised_pareto(shape: float, dof: float) -> Marginal:
    """1 - F = (1 + shape y) ** (-1 / shape)."""
    return _bent(marginals.exponential(1.0), shape)


def _bent(base: Marginal, shape: float) -> Marginal:
    """(exp(shape X) - 1) / shape."""
    if abs(shape) < 1e-12:
        return base
    lower, upper = (math.expm1(shape * end) / shape for end in (base.lower, base.upper))
    return from_maps(
        lambda z: np.expm1(shape * base.to_physical(z)) / shape,
        lambda y: base.to_normal(np.log1p(shape * y) / shape),
        lower,
        upper,
    )


def _weibull(shape: float, dof: float = 0.0) -> Marginal:
    return from_maps(*weibull_maps(shape), 0.0)


def _frechet(shape: float, dof: float) -> Marginal:
    """F = exp(-y ** -shape)."""
    return from_maps(lambda z: (-special.log_ndtr(z)) ** (-1 / shape), lambda y: special.ndtri_exp(-(y**-shape)), 0.0)


def _student(dof: float) -> Marginal:
    return from_maps(*student_maps(dof))


def triangular(lower: float, mode: float, upper: float) -> Marginal:
    width = upper - lower

    def tail(end: float, other: float) -> tuple[marginals.Map, marginals.Map]:
        near, far, sign = abs(mode - end), abs(other - mode), math.copysign(1.0, other - end)

        def probability(x: Array) -> Array:
            inward = sign * (x - end)
            past = (near + (inward - near) * (width + far - inward) / (far or 1.0)) / width
            return np.where(inward <= near, inward**2 / (width * (near or 1.0)), past)

        def value(p: Array) -> Array:
            past = (near + far * p) / (1 + np.sqrt((1 - p) * far / width))
            return end + sign * np.where(p * width < near, np.sqrt(p * width * near), past)

        return probability, value

    return from_maps(*maps_from_tails(tail(lower, upper), tail(upper, lower)), lower, upper)


FAMILIES: dict[str, Family] = {
    "normal": Family(lambda *_: marginals.normal(0, 1), by_moments=marginals.normal),
    "gumbel": Family(lambda *_: _gev(0, 0), by_moments=marginals.gumbel),
    "gumbel_min": Family(lambda *_: mirrored(_gev(0, 0)), by_moments=marginals.gumbel_min),
    "student": Family(lambda _, dof: _student(dof), has_dof=True),
    "uniform": Family(lambda *_: marginals.uniform(0, 1)),
    "triangular": Family(lambda *_: triangular(-1, 0, 1)),
    "gev": Family(_gev, "given", shapes=(-5, 5)),
    "exponential": Family(lambda *_: marginals.exponential(1), anchor="lower"),
    "rayleigh": Family(lambda *_: placed(_weibull(2), 0, math.sqrt(2)), anchor="lower"),
    "lognormal": Family(
        lambda shape, _: exponentiated(marginals.normal(0, shape)), "found", "lower", (1e-6, 10), marginals.lognormal
    ),
    "log_student": Family(
        lambda shape, dof: exponentiated(placed(_student(dof), 0, shape)), "found", "lower", (1e-6, 10), has_dof=True
    ),
    "log_uniform": Family(lambda shape, _: exponentiated(marginals.uniform(0, shape)), "found", "lower", (1e-6, 100)),
    "weibull": Family(_weibull, "found", "lower", by_moments=marginals.weibull),
    "weibull_max": Family(lambda shape, _: mirrored(_weibull(shape)), "found", "upper"),
    "frechet": Family(_frechet, "found", "lower"),
    "gamma": Family(
        lambda shape, _: marginals.gamma(shape, math.sqrt(shape)), "found", "lower", (0.01, 1e9), marginals.gamma
    ),
    "generalised_pareto": Family(_generalised_pareto, "found", "lower", (-5, 5)),
}

Figures = Mapping[str, float]
"""Any of location, scale, mean, std, cov, median and characteristic."""


def member(name: str, figures: Figures, shape: float | None, dof: float = 0.0, fractile: float = 0.5) -> Marginal:
    """Raises ValueError if the figures are too few or too many, or if no member has them."""
    family, figures = FAMILIES[name], dict(figures)
    is_sought = family.shape == "found" and shape is None
    if family.anchor != "none" and (family.shape != "none" or len(figures) < 2):
        figures.setdefault("location", 0.0)
    if len(figures) != 2 + is_sought:
        raise ValueError(_miscounted(name, family, len(figures) > 2 + is_sought))
    if family.by_moments and shape is None and (moments := _moments(figures, family)):
        location = figures.get("location", 0.0)
        found = family.by_moments(moments[0] - location, moments[1])
        return placed(found, location, 1.0) if location else found
    score = float(special.ndtri(fractile))
    if is_sought:
        shape = _shape_for(family, figures, dof, score)
    elif shape is not None and not family.shapes[0] <= shape <= family.shapes[1]:
        raise ValueError(
            f"the shape of a {name} variable must lie between {family.shapes[0]:g} and {family.shapes[1]:g}"
        )
    if family.shape != "none" and shape is None:
        raise ValueError(f"no {name} variable has these figures")
    standard = family.standard(shape or 0.0, dof)
    if standard.finite_moments < (2 if {"std", "cov"} & figures.keys() else "mean" in figures):
        raise ValueError(f"this {name} variable has no finite mean or std; give a median or its own parameters")
    location, scale, _ = _solved(standard, figures, score)
    if not (0 < scale < math.inf and math.isfinite(location)):
        raise ValueError(f"no {name} variable has these figures; check their signs and their order")
    return placed(standard, location, scale)


def _moments(figures: Figures, family: Family) -> tuple[float, float] | None:
    if "mean" not in figures or not {"std", "cov"} & figures.keys():
        return None
    if family.anchor == "lower" and figures["mean"] <= figures["location"]:
        raise ValueError(f"the mean ({figures['mean']:g}) must lie above the shift ({figures['location']:g})")
    return figures["mean"], figures.get("std") or figures["cov"] * abs(figures["mean"])


def _solved(standard: Marginal, figures: Figures, score: float) -> tuple[float, float, float]:
    """The location and the scale by the first two conditions, and the relative misfit of a third."""
    level = next((figures[key] for key in ("mean", "median", "characteristic", "location") if figures.get(key)), 1.0)
    cov = math.copysign(figures.get("cov", 0.0), level)
    rows = {
        "location": (1.0, 0.0),
        "scale": (0.0, 1.0),
        "mean": (1.0, standard.mean),
        "median": (1.0, standard.at(0.0)),
        "characteristic": (1.0, standard.at(score)),
        "std": (0.0, standard.std),
        "cov": (-cov, standard.std - cov * standard.mean),
    }
    (a, b, p), (c, d, q), *third = (
        (*row, 0.0 if key == "cov" else figures[key]) for key, row in rows.items() if key in figures
    )
    if not (determinant := a * d - b * c):
        return math.nan, math.nan, math.nan
    location, scale = (p * d - b * q) / determinant, (a * q - p * c) / determinant
    misfits = [(e * location + f * scale - r) / (abs(r) or abs(scale * standard.std) or 1.0) for e, f, r in third]
    return location, scale, sum(misfits)


def _shape_for(family: Family, figures: Figures, dof: float, score: float) -> float | None:
    """Of several, the one with the least spread."""
    needs = 2 if {"std", "cov"} & figures.keys() else "mean" in figures

    def misfit(shape: float) -> float:
        standard = family.standard(shape, dof)
        _, scale, left = _solved(standard, figures, score)
        if standard.finite_moments < needs:
            return 1e6 if needs == 2 and scale > 0 else math.nan
        return left if scale > 0 else math.nan

    shapes = np.geomspace(*family.shapes, 40) if family.shapes[0] > 0 else np.linspace(*family.shapes, 40)
    shapes = shapes[::-1] if family.shapes[1] > 100 else shapes
    before = math.nan
    for previous, shape in zip([math.nan, *shapes], shapes, strict=False):
        if before * (before := misfit(shape)) <= 0:
            found = optimize.brentq(misfit, previous, shape, xtol=1e-15, rtol=1e-13)
            return found if abs(misfit(found)) < 1e-6 else None
    return None


def _miscounted(name: str, family: Family, too_many: bool) -> str:
    own = "shape and scale" if family.shape == "found" else "scale" if family.anchor != "none" else "location and scale"
    own = "mu_ln and sigma_ln" if name in ("lognormal", "log_student") else own
    return (
        f"{'too many figures are given' if too_many else 'give std or cov, with a mean'}: a {name} variable takes a "
        f"mean, a median or a characteristic value, with std or cov; or its own {own}"
    )
