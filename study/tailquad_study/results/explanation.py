"""The engine's analysis of a study, in the study's own names and units."""

from collections.abc import Mapping, Sequence

import numpy as np

from tailquad_engine.explanation.analysis import Findings, analyse
from tailquad_engine.inputs.variables import Variable
from tailquad_engine.methods.auto.state import trials_in
from tailquad_engine.problem.ask_tell import Observations, StoredState
from tailquad_study.definition.study import Study
from tailquad_study.results.figures import importance_by_name
from tailquad_study.results.partial_factors import partial_factors
from tailquad_study.results.records import (
    Analysis,
    Region,
    Sensitivity,
    Slice,
    SobolIndex,
    ThresholdCurve,
    Trial,
)

_MOST_RUNS_SHOWN = 1500


def explain(
    study: Study,
    observations: Observations,
    state: StoredState,
    at: Sequence[float] | None = None,
    importance: Mapping[str, float] | None = None,
) -> Analysis | None:
    """`at` has the values of the parameters that vary, if there are any. `importance` is the result's."""
    values = study.parametrisation.named(at) if study.parametrisation else None
    problem, study = study.problem_at(values), study.at(values)
    groups = _independent_groups(study)
    findings = analyse(problem, observations, state, [study.layout.columns_of(group) for group in groups])
    if findings is None:
        return None
    names, modes, limit_states = (
        study.random_names,
        [*study.cut_set_names, "no answer"],
        list(study.limit_states.formulas),
    )
    points = np.array([region.design_point for region in findings.regions])
    regions = [
        Region(
            mode=modes[region.cut_set],
            share=region.share,
            beta=float(np.linalg.norm(region.design_point)) * (-1 if findings.flipped else 1),
            design_point={name: physical[name] for name in names},
            normal_scores=dict(zip(names, scores, strict=False)),
            fields={name: [physical[each] for each in points] for name, points in study.layout.point_names.items()},
        )
        for region, physical, scores in zip(
            findings.regions, study.layout.physical(points), study.inputs.correlate(points).tolist(), strict=True
        )
    ]
    importance = importance or importance_by_name(study, findings.importance.tolist())
    variables = {
        name: Sensitivity(
            importance=importance[name],
            beta_by_mean=_derivative(findings, index, study.layout.variables[name], "mean"),
            beta_by_std=_derivative(findings, index, study.layout.variables[name], "std"),
        )
        for index, name in enumerate(names)
    }
    for name in *study.document.random_fields, *study.layout.conditions:
        variables[name] = Sensitivity(importance=importance[name], beta_by_mean=None, beta_by_std=None)
    thresholds = {
        limit_states[column]: ThresholdCurve(
            **dict(zip(("shifts", "pf", "lower", "upper"), rows.T.tolist(), strict=True))
        )
        for column, rows in findings.curves.items()
    }
    trials = trials_in(state)
    sobol = {
        limit_states[output] if isinstance(output, int) else output: {
            " & ".join(group): SobolIndex(first=first, total=total, doubt=doubt)
            for group, first, total, doubt in zip(groups, *indices, strict=True)
        }
        for output, indices in findings.sobol.items()
    }
    return Analysis(
        regions=regions,
        variables=variables,
        thresholds=thresholds,
        slice=_slice(study, findings.observations, findings),
        partial_factors={} if findings.flipped else partial_factors(study, points, findings.surface.flux.sum(axis=0)),
        sobol=sobol,
        evidence={
            limit_states[column]: [
                Trial(**dict(zip(("lower", "predicted", "upper", "computed"), each[index], strict=True)))
                for each in trials
            ]
            for index, column in enumerate(problem.system.members)
            if trials
        },
    )


def _independent_groups(study: Study) -> list[list[str]]:
    groups = [[name] for name in dict.fromkeys(study.layout.owners)]
    ties = [{name, *each.names} for name, each in study.layout.conditions.items()]
    for tie in *(set(each.between) for each in study.document.correlations), *ties:
        joined = [group for group in groups if set(group) & tie]
        groups = [
            [name for each in joined for name in each] if group is joined[0] else group
            for group in groups
            if group not in joined[1:]
        ]
    return groups


def _derivative(findings: Findings, index: int, variable: Variable, moment: str) -> float | None:
    """With the other moment held. None where the distribution has no such freedom."""
    marginal = variable.marginal
    if variable.given & {"data", "truncate", "maximum_of", "minimum_of"} or marginal.finite_moments < 2:
        return None
    section: dict[str, object] = {"distribution": variable.distribution, "mean": marginal.mean, "std": marginal.std}
    if variable.distribution in ("exponential", "rayleigh") and not variable.given & {"std", "cov"}:
        if moment == "std":
            return None
        del section["std"]
    kept = ["dof", "shift", "location"] if marginal.lower > -np.inf or marginal.upper < np.inf else ["dof"]
    kept += ["shape"] * (variable.distribution == "gev") + ["lower", "upper"] * ("uniform" not in variable.distribution)
    section |= {key: getattr(variable, key) for key in kept if key != "location" or variable.distribution != "gev"}
    step = 1e-4 * marginal.std
    try:
        lower, upper = (
            Variable.model_validate({**section, moment: getattr(marginal, moment) + each}).marginal
            for each in (-step, step)
        )
    except ValueError:
        return None
    return findings.surface.beta_derivative(index, marginal, lower, upper, 2 * step)


def _slice(study: Study, observations: Observations, findings: Findings) -> Slice | None:
    if (plane := findings.plane) is None:
        return None
    names = study.random_names
    axes = ("toward the design point", "across it")
    if len(names) == study.inputs.dimension == 2:
        axes = (names[0], names[1] if not study.document.correlations else f"{names[1]}, given {names[0]}")
    shown = slice(-_MOST_RUNS_SHOWN, None)
    failed = [
        bool(margin <= 0) if np.isfinite(margin) else None for margin in study.system.margin(observations.values[shown])
    ]
    places = (observations.points[shown] @ plane.basis.T).round(3).tolist()
    return Slice(
        axes=axes,
        x=plane.ticks.tolist(),
        y=plane.ticks.tolist(),
        margin=[[float(f"{value:.4g}") for value in row] for row in plane.margins],
        runs=[(x, y, each) for (x, y), each in zip(places, failed, strict=True)],
        design_points=[tuple(plane.basis @ region.design_point) for region in findings.regions],
    )
