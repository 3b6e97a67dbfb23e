"""Following up a probe that failed against expectation.

So far out, a fit can absorb any value without changing its mind nearer in. The check therefore does without it. One run
backs away from the nearest known region, and if it is safe, that region was the cause. Otherwise a stencil around the
probe gives the direction in which the failure deepens, and two descent runs go that way to where a failure region would
count. If one of those fails, more runs go nearer in, until the surrogate has come to expect failure there.
"""

import numpy as np
from pydantic import Field

from tailquad_engine.arrays import Array, keys_of, unit_rows
from tailquad_engine.checks.near_probes import crossings
from tailquad_engine.checks.predictions import Alarm, Role
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.integrators.clusters import failure_clusters
from tailquad_engine.problem.ask_tell import StepInput
from tailquad_engine.problem.state import StatePart
from tailquad_engine.surrogate.system import SystemSurrogate

_MOST_STENCILS, _MOST_RUNS = 3, 20
"""None is begun once those before it have taken so many runs."""
MOST_CROSSINGS, _MOST_FAR_CROSSINGS = 4, 1
_RETREAT = 0.7
"""As a share of the known region's distance from the origin."""
_OVERSHOOT = 1.3
"""The direction is only roughly right if the hidden limit state is curved."""
_NEARER = (1.0, 0.85)
"""As shares of the distance at which a region would count."""


class FollowUp(StatePart):
    alarms: list[Alarm] = Field([])
    stencils: int = 0
    runs: int = 0
    descents: list[list[float]] = Field([])
    descents_were_safe: bool = False
    planned: list[list[float]] = Field([])
    """The latest crossings, which a small batch may not have had room for."""
    was_flat: bool = False
    """A stencil showed no slope, so its descent could only head for the probe."""

    @property
    def may_go_on(self) -> bool:
        return self.stencils < _MOST_STENCILS and self.runs < _MOST_RUNS

    def next_runs(
        self, surrogate: SystemSurrogate, density: Mixture, distance: float, given: StepInput, crossed: list[int]
    ) -> tuple[Array, Role]:
        """The runs that the oldest alarm still needs. Alarms that need none are dropped.

        `crossed` has the keys of the surprises that have had their crossings, and is added to.
        """
        known = dict(zip(keys_of(given.observations.points), given.observations.values, strict=True))
        asked, system, basis = {*known, *keys_of(given.pending)}, given.problem.system, given.problem.model_basis
        self.alarms.sort(key=lambda each: not each.is_traced)
        while self.alarms and self.alarms[0].is_traced and self.may_go_on:
            alarm = self.alarms[0]
            point, formula = np.array(alarm.point), surrogate.limit_states[alarm.limit_state].formula
            if alarm.retreat is None and formula and formula.has_learnt_the_mode_at(point):
                self.alarms.pop(0)
                continue
            alarm.retreat = alarm.retreat or _retreat(surrogate, density, point, basis, given.rng).tolist()
            retreat = np.array([alarm.retreat])
            stencil = point - np.where(basis @ point < 0, -0.5, 0.5)[:, None] * basis
            is_explained = keys_of(retreat)[0] in known and system.margin(known[keys_of(retreat)[0]]) > 0
            for runs in () if is_explained else (retreat, stencil):
                if not known.keys() >= set(keys_of(runs)):
                    return runs[[key not in asked for key in keys_of(runs)]], "stencil"
            self.alarms.pop(0)
            if not is_explained:
                self.stencils, self.runs = self.stencils + 1, self.runs + len(stencil)
                values = np.array([known[key] for key in keys_of(np.vstack([point, stencil]))])
                rises = np.nan_to_num(values[1:] - values[0])[:, system.members[alarm.limit_state]]
                self.was_flat |= not rises.any()
                descents = _descents(point, -rises @ (stencil - point) if rises.any() else point, distance)[
                    : 1 + rises.any()
                ]
                if len(descents := descents[surrogate.expected_margin(descents) > 0]):
                    self.descents += descents.tolist()
                    return descents, "stencil"
        if len(nearer := self._nearer(surrogate, known, asked, given)):
            return nearer, "confirmation"
        planned = np.reshape(self.planned, (-1, given.problem.dimension))
        if not len(planned := planned[[key not in asked for key in keys_of(planned)]]):
            planned = self._crossings(surrogate, density, distance, given, crossed)
        self.planned = planned.tolist()
        return planned, "crossing"

    def _crossings(
        self, surrogate: SystemSurrogate, density: Mixture, distance: float, given: StepInput, crossed: list[int]
    ) -> Array:
        """For the likeliest surprise that is left. Far out, many a model strays, so only the first few count."""
        points = np.vstack([given.pending[:0], *(each.point for each in self.alarms), *surrogate.contradicting])
        points = points[[key not in crossed for key in keys_of(points)]]
        self.alarms = [each for each in self.alarms if keys_of(np.array([each.point]))[0] not in crossed]
        point = min(points, key=lambda each: each @ each, default=None)
        if point is None or len(crossed) >= (_MOST_FAR_CROSSINGS if is_far(point, distance) else MOST_CROSSINGS):
            self.alarms = []
            return points[:0]
        crossed += keys_of(point[None])
        return crossings(given.problem, point, surrogate.expected_margin, density, given.rng)

    def _nearer(self, surrogate: SystemSurrogate, known: dict[int, Array], asked: set[int], given: StepInput) -> Array:
        """Points on the way out to each descent run that failed."""
        descents, system = np.reshape(self.descents, (-1, given.problem.dimension)), given.problem.system
        failed = descents[[key in known and bool(system.margin(known[key]) <= 0) for key in keys_of(descents)]]
        self.descents_were_safe = len(descents) > 0 and not len(failed)
        nearer = np.vstack([share / _OVERSHOOT * failed for share in _NEARER])
        nearer = nearer[[key not in asked for key in keys_of(nearer)]]
        return nearer[surrogate.expected_margin(nearer) > 0] if len(nearer) else nearer


def is_far(point: Array, distance: float) -> bool:
    """From where a failure region at `distance` would have its probability."""
    return bool(point @ point > 2 * distance**2 + 5 * len(point))


def _descents(point: Array, descent: Array, distance: float) -> Array:
    """Where a limit state curves away from the origin, its design point lies between the probe and the descent."""
    toward_probe, downhill = unit_rows(np.array([point, descent / max(np.abs(descent).max(), 1e-300)]))
    return np.clip(_OVERSHOOT * distance * unit_rows(np.array([downhill, downhill + toward_probe])), -REACH, REACH)


def _retreat(
    surrogate: SystemSurrogate, density: Mixture, point: Array, basis: Array, rng: np.random.Generator
) -> Array:
    """With no known region that the model's own variables lead to, it is the probe itself, which has been run."""
    clusters = failure_clusters(surrogate.expected_margin, density, rng)
    centres = [each.centre for each in clusters if each.share > 0.01 and np.linalg.norm(basis @ each.centre) > 0.5]
    return np.clip(point - _RETREAT * max(centres, key=lambda centre: centre @ point, default=0 * point), -REACH, REACH)
