"""The settings of `auto`."""

from typing import Literal

from pydantic import Field

from tailquad_engine.inputs.sections import Fraction
from tailquad_engine.problem.settings import MethodSettings


class AutoSettings(MethodSettings):
    tolerance: Fraction = Field(0.05, gt=0, lt=1)
    stop_at_verdict: bool = False
    """Stop once the whole interval lies on one side of the study's target."""
    checks: Literal["full", "none"] = "full"
    """Whether to search for failure regions that the surrogate knows nothing of."""

    learns_outputs = True
    merges_limit_states = False
