"""From the runs so far to a surrogate of the system."""

from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import Field

from tailquad_engine.arrays import Array, Mask, squared_norms
from tailquad_engine.integrators.design_points import value_and_gradient
from tailquad_engine.problem.ask_tell import Observations, Problem, SetAside
from tailquad_engine.problem.formulations import Formulation
from tailquad_engine.problem.state import StatePart
from tailquad_engine.problem.system import System
from tailquad_engine.surrogate.collapses import Gate, is_unforeseen, jumped
from tailquad_engine.surrogate.coordinates import Coordinates
from tailquad_engine.surrogate.forms import Form
from tailquad_engine.surrogate.formula_pieces import FormulaPiece
from tailquad_engine.surrogate.learning import Learnt, Runs
from tailquad_engine.surrogate.limit_states import LimitState
from tailquad_engine.surrogate.places import narrowed
from tailquad_engine.surrogate.rivals import formulations_of, smoothest
from tailquad_engine.surrogate.strays import Stray, new_stray
from tailquad_engine.surrogate.system import SystemSurrogate

_MOST_STRAYS = 2


class Memory(StatePart):
    """What one fit leaves for the next."""

    forms: dict[str, list[Form]] = Field({})
    """By the response's name and the limit state's."""
    strays: dict[str, list[Stray]] = Field({})
    """By the limit state's name."""


def fit(problem: Problem, observations: Observations, memory: Memory, rng: np.random.Generator) -> SystemSurrogate:
    members, fitter = problem.system.members, _Fitter(problem, observations, memory, rng)
    limit_states = [fitter.fit(index) for index in range(len(members))]
    cut_sets = tuple(tuple(members.index(column) for column in cut_set) for cut_set in problem.system.cut_sets)
    surrogate = SystemSurrogate(limit_states, System(cut_sets), fitter.set_aside, fitter.contradicting)
    if not (collapses := problem.collapses(observations)).any():
        return surrogate
    surrogate = with_silence(surrogate, problem, observations.only(observations.conclusive))
    denied = np.flatnonzero(collapses)[surrogate.expected_margin(observations.points[collapses]) > 0]
    fitter.set_aside.update(dict.fromkeys(denied.tolist(), SetAside.OUTLYING))
    fitter.contradicting.extend(observations.points[denied])
    return surrogate


def with_silence(surrogate: SystemSurrogate, problem: Problem, observations: Observations) -> SystemSurrogate:
    """It also fails where the model gives no answer."""
    margins = [each.formula for each in surrogate.limit_states if each.formula and each.formula.responses]
    coordinates = Coordinates(problem.inputs, problem.read_by_model)
    gate = Gate.of(coordinates, observations.points, observations.answered, margins)
    system = System((*surrogate.system.cut_sets, (len(surrogate.limit_states),)))
    return replace(surrogate, limit_states=[*surrogate.limit_states, LimitState(None, gate)], system=system)


@dataclass(frozen=True)
class _Fitter:
    problem: Problem
    observations: Observations
    memory: Memory
    rng: np.random.Generator
    set_aside: dict[int, SetAside] = field(default_factory=dict)
    contradicting: list[Array] = field(default_factory=list)

    def fit(self, index: int) -> LimitState:
        answered, formulations = self.observations.answered, formulations_of(self.problem, self.observations, index)
        every, held = smoothest([self._runs(each) for each in formulations]), answered.copy()
        held[answered] = ~(jumps := jumped(every))
        runs = every.only(~jumps)
        piece, design_points = self._piece(runs, held, name := f"{runs.formulation.name} {index}")
        strays = self.memory.strays.get(name, [])
        if len(strays) < _MOST_STRAYS and (stray := new_stray(runs, [each.place for each in strays])):
            self.memory.strays[name] = strays = [*strays, stray]
        apart = [
            replace(self._piece(runs.at(at), held, f"{name} at {at}", runs.unit)[0], places=np.array([at]))
            for at in (each.place for each in strays if each.is_apart)
        ]
        coordinates = Coordinates(runs.inputs, self.problem.read_by_model)
        jump = Gate.of(coordinates, every.points, ~jumps, [piece]) if is_unforeseen(piece, every, jumps) else None
        return LimitState(piece, jump, design_points, apart)

    def _piece(self, runs: Runs, rows: Mask, name: str, unit: float | None = None) -> tuple[FormulaPiece, Array]:
        """With its design points. `rows` says which of the observations the runs are."""
        keys = [f"{each.name} in {name}" for each in runs.formulation.responses]
        learnt = Learnt.of(runs, [self.memory.forms.get(key, []) for key in keys], self.rng)
        self.memory.forms |= {key: [each.form for each in own] for key, own in zip(keys, learnt.ranked, strict=True)}
        for is_aside, reason in (learnt.is_outlying, SetAside.OUTLYING), (learnt.is_far, SetAside.FAR_OUT):
            self.set_aside.update(dict.fromkeys(np.flatnonzero(rows)[is_aside].tolist(), reason))

        piece = FormulaPiece(runs.formulation, [], runs.inputs, unit or runs.unit, runs.critical[:0], learnt)
        if runs.margins.shape[1] == 1:
            piece = replace(piece.with_places(runs.critical), field=None)
        piece, design_points = narrowed(piece, runs.points, self.rng)
        self.contradicting.extend(_contradicting(piece, runs, learnt.is_outlying | learnt.is_far))
        return piece, design_points

    def _runs(self, formulation: Formulation) -> Runs:
        values = [each.values for each in formulation.responses]
        return Runs(formulation, self.problem.inputs, self.observations.points, values).only(self.observations.answered)


def _contradicting(piece: FormulaPiece, runs: Runs, is_aside: Mask) -> Array:
    if not len(points := runs.points[is_aside]):
        return points
    means, gradients = value_and_gradient(piece.mean, points)
    found, slopes = runs.margins[is_aside].min(axis=1) / piece.unit, np.sqrt(squared_norms(gradients))
    is_worse = (means > 0) & (found < means - slopes)
    # A miss that is this small is one that trials measure.
    return points[is_worse | (((means > 0) != (found > 0)) & (np.abs(found - means) > slopes / 2))]
