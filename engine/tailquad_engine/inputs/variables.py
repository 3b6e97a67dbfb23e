"""The `[variables]` section of a study."""

import math
import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator
from scipy import optimize, special

from tailquad_engine.arrays import Array
from tailquad_engine.inputs import fitting, marginals, modifiers
from tailquad_engine.inputs.families import FAMILIES, member, triangular
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.sections import Fraction, Number, Section
from tailquad_engine.inputs.tabulated import scipy_marginal

Distribution = Literal[
    "normal", "lognormal", "gumbel", "gumbel_min", "weibull", "weibull_max", "frechet", "gev", "generalised_pareto",
    "rayleigh", "student", "log_student", "uniform", "log_uniform", "triangular", "exponential", "gamma", "beta",
    "truncated_normal", "scipy", "constant",
]  # fmt: skip

_OTHER_NAMES = {
    "gauss": "normal",
    "gaussian": "normal",
    "gumbelmax": "gumbel",
    "weibullmin": "weibull",
    "fréchet": "frechet",
    "generalisedextremevalue": "gev",
    "generalizedextremevalue": "gev",
    "generalizedpareto": "generalised_pareto",
    "gpd": "generalised_pareto",
    "studentt": "student",
    "t": "student",
    "logstudentt": "log_student",
    "triangle": "triangular",
    "truncnorm": "truncated_normal",
    "deterministic": "constant",
} | {name.replace("_", ""): name for name in Distribution.__args__}  # type: ignore[attr-defined]
"""Without spaces, hyphens and underscores."""

_FIGURES = ("mean", "std", "cov", "median", "characteristic")
_MODIFIERS = {"truncate", "maximum_of", "minimum_of"}
_LABELS = {"distribution", "unit", "description"}
_KEYS = {
    "beta": {"mean", "std", "cov", "median", "characteristic", "fractile", "lower", "upper", "a", "b", "shift"},
    "truncated_normal": {"mean", "std", "cov", "lower", "upper"},
    "scipy": {"name", "parameters", "shift"},
}
_OF_DATA = {"data", "column", "sheet", "shift", "parameter_uncertainty", "origin"}
_BY_ITS_ENDS = ("uniform", "log_uniform", "triangular")
_MOSTLY_KEPT = 0.8


def _read_end(given: Any) -> Any:
    return given.strip().lower().replace("infinity", "inf") if isinstance(given, str) else given


Positive = Annotated[Number, Field(gt=0)]
End = Annotated[Number | Literal["inf", "-inf"] | None, BeforeValidator(_read_end)]


