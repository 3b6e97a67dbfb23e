"""`auto` at one set of values of the parameters, on the surrogate that all of them share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailquad_engine.arrays import Array, Mask, keys_of
from tailquad_engine.checks.predictions import Predictions, Role
from tailquad_engine.checks.trials import Trial
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.methods.auto.allocating import Batch, allocate, trials_for
from tailquad_engine.methods.auto.assessing import Standing, assess
from tailquad_engine.methods.auto.deciding import Decision, decide
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.methods.auto.state import AutoState, LevelState
from tailquad_engine.problem.ask_tell import StepInput
from tailquad_engine.problem.caveats import Caveat
from tailquad_engine.problem.variation import View
from tailquad_engine.questions.viewing import observations_in, problem_in, surrogate_in
from tailquad_engine.surrogate.system import SystemSurrogate
from tailquad_engine.surrogate.unanswered import UnansweredRegion, has_an_outcome

_TRIES_ONCE_KNOWN, _MOST_TRIES = 3, 8
"""Runs with no answer at a level: once its pf is known from the others, and in any case."""
SAME_DESIGN, _KIN_ON_A_CURVE = 0.05, 0.5
"""As shares of a parameter's range."""


@dataclass(frozen=True)
class Level:
    settings: AutoSettings
    whole: StepInput
    fitted: SystemSurrogate
    shared: AutoState
    own: LevelState

    @cached_property
    def view(self) -> View:
        assert self.whole.problem.variation is not None
        return self.whole.problem.variation.view(tuple(self.own.values))

    @cached_property
    def surrogate(self) -> SystemSurrogate:
        return surrogate_in(self.view, self.fitted, self.whole.observations.points, self.whole.rng)

    @cached_property
    def given(self) -> StepInput:
        whole, points = self.whole, self._points(self.whole.observations.points)
        observations = observations_in(
            self.view, whole.problem, whole.observations, self.fitted, self.surrogate, points
        )
        problem = problem_in(self.view, whole.problem)
        return replace(whole, problem=problem, observations=observations, pending=self._own_pending(whole.pending))

    @cached_property
    def standing(self) -> Standing:
        """The precision is that of the shared fit, so all of its runs count here."""
        every = replace(self.whole.observations, points=self._points(self.whole.observations.points).clip(-8, 8))
        given = replace(self.given, observations=every)
        standing = assess(self.settings, given, self.surrogate, self._state(), self._kinship())
        return replace(standing, unanswered=UnansweredRegion.of(self.given, self.whole))

    @property
    def is_settled(self) -> bool:
        return self._is_given_up or self.standing.is_settled

    def turn(self, pending: Array, count: int, guarded: bool = True, may_end: bool = True) -> tuple[Decision, Array]:
        """Decides, and asks for up to `count` runs beside the `pending` ones. Both are points of the envelope."""
        given = replace(self.given, pending=self._own_pending(pending))
        settings = self.settings.model_copy(update={"batch_size": len(given.pending) + count})
        self._take_alarms()
        decision = decide(settings, given, self.standing, state := self._state(), guarded, may_end)
        self.own.runs_on_silence = state.runs_on_silence
        decision = replace(decision, estimate=replace(decision.estimate, at=self.view.values))
        if (decision.done and self.view.variation.goal is None) or self._is_given_up:
            return self._with_a_run_of_its_own(replace(decision, done=True), given, count)
        if decision.done or not count:
            return decision, pending[:0]
        # What a settled level leaves of the batch is of more use to another level than to its own learning.
        is_tests_only = self.standing.is_settled and self.view.variation.goal is None
        has_tests = any(len(points) for points in decision.tests.values())
        batch = Batch(decision.tests) if is_tests_only and has_tests else allocate(settings, given, decision)
        return decision, np.vstack([self.ask(points, role, batch.trials) for role, points in batch.points.items()])

    def ask(self, points: Array, role: Role, trials: Sequence[Trial] = ()) -> Array:
        """Notes the predictions, and gives the points in the envelope."""
        in_envelope, noted = self.view(points), Predictions()
        noted.note(self.standing.surrogate if trials else self.surrogate, points, role, trials)
        for key, own_key, point in zip(keys_of(in_envelope), keys_of(points), points.tolist(), strict=True):
            self.shared.predictions.awaited[key] = noted.awaited[own_key].model_copy(update={"at": self.own.values})
            self.own.asked[key] = point
        self.shared.predictions.flanks += noted.flanks
        self.shared.predictions.probes += noted.probes
        return in_envelope

    @property
    def is_following_up(self) -> bool:
        self._take_alarms()
        return bool(self.own.follow_up.alarms) and self.own.follow_up.may_go_on

    @cached_property
    def _outcomes_here(self) -> Mask:
        """For each run at this very level, whether it has one."""
        runs, columns = self.whole.observations, list(self.view.variation.columns)
        is_read = np.isin(columns, self.whole.problem.read_by_model)
        is_own = runs.evidence & (np.abs(runs.points[:, columns] - self.view.coordinates) * is_read < 1e-9).all(axis=1)
        return has_an_outcome(self.whole)[is_own]

    @property
    def _is_given_up(self) -> bool:
        is_silent = len(self._outcomes_here) >= _MOST_TRIES and not self._outcomes_here.any()
        return is_silent and self.view.variation.goal is None

    def _with_a_run_of_its_own(self, decision: Decision, given: StepInput, count: int) -> tuple[Decision, Array]:
        """Only a run at this very level shows that the model behaves there as its neighbours suggest."""
        runs, own = self.whole.observations, self._outcomes_here
        if own.any():
            return decision, runs.points[:0]
        if len(own) >= _TRIES_ONCE_KNOWN:
            pf, interval = decision.estimate.pf, decision.estimate.interval or (0.0, 1.0)
            estimate = replace(decision.estimate, if_unanswered_fail=(1.0, (interval[0], 1.0)))
            warning = Caveat(
                "unanswered_level",
                f"No run gave an answer there, so its pf of {pf:.2g} is a guess from the other levels. It may be 1.",
            )
            return replace(decision, estimate=estimate, warnings=(*decision.warnings, warning)), runs.points[:0]
        if not count or len(given.pending):
            return replace(decision, done=False), runs.points[:0]
        points, trials = trials_for(self.standing, given, 1) if not len(own) else (given.pending, [])
        points = points if trials else given.rng.standard_normal((1, given.problem.dimension))
        return replace(decision, done=False), self.ask(points, "trial" if trials else "confirmation", trials)

    def _kinship(self) -> Array:
        """How much each trial counts here, by how far its parameters lie from these."""
        variation, outcomes = self.view.variation, self.shared.predictions.outcomes
        apart = np.reshape([each.at for each in outcomes], (-1, len(self.own.values))) - self.own.values
        distances = np.abs(apart / np.maximum(np.ptp(variation.bounds, axis=0), 1e-300)).max(axis=1)
        if variation.goal is None:
            return np.exp(-((distances / _KIN_ON_A_CURVE) ** 2))
        return np.exp(-((np.maximum(distances / SAME_DESIGN - 1, 0.0) / 2) ** 2))

    def _take_alarms(self) -> None:
        """They are raised in the envelope."""
        for alarm in list(self.shared.predictions.alarms):
            if point := self.own.asked.get(keys_of(np.array([alarm.point]))[0]):
                self.shared.predictions.alarms.remove(alarm)
                self.own.follow_up.alarms.append(alarm.model_copy(update={"point": point}))

    def _state(self) -> AutoState:
        own = {name: getattr(self.own, name) for name in ("follow_up", "progress", "runs_on_silence")}
        return self.shared.model_copy(update=own)

    def _points(self, in_envelope: Array) -> Array:
        points = self.view.back(in_envelope)
        for row, key in enumerate(keys_of(in_envelope)):
            points[row] = self.own.asked.get(key, points[row])
        return points

    def _own_pending(self, pending: Array) -> Array:
        """Another level's run says as much here, if the model cannot tell the two apart."""
        is_unread = not set(self.view.variation.columns) & set(self.whole.problem.read_by_model)
        points = self._points(pending)[[is_unread or key in self.own.asked for key in keys_of(pending)]]
        return points[np.abs(points).max(axis=1, initial=0.0) <= REACH]
