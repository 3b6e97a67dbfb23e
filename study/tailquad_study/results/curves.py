"""What follows from a curve over one parameter: where it crosses the target, a fragility, and an annual rate.

Between the levels, beta is interpolated without overshoot, over the logarithm of a parameter that is positive.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import interpolate, special

from tailquad_engine.arrays import Array
from tailquad_engine.ask_tell import Estimate
from tailquad_engine.caveats import Caveat
from tailquad_study.definition.study import Study

_RESOLVED = 1e-13
"""Nearer than this to 0 or 1, a level gives only a bound."""
_MOSTLY_OUTSIDE = 0.1


def curve_figures(study: Study, curve: Sequence[Estimate]) -> dict[str, Any]:
    if (table := _table(curve)) is None:
        return {}
    values, pfs, section = *table, study.document.curve
    figures: dict[str, Any] = {}
    if study.target_pf is not None:
        figures["crossings"] = _crossings(values, pfs[0], study.target_pf)
    if section and section.fragility:
        figures["fragility"] = _fragility(values, pfs[0])
    if section and isinstance(section.hazard, list):
        rate, lower, upper = (float(_rates(values, each, section.hazard)[1].sum()) for each in pfs)
        figures["annual_rate"] = {"rate": rate, "interval": [lower, upper]}
    return figures


def doubts_about_curve(study: Study, estimate: Estimate | None) -> Iterator[str]:
    section = study.document.curve
    if not (
        estimate
        and estimate.curve
        and section
        and isinstance(section.hazard, list)
        and (table := _table(estimate.curve))
    ):
        return
    values, pf = table[0], table[1][0]
    intensities, rates = _rates(values, pf, section.hazard)
    is_outside = (intensities < values[0]) | ((intensities > values[-1]) & (pf[-1] < 0.95))
    # Past the table's last row pf may still rise, and before its first the hazard goes on as it begins.
    (first, rate), (second, next_rate), *_ = hazard = sorted(section.hazard)
    earlier = first / 30, rate * 30 ** min(np.log(rate / next_rate) / np.log(second / first), 20.0)
    below = _rates(values, pf, [earlier, (first, rate)])[1][:-1].sum()
    unknown = rates[is_outside].sum() + (hazard[-1][1] - rates[-1]) + below
    if unknown > _MOSTLY_OUTSIDE * rates.sum():
        yield Caveat(
            "beyond_the_curve",
            "A good part of the annual rate comes from intensities beyond the curve's values or the hazard table's, "
            "where it is extrapolated or left out. Extend both.",
        )


def _table(curve: Sequence[Estimate]) -> tuple[Array, Array] | None:
    """The values in rising order, and rows of pf and of the two ends of its interval."""
    if any(len(each.at or ()) != 1 for each in curve):
        return None
    rows = np.array(sorted((*(each.at or ()), each.pf, *(each.interval or (each.pf, each.pf))) for each in curve))
    return rows[:, 0], np.clip(rows[:, 1:].T, _RESOLVED, 1 - _RESOLVED)


def _probit(line: Array, pf: Array) -> Callable[[Array], Array]:
    """Past its ends it goes on straight."""
    scores = special.ndtri(pf)
    spline, slopes = interpolate.PchipInterpolator(line, scores), np.diff(scores) / np.diff(line)
    return lambda at: (
        spline(inside := np.clip(at, line[0], line[-1])) + (at - inside) * np.where(at < line[0], slopes[0], slopes[-1])
    )


def _crossings(values: Array, pf: Array, target: float) -> list[float]:
    line = np.log(values) if values[0] > 0 else values
    roots = interpolate.PchipInterpolator(line, special.ndtri(pf)).solve(special.ndtri(target), extrapolate=False)
    return np.unique(np.exp(roots) if values[0] > 0 else roots).tolist()


def _fragility(values: Array, pf: Array) -> dict[str, float] | None:
    """By least squares on the normal scores, weighted as counts of failures would be, so the middle counts most."""
    scores, known = special.ndtri(pf), (pf > _RESOLVED) & (pf < 1 - _RESOLVED)
    if known.sum() < 2:
        return None
    weights = np.exp(-(scores**2) / 2) / np.sqrt(pf * (1 - pf))
    slope, intercept = np.polyfit(
        np.log(values[known]), scores[known], 1, w=weights[known] / weights[known].max() + 1e-6
    )
    if not slope > 1e-3:
        return None
    misfit = float(np.abs(special.ndtr(intercept + slope * np.log(values)) - pf).max())
    return {"median": float(np.exp(min(-intercept / slope, 700))), "dispersion": float(1 / slope), "misfit": misfit}


def _rates(values: Array, pf: Array, hazard: Sequence[tuple[float, float]]) -> tuple[Array, Array]:
    """Intensities, and the rate of failures from each. The last stands for all above the table."""
    logs, log_rates = np.log(sorted(hazard)).T
    edges = np.linspace(logs[0], logs[-1], 1001)
    exceeding = np.exp(np.interp(edges, logs, log_rates))
    middles = np.r_[(edges[1:] + edges[:-1]) / 2, edges[-1]]
    return np.exp(middles), special.ndtr(_probit(np.log(values), pf)(middles)) * np.r_[
        -np.diff(exceeding), exceeding[-1]
    ]
