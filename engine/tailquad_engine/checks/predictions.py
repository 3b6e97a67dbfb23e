"""Each run is predicted when it is asked for, and the prediction is scored when the run is back.

A score is the run's value less its predicted median, in predicted standard deviations, up to the worst that counts.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from tailquad_engine.arrays import Array, keys_of, squared_norms
from tailquad_engine.checks.trials import Outcome, Trial
from tailquad_engine.integrators.design_points import value_and_gradient
from tailquad_engine.integrators.uncertainty import Z95
from tailquad_engine.problem.ask_tell import Observations, Problem
from tailquad_engine.problem.state import StatePart
from tailquad_engine.surrogate.limit_states import LimitState
from tailquad_engine.surrogate.system import SystemSurrogate

Role = Literal["learning", "trial", "confirmation", "probe", "gap", "flank", "crossing", "spoke", "stencil"]
"""Why a run was asked for. The glossary explains each."""

_PROBES = "probe", "gap", "flank", "crossing", "spoke"
_WORST_MISS = 3.0
_SCORES = np.array([-_WORST_MISS, -Z95, -1.0, 0.0, 1.0, Z95, _WORST_MISS])
_KEPT = 200
_SURPRISE = 0.5
"""A probe that misses by the worst score is followed up if that would move the limit state by so much."""
_FAINT_SURPRISE, _FAINT_MISS = 0.1, 10.0
"""This much is enough if it misses by so many standard deviations. It may be the foot of a resonance."""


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

    @property
    def is_deep_in_failure(self) -> bool:
        """A flank that ended up there says nothing of where failure begins."""
        return self.margins[-1] < -self.slope

    def score(self, margin: float) -> float:
        """On a staircase or a plateau several scores give one margin, and the least of them counts."""
        if self.may_jump and margin <= 0:
            return -1.0
        slack = 1e-9 * np.abs(self.margins).max()
        return float(np.clip(0.0, *np.interp([margin - slack, margin + slack], self.margins, _SCORES)))

    def shortfall(self, margin: float) -> float:
        """By how many standard deviations of the inputs it came out worse, if it missed by the worst score."""
        return (self.median - margin) / max(self.slope, 1e-100) if self.score(margin) == -_WORST_MISS else 0.0

    def is_faint_surprise(self, margin: float) -> bool:
        is_clear = (self.median - margin) * _WORST_MISS > (self.median - self.margins[0]) * _FAINT_MISS
        return is_clear and self.shortfall(margin) > _FAINT_SURPRISE

    def is_far_safer(self, margin: float) -> bool:
        is_clear = (margin - self.median) * _WORST_MISS > (self.margins[-1] - self.median) * _FAINT_MISS
        return is_clear and margin - self.median > _SURPRISE * self.slope


class Prediction(StatePart):
    role: Role
    expected: list[Expectation] = Field([])
    """Empty if an earlier release asked for the run."""
    trial: Trial | None = None
    at: list[float] = Field([])


class Alarm(StatePart):
    """A run that came out far worse than it was predicted to."""

    point: list[float]
    limit_state: int
    retreat: list[float] | None = None
    is_traced: bool = True
    """It is a probe that failed. Any other is crossed with the known failures."""


class Predictions(StatePart):
    awaited: dict[int, Prediction] = Field({})
    """By the run's key."""
    outcomes: list[Outcome] = Field([])
    """Of the trials."""
    trials: list[list[list[float]]] = Field([])
    """For the report. Of the runs near the limit state: each one's 95% range with its median, then its margin."""
    alarms: list[Alarm] = Field([])
    """Until a follow-up takes them."""
    unanswered_probes: int = 0
    probes: int = 0
    flanks: int = 0
    spokes: int = 0
    hubs: list[list[float]] = Field([])
    """The safe runs that showed a mechanism, from which spokes go."""
    crossed: list[int] = Field([])
    """The keys of the surprises that have been crossed with the known failures."""
    was_shaken: bool = False
    """A run beside a known failure region came out far worse than predicted, so a trial might too."""

    @property
    def has_tests_in_flight(self) -> bool:
        return any(prediction.role not in ("learning", "trial") for prediction in self.awaited.values())

    def forget_all_but(self, asked: Array) -> None:
        """A run that a budget cut off, or that a verification dropped, will never be back."""
        keys = set(keys_of(asked))
        self.awaited = {key: prediction for key, prediction in self.awaited.items() if key in keys}

    def note(self, surrogate: SystemSurrogate, points: Array, role: Role, trials: Sequence[Trial] = ()) -> None:
        if not len(points):
            return
        self.probes += len(points) * (role in _PROBES)
        self.flanks += len(points) * (role == "flank")
        self.spokes += len(points) * (role == "spoke")
        expected = [_expectations(each, points) for each in surrogate.limit_states if each.formula]
        for row, key in enumerate(keys_of(points)):
            trial = trials[row] if role == "trial" else None
            self.awaited[key] = Prediction(role=role, expected=[each[row] for each in expected], trial=trial)

    def score(self, problem: Problem, observations: Observations) -> None:
        """Takes in the awaited runs that are back."""
        keys, collapses = keys_of(observations.points), problem.collapses(observations).tolist()
        for key, point, row, collapsed in zip(keys, observations.points, observations.values, collapses, strict=True):
            if (prediction := self.awaited.pop(key, None)) is None:
                continue
            failed, has_answer = collapsed or bool(problem.system.margin(row) <= 0), not np.isnan(row).any()
            self.unanswered_probes += prediction.role == "probe" and not has_answer
            if (trial := prediction.trial) and (has_answer or collapsed):
                ratio = trial.ratio(trial.margin(problem.system, row), failed)
                self.outcomes.append(Outcome(ratio=ratio, pf=trial.pf, runs=len(observations), at=prediction.at))
            if collapsed and prediction.role in ("probe", "gap", "spoke"):
                self.alarms.append(Alarm(point=point.tolist(), limit_state=0, is_traced=False))
            if has_answer and prediction.expected:
                self._compare(prediction, point, row[problem.system.members], failed)

    def _compare(self, prediction: Prediction, point: Array, margins: Array, failed: bool) -> None:
        pairs = list(zip(prediction.expected, margins.tolist(), strict=True))
        if prediction.role == "flank" and failed and all(each.is_deep_in_failure for each, _ in pairs):
            return
        shortfalls = [each.shortfall(margin) for each, margin in pairs]
        is_traced = prediction.role == "probe" and failed
        is_faint = prediction.role in ("gap", "crossing") and any(each.is_faint_surprise(own) for each, own in pairs)
        is_relieved = prediction.role == "gap" and any(each.is_far_safer(own) for each, own in pairs)
        self.hubs += [point.tolist()] * ((is_faint or is_relieved) and not failed and not self.hubs)
        if prediction.role in _PROBES and (is_faint or max(shortfalls) > _SURPRISE):
            self.alarms.append(Alarm(point=point.tolist(), limit_state=int(np.argmax(shortfalls)), is_traced=is_traced))
            self.was_shaken |= failed and prediction.role in ("flank", "crossing")
        if prediction.role in ("learning", "trial", "confirmation"):
            self.trials = [*self.trials, [[*each.margins[1::2], margin] for each, margin in pairs]][-_KEPT:]


def _expectations(limit_state: LimitState, points: Array) -> list[Expectation]:
    formula = limit_state.formula
    assert formula is not None
    outcomes = np.min([each.outcomes(points, _SCORES) for each in (formula, *limit_state.strays)], axis=0)
    margins = formula.unit * np.maximum.accumulate(outcomes, axis=1)
    slopes = formula.unit * np.sqrt(squared_norms(value_and_gradient(formula.mean, points)[1]))
    pairs = zip(margins.tolist(), slopes.tolist(), strict=True)
    return [Expectation(margins=own, slope=slope, may_jump=bool(limit_state.gate)) for own, slope in pairs]
