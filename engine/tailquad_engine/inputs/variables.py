"""The `[variables]` section of a study."""

import math
import re
from functools import cached_property
from typing import Any, Self

from pydantic import field_validator, model_validator
from scipy import special

from tailquad_engine.inputs import fitting
from tailquad_engine.inputs.families import FAMILIES
from tailquad_engine.inputs.keys import BY_ITS_ENDS, FIGURES, MODIFIERS, Distribution, Keys
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.modifiers import Modifiers
from tailquad_engine.inputs.priors import INFORMED, Knowledge
from tailquad_engine.inputs.resolving import in_order, moments_of, unmodified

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

_KEYS = {
    "beta": {"mean", "std", "cov", "median", "characteristic", "fractile", "lower", "upper", "a", "b", "shift"},
    "truncated_normal": {"mean", "std", "cov", "lower", "upper"},
    "scipy": {"name", "parameters", "shift"},
}
_OF_DATA = {"data", "column", "sheet", "shift", "parameter_uncertainty", "origin"}
_OF_KNOWLEDGE = {"cov", "std", "sigma_ln", "prior"}


class Variable(Keys):
    """One input. `mean`, `std` and `cov` are those of the variable itself, never of its logarithm.

    They hold within `lower` and `upper` and with the `shift`, but before `truncate` and `maximum_of`.
    """

    shared_uncertainty: bool = True
    """The values of an extreme, or a field's points, have one unknown mean and deviation. Earlier releases had none."""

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
        if self.prior and self.data is None:
            raise ValueError(
                "a prior needs data to update it. A prior alone is a student or a log_student variable with its dof, "
                "and with its scatter times sqrt(1 + 1/n)"
            )
        if self._knowledge and self.distribution in fitting.FITTED:
            self._knowledge.check(self.distribution)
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
    def characteristic_value(self) -> float | None:
        """As it was given, or at its fractile before `truncate` and `maximum_of`."""
        if self.characteristic is not None or self.fractile is None:
            return self.characteristic
        return (self.fit.marginal if self.fit else unmodified(self)).at(float(special.ndtri(self.fractile)))

    @property
    def _is_known_otherwise(self) -> bool:
        return bool(self.given - {"std", "cov", "shape", "sigma_ln", "dof", "shift"} - MODIFIERS)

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
        return None if self.data is None else fitting.fit(*self._to_fit)

    @property
    def _to_fit(self) -> tuple[str, tuple[float | str, ...], float, bool | None, Knowledge | None]:
        return self.distribution, tuple(self.data or ()), self.shift or 0.0, self.parameter_uncertainty, self._knowledge

    @property
    def _knowledge(self) -> Knowledge | None:
        if self.data is None or not self.given & _OF_KNOWLEDGE:
            return None
        return Knowledge(self.cov, self.std, self.sigma_ln, self.prior)

    @cached_property
    def marginal(self) -> Marginal:
        lower, upper = self.truncate or (None, None)
        ends = in_order(-math.inf if lower is None else float(lower), math.inf if upper is None else float(upper))
        changes = Modifiers(*ends, self.maximum_of or 1.0, self.minimum_of or 1.0)
        if self.fit and self.fit.includes_uncertainty and self.shared_uncertainty and changes.has_extremes:
            return fitting.fit(*self._to_fit, changes).marginal
        return changes(self.fit.marginal if self.fit else unmodified(self))

    @property
    def has_moments_before_bounds(self) -> bool:
        """A `truncated_normal` whose std is impossible within its bounds, and is taken for the one before them."""
        if self.distribution != "truncated_normal" or self.given & MODIFIERS:
            return False
        return not math.isclose(self.marginal.std, moments_of(self)[1], rel_tol=1e-6)

    def _allowed_keys(self) -> set[str]:
        name = self.distribution
        if name == "constant":
            return {"value", "mean"}
        if self.data is not None:
            known = {"cov", "std", "prior", INFORMED[name][1]} if name in INFORMED else set()
            return _OF_DATA | known | MODIFIERS
        if name in _KEYS:
            return _KEYS[name] | MODIFIERS
        family, own = FAMILIES[name], {"scale"}
        if name in ("lognormal", "log_student"):
            own = {"mu_ln", "sigma_ln"}
        elif name in BY_ITS_ENDS:
            own = {"mode"} if name == "triangular" else set()
        else:
            own |= {"location"} | ({"shape"} if family.shape != "none" else set())
        return {*FIGURES, "fractile", "lower", "upper", "shift", *own, *MODIFIERS, *["dof"] * family.has_dof}
