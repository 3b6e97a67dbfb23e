"""What follows from a curve over one parameter: where it crosses the target, a fragility, and an annual rate.

Between the levels, beta is interpolated without overshoot, over the logarithm of a parameter that is positive. How much
its slope changes from step to step is the measure of whether the levels are close enough.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import interpolate, optimize, special

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.problem.ask_tell import Estimate
from tailquad_engine.problem.caveats import Caveat
from tailquad_study.definition.study import Study

_RESOLVED = 7.35
"""A level whose pf has a normal score beyond this, 1e-13 from 0 or 1, gives only a bound."""
_SHARE_THAT_MATTERS, _BETA_THAT_MATTERS = 0.1, 0.05
_MOST_OF_THE_RATE, _ALL_BUT_SURE, _MOST_CHECKED = 0.8, 0.9, 4

Hazard = Sequence[tuple[float, float]]

_COARSE = Caveat(
    "coarse_curve",
    "The levels are too far apart to be sure of the target's crossing, the fragility or the annual rate. Add levels in "
    "between, above all where pf leaps to 0 or to 1.",
)
_BEYOND = Caveat(
    "beyond_the_curve",
    "A good part of the annual rate comes from intensities beyond the curve's values or the hazard table's, "
    "where it is extrapolated or left out. Extend both.",
)
_FAR_MEDIAN = Caveat(
    "beyond_the_curve",
    "No level has a pf near one half, so the fragility's median is extrapolated, and may be far off. Add levels there.",
)


@dataclass(frozen=True)
class _Curve:
    """Through the levels. Past their ends it goes on straight."""

    values: Array
    known: Array
    """The normal scores of their pf."""
    is_bound: Mask

    def with_bounds_placed(self) -> "_Curve":
        """Each lies where the other levels lead to, or as far beyond that as it must."""
        known, is_resolved = np.clip(self.known, -_RESOLVED, _RESOLVED), ~self.is_bound
        if is_resolved.sum() > 1:
            led_to = _continued(self._line(self.values[is_resolved]), known[is_resolved], self._line(self.values))
            known = np.where(is_resolved, known, np.sign(known) * np.maximum(np.sign(known) * led_to, _RESOLVED))
        return replace(self, known=known)

    def leaps(self, values: Array) -> Array:
        """`(2, values)`: the least and the greatest pf. Next to a bound, it may be that of either level."""
        left = np.clip(np.searchsorted(self.values, values) - 1, 0, len(self.values) - 2)
        is_open = (
            (self.is_bound[left] | self.is_bound[left + 1]) & (self.values[0] < values) & (values < self.values[-1])
        )
        return special.ndtr(np.where(is_open, np.sort(self.known[[left, left + 1]], axis=0), self.scores(values)))

    def scores(self, values: Array) -> Array:
        return _continued(self._line(self.values), self.known, self._line(values))

    def doubts(self, values: Array) -> Array:
        """How far the scores may bulge between the levels. Two show no shape, so any line through them might hold."""
        own, known = self.values[~self.is_bound], self.known[~self.is_bound]
        if len(own) < 2:
            return 0 * values
        line, at = self._line(own), self._line(values := np.clip(values, own[0], own[-1]))
        if len(own) == 2:
            return np.abs(np.interp(values, own, known) - np.interp(at, line, known))
        bends = np.pad(np.abs(np.diff(np.diff(known) / np.diff(line))) / (line[2:] - line[:-2]), 1)
        step = np.clip(np.searchsorted(line, at) - 1, 0, len(line) - 2)
        return np.maximum(bends[step], bends[step + 1]) * (at - line[step]) * (line[step + 1] - at)

    def _line(self, values: Array) -> Array:
        return np.log(values) if self.values[0] > 0 else values

    def crossings(self, target: float) -> Array:
        grid = np.union1d(
            (np.geomspace if self.values[0] > 0 else np.linspace)(self.values[0], self.values[-1], 4001), self.values
        )
        excess = self.scores(grid) - special.ndtri(target)
        at = np.flatnonzero((excess[:-1] > 0) != (excess[1:] > 0))
        return grid[at] - excess[at] * np.diff(grid)[at] / np.diff(excess)[at]

    def rates(self, hazard: Hazard) -> tuple[Array, Array]:
        """Intensities, and the rate of failures from each."""
        intensities, rates = _occurrences(hazard)
        return intensities, special.ndtr(self.scores(intensities)) * rates

    def range_of_rate(self, hazard: Hazard) -> Array:
        intensities, rates = _occurrences(hazard)
        return self.leaps(intensities) @ rates


def _continued(line: Array, known: Array, at: Array) -> Array:
    inside, slopes = np.clip(at, line[0], line[-1]), np.diff(known) / np.diff(line)
    within = interpolate.PchipInterpolator(line, known)(inside)
    return within + (at - inside) * np.where(at < line[0], slopes[0], slopes[-1])


def _occurrences(hazard: Hazard) -> tuple[Array, Array]:
    """Intensities, and the rate at which each occurs. The last stands for all above the table."""
    logs, log_rates = np.log(sorted(hazard)).T
    edges = np.linspace(logs[0], logs[-1], 1001)
    exceeding = np.exp(np.interp(edges, logs, log_rates))
    return np.exp(np.r_[(edges[1:] + edges[:-1]) / 2, edges[-1]]), np.r_[-np.diff(exceeding), exceeding[-1]]


def curve_figures(study: Study, levels: Sequence[Estimate]) -> dict[str, Any]:
    curves, section, figures = _curves(levels), study.document.curve, dict[str, Any]()
    if study.target_pf and _has_one_parameter(levels) and not _is_crossed(levels, study.target_pf):
        figures["crossings"] = []
    elif study.target_pf and curves and (~curves[0].is_bound).sum() > 1:
        figures["crossings"] = curves[0].crossings(study.target_pf).tolist() or None
    if curves and section and section.fragility:
        figures["fragility"] = _fragility(curves[0])
    if curves and section and section.rates:
        rate = float(curves[0].rates(section.rates)[1].sum())
        ends = np.ravel([each.range_of_rate(section.rates) for each in curves]).tolist()
        figures["annual_rate"] = {"rate": rate, "interval": [min(rate, *ends), max(rate, *ends)]}
    return figures


def doubts_about_curve(study: Study, estimate: Estimate | None) -> Iterator[str]:
    if not (estimate and estimate.curve and _has_one_parameter(estimate.curve)):
        return
    section, target = study.document.curve, study.target_pf
    hazard = section.rates if section else []
    target = target if target and _is_crossed(estimate.curve, target) else None
    curve = _curves(estimate.curve)[0]
    is_shapeless, is_fitted = (~curve.is_bound).sum() < 3, bool(section and section.fragility)
    is_coarse = is_fitted and bool(is_shapeless or np.ptp(curve.leaps(curve.crossings(0.5)), axis=0).any())
    yield from [_FAR_MEDIAN] * bool(is_fitted and (curve.known.max() < -1 or curve.known.min() > 1))
    if target and len(at := curve.crossings(target)):
        is_coarse |= np.ptp(curve.leaps(at), axis=0).any()
        is_coarse |= curve.doubts(at).max() > _BETA_THAT_MATTERS
    if hazard:
        intensities, rates = curve.rates(hazard)
        enough = _SHARE_THAT_MATTERS * rates.sum()
        bulged = special.ndtr(curve.scores(intensities) + curve.doubts(intensities))
        is_coarse |= bulged @ _occurrences(hazard)[1] - rates.sum() > enough
        is_coarse |= np.ptp(curve.range_of_rate(hazard)) > enough
        is_outside = (intensities < curve.values[0]) | (
            (intensities > curve.values[-1]) & (curve.known[-1] < special.ndtri(0.95))
        )
        # Past the table's last row pf may still rise, and before its first the hazard goes on as it begins.
        (first, rate), (second, next_rate), *_ = hazard
        earlier = first / 30, rate * 30 ** min(np.log(rate / next_rate) / np.log(second / first), 20.0)
        below = curve.rates([earlier, (first, rate)])[1][:-1].sum()
        yield from [_BEYOND] * bool(rates[is_outside].sum() + (hazard[-1][1] - rates[-1]) + below > enough)
    yield from [_COARSE] * bool(is_coarse)


def _has_one_parameter(levels: Sequence[Estimate]) -> bool:
    return all(len(each.at or ()) == 1 for each in levels)


def _is_crossed(levels: Sequence[Estimate], target: float) -> bool:
    return len({each.pf > target for each in levels}) > 1


def _curves(levels: Sequence[Estimate]) -> list[_Curve]:
    """Of pf and of the two ends of its interval."""
    if len(levels) < 2 or not _has_one_parameter(levels):
        return []
    rows = np.array(sorted((*(each.at or ()), each.pf, *(each.interval or (each.pf, each.pf))) for each in levels))
    values, scores = rows[:, 0], special.ndtri(rows[:, 1:].T)
    return [_Curve(values, each, np.abs(scores[0]) > _RESOLVED).with_bounds_placed() for each in scores]


def _fragility(curve: _Curve) -> dict[str, float] | None:
    """By the greatest likelihood, as if each level's pf were the share of equally many runs that failed there."""
    if (~curve.is_bound).sum() < 2:
        return None
    pf, safe, line = special.ndtr(curve.known), special.ndtr(-curve.known), np.log(curve.values)

    def deviations(fit: Array) -> Array:
        """Their squares sum to the deviance."""
        scores = np.polyval(fit, line)
        own = special.xlogy(pf, pf) + special.xlogy(safe, safe)
        halves = own - pf * special.log_ndtr(scores) - safe * special.log_ndtr(-scores)
        return np.copysign(np.sqrt(np.maximum(halves, 0.0) / (pf * safe).sum()), scores - curve.known)

    start = np.polyfit(line, curve.known, 1, w=np.sqrt(pf * safe / (pf * safe).max()) + 1e-6)
    slope, intercept = optimize.least_squares(deviations, start, diff_step=1e-4).x
    if not slope > 1e-3:
        return None
    misfit = float(np.abs(special.ndtr(intercept + slope * line) - pf).max())
    return {"median": float(np.exp(min(-intercept / slope, 700))), "dispersion": float(1 / slope), "misfit": misfit}


