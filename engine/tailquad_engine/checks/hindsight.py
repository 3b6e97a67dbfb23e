"""A surrogate for a study that has ended, whichever method ran it."""

from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Indices
from tailquad_engine.problem.ask_tell import Observations, Problem, StoredState
from tailquad_engine.problem.variation import View
from tailquad_engine.questions.failure import mostly_fails
from tailquad_engine.questions.viewing import observations_in, problem_in, surrogate_in
from tailquad_engine.surrogate.fitting import Memory, fit
from tailquad_engine.surrogate.system import SystemSurrogate

_MOST_RUNS = 250
_SEARCHES = 4
"""For the forms, if the study left none."""


@dataclass(frozen=True)
class Hindsight:
    """With parameters, all of it is the ordinary problem at their focus."""

    problem: Problem
    observations: Observations
    surrogate: SystemSurrogate
    flipped: bool
    """Most points fail."""
    view: View | None = None


def hindsight(problem: Problem, observations: Observations, state: StoredState, rng: np.random.Generator) -> Hindsight:
    """`state` is what the study's last step gave."""
    memory, fitted_on = memory_in(state), observations.with_rows(rows_to_fit(problem, observations, state, rng))
    for _ in range(1 if memory.forms else _SEARCHES):
        surrogate = fit(problem, fitted_on, memory, rng)
    if (variation := problem.variation) is None:
        return Hindsight(problem, observations, surrogate, mostly_fails(surrogate, problem.dimension, rng))
    assert variation.focus is not None
    seen = surrogate_in(view := variation.view(variation.focus), surrogate, observations.points, rng)
    evidence = observations_in(view, problem, observations, surrogate, seen, view.back(observations.points))
    return Hindsight(problem_in(view, problem), evidence, seen, mostly_fails(seen, view.inputs.dimension, rng), view)


def memory_in(state: StoredState) -> Memory:
    return Memory.model_validate(_of_the_fit(state).get("memory", {}))


def rows_to_fit(problem: Problem, observations: Observations, state: StoredState, rng: np.random.Generator) -> Indices:
    """A sampling method leaves thousands of runs. Those nearest the limit state count, and a few others."""
    if len(observations) <= _MOST_RUNS or _of_the_fit(state).keys() & {"predictions", "responses"}:
        return np.arange(len(observations))
    nearest, others = np.split(np.argsort(np.abs(problem.system.margin(observations.values))), [_MOST_RUNS // 2])
    return np.r_[rng.permutation(others)[: _MOST_RUNS // 2], nearest]


def _of_the_fit(state: StoredState) -> StoredState:
    stored = state.get("method", {})
    return dict(stored.get("shared", stored))
