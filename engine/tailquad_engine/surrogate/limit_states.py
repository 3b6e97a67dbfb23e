"""The surrogate of one limit state."""

from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Array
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

    @property
    def pieces(self) -> list[Piece]:
        return [each for each in (self.formula, self.gate) if each]

    def mean(self, points: Array) -> Array:
        return np.minimum.reduce([piece.mean(points) for piece in self.pieces])

    def seen_in(self, view: View, points: Array, rng: np.random.Generator) -> "LimitState":
        """`points` are those of the runs, in that view."""
        gate = self.gate and self.gate.seen_in(view)
        if self.formula is None:
            return LimitState(None, gate)
        formula, design_points = narrowed(self.formula.seen_in(view), points, rng)
        return LimitState(formula, gate, design_points)