class Variable(Section):
    """One input. `mean`, `std` and `cov` are those of the variable itself, never of its logarithm.

    They hold within `lower` and `upper` and with the `shift`, but before `truncate` and `maximum_of`.
    """

    distribution: Distribution
    mean: Number | None = None
    std: Positive | None = None
    cov: Annotated[Fraction, Field(gt=0)] | None = None
    median: Number | None = None
    characteristic: Number | None = None
    fractile: Annotated[Fraction, Field(gt=0, lt=1)] | None = None
    """The probability of a value below the characteristic one."""
    lower: Number | None = None
    upper: Number | None = None
    value: Number | None = None

    location: Number | None = None
    scale: Positive | None = None
    shape: Number | None = None
    mu_ln: Annotated[Number, Field(gt=-300, lt=300)] | None = None
    sigma_ln: Positive | None = None
    dof: Annotated[Number, Field(ge=0.5, le=1e6)] | None = None
    mode: Number | None = None
    a: Positive | None = None
    b: Positive | None = None
    name: str | None = Field(None, max_length=60)
    parameters: dict[str, Number] | None = None

    shift: Number | None = None
    truncate: tuple[End, End] | None = None
    maximum_of: Annotated[Number, Field(gt=0, le=1e12)] | None = None
    minimum_of: Annotated[Number, Field(gt=0, le=1e12)] | None = None

    data: Annotated[list[Number], Field(max_length=fitting.MOST_VALUES)] | str | None = None
    """The name of a table stands here only until the table has been read."""
    column: str | int | None = None
    sheet: str | None = None
    parameter_uncertainty: bool | None = None
    origin: str | None = Field(None, max_length=400)
    """Where the data came from. A table's name and hash are filled in."""

    unit: str = Field("", max_length=100)
    description: str = Field("", max_length=1000)

    @model_validator(mode="before")
    @classmethod
    def _truncated_by_name(cls, given: Any) -> Any:
        """`truncated_gumbel` is a `gumbel` with bounds."""
        name = given.get("distribution") if isinstance(given, dict) else None
        found = isinstance(name, str) and re.fullmatch(r"truncated[\s_-]*(?!normal)([a-z].*)", name.strip().lower())
        if not found:
            return given
        family = FAMILIES.get(cls._accept_common_spellings(found[1]))
        if family and (family.anchor != "none" or not {"lower", "upper", "truncate"} & given.keys()):
            raise ValueError(f'write distribution = "{found[1]}" with truncate = [lower, upper]')
        return {**given, "distribution": found[1]}

    @field_validator("distribution", mode="before")
    @classmethod
    def _accept_common_spellings(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        return _OTHER_NAMES.get(re.sub(r"[\s_'-]+", "", given.lower()), given.strip().lower())

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        if extra := sorted(self.given - (allowed := self._allowed_keys())):
            kind = f"{self.distribution} variable" + " with data" * (self.data is not None)
            raise ValueError(f"a {kind} takes {', '.join(sorted(allowed))}, not {extra[0]}")
        if self.distribution == "constant":
            if len(self.given) != 1:
                raise ValueError("a constant needs its value, once")
            return self
        if self.std is not None and self.cov is not None:
            raise ValueError("give std or cov, not both")
        if self.cov is not None and self.mean == 0:
            raise ValueError("cov means nothing when the mean is 0; give std")
        if self.characteristic is not None and self.fractile is None and not self._is_known_otherwise:
            raise ValueError(
                "a characteristic value needs its fractile, such as 0.05 for a strength or 0.98 for a load"
            )
        try:
            spread = self.marginal.std
        except (OverflowError, ZeroDivisionError):
            spread = math.nan
        if not 0 < spread < 1e150:
            raise ValueError("the parameters are too large or too small to compute with")
        return self

    @property
    def given(self) -> set[str]:
        return {
            key for key in Variable.model_fields.keys() - _LABELS if getattr(self, key) is not None
        } - self._nominal_keys

    @property
    def characteristic_value(self) -> float | None:
        """As it was given, or at its fractile before `truncate` and `maximum_of`."""
        if self.characteristic is not None or self.fractile is None:
            return self.characteristic
        return (self.fit.marginal if self.fit else self._unmodified()).at(float(special.ndtri(self.fractile)))

    @property
    def _nominal_keys(self) -> set[str]:
        """Either of these two without the other says nothing of the distribution, and serves for partial factors."""
        return {"characteristic", "fractile"} if (self.characteristic is None) != (self.fractile is None) else set()

    @property
    def _is_known_otherwise(self) -> bool:
        return bool(self.given - {"std", "cov", "shape", "sigma_ln", "dof", "shift"} - _MODIFIERS)

    @property
    def is_random(self) -> bool:
        return self.distribution != "constant"

    @property
    def expected_value(self) -> float:
        """The median, if there is no finite mean."""
        if self.is_random:
            return self.marginal.mean
        return self.value if self.value is not None else self.mean or 0.0

    @property
    def fit(self) -> fitting.Fit | None:
        if isinstance(self.data, str):
            raise ValueError(f"the table {self.data:.100} is missing")
        if self.data is None:
            return None
        return fitting.fit(self.distribution, tuple(self.data), self.shift or 0.0, self.parameter_uncertainty)

    @cached_property
    def marginal(self) -> Marginal:
        marginal = self.fit.marginal if self.fit else self._unmodified()
        if self.truncate:
            lower, upper = self.truncate
            ends = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
            marginal = modifiers.truncated(marginal, *_in_order(*ends))
        if self.maximum_of:
            marginal = modifiers.largest_of(marginal, self.maximum_of)
        return modifiers.smallest_of(marginal, self.minimum_of) if self.minimum_of else marginal

    @property
    def has_moments_before_bounds(self) -> bool:
        """A `truncated_normal` whose std is impossible within its bounds, and is taken for the one before them."""
        if self.distribution != "truncated_normal" or self.given & _MODIFIERS:
            return False
        return not math.isclose(self.marginal.std, self._moments()[1], rel_tol=1e-6)

    def _allowed_keys(self) -> set[str]:
        name = self.distribution
        if name == "constant":
            return {"value", "mean"}
        if self.data is not None or name in _KEYS:
            return (_OF_DATA if self.data is not None else _KEYS[name]) | _MODIFIERS
        family, own = FAMILIES[name], {"scale"}
        if name in ("lognormal", "log_student"):
            own = {"mu_ln", "sigma_ln"}
        elif name in _BY_ITS_ENDS:
            own = {"mode"} if name == "triangular" else set()
        else:
            own |= {"location"} | ({"shape"} if family.shape != "none" else set())
        return {*_FIGURES, "fractile", "lower", "upper", "shift", *own, *_MODIFIERS, *["dof"] * family.has_dof}

    def _unmodified(self) -> Marginal:
        name = self.distribution
        if name in FAMILIES and not (name in _BY_ITS_ENDS and {"lower", "upper", "mode"} & self.given):
            return self._of_a_family()
        if name == "scipy":
            if self.name is None:
                raise ValueError('a scipy variable needs a name, such as "genpareto", and its parameters')
            found = scipy_marginal(self.name, self.parameters or {})
        else:
            found = (
                self._beta()
                if name == "beta"
                else self._truncated_normal()
                if name == "truncated_normal"
                else self._by_ends()
            )
        if self.shift and self.given & set(_FIGURES):
            raise ValueError(_IDLE_SHIFT)
        return modifiers.placed(found, self.shift, 1.0) if self.shift else found

    def _of_a_family(self) -> Marginal:
        name, family = self.distribution, FAMILIES[self.distribution]
        figures = {
            key: value
            for key in (*_FIGURES, "scale")
            if key in self.given and (value := getattr(self, key)) is not None
        }
        figures |= {} if self.mu_ln is None else {"scale": math.exp(self.mu_ln)}
        ends = {key: value for key in ("lower", "upper") if (value := getattr(self, key)) is not None}
        starts = [each for each in (self.location, self.shift, ends.pop(family.anchor, None)) if each is not None]
        if family.anchor == "none" and self.shift is not None and self.location is None:
            raise ValueError(_IDLE_SHIFT)
        if family.anchor != "none" and len(starts) > 1:
            raise ValueError(f"location, shift and {family.anchor} all say where a {name} variable begins; give one")
        figures |= {"location": sum(starts)} if starts else {}
        if family.anchor == "upper" and not starts:
            raise ValueError("a weibull_max variable needs upper, the value that it cannot exceed")
        if family.anchor == "lower" and family.shape != "none" and not starts and figures.get("mean", 1) <= 0:
            raise ValueError(f"the mean of a {name} variable must be positive, not {self.mean:g}")
        shape = self.sigma_ln if self.shape is None else self.shape
        if family.has_dof and self.dof is None:
            raise ValueError(f"a {name} variable needs dof, its degrees of freedom")
        if family.shape == "given" and shape is None:
            raise ValueError(f"a {name} variable needs its shape, which is positive for a heavy tail")

        def with_figures(figures: dict[str, float]) -> Marginal:
            return member(name, figures, shape, self.dof or 0.0, self.fractile or 0.5)

        if not ends:
            return with_figures(figures)
        bounds = self._bounds(-math.inf, math.inf)
        if not figures.keys() & set(_FIGURES):
            return modifiers.truncated(with_figures(figures), *bounds)
        fixed = {key: value for key, value in figures.items() if key not in ("mean", "std", "cov")}
        return _with_moments(
            lambda mean, std: modifiers.truncated(with_figures({**fixed, "mean": mean, "std": std}), *bounds),
            *self._moments(),
        )

    def _by_ends(self) -> Marginal:
        if self.lower is None or self.upper is None or self.given & set(_FIGURES):
            raise ValueError(f"a {self.distribution} variable needs lower and upper, or else mean with std or cov")
        lower, upper = _in_order(self.lower, self.upper)
        if self.distribution == "uniform":
            return marginals.uniform(lower, upper)
        if self.distribution == "log_uniform":
            if lower <= 0:
                raise ValueError("the lower end of a log_uniform variable must be positive")
            return modifiers.exponentiated(marginals.uniform(math.log(lower), math.log(upper)))
        if not lower <= (mode := (lower + upper) / 2 if self.mode is None else self.mode) <= upper:
            raise ValueError(f"the mode ({mode:g}) must lie between {lower:g} and {upper:g}")
        return triangular(lower, mode, upper)

    def _beta(self) -> Marginal:
        lower, upper = self._bounds(0.0, 1.0)
        if {"a", "b"} & self.given:
            if self.a is None or self.b is None or self.given & set(_FIGURES):
                raise ValueError("a beta variable needs a and b, or else mean with std or cov")
            share, width = self.a / (self.a + self.b), upper - lower
            return marginals.beta(
                lower + width * share, width * math.sqrt(share * (1 - share) / (self.a + self.b + 1)), lower, upper
            )
        level = self.characteristic if "characteristic" in self.given else self.median
        if level is None:
            return marginals.beta(*self._moments(), lower, upper)
        if len(self.given & set(_FIGURES)) != 2 or not (self.std or self.cov):
            raise ValueError("a beta variable needs one of mean, median and characteristic, with std or cov")

        score = float(special.ndtri(self.fractile or 0.5)) * ("characteristic" in self.given)

        def at_mean(mean: float) -> Marginal:
            return marginals.beta(mean, self.std or (self.cov or 0) * abs(mean), lower, upper)

        def excess(mean: float) -> float:
            try:
                return at_mean(mean).at(score) - level
            except ValueError:
                return math.nan

        for low, high in pairwise(np.linspace(lower, upper, 201)[1:-1].tolist()):
            if excess(low) * excess(high) <= 0:
                return at_mean(optimize.brentq(excess, low, high, xtol=1e-14 * (upper - lower)))
        raise ValueError("no beta variable has these figures")

    def _truncated_normal(self) -> Marginal:
        if self.lower is None and self.upper is None:
            raise ValueError("a truncated_normal variable needs lower, upper or both")
        moments, bounds = self._moments(), self._bounds(-math.inf, math.inf)
        try:
            return marginals.truncated_normal(*moments, *bounds)
        except ValueError:
            if self.given & _MODIFIERS or modifiers.share_between(marginals.normal(*moments), *bounds) < _MOSTLY_KEPT:
                raise
            return modifiers.truncated(marginals.normal(*moments), *bounds)

    def _moments(self) -> tuple[float, float]:
        if self.mean is None:
            raise ValueError(f"within bounds, a {self.distribution} variable needs a mean; or else use truncate")
        if not (std := self.std or (self.cov or 0) * abs(self.mean)):
            raise ValueError("give std or cov")
        return self.mean, std

    def _bounds(self, default_lower: float, default_upper: float) -> tuple[float, float]:
        lower, upper = _in_order(
            default_lower if self.lower is None else self.lower, default_upper if self.upper is None else self.upper
        )
        if self.mean is not None and not lower < self.mean < upper:
            raise ValueError(f"the mean ({self.mean:g}) must lie between {lower:g} and {upper:g}")
        return lower, upper


_IDLE_SHIFT = "a shift would change nothing here, since the mean and the fractiles are those of the shifted variable"


def _in_order(lower: float, upper: float) -> tuple[float, float]:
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
