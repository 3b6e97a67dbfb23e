"""OpenTURNS on the same problems, with every run of the model counted."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from benchmarks.problem import Benchmark
from benchmarks.structures.structure import Samples
from tailquad_engine.arrays import Array
from tailquad_study.definition.study import Study, parse_study

TARGET_COV = 0.02
_BUILDERS = {
    "normal": lambda marginal: ot.Normal(marginal.mean, marginal.std),
    "lognormal": lambda marginal: ot.LogNormalMuSigma(marginal.mean, marginal.std).getDistribution(),
    "gumbel": lambda marginal: ot.GumbelMuSigma(marginal.mean, marginal.std).getDistribution(),
    "weibull": lambda marginal: ot.WeibullMinMuSigma(marginal.mean, marginal.std).getDistribution(),
    "uniform": lambda marginal: ot.Uniform(marginal.lower, marginal.upper),
    "exponential": lambda marginal: ot.Exponential(1 / marginal.mean),
}


class _Problem:
    """The model is a black box here too, so OpenTURNS takes central differences, with steps scaled to each variable."""

    def __init__(self, benchmark: Benchmark) -> None:
        self._study, self.calls = parse_study(benchmark.study), 0
        self._structure = benchmark.structure
        variables = self._study.document.variables.values()
        distribution = ot.JointDistribution([_BUILDERS[each.distribution](each.marginal) for each in variables])
        function = ot.PythonFunction(len(variables), 1, func_sample=self._margins)
        stds = np.array([each.marginal.std for each in variables])
        function.setGradient(ot.CenteredFiniteDifferenceGradient(1e-5 * stds, function.getEvaluation()))
        function.setHessian(ot.CenteredFiniteDifferenceHessian(1e-3 * stds, function.getEvaluation()))
        self.event = ot.ThresholdEvent(
            ot.CompositeRandomVector(function, ot.RandomVector(distribution)), ot.LessOrEqual(), 0.0
        )
        self._start, self._scale = distribution.getMean(), 1.0
        # Its tolerances are absolute, so it gets a limit state of order 1.
        self._scale, self.calls = abs(self._margins([self._start])[0, 0]) or 1.0, 0

    def _margins(self, sample: Any) -> Array:
        self.calls += len(points := np.array(sample))
        x = dict(zip(self._study.random_names, points.T, strict=True))
        if self._structure:
            return self._structure.margins(x)[:, None] / self._scale
        values = [formula.over_arrays(x) for formula in self._study.limit_states.formulas.values()]
        return self._study.system.margin(np.column_stack(values))[:, None] / self._scale

    def design_point(self, kind: Any) -> Any:
        """By Abdo-Rackwitz, with its default settings. Raises RuntimeError if that does not converge."""
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(self._start)
        algorithm = kind(solver, self.event)
        algorithm.run()
        return algorithm.getResult()


@dataclass(frozen=True)
class PeerForm:
    beta: float
    calls: int
    sorm_beta: float


def peer_form(benchmark: Benchmark) -> PeerForm:
    problem = _Problem(benchmark)
    beta, calls = problem.design_point(ot.FORM).getGeneralisedReliabilityIndex(), problem.calls
    return PeerForm(beta, calls, problem.design_point(ot.SORM).getGeneralisedReliabilityIndexBreitung())


def run_peer(name: str, benchmark: Benchmark, seed: int) -> dict[str, Any]:
    """A trial, in the form of the accuracy benchmark. Its rounds are not counted."""
    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)
    problem, started = _Problem(benchmark), time.process_time()
    try:
        if name == "openturns-subset":
            algorithm = ot.SubsetSampling(problem.event)
            algorithm.setBlockSize(1000)
            algorithm.setMaximumOuterSampling(10)
        else:
            algorithm = ot.PostAnalyticalImportanceSampling(problem.design_point(ot.FORM))
            algorithm.setBlockSize(100)
            algorithm.setMaximumOuterSampling(500)
            algorithm.setMaximumCoefficientOfVariation(TARGET_COV)
        algorithm.run()
    except RuntimeError:
        outcome: dict[str, Any] = {"status": "failed", "pf": None, "interval": None}
    else:
        found = algorithm.getResult()
        pf, half = found.getProbabilityEstimate(), found.getConfidenceLength(0.95) / 2
        done = name == "openturns-subset" or 0 < found.getCoefficientOfVariation() <= TARGET_COV
        outcome = {"status": "converged" if done else "budget_exhausted", "pf": pf, "interval": [pf - half, pf + half]}
    return {**outcome, "calls": problem.calls, "rounds": math.nan, "seconds": [time.process_time() - started]}


def form_beta(study: Study, margin: Callable[[Samples], Array]) -> tuple[float, int]:
    """In standard normal space, with forward differences. Also gives the runs that it took."""
    calls, dimension = [0], study.inputs.dimension

    def margins(sample: Any) -> Array:
        calls[0] += len(points := np.array(sample))
        x = {name: np.full(len(points), value) for name, value in study.means.items()}
        return margin(x | dict(zip(study.random_names, study.inputs.to_physical(points).T, strict=True)))[:, None]

    at_origin = float(margins(np.zeros((1, dimension)))[0, 0])
    function = ot.PythonFunction(dimension, 1, func_sample=lambda sample: margins(sample) / abs(at_origin))
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-5, function.getEvaluation()))
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension))), ot.LessOrEqual(), 0.0
    )
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * dimension)
    for setting in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(solver, f"setMaximum{setting}Error")(1e-3)
    solver.setMaximumIterationNumber(30)
    try:
        (form := ot.FORM(solver, event)).run()
    except RuntimeError:
        return math.copysign(10.0, at_origin), calls[0]
    return math.copysign(form.getResult().getHasoferReliabilityIndex(), at_origin), calls[0]
