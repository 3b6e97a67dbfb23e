"""How many more runs a precision will take: the error's fall so far, carried on as a power of the runs."""

import math

import numpy as np
from pydantic import Field

from tailquad_engine.problem.state import StatePart

_STEEPEST = 3.0
"""The power with which a smooth model's error falls. Scatter alone gives 1/2."""
_FEWEST_STEPS = 4


class Progress(StatePart):
    history: list[tuple[int, float]] = Field([])
    """Over the later half of the study: the runs at each step, and the surrogate's coefficient of variation."""

    def note(self, runs: int, cov: float) -> None:
        """A coefficient above 1 says no more than 1 does."""
        self.history = [*(each for each in self.history if runs / 2 <= each[0] < runs), (runs, min(cov, 1.0))]

    @property
    def cov(self) -> float:
        return self.history[-1][1] if self.history else math.inf

    def runs_for(self, goal: float) -> float:
        """How many more."""
        runs, cov = self.history[-1]
        power, known = _STEEPEST, np.log([each for each in self.history if 0 < each[1] < 0.5] or [(runs, 1.0)])
        if len(known) >= _FEWEST_STEPS:
            power = float(np.clip(-np.polyfit(known[:, 0], known[:, 1], 1)[0], 0.5, _STEEPEST))
        return runs * max((cov / goal) ** (1 / power) - 1, 0.0)
