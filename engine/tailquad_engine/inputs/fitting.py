"""A marginal from test data, and from what was known before them."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import stats

from tailquad_engine.inputs.families import member
from tailquad_engine.inputs.likelihood import FROM_ZERO, likeliest, log_likelihood
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.modifiers import Modifiers, exponentiated, placed
from tailquad_engine.inputs.predictive import predictive, predictive_extreme
from tailquad_engine.inputs.priors import INFORMED, Knowledge
from tailquad_engine.inputs.samples import Sample
from tailquad_engine.inputs.updating import belief_from, contradiction, updated

MOST_VALUES = 20_000
FEW_VALUES = 1000
"""With more that are not censored, the parameters count as known."""
_FEWEST_VALUES = 3

_OF_LOGARITHMS = {"lognormal": "normal", "weibull": "gumbel_min", "frechet": "gumbel"}
FITTED = ("normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gev", *FROM_ZERO)


@dataclass(frozen=True)
class Fit:
    best: Marginal
    """The likeliest member. A normal one without censoring has the sample's std, with n - 1."""
    marginal: Marginal
    sample: Sample
    knowledge: Knowledge | None
    includes_uncertainty: bool
    aic: float | None
    """None with a prior, under which the parameters are not those of the greatest likelihood."""
    ks_distance: float | None
    p_value: float | None
    """Of the Kolmogorov-Smirnov test. It is too kind, since the same data gave the parameters.

    None with censoring, under which the test does not hold, and for fewer than three values.
    """
    contradiction: str | None
    """How the data are at odds with the knowledge, in words that follow "the data"."""
    worth: tuple[float, float]
    """How many tests its mean is worth, and how many degrees of freedom its scatter, with the knowledge."""

    @property
    def count(self) -> int:
        return self.sample.count


@lru_cache(256)
def fit(
    name: str,
    data: tuple[float | str, ...],
    shift: float = 0.0,
    uncertainty: bool | None = None,
    knowledge: Knowledge | None = None,
    extreme: Modifiers | None = None,
) -> Fit:
    """Raises ValueError. With an `extreme`, the marginal is that of one, and includes the uncertainty."""
    if name not in FITTED:
        raise ValueError(f"a {name} variable cannot be fitted; choose from {', '.join(FITTED)}")
    given, kernel, is_logarithm = Sample.of(data), _OF_LOGARITHMS.get(name, name), name in _OF_LOGARITHMS
    parameters = (
        2 + (kernel == "gev") - (kernel in ("exponential", "rayleigh") or bool(knowledge and knowledge.scatter))
    )
    if knowledge:
        knowledge.check(name)
    _require_enough(name, given, max(parameters + 1, _FEWEST_VALUES), knowledge)
    if is_logarithm or name in FROM_ZERO:
        _require_above(name, given, shift)
    if uncertainty and len(given.exact) > FEW_VALUES:
        raise ValueError(f"parameter_uncertainty is for up to {FEW_VALUES:,} values")
    included = len(given.exact) <= FEW_VALUES if uncertainty is None else uncertainty
    taken = given.mapped(lambda x: np.log(x - shift) if is_logarithm else x - shift)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        belief, at_odds, worth = None, None, (float(len(taken.exact)), len(taken.exact) - 1.0)
        if knowledge:
            belief = belief_from(knowledge, taken, shift, is_logarithm)
            at_odds, after = contradiction(belief, taken), updated(belief, taken)
            worth = after.count, after.dof
            centre, unit, belief = after.mean, after.std, belief.measured_from(after.mean, after.std)
        else:
            centre = 0.0 if kernel in FROM_ZERO else float(taken.exact.mean())
            unit = float(np.sqrt(np.sum((taken.exact - centre) ** 2) / (len(taken.exact) - 1)))
        sample = taken.mapped(lambda x: (x - centre) / unit)
        found = (0.0, 1.0) if belief else likeliest(kernel, sample)
        is_standard = kernel == "normal" and not sample.censored
        best = member("normal", {"mean": 0, "std": 1}, None) if is_standard else _member(kernel, found)
        if extreme:
            ends = np.array([extreme.lower, extreme.upper]) - shift
            lower, upper = (((np.log(ends.clip(0.0)) if is_logarithm else ends) - centre) / unit).tolist()
            marginal = predictive_extreme(
                kernel, sample, found, best, belief, replace(extreme, lower=lower, upper=upper)
            )
        else:
            marginal = predictive(kernel, sample, found, best, belief) if included else best
        # Only a density changes with the units. A bound's probability does not.
        peak = log_likelihood(kernel, sample, *found) - len(sample.exact) * math.log(unit)
    aic = None if knowledge and knowledge.prior else 2 * parameters - 2 * float(peak - taken.exact.sum() * is_logarithm)

    def restored(standard: Marginal) -> Marginal:
        whole = placed(standard, centre, unit)
        return placed(exponentiated(whole) if is_logarithm else whole, shift, 1.0)

    tested = _tested(best, sample)
    return Fit(restored(best), restored(marginal), given, knowledge, included, aic, *tested, at_odds, worth)


def _require_enough(name: str, sample: Sample, least: int, knowledge: Knowledge | None) -> None:
    if knowledge and not sample.count:
        raise ValueError("data is empty; give at least one value")
    if knowledge and not (knowledge.prior or len(sample.exact)):
        raise ValueError("all the data are censored; give at least one value that is no bound, or a prior")
    if not knowledge and (len(sample.exact) < least or not np.ptp(sample.exact)):
        bounds = f"; a bound does not count, and {sample.censored} of the {sample.count} are bounds"
        remedy = ". With a known cov or a prior, one is enough"
        raise ValueError(
            f"fitting a {name} variable takes at least {least} values, not all the same"
            f"{bounds * bool(sample.censored)}{remedy * (name in INFORMED)}"
        )


def _require_above(name: str, sample: Sample, shift: float) -> None:
    start = f"a {name} variable lies above {shift:g}"
    if np.any(sample.exact <= shift):
        raise ValueError(f"{start}, but the data go down to {sample.exact.min():g}")
    if np.any(sample.below <= shift):
        raise ValueError(f"{start}, so no value can be <{sample.below.min():g}; correct that bound, or lower the shift")
    if np.any(sample.above <= shift):
        raise ValueError(f"{start}, so the bound >{sample.above.min():g} says nothing; correct it, or remove it")


def _member(kernel: str, found: tuple[float, ...]) -> Marginal:
    *shape, location, scale = found
    own = None if not shape else -shape[0] if kernel == "gev" else shape[0]
    return member(kernel, {"location": location, "scale": scale}, own)


def _tested(best: Marginal, sample: Sample) -> tuple[float | None, float | None]:
    if sample.censored or sample.count < _FEWEST_VALUES:
        return None, None
    test = stats.kstest(np.nan_to_num(best.to_normal(sample.exact)), "norm")
    return float(test.statistic), float(test.pvalue)
