"""The envelope's surrogate and runs, as the ordinary problem at some values of the parameters sees them."""

from dataclasses import replace

import numpy as np

from tailquad_engine.arrays import Array, squared_norms
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.integrators.design_points import value_and_gradient
from tailquad_engine.problem.ask_tell import Observations, Problem
from tailquad_engine.problem.variation import View
from tailquad_engine.surrogate.system import SystemSurrogate

_ALIKE = 0.2
"""A run at other values counts here if they move the limit state by less than this many standard deviations."""


def problem_in(view: View, problem: Problem) -> Problem:
    own = view.variation.own_columns
    read = view.inputs.with_their_groups([own.index(column) for column in problem.read_by_model if column in own])
    return replace(problem, inputs=view.inputs, model_variables=read or None, variation=None)


def surrogate_in(view: View, surrogate: SystemSurrogate, runs: Array, rng: np.random.Generator) -> SystemSurrogate:
    """`runs` are points of the envelope."""
    points = np.clip(view.back(runs), -REACH, REACH)
    limit_states = [each.seen_in(view, points, rng) for each in surrogate.limit_states]
    own = [each for each in surrogate.contradicting if _belongs(each, view)]
    contradicting = [np.clip(view.back(each[None])[0], -REACH, REACH) for each in own]
    return replace(surrogate, limit_states=limit_states, contradicting=contradicting)


def _belongs(point: Array, view: View) -> bool:
    """On a curve, a surprise is followed up at the level that is nearest to its run."""
    if (variation := view.variation).levels is None:
        return True
    own = point[list(variation.columns)]
    nearest = min(float(np.linalg.norm(variation.view(each).coordinates - own)) for each in variation.levels)
    return bool(np.linalg.norm(view.coordinates - own) <= nearest + 1e-9)


def observations_in(
    view: View,
    problem: Problem,
    observations: Observations,
    fitted: SystemSurrogate,
    seen: SystemSurrogate,
    points: Array,
) -> Observations:
    """The runs that are evidence here. `points` are those of all the runs, in the view.

    A parameter that the model does not read changes nothing but the formulas. Of one that it does read, the surrogate
    must say that it hardly matters, or that a run which was safe would be safer still.
    """
    columns, moved = np.array(view.variation.columns), observations.points.copy()
    is_read = np.isin(columns, problem.read_by_model)
    moved[:, columns[~is_read]] = view.coordinates[~is_read]
    values = _values_at(moved, problem, observations)
    counts = np.all(np.abs(moved[:, columns] - view.coordinates) < 1e-9, axis=1)
    if not counts.all():
        changes = []
        for here, there in zip(seen.limit_states, fitted.limit_states, strict=True):
            margins, gradients = value_and_gradient(here.mean, points)
            slopes = np.sqrt(squared_norms(gradients)) + 1e-100
            # Far on the safe side, a limit state has no say.
            is_idle = np.minimum(margins, there.mean(moved)) > 2 * slopes
            changes.append(np.where(is_idle, 0.0, (margins - there.mean(moved)) / slopes))
        is_safe = observations.answered & (problem.system.margin(np.nan_to_num(values)) > 0)
        counts |= np.all(np.greater(changes, -_ALIKE) & (is_safe | np.less(changes, _ALIKE)), axis=0)
    counts &= np.abs(points).max(axis=1) <= REACH + 3
    return replace(observations, points=points, values=values).only(counts)


def _values_at(points: Array, problem: Problem, observations: Observations) -> Array:
    """The limit states by the runs' own outputs, with the formulas' variables as at these points."""
    values, answered = observations.values.copy(), observations.answered
    for column, formulations in enumerate(observations.formulations):
        for formulation in formulations[:1]:
            physical = problem.inputs.values(points[answered], formulation.variables)
            margins = formulation.margins(physical, [each.values[answered] for each in formulation.responses])
            values[answered, column] = np.nan_to_num(margins.min(axis=1))
    return values
