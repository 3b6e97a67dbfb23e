"""The settings of the classical methods."""

from pydantic import Field

from tailquad_engine.inputs.sections import Fraction
from tailquad_engine.problem.settings import MOST_CALLS, InOrderSettings


class GradientSettings(InOrderSettings):
    """`tolerance` is on beta. A batch is a point with its gradient, whatever `batch_size` says."""

    max_calls: int = Field(1000, ge=1, le=MOST_CALLS)
    tolerance: Fraction = Field(1e-3, gt=0, lt=1)
    difference_step: float = Field(0.05, gt=0, le=1)
    curvature_step: float = Field(0.2, gt=0, le=2)


class SamplingSettings(InOrderSettings):
    """`tolerance` is the coefficient of variation to reach, and `batch_size` the smallest batch."""

    batch_size: int = Field(100, ge=1, le=100_000)
    max_calls: int = Field(100_000, ge=1, le=MOST_CALLS)
    tolerance: Fraction = Field(0.05, gt=0, lt=1)

    takes_scatter = True


class DirectedSamplingSettings(SamplingSettings):
    """Sampling after a search for the design point."""

    max_calls: int = Field(10_000, ge=1, le=MOST_CALLS)
    difference_step: float = Field(0.05, gt=0, le=1)

    takes_scatter = False

    @property
    def search(self) -> GradientSettings:
        return GradientSettings(name="form", tolerance=0.05, difference_step=self.difference_step)


class SubsetSettings(InOrderSettings):
    """Its precision follows from `samples`, so it has no use for `tolerance` or `batch_size`."""

    max_calls: int = Field(100_000, ge=1, le=MOST_CALLS)
    samples: int = Field(2000, ge=20, le=100_000)
    level_probability: float = Field(0.1, ge=0.01, le=0.5)

    takes_scatter = True
