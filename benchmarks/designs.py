"""Designs and curves. Each design is checked by sampling its true limit states, and set beside a nested loop."""

import argparse
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from benchmarks.structures import reference
from benchmarks.structures.named import STRUCTURES
from benchmarks.structures.structure import Samples, Structure
from tailquad.in_process import LocalStudy
from tailquad_adapters.formulas.formula import Formula
from tailquad_engine.arrays import Array
from tailquad_study.definition.study import parse_study
from tailquad_study.results.result import Result


@dataclass(frozen=True)
class DesignProblem:
    study: dict[str, Any]
    objective: float
    aim_runs: int
    structure: Structure | None = None

    def margins(self, x: Samples) -> list[Array]:
        """Those that must each meet the target."""
        if self.structure:
            return [self.structure.margins(x)]
        values: list[Array] = [Formula(text).over_arrays(x) for text in self.study["limit_states"].values()]
        return values if self.study["design"].get("target_for") == "each" else [np.min(values, axis=0)]

    def true_betas(self, design: Mapping[str, float], cov: float = 0.007) -> list[float]:
        study, rng, betas = parse_study(self.study).at(design), np.random.default_rng(0), []
        decades = int(-np.log10(study.target_pf or 1)) + 1

        def margins(points: Array) -> list[Array]:
            x = dict(zip(study.random_names, study.inputs.to_physical(points).T, strict=True))
            return self.margins(x | {name: np.full(len(points), value) for name, value in design.items()})

        for index in range(len(margins(np.zeros((1, study.inputs.dimension))))):

            def margin(points: Array, index: int = index) -> Array:
                return margins(points)[index]

            level, points = reference.level_of(margin, study.inputs.dimension, decades, rng)
            failing = points[margin(points) <= 0]
            # A limit state that hardly fails this far out is far safer than the target, and is left out.
            if level <= 0 or len(failing) > 50:
                betas.append(-float(special.ndtri(reference.probability(margin, failing, rng, cov)[0])))
        return betas


def _truss() -> DesignProblem:
    """Its bottom chord, top chord and diagonals are each scaled. The optimum is from the true model, by sampling."""
    plain, groups = STRUCTURES["sized_truss"], np.repeat([0, 1, 2], [6, 5, 12])

    def model(x: Samples) -> Samples:
        sizes, found = np.column_stack([x["bottom"], x["top"], x["diagonal"]])[:, groups], plain.model(x)
        return {"stress": found["stress"] / sizes, "utilisation": found["utilisation"] / sizes**2}

    parameters = {name: {"lower": 0.6, "upper": 1.6} for name in ("bottom", "top", "diagonal")}
    study = plain.study | {
        "target_beta": 3.8,
        "parameters": parameters,
        "model": {"adapter": "manual", "inputs": [*plain.inputs, *parameters]},
        "design": {"minimise": "4*bottom + 4.5*top + 2.5*diagonal"},
    }
    return DesignProblem(study, objective=10.671, aim_runs=150, structure=replace(plain, model=model))


@cache
def problems() -> dict[str, DesignProblem]:
    entries = json.loads(Path(__file__).with_name("designs.json").read_text())
    extras = ("optimum", "objective", "aim_runs")
    return {
        each["name"]: DesignProblem(
            {key: each[key] for key in each if key not in extras}, each["objective"], each["aim_runs"]
        )
        for each in entries
    } | {"sized_truss": _truss()}


def finished(study: Mapping[str, Any], model: Callable[..., Any] | None, seed: int) -> Result:
    local = LocalStudy.load({**study, "seed": seed}, model)
    local.cores = 1
    return local.run()


def design_trial(name: str, seed: int) -> str:
    problem, started = problems()[name], time.process_time()
    result = finished(problem.study, problem.structure.run if problem.structure else None, seed)
    assert result.design is not None
    seconds, beta = time.process_time() - started, min(problem.true_betas(result.design.parameters), default=np.inf)
    return (
        f"{name}, seed {seed}: {result.status}, {result.verdict}, {result.calls} runs (aim {problem.aim_runs}), "
        f"objective {result.design.objective / problem.objective - 1:+.2%}, "
        f"beta {beta - problem.study['target_beta']:+.3f}, "
        f"{seconds / result.rounds:.1f} s a step, {result.warning_codes}"
    )


