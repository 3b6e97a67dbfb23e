"""A step of a design: choose by the surrogate, look for a better one elsewhere, and confirm the choice."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Mask, repeats_a_run, squared_norms
from tailquad_engine.integrators.design_points import Margin, value_and_gradient
from tailquad_engine.methods.auto.assessing import UNTRIED
from tailquad_engine.methods.auto.deciding import Decision
from tailquad_engine.methods.auto.level import SAME_DESIGN, Level
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.methods.auto.state import LevelState, ParametricState
from tailquad_engine.problem.ask_tell import Estimate, StepInput
from tailquad_engine.problem.caveats import Caveat
from tailquad_engine.problem.system import System
from tailquad_engine.problem.variation import Goal, Variation
from tailquad_engine.questions.failure import NEGLIGIBLE, importance_density, integrate_failure, mostly_fails
from tailquad_engine.questions.optimising import Choice, Optimiser
from tailquad_engine.surrogate.limit_states import LimitState
from tailquad_engine.surrogate.system import SystemSurrogate

_WORTH_A_MOVE, _WORTH_A_RUN = 0.0007, 0.01
"""Gains, as shares of the objective."""
_HOPE = 2.0
"""Standard deviations by which the surrogate may be too gloomy."""
_CLEARLY = 0.2
"""A difference in beta."""
_ROUGH = 0.5
"""Between this coefficient of variation and the goal, the design is only refined where it is."""
_MOVES_MIDWAY = 0.35
_MOST_ADJUSTMENTS, _CORNERS = 4, 4
_ALLOWANCE = 2.2
"""In tolerances: how far the interval usually reaches above pf."""
_SLACK = 0.012
"""The interval may end this far below the target, as a share of it."""

_NO_DESIGN = Caveat(
    "no_safe_design",
    "No design within the bounds meets the target. This is the safest. Widen the bounds, or change the structure.",
)
_STUCK = Caveat(
    "search_stuck",
    "This design is not shown to meet the target, but another seems to. The search did not find the "
    "way there, as can happen if the model jumps with a parameter. Narrow the bounds, and run it again.",
)

Outcome = tuple[bool, Estimate, Array, tuple[str, ...]]


@dataclass
class Designer:
    settings: AutoSettings
    given: StepInput
    fitted: SystemSurrogate
    state: ParametricState
    variation: Variation
    goal: Goal
    target: float
    _level: Level = field(init=False)
    """At the design that is held."""

    def __post_init__(self) -> None:
        if self.state.levels:
            self._level = self._level_of(self.state.levels[0])

    def step(self) -> Outcome:
        """Whether it is done; the estimate; the next points; and the warnings."""
        room, pending = self.given.room(self.settings.batch_size), self.given.pending
        # The whole interval is to lie below the target.
        allowances = np.full(len(self._systems), 1 + _ALLOWANCE * self.settings.tolerance)
        choice = self._chosen(allowances)
        for adjustment in range(_MOST_ADJUSTMENTS + 1):
            level = self._level
            decision, points = level.turn(pending, room)
            if not decision.done or (not adjustment and len(points := self._exploration(choice, allowances, room))):
                return False, decision.estimate, points, decision.warnings
            estimate = self._by_limit_state(level, decision)
            judged = self._judged(estimate)
            pfs, uppers = np.transpose([(each.pf, (each.interval or (0, 1))[1]) for each in judged])
            excess = uppers / self.target
            is_tight = excess.max() > 1 - _SLACK or adjustment or not self._free.any()
            if (excess.max() <= 1 and is_tight) or choice.shortfall > _CLEARLY or adjustment == _MOST_ADJUSTMENTS:
                break
            allowances = np.clip(uppers / np.maximum(pfs, 1e-300), 1.0, 2.0) * (1 + _SLACK / 2 * (1 + adjustment))
            choice = self._adjusted(np.array(level.own.values), allowances, pfs.tolist())
        if excess.max() <= 1:
            return True, estimate, pending[:0], decision.warnings
        optimiser = self._optimiser(allowances)
        corners = optimiser.safest_corners()[:_CORNERS]
        is_stuck = any(each.shortfall < 0 for each in (optimiser.safest(choice.values), *corners))
        if len(points := self._at_corners(corners, room)):
            return False, estimate, points, decision.warnings
        return True, estimate, pending[:0], (*decision.warnings, _STUCK if is_stuck else _NO_DESIGN)

    def _chosen(self, allowances: Array) -> Choice:
        """The design that is held stays while it is as good as the best, so that its runs go on confirming it."""
        optimiser = self._optimiser(allowances)
        held = np.array(self.state.levels[0].values) if self.state.levels else None
        is_midway = held is not None and _ROUGH > self._level.own.progress.cov > self.settings.tolerance
        # While its own pf is being narrowed, a design moves little, and only the last of its moves counts.
        may_wait = is_midway and self._level.own.progress.cov < UNTRIED / 2 and self.given.rng.random() > _MOVES_MIDWAY
        if held is not None and (self._level.is_following_up or (may_wait and not self._level.standing.is_settled)):
            return Choice(held, 0.0, held)
        start = held
        if not is_midway:
            start = optimiser.anywhere(held).values
        assert start is not None
        best = self._best_near(
            held if held is not None and self._distance(start, held) < SAME_DESIGN else start, allowances
        )
        if (
            held is not None
            and abs(self._gain(held, best.values)) < _WORTH_A_MOVE
            and self._distance(held, best.values) < SAME_DESIGN
        ):
            return replace(best, values=held)
        return self._held(best)

    def _adjusted(self, held: Array, allowances: Array, pfs: list[float]) -> Choice:
        """By the last integration, which is more precise than the search."""
        if self._free.any():
            return self._held(replace(self._optimiser(allowances).refined(held, self._free, pfs), shortfall=0.0))
        return self._held(self._best_near(held, 1.05 * allowances))

    @cached_property
    def _free(self) -> Mask:
        return np.array([each.choices is None for each in self.variation.parameters])

    def _best_near(self, start: Array, allowances: Array) -> Choice:
        """A local search that ends short of the target proves nothing while a safer design is known."""
        optimiser = self._optimiser(allowances)
        found = optimiser.among_choices(optimiser.refined(start))
        safest = optimiser.safest_corners()[:1] if found.shortfall > _CLEARLY else []
        if not safest or safest[0].shortfall > found.shortfall - _CLEARLY:
            return found
        nearer = optimiser.toward(safest[0], found.values)
        return min(optimiser.among_choices(optimiser.refined(nearer.values)), nearer, key=optimiser.cost)

    def _held(self, choice: Choice) -> Choice:
        values = [float(f"{value:.10g}") for value in choice.values]
        if not self.state.levels or self.state.levels[0].values != values:
            progress = {"progress": self.state.levels[0].progress} if self.state.levels else {}
            self.state.levels = [LevelState(values=values, **progress)]
            self._level = self._level_of(self.state.levels[0])
        return choice

    def _level_of(self, own: LevelState) -> Level:
        return Level(self.settings, self.given, self.fitted, self.state.shared, own)

    def _exploration(self, choice: Choice, allowances: Array, count: int) -> Array:
        """Runs at the weakest points of a design elsewhere, which would be better if the surrogate were too gloomy."""
        nothing, most = self.given.pending[:0], 8 + 6 * len(self.variation.parameters)
        if not count or self.state.explorations >= most:
            return nothing
        hopeful = self._optimiser(allowances, _HOPE).anywhere(choice.values)
        values = self.variation.snapped(hopeful.values.copy())
        is_better = hopeful.shortfall < choice.shortfall - _CLEARLY or (
            hopeful.shortfall <= choice.shortfall + 0.02 and self._gain(choice.values, values) > _WORTH_A_RUN
        )
        if not is_better or self._distance(values, choice.values) < SAME_DESIGN:
            return nothing
        level = self._level_of(LevelState(values=values.tolist()))
        taken = np.vstack([self.given.observations.points, self.given.pending])
        stds = np.max(level.surrogate.predict(hopeful.critical)[1], axis=0)
        slopes = np.sqrt(squared_norms(value_and_gradient(level.surrogate.expected_margin, hopeful.critical)[1]))
        is_open = (stds > 0.02 * slopes) & np.isfinite(repeats_a_run(level.view(hopeful.critical), taken, 0.05))
        self.state.explorations += len(points := hopeful.critical[is_open][:count])
        return level.ask(points, "learning") if len(points) else nothing

    def _at_corners(self, corners: list[Choice], room: int) -> Array:
        """Before it says that no design will do: a run at the weakest point of each, unless one has been made there."""
        columns, asked = list(self.variation.columns), [self.given.pending[:0]]
        taken = np.vstack([self.given.observations.points, self.given.pending])[:, columns]
        for corner in corners:
            level = self._level_of(LevelState(values=corner.values.tolist()))
            if np.isfinite(repeats_a_run(level.view.coordinates[None], taken)).all() and len(asked) <= room:
                asked.append(level.ask(corner.critical[:1], "confirmation"))
        return np.vstack(asked)

    @cached_property
    def _systems(self) -> list[System]:
        """Those that must each meet the target. A collapse counts against every limit state."""
        whole, count = self.fitted.system, len(self.given.problem.system.members)
        collapse = tuple(each for each in whole.cut_sets if each[0] >= count)
        return [System(((index,), *collapse)) for index in range(count)] if self.goal.for_each else [whole]

    def _optimiser(self, allowances: Array, hope: float = 0.0) -> Optimiser:
        held = self._level.surrogate if self.state.levels else self.fitted
        limit_states = [
            _margin_of(*pair, hope) for pair in zip(self.fitted.limit_states, held.limit_states, strict=True)
        ]

        def margin_of(system: System) -> Margin:
            return lambda points: np.min(
                [np.max([limit_states[index](points) for index in cut_set], axis=0) for cut_set in system.cut_sets],
                axis=0,
            )

        betas = -special.ndtri(self.target / allowances)
        return Optimiser(self.variation, self.goal, [margin_of(each) for each in self._systems], betas, self.given.rng)

    def _by_limit_state(self, level: Level, decision: Decision) -> Estimate:
        members, rng, surrogate = self.given.problem.system.members, self.given.rng, level.standing.surrogate
        if len(members) == 1:
            return replace(decision.estimate, by_limit_state={members[0]: decision.estimate})
        estimates = {}
        for index, column in enumerate(members):
            parts = [surrogate.limit_states[index], *surrogate.limit_states[len(members) :]]
            alone = SystemSurrogate(parts, System.series(len(parts)))
            flipped = mostly_fails(alone, level.given.problem.dimension, rng)
            density = importance_density(alone, level.given.observations.points, flipped, rng)
            found = integrate_failure(alone, density, flipped, rng, self.settings.tolerance / 4)
            found = decision.standing.corrected(found)
            estimates[column] = Estimate(found.pf, None, (0.0, NEGLIGIBLE) if found.is_negligible else found.interval)
        return replace(decision.estimate, by_limit_state=estimates)

    def _judged(self, estimate: Estimate) -> list[Estimate]:
        return list((estimate.by_limit_state or {}).values()) if self.goal.for_each else [estimate]

    def _gain(self, old: Array, new: Array) -> float:
        before, after = self.goal.objective(np.array([old, new]))
        return float((before - after) / max(abs(before), abs(after), 1e-300))

    def _distance(self, first: Array, second: Array) -> float:
        return float(np.max(np.abs(first - second) / np.ptp(self.variation.bounds, axis=0)))


def _margin_of(fitted: LimitState, held: LimitState, hope: float) -> Margin:
    """In the envelope, with the places that govern at the design that is held."""
    if held.formula:
        fitted = replace(fitted, formula=replace(held.formula, view=None))
    if not hope:
        return fitted.mean
    return lambda points: np.min([[1.0, hope] @ np.array(piece.predict(points)) for piece in fitted.pieces], axis=0)
