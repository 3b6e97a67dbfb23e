"""What `auto` remembers between steps. Each part belongs to the module that defines it."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from tailquad_engine.arrays import Array
from tailquad_engine.checks.follow_up import FollowUp
from tailquad_engine.checks.near_probes import spokes
from tailquad_engine.checks.predictions import Predictions
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.problem.ask_tell import StepInput, StoredState
from tailquad_engine.problem.state import MethodState, StatePart
from tailquad_engine.questions.forecast import Progress
from tailquad_engine.surrogate.fitting import Memory, fit
from tailquad_engine.surrogate.system import SystemSurrogate


class AutoState(MethodState):
    VERSION = 3

    memory: Memory = Field(default_factory=Memory)
    progress: Progress = Field(default_factory=Progress)
    predictions: Predictions = Field(default_factory=Predictions)
    follow_up: FollowUp = Field(default_factory=FollowUp)
    runs_on_silence: int = 0
    """Spent on finding how likely it is that the model gives no answer."""
    is_from_earlier: bool = False
    """An earlier release began the study."""

    def refitted(self, given: StepInput) -> SystemSurrogate:
        """Scores the runs that are new, and fits all."""
        self.predictions.forget_all_but(np.vstack([given.observations.points, given.pending]))
        self.predictions.score(given.problem, given.observations)
        return fit(given.problem, given.observations, self.memory, given.rng)

    def with_spokes(self, settings: AutoSettings, given: StepInput, fitted: SystemSurrogate) -> tuple[StepInput, Array]:
        """They keep the parameters of the run that strayed, so they are asked for first, and then count as pending."""
        hubs = self.predictions.hubs
        for stray in (each for own in self.memory.strays.values() for each in own):
            hubs += [stray.point] * (stray.point not in hubs and (stray.is_apart or not hubs))
        wanted = np.vstack([given.pending[:0], *(spokes(given.problem, np.array(each)) for each in hubs)])
        points = wanted[self.predictions.spokes :][: given.room(settings.batch_size) * (settings.checks == "full")]
        self.predictions.note(fitted, points, "spoke")
        return replace(given, pending=np.vstack([given.pending, points])), points

    @classmethod
    def upgraded(cls, fields: StoredState, version: int) -> StoredState:
        """Earlier versions had another surrogate. What they knew of the runs stays, and the fit starts afresh."""
        if version == 0:
            predictions = {"awaited": fields.get("predicted", {}), "unanswered_probes": fields.get("lost_probes", 0)}
            alarms = [each | {"limit_state": each["response"]} for each in fields.get("alarms", [])]
            return {"predictions": predictions, "follow_up": {"alarms": alarms, "descents": fields.get("leads", [])}}
        old = fields.get("predictions", {})
        is_learning = {key: each["role"] == "learning" for key, each in old.get("awaited", {}).items()}
        roles = {key: {"role": "learning" if each else "probe"} for key, each in is_learning.items()}
        predictions = _some(old, "trials", "unanswered_probes") | {"awaited": roles}
        return (
            _some(fields, "runs_on_silence")
            | _follow_up_of(fields)
            | {"predictions": predictions, "is_from_earlier": True}
        )


class Latest(StatePart):
    """A level's figures, from the last step that looked at it."""

    pf: float
    cov: float | None
    interval: tuple[float, float] | None


class LevelState(StatePart):
    values: list[float]
    latest: Latest | None = None
    asked: dict[int, list[float]] = Field({})
    """The points that were asked for here, by their keys in the envelope. Mapping them back would round them."""
    progress: Progress = Field(default_factory=Progress)
    follow_up: FollowUp = Field(default_factory=FollowUp)
    runs_on_silence: int = 0


class ParametricState(MethodState):
    VERSION = 3

    shared: AutoState = Field(default_factory=AutoState)
    """The fit and its predictions, in the envelope."""
    levels: list[LevelState] = Field([])
    """A curve's, or the design that is held."""
    explorations: int = 0

    @classmethod
    def upgraded(cls, fields: StoredState, version: int) -> StoredState:
        kept = "values", "asked", "runs_on_silence"
        levels = [_some(each, *kept) | _follow_up_of(each) for each in fields.get("levels", [])]
        return _some(fields, "explorations") | {
            "shared": AutoState.upgraded(fields.get("shared", {}), 1),
            "levels": levels,
        }


def trials_in(state: StoredState) -> list[list[list[float]]]:
    """What `auto` predicted of its runs before they were made. No other method keeps that."""
    stored = state.get("method", {})
    return stored.get("shared", stored).get("predictions", {}).get("trials", [])


def _follow_up_of(fields: StoredState) -> StoredState:
    old = fields.get("follow_up", {})
    alarms = [_some(each, "point", "limit_state", "retreat") for each in old.get("alarms", [])]
    return {"follow_up": _some(old, "descents") | {"alarms": alarms}}


def _some(fields: StoredState, *names: str) -> StoredState:
    return {name: fields[name] for name in names if name in fields}
