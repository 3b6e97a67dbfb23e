"""How a study's variables and random fields lie in the engine's space, and in a run's inputs.

The engine's columns are the random variables, and then the terms of each field, with the errors of its fit.
"""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailquad_adapters.inputs import point_name
from tailquad_engine.arrays import Array, keys_of
from tailquad_engine.inputs.dependence import Correlation, build_inputs
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.inputs.random_fields import RandomField
from tailquad_engine.inputs.variables import Variable
from tailquad_study.definition.conditions import Condition

MOST_VARIABLES = 500
"""Each term of a random field counts as one."""


@dataclass(frozen=True)
class Layout:
    variables: Mapping[str, Variable]
    fields: Mapping[str, RandomField]
    correlations: Sequence[Correlation]
    parameters: Sequence[str] = ()
    """In an envelope, these variables stand for parameters."""
    conditions: Mapping[str, Condition] = dataclasses.field(default_factory=dict)
    """Each after those that it depends on. Its entry in `variables` is taken at their means."""

    @cached_property
    def random_names(self) -> list[str]:
        return [name for name, variable in self.variables.items() if variable.is_random]

    @cached_property
    def owners(self) -> list[str]:
        """Of each column."""
        return self.random_names + [name for name, field in self.fields.items() for _ in field.columns]

    def columns_of(self, names: Collection[str]) -> list[int]:
        return [column for column, owner in enumerate(self.owners) if owner in names]

    @cached_property
    def point_names(self) -> dict[str, list[str]]:
        return {name: [point_name(name, index) for index in field.indices] for name, field in self.fields.items()}

    @cached_property
    def inputs(self) -> Inputs:
        """Raises ValueError with a message that starts with the key at fault."""
        if not self.owners:
            raise ValueError("variables: at least one variable must be random")
        if len(self.owners) > MOST_VARIABLES:
            raise ValueError(
                f"random_fields: the variables and the fields' terms may be {MOST_VARIABLES} in all, and are "
                f"{len(self.owners)}; lower a field's keep"
            )
        own = build_inputs(self.variables, self.correlations)
        for index, correlation in enumerate(self.correlations):
            for name in (name for name in correlation.between if name in self.conditions):
                raise ValueError(
                    f"correlations[{index}]: the formulas of {name} already say how it depends on other variables, so "
                    "it can have no correlation"
                )
        conditionals = (each.for_engine(name, self.variables, self.owners) for name, each in self.conditions.items())
        own = replace(own, conditionals=tuple(conditionals))
        if not self.fields:
            return own
        factor = None
        if own.factor is not None:
            factor = np.eye(len(self.owners))
            factor[: own.dimension, : own.dimension] = own.factor
        terms, sizes = zip(*(each for field in self.fields.values() for each in field.columns), strict=True)
        return replace(own, marginals=own.marginals + terms, factor=factor, sizes=np.r_[np.ones(own.dimension), sizes])

    def check_conditions(self) -> None:
        """Raises ValueError."""
        for condition, own in zip(self.conditions.values(), self.inputs.conditionals, strict=True):
            condition.check(own, self.variables, self.owners, self.inputs)

    def with_parents(self, names: Collection[str]) -> set[str]:
        """These names, and all that their formulas rest on."""
        found = set(names)
        for name, condition in reversed(list(self.conditions.items())):
            found |= condition.names if name in found else set()
        return found

    @cached_property
    def means(self) -> dict[str, float]:
        """All of a run's inputs."""
        means = {name: variable.expected_value for name, variable in self.variables.items()}
        for name, field in self.fields.items():
            means |= dict.fromkeys(self.point_names[name], field.expected_value)
        return means

    @cached_property
    def units(self) -> dict[str, str]:
        units = {name: variable.unit for name, variable in self.variables.items()}
        return units | {point: field.unit for name, field in self.fields.items() for point in self.point_names[name]}

    @cached_property
    def random_inputs(self) -> list[str]:
        return self.random_names + [point for points in self.point_names.values() for point in points]

    def physical(self, points: Array, seed: int | None = None) -> list[dict[str, float]]:
        """The inputs at each point, constants included. With a `seed`, the fields have a draw of their detail."""
        values = self.inputs.to_physical(points)
        parts = [
            field.values(values[:, self.columns_of([name])], _noise(points, len(field.points), seed, index))
            for index, (name, field) in enumerate(self.fields.items())
        ]
        rows = np.hstack([values[:, : len(self.random_names)], *parts]).tolist()
        runs = [self.means | dict(zip(self.random_inputs, row, strict=True)) for row in rows]
        for name in self.parameters:
            # The way through the envelope must not turn 0.4 into 0.39999999999999997, or 0 into 1e-17.
            step = 1e-13 * self.variables[name].marginal.std
            for run in runs:
                run[name] = float(f"{run[name]:.12g}") * (abs(run[name]) > step)
        return runs

    def scores_of(self, runs: Sequence[Mapping[str, float | None]], may_have_detail: bool) -> Array:
        """The inverse, up to the copula. NaN where a value is missing, or lies where the distributions do not reach."""

        def table(names: Sequence[str]) -> Array:
            return np.array([[run.get(name) for name in names] for run in runs], dtype=float).reshape(
                len(runs), len(names)
            )

        terms = [each.columns_of(table(self.point_names[name]), may_have_detail) for name, each in self.fields.items()]
        return self.inputs.scores_of(np.hstack([table(self.random_names), *terms]))


def _noise(points: Array, count: int, seed: int | None, field: int) -> Array | None:
    """Each point has its own, which is the same whenever it is asked for."""
    if seed is None:
        return None
    rows = [np.random.default_rng([seed, field, key % 2**64]).standard_normal(count) for key in keys_of(points)]
    return np.reshape(rows, (len(points), count))
