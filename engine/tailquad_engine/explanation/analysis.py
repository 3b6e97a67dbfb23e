"""What drives the failure, read off `auto`'s surrogate with no further runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tailquad_engine.arrays import Array, unit_rows
from tailquad_engine.checks.hindsight import hindsight
from tailquad_engine.cores import using_cores
from tailquad_engine.explanation.sobol import sobol_indices
from tailquad_engine.explanation.surface import Surface
from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.integrators.clusters import failure_clusters
from tailquad_engine.integrators.design_points import Margin, nearest_failure, value_and_gradient
from tailquad_engine.problem.ask_tell import Observations, Problem, StoredState, Stream
from tailquad_engine.questions.failure import importance_density, integrate_failure
from tailquad_engine.questions.governing import importance, with_governing_places
from tailquad_engine.surrogate.system import SystemSurrogate

_SAMPLES = 100_000
_BETA_SHIFTS = np.array([-2.0, -1.5, -1.0, -0.5, -0.25, 0.0, 0.25, 0.5, 1.0, 1.5, 2.0])
_MOST_CURVES = 6
_GRID = 61
_LEAST_SHARE = 0.005


@dataclass(frozen=True)
class FailureRegion:
    cut_set: int
    """One past the last for the runs that gave no answer, if those count as failures."""
    share: float
    design_point: Array


@dataclass(frozen=True)
class Plane:
    basis: Array
    """`(2, dimension)`."""
    ticks: Array
    margins: Array


@dataclass(frozen=True)
class Findings:
    regions: list[FailureRegion]
    importance: Array
    """Each variable's, summing to 1."""
    curves: dict[int, Array]
    """For a limit state: rows of its threshold, pf, and the two ends of the 95% range."""
    plane: Plane | None
    flipped: bool
    """Most points fail, so the regions are those of safety."""
    surface: Surface
    sobol: dict[str | int, Array]
    """For each output, or limit state that is learnt whole: the two indices of each group, and their doubt."""
    observations: Observations
    """The runs, in the space of these findings."""


def analyse(
    problem: Problem, observations: Observations, state: StoredState, groups: Sequence[Sequence[int]] = ()
) -> Findings | None:
    """None if the surrogate sees no limit state. The Sobol indices are for these `groups` of variables."""
    with using_cores(1):
        rng = problem.random(Stream.ANALYSIS)
        found = hindsight(problem, observations, state, rng)
        problem, observations, surrogate, flipped = found.problem, found.observations, found.surrogate, found.flipped
        density = importance_density(surrogate, observations.points, flipped, rng)
        surrogate, _ = with_governing_places(surrogate, density, rng)
        points, ratios = density.draw(_SAMPLES, rng)
        rare = (surrogate.expected_margin(points) <= 0) != flipped
        if rare.sum() < 100 or not 1e-30 < ratios[rare].sum() / _SAMPLES < 0.99:
            return None
        regions = _regions(surrogate, density, flipped, rng)
        regions = sorted(
            (region for region in regions if region.share >= _LEAST_SHARE), key=lambda region: -region.share
        )
        curves = _threshold_curves(problem, surrogate, regions, density, flipped, rng)
        curves = {column: _open_beyond(rows, observations.values[:, column]) for column, rows in curves.items()}
        plane = _plane(surrogate, regions) if problem.dimension > 1 else None
        return Findings(
            regions,
            np.array(importance(surrogate, density, flipped, problem.inputs, rng) or np.zeros(problem.dimension)),
            curves,
            plane,
            flipped,
            Surface.of(problem.inputs, surrogate.expected_margin, points, ratios, flipped),
            sobol_indices(surrogate, problem, regions[0].design_point, groups, rng),
            observations,
        )


def _regions(
    surrogate: SystemSurrogate, density: Mixture, flipped: bool, rng: np.random.Generator
) -> list[FailureRegion]:
    """Each cut set's own, since two modes can fail in much the same direction."""

    def margin_of(cut_set: int, points: Array) -> Array:
        return surrogate.cut_set_margins([piece.mean(points) for piece in surrogate.pieces])[cut_set]

    def safety(points: Array) -> Array:
        return -surrogate.expected_margin(points)

    margins: list[Margin] = [partial(margin_of, index) for index in range(len(surrogate.system.cut_sets))]
    shares = integrate_failure(surrogate, density, flipped, rng).shares
    regions: list[FailureRegion] = []
    for cut_set, margin in enumerate([safety] if flipped else margins):
        share = 1.0 if flipped else float(shares[cut_set])
        for region in failure_clusters(margin, density, rng, 20_000) if share >= _LEAST_SHARE else ():
            point = nearest_failure(margin, region.typical)
            nearest = int(np.argmin([each(point[None]) for each in margins])) if flipped else cut_set
            regions = _joined(regions, FailureRegion(nearest, share * region.share, point))
    return regions


