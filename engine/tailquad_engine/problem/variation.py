"""A problem with parameters: numbers that the engineer chooses.

All its runs lie in one space, the envelope, which has a column for each variable and for each parameter. A variable
whose distribution depends on the parameters has a wide one there, so a point of the envelope is one set of physical
values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.inputs.nataf import Inputs

_OUTSIDE = 30.0
"""The coordinate of a value that a distribution does not reach."""


@dataclass(frozen=True)
class Parameter:
    lower: float
    upper: float
    choices: Array | None = None
    """In rising order, if it can take only these."""


@dataclass(frozen=True)
class Goal:
    """What a design minimises. Both functions take `(designs, parameters)`."""

    objective: Callable[[Array], Array]
    requirements: Callable[[Array], Array]
    """`(designs, margins)`, each to be at or above 0."""
    for_each: bool
    """The target holds for each limit state, and not for the system."""

    def allows(self, designs: Array) -> Mask:
        return np.all(self.requirements(designs) >= 0, axis=1)


@dataclass(frozen=True)
class Variation:
    envelope: Inputs
    parameters: tuple[Parameter, ...]
    columns: tuple[int, ...]
    """The parameters', in the envelope."""
    dependent: tuple[int, ...]
    """The random variables whose distributions depend on them, counted without the parameters."""
    inputs_at: Callable[[tuple[float, ...]], Inputs]
    levels: Array | None = None
    """For a curve: `(levels, parameters)`."""
    goal: Goal | None = None
    focus: tuple[float, ...] | None = None
    """The values that an analysis is about."""

    @cached_property
    def own_columns(self) -> list[int]:
        """The random variables'."""
        return [column for column in range(self.envelope.dimension) if column not in self.columns]

    @cached_property
    def bounds(self) -> Array:
        """`(2, parameters)`."""
        return np.transpose([(each.lower, each.upper) for each in self.parameters])

    def snapped(self, values: Array) -> Array:
        """To the nearest choices."""
        values = np.clip(values, *self.bounds)
        for index, each in enumerate(self.parameters):
            if each.choices is not None:
                values[..., index] = each.choices[np.abs(values[..., index, None] - each.choices).argmin(axis=-1)]
        return values

    @cached_property
    def spread(self) -> Array:
        """Designs all over the bounds."""
        lower, upper = self.bounds
        return self.snapped(lower + (upper - lower) * qmc.Sobol(len(lower), rng=0).random(4096))

    def view(self, values: Array | tuple[float, ...]) -> "View":
        return View(self, tuple(map(float, values)))


@dataclass(frozen=True)
class View:
    """The ordinary problem at some values of the parameters. Called, it takes that problem's points to the envelope."""

    variation: Variation
    values: tuple[float, ...]

    @cached_property
    def inputs(self) -> Inputs:
        return self.variation.inputs_at(self.values)

    @cached_property
    def coordinates(self) -> Array:
        """The parameters', in the envelope."""
        marginals = (self.variation.envelope.marginals[column] for column in self.variation.columns)
        return np.array(
            [each.to_normal(np.array([value]))[0] for each, value in zip(marginals, self.values, strict=True)]
        )

    def __call__(self, points: Array) -> Array:
        variation, scores = self.variation, self.inputs.correlate(points)
        found = np.empty((len(points), variation.envelope.dimension))
        found[:, variation.own_columns], found[:, variation.columns] = scores, self.coordinates
        for index in variation.dependent:
            column = variation.own_columns[index]
            values = self.inputs.marginals[index].to_physical(scores[:, index])
            found[:, column] = np.nan_to_num(variation.envelope.marginals[column].to_normal(values), nan=-_OUTSIDE)
        return found

    def back(self, points: Array) -> Array:
        """The points with the same physical values of the variables, whatever their parameters."""
        variation = self.variation
        scores = points[:, variation.own_columns]
        for index in variation.dependent:
            values = variation.envelope.marginals[variation.own_columns[index]].to_physical(scores[:, index])
            scores[:, index] = np.nan_to_num(self.inputs.marginals[index].to_normal(values), nan=_OUTSIDE)
        return np.clip(self.inputs.decorrelate(np.clip(scores, -_OUTSIDE, _OUTSIDE)), -_OUTSIDE, _OUTSIDE)
