"""How likely the region is in which the model gives no answer. It is learnt as if it were failure, but only roughly."""

from dataclasses import dataclass

from scipy import special

from tailquad_engine.arrays import Array, squared_norms
from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.problem.ask_tell import StepInput
from tailquad_engine.questions.acquisition import choose_runs
from tailquad_engine.questions.failure import Assessment, importance_density, integrate_failure, mostly_fails
from tailquad_engine.surrogate.fitting import with_silence
from tailquad_engine.surrogate.system import SystemSurrogate

_ROUGHLY, _CLOSELY = 0.25, 0.05
"""Coefficients of variation: enough for a warning, and the best that a verdict may ask for."""
_MOST_RUNS, _MOST_FOR_A_VERDICT = 16, 48


@dataclass(frozen=True)
class Silence:
    surrogate: SystemSurrogate
    density: Mixture
    assessment: Assessment
    """Of pf, if no answer means failure."""
    unexplained: float
    """The chance of lying as far out as the likeliest run with no answer that the surrogate cannot account for."""

    @classmethod
    def of(cls, surrogate: SystemSurrogate, given: StepInput) -> "Silence":
        points, rng = given.observations.points, given.rng
        surrogate = with_silence(surrogate, given.problem, given.observations)
        flipped = mostly_fails(surrogate, given.problem.dimension, rng)
        density = importance_density(surrogate, points, flipped, rng)
        silent, basis = points[~given.observations.answered], given.problem.model_basis
        denied = silent[surrogate.limit_states[-1].mean(silent) > 0]
        unexplained = float(special.chdtrc(len(basis), squared_norms(denied @ basis.T)).max(initial=0.0))
        return cls(surrogate, density, integrate_failure(surrogate, density, flipped, rng), unexplained)

    def interval(self, own: Assessment) -> tuple[float, float]:
        """Signs alone make a rough surrogate, so the upper end is taken twice as far out."""
        (lower, upper), pf = self.assessment.interval, self.assessment.pf
        most = pf + max(2 * (upper - pf), self.assessment.far_above, self.unexplained)
        return max(lower, own.interval[0]), min(max(most, own.interval[1]), 1.0)

    def next_runs(self, own: Assessment, given: StepInput, count: int, spent: int) -> Array:
        """None once more runs would change neither the verdict nor the gist of the warning."""
        target, cov, (lower, upper) = given.problem.target_pf, self.assessment.surrogate_cov, self.interval(own)
        is_open = target is not None and own.interval[1] <= target and lower <= target < upper
        if cov < (_CLOSELY if is_open else _ROUGHLY) or self.assessment.is_negligible:
            return given.pending[:0]
        count = min(count, (_MOST_FOR_A_VERDICT if is_open else _MOST_RUNS) - spent, given.allowance)
        if count <= 0:
            return given.pending[:0]
        uncertain, centres = self.assessment.uncertain, self.density.centres
        return choose_runs(self.surrogate, uncertain, centres, given, lambda points: 0 * points[:, 0], count, 0.0)
