"""The settings of `auto`."""

from typing import Literal, Self

from pydantic import Field

from tailquad_engine.inputs.sections import Fraction
from tailquad_engine.problem.settings import MethodSettings

FINEST_TOLERANCE = 0.02
"""A study that gives no `tolerance` goes on to this while its verdict is open."""


class AutoSettings(MethodSettings):
    tolerance: Fraction = Field(0.05, gt=0, lt=1)
    stop_at_verdict: bool = False
    """Stop once the whole interval lies on one side of the study's target."""
    checks: Literal["full", "none"] = "full"
    """Whether to search for failure regions that the surrogate knows nothing of."""

    learns_outputs = takes_scatter = True
    merges_limit_states = False

    @property
    def widest_gap(self) -> float:
        """The share of a variable's values that may lie between two runs."""
        return 0.07

    @property
    def worth_a_probe(self) -> float | None:
        """The share of all directions that a far one must clear, if it is not the usual one."""
        return None

    def may_go_on(self, allowance: int) -> bool:
        return "tolerance" not in self.model_fields_set and allowance > 0

    def as_once_by_default(self, allowance: int) -> Self:
        """A study that an earlier release began aims at the default of that time, as long as its budget lasts."""
        return self.model_copy(update={"tolerance": FINEST_TOLERANCE}) if self.may_go_on(allowance) else self
