"""The joint distribution of the inputs: marginals tied by a Gaussian copula (the Nataf model), or by others."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from tailquad_engine.arrays import Array
from tailquad_engine.inputs.conditional import Conditional
from tailquad_engine.inputs.copulas import Copula
from tailquad_engine.inputs.marginals import Marginal

REACH = 12.0
"""No method asks for a point with a coordinate beyond this."""

_TABLE = np.linspace(-16.0, 16.0, 32001)


@dataclass(frozen=True)
class Inputs:
    """The random variables, in the study's order. Constants are not among them."""

    marginals: tuple[Marginal, ...]
    factor: Array | None = None
    """Lower Cholesky factor of the correlation in normal space; None for independent variables."""
    groups: tuple[tuple[list[int], Copula], ...] = ()
    """The variables under each other copula. They are independent of the rest."""
    sizes: Array | None = None
    """How much each is expected to matter, as far as that is known: a random field's terms grow smaller."""
    conditionals: tuple[Conditional, ...] = ()
    """Each after its parents. Its entry in `marginals` is its distribution at their means."""

    @cached_property
    def nominal(self) -> "Inputs":
        """With each variable's value a function of its own normal score alone."""
        return replace(self, conditionals=()) if self.conditionals else self

    @property
    def dimension(self) -> int:
        return len(self.marginals)

    def correlate(self, points: Array) -> Array:
        """Each variable's own normal score."""
        scores = points if self.factor is None else points @ self.factor.T
        for columns, copula in self.groups:
            scores = scores.copy()
            scores[:, columns] = copula.to_scores(points[:, columns])
        return scores

    def decorrelate(self, scores: Array) -> Array:
        if self.factor is not None:
            scores = linalg.solve_triangular(self.factor, scores.T, lower=True, check_finite=False).T
        return self.ungrouped(scores)

    def ungrouped(self, scores: Array) -> Array:
        """With the scores of the groups, and no others, made independent."""
        for columns, copula in self.groups:
            scores = scores.copy()
            scores[:, columns] = copula.to_points(scores[:, columns])
        return scores

    def gaussian_rows(self, variables: Sequence[int]) -> Array:
        """Their scores are these rows times the point, if they are in no group."""
        return (np.eye(self.dimension) if self.factor is None else self.factor)[list(variables)]

    def with_their_parents(self, variables: Collection[int]) -> tuple[int, ...]:
        found = set(variables)
        for each in reversed(self.conditionals):
            found.update(each.parents * (each.column in found))
        return tuple(sorted(found))

    def with_their_groups(self, variables: Collection[int]) -> tuple[int, ...]:
        """And with their parents."""
        variables = self.with_their_parents(variables)
        groups = (columns for columns, _ in self.groups if set(columns) & set(variables))
        return tuple(sorted(set(variables).union(*groups)))

    def by_scores(self, points: Array, gradients: Array) -> Array:
        """Gradients at these points, taken by each variable's own normal score."""
        found = gradients.copy() if self.factor is None else gradients @ np.linalg.inv(self.factor)
        for columns, copula in self.groups:
            scores = copula.to_scores(points[:, columns])
            for column, step in zip(columns, 1e-4 * np.eye(len(columns)), strict=True):
                change = (copula.to_points(scores + step) - copula.to_points(scores - step)) / 2e-4
                found[:, column] = (change * gradients[:, columns]).sum(axis=1)
        return found

    def to_physical(self, points: Array) -> Array:
        scores = self.correlate(points)
        values = np.column_stack([marginal.to_physical(scores[:, i]) for i, marginal in enumerate(self.marginals)])
        return self._conditioned(values, scores, range(self.dimension))

    def scores_of(self, values: Array) -> Array:
        """Normal scores of physical values; NaN for a value outside its variable's support."""
        scores = np.column_stack([marginal.to_normal(values[:, i]) for i, marginal in enumerate(self.marginals)])
        for each in self.conditionals:
            own = each.to_normal(values[:, each.parents], values[:, each.column])
            scores[:, each.column] = np.where(np.isfinite(own), own, np.nan)
        return scores

    def to_normal(self, values: Array) -> Array:
        return self.decorrelate(self.scores_of(values))

    def scores(self, points: Array, variables: Sequence[int]) -> Array:
        """The normal scores of some variables, given in rising order."""
        if len(variables) == self.dimension:
            return self.correlate(points)
        if self.groups:
            return self.correlate(points)[:, list(variables)]
        return points[:, list(variables)] if self.factor is None else points @ self.factor[list(variables)].T

    def values(self, points: Array, variables: Sequence[int]) -> Array:
        """Their physical values, as good as `values_at`."""
        return self.values_at(self.scores(points, variables), variables)

    def values_at(self, scores: Array, variables: Sequence[int]) -> Array:
        """From a table: good to about 1e-7 standard deviations, and as quick for every distribution.

        The parents of any conditional variable must be among the `variables`.
        """
        position = (np.clip(scores, _TABLE[0], _TABLE[-2]) - _TABLE[0]) / (_TABLE[1] - _TABLE[0])
        cell = position.astype(np.intp)
        position -= cell
        cell += np.array(variables, dtype=np.intp) * len(_TABLE)
        left = self._table.take(cell)
        return self._conditioned(left + position * (self._table.take(cell + 1) - left), scores, variables)

    def _conditioned(self, values: Array, scores: Array, variables: Sequence[int]) -> Array:
        """Where a formula gives no distribution, the nominal one stands in. A study is refused if that could matter."""
        for each in (each for each in self.conditionals if each.column in variables):
            own, parents = variables.index(each.column), [variables.index(parent) for parent in each.parents]
            found = each.to_physical(values[:, parents], np.clip(scores[:, own], _TABLE[0], _TABLE[-1]))
            values[:, own] = np.where(np.isfinite(found), found, values[:, own])
        return values

    def standardise(self, points: Array) -> Array:
        """`(x - mean) / std`."""
        means, stds = np.transpose([(each.mean, each.std) for each in self.marginals])
        return (self.values(points, range(self.dimension)) - means) / stds

    @cached_property
    def _table(self) -> Array:
        return np.concatenate([each.to_physical(_TABLE) for each in self.marginals])
