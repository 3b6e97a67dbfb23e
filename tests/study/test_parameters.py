"""Curves, designs, partial factors and Sobol indices, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special

import tailquad
from benchmarks import designs
from tailquad_engine.problem.ask_tell import Estimate
from tailquad_study.definition.study import parse_study
from tailquad_study.results.curves import curve_figures, doubts_about_curve
from tests.support.store import run_to_end, submit
from tests.support.studies import STANDARD, finished, formula_study

LOAD = {"distribution": "normal", "mean": 10, "std": 2}
STRENGTH = {"distribution": "normal", "mean": 5, "std": 0.5}
BRIEFLY = {"method": {"checks": "none"}}


def tie(area, **changes):
    study = {"variables": {"load": LOAD, "fy": STRENGTH}, "parameters": {"area": area}, "target_beta": 3}
    return study | {"limit_states": {"g": "fy * area - load"}, "design": {"minimise": "area"}} | BRIEFLY | changes


def beta_of_tie(area):
    return (5 * area - 10) / math.hypot(0.5 * area, 2)


def test_the_lightest_tie_just_meets_its_target():
    result = finished(tie({"lower": 1, "upper": 8}))[1]
    assert (result.status, result.verdict, result.at) == ("converged", "met", result.design.parameters)
    assert 3 <= beta_of_tie(result.design.parameters["area"]) < 3.04
    assert result.design.limit_states["g"].interval == result.interval


@pytest.mark.parametrize(
    ("area", "best"), [({"values": [6.5, 2, 3.5, 3.8, 4.2]}, 3.8), ({"lower": 1, "upper": 9, "integer": True}, 4)]
)
@pytest.mark.slow
def test_a_size_is_the_smallest_that_is_safe(area, best):
    result = finished(tie(area))[1]
    assert (result.design.parameters, result.verdict) == ({"area": best}, "met")
    assert result.beta == pytest.approx(beta_of_tie(best), abs=0.02)


def test_where_no_design_is_safe_the_safest_is_given():
    result = finished(tie({"lower": 1, "upper": 3}))[1]
    assert (result.verdict, "no_safe_design" in result.warning_codes) == ("not_met", True)
    assert result.design.parameters["area"] == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three_constraints", "short_column"])
def test_a_published_design_is_found(name):
    problem = designs.problems()[name]
    result = finished(problem.study | BRIEFLY)[1]
    assert (result.verdict, result.calls <= problem.aim_runs) == ("met", True)
    assert result.design.objective == pytest.approx(problem.objective, rel=0.01)
    assert min(problem.true_betas(result.design.parameters)) > problem.study["target_beta"] - 0.03


@pytest.mark.slow
def test_a_curve_is_right_at_each_level():
    study = {**designs.CURVE, "parameters": {"pga": {"values": designs.LEVELS}}, "curve": {"fragility": True}}
    result = finished(study, designs.demand)[1]
    assert [point.pf for point in result.curve] == pytest.approx(designs.exact_curve(), rel=0.1)
    assert (result.fragility.median, result.fragility.dispersion) == pytest.approx((1, 0.3240 / 1.15), rel=0.01)


@pytest.mark.slow
def test_a_parameter_that_only_the_formulas_read_costs_little():
    def study(limits):
        variables, model = {"a": STANDARD, "b": STANDARD}, {"inputs": ["a", "b"]}
        parts = {"parameters": {"limit": {"values": limits}}, "limit_states": {"g": "limit - y"}, "target_beta": 2.75}
        return finished({"variables": variables, "model": model, **parts}, lambda x: 0.6 * x["a"] + 0.8 * x["b"])[1]

    limits = [2, 2.5, 3, 3.5, 4]
    curve = study(limits)
    assert [point.pf for point in curve.curve] == pytest.approx(special.ndtr(-np.array(limits)), rel=0.1)
    assert (curve.crossings, curve.verdict, curve.at) == (pytest.approx([2.75], abs=0.02), "not_met", {"limit": 2})
    assert curve.calls <= 1.5 * study([4]).calls


def test_the_annual_rate_of_a_lognormal_fragility_under_a_power_law():
    """It is the rate at the median, times exp((k dispersion)^2 / 2)."""

    def figures(hazard_from):
        hazard = [[x, 1e-4 * x**-2.5] for x in (hazard_from, 30)]
        parts = {"parameters": {"x": {"values": levels}}, "curve": {"fragility": True, "hazard": hazard}}
        study = parse_study({"variables": {"a": STANDARD}, "limit_states": {"g": "a - x"}, **parts})
        return curve_figures(study, curve), list(doubts_about_curve(study, Estimate(1.0, curve=curve)))

    levels = [0.2, 0.4, 0.8, 1.6, 3.2]
    curve = tuple(Estimate(special.ndtr(math.log(x / 0.9) / 0.4), at=(x,)) for x in levels)
    found, doubts = figures(0.05)
    assert found["fragility"] == pytest.approx({"median": 0.9, "dispersion": 0.4, "misfit": 0}, abs=1e-9)
    assert (found["annual_rate"]["rate"], doubts) == (pytest.approx(1e-4 * 0.9**-2.5 * math.exp(0.5), rel=1e-3), [])
    assert [each.code for each in figures(0.7)[1]] == ["beyond_the_curve"]


@pytest.mark.parametrize(
    ("levels", "crossings", "codes"),
    [
        ([0.1, 0.2, 0.4, 0.8, 1.6], [0.8 * math.exp(-0.57)], []),
        ([0.1, 0.6, 0.8], [0.8 * math.exp(-0.57)], ["coarse_curve"]),
        ([0.1, 0.8], None, ["coarse_curve"]),
        ([0.1, 0.2], [], []),
    ],
)
def test_a_level_that_is_only_a_bound_is_not_interpolated(levels, crossings, codes):
    study = parse_study(tie({"values": levels}, target_beta=3.8, design=None))
    curve = tuple(Estimate(special.ndtr(math.log(x / 0.8) / 0.15), at=(x,)) for x in levels)
    assert curve_figures(study, curve).get("crossings") == (crossings and pytest.approx(crossings))
    assert [each.code for each in doubts_about_curve(study, Estimate(1.0, curve=curve))] == codes


@pytest.mark.slow
def test_a_level_that_never_fails_is_no_warning():
    study = {"variables": {"a": {**STANDARD, "mean": "E1"}}, "limit_states": {"g": "-a"}}
    result = finished(study | {"parameters": {"E1": {"values": [-12, -2, 5]}}})[1]
    assert (result.curve[1].beta, "no_failure_found" in result.warning_codes) == (pytest.approx(2, abs=0.02), False)


@pytest.mark.slow
def test_sizes_meet_the_requirements_even_if_no_near_ones_do():
    sizes = {"t": {"values": [4, 5, 6, 7, 8, 9, 10]}, "w": {"values": [3, 5, 7, 9, 11, 13, 15, 17, 20]}}
    design = {"minimise": "t * w", "require": ["w - 1.99 * t", "2.01 * t - w"]}
    study = tie(None, parameters=sizes, design=design, variables={"a": STANDARD}, limit_states={"g": "t * w / 10 - a"})
    assert finished(study)[1].design.parameters == {"t": 10, "w": 20}


RANGE = {"lower": 1, "upper": 8}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"area": {"lower": 8, "upper": 1}}}, r"parameters\.area.*lower \(8\) must be below"),
        ({"parameters": {"area": RANGE, "idle": RANGE}}, r"parameters\.idle"),
        ({"parameters": {"area": RANGE, "load": RANGE}}, r"variables\.load.*also in parameters"),
        ({"target_beta": None}, "target_beta"),
        ({"design": None}, r"parameters\.area.*values"),
        ({"design": {"minimise": "area * load"}}, r"design\.minimise: load is random"),
        ({"design": {"minimise": "area", "require": ["area > 2"]}}, r"design\.require\[0\].*margin"),
        ({"design": {"minimise": "area", "require": ["area - 9"]}}, r"design\.require"),
        ({"variables": {"load": {**LOAD, "std": "area - 2"}, "fy": STRENGTH}}, r"variables\.load\.std.*area = 1"),
        ({"variables": {"load": {**LOAD, "mean": "aera"}, "fy": STRENGTH}}, r"variables\.load\.mean.*area"),
        (
            {
                "parameters": {"area": {"values": [4, 8]}},
                "design": {"minimise": "area", "require": ["1 - (area - 6)**2"]},
            },
            "require",
        ),
        ({"method": {"name": "form"}}, r"method\.name.*auto"),
    ],
)
def test_bad_input_is_refused_by_its_key_before_any_run(changes, message):
    study = {key: value for key, value in tie(RANGE, **changes).items() if value is not None}
    with pytest.raises(tailquad.StudyError, match=message):
        tailquad.estimate(study)


def test_partial_factors_and_sobol_indices_of_a_plane():
    variables = {
        "s": {**LOAD, "fractile": 0.98},
        "r": {"distribution": "normal", "mean": 20, "std": 1.5, "fractile": 0.05},
    }
    analysis = tailquad.estimate({"variables": variables, "limit_states": {"g": "r - s"}, "target_beta": 3}).analysis
    load, resistance = analysis.partial_factors["s"], analysis.partial_factors["r"]
    s_k, r_k = 10 + 2 * special.ndtri(0.98), 20 + 1.5 * special.ndtri(0.05)
    # Beta is 4, and the direction cosines are 0.8 and 0.6.
    assert (load.acts_as, resistance.acts_as) == ("load", "resistance")
    assert (load.factor, load.factor_at_target) == pytest.approx((16.4 / s_k, 14.8 / s_k), rel=2e-3)
    assert (resistance.factor, resistance.factor_at_target) == pytest.approx((r_k / 16.4, r_k / 17.3), rel=2e-3)
    indices = analysis.sobol["g"]
    assert (indices["s"].first, indices["s"].total, indices["r"].total) == pytest.approx((0.64, 0.64, 0.36), abs=0.02)


def test_a_stored_design_is_explained_verified_and_reported(operations):
    study = tie(RANGE, model={"adapter": "manual", "inputs": ["load", "area"]}, limit_states={"g": "fy - stress"})
    result = run_to_end(
        operations, study_id := submit(operations, study), stress := lambda x: {"stress": x["load"] / x["area"]}
    )
    assert operations.analysis(study_id).regions[0].beta == pytest.approx(result.beta, abs=0.02)
    operations.verify(study_id)
    assert run_to_end(operations, study_id, stress).verification.agrees
    assert f"area = {result.design.parameters['area']:.4g}" in operations.report(study_id)
    assert operations.plots(study_id)[0].title == "Search for the design"


def test_a_stored_curve_is_reported(operations):
    study = tie({"values": [3, 4], "unit": "cm2"})
    del study["design"]
    run_to_end(operations, study_id := submit(operations, study))
    assert "<td>area = 4 cm2</td>" in operations.report(study_id)
    assert operations.plots(study_id)[0].data[-1]["y"] == pytest.approx(special.ndtr([-2, -beta_of_tie(4)]), rel=0.04)


def test_a_formula_with_no_answer_is_reported(operations):
    run_to_end(
        operations, study_id := submit(operations, formula_study("sqrt(x1 + 1) - x2", name="monte-carlo", max_calls=50))
    )
    assert "count neither as safe nor as failed" in operations.report(study_id)


@pytest.mark.slow
def test_each_level_is_run_and_one_that_is_unlike_its_neighbours_misses_the_target():
    def model(x):
        return {"y": x["a"] + 3.0 * (x["speed"] == 7)}

    study = {"variables": {"a": STANDARD}, "parameters": {"speed": {"values": list(range(1, 13))}}, "target_beta": 3.5}
    local, result = finished(study | {"limit_states": {"g": "4 - y"}} | BRIEFLY, model)
    assert (result.verdict, result.curve[6].pf) == ("not_met", pytest.approx(special.ndtr(-1), rel=0.15))
    assert len({each["speed"] for each in local.inputs}) == 12


@pytest.mark.slow
def test_a_level_that_never_answers_leaves_the_verdict_open():
    def model(x):
        return {"y": np.nan if x["size"] == 2 else x["a"]}

    study = {"variables": {"a": STANDARD}, "parameters": {"size": {"values": [1, 2, 3]}}, "target_beta": 3.5}
    result = finished(study | {"limit_states": {"g": "4 - y"}, "method": {"max_calls": 60, "checks": "none"}}, model)[1]
    assert result.verdict == "undecided"
    assert result.status != "converged" or result.curve[1].interval_if_unanswered_fail[1] == 1


@pytest.mark.slow
def test_the_lightest_tie_is_found_by_a_plastic_strain_that_is_mostly_zero():
    def model(x):
        return {"strain": max(x["load"] / x["area"] - x["fy"] + 0.2, 0)}

    study = tie({"lower": 1, "upper": 8}, limit_states={"g": "0.2 - strain"})
    result = finished(study, model)[1]
    assert result.verdict == "met" and 3 <= beta_of_tie(result.design.parameters["area"]) < 3.08
