"""The second stage of a step: what the surrogate and its trials say of pf, and whether that is precise enough."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array
from tailquad_engine.checks.trials import Measurement
from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.methods.auto.settings import FINEST_TOLERANCE, AutoSettings
from tailquad_engine.methods.auto.state import AutoState
from tailquad_engine.problem.ask_tell import Observations, StepInput
from tailquad_engine.questions.failure import (
    NEGLIGIBLE,
    Assessment,
    importance_density,
    integrate_failure,
    mostly_fails,
    with_a_sharper_mean,
)
from tailquad_engine.questions.governing import with_governing_places, with_runners_up
from tailquad_engine.surrogate.system import SystemSurrogate
from tailquad_engine.surrogate.unanswered import UnansweredRegion

ALL_BUT_SURE = 0.9
"""Above this pf, a further failure region could add little."""
UNTRIED = 0.25
"""The least coefficient of variation that is claimed before trials have measured it."""
IN_DOUBT = 0.5
"""With its own coefficient of variation above this, the surrogate suspects a region that trials would not go to."""
_UNSEEN = 4.0
"""The trials allow for one more, which misses by this many times the tolerance or the surrogate's own doubt."""
_GROSS_MISS = 0.3
"""In beta. It is the most that they allow for."""
_MANY_TRIALS = 8
_WIDEST = 5.0
"""The logarithm of the factor that an interval reaches at most."""
_INTEGRATION_SHARE = 0.25
"""Of `tolerance`: the precision of the last integration."""
_ROUGH_INTEGRATION = 0.04
_BY_CHANCE = 3 * _ROUGH_INTEGRATION


@dataclass(frozen=True)
class Standing:
    """Where a study stands after a fit."""

    surrogate: SystemSurrogate
    flipped: bool
    """Most points fail, so it is safety that is sampled."""
    density: Mixture
    claim: Assessment
    """The surrogate's own."""
    measurement: Measurement
    settings: AutoSettings
    target: float | None
    may_go_on: bool
    """To a finer tolerance."""
    unanswered: UnansweredRegion
    runs: Observations
    """All that are evidence, those at other values of the parameters too."""
    runs_to_goal: float = 0.0

    @property
    def tolerance(self) -> float:
        lower, upper = self.assessment.interval
        is_open = self.target is not None and lower <= self.target < upper
        return FINEST_TOLERANCE if is_open and self.may_go_on else self.settings.tolerance

    @property
    def needs_trials(self) -> bool:
        return not self.claim.is_negligible

    @property
    def is_tried(self) -> bool:
        """A few trials that scatter widely say less than the surrogate does. Many say that it is no guide."""
        return self.needs_trials and (self.measurement.reach < 1 or self.measurement.trials >= _MANY_TRIALS)

    @cached_property
    def assessment(self) -> Assessment:
        return self.corrected(self.claim)

    def corrected(self, claim: Assessment) -> Assessment:
        if not self.is_tried or not min(claim.pf, claim.of_mean) > 0:
            return claim.no_surer_than(UNTRIED * self.needs_trials)
        return claim.corrected(self.measurement.ratio, min(self.measurement.reach, _WIDEST))

    @property
    def decided_target(self) -> float | None:
        return self.target if self.settings.stop_at_verdict and self.assessment.decides(self.target) else None

    @property
    def is_settled(self) -> bool:
        """The known regions need no more runs, though the search for others may."""
        is_precise = self.assessment.surrogate_cov < self.tolerance or self.decided_target is not None
        is_borne_out = self.is_tried == self.needs_trials and self.claim.surrogate_cov < IN_DOUBT
        return self.claim.is_negligible or (is_precise and is_borne_out)


def assess(
    settings: AutoSettings, given: StepInput, surrogate: SystemSurrogate, state: AutoState, kinship: Array | None = None
) -> Standing:
    """`kinship` says how much each trial counts here, if some were at other values of the parameters."""
    problem, observations, rng = given.problem, given.observations, given.rng
    flipped = mostly_fails(surrogate, problem.dimension, rng)
    density = importance_density(surrogate, observations.points, flipped, rng, thorough=False)
    surrogate, missed = with_governing_places(surrogate, density, rng)
    claim = integrate_failure(surrogate, density, flipped, rng)
    if missed > 0.1 or claim.is_negligible:
        density = importance_density(surrogate, observations.points, flipped, rng)
        claim = integrate_failure(surrogate, density, flipped, rng)
    if claim.surrogate_cov < IN_DOUBT and not claim.is_negligible:
        goal = max(claim.surrogate_cov / 2, _ROUGH_INTEGRATION)
        claim, density = with_a_sharper_mean(claim, surrogate, density, flipped, goal, rng)
    outcomes, unseen = state.predictions.outcomes, _unseen(claim, settings.tolerance, state.predictions.was_shaken)
    measurement = Measurement.of(
        outcomes, np.ones(len(outcomes)) if kinship is None else kinship, claim.of_mean, unseen
    )
    may_go_on, unanswered = settings.may_go_on(given.allowance), UnansweredRegion.of(given)
    standing = Standing(
        surrogate,
        flipped,
        density,
        claim,
        measurement,
        settings,
        problem.target_pf,
        may_go_on,
        unanswered,
        observations.only(observations.evidence),
    )
    state.progress.note(int(observations.answered.sum()), standing.assessment.surrogate_cov)
    return replace(standing, runs_to_goal=state.progress.runs_for(standing.tolerance))


def _unseen(claim: Assessment, tolerance: float, was_shaken: bool) -> float:
    """The share by which one more trial might miss."""
    pf = min(max(claim.of_mean, NEGLIGIBLE), ALL_BUT_SURE)
    gross = min(float(special.ndtr(special.ndtri(pf) + _GROSS_MISS)) / pf - 1, _UNSEEN * IN_DOUBT)
    return max(_UNSEEN * tolerance, gross if was_shaken else min(_UNSEEN * claim.surrogate_cov, gross))


def precisely(standing: Standing, given: StepInput) -> Standing:
    """For the end of a study: with a wider search for failure, more of a field's places, and many more samples."""
    density = importance_density(standing.surrogate, given.observations.points, standing.flipped, given.rng)
    surrogate = with_runners_up(with_governing_places(standing.surrogate, density, given.rng)[0], density, given.rng)
    density = with_a_sharper_mean(standing.claim, surrogate, density, standing.flipped, _ROUGH_INTEGRATION, given.rng)[
        1
    ]
    precision = _INTEGRATION_SHARE * max(standing.tolerance, standing.assessment.surrogate_cov)
    claim = integrate_failure(surrogate, density, standing.flipped, given.rng, precision)
    # The trials did not try what the further places or regions add.
    untried = abs(math.log(max(claim.of_mean, NEGLIGIBLE) / max(standing.claim.of_mean, NEGLIGIBLE))) - _BY_CHANCE
    measurement = replace(standing.measurement, reach=max(standing.measurement.reach, untried))
    return replace(standing, surrogate=surrogate, density=density, claim=claim, measurement=measurement)
