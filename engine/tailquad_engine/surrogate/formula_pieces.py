"""A limit state's own formula, applied to the models of the responses that it uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tailquad_engine.arrays import Array, Indices, squared_norms, unit_rows
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.problem.formulations import Formulation
from tailquad_engine.surrogate.blending import RoughField
from tailquad_engine.surrogate.learning import Learnt
from tailquad_engine.surrogate.pieces import CERTAIN, View
from tailquad_engine.surrogate.responses import ResponseModel, Spread

_RUNGS = np.linspace(0, CERTAIN, 9)
_BLOCK, _ROWS = 60_000, 20
"""Values in a block of points and places, which then stays in a core's cache, and the least of each."""
_FAINT = 0.05
"""What a run on a plateau tells."""
_SAFE = 1e9
"""The margin where the formula is undefined. Runs there give no answer, and are judged as such."""


@dataclass(frozen=True)
class FormulaPiece:
    """Gives the least margin over its places, in units of `unit`."""

    formulation: Formulation
    responses: Sequence[ResponseModel]
    inputs: Inputs
    unit: float
    places: Indices
    """Which of the formulation's places the responses have been cut down to."""
    field: Learnt | None = None
    """Gives the responses at any other places."""
    level: float = 0.0
    """It is taken off every margin."""
    at_medians: bool = False
    """Of the formula's own variables, so that it depends on the outputs alone."""
    view: View | None = None
    is_sign_only = False

    @property
    def source(self) -> object:
        return self.responses[0] if self.responses else None

    @property
    def modes(self) -> int:
        """How many one of its numbers is shown to merge."""
        return max((each.modes for each in self.responses), default=1)

    def has_learnt_the_mode_at(self, point: Array) -> bool:
        return any(each.has_learnt_the_mode_at(self.seen(point[None])) for each in self.responses)

    def seen_in(self, view: View) -> Self:
        return replace(self, view=view)

    def with_places(self, places: Indices) -> Self:
        """Beside those that it has."""
        assert self.field is not None
        if len(places := np.union1d(self.places, places)) == len(self.places):
            return self
        return replace(self, responses=self.field.at(places), places=places)

    def mean(self, points: Array, rounded: bool = False) -> Array:
        blocks = _blocks(points, len(self.places))
        return np.concatenate([self.by_place(each, self.responses, rounded).min(axis=1) for each in blocks])

    def by_place(self, points: Array, responses: Sequence[ResponseModel | RoughField], rounded: bool = False) -> Array:
        """`(points, places)`, for the places of these responses."""
        seen = self.seen(points)
        return self.margins(self.physical(seen), [each.outputs(seen, rounded) for each in responses])

    def worst(
        self, points: Array, responses: Sequence[ResponseModel | RoughField], places: int
    ) -> tuple[Indices, Array]:
        """Which of the responses' places has the least margin at each point, and that margin."""
        blocks = (self.by_place(block, responses) for block in _blocks(points, places))
        found = [(each.argmin(axis=1), each.min(axis=1)) for each in blocks]
        return np.concatenate([place for place, _ in found]), np.concatenate([least for _, least in found])

    def governing(self, points: Array) -> Indices:
        """The formulation's index of the place with the least margin at each point."""
        return self.places[self.worst(points, self.responses, len(self.places))[0]]

    def predict(self, points: Array) -> tuple[Array, Array]:
        parts = [self._likeliest(block)[:2] for block in _blocks(points, 1)]
        return np.concatenate([mean for mean, _ in parts]), np.concatenate([std for _, std in parts])

    def correlation(self, points: Array) -> Array:
        _, _, places, shares = self._likeliest(points)
        total = np.zeros((len(points), len(points)))
        for response, share in zip(self.responses, shares.T, strict=False):
            total += response.correlation(self.seen(points), places) * np.outer(share, share)
        return total

    def outcomes(self, points: Array, scores: Array) -> Array:
        """`(points, scores)`: the margins that runs would give, at these numbers of standard deviations."""
        _, _, places, shares = self._likeliest(points)
        physical, spreads = self._spreads(points, places)
        return self._along(physical, spreads, shares, np.tile(scores, (len(points), 1)))

    def showing(self, points: Array) -> Array:
        """The chance that the responses are off their plateaus."""
        if not any(each.marks.has_plateau for each in self.responses):
            return np.ones(len(points))
        spreads = self._spreads(points, self._likeliest(points)[2])[1]
        return np.maximum(np.mean([each.chance_of_showing for each in spreads], axis=0), _FAINT)

    def seen(self, points: Array) -> Array:
        """The variables' normal scores, in the space of the fit."""
        return self.inputs.correlate(self.view(points) if self.view else points)

    def physical(self, scores: Array) -> Array:
        variables = self.formulation.variables
        return self.inputs.values_at(scores[:, list(variables)] * (not self.at_medians), variables)

    def margins(self, physical: Array, values: Sequence[Array]) -> Array:
        margins = self.formulation.margins(physical, values) / self.unit - self.level
        return margins if np.isfinite(margins.sum()) else np.nan_to_num(margins, nan=_SAFE, posinf=_SAFE, neginf=-_SAFE)

    def _likeliest(self, points: Array) -> tuple[Array, Array, Indices, Array]:
        """At the place with the least margin: the mean, the standard deviation, that place, and each error's share.

        The responses move together toward 0, as in FORM. How far they must go gives the chance, whatever their maps.
        """
        places = np.zeros(len(points), dtype=int)
        if len(self.places) > 1:
            places = self.worst(points, self.responses, len(self.places))[0]
        physical, spreads = self._spreads(points, places)
        medians = [each.outputs(0.0) for each in spreads]
        smooth = self.margins(physical, medians)
        shown = [each.marks.shown(median, rounded=True) for each, median in zip(spreads, medians, strict=True)]
        margins = self.margins(physical, shown)[:, 0]
        toward_zero, slopes = np.where(margins > 0, -1.0, 1.0), []
        for index, spread in enumerate(spreads):
            ends = spread.outputs(np.array([-CERTAIN, CERTAIN]))
            moved = self.margins(physical, [*medians[:index], ends, *medians[index + 1 :]])
            down, up = toward_zero * (moved - smooth).T
            slopes.append(np.copysign(np.maximum(np.maximum(down, up), 0.0), toward_zero * (up - down)) / CERTAIN)
        parts = np.column_stack([*slopes, np.full(len(points), 1e-12)])
        stds, shares = np.sqrt(squared_norms(parts)), unit_rows(parts)

        last = self._along(physical, spreads, shares, CERTAIN * toward_zero[:, None])[:, 0]
        means = -toward_zero * np.maximum(np.abs(margins), CERTAIN * stds * (1 + 1e-9))
        if len(near := np.flatnonzero((last > 0) != (margins > 0))):
            scores = toward_zero[near, None] * _RUNGS
            ladder = self._along(physical[near], [each.rows(near) for each in spreads], shares[near], scores)
            rung = np.maximum(((ladder > 0) != (ladder[:, :1] > 0)).argmax(axis=1), 1)
            before, after = (np.abs(ladder[np.arange(len(near)), each]) + 1e-100 for each in (rung - 1, rung))
            means[near] = -toward_zero[near] * stds[near] * _RUNGS[1] * (rung - after / (before + after))
        return means, stds, places, shares

    def _spreads(self, points: Array, places: Indices) -> tuple[Array, list[Spread]]:
        seen = self.seen(points)
        return self.physical(seen), [each.spread(seen, places) for each in self.responses]

    def _along(self, physical: Array, spreads: Sequence[Spread], shares: Array, scores: Array) -> Array:
        values = [each.outputs(shares[:, index, None] * scores, rounded=True) for index, each in enumerate(spreads)]
        return self.margins(physical, values) + 0 * scores


def _blocks(points: Array, places: int) -> list[Array]:
    size = max(_BLOCK // max(places, _ROWS), _ROWS)
    return [points[start : start + size] for start in range(0, len(points), size)] or [points]
