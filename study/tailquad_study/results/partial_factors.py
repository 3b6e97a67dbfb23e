"""Partial factors, from the design points of the failure regions."""

import numpy as np

from tailquad_engine.arrays import Array, unit_rows
from tailquad_study.definition.study import Study
from tailquad_study.results.records import PartialFactor
from tailquad_study.results.result import reliability_index

_NEARLY_AS_MUCH, _CLEAR_EFFECT = 0.7, 0.15
"""Of a direction cosine: as a share of the variable's largest, and by itself."""
_NO_EFFECT = 1e-3


def partial_factors(study: Study, points: Array, overall: Array) -> dict[str, PartialFactor]:
    """`points` are the design points, the likeliest region's first. Each variable's is taken where it has most effect.

    It is a load if failure comes nearer as it grows. A correlated variable's design value may lie on the other side.
    `overall` is how much beta falls for a unit rise of each normal score. It tells the role of one that counts little.
    """
    points = points[points.any(axis=1)]
    cosines, factors = unit_rows(study.inputs.by_scores(points, points)), {}
    for name, effects, fall in zip(study.random_names * bool(len(points)), cosines.T, overall, strict=False):
        characteristic = study.layout.variables[name].characteristic_value
        if not characteristic or name in study.layout.conditions:
            continue
        loading = effects * np.sign(characteristic)
        if np.abs(loading).max() < _CLEAR_EFFECT:
            if abs(fall) > _NO_EFFECT:
                factors[name] = _factor(study, name, characteristic, points[0], fall * characteristic > 0)
            continue
        row = _first_of_the_largest(np.abs(loading))
        factors[name] = _factor(study, name, characteristic, points[row], loading[row] > 0)
        if (against := -loading * np.sign(loading[row])).max() > _CLEAR_EFFECT:
            other = _factor(study, name, characteristic, points[_first_of_the_largest(against)], loading[row] < 0)
            factors[name] = factors[name].model_copy(update={"opposite": other})
    return factors


def _first_of_the_largest(effects: Array) -> int:
    return int((effects >= _NEARLY_AS_MUCH * effects.max()).argmax())


def _factor(study: Study, name: str, characteristic: float, point: Array, is_load: bool) -> PartialFactor:
    def factor(value: float) -> float | None:
        return None if value * characteristic <= 0 else value / characteristic if is_load else characteristic / value

    beta = float(np.linalg.norm(point))
    wanted = point * (reliability_index(study.target_pf) or beta) / beta
    found, at_target = (each[name] for each in study.layout.physical(np.array([point, wanted])))
    return PartialFactor(
        characteristic=characteristic,
        acts_as="load" if is_load else "resistance",
        design_value=found,
        factor=factor(found),
        design_value_at_target=at_target if study.target_pf else None,
        factor_at_target=factor(at_target) if study.target_pf else None,
    )