def telling_levels(study: Study, levels: Sequence[Estimate]) -> list[Estimate]:
    """A few that the curve's answers rest on: those that carry the annual rate, and those beside a crossing.

    With neither, they are the ones about the median of a fragility, or else the worst that does not mostly fail.
    """
    levels, section = sorted(levels, key=lambda each: each.at or ()), study.document.curve
    pf, chosen = np.array([each.pf for each in levels]), list[int]()
    if curves := _curves(levels):
        if section and section.rates:
            intensities, rates = curves[0].rates(section.rates)
            nearest = np.abs(np.log(intensities[:, None] / curves[0].values)).argmin(axis=1)
            order = np.argsort(-(parts := np.bincount(nearest, rates, len(levels))))
            chosen += order[: np.searchsorted(np.cumsum(parts[order]), _MOST_OF_THE_RATE * parts.sum()) + 1].tolist()
        if level := study.target_pf or (0.5 if section and not chosen else None):
            beside = np.flatnonzero(np.diff(pf > level))[:1]
            chosen = [*beside.tolist(), *(beside + 1).tolist(), *chosen]
    if study.target_pf and pf.max() <= study.target_pf:
        chosen.insert(0, int(pf.argmax()))
    chosen = [index for index in dict.fromkeys(chosen) if pf[index] < _ALL_BUT_SURE]
    fallback = int(np.where(pf < 0.5, pf, -pf).argmax())
    return [levels[index] for index in sorted(chosen[:_MOST_CHECKED] or [fallback])]
