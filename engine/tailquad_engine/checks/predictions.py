"""Each run is predicted when it is asked for, and the prediction is scored when the run is back.

A score is the run's value less its predicted median, in predicted standard deviations, up to the worst that counts.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from tailquad_engine.arrays import Array, keys_of, squared_norms
from tailquad_engine.integrators.design_points import value_and_gradient
from tailquad_engine.integrators.uncertainty import Z95
from tailquad_engine.problem.ask_tell import Observations, Problem
from tailquad_engine.problem.state import StatePart
from tailquad_engine.surrogate.limit_states import LimitState
from tailquad_engine.surrogate.system import SystemSurrogate

Role = Literal["learning", "confirmation", "probe", "stencil"]
"""Why a run was asked for. The glossary explains each."""

_WORST_MISS = 3.0
_SCORES = np.array([-_WORST_MISS, -Z95, -1.0, 0.0, 1.0, Z95, _WORST_MISS])
_KEPT, _OUTCOMES = 200, 16
_HALF_LIFE = 4.0
"""In runs, of a miss's weight. It grows to a quarter of the misses, as each step changes the surrogate less."""
_FADING = 0.7
"""Of a surprise, with each later trial. So the worse it was, the more trials must pass before a study may stop."""


class Expectation(StatePart):
    """Of one limit state at one run, in its own units."""

    margins: list[float]
    """At each of a few scores."""
    slope: float
    """The length of the mean's gradient, which turns an error into a distance."""
    may_jump: bool = False

    @property
    def median(self) -> float:
        return self.margins[len(_SCORES) // 2]

    def score(self, margin: float) -> float:
        """On a staircase or a plateau several scores give one margin, and the least of them counts."""
        if self.may_jump and margin <= 0:
            return -1.0
        slack = 1e-9 * np.abs(self.margins).max()
        return float(np.clip(0.0, *np.interp([margin - slack, margin + slack], self.margins, _SCORES)))

    def distance(self, margin: float) -> float:
        """By which it missed. That counts only if the limit state is, or turned out to be, within 1 of the run."""
        is_near = min(abs(self.median), abs(margin)) < self.slope or self.median * margin < 0
        return abs(margin - self.median) / self.slope if is_near and self.slope else 0.0


class Prediction(StatePart):
    role: Role
    expected: list[Expectation] = Field([])
    """Empty if an earlier release asked for the run."""
    chance: float = 0.0
    """That it fails."""


class Alarm(StatePart):
    """A probe that failed against expectation."""

    point: list[float]
    limit_state: int
    retreat: list[float] | None = None


class Predictions(StatePart):
    awaited: dict[int, Prediction] = Field({})
    """By the run's key."""
    misses: list[list[float]] = Field([])
    """The sizes of the scores of the latest runs near the limit state."""
    trials: list[list[list[float]]] = Field([])
    """For the report. Of those runs and each limit state: the 95% range with its median, then the computed margin."""
    alarms: list[Alarm] = Field([])
    """Until a follow-up takes them."""
    unanswered_probes: int = 0
    outcomes: list[tuple[float, bool]] = Field([])
    """Of the latest trials: the chance of failing that each was given, and whether it did."""
    distances: list[float] = Field([])
    """How far the limit state was from where it was predicted, at the last two trials."""
    surprise: float = 0.0
    """The same, when a trial last missed by the worst score."""

    @property
    def has_tests_in_flight(self) -> bool:
        return any(prediction.role != "learning" for prediction in self.awaited.values())

    @property
    def failed_as_often_as_foreseen(self) -> bool:
        """Values can be predicted closely and yet all be on one side of the limit, as on a yield plateau."""
        chances, failed = np.reshape(self.outcomes, (-1, 2)).T
        return bool(np.sum(failed - chances) ** 2 <= Z95**2 * (chances @ (1 - chances)))

    def forget_all_but(self, asked: Array) -> None:
        """A run that a budget cut off, or that a verification dropped, will never be back."""
        keys = set(keys_of(asked))
        self.awaited = {key: prediction for key, prediction in self.awaited.items() if key in keys}

    def note(self, surrogate: SystemSurrogate, problem: Problem, points: Array, role: Role) -> None:
        if not len(points):
            return
        expected = [_expectations(each, points) for each in surrogate.limit_states[: len(problem.system.members)]]
        for row, (key, chance) in enumerate(zip(keys_of(points), surrogate.failing(points).tolist(), strict=True)):
            self.awaited[key] = Prediction(role=role, expected=[each[row] for each in expected], chance=chance)

    def score(self, problem: Problem, observations: Observations) -> None:
        """Takes in the awaited runs that are back."""
        surprises = []
        keys, collapses = keys_of(observations.points), problem.collapses(observations).tolist()
        for key, point, row, collapsed in zip(keys, observations.points, observations.values, collapses, strict=True):
            if (prediction := self.awaited.pop(key, None)) is None:
                continue
            failed = collapsed or bool(problem.system.margin(row) <= 0)
            is_trial = prediction.role in ("learning", "confirmation")
            if is_trial and prediction.expected and (collapsed or not np.isnan(row).any()):
                self.outcomes = [*self.outcomes, (prediction.chance, failed)][-_OUTCOMES:]
            if np.isnan(row).any():
                self.unanswered_probes += prediction.role == "probe"
            elif prediction.expected:
                pairs = list(zip(prediction.expected, row[problem.system.members].tolist(), strict=True))
                scores = [each.score(margin) for each, margin in pairs]
                if prediction.role == "probe" and failed and min(scores) == -_WORST_MISS:
                    self.alarms.append(Alarm(point=point.tolist(), limit_state=int(np.argmin(scores))))
                if is_trial:
                    self.misses = [*self.misses, np.abs(scores).tolist()][-_KEPT:]
                    self.trials = [*self.trials, [[*each.margins[1::2], margin] for each, margin in pairs]][-_KEPT:]
                    distances = np.array([each.distance(margin) for each, margin in pairs])
                    self.distances = [*self.distances[-1:], float(distances.max())]
                    surprises.append(float(distances.max(where=np.abs(scores) == _WORST_MISS, initial=0.0)))
        self.surprise = max([*surprises, min(self.surprise, 1.0) * _FADING ** len(surprises)])

    def inflations(self) -> list[float]:
        """For each limit state: the root mean square of the latest misses, drawn toward 1."""
        misses = np.array(self.misses[::-1])
        weights = 0.5 ** (np.arange(len(misses)) / max(_HALF_LIFE, len(misses) / _HALF_LIFE))
        found = np.sqrt((2 + weights @ misses**2) / (2 + weights.sum())) if len(misses) else np.empty(0)
        return np.maximum(found, 1.0).tolist()


def _expectations(limit_state: LimitState, points: Array) -> list[Expectation]:
    formula = limit_state.changed(inflation=1.0).formula
    assert formula is not None
    margins = formula.unit * np.maximum.accumulate(formula.outcomes(points, _SCORES), axis=1)
    slopes = formula.unit * np.sqrt(squared_norms(value_and_gradient(formula.mean, points)[1]))
    pairs = zip(margins.tolist(), slopes.tolist(), strict=True)
    return [Expectation(margins=own, slope=slope, may_jump=bool(limit_state.gate)) for own, slope in pairs]
