"""The guard against a failure region that no run has met, and that the surrogate therefore denies.

Such a region is taken to be a half-space, in any direction, just near enough to matter. A safe run rules out
every half-space that would have held it, and the farther out it is the more it rules out. So probes go to
the corners of a wide box, in the order that leaves the fewest directions unchecked.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Mask, Score, repeats_a_run, squared_norms, unit_rows
from tailquad_engine.inputs.nataf import REACH, Inputs
from tailquad_engine.inputs.spreading import random_directions
from tailquad_engine.problem.ask_tell import Problem, StepInput
from tailquad_engine.surrogate.coordinates import LEAST_RATIO, ONE_SIGN
from tailquad_engine.surrogate.system import SystemSurrogate

SHARE_THAT_MATTERS = 0.05
_DIRECTIONS = 1500
_CANDIDATES = 300
_WIDEST_BOX = 10.0
_USUAL_PROBES = 10


def plausible_scores(inputs: Inputs, reach: float) -> tuple[Array, Array]:
    """Limits on each variable's normal score. A modulus or a thickness never goes below 20% of its mean.

    A variable counts as such if it has one sign within 2.5 standard deviations.
    """
    lower, upper = np.full(inputs.dimension, -reach), np.full(inputs.dimension, reach)
    for index, marginal in enumerate(inputs.marginals):
        zero, fifth = marginal.to_normal(np.array([0.0, LEAST_RATIO * marginal.mean]))
        if zero < -ONE_SIGN:
            lower[index] = max(-reach, fifth)
        elif zero > ONE_SIGN:
            upper[index] = min(reach, fifth)
    return lower, upper


def worth_a_run(dimension: int) -> float:
    """The least share of all directions that a probe must clear. With many variables, a probe is a small extra."""
    return min(max(0.18 / dimension, 0.012), 0.03)


def _clears(points: Array, directions: Array, distance: float, dimension: int) -> Mask:
    """`(points, directions)`. With few variables probes are cheap, so a region may be as narrow as a cone."""
    cone = min(1.5 / dimension, 0.75) * np.sqrt(squared_norms(points))
    return points @ directions.T >= np.maximum(cone, distance)[:, None]


@dataclass(frozen=True)
class Guard:
    distance: float
    """Of the half-spaces from the origin."""
    unchecked: Array
    """Their directions, as far as no run has ruled them out."""
    dimension: int
    """The number of variables that the model reads. A region that the formulas alone make cannot hide."""

    @classmethod
    def of(
        cls, surrogate: SystemSurrogate, chance: float, safe_points: Array, problem: Problem, rng: np.random.Generator
    ) -> "Guard":
        """For half-spaces of this `chance`. Half of them involve only a few variables, as most failure modes do."""
        distance, basis = -float(special.ndtri(chance)), problem.model_basis
        directions = random_directions(_DIRECTIONS, len(basis), rng)
        few = directions[: _DIRECTIONS // 2]
        few *= rng.random(few.shape).argsort(axis=1) < rng.integers(2, 5, (len(few), 1))
        directions = unit_rows(directions) @ basis
        cleared = _clears(safe_points @ basis.T @ basis, directions, distance, len(basis)).any(axis=0)
        # Where failure is known, or all but reached, a further region would add little.
        counted = surrogate.expected_margin((distance + 0.5 / distance) * directions) <= 0
        return cls(distance, directions[~cleared & ~counted], len(basis))

    def probes_left(self, chosen: int, is_sure: bool) -> int:
        """A forecast. The number `chosen` for this batch tells only once it `is_sure` that probes were wanted."""
        return 0 if is_sure and not chosen else max(chosen, math.ceil(_USUAL_PROBES * self.unchecked_share))

    @property
    def unchecked_share(self) -> float:
        return len(self.unchecked) / _DIRECTIONS

    def choose(
        self,
        surrogate: SystemSurrogate,
        given: StepInput,
        caution: float,
        avoid: Score,
        count: int,
        worth: float | None = None,
    ) -> Array:
        """Up to `count` probes, and none once no probe is worth a run. `caution` below 1 draws the box in.

        `worth` is the share of all directions that a probe must clear.
        """
        inputs, tried, rng = given.problem.inputs, given.observations.points, given.rng
        left = self.unchecked[~_clears(given.pending, self.unchecked, self.distance, self.dimension).any(axis=0)]
        reach = max(min(2 * self.distance * caution, _WIDEST_BOX), min(1.5 * self.distance, REACH))
        lower, upper = plausible_scores(inputs, reach)
        # Beside a probe that failed, another would say nothing new.
        has_failed = given.problem.system.margin(given.observations.values) <= 0
        failed = tried[has_failed & (squared_norms(tried) > (2 * self.distance) ** 2)]
        probes: list[Array] = []
        least = (worth or worth_a_run(self.dimension)) * _DIRECTIONS
        while len(probes) < count and len(left) >= least:
            scores = np.clip(self._corners(left, inputs, reach, rng), lower, upper)
            candidates = np.clip(given.problem.point_with(scores[:, given.problem.read_by_model]), -REACH, REACH)
            clears = _clears(candidates, left, self.distance, self.dimension)
            novelty = repeats_a_run(candidates, tried) + repeats_a_run(candidates, failed, self.distance)
            gains = clears.sum(axis=1) * (1 - surrogate.failing(candidates)) ** 2 * np.exp(avoid(candidates) + novelty)
            best = int(gains.argmax())
            if gains[best] < least:
                break
            probes.append(candidates[best])
            left = left[~clears[best]]
        return np.reshape(probes, (-1, inputs.dimension))

    def _corners(self, left: Array, inputs: Inputs, reach: float, rng: np.random.Generator) -> Array:
        """Normal scores toward clusters of the directions that are left, at full reach and nearer.

        No variable is left exactly at its median: a member without any bow does not buckle.
        """
        aims = left[rng.integers(len(left), size=_CANDIDATES)]
        aims[::2] = unit_rows((aims[::2] @ left.T > 0.5 / np.sqrt(self.dimension)) @ left)
        aims = unit_rows(inputs.correlate(aims))
        farthest = reach * np.sqrt(self.dimension)
        radii = np.exp(rng.uniform(np.log(min(1.05 * self.distance, farthest)), np.log(farthest), (_CANDIDATES, 1)))
        radii[: _CANDIDATES // 2] = 100 * farthest
        return radii * aims + rng.uniform(-0.5, 0.5, aims.shape)
