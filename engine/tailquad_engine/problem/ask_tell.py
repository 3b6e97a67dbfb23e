"""What goes into a step of the engine, and what comes out. All points are in standard normal space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, StrEnum
from typing import Any, Literal

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask
from tailquad_engine.inputs.nataf import REACH, Inputs
from tailquad_engine.problem.formulations import Formulation
from tailquad_engine.problem.system import System
from tailquad_engine.problem.variation import Variation

StoredState = dict[str, Any]
"""A method's memory between steps, as the JSON that is stored."""

Status = Literal["running", "converged", "budget_exhausted", "failed"]


class Stream(IntEnum):
    """Independent streams of random numbers under one seed. A resumed study relies on these values.

    No method uses both of two names that share a value.
    """

    STEP = 0
    GUARD = INTEGRATION = 1
    DENSITY = FORM_RESTART = 2
    SAMPLING = 3
    ANALYSIS = 4
    VERIFICATION = 5
    IMPORTANCE = 6
    FLANKS = 7
    POWER = 8


class SetAside(StrEnum):
    """Why a run's value was not taken as it is."""

    FAR_OUT = "far_out"
    """So far past the limit, or so far on the safe side, that only its side was used."""
    OUTLYING = "outlying"
    """At odds with the other runs, and not near the limit."""


@dataclass(frozen=True)
class Problem:
    """All that the engine knows of a study, besides the method's settings."""

    inputs: Inputs
    system: System
    seed: int
    errors_are_failures: bool = False
    target_pf: float | None = None
    """If given, `auto` may stop as soon as it is sure on which side of this the answer lies."""
    model_variables: tuple[int, ...] | None = None
    """The random variables that the model reads, if it is known that they are not all."""
    variation: Variation | None = None
    """If it has parameters. `inputs` are then those of their envelope."""

    @property
    def dimension(self) -> int:
        return self.inputs.dimension

    @property
    def read_by_model(self) -> tuple[int, ...]:
        return self.model_variables or tuple(range(self.dimension))

    @property
    def model_basis(self) -> Array:
        """Orthonormal rows that span the directions in which the model's own inputs change."""
        rows = self.inputs.gaussian_rows(self.read_by_model)
        return np.linalg.solve(np.linalg.cholesky(rows @ rows.T), rows)

    def point_with(self, scores: Array) -> Array:
        """The likeliest points at which the model's own inputs have these normal scores."""
        rows = self.inputs.gaussian_rows(self.read_by_model)
        points = scores @ np.linalg.solve(rows @ rows.T, rows)
        return np.clip(self.inputs.ungrouped(points), -REACH, REACH) if self.inputs.groups else points

    def collapses(self, observations: "Observations") -> Mask:
        """The runs that gave no answer, and count as failures."""
        return ~observations.answered & observations.conclusive & self.errors_are_failures

    def random(self, stream: Stream, *index: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, *index])


@dataclass(frozen=True)
class Observations:
    """Finished runs, in the order in which they were asked for."""

    points: Array
    values: Array
    """`(runs, limit states)`. The row of a run that gave no answer is NaN."""
    borrowed: int = 0
    """How many of them came from elsewhere, and so do not count against the budget."""
    formulations: Sequence[Sequence[Formulation]] = ()
    """For each limit state, the ways to compute it from the model's outputs, the most promising first."""
    inconclusive: Mask | None = None
    """The runs that gave no answer, and are no failures even if `errors_are_failures`."""
    is_evidence: Mask | None = None
    """The others only teach. A verification takes none of the study's own runs as a test."""

    def __len__(self) -> int:
        return len(self.points)

    @property
    def answered(self) -> Mask:
        return np.asarray(np.isfinite(self.values).all(axis=1))

    @property
    def conclusive(self) -> Mask:
        return np.ones(len(self), bool) if self.inconclusive is None else ~self.inconclusive

    @property
    def evidence(self) -> Mask:
        return np.ones(len(self), bool) if self.is_evidence is None else self.is_evidence

    def with_rows(self, rows: Indices) -> "Observations":
        def cut(each: Formulation) -> Formulation:
            return replace(each, responses=tuple(replace(own, values=own.values[rows]) for own in each.responses))

        return replace(self.only(rows), formulations=[[*map(cut, rivals)] for rivals in self.formulations])

    def only(self, chosen: Mask | Indices) -> "Observations":
        """Without the formulations."""
        return Observations(
            self.points[chosen], self.values[chosen], 0, (), ~self.conclusive[chosen], self.evidence[chosen]
        )


@dataclass(frozen=True)
class Tested:
    """What real runs have shown of an estimate."""

    trials: int
    probes: int
    ratio: float | None
    """By which the trials corrected pf. None until there are enough to measure its error."""
    surprises: int = 0
    """Runs that came out worse than the surrogate can explain."""
    powers: Mapping[str, float] | None = None
    """The share of the hidden regions of each kind that the runs would have noticed."""


@dataclass(frozen=True)
class Estimate:
    pf: float
    cov: float | None = None
    interval: tuple[float, float] | None = None
    """95%, with surrogate and integration error."""
    criterion: float | None = None
    """The figure that the stopping rule wants below `threshold`."""
    threshold: float | None = None
    integrator: str | None = None
    shares: tuple[float, ...] | None = None
    """Each cut set's part of `pf`."""
    places: Mapping[int, Mapping[str, float]] | None = None
    """For each limit state over a field: the places that govern, each with its part of `pf`."""
    runs_to_go: int | None = None
    """A forecast."""
    importance: tuple[float, ...] | None = None
    """Each random variable's mean squared direction cosine where failure is likely."""
    if_unanswered_fail: tuple[float, tuple[float, float]] | None = None
    """pf and its interval, if the region in which the model gives no answer were failure."""
    at: tuple[float, ...] | None = None
    """With parameters: their values, for this estimate."""
    curve: tuple["Estimate", ...] | None = None
    by_limit_state: Mapping[int, "Estimate"] | None = None
    """Of a design."""
    set_aside: Mapping[int, SetAside] | None = None
    """The runs whose values were not taken as they are, by their rows in the observations."""
    tested: Tested | None = None


@dataclass(frozen=True)
class StepInput:
    """One step's inputs, as a method sees them."""

    problem: Problem
    observations: Observations
    pending: Array
    state: StoredState
    rng: np.random.Generator
    allowance: int
    """How many more runs the budget allows."""

    def room(self, batch_size: int) -> int:
        """How many new points bring the runs in flight up to a batch."""
        return max(batch_size - len(self.pending), 0)

    def wanted(self, batch_size: int) -> int:
        """The same, within the budget."""
        return min(self.room(batch_size), self.allowance)


@dataclass(frozen=True)
class Step:
    status: Status
    state: StoredState
    estimate: Estimate | None = None
    points: Array = field(default_factory=lambda: np.empty((0, 0)))
    warnings: tuple[str, ...] = ()
    """All that hold now. Those of a `failed` step say why it failed."""
