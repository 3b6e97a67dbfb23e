"""The map of the inputs: from the variables' normal scores to their values and their logarithms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.regression.trend import Features

ONE_SIGN = 2.5
"""A variable counts as a size or a strength if it keeps its sign within this many standard deviations."""
LEAST_RATIO = 0.2
"""Below this share of its median, such a variable is not to be taken at its word."""
_SCORES = 16 * np.linspace(-1, 1, 2001)
_WILDEST = 50.0
_FEWEST_ALIKE = 3


@dataclass(frozen=True)
class Coordinates:
    inputs: Inputs
    variables: tuple[int, ...]
    """Those that the response can depend on."""

    def features(self, scores: Array) -> Features:
        """Each has a spread of about 1, or as much as its size says. A variable with no logarithm gives its value."""
        position = np.clip(scores[:, list(self.variables)], _SCORES[0], _SCORES[-2])
        position = (position - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        cell = position.astype(np.intp)
        position -= cell
        cell += len(_SCORES) * np.arange(len(self.variables))
        values, value_rises, logs, log_rises = (each.take(cell) for each in self._tables)
        return Features(values + position * value_rises, logs + position * log_rises)

    def in_order(self, features: Features) -> Features:
        """With the members of each group sorted, which suits the bolts of a joint or the wires of a cable."""
        values, logs = features.values.copy(), features.logs.copy()
        for group in self.alike:
            values[:, group], logs[:, group] = np.sort(values[:, group]), np.sort(logs[:, group])
        return Features(values, logs)

    @cached_property
    def alike(self) -> list[list[int]]:
        """Groups of variables that have one distribution."""
        groups: dict[tuple[float, ...], list[int]] = {}
        for column, marks in enumerate(np.vstack([self._at(-1.0, 0.0, 1.0), self._sizes]).T):
            groups.setdefault(tuple(marks), []).append(column)
        return [group for group in groups.values() if len(group) >= _FEWEST_ALIKE]

    @cached_property
    def _tables(self) -> list[Array]:
        """The values and their rises from one score to the next, and the same for the logarithms.

        They are standardised by quantiles, which unlike moments are tame for any distribution.
        """
        values, tables = self._at(-1.0, 0.0, 1.0, *_SCORES), []
        for own in (values, self._logs(values, values[1])):
            table = np.clip(2 * self._sizes * (own[3:] - own[1]) / (own[2] - own[0]), -_WILDEST, _WILDEST).T
            tables += [table.ravel(), np.diff(table, append=0.0).ravel()]
        return tables

    def _logs(self, values: Array, medians: Array) -> Array:
        """The logarithm of a variable that could reach 0 goes on as a straight line below its least ratio."""
        has_log = np.sign(self._at(-ONE_SIGN, ONE_SIGN)).prod(axis=0) > 0
        marginals = [self.inputs.marginals[index] for index in self.variables]
        ratios = values / np.where(has_log, medians, 1.0)
        floored = np.maximum(ratios, [LEAST_RATIO if each.lower < 0 < each.upper else 1e-100 for each in marginals])
        return np.where(has_log, np.log(floored) + (ratios - floored) / LEAST_RATIO, values)

    @property
    def _sizes(self) -> Array:
        return np.ones(len(self.variables)) if self.inputs.sizes is None else self.inputs.sizes[list(self.variables)]

    def _at(self, *scores: float) -> Array:
        alike = np.repeat(np.array(scores)[:, None], len(self.variables), axis=1)
        return self.inputs.nominal.values_at(alike, self.variables)
