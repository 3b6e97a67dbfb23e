"""Variables whose figures are formulas over other random variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tailquad_adapters.formulas.formula import Formula
from tailquad_engine.arrays import Array, squared_norms
from tailquad_engine.inputs.conditional import Conditional
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.inputs.spreading import random_directions
from tailquad_engine.inputs.variables import Variable
from tailquad_study.definition.figures import filled_in, names_in

_REACH = 8.0
"""In standard deviations. Within it the formulas must give a distribution, and beyond it lies a chance of 1e-15."""
_RADII, _DIRECTIONS = np.linspace(0, _REACH, 65), 64
_SCORES = np.array([-5.0, -1.0, 0.5, 5.0])


@dataclass(frozen=True)
class Condition:
    section: Mapping[str, Any]
    """As it was given."""
    formulas: Mapping[str, Formula]
    parameters: Mapping[str, float]
    """The middles of their ranges, for a layout that does not have them."""

    @property
    def names(self) -> set[str]:
        return names_in(self.formulas)

    def given(self, name: str, variables: Mapping[str, Variable], values: Mapping[str, float]) -> Variable:
        """At these values of its parents, and at the means of any others. Raises StudyError."""
        return filled_in(name, self.section, self.formulas, {**self._fixed(variables), **values})

    def for_engine(self, name: str, variables: Mapping[str, Variable], columns: Sequence[str]) -> Conditional:
        parents, fixed = [each for each in columns if each in self.names], self._fixed(variables)

        def figures(values: Array) -> dict[str, Array]:
            known = fixed | dict(zip(parents, values.T[..., None], strict=True))
            found = {key: formula.over_arrays(known) for key, formula in self.formulas.items()}
            return {key: np.broadcast_to(each, (len(values), 1))[:, 0] for key, each in found.items()}

        return Conditional(columns.index(name), tuple(map(columns.index, parents)), variables[name], figures)

    def check(
        self, own: Conditional, variables: Mapping[str, Variable], columns: Sequence[str], inputs: Inputs
    ) -> None:
        """It must have a distribution wherever its parents may lie, and the very one that those figures give alone."""
        name, parents = columns[own.column], _likely_values(own, inputs)

        def alone(row: int) -> Variable:
            values = dict(zip((columns[each] for each in own.parents), parents[row].tolist(), strict=True))
            return self.given(name, variables, values)

        try:
            is_valid = np.isfinite(own.to_physical(parents, np.zeros(len(parents))))
            rows = [0, len(parents) // 8, len(parents) // 4, int(is_valid.argmin())]
            for row, marginal in ((row, alone(row).marginal) for row in sorted(rows)):
                found = own.to_physical(np.tile(parents[row], (len(_SCORES), 1)), _SCORES)
                if not np.allclose(found, marginal.to_physical(_SCORES), rtol=1e-5, atol=1e-5 * marginal.std):
                    raise KeyError(name)
        except KeyError:
            raise ValueError(
                f"variables.{name}: with these keys, a {variables[name].distribution} variable cannot depend on other "
                "variables. Give its own parameters, or its mean with std or cov, and any bounds as truncate"
            ) from None

    def _fixed(self, variables: Mapping[str, Variable]) -> dict[str, float]:
        return {**self.parameters, **{name: variables[name].expected_value for name in self.names & variables.keys()}}


def _likely_values(own: Conditional, inputs: Inputs) -> Array:
    """Of its parents, from the likeliest outward."""
    columns = inputs.with_their_groups(own.parents)
    rows = inputs.gaussian_rows(columns)
    rays = np.vstack([rows, random_directions(_DIRECTIONS, len(rows), np.random.default_rng(0)) @ rows])
    rays = np.vstack([rays, -rays]) / np.sqrt(squared_norms(np.vstack([rays, rays])))[:, None]
    points = (_RADII[:, None, None] * rays).reshape(-1, inputs.dimension)
    return inputs.values(points, columns)[:, [columns.index(each) for each in own.parents]]
