"""A margin on the scale of reliability: the normal score of the chance that it is lower still.

Near 0 that is a distance from the limit state, even if the margin itself is flat, capped or steep there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array

_STEP = 0.2
"""Between the scores that are kept. Finer steps would show the scatter of the samples."""


def scores_of(ratios: Array, from_above: bool = False) -> Array:
    """For weighted samples in the order of their margins. Samples of a rare safety are summed `from_above`."""
    masses = np.cumsum(ratios) / len(ratios)
    return special.ndtri(np.clip(masses + from_above * (1 - masses[-1]), 1e-300, 1 - 1e-9))


@dataclass(frozen=True)
class Scale:
    margins: Array
    scores: Array

    @classmethod
    def of(cls, margins: Array, ratios: Array) -> "Scale":
        order = np.argsort(margins)
        scores = scores_of(ratios[order])
        kept = np.unique(np.r_[np.searchsorted(scores, np.arange(scores[0], scores[-1], _STEP)), len(scores) - 1])
        return cls(margins[order][kept], scores[kept])

    def __call__(self, margins: Array) -> Array:
        return np.interp(margins, self.margins, self.scores)
