"""The surrogate of one limit state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Array, Indices
from tailquad_engine.surrogate.formula_pieces import FormulaPiece
from tailquad_engine.surrogate.pieces import Piece, View
from tailquad_engine.surrogate.places import narrowed


@dataclass(frozen=True)
class LimitState:
    formula: FormulaPiece | None
    """None for the runs that give no answer."""
    gate: Piece | None = None
    """It also fails where this does."""
    design_points: Array | None = None
    """Those of its places or modes, which a search of the least margin alone could miss."""
    strays: Sequence[FormulaPiece] = ()
    """Places of its field that are also learnt by themselves."""

    @property
    def pieces(self) -> list[Piece]:
        return [each for each in (self.formula, *self.strays, self.gate) if each]

    def mean(self, points: Array) -> Array:
        return np.minimum.reduce([piece.mean(points) for piece in self.pieces])

    def governing(self, points: Array) -> Indices:
        """The place with the least margin at each point."""
        assert self.formula is not None
        pieces = [self.formula, *self.strays]
        found = [each.governing(points) for each in pieces]
        return np.choose(np.argmin([each.mean(points) for each in pieces], axis=0), found) if self.strays else found[0]

    def seen_in(self, view: View, points: Array, rng: np.random.Generator) -> "LimitState":
        """`points` are those of the runs, in that view."""
        gate = self.gate and self.gate.seen_in(view)
        if self.formula is None:
            return LimitState(None, gate)
        formula, design_points = narrowed(self.formula.seen_in(view), points, rng)
        return LimitState(formula, gate, design_points, [each.seen_in(view) for each in self.strays])
