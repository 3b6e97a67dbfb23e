"""The keys of a study's `[method]` section that every method has. Each part of a method declares its own."""

import re
from typing import Any, ClassVar, Literal

from pydantic import Field

from tailquad_engine.inputs.sections import Fraction, Section

MOST_SURROGATE_CALLS = 2000
"""A Gaussian process costs the cube of its observations."""
MOST_CALLS = 1_000_000


def spelled_plainly(name: Any) -> Any:
    return re.sub(r"[\s_]+", "-", name.strip().lower()) if isinstance(name, str) else name


class MethodSettings(Section):
    name: str
    batch_size: int = Field(4, ge=1, le=256)
    max_calls: int = Field(300, ge=1, le=MOST_SURROGATE_CALLS)
    tolerance: Fraction = Field(0.02, gt=0, lt=1)
    schedule: Literal["rounds", "async"] = "rounds"

    fewest_variables: ClassVar[int] = 1
    learns_outputs: ClassVar[bool] = False
    """Whether the method wants `Observations.formulations`."""
    merges_limit_states: ClassVar[bool] = True
    """Whether the method learns only the system's margin."""
    takes_foreign_runs: ClassVar[bool] = True
    """Whether the method can learn from runs that it did not ask for: reused ones, and a verification's."""
    takes_scatter: ClassVar[bool] = False
    """Whether runs may hold a draw that the points do not show, as of the detail of a random field."""


class InOrderSettings(MethodSettings):
    """Methods whose next points depend on all the results before them."""

    schedule: Literal["rounds"] = "rounds"

    takes_foreign_runs = False
