"""A surrogate for a study that has ended, whichever method ran it."""

from dataclasses import dataclass

import numpy as np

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
    stored, fitted_on = state.get("method", {}), observations
    stored = stored.get("shared", stored)
    if len(observations) > _MOST_RUNS and not stored.keys() & {"predictions", "responses"}:
        # A sampling method leaves thousands. Those nearest the limit state count, and a few others.
        order = np.argsort(np.abs(problem.system.margin(observations.values)))
        nearest, others = np.split(order, [_MOST_RUNS // 2])
        fitted_on = observations.only(np.r_[rng.permutation(others)[: _MOST_RUNS // 2], nearest])
    memory = Memory.model_validate(stored.get("memory", {}))
    for _ in range(1 if memory.forms else _SEARCHES):
        surrogate = fit(problem, fitted_on, memory, rng)
    if (variation := problem.variation) is None:
        return Hindsight(problem, observations, surrogate, mostly_fails(surrogate, problem.dimension, rng))
    assert variation.focus is not None
    seen = surrogate_in(view := variation.view(variation.focus), surrogate, observations.points, rng)
    evidence = observations_in(view, problem, observations, surrogate, seen, view.back(observations.points))
    return Hindsight(problem_in(view, problem), evidence, seen, mostly_fails(seen, view.inputs.dimension, rng), view)
