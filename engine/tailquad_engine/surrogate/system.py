"""What the runs so far say about the whole system: a surrogate for each limit state, and how they combine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array
from tailquad_engine.integrators.design_points import Margin
from tailquad_engine.integrators.sequential import UncertainPoints
from tailquad_engine.problem.ask_tell import SetAside
from tailquad_engine.problem.system import System
from tailquad_engine.surrogate.limit_states import LimitState
from tailquad_engine.surrogate.pieces import CERTAIN, Piece


@dataclass(frozen=True)
class SystemSurrogate:
    limit_states: Sequence[LimitState]
    system: System
    """Its indices are those of `limit_states`."""
    set_aside: Mapping[int, SetAside] = field(default_factory=dict)
    """The runs whose values were not taken as they are, by their rows."""
    contradicting: Sequence[Array] = ()
    """The points of those that are on its other side of a limit state, or nearer to it by a standard deviation."""

    @property
    def pieces(self) -> list[Piece]:
        """Methods here take and give one array for each of these."""
        return [piece for limit_state in self.limit_states for piece in limit_state.pieces]

    def cut_set_margins(self, values: Sequence[Array]) -> list[Array]:
        states = [np.minimum.reduce(own) for own in self._by_limit_state(values)]
        return [np.maximum.reduce([states[index] for index in cut_set]) for cut_set in self.system.cut_sets]

    def margin(self, values: Sequence[Array]) -> Array:
        return np.minimum.reduce(self.cut_set_margins(values))

    def chance(self, chances: Sequence[Array]) -> Array:
        """That the system fails. Cut sets count as independent, which errs only where all of them are in doubt."""
        states = [_any_of(own) for own in self._by_limit_state(chances)]
        return _any_of([np.multiply.reduce([states[index] for index in cut_set]) for cut_set in self.system.cut_sets])

    def predict(self, points: Array) -> tuple[list[Array], list[Array]]:
        predictions = [piece.predict(points) for piece in self.pieces]
        return [mean for mean, _ in predictions], [std for _, std in predictions]

    def expected_margin(self, points: Array) -> Array:
        return self.margin([piece.mean(points) for piece in self.pieces])

    def lowest_margin(self, points: Array) -> Array:
        return self.margin([mean - 2.5 * std for mean, std in zip(*self.predict(points), strict=True)])

    def failing(self, points: Array) -> Array:
        return self.chance(chances_of(*self.predict(points)))

    def stakes(self, nodes: UncertainPoints) -> Iterator[tuple[Piece, Array, Array]]:
        """Each piece in doubt, with the nodes' weights and their distances |m| / s.

        A piece matters at a node only as far as the others leave the outcome to it.
        """
        means, stds = self.predict(nodes.points)
        chances = chances_of(means, stds)
        for index, (piece, mean, std) in enumerate(zip(self.pieces, means, stds, strict=True)):
            failed, held = ([*chances[:index], np.full(len(nodes), sure), *chances[index + 1 :]] for sure in (1.0, 0.0))
            weights, distances = nodes.weights * np.abs(self.chance(failed) - self.chance(held)), np.abs(mean) / std
            if weights[distances < CERTAIN].any():
                yield piece, weights, distances

    def design_points(self) -> list[Array]:
        return [each.design_points for each in self.limit_states if each.design_points is not None]

    def modes(self) -> list[Margin]:
        """The failure domain in parts that can be searched one by one, so that none hides behind another."""
        modes: list[Margin] = []
        for cut_set in self.system.cut_sets:
            own = [self.limit_states[index] for index in cut_set]
            modes += [piece.mean for piece in own[0].pieces] if len(own) == 1 else [partial(_all_fail, own)]
        return modes

    def _by_limit_state(self, by_piece: Sequence[Array]) -> list[list[Array]]:
        arrays = iter(by_piece)
        return [[next(arrays) for _ in limit_state.pieces] for limit_state in self.limit_states]


def chances_of(means: Sequence[Array], stds: Sequence[Array]) -> list[Array]:
    """That each piece is at or below 0."""
    pairs = zip(means, stds, strict=True)
    return [np.where(np.abs(mean) < CERTAIN * std, special.ndtr(-mean / std), mean <= 0) for mean, std in pairs]


def _all_fail(limit_states: Sequence[LimitState], points: Array) -> Array:
    return np.maximum.reduce([limit_state.mean(points) for limit_state in limit_states])


def _any_of(chances: Sequence[Array]) -> Array:
    """For independent events."""
    return chances[0] if len(chances) == 1 else 1 - np.multiply.reduce([1 - chance for chance in chances])
