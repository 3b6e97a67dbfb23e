import json

import numpy as np
import pytest
from scipy import integrate, stats

import tailquad
from tailquad_engine.methods.registry import METHODS
from tailquad_engine.stepping import step
from tailquad_study.definition.study import parse_study
from tests.support.studies import finished, formula_study

CURVED, CURVED_PF = "2.5 - x2 + 0.1*x1**2", 0.0049375
QUICK = {"samples": 20_000, "pf_precision": 0.03, "spread_precision": 0.2, "sample_budget": 100_000}


def test_the_reference_is_its_quadrature():
    assert integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.sf(2.5 + 0.1 * x * x), -9, 9)[0] == pytest.approx(
        CURVED_PF, rel=1e-3
    )


@pytest.mark.parametrize("name", ["sbalq", "qbalc", "palx", "brlr", "pbalc1", "pbalc2", "pbalc3", "ak-mcs"])
def test_each_method_converges_on_a_curved_limit_state(name):
    result = tailquad.estimate(
        formula_study(CURVED, name=name, **QUICK, **({"candidates": 300} if name == "brlr" else {}))
    )
    assert (result.status, result.pf) == ("converged", pytest.approx(CURVED_PF, rel=0.12))
    assert result.calls < 60


@pytest.mark.parametrize(
    "parts",
    [
        {"learning_function": "eff", "batch_rule": "influence-function"},
        {"learning_function": "rlcb", "batch_rule": "kriging-believer"},
        {"learning_function": "reif", "batch_rule": "lcb-believer"},
        {"learning_function": "U", "batch_rule": "influence-function"},
        {"learning_function": "eier", "batch_rule": "penalty", "candidates": 30},
        {"learning_function": "sur", "surrogate": "kriging", "candidates": 200},
        {"learning_function": "ipmr", "integrator": "adaptive", "candidates": 200},
    ],
    ids=lambda parts: parts["learning_function"],
)
def test_parts_combine_and_no_point_is_run_twice(parts):
    local, result = finished(formula_study(CURVED, name="sbalq", **QUICK, **parts))
    assert (result.status, result.pf) == ("converged", pytest.approx(CURVED_PF, rel=0.12))
    assert len(np.unique(local.points, axis=0)) == result.calls


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"name": "palx", "learning_function": "ipmr"}, "needs the covariance"),
        ({"name": "sbalq", "surrogate": "xgboost"}, "needs a kernel"),
        ({"name": "sbalq", "learning_function": "reif"}, "can be negative"),
        ({"name": "qbalc", "learning_function": "u"}, "does not move the best point"),
        ({"name": "form", "surrogate": "gp"}, "form has no such setting"),
    ],
)
def test_parts_that_cannot_combine_say_why(parts, reason):
    with pytest.raises(tailquad.StudyError, match=reason):
        tailquad.estimate(formula_study(CURVED, **parts))


@pytest.mark.parametrize("name", METHODS)
def test_a_budget_that_ends_first_is_never_called_convergence(name):
    result = tailquad.estimate(formula_study("4 - x2 + sin(2*x1) + 0.1*x3**2", 3, name=name, max_calls=7))
    assert (result.status, result.calls) == ("budget_exhausted", 7)
    assert "budget of 7 runs" in result.warnings[0]


def test_the_printed_xgboost_surrogate_runs_and_admits_that_it_has_not_converged():
    result = tailquad.estimate(
        formula_study(CURVED, name="palx", surrogate="xgboost", max_calls=16, repeats=1, integrator="vais", **QUICK)
    )
    assert result.status == "budget_exhausted"


def test_a_papers_integrator_hands_over_unless_the_study_names_it():
    def integrator(formula, dimension, **settings):
        study = formula_study(
            formula,
            dimension,
            name="sbalq",
            max_calls=18,
            samples=5000,
            sample_budget=200_000,
            spread_precision=0.5,
            **settings,
        )
        return finished(study)[0].latest.estimate.integrator

    assert integrator("3 - x1", 2) == "hyper-shell"
    assert integrator("6 - x1", 8) == "adaptive"
    assert integrator("6 - x1", 8, integrator="hyper-shell") == "hyper-shell"


@pytest.mark.parametrize(
    "method",
    [{"name": "auto"}, {"name": "qbalc", **QUICK}, {"name": "bal-ls"}, {"name": "line-sampling"}],
    ids=lambda each: each["name"],
)
def test_a_step_depends_only_on_what_can_be_stored(method):
    source = formula_study(CURVED, **method)
    local, result = finished(source)
    study, state, count = parse_study(source), {}, 0
    while True:
        known = type(local.observations)(local.observations.points[:count], local.observations.values[:count])
        outcome = step(study.problem, study.method, known, json.loads(json.dumps(state, allow_nan=False)), cores=2)
        if outcome.status != "running":
            break
        assert outcome.points.tolist() == local.points[count : count + len(outcome.points)]
        state, count = outcome.state, count + len(outcome.points)
    assert outcome.estimate.pf == result.pf
