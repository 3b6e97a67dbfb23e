"""The end of a verification that format 0001 began. It had drawn all its runs at once, by importance sampling."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array
from tailquad_engine.integrators.uncertainty import Z95
from tailquad_engine.problem.ask_tell import Observations
from tailquad_study.definition.study import Study
from tailquad_study.results.result import Verification

_SURELY = 2.576
"""The two-sided 1% point: a check that cried wolf once in twenty would soon be ignored."""


def verification_of_format_0001(study: Study, checks: Observations, ratios: Sequence[float], pf: float) -> Verification:
    """`ratios` are those of the densities. It can only disagree."""
    fails = np.where(checks.answered, study.system.margin(checks.values) <= 0, study.problem.collapses(checks))
    terms = np.array(ratios) * fails
    (lower, upper), (least, most) = _gamma_interval(terms, Z95), _gamma_interval(terms, _SURELY)
    found, agrees = float(terms.mean()), None if least <= pf <= most else False
    how = "does not agree with" if agrees is False else "neither confirms nor refutes"
    return Verification(
        calls=len(checks),
        failed_calls=int((~checks.answered).sum()),
        pf=found,
        cov=(upper - lower) / (2 * Z95 * found) if found else None,
        interval=(lower, min(upper, 1.0)),
        study_pf=pf,
        agrees=agrees,
        summary=f"{len(checks)} more runs give {found:.2e} ({lower:.2e} to {upper:.2e}), which {how} {pf:.2e}.",
    )


def _gamma_interval(terms: Array, z: float) -> tuple[float, float]:
    """Fay and Feuer's, for a weighted count: the upper end allows for one more run, as heavy as the heaviest."""
    if not terms.any():
        return 0.0, float("inf")
    terms, tail = terms / len(terms), float(special.ndtr(-z))
    mean = terms.sum()
    variance = max(len(terms) * terms.var(ddof=1), 1e-12 * mean**2) if len(terms) > 1 else mean**2
    more, wider = mean + terms.max(), variance + terms.max() ** 2
    lower = variance / mean * special.gammaincinv(mean**2 / variance, tail)
    return float(lower), float(wider / more * special.gammainccinv(more**2 / wider, tail))
