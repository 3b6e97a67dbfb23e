"""What to make of runs that gave no answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Mask, squared_distances
from tailquad_engine.integrators.adaptive import learn_density
from tailquad_engine.integrators.uncertainty import Z95
from tailquad_engine.problem.ask_tell import Estimate, StepInput
from tailquad_engine.problem.caveats import Caveat
from tailquad_engine.regression.classifier import fit_classifier
from tailquad_engine.regression.gaussian_process import GaussianProcess
from tailquad_engine.regression.maximum_likelihood import ORDINARY, fit_process

_BERTH = 0.5
"""Within about this distance of a run that gave no answer, another is not worth trying."""


def has_an_outcome(given: StepInput) -> Mask:
    """The runs that answered, and those that count as failures, which are part of the limit state."""
    return given.observations.answered | given.problem.collapses(given.observations)


@dataclass(frozen=True)
class UnansweredRegion:
    """Where the model gives no answer, as far as the runs so far show."""

    points: Array
    counts: tuple[int, int]
    """Of the study's runs with no answer, and of all its runs."""
    classifier: GaussianProcess | None = None
    blur: float = 0.0

    @classmethod
    def of(cls, given: StepInput, whole: StepInput | None = None) -> "UnansweredRegion":
        """`whole` is the study, if that is one level of it."""
        observations, known, of_all = given.observations, has_an_outcome(given), has_an_outcome(whole or given)
        counts = int((~of_all).sum()), len(of_all)
        if known.all():
            return cls(observations.points[:0], counts)
        fit = fit_classifier(observations.points, known)
        return cls(observations.points[~known], counts, fit.process, fit.blur)

    def log_chance_of_answer(self, points: Array) -> Array:
        if self.classifier is None:
            return np.zeros(len(points))
        mean, std = self.classifier.predict(points)
        berth = -np.expm1(-squared_distances(points, self.points) / _BERTH**2)
        return 2 * special.log_ndtr(mean / np.sqrt(std**2 + self.blur)) + np.log(berth + 1e-300).sum(axis=1)

    def added_to(self, estimate: Estimate, failing: Callable[[Array], Array], rng: np.random.Generator) -> Estimate:
        """With pf if this region were failure. `failing` is the surrogate's probability that a point fails."""
        if self.classifier is None:
            return estimate
        classifier = self.classifier

        def extra(caution: float, rng: np.random.Generator) -> float:
            def margin(points: Array) -> Array:
                (mean, std), nearest = classifier.predict(points), squared_distances(points, self.points).min(axis=1)
                return np.minimum(mean - caution * np.sqrt(std**2 + self.blur), np.sqrt(nearest) - _BERTH)

            def added(points: Array) -> Array:
                return (margin(points) <= 0) * (1 - failing(points))

            points, ratios = learn_density([margin], added, self.points, rng).draw(20_000, rng)
            return float(np.mean(ratios * added(points)))

        likely, (lower, upper) = extra(0.0, rng), estimate.interval or (estimate.pf, estimate.pf)
        most = max(extra(Z95, rng.spawn(1)[0]), likely)
        return replace(estimate, if_unanswered_fail=(min(estimate.pf + likely, 1.0), (lower, min(upper + most, 1.0))))

    def warnings(self, estimate: Estimate) -> tuple[str, ...]:
        if estimate.if_unanswered_fail is None:
            return ()
        pf, (_, most) = estimate.if_unanswered_fail
        text = (
            f"{self.counts[0]} of {self.counts[1]} runs gave no answer, and the estimate learns around them. If the "
            f"region where they lie were failure, pf would be about {pf:.2e}. It is at most {most:.2e}. "
            'Read their logs. Where the solver did not converge, on_error = "failure" counts that as collapse.'
        )
        return (Caveat("unanswered_runs", text),)


def margins_with_errors(given: StepInput) -> Array:
    """The system's margin at each run. For a run that gave no answer it is NaN, unless that counts as failure.

    It then gets a failing value, as near to the trend of the latest runs as failure allows.
    """
    points, answered = given.observations.points, given.observations.answered
    margins = given.problem.system.margin(np.where(answered[:, None], given.observations.values, np.nan))
    if (collapsed := given.problem.collapses(given.observations)).any() and answered.any():
        trend = fit_process(ORDINARY, points[answered][-200:], margins[answered][-200:])
        expected, std = trend.predict(points[collapsed])
        margins[collapsed] = -np.maximum(np.abs(expected), std)
    return margins