def _joined(regions: list[FailureRegion], new: FailureRegion) -> list[FailureRegion]:
    """Two clusters that lead to one design point are one region."""
    for index, region in enumerate(regions):
        if region.cut_set == new.cut_set and np.linalg.norm(region.design_point - new.design_point) < 0.5:
            return [*regions[:index], replace(region, share=region.share + new.share), *regions[index + 1 :]]
    return [*regions, new]


def _threshold_curves(
    problem: Problem,
    surrogate: SystemSurrogate,
    regions: list[FailureRegion],
    density: Mixture,
    flipped: bool,
    rng: np.random.Generator,
) -> dict[int, Array]:
    """Each limit state that matters is moved by as much as moves its design point up to two units."""
    places: dict[int, Array] = {}
    for region in regions:
        for place in surrogate.system.cut_sets[region.cut_set]:
            places.setdefault(place, region.design_point)
    curves = {}
    for place, point in [item for item in places.items() if item[0] < len(problem.system.members)][:_MOST_CURVES]:
        limit_state = surrogate.limit_states[place]
        assert limit_state.formula is not None
        slope = float(np.linalg.norm(value_and_gradient(limit_state.formula.mean, point[None])[1]))
        rows = []
        for shift in _BETA_SHIFTS:
            level = shift * slope
            formula, *strays = (replace(each, level=level) for each in (limit_state.formula, *limit_state.strays))
            moved = replace(limit_state, formula=formula, strays=strays)
            shifted = replace(
                surrogate, limit_states=[moved if each is limit_state else each for each in surrogate.limit_states]
            )
            found = integrate_failure(shifted, _following(density, -shift if flipped else shift), flipped, rng)
            rows.append([level * limit_state.formula.unit, found.pf, *found.interval])
        curves[problem.system.members[place]] = np.array(rows)
    return curves


def _open_beyond(rows: Array, margins: Array) -> Array:
    """Beyond all the runs' `margins`, as at a negative life, pf is known only to fall or to rise with the threshold."""
    shifts, pf, lower, upper = rows.T
    is_below, is_above = ~(margins <= shifts[:, None]).any(axis=1), ~(margins > shifts[:, None]).any(axis=1)
    is_shown = ~is_below & ~is_above
    lower = np.select([is_below, is_above], [0.0, np.minimum(lower, lower[is_shown].max(initial=0.0))], lower)
    upper = np.select([is_above, is_below], [1.0, np.maximum(upper, upper[is_shown].min(initial=1.0))], upper)
    return np.column_stack([shifts, pf, lower, upper])


def _following(density: Mixture, shift: float) -> Mixture:
    """Half as it is, for the modes that stay, and half drawn toward the origin by `shift`."""
    drawn_in = density.centres - shift * unit_rows(density.centres)
    return Mixture(np.vstack([density.centres, drawn_in]), np.tile(density.scales, 2), np.tile(density.shares, 2) / 2)


def _plane(surrogate: SystemSurrogate, regions: list[FailureRegion]) -> Plane:
    """Through the origin and the main design point, and the next one too if there is one."""
    first = regions[0].design_point
    basis = np.eye(len(first))[:2]
    if len(first) > 2:
        others = [region.design_point for region in regions[1:]] + list(np.eye(len(first))[np.argsort(-np.abs(first))])
        along = first / max(float(np.linalg.norm(first)), 1e-300)
        across = next(
            rest
            for other in others
            if np.linalg.norm(rest := other - (other @ along) * along) > 0.3 * np.linalg.norm(other)
        )
        basis = np.array([along, across / np.linalg.norm(across)])
    ticks = np.linspace(-1, 1, _GRID) * math.ceil(np.linalg.norm(first) + 2.5)
    grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    return Plane(basis, ticks, surrogate.expected_margin(grid @ basis).reshape(_GRID, _GRID))
