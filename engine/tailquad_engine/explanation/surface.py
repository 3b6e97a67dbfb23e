"""A quadrature over the limit state, which tells how beta moves with each distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from tailquad_engine.arrays import Array, squared_norms, unit_rows
from tailquad_engine.inputs.marginals import Marginal
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.integrators.design_points import Margin, value_and_gradient

_SHELL, _HALVINGS = 0.15, 6
_MOST_ERROR, _NEGLIGIBLE_ERROR = 0.2, 0.02
"""A derivative's sampling error: as a share of it, and in beta for one standard deviation of the variable."""


@dataclass(frozen=True)
class Surface:
    scores: Array
    """The variables' normal scores at a sample of points on the limit state."""
    flux: Array
    """How much beta falls, through each of those points, for a unit rise of each score."""
    is_whole: bool
    """Its flux agrees with the centre of the region that it bounds. Beside a jump, gradients miss part of it."""

    @classmethod
    def of(cls, inputs: Inputs, margin: Margin, points: Array, ratios: Array, flipped: bool) -> "Surface":
        """From the samples in a thin shell around it. Only a change of sign shows that: a safe margin may be steep."""
        masses = ratios * ((margin(points) <= 0) != flipped) / len(points)
        # By the divergence theorem, this is the integral of the inward normal over the surface.
        moment, density = (-1 if flipped else 1) * masses @ points, stats.norm.pdf(special.ndtri(masses.sum()))
        count = min(len(points), 1_000_000 // (inputs.dimension + 3))
        chosen = np.linspace(0, len(points) - 1, count).astype(int)
        points, ratios = points[chosen], ratios[chosen]
        inward = -unit_rows(value_and_gradient(margin, points, 1e-3)[1])
        near = (margin(points - _SHELL * inward) > 0) & (margin(points + _SHELL * inward) <= 0)
        before = on_surface = points[near]
        for step in _SHELL / 2 ** np.arange(1, _HALVINGS * near.any() + 1):
            on_surface = on_surface + np.where(margin(on_surface) > 0, step, -step)[:, None] * inward[near]
        areas = ratios[near] * np.exp((squared_norms(before) - squared_norms(on_surface)) / 2) / (2 * _SHELL * count)
        flux = inputs.by_scores(on_surface, inward[near]) * areas[:, None] / density
        is_whole = np.linalg.norm(areas @ inward[near] - moment) < _MOST_ERROR * areas.sum()
        return cls(inputs.correlate(on_surface), flux, bool(is_whole))

    def beta_derivative(
        self, index: int, marginal: Marginal, lower: Marginal, upper: Marginal, width: float
    ) -> float | None:
        """By a parameter that turns variable `index` into `lower` and `upper`, which lie `width` apart.

        Changing a distribution carries probability across the limit state. The copula stays as it is. None if the
        figure would rest on a few samples, or on part of the surface.
        """
        moved = [marginal.to_normal(each.to_physical(self.scores[:, index])) for each in (lower, upper)]
        terms = -self.flux[:, index] * np.nan_to_num(moved[1] - moved[0]) / width
        allowed = max(_MOST_ERROR * abs(terms.sum()), _NEGLIGIBLE_ERROR / marginal.std)
        return float(terms.sum()) if self.is_whole and np.linalg.norm(terms) < allowed else None
