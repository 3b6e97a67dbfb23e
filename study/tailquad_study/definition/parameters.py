"""The `[parameters]`, `[design]` and `[curve]` sections, and the distributions that depend on parameters."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AliasChoices, Field, model_validator
from scipy.stats import qmc

from tailquad_adapters.formulas.formula import Formula
from tailquad_engine.arrays import Array
from tailquad_engine.inputs.keys import Positive
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.inputs.sections import Number, Section
from tailquad_engine.inputs.variables import Variable
from tailquad_engine.problem.variation import Goal, Parameter, Variation
from tailquad_study.definition.figures import Formulas, filled_in
from tailquad_study.definition.layout import Layout
from tailquad_study.errors import StudyError

MOST_PARAMETERS, MOST_LEVELS, _MOST_CHOICES = 12, 50, 1000


class ParameterSection(Section):
    """A number that the engineer chooses: from `values`, or for a design between `lower` and `upper`."""

    values: list[Number] | None = Field(None, min_length=1, max_length=_MOST_CHOICES)
    lower: Number | None = None
    upper: Number | None = None
    integer: bool = False
    unit: str = Field("", max_length=100)
    description: str = Field("", max_length=1000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.values is not None:
            if self.lower is not None or self.upper is not None or self.integer:
                raise ValueError("give values, or else lower and upper")
            if len({*self.values}) < len(self.values):
                raise ValueError("a value is given twice")
        elif self.lower is None or self.upper is None:
            raise ValueError("give values, or else lower and upper")
        elif self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be below upper ({self.upper:g})")
        elif self.integer and not 1 <= math.floor(self.upper) - math.ceil(self.lower) < _MOST_CHOICES:
            raise ValueError(f"the bounds must hold from 2 to {_MOST_CHOICES:,} whole numbers")
        return self

    @cached_property
    def range(self) -> Parameter:
        if self.values is None and not self.integer:
            return Parameter(self.lower or 0.0, self.upper or 0.0)
        choices = np.sort(self.values or np.arange(math.ceil(self.lower or 0), math.floor(self.upper or 0) + 1.0))
        return Parameter(float(choices[0]), float(choices[-1]), choices)

    @property
    def middle(self) -> float:
        choices = self.range.choices
        return (self.range.lower + self.range.upper) / 2 if choices is None else float(choices[(len(choices) - 1) // 2])


class DesignSection(Section):
    minimise: str = Field(validation_alias=AliasChoices("minimise", "minimize"))
    require: list[str] = Field([], max_length=100)
    """Margins over the parameters, which must be at or above 0."""
    target_for: Literal["system", "each"] = "system"


class CurveSection(Section):
    fragility: bool = False
    """Fit a lognormal one."""
    hazard: (
        Annotated[list[tuple[Positive, Annotated[float, Field(ge=0)]]], Field(min_length=2, max_length=5000)]
        | str
        | None
    ) = None
    """Intensities, each with the annual rate at which it is exceeded; or the name of such a table."""
    sheet: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.hazard, str):
            raise ValueError(f"the table {self.hazard:.100} is missing")
        if any(b[0] == a[0] or b[1] > a[1] for a, b in itertools.pairwise(sorted(self.hazard or ()))):
            raise ValueError("hazard: the rate must fall as the intensity rises; for a return period, give 1 over it")
        if self.hazard and len({rate for _, rate in self.rates}) < 2:
            raise ValueError("hazard: it needs at least two different rates above 0")
        return self

    @property
    def rates(self) -> list[tuple[float, float]]:
        """The hazard by rising intensity, without a flat start or the zeros at its end."""
        pairs = sorted(pair for pair in self.hazard if pair[1]) if isinstance(self.hazard, list) else []
        return [pair for pair in pairs if pair[1] == pairs[0][1]][-1:] + [
            pair for pair in pairs if pair[1] < pairs[0][1]
        ]


@dataclass(frozen=True)
class Parametrisation:
    sections: Mapping[str, ParameterSection]
    design: DesignSection | None
    formulas: Formulas
    sources: Mapping[str, Mapping[str, Any]]
    """The variables, as they were given."""
    middle: Layout
    """At the middle of the parameters' ranges, and without them."""
    quantities: Mapping[str, Formula]

    @cached_property
    def varied(self) -> list[str]:
        return [name for name, each in self.sections.items() if each.range.lower < each.range.upper]

    def checked(self) -> Self:
        """Raises ValueError for a design's formulas, or a correlation that some values make impossible."""
        for values in self._trials[:8].tolist():
            self.variation.inputs_at(tuple(values))
        for values in self._trials[:MOST_LEVELS].tolist() if self.middle.conditions else ():
            self.layout_at(self.named(values)).check_conditions()
        if self.goal and not self.goal.allows(self.variation.spread).any():
            raise ValueError("design.require: no design within the bounds was found that meets all of these")
        return self

    def named(self, values: Sequence[float] | None = None) -> dict[str, float]:
        """All the parameters, from the values of those that vary."""
        middles = {name: each.middle for name, each in self.sections.items()}
        return middles | dict(zip(self.varied, () if values is None else values, strict=False))

    def layout_at(self, values: Mapping[str, float]) -> Layout:
        """The parameters are constants there."""
        variables = {**self.middle.variables, **self._dependent_at(values)}
        variables |= {name: self._constant(name, values[name]) for name in self.sections}
        for name, each in self.middle.conditions.items():
            variables[name] = each.given(name, variables, {})
        return replace(self.middle, variables=variables)

    @cached_property
    def envelope(self) -> Layout:
        """Raises StudyError if a distribution is invalid at a corner of the bounds, or at one of many points within."""
        members = [self._dependent_at(self.named(values)) for values in self._trials]
        variables = dict(self.middle.variables)
        for name in self.formulas:
            fractiles = np.array([each[name].marginal.to_physical(np.array([-10.0, -1, 1, 10])) for each in members])
            means = [each[name].marginal.mean for each in members]
            if variables[name].cov is not None and min(means) < 0 < max(means):
                raise StudyError(
                    f"variables.{name}: its mean passes through 0 within the bounds, where cov means nothing"
                )
            low, high = fractiles.min(axis=0), fractiles.max(axis=0)
            variables[name] = _spanning(low[1], high[2], low[0], high[3], variables[name].unit)
        for name, each in self.sections.items():
            ends = each.range.lower, each.range.upper
            variables[name] = (
                _spanning(*ends, *ends, each.unit) if name in self.varied else self._constant(name, ends[0])
            )
        return Layout(variables, self.middle.fields, (), self.varied, self.middle.conditions)

    @cached_property
    def variation(self) -> Variation:
        envelope, middle, cache = self.envelope, self.middle, dict[tuple[float, ...], Inputs]()
        tied = {name for each in middle.correlations if each.pearson is not None for name in each.between}

        def inputs_at(values: tuple[float, ...]) -> Inputs:
            if not self.formulas and not middle.conditions:
                return middle.inputs
            if values not in cache:
                changed = self._dependent_at(self.named(values))
                if tied & changed.keys() or middle.conditions:
                    cache[values] = self.layout_at(self.named(values)).inputs
                else:
                    pairs = zip(middle.owners, middle.inputs.marginals, strict=True)
                    marginals = tuple(changed[name].marginal if name in changed else each for name, each in pairs)
                    cache[values] = replace(middle.inputs, marginals=marginals)
            return cache[values]

        parameters = tuple(self.sections[name].range for name in self.varied)
        columns, dependent = tuple(envelope.columns_of(self.varied)), tuple(middle.columns_of(self.formulas))
        levels = None if self.design else self._levels
        return Variation(envelope.inputs, parameters, columns, dependent, inputs_at, levels, self.goal)

    @cached_property
    def goal(self) -> Goal | None:
        """Raises ValueError with a message that starts with the key at fault."""
        if self.design is None:
            return None
        keys = {"minimise": self.design.minimise} | {
            f"require[{index}]": text for index, text in enumerate(self.design.require)
        }
        objective, *required = (self._over_designs(key, text) for key, text in keys.items())

        def requirements(designs: Array) -> Array:
            return np.reshape([each(designs) for each in required], (len(required), len(designs))).T

        return Goal(objective, requirements, self.design.target_for == "each")

    def _over_designs(self, key: str, text: str) -> Any:
        constants = self._constants
        try:
            formula = Formula(text).with_quantities(self.quantities)
            if formula.is_condition:
                raise ValueError(
                    "write a margin that is at or above 0 where it holds, such as 'h - b', not a comparison"
                )
            if random := sorted(formula.names & set(self.middle.owners)):
                raise ValueError(f"{random[0]} is random, and this formula can use only parameters and constants")
            formula.require_known([*self.sections, *constants])
            if not formula.names & set(self.varied):
                raise ValueError("it uses no parameter")
        except ValueError as error:
            raise ValueError(f"design.{key}: {error}") from None

        def of(designs: Array) -> Array:
            return formula.over_arrays(constants | self.named() | dict(zip(self.varied, designs.T, strict=True)))

        if not np.isfinite(found := of(self._trials)).all():
            raise ValueError(
                f"design.{key}: it is not finite at {self.named(self._trials[np.isfinite(found).argmin()].tolist())}"
            )
        return of

    @cached_property
    def _levels(self) -> Array:
        return np.array(list(itertools.product(*(self.sections[name].values or () for name in self.varied))))

    @cached_property
    def _trials(self) -> Array:
        if self.design is None:
            return self._levels
        lower, upper = np.transpose(
            [(self.sections[name].range.lower, self.sections[name].range.upper) for name in self.varied]
        )
        inside = qmc.Sobol(len(lower), rng=0).random(64 if self.formulas else 4096)
        corners = list(itertools.product((0, 1), repeat=len(lower))) if len(lower) <= 6 else inside[:64].round()
        return lower + (upper - lower) * np.vstack([corners, inside])

    @cached_property
    def _constants(self) -> dict[str, float]:
        return {name: each.expected_value for name, each in self.middle.variables.items() if not each.is_random}

    def _dependent_at(self, values: Mapping[str, float]) -> dict[str, Variable]:
        values = {**self._constants, **values}
        return {name: filled_in(name, self.sources[name], formulas, values) for name, formulas in self.formulas.items()}

    def _constant(self, name: str, value: float) -> Variable:
        labels = self.sections[name].model_dump(include={"unit", "description"})
        return Variable(distribution="constant", value=value, **labels)


def _spanning(low: float, high: float, lowest: float, highest: float, unit: str) -> Variable:
    """It has `low` and `high` two standard deviations out, or nearer in if the farthest values need that."""
    to_line = math.log if lowest > 0 else float
    low, high, lowest, highest = map(to_line, (low, high, lowest, highest))
    centre = (low + high) / 2
    spread = max((high - low) / 4, (highest - centre) / 14, (centre - lowest) / 14)
    if to_line is float:
        return Variable(distribution="normal", mean=centre, std=spread, unit=unit)
    return Variable(distribution="lognormal", mu_ln=centre, sigma_ln=spread, unit=unit)
