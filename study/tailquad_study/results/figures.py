"""From the engine's estimate to the fields of a result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tailquad_engine.problem.ask_tell import Estimate
from tailquad_study.definition.study import Study
from tailquad_study.results.curves import curve_figures
from tailquad_study.results.result import reliability_index


def figures_of(study: Study, estimate: Estimate | None) -> dict[str, Any]:
    """Plain JSON, as stored with each step."""
    if estimate is None:
        return {}
    names, worst = list(study.limit_states.formulas), estimate.if_unanswered_fail
    shares = estimate.shares and dict(zip(study.cut_set_names, map(float, estimate.shares), strict=True))
    return {
        **_probability(estimate),
        "cov": _number(estimate.cov),
        "criterion": _number(estimate.criterion),
        "threshold": estimate.threshold,
        "integrator": estimate.integrator,
        "shares": shares,
        "places": {names[index]: dict(each) for index, each in estimate.places.items()} if estimate.places else None,
        "runs_to_go": estimate.runs_to_go,
        "set_aside": {str(number): str(why) for number, why in (estimate.set_aside or {}).items()} or None,
        "pf_if_unanswered_fail": worst and float(worst[0]),
        "importance": estimate.importance and importance_by_name(study.at(), estimate.importance),
        "trials": estimate.tested and estimate.tested.trials,
        "probes": estimate.tested and estimate.tested.probes,
        "powers": least_powers(estimate.curve or [estimate]),
        **_parametric(study, estimate),
    }


def least_powers(levels: Sequence[Estimate]) -> dict[str, float] | None:
    known = [each.tested.powers for each in levels if each.tested and each.tested.powers]
    return {kind: min(each[kind] for each in known) for kind in known[0]} if len(known) == len(levels) else None


def with_positions(study: Study, files: Mapping[str, Path], figures: dict[str, Any]) -> dict[str, Any]:
    """It reads the whole mesh, so it is for a study's last step. A random geometry is taken at its means."""
    places = [place for each in (figures.get("places") or {}).values() for place in each]
    if study.model is None or not places:
        return figures
    return figures | {"positions": study.model.positions_of(places, files, study.at(figures.get("at")).means) or None}


def importance_by_name(study: Study, importance: Sequence[float]) -> dict[str, float]:
    """A random field's is that of all its terms."""
    totals = dict.fromkeys(study.layout.owners, 0.0)
    for name, share in zip(study.layout.owners, importance, strict=True):
        totals[name] += float(share)
    return totals


def _parametric(study: Study, estimate: Estimate) -> dict[str, Any]:
    if (varying := study.parametrisation) is None or estimate.at is None:
        return {}
    at = varying.named(estimate.at)
    if varying.goal is None:
        curve = [{"at": varying.named(each.at), **_probability(each)} for each in estimate.curve or ()]
        return {"at": at, "curve": curve, **curve_figures(study, estimate.curve or ())}
    names = list(study.limit_states.formulas)
    design = {
        "parameters": at,
        "objective": float(varying.goal.objective(np.array([estimate.at]))[0]),
        "limit_states": {names[column]: _probability(each) for column, each in (estimate.by_limit_state or {}).items()},
        "target_for": "each" if varying.goal.for_each else "system",
    }
    return {"at": at, "design": design}


def _probability(estimate: Estimate) -> dict[str, Any]:
    interval = estimate.interval and [float(end) for end in estimate.interval]
    worst = estimate.if_unanswered_fail and [float(end) for end in estimate.if_unanswered_fail[1]]
    return {
        "pf": float(estimate.pf),
        "beta": reliability_index(float(estimate.pf)),
        "interval": interval,
        "interval_if_unanswered_fail": worst,
    }


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and abs(value) < 1e300 else None
