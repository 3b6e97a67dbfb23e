"""The best design by a surrogate.

A wide search keeps the limit states safe on the sphere of the target's radius, as FORM would. Sampling then takes
over, so that every mode and every curvature counts. In both, a design that cannot meet the target comes as near
as it can.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special

from tailquad_engine.arrays import Array, Mask, squared_norms, unit_rows
from tailquad_engine.inputs.spreading import random_directions
from tailquad_engine.integrators.adaptive import learn_density
from tailquad_engine.integrators.design_points import Margin, value_and_gradient
from tailquad_engine.integrators.scale import Scale
from tailquad_engine.problem.variation import Goal, Variation

_SHORTFALL = 100.0
"""The price of missing the target by one unit of beta, in ranges of the objective."""
_EXCHANGES, _STARTS, _SPHERE_STARTS = 6, 64, 12
_SAMPLES, _BAND, _SMOOTHING = 6000, 1.2, 0.06
_MOST_MOVES, _LONGEST_MOVE, _SHORT_MOVE = 6, 0.4, 0.04
"""A move shifts the limit states by at most this many standard deviations."""
_MOST_COMBINATIONS, _MOST_TRIED, _HALVINGS = 64, 8, 8

Slack = Callable[[Array], Array]
"""From a design to its margins over the target, in units of beta."""


@dataclass(frozen=True)
class Choice:
    values: Array
    shortfall: float
    """By how much it misses the target beta."""
    critical: Array
    """Points on the sphere at which it is nearest to failing, the worst first."""


@dataclass(frozen=True)
class _Neighbourhood:
    values: Array
    slack: Slack
    shifts: Array
    """`(margins, parameters)`: how fast each parameter moves each limit state."""


@dataclass(frozen=True)
class Optimiser:
    variation: Variation
    goal: Goal
    margins: Sequence[Margin]
    """In the envelope. Each has the target for itself."""
    betas: Array
    """Their targets."""
    rng: np.random.Generator

    @cached_property
    def spread(self) -> Array:
        """Different designs all over the bounds, which meet the requirements."""
        designs = self.variation.spread
        designs = designs[np.sort(np.unique(designs, axis=0, return_index=True)[1])]
        return designs[self.goal.allows(designs)][:_STARTS]

    def cost(self, choice: Choice) -> float:
        return float(self.goal.objective(choice.values[None])[0]) / self._range + _SHORTFALL * choice.shortfall

    def anywhere(self, start: Array | None) -> Choice:
        """By the exchange method: the points that have been found on the sphere must all be safe."""
        values = self.spread[0] if start is None else start
        points, slopes, owners = self._weakest(values)
        for exchange in range(_EXCHANGES):
            slack = self._slack_at(points, slopes, owners)
            starts = [values]
            if exchange == 1:
                starts += sorted([*self.spread, *self._corners], key=lambda each: self._priced(each, slack))[:2]
            before, values = (
                values,
                min((self._solved(each, slack) for each in starts), key=lambda each: self._priced(each, slack)),
            )
            found = self._weakest(values)
            points, slopes, owners = (
                np.concatenate(pair) for pair in zip((points, slopes, owners), found, strict=True)
            )
            margins = self._slack_at(*found)(values)
            if exchange and (margins.min() > min(slack(values).min(), 0) - 0.02 or np.allclose(before, values)):
                break
        order = np.argsort(margins)
        return Choice(
            values, max(-float(margins.min()), 0.0), found[0][order][margins[order] < max(margins.min(), 0) + 1]
        )

    def refined(self, start: Array, free: Mask | None = None, known: Sequence[float] = ()) -> Choice:
        """By sampling. Each sample near a limit state is taken to move across it in proportion to the parameters.

        With each margin's pf `known` at the start, more precisely than these samples tell, it makes one short move.
        """
        values, shortfall, promised = start, 0.0, -np.inf
        longest, ranges = _SHORT_MOVE if known else _LONGEST_MOVE, np.ptp(self.variation.bounds, axis=0)
        moving = np.ones(len(ranges), dtype=bool) if free is None else free
        origin: _Neighbourhood | None = None
        for move in range(1 if known else _MOST_MOVES):
            if (here := self._around(values, known)) is None:
                break
            is_bold = (found := here.slack(values).min()) < promised - longest / 4
            longest /= 2 if is_bold else 1
            # A move can cross a jump that no sample showed. If it left the design less safe, it is taken back.
            origin = origin if is_bold and origin and found < origin.slack(origin.values).min() - longest else here
            # A parameter that seems idle may hold a mode that no sample shows, so it moves no farther than the others.
            reach = ranges * moving * min(longest / max(np.max(origin.shifts * ranges * moving), 1e-300), 1 / 4)
            values = self._solved(origin.values, origin.slack, reach)
            if origin is not here and move == _MOST_MOVES - 1:
                values = origin.values
            shortfall = max(-(promised := min(float(origin.slack(values).min()), 0.0)), 0.0)
            if np.all(np.abs(values - origin.values) <= 0.3 * reach):
                break
        return Choice(values, shortfall * (shortfall > 1e-3), np.empty((0, len(self.variation.own_columns))))

    def _around(self, values: Array, known: Sequence[float]) -> "_Neighbourhood | None":
        parts = (self._linearised(index, values, known) for index in range(len(self.margins)))
        if not (found := [part for part in parts if part]):
            return None
        slacks, shifts = zip(*found, strict=True)
        return _Neighbourhood(values, lambda design: np.array([each(design) for each in slacks]), np.array(shifts))

    def safest_corners(self) -> list[Choice]:
        """Of the bounds, as far as the requirements allow them. The safest first."""
        return sorted(map(self._on_the_sphere, self._corners), key=lambda each: each.shortfall)

    def safest(self, start: Array) -> Choice:
        """Wherever it lies, as on the edge of a requirement."""
        found = replace(self, betas=self.betas + 1).anywhere(start).values
        return self._on_the_sphere(self.variation.snapped(found.copy()))

    def toward(self, safe: Choice, cheaper: Array) -> Choice:
        """As far along the line between them as stays safe on the sphere. Bisection does not mind a jump."""
        for _ in range(_HALVINGS * (safe.shortfall <= 0)):
            middle = self.variation.snapped((safe.values + cheaper) / 2)
            if self.goal.allows(middle[None])[0] and (found := self._on_the_sphere(middle)).shortfall <= 0:
                safe = found
            else:
                cheaper = middle
        return replace(safe, shortfall=max(safe.shortfall, 0.0))

    def _on_the_sphere(self, values: Array) -> Choice:
        """Its shortfall is negative if it has more than the target asks."""
        slacks = self._slack_at(*(weakest := self._weakest(values)))(values)
        return Choice(values, -float(slacks.min()), weakest[0][slacks.argsort()])

    @cached_property
    def _corners(self) -> Array:
        ends = itertools.product(*np.transpose(self.variation.bounds)[:, ::-1])
        corners = np.array(list(itertools.islice(ends, _MOST_COMBINATIONS)))
        return corners[self.goal.allows(corners)]

    def among_choices(self, relaxed: Choice) -> Choice:
        """Tries the combinations around a design whose whole numbers and sizes were taken for continuous."""
        parameters = self.variation.parameters
        free = np.array([each.choices is None for each in parameters])
        if free.all():
            return relaxed
        near = [
            [value] if each.choices is None else each.choices[np.argsort(np.abs(each.choices - value))[:4]].tolist()
            for each, value in zip(parameters, relaxed.values, strict=True)
        ]
        while math.prod(map(len, near)) > (_MOST_COMBINATIONS if free.any() else 16 * _MOST_COMBINATIONS):
            max(near, key=len).pop()
        on_sphere = self._slack_at(*self._weakest(relaxed.values))
        # The sphere is shifted to agree with the sampling at the relaxed design, and a little more leniently.
        lenience = 0.1 - max(min(float(on_sphere(relaxed.values).min()), 0.5), -relaxed.shortfall)

        def slack(design: Array) -> Array:
            return on_sphere(design) + lenience

        designs = [np.array(each) for each in itertools.product(*near)]
        if free.any():
            designs = [self._solved(each, slack, np.where(free, np.inf, 0.0)) for each in designs]
        designs = [each for each in designs if self.goal.allows(each[None])[0]] or list(self.spread)
        designs.sort(key=lambda each: self._priced(each, slack))
        best = None
        for design in designs[:_MOST_TRIED]:
            if best and self._priced(design, slack) >= self.cost(best):
                break
            found = self.refined(design, free)
            best = found if best is None or self.cost(found) < self.cost(best) else best
        assert best is not None
        return best

    @cached_property
    def _range(self) -> float:
        return float(np.ptp(self.goal.objective(self.spread))) or 1.0

    @cached_property
    def _requirement_ranges(self) -> Array:
        return np.abs(self.goal.requirements(self.spread)).max(axis=0, initial=0.0) + 1e-300

    def _priced(self, design: Array, slack: Slack) -> float:
        broken = -float((self.goal.requirements(design[None])[0] / self._requirement_ranges).min(initial=0.0))
        own = self.cost(Choice(design, max(-float(slack(design).min()), 0.0), design))
        return float(np.nan_to_num(own + 1e6 * (broken > 1e-9) * (1 + broken), nan=np.inf))

    def _solved(self, start: Array, slack: Slack, reach: Array | float = np.inf) -> Array:
        """The last unknown is the shortfall."""
        lower, upper = self.variation.bounds
        width = upper - lower

        def design(x: Array) -> Array:
            return np.clip(lower + width * x[:-1], lower, upper)

        def constraints(x: Array) -> Array:
            required = self.goal.requirements(design(x)[None])[0] / self._requirement_ranges - 1e-9
            return np.r_[slack(design(x)) + x[-1], required]

        ends = (
            np.transpose([np.maximum(start - reach, lower) - lower, np.minimum(start + reach, upper) - lower])
            / width[:, None]
        )
        found = optimize.minimize(
            lambda x: self.goal.objective(design(x)[None])[0] / self._range + _SHORTFALL * x[-1],
            np.r_[(start - lower) / width, max(-slack(start).min(), 0.0)],
            method="SLSQP",
            bounds=[*ends, (0, None)],
            constraints={"type": "ineq", "fun": constraints},
            options={"maxiter": 40, "ftol": 1e-7, "eps": 1e-4},
        )
        solved = np.where(np.equal(reach, 0), start, design(np.nan_to_num(found.x)))
        return min(solved, start, key=lambda each: self._priced(each, lambda design: slack(design) + 1e-3))

    def _seen(self, index: int, values: Array) -> Margin:
        view = self.variation.view(values)
        return lambda points: self.margins[index](view(points))

    def _weakest(self, values: Array) -> tuple[Array, Array, Array]:
        """The distinct low points of each margin on its sphere, their slopes, and whose they are."""
        found = []
        for index, beta in enumerate(np.maximum(self.betas, 0.1)):
            margin = self._seen(index, values)
            trials = beta * random_directions(20 * _SPHERE_STARTS, len(self.variation.own_columns), self.rng)
            trials = trials[np.r_[np.argsort(margin(trials))[: _SPHERE_STARTS // 2], : _SPHERE_STARTS // 2]]
            for stride in np.geomspace(1.5, 0.4, 8):
                margins, gradients = value_and_gradient(margin, trials)
                trials = beta * unit_rows(trials - stride * beta * unit_rows(gradients))
            kept: list[int] = []
            for row in np.argsort(margins):
                kept += [row] * bool(np.all(trials[kept] @ trials[row] < 0.95 * beta**2))
            slope = max(float(np.sqrt(squared_norms(gradients[kept[:1]]))[0]), 1e-3 * abs(margins[kept[0]]), 1e-12)
            found += [(trials[row], slope, index) for row in kept]
        points, slopes, owners = zip(*found, strict=True)
        return np.array(points), np.array(slopes), np.array(owners)

    def _slack_at(self, points: Array, slopes: Array, owners: Array) -> Slack:
        def slack(design: Array) -> Array:
            seen, margins = self.variation.view(design)(points), np.empty(len(points))
            for index, margin in enumerate(self.margins):
                margins[owners == index] = margin(seen[owners == index])
            return np.arcsinh(margins / slopes)

        return slack

    def _linearised(
        self, index: int, values: Array, known: Sequence[float]
    ) -> tuple[Callable[[Array], float], Array] | None:
        """One margin's slack near these values, and how fast the parameters move it. None if it is out of reach."""
        margin, beta = self._seen(index, values), self.betas[index]
        hints = replace(self, margins=[self.margins[index]], betas=self.betas[[index]] + 1.5)._weakest(values)[0]
        if margin(hints).min() > 0:
            return None
        density = learn_density(
            [margin], lambda points: (margin(points) <= 0)[:, None] * 1.0, hints, self.rng, thorough=False
        )
        points, ratios = density.draw(_SAMPLES, self.rng)
        margins = margin(points)
        pf = float(np.clip(np.mean(ratios * (margins <= 0)), 1e-300, 1 - 1e-9))
        scale = Scale.of(margins, ratios)
        near = np.abs(distances := scale(margins) - scale(np.zeros(1))) < _BAND
        if not near.any():
            return None
        lower, upper = self.variation.bounds
        steps = 1e-4 * (upper - lower) * np.where(values > (lower + upper) / 2, -1, 1)
        moved = [scale(self._seen(index, values + step)(points[near])) for step in np.diag(steps)]
        rates = (np.column_stack(moved) - scale(margins[near])[:, None]) / steps
        weights, distances = ratios[near] / _SAMPLES, distances[near]
        inside = float(ratios[~near & (margins <= 0)].sum()) / _SAMPLES

        def smoothed(design: Array) -> float:
            return (
                inside + float(weights @ special.ndtr(-(distances + rates @ (design - values)) / _SMOOTHING)) + 1e-300
            )

        bias = (known[index] if known else pf) / smoothed(values)
        on_it = weights * np.exp(-0.5 * (distances / 0.3) ** 2) + 1e-300
        return (
            lambda design: float(-special.ndtri(min(bias * smoothed(design), 1 - 1e-9)) - beta),
            np.sqrt(on_it @ rates**2 / on_it.sum()),
        )
