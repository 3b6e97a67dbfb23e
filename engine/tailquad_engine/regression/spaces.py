"""Where a published method measures distance, density and its boxes. Points stay in standard normal space."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, squared_norms
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.inputs.spreading import radius_of_tail
from tailquad_engine.regression.gaussian_process import GaussianProcess


class NormalSpace:
    def coordinates(self, points: Array) -> Array:
        return points

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        return -0.5 * squared_norms(points)

    def search_bound(self, dimension: int, tail: float) -> float:
        """The half side of the box around the ball that leaves `tail` outside (QBALC Eq. 36)."""
        return radius_of_tail(dimension, tail)

    def spread_out(self, design: Array, tail: float) -> Array:
        return design


@dataclass(frozen=True)
class PhysicalSpace(NormalSpace):
    """The variables' own values, in standard deviations from their means (PALX Eqs. 13 and 27)."""

    inputs: Inputs

    def coordinates(self, points: Array) -> Array:
        return self.inputs.nominal.standardise(points)

    def log_density(self, points: Array) -> Array:
        step = self.inputs.decorrelate(np.full((1, self.inputs.dimension), 0.01))
        stretch = self.coordinates(points + step) - self.coordinates(points - step)
        return super().log_density(points) - np.log(np.maximum(stretch, 1e-12)).sum(axis=1)

    def search_bound(self, dimension: int, tail: float) -> float:
        """It leaves `tail` of each marginal beyond each face (PALX, step 5.1)."""
        return -float(special.ndtri(tail))

    def spread_out(self, design: Array, tail: float) -> Array:
        """A design that is even in a box of normal scores becomes even in that box's values (PALX, step 1)."""
        reach = self.search_bound(design.shape[1], tail)
        lower, upper = np.transpose([each.to_physical(np.array([-reach, reach])) for each in self.inputs.marginals])
        shares = np.clip((design / reach + 1) / 2, 1e-6, 1 - 1e-6)
        return self.inputs.nominal.to_normal(lower + shares * (upper - lower))


class ProcessInSpace(GaussianProcess):
    """A process over a space's coordinates, which is asked about points."""

    def __init__(self, process: GaussianProcess, space: NormalSpace) -> None:
        vars(self).update(vars(process))
        self._process, self._space = process, space

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self._process.predict(self._space.coordinates(points))

    def covariance(self, a: Array, b: Array) -> Array:
        return self._process.covariance(self._space.coordinates(a), self._space.coordinates(b))

    def believe(self, points: Array, values: Array, noise: Array | None = None) -> "ProcessInSpace":
        return ProcessInSpace(self._process.believe(self._space.coordinates(points), values, noise), self._space)
