"""The second stage of a step: what the surrogate says of pf, and whether that is precise enough."""

from dataclasses import dataclass, replace

from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.methods.auto.state import AutoState
from tailquad_engine.problem.ask_tell import StepInput
from tailquad_engine.questions.failure import Assessment, importance_density, integrate_failure, mostly_fails
from tailquad_engine.questions.governing import with_governing_places, with_runners_up
from tailquad_engine.surrogate.system import SystemSurrogate
from tailquad_engine.surrogate.unanswered import UnansweredRegion

ALL_BUT_SURE = 0.9
"""Above this pf, a further failure region could add little."""
LOOSEST_TOLERANCE = 0.05
"""A study that gives no `tolerance` settles for this, if the default would more than double its runs."""
_TRIALS_TO_SETTLE = 32
"""Until so many runs have been predicted and made, a slow start cannot be told from noise."""
_INTEGRATION_SHARE = 0.25
"""Of `tolerance`: the precision of the last integration."""


@dataclass(frozen=True)
class Standing:
    """Where a study stands after a fit."""

    surrogate: SystemSurrogate
    flipped: bool
    """Most points fail, so it is safety that is sampled."""
    density: Mixture
    assessment: Assessment
    tolerance: float
    """The study's, or the looser one that it settles for."""
    runs_to_goal: float
    decided_target: float | None
    """The study's target, if it may stop at a verdict and has a sure one."""
    unanswered: UnansweredRegion

    @property
    def is_settled(self) -> bool:
        """Learning has nothing left to do, though the safeguards may have."""
        is_precise = self.assessment.surrogate_cov < self.tolerance
        return self.assessment.is_negligible or is_precise or self.decided_target is not None


def assess(settings: AutoSettings, given: StepInput, surrogate: SystemSurrogate, state: AutoState) -> Standing:
    problem, observations, rng = given.problem, given.observations, given.rng
    flipped = mostly_fails(surrogate, problem.dimension, rng)
    density = importance_density(surrogate, observations.points, flipped, rng, thorough=False)
    surrogate, missed = with_governing_places(surrogate, density, rng)
    assessment = integrate_failure(surrogate, density, flipped, rng)
    if missed > 0.1 or assessment.is_negligible:
        density = importance_density(surrogate, observations.points, flipped, rng)
        assessment = integrate_failure(surrogate, density, flipped, rng)
    target = problem.target_pf if settings.stop_at_verdict and assessment.decides(problem.target_pf) else None
    state.progress.note(int(observations.answered.sum()), assessment.surrogate_cov, assessment.pf)
    tolerance = settings.tolerance
    to_goal, to_loosest = (state.progress.runs_for(each) for each in (tolerance, LOOSEST_TOLERANCE))
    may_settle = "tolerance" not in settings.model_fields_set and len(state.predictions.misses) >= _TRIALS_TO_SETTLE
    is_dear = len(observations) + to_goal > 2 * (len(observations) + to_loosest)
    if may_settle and is_dear and assessment.surrogate_cov < 1:
        tolerance, to_goal = LOOSEST_TOLERANCE, to_loosest
    return Standing(surrogate, flipped, density, assessment, tolerance, to_goal, target, UnansweredRegion.of(given))


def precisely(standing: Standing, settings: AutoSettings, given: StepInput) -> Standing:
    """For the end of a study: with a wider search for failure, more of a field's places, and many more samples."""
    density = importance_density(standing.surrogate, given.observations.points, standing.flipped, given.rng)
    surrogate = with_runners_up(with_governing_places(standing.surrogate, density, given.rng)[0], density, given.rng)
    precision = _INTEGRATION_SHARE * max(settings.tolerance, standing.assessment.surrogate_cov)
    assessment = integrate_failure(surrogate, density, standing.flipped, given.rng, precision)
    return replace(standing, surrogate=surrogate, density=density, assessment=assessment)
