"""A form that a response may take, as one step leaves it for the next."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field

from tailquad_engine.arrays import Indices
from tailquad_engine.problem.state import StatePart
from tailquad_engine.regression.fitting import Fit
from tailquad_engine.regression.readings import Readings, Standardised
from tailquad_engine.regression.residuals import Residuals
from tailquad_engine.regression.shrinkage import Shrinkage
from tailquad_engine.regression.trend import HEAD, SOFTNESS, Trend
from tailquad_engine.surrogate.coordinates import Coordinates

COLD_PASSES, WARM_PASSES = 10, 4
FAINT = 1e-3
"""A kind of slope that starts at this level is all but left out, and can still come back."""


class Start(StatePart):
    """Where the fit of one place begins."""

    coefficients: list[float] = Field([])
    levels: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    amplitude: float = 0.1


class Form(StatePart):
    reciprocal: bool = False
    ordered: bool = False
    """Variables that are alike are taken in rising order."""
    joint: int = 1

    settings: list[float] = Field([])
    """Of the residuals."""
    starts: dict[int, Start] = Field({})
    """By place. A number is place 0."""
    first: Start = Start()
    """For any other place."""
    aside: list[int] = Field([])
    """Runs that the fit begins without. An outlier that it began with would hide, by making the others seem rough."""

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def turned(self, dimension: int) -> Self:
        """With the output or its reciprocal, whichever it does not have. The exponents then have the other sign."""
        starts = {}
        for place, start in self.starts.items():
            coefficients = np.array(start.coefficients)
            coefficients[HEAD:].reshape(-1, 1 + 2 * dimension)[:, 1 + dimension :] *= -1
            coefficients[:SOFTNESS] = 0.0
            starts[place] = Start(coefficients=coefficients.tolist())
        return self.but(reciprocal=not self.reciprocal, starts=starts)

    def fitted(self, readings: Readings, coordinates: Coordinates, places: Indices) -> Fit:
        readings = replace(readings, features=coordinates.in_order(readings.features)) if self.ordered else readings
        data, dimension = Standardised.of(readings, self.reciprocal), len(coordinates.variables)
        starts = [self.starts.get(place, self.first) for place in places.tolist()]
        coefficients = np.array([each.coefficients or np.zeros(HEAD + 1 + 2 * dimension) for each in starts])
        trend, residuals = Trend(coefficients, data.zeros, self.joint, dimension), Residuals.usual(dimension)
        shrinkage = Shrinkage.of(trend, np.reshape([each.levels for each in starts], (-1, 2, 2, 1)))
        residuals = residuals.with_settings(np.array(self.settings)) if self.settings else residuals
        amplitudes = np.array([each.amplitude for each in starts])
        begun = Fit(data, trend, shrinkage, residuals, amplitudes, data.first_sites(self.aside))
        return begun.improved(WARM_PASSES if all(each.coefficients for each in starts) else COLD_PASSES)

    def left_by(self, fit: Fit, places: Indices) -> Self:
        """The run that missed by the most is taken for an outlier at the next start, in case it is one."""
        misses, variances = fit.misses
        suspect = int((misses**2 / variances * (1 - fit.data.nearness)).sum(axis=0).argmax())
        aside = sorted({suspect, *np.flatnonzero(fit.is_outlying.any(axis=0)).tolist()})
        starts = self.starts | starts_after(fit, places)
        return self.but(joint=fit.trend.joint, settings=fit.residuals.settings.tolist(), starts=starts, aside=aside)


def starts_after(fit: Fit, places: Indices) -> dict[int, Start]:
    levels = np.maximum(fit.shrinkage.levels, FAINT).reshape(len(places), -1)
    found = zip(places.tolist(), fit.trend.coefficients.tolist(), levels.tolist(), fit.amplitudes.tolist(), strict=True)
    return {place: Start(coefficients=own, levels=tuple(level), amplitude=size) for place, own, level, size in found}