CURVE = {
    "variables": {
        "capacity": {"distribution": "lognormal", "mu_ln": 0, "sigma_ln": 0.2},
        "record": {"distribution": "lognormal", "mu_ln": 0, "sigma_ln": 0.25},
        "mass": {"distribution": "lognormal", "mu_ln": 0, "sigma_ln": 0.1},
    },
    "limit_states": {"g": "1 - demand"},
}
LEVELS = [0.23, 0.32, 0.45, 0.65, 0.9, 1.3, 2.0]


def demand(x: Mapping[str, float]) -> float:
    return x["pga"] ** 1.15 * x["record"] * x["mass"] ** 0.5 / x["capacity"]


def exact_curve() -> Array:
    return special.ndtr(1.15 * np.log(LEVELS) / np.linalg.norm([0.2, 0.25, 0.05]))


def curve_trial(seed: int) -> str:
    result = finished({**CURVE, "parameters": {"pga": {"values": LEVELS}}}, demand, seed)
    errors = np.array([point.pf for point in result.curve or ()]) / exact_curve() - 1
    alone = max(finished({**CURVE, "parameters": {"pga": {"values": [level]}}}, demand, seed).calls for level in LEVELS)
    return (
        f"curve, seed {seed}: {result.status}, {result.calls} runs ({alone} for the dearest level), "
        f"errors up to {np.abs(errors).max():.1%}"
    )


def nested_loop(name: str) -> str:
    """COBYLA around OpenTURNS's FORM, from the middle of the bounds. Every evaluation of the model counts."""
    import openturns as ot

    from benchmarks.peers import form_beta

    ot.Log.Show(ot.Log.NONE)
    problem, calls = problems()[name], [0]
    study = parse_study(problem.study)
    assert study.parametrisation is not None and study.parametrisation.goal is not None
    varying, goal = study.parametrisation, study.parametrisation.goal
    lower, upper = varying.variation.bounds
    count = len(problem.margins({key: np.array([value]) for key, value in study.at().means.items()}))

    def margin(index: int, x: Samples) -> Array:
        return problem.margins(x)[index]

    def betas(shares: Any) -> list[float]:
        values = varying.named(lower + (upper - lower) * np.clip(shares, 0, 1))
        found = [form_beta(study.at(values), partial(margin, index)) for index in range(count)]
        calls[0] += sum(each for _, each in found)
        return [beta - problem.study["target_beta"] for beta, _ in found]

    task = ot.OptimizationProblem(
        ot.PythonFunction(
            len(lower),
            1,
            lambda shares: goal.objective(np.array([lower + (upper - lower) * np.array(shares)])) / problem.objective,
        )
    )
    task.setInequalityConstraint(ot.PythonFunction(len(lower), count, betas))
    task.setBounds(ot.Interval(len(lower)))
    solver = ot.Cobyla(task)
    solver.setStartingPoint([0.5] * len(lower))
    solver.setMaximumCallsNumber(300)
    solver.setMaximumAbsoluteError(1e-4)
    solver.setMaximumConstraintError(1e-3)
    solver.setCheckStatus(False)
    solver.run()
    design = lower + (upper - lower) * np.array(solver.getResult().getOptimalPoint())
    beta = min(problem.true_betas(varying.named(design)), default=np.inf) - problem.study["target_beta"]
    excess = goal.objective(design[None])[0] / problem.objective - 1
    return f"{name}, nested: {calls[0]} runs, objective {excess:+.2%}, beta {beta:+.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*problems(), "curve"])
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(201, 211)))
    parser.add_argument("--nested", action="store_true", help="run OpenTURNS instead")
    options = parser.parse_args()
    for name in options.names:
        if not options.nested:
            for seed in options.seeds:
                print(curve_trial(seed) if name == "curve" else design_trial(name, seed), flush=True)
        elif name != "curve":
            print(nested_loop(name), flush=True)


if __name__ == "__main__":
    main()
