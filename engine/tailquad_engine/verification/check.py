"""A check's rounds, and what its runs have shown. None of the study's own runs counts as evidence."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field
from scipy import special

from tailquad_engine.arrays import Array, squared_distances, squared_norms
from tailquad_engine.ask_tell import Observations, Problem, StepInput, StoredState, Stream
from tailquad_engine.auto.estimation.assessment import NEGLIGIBLE
from tailquad_engine.auto.safeguards.guard import Guard
from tailquad_engine.auto.surrogate.system import SystemSurrogate
from tailquad_engine.cores import using_cores
from tailquad_engine.designs import random_directions
from tailquad_engine.hindsight import hindsight
from tailquad_engine.state import MethodState
from tailquad_engine.uncertainty import Z95
from tailquad_engine.verification.intervals import SURELY, gamma_interval
from tailquad_engine.verification.places import has_fields, suspects
from tailquad_engine.verification.tracing import LADDER, CheckRuns, Trace
from tailquad_engine.verification.trials import KnownRegions, Trial

FACTOR, ENOUGH_POWER = 2.0, 0.9
"""To agree, a check must rule out this factor, and have this chance to find a hidden region as likely as pf."""
_MATTERS = 0.15
"""A smaller error, as a share of pf, is no disagreement."""
_ROUND_OF_TRIALS, _ROUND_OF_PROBES = 12, 12
_NEAR_PROBES = {1: 2, 2: 7, 3: 12, 4: 12}
"""By the number of variables that the model reads."""
_INSIDE = 0.7
_WORTH_A_PROBE = 0.005
_DRAWING_IN = 0.9
_NO_ROOM_TO_DOUBLE = 0.4
_MOST_SECOND_LOOKS = 3


class CheckState(MethodState):
    budget: int
    spends_all: bool
    """Otherwise it ends as soon as it can tell."""
    trials: dict[int, Trial] = Field({})
    probes: list[int] = Field([])
    traces: list[Trace] = Field([])
    """Runs go by their place among those of the check."""
    second_looks: int = 0
    """Rounds of runs at points that a field's other places cast suspicion on."""


@dataclass(frozen=True)
class Finding:
    pf: float
    interval: tuple[float, float]
    agrees: bool | None
    factor: float | None
    """In the known regions, the study is not off by more than this."""
    power: float
    """The share of hidden half-spaces as likely as pf that would have held one of the runs."""
    hidden_pf: float
    untraced: int
    """Probes that failed, and of whose regions nothing more is known."""
    far_runs: list[int]
    """Those that found nothing, and would only distort a later fit."""
    suspects: bool = False
    """The values at a field's other places point to a region that no run has confirmed or cleared."""


def check_step(
    problem: Problem,
    study: Observations,
    memory: StoredState,
    claim: tuple[float, float],
    state: CheckState,
    checks: Observations,
    every_run: Observations,
) -> Array | Finding:
    """The next runs, or the finding. `claim` is the study's pf and its standard error. Adds to `state`."""
    with using_cores(1):
        rng = problem.random(Stream.VERIFICATION, len(study))
        found = hindsight(problem, study, memory, rng)
        known, view = KnownRegions.of(found, rng), found.view
        own = replace(checks, points=view.back(checks.points)) if view else checks
        outcome = Check(found.problem, known, claim, state, own).step()
        if isinstance(outcome, Finding) and outcome.agrees is not False and has_fields(every_run):
            points = suspects(problem, known, every_run, memory, _MATTERS * max(claim[0], NEGLIGIBLE), rng)
            outcome = _with_suspects(outcome, points, state, len(checks))
        return outcome if isinstance(outcome, Finding) or view is None else view(outcome)


def _with_suspects(finding: Finding, points: Array, state: CheckState, runs: int) -> Array | Finding:
    if not len(points):
        return finding
    if runs + len(points) > state.budget or state.second_looks == _MOST_SECOND_LOOKS:
        return replace(finding, agrees=None, suspects=True)
    state.second_looks += 1
    state.probes += range(runs, runs + len(points))
    return points


