"""The third stage of a step: which runs the safeguards want, and whether the study may stop."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tailquad_engine.arrays import Array, repeats_a_run
from tailquad_engine.checks.confirmation import weakest_points
from tailquad_engine.checks.follow_up import MOST_CROSSINGS
from tailquad_engine.checks.guard import SHARE_THAT_MATTERS, Guard
from tailquad_engine.checks.near_probes import flanks, flanks_wanted, gap_fillers
from tailquad_engine.checks.power import powers
from tailquad_engine.checks.predictions import Role
from tailquad_engine.checks.silence import Silence
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.methods.auto.assessing import ALL_BUT_SURE, Standing, precisely
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.methods.auto.state import AutoState
from tailquad_engine.methods.auto.warnings import idle_strays, warnings_for
from tailquad_engine.problem.ask_tell import Estimate, StepInput, Stream, Tested
from tailquad_engine.questions.failure import NEGLIGIBLE
from tailquad_engine.questions.governing import governing_places, importance

_PROBES_FROM = 0.3
"""Before the coefficient of variation is below this, it is too early to tell where they belong."""
_DRAWING_IN = 0.85
"""Each probe that the solver could not answer draws the later ones in by this factor."""
_UNLIKELY_TO_ANSWER = -1.5
"""The logarithm of a chance."""


@dataclass(frozen=True)
class Decision:
    done: bool
    estimate: Estimate
    standing: Standing
    """After the last, precise integration, if it came to that."""
    tests: dict[Role, Array]
    """The runs that the safeguards want."""
    warnings: tuple[str, ...] = ()
    is_following_up: bool = False
    """Then the batch has room for nothing but its tests."""


def decide(
    settings: AutoSettings,
    given: StepInput,
    standing: Standing,
    state: AutoState,
    guarded: bool = True,
    may_end: bool = True,
) -> Decision:
    """Unless it is `guarded`, precision is enough: the safeguards have seen the same model from another level.

    Unless it `may_end`, the last, precise integration is spared.
    """
    surrogate, assessment, room = standing.surrogate, standing.assessment, given.room(settings.batch_size)
    guard, guarded = _guard(standing, given), guarded and settings.checks == "full"
    is_time = standing.is_settled or standing.claim.surrogate_cov < standing.tolerance
    if is_time and room and not standing.flipped and settings.checks == "full":
        points, role = state.follow_up.next_runs(
            surrogate, standing.density, guard.distance, given, state.predictions.crossed
        )
        if len(points):
            estimate = replace(
                _estimate(settings, given, standing, len(points)), tested=_tested(standing, given, state)
            )
            return Decision(False, estimate, standing, {role: points[:room]}, is_following_up=True)

    guard = guard if guarded else replace(guard, unchecked=guard.unchecked[:0])
    confirmations = _confirmations(standing, guard, given)[:room]
    is_early = not standing.is_settled and standing.claim.surrogate_cov >= _PROBES_FROM
    is_lost = assessment.pf >= (standing.decided_target or math.inf)
    count = (room - len(confirmations)) * (guarded and not is_early and not is_lost)
    role, probes = _probes(standing, guard, given, state, count)
    is_tested = not (len(confirmations) or len(probes) or state.predictions.has_tests_in_flight)
    done = standing.is_settled and room > 0 and is_tested
    if done and not assessment.is_negligible and may_end:
        standing = precisely(standing, given)
        assessment = standing.assessment
        done = standing.is_settled and (assessment.cov < standing.tolerance or standing.decided_target is not None)
    tests_left = None if done else len(confirmations) + guard.probes_left(len(probes), standing.is_settled)
    tested = _tested(standing, given, state, settings.checks == "full" and (done or not given.allowance))
    estimate = replace(_estimate(settings, given, standing, tests_left), set_aside=surrogate.set_aside, tested=tested)
    warnings = tuple(warnings_for(standing, guard, state.follow_up, done))
    if done and len(standing.unanswered.points):
        silence = Silence.of(surrogate, given)
        points = silence.next_runs(assessment, given, room, state.runs_on_silence)
        state.runs_on_silence += len(points)
        worst = max(silence.assessment.pf, estimate.pf), silence.interval(assessment.no_surer_than(estimate.cov or 0))
        estimate = replace(estimate, if_unanswered_fail=worst)
        warnings += standing.unanswered.warnings(estimate)
        if len(points):
            estimate = replace(estimate, runs_to_go=len(points))
            return Decision(False, estimate, standing, {"probe": points}, warnings, is_following_up=True)
    else:
        estimate = standing.unanswered.added_to(estimate, surrogate.failing, given.rng)
        warnings += standing.unanswered.warnings(estimate)
    tests: dict[Role, Array] = {"confirmation": confirmations, role: probes}
    return Decision(done, estimate, standing, tests, warnings)


def _tested(standing: Standing, given: StepInput, state: AutoState, is_last: bool = False) -> Tested:
    ratio, runs = standing.measurement.ratio if standing.is_tried else None, given.observations
    tested = Tested(len(state.predictions.outcomes), state.predictions.probes, ratio)
    if not is_last:
        return tested
    failed = runs.points[runs.evidence & (given.problem.system.margin(runs.values) <= 0)]
    surprises = int((standing.surrogate.failing(failed) == 0).sum()) if len(failed) else 0
    found = powers(standing.surrogate, max(standing.assessment.pf, NEGLIGIBLE), runs, standing.runs, given.problem)
    surprises += len(idle_strays(standing)) + len(state.follow_up.alarms)
    surprises += state.follow_up.was_flat + (len(state.predictions.crossed) >= MOST_CROSSINGS)
    return replace(tested, surprises=surprises, powers=found)


def _guard(standing: Standing, given: StepInput) -> Guard:
    """Against a region that would change the answer, or a verdict that is already sure."""
    observations = given.observations
    safe = observations.answered & observations.evidence & (given.problem.system.margin(observations.values) > 0)
    chance = max(SHARE_THAT_MATTERS * standing.assessment.pf, (standing.decided_target or 0.0) / 4, NEGLIGIBLE / 20)
    rng = given.problem.random(Stream.GUARD)
    return Guard.of(standing.surrogate, chance, observations.points[safe], given.problem, rng)


def _probes(standing: Standing, guard: Guard, given: StepInput, state: AutoState, count: int) -> tuple[Role, Array]:
    """Of one kind at a time. Flanks and far probes wait until a miss of theirs would say something."""
    problem, surrogate, settings, rng = given.problem, standing.surrogate, standing.settings, given.rng
    if len(
        points := gap_fillers(
            problem, np.vstack([standing.runs.points, given.pending]), settings.widest_gap, count, rng
        )
    ):
        return "gap", points
    count *= standing.is_settled or (standing.is_tried and standing.assessment.surrogate_cov < _PROBES_FROM / 2)
    count *= standing.assessment.pf < ALL_BUT_SURE
    if count and standing.needs_trials and (left := flanks_wanted(problem) - state.predictions.flanks) > 0:
        return "flank", flanks(
            problem, surrogate.expected_margin, standing.density, min(count, left), state.predictions.flanks, rng
        )
    caution = _DRAWING_IN**state.predictions.unanswered_probes
    avoid = standing.unanswered.log_chance_of_answer
    return "probe", guard.choose(surrogate, given, caution, avoid, count, settings.worth_a_probe)


def _confirmations(standing: Standing, guard: Guard, given: StepInput) -> Array:
    """Where no failure is expected: not those that have been tried, or where the model is unlikely to answer."""
    if standing.flipped or not standing.claim.is_negligible:
        return given.pending[:0]
    runs, basis = given.observations, given.problem.model_basis.T
    answered = runs.points[runs.answered & runs.evidence]
    wanted = np.clip(weakest_points(standing.surrogate, guard.distance, answered, basis, given.rng), -REACH, REACH)
    read = wanted @ basis
    taken = repeats_a_run(read, given.pending @ basis, 1.0) + repeats_a_run(read, runs.points @ basis, 0.02)
    return wanted[standing.unanswered.log_chance_of_answer(wanted) + taken > _UNLIKELY_TO_ANSWER]


def _estimate(settings: AutoSettings, given: StepInput, standing: Standing, tests_left: int | None) -> Estimate:
    """`tests_left` counts the runs that the safeguards still want. It is None when the study is done."""
    done, tolerance, assessment = tests_left is None, standing.tolerance, standing.assessment
    if assessment.is_negligible:
        return Estimate(assessment.pf, None, (0.0, NEGLIGIBLE) if done else None, None, tolerance, "adaptive")
    if assessment.pf == 0:
        return Estimate(0.0, None, assessment.interval, None, tolerance, "adaptive")
    # The integration is made precise only at the end, so until then its error is no distance to stopping.
    criterion = assessment.cov if done else assessment.surrogate_cov
    system = given.problem.system
    shares = tuple(assessment.shares[: len(system.cut_sets)].tolist())
    places = governing_places(standing.surrogate, standing.density, given.rng)
    to_go = 0
    if tests_left is not None:
        batch = max(settings.batch_size, 1)  # A level of a curve may have no share in this one.
        to_go = batch * max(math.ceil((standing.runs_to_goal + tests_left) / batch), 1)
    by_column = {system.members[index]: each for index, each in places.items()}
    rng, is_last = given.problem.random(Stream.IMPORTANCE), done or not given.allowance
    weights = importance(standing.surrogate, standing.density, standing.flipped, given.problem.inputs, rng, not is_last)
    figures = assessment.pf, assessment.cov, assessment.interval, criterion, tolerance
    return Estimate(*figures, "adaptive", shares, by_column, to_go, weights)
