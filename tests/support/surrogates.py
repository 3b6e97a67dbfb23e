"""Surrogates of known functions, to test `auto`'s parts one at a time."""

from dataclasses import dataclass

import numpy as np

from tailquad_engine.problem.ask_tell import Observations, StepInput
from tailquad_engine.problem.formulations import Formulation, Response
from tailquad_engine.problem.system import System
from tailquad_engine.surrogate.fitting import Memory, fit
from tailquad_engine.surrogate.limit_states import LimitState
from tailquad_engine.surrogate.system import SystemSurrogate
from tailquad_study.definition.study import parse_study
from tests.support.studies import formula_study, rng


def problem_of(dimension):
    return parse_study(formula_study("x1", dimension)).problem


@dataclass(frozen=True)
class Planes:
    """Stands in for a formula's piece: the least of the margins `beta - direction @ u`, each known to `std`."""

    betas: tuple
    directions: np.ndarray
    std: float = 1e-3
    unit = 1.0
    is_sign_only = False

    def mean(self, points, rounded=False):
        return (self.betas - points @ np.transpose(self.directions)).min(axis=1)

    def predict(self, points):
        return self.mean(points), np.full(len(points), self.std)

    def has_learnt_the_mode_at(self, point):
        return False

    def outcomes(self, points, scores):
        return self.mean(points)[:, None] + self.std * scores


def surrogate_of(*planes):
    """Of pairs of beta and a direction."""
    return SystemSurrogate([LimitState(Planes(*zip(*planes, strict=True)))], System.series(1))


def runs_of(margin, points):
    points = np.array(points, dtype=float)
    return Observations(points, margin(points)[:, None])


def step_input(runs):
    return StepInput(problem_of(runs.points.shape[1]), runs, runs.points[:0], {}, rng(), 100)


def fitted(problem, points, outputs, limit, searches=6):
    """The surrogate of `limit - y`, for outputs that are one number or one field for each run."""
    values = np.reshape(outputs, (len(points), -1))
    response = Response("y", values, tuple(range(problem.dimension)))
    formulation = Formulation("reduced", (response,), (), lambda _, each: limit - each[0])
    runs = Observations(points, (limit - values).min(axis=1, keepdims=True), formulations=[[formulation]])
    memory, random = Memory(), rng()
    return [fit(problem, runs, memory, random) for _ in range(searches)][-1]