@dataclass(frozen=True)
class Check:
    problem: Problem
    known: KnownRegions
    claim: tuple[float, float]
    state: CheckState
    checks: Observations

    def step(self) -> Array | Finding:
        state, finding, room = self.state, self._finding(), self.state.budget - len(self.checks)
        rng = self.problem.random(Stream.VERIFICATION, 1, len(self.checks))
        if not room or (finding.agrees is False and not state.spends_all):
            return finding
        if not finding.hidden_pf and len(points := self._tracing(room)):
            return points
        probes = self._probes(min(_ROUND_OF_PROBES, math.ceil(room / 2)) * (not finding.hidden_pf), rng)
        if not finding.hidden_pf:
            probes = np.vstack([probes, self._near_probes((room - len(probes)) // 2, rng)])
        state.probes += range(len(self.checks), len(self.checks) + len(probes))
        wants_trials = finding.factor is None or finding.factor >= FACTOR
        count = room if state.spends_all and not len(probes) else _ROUND_OF_TRIALS * wants_trials
        if not (count := min(count, room - len(probes)) * self._has_regions):
            return probes if len(probes) else finding
        points, trials = self.known.trials(count, rng)
        state.trials |= dict(enumerate(trials, len(self.checks) + len(probes)))
        return np.vstack([probes, points])

    @property
    def _surrogate(self) -> SystemSurrogate:
        return self.known.surrogate

    @property
    def _has_regions(self) -> bool:
        return self.known.pf > NEGLIGIBLE / 100

    @property
    def _pf(self) -> float:
        return max(self.claim[0], NEGLIGIBLE)

    @cached_property
    def _runs(self) -> CheckRuns:
        checks, problem = self.checks, self.problem
        fails = np.where(checks.answered, problem.system.margin(checks.values) <= 0, problem.errors_are_failures)
        return CheckRuns(checks.points, checks.values, fails)

    def _guard(self, safe_points: Array) -> Guard:
        rng = self.problem.random(Stream.VERIFICATION, 0, 0)
        return Guard.of(self._surrogate, min(self._pf, _NO_ROOM_TO_DOUBLE), safe_points, self.problem, rng)

    @cached_property
    def _guard_now(self) -> Guard:
        return self._guard(self.checks.points[self.checks.answered & ~self._runs.fails])

    def _probes(self, count: int, rng: np.random.Generator) -> Array:
        """They keep away from those that failed or gave no answer, each of which also draws them in."""
        points = self.checks.points
        if self._pf >= _NO_ROOM_TO_DOUBLE:
            return points[:0]
        lost = points[
            [index for index in self.state.probes if self._runs.fails[index] or not self.checks.answered[index]]
        ]

        def avoid(candidates: Array) -> Array:
            is_near = squared_distances(candidates, lost) < squared_norms(lost) / 9
            is_traced = np.array([any(trace.explains(each) for trace in self.state.traces) for each in candidates])
            return -10.0 * (is_near.any(axis=1) | is_traced)

        given = StepInput(self.problem, self.checks, points[:0], {}, rng, count)
        return self._guard_now.choose(self._surrogate, given, _DRAWING_IN ** len(lost), avoid, count, _WORTH_A_PROBE)

    def _near_probes(self, room: int, rng: np.random.Generator) -> Array:
        """For a region that ends before the far probes begin, as a resonance does. They are spread in one round.

        With many variables, a few would be no use.
        """
        basis, state = self.problem.model_basis, self.state
        wanted = state.budget // 4 if state.spends_all else _NEAR_PROBES.get(len(basis), 0)
        if len(self.checks) or self._pf >= _NO_ROOM_TO_DOUBLE:
            return self.checks.points[:0]
        radius = self._guard_now.distance + _INSIDE
        directions = random_directions(1000, len(basis), rng) @ basis
        is_known = self._surrogate.expected_margin((radius + _INSIDE) * directions) <= 0
        seen = np.max(directions @ directions[is_known].T, axis=1, initial=-1.0)
        chosen: list[int] = []
        while len(chosen) < min(wanted, room) and seen.min() < 0.99:
            chosen.append(int(seen.argmin()))
            seen = np.maximum(seen, directions @ directions[chosen[-1]])
        return radius * directions[chosen]

    def _alarms(self) -> list[int]:
        """The failed runs that are still to be traced, the nearest first."""
        runs, traces = self._runs, self.state.traces
        tried = [trace for trace in traces if trace.ladder]
        probes = [index for index in self.state.probes if runs.fails[index]]
        alarms = [index for index in probes if not any(trace.explains(runs.points[index]) for trace in tried)]
        # A plane from far out may be skewed, so a last rung that failed is worth a second trace.
        alarms += [each.ladder[-1] for each in tried if each.start in probes and each.news(runs, self._surrogate)[-1]]
        left = set(alarms) - {trace.start for trace in tried}
        return sorted(left, key=lambda index: float(runs.points[index] @ runs.points[index]))

    def _tracing(self, room: int) -> Array:
        state, runs, first = self.state, self._runs, len(self.checks)
        if not (state.traces and not state.traces[-1].ladder):
            if (
                not (alarms := self._alarms())
                or room < len(points := Trace(start=alarms[0]).stencil_points(runs)) + LADDER
            ):
                return runs.points[:0]
            state.traces.append(Trace(start=alarms[0], stencil=list(range(first, first + len(points)))))
            if len(points):
                return points
        state.traces[-1].ladder = list(range(first, first + LADDER))
        matters = -float(special.ndtri(_MATTERS * self._pf))
        return state.traces[-1].ladder_points(runs, self.problem.system, matters)

    def _ratios(self) -> tuple[Array, Array, Array]:
        """For each trial. One that gave no answer counts first as it was expected, then as safe, then as failed."""
        members, runs, ratios = self.problem.system.members, self._runs, []
        limit_states = self._surrogate.limit_states[: len(members)]
        for index, trial in self.state.trials.items():
            if self.checks.answered[index] or runs.fails[index]:
                warped = runs.values[index].copy()
                warped[members] = [
                    each.warp(warped[column]) for each, column in zip(limit_states, members, strict=True)
                ]
                ratios.append([trial.ratio(float(self.problem.system.margin(warped)), bool(runs.fails[index]))] * 3)
            else:
                ratios.append([1.0, trial.ratio(math.nan, False), trial.ratio(math.nan, True)])
        likely, least, most = np.reshape(ratios, (-1, 3)).T
        return likely, least, most

    def _finding(self) -> Finding:
        known, (claimed, claimed_error), runs = self.known, self.claim, self._runs
        rng = self.problem.random(Stream.VERIFICATION, 0, 1)
        tried = [trace for trace in self.state.traces if trace.ladder]
        masses = [trace.hidden_pf(runs, self._surrogate, rng) for trace in tried]
        hidden, (ratios, least, most) = max(masses, default=0.0), self._ratios()
        untraced = len(self._alarms()) + sum(trace.normal is None for trace in tried if self.problem.dimension > 2)

        def bounds(z: float) -> tuple[float, float]:
            """The lower one allows for a part of the regions that no trial fell in, and that is safe."""
            if not len(ratios):
                return 0.0, 1.0 if self._has_regions else NEGLIGIBLE
            unseen = float(special.ndtr(-z)) ** (1 / len(ratios))
            lower, upper = gamma_interval(least, z)[0] * unseen, min(gamma_interval(most, z)[1], 1e12)
            return lower * max(known.pf - z * known.error, 0.0), min(upper * (known.pf + z * known.error), 1.0)

        (lower, upper), (least_pf, most_pf) = bounds(Z95), bounds(SURELY)
        slack = max(SURELY * claimed_error, _MATTERS * claimed)
        is_bound = claimed < NEGLIGIBLE and most_pf <= NEGLIGIBLE
        factor = 1.0 if is_bound else max(most_pf / claimed, claimed / least_pf) if claimed and least_pf else None
        unchecked = len(self._guard_now.unchecked) / max(len(self._guard(runs.points[:0]).unchecked), 1)
        power = 1.0 if self._pf >= _NO_ROOM_TO_DOUBLE else 1 - unchecked
        agrees: bool | None = None
        if hidden > _MATTERS * self._pf / 2 or (
            not is_bound and (least_pf > claimed + slack or most_pf < claimed - slack)
        ):
            agrees = False
        elif factor and factor < FACTOR and power >= ENOUGH_POWER and not untraced:
            agrees = True
        telling = {
            index
            for trace, mass in zip(tried, masses, strict=True)
            if mass
            for index in (trace.start, *trace.stencil, *trace.ladder)
        }
        far = sorted(set(range(len(self.checks))) - self.state.trials.keys() - telling)
        pf = known.pf * (float(ratios.mean()) if len(ratios) else 1.0)
        # A hidden region's size rests on a plane through a few runs.
        interval = lower + hidden / 3, min(upper + 3 * hidden, 1.0)
        return Finding(min(pf + hidden, 1.0), interval, agrees, factor, power, hidden, untraced, far)
