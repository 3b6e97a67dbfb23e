"""Which formulation of a limit state is learnt.

Outputs are nearly always smoother than the margin, but not always: the instants of a time history swing with the
inputs while its peak hardly moves. So a later formulation takes over if it predicts the runs much better.
"""

from collections.abc import Sequence

import numpy as np

from tailquad_engine.arrays import Array
from tailquad_engine.problem.ask_tell import Observations, Problem
from tailquad_engine.problem.formulations import Formulation, Response
from tailquad_engine.surrogate.blending import Blend
from tailquad_engine.surrogate.learning import Runs

_MUCH_BETTER = 0.5
"""The ratio of the geometric means of the errors, with a standard error against it."""
_MOST_RATIO = 30.0


def smoothest(rivals: Sequence[Runs]) -> Runs:
    best = rivals[0]
    for rival in rivals[1:]:
        logs = np.log(np.clip(_errors(rival) / _errors(best), 1 / _MOST_RATIO, _MOST_RATIO))
        if np.exp(logs.mean() + logs.std() / len(logs) ** 0.5) < _MUCH_BETTER:
            best = rival
    return best


def _errors(runs: Runs) -> Array:
    """Of the margin at the place that governs each run, as the other runs predict it."""
    worst = runs.margins.argmin(axis=1)
    predicted = [
        Blend(coordinates, runs.scores).left_out(values[:, worst % values.shape[1]]).diagonal()[:, None]
        for coordinates, values in zip(runs.coordinates, runs.values, strict=True)
    ]
    errors = np.abs(runs.formulation.margins(runs.physical, predicted)[:, 0] - runs.margins.min(axis=1))
    return np.clip(np.nan_to_num(errors / runs.unit, nan=1.0), 1e-9, 1e9)


def formulations_of(problem: Problem, observations: Observations, index: int) -> list[Formulation]:
    """The study's own, and then the margin as a black box, unless that is one number under another name."""
    column = problem.system.members[index]
    given = list(observations.formulations[column]) if observations.formulations else []
    if given and given[-1].places == 1 and len(given[-1].responses) <= 1:
        return given
    variables = tuple(range(problem.dimension))
    if given:
        variables = tuple(sorted({*given[0].variables}.union(*(each.variables for each in given[0].responses))))
    return [*given, Formulation("margin", (Response("", observations.values[:, column, None], variables),), ())]
